//! Where the unknowns of one field lie. Each block of a system has its own domain.

use std::sync::Arc;

use crate::mesh::{Points, Vector};
use crate::problem::{Grid, Patch, Position, Window};

/// The points of one field. They are numbered from 0, in the order of its block's unknowns.
#[derive(Clone, Debug, PartialEq)]
pub enum Domain {
    /// Nothing is known of where the unknowns lie, as for a model that is given as matrices.
    Unknown,
    /// The points of a window on a grid. Without axes, it has a single point.
    Grid(Arc<Grid>, Window),
    Mesh(Arc<Points>),
}

impl Domain {
    /// The number of coordinates that a position has.
    pub fn dimensions(&self) -> usize {
        match self {
            Self::Unknown => 0,
            Self::Grid(grid, _) => grid.axes.len(),
            Self::Mesh(points) => points.dual.mesh.dimension,
        }
    }

    /// The coordinates of a point, padded with zeros.
    pub fn position(&self, point: usize) -> Position {
        if let Self::Mesh(points) = self {
            return padded(points.dual.position(points.first_slot(point)));
        }
        self.patch().map_or(Position::default(), |patch| patch.grid.position(patch.point(point)))
    }

    /// The weight of a point in an integral over the domain.
    pub fn volume(&self, point: usize) -> f64 {
        match self {
            Self::Mesh(points) => points.volume(point),
            _ => self.patch().map_or(1.0, |patch| patch.volume(patch.point(point))),
        }
    }

    /// About how many points lie along the domain's longest side.
    pub fn resolution(&self) -> usize {
        if let Self::Mesh(points) = self {
            return libm::pow(points.len() as f64, 1.0 / self.dimensions() as f64) as usize;
        }
        let counts = self.patch().and_then(|patch| patch.axes().map(|k| patch.count(k)).max());
        counts.unwrap_or(1)
    }

    /// The patch of the grid, for what can be done only on one, such as drawing a picture.
    pub fn patch(&self) -> Option<Patch<'_>> {
        match self {
            Self::Unknown | Self::Mesh(_) => None,
            Self::Grid(grid, window) => Some(Patch { grid, window: *window }),
        }
    }
}

/// A position in a mesh, with zeros for the axes that only a grid can have.
pub fn padded(position: Vector) -> Position {
    std::array::from_fn(|axis| position.get(axis).copied().unwrap_or(0.0))
}
