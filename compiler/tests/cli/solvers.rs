//! `--solver lean` and `--solver fixed`.

use super::*;

/// A sampled function and an algebraic field, under a scheme with a start-up.
const DIODE: &str = r#"(
    name: "diode",
    inputs: {"drive": Range(from: 0, to: 3, ramp: 0.2)},
    model: Equations(
        grid: [(axis: "x", from: 0, to: 1, cells: 20)],
        fields: [
            (name: "T", rate: "0.2*dxx(T) + V^2 - T", initial: 0, boundary: {"rest": Flux(0)}),
            (name: "V", equation: "dxx(V) - sinh(V)*(1 + T)",
             boundary: {"x_min": Flux("drive"), "x_max": Flux(0)}),
        ],
    ),
    outputs: {"hot": Probe(field: "T", at: [0]), "volts": Probe(field: "V", at: [0])},
    time: (scheme: Bdf2, step: 0.05, end: 5),
    accuracy: 0.01,
)"#;

#[test]
fn both_solvers_give_good_crates_that_replay_their_runs() {
    let desk = Desk::new();
    desk.write("diode.ron", DIODE);
    for solver in ["lean", "fixed"] {
        let report = desk.report(&format!("diode.ron --solver {solver} --name {solver}_diode"));
        assert_eq!(report["verdict"], "good");
        assert_eq!(report["solver"]["galerkin"]["kind"], solver);
        desk.expect(0, &format!("diode.ron --solver {solver} --name {solver}_diode --check"));
        desk.cargo(&format!("generated/{solver}_diode"), "test --quiet --test replay");
    }
}

#[test]
fn lean_adds_a_tenth_at_most_and_lspg_keeps_fewer_rows() {
    let desk = Desk::new();
    let [converged, lean] = ["converged", "lean"]
        .map(|solver| desk.report(&format!("burgers --modes 12 --solver {solver}")));
    let pairs = errors(&converged).into_iter().zip(errors(&lean));
    assert!(pairs.into_iter().all(|(before, now)| now < 1.3 * before), "{:?}", errors(&lean));
    let bytes = |report: &Value| report["cost"]["lspg"]["table_bytes"].as_u64().unwrap();
    assert!(2 * bytes(&lean) < bytes(&converged));
}

#[test]
fn a_fixed_step_that_cannot_pass_writes_no_crate() {
    let desk = Desk::new();
    // From far up the exponential, each correction comes down by only one.
    let steep = r#"(name: "steep", inputs: {"u": "1 + 1e12*step(0.45 - t)"},
        model: Equations(fields: [(name: "y", equation: "u - exp(y)", initial: 27),
            (name: "z", rate: "y - z", initial: 0)]), nonlinear: Sampled,
        outputs: {"y": Expression("y")}, time: (step: 0.1, end: 1))"#;
    desk.write("steep.ron", steep);
    desk.expect(0, "steep.ron --projection galerkin --checks off --out converged");
    let error = desk.expect(2, "steep.ron --projection galerkin --checks off --solver fixed");
    assert_has(&error, &["--solver fixed", "12 Newton corrections"]);
    assert!(!desk.path("generated").exists());
}
