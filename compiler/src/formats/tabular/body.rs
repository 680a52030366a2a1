//! The rows of a log, of which only the columns that are read must make sense.

use super::header::Header;
use super::marks::{Cell, Evidence};
use super::{Keys, cells, number, quote, units};

/// This many first lines are enough for a hint of the decimal mark.
const LINES_FOR_HINT: usize = 1000;

/// The cells below a header.
pub struct Body<'a> {
    pub header: &'a Header<'a>,
    /// The cells of each column. A column that was not asked for has none.
    pub cells: Vec<Vec<Cell<'a>>>,
    /// For each column of times such as `1.5 sec`, the unit that was taken off its cells.
    pub unit_in_cells: Vec<Option<&'a str>>,
    /// What the first rows show of the decimal mark, in any column.
    hint: Evidence<'a>,
}

impl<'a> Body<'a> {
    /// Keeps the cells of the `used` columns, and of the `watched` ones, which may hold anything.
    pub fn new(header: &'a Header, used: &[usize], watched: &[usize]) -> Result<Self, String> {
        let width = header.names.len();
        let date = header.date_beside(header.time());
        let is_needed = |column: &usize| used.contains(column) || date == Some(*column);
        let needed: Vec<usize> = (0..width).filter(is_needed).collect();
        let is_kept = |column: &usize| is_needed(column) || watched.contains(column);
        let kept: Vec<usize> = (0..width).filter(is_kept).collect();
        let may_shift = may_shift(header, &needed);

        let mut columns = vec![Vec::new(); width];
        let mut hint = Evidence::default();
        let mut first_short = None;
        let mut ends_with_remarks = false;
        let mut rest = header.rows;
        let mut line = header.first_row_line;
        while !rest.is_empty() {
            let (row, length) = header.cells(rest);
            if !row.is_empty() && !is_footer(&rest[length..], &row, used) {
                let last_is_text =
                    row.get(width - 1).is_some_and(|cell| cell.starts_with(char::is_alphabetic));
                let has_remark = last_is_text && !is_needed(&(width - 1));
                ends_with_remarks |= has_remark;
                if row.len() > width && !has_remark {
                    return Err(miscounted(line, row.len(), width));
                }
                if may_shift && row.len() < width {
                    first_short.get_or_insert((line, row.len()));
                }
                for &column in &kept {
                    let text = row.get(column).copied().unwrap_or_default();
                    columns[column].push(Cell { text, line });
                }
                if line < header.first_row_line + LINES_FOR_HINT {
                    row.iter().for_each(|text| hint.add(Cell { text, line }));
                }
            }
            line += 1 + rest[..length].matches('\n').count();
            rest = rest.get(length + 1..).unwrap_or_default();
        }
        // A row may lack its remark, but no other cell.
        if let Some((line, found)) = first_short
            && !(ends_with_remarks && found + 1 == width)
        {
            return Err(miscounted(line, found, width));
        }
        Ok(Self { header, cells: columns, unit_in_cells: vec![None; width], hint })
    }

    /// Takes the unit off the cells of a column of times such as `1.5 sec`.
    pub fn take_off_unit(&mut self, column: usize) {
        let first = self.cells[column].first().and_then(|cell| units::split_unit(cell.text));
        let Some((_, first_unit)) = first else { return };
        self.unit_in_cells[column] = Some(first_unit);
        for cell in &mut self.cells[column] {
            if let Some((number, unit)) = units::split_unit(cell.text)
                && unit == first_unit
            {
                cell.text = number;
            }
        }
    }

    /// The decimal mark of the numbers in `columns`.
    pub fn decimal_mark(
        &self,
        columns: &[usize],
        keys: &Keys,
        notes: &mut Vec<String>,
    ) -> Result<char, String> {
        if let Some(mark) = keys.decimal {
            return Ok(mark);
        }
        let mut evidence = Evidence::default();
        for cell in columns.iter().flat_map(|column| &self.cells[*column]) {
            evidence.add(*cell);
        }
        let mark = evidence.decimal_mark(self.header.delimiter, &self.hint)?;
        if let Some(cell) = evidence.grouped(mark) {
            let cell = quote(cell);
            notes.push(format!("the mark in {cell} separates thousands, as other numbers show"));
        }
        Ok(mark)
    }

    /// The numbers of `column`, where `true` is 1 and `false` is 0.
    pub fn numbers(&self, column: usize, mark: char) -> Result<Vec<f64>, String> {
        let name = quote(self.header.names[column].whole);
        let parse = |cell: &Cell| match number::parse_marked(cell.text, mark) {
            Some(number) if number.is_finite() => Ok(number),
            _ if cell.text.eq_ignore_ascii_case("false") => Ok(0.0),
            _ if cell.text.eq_ignore_ascii_case("true") => Ok(1.0),
            _ => {
                let found = quote(cell.text);
                Err(cell.error(&format!("expected a finite number for {name}, found {found}")))
            }
        };
        self.cells[column].iter().map(parse).collect()
    }
}

/// Whether a row with too few cells may have put another column's cell into a `needed` one.
fn may_shift(header: &Header, needed: &[usize]) -> bool {
    let Some(&last) = needed.last() else { return false };
    match header.delimiter {
        // An empty cell leaves no trace, and the later ones move up.
        ' ' => last >= needed.len(),
        // Tabs that only line the names up look like columns without a name.
        '\t' => header.names[..last].iter().skip(1).any(|name| name.whole.is_empty()),
        _ => false,
    }
}

/// Whether a `row` that only the text `after` follows is a closing remark, such as "End of data".
fn is_footer(after: &str, row: &[&str], used: &[usize]) -> bool {
    let is_text = |column: &usize| row.get(*column).is_none_or(|cell| !cells::is_data(cell));
    row.first().is_some_and(|cell| cell.starts_with(char::is_alphabetic) || cell.starts_with('*'))
        && used.iter().all(is_text)
        && after.trim_start().is_empty()
}

fn miscounted(line: usize, found: usize, width: usize) -> String {
    format!("line {line}: expected {width} cells, as in the header, found {found}")
}
