//! What is kept of a run of the full model, to judge any reduced model by.

use std::ops::Range;
use std::time::Instant;

use super::tables::{ArgumentRanges, TableCalls};
use crate::assemble::{Moment, Outputs};
use crate::linalg::{bounds, distance};
use crate::problem::Run;

/// The most output values kept of one run.
const OUTPUT_VALUES: usize = 4_000_000;

/// One state of the full model.
#[derive(Clone)]
pub struct Snapshot {
    pub level: usize,
    pub state: Vec<f64>,
}

/// The full model's answer in one run.
pub struct Truth {
    /// The outputs at every `stride`-th level.
    pub outputs: Vec<Vec<f64>>,
    pub stride: usize,
    /// A few states, evenly spaced, with the first and the last.
    pub snapshots: Vec<Snapshot>,
    /// How far the run took the argument of each call of a table.
    pub table_arguments: ArgumentRanges,
    /// The time that the full model took, without that of recording it.
    pub seconds: f64,
}

/// Builds a [`Truth`] from the states of a run, one by one.
pub struct Recorder<'a> {
    run: &'a Run,
    outputs: &'a Outputs,
    table_calls: &'a TableCalls,
    truth: Truth,
    /// The level of the next state.
    level: usize,
    /// The number of intervals between the snapshots that are kept.
    gaps: usize,
    clock: Instant,
}

impl<'a> Recorder<'a> {
    /// A recorder that keeps at most so many `snapshots`.
    pub fn new(
        run: &'a Run,
        outputs: &'a Outputs,
        table_calls: &'a TableCalls,
        snapshots: usize,
    ) -> Self {
        let stride = (run.steps * outputs.rows()).div_ceil(OUTPUT_VALUES).max(1);
        let truth = Truth {
            outputs: Vec::new(),
            stride,
            snapshots: Vec::new(),
            table_arguments: table_calls.initial_ranges(),
            seconds: 0.0,
        };
        let gaps = (snapshots - 1).min(run.steps);
        Self { run, outputs, table_calls, truth, level: 0, gaps, clock: Instant::now() }
    }

    /// Takes in the state of the next level.
    pub fn record(&mut self, state: &[f64]) {
        let Self { run, truth, level, .. } = self;
        if *level > 0 {
            truth.seconds += self.clock.elapsed().as_secs_f64();
        }
        if level.is_multiple_of(truth.stride) {
            let inputs = run.inputs(*level);
            let mut outputs = self.outputs.with_readings(state, &run.parameters, &inputs);
            self.table_calls.observe(
                &mut truth.table_arguments,
                Moment::new(state, &run.parameters, &inputs),
                run.time(*level),
                &outputs,
            );
            outputs.truncate(self.outputs.rows());
            truth.outputs.push(outputs);
        }
        if *level == truth.snapshots.len() * run.steps / self.gaps {
            truth.snapshots.push(Snapshot { level: *level, state: state.to_vec() });
        }
        self.level += 1;
        self.clock = Instant::now();
    }

    pub fn finish(self) -> Truth {
        self.truth
    }
}

/// The greatest of some values less the least.
pub fn swing(values: impl Iterator<Item = f64>) -> f64 {
    let [low, high] = bounds(values);
    (high - low).max(0.0)
}

pub fn root_mean_square(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len().max(1) as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

impl Truth {
    /// Joins several runs into one. Only the swings and the variations of the result mean anything.
    pub fn pooled<'a>(runs: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let outputs = runs.clone().flat_map(|run| run.outputs.clone()).collect();
        let snapshots = runs.flat_map(|run| run.snapshots.last().cloned()).collect();
        Self { outputs, stride: 1, snapshots, table_arguments: Vec::new(), seconds: 0.0 }
    }

    /// The first level and row at which an output is not finite.
    pub fn first_undefined(&self) -> Option<(usize, usize)> {
        self.outputs.iter().enumerate().find_map(|(k, values)| {
            let row = values.iter().position(|value| !value.is_finite())?;
            Some((k * self.stride, row))
        })
    }

    /// The values of one output row over the run.
    pub fn output(&self, row: usize) -> impl Iterator<Item = f64> {
        self.outputs.iter().map(move |values| values[row])
    }

    /// The root mean square distance of a field from its mean over the run.
    pub fn variation(&self, rows: &Range<usize>) -> f64 {
        let share = 1.0 / self.snapshots.len() as f64;
        let mut mean = vec![0.0; rows.len()];
        for field in self.field(rows) {
            for (mean, value) in mean.iter_mut().zip(field) {
                *mean += share * value;
            }
        }
        root_mean_square(self.field(rows).map(|field| distance(field, &mean)))
    }

    /// The root mean square distance of a field from its mean in space.
    pub fn spatial_variation(&self, rows: &Range<usize>) -> f64 {
        root_mean_square(self.field(rows).map(|field| {
            let mean = field.iter().sum::<f64>() / field.len() as f64;
            distance(field, &vec![mean; field.len()])
        }))
    }

    /// The root mean square norm of a field.
    pub fn magnitude(&self, rows: &Range<usize>) -> f64 {
        root_mean_square(self.field(rows).map(|field| crate::linalg::column(field).norm_l2()))
    }

    /// The widest swing of any of a field's unknowns.
    pub fn widest_swing(&self, rows: &Range<usize>) -> f64 {
        self.swings(rows).into_iter().fold(0.0, f64::max)
    }

    /// The swing of each unknown in `rows`.
    pub fn swings(&self, rows: &Range<usize>) -> Vec<f64> {
        let mut lows = vec![f64::MAX; rows.len()];
        let mut highs = vec![f64::MIN; rows.len()];
        for field in self.field(rows) {
            for ((low, high), value) in lows.iter_mut().zip(&mut highs).zip(field) {
                *low = low.min(*value);
                *high = high.max(*value);
            }
        }
        highs.iter().zip(lows).map(|(high, low)| high - low).collect()
    }

    /// The values of a field in each snapshot.
    fn field(&self, rows: &Range<usize>) -> impl ExactSizeIterator<Item = &[f64]> {
        self.snapshots.iter().map(|snapshot| &snapshot.state[rows.clone()])
    }
}
