//! Balanced truncation of models with equations without mass, against the full model as written.

use faer::Mat;
use faer::linalg::solvers::Solve;
use fastrand::Rng;
use tempfile::TempDir;

use super::{assembled, largest_gap, states};
use crate::reduce::default_settings;
use crate::{Compiled, Options, Problem};

fn balanced(text: &str, modes: usize) -> Result<Compiled, String> {
    let options = Options::default().checks(false).balanced(true).modes(modes);
    let problem = Problem::parse("test", text, "".as_ref()).unwrap();
    crate::compile(&problem, &options).map_err(|error| error.to_string())
}

/// The inputs and both models' outputs in the first test run, level after level.
struct Comparison {
    inputs: Vec<f64>,
    full: Vec<f64>,
    reduced: Vec<f64>,
}

impl Comparison {
    /// The full model is assembled for POD, so it shares nothing with the elimination.
    fn new(text: &str, compiled: &Compiled) -> Self {
        let (problem, assembly) = assembled(text, false);
        let run = &problem.test[0];
        let model = &compiled.model;
        let basis = &model.space.basis;
        let extended = basis.extended_parameters(&run.parameters);
        let start = basis.initial_state(&assembly.original, &run.parameters);
        let settings = default_settings(&model.space);
        let mut simulation = model.simulation::<f64>(&problem, &model.operators[0], run, settings);
        let trajectory = simulation.run(&start, run);
        let rows = assembly.outputs.rows();
        let mut found = Self { inputs: Vec::new(), full: Vec::new(), reduced: Vec::new() };
        for (level, state) in states(&problem, &assembly.original).iter().enumerate() {
            let inputs = run.inputs(level);
            let reduced = trajectory.state(level);
            found.full.extend(assembly.outputs.evaluate(state, &run.parameters, &inputs));
            found.reduced.extend(model.evaluate_outputs(rows, reduced, &extended, &inputs));
            found.inputs.extend(inputs);
        }
        found
    }

    fn gap(&self) -> f64 {
        largest_gap(&self.full, &self.reduced)
    }

    /// The L2 norm of the error, over that of the inputs.
    fn gain(&self) -> f64 {
        crate::linalg::distance(&self.full, &self.reduced)
            / crate::linalg::column(&self.inputs).norm_l2()
    }
}

fn bound(compiled: &Compiled) -> f64 {
    compiled.report.balanced.unwrap().error_bound.unwrap()
}

/// Writes a matrix into a folder, and returns its path in quotes.
fn stored(folder: &TempDir, name: &str, matrix: &Mat<f64>) -> String {
    let mut text = "%%MatrixMarket matrix array real general\n".to_owned();
    text += &format!("{} {}\n", matrix.nrows(), matrix.ncols());
    for value in crate::linalg::entries(matrix.as_ref()) {
        text += &format!("{value:e}\n");
    }
    let path = folder.path().join(format!("{name}.mtx"));
    std::fs::write(&path, text).unwrap();
    format!("{path:?}")
}

/// The model M x′ = A x + B u and y = C x + D u.
struct Circuit {
    mass: Mat<f64>,
    state: Mat<f64>,
    inputs: Mat<f64>,
    outputs: Mat<f64>,
    feed_through: Mat<f64>,
}

impl Circuit {
    /// Nodes 0 to 3 have a capacitor to ground, 4 to 6 have them only among themselves, and 7 and 8
    /// have none. The inputs drive every node, and the outputs read every node.
    fn random(rng: &mut Rng) -> Self {
        let mut random =
            |rows, columns| Mat::<f64>::from_fn(rows, columns, |_, _| 2.0 * rng.f64() - 1.0);
        let mut mass = Mat::<f64>::zeros(9, 9);
        let sizes = random(6, 1);
        for node in 0..6 {
            let capacitance = 1.5 + sizes[(node, 0)];
            mass[(node, node)] += capacitance;
            if node >= 4 {
                mass[(node + 1, node + 1)] += capacitance;
                mass[(node, node + 1)] -= capacitance;
                mass[(node + 1, node)] -= capacitance;
            }
        }
        let loss = random(9, 9);
        let gyration = random(9, 9);
        let damping = &loss * loss.transpose() * 0.3 + Mat::<f64>::identity(9, 9) * 0.3;
        let state = &gyration - gyration.transpose() - damping;
        Self {
            mass,
            state,
            inputs: random(9, 2),
            outputs: random(2, 9),
            feed_through: random(2, 2),
        }
    }

    /// The same model without its equations without mass, by a plain Schur complement.
    fn eliminated(&self) -> Self {
        // The null vectors of M become the last three coordinates.
        let mut change = Mat::<f64>::identity(9, 9);
        change[(4, 6)] = 1.0;
        change[(5, 6)] = 1.0;
        let mass = change.transpose() * &self.mass * &change;
        let state = change.transpose() * &self.state * &change;
        let inputs = change.transpose() * &self.inputs;
        let outputs = &self.outputs * &change;
        let algebraic = state.get(6.., 6..).partial_piv_lu();
        let of_states = algebraic.solve(state.get(6.., ..6));
        let of_inputs = algebraic.solve(inputs.get(6.., ..));
        Self {
            mass: mass.get(..6, ..6).to_owned(),
            state: state.get(..6, ..6) - state.get(..6, 6..) * &of_states,
            inputs: inputs.get(..6, ..) - state.get(..6, 6..) * &of_inputs,
            outputs: outputs.get(.., ..6) - outputs.get(.., 6..) * &of_states,
            feed_through: &self.feed_through - outputs.get(.., 6..) * &of_inputs,
        }
    }

    fn text(&self, folder: &TempDir, time: &str) -> String {
        format!(
            r#"(name: "m", inputs: {{"a": "cos(t^2/5)", "b": "step(t - 1)"}},
            model: Operators(mass: {}, terms: [Linear(matrix: {}), Input(matrix: {})]),
            outputs: {{"y": Matrix(states: {}, inputs: {})}}, time: ({time}))"#,
            stored(folder, "M", &self.mass),
            stored(folder, "A", &self.state),
            stored(folder, "B", &self.inputs),
            stored(folder, "C", &self.outputs),
            stored(folder, "D", &self.feed_through),
        )
    }
}

#[test]
fn random_circuits_balance_as_their_schur_complements_do_and_within_their_bounds() {
    let mut rng = Rng::with_seed(5);
    let folder = TempDir::new().unwrap();
    let time = "scheme: CrankNicolson, step: 0.1, end: 12";
    for modes in 1..6 {
        let circuit = Circuit::random(&mut rng);
        let text = circuit.text(&folder, time);
        let compiled = balanced(&text, modes).unwrap();
        let found = Comparison::new(&text, &compiled);
        assert!(found.gain() <= bound(&compiled), "{modes} modes: {}", found.gain());

        let text = circuit.eliminated().text(&folder, time);
        let plain = balanced(&text, modes).unwrap();
        assert!((bound(&compiled) / bound(&plain) - 1.0).abs() < 1e-6);
        assert!(largest_gap(&found.reduced, &Comparison::new(&text, &plain).reduced) < 1e-8);
    }
}

#[test]
fn all_modes_give_the_full_model_under_every_scheme_and_from_the_start() {
    let folder = TempDir::new().unwrap();
    let circuit = Circuit::random(&mut Rng::with_seed(6));
    let adams = r#"Multistep(alpha: [1, -1, 0, 0], beta: ["9/24", "19/24", "-5/24", "1/24"])"#;
    for scheme in ["BackwardEuler", "ForwardEuler", "CrankNicolson", "Bdf2", "Bdf3", adams] {
        let text = circuit.text(&folder, &format!("scheme: {scheme}, step: 0.05, end: 1.5"));
        let found = Comparison::new(&text, &balanced(&text, 6).unwrap());
        assert!(found.full[0].abs() > 0.01 && found.gap() < 1e-8, "{scheme}: {}", found.gap());
    }
}

#[test]
fn parameters_constants_and_an_inconsistent_start_are_followed() {
    let text = r#"(name: "m", parameters: ["k"], inputs: {"u": "1 + sin(3*t)"},
        model: Equations(fields: [
            (name: "a", rate: "k*(c - a) - b", initial: "2*k"),
            (name: "b", rate: "a - b + c", initial: 1),
            (name: "c", equation: "a - 3*c + k*u + u^2 + 4", initial: 7),
        ]),
        outputs: {"y": Mean(field: "c"), "z": Mean(field: "b")},
        time: (scheme: CrankNicolson, step: 0.1, end: 2),
        train: (at: Points([[1], [2]])), test: (at: Points([[1.1]])))"#;
    let gap = Comparison::new(text, &balanced(text, 2).unwrap()).gap();
    assert!(gap < 1e-9, "{gap}");
}

#[test]
fn an_acceleration_output_is_followed() {
    let folder = TempDir::new().unwrap();
    let stiffness = stored(&folder, "K", &faer::mat![[-2.0, 1.0], [1.0, -3.0]]);
    let tip = stored(&folder, "B", &faer::mat![[1.0], [0.0]]);
    let text = format!(
        r#"(name: "m", inputs: {{"u": "cos(t)"}},
        model: Operators(second_order: true, terms: [Linear(matrix: {stiffness}),
            Velocity(matrix: {stiffness}, times: 0.1), Input(matrix: {tip})]),
        outputs: {{"y": Acceleration({tip})}}, time: (scheme: CrankNicolson, step: 0.1, end: 2))"#
    );
    let found = Comparison::new(&text, &balanced(&text, 4).unwrap());
    assert!((found.reduced[0] - 1.0).abs() < 1e-12 && found.gap() < 1e-9, "{}", found.gap());
}

#[test]
fn both_routes_follow_a_field_without_mass() {
    // The smaller grid takes the dense route, and the larger one the low-rank route.
    let mut bounds = Vec::new();
    for cells in [60, 1250] {
        let text = format!(
            r#"(name: "m", inputs: {{"u": "cos(2*t)"}},
            model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: {cells})], fields: [
                (name: "w", rate: "0.05*dxx(w) - dx(w) - p", initial: 0,
                 boundary: {{"x_min": Dirichlet(0), "x_max": Neumann(0)}}),
                (name: "p", equation: "0.1*dxx(p) - p + 2*w",
                 boundary: {{"x_min": Dirichlet("u"), "x_max": Neumann(0)}}),
            ]),
            outputs: {{"y": Probe(field: "p", at: [0.7])}},
            time: (scheme: CrankNicolson, step: 0.1, end: 2))"#
        );
        let compiled = balanced(&text, 3).unwrap();
        let gain = Comparison::new(&text, &compiled).gain();
        assert!(gain <= bound(&compiled) && gain < 0.01, "{cells} cells: {gain}");
        bounds.push(bound(&compiled));
    }
    assert!((bounds[1] / bounds[0] - 1.0).abs() < 0.02, "{bounds:?}");
}

#[test]
fn a_potential_without_a_ground_is_followed() {
    let text = r#"(name: "m", inputs: {"u": "cos(2*t)"},
        model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: 6)], fields: [
            (name: "w", rate: "dxx(w) + dx(p)", initial: 0, boundary: {"rest": Dirichlet(0)}),
            (name: "p", equation: "div(grad(p))",
             boundary: {"x_min": Flux("u"), "x_max": Flux("-u")}),
        ]),
        outputs: {"y": Mean(field: "w"), "z": Probe(field: "p", at: [1])},
        time: (step: 0.1, end: 1))"#;
    let gap = Comparison::new(text, &balanced(text, 5).unwrap()).gap();
    assert!(gap < 1e-6, "{gap}");
}

#[test]
fn what_cannot_be_eliminated_is_refused_by_name() {
    for (rate, first, second, cause) in [
        ("u - a + b", "a - u", "c - b", "higher index"),
        // These two rows are dependent in b and c, but for round-off.
        ("u - a + b", "0.1*b - 0.3*c + a", "0.7*b - 2.1*c", "higher index"),
        ("u - a + b", "k*b + a", "c - b", "a parameter that multiplies the state"),
        // The node has no path to ground, though round-off leaves it one.
        ("u + 0.1*(b - a)", "0.1*(a - b) + 0.7*(c - b)", "0.7*(b - c)", "an integrator"),
    ] {
        let text = format!(
            r#"(name: "m", parameters: ["k"], inputs: {{"u": "t"}},
            model: Equations(fields: [(name: "a", rate: "{rate}", initial: 0),
                (name: "b", equation: "{first}"), (name: "c", equation: "{second}")]),
            outputs: {{"y": Mean(field: "c")}}, time: (step: 0.1, end: 1),
            train: (at: Points([[1]])))"#
        );
        let error = balanced(&text, 1).unwrap_err();
        assert!(error.contains(cause), "{first}: {error}");
    }
}
