//! A measured curve: linear interpolation between points [x, y] in ascending order, and constant
//! beyond its ends.

use super::Real;

/// The points before and after `x`.
#[inline(always)]
fn around<T: Real>(points: &[[T; 2]], x: T) -> [Option<&[T; 2]>; 2] {
    let after = points.partition_point(|point| point[0] <= x);
    [points.get(after.wrapping_sub(1)), points.get(after)]
}

/// The curve's value at `x`, which is NaN if `x` is.
#[inline]
pub fn interpolate<T: Real>(points: &[[T; 2]], x: T) -> T {
    match around(points, x) {
        [Some(&[x0, y0]), Some(&[x1, y1])] => y0 + (x - x0) / (x1 - x0) * (y1 - y0),
        [Some(&[_, last]), None] => last,
        [None, Some(&[start, first])] if x < start => first,
        [None, _] => x,
    }
}

/// The curve's derivative at `x`. At one of the points, it is the derivative to the right.
#[inline]
pub fn slope<T: Real>(points: &[[T; 2]], x: T) -> T {
    match around(points, x) {
        [Some(&[x0, y0]), Some(&[x1, y1])] => (y1 - y0) / (x1 - x0),
        _ => T::ZERO,
    }
}
