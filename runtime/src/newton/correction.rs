//! Solves ΨᵀJ δ = Ψᵀr, with an old factorisation for as long as that pays.
//!
//! The old factorisation preconditions a few sweeps of iterative refinement, each O(n²), which also
//! show when it has gone stale.

use super::super::Real;
use super::super::kernel::{Kernel, Singular};
use super::super::saved::Archive;
use super::goal::Goal;

/// The most refinement sweeps in one iteration.
pub const MAX_SWEEPS: u32 = 6;

/// The squared relative accuracy of a correction that another iteration will follow.
const ROUGH: f32 = 1e-8;

/// The squared share of the allowed error that the linear solve may take.
const SHARE_OF_ERROR: f32 = 0.25;

/// The squared factor by which each sweep must shrink the update, or the factorisation is stale.
const REQUIRED_CONTRACTION: f32 = 0.25;

/// What is known of a Newton correction δ.
#[derive(Clone, Copy)]
pub struct Correction<T> {
    /// The squared norm ‖δ‖².
    pub size: T,
    /// False if the sweeps ran out before δ was accurate.
    pub finished: bool,
}

/// The solver of corrections, which tracks the age of the kernel's factorisation.
#[derive(Clone, Debug)]
pub struct Corrector {
    factorised: bool,
    /// The sweeps beyond each solve's first. The factorisation is renewed once they have cost as
    /// much as a new one would.
    extra_sweeps: u32,
}

impl Corrector {
    pub const EMPTY: Self = Self { factorised: false, extra_sweeps: 0 };

    pub fn exchange<T>(&mut self, archive: &mut impl Archive<T>) {
        let Self { factorised, extra_sweeps } = self;
        archive.flag(factorised);
        archive.count(extra_sweeps);
    }

    /// Whether the extra sweeps have so far cost less than a new factorisation.
    #[inline(always)]
    pub fn is_worth_keeping(&self, kernel: &impl Kernel) -> bool {
        self.extra_sweeps < kernel.factorisation_cost()
    }

    /// Solves for `delta` with a new factorisation.
    #[inline(always)]
    pub fn factorise_and_solve<K: Kernel>(
        &mut self,
        kernel: &mut K,
        residual: &K::Vector,
        delta: &mut K::Vector,
    ) -> Result<Correction<K::Scalar>, Singular> {
        *self = Self::EMPTY;
        kernel.factorise()?;
        self.factorised = true;
        kernel.solve(residual, delta);
        Ok(Correction { size: kernel.norm_squared(delta), finished: true })
    }

    /// Solves with the kept factorisation. `None` if there is none, or it no longer contracts.
    #[inline(always)]
    pub fn refine<T: Real, K: Kernel<Scalar = T>>(
        &mut self,
        kernel: &mut K,
        residual: &K::Vector,
        goal: Goal<T>,
        delta: &mut K::Vector,
        [defect, update]: &mut [K::Vector; 2],
    ) -> Option<Correction<T>> {
        if !self.factorised {
            return None;
        }
        kernel.solve(residual, delta);
        let size = kernel.norm_squared(delta);
        // A large correction is followed by another iteration, so it needs only a few digits.
        let accuracy = T::constant(SHARE_OF_ERROR) * goal.error.at_least(T::constant(ROUGH) * size);
        let hidden_limit = goal.margin().at_least(size);
        let mut previous = size;
        for _ in 0..MAX_SWEEPS {
            kernel.defect(delta, defect);
            kernel.solve(defect, update);
            kernel.add(delta, T::ONE, update);
            let latest = kernel.norm_squared(update);
            let contracts = latest <= T::constant(REQUIRED_CONTRACTION) * previous;
            if !contracts {
                return None;
            }
            if latest * latest <= accuracy * previous
                && kernel.worst_error_squared(defect) <= hidden_limit
            {
                return Some(Correction { size, finished: true });
            }
            previous = latest;
            self.extra_sweeps = self.extra_sweeps.saturating_add(1);
        }
        Some(Correction { size, finished: false })
    }
}
