//! When a lean iteration stops, and when it renews its matrices.
//!
//! A correction δ with old matrices leaves an error of about θ‖δ‖. The factor θ grows with their age,
//! and is assumed to reach one after [`OLDEST`] steps. Nothing measures it, since that would cost a
//! second evaluation: the compiler's checks choose the tolerance instead.

use super::super::Real;
use super::super::kernel::{Jacobian, Kernel};
use super::super::saved::Archive;
use super::stopping::{Evidence, Progress, Verdict};

/// The most steps that one factorisation serves.
const OLDEST: u32 = 64;

/// The squared multiple of the tolerance up to which a step stands, and only the next gets new
/// matrices.
const FORGIVEN: f32 = 16.0;

/// The steps that the kept matrices have served, or zero if the next evaluation must renew them.
#[derive(Clone, Debug)]
pub struct Age(u32);

impl Age {
    pub const DUE: Self = Self(0);

    pub fn exchange<T>(&mut self, archive: &mut impl Archive<T>) {
        archive.count(&mut self.0);
    }

    #[inline(always)]
    pub fn jacobian(&self) -> Jacobian {
        if self.0 == 0 { Jacobian::Fresh } else { Jacobian::Kept }
    }

    /// Judges one iteration, and adds it to the attempt's `progress`.
    #[inline(always)]
    pub fn weigh<T: Real, K: Kernel<Scalar = T>>(
        &mut self,
        kernel: &mut K,
        evidence: &Evidence<T, K::Vector>,
        progress: &mut Progress<T>,
    ) -> Verdict {
        let &Evidence { residual, jacobian, correction, goal, .. } = evidence;
        let age = self.0.min(OLDEST) + 1;
        let theta = T::constant(age as f32 / OLDEST as f32);
        let error = theta * theta * correction.size;
        let is_hiding =
            jacobian == Jacobian::Kept && kernel.worst_error_squared(residual) > goal.margin();
        if error <= goal.error && !is_hiding {
            self.0 = age % OLDEST;
            return Verdict::Converged;
        }
        *self = Self::DUE;
        if error <= T::constant(FORGIVEN) * goal.error && !is_hiding {
            return Verdict::Converged;
        }
        if progress.last.is_some_and(|(before, _)| correction.size >= before) {
            return Verdict::Stalled;
        }
        // A correction with old matrices says nothing of how fast Newton's method converges.
        if jacobian == Jacobian::Fresh {
            progress.last = Some((correction.size, goal));
        }
        Verdict::Shrinking
    }
}
