//! A table of three columns, read as `row column value`.

use std::collections::BTreeSet;

use super::super::error::Fault;
use super::super::matrix::{Entry, Matrix};
use super::super::shape::Shape;

/// The lines of a table that could be a sparse matrix.
pub struct Triplets {
    /// The entries, with their indices as they are written. There is at least one.
    entries: Vec<Entry>,
    /// The size that a first line `rows columns entries` states.
    size: Option<[usize; 2]>,
    /// The least index of any row or column.
    least: usize,
    /// The greatest index of a row, and that of a column.
    greatest: [usize; 2],
    /// Whether a header such as `row,col,value`, or MFEM's comment, says that they are triplets.
    pub are_named: bool,
}

impl Triplets {
    /// Reads a table of three columns, of which the first two could be indices.
    pub fn new(table: &Matrix) -> Option<Self> {
        if table.cols != 3 || !table.has_indices(2) {
            return None;
        }
        let first = table.heading(0).to_lowercase();
        let second = table.heading(1).to_lowercase();
        let are_row_and_column = |row: &str, column: &str| {
            row == "i" && column == "j" || row.starts_with("row") && column.starts_with("col")
        };
        let is_column_first = are_row_and_column(&second, &first);
        let is_mfem = first == "non" && second == "zeros";
        let are_named = are_row_and_column(&first, &second) || is_column_first || is_mfem;

        let place_of_row = usize::from(is_column_first);
        let entry = |line| {
            let row = table.at(line, place_of_row) as usize;
            let column = table.at(line, 1 - place_of_row) as usize;
            (row, column, table.at(line, 2))
        };
        let mut entries: Vec<Entry> = (0..table.rows).map(entry).collect();
        let size = if are_named { None } else { stated_size(&entries) };
        if size.is_some() {
            entries.remove(0);
        }
        let least = entries.iter().map(|&(row, column, _)| row.min(column)).min()?;
        let greatest_row = entries.iter().map(|&(row, ..)| row).max()?;
        let greatest_column = entries.iter().map(|&(_, column, _)| column).max()?;
        Some(Self { entries, size, least, greatest: [greatest_row, greatest_column], are_named })
    }

    /// Whether a program would write these triplets. A small dense matrix rarely passes.
    pub fn are_plausible(&self) -> bool {
        if self.entries.len() > 3 && self.greatest.iter().any(|index| *index > 1) {
            return true;
        }
        // Only the last value may be zero: MATLAB's `spconvert` and MFEM give the size that way.
        let Some((&(.., last), others)) = self.entries.split_last() else { return false };
        let has_early_zero = others.iter().any(|&(.., value)| value == 0.0);
        let is_lone_zero = others.is_empty() && last == 0.0 && self.least == 0;
        let places = BTreeSet::from_iter(self.entries.iter().map(|&(i, j, _)| (i, j)));
        !has_early_zero && !is_lone_zero && places.len() == self.entries.len()
    }

    /// Whether the entries fill a diagonal. As a dense matrix, that would have two equal columns.
    pub fn are_diagonal(&self) -> bool {
        let mut numbered = (self.least..).zip(&self.entries);
        self.least <= 1
            && self.entries.len() > 1
            && numbered.all(|(k, &(row, column, _))| row == k && column == k)
    }

    /// The size of the least square matrix that holds the entries.
    pub fn least_square(&self) -> usize {
        self.greatest[0].max(self.greatest[1]) + 1 - self.least.min(1)
    }

    /// Whether a first line states the size.
    pub fn has_size(&self) -> bool {
        self.size.is_some()
    }

    /// The index of the first row and column. If no index shows it, it is the `usual` one, or 1.
    pub fn index_base(&self, shape: Shape, usual: Option<usize>) -> usize {
        match usual {
            Some(base) if self.fit_both_ways(shape) => base,
            _ => self.least.min(1),
        }
    }

    /// Whether the indices could count from 0 as well as from 1, since none is at either end.
    pub fn fit_both_ways(&self, shape: Shape) -> bool {
        let sizes = self.size.map_or(shape.sizes(), |size| size.map(Some));
        let has_room = |axis: usize| sizes[axis].is_some_and(|size| self.greatest[axis] < size);
        self.least > 0 && has_room(0) && has_room(1)
    }

    /// Whether the entries make a matrix of that `shape`, with indices that count from `base`.
    pub fn fit(&self, base: usize, shape: Shape) -> bool {
        if self.least < base {
            return false;
        }
        let [rows, cols] = self.matrix_size(base, shape);
        self.greatest[0] - base < rows && self.greatest[1] - base < cols
    }

    /// The size of the matrix: the stated one, or that of the `shape`, or else the least.
    fn matrix_size(&self, base: usize, shape: Shape) -> [usize; 2] {
        let least_rows = self.greatest[0] + 1 - base;
        let least_cols = self.greatest[1] + 1 - base;
        match (self.size, shape.sizes()) {
            (Some(size), _) => size,
            _ if shape == Shape::Square => [least_rows.max(least_cols); 2],
            (None, [rows, cols]) => [rows.unwrap_or(least_rows), cols.unwrap_or(least_cols)],
        }
    }

    /// The matrix, with indices that count from `base`. Zeros fill it up to the `shape`.
    pub fn matrix(&self, base: usize, shape: Shape) -> Result<Matrix, Fault> {
        if self.least < base {
            return Err(Fault::syntax("rows and columns that are counted from 1", "0"));
        }
        let [rows, cols] = self.matrix_size(base, shape);
        let entries = self.entries.iter().map(|&(i, j, value)| (i - base, j - base, value));
        Matrix::sparse(rows, cols, entries.collect())
    }
}

/// The size that the first of `lines` states, if it is `rows columns entries` for the others.
fn stated_size(lines: &[Entry]) -> Option<[usize; 2]> {
    let (&(rows, cols, count), entries) = lines.split_first()?;
    let is_inside = |&(i, j, _): &Entry| i <= rows && j <= cols && (i, j) != (0, cols);
    let is_size =
        count == entries.len() as f64 && !entries.is_empty() && entries.iter().all(is_inside);
    if is_size { Some([rows, cols]) } else { None }
}
