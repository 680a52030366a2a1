//! The first guess: polynomial extrapolation, of the order that did best on the last step.

use super::Real;
use super::kernel::{Kernel, copy, zip};

/// The backward differences ∇⁰x, ∇¹x, … of the latest states.
#[derive(Clone, Debug)]
pub(super) struct Predictor<V, const DEPTH: usize> {
    pub differences: [V; DEPTH],
    /// How many of them are valid.
    pub known: usize,
}

impl<V, const DEPTH: usize> Predictor<V, DEPTH> {
    /// Records the state that ends a step, and uses up `x` as scratch.
    #[inline(always)]
    pub fn record<T: Real>(&mut self, x: &mut V)
    where
        V: AsRef<[T]> + AsMut<[T]>,
    {
        for difference in self.differences.iter_mut().take(self.known + 1) {
            for (old, new) in difference.as_mut().iter_mut().zip(x.as_mut()) {
                (*old, *new) = (*new, *new - *old);
            }
        }
        self.known = DEPTH.min(self.known + 1);
    }

    /// Sums Newton's backward series while its terms shrink.
    ///
    /// ∇ᵏ⁺¹x is the error that order k made on the last step. So the order rises on a smooth
    /// trajectory, and drops by itself after a jump or at the level of round-off.
    #[inline(always)]
    pub fn predict<K: Kernel<Vector = V>>(&self, kernel: &K, out: &mut V)
    where
        V: AsRef<[K::Scalar]> + AsMut<[K::Scalar]>,
    {
        let Some((state, differences)) = self.differences.split_first() else {
            return;
        };
        copy(out, state);
        let mut terms = differences.iter().take(self.known.saturating_sub(1));
        let Some(mut term) = terms.next() else {
            return;
        };
        let mut size = kernel.norm_squared(term);
        for next in terms {
            let next_size = kernel.norm_squared(next);
            if next_size >= size {
                return;
            }
            zip(out, term, |sum, term| *sum += term);
            (term, size) = (next, next_size);
        }
        zip(out, term, |sum, term| *sum += term);
    }
}
