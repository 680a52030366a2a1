//! Decides when an iteration has converged, and whether the next step may keep its Jacobian.

use super::super::kernel::{Jacobian, Kernel};
use super::super::saved::Archive;
use super::super::{Real, Settings};
use super::correction::Correction;
use super::goal::{Goal, MARGIN};

/// The growth per step of the assumed squared contraction, which in time forces a new measurement.
const AGEING: f32 = 1.2;

/// The squared ratio of two successive corrections above which the iteration has stalled.
const STALLED_RATIO: f32 = 0.81;

/// What one iteration found.
pub struct Evidence<'a, T, V> {
    /// The iterate, after the correction.
    pub x: &'a V,
    /// The residual before the correction.
    pub residual: &'a V,
    pub jacobian: Jacobian,
    pub correction: Correction<T>,
    pub goal: Goal<T>,
}

/// How the corrections stand after an iteration.
pub enum Verdict {
    Converged,
    Shrinking,
    Stalled,
}

/// What the earlier iterations of one attempt found.
pub struct Progress<T> {
    /// The squared size of the last correction, and its goal.
    pub last: Option<(T, Goal<T>)>,
    corrections: u32,
    /// Whether a kept Jacobian would have cost this attempt no further evaluation.
    suits_kept_jacobian: bool,
}

impl<T> Progress<T> {
    pub const NONE: Self = Self { last: None, corrections: 0, suits_kept_jacobian: false };
}

/// The test of convergence, with what earlier steps let it assume.
#[derive(Clone, Debug)]
pub struct Judge<T> {
    /// The square of the factor by which an iteration shrinks the error.
    contraction: T,
    /// Whether the next evaluation may keep the last Jacobian.
    keeps_jacobian: bool,
}

impl<T: Real> Judge<T> {
    pub const EMPTY: Self = Self { contraction: T::ZERO, keeps_jacobian: false };

    pub fn exchange(&mut self, archive: &mut impl Archive<T>) {
        let Self { contraction, keeps_jacobian } = self;
        archive.number(contraction);
        archive.flag(keeps_jacobian);
    }

    /// Drops all assumptions, so that the next step must measure its convergence.
    pub fn distrust(&mut self) {
        *self = Self { contraction: T::ONE, keeps_jacobian: false };
    }

    /// Whether the next evaluation may keep the Jacobian. The one after it may not.
    #[inline(always)]
    pub fn take_jacobian(&mut self) -> bool {
        core::mem::take(&mut self.keeps_jacobian)
    }

    /// Judges one iteration, and adds it to the attempt's `progress`.
    #[inline(always)]
    pub fn weigh<K: Kernel<Scalar = T>>(
        &mut self,
        kernel: &mut K,
        evidence: &Evidence<T, K::Vector>,
        progress: &mut Progress<T>,
    ) -> Verdict {
        let &Evidence { x, residual, jacobian, correction, goal } = evidence;
        let size = correction.size;
        let mut trusted = correction.finished;
        let mut stalled = false;
        if let Some((before, _)) = progress.last {
            stalled = size > T::constant(STALLED_RATIO) * before;
            // The error left is θ/(1 − θ) corrections, which is at most 2θ for θ ≤ ½.
            self.assume((T::constant(4.0) * size / before).at_least(T::constant(1.0 / MARGIN)));
        } else if kernel.can_keep_jacobian() {
            let hides_nothing = kernel.worst_error_squared(residual) <= goal.margin();
            trusted &= hides_nothing || jacobian == Jacobian::Fresh;
            // If only the residual was too large, a new Jacobian saves the second evaluation.
            progress.suits_kept_jacobian = hides_nothing || size > goal.margin();
        }
        progress.last = Some((size, goal));
        progress.corrections += 1;

        let at_noise = stalled
            && (size <= goal.noise()
                || kernel.is_round_off(x, residual) && size <= goal.ill_conditioned_noise());
        if trusted && (self.contraction * size <= goal.error || at_noise) {
            Verdict::Converged
        } else if stalled {
            Verdict::Stalled
        } else {
            Verdict::Shrinking
        }
    }

    /// Sets what the next step may assume, after one that converged.
    #[inline(always)]
    pub fn conclude(&mut self, progress: &Progress<T>, settings: &Settings<T>) {
        self.assume(self.contraction * T::constant(AGEING));
        let can_verify = settings.budget.is_none_or(|budget| budget.evaluations > 1);
        self.keeps_jacobian =
            progress.suits_kept_jacobian && progress.corrections <= 2 && can_verify;
    }

    /// Sets the assumed contraction, to at most one.
    #[inline(always)]
    fn assume(&mut self, contraction: T) {
        self.contraction = if contraction < T::ONE { contraction } else { T::ONE };
    }
}
