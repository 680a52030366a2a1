//! Differences on finite volumes. A face is named by the node below it and by its axis.

use super::differences::nodal_taps;
use super::{Place, Stencil, add};
use crate::assemble::domain::{Point, shifted};
use crate::assemble::symbolic::polynomial::{Atom, Monomial};
use crate::assemble::system::Summand;
use crate::error::Checked;
use crate::expr::{Difference, Form};
use crate::problem::{Geometry, Grid, Side};

/// A face of a volume, with what its flux adds to the volume's rate.
pub struct Face {
    /// Where the face lies, or `None` if it is on the boundary.
    pub place: Option<Place>,
    pub weight: f64,
}

/// The two faces of a node's volume along an axis. The axis's geometry counts only if `curved`.
pub fn faces(grid: &Grid, point: Point, axis: usize, curved: bool) -> [Face; 2] {
    let along = &grid.axes[axis];
    let geometry = if curved { along.geometry() } else { Geometry::Plane };
    let ends = along.faces(point[axis]);
    [0, 1].map(|end| {
        let side = Side { axis, end };
        let below = shifted(grid, point, axis, end as isize - 1);
        let place = Place { point: below, face: Some(axis) };
        Face {
            place: if grid.touches(point, side) { None } else { Some(place) },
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
        point: Point,
    ) -> Checked<Vec<Summand>> {
        let grid = self.algebra.grid;
        let mut sum = Vec::new();
        let curved = match by.form {
            Form::Jump => return Ok(sum),
            Form::Plain if inner.0.is_empty() => return Ok(sum),
            Form::Plain => {
                for (point, weight) in nodal_taps(grid, by.axis, point) {
                    if weight != 0.0 {
                        add(&mut sum, weight, self.monomial(inner, point.into())?);
                    }
                }
                return Ok(sum);
            }
            Form::Divergence => true,
            Form::Flux { curved } | Form::Closed { curved } => curved,
        };
        // A closed difference skips a boundary face. Any other takes the node's values there.
        let boundary = match by.form {
            Form::Closed { .. } => None,
            _ => Some(point.into()),
        };
        for face in faces(grid, point, by.axis, curved) {
            if let Some(place) = face.place.or(boundary) {
                add(&mut sum, face.weight, self.monomial(inner, place)?);
            }
        }
        Ok(sum)
    }

    /// A factor on a face: the compact difference across it, or else the mean of its two nodes.
    pub(super) fn on_face(
        &mut self,
        atom: &Atom,
        below: Point,
        axis: usize,
    ) -> Checked<Vec<Summand>> {
        let grid = self.algebra.grid;
        let along = &grid.axes[axis];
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
            _ => (&whole, [0.5, 0.5]),
        };
        let mut sum = Vec::new();
        for (point, weight) in [below, shifted(grid, below, axis, 1)].into_iter().zip(weights) {
            add(&mut sum, weight, self.monomial(of, point.into())?);
        }
        Ok(sum)
    }
}
