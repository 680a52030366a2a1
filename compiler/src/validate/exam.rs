//! The tests and the checks of one problem, which any reduced model of it can be put to.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::allowance::Allowance;
use super::checks::{Planned, Planner};
use super::outcome::{Outcome, Trial};
use super::responses::Responses;
use super::stability::instability;
use super::tables::TableCalls;
use super::truth::{Recorder, Truth};
use super::yardstick::Yardstick;
use crate::assemble::Assembly;
use crate::basis::Basis;
use crate::error::{Diagnostic, Result};
use crate::expr::short;
use crate::findings::{Note, Purpose, RunName};
use crate::fom::FullModel;
use crate::plan::{Checks, Plan, Source};
use crate::problem::{Problem, Run};
use crate::projection::{Precision, Projection};
use crate::reduce::{Operator, ReducedModel, Reference, Trajectory};

/// Work that takes about a second, in the units of [`FullModel::step_cost`].
pub const CHEAP: f64 = 6e7;

/// The multiply-adds of a reduced model that take as long as a unit of [`FullModel::step_cost`].
const MULTIPLY_ADDS_PER_UNIT: f64 = 30.0;

/// The number of runs that the cost of a step is counted over.
const RUNS_FOR_COST: usize = 4;

/// The most numbers kept of the states of all runs.
const KEPT_NUMBERS: usize = 30_000_000;

/// The least share of an output's largest swing in any run that its swing in a check counts as.
pub(super) const LEAST_SWING_IN_CHECK: f64 = 0.25;

/// The runs that a reduced model is judged on, each with the full model's answer.
pub struct Exam<'a> {
    pub plan: Plan<'a>,
    pub problem: &'a Problem,
    pub assembly: Arc<Assembly>,
    pub full: FullModel<'a>,
    pub allowance: Allowance,
    /// The steps of the full model that the checks should take.
    pub budget: usize,
    /// The tests, in their order, and then the checks.
    pub trials: Vec<Trial>,
    /// The problem's training runs, and the checks that have joined them.
    pub training: Vec<Run>,
    /// The checks that the full model could not solve.
    pub(super) left_out: Vec<RunName>,
    /// A note on the first searched run that was left out, since the full model cannot follow it.
    pub(super) sensitive_run: Option<Note>,
    /// The number of runs that searches for the worst one have tried.
    pub runs_searched: usize,
    pub(super) planner: Planner<'a>,
    /// The full model's impulse responses, once they are needed, if it has any.
    pub(super) impulses: OnceLock<Option<Responses>>,
    pub(super) table_calls: TableCalls,
}

/// How one projection did in an exam.
pub struct Grade {
    pub projection: Projection,
    /// The outcome of each trial.
    pub outcomes: Vec<Outcome>,
    /// The rate at which a disturbance grows, where none does in the full model.
    pub instability: Option<f64>,
}

impl<'a> Exam<'a> {
    /// Runs the full model on each test and check. With a `basis`, the tests also get the reference
    /// that the paper's state and projection errors need.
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
            allowance: Allowance::new(plan, assembly),
            budget,
            trials: Vec::new(),
            training: problem.train.clone(),
            left_out: Vec::new(),
            sensitive_run: None,
            runs_searched: 0,
            planner: Planner::new(plan, budget),
            impulses: OnceLock::new(),
            table_calls: TableCalls::new(problem, assembly),
        };
        let tests = problem.test.iter().map(|run| Planned::whole(Purpose::Test, run));
        let mut planned_runs: Vec<Planned> = tests.collect();
        if plan.checks == Checks::On {
            planned_runs.extend(exam.planner.checks());
        }
        exam.add(planned_runs, basis)?;
        Ok(exam)
    }

    /// The trials that the problem file asks for.
    pub fn tests(&self) -> &[Trial] {
        &self.trials[..self.problem.test.len()]
    }

    /// The number of runs that a model has been tried on: the searched ones, and all the others.
    pub fn runs_tried(&self) -> usize {
        let fixed = self.trials.iter().filter(|trial| trial.planned.purpose != Purpose::Searched);
        fixed.count() + self.runs_searched
    }

    /// Runs the full model on some planned runs, and adds them to the trials.
    pub(super) fn add(&mut self, planned_runs: Vec<Planned>, basis: Option<&Basis>) -> Result<()> {
        // Even a single run takes no more than its share of several.
        let numbers = (planned_runs.len() + self.trials.len()).max(8) * self.full.system.size();
        let snapshots = (KEPT_NUMBERS / numbers).clamp(9, 129);
        // The long runs come last, and should start first.
        let trials = planned_runs
            .par_iter()
            .rev()
            .with_max_len(1)
            .map(|planned| self.trial(&self.confined(planned)?, snapshots, basis));
        let trials: Vec<Result<Trial>> = trials.collect();
        for (planned, trial) in planned_runs.iter().zip(trials.into_iter().rev()) {
            match trial {
                // The user did not ask for a check, so one that fails is no reason to stop.
                Err(_) if planned.purpose != Purpose::Test => {
                    self.left_out.push(self.name_run(planned))
                }
                trial => self.trials.push(trial?),
            }
        }
        self.share_yardsticks();
        Ok(())
    }

    /// A check that stays within the operating limits. The problem's tests do so already.
    fn confined(&self, planned: &Planned) -> Result<Planned> {
        let mut planned = planned.clone();
        if planned.purpose != Purpose::Test && !self.problem.operating.is_empty() {
            planned.run.steps = planned.full_steps;
            planned.run = self.full.confined(&self.assembly, &planned.run)?;
            planned.full_steps = planned.run.steps;
        }
        Ok(planned)
    }

    /// Runs the full model once, and keeps at most so many `snapshots` of it.
    pub(super) fn trial(
        &self,
        planned: &Planned,
        snapshots: usize,
        basis: Option<&Basis>,
    ) -> Result<Trial> {
        let run = &Run { steps: planned.full_steps, ..planned.run.clone() };
        let mut recorder = Recorder::new(run, &self.assembly.outputs, &self.table_calls, snapshots);
        let mut reference = None;
        let mut step_cost = None;
        if let Some(basis) = basis
            && planned.purpose == Purpose::Test
        {
            reference =
                Some(Reference::new(&self.full, basis, run, |state| recorder.record(state))?);
        } else {
            step_cost = Some(self.full.simulate_counting(run, |state| {
                recorder.record(state);
                Ok(())
            })?);
        }
        let truth = recorder.finish();
        if let Some((level, row)) = truth.first_undefined() {
            return Err(self.undefined_output(planned, level, row).into());
        }
        let also_trained = self.plan.source != Source::Balanced
            && self.training.iter().any(|trained| run.is_part_of(trained));
        let yardstick = Yardstick::new(&self.assembly, &truth, run);
        Ok(Trial { planned: planned.clone(), truth, yardstick, also_trained, reference, step_cost })
    }

    /// The error for an output that is not finite in the full model.
    fn undefined_output(&self, planned: &Planned, level: usize, row: usize) -> Diagnostic {
        let outputs = &self.assembly.outputs;
        let formula = outputs.formulas.0.iter().find(|(formula_row, _)| *formula_row == row);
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

    /// Raises each check's yardstick towards the largest in any run of the usual length, since a
    /// check may hardly move some output. A test keeps its own, unless the output stands still.
    fn share_yardsticks(&mut self) {
        // Where nothing moves in time, the swing is that from one run to another.
        if self.problem.model.is_steady() {
            let trials = self.trials.iter();
            let fixed = trials.filter(|trial| trial.planned.purpose != Purpose::Searched);
            let pooled = Truth::pooled(fixed.map(|trial| &trial.truth));
            let pooled = Yardstick::new(&self.assembly, &pooled, &self.trials[0].planned.run);
            for trial in &mut self.trials {
                if trial.planned.run.has_still_inputs() {
                    trial.yardstick = pooled.clone();
                }
            }
        }
        let largest = self.largest_yardstick();
        for (number, trial) in self.trials.iter_mut().enumerate() {
            let share = if number < self.problem.test.len() { 0.0 } else { LEAST_SWING_IN_CHECK };
            trial.yardstick.raise_to(share, &largest);
        }
    }

    /// The largest yardsticks in the tests and the fixed checks of the usual length. A searched run
    /// does not count, since a resonance would then excuse large errors in every other run.
    pub(super) fn largest_yardstick(&self) -> Yardstick {
        let mut largest = self.trials[0].yardstick.clone();
        for trial in &self.trials {
            let purpose = trial.planned.purpose;
            if !purpose.is_long() && purpose != Purpose::Searched {
                largest.raise_to(1.0, &trial.yardstick);
            }
        }
        largest
    }

    /// Gives the tests their reference for a basis that was not known when they ran.
    pub fn refer_to(&mut self, basis: &Basis) -> Result<()> {
        let Self { trials, problem, full, .. } = self;
        trials[..problem.test.len()].par_iter_mut().try_for_each(|trial| {
            trial.reference = Some(Reference::new(full, basis, &trial.planned.run, |_| {})?);
            Ok(())
        })
    }

    /// Moves the checks with these ascending `numbers` into the training, and adds fresh ones. A
    /// searched run stays a check, since the next search replaces it.
    pub fn move_to_training(&mut self, numbers: &[usize]) -> Result<()> {
        let mut runs = Vec::new();
        let mut fresh = Vec::new();
        for &number in numbers.iter().rev() {
            let planned = self.trials[number].planned.clone();
            if planned.purpose == Purpose::Searched {
                self.trials[number].also_trained = true;
            } else {
                self.trials.remove(number);
                fresh.insert(0, self.planner.replacement(&planned));
            }
            runs.insert(0, Run { steps: planned.full_steps, ..planned.run });
        }
        self.training.extend(runs);
        self.add(fresh, None)
    }

    /// Simulates one projection of a reduced model, with the settings of generated code.
    pub fn trajectory(
        &self,
        model: &ReducedModel,
        operator: &Operator,
        run: &Run,
        precision: Precision,
    ) -> Trajectory {
        model.trajectory(self.problem, &self.assembly, operator, run, precision)
    }

    /// Runs one projection on one trial, and compares it with the full model.
    pub fn outcome(&self, model: &ReducedModel, operator: &Operator, trial: &Trial) -> Outcome {
        let trajectory = self.trajectory(model, operator, &trial.planned.run, self.plan.precision);
        trial.outcome(model, operator, &trajectory, &self.allowance)
    }

    /// The mean multiply-adds of a step over the first few runs, summed over the projections.
    pub fn step_cost(&self, model: &ReducedModel) -> f64 {
        let of_operator = |operator| {
            let mut work = 0.0;
            let mut levels = 0;
            for trial in self.trials.iter().take(RUNS_FOR_COST) {
                let run = self.trajectory(model, operator, &trial.planned.run, self.plan.precision);
                work += model.work(operator, &run);
                levels += run.levels();
            }
            work / levels as f64
        };
        model.operators.iter().map(of_operator).sum()
    }

    /// The rate at which a disturbance of the reduced model grows, where none does in the full
    /// model. Only a long trial whose inputs end at rest can show that.
    pub fn instability(&self, model: &ReducedModel, operator: &Operator) -> Option<f64> {
        let trial_for = |purpose| self.trials.iter().find(|trial| trial.planned.purpose == purpose);
        let has_still_inputs = |trial: &&Trial| trial.planned.run.has_still_inputs();
        let quiet = trial_for(Purpose::Rest)
            .or_else(|| trial_for(Purpose::Long).filter(has_still_inputs))?;
        instability(self.problem, &self.assembly, model, operator, quiet)
    }

    /// Whether one projection has no fault. It stops at the first.
    pub fn is_passed_by(&self, model: &ReducedModel, operator: &Operator) -> bool {
        let mut trials = self.trials.iter();
        trials.all(|trial| self.outcome(model, operator, trial).passes())
            && self.instability(model, operator).is_none()
    }

    /// The multiply-adds that take as long as a step of the full model, in the first run that
    /// counted its solver's work.
    pub fn full_step_cost(&self) -> f64 {
        let counted = self.trials.iter().find_map(|trial| trial.step_cost);
        MULTIPLY_ADDS_PER_UNIT * counted.unwrap_or(self.full.step_cost())
    }

    /// The multiply-adds that take as long as the checks should.
    pub fn work_of_checks(&self) -> f64 {
        self.budget as f64 * MULTIPLY_ADDS_PER_UNIT * self.full.step_cost()
    }

    /// Puts one projection to every trial, and tests its stability.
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

    /// The name by which findings refer to a run.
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
