//! The decimal mark of a table of numbers.

use super::super::error::Fault;
use super::super::tabular::{number, quote};

/// Reads the numbers of one table, and makes sure that its decimal mark is beyond doubt.
pub struct Numbers {
    pub delimiter: char,
    /// The first number with a mark, and its line.
    first_marked: Option<(String, usize)>,
    /// Whether some number's mark cannot be a thousands separator.
    mark_is_decimal: bool,
}

impl Numbers {
    pub fn new(delimiter: char) -> Self {
        Self { delimiter, first_marked: None, mark_is_decimal: false }
    }

    pub fn parse(&mut self, cell: &str, column: usize, line: usize) -> Result<f64, Fault> {
        let refuse = |expected| Err(Fault::Cell { column, expected, found: quote(cell) });
        let value = match number::parse_either_mark(cell) {
            Some(value) if value.is_finite() => value,
            Some(_) => return refuse("a finite number"),
            None if number::starts_like_number(cell) && cell.contains(['i', 'j']) => {
                return refuse("a real number");
            }
            None => return refuse("a number"),
        };
        if cell.contains(['.', ',']) {
            let (earlier, _) = self.first_marked.get_or_insert_with(|| (cell.to_owned(), line));
            if earlier.contains(',') != cell.contains(',') {
                return Err(Fault::MixedMarks { found: quote(cell), earlier: quote(earlier) });
            }
            self.mark_is_decimal = self.mark_is_decimal || !number::may_be_grouped(cell);
        }
        Ok(value)
    }

    /// Whether any number so far has a decimal mark.
    pub fn has_marks(&self) -> bool {
        self.first_marked.is_some()
    }

    /// Refuses a table whose marks may all separate thousands.
    ///
    /// Semicolons go with decimal commas, and other delimiters with points. The opposite mark is
    /// accepted only if some number shows that it does not separate thousands.
    pub fn finish(self) -> Result<(), Fault> {
        match self.first_marked {
            Some((cell, line))
                if !self.mark_is_decimal && cell.contains(',') != (self.delimiter == ';') =>
            {
                Err(Fault::AmbiguousGrouping { found: quote(&cell) }.at_line(line))
            }
            _ => Ok(()),
        }
    }
}
