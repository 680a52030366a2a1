//! A log: a header, and rows with a time and the values of inputs.

use std::io::Read;

use super::body::Body;
use super::clock::Clock;
use super::names::Search;
use super::timeline::Timeline;
use super::{Input, Keys, Need, add_key, header, number, quote, stamp};

const MOST_BYTES: u64 = 1 << 31;

/// The signals that a log gives.
#[derive(Debug, PartialEq)]
pub struct Log {
    /// The times in seconds. There is at least one, and they never fall. A repeated time is a jump.
    pub times: Vec<f64>,
    /// For each input that was read, its value at each time.
    pub columns: Vec<Option<Vec<f64>>>,
    /// The seconds in the unit that the times were converted from.
    pub unit: f64,
    /// Whether the time's column is called `t`, and no more.
    pub has_plain_time: bool,
    /// Each note names a way in which the log was not taken to the letter.
    pub notes: Vec<String>,
}

/// Reads the times of a log, and the columns of its `inputs`.
pub fn read(file: impl Read, inputs: &[Input], keys: &Keys) -> Result<Log, String> {
    let text = decode(file)?;
    let header = header::find(&text, inputs, keys)?;
    let in_header = |message: String| header.error(&message);
    let search = Search { names: &header.names, inputs, keys };
    let time = search.time().map_err(in_header)?;
    let columns = inputs.iter().map(|input| search.column(input, time));
    let columns: Vec<Option<usize>> = columns.collect::<Result<_, _>>().map_err(in_header)?;

    let used: Vec<usize> = columns.iter().flatten().copied().chain([time]).collect();
    let other_clocks = search.other_clocks(time);
    let watched = [other_clocks.clone(), search.dates(), search.step_counters()].concat();
    let mut body = Body::new(&header, &used, &watched)?;
    for column in other_clocks.into_iter().chain([time]) {
        body.take_off_unit(column);
    }
    let first_time = body.cells[time].first().ok_or("there are no rows below the header")?.text;

    let mut notes = Vec::new();
    let time_name = header.names[time];
    if time_name.whole == "T" && keys.time.is_none() {
        let key = add_key("time: \"NAME\"");
        notes.push(format!("`T` is taken for the time; if it is not, {key}"));
    }
    let numeric = if stamp::is_stamp(first_time) { &used[..used.len() - 1] } else { &used };
    let mark = body.decimal_mark(numeric, keys, &mut notes)?;

    let mut clock = Clock::read(&body, time, mark, keys)?;
    let is_only_date = time_name.is_date() && keys.time.is_none() && !first_time.contains(':');
    if is_only_date && clock.times.windows(2).any(|pair| pair[0] == pair[1]) {
        let key = add_key("time: \"NAME\"");
        let message = format!("several rows have one date; to name their time of day, {key}");
        return Err(in_header(message));
    }
    Timeline::new(&body, &search).settle(&mut clock)?;
    notes.append(&mut clock.notes);

    let mut values = Vec::new();
    for (input, column) in inputs.iter().zip(columns) {
        let column = column.filter(|&k| input.need == Need::Required || has_values(&body, k));
        notes.extend(note_on_column(input, column.map(|k| header.names[k].whole), keys));
        values.push(column.map(|column| body.numbers(column, mark)).transpose()?);
    }
    if values.iter().all(Option::is_none) && !inputs.is_empty() {
        search.column(&Input { need: Need::Required, ..inputs[0] }, time).map_err(in_header)?;
        return Err(header.error("the column of no input holds numbers"));
    }
    notes.extend(note_on_jumps(&clock.times, &values));
    Ok(Log {
        times: clock.times,
        columns: values,
        unit: clock.unit,
        has_plain_time: time_name.whole == "t",
        notes,
    })
}

/// Whether any cell of `column` is meant as a value.
fn has_values(body: &Body, column: usize) -> bool {
    let mut texts = body.cells[column].iter().map(|cell| cell.text);
    texts.any(|text| number::starts_like_number(text) || text.eq_ignore_ascii_case("true"))
}

fn note_on_column(input: &Input, column: Option<&str>, keys: &Keys) -> Option<String> {
    let name = input.name;
    let is_keyed = keys.columns.iter().any(|key| key.0 == name);
    match column {
        None if input.need == Need::Optional => {
            Some(format!("there is no column of numbers for `{name}`, which keeps its own signal"))
        }
        Some(column) if !is_keyed && ![name, input.alias].contains(&column) => {
            Some(format!("`{name}` is the column {}, with its numbers as they are", quote(column)))
        }
        _ => None,
    }
}

fn note_on_jumps(times: &[f64], columns: &[Option<Vec<f64>>]) -> Option<String> {
    let changes =
        |row: usize| columns.iter().flatten().any(|values| values[row - 1] != values[row]);
    let mut jumps = (1..times.len()).filter(|&row| times[row - 1] == times[row] && changes(row));
    let first = times[jumps.next()?];
    Some(match jumps.count() {
        0 => format!("the time {first} is repeated, which makes a jump"),
        more => format!("the time {first} and {more} more are repeated, which makes jumps"),
    })
}

/// Reads UTF-16 or UTF-8, with LF as its line ending. A line that is neither is read as Latin-1.
fn decode(mut file: impl Read) -> Result<String, String> {
    let not_text = "expected text, found binary data or UTF-32; save the file as UTF-8 text";
    let unreadable = |error| format!("cannot read the file: {error}");
    let mut bytes = Vec::new();
    file.by_ref().take(1024).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.windows(3).any(|three| three == [0; 3]) {
        return Err(not_text.into());
    }
    file.take(MOST_BYTES).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > MOST_BYTES {
        return Err(format!("expected at most {MOST_BYTES} bytes, found more"));
    }
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units = bytes.as_chunks().0.iter().copied().map(unit);
        String::from_utf16_lossy(&units.collect::<Vec<_>>())
    };
    let utf8_or_latin1 = |line: &[u8]| match str::from_utf8(line) {
        Ok(line) => line.to_owned(),
        Err(_) => line.iter().copied().map(char::from).collect(),
    };
    // Without a byte-order mark, UTF-16 shows in the zero byte of the first ASCII character.
    let text = match (&bytes[..], bytes.iter().take(1024).position(|byte| *byte == 0)) {
        ([0xff, 0xfe, ..], _) => utf16(u16::from_le_bytes),
        ([0xfe, 0xff, ..], _) => utf16(u16::from_be_bytes),
        (_, Some(zero)) if zero % 2 == 1 => utf16(u16::from_le_bytes),
        (_, Some(_)) => utf16(u16::from_be_bytes),
        (_, None) => bytes.split_inclusive(|byte| *byte == b'\n').map(utf8_or_latin1).collect(),
    };
    drop(bytes);
    if text.contains('\0') {
        return Err(not_text.into());
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n").replace(['\u{feff}', '\x1a'], ""))
}
