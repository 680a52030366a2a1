//! What is kept of a run of the full model, to judge any reduced model by.

use std::ops::Range;
use std::time::Instant;

use super::tables::{Reach, Watch};
use crate::assemble::{Moment, Outputs};
use crate::linalg::bounds;
use crate::linalg::distance;
use crate::problem::Run;

/// The most output values kept of one run.
const OUTPUT_VALUES: usize = 4_000_000;

/// One state of the full model.
#[derive(Clone)]
pub struct Snapshot {
    pub level: usize,
    pub state: Vec<f64>,
}

pub struct Truth {
    /// The outputs at every `stride`-th level.
    pub outputs: Vec<Vec<f64>>,
    pub stride: usize,
    /// A few states, evenly spread, with the first and the last.
    pub snapshots: Vec<Snapshot>,
    pub reach: Reach,
    /// What the full model itself took.
    pub seconds: f64,
}

/// Builds a [`Truth`] from the states of a run, one by one.
pub struct Recorder<'a> {
    run: &'a Run,
    outputs: &'a Outputs,
    watch: &'a Watch,
    truth: Truth,
    level: usize,
    /// The gaps between the snapshots to keep.
    gaps: usize,
    clock: Instant,
}

impl<'a> Recorder<'a> {
    pub fn new(run: &'a Run, outputs: &'a Outputs, watch: &'a Watch, snapshots: usize) -> Self {
        let stride = (run.steps * outputs.rows()).div_ceil(OUTPUT_VALUES).max(1);
        let truth = Truth {
            outputs: Vec::new(),
            stride,
            snapshots: Vec::new(),
            reach: watch.start(),
            seconds: 0.0,
        };
        let gaps = (snapshots - 1).min(run.steps);
        Self { run, outputs, watch, truth, level: 0, gaps, clock: Instant::now() }
    }

    pub fn record(&mut self, state: &[f64]) {
        let Self { run, truth, level, .. } = self;
        if *level > 0 {
            truth.seconds += self.clock.elapsed().as_secs_f64();
        }
        if level.is_multiple_of(truth.stride) {
            let inputs = run.inputs(*level);
            let outputs = self.outputs.evaluate(state, &run.parameters, &inputs);
            self.watch.observe(
                &mut truth.reach,
                Moment::new(state, &run.parameters, &inputs),
                run.time(*level),
                &outputs,
            );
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

/// The greatest less the least.
pub fn swing(values: impl Iterator<Item = f64>) -> f64 {
    let [low, high] = bounds(values);
    (high - low).max(0.0)
}

pub fn root_mean_square(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len().max(1) as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

impl Truth {
    /// Several runs as one. Only its swings and variations mean anything.
    pub fn pooled<'a>(runs: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let outputs = runs.clone().flat_map(|run| run.outputs.clone()).collect();
        let snapshots = runs.flat_map(|run| run.snapshots.last().cloned()).collect();
        Self { outputs, stride: 1, snapshots, reach: Vec::new(), seconds: 0.0 }
    }

    /// The first level and row at which an output is not finite.
    pub fn first_undefined(&self) -> Option<(usize, usize)> {
        let mut levels = self.outputs.iter().enumerate();
        levels
            .find_map(|(k, row)| Some((k * self.stride, row.iter().position(|v| !v.is_finite())?)))
    }

    pub fn output(&self, row: usize) -> impl Iterator<Item = f64> {
        self.outputs.iter().map(move |values| values[row])
    }

    /// The usual distance of a field from its mean over the run.
    pub fn variation(&self, rows: &Range<usize>) -> f64 {
        let share = 1.0 / self.snapshots.len() as f64;
        let mut mean = vec![0.0; rows.len()];
        for field in self.field(rows) {
            mean.iter_mut().zip(field).for_each(|(mean, value)| *mean += share * value);
        }
        root_mean_square(self.field(rows).map(|field| distance(field, &mean)))
    }

    /// The usual distance of a field from its mean in space.
    pub fn spread(&self, rows: &Range<usize>) -> f64 {
        root_mean_square(self.field(rows).map(|field| {
            let mean = field.iter().sum::<f64>() / field.len() as f64;
            distance(field, &vec![mean; field.len()])
        }))
    }

    /// The usual distance of a field from zero.
    pub fn magnitude(&self, rows: &Range<usize>) -> f64 {
        root_mean_square(self.field(rows).map(|field| crate::linalg::column(field).norm_l2()))
    }

    /// The widest swing of any of a field's unknowns.
    pub fn widest_swing(&self, rows: &Range<usize>) -> f64 {
        self.swings(rows).into_iter().fold(0.0, f64::max)
    }

    /// The swing of each of some unknowns.
    pub fn swings(&self, rows: &Range<usize>) -> Vec<f64> {
        let mut lows = vec![f64::MAX; rows.len()];
        let mut highs = vec![f64::MIN; rows.len()];
        for field in self.field(rows) {
            lows.iter_mut().zip(field).for_each(|(low, value)| *low = low.min(*value));
            highs.iter_mut().zip(field).for_each(|(high, value)| *high = high.max(*value));
        }
        highs.iter().zip(lows).map(|(high, low)| high - low).collect()
    }

    fn field(&self, rows: &Range<usize>) -> impl ExactSizeIterator<Item = &[f64]> {
        self.snapshots.iter().map(|snapshot| &snapshot.state[rows.clone()])
    }
}
