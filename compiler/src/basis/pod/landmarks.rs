//! Landmarks: a few thousand snapshots that are kept for clustering. Each is only a short list of
//! coefficients of the streamed factor's columns, so their size does not depend on N.

use faer::{Mat, MatRef};

use crate::linalg;
use crate::plan::Plan;

/// Which levels of one run become landmarks. It depends on no other run, and so on no shard.
#[derive(Clone, Copy)]
pub struct Selection {
    /// The run's number in the whole training.
    pub run: usize,
    runs: usize,
    levels: usize,
    /// About how many landmarks all runs together give.
    count: f64,
}

impl Selection {
    /// The selection for one of `runs` runs that have `levels` levels each.
    pub fn new(plan: &Plan, run: usize, runs: usize, levels: usize) -> Self {
        Self { run, runs: runs.max(1), levels, count: plan.landmark_count as f64 }
    }

    /// Whether the snapshot at this level becomes a landmark.
    pub fn takes(self, level: usize) -> bool {
        let even = self.count / (self.runs * self.levels) as f64;
        // A run changes fastest at its start, which an even choice would nearly miss.
        let early = (self.count / 16.0 / self.runs as f64).min(1.0) / (1 + level) as f64;
        // Irrational strides fall in step with no periodic signal.
        let golden = 0.618_033_988_749_895;
        let draw = (level as f64 * golden + self.run as f64 * std::f64::consts::SQRT_2).fract();
        draw < even.max(early)
    }
}

/// The landmarks as vectors origin + Y c, stored by their coefficients c. A list of coefficients
/// may be shorter than Y is wide, and then continues with zeros.
#[derive(Clone, Debug, Default)]
pub struct Coefficients {
    landmarks: Vec<Vec<f64>>,
    /// The coefficients of the running mean.
    mean: Vec<f64>,
}

/// Computes `to[first..] += scale · from`, and lengthens `to` as needed.
fn add(to: &mut Vec<f64>, first: usize, scale: f64, from: &[f64]) {
    to.resize(to.len().max(first + from.len()), 0.0);
    for (to, from) in to[first..].iter_mut().zip(from) {
        *to += scale * from;
    }
}

impl Coefficients {
    /// Takes each column of a matrix as the coefficients of a landmark less the mean.
    pub fn from_columns(columns: MatRef<f64>) -> Self {
        let landmarks = columns.col_iter().map(|column| column.iter().copied().collect());
        Self { landmarks: landmarks.collect(), mean: Vec::new() }
    }

    /// The coefficients of each landmark less the mean, as columns of `rows` entries.
    pub fn columns(&self, rows: usize) -> Mat<f64> {
        let entry = |vector: &[f64], row: usize| vector.get(row).copied().unwrap_or(0.0);
        Mat::from_fn(rows, self.landmarks.len(), |i, j| {
            entry(&self.landmarks[j], i) - entry(&self.mean, i)
        })
    }

    /// Moves the mean by a `share` of its gap to another mean, and returns the other's
    /// coefficients. The gap is this `column` of Y, divided by `weight`.
    pub fn shift_mean(&mut self, column: usize, weight: f64, share: f64) -> Vec<f64> {
        let mut end = self.mean.clone();
        if weight > 0.0 {
            add(&mut end, column, 1.0 / weight, &[1.0]);
            add(&mut self.mean, column, share / weight, &[1.0]);
        }
        end
    }

    pub fn push(&mut self, landmark: Vec<f64>) {
        self.landmarks.push(landmark);
    }

    /// Adds the landmarks of another factor. That factor's columns start at column `first` of this
    /// one, and its mean has the coefficients `mean` here.
    pub fn merge(&mut self, other: &Self, first: usize, mean: &[f64]) {
        self.landmarks.extend(other.landmarks.iter().map(|landmark| {
            let mut moved = mean.to_vec();
            add(&mut moved, first, 1.0, landmark);
            add(&mut moved, first, -1.0, &other.mean);
            moved
        }));
    }

    /// Updates the coefficients for the change Y ← Y `rotation`.
    pub fn rotate(&mut self, rotation: MatRef<f64>) {
        let columns = self.columns(rotation.nrows());
        *self =
            Self::from_columns(linalg::product(rotation.transpose(), columns.as_ref()).as_ref());
    }
}
