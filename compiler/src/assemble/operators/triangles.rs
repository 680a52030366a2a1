//! Matrices of which a finite-element code has stored only one triangle.

use crate::assemble::system::{Entry, Tensor};
use crate::findings::Warning;
use crate::problem::{MatrixName, Operators};

/// Completes or reports each square matrix of a model, the mass matrix first.
pub struct Triangles<'a> {
    model: &'a Operators,
    /// The files that look like half of a symmetric matrix.
    suspects: Vec<String>,
}

fn is_triangular(matrix: &Tensor) -> bool {
    let has = |side: std::cmp::Ordering| {
        matrix.entries.iter().any(|entry| entry.row.cmp(&entry.at[0]) == side)
    };
    has(std::cmp::Ordering::Less) != has(std::cmp::Ordering::Greater)
}

fn mirrored(matrix: &Tensor) -> Tensor {
    let beside = matrix.entries.iter().filter(|entry| entry.row != entry.at[0]);
    let images =
        beside.map(|entry| Entry::new(entry.at[0] as usize, &[entry.row as usize], entry.value));
    Tensor::new(1, images.chain(matrix.entries.iter().copied()).collect())
}

/// The share of its rows that add up to zero, as most of a stiffness matrix's do.
fn share_of_zero_sums(matrix: &Tensor) -> f64 {
    let rows = matrix.entries.chunk_by(|a, b| a.row == b.row);
    let sums_to_zero = |row: &&[Entry]| {
        row.iter().map(|entry| entry.value).sum::<f64>().abs()
            < 1e-6 * row.iter().map(|entry| entry.value.abs()).sum::<f64>()
    };
    rows.clone().filter(sums_to_zero).count() as f64 / rows.count() as f64
}

impl<'a> Triangles<'a> {
    pub fn new(model: &'a Operators) -> Self {
        Self { model, suspects: Vec::new() }
    }

    /// Upwinding and cascades are triangular too, so any but a mass matrix needs more to be suspect.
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
            || share_of_zero_sums(&whole) > share_of_zero_sums(&matrix) + 0.3
        {
            let file = name.path.file_name().unwrap_or_default().display().to_string();
            self.suspects.push(name.variable.clone().unwrap_or(file).escape_debug().to_string());
        }
        matrix
    }

    pub fn warning(self) -> Option<Warning> {
        let matrices = self.suspects;
        (!matrices.is_empty()).then_some(Warning::TriangularMatrices { matrices })
    }
}
