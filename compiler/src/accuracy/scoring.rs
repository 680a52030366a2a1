//! Scores a candidate with as few runs as can be.

use rayon::prelude::*;

use super::score::Score;
use super::search::Search;
use crate::findings::Purpose;
use crate::reduce::ReducedModel;
use crate::validate::FaultKind;

/// The trials that run together at first. Each later batch is as large as all before it.
const FIRST_BATCH: usize = 2;

impl Search<'_> {
    pub fn score(&self, model: &ReducedModel) -> Score {
        self.score_against(model, Score::WORST)
    }

    pub fn passes(&self, model: &ReducedModel) -> bool {
        self.score_against(model, Score::NEAR_MISS) == Score::Passes
    }

    /// Scores a model, but stops as soon as it is known to be no better than a `rival`. The costly
    /// long runs are made only once everything else passes.
    pub fn score_against(&self, model: &ReducedModel, rival: Score) -> Score {
        let usual = self.score_in_trials(model, FaultKind::Inaccurate, rival);
        if usual != Score::Passes {
            return usual;
        }
        let is_unstable = |operator| self.exam.instability(model, operator).is_some();
        if model.operators.iter().any(is_unstable) {
            return Score::Unstable;
        }
        self.score_in_trials(model, FaultKind::Drifts, rival)
    }

    /// The score in the trials of one kind. Those that were hardest for the last candidate are first.
    fn score_in_trials(&self, model: &ReducedModel, kind: FaultKind, rival: Score) -> Score {
        let mut numbers = self.trials_of_kind(kind);
        let mut last_excess = self.last_excess.borrow_mut();
        numbers.sort_by(|a, b| last_excess[*b].total_cmp(&last_excess[*a]));
        let mut worst = 0.0;
        let mut done = 0;
        while done < numbers.len() && (worst <= 1.0 || Score::of(kind, worst) < rival) {
            let batch = &numbers[done..(2 * done).max(FIRST_BATCH).min(numbers.len())];
            for (number, excess) in batch.iter().zip(self.excesses(model, batch)) {
                last_excess[*number] = excess;
                worst = excess.max(worst);
            }
            done += batch.len();
        }
        Score::of(kind, worst)
    }

    pub fn trials_of_kind(&self, kind: FaultKind) -> Vec<usize> {
        let trials = &self.exam.trials;
        (0..trials.len()).filter(|number| FaultKind::of(&trials[*number]) == kind).collect()
    }

    /// The worst excess of any projection, in each of the trials with these `numbers`.
    pub fn excesses(&self, model: &ReducedModel, numbers: &[usize]) -> Vec<f64> {
        let Self { exam, aim, .. } = *self;
        let results = numbers.par_iter().with_max_len(1).map(|number| {
            let trial = &exam.trials[*number];
            let margin = if trial.planned.purpose == Purpose::Searched { aim.margin } else { 1.0 };
            let mut excess: f64 = 0.0;
            let mut work = 0.0;
            for operator in &model.operators {
                let outcome = exam.outcome(model, operator, trial);
                excess = excess.max(outcome.judged.excess / margin);
                work += outcome.work;
            }
            (excess, work)
        });
        let (excesses, works): (Vec<f64>, Vec<f64>) = results.unzip();
        self.effort.spend(works.iter().sum());
        excesses
    }
}
