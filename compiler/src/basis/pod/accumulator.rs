//! A streaming factor Y of a snapshot matrix X, with Y Yᵀ = X Xᵀ to round-off.
//!
//! Y has the left singular vectors and the singular values of X, in far fewer columns. Snapshots
//! are appended to Y, which is compressed from time to time, as in incremental HAPOD.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, MatRef, Par};

use super::landmarks::Coefficients;
use crate::error::Result;
use crate::linalg;
use crate::plan::Landmarks;
use crate::problem::Offset;

/// The share of the energy below which a direction is dropped. It is the Gram matrix's round-off.
const NEGLIGIBLE: f64 = 1e-15;

/// That share on a mesh, whose states carry the noise of a looser solver.
pub const NEGLIGIBLE_ON_MESH: f64 = 1e-12;

/// The factor Y for one field's snapshots.
#[derive(Clone, Debug)]
pub struct Accumulator {
    rows: usize,
    /// The columns of Y.
    columns: Vec<f64>,
    /// The number of columns after the last compression.
    rank: usize,
    /// The number of snapshots.
    pub count: f64,
    /// The running mean of the snapshots, if X is centred on it.
    pub mean: Option<Vec<f64>>,
    /// The landmarks, as combinations of the columns of Y.
    pub landmarks: Coefficients,
    /// The share of the energy below which a direction is dropped.
    pub negligible: f64,
}

impl Accumulator {
    pub fn new(rows: usize, offset: Option<Offset>) -> Self {
        Self {
            rows,
            columns: Vec::new(),
            rank: 0,
            count: 0.0,
            mean: (offset == Some(Offset::Mean)).then(|| vec![0.0; rows]),
            landmarks: Coefficients::default(),
            negligible: NEGLIGIBLE,
        }
    }

    /// Rebuilds the factor from orthogonal `modes`, and from the landmarks' leading coordinates in
    /// them.
    pub fn from_modes(
        modes: MatRef<f64>,
        singular_values: &[f64],
        landmarks: MatRef<f64>,
        count: f64,
        mean: Option<Vec<f64>>,
    ) -> Self {
        let scaled = modes.col_iter().zip(singular_values);
        let columns = scaled.flat_map(|(mode, sigma)| mode.iter().map(move |entry| entry * sigma));
        let coefficients = Mat::from_fn(landmarks.nrows(), landmarks.ncols(), |i, j| {
            if singular_values[i] > 0.0 { landmarks[(i, j)] / singular_values[i] } else { 0.0 }
        });
        Self {
            rows: modes.nrows(),
            columns: columns.collect(),
            rank: modes.ncols(),
            count,
            mean,
            landmarks: Coefficients::from_columns(coefficients.as_ref()),
            negligible: NEGLIGIBLE,
        }
    }

    /// The matrix Y.
    pub fn factor(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.columns, self.rows, self.columns.len() / self.rows)
    }

    /// Sets one unknown to zero in all snapshots so far.
    pub fn clear_row(&mut self, row: usize) {
        let entries = self.columns.iter_mut().chain(self.mean.iter_mut().flatten());
        for entry in entries.skip(row).step_by(self.rows) {
            *entry = 0.0;
        }
    }

    /// Adds one snapshot, and keeps it as a landmark if asked to.
    pub fn push(&mut self, snapshot: &[f64], landmark: Landmarks) -> Result<()> {
        let coefficients = if self.mean.is_some() {
            self.shift_mean(snapshot, 1.0)
        } else {
            let mut unit = vec![0.0; self.factor().ncols()];
            unit.push(1.0);
            self.columns.extend_from_slice(snapshot);
            unit
        };
        if landmark == Landmarks::Keep {
            self.landmarks.push(coefficients);
        }
        self.count += 1.0;
        self.compress_if_due()
    }

    /// Adds all the snapshots of another accumulator.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        let first = self.factor().ncols();
        self.columns.extend_from_slice(&other.columns);
        let mean = match &other.mean {
            Some(mean) if other.count > 0.0 => self.shift_mean(mean, other.count),
            _ => Vec::new(),
        };
        self.landmarks.merge(&other.landmarks, first, &mean);
        self.count += other.count;
        self.compress_if_due()
    }

    /// Updates the mean for `count` snapshots whose mean is `other`, and returns the coefficients
    /// of `other` in the columns of Y.
    ///
    /// The gap between the means adds one column (the update of Chan, Golub and LeVeque), so
    /// nothing is ever subtracted from the energy.
    fn shift_mean(&mut self, other: &[f64], count: f64) -> Vec<f64> {
        let share = count / (self.count + count);
        let weight = (self.count * share).sqrt();
        let column = self.factor().ncols();
        for (mean, other) in self.mean.iter_mut().flatten().zip(other) {
            self.columns.push(weight * (other - *mean));
            *mean += share * (other - *mean);
        }
        self.landmarks.shift_mean(column, weight, share)
    }

    fn compress_if_due(&mut self) -> Result<()> {
        // Waiting for as many new columns as old ones balances the work. With many rows, fewer
        // new columns fit in memory.
        let batch = ((1 << 21) / self.rows).clamp(16, 40).max(self.rank);
        if self.factor().ncols() >= self.rank + batch { self.compress() } else { Ok(()) }
    }

    /// Rotates the columns by the eigenvectors of YᵀY, and drops those that hold only round-off.
    ///
    /// A rotation leaves Y Yᵀ as it is, however inexact the eigenvectors, so the Gram matrix's
    /// squared condition costs only the energy that is dropped.
    pub fn compress(&mut self) -> Result<()> {
        let narrow;
        let width = self.factor().ncols();
        let mut y = MatRef::from_column_major_slice(&self.columns, self.rows, width);
        if y.ncols() == self.rank {
            return Ok(());
        }
        if y.ncols() > y.nrows() {
            let qr = y.transpose().qr();
            self.landmarks.rotate(qr.compute_thin_Q().as_ref());
            narrow = qr.thin_R().to_owned();
            y = narrow.transpose();
        }
        let mut gram = Mat::zeros(y.ncols(), y.ncols());
        let lower = BlockStructure::TriangularLower;
        let whole = BlockStructure::Rectangular;
        matmul(&mut gram, lower, Accum::Replace, y.transpose(), whole, y, whole, 1.0, Par::Seq);
        let (vectors, energies) = linalg::symmetric_eigen(gram.as_ref())?;
        let floor = self.negligible * energies.iter().sum::<f64>();
        let rank = energies.iter().take_while(|energy| **energy > floor).count();

        let mut columns = vec![0.0; self.rows * rank];
        let out = faer::MatMut::from_column_major_slice_mut(&mut columns, self.rows, rank);
        linalg::add_product(out, 1.0, y, vectors.subcols(0, rank));
        self.landmarks.rotate(vectors.subcols(0, rank));
        self.columns = columns;
        self.rank = rank;
        Ok(())
    }
}
