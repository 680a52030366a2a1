//! What the full model conserves, the reduced one conserves.

use fastrand::Rng;

use super::{assembled, problem};
use crate::problem::Run;
use crate::projection::Projection;
use crate::reduce::default_settings;
use crate::{Compiled, Options};

/// Runs the Galerkin model for `longer` times the length of the test. Returns its last output at
/// each level, how many bases it used, and the compiled model.
fn reduced(text: &str, options: Options, longer: usize) -> (Vec<f64>, usize, Compiled) {
    let options = options.projections(&[Projection::Galerkin]).checks(false);
    let problem = problem(text);
    let compiled = crate::compile(&problem, &options).unwrap();
    let (_, assembly) = assembled(text, false);
    let model = &compiled.model;
    let test = &problem.test[0];
    let run = Run { steps: longer * test.steps, ..test.clone() };
    let basis = &model.space.basis;
    let initial = basis.initial_state(&assembly.polynomial, &run.parameters);
    let settings = default_settings::<f64>(&model.space);
    let trajectory =
        model.simulation(&problem, &model.operators[0], &run, settings).run(&initial, &run);
    assert!(trajectory.failure.is_none(), "{:?} in {text}", trajectory.failure);
    let extended = basis.extended_parameters(&run.parameters);
    let rows = assembly.outputs.rows();
    let levels = 0..trajectory.levels();
    let last = |level| {
        model.evaluate_outputs(rows, trajectory.state(level), &extended, &run.inputs(level))
            [rows - 1]
    };
    let used: std::collections::BTreeSet<_> =
        levels.clone().map(|k| trajectory.located(k).basis).collect();
    (levels.map(last).collect(), used.len(), compiled)
}

#[test]
fn random_balances_hold_to_round_off_in_a_poor_basis() {
    let mut rng = Rng::with_seed(3);
    let mut switched = 0;
    for round in 0..18 {
        let geometry = ["Plane", "Cylinder", "Sphere"][round % 3];
        let scheme = ["Bdf2", "CrankNicolson", "BackwardEuler"][rng.usize(..3)];
        let offset = ["None", "Initial", "Mean"][rng.usize(..3)];
        let weight = ["None", "Mass"][rng.usize(..2)];
        let bases = [1, 4][round % 2];
        let nodes: Vec<f64> = (0..20).map(|i| (f64::from(i) + 0.7 * rng.f64()) / 20.0).collect();
        let text = format!(
            r#"(name: "m", parameters: ["k"], inputs: {{"stir": "sin(3*t)"}},
            constants: {{"c": "1 + step(x - 0.52)"}},
            model: Equations(grid: [(axis: "x", nodes: {nodes:?}, geometry: {geometry})], fields: [
                (name: "a", capacity: "c",
                 rate: "div(k*(1 + a)*grad(a) - 0.1*stir*a) - 2*(a^2 - b)",
                 initial: "1 + k*cos(3*x)", boundary: {{"rest": Flux(0)}}),
                (name: "b", rate: "div(0.05*grad(b)) + a^2 - b", initial: "x",
                 boundary: {{"rest": Neumann(0)}})]),
            outputs: {{"first": Integral(field: "c*a"), "second": Integral(field: "b"),
                "total": Expression("first + 2*second")}},
            time: (scheme: {scheme}, step: 0.02, end: 2),
            pod: (modes: 3, offset: {offset}, weight: {weight}, bases: {bases}),
            train: (at: Points([[0.1], [0.2]])), test: (at: Points([[0.17]])))"#
        );
        let (totals, used, compiled) = reduced(&text, Options::default(), 50);
        assert_eq!(compiled.report.invariants, ["the total of `a + 2*b`"]);
        let (_, assembly) = assembled(&text, false);
        let start = assembly.original.initial_state(&[0.17]);
        let exact = assembly.outputs.evaluate(&start, &[0.17], &[0.0])[2];
        let drift = totals.iter().map(|total| (total / exact - 1.0).abs()).fold(0.0, f64::max);
        assert!(drift < 2e-12, "round {round}: {drift:e} in {text}");
        if used > 1 {
            switched += 1;
        }
    }
    assert!(switched >= 6, "{switched}");
}

#[test]
fn cahn_hilliard_keeps_its_mass() {
    let text = r#"(name: "m", time: (scheme: Bdf2, step: 0.002, end: 0.4), pod: (modes: 6),
        model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: 60)], fields: [
            (name: "c", rate: "div(grad(mu))", initial: "0.2 + 0.1*cos(2*pi*x)",
             boundary: {"rest": Neumann(0)}),
            (name: "mu", equation: "c^3 - c - 0.005*dxx(c) - mu",
             boundary: {"rest": Neumann(0)})]),
        outputs: {"mass": Mean(field: "c")})"#;
    let (masses, _, compiled) = reduced(text, Options::default(), 20);
    assert_eq!(compiled.report.invariants, ["the total of `c`"]);
    assert!(masses.iter().all(|mass| (mass - 0.2).abs() < 1e-13), "{masses:?}");
}

#[test]
fn only_what_is_conserved_is_named() {
    let found = |rate: &str, side: &str| {
        let text = format!(
            r#"(name: "m", parameters: ["a"], train: (at: Points([[1]])),
            inputs: {{"u": "t"}}, time: (step: 1, end: 1),
            model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: 9)],
                fields: [(name: "w", rate: "{rate}", initial: "x",
                    boundary: {{"rest": {side}}})]))"#
        );
        assembled(&text, false).1.invariants.len()
    };
    assert_eq!(found("dxx(w) + u*x", r#"Flux("u")"#), 1);
    assert_eq!(found("dxx(exp(w))", "Neumann(0)"), 1);
    assert_eq!(found("dxx(w) - 1e-7*w", "Flux(0)"), 0);
    assert_eq!(found("dxx(w)", r#"Flux("-1e-6*w")"#), 0);
    assert_eq!(found("dxx(w)", "Dirichlet(0)"), 0);
    assert_eq!(found("dxx(w) - step(a - 3)*w", "Flux(0)"), 0);
    assert_eq!(found("(1 + x)*dxx(w)", "Neumann(0)"), 0);
}

#[test]
fn a_reduced_string_neither_gains_nor_loses_energy() {
    let text = r#"(name: "m", time: (scheme: CrankNicolson, step: 0.01, end: 1), pod: (modes: 4),
        model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: 80)], fields: [
            (name: "u", capacity: "1 + x", acceleration: "dxx(u)", initial: "x*(1 - x)*exp(3*x)",
             boundary: {"rest": Dirichlet(0)})]),
        outputs: {"y": Probe(field: "u", at: [0.3])})"#;
    let (heights, ..) = reduced(text, Options::default(), 2000);
    let mean_square =
        |values: &[f64]| values.iter().map(|y| y * y).sum::<f64>() / values.len() as f64;
    let (early, late) = heights.split_at(heights.len() / 2);
    assert!((mean_square(late) / mean_square(early) - 1.0).abs() < 0.01);
    assert!(mean_square(early) > 0.1);
}

#[test]
fn lithium_passes_between_the_particles_without_loss_in_a_poor_basis() {
    let cell = include_str!("../../problems/newman.ron");
    let lithium = r#""lithium": Expression("0.75*33133*85.2e-6*mean(anode)
        + 0.665*63104*75.6e-6*mean(cathode)"),"#;
    let text = cell
        .replace("    },\n    operating", &format!("{lithium} }},\n    operating"))
        .replace("end: 1800", "end: 120")
        .replace("cells: 24", "cells: 6");
    let (totals, _, compiled) = reduced(&text, Options::default().modes(2), 2);
    assert_eq!(compiled.report.invariants.len(), 3);
    assert!(totals.iter().all(|total| (total / totals[0] - 1.0).abs() < 1e-10), "{totals:?}");
}
