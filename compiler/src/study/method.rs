//! The methods under comparison, and one model of any of them.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use crate::assemble::System;
use crate::basis::{Basis, Space};
use crate::plan::Nonlinearity;
use crate::problem::{Problem, Run, Size};
use crate::projection::Projection;
use crate::reduce::{ReducedModel, RowSample, Simulation, Trajectory, default_settings};
use crate::runtime::Settings;

/// A way to evaluate the reduced equations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    /// Plain projection reconstructs the state and evaluates every row of the full model.
    Plain,
    /// The hyper-reduction-free method uses precomputed operators. It is what romc compiles.
    Hrf(Nonlinearity),
    /// The hyper-reduction-free method is applied in each of several local bases.
    Local { bases: usize, nonlinearity: Nonlinearity },
    /// Energy-conserving sampling and weighting evaluates a few weighted rows.
    Ecsw { tolerance: f64 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Method {
    pub family: Family,
    pub projection: Projection,
}

impl Method {
    /// The method's name in `study.csv`.
    pub fn name(self) -> String {
        let projection = self.projection.key();
        match self.family {
            Family::Plain => projection.into(),
            Family::Hrf(Nonlinearity::LiftedIfPossible | Nonlinearity::Lifted) => {
                format!("hrf-{projection}")
            }
            Family::Hrf(Nonlinearity::Sampled { .. }) => format!("hrf-{projection}-sampled"),
            Family::Hrf(Nonlinearity::LiftedToQuadratic) => format!("hrf-{projection}-lifted"),
            Family::Local { .. } => format!("hrf-{projection}-local"),
            Family::Ecsw { .. } => format!("ecsw-{projection}"),
        }
    }

    /// The tolerance of the method's weights, if it is ECSW.
    pub fn tolerance(self) -> Option<f64> {
        if let Family::Ecsw { tolerance } = self.family { Some(tolerance) } else { None }
    }

    pub fn bases(self) -> usize {
        if let Family::Local { bases, .. } = self.family { bases } else { 1 }
    }

    /// The name, with ECSW's tolerance or the number of bases.
    pub fn label(self) -> String {
        match self.family {
            Family::Ecsw { tolerance } => format!("{} {tolerance:e}", self.name()),
            Family::Local { bases, .. } => format!("{}, {bases} bases", self.name()),
            _ => self.name(),
        }
    }
}

/// What a candidate evaluates its residual with.
pub enum Engine {
    /// The residual comes from precomputed operators.
    Tables(Arc<ReducedModel>),
    /// The residual comes from all or some rows of the full model.
    Rows(Arc<Space>, Arc<RowSample>),
}

/// The reduced model of one method at one size.
pub struct Candidate<'a> {
    pub method: Method,
    pub size: Size,
    pub system: &'a System,
    pub engine: Engine,
}

/// Settings so tight that two exact methods differ by round-off alone.
pub fn tight_settings() -> Settings<f64> {
    let mut settings = Settings::fast();
    settings.tolerance = 1e-13;
    settings
}

/// The least time of a few calls, in seconds.
pub fn best_time(mut work: impl FnMut()) -> f64 {
    let begun = Instant::now();
    let mut best = f64::INFINITY;
    for round in 0.. {
        // The first three calls get longer, so that slow work is repeated too.
        let allowed_seconds = if round < 3 { 0.3 } else { 0.03 };
        if begun.elapsed().as_secs_f64() > allowed_seconds {
            break;
        }
        let start = Instant::now();
        work();
        best = best.min(start.elapsed().as_secs_f64());
    }
    best
}

impl Candidate<'_> {
    pub fn space(&self) -> &Space {
        match &self.engine {
            Engine::Tables(model) => &model.space,
            Engine::Rows(space, _) => space,
        }
    }

    /// The basis in whose coordinates the candidate's trajectories are.
    pub fn basis(&self) -> &Basis {
        &self.space().basis
    }

    /// ECSW's number of sampled rows.
    pub fn samples(&self) -> Option<usize> {
        match &self.engine {
            Engine::Rows(_, mesh) if self.method.tolerance().is_some() => Some(mesh.rows.len()),
            _ => None,
        }
    }

    pub fn simulation(
        &self,
        problem: &Problem,
        run: &Run,
        settings: Settings<f64>,
    ) -> Simulation<'_, f64> {
        let projection = self.method.projection;
        match &self.engine {
            Engine::Tables(model) => {
                let operator = model.operator(projection).expect("it was reduced");
                model.simulation(problem, operator, run, settings)
            }
            Engine::Rows(space, mesh) => mesh.simulation(problem, space, projection, run, settings),
        }
    }

    pub fn run(&self, problem: &Problem, run: &Run, settings: Settings<f64>) -> Trajectory {
        let initial = self.basis().initial_state(self.system, &run.parameters);
        self.simulation(problem, run, settings).run(&initial, run)
    }

    /// The time of a run under the default settings, unless it fails.
    pub fn seconds(&self, problem: &Problem, run: &Run) -> Option<f64> {
        let inputs: Vec<_> = run.inputs_by_level().collect();
        let initial = self.basis().initial_state(self.system, &run.parameters);
        let mut simulation = self.simulation(problem, run, default_settings(self.space()));
        let mut converged = true;
        let seconds = best_time(|| {
            simulation.start(&initial, &inputs[0]);
            converged = inputs[1..].iter().all(|inputs| simulation.step(black_box(inputs)).is_ok());
        });
        converged.then_some(seconds)
    }
}
