//! `romc simulate`, against exact solutions.

use std::process::Stdio;

use super::{Desk, assert_close, assert_has, finish};

/// With z = exp(y), this is z′ = gain · u. Neither balancing nor lifting can take it.
const TANK: &str = r#"(
    name: "tank",
    parameters: ["gain"],
    inputs: {"u": 1},
    logs: (columns: {"u": "valve"}),
    model: Equations(fields: [(name: "y", rate: "gain*abs(u)*exp(-abs(y))", initial: 0)]),
    outputs: {"y": Mean(field: "y"), "z": Expression("exp(y)")},
    time: (scheme: CrankNicolson, step: 0.01, end: 1),
    nonlinear: Lifted,
    pod: (balanced: true),
    train: (at: Points([[1], [3]])),
    test: (at: Points([[2]])),
)"#;

/// The header that `romc simulate` prints, and its rows.
fn simulate(desk: &Desk, arguments: &str) -> (String, Vec<Vec<f64>>) {
    let output = finish(&mut desk.command(&format!("simulate {arguments}")), 0);
    let text = String::from_utf8(output.stdout).unwrap();
    let (header, rows) = text.split_once('\n').unwrap();
    let numbers = |row: &str| row.split(',').map(|cell| cell.parse().unwrap()).collect();
    (header.to_owned(), rows.lines().map(numbers).collect())
}

#[test]
fn the_full_model_follows_the_exact_solution() {
    let desk = Desk::new();
    desk.write("simulate", TANK);
    let (header, rows) = simulate(&desk, "./simulate");
    assert_eq!(header, "t,y,z");
    assert_eq!(rows.len(), 101);
    for (level, row) in rows.iter().enumerate() {
        let t = level as f64 / 100.0;
        let z = 1.0 + 2.0 * t;
        assert_eq!(row[0], t);
        assert_close(row, &[t, z.ln(), z], 5e-4);
    }

    // The log gives u = t, and ends between two steps.
    desk.write("ramp.csv", "t,valve\n0,0\n2.005,2.005\n");
    let (_, rows) = simulate(&desk, "./simulate --signals ramp.csv gain=1.5");
    assert_close(rows.last().unwrap(), &[2.0, 4f64.ln(), 4.0], 1e-4);

    // Forward Euler's first step is the step times the first rate.
    let (_, rows) = simulate(&desk, "./simulate --scheme ForwardEuler");
    assert_close(&rows[1][..2], &[0.01, 0.02], 1e-9);
}

#[test]
fn a_steady_model_prints_one_row() {
    let desk = Desk::new();
    let problem = r#"(
        name: "root",
        inputs: {"u": Range(from: 1, to: 20, start: 10)},
        model: Equations(fields: [(name: "y", equation: "u - y - y^3")]),
        outputs: {"y": Mean(field: "y")},
    )"#;
    desk.write("root.ron", problem);
    assert_close(&simulate(&desk, "root.ron").1.concat(), &[0.0, 2.0], 1e-9);
}

#[test]
fn mistakes_are_named_and_a_closed_pipe_is_none() {
    let desk = Desk::new();
    desk.write("tank.ron", TANK);
    desk.write("late.csv", "t,valve\n5,0\n6,1\n");
    desk.write("short.csv", "t,valve\n0,0\n0.001,1\n");
    for (arguments, message) in [
        ("gian=1", "did you mean `gain`?"),
        ("u=1", "that is an input"),
        ("gain=inf", "`gain` must be a finite number, not `inf`"),
        ("late.csv", "`late.csv` is not NAME=VALUE"),
        ("--signals late.csv", "late.csv: it starts at t = 5"),
        ("--signals short.csv", "short.csv: it ends at t = 0.001, and a step is 0.01"),
    ] {
        assert_has(&desk.expect(2, &format!("simulate tank.ron {arguments}")), &[message]);
    }

    desk.write("spike.csv", "t,valve\n0,0\n0.502,0\n0.505,9\n0.508,0\n1,0\n");
    let warning = desk.expect(0, "simulate tank.ron --signals spike.csv");
    assert_has(&warning, &["warning: spike.csv: ", "`u`"]);

    // These rows are more than a pipe holds, so a write is sure to find it closed.
    desk.write("long.csv", "t,valve\n0,1\n100,1\n");
    let mut command = desk.command("simulate tank.ron --signals long.csv");
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    assert!(child.wait().unwrap().success());
}
