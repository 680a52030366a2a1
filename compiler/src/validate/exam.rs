//! The tests and the checks of one problem, which any reduced model of it can be put to.

use rayon::prelude::*;

use super::outcome::{Outcome, Trial};
use super::plan::{Planned, Planner, Purpose};
use super::stability::instability;
use super::tables::Watch;
use super::truth::{Recorder, Truth};
use super::yardstick::Yardstick;
use crate::assemble::Assembly;
use crate::basis::Basis;
use crate::error::{Diagnostic, Result};
use crate::expr::short;
use crate::fom::FullModel;
use crate::problem::{Problem, Run};
use crate::reduce::{
    Operator, Precise, Precision, Projection, ReducedModel, Reference, Trajectory, default_settings,
};

/// The share of its swing that an output may be off by, where the user states no accuracy.
pub const DEFAULT_LIMIT: f64 = 0.05;

/// Work that takes about a second, in the units of [`FullModel::step_cost`].
pub const CHEAP: f64 = 6e7;

/// The most numbers kept of the states of all runs.
const KEPT_NUMBERS: usize = 30_000_000;

/// Whether romc adds runs of its own to the problem's tests.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Checks {
    #[default]
    On,
    Off,
}

pub struct Exam<'a> {
    pub problem: &'a Problem,
    pub assembly: &'a Assembly,
    pub precision: Precision,
    pub checks: Checks,
    pub full: FullModel<'a>,
    /// The share that an error may have.
    pub limit: f64,
    /// The steps of the full model that the checks should take.
    pub budget: usize,
    /// The tests, in their order, and then the checks.
    pub trials: Vec<Trial>,
    /// The problem's training runs, and the checks that have joined them.
    pub training: Vec<Run>,
    pub notes: Vec<String>,
    planner: Planner<'a>,
    pub(super) watch: Watch<'a>,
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
    pub fn new(
        problem: &'a Problem,
        assembly: &'a Assembly,
        precision: Precision,
        checks: Checks,
        basis: Option<&Basis>,
    ) -> Result<Self> {
        let full = FullModel::new(problem, &assembly.original);
        let trained: usize = problem.train.iter().map(|run| run.steps).sum();
        let thoroughness = if problem.accuracy.is_some() { 3 } else { 1 };
        let budget = thoroughness * (2 * trained).max((CHEAP / full.step_cost()) as usize);
        let mut exam = Self {
            problem,
            assembly,
            precision,
            checks,
            full,
            limit: problem.accuracy.unwrap_or(DEFAULT_LIMIT),
            budget,
            trials: Vec::new(),
            training: problem.train.clone(),
            notes: Vec::new(),
            planner: Planner::new(problem, budget),
            watch: Watch::new(problem, assembly),
        };
        let mut plans: Vec<Planned> = problem.test.iter().map(Planned::test).collect();
        if checks == Checks::On {
            plans.extend(exam.planner.checks());
        }
        exam.add(plans, basis)?;
        Ok(exam)
    }

    fn add(&mut self, plans: Vec<Planned>, basis: Option<&Basis>) -> Result<()> {
        // Even a single run takes no more than its share of several.
        let numbers = (plans.len() + self.trials.len()).max(8) * self.full.system.size();
        let snapshots = (KEPT_NUMBERS / numbers).clamp(9, 129);
        // The long runs come last, and should start first.
        let trials =
            plans.par_iter().rev().with_max_len(1).map(|plan| self.trial(plan, snapshots, basis));
        let trials: Vec<Result<Trial>> = trials.collect();
        for (plan, trial) in plans.iter().zip(trials.into_iter().rev()) {
            match trial {
                // Nobody vouched for a check, so one that the full model cannot solve is no reason to stop.
                Err(_) if plan.purpose != Purpose::Test => {
                    let run = self.describe(plan);
                    self.notes
                        .push(format!("a check is left out, since the full model fails {run}"));
                }
                trial => self.trials.push(trial?),
            }
        }
        self.share_yardsticks();
        Ok(())
    }

    fn trial(&self, plan: &Planned, snapshots: usize, basis: Option<&Basis>) -> Result<Trial> {
        let run = &Run { steps: plan.full_steps, ..plan.run.clone() };
        let mut recorder = Recorder::new(run, &self.assembly.outputs, &self.watch, snapshots);
        let mut reference = None;
        match basis.filter(|_| plan.purpose == Purpose::Test) {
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
            return Err(self.undefined(plan, level, row).into());
        }
        let also_trained = !self.problem.pod.is_balanced()
            && self.training.iter().any(|trained| run.is_part_of(trained));
        let yardstick = Yardstick::new(self.assembly, &truth, run);
        Ok(Trial { plan: plan.clone(), truth, yardstick, also_trained, reference })
    }

    fn undefined(&self, plan: &Planned, level: usize, row: usize) -> Diagnostic {
        let outputs = &self.assembly.outputs;
        let formula = outputs.formulas.0.iter().find(|(own, _)| *own == row);
        let message = format!(
            "the output `{}` is not finite at t = {} in the run {}",
            outputs.labels()[row].escape_debug(),
            short(plan.run.time(level)),
            self.describe(plan)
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
            let pooled = Yardstick::new(self.assembly, &pooled, &self.trials[0].plan.run);
            let still = self.trials.iter_mut().filter(|trial| trial.plan.run.has_still_inputs());
            still.for_each(|trial| trial.yardstick = pooled.clone());
        }
        let mut largest = self.trials[0].yardstick.clone();
        for trial in self.trials.iter().filter(|trial| !trial.plan.purpose.is_long()) {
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
            trial.reference = Some(Reference::new(full, basis, &trial.plan.run, |_| {})?);
            Ok(())
        })
    }

    /// Moves some checks into the training, and replaces them with fresh ones.
    pub fn surrender(&mut self, numbers: &[usize]) -> Result<()> {
        let mut runs = Vec::new();
        let mut fresh = Vec::new();
        for number in numbers.iter().rev() {
            let Trial { plan, .. } = self.trials.remove(*number);
            fresh.insert(0, self.planner.replacement(&plan));
            runs.insert(0, Run { steps: plan.full_steps, ..plan.run });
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
            &self.trajectory(model, operator, &trial.plan.run, self.precision),
            self.limit,
        )
    }

    pub fn instability(&self, model: &ReducedModel, operator: &Operator) -> Option<f64> {
        let with = |purpose| self.trials.iter().find(|trial| trial.plan.purpose == purpose);
        let is_steady = |trial: &&Trial| trial.plan.run.has_still_inputs();
        let quiet = with(Purpose::Rest).or_else(|| with(Purpose::Long).filter(is_steady))?;
        instability(self.problem, self.assembly, model, operator, quiet)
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

    /// A run in words, such as "with k = 2, when only `u` moves".
    pub fn describe(&self, plan: &Planned) -> String {
        let names = &self.problem.names;
        let point = names.point(&plan.run.parameters);
        match plan.purpose {
            Purpose::Test => format!("with {point}"),
            Purpose::Between if names.parameters.is_empty() => "with new signals".into(),
            Purpose::Between => format!("with {point}, between the training points"),
            Purpose::Corner => format!("with {point}, at a corner of the training range"),
            _ => {
                let at = if names.parameters.is_empty() {
                    String::new()
                } else {
                    format!("with {point}, ")
                };
                at + &match plan.purpose {
                    Purpose::Alone(input) => format!("when only `{}` moves", names.inputs[input]),
                    Purpose::Extremes => "with each input at the ends of its range".into(),
                    Purpose::Rest => "in a long rest".into(),
                    _ => "in a long run".into(),
                }
            }
        }
    }
}
