//! What the user must know before relying on a model.

use super::exam::{Exam, Grade};
use super::fault::{Fault, percent};
use super::outcome::{Quantity, worse};
use super::remedy::Adviser;
use super::report::TestReport;
use crate::basis::Spectrum;
use crate::problem::Size;
use crate::reduce::{Precision, ReducedModel};
use crate::runtime::Error;

/// Beyond this share of its variation, a field is wrong, however right the outputs are.
const WRONG_FIELD: f64 = 0.5;

/// How the basis came about, which decides what can be advised.
pub enum Origin<'a> {
    /// It was cut to the size that the user gave.
    Cut { spectrum: &'a Spectrum, size: Option<Size> },
    /// It is the best that the search for an accuracy found. This is what limited that, if anything.
    Searched { limit: Option<String> },
}

/// One warning for each kind of fault, about the first projection that has it.
pub fn of_reduction(
    exam: &Exam,
    model: &ReducedModel,
    grades: &[Grade],
    tests: &[TestReport],
    origin: &Origin,
) -> Vec<String> {
    let mut faults: Vec<Fault> = grades.iter().flat_map(|grade| exam.faults(grade)).collect();
    let advise: Box<dyn Fn(&Fault) -> String> = match (origin, faults.first()) {
        (Origin::Cut { spectrum, size }, Some(first)) => {
            let adviser = Adviser::new(exam, model, grades, spectrum, *size, first.projection);
            Box::new(move |fault| adviser.advice(fault))
        }
        (Origin::Searched { limit: Some(limit) }, _) => Box::new(move |_| limit.clone()),
        _ => Box::new(|_| "Ask for a slightly finer accuracy".into()),
    };
    faults.sort_by_key(|fault| fault.kind);
    let warnings = faults.chunk_by(|a, b| a.kind == b.kind).map(|same| {
        let others: String =
            same[1..].iter().map(|other| format!(" (so does {})", other.projection)).collect();
        let others = if same[0].text.contains(" model is ") {
            others.replace("so does", "so is")
        } else {
            others
        };
        format!("{}{others}. {}{}", same[0].text, advise(&same[0]), of_functions(exam, &same[0]))
    });
    let mut warnings: Vec<String> = warnings.collect();
    if exam.problem.accuracy.is_none() {
        warnings.splice(0..0, limited_by_precision(exam, model, tests));
        warnings.extend(wrong_field(exam, grades).filter(|_| !exam.problem.pod.is_balanced()));
    }
    warnings
}

/// What may help where a model with functions fails, as a further sentence.
fn of_functions(exam: &Exam, fault: &Fault) -> &'static str {
    let is_undefined = fault.failure.is_some_and(|failure| failure.error == Error::NotFinite);
    if exam.assembly.is_lifted() {
        ". `nonlinear: Sampled`, without --lift, computes the functions in place of integrating them, and so has no drift"
    } else if is_undefined && !exam.assembly.polynomial.sampled().is_empty() {
        ". A reduced field can stray a little outside a function's domain: guard the argument, as in sqrt(max(c, 0))"
    } else {
        ""
    }
}

fn limited_by_precision(exam: &Exam, model: &ReducedModel, tests: &[TestReport]) -> Option<String> {
    let trials = exam.trials.iter().zip(tests).filter(|_| exam.precision == Precision::F32);
    let mut pairs =
        trials.flat_map(|pair| model.operators.iter().map(move |operator| (pair, operator)));
    pairs.find_map(|((trial, test), operator)| {
        let trajectory = exam.trajectory(model, operator, &trial.plan.run, Precision::F64);
        let double = trial.reference.as_ref()?.state_error(&model.space.basis, &trajectory)?;
        let single = match test.state_error[&operator.projection] {
            None => "fails".into(),
            // Twice the error is where round-off outweighs the basis.
            Some(single) if single > 2.0 * double => format!("is {single:.1e}"),
            Some(_) => return None,
        };
        Some(format!(
            "{}, the {} model is limited by precision, not by its basis: its squared error is \
             {double:.1e} in f64, but in f32 it {single}. Use an offset, or f64",
            exam.describe(&trial.plan),
            operator.projection
        ))
    })
}

/// A field that is wrong in a test, unless that has been said already.
fn wrong_field(exam: &Exam, grades: &[Grade]) -> Option<String> {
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
        (unsaid && worst.share > WRONG_FIELD).then(|| {
            format!(
                "{}, the {projection} model is off by {} of its variation in the {}field `{}`. Use \
                 more modes before you reconstruct it",
                exam.describe(&trial.plan),
                percent(worst.share),
                if small { "small " } else { "" },
                exam.name(worst.quantity)
            )
        })
    })
}

/// What the errors do not cover.
pub fn notes(exam: &Exam) -> Vec<String> {
    let tests = &exam.trials[..exam.problem.test.len()];
    let seen = tests.iter().filter(|trial| trial.also_trained).take(3).map(|trial| {
        format!(
            "the test {} is also a training run, which flatters the model",
            exam.describe(&trial.plan)
        )
    });
    let in_step = exam.inputs_in_step().into_iter().map(|set| exam.describe_in_step(&set));
    let tables = exam
        .watch
        .notes(exam.trials.iter().map(|own| (exam.describe(&own.plan), &own.truth.reach)));
    seen.chain(in_step).chain(tables).chain(exam.notes.iter().cloned()).collect()
}
