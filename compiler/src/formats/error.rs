//! What can be wrong with a file, and how to mend it.

use std::io;
use std::path::{Path, PathBuf};

pub(super) use super::tabular::{printable, quote};
use crate::error::Diagnostic;

/// A file could not be read. The message names the file, the place in it and the cause.
#[derive(Debug, thiserror::Error)]
#[error("{}: {fault}", path.display())]
pub struct FormatError {
    path: PathBuf,
    fault: Box<Fault>,
}

impl FormatError {
    pub(super) fn new(path: &Path, fault: Fault) -> Self {
        Self { path: path.to_owned(), fault: Box::new(fault) }
    }
}

impl From<FormatError> for Diagnostic {
    fn from(error: FormatError) -> Self {
        Self::new(error.to_string())
    }
}

/// The cause of a [`FormatError`]. Rows and columns are stored from 0 and shown from 1.
#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("line {line}: {fault}")]
    AtLine { line: usize, fault: Box<Fault> },
    #[error("variable `{name}`: {fault}")]
    InVariable { name: String, fault: Box<Fault> },

    // The file as a whole.
    #[error("cannot read the file: {0}")]
    Io(io::Error),
    #[error("the file ends before its data does; it may have been cut short while being copied")]
    Truncated,
    #[error("the compressed data is damaged: {0}")]
    Inflate(io::Error),
    #[error("the zip archive is damaged or unsupported: {0}")]
    Zip(zip::result::ZipError),
    #[error("the file is damaged: expected {expected}, found {found}")]
    Damaged { expected: &'static str, found: String },
    #[error("expected at most {limit} bytes, found more")]
    TooLarge { limit: u64 },
    #[error("expected .npy, .npz, .mat, HDF5, PETSc or a matrix as text, found other binary data")]
    UnknownFormat,
    #[error("this gzip file holds a file that is read by seeking; unpack it with `gunzip` first")]
    PackedArchive,
    #[error("this zip archive holds no NumPy arrays; unpack it, or save a spreadsheet as CSV")]
    NoArrays,
    #[error("the HDF5 file is damaged, or holds what romc cannot read: {0}")]
    Hdf5(String),
    #[error("{0}")]
    Foreign(&'static str),
    #[error("Octave's own formats are not read; in Octave, run `save -v7 new.mat`")]
    Octave,

    // Variables.
    #[error("expected a variable `{name}`, found {found}{}", suggest(nearest))]
    MissingVariable { name: String, found: String, nearest: Option<String> },
    #[error("expected one numeric variable, found {found}; choose one, as in \"FILE:{example}\"")]
    SeveralVariables { found: String, example: String },
    #[error("expected a numeric variable, found {found}")]
    NoNumericVariable { found: String },
    #[error("this file holds one matrix and no variables; leave out `:{name}`")]
    NoVariables { name: String },
    #[error("expected {expected}, found {found}")]
    WrongType { expected: &'static str, found: &'static str },

    // Shapes and values.
    #[error("expected a vector or a matrix, found an array of shape {shape:?}; reshape it")]
    Dimensions { shape: Vec<usize> },
    #[error("this sparse matrix does not say its size; give its group an attribute `shape`")]
    NoShape,
    #[error(
        "this sparse matrix does not say whether its rows or its columns are compressed; \
         add `/csr` or `/csc` to its name"
    )]
    RowsOrColumns,
    #[error("expected {expected} {what}, found {found}")]
    Count { what: &'static str, expected: usize, found: usize },
    #[error("expected an entry of a {rows} × {cols} matrix, found one at {}", entry(*row, *column))]
    OutOfRange { row: usize, column: usize, rows: usize, cols: usize },
    #[error("expected a finite number at {}, found {value}", entry(*row, *column))]
    NotFinite { row: usize, column: usize, value: f64 },
    #[error(
        "expected a real number at {}, found the imaginary part {imaginary:?}",
        entry(*row, *column)
    )]
    Complex { row: usize, column: usize, imaginary: f64 },

    // Text.
    #[error("this is not valid {encoding}; save the file as UTF-8")]
    Encoding { encoding: &'static str },
    #[error("expected text, found binary data or UTF-32; save the file as UTF-8 text")]
    NotText,
    #[error("expected {expected}, found {found}")]
    Syntax { expected: &'static str, found: String },
    #[error("column {}: expected {expected}, found {found}", column + 1)]
    Cell { column: usize, expected: &'static str, found: String },
    #[error("expected rows of numbers, found none")]
    NoNumbers,
    #[error("expected {expected} entries, as the size line says, found more")]
    ExtraEntries { expected: usize },
    #[error(
        "expected one triangle of a symmetric matrix, found both {} and its mirror image; \
         declare it `general`, or in Harwell–Boeing `RUA`",
        entry(*row, *column)
    )]
    BothTriangles { row: usize, column: usize },
    #[error(
        "{found} may be two numbers or one with a decimal comma; \
         separate numbers with spaces, and write decimal points"
    )]
    AmbiguousComma { found: String },
    #[error(
        "the mark in {found} may be a decimal mark or a thousands separator; \
         save with commas between columns, decimal points and no thousands separators"
    )]
    AmbiguousGrouping { found: String },
    #[error(
        "{found} has another decimal mark than {earlier} above; \
         use one mark, and no thousands separators"
    )]
    MixedMarks { found: String, earlier: String },
    #[error("{0}")]
    Log(String),
    #[error("{0}")]
    Mesh(String),
}

impl Fault {
    pub fn at_line(self, line: usize) -> Self {
        Self::AtLine { line, fault: Box::new(self) }
    }

    pub fn in_variable(self, name: &str) -> Self {
        Self::InVariable { name: printable(name), fault: Box::new(self) }
    }

    pub fn damaged(expected: &'static str, found: impl ToString) -> Self {
        Self::Damaged { expected, found: found.to_string() }
    }

    pub fn syntax(expected: &'static str, found: &str) -> Self {
        Self::Syntax { expected, found: quote(found) }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
        match error.kind() {
            UnexpectedEof => Self::Truncated,
            InvalidData | InvalidInput if error.raw_os_error().is_none() => Self::Inflate(error),
            _ => Self::Io(error),
        }
    }
}

impl From<zip::result::ZipError> for Fault {
    fn from(error: zip::result::ZipError) -> Self {
        Self::Zip(error)
    }
}

/// Names the place of an entry for a message.
fn entry(row: usize, column: usize) -> String {
    format!("row {}, column {} (counted from 1)", row as u128 + 1, column as u128 + 1)
}

fn suggest(nearest: &Option<String>) -> String {
    nearest.as_ref().map_or_else(String::new, |name| format!("; did you mean {name}?"))
}
