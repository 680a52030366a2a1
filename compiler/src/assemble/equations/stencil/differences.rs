//! Central differences of second order.

use crate::assemble::domain::{Point, shifted};
use crate::assemble::symbolic::polynomial::{Atom, Monomial};
use crate::expr::Difference;
use crate::problem::{Axis, Grid};

/// Two gaps between nodes count as equal if they differ by less than this share.
const EQUAL_GAPS: f64 = 1e-10;

/// The points that a difference reads, with their weights.
pub fn taps(grid: &Grid, by: Difference, point: Point) -> impl Iterator<Item = (Point, f64)> {
    let h = grid.axes[by.axis].spacing();
    let (taps, scale): (&[_], _) = match by.order {
        1 => (&[(-1, -1.0), (1, 1.0)], 0.5 / h),
        _ => (&[(-1, 1.0), (0, -2.0), (1, 1.0)], 1.0 / (h * h)),
    };
    taps.iter().map(move |(shift, weight)| (shifted(grid, point, by.axis, *shift), weight * scale))
}

/// The middle one of the three nodes that are nearest to `node` along an axis.
pub fn middle_of_three(axis: &Axis, node: isize) -> isize {
    if axis.periodic { node } else { node.clamp(1, axis.points as isize - 2) }
}

/// The points and weights of a first derivative at a node of finite volumes. It is the derivative
/// of the Lagrange parabola through the three nearest nodes.
pub fn nodal_taps(grid: &Grid, axis: usize, point: Point) -> [(Point, f64); 3] {
    let along = &grid.axes[axis];
    let node = point[axis];
    let middle = middle_of_three(along, node);
    let gaps = [-1, 0, 1].map(|shift| along.coordinate(middle + shift) - along.coordinate(node));
    std::array::from_fn(|k| {
        let a = gaps[(k + 1) % 3];
        let b = gaps[(k + 2) % 3];
        // On a uniform axis, round-off must not give the node itself a weight.
        let slope = if (a + b).abs() < EQUAL_GAPS * a.abs() { 0.0 } else { -(a + b) };
        let shift = middle + k as isize - 1 - node;
        (shifted(grid, point, axis, shift), slope / ((gaps[k] - a) * (gaps[k] - b)))
    })
}

/// How many entries a monomial makes at an inner point.
pub fn width(monomial: &Monomial) -> f64 {
    let widths = monomial.0.iter().map(|(atom, power)| match atom {
        Atom::Derivative(by, inner) => (f64::from(by.order + 1) * width(inner)).powi(*power),
        _ => 1.0,
    });
    widths.product()
}
