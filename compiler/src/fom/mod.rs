//! The third stage: the full model is simulated.
//!
//! It is one more kernel of the runtime's Newton loop, so it has the same schemes, start-ups,
//! extrapolation and kept factorisations as a reduced model.

mod kernel;
mod leaks;
mod linear;
mod operating;
mod pattern;
mod residual;
mod scales;
mod strips;
mod tolerance;

pub use leaks::Leaks;
pub use operating::confined_problem;
pub use residual::{FullResidual, Sparsity};

use std::sync::Arc;

use crate::assemble::{Moment, System};
use crate::error::{Error, Result};
use crate::expr::short;
use crate::problem::{Problem, Run, Stage};
use crate::runtime::internal::{Simd, Task, dispatch};
use crate::runtime::{self, Settings, StepInfo};
use crate::stepping::VecStepper;
use kernel::FullKernel;
use tolerance::Movement;

/// A state whose norm is beyond this has diverged, even if the solver can still follow it.
const BLOW_UP: f64 = 1e100;

/// The relative tolerance of Newton's method. It is ten times tighter than a reduced model's,
/// since that is judged against the full one.
const TOLERANCE: f64 = 1e-10;

/// A system with the analysis that all of its runs share.
pub struct FullModel<'a> {
    pub problem: &'a Problem,
    pub system: Arc<System>,
    pub settings: Settings<f64>,
    sparsity: Sparsity,
    analysis: linear::Analysis,
    stages: Vec<Stage<f64>>,
}

impl<'a> FullModel<'a> {
    pub fn new(problem: &'a Problem, system: &Arc<System>) -> Self {
        let sparsity = Sparsity::new(system);
        let traits = linear::Traits {
            linear: system.is_linear(),
            saddle: sparsity.saddle.is_some(),
            mesh: system.is_on_mesh(),
            anchors: anchors(system, &sparsity),
        };
        let analysis = linear::Analysis::new(sparsity.order, sparsity.pattern(), traits);
        let stages = problem.time.stages();
        let mut settings = Settings::fast();
        settings.tolerance = TOLERANCE;
        Self { problem, system: system.clone(), settings, sparsity, analysis, stages }
    }

    /// About how long a step takes, in steps of one unknown of a tridiagonal model.
    pub fn step_cost(&self) -> f64 {
        let solver = self.analysis.factorisation_cost().clamp(1, 8);
        (self.system.size() + 2 * self.system.sites().len() + 100) as f64 * f64::from(solver)
    }

    /// The name of the linear solver, for reports.
    pub fn solver(&self) -> &'static str {
        self.analysis.name()
    }

    /// Calls `visit` with the state at each time level, from t = 0.
    pub fn simulate(&self, run: &Run, visit: impl FnMut(&[f64]) -> Result<()>) -> Result<()> {
        self.simulate_counting(run, visit).map(drop)
    }

    /// Simulates a run, and returns the mean cost of its steps, in the units of [`Self::step_cost`].
    pub fn simulate_counting(
        &self,
        run: &Run,
        mut visit: impl FnMut(&[f64]) -> Result<()>,
    ) -> Result<f64> {
        let size = self.system.size();
        let step = self.problem.time.step;
        let failure = |level: usize, cause: String| Error::Diverged {
            parameters: self.problem.names.point(&run.parameters),
            time: short(run.time(level)).parse().unwrap_or(f64::NAN),
            cause,
        };

        let mut state = self.system.initial_state(&run.parameters);
        state.resize(self.sparsity.order, 0.0);
        let mut kernel =
            FullKernel::new(&self.sparsity, &self.analysis, &run.parameters, &state, step);
        let mut settings = self.settings;
        let mut stepper = VecStepper::new(&state, &self.finite_inputs(run, 0)?);
        kernel.tolerance = settings.tolerance;
        if self.system.consistent_start {
            stepper.make_consistent(&mut kernel, &self.stages);
        }
        let mut movement =
            self.system.is_on_mesh().then(|| Movement::new(&self.system, stepper.state()));
        let mut passes = 0.0;
        for level in 0..=run.steps {
            if level > 0 {
                let step = Step {
                    model: self,
                    settings,
                    stepper: &mut stepper,
                    kernel: &mut kernel,
                    inputs: self.finite_inputs(run, level)?,
                };
                let info = dispatch(step).map_err(|error| failure(level, kernel.explain(error)))?;
                passes += f64::from(info.evaluations + info.factorisations);
            }
            let state = &stepper.state()[..size];
            let at = Moment::new(state, &run.parameters, stepper.inputs());
            let bounded = kernel.scales.observe(at) < BLOW_UP;
            if !bounded {
                return Err(failure(
                    level,
                    format!("the state is not finite, or is beyond {BLOW_UP:e}"),
                ));
            }
            if let Some(movement) = &mut movement {
                settings.tolerance = movement.tolerance_after(state).max(self.settings.tolerance);
                kernel.tolerance = settings.tolerance;
            }
            if kernel.scales.has_idle_fields() {
                let mut cleared = state.to_vec();
                kernel.scales.clear_idle_fields(&mut cleared);
                visit(&cleared)?;
            } else {
                visit(state)?;
            }
        }
        Ok(self.step_cost() * (passes / run.steps as f64).max(1.0))
    }

    /// The inputs of a run at one time level, or an error that names one that is not finite.
    fn finite_inputs(&self, run: &Run, level: usize) -> Result<Vec<f64>> {
        let inputs = run.inputs(level);
        let Some(i) = inputs.iter().position(|input| !input.is_finite()) else {
            return Ok(inputs);
        };
        let names = &self.problem.names;
        let time = short(run.time(level));
        let point = names.point(&run.parameters);
        let message =
            format!("the input `{}` is not finite at t = {time} with {point}", names.inputs[i]);
        Err(run.signals[i].span().error(message).into())
    }
}

/// The first unknown of each field without mass, if the system may have a border. Only fields on a
/// grid are known to be solvable with the values of a few unknowns held.
fn anchors(system: &System, sparsity: &Sparsity) -> Option<Vec<usize>> {
    let fields = system.physics.fields.iter().filter(|field| field.range.len() > 1);
    let firsts: Vec<usize> = fields.map(|field| field.range.start).collect();
    let has_no_mass = |unknown: &usize| sparsity.inverse_masses[*unknown] == 0.0;
    (!firsts.is_empty()).then(|| firsts.into_iter().filter(has_no_mass).collect())
}

/// One time step, compiled for wide vectors. It uses no FMA, so all CPUs compute the same bits.
struct Step<'a, 'b> {
    model: &'a FullModel<'b>,
    settings: Settings<f64>,
    stepper: &'a mut VecStepper<f64, 6>,
    kernel: &'a mut FullKernel<'b>,
    inputs: Vec<f64>,
}

impl Task for Step<'_, '_> {
    type Output = Result<StepInfo<f64>, runtime::Error>;

    #[inline(always)]
    fn run<S: Simd>(self, _: S) -> Self::Output {
        self.stepper.step(self.kernel, &self.model.stages, &self.settings, &self.inputs)
    }
}
