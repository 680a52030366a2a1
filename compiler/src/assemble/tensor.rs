//! Sparse tensors in coordinate form. A tensor of degree 0 is a vector, and of degree 1 a matrix.

use std::ops::Range;

use faer::{Mat, MatRef};

use crate::limits::DEGREE;

/// A sum below this share of its terms is their round-off.
pub const CANCELLED: f64 = 1e-11;

/// A sparse polynomial map whose entries all have one degree.
#[derive(Clone, Debug)]
pub struct Tensor {
    pub degree: usize,
    /// The entries, sorted by row and then by `at`, without repeats.
    pub entries: Vec<Entry>,
}

/// A summand `value` · x[at₁] · … · x[at_degree] of one row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    pub row: u32,
    /// The indices of the factors. They ascend, and those beyond the degree are zero.
    pub at: [u32; DEGREE],
    pub value: f64,
}

impl Entry {
    pub fn new(row: usize, indices: &[usize], value: f64) -> Self {
        let at = std::array::from_fn(|k| indices.get(k).map_or(0, |i| *i as u32));
        Self { row: row as u32, at, value }
    }
}

impl Tensor {
    /// Sorts the entries, adds up repeated ones and drops zeros.
    pub fn new(degree: usize, mut entries: Vec<Entry>) -> Self {
        for entry in &mut entries {
            entry.at[..degree].sort_unstable();
        }
        entries.sort_by_key(|entry| (entry.row, entry.at));
        entries.dedup_by(|next, kept| {
            let repeated = (next.row, next.at) == (kept.row, kept.at);
            if repeated {
                kept.value += next.value;
            }
            repeated
        });
        entries.retain(|entry| entry.value != 0.0);
        entries.shrink_to_fit();
        Self { degree, entries }
    }

    pub fn identity(size: usize) -> Self {
        Self { degree: 1, entries: (0..size).map(|i| Entry::new(i, &[i], 1.0)).collect() }
    }

    /// The entries of some rows.
    pub fn rows(&self, rows: &Range<usize>) -> &[Entry] {
        let from = |row: usize| self.entries.partition_point(|entry| (entry.row as usize) < row);
        &self.entries[from(rows.start)..from(rows.end)]
    }

    /// The sum of some rows, in the first of them. What cancels to round-off is left out.
    pub fn total(&self, rows: &Range<usize>) -> Self {
        let mut entries = self.rows(rows).to_vec();
        entries.sort_by_key(|entry| entry.at);
        let mut sums = Vec::new();
        for same in entries.chunk_by(|a, b| a.at == b.at) {
            let value: f64 = same.iter().map(|entry| entry.value).sum();
            let size: f64 = same.iter().map(|entry| entry.value.abs()).sum();
            if value.abs() > CANCELLED * size {
                sums.push(Entry { row: rows.start as u32, value, ..same[0] });
            }
        }
        Self { degree: self.degree, entries: sums }
    }

    /// The product Aᵀ · `columns`, where this tensor is a square matrix A.
    pub fn transposed_times(&self, columns: MatRef<f64>) -> Mat<f64> {
        let mut out = Mat::zeros(columns.nrows(), columns.ncols());
        for j in 0..columns.ncols() {
            for entry in &self.entries {
                out[(entry.at[0] as usize, j)] += entry.value * columns[(entry.row as usize, j)];
            }
        }
        out
    }

    /// The transpose of a tensor that is a matrix.
    pub fn transposed(&self) -> Self {
        let swap = |e: &Entry| Entry::new(e.at[0] as usize, &[e.row as usize], e.value);
        Self::new(1, self.entries.iter().map(swap).collect())
    }

    /// Adds `weight` · T(x, …, x) to `out`.
    pub fn add_to(&self, out: &mut [f64], weight: f64, x: &[f64]) {
        for entry in &self.entries {
            let product: f64 = entry.at[..self.degree].iter().map(|i| x[*i as usize]).product();
            out[entry.row as usize] += weight * entry.value * product;
        }
    }
}
