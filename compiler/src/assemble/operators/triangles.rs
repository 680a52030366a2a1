//! Matrices of which a finite-element code has stored only one triangle.

use crate::assemble::tensor::{Entry, Tensor};
use crate::findings::Warning;
use crate::problem::{MatrixName, Operators};

/// A row sums to zero if its sum is below this share of its entries' absolute values.
const ZERO_SUM: f64 = 1e-6;

/// A triangle is suspect if mirroring it raises the share of rows that sum to zero by over this.
const SUSPECT_GAIN: f64 = 0.3;

/// Completes or reports each square matrix of a model, the mass matrix first.
pub struct Triangles<'a> {
    model: &'a Operators,
    /// The files that look like half of a symmetric matrix.
    suspects: Vec<String>,
}

/// Whether a matrix has entries on exactly one side of its diagonal.
fn is_triangular(matrix: &Tensor) -> bool {
    let has = |side: std::cmp::Ordering| {
        matrix.entries.iter().any(|entry| entry.row.cmp(&entry.at[0]) == side)
    };
    has(std::cmp::Ordering::Less) != has(std::cmp::Ordering::Greater)
}

/// The symmetric matrix of which a triangular one is half.
fn mirrored(matrix: &Tensor) -> Tensor {
    let off_diagonal = matrix.entries.iter().filter(|entry| entry.row != entry.at[0]);
    let images = off_diagonal
        .map(|entry| Entry::new(entry.at[0] as usize, &[entry.row as usize], entry.value));
    Tensor::new(1, images.chain(matrix.entries.iter().copied()).collect())
}

/// The share of a matrix's rows that sum to zero, as most rows of a stiffness matrix do.
fn share_of_zero_sums(matrix: &Tensor) -> f64 {
    let rows = matrix.entries.chunk_by(|a, b| a.row == b.row);
    let sums_to_zero = |row: &&[Entry]| {
        row.iter().map(|entry| entry.value).sum::<f64>().abs()
            < ZERO_SUM * row.iter().map(|entry| entry.value.abs()).sum::<f64>()
    };
    rows.clone().filter(sums_to_zero).count() as f64 / rows.count() as f64
}

impl<'a> Triangles<'a> {
    pub fn new(model: &'a Operators) -> Self {
        Self { model, suspects: Vec::new() }
    }

    /// Mirrors a triangular matrix if the model is declared symmetric, and notes it if it only
    /// looks so. Upwinding and cascades are triangular too, so a matrix of a first-order model
    /// other than its mass needs further evidence.
    pub fn check(&mut self, name: &MatrixName, matrix: Tensor) -> Tensor {
        if self.model.symmetric == Some(false) || !is_triangular(&matrix) {
            return matrix;
        }
        let whole = mirrored(&matrix);
        if self.model.symmetric == Some(true) {
            return whole;
        }
        let is_structural = self.model.second_order || self.model.mass.as_ref() == Some(name);
        if is_structural
            || !self.suspects.is_empty()
            || share_of_zero_sums(&whole) > share_of_zero_sums(&matrix) + SUSPECT_GAIN
        {
            let file = name.path.file_name().unwrap_or_default().display().to_string();
            self.suspects.push(name.variable.clone().unwrap_or(file).escape_debug().to_string());
        }
        matrix
    }

    /// The warning about the suspect matrices, if there are any.
    pub fn warning(self) -> Option<Warning> {
        let matrices = self.suspects;
        (!matrices.is_empty()).then_some(Warning::TriangularMatrices { matrices })
    }
}
