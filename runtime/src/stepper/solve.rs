//! Solves the stages of a step, with the fall-backs of each.

use super::super::kernel::{Kernel, Weights, copy};
use super::super::newton::{Mode, Stop};
use super::super::simd::Vector;
use super::super::sizes::{Blank, Count};
use super::super::stage::{Solution, Stage, Watcher};
use super::super::{Error, Real, Settings, StepInfo, Strategy};
use super::Stepper;

/// The first guess of a stage's solution.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Guess {
    /// An extrapolation of the past states.
    Predicted,
    /// An extrapolation of the past states, which is given up if it proves far off.
    Tentative,
    /// The state that the stage's level already holds.
    Given,
}

/// The factorisations that a budget must have left for a step to start again after a jump.
const RESTART_FACTORISATIONS: u32 = 4;

/// The iteration that a stage starts with. It is the fast one wherever a lean or a fixed one does not
/// apply.
#[inline(always)]
fn first_mode<K: Kernel>(kernel: &K, settings: &Settings<K::Scalar>) -> Mode {
    match settings.strategy {
        Strategy::Paper => Mode::Paper,
        Strategy::Fixed if kernel.has_fixed_step() => Mode::Fixed,
        _ => Mode::Fast,
    }
}

impl<T, V, U, Levels, Differences> Stepper<T, V, U, Levels, Differences>
where
    T: Real,
    V: Blank + Vector<T>,
    U: Blank + Vector<T>,
    Levels: Count,
    Differences: Count,
{
    /// After `restart`, moves the state so that the rows without mass hold, and M x stays as it is.
    /// If no such state is found, nothing changes.
    #[inline(always)]
    pub fn make_consistent<K: Kernel<Scalar = T, Vector = V, Inputs = U>>(
        &mut self,
        kernel: &mut K,
        scheme: &[Stage<T, Levels>],
    ) {
        let gamma = scheme.first().map_or(T::ONE, |first| first.weights().gamma);
        let (stage, weights) = Stage::instant(gamma);
        if let [new, present, ..] = self.inputs.as_mut() {
            copy(new.as_mut(), present.as_ref());
        }
        let mut info = StepInfo::NO_WORK;
        let settings = Settings::fast();
        if self.solve(kernel, &stage, weights, Guess::Predicted, &settings, &mut info).is_ok() {
            for level in 1..Levels::VALUE {
                kernel.copy(&mut self.states[level], &self.newton.x);
            }
            kernel.copy(&mut self.predictor.differences[0], &self.newton.x);
        }
        self.newton.forget();
    }

    /// Solves a step of the scheme proper by the lean iteration. Returns `None` if that does not apply
    /// or does not settle, and nothing has then changed but the kept matrices.
    #[inline(always)]
    pub(super) fn solve_lean<K: Kernel<Scalar = T, Vector = V, Inputs = U>>(
        &mut self,
        kernel: &mut K,
        scheme: &[Stage<T, Levels>],
        settings: &Settings<T>,
    ) -> Option<StepInfo<T>> {
        let stage = scheme.last()?;
        // A budget must hold for the fall-backs too, so it leaves the whole step to them.
        let applies = kernel.has_lean_step()
            && settings.strategy == Strategy::Lean
            && settings.budget.is_none()
            && self.steps >= stage.step
            && self.predictor.known > 0;
        if !applies {
            return None;
        }
        let weights = stage.weights();
        let mut info = StepInfo::NO_WORK;
        self.begin(kernel, stage, weights);
        self.predictor.predict(kernel, &mut self.newton.x);
        if self
            .newton
            .iterate(kernel, weights.alpha, Mode::Lean, false, settings, &mut info)
            .is_err()
        {
            self.newton.forget();
            return None;
        }
        kernel.copy(&mut self.states[0], &self.newton.x);
        Some(info)
    }

    /// Solves each stage of the next step, and shows it to a watcher.
    #[inline(always)]
    pub(super) fn solve_stages<K: Kernel<Scalar = T, Vector = V, Inputs = U>>(
        &mut self,
        kernel: &mut K,
        scheme: &[Stage<T, Levels>],
        settings: &Settings<T>,
        watcher: &mut impl Watcher<K, Levels>,
    ) -> Result<StepInfo<T>, Error> {
        let last = scheme.last().map_or(0, |stage| stage.step);
        let step = self.steps.min(last);
        let stages = scheme.iter().filter(|stage| stage.step == step);

        // A start-up that revises past levels voids the differences, so they can hold the backup.
        let revises = step < last && stages.clone().any(|stage| stage.unknown > 0);
        if revises {
            self.predictor.forget(0);
            let backups = self.predictor.differences.as_mut().iter_mut();
            for (backup, state) in backups.zip(self.states.as_ref().iter().skip(1)) {
                kernel.copy(backup, state);
            }
        }

        let mut info = StepInfo::NO_WORK;
        for stage in stages {
            let solved = self.solve_stage(kernel, stage, settings, &mut info);
            let outcome = if solved.is_ok() { self.show(kernel, stage, watcher) } else { solved };
            if let Err(error) = outcome {
                if revises {
                    let past = self.states.as_mut().iter_mut().skip(1);
                    for (state, backup) in past.zip(self.predictor.differences.as_ref()) {
                        kernel.copy(state, backup);
                    }
                }
                return Err(error);
            }
            if !info.converged && settings.strategy != Strategy::Fixed {
                break;
            }
        }
        Ok(info)
    }

    /// Shows a solved stage to a watcher, if that looks.
    #[inline(always)]
    pub(super) fn show<K: Kernel<Scalar = T, Vector = V, Inputs = U>, W: Watcher<K, Levels>>(
        &mut self,
        kernel: &mut K,
        stage: &Stage<T, Levels>,
        watcher: &mut W,
    ) -> Result<(), Error> {
        if !W::LOOKS {
            return Ok(());
        }
        self.newton.forget();
        let solution =
            Solution { stage, states: self.states.as_ref(), inputs: self.inputs.as_ref() };
        watcher.solved(kernel, solution)
    }

    /// Solves one stage into its level. After a jump, it first solves the rows without mass alone,
    /// if the kernel [asks for that](Kernel::restarts_after_jumps).
    #[inline(always)]
    fn solve_stage<K: Kernel<Scalar = T, Vector = V, Inputs = U>>(
        &mut self,
        kernel: &mut K,
        stage: &Stage<T, Levels>,
        settings: &Settings<T>,
        info: &mut StepInfo<T>,
    ) -> Result<(), Error> {
        let may_restart = kernel.restarts_after_jumps()
            && stage.unknown == 0
            && first_mode(kernel, settings) == Mode::Fast
            && settings.budget.is_none_or(|budget| budget.factorisations >= RESTART_FACTORISATIONS);
        let mut guess = if may_restart { Guess::Tentative } else { Guess::Predicted };
        let (instant, instant_weights) = Stage::instant(stage.weights().gamma);
        let mut is_instant = false;
        // All three solves share one call, so that the Newton loop is in flash only once.
        loop {
            let (equation, weights) =
                if is_instant { (&instant, instant_weights) } else { (stage, stage.weights()) };
            match self.solve(kernel, equation, weights, guess, settings, info) {
                // If the rows without mass could not be solved, the level still holds the last
                // state, which is the next best guess.
                _ if is_instant => is_instant = false,
                Err(Stop::FarOff) if may_restart => {
                    if let [new, present, ..] = self.states.as_mut() {
                        kernel.copy(new, present);
                    }
                    guess = Guess::Given;
                    is_instant = true;
                }
                Err(Stop::Failed(error)) => return Err(error),
                Err(Stop::FarOff | Stop::OutOfBudget) => return Err(Error::NotFinite),
                Ok(()) => return Ok(()),
            }
            self.newton.forget();
        }
    }

    /// Gives the kernel and the loop the part of a stage's equation that the known levels decide.
    #[inline(always)]
    fn begin<K: Kernel<Scalar = T, Vector = V, Inputs = U>>(
        &mut self,
        kernel: &mut K,
        stage: &Stage<T, Levels>,
        weights: Weights<T>,
    ) {
        let unknown = stage.unknown.min(Levels::VALUE - 1);
        kernel.begin(weights, &self.inputs[unknown]);
        self.newton.past.as_mut().fill(T::ZERO);
        for level in 0..Levels::VALUE {
            let alpha = stage.alpha[level];
            let beta = stage.beta[level];
            let state = &self.states[level];
            if level != unknown && alpha != T::ZERO {
                kernel.add(&mut self.newton.past, alpha, state);
            }
            if level != unknown && beta != T::ZERO {
                kernel.add_explicit(beta, state, &self.inputs[level]);
            }
        }
    }

    /// Solves one equation into its level, with the fall-backs. It returns `OutOfBudget` only if
    /// there is no finite iterate to advance to.
    #[inline(always)]
    fn solve<K: Kernel<Scalar = T, Vector = V, Inputs = U>>(
        &mut self,
        kernel: &mut K,
        stage: &Stage<T, Levels>,
        weights: Weights<T>,
        guess: Guess,
        settings: &Settings<T>,
        info: &mut StepInfo<T>,
    ) -> Result<(), Stop> {
        let unknown = stage.unknown.min(Levels::VALUE - 1);
        self.begin(kernel, stage, weights);
        // A stage after the step's first improves on what its level holds.
        let start = if info.evaluations > 0 { unknown } else { 1 };
        // Damping can stall where whole steps succeed, so the paper's iteration has the last word.
        let mut mode = first_mode(kernel, settings);
        loop {
            let extrapolates = matches!(mode, Mode::Fast | Mode::Fixed) && guess != Guess::Given;
            if extrapolates && self.predictor.known > 0 {
                self.predictor.predict(kernel, &mut self.newton.x);
            } else {
                kernel.copy(&mut self.newton.x, &self.states[start]);
            }
            let is_tentative = guess == Guess::Tentative;
            let outcome =
                self.newton.iterate(kernel, weights.alpha, mode, is_tentative, settings, info);
            let error = match outcome {
                Ok(()) => break,
                Err(Stop::OutOfBudget) if info.residual.is_finite() => {
                    info.converged = false;
                    break;
                }
                // An old value can also put a function outside its domain.
                Err(Stop::Failed(_)) if is_tentative => return Err(Stop::FarOff),
                Err(Stop::Failed(error)) => error,
                Err(stop) => return Err(stop),
            };
            self.distrust();
            // A singular Jacobian has also used up the factorisation that was kept.
            let is_spent = settings.budget.is_some_and(|budget| {
                info.evaluations >= budget.evaluations
                    || error == Error::Singular && info.factorisations >= budget.factorisations
            });
            mode = match mode {
                _ if is_spent && error == Error::NoConvergence => {
                    info.converged = false;
                    break;
                }
                Mode::Fast if !is_spent => Mode::Damped,
                Mode::Damped if !is_spent && kernel.hold_jumps(&self.states[start]) => Mode::Damped,
                Mode::Damped if !is_spent => Mode::Plain,
                _ => return Err(Stop::Failed(error)),
            };
        }
        kernel.copy(&mut self.states[unknown], &self.newton.x);
        Ok(())
    }
}
