//! The stage that says how wrong a model is. `docs/accuracy.md` states its rules.
//!
//! An [`Exam`] holds the problem's tests and the `checks` that romc adds, each with the full model's
//! `truth`. A model's `outcome` in each of them gives its `fault`s.

mod checks;
mod discretisation;
mod envelope;
mod exam;
mod fault;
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
use discretisation::OwnErrors;
use outcome::{Outcome, Trial, worse};
use report::{ByOutput, ByProjection, CheckReport, FieldReport, Horizon, RunReport, TestReport};

/// The first test, for the generated crate to replay and to show.
pub struct Replay {
    pub trajectory: Trajectory,
    pub outputs: Vec<Curves>,
}

pub struct Validation {
    pub report: Report,
    /// For each operator.
    pub replays: Vec<Replay>,
    pub envelope: Envelope,
    /// How many times faster than the full model each projection ran here, on the generic kernels.
    pub speedups: Vec<(Projection, f64)>,
}

/// How a model did in its exam, and how good the full model itself is.
pub struct Assessment {
    /// For each projection.
    pub grades: Vec<Grade>,
    full: OwnErrors,
    findings: Findings,
}

/// What the search has to report of how it made a model, and of the causes of its faults.
pub struct Provenance {
    pub sampling: Option<Sampling>,
    pub balanced: Option<Balanced>,
    pub findings: Findings,
}

pub fn assess(exam: &Exam, model: &ReducedModel) -> Assessment {
    let mut findings = exam.assembly.findings.clone();
    findings.extend(warnings::unbalanced_sources(exam));
    let is_ill_written = findings.warnings().any(Warning::is_about_equations);
    let (grades, full) = rayon::join(
        || model.operators.par_iter().map(|operator| exam.grade(model, operator)).collect(),
        || discretisation::examine(exam, is_ill_written),
    );
    findings.extend(full.warnings.clone());
    Assessment { grades, full, findings }
}

/// Gives the verdict, with all that a crate shows of it. The exam's tests must refer to the model's
/// basis.
pub fn conclude(
    exam: &Exam,
    model: &ReducedModel,
    Assessment { grades, full, mut findings }: Assessment,
    provenance: Provenance,
) -> Validation {
    let (tests, checks) = exam.trials.split_at(exam.problem.test.len());
    let tests = tests
        .par_iter()
        .enumerate()
        .map(|(number, trial)| test_report(exam, model, &grades, number, trial));
    let (tests, envelope): (Vec<TestReport>, _) =
        rayon::join(|| tests.collect(), || Envelope::new(exam, model, &grades));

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
    let checks = checks
        .iter()
        .enumerate()
        .map(|(k, trial)| check_report(exam, &grades, tests.len() + k, trial));
    let full_model_error = full.estimates.iter().map(|(refinement, estimates)| {
        (
            *refinement,
            greatest(estimates.iter().map(|estimate| (estimate.name.clone(), estimate.error))),
        )
    });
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
        checks: checks.collect(),
        tests,
        greatest_error: greatest_errors(exam, &grades),
        horizon: horizon(exam, &grades),
        full_model_error: full_model_error.collect(),
        invariants: assembly
            .invariants
            .iter()
            .map(|own| own.describe(&assembly.original))
            .collect(),
        lifting: [&assembly.lifting.definitions[..], &assembly.lifting.equations].concat(),
        sampling: provenance.sampling,
        balanced: provenance.balanced,
        findings,
        overview: Default::default(),
    };
    report.overview = overview::overview(exam, &grades, &full, &report);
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

/// Runs the first test once more, with nothing else on the clock.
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

/// For each name, the greatest of its values.
fn greatest(pairs: impl Iterator<Item = (String, f64)>) -> ByOutput {
    let mut map = ByOutput::new();
    for (name, value) in pairs {
        let known = map.entry(name).or_insert(value);
        *known = known.max(value);
    }
    map
}

/// Each row under its label. An output of several rows also has its greatest under its own name.
fn by_output(exam: &Exam, values: impl Iterator<Item = f64> + Clone) -> ByOutput {
    let outputs = &exam.assembly.outputs;
    let names =
        outputs.shapes.iter().flat_map(|shape| std::iter::repeat_n(shape.name.clone(), shape.rows));
    greatest(outputs.labels().into_iter().zip(values.clone()).chain(names.zip(values)))
}

fn by_projection<T>(
    grades: &[Grade],
    number: usize,
    value: impl Fn(&Outcome) -> Option<T>,
) -> ByProjection<T> {
    let pairs = grades.iter().map(|grade| {
        let outcome = &grade.outcomes[number];
        (grade.projection, value(outcome).filter(|_| outcome.failure.is_none()))
    });
    pairs.collect()
}

fn greatest_errors(exam: &Exam, grades: &[Grade]) -> ByProjection<ByOutput> {
    let of_grade = |grade: &Grade| {
        let errors = (0..exam.assembly.outputs.rows()).map(|row| {
            Some(overview::worst_miss(exam, grade, |outcome| Some(outcome.outputs[row]))?.error)
        });
        let errors: Vec<f64> = errors.collect::<Option<_>>()?;
        Some(by_output(exam, errors.into_iter()))
    };
    grades.iter().map(|grade| (grade.projection, of_grade(grade))).collect()
}

fn run_report(exam: &Exam, grades: &[Grade], number: usize, trial: &Trial) -> RunReport {
    let errors =
        |outcome: &Outcome| Some(by_output(exam, outcome.outputs.iter().map(|miss| miss.error)));
    let worst_field = |outcome: &Outcome| Some(outcome.fields.iter().copied().reduce(worse)?.share);
    RunReport {
        parameters: trial.planned.run.parameters.clone(),
        end: trial.planned.run.time(trial.planned.full_steps),
        also_trained: trial.also_trained,
        output_error: by_projection(grades, number, errors),
        output_swing: by_output(exam, trial.yardstick.swings.iter().copied()),
        variation_error: by_projection(grades, number, worst_field),
    }
}

fn test_report(
    exam: &Exam,
    model: &ReducedModel,
    grades: &[Grade],
    number: usize,
    trial: &Trial,
) -> TestReport {
    let reference = trial.reference.as_ref().expect("the tests refer to this basis");
    let state_error = model.operators.iter().map(|operator| {
        let trajectory = exam.trajectory(model, operator, &trial.planned.run, exam.plan.precision);
        (operator.projection, reference.state_error(&model.space.basis, &trajectory))
    });
    TestReport {
        run: run_report(exam, grades, number, trial),
        projection_error: reference.projection_error(&model.space),
        state_error: state_error.collect(),
    }
}

fn check_report(exam: &Exam, grades: &[Grade], number: usize, trial: &Trial) -> CheckReport {
    let passed =
        |grade: &Grade| (grade.projection, grade.outcomes[number].judged.share <= exam.limit);
    CheckReport {
        kind: trial.planned.purpose.key(),
        input: exam.name_run(&trial.planned).input,
        run: run_report(exam, grades, number, trial),
        passed: grades.iter().map(passed).collect(),
    }
}

fn horizon(exam: &Exam, grades: &[Grade]) -> Option<Horizon> {
    let long =
        || exam.trials.iter().enumerate().filter(|(_, trial)| trial.planned.purpose.is_long());
    let planned = &long().next()?.1.planned;
    let holds_until = grades.iter().filter_map(|grade| {
        let level = long().map(|(number, _)| grade.outcomes[number].holds_until).min()?;
        // A model that misses in a run of the usual length could do so at any time in another.
        let worst = exam.worst(grade, FaultKind::Inaccurate);
        let is_off = worst.is_some_and(|(_, outcome)| outcome.judged.share > exam.limit);
        Some((grade.projection, if is_off { 0.0 } else { planned.run.time(level) }))
    });
    Some(Horizon {
        trained_until: exam.problem.train.first().map_or(0.0, |run| run.end()),
        checked_until: planned.run.time(planned.full_steps),
        holds_until: holds_until.collect(),
    })
}
