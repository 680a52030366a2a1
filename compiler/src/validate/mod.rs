//! The stage that says how wrong a model is. `docs/accuracy.md` states its rules.
//!
//! An [`Exam`] holds the problem's tests and the `checks` that romc adds, each with the full
//! model's answer, its `truth`. A reduced model's `outcome` in each of them gives its `fault`s.

mod checks;
mod discretisation;
mod envelope;
mod exam;
mod fault;
mod figures;
mod outcome;
mod overview;
mod report;
mod sampling;
mod stability;
mod tables;
mod truth;
mod warnings;
mod yardstick;

pub use envelope::Envelope;
pub use exam::{CHEAP, Exam, Grade};
pub use fault::{FaultKind, Shortfall};
pub use outcome::Curves;
pub use report::{Balanced, Report, SampledFunction, Sampling, SamplingError, Verdict};
pub use sampling::{Shares, Unsampled};

use std::time::Instant;

use rayon::prelude::*;

use crate::findings::{Findings, Warning};
use crate::plan::Source;
use crate::projection::Projection;
use crate::reduce::{ReducedModel, Trajectory};
use discretisation::DiscretisationErrors;
use report::FieldReport;

/// The first test, for the generated crate to replay and to show.
pub struct Replay {
    pub trajectory: Trajectory,
    pub outputs: Vec<Curves>,
}

/// The report on a model, with what else its crate needs from the exam.
pub struct Validation {
    pub report: Report,
    /// The first test of each of the model's operators.
    pub replays: Vec<Replay>,
    pub envelope: Envelope,
    /// How many times faster than the full model each projection ran, on the generic kernels.
    pub speedups: Vec<(Projection, f64)>,
}

/// How a model did in its exam, and how good the full model itself is.
pub struct Assessment {
    /// The grade of each projection.
    pub grades: Vec<Grade>,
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
    let (grades, discretisation_errors) = rayon::join(
        || model.operators.par_iter().map(|operator| exam.grade(model, operator)).collect(),
        || discretisation::examine(exam, is_ill_written),
    );
    findings.extend(discretisation_errors.warnings.clone());
    Assessment { grades, discretisation_errors, findings }
}

/// Gives the verdict, with all that a crate shows of it. The exam's tests must refer to the model's
/// basis.
pub fn conclude(
    exam: &Exam,
    model: &ReducedModel,
    Assessment { grades, discretisation_errors, mut findings }: Assessment,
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

    let Exam { problem, assembly, .. } = exam;
    let fields = assembly.polynomial.blocks.iter().zip(model.space.sizes());
    let mut report = Report {
        problem: problem.name.clone(),
        modes: model.space.modes(),
        bases: model.space.bases(),
        unknowns: assembly.original.size(),
        precision: exam.plan.precision,
        scheme: problem.time.scheme.to_string(),
        degree: assembly.polynomial.degree(),
        fields: fields
            .map(|(block, modes)| FieldReport { name: block.name.clone(), modes })
            .collect(),
        accuracy,
        verdict: verdict(exam, &findings),
        checks: figures::check_reports(exam, &grades),
        tests,
        greatest_error: figures::greatest_errors(exam, &grades),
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
    Validation { report, replays, envelope, speedups }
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
