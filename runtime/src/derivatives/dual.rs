//! Dual numbers, which carry their derivative in one direction: forward automatic differentiation.

use super::super::Real;
use super::super::sampled::usable;
use super::super::sizes::Blank;

/// A value, and how fast it changes.
#[derive(Clone, Copy, Debug)]
pub struct Dual<T> {
    pub(in super::super) value: T,
    pub(in super::super) slope: T,
}

impl<T: Real> Blank for Dual<T> {
    const BLANK: Self = Self::fixed(T::ZERO);
}

impl<T: Real> Dual<T> {
    /// A constant, whose derivative is zero.
    pub const fn fixed(value: T) -> Self {
        Self { value, slope: T::ZERO }
    }

    /// The sum.
    pub fn plus(self, other: Self) -> Self {
        Self { value: self.value + other.value, slope: self.slope + other.slope }
    }

    /// The difference.
    pub fn minus(self, other: Self) -> Self {
        self.plus(other.scaled(-T::ONE))
    }

    /// The product.
    pub fn times(self, other: Self) -> Self {
        let slope = self.slope * other.value + self.value * other.slope;
        Self { value: self.value * other.value, slope }
    }

    /// The product with a plain number.
    pub fn scaled(self, factor: T) -> Self {
        Self { value: factor * self.value, slope: factor * self.slope }
    }

    /// The chain rule, for a `function` that gives its value and its derivative by each argument.
    #[inline(always)]
    pub fn through<const COUNT: usize>(
        arguments: [Self; COUNT],
        function: impl FnOnce([T; COUNT]) -> (T, [T; COUNT]),
    ) -> Self {
        let (value, derivatives) = function(arguments.map(|argument| argument.value));
        let parts = arguments.iter().zip(derivatives);
        let slope = parts
            .fold(T::ZERO, |sum, (argument, derivative)| sum + usable(derivative * argument.slope));
        Self { value, slope }
    }
}

/// `out += weight · Σⱼ columns[j] · x[j]`.
pub fn add_dual_columns<T: Real, const HEIGHT: usize>(
    out: &mut [Dual<T>; HEIGHT],
    weight: Dual<T>,
    columns: &[[T; HEIGHT]],
    x: &[Dual<T>],
) {
    for (column, x) in columns.iter().zip(x) {
        let factor = weight.times(*x);
        for (sum, entry) in out.iter_mut().zip(column) {
            *sum = sum.plus(factor.scaled(*entry));
        }
    }
}
