//! The one Newton loop. With an LSPG kernel it is Gauss–Newton.
//!
//! Two things are kept across steps: the factorisation, by `correction`, and the Jacobian, which
//! serves a step's first iteration, so that a smooth step evaluates one residual. Either can be far
//! too stiff, as when an input closes a valve. Corrections are then tiny however wrong the state
//! is. So whatever was solved with a kept matrix must also leave a small residual.

mod correction;
mod goal;
mod lean;
mod stopping;

pub use correction::MAX_SWEEPS;

use super::kernel::{Jacobian, Kernel};
use super::saved::Archive;
use super::simd::Vector;
use super::sizes::Blank;
use super::{Error, Real, Settings, StepInfo};
use correction::{Correction, Corrector};
use goal::Goal;
use lean::Age;
use stopping::{Judge, Progress, Verdict};

/// How one attempt iterates.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    /// Keeps the factorisation, and gives up as soon as the corrections stop shrinking.
    Fast,
    /// Halves a correction until the next one would be smaller.
    Damped,
    /// Takes whole corrections, each with a new factorisation.
    Plain,
    /// Follows the paper's step length and stopping rule.
    Paper,
    /// Takes a correction with kept matrices as it is, unless it is large for their age.
    Lean,
    /// Takes a given number of whole corrections, each with a new factorisation.
    Fixed,
}

/// Why an attempt ended without converging.
#[derive(Clone, Copy)]
pub(super) enum Stop {
    Failed(Error),
    OutOfBudget,
    /// The first correction was over [`FAR`], and the attempt was asked to stop at that.
    FarOff,
}

/// The squared size of a first correction, in typical sizes, that shows a jump.
const FAR: f32 = 1e-4;

/// The step length at which damping stops halving a correction.
const SHORTEST_STEP: f32 = 1e-3;
/// The squared growth of a correction that shows an overshoot far up an exponential.
const WILD_GROWTH: f32 = 1e20;
/// The share of such an overshoot that is kept, and the step length at which that stops.
const KEPT_IF_WILD: f32 = 1.0 / 16.0;
const SHORTEST_IF_WILD: f32 = 1e-18;

/// The loop's vectors, and what it remembers between steps.
#[derive(Clone, Debug)]
pub(super) struct Newton<T, V> {
    /// The iterate.
    pub x: V,
    /// Σⱼ αⱼ xⱼ over the known levels.
    pub past: V,
    /// The projected residual Ψᵀr.
    residual: V,
    /// The last correction, which is subtracted from the iterate.
    delta: V,
    scratch: [V; 2],
    corrector: Corrector,
    judge: Judge<T>,
    age: Age,
}

impl<T: Real, V: Blank + Vector<T>> Newton<T, V> {
    pub const EMPTY: Self = Self {
        x: V::BLANK,
        past: V::BLANK,
        residual: V::BLANK,
        delta: V::BLANK,
        scratch: Blank::BLANK,
        corrector: Corrector::EMPTY,
        judge: Judge::EMPTY,
        age: Age::DUE,
    };

    /// A loop whose vectors have the size of the one given.
    pub fn sized_like(vector: &V) -> Self {
        let [x, past, residual, delta, first, second] = core::array::from_fn(|_| vector.clone());
        Self { x, past, residual, delta, scratch: [first, second], ..Self::EMPTY }
    }

    pub fn exchange(&mut self, archive: &mut impl Archive<T>) {
        let Self { x, past, residual, delta, scratch, corrector, judge, age } = self;
        archive.vectors(&mut [x, past, residual, delta]);
        archive.vectors(scratch);
        corrector.exchange(archive);
        judge.exchange(archive);
        age.exchange(archive);
    }

    /// Forgets what earlier steps left behind.
    pub fn forget(&mut self) {
        self.corrector = Corrector::EMPTY;
        self.distrust();
    }

    /// Makes the next solve start with a new Jacobian, and verify its convergence.
    pub fn distrust(&mut self) {
        self.judge.distrust();
        self.age = Age::DUE;
    }

    pub fn correction(&self) -> &V {
        &self.delta
    }

    /// Iterates from `self.x`. `info.residual` is left squared.
    #[inline(always)]
    pub fn iterate<K: Kernel<Scalar = T, Vector = V>>(
        &mut self,
        kernel: &mut K,
        alpha: T,
        mode: Mode,
        stops_if_far: bool,
        settings: &Settings<T>,
        info: &mut StepInfo<T>,
    ) -> Result<(), Stop> {
        let mut length = if mode == Mode::Paper { settings.step_length } else { T::ONE };
        let mut progress = Progress::NONE;
        for iteration in 0..=settings.max_iterations {
            if settings.budget.is_some_and(|budget| info.evaluations >= budget.evaluations) {
                return Err(Stop::OutOfBudget);
            }
            let jacobian = self.evaluate(kernel, alpha, mode, info);
            if mode == Mode::Paper && info.residual < settings.tolerance * settings.tolerance {
                return Ok(());
            }
            if iteration == settings.max_iterations {
                break;
            }
            if mode == Mode::Damped && self.retreat(kernel, &progress, &mut length) {
                continue;
            }

            let goal = match mode {
                Mode::Lean | Mode::Fixed => Goal::typical(settings),
                _ => Goal::new(kernel, &self.x, settings),
            };
            let correction = self.correct(kernel, mode, jacobian, goal, settings, info)?;
            if stops_if_far && iteration == 0 && correction.size > T::constant(FAR) {
                return Err(Stop::FarOff);
            }
            kernel.add(&mut self.x, -length, &self.delta);
            info.iterations += 1;
            if mode == Mode::Fixed && iteration + 1 == settings.max_iterations {
                info.converged = correction.size <= goal.error;
                return Ok(());
            }

            let Self { judge, age, x, residual, .. } = self;
            let evidence = stopping::Evidence { x, residual, jacobian, correction, goal };
            let verdict = match mode {
                Mode::Paper | Mode::Fixed => continue,
                Mode::Lean => age.weigh(kernel, &evidence, &mut progress),
                _ => judge.weigh(kernel, &evidence, &mut progress),
            };
            match verdict {
                Verdict::Converged if mode == Mode::Lean => return Ok(()),
                Verdict::Converged => {
                    judge.conclude(&progress, settings);
                    return Ok(());
                }
                Verdict::Stalled if matches!(mode, Mode::Fast | Mode::Lean) => break,
                Verdict::Stalled | Verdict::Shrinking => {}
            }
        }
        Err(Stop::Failed(Error::NoConvergence))
    }

    /// Evaluates the residual at the iterate, and says which Jacobian goes with it.
    #[inline(always)]
    fn evaluate<K: Kernel<Scalar = T, Vector = V>>(
        &mut self,
        kernel: &mut K,
        alpha: T,
        mode: Mode,
        info: &mut StepInfo<T>,
    ) -> Jacobian {
        let keep = self.judge.take_jacobian() && mode == Mode::Fast && kernel.can_keep_jacobian();
        let jacobian = match mode {
            Mode::Lean => self.age.jacobian(),
            _ if keep => Jacobian::Kept,
            _ => Jacobian::Fresh,
        };
        let [d, _] = &mut self.scratch;
        kernel.copy(d, &self.past);
        kernel.add(d, alpha, &self.x);
        kernel.linearise(&self.x, d, jacobian, &mut self.residual);
        info.evaluations += 1;
        info.residual = kernel.length_squared(&self.residual);
        jacobian
    }

    /// Takes back half of what is left of the last correction, unless the next one would be
    /// smaller. That is Deuflhard's natural monotonicity test, which is free of units. Returns
    /// whether the iterate has moved back.
    #[inline(always)]
    fn retreat<K: Kernel<Scalar = T, Vector = V>>(
        &mut self,
        kernel: &mut K,
        progress: &Progress<T>,
        length: &mut T,
    ) -> bool {
        let Some((size, goal)) = progress.last else { return false };
        let [next, _] = &mut self.scratch;
        kernel.solve(&self.residual, next);
        let next_size = kernel.norm_squared(next);
        let improved = next_size < size;
        // A residual that is not finite fails this comparison too.
        let is_tame = next_size < T::constant(WILD_GROWTH) * size;
        let (kept, shortest) =
            if is_tame { (0.5, SHORTEST_STEP) } else { (KEPT_IF_WILD, SHORTEST_IF_WILD) };
        let retreats = !improved && size > goal.noise() && *length > T::constant(shortest);
        if retreats {
            kernel.add(&mut self.x, T::constant(1.0 - kept) * *length, &self.delta);
            *length *= T::constant(kept);
        } else {
            *length = T::ONE;
        }
        retreats
    }

    /// Solves for `self.delta`, with the kept factorisation if that serves.
    #[inline(always)]
    fn correct<K: Kernel<Scalar = T, Vector = V>>(
        &mut self,
        kernel: &mut K,
        mode: Mode,
        jacobian: Jacobian,
        goal: Goal<T>,
        settings: &Settings<T>,
        info: &mut StepInfo<T>,
    ) -> Result<Correction<T>, Stop> {
        if !info.residual.is_finite() {
            return Err(Stop::Failed(Error::NotFinite));
        }
        let Self { corrector, residual, delta, scratch, .. } = self;
        let may_factorise = mode == Mode::Lean
            || settings.budget.is_none_or(|budget| info.factorisations < budget.factorisations);
        let reuses = !may_factorise || mode == Mode::Fast && corrector.is_worth_keeping(kernel);
        let refined = if mode == Mode::Lean && jacobian == Jacobian::Kept {
            kernel.solve(residual, delta);
            Some(Correction { size: kernel.norm_squared(delta), finished: true })
        } else if reuses {
            corrector.refine(kernel, residual, goal, delta, scratch)
        } else {
            None
        };
        let correction = match refined {
            Some(correction) if correction.finished || !may_factorise => correction,
            _ if !may_factorise => return Err(Stop::OutOfBudget),
            _ => {
                info.factorisations += 1;
                let solved = corrector.factorise_and_solve(kernel, residual, delta);
                solved.map_err(|_| Stop::Failed(Error::Singular))?
            }
        };
        if (correction.size + goal.state).is_finite() {
            Ok(correction)
        } else {
            Err(Stop::Failed(Error::NotFinite))
        }
    }
}
