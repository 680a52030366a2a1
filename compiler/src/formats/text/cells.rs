//! Cutting a line of a table into cells, and reading the numbers in them.

use super::super::error::{Fault, quote};
use super::number;

/// In the order in which they are tried. A space stands for any run of white space.
pub const DELIMITERS: [char; 5] = [';', '\t', '|', ',', ' '];

/// A spreadsheet's failed formulas start like comments, but dropping them would lose a row.
const FAILED_FORMULAS: [&str; 8] =
    ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "#NV"];

/// What programs write in place of a missing number.
const MISSING: [&str; 5] = ["NA", "N/A", "null", "None", "missing"];

/// pandas writes this line for a missing number in a single column.
const EMPTY_CELL: &str = "\"\"";

/// `line` without its comment; empty if no cell holds anything.
pub fn content(line: &str) -> &str {
    let starts_comment = |&at: &usize| {
        line[..at].chars().next_back().is_none_or(char::is_whitespace)
            && !FAILED_FORMULAS.iter().any(|formula| line[at..].starts_with(formula))
    };
    let comment = line.match_indices(['#', '%']).map(|(at, _)| at).find(starts_comment);
    // After a number, a percent sign alone is a unit, and must not vanish.
    let comment = comment.filter(|&at| line[..at].trim().is_empty() || line[at..].starts_with('#'));
    let line = &line[..comment.unwrap_or(line.len())];
    if line != EMPTY_CELL && line.chars().all(is_filler) { "" } else { line }
}

fn is_filler(c: char) -> bool {
    c.is_whitespace() || c == '"' || DELIMITERS.contains(&c)
}

/// Whether `line` is meant as a row of numbers, even if it has a slip in it, rather than a title.
pub fn is_data(line: &str) -> bool {
    let words = || content(line).split(is_filler).filter(|word| !word.is_empty());
    let is_value = |word: &str| {
        number::starts_like_number(word)
            || word.starts_with('#')
            || MISSING.iter().any(|missing| word.eq_ignore_ascii_case(missing))
    };
    line == EMPTY_CELL
        || words().next().is_some_and(is_value)
        || 2 * words().filter(|word| number::parse(word).is_some()).count() > words().count()
}

/// The cells of `line`, trimmed and unquoted, without the empty ones at its end.
pub fn split(line: &str, delimiter: char) -> Vec<&str> {
    let mut quoted = false;
    let pieces = line.split(|c: char| {
        quoted ^= c == '"';
        !quoted && (c == delimiter || delimiter == ' ' && c.is_whitespace())
    });
    let mut cells: Vec<_> =
        pieces.filter(|piece| delimiter != ' ' || !piece.is_empty()).map(unquote).collect();
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

fn unquote(cell: &str) -> &str {
    let cell = cell.trim();
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, str::trim)
}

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
