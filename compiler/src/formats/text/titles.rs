//! The lines above a table's numbers, and which of them names its columns.

use super::super::tabular::cells;

/// No header lies further above its numbers than this many lines of text.
const KEPT: usize = 8;

/// Units that have no sign such as `/` or `°` in them.
const UNITS: &str = "- 1 s ms min h m cm mm kg K C degC V mV A mA Ah mAh W kW J N Nm Pa kPa MPa \
                     bar Ohm ohm mOhm Hz rpm rad deg";

/// The last few lines of text above the first row of numbers.
#[derive(Default)]
pub struct Titles(Vec<String>);

impl Titles {
    pub fn push(&mut self, line: &str) {
        if self.0.len() == KEPT {
            self.0.remove(0);
        }
        self.0.push(line.to_owned());
    }

    /// The line right above the numbers, or nothing.
    pub fn last(&self) -> &str {
        self.0.last().map_or("", String::as_str)
    }

    /// The names of `count` columns. Rows of units and comments give way to a header above them.
    pub fn column_names(&self, delimiter: char, count: usize) -> Vec<String> {
        let lines = self.0.iter().rev().filter_map(|line| {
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
