//! A table as a matrix of the model: itself, itself without its labels, or a list of triplets.
//!
//! The numbers alone cannot tell, so the shape that the model needs decides.

use super::super::error::Fault;
use super::super::matrix::Matrix;
use super::super::shape::Shape;
use super::triplets::Triplets;
use super::{Entries, Key, Margin, choose};

/// What the user says that a table is, after a colon in its name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Layout {
    Dense,
    /// Triplets, with the index of the first row and column if that is said too.
    Triplets(Option<usize>),
}

impl Layout {
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "dense" => Some(Self::Dense),
            "triplets" => Some(Self::Triplets(None)),
            "triplets0" => Some(Self::Triplets(Some(0))),
            "triplets1" => Some(Self::Triplets(Some(1))),
            _ => None,
        }
    }

    fn key(self) -> Key {
        match self {
            Self::Dense => Key::Dense,
            Self::Triplets(_) => Key::Triplets,
        }
    }
}

/// What is known of a matrix before it is read.
#[derive(Clone, Copy)]
pub struct Expectation {
    pub shape: Shape,
    /// The index of the first row in the model's square matrices, if those are triplets.
    pub index_base: Option<usize>,
}

/// A table, read as the matrix that it stands for.
pub struct Fitted {
    /// The matrix in the expected shape, or else the table as it was.
    pub matrix: Matrix,
    pub reading: Reading,
    pub notes: Vec<String>,
}

/// How a table was read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    Dense,
    /// The table was read as dense, but would make sense as triplets.
    Doubtful,
    /// The table was read as triplets that count from this index. They show no last rows of zeros.
    Triplets(usize),
}

/// Reads `table` as a matrix of which that much is `expected`, in the `layout` if one is stated.
pub(in super::super) fn fit(
    table: Matrix,
    expected: Expectation,
    layout: Option<Layout>,
) -> Result<Fitted, Fault> {
    let mut notes = Vec::new();
    let table = without_margins(table, expected.shape, layout, &mut notes);
    let evidence = OperatorTable::new(&table, expected, layout);
    let Some(entries) = choose(&super::entries(), layout.map(Layout::key), &evidence) else {
        let expected = "rows of `row column value`";
        return Err(Fault::WrongType { expected, found: "another table" });
    };
    let (matrix, reading) = match (entries, &evidence.triplets) {
        (Entries::Triplets, Some(triplets)) => {
            let base = evidence.index_base(triplets);
            if layout.is_none() {
                let doubt = evidence.doubt(triplets);
                notes.push(format!(
                    "each line is read as `row column value`, counted from {base}{doubt}"
                ));
            }
            (triplets.matrix(base, expected.shape)?, Reading::Triplets(base))
        }
        (Entries::DenseOrTriplets, _) => {
            notes.push(
                "the numbers are read as a dense matrix. If each line is `row column value`, \
                 add `:triplets` to the file's name; if not, `:dense`"
                    .into(),
            );
            (table, Reading::Doubtful)
        }
        (Entries::DenseAfterNodeNumbers, _) => {
            (without_first_column(table, &mut notes), Reading::Dense)
        }
        _ => (table, Reading::Dense),
    };
    Ok(Fitted { matrix, reading, notes })
}

/// Leaves out the numbers that pandas writes above the columns and before the rows.
fn without_margins(
    mut table: Matrix,
    shape: Shape,
    layout: Option<Layout>,
    notes: &mut Vec<String>,
) -> Matrix {
    // `:triplets` says nothing about the margins.
    let stated = if layout == Some(Layout::Dense) { Some(Key::Dense) } else { None };
    let first_row = choose(&super::first_row(), stated, &Margins { table: &table, shape });
    if first_row == Some(Margin::Index) {
        notes.push(
            "the first row numbers the columns, and is left out; `:dense` after the file's name \
             keeps it"
                .into(),
        );
        table = table.without(1, 0);
    }
    let first_column = choose(&super::first_column(), stated, &Margins { table: &table, shape });
    if first_column == Some(Margin::Index) {
        table = without_first_column(table, notes);
    }
    table
}

fn without_first_column(table: Matrix, notes: &mut Vec<String>) -> Matrix {
    notes.push("the first column labels the rows, and is left out".into());
    table.without(0, 1)
}

/// What a table shows of its first row and its first column.
pub struct Margins<'a> {
    table: &'a Matrix,
    shape: Shape,
}

impl Margins<'_> {
    /// Whether the first row is the `0,1,2,…` that pandas writes for columns without names.
    pub fn has_numbered_header(&self) -> bool {
        let Self { table, shape } = *self;
        let Some(text) = table.text.as_ref().filter(|text| text.starts_counting) else {
            return false;
        };
        let fits_without = shape.holds([table.rows - 1, table.cols]);
        let fits_with = shape.holds(table.size());
        match (fits_without, fits_with) {
            (true, true) => {
                let least_width = if text.has_fractions { 3 } else { 4 };
                !text.has_spaces && table.cols >= least_width
            }
            (true, false) => true,
            (false, true) => false,
            // The table may still be triplets.
            (false, false) => text.has_fractions && table.cols == 3,
        }
    }

    /// Whether the first column is the index that pandas writes, and the shape can spare it.
    pub fn has_spare_index(&self) -> bool {
        let Self { table, shape } = *self;
        // Where all columns are needed, a blank above the first may mean nothing.
        let is_needed = shape.holds(table.size())
            && !shape.holds([table.rows, table.cols.saturating_sub(1)])
            && !(table.rows > 2 && table.numbers_its_rows(0));
        table.has_index_column() && !is_needed
    }
}

/// What a table without margins shows of the matrix that it stands for.
pub struct OperatorTable<'a> {
    table: &'a Matrix,
    expected: Expectation,
    layout: Option<Layout>,
    /// The table as triplets, if the user says that it is, or if that is likely.
    triplets: Option<Triplets>,
}

impl<'a> OperatorTable<'a> {
    fn new(table: &'a Matrix, expected: Expectation, layout: Option<Layout>) -> Self {
        let mut evidence = Self { table, expected, layout, triplets: None };
        evidence.triplets = match layout {
            Some(Layout::Dense) => None,
            Some(Layout::Triplets(_)) => Triplets::new(table),
            None => Triplets::new(table).filter(|triplets| evidence.are_likely(triplets)),
        };
        evidence
    }

    /// Whether the table is triplets beyond doubt.
    pub fn is_triplets(&self) -> bool {
        self.triplets.as_ref().is_some_and(|triplets| {
            self.layout.is_some()
                || !self.fits_as_dense()
                || triplets.are_named
                || self.table.is_text() && triplets.are_diagonal()
        })
    }

    /// Whether the table makes enough sense as triplets for the user to be told.
    pub fn may_be_triplets(&self) -> bool {
        self.triplets.is_some()
            && self.table.is_text()
            && (self.table.rows > 1 || self.expected.index_base.is_some())
    }

    /// Whether the table has one column too many, and the first holds rising whole numbers.
    pub fn has_spare_node_numbers(&self) -> bool {
        let table = self.table;
        !self.fits_as_dense()
            && table.rows > 2
            && table.cols > 1
            && self.expected.shape.holds([table.rows, table.cols - 1])
            && table.numbers_its_rows(0)
    }

    fn fits_as_dense(&self) -> bool {
        self.expected.shape.holds(self.table.size())
    }

    /// Whether `triplets` look like what a program writes, and give a matrix of the right shape.
    fn are_likely(&self, triplets: &Triplets) -> bool {
        let Expectation { shape, index_base } = self.expected;
        let size = triplets.least_square();
        let are_usual =
            index_base.is_some() || [Shape::Square, Shape::Exactly(size, size)].contains(&shape);
        // A few whole numbers are more likely a dense matrix of the wrong size.
        let are_enough = self.table.rows > 3
            || self.table.text.as_ref().is_some_and(|text| text.has_fractions || are_usual);
        (triplets.are_named || triplets.are_plausible() && are_enough)
            && triplets.fit(self.index_base(triplets), shape)
    }

    /// The index of the first row and column of `triplets`.
    fn index_base(&self, triplets: &Triplets) -> usize {
        match self.layout {
            Some(Layout::Triplets(Some(stated))) => stated,
            _ => triplets.index_base(self.expected.shape, self.expected.index_base),
        }
    }

    /// What else `triplets` could have meant, as further sentences of a note.
    fn doubt(&self, triplets: &Triplets) -> &'static str {
        if !self.table.is_text() {
            ""
        } else if self.fits_as_dense() && !triplets.are_named {
            ". If it is a dense matrix, add `:dense` to the file's name"
        } else if triplets.has_size() {
            ". The first line gives the size: if it is an entry, move it down"
        } else if triplets.fit_both_ways(self.expected.shape) {
            ". No index shows that: `:triplets0` or `:triplets1` after the file's name settles it"
        } else {
            ""
        }
    }
}

/// What may be wrong with a table that does not fit.
pub fn hint(table: &Matrix) -> Option<&'static str> {
    match table.cols {
        3 if table.is_text() && table.has_indices(2) => {
            Some("if each line is `row column value`, add `:triplets` to the file's name")
        }
        5 if table.rows > 5 && table.has_indices(4) => Some(
            "if each line is Abaqus's `node, dof, node, dof, value`, \
             export again with `*MATRIX OUTPUT, FORMAT=COORDINATE`",
        ),
        1 if table.is_text() && table.is_dense() && table.at(0, 0) == 0.0 => {
            Some("if the first line is the header that pandas writes, save with `header=False`")
        }
        _ => None,
    }
}
