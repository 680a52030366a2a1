//! What a search compares a model with: the full model, or a larger reduced one that is far cheaper.

use crate::findings::Purpose;
use crate::problem::Run;
use crate::projection::Precision;
use crate::reduce::ReducedModel;
use crate::validate::checks::Planned;
use crate::validate::exam::{Exam, LEAST_SWING_IN_CHECK};
use crate::validate::outcome::Trial;
use crate::validate::truth::{Snapshot, Truth};
use crate::validate::yardstick::Yardstick;

/// How many times cheaper a reduced model must be, to stand in for the full one.
pub const WORTH_STANDING_IN: f64 = 2.0;

/// The share of the allowed error that a stand-in must stay within, in the runs that are known.
const TRUSTED: f64 = 0.5;

/// About how many runs of the full model it takes to make one that stays within operating limits.
const RUNS_TO_CONFINE: f64 = 4.0;

/// The states that are kept of a run where outputs are judged, and where fields are.
const SNAPSHOTS: [usize; 2] = [3, 33];

/// Gives the answer to a run that no test or check has.
pub struct Judge<'a> {
    exam: &'a Exam<'a>,
    /// The reduced model that stands in for the full one, if any does.
    stand_in: Option<&'a ReducedModel>,
    /// The multiply-adds that take as long as one step.
    pub step_cost: f64,
    pub largest: Yardstick,
}

impl<'a> Judge<'a> {
    /// The `larger` model is the judge if it is cheap, and close to the full model in the exam.
    pub fn new(exam: &'a Exam, larger: Option<&'a ReducedModel>) -> Self {
        let largest = exam.largest_yardstick();
        let full = Self { exam, stand_in: None, step_cost: exam.full_step_cost(), largest };
        // Only the full model can keep a run within operating limits.
        if !exam.problem.operating.is_empty() {
            return Self { step_cost: RUNS_TO_CONFINE * full.step_cost, ..full };
        }
        let Some(larger) = larger else { return full };
        let step_cost = exam.step_cost(larger);
        let is_close = |trial: &Trial| {
            exam.outcome(larger, &larger.operators[0], trial).judged.excess <= TRUSTED
        };
        let mut usual = exam.trials.iter().filter(|trial| !trial.planned.purpose.is_long());
        if WORTH_STANDING_IN * step_cost < full.step_cost && usual.all(is_close) {
            return Self { stand_in: Some(larger), step_cost, ..full };
        }
        full
    }

    /// The judge's answer to a run, once that is kept within any operating limits. Returns `None` if
    /// the judge fails.
    pub fn trial(&self, run: &Run) -> Option<Trial> {
        let exam = self.exam;
        let snapshots = SNAPSHOTS[usize::from(exam.assembly.outputs.rows() == 0)];
        let mut trial = match self.stand_in {
            Some(model) => self.trial_of_stand_in(model, run, snapshots)?,
            None => {
                let run = exam.full.confined(&exam.assembly, run).ok()?;
                exam.trial(&Planned::whole(Purpose::Searched, &run), snapshots, None).ok()?
            }
        };
        trial.yardstick.raise_to(LEAST_SWING_IN_CHECK, &self.largest);
        Some(trial)
    }

    fn trial_of_stand_in(
        &self,
        model: &ReducedModel,
        run: &Run,
        snapshots: usize,
    ) -> Option<Trial> {
        let assembly = &self.exam.assembly;
        let trajectory = self.exam.trajectory(model, &model.operators[0], run, Precision::F64);
        if trajectory.failure.is_some() {
            return None;
        }
        let outputs = model.output_series(assembly.outputs.rows(), run, &trajectory);
        let snapshots = (0..snapshots).map(|number| {
            let level = number * run.steps / (snapshots - 1);
            let mut state = model.space.basis.reconstruct(&run.parameters, trajectory.state(level));
            state.truncate(assembly.original.size());
            Snapshot { level, state }
        });
        let snapshots = snapshots.collect();
        let truth =
            Truth { outputs, stride: 1, snapshots, table_arguments: Vec::new(), seconds: 0.0 };
        if truth.first_undefined().is_some() {
            return None;
        }
        Some(Trial {
            planned: Planned::whole(Purpose::Searched, run),
            yardstick: Yardstick::new(assembly, &truth, run),
            truth,
            also_trained: false,
            reference: None,
            step_cost: None,
        })
    }
}
