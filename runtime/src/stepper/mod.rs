//! Linear multistep time stepping: the past levels, and the step from them to the next.

mod solve;

use super::kernel::{Kernel, copy};
use super::newton::Newton;
use super::predictor::Predictor;
use super::saved::Archive;
use super::simd::{Vector, sqrt};
use super::sizes::{Blank, Count, List};
use super::stage::{Stage, Watcher};
use super::{Error, Real, Settings, StepInfo, Strategy};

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
        // The start-up reads no earlier level, but a controller may.
        for level in 1..Levels::VALUE {
            copy(self.states[level].as_mut(), state);
            copy(self.inputs[level].as_mut(), inputs);
        }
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

    /// The last correction of Newton's method.
    pub fn correction(&self) -> &V {
        self.newton.correction()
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
    #[rustfmt::skip]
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
        let mut info = match (self.solve_lean(kernel, scheme, settings), scheme.last()) {
            (Some(info), Some(stage)) => {
                self.show(kernel, stage, watcher)?;
                info
            }
            _ => kernel.beside_lean_step(#[inline(always)] |kernel| {
                self.solve_stages(kernel, scheme, settings, watcher)
            })?,
        };

        for level in (1..Levels::VALUE).rev() {
            if let Ok([older, newer]) = self.states.as_mut().get_disjoint_mut([level, level - 1]) {
                kernel.age(older, newer);
            }
            self.inputs.as_mut().swap(level, level - 1);
        }
        self.steps = scheme.last().map_or(0, |stage| stage.step).min(self.steps + 1);
        kernel.copy(&mut self.newton.x, &self.states[1]);
        let Self { predictor, newton, .. } = self;
        match settings.strategy {
            Strategy::Lean if kernel.has_lean_step() => predictor.record_at(2, kernel, &mut newton.x),
            Strategy::Fixed if kernel.has_fixed_step() => predictor.record_at(1, kernel, &mut newton.x),
            _ => predictor.record(kernel, &mut newton.x, &info),
        }
        info.residual = sqrt(info.residual);
        Ok(info)
    }
}
