//! A covariance P, kept as a square root S with P = S Sᵀ.
//!
//! P is then positive whatever the round-off, and S needs half of its digits, so `f32` suffices.

use super::super::Real;
use super::super::sizes::{Blank, Count, List};

/// The columns of S.
#[derive(Clone, Debug)]
pub struct Root<T: Real, Size: Count>(pub List<Size, List<Size, T>>);

// The loops here stay out of line. With sizes that it can see, LLVM unrolls each into much flash.
#[inline(never)]
fn inner<T: Real>(a: &[T], b: &[T]) -> T {
    a.iter().zip(b).fold(T::ZERO, |sum, (a, b)| sum + *a * *b)
}

/// `y += a·x`.
#[inline(never)]
pub fn add<T: Real>(y: &mut [T], a: T, x: &[T]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += a * *x);
}

/// The first `count` items, or none if there are fewer.
fn leading<Item>(items: &mut [Item], count: usize) -> &mut [Item] {
    items.get_mut(..count).unwrap_or_default()
}

/// A Givens rotation of two columns, which makes `other` zero in one `row`. Both must be zero above
/// that row. S Sᵀ does not change.
#[inline(never)]
fn rotate<T: Real>(pivot: &mut [T], other: &mut [T], row: usize) {
    let Some(pivot @ &mut [a, ..]) = pivot.get_mut(row..) else { return };
    let Some(other @ &mut [b, ..]) = other.get_mut(row..) else { return };
    if b == T::ZERO {
        return;
    }
    // The squares of the entries themselves could leave the range of `f32`.
    let larger = a.abs().at_least(b.abs());
    let a = a / larger;
    let b = b / larger;
    let scale = T::ONE / (a * a + b * b).sqrt();
    let cosine = scale * a;
    let sine = scale * b;
    for (x, y) in pivot.iter_mut().zip(other.iter_mut()) {
        (*x, *y) = (cosine * *x + sine * *y, cosine * *y - sine * *x);
    }
    if let Some(zeroed) = other.first_mut() {
        *zeroed = T::ZERO;
    }
}

impl<T: Real, Size: Count> Root<T, Size> {
    /// Makes S lower triangular, by Givens rotations. Beyond `size` rows and columns it is zero.
    #[inline(never)]
    pub fn triangulate(&mut self, size: usize) {
        let mut rest = leading(self.0.as_mut(), size);
        let mut row = 0;
        while let Some((pivot, others)) = rest.split_first_mut() {
            for other in others.iter_mut() {
                rotate(leading(pivot.as_mut(), size), other.as_mut(), row);
            }
            rest = others;
            row += 1;
        }
    }

    /// P += `noise` `noise`ᵀ, in the first `size` rows. S must be triangular, and stays so.
    #[inline(never)]
    pub fn widen(&mut self, mut noise: List<Size, T>, size: usize) {
        for (row, pivot) in leading(self.0.as_mut(), size).iter_mut().enumerate() {
            rotate(leading(pivot.as_mut(), size), noise.as_mut(), row);
        }
    }

    /// The standard deviation of `row`·x.
    #[inline(never)]
    pub fn deviation(&self, row: &[T]) -> T {
        let parts = self.0.as_ref().iter().map(|column| inner(column.as_ref(), row));
        parts.fold(T::ZERO, |sum, part| sum + part * part).sqrt()
    }

    /// Potter's update, for a reading of `row`·x whose noise has a variance of one. It adds what
    /// follows from the `innovation` to `shift`, and returns the square of that over its variance.
    pub fn observe(&mut self, row: &[T], innovation: T, shift: &mut [T]) -> T {
        let innovation = innovation - inner(row, shift);
        let mut projection = List::<Size, T>::BLANK;
        let mut gain = List::<Size, T>::BLANK;
        for (projection, column) in projection.as_mut().iter_mut().zip(self.0.as_ref()) {
            *projection = inner(column.as_ref(), row);
            add(gain.as_mut(), *projection, column.as_ref());
        }
        let variance = T::ONE + inner(projection.as_ref(), projection.as_ref());
        let share = -T::ONE / (variance + variance.sqrt());
        for (column, projection) in self.0.as_mut().iter_mut().zip(projection.as_ref()) {
            add(column.as_mut(), share * *projection, gain.as_ref());
        }
        add(shift, innovation / variance, gain.as_ref());
        innovation * innovation / variance
    }
}
