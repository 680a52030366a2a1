//! Finite volumes, against manufactured and exact solutions.

use std::f64::consts::{PI, TAU};

use fastrand::Rng;

use super::{assembled, assert_order, history, largest_gap, outputs, states};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Side {
    Dirichlet,
    Neumann,
    /// A Robin condition, written as a `Neumann` that depends on the field.
    Robin,
    Flux,
    Periodic,
}

/// A grid and a kind of boundary, on which a solution is manufactured.
#[derive(Clone, Copy, Debug)]
struct Case {
    /// The curvature is 0 for a plane, 1 for a cylinder and 2 for a sphere.
    curvature: usize,
    inner_radius: f64,
    dimension: usize,
    side: Side,
    uneven: bool,
}

impl Case {
    /// One axis's factor of the solution, its derivative, and its part of the Laplacian.
    fn factor(self, axis: usize) -> [String; 3] {
        let x = ["x", "y", "z"][axis];
        if axis == 0 && self.curvature > 0 {
            let m = self.curvature;
            let laplacian = format!("({} - {}*x^2)", 2 * (m + 1), 2 * (m + 3));
            return ["(0.2 + x^2 - x^4/2)".into(), "(2*x - 2*x^3)".into(), laplacian];
        }
        let a = if self.side == Side::Periodic { TAU } else { 2.0 };
        [("sin", 1.0), ("cos", a), ("sin", -a * a)]
            .map(|(f, c)| format!("({c}*{f}({a}*{x} + 0.3))"))
    }

    /// The solution, with the factor of one `axis` replaced by that `part` of [`Self::factor`].
    fn product(self, axis: usize, part: usize) -> String {
        let factors =
            (0..self.dimension).map(|k| self.factor(k)[if k == axis { part } else { 0 }].clone());
        factors.collect::<Vec<_>>().join("*")
    }

    /// The greatest error in the steady state of w′ = div((1 + w/2) grad w) − w + source.
    fn error(self, cells: usize) -> f64 {
        let exact = self.product(0, 0);
        let mut grid = String::new();
        let mut boundary = String::new();
        let mut source = exact.clone();
        for (axis, x) in ["x", "y", "z"].into_iter().enumerate().take(self.dimension) {
            let is_radius = axis == 0 && self.curvature > 0;
            let from = if is_radius { self.inner_radius } else { 0.0 };
            let shares = (0..=cells).map(|i| i as f64 / cells as f64);
            let nodes: Vec<f64> = shares.map(|s| from + s + 0.06 * (TAU * s).sin()).collect();
            let size = if self.uneven {
                format!("nodes: {nodes:?}")
            } else {
                format!("from: {from}, to: {}, cells: {cells}", from + 1.0)
            };
            let geometry =
                ["Plane", "Cylinder", "Sphere"][if is_radius { self.curvature } else { 0 }];
            let periodic = self.side == Side::Periodic && !is_radius;
            grid +=
                &format!("(axis: \"{x}\", {size}, geometry: {geometry}, periodic: {periodic}),");
            let slope = self.product(axis, 1);
            source += &format!(" - (1 + {exact}/2)*{} - ({slope})^2/2", self.product(axis, 2));
            for (end, sign) in [("min", -1), ("max", 1)] {
                let gap = format!("2*({exact} - w)");
                let condition = match self.side {
                    _ if periodic || is_radius && from == 0.0 && end == "min" => continue,
                    Side::Dirichlet | Side::Periodic => format!("Dirichlet(\"one*{exact}\")"),
                    Side::Neumann => format!("Neumann(\"one*{slope}\")"),
                    Side::Robin => format!("Neumann(\"{slope} + {sign}*{gap}\")"),
                    Side::Flux => format!("Flux(\"{sign}*(1 + w/2)*{slope} + one*{gap}\")"),
                };
                boundary += &format!("\"{x}_{end}\": {condition},");
            }
        }
        let (problem, assembly) = assembled(
            &format!(
                r#"(name: "m", inputs: {{"one": 1}}, time: (step: 1e3, end: 4e3),
                model: Equations(grid: [{grid}], fields: [(name: "w", initial: "{exact}",
                    rate: "div((1 + w/2)*grad(w)) - w + {source}", boundary: {{{boundary}}})]))"#
            ),
            false,
        );
        let states = states(&problem, &assembly.original);
        largest_gap(&states[0], &states[4])
    }
}

#[test]
fn every_geometry_and_boundary_is_second_order_in_every_dimension() {
    use Side::{Dirichlet, Flux, Neumann, Periodic, Robin};
    for (curvature, inner_radius) in [(0, 0.0), (1, 0.0), (1, 0.2), (2, 0.0), (2, 0.2)] {
        for (number, side) in [Dirichlet, Neumann, Robin, Flux, Periodic].into_iter().enumerate() {
            for (dimension, cells) in [(1, 32), (2, 16), (3, 8)] {
                // In three dimensions, even and uneven axes take turns.
                let kinds = [false, true].into_iter();
                let kinds = kinds.filter(|uneven| {
                    dimension < 3
                        || inner_radius == 0.0 && *uneven == ((number + curvature) % 2 == 0)
                });
                for uneven in kinds {
                    let case = Case { curvature, inner_radius, dimension, side, uneven };
                    assert_order(
                        &format!("{case:?}"),
                        [case.error(cells), case.error(2 * cells)],
                        2.0,
                    );
                }
            }
        }
    }
}

#[test]
fn a_layered_wall_is_exact_wherever_its_interfaces_fall() {
    let mut rng = Rng::with_seed(15);
    for round in 0..30 {
        let a = 0.1 + 0.3 * rng.f64();
        let b = 0.41 + 0.4 * rng.f64();
        let (a, b) = if round == 0 { (0.25, 0.5) } else { (a, b) };
        let k: [f64; 3] = std::array::from_fn(|_| 10_f64.powf(3.0 * rng.f64() - 1.0));
        let cells = 4 * rng.usize(1..6);
        // Every other wall has its middle layer's conductivity as a parameter.
        let middle = if round % 2 == 0 { k[1].to_string() } else { "k".into() };
        let conductivity = format!(
            "{}*step({a} - x) + {middle}*step(x - {a})*step({b} - x) + {}*step(x - {b})",
            k[0], k[2]
        );
        let found = outputs(&format!(
            r#"(name: "m", parameters: ["k"], train: (at: Points([[{}]])),
            constants: {{"c": "{conductivity}"}},
            model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: {cells})],
                fields: [(name: "T", equation: "div(c*grad(T))",
                    boundary: {{"x_min": Dirichlet(400), "x_max": Flux("7*(300 - T)")}})]),
            outputs: {{"a": Probe(field: "T", at: [0.25]), "b": Probe(field: "T", at: [0.5]),
                "c": Probe(field: "T", at: [1])}})"#,
            k[1]
        ));
        let resistance =
            |x: f64| x.min(a) / k[0] + (x.clamp(a, b) - a) / k[1] + (x.max(b) - b) / k[2];
        let exact =
            [0.25, 0.5, 1.0].map(|x| 400.0 - 100.0 * resistance(x) / (resistance(1.0) + 1.0 / 7.0));
        assert!(largest_gap(&found, &exact) < 1e-7, "round {round}: {found:?}, not {exact:?}");
    }
}

#[test]
fn heat_that_enters_a_sphere_is_found_in_its_integral() {
    let found = outputs(
        r#"(name: "m", time: (step: 0.5, end: 2), constants: {"c": "2 + 3*step(r - 0.37)"},
        model: Equations(grid: [(axis: "r", nodes: [0, 0.1, 0.5, 0.6, 1.3, 2], geometry: Sphere)],
            fields: [(name: "T", capacity: "c", rate: "div((1 + T)*grad(T))", initial: 0,
                boundary: {"rest": Flux(0.25)})]),
        outputs: {"heat": Integral(field: "c*T"), "volume": Integral(field: "1 + 0*T"),
            "each": Expression("heat/volume")})"#,
    );
    let heat = 2.0 * 0.25 * 16.0 * PI;
    let volume = 32.0 / 3.0 * PI;
    assert!(largest_gap(&found, &[heat, volume, heat / volume]) < 1e-9, "{found:?}");
}

#[test]
fn upwind_carries_a_signal_down_a_pipe_that_has_no_outlet_condition() {
    for (speed, inlet, outlet) in [(2, "x_min", 1), (-2, "x_max", 0)] {
        let errors = [100, 200].map(|cells| {
            let found = outputs(&format!(
                r#"(name: "m", inputs: {{"feed": "sin(3*t)", "v": {speed}}},
                time: (scheme: Bdf2, step: 0.002, end: 2),
                model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: {cells})],
                    fields: [(name: "c", rate: "-dx(upwind(v, c))", initial: 0,
                        boundary: {{"{inlet}": Dirichlet("feed")}})]),
                outputs: {{"out": Probe(field: "c", at: [{outlet}])}})"#
            ));
            (found[0] - 4.5_f64.sin()).abs()
        });
        assert_order("upwind", errors, 1.0);
    }
}

#[test]
fn a_damped_string_swings_as_it_should() {
    for size in ["cells", "points"] {
        let errors = [15, 30].map(|cells| {
            let count = if size == "points" { cells - 1 } else { cells };
            let found = outputs(&format!(
                r#"(name: "m", time: (scheme: CrankNicolson, step: 0.001, end: 0.6),
                model: Equations(grid: [(axis: "x", from: 0, to: 1, {size}: {count})],
                    fields: [(name: "u", capacity: 2, acceleration: "8*dxx(u) - 2*dt(u)",
                        initial: 0, initial_rate: "sin(pi*x)",
                        boundary: {{"rest": Dirichlet(0)}})]),
                outputs: {{"y": Probe(field: "u", at: [0.4])}})"#
            ));
            let omega = (4.0 * PI * PI - 0.25).sqrt();
            (found[0] - (0.4 * PI).sin() * (-0.3_f64).exp() * (0.6 * omega).sin() / omega).abs()
        });
        assert_order(size, errors, 2.0);
    }
}

#[test]
fn third_and_fourth_derivatives_are_second_order_on_a_ring() {
    for size in ["cells", "points"] {
        let errors = [24, 48].map(|count| {
            let found = outputs(&format!(
                r#"(name: "m", time: (scheme: CrankNicolson, step: 0.002, end: 1),
                model: Equations(
                    grid: [(axis: "x", from: 0, to: "2*pi", {size}: {count}, periodic: true)],
                    fields: [(name: "u", rate: "dxxx(u) - dxxxx(u)/2", initial: "sin(x)")]),
                outputs: {{"y": Probe(field: "u", at: [0])}})"#
            ));
            (found[0] - (-0.5_f64).exp() * (-1.0_f64).sin()).abs()
        });
        assert_order(size, errors, 2.0);
    }
}

#[test]
fn an_algebraic_field_holds_from_the_start_under_every_scheme() {
    for scheme in ["BackwardEuler", "CrankNicolson", "Bdf3"] {
        let rows = history(&format!(
            r#"(name: "m", inputs: {{"volts": "1 + step(t - 0.25)"}},
            time: (scheme: {scheme}, step: 0.1, end: 1),
            model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: 10)], fields: [
                (name: "q", rate: "-q", initial: 2),
                (name: "V", equation: "dxx(V) + q",
                 boundary: {{"x_min": Dirichlet(0), "x_max": Dirichlet("volts")}})]),
            outputs: {{"charge": Mean(field: "q"), "tap": Probe(field: "V", at: [0.5]),
                "gap": Expression("tap - volts/2 - charge/8")}})"#
        ));
        assert!(rows.iter().all(|row| row[2].abs() < 1e-10 && row[1] > 0.5), "{scheme}: {rows:?}");
    }
}

/// The outputs of a steady field `T` between 0 and 1, where k jumps from 1 to 0.01 between two
/// nodes.
fn steady(equation: &str, boundary: &str, outputs_of_file: &str) -> Vec<f64> {
    outputs(&format!(
        r#"(name: "m", constants: {{"k": "1 - 0.99*step(x - 0.51)"}},
        model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: 40)],
            fields: [(name: "T", equation: "{equation}", boundary: {{{boundary}}})]),
        outputs: {{{outputs_of_file}}})"#
    ))
}

/// An output that probes `T` at x = 0.
const START: &str = r#""start": Probe(field: "T", at: [0])"#;

#[test]
fn what_enters_heats_however_a_steady_equation_is_written() {
    // Kirchhoff's transform of the conductivity 1 + (T − 300)/200 gives the exact value.
    let exact = 100.0 + 200.0 * 1.2_f64.sqrt();
    let conductivity = "(1 + (T - 300)/200)";
    for equation in [
        "div(K*grad(T))",
        "-div(K*grad(T))",
        "div(-K*grad(T))",
        "0*x - dx(dx(T)*K)",
        "-dx(-K*dx(T))",
    ] {
        let found = steady(
            &equation.replace('K', conductivity),
            r#""x_min": Flux(20), "x_max": Dirichlet(300)"#,
            START,
        );
        assert!((found[0] - exact).abs() < 1e-8, "{equation}: {found:?}");
    }
}

#[test]
fn a_nonlinear_steady_field_starts_near_its_boundary_values() {
    let radiating = r#""x_min": Flux(1000), "x_max": Flux("5e-8*(300^4 - T^4)")"#;
    let exact = (1000.0 / 5e-8 + 300.0_f64.powi(4)).powf(0.25) + 1000.0 / 50.0;
    assert!((steady("50*dxx(T)", radiating, START)[0] - exact).abs() < 1e-7);
}

#[test]
fn fluxes_and_their_heat_are_exact_at_an_interface() {
    let held = r#""x_min": Dirichlet(49.51), "x_max": Dirichlet(0)"#;
    let fluxes = r#""at": Probe(field: "-k*dx(T)", at: [0.51]), "all": Mean(field: "-k*dx(T)")"#;
    assert!(largest_gap(&steady("div(k*grad(T))", held, fluxes), &[1.0, 1.0]) < 1e-9);

    let closed = r#""x_min": Flux(0), "x_max": Dirichlet(0)"#;
    assert!((steady("dx(k*(dx(T) + 1))", closed, START)[0] - 1.0).abs() < 1e-9);

    let thin = "div((1 - 0.999*step(0.001 - abs(x - 0.503)))*grad(T))";
    assert!(
        (steady(thin, r#""x_min": Flux(1), "x_max": Dirichlet(0)"#, START)[0] - 2.998).abs() < 1e-9
    );

    let joule = outputs(&format!(
        r#"(name: "m", constants: {{"k": "1 - 0.99*step(x - 0.51)"}}, time: (step: 1, end: 1),
        model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: 40)], fields: [
            (name: "V", equation: "div(k*grad(V))", boundary: {{{held}}}),
            (name: "Q", rate: "k*grad(V)^2", initial: 0)]),
        outputs: {{"heat": Integral(field: "Q")}})"#
    ));
    assert!((joule[0] - 49.51).abs() < 1e-8, "{joule:?}");
}

#[test]
fn a_speed_that_varies_across_the_flow_is_part_of_the_flux() {
    let found = outputs(
        r#"(name: "m", time: (step: 10, end: 200), model: Equations(
            grid: [(axis: "x", from: 0, to: 1, cells: 10), (axis: "y", from: 0, to: 1, cells: 4)],
            fields: [(name: "c", rate: "0.2*dxx(c) - (1 + y)*dx(c)", initial: 0,
                boundary: {"x_min": Flux("3*(1 + y)"), "x_max": Neumann(0)})]),
        outputs: {"c": Probe(field: "c", at: [0.5, 0.5])})"#,
    );
    assert!((found[0] - 3.0).abs() < 1e-9, "{found:?}");
}
