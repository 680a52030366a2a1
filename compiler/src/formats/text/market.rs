//! The Matrix Market exchange format: a banner, a size line, then one entry per line.

use super::super::error::Fault;
use super::super::matrix::{Entry, Matrix, Order, Values, element_count, real_entry};
use super::super::tabular::number;
use super::decode::Lines;
use super::symmetry::Symmetry;

const SIGNATURE: &str = "matrixmarket";

/// What an entry holds beside its place. The format calls that its field.
#[derive(Clone, Copy, PartialEq)]
enum ValueType {
    Real,
    Complex,
    Pattern,
}

/// What the first line says of the matrix.
struct Banner {
    /// Whether each entry comes with its row and column, as in a sparse matrix.
    coordinate: bool,
    value_type: ValueType,
    symmetry: Symmetry,
}

struct Size {
    rows: usize,
    cols: usize,
    /// The number of entries in the file.
    count: usize,
}

pub fn is_banner(line: &str) -> bool {
    let line = line.to_lowercase();
    line.split_once(SIGNATURE).is_some_and(|(before, _)| before.trim_end().ends_with('%'))
}

/// Reads a matrix from the current line on, which is the banner.
pub fn read(lines: &mut Lines) -> Result<Matrix, Fault> {
    let banner = Banner::parse(lines.text()).map_err(|fault| fault.at_line(lines.number()))?;
    let size = next_line(lines, |line| banner.size(line))?
        .ok_or_else(|| Fault::syntax("a size line after the banner", ""))?;
    if banner.coordinate {
        read_coordinate(lines, &banner, &size)
    } else {
        read_array(lines, &banner, &size)
    }
}

impl Banner {
    fn parse(line: &str) -> Result<Self, Fault> {
        let line = line.to_lowercase();
        let mut words = line.split_once(SIGNATURE).unwrap_or_default().1.split_whitespace();
        let mut word = || words.next().unwrap_or_default();
        match word() {
            "matrix" => {}
            other => return Err(Fault::syntax("`matrix`", other)),
        }
        let coordinate = match word() {
            "coordinate" => true,
            "array" => false,
            other => return Err(Fault::syntax("`coordinate` or `array`", other)),
        };
        let value_type = match word() {
            "real" | "double" | "integer" | "unsigned-integer" => ValueType::Real,
            "complex" => ValueType::Complex,
            "pattern" if coordinate => ValueType::Pattern,
            other => {
                return Err(Fault::syntax(
                    "`real`, `integer` or, with `coordinate`, `pattern`",
                    other,
                ));
            }
        };
        let symmetry = match word() {
            "general" => Symmetry::General,
            "symmetric" | "hermitian" => Symmetry::Symmetric,
            "skew-symmetric" | "skew" => Symmetry::Skew,
            other => {
                return Err(Fault::syntax("`general`, `symmetric` or `skew-symmetric`", other));
            }
        };
        Ok(Self { coordinate, value_type, symmetry })
    }

    /// Parses the size line.
    fn size(&self, line: &str) -> Result<Size, Fault> {
        let numbers: Option<Vec<_>> = line.split_ascii_whitespace().map(integer).collect();
        let (rows, cols, count) = match (self.coordinate, numbers.as_deref()) {
            (true, Some(&[rows, cols, count])) => (rows, cols, count),
            (false, Some(&[rows, cols])) => {
                let all = element_count(&[rows, cols])?;
                let below_diagonal = all.saturating_sub(rows) / 2;
                let count = match self.symmetry {
                    Symmetry::General => all,
                    Symmetry::Symmetric => below_diagonal + rows,
                    Symmetry::Skew => below_diagonal,
                };
                (rows, cols, count)
            }
            (true, _) => return Err(Fault::syntax("the size line `rows columns entries`", line)),
            (false, _) => return Err(Fault::syntax("the size line `rows columns`", line)),
        };
        if self.symmetry != Symmetry::General && rows != cols {
            return Err(Fault::syntax("a square size, since the banner declares a symmetry", line));
        }
        Ok(Size { rows, cols, count })
    }

    /// Parses the entry at `row` and `column` from the remaining `words` of its line.
    fn entry<'a>(
        &self,
        (row, column): (usize, usize),
        mut words: impl Iterator<Item = &'a str>,
    ) -> Result<Entry, Fault> {
        let mut next = || {
            let word = words.next().unwrap_or_default();
            number::parse(word).ok_or_else(|| Fault::syntax("a number", word))
        };
        let value = if self.value_type == ValueType::Pattern { 1.0 } else { next()? };
        let imaginary = if self.value_type == ValueType::Complex { next()? } else { 0.0 };
        if let Some(word) = words.next() {
            return Err(Fault::syntax("the end of the line", word));
        }
        if self.symmetry == Symmetry::Skew && row == column && value != 0.0 {
            let expected = "zero on the diagonal of a skew-symmetric matrix";
            return Err(Fault::syntax(expected, &format!("{value:?}")));
        }
        real_entry(row, column, value, imaginary)
    }
}

/// Parses a whole number. MATLAB and `numpy.savetxt` write indices as 1.0e+00.
fn integer(word: &str) -> Option<usize> {
    let exact = |x: &f64| x.fract() == 0.0 && (0.0..(1_u64 << 53) as f64).contains(x);
    word.parse().ok().or_else(|| number::parse(word).filter(exact).map(|x| x as usize))
}

/// Parses the next line that holds more than a comment.
fn next_line<T>(
    lines: &mut Lines,
    parse: impl FnOnce(&str) -> Result<T, Fault>,
) -> Result<Option<T>, Fault> {
    while lines.advance()? {
        let line = lines.text();
        let comment = line.bytes().position(|byte| matches!(byte, b'%' | b'#'));
        let line = line[..comment.unwrap_or(line.len())].trim();
        if !line.is_empty() {
            return parse(line).map(Some).map_err(|fault| fault.at_line(lines.number()));
        }
    }
    Ok(None)
}

/// Visits exactly `expected` lines of entries, which must be all that remain.
fn for_each_line(
    lines: &mut Lines,
    expected: usize,
    mut visit: impl FnMut(&str) -> Result<(), Fault>,
) -> Result<(), Fault> {
    for found in 0..expected {
        if next_line(lines, &mut visit)?.is_none() {
            return Err(Fault::Count { what: "entries, as the size line says", expected, found });
        }
    }
    next_line::<()>(lines, |_| Err(Fault::ExtraEntries { expected })).map(drop)
}

/// Reads entries that each come with their row and column.
fn read_coordinate(lines: &mut Lines, banner: &Banner, size: &Size) -> Result<Matrix, Fault> {
    let &Size { rows, cols, count } = size;
    let mut entries = Vec::new();
    for_each_line(lines, count, |line| {
        let mut words = line.split_ascii_whitespace();
        let mut index = || {
            let word = words.next().unwrap_or_default();
            let index = integer(word).and_then(|index| index.checked_sub(1));
            index.ok_or_else(|| Fault::syntax("a row or column number, counted from 1", word))
        };
        let row = index()?;
        let column = index()?;
        if row >= rows || column >= cols {
            return Err(Fault::OutOfRange { row, column, rows, cols });
        }
        entries.push(banner.entry((row, column), words)?);
        Ok(())
    })?;
    banner.symmetry.mirror(&mut entries)?;
    Matrix::sparse(rows, cols, entries)
}

/// Reads entries that come column by column.
fn read_array(lines: &mut Lines, banner: &Banner, size: &Size) -> Result<Matrix, Fault> {
    let &Size { rows, cols, count } = size;
    // A symmetric file holds the lower triangle, and a skew one leaves out its diagonal too.
    let first_row = |column: usize| match banner.symmetry {
        Symmetry::General => 0,
        Symmetry::Symmetric => column,
        Symmetry::Skew => column + 1,
    };
    let mut values = Values::default();
    let mut triangle = Vec::new();
    let mut row = first_row(0);
    let mut column = 0;
    for_each_line(lines, count, |line| {
        let entry = banner.entry((row, column), line.split_ascii_whitespace())?;
        match banner.symmetry {
            Symmetry::General => values.real.push(entry.2),
            _ => triangle.push(entry),
        }
        row += 1;
        if row == rows {
            column += 1;
            row = first_row(column);
        }
        Ok(())
    })?;
    if banner.symmetry == Symmetry::General {
        return Matrix::dense(rows, cols, Order::ColumnMajor, values);
    }
    banner.symmetry.mirror(&mut triangle)?;
    Matrix::sparse(rows, cols, triangle)
}
