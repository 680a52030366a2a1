//! What the runs show beyond the faults of the exam.

use super::exam::{Exam, Grade};
use super::outcome::{Quantity, worse};
use super::report::TestReport;
use crate::findings::{Findings, Note, Warning};
use crate::projection::Precision;
use crate::reduce::ReducedModel;

/// Beyond this share of its variation, a field is wrong, however right the outputs are.
const WRONG_FIELD: f64 = 0.5;

/// The most tests, and the most outputs, that get a note of one kind.
const NOTES: usize = 3;

/// Warns if round-off in `f32` outweighs the error of the basis in a test.
pub fn limited_by_precision(
    exam: &Exam,
    model: &ReducedModel,
    tests: &[TestReport],
) -> Option<Warning> {
    if exam.plan.precision != Precision::F32 {
        return None;
    }
    let trials = exam.trials.iter().zip(tests);
    let mut pairs =
        trials.flat_map(|pair| model.operators.iter().map(move |operator| (pair, operator)));
    pairs.find_map(|((trial, test), operator)| {
        let trajectory = exam.trajectory(model, operator, &trial.planned.run, Precision::F64);
        let double = trial.reference.as_ref()?.state_error(&model.space.basis, &trajectory)?;
        let single = test.state_error[&operator.projection];
        // Twice the error is where round-off outweighs the basis.
        single.is_none_or(|single| single > 2.0 * double).then(|| Warning::LimitedByPrecision {
            run: exam.name_run(&trial.planned),
            projection: operator.projection,
            double,
            single,
        })
    })
}

/// A field that is wrong in a test, unless that has been said already.
pub fn wrong_field(exam: &Exam, grades: &[Grade]) -> Option<Warning> {
    let blocks = &exam.assembly.original.blocks;
    let mut outcomes = grades.iter().flat_map(|grade| {
        let tests = exam.trials.iter().zip(&grade.outcomes).take(exam.problem.test.len());
        tests.map(move |(trial, outcome)| (grade.projection, trial, outcome))
    });
    outcomes.find_map(|(projection, trial, outcome)| {
        let worst = outcome.fields.iter().copied().reduce(worse)?;
        let Quantity::Field(field) = worst.quantity else { return None };
        let size = |field: usize| trial.truth.magnitude(&blocks[field].range);
        let small = (0..blocks.len()).any(|other| size(other) > 10.0 * size(field));
        let unsaid = outcome.judged.share <= exam.limit || small && outcome.failure.is_none();
        (unsaid && worst.share > WRONG_FIELD).then(|| Warning::WrongField {
            run: exam.name_run(&trial.planned),
            projection,
            field: exam.name(worst.quantity),
            share: worst.share,
            is_small: small,
        })
    })
}

/// Warns of each field that is held at zero in its first point, but does not stay there. It does
/// only if its sources balance, so that nothing needs to leave through that point.
pub fn unbalanced_sources(exam: &Exam) -> Vec<Warning> {
    let system = &exam.assembly.original;
    let tests = &exam.trials[..exam.problem.test.len()];
    let mut warnings = Vec::new();
    for block in system.physics.floating.iter().map(|field| &system.blocks[*field]) {
        let longest = block.domain.resolution();
        let states = tests.iter().flat_map(|trial| &trial.truth.snapshots);
        let mut fields = states.map(|snapshot| &snapshot.state[block.range.clone()]);
        let largest = fields.clone().flatten().fold(0.0, |most: f64, value| most.max(value.abs()));
        if fields.any(|field| field[0].abs() * longest as f64 > 0.02 * largest) {
            warnings.push(Warning::UnbalancedSources { field: block.name.clone() });
        }
    }
    warnings
}

/// What the measured errors do not cover.
pub fn notes(exam: &Exam) -> Findings {
    let mut notes = Findings::default();
    let tests = &exam.trials[..exam.problem.test.len()];
    for trial in tests.iter().filter(|trial| trial.also_trained).take(NOTES) {
        notes.add(Note::TestAlsoTrained { run: exam.name_run(&trial.planned) });
    }
    for inputs in exam.inputs_in_step() {
        notes.add(Note::InputsMoveTogether { inputs: exam.input_names(&inputs) });
    }
    let reaches =
        exam.trials.iter().map(|trial| (exam.name_run(&trial.planned), &trial.truth.reach));
    notes.extend(exam.watch.notes(reaches));
    notes.extend(exam.left_out.iter().map(|run| Note::CheckLeftOut { run: run.clone() }));
    let yardstick = &tests[0].yardstick;
    for row in (0..yardstick.swings.len()).filter(|row| yardstick.is_still[*row]).take(NOTES) {
        let output = exam.name(Quantity::Output(row));
        notes.add(Note::OutputStandsStill { output, yardstick: yardstick.swings[row] });
    }
    notes
}
