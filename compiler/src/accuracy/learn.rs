//! Searches for the cheapest model of one method that meets an accuracy, and adds the training that
//! it needs.

use super::cost;
use super::search::{Candidate, Obstacle, Score, Search, TableBytes};
use crate::basis::{Cutter, Spectrum};
use crate::error::Result;
use crate::findings::{Advice, Note};
use crate::projection::{Precision, Projection};
use crate::reduce::ReducedModel;
use crate::validate::{Exam, Sampling};

/// The most times that checks join the training.
const ROUNDS: usize = 4;

/// The numbers of local bases that are tried.
const LOCAL_BASES: [usize; 3] = [4, 8, 16];

/// The share of a model's cost that one with more bases must stay below, to be worth its tables.
const SAVING: f64 = 0.8;

pub struct Found {
    pub model: ReducedModel,
    pub sampling: Option<Sampling>,
    pub notes: Vec<Note>,
    /// What keeps it from the accuracy. It is empty if the model passes.
    pub limit: Vec<Advice>,
}

/// The training so far, and the exam that goes with it.
struct Learner<'a, 'b> {
    exam: &'a mut Exam<'b>,
    spectrum: &'a mut Spectrum,
    table_bytes: TableBytes<'a>,
}

/// The projections that were `asked` for must all pass. Otherwise Galerkin must, or else LSPG.
pub fn search(exam: &mut Exam, spectrum: &mut Spectrum, table_bytes: TableBytes) -> Result<Found> {
    let asked = &exam.plan.projections.clone()[..];
    let first = if asked.is_empty() { &[Projection::Galerkin] } else { asked };
    let trained = exam.training.len();
    let given = exam.plan.bases;
    let may_choose_bases = given.is_none() && spectrum.landmark_runs.is_some();
    let mut learner = Learner { exam, spectrum, table_bytes };
    let (mut best, mut obstacle) = learner.learn(given.unwrap_or(1), first)?;

    let too_large = obstacle == Obstacle::Size && may_choose_bases;
    for bases in LOCAL_BASES.into_iter().filter(|_| too_large) {
        if best.score == Score::Passes || learner.searching(bases, first).is_err() {
            break;
        }
        let (local, its_obstacle) = learner.learn(bases, first)?;
        // The exam may have changed since.
        let search = learner.searching(1, first)?;
        best.score = search.score(&best.model);
        if local.score < best.score && search.fits(&local.model) {
            (best, obstacle) = (local, its_obstacle);
        }
    }

    let mut notes = Vec::new();
    if best.score != Score::Passes && asked.is_empty() {
        let other = learner.searching(given.unwrap_or(1), &[Projection::Lspg])?.cheapest(6);
        if let Some((other, _)) = other.ok().filter(|(other, _)| other.score == Score::Passes) {
            notes.push(Note::OnlyLspgPasses);
            best = other;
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
        best.score = learner.searching(1, first)?.score(&best.model);
    }

    let exam = learner.exam;
    if exam.training.len() > trained {
        notes.push(Note::ChecksJoinedTraining { count: exam.training.len() - trained });
    }
    let limit = limit(exam, &best, obstacle);
    Ok(Found { model: best.model, sampling, notes, limit })
}

/// A model that came from `cutter`, with the points that its functions need.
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
    fn searching<'a>(&'a self, bases: usize, projections: &'a [Projection]) -> Result<Search<'a>> {
        let Self { exam, spectrum, table_bytes } = self;
        let cutter = Cutter::new(&exam.plan, &exam.assembly.polynomial, spectrum, bases)?;
        Ok(Search { exam, cutter, projections, table_bytes })
    }

    /// The cheapest model that passes, or else the best, after the checks it failed have been trained on.
    fn learn(&mut self, bases: usize, projections: &[Projection]) -> Result<(Candidate, Obstacle)> {
        let rounds = if self.exam.plan.source.has_snapshots() { ROUNDS } else { 0 };
        for _ in 0..rounds {
            let search = self.searching(bases, projections)?;
            let (best, obstacle) = search.cheapest(3)?;
            if best.score == Score::Passes {
                return Ok((best, obstacle));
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
        self.searching(bases, projections)?.cheapest(6)
    }

    /// A model with local bases that passes, and whose step is clearly cheaper than `single`'s.
    fn cheaper_local(&self, single: &ReducedModel) -> Result<Option<Candidate>> {
        // A linear step is one product, which switching would only slow.
        if single.operators[0].is_linear() {
            return Ok(None);
        }
        let projections: Vec<_> = single.operators.iter().map(|o| o.projection).collect();
        let mut ceiling = SAVING * cost::measured(self.exam, single);
        let mut modes = single.space.modes();
        let mut best = None;
        for bases in LOCAL_BASES {
            if ceiling < 1.5 * cost::OVERHEAD {
                break;
            }
            // A short training may not have so many distinct states.
            let Ok(search) = self.searching(bases, &projections) else { break };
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

/// What limits the best model, and what to do.
fn limit(exam: &Exam, best: &Candidate, obstacle: Obstacle) -> Vec<Advice> {
    if best.score == Score::Passes {
        return Vec::new();
    }
    let outside = exam.problem.test.iter().any(|run| !exam.problem.covers(&run.parameters));
    let cause = if outside {
        Advice::TestOutsideTraining
    } else if obstacle == Obstacle::Size && exam.plan.max_bytes.is_some() {
        Advice::OverByteCap
    } else if obstacle == Obstacle::Size {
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
