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

/// How well a candidate did. Less is better.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Score {
    Passes,
    /// Each with the worst share. Long runs are made only once the others pass.
    Drifts(f64),
    Unstable,
    Inaccurate(f64),
}

impl Score {
    /// Whether it is a step forward from `other`, and not only noise.
    fn clearly_beats(self, other: Self) -> bool {
        match (self, other) {
            (Self::Drifts(own), Self::Drifts(other))
            | (Self::Inaccurate(own), Self::Inaccurate(other)) => own < 0.8 * other,
            _ => self < other,
        }
    }
}

pub struct Candidate {
    pub model: ReducedModel,
    pub score: Score,
}

/// Why a search for a size ended without success.
#[derive(Clone, Copy, PartialEq)]
pub enum Obstacle {
    /// Every mode is in use, or more of them stopped helping.
    Training,
    /// A larger model is over romc's limits.
    Size,
}

/// Gives the bytes of a model's tables, in the projection that has most.
pub type TableBytes<'a> = &'a (dyn Fn(&Plan, &Assembly, &ReducedModel) -> usize + Sync);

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
        let own_choice = plan.bases.is_none() && model.space.local.is_some();
        let cap = plan.max_bytes.or(own_choice.then_some(DEFAULT_BYTES));
        cap.is_none_or(|cap| (self.table_bytes)(plan, assembly, model) <= cap)
    }

    /// `None` if it is too large to build or to try.
    fn candidate(&self, sizes: &[usize]) -> Result<Option<Candidate>> {
        let Exam { assembly, plan, trials, .. } = self.exam;
        let system = &assembly.polynomial;
        let steps: usize = trials.iter().map(|trial| trial.planned.run.steps).sum();
        let smallest = sizes.iter().all(|size| *size <= 1);
        let projections =
            match reduce::choose_projections(system, sizes, self.cutter.bases, self.projections) {
                Ok((projections, _)) => projections,
                Err(error) if smallest => return Err(error.into()),
                Err(_) => return Ok(None),
            };
        let too_large = sizes.iter().sum::<usize>() > crate::limits::MODES
            || reduce::coefficients(system, sizes) * steps as f64 > WORK;
        if too_large && !smallest {
            return Ok(None);
        }
        let mut model =
            reduce::reduce(assembly, self.cutter.cut(sizes)?, &projections, plan.precision)?;
        if !smallest && (model.drop_oversized(self.projections).is_err() || !self.fits(&model)) {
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

    pub fn score(&self, model: &ReducedModel) -> Score {
        let beyond_limit = |kind| {
            let shares = self.shares(model, kind).into_iter().map(|(_, share)| share);
            shares.reduce(f64::max).filter(|worst| *worst > self.exam.limit)
        };
        let unstable = || {
            model.operators.iter().any(|operator| self.exam.instability(model, operator).is_some())
        };
        match beyond_limit(FaultKind::Inaccurate) {
            Some(share) => Score::Inaccurate(share),
            None if unstable() => Score::Unstable,
            None => beyond_limit(FaultKind::Drifts).map_or(Score::Passes, Score::Drifts),
        }
    }

    /// The checks that should join the training: those that the best model fails. If it fails only
    /// tests, which stay unseen, it is all those of the usual length.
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
    pub fn cheapest(&self, patience: usize) -> Result<(Candidate, Obstacle)> {
        let ladder = self.cutter.ladder();
        let mut best = self.candidate(&ladder[0])?.expect("the smallest model is always built");
        let mut failed = 0;
        let mut rung = 0;
        let mut without_gain = 0;
        while best.score != Score::Passes {
            if rung + 1 == ladder.len() || without_gain == patience {
                return Ok((best, Obstacle::Training));
            }
            failed = rung;
            rung = (rung + 1 + (rung + ladder[0].len()) / 4).min(ladder.len() - 1);
            let next = loop {
                match self.candidate(&ladder[rung])? {
                    Some(next) => break next,
                    // A shorter stride may still fit.
                    None if rung > failed + 1 => rung = failed.midpoint(rung),
                    None => return Ok((best, Obstacle::Size)),
                }
            };
            // The first few modes of each field often gain nothing.
            let early = rung < 8 * ladder[0].len();
            without_gain =
                if early || next.score.clearly_beats(best.score) { 0 } else { without_gain + 1 };
            if next.score < best.score {
                best = next;
            }
        }
        self.shrink(&mut best, ladder.get(failed + 1..rung).unwrap_or_default())?;
        Ok((best, Obstacle::Training))
    }

    /// The smallest that passes, among those with fewer `modes` that could cost less than `ceiling`.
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
                None => ladder.truncate(ladder.len() - ladder.len() / 8),
            }
        }
        Ok(None)
    }

    /// Replaces `best` by the smallest that passes: among `smaller` sizes, and then field by field.
    fn shrink(&self, best: &mut Candidate, smaller: &[Vec<usize>]) -> Result<()> {
        self.bisect(best, 0..smaller.len(), |rung| smaller[rung].clone())?;
        // An output may need few modes of some field, however much energy its others hold.
        let fields = best.model.space.sizes().len();
        for field in (0..fields).filter(|_| fields > 1) {
            let sizes = best.model.space.sizes();
            let with = |modes: usize| [&sizes[..field], &[modes], &sizes[field + 1..]].concat();
            self.bisect(best, 1..sizes[field], with)?;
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
