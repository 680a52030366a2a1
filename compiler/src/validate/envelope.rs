//! The inputs and states that a model has been seen to hold for.

use rayon::prelude::*;

use super::checks::evenly_spaced;
use super::exam::{Exam, Grade};
use crate::linalg::bounds;
use crate::problem::Run;
use crate::reduce::{ReducedModel, Trajectory};

/// The most multiply-adds of the residual spent on running the training again.
const WORK: usize = 1_000_000_000;
/// The levels of each of those runs at which the outputs are looked at.
const OUTPUT_LEVELS: usize = 100;

/// The margin of an input, as a share of its range. A signal can peak between two levels.
const INPUT_MARGIN: f64 = 0.01;

/// The margin of a mode, as a share of its range.
const MODE_MARGIN: f64 = 0.15;

/// The further margin of a mode, as a share of the widest range in its field. The weak modes vary
/// erratically from run to run, and matter little.
const WEAK_MODE_MARGIN: f64 = 0.01;

/// The ranges within which a model's measured errors apply.
pub struct Envelope {
    /// The least and the greatest value of each input, with a margin.
    pub inputs: Vec<[f64; 2]>,
    /// The least and the greatest value of each mode, with a margin, for each basis in turn.
    pub modes: Vec<[f64; 2]>,
    /// The greatest swing of each output row in any test.
    pub swings: Vec<f64>,
    /// The least and the greatest value of each output row, at least a swing apart.
    pub outputs: Vec<[f64; 2]>,
}

/// Widens each range in `all` to hold its counterpart in `other`.
fn unite(all: &mut [[f64; 2]], other: &[[f64; 2]]) {
    for ([low, high], [other_low, other_high]) in all.iter_mut().zip(other) {
        *low = low.min(*other_low);
        *high = high.max(*other_high);
    }
}

impl Envelope {
    pub fn new(exam: &Exam, model: &ReducedModel, grades: &[Grade]) -> Self {
        let runs = if exam.training.is_empty() { &exam.problem.test } else { &exam.training };
        let inputs = (0..exam.problem.names.inputs.len()).map(|input| input_range(runs, input));

        let Extents { mut modes, outputs: trained } = extents(exam, model, runs);
        // The trials that a projection passed count too.
        for grade in grades {
            for (trial, outcome) in exam.trials.iter().zip(&grade.outcomes) {
                if outcome.passes() && exam.problem.covers(&trial.planned.run.parameters) {
                    unite(&mut modes, &outcome.extent);
                }
            }
        }
        for basis in modes.chunks_mut(model.space.modes()) {
            for (k, field) in model.space.basis.fields.iter().enumerate() {
                widen(&mut basis[model.space.range(k)], field.typical);
            }
        }

        let tests = exam.tests();
        let swings = (0..exam.assembly.outputs.rows())
            .map(|row| tests.iter().map(|test| test.yardstick.swings[row]).fold(0.0, f64::max));
        let swings: Vec<f64> = swings.collect();
        let outputs = swings.iter().enumerate().map(|(row, swing)| {
            let tested = tests.iter().flat_map(|test| test.truth.output(row));
            let [low, high] = bounds(tested.chain(trained[row]).filter(|value| value.is_finite()));
            let shortfall = (swing - (high - low)).max(0.0);
            [low - shortfall / 2.0, high + shortfall / 2.0]
        });
        Self { inputs: inputs.collect(), modes, outputs: outputs.collect(), swings }
    }
}

/// The least and the greatest value of each row of the outputs, over a run's first `levels`.
fn output_extent(
    exam: &Exam,
    model: &ReducedModel,
    run: &Run,
    trajectory: &Trajectory,
    levels: usize,
) -> Vec<[f64; 2]> {
    let rows = exam.assembly.outputs.rows();
    let parameters = model.space.basis.extended_parameters(&run.parameters);
    let mut extent = vec![[f64::INFINITY, f64::NEG_INFINITY]; rows];
    for level in (0..levels).step_by(levels.div_ceil(OUTPUT_LEVELS).max(1)) {
        let state = trajectory.state(level);
        let values = model.evaluate_outputs(rows, state, &parameters, &run.inputs(level));
        unite(&mut extent, &Vec::from_iter(values.iter().map(|value| [*value; 2])));
    }
    extent
}

/// The range of one input over some runs, with its margin.
fn input_range(runs: &[Run], input: usize) -> [f64; 2] {
    let values = runs.iter().flat_map(|run| {
        let signal = &run.signals[input];
        let stated = signal.range().into_iter().flat_map(|range| [range.from, range.to]);
        let taken = (0..=run.steps).map(|level| signal.at(run.time(level), &run.parameters));
        stated.chain(taken)
    });
    let [low, high] = bounds(values);
    let margin = INPUT_MARGIN * (high - low);
    [low - margin, high + margin]
}

/// The least and the greatest value of each mode, and of each output row, in the training.
struct Extents {
    modes: Vec<[f64; 2]>,
    outputs: Vec<[f64; 2]>,
}

/// Training keeps no states, so the reduced model repeats as many of its `runs` as is cheap.
fn extents(exam: &Exam, model: &ReducedModel, runs: &[Run]) -> Extents {
    let operator = &model.operators[0];
    let affordable = (WORK / operator.coefficients().max(1) / runs[0].steps).max(2);
    let chosen: Vec<_> = evenly_spaced(runs, affordable).collect();
    let extents = chosen.par_iter().map(|run| {
        let trajectory = exam.trajectory(model, operator, run, exam.plan.precision);
        // On its way to a failure, a run passes through states that nothing has seen.
        let sound_levels = if trajectory.failure.is_some() { 1 } else { trajectory.levels() };
        Extents {
            modes: trajectory.extent(&model.space, sound_levels),
            outputs: output_extent(exam, model, run, &trajectory, sound_levels),
        }
    });
    // Those runs may not reach every local basis, so each starts from its own recorded extent.
    let frames = model.space.local.iter().flat_map(|local| &local.frames);
    let mut modes: Vec<_> = frames.flat_map(|frame| frame.extent.clone()).collect();
    modes.resize(model.space.bases() * model.space.modes(), [f64::MAX, f64::MIN]);
    let mut outputs = vec![[f64::INFINITY, f64::NEG_INFINITY]; exam.assembly.outputs.rows()];
    for of_run in extents.collect::<Vec<_>>() {
        unite(&mut modes, &of_run.modes);
        unite(&mut outputs, &of_run.outputs);
    }
    Extents { modes, outputs }
}

/// Adds the margin to the modes of one field, whose size is `typical`.
fn widen(modes: &mut [[f64; 2]], typical: f64) {
    let widest = modes.iter().map(|[low, high]| high - low).fold(1e-3 * typical, f64::max);
    for [low, high] in modes {
        let margin = MODE_MARGIN * (*high - *low) + WEAK_MODE_MARGIN * widest;
        *low -= margin;
        *high += margin;
    }
}
