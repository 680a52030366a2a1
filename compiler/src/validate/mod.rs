//! The stage that says how wrong a model is. `docs/accuracy.md` states its rules.
//!
//! An [`Exam`] holds the problem's tests and the `checks` that romc adds, each with the full
//! model's answer, its `truth`. A search adds the `worst_run`s that it can find. A reduced model's
//! `outcome` in each of them gives its `fault`s. A linear model also gets a `bound`.

mod allowance;
mod bound;
mod checks;
mod discretisation;
mod envelope;
mod exam;
mod fault;
mod figures;
mod frames;
mod outcome;
mod overview;
mod report;
mod responses;
mod sampling;
mod stability;
mod tables;
mod truth;
mod warnings;
mod worst_run;
mod yardstick;

pub use envelope::Envelope;
pub use exam::{CHEAP, Exam, Grade};
pub use fault::{FaultKind, Shortfall};
pub use frames::Frame;
pub use outcome::{Curves, Trial};
pub use report::{Balanced, Report, SampledFunction, Sampling, SamplingError, Verdict};
pub use sampling::{Shares, Unsampled};
pub use warnings::quiet_test;

use std::time::Instant;

use rayon::prelude::*;

use crate::findings::{Findings, Warning};
use crate::mesh::Mesh;
use crate::plan::{Checks, Source};
use crate::problem::Run;
use crate::projection::{Projection, Solver};
use crate::reduce::{ReducedModel, Trajectory};
use bound::Bound;
use discretisation::DiscretisationErrors;
use report::FieldReport;

/// The first test, for the generated crate to replay and to show.
pub struct Replay {
    pub trajectory: Trajectory,
    pub outputs: Vec<Curves>,
}

/// The run of the usual length in which a model did worst.
pub struct WorstRun {
    pub run: Run,
    /// The outputs under each of the model's operators.
    pub outputs: Vec<Vec<Curves>>,
}

/// The report on a model, with what else its crate needs from the exam.
pub struct Validation {
    pub report: Report,
    /// The first test of each of the model's operators.
    pub replays: Vec<Replay>,
    /// The worst run, unless there were no checks.
    pub worst_run: Option<WorstRun>,
    /// The states in the worst run or, without one, in the first test.
    pub frames: Vec<Frame>,
    pub envelope: Envelope,
    /// How many times faster than the full model each projection ran, on the generic kernels.
    pub speedups: Vec<(Projection, f64)>,
}

/// How a model did in its exam, and how good the full model itself is.
pub struct Assessment {
    /// The grade of each projection.
    pub grades: Vec<Grade>,
    /// The bound of each projection, if the model is linear.
    bounds: Vec<Option<Bound>>,
    discretisation_errors: DiscretisationErrors,
    findings: Findings,
}

/// What the search has to report of how it made a model, and of the causes of its faults.
pub struct Provenance {
    pub sampling: Option<Sampling>,
    pub balanced: Option<Balanced>,
    pub findings: Findings,
}

/// Grades each projection of a model, and estimates the full model's discretisation error.
pub fn assess(exam: &Exam, model: &ReducedModel) -> Assessment {
    let mut findings = exam.assembly.findings.clone();
    findings.extend(warnings::unbalanced_sources(exam));
    let is_ill_written = findings.warnings().any(Warning::is_about_equations);
    let examine = || {
        let worst_runs = exam.worst_runs_for_step(model);
        discretisation::examine(exam, &worst_runs, is_ill_written)
    };
    let (grades, discretisation_errors) = rayon::join(
        || model.operators.par_iter().map(|operator| exam.grade(model, operator)).collect(),
        examine,
    );
    findings.extend(discretisation_errors.findings.clone());
    let bounds = model.operators.iter().map(|operator| bound::bound(exam, model, operator));
    Assessment { grades, bounds: bounds.collect(), discretisation_errors, findings }
}

/// Gives the verdict, with all that a crate shows of it. The exam's tests must refer to the model's
/// basis.
pub fn conclude(
    exam: &Exam,
    model: &ReducedModel,
    Assessment { grades, bounds, discretisation_errors, mut findings }: Assessment,
    provenance: Provenance,
) -> Validation {
    let (tests, envelope) = rayon::join(
        || figures::test_reports(exam, model, &grades),
        || Envelope::new(exam, model, &grades),
    );

    // Under an accuracy, the outputs are all that counts.
    let accuracy = exam.plan.goal.accuracy();
    if accuracy.is_none() {
        findings.extend(warnings::limited_by_precision(exam, model, &tests));
    }
    findings.extend(provenance.findings);
    if accuracy.is_none() && exam.plan.source != Source::Balanced {
        findings.extend(warnings::wrong_field(exam, &grades));
    }
    findings.extend(warnings::notes(exam));
    findings.extend(warnings::no_faster(exam, &grades));

    let Exam { problem, assembly, .. } = exam;
    let fields = assembly.polynomial.blocks.iter().zip(model.space.sizes());
    let mut report = Report {
        problem: problem.name.clone(),
        modes: model.space.modes(),
        bases: model.space.bases(),
        unknowns: assembly.original.size(),
        precision: exam.plan.precision,
        solver: match exam.plan.solver {
            Solver::Converged => Default::default(),
            _ => model
                .operators
                .iter()
                .map(|operator| (operator.projection, operator.policy))
                .collect(),
        },
        scheme: problem.time.scheme.to_string(),
        degree: assembly.polynomial.degree(),
        fields: fields
            .map(|(block, modes)| FieldReport { name: block.name.clone(), modes })
            .collect(),
        mesh: problem.model.mesh().map(Mesh::summary),
        accuracy,
        tolerances: figures::tolerances(exam),
        verdict: verdict(exam, &findings),
        checks: figures::check_reports(exam, &grades),
        tests,
        greatest_error: figures::greatest_errors(exam, &grades),
        whole_error: figures::whole_errors(exam, &grades, &discretisation_errors),
        bound: figures::bound_report(exam, &grades, &bounds),
        runs_tried: exam.runs_tried(),
        horizon: figures::horizon(exam, &grades),
        full_model_error: figures::full_model_errors(&discretisation_errors),
        invariants: assembly
            .invariants
            .iter()
            .map(|invariant| invariant.describe(&assembly.original))
            .collect(),
        lifting: [&assembly.lifting.definitions[..], &assembly.lifting.equations].concat(),
        sampling: provenance.sampling,
        balanced: provenance.balanced,
        findings,
        overview: Default::default(),
    };
    report.overview = overview::overview(exam, &grades, &discretisation_errors, &report);
    let (replays, speedups) = replay(exam, model);
    // Where one projection is sound, the user is told to take that one.
    let advised = grades.iter().position(|grade| exam.shortfalls(grade).is_empty()).unwrap_or(0);
    let worst = match exam.plan.checks {
        Checks::On => exam.worst(&grades[advised], FaultKind::Inaccurate).map(|(trial, _)| trial),
        Checks::Off => None,
    };
    let shown = worst.unwrap_or(&exam.trials[0]);
    let frames = frames::frames(exam, model, &model.operators[advised], shown);
    let worst_run = worst.map(|trial| worst_run(exam, model, trial));
    Validation { report, replays, worst_run, frames, envelope, speedups }
}

fn worst_run(exam: &Exam, model: &ReducedModel, trial: &Trial) -> WorstRun {
    let run = &trial.planned.run;
    let outputs = model.operators.iter().map(|operator| {
        trial.output_curves(model, &exam.trajectory(model, operator, run, exam.plan.precision))
    });
    WorstRun { run: run.clone(), outputs: outputs.collect() }
}

fn verdict(exam: &Exam, findings: &Findings) -> Verdict {
    if exam.plan.goal.accuracy().is_some() && findings.warnings().any(Warning::is_miss) {
        Verdict::Failed
    } else if findings.warnings().next().is_some() {
        Verdict::Doubtful
    } else if exam.trials.len() > exam.problem.test.len() {
        Verdict::Good
    } else {
        Verdict::Unchecked
    }
}

/// Runs and times the first test once more, while no other work disturbs the clock.
fn replay(exam: &Exam, model: &ReducedModel) -> (Vec<Replay>, Vec<(Projection, f64)>) {
    let first = &exam.trials[0];
    let replays = model.operators.iter().map(|operator| {
        let clock = Instant::now();
        let trajectory = exam.trajectory(model, operator, &first.planned.run, exam.plan.precision);
        let per_step = clock.elapsed().as_secs_f64() / trajectory.levels() as f64;
        let speedup = first.truth.seconds / first.planned.run.steps as f64 / per_step;
        let outputs = first.output_curves(model, &trajectory);
        (Replay { trajectory, outputs }, (operator.projection, speedup))
    });
    replays.unzip()
}
