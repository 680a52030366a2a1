//! What `romc study` writes.

use super::*;

/// The cells of `study.csv` in one column.
fn column(desk: &Desk, name: &str) -> Vec<String> {
    let text = desk.read("generated/study.csv");
    let place = text.lines().next().unwrap().split(',').position(|title| title == name).unwrap();
    text.lines().skip(1).map(|line| line.split(',').nth(place).unwrap().to_owned()).collect()
}

#[test]
fn it_compares_every_method_and_its_command_compiles_its_choice() {
    let desk = Desk::new();
    desk.write(
        "rod.ron",
        ROD.replace("w^2", "w^3").replace("\"rod\"", "\"<script>alert(1)</script>\""),
    );
    let summary = desk.expect(0, "study rod.ron --lift --sweep --eps-pod 1e-2,1e-5");
    let methods = column(&desk, "method");
    let sets = column(&desk, "set");
    for (method, runs) in [("", 1), ("hrf-", 1), ("ecsw-", 3)] {
        for name in [format!("{method}galerkin"), format!("{method}lspg"), "hrf-lspg-lifted".into()]
        {
            let count =
                methods.iter().zip(&sets).filter(|(m, set)| **m == name && *set == "test").count();
            assert_eq!(count, if name.ends_with("lifted") { 2 } else { 2 * runs }, "{name}");
        }
    }
    assert_eq!(sets.iter().filter(|set| *set == "midpoint").count(), 2 * 2 * 12);
    let mut local = methods.iter().zip(column(&desk, "bases")).filter(|(_, bases)| bases != "1");
    assert!(
        local.clone().count() > 0
            && local.all(|(method, bases)| method.ends_with("-local") && bases == "8")
    );

    let page = desk.read("generated/study.html");
    assert_has(
        &page,
        &[
            "Which model",
            "Singular values",
            "Evaluation error",
            "Over the training range",
            "&lt;script&gt;",
        ],
    );
    assert!(!page.contains("<script") && !page.contains("http"));
    let (level, command) =
        summary.lines().rev().find_map(|line| line.split_once("  romc ")).unwrap();
    let report = desk.report(command);
    assert!(errors(&report)[1] < level.trim().parse().unwrap());
    let error = errors(&report)[1];
    assert!(
        column(&desk, "state_error")
            .iter()
            .any(|cell| (cell.parse::<f64>().unwrap() / error - 1.0).abs() < 1e-2)
    );
}

#[test]
fn a_run_that_does_not_converge_is_shown_and_the_study_goes_on() {
    let desk = Desk::new();
    // Training never moves `b` but in its first point, so the reduced test run lacks its brake.
    desk.write("ode.ron", r#"(name: "ode", parameters: ["k"], time: (step: 0.05, end: 2),
        model: Equations(grid: [(axis: "x", from: 0, to: 2, points: 2, periodic: true)], fields: [
            (name: "a", rate: "k*a^2 - 9*k*a*b*x", initial: "x"), (name: "b", rate: 0, initial: "1 - x + k*x")]),
        train: (at: Points([[0]])), test: (at: Points([[1]])))"#);
    desk.expect(0, "study ode.ron --eps-pod 1e-2");
    assert!(column(&desk, "converged").contains(&"false".into()));
    assert_has(&desk.read("generated/study.html"), &["<td>did not converge"]);
    assert_has(&desk.expect(0, "ode.ron"), &["fails at t ="]);
}

#[test]
fn a_midpoint_that_the_full_model_cannot_solve_is_left_out() {
    let desk = Desk::new();
    desk.write(
        "rod.ron",
        ROD.replace("k*dxx", "0.1/k^2*dxx").replace("[[0.1], [0.2], [0.4]]", "[[-1], [1]]"),
    );
    assert_has(&desk.expect(0, "study rod.ron --sweep --eps-pod 1e-3"), &["leaves out k = 0,"]);
}

#[test]
fn a_mesh_is_studied_without_a_lifted_form() {
    let desk = Desk::new();
    desk.expect(0, "new mine.ron --from shunt");
    desk.write("mine.ron", desk.read("mine.ron").replace("end: 240", "end: 20"));
    desk.expect(0, "study mine.ron --eps-pod 1e-4 --projection galerkin");
    let methods = column(&desk, "method");
    assert!(methods.iter().any(|method| method.contains("sampled")), "{methods:?}");
    assert!(!methods.iter().any(|method| method.contains("lifted")), "{methods:?}");
}
