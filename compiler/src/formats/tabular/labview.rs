//! The times of a LabVIEW measurement file whose column of times is empty.
//!
//! The lines above its header give each channel's start as `X0`, and its interval as `Delta_X`.

use super::body::Body;
use super::header::Header;
use super::{number, quote};

/// The time of each row of `body`.
pub fn times(body: &Body, notes: &mut Vec<String>) -> Result<Vec<f64>, String> {
    let header = body.header;
    let is_other = |cell: &&&str| !cell.is_empty() && !cell.eq_ignore_ascii_case("time");
    if let Some((line, cells)) = header.setting("X_Dimension")
        && let Some(dimension) = cells[1..].iter().find(is_other)
    {
        return Err(format!(
            "line {line}: the rows are steps of {}, not of time",
            quote(dimension)
        ));
    }
    let start = shared_number(header, "X0")?.unwrap_or(0.0);
    let interval = shared_number(header, "Delta_X")?.unwrap_or(0.0);
    if interval <= 0.0 {
        return Err(header.error("there are no times, and `Delta_X` above is not positive"));
    }
    notes.push(format!("the rows have no times, and are {interval} apart, as `Delta_X` says"));
    let rows = body.cells[header.time()].len();
    Ok((0..rows).map(|row| start + row as f64 * interval).collect())
}

/// The number that the setting `name` gives to all channels that are read, if it is there.
fn shared_number(header: &Header, name: &str) -> Result<Option<f64>, String> {
    let Some((line, cells)) = header.setting(name) else { return Ok(None) };
    let mut texts: Vec<&str> =
        header.inputs().iter().flat_map(|k| cells.get(*k)).copied().collect();
    if texts.is_empty() {
        texts.push(cells[1]);
    }
    let first = number::parse_either_mark(texts[0]).filter(|first| first.is_finite());
    let Some(first) = first else {
        let found = quote(texts[0]);
        return Err(format!("line {line}: expected a number for `{name}`, found {found}"));
    };
    if texts.iter().any(|text| number::parse_either_mark(text) != Some(first)) {
        return Err(format!(
            "line {line}: the channels differ in `{name}`; give each input a `Table` of its own"
        ));
    }
    Ok(Some(first))
}
