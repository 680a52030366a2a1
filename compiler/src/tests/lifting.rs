//! The lifted full model converges to the original, for each kind of lifting.

use super::{assembled, largest_gap, states};

fn text(rate: &str, boundary: &str, lift: &str, cells: usize) -> String {
    format!(
        r#"(name: "l", parameters: ["k"], inputs: {{"u": "sin(t)"}}, lift: {{{lift}}},
        model: Equations(grid: [(axis: "x", from: 0, to: 1, points: {})], fields: [
            (name: "q", rate: "0.1*dxx(q) + u*x*(1 - x) + {rate}", initial: "1 + k*sin(pi*x)^2 + x/4",
             boundary: {{"x_min": Dirichlet("1 + u^2/2"), "x_max": {boundary}}})]),
        time: (scheme: CrankNicolson, step: "0.5/{cells}", end: 0.5), train: (at: Points([[0.2]])))"#,
        cells - 1
    )
}

#[test]
fn lifted_models_converge_to_the_original() {
    let rates = [
        "-q^3",
        "-q^4",
        "-q^6/4",
        "-q^2*dx(q)/4",
        "exp(-q)",
        "exp(-k/q)",
        "ln(q)",
        "sin(q)",
        "cos(2*q)",
        "tan(q/2)",
        "tanh(q)",
        "sqrt(q)",
        "q/(1 + q)",
        "q^1.5",
        "q^k",
        "exp(-x*q)",
    ];
    for rate in rates {
        for (boundary, quadratic) in
            [("Dirichlet(1.25)", true), ("Neumann(0.25)", true), ("Neumann(0.25)", false)]
        {
            if !quadratic && rate.starts_with('-') {
                continue;
            }
            let [coarse, fine] = [32, 64].map(|cells| {
                let (problem, assembly) = assembled(&text(rate, boundary, "", cells), quadratic);
                let [original, lifted] = [&assembly.original, assembly.lifted.as_ref().unwrap()]
                    .map(|s| states(&problem, s));
                largest_gap(&original[cells], &lifted[cells])
            });
            assert!(
                fine < 2e-3 && fine < coarse / 3.0,
                "{rate}, {boundary}, {quadratic}: {coarse:e}, {fine:e}"
            );
        }
    }
}

#[test]
fn a_lifted_reactor_is_stable_at_every_size() {
    let problem = crate::Problem::builtin("reactor").unwrap();
    for (eps, error) in [(1e-4, 1e-3), (1e-6, 1e-4), (1e-7, 1e-6)] {
        let report =
            crate::compile(&problem, &crate::Options::default().eps_pod(eps)).unwrap().report;
        assert!(
            report.tests[0]
                .state_error
                .values()
                .all(|found| found.is_some_and(|found| found < error)),
            "{report:?}"
        );
    }
}

#[test]
fn the_search_finds_few_fields() {
    for (rate, lift, expected) in [
        ("-q^3", "", &["w = q^2"][..]),
        ("-q^3", r#""square": "q^2""#, &["square = q^2"]),
        ("exp(-q)", "", &["w = exp(-q)"]),
        ("sin(q)", "", &["w = sin(q)", "w2 = cos(q)"]),
    ] {
        let (_, assembly) = assembled(&text(rate, "Dirichlet(1)", lift, 8), true);
        assert_eq!(assembly.lifting.definitions, expected, "{rate}");
        assert_eq!(assembly.polynomial().degree(), 2, "{rate}");
    }
}
