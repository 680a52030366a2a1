//! Differences on finite volumes. A face is named by the node below it and by its axis.

use super::differences::{nodal_taps, third_order_taps};
use super::{GridPlace, Stencil, add};
use crate::assemble::symbolic::polynomial::{Atom, Monomial};
use crate::assemble::system::Summand;
use crate::error::Checked;
use crate::expr::{Difference, Form, Side};
use crate::problem::{Geometry, Grid};

/// A face of a volume, with what its flux adds to the volume's rate.
pub struct Face {
    /// Where the face lies, or `None` if it is on the boundary.
    pub place: Option<GridPlace>,
    pub weight: f64,
}

/// The two faces of a node's volume along an axis. The axis's geometry counts only if `curved`.
pub fn faces(grid: &Grid, node: GridPlace, axis: usize, curved: bool) -> [Face; 2] {
    let patch = node.patch(grid);
    let geometry = if curved { grid.axes[axis].geometry() } else { Geometry::Plane };
    let ends = patch.faces(axis, node.point[axis]);
    [0, 1].map(|end| {
        let side = Side { axis, end };
        let below = grid.shifted(node.point, axis, end as isize - 1);
        let place = GridPlace { point: below, face: Some(axis), ..node };
        Face {
            place: if patch.touches(node.point, side) { None } else { Some(place) },
            weight: -side.inward() as f64 * geometry.area(ends[end]) / geometry.volume(ends),
        }
    })
}

impl Stencil<'_> {
    /// A difference at a node.
    pub(super) fn at_node(
        &mut self,
        by: Difference,
        inner: &Monomial,
        node: GridPlace,
    ) -> Checked<Vec<Summand>> {
        let curved = match by.form {
            Form::Jump | Form::ThirdOrderJump | Form::ThirdOrderBend => return Ok(Vec::new()),
            Form::Plain if inner.0.is_empty() => return Ok(Vec::new()),
            Form::Plain => {
                let taps = nodal_taps(node.patch(self.grid), by.axis, node.point);
                return self.at_points(inner, node, taps);
            }
            Form::Divergence => true,
            Form::Flux { curved } | Form::Closed { curved } => curved,
        };
        // A closed difference skips a boundary face. Any other takes the node's values there.
        let boundary = match by.form {
            Form::Closed { .. } => None,
            _ => Some(node),
        };
        let mut sum = Vec::new();
        for face in faces(self.grid, node, by.axis, curved) {
            if let Some(place) = face.place.or(boundary) {
                add(&mut sum, face.weight, self.monomial(inner, place.into())?);
            }
        }
        Ok(sum)
    }

    /// A factor on a face: the compact difference across it, or else the mean of its two nodes.
    pub(super) fn on_face(
        &mut self,
        atom: &Atom,
        face: GridPlace,
        axis: usize,
    ) -> Checked<Vec<Summand>> {
        let along = &self.grid.axes[axis];
        let below = face.point;
        let gap = along.coordinate(below[axis] + 1) - along.coordinate(below[axis]);
        let whole = Monomial::atom(atom.clone());
        let (of, weights) = match atom {
            Atom::Derivative(by, inner) if by.form == Form::Plain && inner.0.is_empty() => {
                return Ok(Vec::new());
            }
            Atom::Derivative(by, inner) if *by == Difference::plain(axis, 1) => {
                (inner, [-1.0 / gap, 1.0 / gap])
            }
            Atom::Derivative(by, inner) if by.form == Form::Jump => (inner, [-1.0, 1.0]),
            Atom::Derivative(by, inner) if by.form.is_of_face() => {
                let taps = third_order_taps(face.patch(self.grid), *by, below);
                return self.at_points(inner, face, taps);
            }
            _ => (&whole, [0.5, 0.5]),
        };
        let nodes = [below, self.grid.shifted(below, axis, 1)];
        self.at_points(of, face, nodes.into_iter().zip(weights))
    }
}
