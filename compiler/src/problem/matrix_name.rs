//! A matrix that the problem file names, and reading it in the shape that the model needs.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use super::remarks::{Kind, Remarks};
use crate::error::{Checked, Diagnostic, Span};
use crate::formats::{self, Expectation, Fitted, FormatError, Matrix, Reading, Shape};

#[derive(Clone, Debug, PartialEq)]
pub struct MatrixName {
    pub path: PathBuf,
    /// What follows the colon: a variable, or the layout of a table.
    pub variable: Option<String>,
    pub span: Span,
    pub(super) remarks: Remarks,
    /// Shared by a problem's matrices: where its first square one of triplets counts from.
    pub(super) index_base: Arc<OnceLock<usize>>,
}

impl MatrixName {
    /// The numbers as they stand in the file.
    pub fn read(&self) -> Checked<Matrix> {
        formats::read_matrix(&self.path, self.variable.as_deref()).map_err(|error| self.at(&error))
    }

    /// The matrix that they stand for, if one of that `shape`. The caller checks whether it is.
    pub fn read_as(&self, shape: Shape) -> Checked<Matrix> {
        let Fitted { matrix, notes, .. } = self.try_as(shape)?;
        notes.iter().for_each(|note| self.note(note));
        Ok(matrix)
    }

    /// The same, with nothing said to the user.
    pub fn try_as(&self, shape: Shape) -> Checked<Fitted> {
        let expected = Expectation { shape, index_base: self.index_base.get().copied() };
        let fitted = formats::read_fitted(&self.path, self.variable.as_deref(), expected);
        let fitted = fitted.map_err(|error| self.at(&error))?;
        if let (Shape::Square, Reading::Triplets(first)) = (shape, fitted.reading) {
            self.index_base.get_or_init(|| first);
        }
        Ok(fitted)
    }

    /// Whether it has `2 * size` columns, where it may have `size`.
    pub fn is_twice_as_wide(&self, size: usize) -> Checked<bool> {
        let has = |cols| self.try_as(Shape::Columns(cols)).is_ok_and(|own| own.matrix.cols == cols);
        let table = self.read()?;
        // Triplets have three columns, and an index is one more.
        let may_be_more = table.cols == 3 || table.cols == 2 * size + 1;
        Ok(table.cols == 2 * size || may_be_more && !has(size) && has(2 * size))
    }

    /// What the name says that the file's `table` is.
    pub fn layout(&self, table: &Matrix) -> Option<&str> {
        self.variable
            .as_deref()
            .filter(|word| table.is_text() && formats::Layout::named(word).is_some())
    }

    pub fn note(&self, text: &str) {
        self.remarks.add(Kind::Note, &self.path, text);
    }

    /// The variable's name, or else the file's.
    pub fn short(&self) -> String {
        let variable = self.variable.clone().filter(|name| formats::Layout::named(name).is_none());
        variable.unwrap_or_else(|| self.path.file_name().unwrap_or_default().display().to_string())
    }

    /// The error for a matrix that has not the `expected` shape.
    pub fn wrong_shape(&self, matrix: &Matrix, expected: &str) -> Diagnostic {
        let variable = self.variable.as_ref().map_or(String::new(), |name| format!(":{name}"));
        let error = self.span.error(format!(
            "{}{variable} is {} × {}, but {expected} was expected",
            self.path.display(),
            matrix.rows,
            matrix.cols
        ));
        let of_size =
            "N is the greatest index in the square triplets; a last line `N N 0` there states it";
        error.help_if(self.index_base.get().map(|_| of_size).or(formats::hint(matrix)))
    }

    fn at(&self, error: &FormatError) -> Diagnostic {
        self.span.error(error.to_string())
    }
}
