//! Functions that are sampled, against exact solutions, finite differences and the whole sample.

use faer::Mat;
use fastrand::Rng;

use super::{assembled, assert_order, largest_gap, problem, states};
use crate::assemble;
use crate::basis::{Cutter, Shard, Spectrum};
use crate::projection::{Precision, Projection};
use crate::reduce::{self, Generic, ReducedResidual, RowSample};
use crate::runtime::Settings;
use crate::runtime::internal::Weights;

/// Terms with functions that are sampled, for random problems to choose from.
const TERMS: [&str; 10] = [
    "-a*abs(b)",
    "-max(a, 0.3*u)^3*b^4",
    "exp(-k*x*5)*b",
    "exp(-20*(x - u/3)^2)",
    "div(0.02*(1 + min(a, b)^2)*grad(a))",
    "div(0.05*grad(a)/sqrt(1 + grad(a)^2))",
    "-dx(upwind(b/3, a))",
    "-0.1*abs(dx(a))*b",
    "sin(k*a + u*x)/(2 + b^2)",
    "tanh(a)*dx(b)^2/9",
];

/// A problem of two fields, with two of the [`TERMS`] in each.
fn random_problem(rng: &mut Rng, bases: usize) -> String {
    let mut terms = || rng.choose_multiple(TERMS, 2).join(" + ");
    let first = terms();
    let second = terms().replace("dx(a)", "dx(b)").replace("grad(a)", "grad(b)");
    let offset = ["None", "Initial", "Mean"][rng.usize(..3)];
    let scheme = ["Bdf2", "CrankNicolson"][rng.usize(..2)];
    format!(
        r#"(name: "m", parameters: ["k"], inputs: {{"u": "1 + sin(4*t)"}}, nonlinear: Sampled,
        model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: 40)], fields: [
            (name: "a", rate: "0.1*dxx(a) + {first}", initial: "k*x + 0.5",
             boundary: {{"x_min": Dirichlet("u/2"), "x_max": Neumann("k*u/4")}}),
            (name: "b", rate: "0.1*dxx(b) + {second}", initial: "cos(x)",
             boundary: {{"x_min": Neumann(0), "x_max": Dirichlet(0.5)}})]),
        time: (scheme: {scheme}, step: 0.01, end: 0.5), pod: (offset: {offset}, bases: {bases}),
        train: (at: Points([[0.3], [0.5]])), test: (at: Points([[0.4]])))"#
    )
}

/// The gap between a Jacobian and its finite differences, relative to its largest entry.
fn jacobian_gap(residual: &mut Generic<f64>, x: &[f64]) -> f64 {
    let weights = Weights { alpha: 1.5, beta: 0.3, gamma: 0.3 };
    let mut at = |x: &[f64], jacobian: Option<&mut Mat<f64>>| {
        let mut out = vec![0.0; residual.rows()];
        let d: Vec<f64> = x.iter().map(|x| 1.5 * x).collect();
        residual.evaluate(x, &d, weights, &[0.77], &mut out, jacobian);
        out
    };
    let mut jacobian = Mat::zeros(at(x, None).len(), x.len());
    at(x, Some(&mut jacobian));
    let gaps = (0..x.len()).map(|mode| {
        let mut moved_by = |step: f64| {
            let mut x = x.to_vec();
            x[mode] += step;
            at(&x, None)
        };
        let ahead = moved_by(1e-7);
        let behind = moved_by(-1e-7);
        let quotients: Vec<f64> = ahead.iter().zip(behind).map(|(a, b)| (a - b) / 2e-7).collect();
        largest_gap(&quotients, jacobian.col_as_slice(mode))
    });
    gaps.fold(0.0, f64::max) / jacobian.norm_max()
}

#[test]
fn random_sampled_models_have_exact_jacobians_and_converge_to_the_whole_mesh() {
    let mut rng = Rng::with_seed(16);
    for round in 0..12 {
        let bases = [1, 1, 3][round % 3];
        let text = random_problem(&mut rng, bases);
        let problem = problem(&text);
        let plan = super::plan(&problem);
        let assembly = assemble::assemble(&plan).unwrap();
        let system = &assembly.polynomial;
        let run = &problem.test[0];
        let spectrum = Spectrum::new(&plan, &assembly, Shard::WHOLE, &|_, _| {}).unwrap();
        let cutter = Cutter::new(&plan, system, &spectrum, bases).unwrap();
        let space = cutter.cut(&[4, 3]).unwrap();
        let initial = space.basis.initial_state(system, &run.parameters);
        let settings = Settings { tolerance: 1e-12, ..Settings::fast() };
        let projection = [Projection::Galerkin, Projection::Lspg][round / 3 % 2];
        let whole = RowSample::whole(system)
            .simulation(&problem, &space, projection, run, settings)
            .run(&initial, run);

        let error_with = |modes: usize| {
            let space = cutter.sample(space.clone(), modes).unwrap();
            let model = reduce::reduce(&assembly, space, &[projection], Precision::F64).unwrap();
            let operator = &model.operators[0];
            let state = whole.located(30);
            let mut residual = Generic::new(
                &model,
                operator,
                model.space.basis.extended_parameters(&run.parameters),
            );
            residual.select(state.basis);
            let gap = jacobian_gap(&mut residual, &state.coordinates);
            assert!(gap < 1e-6, "{gap:e} in {text}");
            let sampled = model.simulation(&problem, operator, run, settings).run(&initial, run);
            (sampled.states() - whole.states()).norm_l2() / whole.states().norm_l2()
        };
        let few = error_with(3);
        let many = error_with(14);
        let all = error_with(usize::MAX);
        assert!(all < 1e-7 && many < 0.01 && few > all, "{few:e}, {many:e}, {all:e} in {text}");
    }
}

#[test]
fn a_flux_that_is_a_function_of_the_gradient_is_second_order() {
    // With u = eˣ, the flux u′·|u′| has the divergence 2e²ˣ.
    for side in
        ["Dirichlet(\"exp(1)\")", "Neumann(\"exp(1)\")", "Flux(\"exp(2) + abs(u) - exp(1)\")"]
    {
        let errors = [20, 40].map(|cells| {
            let (problem, assembly) = assembled(
                &format!(
                    r#"(name: "m", time: (step: 1e3, end: 4e3),
                    model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: {cells})],
                    fields: [(name: "u", rate: "dx(abs(dx(u))*dx(u)) - 2*exp(2*x)",
                        initial: "exp(x)",
                        boundary: {{"x_min": Dirichlet(1), "x_max": {side}}})]))"#
                ),
                false,
            );
            let states = states(&problem, &assembly.original);
            largest_gap(&states[0], &states[4])
        });
        assert_order(side, errors, 2.0);
    }
}

#[test]
fn a_thermostat_holds_its_setting_though_no_step_solves_its_equation() {
    let (problem, assembly) = assembled(
        r#"(name: "m", time: (scheme: Bdf2, step: 0.01, end: 3),
        model: Equations(fields: [(name: "T", rate: "2*step(1 - T) - T", initial: 0)]))"#,
        false,
    );
    let states = states(&problem, &assembly.original);
    assert!((states[50][0] - 2.0 * (1.0 - (-0.5_f64).exp())).abs() < 1e-3);
    assert!(states[100..].iter().all(|state| (state[0] - 1.0).abs() < 0.02), "{states:?}");
}

#[test]
fn a_layer_inside_a_function_keeps_its_resistance() {
    let (problem, assembly) = assembled(
        r#"(name: "m", parameters: ["a"], train: (at: Points([[4]])),
        model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: 40)], fields: [(name: "T",
            equation: "div(exp(-a*step(x - 0.503)*step(0.508 - x))*grad(T))",
            boundary: {"x_min": Flux(1), "x_max": Dirichlet(0)})]))"#,
        false,
    );
    let found = states(&problem, &assembly.original)[1][0];
    assert!((found - 0.995 - 0.005 * 4.0_f64.exp()).abs() < 1e-9, "{found}");
}
