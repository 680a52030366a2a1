//! The smallest model that passes an exam, for one training and one number of bases.

use std::cell::RefCell;

use super::effort::Effort;
use super::score::Score;
use crate::basis::{Cutter, Spectrum};
use crate::error::Result;
use crate::findings::rough;
use crate::projection::Projection;
use crate::reduce::{self, OVERHEAD, ReducedModel};
use crate::validate::{Exam, FaultKind};

/// The bytes of tables that romc's own choice of local bases may take, unless the user sets a cap.
const DEFAULT_BYTES: usize = 1_000_000;

/// The most multiply-adds of the residual that one candidate's runs may take.
const WORK: f64 = 2e10;

/// About how many times a step evaluates the residual.
const EVALUATIONS_PER_STEP: f64 = 2.0;

/// A stride adds one in so many to the modes: a usual stride, and a leap.
const STRIDE: usize = 4;
const LEAP: usize = 2;

/// The first few modes of each field often gain nothing, so this many never end a search.
const EARLY_MODES: usize = 8;

pub struct Candidate {
    pub model: ReducedModel,
    pub score: Score,
}

/// Why a search over sizes ended.
#[derive(Clone, Copy, PartialEq)]
pub enum SearchEnd {
    /// A model passes, or every mode is in use.
    Completed,
    /// More modes stopped helping, and this many were the most that were tried.
    Stalled(usize),
    /// A larger model is over romc's limits.
    TooLarge,
    /// The search has done all the work that it may.
    OutOfWork,
    /// A larger model would not be chosen, since another method has one that passes.
    Outdone,
}

/// What a search looks for.
#[derive(Clone, Copy)]
pub struct Aim {
    /// The share of the allowed error that a model must stay within in the searched runs. The next
    /// search is likely to find worse ones.
    pub margin: f64,
    /// The number of modes below which a model with one basis is known to fail.
    pub least_modes: usize,
    /// The number of modes above which no model is wanted.
    pub most_modes: usize,
}

impl Aim {
    pub const ANY_SIZE: Self = Self { margin: 1.0, least_modes: 0, most_modes: usize::MAX };
}

/// A search over the sizes that `cutter` can cut a basis to.
pub struct Search<'a> {
    pub exam: &'a Exam<'a>,
    pub cutter: Cutter<'a>,
    pub projections: &'a [Projection],
    pub effort: &'a Effort<'a>,
    pub aim: Aim,
    /// The excess that the last candidate to run each trial had there.
    pub last_excess: RefCell<Vec<f64>>,
}

fn modes(sizes: &[usize]) -> usize {
    sizes.iter().sum()
}

impl<'a> Search<'a> {
    /// A search on the present training, with so many `bases`.
    pub fn new(
        exam: &'a Exam<'a>,
        spectrum: &'a Spectrum,
        bases: usize,
        projections: &'a [Projection],
        effort: &'a Effort<'a>,
        aim: Aim,
    ) -> Result<Self> {
        let cutter = Cutter::new(&exam.plan, &exam.assembly.polynomial, spectrum, bases)?;
        Ok(Self::with_cutter(exam, cutter, projections, effort, aim))
    }

    pub fn with_cutter(
        exam: &'a Exam<'a>,
        cutter: Cutter<'a>,
        projections: &'a [Projection],
        effort: &'a Effort<'a>,
        aim: Aim,
    ) -> Self {
        let last_excess = RefCell::new(vec![0.0; exam.trials.len()]);
        Self { exam, cutter, projections, effort, aim, last_excess }
    }

    /// Whether a model's tables are within the cap.
    pub fn fits(&self, model: &ReducedModel) -> bool {
        let Exam { plan, assembly, .. } = self.exam;
        let romc_chose_bases = plan.bases.is_none() && model.space.local.is_some();
        let cap = plan.max_bytes.or(romc_chose_bases.then_some(DEFAULT_BYTES));
        cap.is_none_or(|cap| (self.effort.tools.table_bytes)(plan, assembly, model) <= cap)
    }

    /// Builds the model with these `sizes` of its fields' bases, whatever it costs to run.
    fn build(&self, sizes: &[usize]) -> Result<ReducedModel> {
        let Exam { assembly, plan, .. } = self.exam;
        let system = &assembly.polynomial;
        let bases = self.cutter.bases;
        let (projections, _) = reduce::choose_projections(system, sizes, bases, self.projections)?;
        self.effort.spend(reduce::coefficients(system, sizes) * (bases * system.size()) as f64);
        reduce::reduce(assembly, self.cutter.cut(sizes)?, &projections, plan.precision)
    }

    /// Builds a model, and scores it as far as is needed to compare it with a `rival`. Returns `None`
    /// if it is too large, or if the search's work is spent.
    fn candidate(&self, sizes: &[usize], rival: Score) -> Result<Option<Candidate>> {
        let steps: usize = self.exam.trials.iter().map(|trial| trial.planned.run.steps).sum();
        let system = &self.exam.assembly.polynomial;
        let work = reduce::coefficients(system, sizes) * steps as f64;
        let is_too_large = modes(sizes) > crate::limits::MODES
            || work > WORK
            || reduce::choose_projections(system, sizes, self.cutter.bases, self.projections)
                .is_err();
        if is_too_large {
            return Ok(None);
        }
        self.effort.foresee(EVALUATIONS_PER_STEP * work);
        if self.effort.is_spent() {
            return Ok(None);
        }
        let mut model = self.build(sizes)?;
        if model.drop_oversized(self.projections).is_err() || !self.fits(&model) {
            return Ok(None);
        }
        Ok(Some(Candidate { score: self.score_against(&model, rival), model }))
    }

    /// Tells the monitor of a new best model.
    fn show(&self, Candidate { model, score }: &Candidate) {
        let state = match score {
            Score::Passes => "which passes the checks so far".to_owned(),
            Score::Unstable => "which is unstable".to_owned(),
            Score::Drifts(excess) | Score::Inaccurate(excess) if excess.is_finite() => {
                format!("with {} times the allowed error", rough(*excess))
            }
            _ => "which fails in a run".to_owned(),
        };
        self.effort.tools.monitor.best_so_far(&format!("n = {}, {state}", model.space.modes()));
    }

    /// The checks that should join the training: those that the best model fails. If it fails only
    /// tests, which must stay unseen, all checks of the usual length join.
    pub fn checks_to_train_on(&self, best: &Candidate) -> Vec<usize> {
        let Exam { trials, problem, .. } = self.exam;
        let is_new =
            |number: &usize| *number >= problem.test.len() && !trials[*number].also_trained;
        let new_checks: Vec<usize> = (0..trials.len()).filter(is_new).collect();
        let excesses = new_checks.iter().zip(self.excesses(&best.model, &new_checks));
        let failed = excesses.filter(|(_, excess)| *excess > 1.0).map(|(number, _)| *number);
        let failed: Vec<usize> = failed.collect();
        if !failed.is_empty() {
            return failed;
        }
        self.trials_of_kind(FaultKind::Inaccurate).into_iter().filter(is_new).collect()
    }

    /// The sizes to search. Each rung holds a size for each field, and they grow from rung to rung.
    fn ladder(&self) -> Vec<Vec<usize>> {
        let mut ladder = self.cutter.ladder();
        if self.cutter.bases == 1 {
            let too_small = ladder.partition_point(|sizes| modes(sizes) < self.aim.least_modes);
            ladder.drain(..too_small.min(ladder.len() - 1));
        }
        ladder
    }

    /// Grows the basis until it passes, or until it has grown `patience` times without a gain.
    /// Returns the smallest that passes, or else the best.
    pub fn cheapest(&self, patience: usize) -> Result<(Candidate, SearchEnd)> {
        let ladder = self.ladder();
        let model = self.build(&ladder[0])?;
        let first = Candidate { score: self.score(&model), model };
        self.show(&first);
        self.grow(first, &ladder, patience, STRIDE)
    }

    /// Goes on from a search that stalled at so many modes, in long strides. An error can stay as it
    /// is over many sizes, as a wave's does until the basis holds all of its positions.
    pub fn leap(&self, best: Candidate, stalled_at: usize) -> Result<(Candidate, SearchEnd)> {
        let mut ladder = self.cutter.ladder();
        let tried = ladder.partition_point(|sizes| modes(sizes) <= stalled_at);
        ladder.drain(..tried.saturating_sub(1));
        self.grow(best, &ladder, usize::MAX, LEAP)
    }

    /// Climbs a ladder whose first rung has been tried. Each stride adds one in so many `parts` to the
    /// modes.
    fn grow(
        &self,
        mut best: Candidate,
        ladder: &[Vec<usize>],
        patience: usize,
        parts: usize,
    ) -> Result<(Candidate, SearchEnd)> {
        let fields = ladder[0].len();
        // The ladder of a later search lacks its lowest rungs.
        let is_later = self.aim.least_modes > 0 || parts == LEAP;
        let lowest_modes = if is_later { modes(&ladder[0]) } else { fields };
        let mut failed_rung = 0;
        let mut rung = 0;
        let mut without_gain = 0;
        while best.score != Score::Passes {
            if modes(&ladder[rung]) >= self.aim.most_modes {
                return Ok((best, SearchEnd::Outdone));
            } else if rung + 1 == ladder.len() {
                return Ok((best, SearchEnd::Completed));
            } else if without_gain == patience {
                return Ok((best, SearchEnd::Stalled(modes(&ladder[rung]))));
            }
            failed_rung = rung;
            rung = (rung + 1 + (rung + lowest_modes) / parts).min(ladder.len() - 1);
            let next = loop {
                match self.candidate(&ladder[rung], best.score)? {
                    Some(next) => break next,
                    None if self.effort.is_spent() => return Ok((best, SearchEnd::OutOfWork)),
                    // A shorter stride may still fit.
                    None if rung > failed_rung + 1 => rung = failed_rung.midpoint(rung),
                    None => return Ok((best, SearchEnd::TooLarge)),
                }
            };
            let is_early = rung + lowest_modes < (EARLY_MODES + 1) * fields;
            without_gain =
                if is_early || next.score.clearly_beats(best.score) { 0 } else { without_gain + 1 };
            if next.score < best.score {
                best = next;
                self.show(&best);
            }
        }
        self.shrink(&mut best, ladder.get(failed_rung + 1..rung).unwrap_or_default())?;
        Ok((best, SearchEnd::Completed))
    }

    /// The smallest model that passes, among those with fewer than the `most` modes that could cost less than
    /// `ceiling`.
    pub fn smaller_than(&self, most: usize, ceiling: f64) -> Result<Option<Candidate>> {
        let system = &self.exam.assembly.polynomial;
        let mut ladder = self.cutter.ladder();
        ladder.retain(|sizes| {
            modes(sizes) < most && OVERHEAD + reduce::coefficients(system, sizes) < ceiling
        });
        while let Some(sizes) = ladder.pop() {
            match self.candidate(&sizes, Score::NEAR_MISS)? {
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
        // After a miss, the next worst run is likely to need what these ones can spare, so only the
        // middle size is tried.
        if self.aim.margin < 1.0 {
            let middle = smaller.len() / 2;
            let choices = middle..smaller.len().min(middle + 1);
            return self.bisect(best, choices, |rung| smaller[rung].clone());
        }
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
            match self.candidate(&sizes(middle), Score::NEAR_MISS)? {
                Some(candidate) if candidate.score == Score::Passes => {
                    *best = candidate;
                    self.show(best);
                    choices.end = middle;
                }
                _ => choices.start = middle + 1,
            }
        }
        Ok(())
    }
}
