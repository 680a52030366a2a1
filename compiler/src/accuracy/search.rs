//! The smallest model that passes an exam, for one training and one number of bases.

use rayon::prelude::*;

use super::cost::OVERHEAD;
use crate::assemble::Assembly;
use crate::basis::Cutter;
use crate::error::Result;
use crate::plan::Plan;
use crate::projection::Projection;
use crate::reduce::{self, ReducedModel};
use crate::validate::{Exam, FaultKind};

/// The bytes of tables that romc's own choice of local bases may take, unless the user sets a cap.
const DEFAULT_BYTES: usize = 1_000_000;

/// The most multiply-adds of the residual that one candidate's runs may take.
const WORK: f64 = 2e10;

/// The share of an error that a larger basis must stay below, for its gain to be more than noise.
const CLEAR_GAIN: f64 = 0.8;

/// The first few modes of each field often gain nothing, so this many never end a search.
const EARLY_MODES: usize = 8;

/// How well a candidate did. Less is better.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Score {
    Passes,
    /// The model is off by this share in its worst long run, and passes the rest of the exam.
    Drifts(f64),
    /// The model passes the runs of the usual length, but a disturbance grows.
    Unstable,
    /// The model is off by this share in its worst run of the usual length.
    Inaccurate(f64),
}

impl Score {
    /// Whether this score is a step forward from `other`, and not only noise.
    fn clearly_beats(self, other: Self) -> bool {
        match (self, other) {
            (Self::Drifts(share), Self::Drifts(other))
            | (Self::Inaccurate(share), Self::Inaccurate(other)) => share < CLEAR_GAIN * other,
            _ => self < other,
        }
    }
}

pub struct Candidate {
    pub model: ReducedModel,
    pub score: Score,
}

/// Why a search over sizes ended.
#[derive(Clone, Copy, PartialEq)]
pub enum SearchEnd {
    /// A model passes, or every mode is in use, or more modes stopped helping.
    Completed,
    /// A larger model is over romc's limits.
    TooLarge,
}

/// A function that gives the bytes of a model's tables, in the projection that has most.
pub type TableBytes<'a> = &'a (dyn Fn(&Plan, &Assembly, &ReducedModel) -> usize + Sync);

/// A search over the sizes that `cutter` can cut a basis to.
pub struct Search<'a> {
    pub exam: &'a Exam<'a>,
    pub cutter: Cutter<'a>,
    pub projections: &'a [Projection],
    pub table_bytes: TableBytes<'a>,
}

impl Search<'_> {
    /// Whether a model's tables are within the cap.
    pub fn fits(&self, model: &ReducedModel) -> bool {
        let Exam { plan, assembly, .. } = self.exam;
        let romc_chose_bases = plan.bases.is_none() && model.space.local.is_some();
        let cap = plan.max_bytes.or(romc_chose_bases.then_some(DEFAULT_BYTES));
        cap.is_none_or(|cap| (self.table_bytes)(plan, assembly, model) <= cap)
    }

    /// Builds and scores the model with these `sizes` of its fields' bases. Returns `None` if it is
    /// too large to build or to try.
    fn candidate(&self, sizes: &[usize]) -> Result<Option<Candidate>> {
        let Exam { assembly, plan, trials, .. } = self.exam;
        let system = &assembly.polynomial;
        let steps: usize = trials.iter().map(|trial| trial.planned.run.steps).sum();
        let is_smallest = sizes.iter().all(|size| *size <= 1);
        let projections =
            match reduce::choose_projections(system, sizes, self.cutter.bases, self.projections) {
                Ok((projections, _)) => projections,
                Err(error) if is_smallest => return Err(error.into()),
                Err(_) => return Ok(None),
            };
        let is_too_large = sizes.iter().sum::<usize>() > crate::limits::MODES
            || reduce::coefficients(system, sizes) * steps as f64 > WORK;
        if is_too_large && !is_smallest {
            return Ok(None);
        }
        let mut model =
            reduce::reduce(assembly, self.cutter.cut(sizes)?, &projections, plan.precision)?;
        if !is_smallest && (model.drop_oversized(self.projections).is_err() || !self.fits(&model)) {
            return Ok(None);
        }
        Ok(Some(Candidate { score: self.score(&model), model }))
    }

    /// The numbers of the trials of one kind, each with its worst share over the projections.
    fn shares(&self, model: &ReducedModel, kind: FaultKind) -> Vec<(usize, f64)> {
        let trials = self.exam.trials.par_iter().enumerate().with_max_len(1);
        let shares =
            trials.filter(|(_, trial)| FaultKind::of(trial) == kind).map(|(number, trial)| {
                let outcomes = model
                    .operators
                    .iter()
                    .map(|operator| self.exam.outcome(model, operator, trial));
                (number, outcomes.map(|outcome| outcome.judged.share).fold(0.0, f64::max))
            });
        shares.collect()
    }

    /// Scores a model. The costly long runs are made only once everything else passes.
    pub fn score(&self, model: &ReducedModel) -> Score {
        let beyond_limit = |kind| {
            let shares = self.shares(model, kind).into_iter().map(|(_, share)| share);
            shares.reduce(f64::max).filter(|worst| *worst > self.exam.limit)
        };
        if let Some(share) = beyond_limit(FaultKind::Inaccurate) {
            return Score::Inaccurate(share);
        }
        let is_unstable = |operator| self.exam.instability(model, operator).is_some();
        if model.operators.iter().any(is_unstable) {
            return Score::Unstable;
        }
        beyond_limit(FaultKind::Drifts).map_or(Score::Passes, Score::Drifts)
    }

    /// The checks that should join the training: those that the best model fails. If it fails only
    /// tests, which must stay unseen, all checks of the usual length join.
    pub fn checks_to_train_on(&self, best: &Candidate) -> Vec<usize> {
        let is_new_check = |number: &usize| {
            *number >= self.exam.problem.test.len() && !self.exam.trials[*number].also_trained
        };
        let usual = self.shares(&best.model, FaultKind::Inaccurate);
        let all = [usual.clone(), self.shares(&best.model, FaultKind::Drifts)].concat();
        let failed = all.iter().filter(|(_, share)| *share > self.exam.limit);
        let mut checks: Vec<usize> =
            failed.map(|(number, _)| *number).filter(is_new_check).collect();
        if checks.is_empty() {
            checks = usual.iter().map(|(number, _)| *number).filter(is_new_check).collect();
        }
        checks.sort_unstable();
        checks
    }

    /// Grows the basis until it passes, or until it has grown `patience` times without a gain.
    /// Returns the smallest that passes, or else the best.
    pub fn cheapest(&self, patience: usize) -> Result<(Candidate, SearchEnd)> {
        // Each rung of the ladder holds a size for each field, and they grow from rung to rung.
        let ladder = self.cutter.ladder();
        let fields = ladder[0].len();
        let mut best = self.candidate(&ladder[0])?.expect("the smallest model is always built");
        let mut failed_rung = 0;
        let mut rung = 0;
        let mut without_gain = 0;
        while best.score != Score::Passes {
            if rung + 1 == ladder.len() || without_gain == patience {
                return Ok((best, SearchEnd::Completed));
            }
            failed_rung = rung;
            // Each stride adds about a quarter to the modes.
            rung = (rung + 1 + (rung + fields) / 4).min(ladder.len() - 1);
            let next = loop {
                match self.candidate(&ladder[rung])? {
                    Some(next) => break next,
                    // A shorter stride may still fit.
                    None if rung > failed_rung + 1 => rung = failed_rung.midpoint(rung),
                    None => return Ok((best, SearchEnd::TooLarge)),
                }
            };
            let is_early = rung < EARLY_MODES * fields;
            without_gain =
                if is_early || next.score.clearly_beats(best.score) { 0 } else { without_gain + 1 };
            if next.score < best.score {
                best = next;
            }
        }
        self.shrink(&mut best, ladder.get(failed_rung + 1..rung).unwrap_or_default())?;
        Ok((best, SearchEnd::Completed))
    }

    /// The smallest model that passes, among those with fewer `modes` that could cost less than
    /// `ceiling`.
    pub fn smaller_than(&self, modes: usize, ceiling: f64) -> Result<Option<Candidate>> {
        let system = &self.exam.assembly.polynomial;
        let mut ladder = self.cutter.ladder();
        ladder.retain(|sizes| {
            sizes.iter().sum::<usize>() < modes
                && OVERHEAD + reduce::coefficients(system, sizes) < ceiling
        });
        while let Some(sizes) = ladder.pop() {
            match self.candidate(&sizes)?.filter(|largest| self.fits(&largest.model)) {
                Some(mut largest) if largest.score == Score::Passes => {
                    self.shrink(&mut largest, &ladder)?;
                    return Ok(Some(largest));
                }
                Some(_) => break,
                // This size is too large, and those just below it are likely to be too.
                None => ladder.truncate(ladder.len() - ladder.len() / 8),
            }
        }
        Ok(None)
    }

    /// Replaces `best` by the smallest model that passes: among `smaller` sizes, and then field by
    /// field.
    fn shrink(&self, best: &mut Candidate, smaller: &[Vec<usize>]) -> Result<()> {
        self.bisect(best, 0..smaller.len(), |rung| smaller[rung].clone())?;
        let fields = best.model.space.sizes().len();
        if fields == 1 {
            return Ok(());
        }
        // An output may need few modes of some field, however much energy its other modes hold.
        for field in 0..fields {
            let sizes = best.model.space.sizes();
            let resized = |modes: usize| [&sizes[..field], &[modes], &sizes[field + 1..]].concat();
            self.bisect(best, 1..sizes[field], resized)?;
        }
        Ok(())
    }

    /// Replaces `best` by the first of some smaller models that passes, if any does.
    fn bisect(
        &self,
        best: &mut Candidate,
        mut choices: std::ops::Range<usize>,
        sizes: impl Fn(usize) -> Vec<usize>,
    ) -> Result<()> {
        while !choices.is_empty() {
            let middle = choices.start.midpoint(choices.end);
            match self.candidate(&sizes(middle))? {
                Some(candidate) if candidate.score == Score::Passes => {
                    *best = candidate;
                    choices.end = middle;
                }
                _ => choices.start = middle + 1,
            }
        }
        Ok(())
    }
}
