//! Searches for the runs in which a model is worst. A fixed list of checks finds only the misses
//! that someone thought of.
//!
//! A `probe` describes a run by its parameters and by a `wave` for each input. A `climb` tries many
//! of them against a `judge`, and the full model then confirms the worst few.

mod climb;
mod judge;
mod probe;
mod wave;

use super::checks::{Planned, evenly_spaced};
use super::exam::Exam;
use super::outcome::Miss;
use super::stability::resonant_periods;
use super::{bound, discretisation};
use crate::error::Result;
use crate::findings::{Note, Purpose};
use crate::plan::{Checks, Goal};
use crate::problem::Run;
use crate::progress::{Monitor, Unmonitored};
use crate::projection::Precision;
use crate::reduce::{Operator, ReducedModel};
use climb::Climb;
use judge::{Judge, WORTH_STANDING_IN};
use probe::Prober;

/// The most runs that a search tries under an accuracy, and without one.
const MOST_RUNS: [usize; 2] = [300, 100];

/// The fewest runs that a search tries, however costly they are.
const FEWEST_RUNS: usize = 16;

/// The work of a search for the reduction's error, as a share of the work of the checks.
const WORK_FOR_REDUCTION: f64 = 0.5;

/// The work of a search for the time step's error, as a share of the work of the checks.
const WORK_FOR_STEP: f64 = 0.12;

/// The excess at which a search for a model that can still be replaced has found enough.
const CLEAR_MISS: f64 = 1.25;

/// The full model cannot follow a run if its step's error is over this share of a swing, and this many
/// times the reduction's.
const SENSITIVE: f64 = 0.5;
const SENSITIVE_RATIO: f64 = 3.0;

/// The most outputs whose greatest errors are looked for, each on its own.
const MAX_OUTPUTS: usize = 12;

/// The runs that the full model confirms first. If one of them is a miss, no more are needed.
const CONFIRMED_FIRST: usize = 3;

/// The most runs that the full model confirms.
const MOST_CONFIRMED: usize = 14;

/// The most coefficients of a larger model that is built only for its resonances.
const COEFFICIENTS_FOR_RESONANCES: usize = 20_000;

/// Builds a model with about twice the modes and one basis, if that can be done.
pub type Larger<'a> = &'a dyn Fn(&Exam) -> Option<ReducedModel>;

impl Exam<'_> {
    /// Adds the worst runs that a search finds for some of a model's `operators` to the checks.
    /// Returns the numbers of those that are misses.
    pub fn add_worst_runs(
        &mut self,
        model: &ReducedModel,
        operators: &[&Operator],
        larger: Larger,
        monitor: &dyn Monitor,
    ) -> Result<Vec<usize>> {
        let can_vary = Prober::new(self).most_probes() > 0;
        if self.plan.checks == Checks::Off || operators.is_empty() || !can_vary {
            return Ok(Vec::new());
        }
        monitor.begin("searching for the worst run");
        let (mut runs, tried) = self.worst_runs(model, operators, larger, monitor);
        self.runs_searched += tried;

        monitor.begin("confirming the worst runs");
        let affordable = self.budget / 4 / self.problem.time.steps;
        runs.truncate(affordable.clamp(CONFIRMED_FIRST, MOST_CONFIRMED));
        let (first, others) = runs.split_at(CONFIRMED_FIRST.min(runs.len()));
        for runs in [first, others] {
            let known = self.trials.len();
            self.add(
                runs.iter().map(|run| Planned::whole(Purpose::Searched, run)).collect(),
                None,
            )?;
            let mut misses = self.misses_from(known, model, operators);
            while let Some(&(number, miss)) = misses.first()
                && let Some(note) = self.sensitivity(number, miss)
            {
                self.trials.remove(number);
                self.sensitive_run.get_or_insert(note);
                misses = self.misses_from(known, model, operators);
            }
            if !misses.is_empty() {
                return Ok(misses.into_iter().map(|(number, _)| number).collect());
            }
        }
        Ok(Vec::new())
    }

    /// The trials from the number `first` on that some operator fails, each with such a miss.
    fn misses_from(
        &self,
        first: usize,
        model: &ReducedModel,
        operators: &[&Operator],
    ) -> Vec<(usize, Miss)> {
        let trials = self.trials.iter().enumerate().skip(first);
        let misses = trials.filter_map(|(number, trial)| {
            let mut outcomes =
                operators.iter().map(|operator| self.outcome(model, operator, trial));
            Some((number, outcomes.find(|outcome| !outcome.passes())?.judged))
        });
        misses.collect()
    }

    /// Notes a miss in a run that the full model itself cannot follow, such as a chaotic one. Whether
    /// a reduced model passes there is chance, so the run must not decide its size.
    fn sensitivity(&self, number: usize, miss: Miss) -> Option<Note> {
        if self.assembly.original.is_linear() || !miss.share.is_finite() {
            return None;
        }
        let planned = &self.trials[number].planned;
        let of_step = discretisation::error_of_step(self, &planned.run, miss.quantity)?;
        if of_step.share < SENSITIVE || of_step.error < SENSITIVE_RATIO * miss.error {
            return None;
        }
        Some(Note::SensitiveRun {
            run: self.name_run(planned),
            output: self.name(miss.quantity),
            of_step: of_step.error,
            of_reduction: miss.error,
        })
    }

    /// The runs that are likely to be worst, with the likeliest first, and the number that was tried.
    fn worst_runs(
        &self,
        model: &ReducedModel,
        operators: &[&Operator],
        larger: Larger,
        monitor: &dyn Monitor,
    ) -> (Vec<Run>, usize) {
        let steered =
            operators.iter().flat_map(|operator| bound::worst_runs(self, model, operator));
        let steered: Vec<Run> = steered.collect();
        let mut prober = Prober::new(self);
        let step_cost = self.step_cost(model);
        let may_stand_in = WORTH_STANDING_IN * step_cost < self.full_step_cost();
        let may_resonate =
            prober.has_waves() && operators[0].coefficients() < COEFFICIENTS_FOR_RESONANCES;
        let larger = if may_stand_in || may_resonate { larger(self) } else { None };
        let judge = Judge::new(self, if may_stand_in { larger.as_ref() } else { None });
        let resonant = self.resonances(&prober, larger.as_ref().unwrap_or(model));

        // Where each output's greatest error is known already, only a greater share is left to find.
        let is_steered = !steered.is_empty() && steered.len() >= self.searched_rows().len();
        let is_known = is_steered && self.problem.has_fixed_parameters();
        let work = if is_known { WORK_FOR_REDUCTION / 4.0 } else { WORK_FOR_REDUCTION };
        let count = self.affordable_runs(&prober, work, step_cost + judge.step_cost);
        let is_final = !matches!(self.plan.goal, Goal::Accuracy(_));
        let enough = if is_final { f64::INFINITY } else { CLEAR_MISS };
        let measure = |run: &Run| self.errors_of_reduction(model, operators, &judge, run);
        let climb = Climb::new(&mut prober, count, &resonant, enough, measure, monitor);

        let tried = steered.len() + climb.runs;
        let mut climbed = climb.worst(2).into_iter().map(|probe| prober.run(probe));
        let mut runs = Vec::from_iter(climbed.next());
        let others: Vec<Run> = if is_known { Vec::new() } else { climbed.collect() };
        // The two kinds take turns, since only the first few may be confirmed.
        for number in 0..steered.len().max(others.len()) {
            runs.extend(steered.get(number).cloned());
            runs.extend(others.get(number).cloned());
        }
        (runs, tried)
    }

    /// The runs in which the time step's error is greatest, for each output in turn. The reduced
    /// model finds them, by running with half the step too.
    pub(super) fn worst_runs_for_step(&self, model: &ReducedModel) -> Vec<Run> {
        let rows = self.assembly.outputs.rows();
        // A model that failed its checks had no search, and could not guide this one.
        if self.runs_searched == 0 || rows == 0 || self.problem.model.is_steady() {
            return Vec::new();
        }
        let operator = &model.operators[0];
        let swings = self.largest_yardstick().swings;
        let mut halved = self.problem.clone();
        halved.time.step /= 2.0;
        let measure = |run: &Run| {
            let fine_run = Run { steps: 2 * run.steps, step: run.step / 2.0, ..run.clone() };
            let series = |problem, run: &Run| {
                let trajectory =
                    model.trajectory(problem, &self.assembly, operator, run, Precision::F64);
                model.output_series(rows, run, &trajectory)
            };
            let coarse = series(self.problem, run);
            let fine = series(&halved, &fine_run);
            let levels = coarse.iter().zip(fine.iter().step_by(2)).skip(1);
            let levels = levels
                .take_while(|(values, _)| self.assembly.row_limits.exceeded_row(values).is_none());
            let gaps = self.searched_rows().into_iter().map(|row| {
                let gaps = levels.clone().map(|(coarse, fine)| (coarse[row] - fine[row]).abs());
                gaps.fold(0.0, f64::max) / swings[row]
            });
            Some(gaps.collect())
        };
        let mut prober = Prober::new(self);
        let count = self.affordable_runs(&prober, WORK_FOR_STEP, 3.0 * self.step_cost(model));
        let resonant = self.resonances(&prober, model);
        let climb = Climb::new(&mut prober, count, &resonant, f64::INFINITY, measure, &Unmonitored);
        let runs = climb.worst(1).into_iter().map(|probe| prober.run(probe));
        runs.filter_map(|run| self.full.confined(&self.assembly, &run).ok()).collect()
    }

    fn resonances(&self, prober: &Prober, model: &ReducedModel) -> Vec<f64> {
        if !prober.has_waves() {
            return Vec::new();
        }
        let mut periods = resonant_periods(self.problem, &self.assembly, model, &self.trials[0]);
        periods.retain(|period| *period <= prober.steps as f64);
        periods
    }

    /// The number of runs that a `share` of the checks' work buys, at this cost of a step.
    fn affordable_runs(&self, prober: &Prober, share: f64, step_cost: f64) -> usize {
        let affordable = share * self.work_of_checks() / (step_cost * prober.steps as f64);
        let most = MOST_RUNS[usize::from(self.plan.goal.accuracy().is_none())];
        (affordable as usize).clamp(FEWEST_RUNS, most).min(prober.most_probes())
    }

    /// The output rows whose greatest errors are looked for.
    pub(super) fn searched_rows(&self) -> Vec<usize> {
        let rows: Vec<usize> = (0..self.assembly.outputs.rows()).collect();
        evenly_spaced(&rows, MAX_OUTPUTS).copied().collect()
    }

    /// The excess that a run is judged by, and then each output's error over a swing that all runs
    /// share.
    fn errors_of_reduction(
        &self,
        model: &ReducedModel,
        operators: &[&Operator],
        judge: &Judge,
        run: &Run,
    ) -> Option<Vec<f64>> {
        let trial = judge.trial(run)?;
        let rows = self.searched_rows();
        let mut greatest = vec![0.0; 1 + rows.len()];
        for operator in operators {
            let outcome = self.outcome(model, operator, &trial);
            let of_outputs =
                rows.iter().map(|row| outcome.outputs[*row].error / judge.largest.swings[*row]);
            let errors = [outcome.judged.excess].into_iter().chain(of_outputs);
            for (greatest, error) in greatest.iter_mut().zip(errors) {
                *greatest = error.max(*greatest);
            }
        }
        Some(greatest)
    }
}
