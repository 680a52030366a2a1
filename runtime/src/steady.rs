//! The steady state for given inputs, by pseudo-transient continuation.
//!
//! Steps of backward Euler grow longer until the state stands still. Unlike Newton's method on the
//! rates alone, that keeps conserved totals, and finds its way from far off.

use super::fixed::{Fixed, Operators};
use super::kernel::Kernel;
use super::model::Model;
use super::route::Route;
use super::simd::Portable;
use super::sizes::InputValues;
use super::stage::Stage;
use super::{Error, Real, Settings};

const MOST_STEPS: usize = 400;

/// The factor by which a step is longer than the last, and by which it is shorter after a failure.
const GROWTH: f32 = 2.0;
const RETREAT: f32 = 16.0;

/// The least length of the last step, in the model's own. A shorter one could overlook a slow mode.
const LONG_ENOUGH: f32 = 1e3;

/// A state that still moves after a step of this length has nowhere to come to rest.
const TOO_LONG: f32 = 1e12;

impl<T: Real, O: Operators<Real = T> + Clone, R: Route<O>> Model<O, R> {
    /// Moves to a steady state for these inputs, and keeps the time. After an error, nothing changes.
    pub fn settle(&mut self, inputs: &InputValues<O>) -> Result<(), Error> {
        self.check_started()?;
        if !inputs.as_ref().iter().all(|input| input.is_finite()) {
            return Err(Error::NotFinite);
        }
        let step = O::SCHEME.last().map_or(T::ONE, |stage| stage.weights().gamma);
        let mut solver = self.solver.clone();
        let mut length = T::ONE;
        for _ in 0..MOST_STEPS {
            let mut change = solver.stepper.state().clone();
            solver.stepper.restart(change.as_ref(), inputs.as_ref());
            let mut kernel = Fixed::new(Portable, &solver.operators, &mut solver.work);
            let scheme = [Stage::backward_euler(length * step)];
            if solver.stepper.step(&mut kernel, &scheme, &Settings::fast(), inputs).is_err() {
                length = length / T::constant(RETREAT);
                continue;
            }
            let state = solver.stepper.state().clone();
            kernel.add(&mut change, -T::ONE, &state);
            let is_still = kernel.norm_squared(&change) <= T::NOISE * T::NOISE;
            // The steps grow only within one local basis, which knows nothing of what lies beyond it.
            if R::settle(Portable, &mut solver).is_some() {
                continue;
            }
            if is_still && length >= T::constant(LONG_ENOUGH) {
                solver.stepper.restart(state.as_ref(), inputs.as_ref());
                self.solver = solver;
                return Ok(());
            }
            length *= T::constant(GROWTH);
            if length > T::constant(TOO_LONG) {
                break;
            }
        }
        Err(Error::NoConvergence)
    }
}
