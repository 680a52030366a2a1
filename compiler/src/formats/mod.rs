//! Matrices, signals and text, read from the files that other programs save.
//!
//! A file is recognised by its content, never by its name. No reader trusts a size in a header:
//! memory grows only as data arrives, and never with the number of columns of a sparse matrix.

mod binary;
mod csv;
mod curve;
mod detect;
mod error;
mod foreign;
mod hdf5;
mod headings;
mod log_writer;
mod matlab;
mod matrix;
mod mesh;
mod numpy;
mod petsc;
mod readings;
mod shape;
pub mod tabular;
#[cfg(test)]
pub mod tests;
mod text;
mod variable;

use std::fs::File;
use std::path::Path;

pub use csv::csv_line;
pub use curve::{ColumnOrder, CurveHeadings, CurveTable, read_curve};
use error::Fault;
pub use error::FormatError;
pub use log_writer::write_log;
pub use matrix::Matrix;
pub use mesh::{parse_mesh, read_mesh};
pub use numpy::NpzWriter;
pub use readings::{
    Expectation, Fitted, Key, Layout, Reading, StateExpectation, hint, read_states,
};
pub use shape::Shape;
use tabular::{Input, Keys, Log};

/// Reads a matrix in any supported format. A 1-D array is a column.
///
/// `variable` selects one variable of a file that has several. It may be left out if exactly one
/// is numeric.
pub fn read_matrix(path: &Path, variable: Option<&str>) -> Result<Matrix, FormatError> {
    with_file(path, |file| detect::matrix(file, variable))
}

/// Reads a matrix as [`read_matrix`] does, but also takes a table with labels or of triplets.
pub fn read_fitted(
    path: &Path,
    variable: Option<&str>,
    expected: Expectation,
) -> Result<Fitted, FormatError> {
    with_file(path, |file| {
        let table = detect::matrix(file, variable)?;
        let layout = if table.is_text() { variable.and_then(Layout::named) } else { None };
        readings::fit(table, expected, layout)
    })
}

/// Reads the times of a log, and the columns of its `inputs`.
pub fn read_log(path: &Path, inputs: &[Input], keys: &Keys) -> Result<Log, FormatError> {
    with_file(path, |file| detect::log(file, inputs, keys))
}

/// Reads a UTF-8, UTF-16 or Windows-1252 file of at most `max_bytes`, with LF as its line ending.
pub fn read_text(path: &Path, max_bytes: u64) -> Result<String, FormatError> {
    with_file(path, |file| text::read_all(file, max_bytes))
}

/// Reads a text entry of an `.npz`. `None` means that the file is no `.npz`, or lacks the entry.
pub fn read_npz_text(path: &Path, name: &str) -> Result<Option<String>, FormatError> {
    with_file(path, |file| detect::npz_text(file, name))
}

/// Opens a file for `read`, and puts its path into any error.
fn with_file<T>(
    path: &Path,
    read: impl FnOnce(File) -> Result<T, Fault>,
) -> Result<T, FormatError> {
    File::open(path)
        .map_err(Fault::Io)
        .and_then(read)
        .map_err(|fault| FormatError::new(path, fault))
}
