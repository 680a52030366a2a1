//! Reports the inputs and parameters that no run varies. The measured errors say nothing of how the
//! model responds to them.

use super::system::System;
use crate::expr::Symbol;
use crate::findings::{Findings, Note, Warning};
use crate::linalg::bounds;
use crate::problem::{Problem, Run};

/// The training runs, and then the tests.
fn runs(problem: &Problem) -> impl Iterator<Item = &Run> {
    problem.train.iter().chain(&problem.test)
}

/// Whether the equations depend on a symbol. A symbol that only an output reads is compiled
/// exactly, and needs no training.
fn acts_on_state(system: &System, symbol: Symbol) -> bool {
    let in_terms = system.terms.iter().any(|term| term.coefficient.whole().contains(symbol));
    let in_functions = system.pointwise.iter().any(|pointwise| {
        let formulas = pointwise.functions.iter().map(|function| &function.formula);
        formulas.chain(&pointwise.coefficients).any(|expr| expr.contains(symbol))
    });
    in_terms || in_functions
}

/// The inputs that act on the state but are constant within each run, each with its least and
/// greatest value over the runs.
fn constant_inputs(problem: &Problem, system: &System) -> Vec<(usize, [f64; 2])> {
    let mut constant = Vec::new();
    for input in 0..problem.names.inputs.len() {
        let value = |run: &Run, level| run.signals[input].at(run.time(level), &run.parameters);
        let moves = runs(problem).any(|run| {
            let first = value(run, 0);
            run.signals[input].range().is_some() || (1..=run.steps).any(|k| value(run, k) != first)
        });
        if !moves && acts_on_state(system, Symbol::Input(input)) {
            constant.push((input, bounds(runs(problem).map(|run| value(run, 0)))));
        }
    }
    constant
}

/// A finding for each input or parameter that acts on the state and is not varied.
pub fn findings(problem: &Problem, system: &System) -> Findings {
    let mut findings = Findings::default();
    for (input, [low, high]) in constant_inputs(problem, system) {
        let input = problem.names.inputs[input].clone();
        if low == high {
            findings.add(Warning::InputNeverMoves { input, value: low });
        } else if !problem.model.is_steady() {
            findings.add(Note::InputStillWithinRuns { input });
        }
    }
    for (parameter, name) in problem.names.parameters.iter().enumerate() {
        let [low, high] = bounds(runs(problem).map(|run| run.parameters[parameter]));
        if low == high && acts_on_state(system, Symbol::Parameter(parameter)) {
            findings.add(Note::ParameterHasOneValue { parameter: name.clone(), value: low });
        }
    }
    findings
}
