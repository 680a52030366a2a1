//! The size that a model needs a matrix to have.

use std::fmt;

/// What is required of the numbers of rows and columns of a matrix.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Shape {
    Any,
    Square,
    Rows(usize),
    Columns(usize),
    Exactly(usize, usize),
}

impl Shape {
    /// The numbers of rows and of columns, where they are fixed.
    pub(super) fn sizes(self) -> [Option<usize>; 2] {
        match self {
            Self::Any | Self::Square => [None, None],
            Self::Rows(rows) => [Some(rows), None],
            Self::Columns(cols) => [None, Some(cols)],
            Self::Exactly(rows, cols) => [Some(rows), Some(cols)],
        }
    }

    /// Whether a matrix of that size has this shape.
    pub fn is(self, [rows, cols]: [usize; 2]) -> bool {
        let [needed_rows, needed_cols] = self.sizes();
        (self != Self::Square || rows == cols)
            && needed_rows.is_none_or(|needed| needed == rows)
            && needed_cols.is_none_or(|needed| needed == cols)
    }

    /// Whether a matrix of that size has this shape, or is a vector whose transpose has it.
    pub fn holds(self, [rows, cols]: [usize; 2]) -> bool {
        let may_transpose = match self {
            Self::Rows(_) => rows == 1,
            Self::Columns(_) => cols == 1,
            _ => rows == 1 || cols == 1,
        };
        self.is([rows, cols]) || may_transpose && self.is([cols, rows])
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Any => write!(f, "a matrix"),
            Self::Square => write!(f, "a square one"),
            Self::Rows(rows) => write!(f, "one of {rows} rows"),
            Self::Columns(cols) => write!(f, "one of {cols} columns"),
            Self::Exactly(rows, cols) => write!(f, "{rows} × {cols}"),
        }
    }
}
