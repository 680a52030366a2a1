//! The first guess: polynomial extrapolation, of the order that did best on recent steps.

use super::StepInfo;
use super::kernel::Kernel;
use super::policy::predictor_depth;
use super::saved::Archive;
use super::sizes::{Blank, Count, List};

/// Steps between two choices of the order, while each needs only one evaluation.
const STEPS_BETWEEN_CHOICES: u32 = 8;

/// The backward differences ∇⁰x, ∇¹x, … of the latest states.
#[derive(Clone, Debug)]
pub(super) struct Predictor<V: Blank, Room: Count> {
    pub differences: List<Room, V>,
    /// The number of differences that are valid.
    pub known: usize,
    /// The degree of the extrapolating polynomial.
    order: usize,
    /// Steps until the order is chosen again.
    wait: u32,
}

impl<V: Blank, Room: Count> Predictor<V, Room> {
    pub const EMPTY: Self = Self { differences: Blank::BLANK, known: 0, order: 0, wait: 0 };

    /// Forgets all but the first `known` differences.
    pub fn forget(&mut self, known: usize) {
        self.known = known;
        self.order = 0;
        self.wait = 0;
    }

    pub fn exchange<T>(&mut self, archive: &mut impl Archive<T>)
    where
        V: AsMut<[T]>,
    {
        let Self { differences, known, order, wait } = self;
        archive.vectors(differences.as_mut());
        archive.count(known);
        archive.count(order);
        archive.count(wait);
    }

    /// Records the state that ends a step, and uses up `x` as scratch.
    #[inline(always)]
    pub fn record<K: Kernel<Vector = V>>(
        &mut self,
        kernel: &K,
        x: &mut V,
        step: &StepInfo<K::Scalar>,
    ) {
        let depth = Room::VALUE.min(predictor_depth(size_of::<K::Scalar>()));
        kernel.advance_differences(&mut self.differences.as_mut()[..depth], x);
        let settled = step.evaluations == 1 && step.converged && self.known == depth;
        self.known = depth.min(self.known + 1);
        if settled && self.wait > 0 {
            self.wait -= 1;
        } else {
            self.order = self.best_order(kernel);
            self.wait = STEPS_BETWEEN_CHOICES;
        }
    }

    /// Records a state as [`Self::record`] does, but keeps the given `order`. That is less work, and
    /// always the same.
    #[inline(always)]
    pub fn record_at<K: Kernel<Vector = V>>(&mut self, order: usize, kernel: &K, x: &mut V) {
        let depth = Room::VALUE.min(order + 1);
        kernel.advance_differences(&mut self.differences.as_mut()[..depth], x);
        self.known = depth.min(self.known + 1);
        self.order = self.known - 1;
    }

    /// The order up to which the terms of Newton's backward series shrink.
    ///
    /// ∇ᵏ⁺¹x is the error that order k made on the last step. So the order rises on a smooth
    /// trajectory, and drops by itself after a jump or at the level of round-off.
    #[inline(always)]
    fn best_order<K: Kernel<Vector = V>>(&self, kernel: &K) -> usize {
        let mut last = None;
        for (k, difference) in self.differences.as_ref().iter().enumerate() {
            if k == 0 || k >= self.known {
                continue;
            }
            let size = kernel.norm_squared(difference);
            if last.is_some_and(|last| size >= last) {
                return k - 2;
            }
            last = Some(size);
        }
        self.known - 1
    }

    /// Writes the extrapolation to the next step, which is the sum of the differences.
    #[inline(always)]
    pub fn predict<K: Kernel<Vector = V>>(&self, kernel: &K, out: &mut V) {
        kernel.sum(out, self.differences.as_ref(), self.order + 1);
    }
}
