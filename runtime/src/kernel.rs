//! The interface between the Newton loop and a model.

use super::Real;

/// The Jacobian has no usable pivot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Singular;

/// One implicit equation of a multistep scheme, in the unknown x:
///
/// r(x) = M d − β f(x, u) − Σⱼ βⱼ f(xⱼ, uⱼ), where d = α x + Σⱼ αⱼ xⱼ,
///
/// with its Jacobian J and a test basis Ψ. The βs include the time step.
pub trait Kernel {
    /// The floating-point type.
    type Scalar: Real;
    /// A state. Padding, if any, is zero and stays zero.
    type Vector: AsRef<[Self::Scalar]> + AsMut<[Self::Scalar]>;
    /// The inputs at one time.
    type Inputs: AsRef<[Self::Scalar]> + AsMut<[Self::Scalar]>;

    /// Starts a new equation, with no explicit terms.
    fn begin(&mut self, alpha: Self::Scalar, beta: Self::Scalar, inputs: &Self::Inputs);

    /// Adds −β f(x, u) at a known time level.
    fn add_explicit(&mut self, beta: Self::Scalar, x: &Self::Vector, inputs: &Self::Inputs);

    /// Evaluates r and J at `x`, and writes Ψᵀr.
    fn linearise(&mut self, x: &Self::Vector, d: &Self::Vector, out: &mut Self::Vector);

    /// Writes Ψᵀ(r − Jδ) for the last linearisation.
    fn defect(&mut self, delta: &Self::Vector, out: &mut Self::Vector);

    /// Factorises ΨᵀJ of the last linearisation.
    fn factorise(&mut self) -> Result<(), Singular>;

    /// Solves with the last factorisation, which may be that of an earlier Jacobian.
    fn solve(&mut self, right: &Self::Vector, out: &mut Self::Vector);

    /// The cost of `factorise`, in pairs of `defect` and `solve`. Zero means never to keep it.
    fn factorisation_cost(&self) -> u32;

    /// The squared norm, with each field divided by its typical size.
    fn norm_squared(&self, v: &Self::Vector) -> Self::Scalar;

    /// The squared norm below which a state counts as zero, and accuracy turns absolute.
    fn floor_squared(&self) -> Self::Scalar {
        Self::Scalar::constant(1e-6)
    }
}

/// The inner product, in four independent sums so that it vectorises.
#[inline(always)]
pub fn dot<T: Real>(a: &[T], b: &[T]) -> T {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [T::ZERO; 4];
    for (a, b) in a.iter().zip(b) {
        for ((sum, a), b) in sums.iter_mut().zip(a).zip(b) {
            *sum += *a * *b;
        }
    }
    let mut sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for (a, b) in a_rest.iter().zip(b_rest) {
        sum += *a * *b;
    }
    sum
}

/// Calls `update(yᵢ, xᵢ)` for each entry. Zipping leaves no index that could panic.
#[inline(always)]
pub(super) fn zip<T: Copy, V: AsRef<[T]> + AsMut<[T]>>(
    y: &mut V,
    x: &V,
    update: impl Fn(&mut T, T),
) {
    for (y, x) in y.as_mut().iter_mut().zip(x.as_ref()) {
        update(y, *x);
    }
}

#[inline(always)]
pub(super) fn copy<T: Copy, V: AsRef<[T]> + AsMut<[T]>>(y: &mut V, x: &V) {
    zip(y, x, |y, x| *y = x);
}
