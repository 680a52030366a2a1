//! Wrong models draw a warning with the cause, and the remedy that it gives works.

use super::*;

/// A slab near 300 K that is heated on one face. Its temperature varies by a few kelvin.
const SLAB: &str = r#"(
    name: "slab",
    inputs: {"q": "4*(1 - cos(t))"},
    model: Equations(
        grid: [(axis: "x", from: 0, to: 1, points: 40)],
        fields: [(
            name: "T",
            rate: "0.3*dxx(T)",
            initial: 300,
            boundary: {"x_min": Neumann("-q"), "x_max": Dirichlet(300)},
        )],
    ),
    outputs: {"near": Probe(field: "T", at: [0.1]), "far": Probe(field: "T", at: [0.8])},
    time: (scheme: Bdf2, step: 0.05, end: 10),
    pod: (eps: 1e-4),
)"#;

fn warnings(report: &Value) -> String {
    let warnings = report["warnings"].as_array().unwrap().iter();
    warnings.map(|warning| warning.as_str().unwrap()).collect::<Vec<_>>().join("\n")
}

/// The text in backticks that starts with `key`.
#[track_caller]
fn advised<'a>(warnings: &'a str, key: &str) -> &'a str {
    warnings.split('`').find(|part| part.starts_with(key)).expect(warnings)
}

fn judge(problem: &str) -> Value {
    let desk = Desk::new();
    desk.write("p.ron", problem);
    desk.report("p.ron")
}

#[test]
fn a_large_constant_does_not_hide_the_error() {
    let report = judge(SLAB);
    assert!(errors(&report).iter().all(|error| *error < 1e-4), "the paper's measure is fooled");
    assert_eq!(report["verdict"], "doubtful");
    let said = warnings(&report);
    assert_has(&said, &["of its swing", "needs an offset", "romc tried that"]);

    let mended = judge(&SLAB.replace("pod: (eps: 1e-4)", advised(&said, "pod:")));
    assert_eq!((warnings(&mended).as_str(), &mended["verdict"]), ("", &"good".into()));
}

/// With every mode, a reduced model is the full one. So its outputs are an independent truth.
#[test]
fn the_reported_error_is_that_of_the_crate() {
    let desk = Desk::new();
    let coarse = ROD.replace("points: 30", "points: 6");
    desk.write("rod.ron", coarse);
    let tip = |modes: usize| {
        let report = desk.report(&format!("rod.ron --modes {modes}"));
        let table =
            desk.cargo(&format!("generated/rod_n{modes}"), "run --quiet --example simulate");
        let rows = table.lines().skip(1).map(|row| row.split_once(',').unwrap().1.parse().unwrap());
        (report, rows.collect::<Vec<f64>>())
    };
    let ((report, found), (_, truth)) = (tip(1), tip(6));
    let error = found.iter().zip(&truth).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    let swing = truth.iter().copied().fold(0.0, f64::max);
    let test = &report["tests"][0];
    let reported = [&test["output_error"]["galerkin"]["tip"], &test["output_swing"]["tip"]];
    assert_close(&reported.map(|value| value.as_f64().unwrap()), &[error, swing], 1e-5);
    assert_eq!(test["also_trained"], false);
    assert_has(&desk.read("generated/rod_n1/README.md"), &["plots/"]);
}

#[test]
fn inputs_that_only_moved_together_are_named() {
    let both = SLAB
        .replace(r#""q": "4*(1 - cos(t))""#, r#""q": "1 - cos(t)", "r": "1 - cos(t)""#)
        .replace("Dirichlet(300)", r#"Neumann("r")"#)
        .replace("0.3*dxx(T)", "0.3*dxx(T) - T")
        .replace("initial: 300", "initial: 0")
        .replace("1e-4", "1e-8");
    let report = judge(&both);
    assert_has(&warnings(&report), &["when only", "`q` and `r` only ever move together", "Range"]);
    assert_has(&report["notes"].to_string(), &["also a training run"]);

    let mended = judge(&both.replace(r#""1 - cos(t)""#, "Range(from: 0, to: 2, ramp: 1)"));
    assert_eq!(warnings(&mended), "");
}

/// x′ = −x + 10y, y′ = −y is stable. Along (1, 1)/√2 alone it grows at a rate of 4.
#[test]
fn an_unstable_model_of_a_stable_system_is_found() {
    let desk = Desk::new();
    desk.write("A.csv", "-1,10\n0,-1\n");
    desk.write("start.csv", "1\n1\n");
    desk.write(
        "p.ron",
        r#"(name: "p", model: Operators(terms: [Linear(matrix: "A.csv")], initial: "start.csv"),
        time: (scheme: CrankNicolson, step: 0.001, end: 0.002), pod: (modes: 1))"#,
    );
    let short = desk.report("p.ron --projection galerkin");
    assert!(errors(&short).iter().all(|error| *error < 1e-3));
    assert_ne!(short["verdict"], "good");

    desk.write(
        "p.ron",
        desk.read("p.ron").replace("step: 0.001, end: 0.002", "step: 0.01, end: 2"),
    );
    desk.write("p.ron", desk.read("p.ron").replace("modes: 1", r#"basis: "start.csv""#));
    let said = warnings(&desk.report("p.ron --projection galerkin"));
    assert_has(&said, &["unstable where the full model is not", "real part +4"]);
}

#[test]
fn the_full_models_own_error_is_estimated() {
    // The mode sin(πx) decays at the rate π², which five points and backward Euler both miss.
    let decay = |points: usize, step: f64| {
        judge(&format!(
            r#"(name: "p", model: Equations(grid: [(axis: "x", from: 0, to: 1, points: {points})],
            fields: [(name: "w", rate: "dxx(w)", initial: "sin(pi*x)",
                boundary: {{"x_min": Dirichlet(0), "x_max": Dirichlet(0)}})]),
            outputs: {{"w": Probe(field: "w", at: [0.5])}},
            time: (scheme: BackwardEuler, step: {step}, end: 0.5), pod: (modes: 1))"#
        ))
    };
    let exact = std::f64::consts::PI.powi(2);
    let gap = |found: &dyn Fn(f64) -> f64| {
        let times = (1..=100).map(|level| f64::from(level) * 0.005);
        times.map(|t| (found(t) - (-exact * t).exp()).abs()).fold(0.0, f64::max)
    };
    let on_grid = 72.0 * (1.0 - (std::f64::consts::PI / 6.0).cos());
    let expected =
        [gap(&|t| (-on_grid * t).exp()), gap(&|t| (1.0 + 0.005 * exact).powf(-t / 0.005))];
    let own = &decay(5, 0.005)["full_model_error"];
    assert_close(&["grid", "step"].map(|key| own[key]["w"].as_f64().unwrap()), &expected, 0.1);

    let said = warnings(&decay(5, 0.05));
    assert_has(&said, &["the full model itself is off", "time step is too long"]);
    assert_eq!(warnings(&decay(5, advised(&said, "step: ")[6..].parse().unwrap())), "");
}

#[test]
fn the_derivative_of_a_jump_draws_one_warning() {
    let layered = |jump: &str| {
        let rate = format!("(1 - 0.7*{jump})*dxx(T) + dx(1 - 0.7*{jump})*dx(T)");
        let pod = "(eps: 1e-9, offset: Initial)";
        warnings(&judge(&SLAB.replace("0.3*dxx(T)", &rate).replace("(eps: 1e-4)", pod)))
    };
    let said = layered("step(x - 0.5)");
    assert_has(&said, &["coefficient that jumps", "div(k*grad(T))", "cells: "]);
    assert_eq!(said.lines().count(), 1);
    assert_eq!(layered("(1 + tanh(8*(x - 0.5)))/2"), "");
}

#[test]
fn checks_can_be_turned_off_and_leave_the_tests_alone() {
    let desk = Desk::new();
    let [on, off] = ["rod.ron", "rod.ron --checks off"].map(|line| desk.report(line));
    assert_eq!(on["tests"], off["tests"]);
    assert_eq!(off["checks"], serde_json::json!([]));
    assert_eq!(off["verdict"], "unchecked");
    assert_has(&on["checks"].to_string(), &["between", "rest", "long"]);
}

#[test]
fn the_summary_gives_the_greatest_error_and_not_that_of_the_worst_share() {
    let desk = Desk::new();
    // The weak test has the larger share, since the basis is made for the strong one.
    let two_tests = ROD
        .replace("loss*w^2 + u*x", "loss*w^2 + k^2*u*x")
        .replace("Points([[0.1], [0.2], [0.4]])", "Points([[2]])")
        .replace("Points([[0.3]])", "Points([[0.02], [2]])");
    desk.write("rod.ron", two_tests);
    let line = "rod.ron --modes 1 --projection galerkin --checks off";
    let report = desk.report(line);
    let of_test = |test: usize| {
        let error = report["tests"][test]["output_error"]["galerkin"]["tip"].as_f64().unwrap();
        (error, error / report["tests"][test]["output_swing"]["tip"].as_f64().unwrap())
    };
    let ((weak_error, weak_share), (strong_error, strong_share)) = (of_test(0), of_test(1));
    assert!(weak_share > strong_share && strong_error > 2.0 * weak_error);
    assert_eq!(report["greatest_error"]["galerkin"]["tip"], strong_error);
    for text in [desk.expect(0, line), desk.read("generated/rod_n1/README.md")] {
        let row = text.lines().find(|row| row.contains("tip") && row.contains("%)")).unwrap();
        let shown = row.split([' ', '|']).find_map(|word| word.parse().ok()).unwrap();
        assert_close(&[shown], &[strong_error], 0.05);
    }
}

#[test]
fn a_model_that_is_off_holds_for_no_time() {
    let desk = Desk::new();
    desk.write("p.ron", SLAB);
    assert_has(&desk.expect(0, "p.ron"), &["Galerkin for no time"]);
    assert_eq!(desk.report("p.ron")["horizon"]["holds_until"]["galerkin"], 0.0);
}

#[test]
fn an_input_that_never_moves_draws_a_warning() {
    let sound = SLAB.replace("(eps: 1e-4)", "(eps: 1e-9, offset: Initial)");
    let report = judge(&sound.replace("4*(1 - cos(t))", "4"));
    assert_eq!(report["verdict"], "doubtful");
    assert_has(&warnings(&report), &["`q` is 4 in every run", "Range"]);

    // No basis is needed for an input that only an output reads.
    let offset = sound
        .replace("inputs: {", r#"inputs: {"zero": 273, "#)
        .replace("at: [0.8])", r#"at: [0.8]), "celsius": Expression("far - zero")"#);
    assert_eq!(warnings(&judge(&offset)), "");
}
