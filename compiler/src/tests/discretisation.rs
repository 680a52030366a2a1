//! Manufactured solutions show second order in space, and Jacobians match finite differences.

use super::{COUPLED, assembled, assert_order, largest_gap, states};
use crate::fom::{FullResidual, Sparsity};
use crate::runtime::internal::Weights;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Side {
    Dirichlet,
    Neumann,
    Periodic,
}

/// The error of the steady state w = Π sin(k·xᵢ + 0.3) of w' = Δw − w − w·∂ₓw/4 + source.
fn steady_error(sides: &[Side], cells: usize) -> f64 {
    let axes = &["x", "y", "z"][..sides.len()];
    let wave = |i: usize| if sides[i] == Side::Periodic { 2.0 * std::f64::consts::PI } else { 2.0 };
    // `by` is the axis to differentiate by, if any.
    let factor = |i: usize, by: Option<usize>| {
        if by == Some(i) {
            format!("{0}*cos({0}*{1} + 0.3)", wave(i), axes[i])
        } else {
            format!("sin({}*{} + 0.3)", wave(i), axes[i])
        }
    };
    let solution = |by| (0..axes.len()).map(|i| factor(i, by)).collect::<Vec<_>>().join("*");
    let exact = solution(None);
    let slope = solution(Some(0));
    let decay: f64 = 1.0 + (0..axes.len()).map(|i| wave(i).powi(2)).sum::<f64>();
    let mut grid = String::new();
    let mut boundary = String::new();
    let mut laplacian = String::new();
    for (i, (x, side)) in axes.iter().zip(sides).enumerate() {
        let periodic = *side == Side::Periodic;
        let points = if periodic { cells } else { cells - 1 };
        grid +=
            &format!("(axis: \"{x}\", from: 0, to: 1, points: {points}, periodic: {periodic}),");
        laplacian += &format!("d{x}{x}(w) + ");
        if !periodic {
            // Through an input, as a driven boundary would be.
            let value = solution((*side == Side::Neumann).then_some(i));
            boundary += &format!(
                "\"{x}_min\": {side:?}(\"one*{value}\"), \"{x}_max\": {side:?}(\"{value}\"),"
            );
        }
    }
    let (problem, assembly) = assembled(
        &format!(
            r#"(name: "m", inputs: {{"one": 1}}, time: (step: 1e3, end: 6e3),
            model: Equations(grid: [{grid}], fields: [(name: "w", initial: "{exact}",
                boundary: {{{boundary}}},
                rate: "{laplacian} -w - w*dx(w)/4 + {decay}*{exact} + {exact}*{slope}/4")]))"#
        ),
        false,
    );
    let states = states(&problem, &assembly.original);
    let squares = states[0].iter().zip(&states[6]).map(|(exact, found)| (exact - found).powi(2));
    (squares.sum::<f64>() / (cells as f64).powi(axes.len() as i32)).sqrt()
}

#[test]
fn every_boundary_is_second_order_in_every_dimension() {
    use Side::{Dirichlet, Neumann, Periodic};
    for side in [Dirichlet, Neumann, Periodic] {
        for (dimension, cells) in [(1, 64), (2, 32), (3, 10)] {
            let sides = vec![side; dimension];
            assert_order(
                &format!("{sides:?}"),
                [cells, 2 * cells].map(|n| steady_error(&sides, n)),
                2.0,
            );
        }
    }
    assert_order("mixed", [10, 20].map(|n| steady_error(&[Neumann, Periodic, Dirichlet], n)), 2.0);
}

/// The largest error of the discretised `rate` at w = sin(x), against the `exact` expression.
fn rate_error(rate: &str, exact: &str, points: usize) -> f64 {
    let (_, assembly) = assembled(
        &format!(
            r#"(name: "m", time: (step: 1, end: 1), model: Equations(
            grid: [(axis: "x", from: 0, to: "2*pi", points: {points}, periodic: true)],
            fields: [(name: "w", rate: "{rate}", initial: "sin(x)"),
                (name: "v", rate: 0, initial: "{exact}")]))"#
        ),
        false,
    );
    let sparsity = Sparsity::new(&assembly.original);
    let state = assembly.original.initial_state(&[]);
    let mut rates = vec![0.0; state.len()];
    FullResidual::new(&sparsity, &[]).add_rate(&mut rates, Weights::explicit(-1.0), &state, &[]);
    largest_gap(&rates[..points], &state[points..])
}

#[test]
fn derivatives_nest_and_apply_to_expressions() {
    for (rate, exact) in [
        ("dxx(dxx(w))", "sin(x)"),
        ("dx(dxx(w))", "-cos(x)"),
        ("dx(w^2/2)", "sin(x)*cos(x)"),
        ("dx((2 + cos(x))*dx(w))", "-2*sin(x) - 2*sin(x)*cos(x)"),
        ("dx(exp(w))", "exp(sin(x))*cos(x)"),
    ] {
        assert_order(rate, [40, 80].map(|points| rate_error(rate, exact, points)), 2.0);
    }
}

#[test]
fn probes_interpolate_up_to_the_boundary_and_means_average() {
    let (_, assembly) = assembled(
        r#"(name: "m", inputs: {"u": 1}, time: (step: 1, end: 1), model: Equations(
            grid: [(axis: "x", from: 0, to: 1, points: 4),
                (axis: "y", from: 1, to: 3, points: 3)],
            fields: [(name: "w", rate: "dxx(w) + dyy(w)", initial: "7 + 2*x + 3*y", boundary: {
                "x_min": Dirichlet("u + 3*y"), "x_max": Neumann(2),
                "y_min": Neumann(3), "y_max": Neumann(3)})]),
        outputs: {"inside": Probe(field: "w", at: [0.33, 1.9]),
                  "driven": Probe(field: "w", at: [0.05, 2]),
                  "corner": Probe(field: "w", at: [1, 3]), "mean": Mean(field: "w")})"#,
        false,
    );
    let found = assembly.outputs.evaluate(&assembly.original.initial_state(&[]), &[], &[7.0]);
    assert!(largest_gap(&found, &[13.36, 13.1, 18.0, 14.0]) < 1e-12, "{found:?}");
}

#[test]
fn the_full_jacobian_matches_finite_differences() {
    let functions = COUPLED.replace("a^3", "dx(exp(a*b)) - tanh(b)/(2 + a^2)*sqrt(1 + b^2)");
    let kinks =
        COUPLED.replace("a^3", "abs(dx(b))*max(a, u*b) - min(a, 0.4)^7*exp(-k*x) + step(b - 0.5)");
    for text in [
        COUPLED,
        &kinks,
        &functions.replace("Neumann(\"u\")", "Dirichlet(0)").replace("Neumann(0)", "Dirichlet(0)"),
    ] {
        let (_, assembly) = assembled(text, false);
        let sparsity = Sparsity::new(&assembly.original);
        let size = assembly.original.size();
        let mut equation = FullResidual::new(&sparsity, &[0.2]);
        let mut rng = fastrand::Rng::with_seed(1);
        let x: Vec<f64> = (0..size).map(|_| rng.f64()).collect();
        let direction: Vec<f64> = (0..size).map(|_| rng.f64()).collect();
        let mut residual_at = |step: f64| {
            let x: Vec<f64> = x.iter().zip(&direction).map(|(x, d)| x + step * d).collect();
            let mut residual: Vec<f64> = x.iter().map(|x| 1.5 * x).collect();
            equation.add_rate(&mut residual, Weights::explicit(0.01), &x, &[0.7]);
            residual
        };
        let ahead = residual_at(1e-6);
        let behind = residual_at(-1e-6);
        // The Jacobian is that of the last evaluation.
        residual_at(0.0);
        let mut product = vec![0.0; size];
        for ((row, column), value) in sparsity.pattern().zip(equation.jacobian(1.5)) {
            product[row as usize] += value * direction[column as usize];
        }
        let quotients: Vec<f64> = ahead.iter().zip(behind).map(|(a, b)| (a - b) / 2e-6).collect();
        assert!(largest_gap(&product, &quotients) < 1e-7, "{text}");
    }
}

/// The figures are those of a separate NumPy/SciPy solver.
#[test]
fn the_full_burgers_model_matches_its_reference() {
    let mut problem = crate::Problem::builtin("burgers").unwrap();
    problem.test.remove(0);
    let states =
        states(&problem, &crate::assemble::assemble(&super::plan(&problem)).unwrap().original);
    assert!((crate::linalg::column(&states.concat()).norm_l2() - 418.14039).abs() < 1e-5);
    assert!((states[500][255] - 1.1945513).abs() < 1e-7);
}

#[test]
fn functions_of_a_sum_of_position_and_parameters_split() {
    let (_, assembly) = assembled(
        r#"(name: "m", parameters: ["a"], time: (step: 1, end: 1), train: (at: Points([[1]])),
        model: Equations(grid: [(axis: "x", from: 0, to: 4, points: 3)],
            fields: [(name: "w", rate: 0,
                initial: "sin(2*(x - a) + 1) + cos(x^2 + a)/exp(1) + exp(a^2 - x)")]))"#,
        false,
    );
    let exact = [1.0, 2.0, 3.0].map(|x: f64| {
        (2.0 * (x - 0.7) + 1.0).sin() + (x * x + 0.7).cos() / 1_f64.exp() + (0.49 - x).exp()
    });
    assert!(largest_gap(&assembly.original.initial_state(&[0.7]), &exact) < 1e-14);
}
