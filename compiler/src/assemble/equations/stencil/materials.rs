//! Finds where a coefficient jumps within a volume, so that each material counts for its share.

use crate::assemble::domain::Point;
use crate::expr::{Expr, Function, Node, Symbol, Values};
use crate::problem::Grid;

/// The stretches of an interval in which a change of sign is looked for.
const STRETCHES: usize = 4;

/// A jump nearer than this share of an interval to its end lies on that end.
const NEAR: f64 = 1e-9;

/// The arguments of an expression's steps.
#[derive(Clone, Default, PartialEq)]
pub struct Switches(Vec<Expr>);

/// A box around a place. It is one coordinate wide along any axis that the grid lacks.
#[derive(Clone, Copy)]
pub struct Region {
    pub place: [f64; 3],
    pub bounds: [[f64; 2]; 3],
}

/// A part of a region in which nothing jumps.
#[derive(Clone, Copy)]
pub struct Piece {
    pub place: [f64; 3],
    pub share: f64,
}

impl Region {
    pub fn volume(grid: &Grid, point: Point) -> Self {
        let bounds =
            std::array::from_fn(|k| grid.axes.get(k).map_or([0.0; 2], |a| a.faces(point[k])));
        Self { place: grid.position(point), bounds }
    }

    /// Around the face above a node, from that node to the next.
    pub fn face(grid: &Grid, point: Point, axis: usize) -> Self {
        let mut region = Self::volume(grid, point);
        region.place[axis] = region.bounds[axis][1];
        region.bounds[axis] = [0, 1].map(|shift| grid.axes[axis].coordinate(point[axis] + shift));
        region
    }
}

/// Where a test changes its answer between two ends, by bisection.
fn change(ends: &[f64], test: impl Fn(f64) -> bool) -> Option<f64> {
    let (mut low, mut high) = (ends[0], ends[1]);
    let first = test(low);
    (first != test(high)).then(|| {
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = low.midpoint(high);
            if test(middle) == first { low = middle } else { high = middle }
        }
        high
    })
}

impl Switches {
    pub fn add(&mut self, expr: &Expr) {
        expr.walk(&mut |part| match part.node() {
            Node::Call(Function::Step, argument) if !self.0.contains(argument) => {
                self.0.push(argument.clone())
            }
            _ => {}
        });
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The ends of an interval along an axis through `place`, and the jumps between them, in order.
    fn cuts(&self, grid: &Grid, axis: usize, [from, to]: [f64; 2], place: [f64; 3]) -> Vec<f64> {
        let along = &grid.axes[axis];
        let margin = NEAR * (to - from);
        // A periodic axis can also jump where it wraps around.
        let mut cuts = vec![along.from];
        for switch in self.0.iter().filter(|switch| switch.contains(Symbol::Axis(axis))) {
            let value = |at: f64| {
                let mut position = place;
                position[axis] = along.wrapped(at);
                switch.evaluate(&Values { position: &position, ..Values::default() })
            };
            let mut ends: Vec<f64> =
                (0..=STRETCHES).map(|k| from + (to - from) * k as f64 / STRETCHES as f64).collect();
            // A thin layer, such as step(w - abs(x - c)), lies around a turning point.
            let nudge = 1e-6 * (to - from);
            let turns =
                ends.windows(2).filter_map(|own| change(own, |at| value(at + nudge) >= value(at)));
            ends.extend(turns.collect::<Vec<_>>());
            ends.sort_by(f64::total_cmp);
            cuts.extend(ends.windows(2).filter_map(|own| change(own, |at| value(at) >= 0.0)));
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
        let cuts = self.cuts(grid, axis, bounds, piece.place);
        let pieces = cuts.windows(2).map(|ends| {
            let mut place = piece.place;
            // An interval that is whole keeps its node, just clear of a jump on its end.
            let margin = 2.0 * NEAR * (ends[1] - ends[0]);
            let inside = place[axis].max(ends[0] + margin).min(ends[1] - margin);
            place[axis] = grid.axes[axis].wrapped(if cuts.len() == 2 {
                inside
            } else {
                ends[0].midpoint(ends[1])
            });
            Piece { place, share: piece.share * size([ends[0], ends[1]]) / size(bounds) }
        });
        pieces.collect()
    }

    /// The pieces of a region along all axes but one, each with its share of the volume.
    pub fn pieces(&self, grid: &Grid, region: Region, except: Option<usize>) -> Vec<Piece> {
        let mut pieces = vec![Piece { place: region.place, share: 1.0 }];
        for axis in (0..grid.axes.len()).filter(|axis| Some(*axis) != except && !self.is_empty()) {
            let volume = |ends| grid.axes[axis].geometry().volume(ends);
            let cut = |piece: Piece| self.cut(grid, axis, region.bounds[axis], piece, volume);
            pieces = pieces.into_iter().flat_map(cut).collect();
        }
        pieces
    }
}
