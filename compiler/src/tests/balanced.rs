//! Balanced truncation is stable and within its bound, by either route to the Gramians.

use faer::linalg::solvers::Solve;
use fastrand::Rng;

use super::{assembled, problem, states};
use crate::reduce::default_settings;
use crate::{Compiled, Options};

fn balanced(text: &str, modes: usize) -> Compiled {
    let options = Options::default().checks(false).balanced(true).modes(modes);
    crate::compile(&problem(text), &options).unwrap()
}

fn bound(compiled: &Compiled) -> f64 {
    compiled.report.balanced.unwrap().error_bound.unwrap()
}

/// A linear problem with the matrix A = Q T Qᵀ. Q is orthogonal, and T is stable and triangular,
/// with entries above the diagonal of up to `skew`.
fn random_system(rng: &mut Rng, skew: f64) -> String {
    const SIZE: usize = 9;
    let mut signed = || 2.0 * rng.f64() - 1.0;
    let triangle = faer::Mat::from_fn(SIZE, SIZE, |i, j| match j.cmp(&i) {
        std::cmp::Ordering::Less => 0.0,
        std::cmp::Ordering::Equal => -(10.0_f64.powf(signed())),
        std::cmp::Ordering::Greater => skew * signed(),
    });
    let rotation = faer::Mat::from_fn(SIZE, SIZE, |_, _| signed()).qr().compute_Q();
    let matrix = &rotation * triangle * rotation.transpose();
    let fields = (0..SIZE).map(|i| {
        let terms: String = (0..SIZE).map(|j| format!("{}*x{j} + ", matrix[(i, j)])).collect();
        let mass = 1.5 + signed();
        let a = signed();
        let b = signed();
        format!(
            r#"(name: "x{i}", capacity: {mass},
            rate: "{mass}*({terms}{a}*a + {b}*b)", initial: 0),"#
        )
    });
    format!(
        r#"(name: "m", inputs: {{"a": "sin(t^2/9)", "b": "step(t - 3)"}},
        model: Equations(fields: [{}]),
        outputs: {{"y": Mean(field: "x0"), "z": Mean(field: "x5")}},
        time: (scheme: CrankNicolson, step: 0.02, end: 30))"#,
        fields.collect::<String>()
    )
}

#[test]
fn random_models_are_stable_and_within_their_bounds() {
    let mut rng = Rng::with_seed(17);
    let mut closest: f64 = 0.0;
    for round in 0..24 {
        let text = random_system(&mut rng, [0.3, 1.0, 4.0][round % 3]);
        let compiled = balanced(&text, rng.usize(1..7));
        let model = &compiled.model;
        let operator = &model.operators[0];
        let linear = operator.blocks[0].groups.iter().find(|group| group.factors == [0]).unwrap();
        let poles = linear.fold(0, &[]).eigenvalues().unwrap();
        assert!(
            operator.unit_mass && poles.iter().all(|pole| pole.re < 0.0),
            "round {round}: {poles:?}"
        );

        let (problem, assembly) = assembled(&text, false);
        let run = &problem.test[0];
        let start = vec![0.0; model.space.modes()];
        let reduced = model
            .simulation::<f64>(&problem, operator, run, default_settings(&model.space))
            .run(&start, run);
        let mut error = 0.0;
        let mut input = 0.0;
        for (level, state) in states(&problem, &assembly.original).iter().enumerate() {
            let inputs = run.inputs(level);
            let found = model.evaluate_outputs(2, reduced.state(level), &[], &inputs);
            error += (found[0] - state[0]).powi(2) + (found[1] - state[5]).powi(2);
            input += inputs[0].powi(2) + inputs[1].powi(2);
        }
        let share = (error / input).sqrt() / bound(&compiled);
        assert!(share <= 1.0, "round {round}: {share}");
        closest = closest.max(share);
    }
    assert!(closest > 0.3, "the bound is loose: {closest}");
}

#[test]
fn dense_and_low_rank_gramians_give_the_same_bound() {
    let flow = r#"(name: "w", rate: "0.02*dxx(w) - dx(w)", initial: 0,
        boundary: {"x_min": Dirichlet("u"), "x_max": Neumann(0)})"#;
    let wave = r#"(name: "w", acceleration: "dxx(w) - dt(w) + 0.003*dxx(dt(w)) + u*x", initial: 0,
        boundary: {"rest": Dirichlet(0)})"#;
    for (field, sizes) in [(flow, [400, 1400]), (wave, [200, 700])] {
        // The smaller grid takes the dense route, and the larger one the low-rank route.
        let [dense, low_rank] = sizes.map(|cells| {
            let text = format!(
                r#"(name: "m", inputs: {{"u": "t"}}, time: (step: 0.1, end: 1),
                outputs: {{"y": Probe(field: "w", at: [0.7])}},
                model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: {cells})],
                    fields: [{field}]))"#
            );
            bound(&balanced(&text, 4))
        });
        assert!((low_rank / dense - 1.0).abs() < 0.01, "{dense}, {low_rank}");
    }
}

/// A problem whose unknowns x0, x1, … have these rates, and whose output is the last unknown.
fn lumped(rates: &[String]) -> String {
    let field = |(i, rate)| format!(r#"(name: "x{i}", rate: "{rate}", initial: 0),"#);
    format!(
        r#"(name: "m", inputs: {{"u": "sin(t/90)"}}, model: Equations(fields: [{}]),
        outputs: {{"y": Mean(field: "x{}")}}, time: (scheme: Bdf2, step: 20, end: 400))"#,
        rates.iter().enumerate().map(field).collect::<String>(),
        rates.len() - 1
    )
}

#[test]
fn stiff_decay_chains_keep_their_transfer_function() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..16 {
        let mut constants = [1e-8, 1e6, 10.0_f64.powf(-5.0 * rng.f64()), 100.0 * rng.f64()];
        rng.shuffle(&mut constants);
        let mut inflow = "u".to_owned();
        let mut rates = Vec::new();
        for (i, constant) in constants.iter().enumerate() {
            let outflow = format!("{constant:e}*x{i}");
            rates.push(format!("{inflow} - {outflow}"));
            inflow = outflow;
        }
        let compiled = balanced(&lumped(&rates), 2);
        let model = &compiled.model;
        let groups = &model.operators[0].blocks[0].groups;
        let table =
            |degree| groups.iter().find(|g| g.factors.len() == degree).unwrap().fold(0, &[]);
        let size = model.space.modes();
        // The greatest gain is that at rest, when all that flows in leaves the last member.
        let greatest = 1.0 / constants[3];
        for s in [0.0, 1e-8, 1e-5, 1e-2, 10.0] {
            let resolvent = (faer::Mat::<f64>::identity(size, size) * s - table(1)).full_piv_lu();
            let state = resolvent.solve(table(0));
            let gain = model.evaluate_outputs(1, state.col_as_slice(0), &[], &[1.0])[0];
            let exact = greatest * constants.iter().map(|k| k / (s + k)).product::<f64>();
            let allowed = 1.001 * bound(&compiled) + 1e-7 * exact + 1e-12 * greatest;
            assert!((gain - exact).abs() <= allowed, "{constants:?} at {s}: {gain}, not {exact}");
        }
    }
}

#[test]
fn a_stiff_model_that_does_not_come_to_rest_is_refused_with_its_spread() {
    let cases: [(&[&str], &str); 5] = [
        (&["u - 1e6*x0", "x0"], "has an integrator"),
        (&["u - 1e6*x0", "x0 + 1e-8*x1"], "unstable mode, or is too stiff"),
        (&["u - 1e6*x0", "x0 + 1e-8*x2", "-1e-8*x1"], "from about 1e-8 to 1e6"),
        (&["u - 1e6*x0", "x0 + x2", "-x1", "x2 - 1e-8*x3"], "from about 1e-8 to 1e6"),
        // The loss is in the last digits of the entry that holds it.
        (&["u + 1e6*(x1 - x0)", "1e6*(x0 - x1) - 2e-8*x1"], "from about 1e-8 to 2e6"),
    ];
    for (rates, cause) in cases {
        let rates: Vec<String> = rates.iter().map(|rate| rate.to_string()).collect();
        let options = Options::default().checks(false).balanced(true);
        let error = crate::compile(&problem(&lumped(&rates)), &options).unwrap_err().to_string();
        assert!(error.contains(cause), "{rates:?}: {error}");
    }
}
