//! The parts of a step, one at a time, for benchmarks.

use super::fixed::{Fixed, Operators};
use super::kernel::{Jacobian, Kernel, Weights};
use super::model::Model;
use super::panel::Point;
use super::route::Solver;
use super::simd::{Simd, Task, dispatch};
use super::stage::Stage;

/// One part of a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// The residual alone.
    Residual,
    /// The residual with its Jacobian.
    Jacobian,
    /// The factorisation of the last Jacobian.
    Factorise,
    /// One sweep of refinement: a defect and a solve.
    Sweep,
}

/// Runs one part of a step at the present state, and returns a number that depends on it.
#[inline(always)]
pub fn run_part<O: Operators, R>(model: &mut Model<O, R>, part: Part) -> O::Real {
    dispatch(RunPart { solver: &mut model.solver, part })
}

/// One part of a step, as a task to compile for each instruction set.
struct RunPart<'a, O: Operators> {
    solver: &'a mut Solver<O>,
    part: Part,
}

impl<O: Operators> Task for RunPart<'_, O> {
    type Output = O::Real;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> O::Real {
        let Self { solver, part } = self;
        let x = solver.stepper.state();
        let inputs = solver.stepper.inputs();
        let weights = O::SCHEME.last().map_or(Weights::ZERO, Stage::weights);
        let mut kernel = Fixed::new(simd, &solver.operators, &mut solver.work);
        kernel.begin(weights, inputs);
        let mut out = x.clone();
        match part {
            Part::Residual => {
                kernel.evaluate::<false>(Point::new(&x.0, &x.0, weights), inputs.clone());
            }
            Part::Jacobian => kernel.linearise(x, x, Jacobian::Fresh, &mut out),
            Part::Factorise => _ = kernel.factorise(),
            Part::Sweep => {
                let mut defect = x.clone();
                kernel.defect(x, &mut defect);
                kernel.solve(&defect, &mut out);
            }
        }
        kernel.norm_squared(&out)
    }
}
