//! The error of the full model itself, from another grid and from half the step.
//!
//! Richardson extrapolation turns the difference of two runs into the error of the run on the
//! problem's grid and step.

mod study;

pub use study::{Estimate, Refinement, worst};

use std::sync::Arc;

use rayon::prelude::*;

use super::allowance::Quantity;
use super::exam::{CHEAP, Exam};
use super::truth::swing;
use crate::expr::{Expr, Function, Node, uses};
use crate::findings::{Findings, Note, Warning};
use crate::plan::Checks;
use crate::problem::{DEFAULT_LIMIT, Equations, Run, Samples, Signal};
use study::{Refined, RefinementStudy};

/// The most runs besides the first test that are refined.
const MAX_WORST_RUNS: usize = 6;

/// The work of refining those runs, as a share of the work of the checks.
const WORK_FOR_WORST_RUNS: f64 = 0.25;

/// An input jumps where it is off the line between two levels by this share of its swing.
const JUMP: f64 = 0.01;

/// The errors that the full model has from its grid and its time step.
#[derive(Default)]
pub struct DiscretisationErrors {
    pub estimates: Vec<(Refinement, Vec<Estimate>)>,
    pub findings: Findings,
}

/// Estimates the full model's errors in the first test, and in the `worst_runs` for its step.
///
/// The first test can draw a warning. Equations that are ill written are wrong on every grid, so a
/// finer one is not advised for them.
pub fn examine(exam: &Exam, worst_runs: &[Run], is_ill_written: bool) -> DiscretisationErrors {
    let mut errors = DiscretisationErrors::default();
    if exam.plan.checks != Checks::On {
        return errors;
    }
    let first = RefinementStudy::new(exam, shortened(&exam.trials[0].planned.run, exam.budget));
    let test = Run { steps: first.run.steps, ..exam.trials[0].planned.run.clone() };
    let with_jumps = has_jump(&test).then_some(&test);
    // Each run is made with the step, and with twice as many half steps.
    let work_of_run = 3.0 * exam.problem.time.steps as f64 * exam.full_step_cost();
    let affordable = (WORK_FOR_WORST_RUNS * exam.work_of_checks() / work_of_run) as usize;
    let (of_first, of_worst) = rayon::join(
        || first.refine(true),
        || {
            let worst_runs = worst_runs.par_iter().take(affordable.clamp(1, MAX_WORST_RUNS));
            let studies = worst_runs.chain(with_jumps).map(|run| {
                let study = RefinementStudy::new(exam, run.clone());
                study.refine(study.work < CHEAP / 16.0)
            });
            studies.flatten().collect::<Vec<_>>()
        },
    );

    for Refined { refinement, factor, series, estimates } in of_first {
        let is_explained = is_ill_written && refinement == Refinement::Grid;
        if let Some(worst) = worst(&estimates)
            && worst.share > DEFAULT_LIMIT
            && first.equations().is_some()
            && !is_explained
        {
            // No grid resolves a jump in the instant after it.
            if refinement == Refinement::Grid
                && first.equations().is_some_and(starts_with_jump)
                && estimates.iter().all(|estimate| estimate.later_share <= DEFAULT_LIMIT)
            {
                let output = worst.name.escape_debug().to_string();
                errors.findings.add(Note::JumpAtStart { output, error: worst.error });
                errors.estimates.push((refinement, estimates));
                continue;
            }
            let can_refine = refinement == Refinement::Step || exam.problem.model.mesh().is_none();
            let enough = if factor > 1.0 && can_refine {
                first.sufficient_factor(refinement, series)
            } else {
                None
            };
            errors.findings.add(first.warning(refinement, worst, enough));
        }
        errors.estimates.push((refinement, estimates));
    }
    let has_grid_error = errors.estimates.iter().any(|(of, _)| *of == Refinement::Grid);
    if exam.problem.model.mesh().is_some() && !has_grid_error {
        errors.findings.add(Note::MeshNotEstimated);
    }
    for refined in of_worst {
        errors.raise_to(&refined);
    }
    errors.note_long_step(exam.problem.time.step);
    errors
}

/// The step's error in one output of a run.
pub fn error_of_step(exam: &Exam, run: &Run, quantity: Quantity) -> Option<Estimate> {
    let Quantity::Output(row) = quantity else { return None };
    let refined = RefinementStudy::new(exam, run.clone()).refine(false).pop()?;
    refined.estimates.into_iter().nth(row)
}

impl DiscretisationErrors {
    /// The estimated error of an output row, by its label.
    pub fn of_output<'a>(&'a self, label: &'a str) -> impl Iterator<Item = Option<&'a Estimate>> {
        let all = self.estimates.iter();
        all.map(move |(_, estimates)| estimates.iter().find(|estimate| estimate.name == label))
    }

    /// Keeps the greater error and the greater share, of each estimate and its like in another run.
    fn raise_to(&mut self, other: &Refined) {
        let mut known = self.estimates.iter_mut();
        let Some((_, known)) = known.find(|(refinement, _)| *refinement == other.refinement) else {
            return;
        };
        for (known, other) in known.iter_mut().zip(&other.estimates) {
            known.error = known.error.max(other.error);
            known.share = known.share.max(other.share);
        }
    }

    /// Notes a large error of the step that no warning has named.
    fn note_long_step(&mut self, step: f64) {
        let is_named =
            self.findings.warnings().any(|warning| matches!(warning, Warning::LongStep(_)));
        let of_step = self.estimates.iter().find(|(refinement, _)| *refinement == Refinement::Step);
        if let Some(worst) = of_step.and_then(|(_, estimates)| worst(estimates))
            && worst.share > DEFAULT_LIMIT
            && !is_named
        {
            let Estimate { error, share, .. } = *worst;
            let output = worst.name.escape_debug().to_string();
            self.findings.add(Note::LongStepInWorstRun { output, error, share, step });
        }
    }
}

/// The start of a run, as far as a quarter of the `budget` of steps allows.
fn shortened(whole: &Run, budget: usize) -> Run {
    let steps = (budget / 4).clamp(whole.steps.div_ceil(4), whole.steps);
    // Half steps see the line between two levels, so that the timing of a jump draws no warning.
    let signals = whole.signals.iter().map(|signal| {
        let times: Vec<f64> = (0..=steps).map(|level| whole.time(level)).collect();
        let values = times.iter().map(|time| signal.at(*time, &whole.parameters)).collect();
        Signal::Table(Samples { times, values, span: signal.span() })
    });
    Run { signals: signals.collect::<Arc<[_]>>(), steps, ..whole.clone() }
}

/// Whether some input is far from the line between two levels at the time between them. The timing of
/// such a jump is an error of the step too.
fn has_jump(run: &Run) -> bool {
    run.signals.iter().any(|signal| {
        let at = |level: f64| signal.at(level * run.step, &run.parameters);
        let levels = (0..=run.steps).map(|level| level as f64);
        let limit = JUMP * swing(levels.clone().map(at));
        let mut later = levels.skip(1);
        later.any(|level| (at(level - 0.5) - at(level - 1.0).midpoint(at(level))).abs() > limit)
    })
}

/// Whether some field's initial state jumps in space.
fn starts_with_jump(model: &Equations) -> bool {
    let is_jump = |part: &Expr| match part.node() {
        Node::Call(Function::Step, at) => at.has(uses::POSITION),
        node => matches!(node, Node::Regional(_)),
    };
    model.fields.iter().any(|field| field.initial.search(&is_jump).is_some())
}
