//! Each scheme shows its order, start-up included, in the full model and in both reduced ones.

use super::{assembled, assert_order, largest_gap, states};
use crate::projection::Projection;
use crate::study::contest::{Contest, Solver};

/// Each scheme as a problem file writes it, with its order.
const SCHEMES: [(&str, f64); 9] = [
    ("BackwardEuler", 1.0),
    ("ForwardEuler", 1.0),
    ("CrankNicolson", 2.0),
    ("Bdf2", 2.0),
    ("Bdf3", 3.0),
    ("Multistep(alpha: [1, -1, 0], beta: [0, 1.5, -0.5])", 2.0),
    ("Multistep(alpha: [24, -24, 0, 0], beta: [9, 19, -5, 1])", 4.0),
    ("Multistep(alpha: [25, -48, 36, -16, 3], beta: [12, 0, 0, 0, 0])", 4.0),
    ("Multistep(alpha: [137, -300, 300, -200, 75, -12], beta: [60, 0, 0, 0, 0, 0])", 5.0),
];

/// The errors of the full model, of Galerkin and of LSPG, with so many `steps` up to t = 1.
fn errors(scheme: &str, steps: i32) -> Vec<f64> {
    // The solution is w = 1 + exp(t)/2, which is also the input.
    let text = format!(
        r#"(name: "s", inputs: {{"u": "1 + exp(t)/2"}},
        time: (scheme: {scheme}, step: "1/{steps}", end: 1),
        model: Equations(fields: [(name: "w", rate: "u - 1 + (u^2 - w^2)/4", initial: 1.5)]))"#
    );
    let (problem, assembly) = assembled(&text, false);
    let exact: Vec<f64> =
        (0..=steps).map(|k| 1.0 + (f64::from(k) / f64::from(steps)).exp() / 2.0).collect();
    // No first step can be better than third order, so later steps revise it.
    let error = |states: &[f64]| largest_gap(&states[5..], &exact[5..]);
    let contest = Contest::new(&problem, &Default::default()).unwrap();
    let mut errors = vec![error(&states(&problem, &assembly.original).concat())];
    for projection in [Projection::Galerkin, Projection::Lspg] {
        let states = contest.generic(projection, Solver::Fast(1e-15)).record();
        errors.push(error(&states.unwrap()));
    }
    errors
}

#[test]
fn each_scheme_shows_its_order() {
    for (scheme, order) in SCHEMES {
        let coarse = errors(scheme, 50);
        let fine = errors(scheme, 100);
        for (k, model) in ["full", "Galerkin", "LSPG"].iter().enumerate() {
            assert_order(&format!("{scheme}, {model}"), [coarse[k], fine[k]], order);
        }
    }
}
