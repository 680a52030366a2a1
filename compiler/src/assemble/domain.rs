//! Where the unknowns of one field lie. Each block of a system has its own domain.

use std::sync::Arc;

use crate::problem::{Axis, Grid, Side};

/// An interpolation weight up to this size is round-off, and its point is left out.
const NEGLIGIBLE_WEIGHT: f64 = 1e-14;

/// The points of one field. They are numbered from 0, in the order of its block's unknowns.
#[derive(Clone, Debug, PartialEq)]
pub enum Domain {
    /// Nothing is known of where the unknowns lie, as for a model that is given as matrices.
    Unknown,
    /// The points of a grid. Without axes, it has a single point.
    Grid(Arc<Grid>),
}

/// An index along each axis of a grid. Under finite differences, −1 and one past the last are on a
/// bounded axis's ends, where a boundary condition gives the value.
pub type Point = [isize; 3];

impl Domain {
    /// The number of coordinates that a position has.
    pub fn dimensions(&self) -> usize {
        match self {
            Self::Unknown => 0,
            Self::Grid(grid) => grid.axes.len(),
        }
    }

    /// The coordinates of a point, padded with zeros to three.
    pub fn position(&self, point: usize) -> [f64; 3] {
        match self {
            Self::Unknown => [0.0; 3],
            Self::Grid(grid) => grid.position(grid.point(point)),
        }
    }

    /// The weight of a point in an integral over the domain.
    pub fn volume(&self, point: usize) -> f64 {
        match self {
            Self::Unknown => 1.0,
            Self::Grid(grid) => grid.volume(grid.point(point)),
        }
    }

    /// About how many points lie along the domain's longest side.
    pub fn resolution(&self) -> usize {
        match self {
            Self::Unknown => 1,
            Self::Grid(grid) => grid.axes.iter().map(|axis| axis.points).max().unwrap_or(1),
        }
    }

    /// The named boundaries that a point lies on.
    pub fn boundaries_at(&self, point: usize) -> Vec<Side> {
        match self {
            Self::Unknown => Vec::new(),
            Self::Grid(grid) => sides(grid, grid.point(point)).collect(),
        }
    }

    /// The points around a position, with their weights in linear interpolation. Toward a boundary
    /// that has no value, the last two points extrapolate.
    pub fn interpolation(&self, at: &[f64], has_value: impl Fn(Side) -> bool) -> Vec<(Point, f64)> {
        let Self::Grid(grid) = self else { return Vec::new() };
        let mut corners = vec![([0; 3], 1.0_f64)];
        for (axis, (along, at)) in grid.axes.iter().zip(at).enumerate() {
            let overhang =
                |end| if along.periodic || has_value(Side { axis, end }) { 1 } else { 0 };
            let (below, share) = bracket(along, *at, [overhang(0), overhang(1)]);
            let mut next = Vec::new();
            for (point, weight) in corners {
                next.push((shifted(grid, point, axis, below), weight * (1.0 - share)));
                next.push((shifted(grid, point, axis, below + 1), weight * share));
            }
            next.retain(|(_, weight)| weight.abs() > NEGLIGIBLE_WEIGHT);
            corners = next;
        }
        corners
    }

    /// The grid, for what can be done only on one, such as drawing a field as a picture.
    pub fn grid(&self) -> Option<&Grid> {
        match self {
            Self::Unknown => None,
            Self::Grid(grid) => Some(grid),
        }
    }
}

/// The point that lies `by` further along an axis.
pub fn shifted(grid: &Grid, mut point: Point, axis: usize, by: isize) -> Point {
    let along = &grid.axes[axis];
    point[axis] += by;
    if along.periodic {
        point[axis] = point[axis].rem_euclid(along.points as isize);
    }
    point
}

/// The sides that a point lies on.
pub fn sides(grid: &Grid, point: Point) -> impl Iterator<Item = Side> {
    grid.sides().filter(move |side| grid.touches(point, *side))
}

/// The index of the point below the coordinate `at`, and the fraction of the way from there to the
/// next point. At each end, `overhang` points beyond the unknowns may be used.
fn bracket(axis: &Axis, at: f64, overhang: [isize; 2]) -> (isize, f64) {
    let Some(cells) = &axis.cells else {
        let index = (at - axis.coordinate(0)) / axis.spacing();
        let below =
            (index.floor() as isize).clamp(-overhang[0], axis.points as isize - 2 + overhang[1]);
        return (below, index - below as f64);
    };
    let below = cells.nodes.partition_point(|node| *node <= at).clamp(1, cells.nodes.len() - 1) - 1;
    (below as isize, (at - cells.nodes[below]) / (cells.nodes[below + 1] - cells.nodes[below]))
}
