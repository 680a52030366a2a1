//! A sparse LU factorisation that can tell a singular matrix from one in mixed units.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, MatRef};

use crate::assemble::{Entry, Tensor};

/// The share of its right side by which a row of a regular system may be missed.
const MAX_RESIDUAL: f64 = 1e-3;

/// The LU factors of a square matrix whose rows are scaled to a largest entry of one.
pub struct ScaledLu {
    scaled: Tensor,
    /// The largest absolute entry of each row before the scaling.
    row_sizes: Vec<f64>,
    factors: Lu<usize, f64>,
}

impl ScaledLu {
    /// Factorises a matrix, or returns `None` if its pattern alone makes it singular.
    pub fn new(matrix: &Tensor, size: usize) -> Option<Self> {
        let mut row_sizes = vec![0.0_f64; size];
        for entry in &matrix.entries {
            let largest = &mut row_sizes[entry.row as usize];
            *largest = largest.max(entry.value.abs());
        }
        if row_sizes.contains(&0.0) {
            return None;
        }
        let mut scaled = matrix.clone();
        for entry in &mut scaled.entries {
            entry.value /= row_sizes[entry.row as usize];
        }
        let triplet = |e: &Entry| Triplet::new(e.row as usize, e.at[0] as usize, e.value);
        let triplets: Vec<_> = scaled.entries.iter().map(triplet).collect();
        let sparse = SparseColMat::try_new_from_triplets(size, size, &triplets).ok()?;
        Some(Self { scaled, row_sizes, factors: sparse.sp_lu().ok()? })
    }

    pub fn solve(&self, right: MatRef<f64>) -> Mat<f64> {
        self.factors.solve(self.divided_by_row_sizes(right))
    }

    pub fn solve_transpose(&self, right: MatRef<f64>) -> Mat<f64> {
        self.divided_by_row_sizes(self.factors.solve_transpose(right).as_ref())
    }

    fn divided_by_row_sizes(&self, columns: MatRef<f64>) -> Mat<f64> {
        Mat::from_fn(columns.nrows(), columns.ncols(), |i, j| columns[(i, j)] / self.row_sizes[i])
    }

    /// Whether the matrix is further from a singular one than the round-off of its entries.
    ///
    /// A condition number would depend on the units. So this solves for arbitrary right sides, and
    /// asks of each row that the round-off of its terms leaves its right side standing.
    pub fn is_regular(&self) -> bool {
        let size = self.row_sizes.len();
        let arbitrary = arbitrary_columns(size, 2);
        let mut right = arbitrary.clone();
        for _ in 0..2 {
            let solution = self.factors.solve(&right);
            let mut residual = right.clone();
            let mut terms = Mat::<f64>::zeros(size, right.ncols());
            for j in 0..right.ncols() {
                for entry in &self.scaled.entries {
                    let term = entry.value * solution[(entry.at[0] as usize, j)];
                    residual[(entry.row as usize, j)] -= term;
                    terms[(entry.row as usize, j)] += term.abs();
                }
            }
            let is_met =
                |at| residual[at].abs() + f64::EPSILON * terms[at] < MAX_RESIDUAL * right[at];
            if (0..size).all(|i| (0..right.ncols()).all(|j| is_met((i, j)))) {
                return true;
            }
            // The second try gives each row a right side in the unit that its terms have shown.
            right = Mat::from_fn(size, right.ncols(), |i, j| arbitrary[(i, j)] * terms[(i, j)]);
        }
        false
    }
}

/// Fixed numbers from 0.5 to 1.5, in no pattern that a model could share.
pub fn arbitrary_columns(rows: usize, columns: usize) -> Mat<f64> {
    Mat::from_fn(rows, columns, |i, j| {
        let position = (1 + i * columns + j) as f64;
        1.0 + 0.5 * libm::sin(position * position)
    })
}
