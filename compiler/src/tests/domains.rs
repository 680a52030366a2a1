//! Regions, lumped unknowns and fields on different domains, against exact solutions.

use std::f64::consts::{E, PI};

use fastrand::Rng;

use super::{assembled, assert_order, history, largest_gap, outputs};
use crate::fom::FullModel;

/// Asserts the order at which the last outputs of a model tend to the `exact` ones. In its text,
/// `CELLS` stands for the number of cells.
#[track_caller]
fn assert_converges(text: &str, exact: &[f64], order: f64) {
    let error =
        |cells: usize| largest_gap(&outputs(&text.replace("CELLS", &cells.to_string())), exact);
    assert_order(text, [error(20), error(40)], order);
}

#[test]
fn random_layers_have_the_resistances_and_the_capacities_of_their_sum() {
    let mut rng = Rng::with_seed(5);
    for _ in 0..20 {
        let mut layers = String::new();
        let mut regions = String::new();
        let mut resistance = 0.0;
        let mut capacity = 0.0;
        for layer in 0..rng.usize(2..9) {
            let [width, k, c] = [(); 3].map(|()| 10_f64.powf(2.0 * rng.f64() - 1.0));
            layers += &format!("(name: \"l{layer}\", width: {width}, cells: {}),", rng.usize(1..5));
            regions += &format!("\"l{layer}\": {{\"k\": \"{k}*p\", \"c\": {c}}},");
            resistance += width / (2.0 * k);
            capacity += width * c;
        }
        let found = outputs(&format!(
            r#"(name: "m", parameters: ["p"], regions: {{{regions}}}, train: (at: Points([[2]])),
            model: Equations(grid: [(axis: "x", from: 1, layers: [{layers}])], fields: [
                (name: "V", equation: "div(k*grad(V))",
                 boundary: {{"x_min": Dirichlet(3), "x_max": Dirichlet(0)}})]),
            outputs: {{"current": Expression("-at(k*dx(V), x_max)"), "c": Expression("integral(c)"),
                "heat": Expression("integral(k*grad(V)^2)"), "top": Expression("highest(V)")}})"#
        ));
        let exact = [3.0 / resistance, capacity, 9.0 / resistance, 3.0];
        assert!(largest_gap(&found, &exact) < 1e-9, "{layers}: {found:?}, {exact:?}");
    }
}

#[test]
fn a_lumped_unknown_exchanges_heat_with_a_side() {
    // T = cos(x) e⁻ᵗ. The air that gives its flux at x = 1 is (cos 1 − sin 1) e⁻ᵗ.
    let text = r#"(name: "m", time: (scheme: Bdf3, step: 0.002, end: 1),
        model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: CELLS)], fields: [
            (name: "T", rate: "dxx(T)", initial: "cos(x)",
             boundary: {"x_min": Flux(0), "x_max": Flux("air - T")}),
            (name: "air", on: [], capacity: "sin(1)/(sin(1) - cos(1))",
             rate: "at(T, x_max) - air", initial: "cos(1) - sin(1)")]),
        outputs: {"air": Expression("air"), "inside": Expression("at(T, x = 0.3)")})"#;
    assert_converges(text, &[(1_f64.cos() - 1_f64.sin()) / E, 0.3_f64.cos() / E], 2.0);
}

/// u = sin(πx) has the mean 2/π, and its square the integral 1/2.
const NONLOCAL: &str = r#"(name: "m",
    model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: CELLS)], fields: [
        (name: "u", initial: 0.5, boundary: {"rest": Dirichlet(0)},
         equation: "dxx(u) + pi^2*sin(pi*x) + 2/pi - mean(u) + u*(2 - 1/integral(u^2))/100")]),
    outputs: {"middle": Probe(field: "u", at: [0.5]), "rms": Expression("sqrt(mean(u^2))")})"#;

#[test]
fn a_mean_and_an_integral_enter_every_row() {
    assert_converges(NONLOCAL, &[1.0, 0.5_f64.sqrt()], 2.0);
}

#[test]
fn a_mean_in_every_row_leaves_the_solver_its_band() {
    let cost = |cells: &str| {
        let (problem, assembly) = assembled(&NONLOCAL.replace("CELLS", cells), false);
        let full = FullModel::new(&problem, &assembly.original);
        assert!(["banded LU", "tridiagonal LU"].contains(&full.solver()), "{}", full.solver());
        assembly.original.terms.iter().map(|term| term.tensor.entries.len()).sum::<usize>()
    };
    assert!(cost("5000") < 11 * cost("500"));
    let found = outputs(&NONLOCAL.replace("CELLS", "500"));
    assert!(largest_gap(&found, &[1.0, 0.5_f64.sqrt()]) < 1e-5, "{found:?}");
}

#[test]
fn a_mean_can_tie_down_a_potential() {
    let found = outputs(
        r#"(name: "m", model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: 400)], fields: [
            (name: "p", equation: "dxx(p) + pi^2*cos(pi*x) + 3 - sink", boundary: {"rest": Flux(0)}),
            (name: "sink", on: [], equation: "mean(p) - 5")]),
        outputs: {"p": Expression("at(p, x_min)"), "sink": Expression("sink")})"#,
    );
    assert!(largest_gap(&found, &[6.0, 3.0]) < 1e-5, "{found:?}");
}

#[test]
fn a_particle_at_each_place_exchanges_with_the_fluid() {
    // c = g(x) sinh(r)/r and u = g(x)/10 + (c + dr(c) at r = 1), with g = 1 + cos(πx).
    let text = r#"(name: "m", constants: {"g": "1 + cos(pi*x)", "j": "u - g/10 - at(c, r_max)",
            "U": "0.1 + cosh(1)"},
        model: Equations(
            grid: [(axis: "x", from: 0, to: 1, cells: CELLS),
                (axis: "r", from: 0, to: 1, cells: CELLS, geometry: Sphere)],
            fields: [
                (name: "c", on: ["x", "r"], equation: "div(grad(c, r)) - c",
                 boundary: {"r_max": Flux("j")}),
                (name: "u", on: ["x"], boundary: {"rest": Flux(0)},
                 equation: "div(grad(u)) + U*pi^2*cos(pi*x) - mean(c, r) + 3*g/exp(1)")]),
        outputs: {"centre": Probe(field: "c", at: [0, 0]), "u": Probe(field: "u", at: [0.25]),
            "in": Expression("integral(j)"), "out": Expression("mean(c, r_max)")})"#;
    let u = (0.1 + 1_f64.cosh()) * (1.0 + (PI / 4.0).cos());
    assert_converges(text, &[2.0, u, 1.0 / E, 1_f64.sinh()], 2.0);
}

#[test]
fn a_field_in_one_region_heats_a_field_in_all() {
    // V = sinh(x − 1) in the second layer, whose sides are its own. T″ = −V there, and 0 before.
    let text = r#"(name: "m", constants: {"q": 0}, regions: {"wire": {"q": "V"}},
        model: Equations(
            grid: [(axis: "x", layers: [(name: "lead", width: 1, cells: CELLS),
                (name: "wire", width: 1, cells: CELLS)])],
            fields: [
                (name: "V", on: ["wire"], equation: "dxx(V) - V",
                 boundary: {"x_min": Dirichlet(0), "x_max": Neumann("cosh(1)")}),
                (name: "T", equation: "dxx(T) + q",
                 boundary: {"x_min": Dirichlet(0), "x_max": Flux(0)})]),
        outputs: {"joint": Expression("at(T, x = 1)"), "wire": Expression("mean(V, wire)"),
            "lead": Expression("integral(T, lead)/volume(lead)"), "low": Expression("lowest(T, wire)")})"#;
    let total = 1_f64.cosh() - 1.0;
    assert_converges(text, &[total, total, total / 2.0, total], 2.0);
}

#[test]
fn two_layers_read_each_other_on_the_side_that_they_share() {
    let found = outputs(
        r#"(name: "m", model: Equations(
            grid: [(axis: "r", from: 1, geometry: Cylinder,
                layers: [(name: "a", width: 1, cells: 200), (name: "b", width: 2, cells: 200)])],
            fields: [
                (name: "A", on: ["a"], equation: "div(grad(A))",
                 boundary: {"r_min": Dirichlet(1), "r_max": Flux("3*(B - A)")}),
                (name: "B", on: ["b"], equation: "div(5*grad(B))",
                 boundary: {"r_min": Flux("3*(A - B)"), "r_max": Dirichlet(0)})]),
        outputs: {"flow": Expression("integral(3*(at(A, r_max) - B), r_min)")})"#,
    );
    let resistance = (1.2 * 2_f64.ln() + 1.0 / 6.0) / (2.0 * PI);
    assert!((found[0] * resistance - 1.0).abs() < 1e-5, "{found:?}");
}

/// Water flows down one pipe and up another, and cools as e^(−distance).
const U_TUBE: &str = r#"(name: "m",
    model: Equations(grid: [(axis: "z", from: 0, to: 1, cells: CELLS)], fields: [
        (name: "down", equation: "-dz(upwind(1, down, 3)) - down", boundary: {"z_min": Dirichlet(1)}),
        (name: "up", equation: "-dz(upwind(-1, up, 3)) - up",
         boundary: {"z_max": Dirichlet("down")})]),
    outputs: {"back": Probe(field: "up", at: [0])})"#;

#[test]
fn one_pipe_feeds_another() {
    assert_converges(U_TUBE, &[(-2_f64).exp()], 2.0);
    let (_, assembly) = assembled(&U_TUBE.replace("CELLS", "4"), false);
    let state: Vec<f64> = (0..10).map(|k| f64::from(k % 9)).collect();
    assert_eq!(assembly.outputs.completed(&state, &[], &[])[9], state[4]);
}

#[test]
fn upwind_can_be_of_third_order_either_way() {
    for speed in ["1", "-1"] {
        let text = r#"(name: "m", time: (scheme: Bdf3, step: 0.0005, end: 1),
            model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: CELLS, periodic: true)],
                fields: [(name: "c", rate: "-dx(upwind(SPEED, c, 3))", initial: "cos(2*pi*x)")]),
            outputs: {"crest": Probe(field: "c", at: [0])})"#;
        assert_converges(&text.replace("SPEED", speed), &[1.0], 3.0);
    }
}

#[test]
fn capacities_that_depend_on_the_field_add_up_between_layers() {
    // The heat in the wall is ∫ T + T²/2 in one layer, and 30 T in the other.
    let levels = history(
        r#"(name: "m", time: (scheme: Bdf3, step: 0.005, end: 1),
        regions: {"a": {"c": "1 + T", "h": "T + T^2/2"}, "b": {"c": 30, "h": "30*T"}},
        model: Equations(
            grid: [(axis: "x", layers: [(name: "a", width: 1, cells: 2), (name: "b", width: 1, cells: 1)])],
            fields: [(name: "T", capacity: "c", rate: "dxx(T)", initial: 0,
                boundary: {"x_min": Flux(2), "x_max": Flux(0)})]),
        outputs: {"heat": Expression("integral(h)")})"#,
    );
    assert!((levels[200][0] - 2.0).abs() < 1e-3, "{:?}", levels[200]);
}

#[test]
fn layers_on_two_axes_make_a_block() {
    let found = outputs(
        r#"(name: "m", constants: {"q": 0, "inner": 0},
        regions: {"chip": {"q": "inner"}, "top": {"inner": "7/(0.5*0.25)"}},
        model: Equations(
            grid: [
                (axis: "x", layers: [(name: "chip", width: 0.5, cells: 3), (name: "free", width: 1, cells: 4)]),
                (axis: "y", layers: [(name: "base", width: 1, cells: 3), (name: "top", width: 0.25, cells: 2)])],
            fields: [(name: "T", equation: "div(grad(T)) + q",
                boundary: {"y_min": Flux("-2*T"), "rest": Flux(0)})]),
        outputs: {"out": Expression("2*mean(T, y_min)*area(y_min)"), "in": Expression("integral(q, top)"),
            "size": Expression("volume(chip)")})"#,
    );
    assert!(largest_gap(&found, &[7.0, 7.0, 0.625]) < 1e-10, "{found:?}");
}

#[test]
fn each_new_function_lifts_and_samples_to_its_own_solution() {
    // y′ = 1/f′(y) gives f(y) = f(y₀) + t, with each function once in f and once in a rate.
    let cases = [
        ("1/cosh(y)", "sinh(y)"),
        ("1/sinh(y)", "cosh(y)"),
        ("(1 + y^2)/(2*atan(y))", "atan(y)^2"),
        ("sqrt(1 + y^2)/(2*asinh(y))", "asinh(y)^2"),
        ("y*ln(10)/(2*log10(y))", "log10(y)^2"),
    ];
    for (rate, clock) in cases {
        let text = format!(
            r#"(name: "m", time: (scheme: Bdf3, step: 0.001, end: 0.1), pod: (modes: 1),
            model: Equations(fields: [(name: "y", rate: "{rate}", initial: 2)]),
            outputs: {{"clock": Expression("{clock}")}})"#
        );
        let (problem, assembly) = assembled(&text, false);
        assert!(assembly.is_lifted(), "{rate}");
        for system in [&assembly.original, &assembly.polynomial] {
            let states = super::states(&problem, system);
            let clock = |level: usize| assembly.outputs.evaluate(&states[level], &[], &[])[0];
            assert!((clock(100) - clock(0) - 0.1).abs() < 1e-5, "{rate}");
        }
    }
}

#[test]
fn newton_follows_an_exponential_of_an_algebraic_unknown_through_jumps() {
    for (law, inverse) in [
        ("1e-3*sinh(v/0.026)", "0.026*asinh(1e3*i)"),
        ("1e-12*(exp(v/0.026) - 1)", "0.026*ln(1 + 1e12*i)"),
    ] {
        let levels = history(&format!(
            r#"(name: "m", inputs: {{"i": "1e-9 + 500*step(t - 2.5)*step(5.5 - t)"}},
            time: (scheme: Bdf2, step: 1, end: 9), nonlinear: Sampled,
            model: Equations(fields: [(name: "v", equation: "i - {law}", initial: 0),
                (name: "q", rate: "{law}", initial: 0)]),
            outputs: {{"gap": Expression("v - {inverse}")}})"#
        ));
        assert!(levels.iter().all(|level| level[0].abs() < 1e-8), "{law}: {levels:?}");
    }
}

#[test]
fn a_place_beside_an_interface_reads_its_own_material() {
    let found = outputs(
        r#"(name: "m", regions: {"a": {"k": "1 + T"}, "b": {"k": 50}},
        model: Equations(
            grid: [(axis: "x", layers: [(name: "a", width: 1, cells: 12), (name: "b", width: 1, cells: 4)])],
            fields: [(name: "T", equation: "div(k*grad(T))",
                boundary: {"x_min": Flux(2), "x_max": Dirichlet(0)})]),
        outputs: {"on": Probe(field: "-k*dx(T)", at: [1]), "near": Expression("-at(k*dx(T), x = 1.01)"),
            "k": Expression("at(k, x = 1.01)"), "slope": Expression("at(dx(T), x = 1.01)")})"#,
    );
    assert!(largest_gap(&found, &[2.0, 2.0, 50.0, -0.04]) < 0.05, "{found:?}");
}

#[test]
fn a_start_by_regions_has_the_heat_of_each() {
    let levels = history(
        r#"(name: "m", time: (step: 100, end: 2000),
        regions: {"a": {"c": 99, "T0": 100, "h": 0}, "b": {"c": 1, "T0": 0, "h": 1}},
        model: Equations(
            grid: [(axis: "r", geometry: Cylinder,
                layers: [(name: "a", width: 1, cells: 2), (name: "b", width: 1, cells: 2)])],
            fields: [
                (name: "T", capacity: "c", rate: "div(grad(T)) + h*(u - 1)", initial: "T0",
                 boundary: {"rest": Flux(0)}),
                (name: "u", on: ["b"], equation: "u - 1")]),
        outputs: {"T": Expression("lowest(T)")})"#,
    );
    assert!((levels[20][0] - 9900.0 / 102.0).abs() < 1e-8, "{:?}", levels[20]);
}
