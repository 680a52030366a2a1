//! What the runs of a problem never vary, so that no measured error speaks of it.

use super::exam::Exam;
use super::fault::rough;
use crate::assemble::System;
use crate::expr::{Symbol, short};
use crate::linalg::bounds;
use crate::problem::{Problem, Run};

fn runs(problem: &Problem) -> impl Iterator<Item = &Run> {
    problem.train.iter().chain(&problem.test)
}

/// Whether the equations depend on a symbol. One that only an output reads is compiled exactly.
fn acts_on_state(system: &System, symbol: Symbol) -> bool {
    let in_terms = system.terms.iter().any(|term| term.coefficient.whole().contains(symbol));
    let in_functions = system.pointwise.iter().any(|pointwise| {
        let formulas = pointwise.functions.iter().map(|function| &function.formula);
        formulas.chain(&pointwise.coefficients).any(|expr| expr.contains(symbol))
    });
    in_terms || in_functions
}

/// The inputs that act on the state, but stand still within each run. Each comes with its least and
/// its greatest value over the runs.
fn still_inputs(exam: &Exam) -> Vec<(usize, [f64; 2])> {
    let problem = exam.problem;
    let mut still = Vec::new();
    for input in 0..problem.names.inputs.len() {
        let value = |run: &Run, level| run.signals[input].at(run.time(level), &run.parameters);
        let moves = runs(problem).any(|run| {
            let first = value(run, 0);
            run.signals[input].range().is_some() || (1..=run.steps).any(|k| value(run, k) != first)
        });
        if !moves && acts_on_state(&exam.assembly.original, Symbol::Input(input)) {
            still.push((input, bounds(runs(problem).map(|run| value(run, 0)))));
        }
    }
    still
}

/// A warning for each input that has one value throughout.
pub fn warnings(exam: &Exam) -> Vec<String> {
    let fixed = still_inputs(exam).into_iter().filter(|(_, [low, high])| low == high);
    let warnings = fixed.map(|(input, [value, _])| {
        format!(
            "the input `{}` is {} in every run, so nothing is known of the model at any other value. \
             Give it as a `Range(from: …, to: …)`, or move it to `constants` if it never changes",
            exam.problem.names.inputs[input],
            short(value)
        )
    });
    warnings.collect()
}

/// A note for each input that only differs from run to run, each parameter with one value, and each
/// output that stands still.
pub fn notes(exam: &Exam) -> Vec<String> {
    let problem = exam.problem;
    let mut notes = Vec::new();
    for (input, [low, high]) in still_inputs(exam) {
        if low < high && !problem.model.is_steady() {
            notes.push(format!(
                "the input `{}` never changes within a run, so the errors say nothing of one in \
                 which it does; a `Range` would cover that",
                problem.names.inputs[input]
            ));
        }
    }
    for (parameter, name) in problem.names.parameters.iter().enumerate() {
        let [low, high] = bounds(runs(problem).map(|run| run.parameters[parameter]));
        if low == high && acts_on_state(&exam.assembly.original, Symbol::Parameter(parameter)) {
            notes.push(format!(
                "the parameter `{name}` is {} in every run, so the errors say nothing of any other \
                 value",
                short(low)
            ));
        }
    }
    let yardstick = &exam.trials[0].yardstick;
    let labels = exam.assembly.outputs.labels();
    let still = (0..labels.len()).filter(|row| yardstick.is_still[*row]);
    notes.extend(still.take(3).map(|row| {
        format!(
            "`{}` all but stands still, so its error is judged against {}, the swing of what it is \
             made of",
            labels[row].escape_debug(),
            rough(yardstick.swings[row])
        )
    }));
    notes
}
