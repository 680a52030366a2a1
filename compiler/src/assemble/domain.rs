//! Where the unknowns of one field lie. Each block of a system has its own domain.

use std::sync::Arc;

use crate::problem::{Grid, Patch, Position, Window};

/// The points of one field. They are numbered from 0, in the order of its block's unknowns.
#[derive(Clone, Debug, PartialEq)]
pub enum Domain {
    /// Nothing is known of where the unknowns lie, as for a model that is given as matrices.
    Unknown,
    /// The points of a window on a grid. Without axes, it has a single point.
    Grid(Arc<Grid>, Window),
}

impl Domain {
    /// The number of coordinates that a position has.
    pub fn dimensions(&self) -> usize {
        match self {
            Self::Unknown => 0,
            Self::Grid(grid, _) => grid.axes.len(),
        }
    }

    /// The coordinates of a point, padded with zeros.
    pub fn position(&self, point: usize) -> Position {
        self.patch().map_or(Position::default(), |patch| patch.grid.position(patch.point(point)))
    }

    /// About how many points lie along the domain's longest side.
    pub fn resolution(&self) -> usize {
        let counts = self.patch().and_then(|patch| patch.axes().map(|k| patch.count(k)).max());
        counts.unwrap_or(1)
    }

    /// The patch of the grid, for what can be done only on one, such as drawing a picture.
    pub fn patch(&self) -> Option<Patch<'_>> {
        match self {
            Self::Unknown => None,
            Self::Grid(grid, window) => Some(Patch { grid, window: *window }),
        }
    }
}
