//! Cutting the rows of a table into cells.

use super::number;

/// The delimiters are tried in this order. A space stands for any run of white space.
pub const DELIMITERS: [char; 5] = [';', '\t', '|', ',', ' '];

/// A spreadsheet's failed formulas start like comments, but dropping them would lose a row.
const FAILED_FORMULAS: [&str; 8] =
    ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "#NV"];

/// What programs write in place of a missing number.
const MISSING: [&str; 5] = ["NA", "N/A", "null", "None", "missing"];

/// pandas writes this line for a missing number in a single column.
const EMPTY_CELL: &str = "\"\"";

/// The part of `line` before its comment. It is empty if no cell holds anything.
pub fn content(line: &str) -> &str {
    let starts_comment = |&at: &usize| {
        line[..at].chars().next_back().is_none_or(char::is_whitespace)
            && !FAILED_FORMULAS.iter().any(|formula| line[at..].starts_with(formula))
    };
    let comment = line.match_indices(['#', '%']).map(|(at, _)| at).find(starts_comment);
    // After a number, a percent sign is a unit, and must not vanish.
    let comment = comment.filter(|&at| line[..at].trim().is_empty() || line[at..].starts_with('#'));
    let line = &line[..comment.unwrap_or(line.len())];
    if line != EMPTY_CELL && line.chars().all(is_filler) { "" } else { line }
}

/// Whether `c` only parts or encloses cells.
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
    first_row(line, delimiter).0
}

/// The cells of the row that `text` starts with, and that row's length.
///
/// Line breaks in quotes do not end the row.
pub fn first_row(text: &str, delimiter: char) -> (Vec<&str>, usize) {
    let ends_cell = |c: char| c == delimiter || c == '\n' || delimiter == ' ' && c.is_whitespace();
    let mut cells = Vec::new();
    let mut rest = text;
    loop {
        let quoted = quoted_length(rest, delimiter).unwrap_or(0);
        let length = rest[quoted..].find(ends_cell).map_or(rest.len(), |end| quoted + end);
        if delimiter != ' ' || length > 0 {
            cells.push(unquote(&rest[..length]));
        }
        rest = &rest[length..];
        match rest.chars().next() {
            None | Some('\n') => break,
            Some(end) => rest = &rest[end.len_utf8()..],
        }
    }
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    (cells, text.len() - rest.len())
}

/// The length of the cell that `text` starts with, if quotes enclose all of that cell.
fn quoted_length(text: &str, delimiter: char) -> Option<usize> {
    let is_padding = |c: char| c != delimiter && c != '\n' && c.is_whitespace();
    let mut rest = text.trim_start_matches(is_padding).strip_prefix('"')?;
    rest = rest.split_once('"')?.1;
    while let Some(after_doubled) = rest.strip_prefix('"') {
        rest = after_doubled.split_once('"')?.1;
    }
    let next = rest.trim_start_matches(is_padding).chars().next();
    let is_closed = delimiter == ' ' || next.is_none_or(|c| c == delimiter || c == '\n');
    if is_closed { Some(text.len() - rest.len()) } else { None }
}

fn unquote(cell: &str) -> &str {
    let cell = cell.trim();
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, str::trim)
}

/// The cells of a header. Between spaces, a unit in brackets belongs to the name before it.
pub fn names(line: &str, delimiter: char) -> Vec<&str> {
    let is_unit = |_: &str, next: &str| delimiter == ' ' && next.starts_with(['[', '(']);
    joined(line, split(line, delimiter), is_unit)
}

/// Joins each of the `cells` of `text` to the one before, if it `continues` that one.
pub fn joined<'a>(
    text: &'a str,
    mut cells: Vec<&'a str>,
    continues: impl Fn(&str, &str) -> bool,
) -> Vec<&'a str> {
    let start = |cell: &str| cell.as_ptr().addr() - text.as_ptr().addr();
    cells.dedup_by(|next, kept| {
        let is_part = continues(kept, next);
        if is_part {
            *kept = &text[start(kept)..start(next) + next.len()];
        }
        is_part
    });
    cells
}
