//! No verdict depends on the units of a field, a row or an output.

use fastrand::Rng;
use serde_json::Value;

use crate::{Options, Problem, Projection, compile};

/// A factor from 1e-12 to 1e12. A third of them are at an end.
fn factor(rng: &mut Rng) -> f64 {
    10_f64.powi(rng.i32(-18..=18).clamp(-12, 12))
}

/// What a change of units must not change.
#[derive(Debug)]
struct Judgement {
    verdict: Value,
    modes: Value,
    /// The error of the output `y` in the test, over its unit. Round-off can lead the search for
    /// the worst run to another one, so the greatest error may differ a little.
    error: f64,
}

/// Compiles a problem whose output `y` has this `unit`.
fn judgement(problem: &Problem, options: &Options, unit: f64) -> Judgement {
    let compiled = compile(problem, options).unwrap();
    let report: Value = serde_json::from_str(compiled.report_json()).unwrap();
    let error = report["tests"][0]["output_error"]["galerkin"]["y"].as_f64().unwrap() / unit;
    Judgement { verdict: report["verdict"].clone(), modes: report["modes"].clone(), error }
}

/// Heat drives a trace species, which reacts with itself and sets a potential. The two fields'
/// values, the potential's equation and the output are multiplied by the four factors.
fn reactor([heat, trace, row, output]: [f64; 4]) -> Problem {
    super::problem(&format!(
        r#"(
        name: "p", inputs: {{"u": Range(from: 0, to: 2, ramp: 0.2)}},
        constants: {{"a": {heat:e}, "b": {trace:e}}},
        model: Equations(grid: [(axis: "x", from: 0, to: 1, cells: 10)], fields: [
            (name: "T", rate: "0.2*dxx(T) - 0.1*T*c/b", initial: 0,
             boundary: {{"x_min": Flux("a*u"), "x_max": Flux("-T")}}),
            (name: "c", rate: "0.02*dxx(c) + b*T/a - 4*c^2/b", initial: 0,
             boundary: {{"rest": Flux(0)}}),
            (name: "v", equation: "{row:e}*(dxx(v) - v + c/b)", boundary: {{"rest": Flux(0)}}),
        ]),
        outputs: {{"y": Probe(field: "{output:e}*c/b", at: [0.2]), "w": Mean(field: "v")}},
        time: (scheme: Bdf2, step: 0.05, end: 2),
    )"#
    ))
}

#[test]
fn fields_rows_and_outputs_of_equations_may_have_any_units() {
    let galerkin = Options::default().projections(&[Projection::Galerkin]);
    let mut rng = Rng::with_seed(5);
    for (options, verdict) in [
        (galerkin.clone().modes(1), "doubtful"),
        (galerkin.clone().modes(5), "good"),
        (galerkin.accuracy(0.02).bases(1), "good"),
    ] {
        let plain = judgement(&reactor([1.0; 4]), &options, 1.0);
        assert_eq!(plain.verdict, verdict);
        for _ in 0..5 {
            let units = std::array::from_fn(|_| factor(&mut rng));
            let scaled = judgement(&reactor(units), &options, units[3]);
            assert_eq!(
                (&scaled.verdict, &scaled.modes),
                (&plain.verdict, &plain.modes),
                "{units:?}"
            );
            assert!(
                (scaled.error / plain.error - 1.0).abs() < 1e-2,
                "{units:?}: {scaled:?}, {plain:?}"
            );
        }
    }
}

/// A lag drives an oscillator, as matrices with each unknown and each row in its own unit.
fn actuator(folder: &std::path::Path, unknowns: [f64; 3], rows: [f64; 3]) -> Problem {
    let dynamics = [[-8.0, 0.0, -0.5], [0.0, 0.0, 1.0], [3.0, -40.0, -1.0]];
    let write = |name: &str, shape: [usize; 2], entry: &dyn Fn(usize, usize) -> f64| {
        let row = |i| (0..shape[1]).map(|j| format!("{:e} ", entry(i, j))).collect::<String>();
        let text: String = (0..shape[0]).map(|i| row(i) + "\n").collect();
        std::fs::write(folder.join(name), text).unwrap();
    };
    write("M.txt", [3, 3], &|i, j| f64::from(i == j) * rows[i] / unknowns[j]);
    write("A.txt", [3, 3], &|i, j| dynamics[i][j] * rows[i] / unknowns[j]);
    write("B.txt", [3, 1], &|i, _| f64::from(i == 0) * 8.0 * rows[i]);
    write("y.txt", [1, 3], &|_, j| f64::from(j == 1));
    write("p.txt", [1, 3], &|_, j| f64::from(j == 0));
    let text = r#"(
        name: "p", inputs: {"u": Range(from: 0, to: 1, ramp: 0.1)},
        model: Operators(mass: "M.txt",
            terms: [Linear(matrix: "A.txt:dense"), Input(matrix: "B.txt")]),
        outputs: {"y": Matrix("y.txt"), "p": Matrix("p.txt")},
        time: (scheme: Bdf2, step: 0.05, end: 3), accuracy: 0.01,
    )"#;
    Problem::parse("p", text, folder).unwrap()
}

#[test]
fn unknowns_and_rows_of_matrices_may_have_any_units() {
    let folder = tempfile::tempdir().unwrap();
    let mut rng = Rng::with_seed(6);
    for _ in 0..12 {
        let unknowns = std::array::from_fn(|_| factor(&mut rng));
        let rows = std::array::from_fn(|_| factor(&mut rng));
        let problem = actuator(folder.path(), unknowns, rows);
        let Judgement { verdict, modes, error } =
            judgement(&problem, &Options::default(), unknowns[1]);
        assert_eq!((verdict, modes), ("good".into(), 3.into()), "{unknowns:?}, {rows:?}");
        assert!(error < 1e-4, "{unknowns:?}, {rows:?}: {error}");

        let too_small = compile(&problem, &Options::default().modes(1)).unwrap();
        assert!(!too_small.warnings().is_empty(), "{unknowns:?}, {rows:?}");
    }
}

/// The drive of `d` cancels but for round-off, and nothing drives `idle`.
#[test]
fn a_field_that_is_only_round_off_is_no_fault_in_any_units() {
    for unit in [1e-12, 1.0, 1e12] {
        let problem = super::problem(&format!(
            r#"(
            name: "p", inputs: {{"u": Range(from: 0, to: 1, ramp: 0.2)}},
            model: Equations(fields: [
                (name: "a", rate: "u - a - a^2 + 500*idle/{unit:e}", initial: 0),
                (name: "b", rate: "3*u - b - b^2/3 + 1500*idle/{unit:e}", initial: 0),
                (name: "d", rate: "{unit:e}*(3*a - b) - d", initial: 0),
                (name: "idle", rate: "-a*idle", initial: 0),
            ]),
            outputs: {{"y": Mean(field: "a"), "gap": Mean(field: "d"), "z": Mean(field: "idle")}},
            time: (scheme: Bdf2, step: 0.05, end: 4),
        )"#
        ));
        let options = Options::default().projections(&[Projection::Galerkin]);
        assert_eq!(compile(&problem, &options).unwrap().warnings(), [""; 0], "{unit}");
    }
}
