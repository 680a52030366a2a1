//! One method's attempt at an accuracy: a model that passes the checks, and then one that the search
//! for its worst run cannot break.

use std::sync::Arc;

use super::effort::{Effort, Tools};
use super::learn::{Found, Learner};
use super::score::Score;
use super::search::{Aim, SearchEnd};
use super::solver;
use crate::assemble::Assembly;
use crate::basis::{Cutter, Spectrum};
use crate::error::Result;
use crate::findings::Note;
use crate::plan::Plan;
use crate::projection::Projection;
use crate::reduce::{self, ReducedModel};
use crate::validate::{Exam, FaultKind};

/// The work of the first search over sizes, in that of the checks.
const FIRST_WORK: f64 = 6.0;

/// The work of each later search over sizes, in that of the checks.
const LATER_WORK: f64 = 2.0;

/// The [`Aim::margin`] after each miss that the search for the worst run finds.
const MARGINS: [f64; 4] = [0.8, 0.6, 0.45, 0.3];

/// The modes beyond twice a model's own that one to compare it with gets.
const EXTRA_MODES: usize = 4;

/// The most multiply-adds that building a model of another size may take, in the work of the checks.
const WORK_FOR_RESIZED: f64 = 0.25;

/// A method's training, its exam, and the best model so far.
pub struct Attempt<'a> {
    pub exam: Exam<'a>,
    pub spectrum: Spectrum,
    pub found: Found,
    /// A note on the first model that passed the fixed checks, if its worst run was a miss.
    pub first_miss: Option<Note>,
    /// The misses that the search for the model's worst run found, once it has been made.
    misses: Option<Vec<usize>>,
    is_hardened: bool,
}

impl<'a> Attempt<'a> {
    /// Finds the cheapest model that passes the fixed checks. It gives up beyond `most_modes`.
    pub fn new(
        plan: &Plan<'a>,
        assembly: &Arc<Assembly>,
        mut spectrum: Spectrum,
        most_modes: usize,
        tools: Tools,
    ) -> Result<Self> {
        tools.monitor.begin("running the checks");
        let mut exam = Exam::new(plan, assembly, None)?;
        let found = first_search(&mut exam, &mut spectrum, most_modes, tools)?;
        Ok(Self { exam, spectrum, found, first_miss: None, misses: None, is_hardened: false })
    }

    pub fn passes(&self) -> bool {
        self.found.score == Score::Passes
    }

    /// The multiply-adds of one step of the model.
    pub fn cost(&self) -> f64 {
        self.exam.step_cost(&self.found.model)
    }

    /// Searches for the worst run of a model that passes so far, unless that has been done.
    pub fn challenge(&mut self, tools: Tools) -> Result<()> {
        if !self.passes() || self.misses.is_some() {
            return Ok(());
        }
        let Self { exam, spectrum, found, .. } = self;
        let misses = solver::tune_and_search(exam, &mut found.model, |exam, model| {
            let operators: Vec<_> = model.operators.iter().collect();
            let larger = |exam: &Exam| larger_model(exam, spectrum, model);
            exam.add_worst_runs(model, &operators, &larger, tools.monitor)
        })?;
        let model = &found.model;
        let mut excess: f64 = 0.0;
        for trial in misses.iter().map(|number| &exam.trials[*number]) {
            for operator in &model.operators {
                excess = excess.max(exam.outcome(model, operator, trial).judged.excess);
            }
        }
        found.score = Score::of(FaultKind::Inaccurate, excess);
        if !misses.is_empty() {
            let modes = found.model.space.modes();
            self.first_miss.get_or_insert(Note::FirstModelMissed { modes, excess });
        }
        self.misses = Some(misses);
        Ok(())
    }

    /// Challenges the model. While that finds misses, they join the training, and a new model is
    /// found and challenged.
    pub fn harden(&mut self, tools: Tools) -> Result<()> {
        if std::mem::replace(&mut self.is_hardened, true) {
            return Ok(());
        }
        if self.found.end == SearchEnd::Outdone && !self.passes() {
            self.found = first_search(&mut self.exam, &mut self.spectrum, usize::MAX, tools)?;
        }
        self.challenge(tools)?;
        for margin in MARGINS {
            let Self { exam, spectrum, found, misses: Some(misses), .. } = self else { break };
            if misses.is_empty() {
                break;
            }
            let effort = &Effort::new(exam, LATER_WORK, tools);
            let aim = Aim { margin, least_modes: found.modes_in_one, ..Aim::ANY_SIZE };
            // Local bases fit the runs that they were made from, so they get only one more chance.
            let may_prefer_local = found.model.space.local.is_some() && margin == MARGINS[0];
            let mut learner = Learner { exam, spectrum, effort, aim, may_prefer_local };
            if learner.exam.plan.source.has_snapshots() {
                learner.train_on(misses)?;
            }
            let next = learner.search()?;
            if next.score >= found.score {
                found.end = next.end;
                break;
            }
            *found = next;
            self.misses = None;
            self.challenge(tools)?;
        }
        Ok(())
    }
}

fn first_search(
    exam: &mut Exam,
    spectrum: &mut Spectrum,
    most_modes: usize,
    tools: Tools,
) -> Result<Found> {
    let effort = &Effort::new(exam, FIRST_WORK, tools);
    let aim = Aim { most_modes, ..Aim::ANY_SIZE };
    Learner { exam, spectrum, effort, aim, may_prefer_local: true }.search()
}

/// A model with one basis and clearly more modes than a given one, if it is cheap to build.
pub fn larger_model(
    exam: &Exam,
    spectrum: &Spectrum,
    model: &ReducedModel,
) -> Option<ReducedModel> {
    let modes = model.space.modes();
    let sizes = [2 * modes + EXTRA_MODES, modes + modes.div_ceil(2)];
    sizes.into_iter().find_map(|modes| resized_model(exam, spectrum, modes))
}

/// The Galerkin model with one basis of at least so many `modes`, if it is cheap to build.
pub fn resized_model(exam: &Exam, spectrum: &Spectrum, modes: usize) -> Option<ReducedModel> {
    let Exam { plan, assembly, .. } = exam;
    let system = &assembly.polynomial;
    let cutter = Cutter::new(plan, system, spectrum, 1).ok()?;
    let sizes = cutter.ladder().into_iter().find(|sizes| sizes.iter().sum::<usize>() >= modes)?;
    let work = reduce::coefficients(system, &sizes) * system.size() as f64;
    if work > WORK_FOR_RESIZED * exam.work_of_checks() {
        return None;
    }
    let projections = &[Projection::Galerkin];
    reduce::choose_projections(system, &sizes, 1, projections).ok()?;
    reduce::reduce(assembly, cutter.cut(&sizes).ok()?, projections, plan.precision).ok()
}
