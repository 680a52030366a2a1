//! The user states an error, and romc meets it or says why not.

use std::f64::consts::PI;

use super::*;

/// A heated rod, with three shapes that the heater excites. Each obeys a′ = −k(jπ)²a + u.
const HEATER: &str = r#"(
    name: "heater",
    parameters: ["k"],
    inputs: {"u": Range(from: -1, to: 2, ramp: 0.1)},
    model: Equations(
        grid: [(axis: "x", from: 0, to: 1, points: 99)],
        fields: [(
            name: "w",
            rate: "k*dxx(w) + u*(sin(pi*x) + sin(2*pi*x) + sin(5*pi*x))",
            initial: 0,
            boundary: {"x_min": Dirichlet(0), "x_max": Dirichlet(0)},
        )],
    ),
    outputs: {"w": Probe(field: "w", at: [0.1])},
    time: (scheme: Bdf2, step: 0.005, end: 2),
    accuracy: 0.005,
    train: (at: Sobol(count: 4, over: {"k": (from: 0.1, to: 0.4)})),
)"#;

fn heater() -> Desk {
    let desk = Desk::new();
    desk.write("heater.ron", HEATER);
    desk
}

fn simulate(desk: &Desk, line: &str, status: i32) -> [String; 2] {
    let example = "run --quiet --manifest-path generated/heater_n3/Cargo.toml --example simulate";
    let output = desk.cargo_with_status("", &format!("{example} -- {line}"), status);
    [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
}

#[test]
fn a_model_from_ranges_follows_a_table_that_it_never_saw() {
    let desk = heater();
    let report = desk.report("heater.ron");
    assert_eq!((&report["verdict"], &report["warnings"]), (&"good".into(), &serde_json::json!([])));
    assert_eq!(report["modes"], 3);

    // u = t/2, for longer than any training run.
    desk.write("ramp.csv", "t,u\n0,0\n3,1.5\n");
    let [table, notes] = simulate(&desk, "k=0.3 --signals ramp.csv", 0);
    let exact = |t: f64| -> f64 {
        let shapes = [1.0, 2.0, 5.0].map(|j| (0.3 * (j * PI).powi(2), (j * PI * 0.1).sin()));
        shapes.iter().map(|(r, at)| at * (t / r + (-r * t).exp_m1() / (r * r)) / 2.0).sum()
    };
    for row in table.lines().skip(1) {
        let [t, w] = [0, 1].map(|k| row.split(',').nth(k).unwrap().parse::<f64>().unwrap());
        assert!((w - exact(t)).abs() < 0.005 * exact(3.0), "{row}, not {}", exact(t));
    }
    assert_eq!((table.lines().count(), notes.as_str()), (602, ""));

    let wide = "\u{feff}log\r\nremark;u;t\r\n;W;s\r\na;0;0\r\nb;\"1,5\";3\r\n;;\r\n".encode_utf16();
    desk.write("wide.csv", wide.flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(simulate(&desk, "k=0.3 --signals wide.csv", 0)[0], table);

    desk.write("rig.csv", "Time [ms],remark,U (W)\n1700000000000,cold,0\n1700000003000,,1.5\n");
    let [same, notes] = simulate(&desk, "k=0.3 --signals rig.csv", 0);
    assert!(same == table && notes.contains("Unix time in ms"), "{notes}");

    desk.write("hot.csv", "t,u\n0,0\n1,4\n");
    assert_has(&simulate(&desk, "--signals hot.csv", 0)[1], &["t = 0.51,", "leaves what training"]);
    assert_has(&simulate(&desk, "k=1 --signals ramp.csv", 0)[1], &["t = 0,"]);

    for (text, cause) in [
        ("t,v\n0,0\n1,1\n", "line 1: there is no column `u`"),
        ("t,u\n0,0\n1,\n", "line 3: expected a finite number for `u`"),
        ("t,u\n0,0\n1,1,5\n", "line 3: expected 2 cells"),
        ("t,u\n0,0\n#REF!,1\n2,1\n", "line 3: expected a finite number for `t`"),
        ("t,u\n0,0\n-1,1\n", "line 3: the time goes back"),
        ("t;u\n0;0\n1.200;1\n", "a thousands separator"),
        ("t,u\n5,0\n6,1\n", "starts at t = 5"),
        ("t,u\n0,0\n1e300,1\n", "ends at t = 1e300"),
        ("", "expected a header"),
    ] {
        desk.write("bad.csv", text);
        let [out, error] = simulate(&desk, "--signals bad.csv", 1);
        assert!(out.is_empty() && error.contains(cause), "{text}: {error}");
    }
}

#[test]
fn a_size_that_overrides_the_accuracy_is_noted() {
    let notes =
        |flags| Desk::new().report(&format!("rod.ron --checks off {flags}"))["notes"].to_string();
    assert_has(&notes("--accuracy 1e-4 --modes 2"), &["overrides the accuracy"]);
    assert!(!notes("--modes 2").contains("overrides"));
}

#[test]
fn every_run_meets_the_accuracy_and_a_finer_one_costs_modes() {
    let desk = Desk::new();
    let modes = [0.05, 0.005, 0.0005].map(|accuracy| {
        let report = desk.report(&format!("rod.ron --accuracy {accuracy}"));
        for test in report["tests"].as_array().unwrap() {
            let error = test["output_error"]["galerkin"]["tip"].as_f64().unwrap();
            assert!(error <= accuracy * test["output_swing"]["tip"].as_f64().unwrap());
        }
        let checks = report["checks"].as_array().unwrap();
        assert!(checks.len() > 2 && checks.iter().all(|check| check["passed"]["galerkin"] == true));
        report["modes"].as_u64().unwrap()
    });
    assert!(modes.is_sorted() && modes[0] < modes[2], "{modes:?}");
}

#[test]
fn an_accuracy_out_of_reach_writes_the_best_model_and_fails() {
    let desk = Desk::new();
    let said = desk.expect(1, "rod.ron --accuracy 1e-8 --precision f32");
    assert_has(&said, &["misses the accuracy", "use f64"]);
    let name = said.split(':').next().unwrap();
    assert_has(&desk.read(&format!("generated/{name}/report.json")), &[r#""verdict": "failed""#]);
}

#[test]
fn a_size_overrides_the_accuracy() {
    let report = heater().report("heater.ron --modes 1");
    assert_eq!((&report["modes"], &report["accuracy"]), (&1.into(), &Value::Null));
}

#[test]
fn shards_give_the_model_of_one_run() {
    let desk = heater();
    let direct = desk.report("heater.ron");
    (0..2).for_each(|shard| _ = desk.expect(0, &format!("train heater.ron --shard {shard}/2")));
    desk.expect(0, "heater.ron --basis shards --check");
    assert_eq!(desk.report("heater.ron --basis shards")["modes"], direct["modes"]);

    desk.write("heater.ron", HEATER.replace("to: 2,", "to: 3,"));
    desk.expect(2, "heater.ron --basis shards");
}

#[test]
fn bad_ranges_and_accuracies_are_refused_at_their_place() {
    let desk = Desk::new();
    for (old, new, place) in [
        ("from: -1", "from: 3", "bad.ron:4:"),
        ("ramp: 0.1", "ramp: -1", "bad.ron:4:"),
        ("ramp: 0.1", "start: 7", "bad.ron:4:"),
        ("accuracy: 0.005", "accuracy: 0", "bad.ron:16:"),
        ("accuracy: 0.005", "accuracy: 5", "bad.ron:16:"),
        ("count: 4", "count: 0", "bad.ron:17:"),
    ] {
        desk.write("bad.ron", HEATER.replace(old, new));
        assert_has(&desk.expect(2, "bad.ron"), &[place]);
    }
}
