//! The stage that says how wrong a model is. `docs/accuracy.md` states its rules.
//!
//! An [`Exam`] holds the problem's tests and the checks that `plan` adds, each with the full model's
//! `truth`. A model's `outcome` in each gives its `fault`s, and `remedy` looks for their cause.

mod coverage;
mod discretisation;
mod envelope;
mod equations;
mod exam;
mod fault;
mod outcome;
mod overview;
mod plan;
mod remedy;
mod report;
mod sampling;
mod stability;
mod tables;
mod truth;
mod warnings;
mod yardstick;

pub use envelope::Envelope;
pub use exam::{Checks, Exam};
pub use fault::{FaultKind, percent, rough};
pub use outcome::Curves;
pub use report::{Balanced, Report, SampledFunction, Sampling, SamplingError, Verdict};
pub use sampling::{Shares, Unsampled};
pub use warnings::Origin;

use std::time::Instant;

use rayon::prelude::*;

use crate::assemble::Lift;
use crate::problem::RemarkKind;
use crate::reduce::{Projection, ReducedModel, Trajectory};
use exam::Grade;
use outcome::{Outcome, Trial, worse};
use plan::Purpose;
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

/// What the earlier stages have to report of how they made a model.
pub struct Method {
    pub sampling: Option<Sampling>,
    pub balanced: Option<Balanced>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// The exam's tests must refer to the model's basis.
pub fn validate(
    exam: &Exam,
    model: &ReducedModel,
    origin: &Origin,
    lift: Lift,
    Method { sampling, balanced, notes, warnings: of_method }: Method,
) -> Validation {
    let (grades, full) = rayon::join(
        || {
            model
                .operators
                .par_iter()
                .map(|operator| exam.grade(model, operator))
                .collect::<Vec<_>>()
        },
        || discretisation::examine(exam, lift),
    );
    let (tests, checks) = exam.trials.split_at(exam.problem.test.len());
    let tests = tests
        .par_iter()
        .enumerate()
        .map(|(number, trial)| test_report(exam, model, &grades, number, trial));
    let tests: Vec<TestReport> = tests.collect();
    let (mut warnings, envelope) = rayon::join(
        || warnings::of_reduction(exam, model, &grades, &tests, origin),
        || Envelope::new(exam, model, &grades),
    );
    let missed = grades.iter().any(|grade| !exam.faults(grade).is_empty());
    let of_files = exam.problem.remarks.of(RemarkKind::Warning);
    let earlier = [
        of_files,
        exam.assembly.warnings.clone(),
        full.warnings.clone(),
        of_method,
        coverage::warnings(exam),
    ];
    warnings.splice(0..0, earlier.concat());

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
        precision: exam.precision,
        scheme: problem.time.scheme.to_string(),
        degree: assembly.polynomial.degree(),
        fields: fields
            .map(|(block, modes)| FieldReport { name: block.name.clone(), modes })
            .collect(),
        accuracy: problem.accuracy,
        verdict: match exam.checks {
            _ if missed && problem.accuracy.is_some() => Verdict::Failed,
            _ if !warnings.is_empty() => Verdict::Doubtful,
            Checks::On if exam.trials.len() > tests.len() => Verdict::Good,
            _ => Verdict::Unchecked,
        },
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
        notes: [
            problem.remarks.of(RemarkKind::Note),
            assembly.notes.clone(),
            assembly.lifting.notes.clone(),
            equations::notes(exam),
            notes,
            warnings::notes(exam),
            coverage::notes(exam),
        ]
        .concat(),
        sampling,
        balanced,
        warnings,
        overview: Default::default(),
    };
    report.overview = overview::overview(exam, &grades, &full, &report);
    let (replays, speedups) = replay(exam, model);
    Validation { report, replays, envelope, speedups }
}

/// Runs the first test once more, with nothing else on the clock.
fn replay(exam: &Exam, model: &ReducedModel) -> (Vec<Replay>, Vec<(Projection, f64)>) {
    let first = &exam.trials[0];
    let replays = model.operators.iter().map(|operator| {
        let clock = Instant::now();
        let trajectory = exam.trajectory(model, operator, &first.plan.run, exam.precision);
        let per_step = clock.elapsed().as_secs_f64() / trajectory.levels() as f64;
        let speedup = first.truth.seconds / first.plan.run.steps as f64 / per_step;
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
        parameters: trial.plan.run.parameters.clone(),
        end: trial.plan.run.time(trial.plan.full_steps),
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
        let trajectory = exam.trajectory(model, operator, &trial.plan.run, exam.precision);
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
        kind: trial.plan.purpose.key(),
        input: match trial.plan.purpose {
            Purpose::Alone(input) => Some(exam.problem.names.inputs[input].clone()),
            _ => None,
        },
        run: run_report(exam, grades, number, trial),
        passed: grades.iter().map(passed).collect(),
    }
}

fn horizon(exam: &Exam, grades: &[Grade]) -> Option<Horizon> {
    let long = || exam.trials.iter().enumerate().filter(|(_, trial)| trial.plan.purpose.is_long());
    let plan = &long().next()?.1.plan;
    let holds_until = grades.iter().filter_map(|grade| {
        let level = long().map(|(number, _)| grade.outcomes[number].holds_until).min()?;
        // A model that misses in a run of the usual length could do so at any time in another.
        let worst = exam.worst(grade, FaultKind::Inaccurate);
        let is_off = worst.is_some_and(|(_, outcome)| outcome.judged.share > exam.limit);
        Some((grade.projection, if is_off { 0.0 } else { plan.run.time(level) }))
    });
    Some(Horizon {
        trained_until: exam.problem.train.first().map_or(0.0, |run| run.end()),
        checked_until: plan.run.time(plan.full_steps),
        holds_until: holds_until.collect(),
    })
}
