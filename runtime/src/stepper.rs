//! Linear multistep time stepping, with its start-up and the fall-backs of each solve.

use super::kernel::{Kernel, Weights, copy};
use super::newton::{Mode, Newton, Stop};
use super::predictor::Predictor;
use super::saved::Archive;
use super::simd::{Vector, sqrt};
use super::sizes::{Blank, Count, List};
use super::{Error, Real, Settings, StepInfo, Strategy};

/// One equation Σⱼ αⱼ M xⱼ = Σⱼ βⱼ f(xⱼ, uⱼ), where j counts back from the new time level.
///
/// A scheme is a list of stages, sorted by `step`. The last is the scheme proper, and those before
/// it are its start-up.
#[derive(Clone, Debug)]
pub struct Stage<T: Real, Levels: Count> {
    /// The step that the stage belongs to, from 0. The last stage also takes every later step.
    pub step: usize,
    /// The level that the stage solves for. Only a high-order start-up revises a past one.
    pub unknown: usize,
    /// The weights of the states.
    pub alpha: List<Levels, T>,
    /// The weights of the rates, times the time step.
    pub beta: List<Levels, T>,
}

impl<T: Real, Levels: Count> Stage<T, Levels> {
    /// A step of backward Euler in which no time passes. It keeps M x, and solves the rows without
    /// mass, which weigh `gamma`.
    #[inline(always)]
    fn instant(gamma: T) -> (Self, Weights<T>) {
        let mut stage = Self { step: 0, unknown: 0, alpha: Blank::BLANK, beta: Blank::BLANK };
        stage.alpha[0] = T::ONE;
        stage.alpha[1] = -T::ONE;
        let weights = Weights { gamma, ..stage.weights() };
        (stage, weights)
    }

    /// The weights at the level that the stage solves for. γ is the sum of the βs, so that the rows
    /// without mass weigh as much as the others.
    #[inline(always)]
    pub fn weights(&self) -> Weights<T> {
        let unknown = self.unknown.min(Levels::VALUE - 1);
        let gamma = self.beta.as_ref().iter().fold(T::ZERO, |sum, beta| sum + *beta);
        Weights { alpha: self.alpha[unknown], beta: self.beta[unknown], gamma }
    }
}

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

/// A stage that has just been solved, with the state and the inputs at each level.
pub struct Solution<'a, K: Kernel, Levels: Count> {
    pub stage: &'a Stage<K::Scalar, Levels>,
    pub states: &'a [K::Vector],
    pub inputs: &'a [K::Inputs],
}

/// An observer of each stage of a step, called while the kernel holds that stage's equation.
pub trait Watcher<K: Kernel, Levels: Count> {
    /// Whether the watcher is called at all. It may then replace the kernel's kept matrices.
    const LOOKS: bool = false;

    /// Observes a stage that has just been solved. An error fails the step.
    #[inline(always)]
    fn solved(&mut self, _kernel: &mut K, _solution: Solution<K, Levels>) -> Result<(), Error> {
        Ok(())
    }
}

/// The watcher of a plain step, which does nothing.
impl<K: Kernel, Levels: Count> Watcher<K, Levels> for () {}

/// `values += shift`, as far as both reach.
#[inline(always)]
fn add_shift<T: Real>(values: &mut [T], shift: &[T]) {
    for (value, shift) in values.iter_mut().zip(shift) {
        *value += *shift;
    }
}

/// All the state of a simulation but its kernel: states `V`, and inputs `U`.
#[derive(Clone, Debug)]
pub struct Stepper<T, V: Blank, U: Blank, Levels: Count, Differences: Count> {
    /// The state at each level. Level 1 is the present. Level 0 is the step in progress, so a
    /// failure changes nothing.
    states: List<Levels, V>,
    /// The inputs at each level.
    inputs: List<Levels, U>,
    /// Steps since the last start, until the start-up is over.
    steps: usize,
    predictor: Predictor<V, Differences>,
    newton: Newton<T, V>,
}

impl<T, V, U, Levels, Differences> Stepper<T, V, U, Levels, Differences>
where
    T: Real,
    V: Blank + Vector<T>,
    U: Blank + Vector<T>,
    Levels: Count,
    Differences: Count,
{
    /// A stepper whose vectors are blank.
    pub const EMPTY: Self = Self {
        states: Blank::BLANK,
        inputs: Blank::BLANK,
        steps: 0,
        predictor: Predictor::EMPTY,
        newton: Newton::EMPTY,
    };

    /// A started stepper whose vectors have the sizes of those given.
    pub fn new(state: &V, inputs: &U) -> Self {
        let mut stepper = Self { newton: Newton::sized_like(state), ..Self::EMPTY };
        stepper.states.as_mut().fill(state.clone());
        stepper.inputs.as_mut().fill(inputs.clone());
        stepper.predictor.differences.as_mut().fill(state.clone());
        stepper.restart(state.as_ref(), inputs.as_ref());
        stepper
    }

    /// Starts again from a state and the inputs at its time.
    pub fn restart(&mut self, state: &[T], inputs: &[T]) {
        const { assert!(Levels::VALUE >= 2 && Differences::VALUE + 1 >= Levels::VALUE) };
        copy(self.states[1].as_mut(), state);
        copy(self.inputs[1].as_mut(), inputs);
        copy(self.predictor.differences[0].as_mut(), state);
        self.steps = 0;
        self.predictor.forget(1);
        self.newton.forget();
    }

    /// Moves the state by `shift`, and its past with it. The scheme goes on without a start-up, and
    /// sees no jump in the rate of change.
    #[inline(always)]
    pub fn correct(&mut self, shift: &[T]) {
        for level in 1..Levels::VALUE {
            self.correct_level(level, shift);
        }
    }

    /// Moves the state of one known level, where 1 is the present.
    #[inline(always)]
    pub fn correct_level(&mut self, level: usize, shift: &[T]) {
        if let Some(state) = self.states.as_mut().get_mut(level) {
            add_shift(state.as_mut(), shift);
        }
        if level == 1 {
            add_shift(self.predictor.differences[0].as_mut(), shift);
        }
        self.newton.distrust();
    }

    /// Moves the inputs of one known level, where 1 is the present.
    pub fn correct_inputs(&mut self, level: usize, shift: &[T]) {
        if let Some(inputs) = self.inputs.as_mut().get_mut(level) {
            add_shift(inputs.as_mut(), shift);
        }
    }

    /// Puts the state and its past into other coordinates, x ← `linear`(x) + `shift`, for a kernel
    /// that works in those. The scheme and the predictor go on without a start-up.
    #[inline(always)]
    pub fn map_history(&mut self, shift: &[T], mut linear: impl FnMut(&mut V)) {
        let differences = self.predictor.differences.as_mut().iter_mut().take(self.predictor.known);
        for vector in self.states.as_mut().iter_mut().skip(1).chain(differences) {
            linear(vector);
        }
        self.correct(shift);
        self.newton.forget();
    }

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
            kernel.copy(&mut self.states[1], &self.newton.x);
            kernel.copy(&mut self.predictor.differences[0], &self.newton.x);
        }
        self.newton.forget();
    }

    /// Saves or restores the whole stepper.
    pub fn exchange(&mut self, archive: &mut impl Archive<T>) {
        let Self { states, inputs, steps, predictor, newton } = self;
        archive.vectors(states.as_mut());
        archive.vectors(inputs.as_mut());
        archive.count(steps);
        predictor.exchange(archive);
        newton.exchange(archive);
    }

    /// Makes the next step verify its convergence, as it must after the kernel has changed.
    pub fn distrust(&mut self) {
        self.newton.distrust();
    }

    /// Makes the next step form its Jacobian and its factorisation anew.
    pub fn forget_matrices(&mut self) {
        self.newton.forget();
    }

    /// Whether the next step is one of the scheme proper.
    #[inline(always)]
    pub fn has_started_up(&self, scheme: &[Stage<T, Levels>]) -> bool {
        scheme.last().is_some_and(|stage| self.steps >= stage.step)
    }

    /// The state and the inputs of a known level, where 1 is the present.
    #[inline(always)]
    pub fn level(&self, level: usize) -> (&V, &U) {
        let level = level.min(Levels::VALUE - 1);
        (&self.states[level], &self.inputs[level])
    }

    /// Advances to a state that was found without this stepper, once it has started up.
    #[inline(always)]
    pub fn advance_to(&mut self, state: V, inputs: &U) {
        for level in (2..Levels::VALUE).rev() {
            self.states[level] = self.states[level - 1].clone();
            self.inputs[level] = self.inputs[level - 1].clone();
        }
        self.states[1] = state;
        self.inputs[1] = inputs.clone();
        self.predictor.forget(0);
    }

    /// The present state.
    #[inline(always)]
    pub fn state(&self) -> &V {
        &self.states[1]
    }

    /// The inputs at the present time.
    #[inline(always)]
    pub fn inputs(&self) -> &U {
        &self.inputs[1]
    }

    /// Advances by one step, given the inputs at its end.
    #[inline(always)]
    pub fn step<K: Kernel<Scalar = T, Vector = V, Inputs = U>>(
        &mut self,
        kernel: &mut K,
        scheme: &[Stage<T, Levels>],
        settings: &Settings<T>,
        inputs: &U,
    ) -> Result<StepInfo<T>, Error> {
        self.step_watched(kernel, scheme, settings, inputs, &mut ())
    }

    /// Advances by one step, and shows each solved stage to a watcher.
    #[inline(always)]
    pub fn step_watched<K: Kernel<Scalar = T, Vector = V, Inputs = U>, W: Watcher<K, Levels>>(
        &mut self,
        kernel: &mut K,
        scheme: &[Stage<T, Levels>],
        settings: &Settings<T>,
        inputs: &U,
        watcher: &mut W,
    ) -> Result<StepInfo<T>, Error> {
        if !inputs.as_ref().iter().all(|input| input.is_finite()) {
            return Err(Error::NotFinite);
        }
        copy(self.inputs[0].as_mut(), inputs.as_ref());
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
            let mut outcome = self.solve_stage(kernel, stage, settings, &mut info);
            if W::LOOKS && outcome.is_ok() {
                let solution =
                    Solution { stage, states: self.states.as_ref(), inputs: self.inputs.as_ref() };
                outcome = watcher.solved(kernel, solution);
                self.newton.forget();
            }
            if let Err(error) = outcome {
                if revises {
                    let past = self.states.as_mut().iter_mut().skip(1);
                    for (state, backup) in past.zip(self.predictor.differences.as_ref()) {
                        kernel.copy(state, backup);
                    }
                }
                return Err(error);
            }
            if !info.converged {
                break;
            }
        }

        for level in (1..Levels::VALUE).rev() {
            if let Ok([older, newer]) = self.states.as_mut().get_disjoint_mut([level, level - 1]) {
                kernel.age(older, newer);
            }
            self.inputs.as_mut().swap(level, level - 1);
        }
        self.steps = last.min(step + 1);
        kernel.copy(&mut self.newton.x, &self.states[1]);
        self.predictor.record(kernel, &mut self.newton.x, &info);
        info.residual = sqrt(info.residual);
        Ok(info)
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
            && settings.strategy == Strategy::Fast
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

        // A stage after the step's first improves on what its level holds.
        let start = if info.evaluations > 0 { unknown } else { 1 };
        // Damping can stall where whole steps succeed, so the paper's iteration has the last word.
        let mut mode = match settings.strategy {
            Strategy::Fast => Mode::Fast,
            Strategy::Paper => Mode::Paper,
        };
        loop {
            if mode == Mode::Fast && guess != Guess::Given && self.predictor.known > 0 {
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
