//! The cylinder wake of Behr, Benner and Heiland sheds vortices at the full model's frequency.

use std::path::Path;

use super::states;
use crate::runtime::Settings;
use crate::{Options, Problem, assemble, compile};

/// The frequency of a signal, from the upward crossings of its mean in its second half.
fn frequency(signal: &[f64], step: f64) -> f64 {
    let late = &signal[signal.len() / 2..];
    let mean = late.iter().sum::<f64>() / late.len() as f64;
    let rising = late.windows(2).enumerate().filter(|(_, pair)| pair[0] < mean && pair[1] >= mean);
    let times: Vec<f64> = rising
        .map(|(k, pair)| step * (k as f64 + (mean - pair[0]) / (pair[1] - pair[0])))
        .collect();
    assert!(
        times.len() > 4 && late.iter().rev().take(100).any(|value| *value > mean + 0.1),
        "nothing is shed"
    );
    (times.len() - 1) as f64 / (times[times.len() - 1] - times[0])
}

#[test]
#[ignore = "needs the folder in ROMC_DATA"]
fn public_data_wake() {
    let folder = Path::new(&std::env::var_os("ROMC_DATA").unwrap()).join("flow");
    let text =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/wake.ron"))
            .unwrap();
    let problem = Problem::parse("wake", &text, &folder).unwrap();
    let compiled = compile(&problem, &Options::default().checks(false)).unwrap();
    let assembly = assemble::assemble(&super::plan(&problem)).unwrap();
    let model = &compiled.model;
    let run = &problem.test[0];
    let initial = model.space.basis.initial_state(&assembly.original, &run.parameters);
    let trajectory = model
        .simulation(&problem, &model.operators[0], run, Settings::<f64>::fast())
        .run(&initial, run);
    let reduced = (0..=run.steps)
        .map(|level| model.space.basis.reconstruct(&run.parameters, trajectory.state(level)));

    let shedding_frequency = |states: Vec<Vec<f64>>| {
        let crosswise =
            states.iter().map(|state| assembly.outputs.evaluate(state, &run.parameters, &[])[4]);
        frequency(&crosswise.collect::<Vec<_>>(), problem.time.step)
    };
    let full = shedding_frequency(states(&problem, &assembly.original));
    let reduced = shedding_frequency(reduced.collect());
    let error = compiled.report.tests[0].state_error.values().next().unwrap().unwrap();
    println!(
        "n = {}, error {error:.1e}, frequency {reduced:.4} against {full:.4}",
        compiled.modes()
    );
    assert!(error < 1e-2 && (reduced / full - 1.0).abs() < 0.01);
}
