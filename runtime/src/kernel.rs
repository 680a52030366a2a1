//! The interface between the Newton loop and a model.

use super::Real;
use super::policy::FLOOR_SQUARED;

/// The Jacobian has no usable pivot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Singular;

/// Which Jacobian goes with an evaluation of the residual.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Jacobian {
    /// The Jacobian at the same point as the residual.
    Fresh,
    /// The Jacobian of an earlier evaluation.
    Kept,
}

/// What the parts of an equation are multiplied by at one time level.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Weights<T> {
    /// The weight of the state: ∂d/∂x, where d is what the mass matrix multiplies.
    pub alpha: T,
    /// The weight of the rates f. It includes the time step.
    pub beta: T,
    /// The weight of the algebraic rows g, which have no mass. It includes the time step.
    pub gamma: T,
}

impl<T: Real> Weights<T> {
    /// The weights under which no part counts.
    pub const ZERO: Self = Self { alpha: T::ZERO, beta: T::ZERO, gamma: T::ZERO };

    /// The weights of a known level, where only the rates count.
    pub const fn explicit(beta: T) -> Self {
        Self { beta, ..Self::ZERO }
    }
}

/// One implicit equation of a multistep scheme, in the unknown x:
///
/// r(x) = M d − β f(x, u) − γ g(x, u) − Σⱼ βⱼ f(xⱼ, uⱼ), where d = α x + Σⱼ αⱼ xⱼ,
///
/// with its Jacobian J and a test basis Ψ. The rows without mass, g, see the new level alone, so
/// they hold at each level under any scheme.
pub trait Kernel {
    /// The floating-point type.
    type Scalar: Real;
    /// A state. Padding, if any, is zero and stays zero.
    type Vector: AsRef<[Self::Scalar]> + AsMut<[Self::Scalar]>;
    /// The inputs at one time.
    type Inputs: AsRef<[Self::Scalar]> + AsMut<[Self::Scalar]>;

    /// Starts a new equation, with no explicit terms.
    fn begin(&mut self, weights: Weights<Self::Scalar>, inputs: &Self::Inputs);

    /// Adds −β f(x, u) at a known time level.
    fn add_explicit(&mut self, beta: Self::Scalar, x: &Self::Vector, inputs: &Self::Inputs);

    /// Lets a known `state` decide each step function, until the next `begin`. Returns false if
    /// that changes nothing.
    ///
    /// A thermostat's equation has no solution in the step in which it would switch itself off,
    /// unless its switch is held.
    fn hold_jumps(&mut self, _state: &Self::Vector) -> bool {
        false
    }

    /// Whether a step whose first guess is far off should start again from a state in which the
    /// rows without mass hold. When an input jumps, those rows jump too. Linearising a nonlinear
    /// term about their old values can then lead Newton's method to a root that has no physical
    /// meaning.
    fn restarts_after_jumps(&self) -> bool {
        false
    }

    /// Whether `linearise` gains by keeping an old J. It cannot if Ψ depends on J, or if a row has
    /// no mass.
    fn can_keep_jacobian(&self) -> bool {
        false
    }

    /// Whether the lean iteration is compiled in. It needs a mass in every row, since nothing else
    /// shows that a kept matrix hides an error.
    fn has_lean_step(&self) -> bool {
        false
    }

    /// Whether the iteration of fixed cost is compiled in.
    fn has_fixed_step(&self) -> bool {
        false
    }

    /// Does `work` that a lean step seldom needs, where it does not slow that step.
    #[inline(always)]
    fn beside_lean_step<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        work(self)
    }

    /// Evaluates r at `x`, and J too unless it is kept. Writes Ψᵀr.
    fn linearise(
        &mut self,
        x: &Self::Vector,
        d: &Self::Vector,
        jacobian: Jacobian,
        out: &mut Self::Vector,
    );

    /// Writes Ψᵀ(r − Jδ) for the last linearisation.
    fn defect(&mut self, delta: &Self::Vector, out: &mut Self::Vector);

    /// Factorises ΨᵀJ of the last linearisation.
    fn factorise(&mut self) -> Result<(), Singular>;

    /// Solves with the last factorisation, which may be that of an earlier Jacobian.
    fn solve(&mut self, right: &Self::Vector, out: &mut Self::Vector);

    /// The cost of `factorise`, in pairs of `defect` and `solve`. Zero means that a factorisation
    /// is never kept.
    fn factorisation_cost(&self) -> u32;

    /// The squared norm, with each field divided by its typical size.
    fn norm_squared(&self, v: &Self::Vector) -> Self::Scalar;

    /// A bound on the error of a state that leaves the projected residual `r`, however soft the
    /// rates are: ‖(αM)⁻¹ r‖², scaled as in `norm_squared`.
    ///
    /// It uses nothing that was kept, so it exposes an error that a stale, stiff Jacobian hides.
    /// A row without mass has no such bound, and is measured by its own present entries.
    fn worst_error_squared(&mut self, r: &Self::Vector) -> Self::Scalar;

    /// Whether `r`, which `linearise` gave near `x`, is no more than the round-off of its terms.
    /// It is asked only when corrections have stopped shrinking above the usual noise.
    fn is_round_off(&mut self, _x: &Self::Vector, _r: &Self::Vector) -> bool {
        false
    }

    /// The squared norm below which a state counts as zero, and accuracy turns absolute.
    fn floor_squared(&self) -> Self::Scalar {
        Self::Scalar::constant(FLOOR_SQUARED)
    }

    // A kernel of fixed size overrides the methods below: the auto-vectoriser often fails on them.

    /// `y = x`.
    #[inline(always)]
    fn copy(&self, y: &mut Self::Vector, x: &Self::Vector) {
        copy(y.as_mut(), x.as_ref());
    }

    /// `y += a·x`.
    #[inline(always)]
    fn add(&self, y: &mut Self::Vector, a: Self::Scalar, x: &Self::Vector) {
        y.as_mut().iter_mut().zip(x.as_ref()).for_each(|(y, x)| *y += a * *x);
    }

    /// Sets `out` to the sum of the first `count` vectors, of which there is at least one.
    #[inline(always)]
    fn sum(&self, out: &mut Self::Vector, vectors: &[Self::Vector], count: usize) {
        for (k, vector) in vectors.iter().enumerate().take(count) {
            if k == 0 { self.copy(out, vector) } else { self.add(out, Self::Scalar::ONE, vector) }
        }
    }

    /// Advances the backward differences ∇⁰, ∇¹, … to a new state, which it uses up as scratch.
    #[inline(always)]
    fn advance_differences(&self, differences: &mut [Self::Vector], new: &mut Self::Vector) {
        differences.iter_mut().for_each(|old| difference(old.as_mut(), new.as_mut()));
    }

    /// Makes `older` hold what `newer` does. What is left in `newer` does not matter.
    #[inline(always)]
    fn age(&self, older: &mut Self::Vector, newer: &mut Self::Vector) {
        core::mem::swap(older, newer);
    }

    /// The squared Euclidean norm, without the scales of the fields.
    #[inline(always)]
    fn length_squared(&self, v: &Self::Vector) -> Self::Scalar {
        sum_of_squares(v.as_ref())
    }
}

/// Advances one backward difference: `(old, new) = (new, new − old)`.
#[inline(always)]
pub fn difference<T: Real>(old: &mut [T], new: &mut [T]) {
    for (old, new) in old.iter_mut().zip(new) {
        (*old, *new) = (*new, *new - *old);
    }
}

/// Σ vᵢ², in independent sums so that it vectorises.
#[inline(always)]
pub fn sum_of_squares<T: Real>(values: &[T]) -> T {
    let (chunks, rest) = values.as_chunks::<16>();
    let mut sums = [T::ZERO; 16];
    for chunk in chunks {
        sums.iter_mut().zip(chunk).for_each(|(sum, value)| *sum += *value * *value);
    }
    let sum = rest.iter().fold(T::ZERO, |sum, value| sum + *value * *value);
    if chunks.is_empty() { sum } else { sums.iter().fold(sum, |sum, part| sum + *part) }
}

/// `y = x`, as far as both reach. Zipping leaves no index that could panic.
#[inline(always)]
pub(super) fn copy<T: Copy>(y: &mut [T], x: &[T]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y = *x);
}
