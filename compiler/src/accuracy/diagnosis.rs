//! Turns a model's faults into warnings, each with its cause and what to do.

use super::remedy::Adviser;
use crate::basis::Spectrum;
use crate::findings::{Advice, Fault, Warning};
use crate::reduce::ReducedModel;
use crate::runtime::Error;
use crate::validate::{Exam, FaultKind, Grade, Shortfall};

/// How the basis came about, which decides what can be advised.
pub enum Origin {
    /// The basis was cut from this spectrum, to the size that the user gave.
    Cut(Spectrum),
    /// The basis is the best that the search for an accuracy found. If it misses, `advice` says
    /// why.
    Searched { advice: Vec<Advice> },
}

/// One warning for each kind of fault, about the first projection that has it.
pub fn warnings(
    exam: &Exam,
    model: &ReducedModel,
    grades: &[Grade],
    origin: &Origin,
) -> Vec<Warning> {
    let mut shortfalls: Vec<Shortfall> =
        grades.iter().flat_map(|grade| exam.shortfalls(grade)).collect();
    let Some(first) = shortfalls.first() else { return Vec::new() };
    let advise: &dyn Fn(&Shortfall) -> Vec<Advice> = match origin {
        Origin::Cut(spectrum) => {
            let adviser = Adviser::new(exam, model, grades, spectrum, first.projection);
            &move |shortfall| adviser.advice(shortfall)
        }
        Origin::Searched { advice } if advice.is_empty() => &|_| vec![Advice::FinerAccuracy],
        Origin::Searched { advice } => &|_| advice.clone(),
    };
    shortfalls.sort_by_key(|shortfall| shortfall.kind);
    let warnings = shortfalls.chunk_by(|a, b| a.kind == b.kind).map(|of_one_kind| {
        let first = &of_one_kind[0];
        let mut advice = advise(first);
        advice.extend(about_functions(exam, first));
        let fault = Fault {
            projection: first.projection,
            also: of_one_kind[1..].iter().map(|other| other.projection).collect(),
            symptom: first.symptom.clone(),
            advice,
        };
        match first.kind {
            FaultKind::Unstable => Warning::Unstable(fault),
            FaultKind::Inaccurate => Warning::Inaccurate(fault),
            FaultKind::Drifts => Warning::Drifts(fault),
        }
    });
    warnings.collect()
}

/// What may help where a model with functions fails.
fn about_functions(exam: &Exam, shortfall: &Shortfall) -> Option<Advice> {
    let is_undefined = shortfall.failure.is_some_and(|failure| failure.error == Error::NotFinite);
    if exam.assembly.is_lifted() {
        Some(Advice::SampleFunctions)
    } else if is_undefined && !exam.assembly.polynomial.sampled().is_empty() {
        Some(Advice::GuardArgument)
    } else {
        None
    }
}
