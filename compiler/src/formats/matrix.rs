//! The matrix that every reader returns, and the checks that all formats share.

use super::error::Fault;

/// An entry is its row, its column and its value. Rows and columns count from 0.
pub(super) type Entry = (usize, usize, f64);

/// A real matrix whose entries are all finite.
#[derive(Debug, Clone)]
pub struct Matrix {
    pub rows: usize,
    pub cols: usize,
    storage: Storage,
    /// What else the file shows, if it is a table of text.
    pub(super) text: Option<TextTable>,
}

/// What a table of text shows beside its numbers.
#[derive(Debug, Clone, Default)]
pub(super) struct TextTable {
    /// The cells of the line above the numbers, if there is one for each column.
    pub headings: Vec<String>,
    /// The names of the columns, which may stand above a row of units.
    pub column_names: Vec<String>,
    /// Whether the first row is written `0,1,2,…`.
    pub starts_counting: bool,
    /// Whether some number is written with a decimal mark.
    pub has_fractions: bool,
    /// Whether spaces part the cells.
    pub has_spaces: bool,
    /// Whether a first column of names has been left out.
    pub named_rows: bool,
}

#[derive(Debug, Clone)]
enum Storage {
    /// All values are held in the file's order, so that a large array is never held twice.
    Dense(Order, Vec<f64>),
    /// The distinct non-zero entries are sorted by column and then row. There are no column
    /// pointers, since there may be N³ columns.
    Sparse(Vec<Entry>),
}

/// The order in which the values of a dense matrix are stored.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Order {
    RowMajor,
    ColumnMajor,
}

impl Order {
    /// The row and column of the `k`th stored value.
    pub fn position(self, k: usize, rows: usize, cols: usize) -> (usize, usize) {
        match self {
            Self::RowMajor => (k / cols, k % cols),
            Self::ColumnMajor => (k % rows, k / rows),
        }
    }
}

/// Numbers as a file stores them, before their positions are known.
#[derive(Debug, Default)]
pub(super) struct Values {
    pub real: Vec<f64>,
    /// The index and value of the first imaginary part that is not zero.
    pub first_imaginary: Option<(usize, f64)>,
}

impl Values {
    /// Records the imaginary part of the `k`th value, if it is the first that is not zero.
    pub fn note_imaginary(&mut self, k: usize, imaginary: f64) {
        if imaginary != 0.0 {
            self.first_imaginary.get_or_insert((k, imaginary));
        }
    }

    /// Makes the entry at `row` and `column` from the `k`th value.
    pub fn entry(&self, k: usize, row: usize, column: usize) -> Result<Entry, Fault> {
        let imaginary = match self.first_imaginary {
            Some((index, imaginary)) if index == k => imaginary,
            _ => 0.0,
        };
        real_entry(row, column, self.real[k], imaginary)
    }

    /// Gives the `k`th entry the `k`th value.
    pub fn fill(&self, entries: &mut [Entry]) -> Result<(), Fault> {
        let expected = entries.len();
        let found = self.real.len();
        if found < expected {
            return Err(Fault::Count { what: "stored values", expected, found });
        }
        for (k, entry) in entries.iter_mut().enumerate() {
            *entry = self.entry(k, entry.0, entry.1)?;
        }
        Ok(())
    }
}

/// Makes an entry, provided that its value is real and finite.
pub(super) fn real_entry(
    row: usize,
    column: usize,
    value: f64,
    imaginary: f64,
) -> Result<Entry, Fault> {
    if imaginary != 0.0 {
        Err(Fault::Complex { row, column, imaginary })
    } else if !value.is_finite() {
        Err(Fault::NotFinite { row, column, value })
    } else {
        Ok((row, column, value))
    }
}

/// The rows and columns of an array. Beyond two axes, those of length 1 are dropped.
pub(super) fn matrix_shape(shape: &[usize]) -> Result<(usize, usize), Fault> {
    let axes: Vec<_> = shape.iter().copied().filter(|&n| n != 1 || shape.len() <= 2).collect();
    match axes[..] {
        [] => Ok((1, 1)),
        [rows] => Ok((rows, 1)),
        [rows, cols] => Ok((rows, cols)),
        _ => Err(Fault::Dimensions { shape: shape.to_vec() }),
    }
}

/// The number of values in an array.
pub(super) fn element_count(shape: &[usize]) -> Result<usize, Fault> {
    let count = shape.iter().try_fold(1_usize, |count, &n| count.checked_mul(n));
    count.ok_or_else(|| Fault::damaged("a shape that fits in memory", format!("{shape:?}")))
}

impl Matrix {
    /// Makes a dense matrix, provided that `values` fill it and are real and finite.
    pub(super) fn dense(
        rows: usize,
        cols: usize,
        order: Order,
        mut values: Values,
    ) -> Result<Self, Fault> {
        let expected = element_count(&[rows, cols])?;
        let found = values.real.len();
        if found != expected {
            return Err(Fault::Count { what: "values", expected, found });
        }
        let complex = values.first_imaginary.map(|(k, _)| k).filter(|&k| k < found);
        if let Some(k) = complex.or_else(|| values.real.iter().position(|v| !v.is_finite())) {
            let (row, column) = order.position(k, rows, cols);
            values.entry(k, row, column)?;
        }
        values.real.shrink_to_fit();
        Ok(Self { rows, cols, storage: Storage::Dense(order, values.real), text: None })
    }

    /// Makes a sparse matrix from `entries` in any order. Repeated ones are summed.
    pub(super) fn sparse(rows: usize, cols: usize, mut entries: Vec<Entry>) -> Result<Self, Fault> {
        let is_outside = |&&(row, column, _): &&Entry| row >= rows || column >= cols;
        if let Some(&(row, column, _)) = entries.iter().find(is_outside) {
            return Err(Fault::OutOfRange { row, column, rows, cols });
        }
        sort(&mut entries);
        entries.dedup_by(|next, kept| {
            let repeated = (next.0, next.1) == (kept.0, kept.1);
            if repeated {
                kept.2 += next.2;
            }
            repeated
        });
        entries.retain(|entry| entry.2 != 0.0);
        // A sum of finite values can overflow.
        for &(row, column, value) in &entries {
            real_entry(row, column, value, 0.0)?;
        }
        entries.shrink_to_fit();
        Ok(Self { rows, cols, storage: Storage::Sparse(entries), text: None })
    }

    /// The non-zero entries (row, column, value), column by column, with repeated ones summed.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        let (order, dense, sparse): (_, &[f64], &[Entry]) = match &self.storage {
            Storage::Dense(order, values) => (*order, values, &[]),
            Storage::Sparse(entries) => (Order::ColumnMajor, &[], entries),
        };
        // A matrix without rows may claim any number of columns.
        let dense_columns = if dense.is_empty() { 0 } else { self.cols };
        (0..dense_columns)
            .flat_map(move |j| (0..self.rows).map(move |i| (i, j, dense[self.index(order, i, j)])))
            .filter(|entry| entry.2 != 0.0)
            .chain(sparse.iter().copied())
    }

    /// All values of column `j`. The caller checks `j`, and that it can afford `rows` values.
    pub fn column(&self, j: usize) -> Vec<f64> {
        match &self.storage {
            Storage::Dense(order, values) => {
                (0..self.rows).map(|i| values[self.index(*order, i, j)]).collect()
            }
            Storage::Sparse(entries) => {
                let mut column = vec![0.0; self.rows];
                let start = entries.partition_point(|entry| entry.1 < j);
                for &(i, _, value) in entries[start..].iter().take_while(|entry| entry.1 == j) {
                    column[i] = value;
                }
                column
            }
        }
    }

    /// Transposes the matrix without copying its values.
    pub fn transposed(self) -> Matrix {
        let storage = match self.storage {
            Storage::Dense(Order::RowMajor, values) => Storage::Dense(Order::ColumnMajor, values),
            Storage::Dense(Order::ColumnMajor, values) => Storage::Dense(Order::RowMajor, values),
            Storage::Sparse(mut entries) => {
                for (row, column, _) in &mut entries {
                    std::mem::swap(row, column);
                }
                sort(&mut entries);
                Storage::Sparse(entries)
            }
        };
        Self {
            rows: self.cols,
            cols: self.rows,
            storage,
            text: self.text.map(|_| TextTable::default()),
        }
    }

    /// Leaves out the first `rows` and `cols`, which the matrix must have.
    pub fn without(mut self, rows: usize, cols: usize) -> Matrix {
        let [height, width] = self.size();
        match &mut self.storage {
            Storage::Dense(order, values) => {
                let mut positions = (0..).map(|k| order.position(k, height, width));
                values.retain(|_| positions.next().is_some_and(|(i, j)| i >= rows && j >= cols));
            }
            Storage::Sparse(entries) => {
                entries.retain(|&(i, j, _)| i >= rows && j >= cols);
                for (row, column, _) in entries {
                    *row -= rows;
                    *column -= cols;
                }
            }
        }
        if let Some(text) = &mut self.text {
            text.headings.drain(..cols.min(text.headings.len()));
            text.column_names.drain(..cols.min(text.column_names.len()));
            text.starts_counting &= rows + cols == 0;
        }
        Self { rows: height - rows, cols: width - cols, ..self }
    }

    pub fn size(&self) -> [usize; 2] {
        [self.rows, self.cols]
    }

    pub(super) fn at(&self, i: usize, j: usize) -> f64 {
        match &self.storage {
            Storage::Dense(order, values) => values[self.index(*order, i, j)],
            Storage::Sparse(entries) => {
                let place = entries.binary_search_by_key(&(j, i), |entry| (entry.1, entry.0));
                place.map_or(0.0, |k| entries[k].2)
            }
        }
    }

    /// All values of row `i`. The caller checks `i`, and that it can afford `cols` values.
    pub fn row(&self, i: usize) -> Vec<f64> {
        (0..self.cols).map(|j| self.at(i, j)).collect()
    }

    /// Whether the matrix is stored densely, and has any values.
    pub(super) fn is_dense(&self) -> bool {
        matches!(&self.storage, Storage::Dense(_, values) if !values.is_empty())
    }

    fn index(&self, order: Order, i: usize, j: usize) -> usize {
        match order {
            Order::RowMajor => i * self.cols + j,
            Order::ColumnMajor => j * self.rows + i,
        }
    }
}

/// Sorts by column, row and value, so that the rounding of a sum does not depend on a file's order.
fn sort(entries: &mut [Entry]) {
    entries.sort_unstable_by(|a, b| (a.1, a.0).cmp(&(b.1, b.0)).then_with(|| a.2.total_cmp(&b.2)));
}
