//! The lines above a table's numbers, and which of them names its columns.

use super::super::error::{Fault, quote};
use super::super::tabular::{cells, number};

/// No header lies further above its numbers than this many lines of text.
const KEPT: usize = 8;

/// Units that have no sign such as `/` or `°` in them.
const UNITS: &str = "- 1 s ms min h m cm mm kg K C degC V mV A mA Ah mAh W kW J N Nm Pa kPa MPa \
                     bar Ohm ohm mOhm Hz rpm rad deg";

/// The last few lines of text above the first row of numbers.
#[derive(Default)]
pub struct Titles {
    lines: Vec<String>,
    /// The number in the file of the last of the lines.
    last_number: usize,
}

impl Titles {
    pub fn push(&mut self, line: &str, number: usize) {
        self.last_number = number;
        if self.lines.len() == KEPT {
            self.lines.remove(0);
        }
        self.lines.push(line.to_owned());
    }

    /// The line right above the numbers, or nothing.
    pub fn last(&self) -> &str {
        self.lines.last().map_or("", String::as_str)
    }

    /// Refuses a last title that lies under a header, and is a row of `count` numbers with a slip.
    pub fn check_last_is_no_row(&self, delimiter: char, count: usize) -> Result<(), Fault> {
        let [.., above, last] = &self.lines[..] else { return Ok(()) };
        let names = cells::split(cells::content(above), delimiter);
        let row = cells::split(cells::content(last), delimiter);
        let is_number = |cell: &str| number::parse_either_mark(cell).is_some();
        let is_header =
            names.len() == count && names.iter().all(|name| !name.is_empty() && !is_number(name));
        let mut slips = row.iter().enumerate().filter(|(_, cell)| !is_number(cell));
        let (Some((column, slip)), None) = (slips.next(), slips.next()) else { return Ok(()) };
        let is_like_number = slip.is_empty() || slip.split(' ').any(is_number);
        if is_header && count > 1 && row.len() == count && is_like_number {
            let fault = Fault::Cell { column, expected: "a number", found: quote(slip) };
            return Err(fault.at_line(self.last_number));
        }
        Ok(())
    }

    /// The names of `count` columns. Rows of units and comments give way to a header above them.
    pub fn column_names(&self, delimiter: char, count: usize) -> Vec<String> {
        let lines = self.lines.iter().rev().filter_map(|line| {
            let names = cells::names(line.trim_start_matches(['#', '%']), delimiter);
            let is_units = names.iter().all(|name| is_unit(name));
            let is_comment = cells::content(line).is_empty();
            if names.len() == count { Some(((is_units, is_comment), names)) } else { None }
        });
        let header = lines.min_by_key(|(rank, _)| *rank);
        header.into_iter().flat_map(|(_, names)| names).map(str::to_owned).collect()
    }
}

fn is_unit(cell: &str) -> bool {
    let is_one_word = !cell.contains([' ', '(', '[']);
    cell.is_empty()
        || cell.starts_with(['[', '('])
        || is_one_word && cell.contains(['/', '°', '%', '^', 'Ω'])
        || UNITS.split(' ').any(|unit| unit == cell)
}
