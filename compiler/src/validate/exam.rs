//! The tests and the checks of one problem, which any reduced model of it can be put to.

use std::sync::Arc;

use rayon::prelude::*;

use super::checks::{Planned, Planner};
use super::outcome::{Outcome, Trial};
use super::stability::instability;
use super::tables::Watch;
use super::truth::{Recorder, Truth};
use super::yardstick::Yardstick;
use crate::assemble::Assembly;
use crate::basis::Basis;
use crate::error::{Diagnostic, Result};
use crate::expr::short;
use crate::findings::{Purpose, RunName};
use crate::fom::FullModel;
use crate::plan::{Checks, Plan, Source};
use crate::problem::{Problem, Run};
use crate::projection::{Precision, Projection};
use crate::reduce::{Operator, Precise, ReducedModel, Reference, Trajectory, default_settings};

/// The share of its swing that an output may be off by, where the user states no accuracy.
pub const DEFAULT_LIMIT: f64 = 0.05;

/// Work that takes about a second, in the units of [`FullModel::step_cost`].
pub const CHEAP: f64 = 6e7;

/// The most numbers kept of the states of all runs.
const KEPT_NUMBERS: usize = 30_000_000;

pub struct Exam<'a> {
    pub plan: Plan<'a>,
    pub problem: &'a Problem,
    pub assembly: Arc<Assembly>,
    pub full: FullModel<'a>,
    /// The share that an error may have.
    pub limit: f64,
    /// The steps of the full model that the checks should take.
    pub budget: usize,
    /// The tests, in their order, and then the checks.
    pub trials: Vec<Trial>,
    /// The problem's training runs, and the checks that have joined them.
    pub training: Vec<Run>,
    /// The checks that the full model could not solve.
    pub(super) left_out: Vec<RunName>,
    planner: Planner<'a>,
    pub(super) watch: Watch,
}

/// How one projection did.
pub struct Grade {
    pub projection: Projection,
    /// For each trial.
    pub outcomes: Vec<Outcome>,
    /// The rate at which a disturbance grows, where none does in the full model.
    pub instability: Option<f64>,
}

impl<'a> Exam<'a> {
    /// Runs the full model. With a `basis`, the tests also get the paper's measures for it.
    pub fn new(plan: &Plan<'a>, assembly: &Arc<Assembly>, basis: Option<&Basis>) -> Result<Self> {
        let problem = plan.problem;
        let full = FullModel::new(problem, &assembly.original);
        let trained: usize = problem.train.iter().map(|run| run.steps).sum();
        let thoroughness = if plan.goal.accuracy().is_some() { 3 } else { 1 };
        let budget = thoroughness * (2 * trained).max((CHEAP / full.step_cost()) as usize);
        let mut exam = Self {
            plan: plan.clone(),
            problem,
            assembly: assembly.clone(),
            full,
            limit: plan.goal.accuracy().unwrap_or(DEFAULT_LIMIT),
            budget,
            trials: Vec::new(),
            training: problem.train.clone(),
            left_out: Vec::new(),
            planner: Planner::new(plan, budget),
            watch: Watch::new(problem, assembly),
        };
        let mut planned_runs: Vec<Planned> = problem.test.iter().map(Planned::test).collect();
        if plan.checks == Checks::On {
            planned_runs.extend(exam.planner.checks());
        }
        exam.add(planned_runs, basis)?;
        Ok(exam)
    }

    fn add(&mut self, planned_runs: Vec<Planned>, basis: Option<&Basis>) -> Result<()> {
        // Even a single run takes no more than its share of several.
        let numbers = (planned_runs.len() + self.trials.len()).max(8) * self.full.system.size();
        let snapshots = (KEPT_NUMBERS / numbers).clamp(9, 129);
        // The long runs come last, and should start first.
        let trials = planned_runs
            .par_iter()
            .rev()
            .with_max_len(1)
            .map(|planned| self.trial(planned, snapshots, basis));
        let trials: Vec<Result<Trial>> = trials.collect();
        for (planned, trial) in planned_runs.iter().zip(trials.into_iter().rev()) {
            match trial {
                // Nobody vouched for a check, so one that the full model cannot solve is no reason to stop.
                Err(_) if planned.purpose != Purpose::Test => {
                    self.left_out.push(self.name_run(planned))
                }
                trial => self.trials.push(trial?),
            }
        }
        self.share_yardsticks();
        Ok(())
    }

    fn trial(&self, planned: &Planned, snapshots: usize, basis: Option<&Basis>) -> Result<Trial> {
        let run = &Run { steps: planned.full_steps, ..planned.run.clone() };
        let mut recorder = Recorder::new(run, &self.assembly.outputs, &self.watch, snapshots);
        let mut reference = None;
        match basis.filter(|_| planned.purpose == Purpose::Test) {
            Some(basis) => {
                reference = Some(Reference::new(&self.full, basis, run, |x| recorder.record(x))?)
            }
            None => self.full.simulate(run, |state| {
                recorder.record(state);
                Ok(())
            })?,
        }
        let truth = recorder.finish();
        if let Some((level, row)) = truth.first_undefined() {
            return Err(self.undefined(planned, level, row).into());
        }
        let also_trained = self.plan.source != Source::Balanced
            && self.training.iter().any(|trained| run.is_part_of(trained));
        let yardstick = Yardstick::new(&self.assembly, &truth, run);
        Ok(Trial { planned: planned.clone(), truth, yardstick, also_trained, reference })
    }

    fn undefined(&self, planned: &Planned, level: usize, row: usize) -> Diagnostic {
        let outputs = &self.assembly.outputs;
        let formula = outputs.formulas.0.iter().find(|(own, _)| *own == row);
        let message = format!(
            "the output `{}` is not finite at t = {} in the run {}",
            outputs.labels()[row].escape_debug(),
            short(planned.run.time(level)),
            self.name_run(planned)
        );
        let span = formula.map(|(_, formula)| formula.span).unwrap_or_default();
        span.error(message)
            .help("keep each argument within its function's domain, as in sqrt(max(y, 0))")
    }

    /// A check may hardly move some output. So its yardstick is at least a quarter of the largest
    /// in any run of the usual length. A test keeps its own, unless the output stands still in it.
    fn share_yardsticks(&mut self) {
        // Where nothing moves in time, the swing is that from one run to another.
        if self.problem.model.is_steady() {
            let pooled = Truth::pooled(self.trials.iter().map(|trial| &trial.truth));
            let pooled = Yardstick::new(&self.assembly, &pooled, &self.trials[0].planned.run);
            let still = self.trials.iter_mut().filter(|trial| trial.planned.run.has_still_inputs());
            still.for_each(|trial| trial.yardstick = pooled.clone());
        }
        let mut largest = self.trials[0].yardstick.clone();
        for trial in self.trials.iter().filter(|trial| !trial.planned.purpose.is_long()) {
            largest.raise_to(1.0, &trial.yardstick);
        }
        for (number, trial) in self.trials.iter_mut().enumerate() {
            let share = if number < self.problem.test.len() { 0.0 } else { 0.25 };
            trial.yardstick.raise_to(share, &largest);
        }
    }

    /// Gives the tests the paper's measures for a basis that was not known when they ran.
    pub fn refer_to(&mut self, basis: &Basis) -> Result<()> {
        let Self { trials, problem, full, .. } = self;
        trials[..problem.test.len()].par_iter_mut().try_for_each(|trial| {
            trial.reference = Some(Reference::new(full, basis, &trial.planned.run, |_| {})?);
            Ok(())
        })
    }

    /// Moves some checks into the training, and replaces them with fresh ones.
    pub fn move_to_training(&mut self, numbers: &[usize]) -> Result<()> {
        let mut runs = Vec::new();
        let mut fresh = Vec::new();
        for number in numbers.iter().rev() {
            let Trial { planned, .. } = self.trials.remove(*number);
            fresh.insert(0, self.planner.replacement(&planned));
            runs.insert(0, Run { steps: planned.full_steps, ..planned.run });
        }
        self.training.extend(runs);
        self.add(fresh, None)
    }

    pub fn trajectory(
        &self,
        model: &ReducedModel,
        operator: &Operator,
        run: &Run,
        precision: Precision,
    ) -> Trajectory {
        match precision {
            Precision::F64 => self.trajectory_in::<f64>(model, operator, run),
            Precision::F32 => self.trajectory_in::<f32>(model, operator, run),
        }
    }

    fn trajectory_in<T: Precise>(
        &self,
        model: &ReducedModel,
        operator: &Operator,
        run: &Run,
    ) -> Trajectory {
        let initial = model.space.basis.initial_state(&self.assembly.polynomial, &run.parameters);
        let settings = default_settings::<T>(&model.space);
        model.simulation(self.problem, operator, run, settings).run(&initial, run)
    }

    pub fn outcome(&self, model: &ReducedModel, operator: &Operator, trial: &Trial) -> Outcome {
        trial.outcome(
            model,
            &self.trajectory(model, operator, &trial.planned.run, self.plan.precision),
            self.limit,
        )
    }

    pub fn instability(&self, model: &ReducedModel, operator: &Operator) -> Option<f64> {
        let with = |purpose| self.trials.iter().find(|trial| trial.planned.purpose == purpose);
        let is_steady = |trial: &&Trial| trial.planned.run.has_still_inputs();
        let quiet = with(Purpose::Rest).or_else(|| with(Purpose::Long).filter(is_steady))?;
        instability(self.problem, &self.assembly, model, operator, quiet)
    }

    pub fn grade(&self, model: &ReducedModel, operator: &Operator) -> Grade {
        let outcomes = self
            .trials
            .par_iter()
            .with_max_len(1)
            .map(|trial| self.outcome(model, operator, trial));
        Grade {
            projection: operator.projection,
            outcomes: outcomes.collect(),
            instability: self.instability(model, operator),
        }
    }

    pub fn name_run(&self, planned: &Planned) -> RunName {
        let names = &self.problem.names;
        let has_parameters = !names.parameters.is_empty();
        RunName {
            purpose: planned.purpose,
            parameters: has_parameters.then(|| names.point(&planned.run.parameters)),
            input: match planned.purpose {
                Purpose::Alone(input) => Some(names.inputs[input].clone()),
                _ => None,
            },
        }
    }
}
