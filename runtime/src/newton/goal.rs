//! The sizes that a correction is compared with. Like every size in the loop, they are squared.

use super::super::kernel::Kernel;
use super::super::{Real, Settings};

/// The most that a step can be off when all that it assumed was wrong, as a multiple of the squared
/// tolerance. It caps the last correction, and the error that a kept matrix may hide.
pub const MARGIN: f32 = 1e4;

/// The squared relative size of the largest correction that ill conditioning may excuse.
const ILL_CONDITIONED_NOISE: f32 = 1e-8;

/// The accuracy that an iteration aims at.
#[derive(Clone, Copy)]
pub struct Goal<T> {
    /// The size of the state, or the floor below which it counts as zero.
    pub state: T,
    /// The error that may be left.
    pub error: T,
}

impl<T: Real> Goal<T> {
    /// The goal at the iterate `x`.
    #[inline(always)]
    pub fn new<K: Kernel<Scalar = T>>(kernel: &K, x: &K::Vector, settings: &Settings<T>) -> Self {
        let state = kernel.norm_squared(x).at_least(kernel.floor_squared());
        Self { state, error: settings.tolerance * settings.tolerance * state }
    }

    /// The goal for a state of typical size, which takes no norm to find.
    #[inline(always)]
    pub fn typical(settings: &Settings<T>) -> Self {
        Self { state: T::ONE, error: settings.tolerance * settings.tolerance }
    }

    /// The error that may be left unverified.
    #[inline(always)]
    pub fn margin(self) -> T {
        T::constant(MARGIN) * self.error
    }

    /// The size below which a correction that no longer shrinks is round-off.
    #[inline(always)]
    pub fn noise(self) -> T {
        T::NOISE * T::NOISE * self.state
    }

    /// The largest correction that an ill-conditioned matrix may excuse.
    #[inline(always)]
    pub fn ill_conditioned_noise(self) -> T {
        T::constant(ILL_CONDITIONED_NOISE) * self.state
    }
}
