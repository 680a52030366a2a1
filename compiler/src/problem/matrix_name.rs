//! A matrix that the problem file names, and reading it in the shape that the model needs.

use std::path::PathBuf;

use crate::error::{Checked, Diagnostic, Span};
use crate::findings::{Findings, Note, file_name};
use crate::formats::{self, Expectation, Fitted, FormatError, Matrix, Reading, Shape};

/// A matrix as the problem file names it: `"file"` or `"file:variable"`.
#[derive(Clone, Debug, PartialEq)]
pub struct MatrixName {
    pub path: PathBuf,
    /// What follows the colon: a variable, or the layout of a table.
    pub variable: Option<String>,
    pub span: Span,
}

impl MatrixName {
    /// The numbers as they stand in the file.
    pub fn read(&self) -> Checked<Matrix> {
        formats::read_matrix(&self.path, self.variable.as_deref())
            .map_err(|error| self.diagnostic(&error))
    }

    /// The layout that follows the colon, if the file's `table` is text and one is given.
    pub fn layout(&self, table: &Matrix) -> Option<&str> {
        self.variable
            .as_deref()
            .filter(|word| table.is_text() && formats::Layout::named(word).is_some())
    }

    /// A note that says how the matrix's file was read.
    pub fn note(&self, detail: String) -> Note {
        Note::FileReading { file: file_name(&self.path), detail }
    }

    /// The variable's name, or else the file's.
    pub fn short(&self) -> String {
        let variable = self.variable.clone().filter(|name| formats::Layout::named(name).is_none());
        variable.unwrap_or_else(|| self.path.file_name().unwrap_or_default().display().to_string())
    }

    /// The error for a matrix that does not have the `expected` shape.
    pub fn wrong_shape(&self, matrix: &Matrix, expected: &str) -> Diagnostic {
        let variable = self.variable.as_ref().map_or(String::new(), |name| format!(":{name}"));
        let error = self.span.error(format!(
            "{}{variable} is {} × {}, but {expected} was expected",
            self.path.display(),
            matrix.rows,
            matrix.cols
        ));
        error.help_if(formats::hint(matrix))
    }

    fn diagnostic(&self, error: &FormatError) -> Diagnostic {
        self.span.error(error.to_string())
    }
}

/// Reads the matrices of one model, each in the shape that the model needs.
#[derive(Default)]
pub struct MatrixReader {
    /// Whether triplets count from 0 or from 1, as the first square matrix of triplets settled it.
    index_base: Option<usize>,
    /// The notes on how the files were read.
    pub findings: Findings,
}

impl MatrixReader {
    /// Reads a file as a matrix of this `shape` if it can be one. The caller must check the shape.
    pub fn read(&mut self, name: &MatrixName, shape: Shape) -> Checked<Matrix> {
        let Fitted { matrix, notes, .. } = self.try_shape(name, shape)?;
        self.findings.extend(notes.into_iter().map(|detail| name.note(detail)));
        Ok(matrix)
    }

    /// Reads a file in a `shape` without noting how, to find out whether it can have that shape.
    pub fn try_shape(&mut self, name: &MatrixName, shape: Shape) -> Checked<Fitted> {
        let expected = Expectation { shape, index_base: self.index_base };
        let fitted = formats::read_fitted(&name.path, name.variable.as_deref(), expected);
        let fitted = fitted.map_err(|error| name.diagnostic(&error))?;
        if let (Shape::Square, Reading::Triplets(first)) = (shape, fitted.reading) {
            self.index_base.get_or_insert(first);
        }
        Ok(fitted)
    }

    /// Whether a matrix has `2 * size` columns and not `size`, and so acts on velocities too.
    pub fn is_twice_as_wide(&mut self, name: &MatrixName, size: usize) -> Checked<bool> {
        let mut has_columns = |columns| {
            let fitted = self.try_shape(name, Shape::Columns(columns));
            fitted.is_ok_and(|fitted| fitted.matrix.cols == columns)
        };
        let table = name.read()?;
        // Three columns may be triplets, and one column too many may be an index.
        let is_ambiguous = table.cols == 3 || table.cols == 2 * size + 1;
        Ok(table.cols == 2 * size || (is_ambiguous && !has_columns(size) && has_columns(2 * size)))
    }

    /// The error for a matrix that does not have the `expected` shape, with help for triplets.
    pub fn wrong_shape(&self, name: &MatrixName, matrix: &Matrix, expected: &str) -> Diagnostic {
        let error = name.wrong_shape(matrix, expected);
        if self.index_base.is_none() {
            return error;
        }
        error.help(
            "N is the greatest index in the square triplets; a last line `N N 0` there states it",
        )
    }
}
