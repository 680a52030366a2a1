//! Gathers the grades of an exam into the figures of the report.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::allowance::Quantity;
use super::bound::Bound;
use super::discretisation::{DiscretisationErrors, Refinement};
use super::exam::{Exam, Grade};
use super::fault::FaultKind;
use super::outcome::{Outcome, Trial};
use super::overview::worst_miss;
use super::report::{
    BoundReport, ByOutput, ByProjection, CheckReport, Horizon, RunReport, TestReport,
};
use crate::problem::Run;
use crate::reduce::ReducedModel;

/// The greatest value that each name is paired with.
fn greatest_by_name(pairs: impl Iterator<Item = (String, f64)>) -> ByOutput {
    let mut greatest = ByOutput::new();
    for (name, value) in pairs {
        let known = greatest.entry(name).or_insert(value);
        *known = known.max(value);
    }
    greatest
}

/// Puts the value of each output row under its label. An output of several rows also gets the
/// greatest of their values, under its name.
fn by_output(exam: &Exam, values: impl Iterator<Item = f64> + Clone) -> ByOutput {
    let outputs = &exam.assembly.outputs;
    let names =
        outputs.shapes.iter().flat_map(|shape| std::iter::repeat_n(shape.name.clone(), shape.rows));
    let labelled = outputs.labels().into_iter().zip(values.clone());
    greatest_by_name(labelled.chain(names.zip(values)))
}

/// A `value` of each projection's outcome in the trial of this `number`, unless the run failed.
fn by_projection<T>(
    grades: &[Grade],
    number: usize,
    value: impl Fn(&Outcome) -> Option<T>,
) -> ByProjection<T> {
    let pairs = grades.iter().map(|grade| {
        let outcome = &grade.outcomes[number];
        (grade.projection, if outcome.failure.is_none() { value(outcome) } else { None })
    });
    pairs.collect()
}

/// Puts each value that a row has under that row's label.
fn by_label(exam: &Exam, values: impl Iterator<Item = Option<f64>>) -> ByOutput {
    let pairs = exam.assembly.outputs.labels().into_iter().zip(values);
    pairs.filter_map(|(label, value)| Some((label, value?))).collect()
}

pub fn tolerances(exam: &Exam) -> ByOutput {
    by_label(
        exam,
        (0..exam.assembly.outputs.rows())
            .map(|row| exam.allowance.tolerance(Quantity::Output(row))),
    )
}

/// Each output's greatest error in any run of the usual length.
pub fn greatest_errors(exam: &Exam, grades: &[Grade]) -> ByProjection<ByOutput> {
    whole_errors(exam, grades, &DiscretisationErrors::default())
}

/// Each output's greatest error in any run of the usual length, with the `full` model's added.
pub fn whole_errors(
    exam: &Exam,
    grades: &[Grade],
    full: &DiscretisationErrors,
) -> ByProjection<ByOutput> {
    let labels = exam.assembly.outputs.labels();
    let of_grade = |grade: &Grade| {
        let mut errors = Vec::new();
        for (row, label) in labels.iter().enumerate() {
            let of_reduction = worst_miss(exam, grade, |outcome| Some(outcome.outputs[row]))?.error;
            let of_full: f64 = full.of_output(label).flatten().map(|estimate| estimate.error).sum();
            errors.push(of_reduction + of_full);
        }
        Some(by_output(exam, errors.into_iter()))
    };
    grades.iter().map(|grade| (grade.projection, of_grade(grade))).collect()
}

pub fn bound_report(
    exam: &Exam,
    grades: &[Grade],
    bounds: &[Option<Bound>],
) -> Option<BoundReport> {
    let until = bounds.iter().flatten().next()?.until;
    let output_error = grades.iter().zip(bounds).map(|(grade, bound)| {
        let rows = bound.as_ref().map(|bound| by_label(exam, bound.rows.iter().copied()));
        (grade.projection, rows)
    });
    Some(BoundReport { until, output_error: output_error.collect() })
}

/// Each output's greatest estimated error from the grid, and from the time step.
pub fn full_model_errors(errors: &DiscretisationErrors) -> BTreeMap<Refinement, ByOutput> {
    let pairs = errors.estimates.iter().map(|(refinement, estimates)| {
        let named = estimates.iter().map(|estimate| (estimate.name.clone(), estimate.error));
        (*refinement, greatest_by_name(named))
    });
    pairs.collect()
}

fn run_report(exam: &Exam, grades: &[Grade], number: usize, trial: &Trial) -> RunReport {
    let errors =
        |outcome: &Outcome| Some(by_output(exam, outcome.outputs.iter().map(|miss| miss.error)));
    let worst_field = |outcome: &Outcome| Some(outcome.worst_field()?.share);
    RunReport {
        parameters: trial.planned.run.parameters.clone(),
        end: trial.planned.run.time(trial.planned.full_steps),
        also_trained: trial.also_trained,
        output_error: by_projection(grades, number, errors),
        output_swing: by_output(exam, trial.yardstick.swings.iter().copied()),
        variation_error: by_projection(grades, number, worst_field),
    }
}

/// The report of each test. The exam's tests must refer to the model's basis.
pub fn test_reports(exam: &Exam, model: &ReducedModel, grades: &[Grade]) -> Vec<TestReport> {
    let reports = exam.tests().par_iter().enumerate().map(|(number, trial)| {
        let reference = trial.reference.as_ref().expect("the tests refer to this basis");
        let state_error = model.operators.iter().map(|operator| {
            let run = &trial.planned.run;
            let trajectory = exam.trajectory(model, operator, run, exam.plan.precision);
            (operator.projection, reference.state_error(&model.space.basis, &trajectory))
        });
        TestReport {
            run: run_report(exam, grades, number, trial),
            projection_error: reference.projection_error(&model.space),
            state_error: state_error.collect(),
        }
    });
    reports.collect()
}

pub fn check_reports(exam: &Exam, grades: &[Grade]) -> Vec<CheckReport> {
    let checks = exam.trials.iter().enumerate().skip(exam.tests().len());
    let reports = checks.map(|(number, trial)| {
        let passed = |grade: &Grade| (grade.projection, grade.outcomes[number].passes());
        CheckReport {
            kind: trial.planned.purpose.key(),
            input: exam.name_run(&trial.planned).input,
            run: run_report(exam, grades, number, trial),
            passed: grades.iter().map(passed).collect(),
        }
    });
    reports.collect()
}

/// How long each projection holds in the long runs, or `None` if the exam has no long run.
pub fn horizon(exam: &Exam, grades: &[Grade]) -> Option<Horizon> {
    let long_trials =
        || exam.trials.iter().enumerate().filter(|(_, trial)| trial.planned.purpose.is_long());
    // Operating limits can end one long run before another.
    let (_, shortest) = long_trials().min_by_key(|(_, trial)| trial.planned.full_steps)?;
    let planned = &shortest.planned;
    let holds_until = grades.iter().filter_map(|grade| {
        let level = long_trials().map(|(number, _)| grade.outcomes[number].holds_until).min()?;
        // A model that misses in a run of the usual length could do so at any time in another.
        let worst = exam.worst(grade, FaultKind::Inaccurate);
        let is_off = worst.is_some_and(|(_, outcome)| !outcome.passes());
        Some((grade.projection, if is_off { 0.0 } else { planned.run.time(level) }))
    });
    Some(Horizon {
        trained_until: exam.problem.train.iter().map(Run::end).fold(0.0, f64::max),
        checked_until: planned.run.time(planned.full_steps),
        holds_until: holds_until.collect(),
    })
}
