//! Where the points of a grid lie. Without cells, index −1 and one past the last are on a bounded
//! axis's ends.

use crate::problem::{Axis, Grid, Side};

/// An index along each axis.
pub type Point = [isize; 3];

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

/// The point below a place on an axis, and how far it is from there to the next. The points may go
/// `reach` beyond the unknowns at each end.
fn bracket(axis: &Axis, at: f64, reach: [isize; 2]) -> (isize, f64) {
    let Some(cells) = &axis.cells else {
        let index = (at - axis.coordinate(0)) / axis.spacing();
        let below = (index.floor() as isize).clamp(-reach[0], axis.points as isize - 2 + reach[1]);
        return (below, index - below as f64);
    };
    let below = cells.nodes.partition_point(|node| *node <= at).clamp(1, cells.nodes.len() - 1) - 1;
    (below as isize, (at - cells.nodes[below]) / (cells.nodes[below + 1] - cells.nodes[below]))
}

/// The points around `at`, with their weights in linear interpolation. Toward a side that has no
/// value, the last two points extrapolate.
pub fn around(grid: &Grid, at: &[f64], has_value: impl Fn(Side) -> bool) -> Vec<(Point, f64)> {
    let mut corners = vec![([0; 3], 1.0)];
    for (axis, (along, at)) in grid.axes.iter().zip(at).enumerate() {
        let reach = |end: usize| isize::from(along.periodic || has_value(Side { axis, end }));
        let (below, share) = bracket(along, *at, [0, 1].map(reach));
        let ends = [(below, 1.0 - share), (below + 1, share)];
        let next = corners.iter().flat_map(|(point, weight)| {
            ends.map(|(shift, share)| (shifted(grid, *point, axis, shift), weight * share))
        });
        corners = next.filter(|(_, weight)| weight.abs() > 1e-14).collect();
    }
    corners
}
