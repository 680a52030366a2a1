//! The two floating-point types.

use core::fmt::Debug;
use core::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

use super::sizes::Blank;

mod sealed {
    pub trait Sealed: super::Blank {}
}

/// `f32` or `f64`, with the thresholds that follow from its precision.
pub trait Real:
    sealed::Sealed
    + Copy
    + Debug
    + PartialOrd
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
    + 'static
{
    /// Zero.
    const ZERO: Self;
    /// One.
    const ONE: Self;
    /// The machine epsilon: the gap between one and the next number.
    const EPSILON: Self;
    /// The default relative tolerance of [`Strategy::Fast`](super::Strategy::Fast).
    const TOLERANCE: Self;
    /// The default absolute tolerance of [`Strategy::Paper`](super::Strategy::Paper).
    const PAPER_TOLERANCE: Self;
    /// A relative correction below this that no longer shrinks is round-off, not divergence.
    const NOISE: Self;

    /// Widens a constant. It starts from `f32` so that an `f32` model never touches `f64`.
    fn constant(value: f32) -> Self;
    /// The number with these little-endian bytes, or zero if their count is wrong.
    fn from_bytes(bytes: &[u8]) -> Self;
    /// The whole part, or zero if that is negative or not a number.
    fn to_index(self) -> usize;
    /// The absolute value.
    fn abs(self) -> Self;
    /// The larger of two values, or `self` if either is NaN.
    fn at_least(self, floor: Self) -> Self {
        if floor > self { floor } else { self }
    }
    /// The square root.
    fn sqrt(self) -> Self;
    /// Whether the value is neither infinite nor NaN.
    fn is_finite(self) -> bool;
}

macro_rules! real {
    ($type:ty, $sqrt:path, $tolerance:literal, $paper:literal, $noise:literal) => {
        impl sealed::Sealed for $type {}

        impl Blank for $type {
            const BLANK: Self = 0.0;
        }

        impl Real for $type {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const EPSILON: Self = <$type>::EPSILON;
            const TOLERANCE: Self = $tolerance;
            const PAPER_TOLERANCE: Self = $paper;
            const NOISE: Self = $noise;

            #[inline(always)]
            fn constant(value: f32) -> Self {
                Self::from(value)
            }
            #[inline(always)]
            fn from_bytes(bytes: &[u8]) -> Self {
                bytes.try_into().map_or(0.0, Self::from_le_bytes)
            }
            #[inline(always)]
            fn to_index(self) -> usize {
                self as usize
            }
            #[inline(always)]
            fn abs(self) -> Self {
                <$type>::abs(self)
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                $sqrt(self)
            }
            #[inline(always)]
            fn is_finite(self) -> bool {
                <$type>::is_finite(self)
            }
        }
    };
}

real!(f64, libm::sqrt, 1e-9, 1e-6, 1e-7);
real!(f32, libm::sqrtf, 1e-6, 1e-3, 3e-4);
