//! Text formats: Matrix Market, Harwell–Boeing, and tables of numbers.

mod decode;
mod harwell_boeing;
mod market;
mod marks;
mod symmetry;
mod table;
mod titles;

use std::io::Read;

use decode::Lines;
pub(super) use decode::read_all;
pub(super) use harwell_boeing::recognises as is_harwell_boeing;
use titles::Titles;

use super::error::Fault;
use super::matrix::Matrix;
use super::readings::Layout;
use super::tabular::cells;
use super::variable::expect_none;

/// Reads Matrix Market if its banner comes before any numbers, and a table otherwise.
pub(super) fn read_matrix(input: &mut dyn Read, variable: Option<&str>) -> Result<Matrix, Fault> {
    let read = |input| {
        let mut lines = Lines::new(input)?;
        let mut titles = Titles::default();
        while lines.advance()? {
            let line = lines.text();
            let heading = titles.last();
            if market::is_banner(line) {
                expect_none(variable)?;
                return market::read(&mut lines);
            } else if line.starts_with("# type: ") && heading.starts_with("# name: ") {
                // Read as a table, its sparse triplets or its several variables would be misread.
                return Err(Fault::Octave);
            } else if is_first_row(line, heading) {
                // What a table stands for can be said in place of a variable.
                let variable = variable.filter(|word| Layout::named(word).is_none());
                expect_none(variable)?;
                return table::read(&mut lines, &titles);
            } else if !line.is_empty() {
                titles.push(line, lines.number());
            }
        }
        Err(Fault::NoNumbers)
    };
    read(input).map_err(|fault| match fault {
        Fault::NotText => Fault::UnknownFormat,
        fault => fault,
    })
}

pub(super) fn read_harwell_boeing(input: &mut dyn Read) -> Result<Matrix, Fault> {
    harwell_boeing::read(&mut Lines::new(input)?)
}

/// Whether the numbers of a table start with `line`, below the text `heading`.
fn is_first_row(line: &str, heading: &str) -> bool {
    // Numbers after a tab may only be indented, and one header is all that a table has.
    let is_indented = line.starts_with('\t') && line.contains(' ');
    let is_header =
        !is_indented && !table::is_numbered_header(heading) && table::is_numbered_header(line);
    table::is_named_row(cells::content(line), heading) || cells::is_data(line) && !is_header
}
