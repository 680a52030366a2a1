//! Functions that are not polynomial, evaluated at a few points, as in the discrete empirical
//! interpolation method (DEIM).
//!
//! Their values there, the *samples*, follow the modes as further factors of the tables. The chain
//! rule then turns the derivatives by the samples into derivatives by the modes.

use super::Real;
use super::dense::multiply;
use super::panel::Linearisation;
use super::simd::Simd;
use super::sizes::Sizes;

/// Adds `weight` · Σⱼ `columns[j]` · `x[j]` to a function's argument at each of its points.
#[inline(always)]
pub fn add_to_argument<S: Simd, T: Real, const POINTS: usize, const COLUMNS: usize>(
    simd: S,
    argument: &mut [T; POINTS],
    weight: T,
    columns: &[[T; POINTS]; COLUMNS],
    x: &[T],
) {
    let mut sum = [T::ZERO; POINTS];
    multiply(simd, &mut sum, columns, x);
    simd.axpy(argument, weight, &sum);
}

/// A slope that Newton's method can use. At a cusp, such as that of √x, zero is better than ∞.
#[inline(always)]
pub fn usable<T: Real>(slope: T) -> T {
    if slope.is_finite() { slope } else { T::ZERO }
}

impl<T: Real, Z: Sizes<Real = T>> Linearisation<Z> {
    /// Gives a sample its value.
    #[inline(always)]
    pub fn set_sample(&mut self, sample: usize, value: T) {
        if let Some(slot) = self.samples.0.as_mut().get_mut(sample) {
            *slot = value;
        }
    }

    /// Applies the chain rule through one argument of the function that has these `samples`.
    ///
    /// `slopes` are the function's derivatives by that argument at each point. The argument is
    /// `weight` · `columns` times the modes from `first_mode` on.
    #[inline(always)]
    pub fn chain<S: Simd, const POINTS: usize>(
        &mut self,
        simd: S,
        samples: core::ops::Range<usize>,
        slopes: &[T; POINTS],
        weight: T,
        first_mode: usize,
        columns: &[[T; POINTS]],
    ) {
        let Some(by_samples) = self.by_samples.0.as_ref().get(samples) else { return };
        let mut weighted = [T::ZERO; POINTS];
        simd.axpy(&mut weighted, weight, slopes);
        let derivatives = self.jacobian.0.as_mut().iter_mut().skip(first_mode);
        for (derivative, column) in derivatives.zip(columns) {
            let mut changes = [T::ZERO; POINTS];
            simd.multiply_add(&mut changes, &weighted, column);
            multiply(simd, derivative, &by_samples, &changes);
        }
    }
}
