//! The lifted full model converges to the original, for each kind of lifting.

use super::{assembled, largest_gap, states};

/// A heat equation with a further `rate`, a `boundary` at its right end, and named `lift` fields.
fn text(rate: &str, boundary: &str, lift: &str, cells: usize) -> String {
    format!(
        r#"(name: "l", parameters: ["k"], inputs: {{"u": "sin(t)"}}, lift: {{{lift}}},
        model: Equations(grid: [(axis: "x", from: 0, to: 1, points: {})], fields: [
            (name: "q", rate: "0.1*dxx(q) + u*x*(1 - x) + {rate}",
             initial: "1 + k*sin(pi*x)^2 + x/4",
             boundary: {{"x_min": Dirichlet("1 + u^2/2"), "x_max": {boundary}}})]),
        time: (scheme: CrankNicolson, step: "0.5/{cells}", end: 0.5),
        train: (at: Points([[0.2]])))"#,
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
            let gap = |cells: usize| {
                let (problem, assembly) = assembled(&text(rate, boundary, "", cells), quadratic);
                let original = states(&problem, &assembly.original);
                let lifted = states(&problem, &assembly.polynomial);
                largest_gap(&original[cells], &lifted[cells])
            };
            let coarse = gap(32);
            let fine = gap(64);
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
        let mut errors = report.tests[0].state_error.values();
        assert!(errors.all(|found| found.is_some_and(|found| found < error)), "{report:?}");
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
        assert_eq!(assembly.polynomial.degree(), 2, "{rate}");
    }
}

#[test]
fn a_bistable_term_does_not_drive_its_square_away() {
    let text = r#"(name: "b", time: (scheme: CrankNicolson, step: 0.001, end: 0.5),
        model: Equations(fields: [(name: "v", rate: "50*(v^2 - v^3)", initial: 0.3)]))"#;
    let (problem, assembly) = assembled(text, true);
    assert!((states(&problem, &assembly.polynomial)[500][0] - 1.0).abs() < 1e-3);
}

#[test]
fn lspg_does_not_mind_the_size_of_an_auxiliary_field() {
    let radiation = r#"grid: [(axis: "x", from: 0, to: 1, points: 40)],
        fields: [(name: "T", initial: 1000,
            rate: "0.01*dxx(T) - 1e-9*(T^4 - 300^4)",
            boundary: {"x_min": Dirichlet(1000), "x_max": Neumann(0)})]"#;
    let arrhenius = r#"fields: [(name: "c", rate: "1 - c - 7.2e10*exp(-8750/T)*c", initial: 1),
        (name: "T", rate: "350 - T + 1.4e12*exp(-8750/T)*c", initial: 350)]"#;
    for (model, lift) in [(radiation, true), (arrhenius, false)] {
        let text = format!(
            r#"(name: "u", model: Equations({model}),
            time: (scheme: Bdf2, step: 0.01, end: 1), pod: (eps: 1e-7))"#
        );
        let report = crate::compile(&super::problem(&text), &crate::Options::default().lift(lift))
            .unwrap()
            .report;
        let mut errors = report.tests[0].state_error.values();
        assert!(errors.all(|error| error.is_some_and(|error| error < 1e-4)), "{report:?}");
    }
}

/// A ring of damped pendulums, driven in mirror image, so that some angles stay equal.
fn ring(count: usize, coupling: impl Fn(usize, usize) -> String) -> String {
    let fields = (0..count).map(|i| {
        let drive = if i.min(count - 1 - i) % 2 == 0 { 0.4 } else { -0.2 };
        let pulls = [(i + 1) % count, (i + count - 1) % count].map(|j| coupling(i, j)).concat();
        format!(
            r#"(name: "a{i}", rate: "v{i}", initial: 0),
            (name: "v{i}", rate: "{drive} - v{i}{pulls}", initial: 0),"#
        )
    });
    let fields: String = fields.collect();
    format!(
        r#"(name: "ring", model: Equations(fields: [{fields}]),
        time: (scheme: Bdf2, step: 0.02, end: 4))"#
    )
}

/// Asserts that the reduced model follows the full one closely, and draws no warning.
#[track_caller]
fn assert_follows(text: &str) -> crate::validate::Report {
    let report = crate::compile(&super::problem(text), &Default::default()).unwrap().report;
    let mut errors = report.tests[0].state_error.values();
    assert!(errors.all(|error| error.is_some_and(|error| error < 1e-7)), "{report:?}");
    assert_eq!(report.findings.warnings().next(), None);
    report
}

#[test]
fn a_field_that_holds_only_round_off_does_not_stall_the_solver() {
    let coupling = |i: usize, j: usize| {
        if i < j { format!(" - sin(a{i} - a{j})") } else { format!(" + sin(a{j} - a{i})") }
    };
    assert_follows(&ring(7, coupling));
    assert_follows(
        r#"(name: "gap", time: (step: 0.1, end: 5), model: Equations(fields: [
            (name: "a", rate: "0.3 - a^2", initial: 0),
            (name: "b", rate: "0.9 - b^2/3", initial: 0),
            (name: "gap", rate: "3*a - b - gap", initial: 0)]))"#,
    );
}

#[test]
fn mirrored_sines_share_their_fields_where_that_brings_a_model_within_the_limit() {
    let report = assert_follows(&ring(9, |i, j| format!(" - sin(a{i} - a{j})")));
    assert_eq!(report.modes, 2 * 9 + 2 * 9);
}
