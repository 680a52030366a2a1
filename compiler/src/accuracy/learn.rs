//! Searches for the cheapest model of one method that meets an accuracy, and adds the training that
//! it needs.

use super::cost;
use super::search::{Candidate, Score, Search, SearchEnd, TableBytes};
use crate::basis::{Cutter, Spectrum};
use crate::error::Result;
use crate::findings::{Advice, Note};
use crate::projection::{Precision, Projection};
use crate::reduce::ReducedModel;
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

/// The result of the search for one method.
pub struct Found {
    pub model: ReducedModel,
    pub sampling: Option<Sampling>,
    pub notes: Vec<Note>,
    /// What keeps the model from the accuracy, and what to do. It is empty if the model passes.
    pub advice: Vec<Advice>,
}

/// The training so far, and the exam that goes with it.
struct Learner<'a, 'b> {
    exam: &'a mut Exam<'b>,
    spectrum: &'a mut Spectrum,
    table_bytes: TableBytes<'a>,
}

/// Finds the cheapest model that passes, or else the best. The projections that the user asks for
/// must all pass. Without any, Galerkin must, or else LSPG.
pub fn search(exam: &mut Exam, spectrum: &mut Spectrum, table_bytes: TableBytes) -> Result<Found> {
    let asked = &exam.plan.projections.clone()[..];
    let projections = if asked.is_empty() { &[Projection::Galerkin] } else { asked };
    let trained = exam.training.len();
    let bases = exam.plan.bases.unwrap_or(1);
    let may_choose_bases = exam.plan.bases.is_none() && spectrum.landmark_runs.is_some();
    let mut learner = Learner { exam, spectrum, table_bytes };
    let (mut best, mut end) = learner.learn(bases, projections)?;
    if end == SearchEnd::TooLarge && may_choose_bases {
        learner.try_local_bases(&mut best, &mut end, projections)?;
    }

    let mut notes = Vec::new();
    if best.score != Score::Passes && asked.is_empty() {
        let search = learner.search_with(bases, &[Projection::Lspg])?;
        if let Ok((lspg, _)) = search.cheapest(FINAL_PATIENCE)
            && lspg.score == Score::Passes
        {
            notes.push(Note::OnlyLspgPasses);
            best = lspg;
        }
    }
    if best.score == Score::Passes && may_choose_bases && best.model.space.local.is_none() {
        let modes = best.model.space.modes();
        if let Some(local) = learner.cheaper_local(&best.model)? {
            notes.push(Note::LocalBasesCheaper { modes_in_one: modes });
            best = local;
        }
    }

    let mut sampling = None;
    if !best.model.functions.is_empty() {
        let cutter = Cutter::new(
            &learner.exam.plan,
            &learner.exam.assembly.polynomial,
            learner.spectrum,
            best.model.space.bases(),
        )?;
        (best.model, sampling) = choose_points(learner.exam, cutter, best.model, table_bytes)?;
        best.score = learner.search_with(1, projections)?.score(&best.model);
    }

    let exam = learner.exam;
    if exam.training.len() > trained {
        notes.push(Note::ChecksJoinedTraining { count: exam.training.len() - trained });
    }
    let advice = advice(exam, &best, end);
    Ok(Found { model: best.model, sampling, notes, advice })
}

/// Gives a model that came from `cutter` the points that its functions need.
pub fn choose_points(
    exam: &Exam,
    cutter: Cutter,
    model: ReducedModel,
    table_bytes: TableBytes,
) -> Result<(ReducedModel, Option<Sampling>)> {
    let projections: Vec<_> = model.operators.iter().map(|operator| operator.projection).collect();
    Search { exam, cutter, projections: &projections, table_bytes }.choose_points(model)
}

impl Learner<'_, '_> {
    /// A search over sizes on the present training, with so many `bases`.
    fn search_with<'a>(
        &'a self,
        bases: usize,
        projections: &'a [Projection],
    ) -> Result<Search<'a>> {
        let Self { exam, spectrum, table_bytes } = self;
        let cutter = Cutter::new(&exam.plan, &exam.assembly.polynomial, spectrum, bases)?;
        Ok(Search { exam, cutter, projections, table_bytes })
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
            if best.score == Score::Passes {
                return Ok((best, end));
            }
            let failed_checks = search.checks_to_train_on(&best);
            if failed_checks.is_empty() {
                break;
            }
            let exam = &mut *self.exam;
            let known = exam.training.len();
            exam.move_to_training(&failed_checks)?;
            self.spectrum.add_runs(&exam.plan, &exam.assembly, &exam.training, known)?;
        }
        self.search_with(bases, projections)?.cheapest(FINAL_PATIENCE)
    }

    /// Tries ever more local bases where one basis is too large, until a model passes. Each better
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
        let projections: Vec<_> =
            single.operators.iter().map(|operator| operator.projection).collect();
        let mut ceiling = SAVING * cost::measured(self.exam, single);
        let mut modes = single.space.modes();
        let mut best = None;
        for bases in LOCAL_BASES {
            // So near to the solver's overhead, there is little left to save.
            if ceiling < 1.5 * cost::OVERHEAD {
                break;
            }
            // A short training may not have so many distinct states.
            let Ok(search) = self.search_with(bases, &projections) else { break };
            let Some(local) = search.smaller_than(modes, ceiling)? else { continue };
            let cost = cost::measured(self.exam, &local.model);
            if cost < ceiling {
                ceiling = SAVING * cost;
                modes = local.model.space.modes();
                best = Some(local);
            }
        }
        Ok(best)
    }
}

/// What keeps the best model from the accuracy, and what to do.
fn advice(exam: &Exam, best: &Candidate, end: SearchEnd) -> Vec<Advice> {
    if best.score == Score::Passes {
        return Vec::new();
    }
    let has_test_outside_training =
        exam.problem.test.iter().any(|run| !exam.problem.covers(&run.parameters));
    let cause = if has_test_outside_training {
        Advice::TestOutsideTraining
    } else if end == SearchEnd::TooLarge && exam.plan.max_bytes.is_some() {
        Advice::OverByteCap
    } else if end == SearchEnd::TooLarge {
        Advice::OverSizeLimits
    } else if exam.plan.precision == Precision::F32 && exam.limit < 1e-4 {
        Advice::SinglePrecision
    } else if exam.limit < 1e-6 {
        Advice::RoundOffInBasis
    } else if exam.assembly.is_lifted() {
        Advice::SmallerStep
    } else if best.score == Score::Unstable {
        Advice::NoStableBasis
    } else {
        Advice::TrainMore
    };
    match best.score {
        Score::Drifts(share) | Score::Inaccurate(share) if share < 1.0 => {
            vec![cause, Advice::BestReached { share }]
        }
        _ => vec![cause],
    }
}
