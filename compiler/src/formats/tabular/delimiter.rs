//! Settling a log's delimiter from its header and its first row together.
//!
//! Cut at spaces, `Cycle No` is two names and `CC Chg` two cells. The counts of a header and a row
//! may then still agree, while each name between the two stands above its neighbour's numbers.

use super::cells::{self, DELIMITERS};
use super::number;

/// Which spaces part the columns, where the delimiter is a space.
#[derive(Clone, Copy, PartialEq)]
pub enum Spacing {
    /// Every run of white space parts two columns.
    Any,
    /// Names may have several words, so only gaps of two spaces or more part them.
    GapsInHeader,
    /// Only gaps of two spaces or more part the names, and the cells too.
    Gaps,
}

/// The delimiter to use in place of `tried`, if that could shift any of the first `needed` columns.
///
/// A space is returned for gaps of two spaces or more.
pub fn truer(header: &str, row: &str, tried: char, needed: usize) -> Option<char> {
    let row = cells::content(row);
    let cells = cells::split(row, tried);
    let is_number = |cell: &&str| number::parse_either_mark(cell).is_some();
    if cells.len() == cells::names(header, tried).len() && cells.iter().all(is_number) {
        return None;
    }
    for delimiter in DELIMITERS.into_iter().take_while(|delimiter| *delimiter != tried) {
        let names = cells::split(header, delimiter);
        let cells = cells::split(row, delimiter);
        if names.len() > 1 && cells.len() > 1 {
            // Only the first field is trusted, since the later rows may have other words.
            let is_safe = aligned_columns(&names[..1], &cells[..1], tried) >= needed;
            return if is_safe { None } else { Some(delimiter) };
        }
    }
    let names = between_gaps(header);
    let cells = between_gaps(row);
    let has_gaps = tried == ' ' && names.len() > 1 && names.len() == cells.len();
    if has_gaps && aligned_columns(&names, &cells, tried) < needed { Some(' ') } else { None }
}

/// How many columns keep their names, if `names` and their `cells` are cut further at `delimiter`.
fn aligned_columns(names: &[&str], cells: &[&str], delimiter: char) -> usize {
    let mut aligned = 0;
    for (name, cell) in names.iter().zip(cells) {
        let name_parts = cells::names(name, delimiter).len();
        let cell_parts = cells::split(cell, delimiter).len();
        aligned += name_parts.min(cell_parts);
        if name_parts != cell_parts {
            break;
        }
    }
    aligned
}

/// The parts of `line` between gaps of two spaces or more.
pub fn between_gaps(line: &str) -> Vec<&str> {
    line.split("  ").map(str::trim).filter(|part| !part.is_empty()).collect()
}
