//! A dense matrix or a vector, written as rows of numbers.

use super::super::error::{Fault, quote};
use super::super::matrix::{Matrix, Order, TextTable, Values};
use super::super::tabular::cells::{self, DELIMITERS};
use super::super::tabular::number;
use super::decode::Lines;
use super::marks::Numbers;
use super::titles::Titles;

/// Whether `line` would be the header that pandas writes for columns named by numbers or times:
/// a name or nothing, and then numbers that rise.
pub fn is_numbered_header(line: &str) -> bool {
    DELIMITERS.into_iter().any(|delimiter| {
        let cells = cells::split(cells::content(line), delimiter);
        let [corner, names @ ..] = &cells[..] else { return false };
        if names.is_empty() || cells::is_data(corner) {
            return false;
        }
        let numbers = names.iter().map(|name| number::parse_either_mark(name));
        let Some(numbers) = numbers.collect::<Option<Vec<f64>>>() else { return false };
        // One or two numbers rise by chance, unless they count from the start.
        let is_enough = numbers.len() > 2 || [0.0, 1.0].contains(&numbers[0]);
        is_enough && numbers.is_sorted_by(|a, b| a < b)
    })
}

/// Whether `line` is a name and then numbers, under a `heading` for each.
pub fn is_named_row(line: &str, heading: &str) -> bool {
    named_rows_delimiter(line, heading).is_some()
}

/// The delimiter at which `line` is a name and then numbers, under a `heading` for each.
fn named_rows_delimiter(line: &str, heading: &str) -> Option<char> {
    DELIMITERS.into_iter().find(|&delimiter| {
        let cells = cells::split(line, delimiter);
        let headings = cells::split(heading, delimiter);
        cells.len() == headings.len()
            && (headings.first().is_some_and(|corner| corner.is_empty())
                || cells.len() > 2 && !cells::is_data(cells[0]))
            && !cells[0].is_empty()
            && number::parse_either_mark(cells[0]).is_none()
            && cells[1..].iter().all(|cell| number::parse_either_mark(cell).is_some())
    })
}

/// Reads a table from the current line, which is the first with numbers.
pub fn read(lines: &mut Lines, titles: &Titles) -> Result<Matrix, Fault> {
    let heading = titles.last();
    let names_delimiter = named_rows_delimiter(cells::content(lines.text()), heading);
    // Rows such as `1,5` wait for one that shows what the comma means.
    let mut undecided = Vec::new();
    let mut has_row = true;
    while has_row && number::may_be_pair(cells::content(lines.text()).trim()) {
        undecided.push((lines.number(), cells::content(lines.text()).to_owned()));
        has_row = next_row(lines)?;
    }
    let delimiter = match undecided.first() {
        Some((line, row)) if !has_row && cells::split(cells::content(heading), ',').len() != 2 => {
            return Err(Fault::AmbiguousComma { found: quote(row) }.at_line(*line));
        }
        Some(_) if !has_row => ',',
        _ => names_delimiter.unwrap_or_else(|| delimiter_of(cells::content(lines.text()))),
    };

    let mut table = Table {
        numbers: Numbers::new(delimiter),
        values: Values::default(),
        cols: 0,
        name_cells: usize::from(names_delimiter.is_some()),
        starts_counting: false,
    };
    for (line, row) in undecided {
        table.push(&row, line).map_err(|fault| fault.at_line(line))?;
    }
    while has_row {
        let line = lines.number();
        table.push(cells::content(lines.text()), line).map_err(|fault| fault.at_line(line))?;
        has_row = next_row(lines)?;
    }
    let Table { numbers, values, cols, name_cells, starts_counting } = table;
    titles.check_last_is_no_row(delimiter, name_cells + cols)?;
    let has_fractions = numbers.has_marks();
    numbers.finish()?;
    let rows = values.real.len().checked_div(cols).ok_or(Fault::NoNumbers)?;
    let mut matrix = Matrix::dense(rows, cols, Order::RowMajor, values)?;
    let headings = cells::names(heading.trim_start_matches(['#', '%']), delimiter);
    let headings = headings.into_iter().skip(name_cells).map(str::to_owned).collect::<Vec<_>>();
    // Between spaces, a later heading may have several words.
    let fits = headings.len() == cols || delimiter == ' ' && headings.len() > cols;
    let headings = if fits { headings } else { Vec::new() };
    matrix.text = Some(TextTable {
        headings,
        column_names: titles
            .column_names(delimiter, name_cells + cols)
            .into_iter()
            .skip(name_cells)
            .collect(),
        starts_counting: starts_counting && rows > 1,
        has_fractions,
        has_spaces: delimiter == ' ',
        named_rows: name_cells > 0,
    });
    Ok(matrix)
}

/// Moves to the next line that holds more than a comment, and says whether there is one.
fn next_row(lines: &mut Lines) -> Result<bool, Fault> {
    while lines.advance()? {
        if !cells::content(lines.text()).is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The first delimiter that cuts `row` into numbers. Failing that, the first that occurs, so that
/// the error points at the right cell.
fn delimiter_of(row: &str) -> char {
    if number::parse_either_mark(row.trim()).is_some() {
        return ' ';
    }
    let present = || DELIMITERS.into_iter().filter(|&delimiter| row.contains(delimiter));
    let gives_numbers = |&delimiter: &char| {
        cells::split(row, delimiter).iter().all(|cell| number::parse_either_mark(cell).is_some())
    };
    present().find(gives_numbers).or_else(|| present().next()).unwrap_or(' ')
}

/// The rows that have been read so far.
struct Table {
    numbers: Numbers,
    values: Values,
    /// The count of numbers in a row, which is zero until the first row.
    cols: usize,
    /// The count of names that each row starts with, which is 0 or 1.
    name_cells: usize,
    /// Whether the first row is written `0,1,2,…`.
    starts_counting: bool,
}

impl Table {
    fn push(&mut self, row: &str, line: usize) -> Result<(), Fault> {
        let cells = cells::split(row, self.numbers.delimiter);
        // A number in place of a name shows that the first row had a slip in it, and no name.
        if self.name_cells > 0
            && let Some(first) = cells.first()
            && number::parse(first).is_some()
        {
            return Err(Fault::Cell {
                column: 0,
                expected: "a name, as in the first row",
                found: quote(first),
            });
        }
        let cells = cells.get(self.name_cells..).unwrap_or_default();
        if cells.is_empty() {
            return Err(Fault::syntax("a number", ""));
        }
        if self.cols == 0 {
            let counts = |(k, cell): (usize, &&str)| cell.parse() == Ok(k);
            self.starts_counting = cells.len() > 1 && cells.iter().enumerate().all(counts);
        }
        for (column, cell) in (self.name_cells..).zip(cells) {
            self.values.real.push(self.numbers.parse(cell, column, line)?);
        }
        if self.cols != 0 && cells.len() != self.cols {
            let what = "numbers, as in the rows above";
            return Err(Fault::Count { what, expected: self.cols, found: cells.len() });
        }
        self.cols = cells.len();
        Ok(())
    }
}
