//! The search for the worst run, and the limits that a user states in an output's own units.

use super::*;

/// A damped mass, and a light one that hardly shows until it is driven at its own frequency of 2.
const BELL: &str = r#"(
    name: "bell",
    inputs: {"force": Range(from: -1, to: 1, ramp: 0.5)},
    model: Operators(terms: [Linear(matrix: "A.csv"), Input(matrix: "B.csv")]),
    outputs: {"tip": Matrix("C.csv")},
    time: (scheme: CrankNicolson, step: 0.1, end: 200),
    accuracy: 0.05,
    pod: (balanced: false),
)"#;

/// A store that a current charges and drains, and that is undefined once it is empty.
const STORE: &str = r#"(
    name: "store",
    inputs: {"current": Range(from: -1, to: 1, ramp: 1)},
    model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: 20)], fields: [
        (name: "c", rate: "div(0.1*grad(c))", initial: 1,
         boundary: {"x_min": Flux(0), "x_max": Flux("-0.1*current")}),
    ]),
    outputs: {"surface": Probe(field: "c", at: [1]), "voltage": Expression("3 + ln(surface)")},
    operating: {"voltage": (from: 2, to: 3.6)},
    time: (scheme: Bdf2, step: 0.25, end: 60),
    accuracy: 0.01,
)"#;

/// The column of a CSV text with this number.
fn column(table: &str, number: usize) -> Vec<f64> {
    table.lines().skip(1).map(|row| row.split(',').nth(number).unwrap().parse().unwrap()).collect()
}

fn full_model(desk: &Desk, line: &str) -> String {
    String::from_utf8(finish(&mut desk.command(&format!("simulate {line}")), 0).stdout).unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn a_hidden_resonance_is_found() {
    let desk = Desk::new();
    desk.write("bell.ron", BELL);
    desk.write("A.csv", "0,1,0,0\n-1,-1.4,0,0\n0,0,0,1\n0,0,-4,-0.002\n");
    desk.write("B.csv", "0\n1\n0\n0.004\n");
    desk.write("C.csv", "1,0,1,0\n");
    let report = desk.report("bell.ron");
    assert_eq!((&report["verdict"], &report["modes"]), (&"good".into(), &4.into()));
    assert_has(&report["notes"].to_string(), &["a first model with n = 2"]);

    // Without the light mass, a square wave gives an error of (4/π) · 0.004 · t/4, less its decay.
    let report = desk.report("bell.ron --modes 2 --projection galerkin");
    let stated = number(&report["greatest_error"]["galerkin"]["tip"]);
    assert!((0.21..0.25).contains(&stated), "{stated}");
}

#[test]
fn the_crate_replays_its_worst_run_under_the_name_that_it_was_given() {
    let desk = Desk::new();
    let ranged = ROD.replace(r#""1 + sin(5*t)""#, "Range(from: 0, to: 2, ramp: 0.1)");
    let keys = r#"logs: (unit: "ms", columns: {"u": "CH 1"}), accuracy: 0.01"#;
    desk.write("rod.ron", ranged.replace("pod: (modes: 3)", keys));
    let report = desk.report("rod.ron --name plant");
    let readme = desk.read("generated/plant/README.md");
    assert_has(&readme, &["--name plant", "plots/worst-run/tip.svg", "runs tried"]);

    let command = readme.lines().find(|line| line.ends_with("worst-run.csv")).unwrap();
    let (_, arguments) = command.split_once(" -- ").unwrap();
    let example = format!("run --quiet --example simulate -- {arguments}");
    let reduced = column(&desk.cargo("generated/plant", &example), 1);
    let arguments = arguments.replace("worst-run", "generated/plant/worst-run");
    let full = column(&full_model(&desk, &format!("rod.ron {arguments}")), 1);
    let error = full.iter().zip(&reduced).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);

    let checks = report["checks"].as_array().unwrap().iter().filter(|check| check["end"] == 1.0);
    let error_of = |run: &Value| number(&run["output_error"]["galerkin"]["tip"]);
    let share_of = |run: &Value| error_of(run) / number(&run["output_swing"]["tip"]);
    let worst = checks.max_by(|a, b| share_of(a).total_cmp(&share_of(b))).unwrap();
    assert_eq!(worst["kind"], "searched");
    assert_close(&[error], &[error_of(worst)], 1e-3);

    for name in ["Plant", "a-b", "fn", "core", "../up"] {
        assert_has(&desk.expect(2, &format!("rod.ron --name {name}")), &["cannot name a crate"]);
    }
}

#[test]
fn the_error_of_the_step_is_that_of_the_worst_signal() {
    let desk = Desk::new();
    let lag = BELL.replace(", ramp: 0.5", "").replace("CrankNicolson", "BackwardEuler");
    desk.write("lag.ron", lag.replace("end: 200", "end: 8"));
    for (name, text) in [("A.csv", "-1\n"), ("B.csv", "1\n"), ("C.csv", "1\n")] {
        desk.write(name, text);
    }
    let report = desk.report("lag.ron");

    // For x′ = −x + u, sum the gap between the scheme's response to one level of u and the true one.
    let step: f64 = 0.1;
    let of_ramp = |time: f64| if time > 0.0 { (time + (-time).exp_m1()) / step } else { 0.0 };
    let gaps = (0..80).map(|age| {
        let time = f64::from(age) * step;
        let exact = of_ramp(time + step) - 2.0 * of_ramp(time) + of_ramp(time - step);
        (step / (1.0 + step).powi(age + 1) - exact).abs()
    });
    assert_close(&[number(&report["full_model_error"]["step"]["tip"])], &[gaps.sum()], 0.15);
    assert!(
        report["whole_error"]["galerkin"]["tip"].as_f64()
            >= report["full_model_error"]["step"]["tip"].as_f64()
    );
}

#[test]
fn the_timing_of_a_jump_counts_in_the_error_of_the_step() {
    let desk = Desk::new();
    desk.write(
        "jump.ron",
        r#"(name: "jump", inputs: {"u": "step(t - 1)"},
        model: Equations(fields: [(name: "y", rate: "u", initial: 0)]),
        outputs: {"y": Mean(field: "y")}, time: (scheme: CrankNicolson, step: 0.1, end: 3))"#,
    );
    // The trapezoid over the step that ends at the jump adds half a step to the integral.
    assert_close(
        &[number(&desk.report("jump.ron")["full_model_error"]["step"]["y"])],
        &[0.05],
        0.4,
    );
}

#[test]
fn a_tolerance_is_in_its_outputs_units_and_lifts_a_quiet_test() {
    let desk = Desk::new();
    let far = r#"outputs: {"far": Probe(field: "w", at: [0.1])}"#;
    let quiet = ROD
        .replace(r#""1 + sin(5*t)""#, "Range(from: 0, to: 2, ramp: 0.1)")
        .replace("u*x", "u*step(x - 0.7)")
        .replace(r#"outputs: {"tip": Probe(field: "w", at: [1])}"#, far)
        .replace("at: Points([[0.3]])", "at: Points([[0.1]]), end: 0.2");
    desk.write("quiet.ron", quiet.replace("pod: (modes: 3)", "accuracy: 0.02"));
    let strict = desk.report("quiet.ron");
    assert_has(&strict["notes"].to_string(), &["sets the model's size", "`tolerances"]);

    desk.write("quiet.ron", quiet.replace("pod: (modes: 3)", r#"tolerances: {"far": 0.002}"#));
    let lifted = desk.report("quiet.ron");
    assert!(number(&lifted["modes"]) < number(&strict["modes"]));
    assert!(number(&lifted["greatest_error"]["galerkin"]["far"]) <= 0.002);
    assert!(!lifted["notes"].to_string().contains("sets the model's size"));
}

#[test]
fn runs_stay_within_the_operating_limits() {
    let desk = Desk::new();
    desk.write("free.ron", STORE.replace(r#"operating: {"voltage": (from: 2, to: 3.6)},"#, ""));
    let free = desk.command("free.ron").output().unwrap();
    assert_has(&String::from_utf8_lossy(&free.stderr), &["fails"]);

    let with_load = STORE
        .replace("outputs: {", r#"outputs: {"load": Expression("current"), "#)
        .replace("operating: {", r#"operating: {"load": (to: 0.8), "#);
    desk.write("store.ron", with_load);
    let report = desk.report("store.ron --name store");
    assert_eq!(report["verdict"], "good");
    assert!(!report["notes"].to_string().contains("left out"));
    let worst = full_model(&desk, "store.ron --signals generated/store/worst-run.csv");
    assert!(column(&worst, 3).iter().all(|voltage| (2.0..=3.6).contains(voltage)));

    // This current is within its range, and too brief to take the state anywhere new.
    desk.write("generated/store/surge.csv", "t,current\n0,0\n1,0.9\n");
    let line = "run --quiet --example simulate -- --signals surge.csv";
    let output = desk.cargo_with_status("generated/store", line, 0);
    assert_has(&String::from_utf8_lossy(&output.stderr), &["t = 1"]);

    assert_has(&desk.expect(2, "train store.ron"), &["`operating` cannot be combined"]);
}

#[test]
fn inputs_that_break_a_limit_at_once_are_made_gentle_and_not_still() {
    let desk = Desk::new();
    let sudden = STORE.replace("ln(surface)", "ln(surface) - 20*current").replace(", ramp: 1", "");
    desk.write("store.ron", sudden);
    let report = desk.report("store.ron");
    assert!(number(&report["tests"][0]["output_swing"]["surface"]) > 0.01, "{report}");
    assert!(!report["notes"].to_string().contains("stands still"));
}

#[test]
fn bad_limits_are_refused_at_their_place() {
    let desk = Desk::new();
    for (limits, cause) in [
        (r#"operating: {"volts": (from: 2)}"#, "unknown output `volts`"),
        (r#"operating: {"voltage": ()}"#, "has no limit"),
        (r#"operating: {"voltage": (from: 3, to: 2)}"#, "run from 3 to 2"),
        (r#"operating: {"voltage": (from: 3.5)}"#, "is 3 at t = 0"),
        (r#"tolerances: {"voltage": 0}"#, "this tolerance is 0"),
        (r#"tolerances: {"voltage[1]": 1}"#, "has 1 row(s)"),
    ] {
        desk.write(
            "bad.ron",
            STORE.replace(r#"operating: {"voltage": (from: 2, to: 3.6)}"#, limits),
        );
        assert_has(&desk.expect(2, "bad.ron"), &["bad.ron:9:", cause]);
    }
}
