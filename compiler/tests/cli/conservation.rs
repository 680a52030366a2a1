//! Models in conservation form, from the command line.

use super::*;

/// A fin without time, whose tip is at 300 + 100/cosh(√h).
const FIN: &str = r#"(
    name: "fin",
    parameters: ["h"],
    model: Equations(
        grid: [(axis: "x", from: 0, to: 1, cells: 100)],
        fields: [(
            name: "T",
            equation: "div(grad(T)) - h*(T - 300)",
            boundary: {"x_min": Dirichlet(400), "rest": Flux(0)},
        )],
    ),
    outputs: {"tip": Probe(field: "T", at: [1])},
    accuracy: 0.001,
    train: (at: Grid({"h": (from: 1, to: 9, count: 9)})),
)"#;

fn summary(text: &str, status: i32) -> String {
    let desk = Desk::new();
    desk.write("model.ron", text);
    desk.expect(status, "model.ron")
}

#[test]
fn a_steady_model_needs_no_time_and_is_judged_by_its_swing_between_runs() {
    let desk = Desk::new();
    desk.write("fin.ron", FIN);
    let report = desk.report("fin.ron");
    assert_eq!(report["verdict"], "good");
    let tip = |h: f64| 300.0 + 100.0 / h.sqrt().cosh();
    let swing = report["tests"][0]["output_swing"]["tip"].as_f64().unwrap();
    assert_close(&[swing], &[tip(1.0) - tip(9.0)], 1e-3);

    let folder = report["crate"].as_str().unwrap();
    let table = desk.cargo(folder, "run --quiet --example simulate -- h=2.7");
    let rows = table.lines().skip(1).map(|row| row.rsplit(',').next().unwrap().parse().unwrap());
    assert_close(&rows.collect::<Vec<f64>>(), &[tip(2.7); 2], 2e-4);
    assert_has(&desk.expect(0, "fin.ron --modes 1"), &["warning", "is off"]);
}

#[test]
fn the_summary_names_what_is_conserved() {
    let closed = ROD
        .replace("points: 30", "cells: 30")
        .replace("Dirichlet", "Flux")
        .replace(" - loss*w^2", "");
    assert_has(&summary(&closed, 0), &["keeps   the total of `w`", "not LSPG"]);
    assert!(!summary(&ROD.replace("points: 30", "cells: 30"), 0).contains("keeps"));
}

#[test]
fn nested_differences_on_a_ring_of_points_draw_a_warning() {
    let ring = r#"(name: "ring", time: (step: 0.01, end: 0.1), model: Equations(
        grid: [(axis: "x", from: 0, to: 1, points: 40, periodic: true)],
        fields: [(name: "T", rate: "dx(0.01*(2 + T)*dx(T))", initial: "sin(2*pi*x)")]))"#;
    assert_has(&summary(ring, 0), &["Odd and even points", "cells: 40, periodic: true"]);
    assert!(!summary(&ring.replace("points", "cells"), 0).contains("Odd"));
}

#[test]
fn a_potential_without_a_ground_is_pinned_and_its_sources_must_balance() {
    let floating =
        FIN.replace("- h*(T - 300)", "+ h*cos(pi*x)").replace("Dirichlet(400)", "Flux(0)");
    let said = summary(&floating, 0);
    assert!(said.contains("up to a constant") && !said.contains("warning"), "{said}");
    assert_has(&summary(&floating.replace("cos", "sin"), 0), &["has no solution"]);
}

#[test]
fn a_chemical_potential_needs_the_slope_of_its_concentration() {
    let text = r#"(name: "m", time: (step: 0.001, end: 0.01), model: Equations(
        grid: [(axis: "x", from: 0, to: 1, cells: 20)], fields: [
            (name: "c", rate: "dxx(mu)", initial: "cos(pi*x)", boundary: {"rest": Flux(0)}),
            (name: "mu", equation: "c - 0.01*dxx(c) - mu", boundary: {"rest": Neumann(0)})]))"#;
    assert_has(&summary(text, 2), &["needs the slope of `c`"]);
    assert_has(&summary(&text.replace("Neumann", "Flux"), 0), &["the total of `c`"]);
}

#[test]
fn advection_that_a_flux_leaves_out_draws_a_warning() {
    let with =
        |term: &str| summary(&FIN.replace("- h*(T - 300)", &format!("- h*T - 0.1*{term}")), 0);
    assert_has(&with("(1 + x)*dx(T)"), &["`Flux` leaves it out"]);
    assert!(!with("dx((1 + x)*T)").contains("leaves it out"));
}

#[test]
fn what_has_no_meaning_on_cells_is_refused() {
    let plane = FIN
        .replace("100)]", r#"10), (axis: "y", from: 0, to: 1, cells: 4)]"#)
        .replace("[1]", "[1, 0]");
    for (from, to, part) in [
        ("div(grad(T))", "grad(T)", "adds a vector and a scalar"),
        ("div(grad(T))", "div(T)", "needs a vector"),
        ("div(grad(T))", "dxxxx(T)", "give it a field"),
        ("- h*", "- upwind(1, T)*", "inside a derivative"),
        (r#", "rest": Flux(0)"#, "", "no boundary at `x_max`"),
        ("cells: 4", "points: 4", "cannot mix"),
        ("cells: 10", "cells: 10, geometry: Sphere", "centre"),
        ("equation", "initial: 0, rate", "`time` is missing"),
    ] {
        assert_has(&summary(&plane.replace(from, to), 2), &[part]);
    }
}
