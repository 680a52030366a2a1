//! Finds where a coefficient jumps within a volume, so that each material counts for its share.

use super::place::GridPlace;
use crate::expr::{Axes, Expr, Function, Node, Symbol, Values};
use crate::limits::AXES;
use crate::problem::{Grid, Position};

/// The number of equal parts of an interval in which a change of sign is looked for.
const SUBINTERVALS: usize = 4;

/// A jump nearer than this share of an interval to its end lies on that end.
const NEAR: f64 = 1e-9;

/// The step, as a share of an interval, of the difference that tells whether a function rises.
const SLOPE_STEP: f64 = 1e-6;

/// The arguments of the `step` functions in some profiles. A profile jumps where one changes sign.
#[derive(Clone, Default, PartialEq)]
pub struct Jumps(Vec<Expr>);

/// A box around a node or a face. It has no width along any axis that its window lacks.
#[derive(Clone, Copy)]
pub struct Cuboid {
    pub position: Position,
    /// The lower and upper coordinate along each axis.
    pub bounds: [[f64; 2]; AXES],
    /// The axes that the box spans.
    axes: Axes,
}

/// A part of a box in which nothing jumps.
#[derive(Clone, Copy)]
pub struct Piece {
    /// The position at which the piece's profiles are evaluated.
    pub position: Position,
    /// The piece's share of the box.
    pub share: f64,
}

impl Cuboid {
    /// The control volume of a node, or the box around a face, which reaches from the node below it
    /// to the next.
    pub fn around(grid: &Grid, place: GridPlace) -> Self {
        let patch = place.patch(grid);
        let position = grid.position(place.point);
        let mut cuboid = Self { position, bounds: [[0.0; 2]; AXES], axes: patch.axes().collect() };
        for axis in patch.axes() {
            cuboid.bounds[axis] = patch.faces(axis, place.point[axis]);
        }
        if let Some(axis) = place.face {
            let along = &grid.axes[axis];
            let below = place.point[axis];
            cuboid.position[axis] = cuboid.bounds[axis][1];
            cuboid.bounds[axis] = [along.coordinate(below), along.coordinate(below + 1)];
        }
        cuboid
    }
}

/// Finds by bisection where a test changes its answer, if it differs between `low` and `high`.
fn bisect(mut low: f64, mut high: f64, test: impl Fn(f64) -> bool) -> Option<f64> {
    let first = test(low);
    if first == test(high) {
        return None;
    }
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = low.midpoint(high);
        if test(middle) == first { low = middle } else { high = middle }
    }
    Some(high)
}

impl Jumps {
    /// Adds the argument of each `step` in an expression.
    pub fn add(&mut self, expr: &Expr) {
        expr.walk(&mut |part| {
            if let Node::Call(Function::Step, argument) = part.node()
                && !self.0.contains(argument)
            {
                self.0.push(argument.clone());
            }
        });
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The ends of an interval along an axis through `position`, and the jumps between, in order.
    fn cuts(&self, grid: &Grid, axis: usize, [from, to]: [f64; 2], position: Position) -> Vec<f64> {
        let along = &grid.axes[axis];
        let margin = NEAR * (to - from);
        // A periodic axis can also jump where it wraps around.
        let mut cuts = vec![along.from];
        for argument in self.0.iter().filter(|argument| argument.contains(Symbol::Axis(axis))) {
            let value = |at: f64| {
                let mut moved = position;
                moved[axis] = along.wrapped(at);
                argument.evaluate(&Values { position: &moved, ..Values::default() })
            };
            let mut ends: Vec<f64> = (0..=SUBINTERVALS)
                .map(|k| from + (to - from) * k as f64 / SUBINTERVALS as f64)
                .collect();
            // A thin layer, such as step(w - abs(x - c)), lies around a turning point.
            let step = SLOPE_STEP * (to - from);
            let rises = |at: f64| value(at + step) >= value(at);
            let turns: Vec<f64> =
                ends.windows(2).filter_map(|pair| bisect(pair[0], pair[1], rises)).collect();
            ends.extend(turns);
            ends.sort_by(f64::total_cmp);
            let is_on = |at: f64| value(at) >= 0.0;
            cuts.extend(ends.windows(2).filter_map(|pair| bisect(pair[0], pair[1], is_on)));
        }
        cuts.retain(|cut| (from + margin..to - margin).contains(cut));
        cuts.extend([from, to]);
        cuts.sort_by(f64::total_cmp);
        cuts.dedup_by(|next, kept| *next - *kept < margin);
        cuts
    }

    /// Cuts a piece along an axis. `size` gives the weight of an interval.
    pub fn cut(
        &self,
        grid: &Grid,
        axis: usize,
        bounds: [f64; 2],
        piece: Piece,
        size: impl Fn([f64; 2]) -> f64,
    ) -> Vec<Piece> {
        let cuts = self.cuts(grid, axis, bounds, piece.position);
        let pieces = cuts.windows(2).map(|ends| {
            let mut position = piece.position;
            let at = if cuts.len() == 2 {
                // An interval that is whole keeps its node, just clear of a jump on its end.
                let margin = 2.0 * NEAR * (ends[1] - ends[0]);
                position[axis].max(ends[0] + margin).min(ends[1] - margin)
            } else {
                ends[0].midpoint(ends[1])
            };
            position[axis] = grid.axes[axis].wrapped(at);
            Piece { position, share: piece.share * size([ends[0], ends[1]]) / size(bounds) }
        });
        pieces.collect()
    }

    /// Cuts a box at its jumps along every axis but `except`. Each piece has its share of the
    /// volume.
    pub fn pieces(&self, grid: &Grid, cuboid: Cuboid, except: Option<usize>) -> Vec<Piece> {
        let mut pieces = vec![Piece { position: cuboid.position, share: 1.0 }];
        if self.is_empty() {
            return pieces;
        }
        for axis in cuboid.axes.iter().filter(|axis| Some(*axis) != except) {
            let volume = |ends| grid.axes[axis].geometry().volume(ends);
            let cut = |piece: Piece| self.cut(grid, axis, cuboid.bounds[axis], piece, volume);
            pieces = pieces.into_iter().flat_map(cut).collect();
        }
        pieces
    }
}
