//! Tests that cross stages, each against something independent of the code under test.

mod balanced;
mod bound;
mod boxes;
mod conservation;
mod descriptor;
mod discretisation;
mod domains;
mod fuzz;
mod jumps;
mod lifting;
mod mesh_faults;
mod meshes;
mod misfits;
mod outputs;
mod pod;
mod reduction;
mod sampling;
mod schemes;
mod structure;
mod units;
mod volumes;
mod wake;

use std::path::Path;
use std::sync::Arc;

use crate::assemble::{self, Assembly, System};
use crate::fom::FullModel;
use crate::plan::Plan;
use crate::{Options, Problem};

pub fn problem(text: &str) -> Problem {
    Problem::parse("test", text, Path::new("")).unwrap()
}

/// The plan of a problem without any flags.
pub fn plan(problem: &Problem) -> Plan<'_> {
    Options::default().plan(problem).unwrap()
}

/// Parses and assembles a problem. With `lift`, its system is lifted to a quadratic one.
pub fn assembled(text: &str, lift: bool) -> (Problem, Assembly) {
    let problem = problem(text);
    let assembly = assemble::assemble(&Options::default().lift(lift).plan(&problem).unwrap())
        .map_err(|e| e.in_source(&problem.source))
        .unwrap();
    (problem, assembly)
}

/// Each state of the first test run.
pub fn states(problem: &Problem, system: &Arc<System>) -> Vec<Vec<f64>> {
    let mut full = FullModel::new(problem, system);
    let mut states = Vec::new();
    full.settings.tolerance = 1e-13;
    let keep = |state: &[f64]| {
        states.push(state.to_vec());
        Ok(())
    };
    full.simulate(&problem.test[0], keep).unwrap();
    states
}

/// The last outputs of the first test.
pub fn outputs(text: &str) -> Vec<f64> {
    history(text).pop().unwrap()
}

/// The outputs at each level of the first test.
pub fn history(text: &str) -> Vec<Vec<f64>> {
    let (problem, assembly) = assembled(text, false);
    let run = &problem.test[0];
    let states = states(&problem, &assembly.original).into_iter().enumerate();
    states.map(|(k, x)| assembly.outputs.evaluate(&x, &run.parameters, &run.inputs(k))).collect()
}

/// The greatest difference of two slices, over the length of the shorter.
pub fn largest_gap(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap()
}

/// Asserts that an error falls by 2^`order` when the step is halved.
#[track_caller]
pub fn assert_order(what: &str, [coarse, fine]: [f64; 2], order: f64) {
    let found = (coarse / fine).log2();
    assert!(
        (found - order).abs() < 0.3,
        "{what}: order {found:.2}, from errors {coarse:e} and {fine:e}"
    );
}

/// Two coupled fields with terms of every degree, a parameter, an input and both kinds of boundary.
pub const COUPLED: &str = r#"(
    name: "coupled", parameters: ["k"], inputs: {"u": "sin(3*t) + k"},
    model: Equations(grid: [(axis: "x", from: 0, to: 1, points: 24)], fields: [
        (name: "a", rate: "k*dxx(a) - a*dx(a) + u*x*b - a^3", initial: "k*sin(pi*x)",
         boundary: {"x_min": Dirichlet("u/2"), "x_max": Neumann("u")}),
        (name: "b", rate: "0.1*dxx(b) + a*b - a^2*b^2 + u^2", initial: "x",
         boundary: {"x_min": Neumann(0), "x_max": Dirichlet(1)}),
    ]),
    outputs: {"edge": Probe(field: "a", at: [0.01])},
    time: (scheme: CrankNicolson, step: 0.01, end: 0.4),
    pod: (modes: 3),
    train: (at: Points([[0.1], [0.3]])), test: (at: Points([[0.2]])),
)"#;
