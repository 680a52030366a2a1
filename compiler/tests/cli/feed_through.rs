//! A crate whose outputs follow the inputs at once, through D and through a row without mass.

use super::*;

/// x₀′ = −2 x₀ + x₁ + v and 0 = x₀ − 2 x₁ + 4 u, with y = (x₀ + u/2, x₁ − v).
const PROBLEM: &str = r#"(
    name: "direct",
    inputs: {"u": "cos(t)", "v": "t"},
    model: Operators(mass: "M.csv", terms: [Linear(matrix: "A.csv"), Input(matrix: "B.csv")]),
    outputs: {"y": Matrix(states: "C.csv", inputs: "D.csv"), "z": Expression("y[0]*y[1] + u")},
    time: (scheme: CrankNicolson, step: 0.1, end: 1),
)"#;

/// A test for the crate. At the start x₀ is zero, so x₁ = 2 u.
const CLIENT: &str = r#"
#[test]
fn the_start_is_as_worked_out_by_hand() {
    let inputs = [1.0, 0.0].into();
    let model = direct_n1::Galerkin::new([].into(), &inputs);
    let mut found = <[f64; 3]>::from(model.outputs()).to_vec();
    found.extend(model.linearise(&inputs).unwrap().outputs_by_inputs.as_flattened());
    let mut full = [0.0; 2];
    model.reconstruct(&mut full);
    found.extend(full);
    let expected = [&[0.5, 2.0, 2.0][..], &[0.5, 0.0, 2.0, -1.0, 3.0, -0.5], &[0.0, 2.0]].concat();
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12), "{found:?}");
}
"#;

#[test]
fn outputs_their_derivatives_and_the_full_state_have_the_feed_through() {
    let desk = Desk::new();
    desk.write("M.csv", "1 0\n0 0\n");
    desk.write("A.csv", "-2 1\n1 -2\n");
    desk.write("B.csv", "0 1\n4 0\n");
    desk.write("C.csv", "1 0\n0 1\n");
    desk.write("D.csv", "0.5 0\n0 -1\n");
    desk.write("direct.ron", PROBLEM);
    let report = desk.report("direct.ron --balanced --checks off");
    let folder = report["crate"].as_str().unwrap();
    desk.write(&format!("{folder}/tests/client.rs"), CLIENT);
    let log = desk.cargo(folder, "test --tests");
    assert_has(&log, &["by_hand ... ok", "replays_the_recording ... ok"]);
}
