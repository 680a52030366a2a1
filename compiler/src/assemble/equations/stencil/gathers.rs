//! The points that a gather reads, and their weights.

use super::{GridPlace, LayeredPolynomial, Pieces, Place, Stencil, add};
use crate::assemble::symbolic::polynomial::Polynomial;
use crate::assemble::system::Summand;
use crate::error::{Checked, Diagnostic};
use crate::expr::{Coordinate, Gather, GatherKind, Layers, Node, Over, Side};
use crate::problem::Patch;

/// An interpolation weight up to this size is round-off, and its point is left out.
const NEGLIGIBLE_WEIGHT: f64 = 1e-14;

/// One node of an axis that a gather reads.
struct Tap {
    node: isize,
    /// The first and the last node of the layers that it is read as a part of.
    window: [isize; 2],
    weight: f64,
}

/// The node below the coordinate `at`, and the fraction of the way from there to the next. At each
/// end, `overhang` points beyond the unknowns may be used.
fn bracket(patch: Patch, axis: usize, at: f64, overhang: [isize; 2]) -> (isize, f64) {
    let along = &patch.grid.axes[axis];
    let [first, last] = patch.nodes(axis);
    let Some(cells) = &along.cells else {
        let index = (at - along.coordinate(0)) / along.spacing();
        let below = (index.floor() as isize).clamp(-overhang[0], last - 1 + overhang[1]);
        return (below, index - below as f64);
    };
    let above = cells.nodes.partition_point(|node| *node <= at) as isize;
    let below = (above - 1).clamp(first, if along.periodic { last } else { last - 1 });
    let start = along.coordinate(below);
    (below, (at - start) / (along.coordinate(below + 1) - start))
}

/// The nodes of some layers, with their weights in an integral.
fn summed(patch: Patch, axis: usize, layers: &Layers) -> Vec<Tap> {
    let along = &patch.grid.axes[axis];
    let layers: Vec<usize> = layers.iter().copied().collect();
    let mut taps = Vec::new();
    for touching in layers.chunk_by(|a, b| a + 1 == *b) {
        let window = [along.layer(touching[0])[0], along.layer(touching[touching.len() - 1])[1]];
        let part = Patch { window: patch.window.with(axis, window), ..patch };
        let nodes = window[0]..=window[1];
        taps.extend(nodes.map(|node| Tap { node, window, weight: part.weight(axis, node) }));
    }
    taps
}

impl Stencil<'_> {
    /// The value at a place of the gather that has this `index` in the algebra.
    pub(super) fn gather(&mut self, index: usize, place: Place) -> Checked<Vec<Summand>> {
        let (whole, argument) = &self.algebra.gathers[index];
        let Node::Gather(gather, _) = whole.node() else { unreachable!("only gathers are listed") };
        let key = (index, self.is_affine);
        if let Some(number) = self.gathered_numbers.get(&key) {
            return Ok(number.clone());
        }
        let layered = LayeredPolynomial::new(self.algebra, argument);
        let mut sum = Vec::new();
        for (place, weight) in self.gathered_places(gather, argument, place)? {
            add(&mut sum, weight, self.layered(&layered, place)?);
        }
        // Finding a place in a mesh is slow, and gives the same for every row.
        if self.algebra.layout.mesh.is_some() && !gather.is_local() {
            self.gathered_numbers.insert(key, sum.clone());
        }
        Ok(sum)
    }

    /// Where a gather at `place` reads its `argument`, with the weight of each reading.
    pub fn gathered_places(
        &self,
        gather: &Gather,
        argument: &Polynomial,
        place: Place,
    ) -> Checked<Pieces> {
        let mut places = match place {
            Place::Grid(place) if self.algebra.layout.mesh.is_none() => {
                self.nodes_of_grid(gather, argument, place)
            }
            _ => self.slots_of_mesh(gather, place)?,
        };
        if matches!(gather.kind, GatherKind::Mean | GatherKind::Across) {
            let scale = places.iter().map(|(_, weight)| weight).sum::<f64>().recip();
            if !scale.is_finite() {
                return Err(Diagnostic::new("a `mean` is taken over a boundary that has no area"));
            }
            places.iter_mut().for_each(|(_, weight)| *weight *= scale);
        }
        Ok(places)
    }

    fn nodes_of_grid(&self, gather: &Gather, argument: &Polynomial, place: GridPlace) -> Pieces {
        let patch = self.algebra.layout.grid.patch(&gather.within);
        if gather.kind == GatherKind::Cell {
            return vec![(GridPlace { window: patch.window, ..place }.into(), 1.0)];
        }
        let mut places = vec![(place, 1.0)];
        for (&axis, layers) in &gather.within.0 {
            let taps = match gather.coordinate(axis) {
                Some(coordinate) => self.interpolated(patch, axis, coordinate, argument),
                None => summed(patch, axis, layers),
            };
            let mut product = Vec::with_capacity(places.len() * taps.len());
            for (mut place, weight) in places {
                for tap in &taps {
                    place.point[axis] = tap.node;
                    place.window = place.window.with(axis, tap.window);
                    product.push((place, weight * tap.weight));
                }
            }
            places = product;
        }
        let scale = match (gather.kind, &gather.over) {
            (GatherKind::Integral, Over::Side(side)) => {
                patch.grid.axes[side.axis].geometry().area(patch.end(*side))
            }
            _ => 1.0,
        };
        places.into_iter().map(|(place, weight)| (place.into(), scale * weight)).collect()
    }

    /// The nodes around a coordinate, with their weights in linear interpolation. Toward a boundary
    /// on which the `argument` has no value, the last two points extrapolate.
    fn interpolated(
        &self,
        patch: Patch,
        axis: usize,
        coordinate: Coordinate,
        argument: &Polynomial,
    ) -> Vec<Tap> {
        let along = &patch.grid.axes[axis];
        let at = match coordinate {
            Coordinate::End(end) => patch.end(Side { axis, end }),
            Coordinate::Value(at) => at,
        };
        let variables = argument.variables();
        let overhang = |end: usize| {
            let mut read = self.equations.iter().filter(|e| variables.contains(&e.variable));
            isize::from(along.periodic || read.all(|equation| equation.rules[axis][end].is_ok()))
        };
        let (below, share) = bracket(patch, axis, at, [overhang(0), overhang(1)]);
        let both = [(below, 1.0 - share), (below + 1, share)].into_iter();
        let kept = both.filter(|(_, weight)| weight.abs() > NEGLIGIBLE_WEIGHT);
        let wrapped = |node: isize| {
            if along.periodic { node.rem_euclid(along.points as isize) } else { node }
        };
        // Between two nodes, only the layer that holds the place counts.
        let is_between = kept.clone().count() == 2;
        let window =
            if is_between { along.layer(along.layer_above(below)) } else { patch.nodes(axis) };
        kept.map(|(node, weight)| Tap { node: wrapped(node), window, weight }).collect()
    }
}
