//! Searches for the cheapest model of one method that meets an accuracy, and adds the training that
//! it needs.

use super::effort::Effort;
use super::score::Score;
use super::search::{Aim, Candidate, Search, SearchEnd};
use crate::basis::Spectrum;
use crate::error::Result;
use crate::findings::Note;
use crate::projection::Projection;
use crate::reduce::{OVERHEAD, ReducedModel};
use crate::validate::{Exam, Sampling};

/// The most times that checks join the training.
const ROUNDS: usize = 4;

/// How often a basis may grow without a gain, while more training could still help.
const EARLY_PATIENCE: usize = 3;

/// How often a basis may grow without a gain, once the training is final.
const FINAL_PATIENCE: usize = 6;

/// The numbers of local bases that are tried.
const LOCAL_BASES: [usize; 3] = [4, 8, 16];

/// The share of a model's cost that one with more bases must stay below, to be worth its tables.
const SAVING: f64 = 0.8;

/// The work of each search after one has stalled, in that of the checks. The first tries a far larger
/// basis, and the second local bases.
const WORK_FOR_LAST_RESORT: f64 = 2.0;

/// The result of the search for one method.
pub struct Found {
    pub model: ReducedModel,
    /// The model's score, without any margin.
    pub score: Score,
    pub end: SearchEnd,
    pub sampling: Option<Sampling>,
    pub notes: Vec<Note>,
    /// The modes that one basis was found to need at least.
    pub modes_in_one: usize,
}

/// The training so far, and the exam that goes with it.
pub struct Learner<'a, 'b> {
    pub exam: &'a mut Exam<'b>,
    pub spectrum: &'a mut Spectrum,
    pub effort: &'a Effort<'a>,
    pub aim: Aim,
    /// Whether local bases may be chosen only because their step is cheaper.
    pub may_prefer_local: bool,
}

impl Learner<'_, '_> {
    /// Finds the cheapest model that passes, or else the best. The projections that the user asks
    /// for must all pass. Without any, Galerkin must, or else LSPG.
    pub fn search(&mut self) -> Result<Found> {
        let asked = &self.exam.plan.projections.clone()[..];
        let projections = if asked.is_empty() { &[Projection::Galerkin] } else { asked };
        let bases = self.exam.plan.bases.unwrap_or(1);
        let may_choose_bases =
            self.exam.plan.bases.is_none() && self.spectrum.landmark_runs.is_some();
        let (mut best, mut end) = self.learn(bases, projections)?;
        let mut modes_in_one = best.model.space.modes();
        if end == SearchEnd::TooLarge && may_choose_bases {
            self.try_local_bases(&mut best, &mut end, projections)?;
        }

        let mut notes = Vec::new();
        if best.score != Score::Passes && asked.is_empty() {
            let search = self.search_with(bases, &[Projection::Lspg])?;
            if let Ok((lspg, _)) = search.cheapest(FINAL_PATIENCE)
                && lspg.score == Score::Passes
            {
                notes.push(Note::OnlyLspgPasses);
                best = lspg;
            }
        }
        if let SearchEnd::Stalled(modes) = end
            && best.score != Score::Passes
        {
            let effort = &Effort::new(self.exam, WORK_FOR_LAST_RESORT, self.effort.tools);
            let search =
                Search::new(self.exam, self.spectrum, bases, projections, effort, self.aim)?;
            (best, end) = search.leap(best, modes)?;
            modes_in_one = best.model.space.modes();
            if may_choose_bases {
                let effort = &Effort::new(self.exam, WORK_FOR_LAST_RESORT, self.effort.tools);
                let mut learner =
                    Learner { exam: self.exam, spectrum: self.spectrum, effort, ..*self };
                learner.try_local_bases(&mut best, &mut end, projections)?;
            }
        }
        let is_single = best.model.space.local.is_none();
        if best.score == Score::Passes && may_choose_bases && is_single && self.may_prefer_local {
            modes_in_one = best.model.space.modes();
            if let Some(local) = self.cheaper_local(&best.model)? {
                notes.push(Note::LocalBasesCheaper { modes_in_one });
                best = local;
            }
        }

        let Candidate { model, mut score } = best;
        let projections = model.projections();
        let mut search = self.search_with(model.space.bases(), &projections)?;
        let (model, sampling) = search.choose_points(model, Some(score == Score::Passes))?;
        // A model that misses only its margin still passes.
        if score != Score::Passes {
            search.aim = Aim::ANY_SIZE;
            score = search.score(&model);
        }
        Ok(Found { model, score, end, sampling, notes, modes_in_one })
    }

    /// A search over sizes on the present training, with so many `bases`.
    fn search_with<'a>(
        &'a self,
        bases: usize,
        projections: &'a [Projection],
    ) -> Result<Search<'a>> {
        Search::new(self.exam, self.spectrum, bases, projections, self.effort, self.aim)
    }

    /// Moves the checks with these ascending `numbers` into the training.
    pub fn train_on(&mut self, numbers: &[usize]) -> Result<()> {
        let exam = &mut *self.exam;
        let known = exam.training.len();
        exam.move_to_training(numbers)?;
        self.spectrum.add_runs(&exam.plan, &exam.assembly, &exam.training, known)
    }

    /// Searches, and trains on the checks that fail, for a few rounds. Returns the cheapest model
    /// that passes, or else the best.
    fn learn(
        &mut self,
        bases: usize,
        projections: &[Projection],
    ) -> Result<(Candidate, SearchEnd)> {
        let rounds = if self.exam.plan.source.has_snapshots() { ROUNDS } else { 0 };
        for _ in 0..rounds {
            let search = self.search_with(bases, projections)?;
            let (best, end) = search.cheapest(EARLY_PATIENCE)?;
            if best.score == Score::Passes
                || [SearchEnd::OutOfWork, SearchEnd::Outdone].contains(&end)
            {
                return Ok((best, end));
            }
            let failed_checks = search.checks_to_train_on(&best);
            if failed_checks.is_empty() {
                break;
            }
            self.train_on(&failed_checks)?;
        }
        self.search_with(bases, projections)?.cheapest(FINAL_PATIENCE)
    }

    /// Tries ever more local bases where one basis does not pass, until a model passes. Each better
    /// model replaces `best`, and the end of its search replaces `end`.
    fn try_local_bases(
        &mut self,
        best: &mut Candidate,
        end: &mut SearchEnd,
        projections: &[Projection],
    ) -> Result<()> {
        for bases in LOCAL_BASES {
            if best.score == Score::Passes || self.search_with(bases, projections).is_err() {
                break;
            }
            let (local, local_end) = self.learn(bases, projections)?;
            // Learning may have changed the exam, so the best model is scored again.
            let search = self.search_with(1, projections)?;
            best.score = search.score(&best.model);
            if local.score < best.score && search.fits(&local.model) {
                *best = local;
                *end = local_end;
            }
        }
        Ok(())
    }

    /// A model with local bases that passes, and whose step is clearly cheaper than `single`'s.
    fn cheaper_local(&self, single: &ReducedModel) -> Result<Option<Candidate>> {
        // A linear step is one product, which switching would only slow.
        if single.operators[0].is_linear() {
            return Ok(None);
        }
        let projections = single.projections();
        let mut ceiling = SAVING * self.exam.step_cost(single);
        let mut modes = single.space.modes();
        let mut best = None;
        for bases in LOCAL_BASES {
            // So near to the solver's overhead, there is little left to save.
            if ceiling < 1.5 * OVERHEAD {
                break;
            }
            // A short training may not have so many distinct states.
            let Ok(search) = self.search_with(bases, &projections) else { break };
            let Some(local) = search.smaller_than(modes, ceiling)? else { continue };
            let cost = self.exam.step_cost(&local.model);
            if cost < ceiling {
                ceiling = SAVING * cost;
                modes = local.model.space.modes();
                best = Some(local);
            }
        }
        Ok(best)
    }
}
