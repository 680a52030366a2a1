//! What a table shows of columns that number or name its rows.

use super::matrix::Matrix;

impl Matrix {
    /// Whether the matrix was read from a table of text.
    pub fn is_text(&self) -> bool {
        self.text.is_some()
    }

    /// Whether the file has a first column of names, which the matrix leaves out.
    pub fn had_names(&self) -> bool {
        self.text.as_ref().is_some_and(|text| text.named_rows)
    }

    /// The text right above column `j`, which may be empty.
    pub fn heading(&self, j: usize) -> &str {
        self.text.as_ref().and_then(|text| text.headings.get(j)).map_or("", String::as_str)
    }

    /// Whether the first column alone has no heading, which is how pandas and R write their index.
    pub fn has_index_column(&self) -> bool {
        ["", "Unnamed: 0"].contains(&self.heading(0)) && !self.heading(1).is_empty()
    }

    /// Whether column `j` holds rising whole numbers, as those of nodes are.
    pub fn numbers_its_rows(&self, j: usize) -> bool {
        self.is_dense()
            && (0..self.rows).all(|i| is_index(self.at(i, j)))
            && (1..self.rows).all(|i| self.at(i - 1, j) < self.at(i, j))
    }

    /// Whether the first `count` columns could be indices.
    pub(super) fn has_indices(&self, count: usize) -> bool {
        self.is_dense() && (0..self.rows).all(|i| (0..count).all(|j| is_index(self.at(i, j))))
    }
}

/// Whether `value` is a whole number of 0 or more that an `f64` holds exactly.
fn is_index(value: f64) -> bool {
    value.fract() == 0.0 && (0.0..(1_u64 << 53) as f64).contains(&value)
}
