//! Equations on meshes, against exact solutions and a published benchmark.

use std::f64::consts::{E, PI};

use super::boxes::{Boxed, with_mesh};
use super::{assembled, assert_order, history, largest_gap, outputs, states};
use crate::mesh::Shape;

fn last_outputs(mesh: Boxed, text: &str) -> Vec<f64> {
    with_mesh(&mesh.text(), text, outputs)
}

#[track_caller]
fn assert_second_order(shape: Shape, text: &str, exact: &[f64]) {
    let error = |cells| largest_gap(&last_outputs(Boxed::new(shape, cells), text), exact);
    assert_order(text, [error(12), error(24)], 2.0);
}

/// The root mean square of the first field's error in the last state.
fn field_error(text: &str, exact: impl Fn(f64, f64, f64) -> f64) -> f64 {
    let (problem, assembly) = assembled(text, false);
    let state = states(&problem, &assembly.original).pop().unwrap();
    let state = assembly.outputs.completed(&state, &[], &[]);
    let field = &assembly.original.blocks[0];
    let squares = field.range.clone().map(|point| {
        let [x, y, z, ..] = field.domain.position(point);
        field.domain.volume(point) * (state[point] - exact(x, y, z)).powi(2)
    });
    squares.sum::<f64>().sqrt()
}

#[test]
fn each_element_has_order_two_on_a_manufactured_solution() {
    // T = sin(s), with the conductivity 2 + T. `S` stands for s, and `N` for |grad s|².
    let text = r#"(name: "m", model: Equations(mesh: (file: FILE), fields: [(name: "T",
        equation: "div((2 + T)*grad(T)) + N*((2 + sin(S))*sin(S) - cos(S)^2)",
        boundary: {"east": Flux("(2 + sin(S))*cos(S)"), "rest": Dirichlet("sin(S)")})]))"#;
    for shape in Shape::ALL.into_iter().skip(1) {
        let (s, slope) = if shape.dimension() == 2 { ("x + 2*y", 5) } else { ("x + 2*y + z", 6) };
        let text = text.replace("(S)", &format!("({s})")).replace("N*", &format!("{slope}*"));
        for (is_second_order, cells) in [(false, 8), (true, 4)] {
            let error = |cells| {
                let mesh = Boxed { is_second_order, ..Boxed::new(shape, cells) };
                with_mesh(&mesh.text(), &text, |text| {
                    field_error(text, |x, y, z| (x + 2.0 * y + z).sin())
                })
            };
            assert_order(&format!("{shape:?}, {cells}"), [error(cells), error(2 * cells)], 2.0);
        }
    }
}

#[test]
fn nafems_t4_has_its_published_temperature() {
    let text = r#"(name: "m", outputs: {"E": Probe(field: "T", at: [0.6, 0.2])},
        model: Equations(mesh: (file: FILE), fields: [(name: "T", equation: "div(52*grad(T))",
        boundary: {"south": Dirichlet(100), "west": Flux(0), "rest": Flux("-750*T")})]))"#;
    for shape in [Shape::Triangle, Shape::Quadrilateral] {
        let found =
            last_outputs(Boxed { size: [0.6, 1.0, 1.0], ..Boxed::new(shape, 120) }, text)[0];
        assert!((found - 18.25).abs() < 0.01, "{shape:?}: {found}");
    }
}

#[test]
fn a_contact_adds_its_resistance_and_its_jump() {
    // The resistances are 1/4, 1/8 and 1/8.
    let text = r#"(name: "m", regions: {"left": {"k": 2}, "right": {"k": 4}},
        model: Equations(mesh: (file: FILE), fields: [(name: "T", equation: "div(k*grad(T))",
        boundary: {"west": Flux(6), "middle": Contact(8), "east": Dirichlet(1), "rest": Flux(0)})]),
        outputs: {"top": Expression("highest(T)"), "before": Expression("lowest(T, left)"),
            "after": Expression("highest(T, right)")})"#;
    for shape in [Shape::Triangle, Shape::Tetrahedron, Shape::Hexahedron] {
        let found = last_outputs(Boxed::new(shape, 4), text);
        assert!(largest_gap(&found, &[4.0, 2.5, 1.75]) < 1e-9, "{shape:?}: {found:?}");
    }
}

#[test]
fn joule_heat_is_exactly_what_the_current_delivers() {
    let text = r#"(name: "m", regions: {"left": {"s": "1/(1 + T^2)"}, "right": {"s": 3}},
        model: Equations(mesh: (file: FILE), fields: [
            (name: "V", equation: "div(s*grad(V))",
             boundary: {"south": Flux(0.5), "east": Dirichlet(0), "rest": Flux(0)}),
            (name: "T", equation: "div(grad(T)) + s*grad(V)^2",
             boundary: {"north": Flux("-5*T"), "rest": Flux(0)})]),
        outputs: {"in": Expression("integral(0.5*V, south)"), "out": Expression("integral(5*T, north)")})"#;
    let found = last_outputs(Boxed::new(Shape::Wedge, 4), text);
    assert!(found[0] > 0.05 && (found[0] - found[1]).abs() < 1e-9, "{found:?}");
}

#[test]
fn a_material_conducts_unequally() {
    let text = r#"(name: "m", outputs: {"mean": Expression("mean(T)")},
        model: Equations(mesh: (file: FILE), fields: [(name: "T",
        equation: "dx(4*dx(T)) + dy(dy(T))", boundary: {"rest": Dirichlet("sin(x)*exp(2*y)")})]))"#;
    assert_second_order(Shape::Triangle, text, &[(1.0 - 1_f64.cos()) * (E * E - 1.0) / 2.0]);
}

#[test]
fn a_plane_mesh_turns_about_its_axis() {
    // T = 1 − x², in a cylinder of radius 1.
    let text = r#"(name: "m", outputs: {"total": Expression("integral(T)")},
        model: Equations(mesh: (file: FILE, geometry: Cylinder), fields: [(name: "T",
        equation: "div(grad(T)) + 4", boundary: {"east": Dirichlet(0), "rest": Flux(0)})]))"#;
    assert_second_order(Shape::Quadrilateral, text, &[PI / 2.0]);
}

#[test]
fn a_flow_carries_heat_out_of_an_open_boundary() {
    // T = sin(πx/2) has no slope at x = 1.
    let text = r#"(name: "m", outputs: {"out": Expression("mean(T, east)")},
        model: Equations(mesh: (file: FILE), fields: [(name: "T",
        equation: "div(grad(T)) - dx(3*T) + pi^2/4*sin(pi*x/2) + 1.5*pi*cos(pi*x/2)",
        boundary: {"west": Dirichlet(0), "east": Neumann(0), "rest": Flux(0)})]))"#;
    assert_second_order(Shape::Triangle, text, &[1.0]);
}

#[test]
fn heat_is_kept_between_a_part_a_field_on_one_region_and_a_coolant() {
    let text = r#"(name: "m", time: (scheme: Bdf2, step: 0.05, end: 1),
        regions: {"left": {"c": 2, "stored": "T - store"}, "right": {"c": 5, "stored": 0}},
        model: Equations(mesh: (file: FILE), fields: [
            (name: "T", capacity: "c", rate: "div((1 + T^2)*grad(T)) - stored", initial: "x*y",
             boundary: {"north": Flux("3*(coolant - T)"), "rest": Flux(0)}),
            (name: "store", on: ["left"], rate: "T - store", initial: 2),
            (name: "coolant", on: [], capacity: 7, rate: "integral(3*(T - coolant), north)", initial: 1)]),
        outputs: {"heat": Expression("integral(c*T) + integral(store) + 7*coolant"),
            "coolant": Expression("coolant")})"#;
    let levels = with_mesh(&Boxed::new(Shape::Quadrilateral, 6).text(), text, history);
    assert!(levels.iter().all(|level| (level[0] - levels[0][0]).abs() < 1e-5), "{levels:?}");
    assert!((levels[20][1] - 1.0).abs() > 0.02, "{levels:?}");
}
