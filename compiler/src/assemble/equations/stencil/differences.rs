//! The points that a difference reads, and their weights.

use crate::assemble::symbolic::polynomial::{Atom, Monomial};
use crate::expr::{Difference, Form};
use crate::problem::{Grid, Patch, Point};

/// Two gaps between nodes count as equal if they differ by less than this share.
const EQUAL_GAPS: f64 = 1e-10;

/// The points and weights of a central difference of second order.
pub fn taps(grid: &Grid, by: Difference, point: Point) -> impl Iterator<Item = (Point, f64)> {
    let h = grid.axes[by.axis].spacing();
    let (taps, scale): (&[_], _) = match by.order {
        1 => (&[(-1, -1.0), (1, 1.0)], 0.5 / h),
        _ => (&[(-1, 1.0), (0, -2.0), (1, 1.0)], 1.0 / (h * h)),
    };
    taps.iter().map(move |(shift, weight)| (grid.shifted(point, by.axis, *shift), weight * scale))
}

/// The middle one of the three nodes that are nearest to `node` along an axis.
pub fn middle_of_three(patch: Patch, axis: usize, node: isize) -> isize {
    let [first, last] = patch.nodes(axis);
    if patch.grid.axes[axis].periodic { node } else { node.min(last - 1).max(first + 1) }
}

/// The points and weights of a first derivative at a node of finite volumes. It is the derivative
/// of the Lagrange parabola through the three nearest nodes.
pub fn nodal_taps(patch: Patch, axis: usize, point: Point) -> [(Point, f64); 3] {
    let grid = patch.grid;
    let along = &grid.axes[axis];
    let node = point[axis];
    if patch.count(axis) == 2 && !along.periodic {
        let [first, last] = patch.nodes(axis);
        let slope = (along.coordinate(last) - along.coordinate(first)).recip();
        let at = |other: isize| grid.shifted(point, axis, other - node);
        return [(at(first), -slope), (at(last), slope), (point, 0.0)];
    }
    let middle = middle_of_three(patch, axis, node);
    let gaps = [-1, 0, 1].map(|shift| along.coordinate(middle + shift) - along.coordinate(node));
    std::array::from_fn(|k| {
        let a = gaps[(k + 1) % 3];
        let b = gaps[(k + 2) % 3];
        // On a uniform axis, round-off must not give the node itself a weight.
        let slope = if (a + b).abs() < EQUAL_GAPS * a.abs() { 0.0 } else { -(a + b) };
        let shift = middle + k as isize - 1 - node;
        (grid.shifted(point, axis, shift), slope / ((gaps[k] - a) * (gaps[k] - b)))
    })
}

/// The points and weights of [`Form::ThirdOrderJump`] or [`Form::ThirdOrderBend`], on the face
/// above the point `below`.
///
/// From either side, the value on the face is van Leer's with κ = 1/3: the mean of the two nodes,
/// less a sixth of the second difference about the upstream one. At an end, the next node's serves.
pub fn third_order_taps(patch: Patch, by: Difference, below: Point) -> Vec<(Point, f64)> {
    let along = &patch.grid.axes[by.axis];
    if patch.count(by.axis) < 3 {
        return Vec::new();
    }
    let node = below[by.axis];
    let gap_above = |node: isize| {
        let node = if along.periodic { node.rem_euclid(along.points as isize) } else { node };
        along.coordinate(node + 1) - along.coordinate(node)
    };
    let shares = if by.form == Form::ThirdOrderJump { [-1.0, 1.0] } else { [0.5, 0.5] };
    let mut taps = Vec::new();
    for (upstream, share) in [node, node + 1].into_iter().zip(shares) {
        let middle = middle_of_three(patch, by.axis, upstream);
        let scale = -share * gap_above(node) / 6.0;
        let lower = scale / gap_above(middle - 1);
        let upper = scale / gap_above(middle);
        for (shift, weight) in [(-1, lower), (0, -lower - upper), (1, upper)] {
            taps.push((patch.grid.shifted(below, by.axis, middle + shift - node), weight));
        }
    }
    taps
}

/// How many entries a monomial makes at an inner point.
pub fn width(monomial: &Monomial) -> f64 {
    let widths = monomial.0.iter().map(|(atom, power)| match atom {
        Atom::Derivative(
            Difference { form: Form::ThirdOrderJump | Form::ThirdOrderBend, .. },
            inner,
        ) => 6.0 * width(inner),
        Atom::Derivative(by, inner) => (f64::from(by.order + 1) * width(inner)).powi(*power),
        _ => 1.0,
    });
    widths.product()
}
