//! The ways to take a step. `direct` and `local` add theirs to the plain one here.

use super::fixed::{Fixed, Operators, Work};
use super::saved::Archive;
use super::simd::{Aligned, Simd};
use super::sizes::{Blank, InputValues, List, Padded, Sizes};
use super::stage::Watcher;
use super::stepper::Stepper;
use super::{Error, Settings, StepInfo};

/// What a step returns.
pub type Stepped<Z> = Result<StepInfo<<Z as Sizes>::Real>, Error>;

/// The columns of a linear map between states.
pub type Map<Z> = List<<Z as Sizes>::Modes, Padded<Z>>;

type StepperOf<Z> = Stepper<
    <Z as Sizes>::Real,
    Aligned<Padded<Z>>,
    InputValues<Z>,
    <Z as Sizes>::Levels,
    <Z as Sizes>::Differences,
>;

/// What every route works on: a model's settings, operators, stepper and work space.
#[derive(Clone, Debug)]
pub struct Solver<O: Operators> {
    pub(super) settings: Settings<O::Real>,
    pub(super) operators: O,
    pub(super) stepper: StepperOf<O>,
    pub(super) work: Work<O>,
}

impl<O: Operators> Solver<O> {
    pub(super) const EMPTY: Self = Self {
        settings: Settings::EMPTY,
        operators: O::EMPTY,
        stepper: Stepper::EMPTY,
        work: Work::EMPTY,
    };

    /// One step by Newton's method.
    #[inline(always)]
    pub(super) fn iterate<S: Simd>(&mut self, simd: S, inputs: &InputValues<O>) -> Stepped<O> {
        self.iterate_watched(simd, inputs, &mut ())
    }

    /// One step by Newton's method, with each solved stage shown to a watcher.
    #[inline(always)]
    pub(super) fn iterate_watched<'a, S: Simd>(
        &'a mut self,
        simd: S,
        inputs: &InputValues<O>,
        watcher: &mut impl Watcher<Fixed<'a, S, O>, O::Levels>,
    ) -> Stepped<O> {
        let mut kernel = Fixed::new(simd, &self.operators, &mut self.work);
        self.stepper.step_watched(&mut kernel, O::SCHEME, &self.settings, inputs, watcher)
    }
}

/// How a kind of model advances, with anything that it keeps for that.
pub trait Route<O: Operators>: Blank {
    /// Advances by one step. After an error, the state is unchanged.
    fn step<S: Simd>(
        &mut self,
        simd: S,
        solver: &mut Solver<O>,
        inputs: &InputValues<O>,
    ) -> Stepped<O>;

    /// After a step, takes the state into another basis if it is due there. Returns the linear part
    /// of that map.
    #[inline(always)]
    fn settle<S: Simd>(_simd: S, _solver: &mut Solver<O>) -> Option<&'static Map<O>> {
        None
    }

    /// Tells the route that the parameters are about to change.
    fn distrust(&mut self) {}

    /// Tells the route that a run starts.
    fn start(&mut self) {}

    /// Saves or restores what the route keeps.
    fn exchange(&mut self, _archive: &mut impl Archive<O::Real>) {}

    /// Adds to a state's coordinates whatever else a program must keep to restore it.
    fn label(_operators: &O, _state: &mut [O::Real]) {}

    /// Prepares the operators for a labelled state. False if its label is not valid.
    fn adopt(_operators: &mut O, _state: &[O::Real]) -> bool {
        true
    }
}

/// The route that runs Newton's method in one basis.
#[derive(Clone, Debug)]
pub struct Iterated;

impl Blank for Iterated {
    const BLANK: Self = Self;
}

impl<O: Operators> Route<O> for Iterated {
    #[inline(always)]
    fn step<S: Simd>(
        &mut self,
        simd: S,
        solver: &mut Solver<O>,
        inputs: &InputValues<O>,
    ) -> Stepped<O> {
        solver.iterate(simd, inputs)
    }
}
