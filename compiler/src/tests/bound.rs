//! The bound on a linear model's error, against runs on random signals.

use fastrand::Rng;

use super::{assembled, largest_gap};
use crate::fom::FullModel;
use crate::problem::Run;
use crate::{Options, Precision, Projection, compile};

/// A rod that starts away from rest, with two inputs whose ranges are lopsided about their starts.
const ROD: &str = r#"(
    name: "rod",
    inputs: {"a": Range(from: -1, to: 3, start: 0.5), "b": Range(from: 0, to: 2)},
    model: Equations(grid: [(axis: "x", from: 0, to: 1, points: 12)], fields: [
        (name: "w", rate: "0.3*dxx(w) - dx(w) + b*x", initial: "x*(1 - x)",
         boundary: {"x_min": Dirichlet("a"), "x_max": Neumann(0)}),
    ]),
    outputs: {
        "end": Probe(field: "w", at: [1]), "sum": Expression("2*end - b"),
        "square": Expression("end^2"),
    },
    time: (scheme: Bdf2, step: 0.05, end: 2),
)"#;

fn options() -> Options {
    Options::default().modes(5).projections(&[Projection::Galerkin])
}

#[test]
fn no_signal_exceeds_the_bound_and_the_worst_run_reaches_it() {
    for scheme in ["BackwardEuler", "CrankNicolson", "Bdf2", "Bdf3"] {
        let (problem, assembly) = assembled(&ROD.replace("Bdf2", scheme), false);
        let compiled = compile(&problem, &options()).unwrap();
        let (model, report) = (&compiled.model, &compiled.report);
        let bound = report.bound.as_ref().unwrap().output_error[&Projection::Galerkin].clone();
        let bound = bound.unwrap();
        assert!(!bound.contains_key("square"));

        let full = FullModel::new(&problem, &assembly.original);
        let mut rng = Rng::with_seed(5);
        let mut greatest = [0.0_f64; 2];
        for _ in 0..100 {
            let chance = rng.f64();
            let signals = problem.signals.iter().map(|signal| {
                let range = signal.range().unwrap();
                let mut is_high = rng.bool();
                range.following(40, |_| {
                    is_high ^= rng.f64() < chance;
                    if is_high { range.to } else { range.from }
                })
            });
            let run = Run { signals: signals.collect(), ..problem.test[0].clone() };
            let trajectory =
                model.trajectory(&problem, &assembly, &model.operators[0], &run, Precision::F64);
            let reduced = model.output_series(3, &run, &trajectory);
            let mut level = 0;
            let compare = |state: &[f64]| {
                let values = assembly.outputs.evaluate(state, &[], &run.inputs(level));
                for (row, greatest) in greatest.iter_mut().enumerate() {
                    *greatest =
                        greatest.max(largest_gap(&values[row..=row], &reduced[level][row..]));
                }
                level += 1;
                Ok(())
            };
            full.simulate(&run, compare).unwrap();
        }
        let stated = report.greatest_error[&Projection::Galerkin].as_ref().unwrap();
        for (name, greatest) in ["end", "sum"].into_iter().zip(greatest) {
            assert!(
                greatest <= bound[name] && greatest > 0.3 * bound[name],
                "{scheme}: {greatest}"
            );
            let reached = stated[name] / bound[name];
            assert!((reached - 1.0).abs() < 1e-5, "{scheme}: {reached}");
        }
    }
}

#[test]
fn a_model_that_is_not_linear_in_its_inputs_has_no_bound() {
    for source in ["b^2*x", "step(b - 1)*x", "-b*w/10", "b*x - w^2/10"] {
        let (problem, _) = assembled(&ROD.replace("b*x", source), false);
        assert!(compile(&problem, &options()).unwrap().report.bound.is_none(), "{source}");
    }
}
