//! Algebraic fields follow a jump of their input, in the full and in the reduced model.

use super::{assembled, states};
use crate::{Options, compile};

/// A wire whose resistance rises with its temperature. Its voltage jumps at t = 0.5 and at t = 1.
fn wire(cells: usize, volts: &str) -> String {
    format!(
        r#"(
        name: "wire", inputs: {{"V": "{volts}"}}, nonlinear: Sampled,
        model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: {cells})], fields: [
            (name: "T", rate: "0.02*div(grad(T)) + grad(phi)^2/(1 + T)", initial: 0,
             boundary: {{"rest": Dirichlet(0)}}),
            (name: "phi", equation: "div(grad(phi)/(1 + T))",
             boundary: {{"x_min": Dirichlet("V"), "x_max": Dirichlet(0)}}),
        ]),
        outputs: {{"middle": Probe(field: "T", at: [0.5])}},
        time: (scheme: Bdf2, step: 0.025, end: 1.5),
    )"#
    )
}

#[test]
fn a_potential_stays_between_its_boundary_values_and_falls_to_zero_with_them() {
    for cells in [10, 37, 50, 200, 1000] {
        for volts in ["step(0.5 - t)", "2*step(t - 0.5)*step(1 - t)", "1 - 0.2*step(t - 0.5)"] {
            let (problem, assembly) = assembled(&wire(cells, volts), false);
            for (level, state) in states(&problem, &assembly.original).iter().enumerate() {
                let applied = problem.test[0].inputs(level)[0];
                let (temperature, potential) = state.split_at(cells + 1);
                let is_between = |value: &f64| (-1e-9..=applied + 1e-9).contains(value);
                assert!(potential.iter().all(is_between), "{cells}, {volts}, {level}");
                assert!(temperature.iter().all(|value| *value > -1e-9), "{cells}, {volts}");
            }
        }
    }
}

#[test]
fn the_reduced_model_follows_the_jumps() {
    let problem = super::problem(&wire(60, "2*step(t - 0.5)*step(1 - t)"));
    let compiled = compile(&problem, &Options::default().accuracy(0.002).checks(false)).unwrap();
    assert!(compiled.meets_accuracy(), "{:?}", compiled.warnings());
}
