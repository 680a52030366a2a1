//! Balanced truncation is stable and within its bound, by either route to the Gramians.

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
