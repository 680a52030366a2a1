//! The methods under comparison, and one model of any of them.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use crate::assemble::System;
use crate::basis::{Basis, Space};
use crate::plan::Nonlinearity;
use crate::problem::{Problem, Run, Size};
use crate::projection::Projection;
use crate::reduce::RowSample;
use crate::reduce::{ReducedModel, Simulation, Trajectory, default_settings};
use crate::runtime::Settings;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    /// Reconstruction and projection in the full space.
    Plain,
    /// Hyper-reduction-free, which is what romc compiles.
    Hrf(Nonlinearity),
    /// The same in each of several local bases.
    Local {
        bases: usize,
        lift: Nonlinearity,
    },
    Ecsw {
        tolerance: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Method {
    pub family: Family,
    pub projection: Projection,
}

impl Method {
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

pub enum Engine {
    Tables(Arc<ReducedModel>),
    Rows(Arc<Space>, Arc<RowSample>),
}

pub struct Candidate<'a> {
    pub method: Method,
    pub size: Size,
    pub system: &'a System,
    pub engine: Engine,
}

/// So tight that two exact methods differ by round-off alone.
pub fn tight() -> Settings<f64> {
    let mut settings = Settings::fast();
    settings.tolerance = 1e-13;
    settings
}

/// The least time of a few calls, in seconds.
pub fn best_time(mut work: impl FnMut()) -> f64 {
    let begun = Instant::now();
    let mut best = f64::INFINITY;
    for round in 0.. {
        if begun.elapsed().as_secs_f64() > if round < 3 { 0.3 } else { 0.03 } {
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

    /// The one that its trajectories count in.
    pub fn basis(&self) -> &Basis {
        &self.space().basis
    }

    /// ECSW's number of sampled rows.
    pub fn samples(&self) -> Option<usize> {
        match &self.engine {
            Engine::Rows(_, mesh) => self.method.tolerance().map(|_| mesh.rows.len()),
            Engine::Tables(_) => None,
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
