//! A whole model: generated operators, their work space and a stepper.

use super::derivatives::variation::Differentiable;
use super::fixed::{Fixed, Operators};
use super::kernel::copy;
use super::route::{Iterated, Route, Solver, Stepped};
use super::saved::Archive;
use super::simd::{Simd, Task, dispatch};
use super::sizes::{Blank, Count, InputValues, State};
use super::{Error, Real, Settings};

/// A whole model, which owns all of its state.
///
/// A program sees that state as its coordinates, followed by any label that the route needs.
#[derive(Clone, Debug)]
pub struct Model<O: Operators, R = Iterated> {
    pub(super) solver: Solver<O>,
    route: R,
    steps: u64,
    started: bool,
}

impl<O: Operators, R: Route<O>> Model<O, R> {
    /// A model whose bytes are all zero.
    pub const EMPTY: Self =
        Self { solver: Solver::EMPTY, route: R::BLANK, steps: 0, started: false };

    /// Starts at time zero. Settings that were never set become the model's default ones.
    pub fn start(&mut self, state: &[O::Real], inputs: &InputValues<O>) {
        if self.solver.settings == Settings::EMPTY {
            self.solver.settings = Settings {
                strategy: O::STRATEGY,
                tolerance: O::TOLERANCE,
                max_iterations: O::ITERATIONS,
                ..Settings::fast()
            };
        }
        self.steps = 0;
        self.started = true;
        self.route.start();
        self.restart(state, inputs);
        if const { O::CONSISTENT_START } {
            dispatch(ConsistentStart(&mut self.solver));
        }
    }

    /// Replaces the state, and keeps the time.
    pub fn set_state(&mut self, state: &[O::Real]) {
        self.restart(state, &self.inputs().clone());
    }

    /// Adds `shift` to the coordinates of the state and of its past.
    pub fn correct(&mut self, shift: &[O::Real]) -> Result<(), Error> {
        self.check_started()?;
        let shift = shift.get(..O::Modes::VALUE).unwrap_or(shift);
        if !shift.iter().all(|entry| entry.is_finite()) {
            return Err(Error::NotFinite);
        }
        self.solver.stepper.correct(shift);
        Ok(())
    }

    /// Starts the scheme again from a state as a program sees it, with any label.
    fn restart(&mut self, state: &[O::Real], inputs: &InputValues<O>) {
        let mut coordinates = State::<O>::BLANK;
        copy(coordinates.as_mut(), state);
        if !R::adopt(&mut self.solver.operators, state) {
            // The next step then fails, as it does for any state that is not a number.
            coordinates.as_mut().fill(O::Real::constant(f32::NAN));
        }
        self.solver.stepper.restart(coordinates.as_ref(), inputs.as_ref());
    }

    /// How each step is solved.
    pub fn settings(&self) -> Settings<O::Real> {
        self.solver.settings
    }

    /// Changes how each step is solved.
    pub fn set_settings(&mut self, settings: Settings<O::Real>) {
        self.solver.settings = settings;
    }

    /// The generated operators.
    pub fn operators(&self) -> &O {
        &self.solver.operators
    }

    /// The operators, to set their parameters. The next step trusts no kept matrix.
    pub fn operators_mut(&mut self) -> &mut O {
        self.solver.stepper.distrust();
        self.route.distrust();
        &mut self.solver.operators
    }

    /// The reduced state.
    pub fn state<const LEN: usize>(&self) -> [O::Real; LEN] {
        self.past(0).0
    }

    /// The state and the inputs so many steps `ago`. Before a start they count as they were at it.
    #[inline(always)]
    pub fn past<const LEN: usize>(&self, ago: usize) -> ([O::Real; LEN], &InputValues<O>) {
        const { assert!(LEN >= O::Modes::VALUE) };
        let (coordinates, inputs) = self.solver.stepper.level(ago.saturating_add(1));
        let mut state = [O::Real::ZERO; LEN];
        copy(&mut state, coordinates.as_ref());
        R::label(&self.solver.operators, &mut state);
        (state, inputs)
    }

    /// The inputs at the present time.
    pub fn inputs(&self) -> &InputValues<O> {
        self.solver.stepper.inputs()
    }

    /// The steps taken since `start`.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    #[inline(always)]
    pub(super) fn check_started(&self) -> Result<(), Error> {
        if self.started { Ok(()) } else { Err(Error::NotStarted) }
    }

    #[inline(always)]
    pub(super) fn count_step(&mut self) {
        self.steps = self.steps.wrapping_add(1);
    }

    /// Advances by one step, with the best instructions of the CPU.
    #[inline(always)]
    pub fn step(&mut self, inputs: &InputValues<O>) -> Stepped<O> {
        dispatch(Step { model: self, inputs })
    }

    /// Advances by one step, with the given instructions. A test counts the arithmetic that way.
    pub fn step_with<S: Simd>(&mut self, simd: S, inputs: &InputValues<O>) -> Stepped<O> {
        Step { model: self, inputs }.run(simd)
    }
}

/// One step, as a task to compile for each instruction set.
struct Step<'a, O: Operators, R> {
    model: &'a mut Model<O, R>,
    inputs: &'a InputValues<O>,
}

impl<O: Operators, R: Route<O>> Task for Step<'_, O, R> {
    type Output = Stepped<O>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Self { model, inputs } = self;
        model.check_started()?;
        let info = model.route.step(simd, &mut model.solver, inputs)?;
        model.count_step();
        Ok(info)
    }
}

/// The task of solving the rows without mass at the start of a run.
struct ConsistentStart<'a, O: Operators>(&'a mut Solver<O>);

impl<O: Operators> Task for ConsistentStart<'_, O> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self(solver) = self;
        let mut kernel = Fixed::new(simd, &solver.operators, &mut solver.work);
        solver.stepper.make_consistent(&mut kernel, O::SCHEME);
    }
}

impl<O: Differentiable, R: Route<O>> Model<O, R> {
    /// Saves or restores the whole model, except for its settings.
    pub fn exchange(&mut self, archive: &mut impl Archive<O::Real>) {
        let Self { solver, route, steps, started } = self;
        solver.exchange::<R>(archive);
        route.exchange(archive);
        archive.word(steps);
        archive.flag(started);
    }
}

impl<T: Real, O: Differentiable<Real = T>> Solver<O> {
    /// Saves or restores the solver, except for its settings, which are the program's to keep.
    fn exchange<R: Route<O>>(&mut self, archive: &mut impl Archive<T>) {
        let Self { settings: _, operators, stepper, work } = self;
        let mut label = [T::ZERO];
        R::label(operators, &mut label);
        archive.numbers(&mut label);
        R::adopt(operators, &label);

        archive.numbers(operators.frozen_weights());
        let mut parameters = operators.parameters();
        archive.numbers(parameters.as_mut());
        // This computes the rest of the operators anew.
        operators.set_parameters(parameters);

        stepper.exchange(archive);
        work.exchange(archive);
    }
}
