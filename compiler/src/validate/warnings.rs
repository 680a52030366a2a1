//! What the runs show beyond the faults of the exam.

use super::allowance::Quantity;
use super::exam::{Exam, Grade};
use super::fault::FaultKind;
use super::outcome::Trial;
use super::report::TestReport;
use crate::findings::{Findings, Note, Purpose, Warning};
use crate::fom::Leaks;
use crate::projection::Precision;
use crate::reduce::ReducedModel;

/// Beyond this share of its variation, a field is wrong, however right the outputs are.
const WRONG_FIELD: f64 = 0.5;

/// A field is small if another one is this many times its size.
const SMALL_FIELD_RATIO: f64 = 10.0;

/// A test hardly moves an output if another run moves it this many times as far.
const QUIET: f64 = 10.0;

/// Counts of work are rough, so a reduced model is called no faster only from this ratio on.
const CLEARLY_SLOWER: f64 = 2.0;

/// The most tests, and the most outputs, that get a note of one kind.
const MAX_NOTES: usize = 3;

/// Warns if round-off in `f32` outweighs the error of the basis in a test.
pub fn limited_by_precision(
    exam: &Exam,
    model: &ReducedModel,
    tests: &[TestReport],
) -> Option<Warning> {
    if exam.plan.precision != Precision::F32 {
        return None;
    }
    for (trial, test) in exam.trials.iter().zip(tests) {
        let Some(reference) = &trial.reference else { continue };
        for operator in &model.operators {
            let trajectory = exam.trajectory(model, operator, &trial.planned.run, Precision::F64);
            let Some(double) = reference.state_error(&model.space.basis, &trajectory) else {
                continue;
            };
            let single = test.state_error[&operator.projection];
            // Twice the error is where round-off outweighs the basis.
            if single.is_none_or(|single| single > 2.0 * double) {
                let run = exam.name_run(&trial.planned);
                let projection = operator.projection;
                return Some(Warning::LimitedByPrecision { run, projection, double, single });
            }
        }
    }
    None
}

/// Warns of the first field that is wrong in a test, unless a fault of that test says so already.
pub fn wrong_field(exam: &Exam, grades: &[Grade]) -> Option<Warning> {
    let blocks = &exam.assembly.original.blocks;
    for grade in grades {
        for (trial, outcome) in exam.tests().iter().zip(&grade.outcomes) {
            let Some(worst) = outcome.worst_field() else { continue };
            let Quantity::Field(field) = worst.quantity else { continue };
            let size = |field: usize| trial.truth.magnitude(&blocks[field].range);
            let is_small =
                (0..blocks.len()).any(|other| size(other) > SMALL_FIELD_RATIO * size(field));
            let is_unreported = outcome.passes() || (is_small && outcome.failure.is_none());
            if is_unreported && worst.share > WRONG_FIELD {
                return Some(Warning::WrongField {
                    run: exam.name_run(&trial.planned),
                    projection: grade.projection,
                    field: exam.name(worst.quantity),
                    share: worst.share,
                    is_small,
                });
            }
        }
    }
    None
}

/// Warns of each field without a ground whose sources do not balance in the tests.
pub fn unbalanced_sources(exam: &Exam) -> Vec<Warning> {
    let system = &exam.assembly.original;
    let mut leaks = Leaks::new(system);
    for snapshot in exam.tests().iter().flat_map(|trial| &trial.truth.snapshots) {
        leaks.observe(&snapshot.state);
    }
    leaks.warnings()
}

/// Notes on what the measured errors do not cover.
pub fn notes(exam: &Exam) -> Findings {
    let mut notes = Findings::default();
    let tests = exam.tests();
    for trial in tests.iter().filter(|trial| trial.also_trained).take(MAX_NOTES) {
        notes.add(Note::TestAlsoTrained { run: exam.name_run(&trial.planned) });
    }
    for inputs in exam.inputs_in_step() {
        notes.add(Note::InputsMoveTogether { inputs: exam.input_names(&inputs) });
    }
    let table_arguments = exam
        .trials
        .iter()
        .map(|trial| (exam.name_run(&trial.planned), &trial.truth.table_arguments));
    notes.extend(exam.table_calls.notes(table_arguments));
    notes.extend(exam.left_out.iter().map(|run| Note::CheckLeftOut { run: run.clone() }));
    notes.extend(exam.sensitive_run.clone());
    let yardstick = &tests[0].yardstick;
    for row in (0..yardstick.swings.len()).filter(|row| yardstick.is_still[*row]).take(MAX_NOTES) {
        let output = exam.name(Quantity::Output(row));
        notes.add(Note::OutputStandsStill { output, yardstick: yardstick.swings[row] });
    }
    notes
}

/// Notes a test that hardly moves an output, if that output's error there is what a `smaller` model
/// fails by the most.
pub fn quiet_test(exam: &Exam, smaller: impl FnOnce() -> Option<ReducedModel>) -> Option<Note> {
    let largest = exam.largest_yardstick();
    let is_quiet = |trial: &Trial, row: usize| {
        QUIET * trial.yardstick.swings[row] < largest.swings[row]
            && exam.allowance.tolerance(Quantity::Output(row)).is_none()
    };
    let rows = 0..largest.swings.len();
    if !exam.tests().iter().any(|test| rows.clone().any(|row| is_quiet(test, row))) {
        return None;
    }
    let smaller = smaller()?;
    let grade = exam.grade(&smaller, &smaller.operators[0]);
    let (trial, outcome) = exam.worst(&grade, FaultKind::Inaccurate)?;
    let Quantity::Output(row) = outcome.judged.quantity else { return None };
    if outcome.passes() || trial.planned.purpose != Purpose::Test || !is_quiet(trial, row) {
        return None;
    }
    Some(Note::QuietTest {
        run: exam.name_run(&trial.planned),
        output: exam.name(outcome.judged.quantity),
        swing: trial.yardstick.swings[row],
        largest_swing: largest.swings[row],
    })
}

/// Notes a model whose cheapest projection takes more work than the full model.
pub fn no_faster(exam: &Exam, grades: &[Grade]) -> Option<Note> {
    let steps = exam.trials[0].planned.run.steps as f64;
    let finished = grades.iter().map(|grade| &grade.outcomes[0]);
    let finished = finished.filter(|outcome| outcome.failure.is_none());
    let step_cost = finished.map(|outcome| outcome.work / steps).reduce(f64::min)?;
    let ratio = step_cost / exam.full_step_cost();
    (ratio >= CLEARLY_SLOWER).then_some(Note::NoFaster { ratio })
}
