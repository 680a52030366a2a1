//! One column of a log, read as a clock.

use std::ops::RangeInclusive;

use super::body::Body;
use super::marks::Cell;
use super::names::Name;
use super::stamp::{self, Form};
use super::units::{self, StatedUnit};
use super::{Keys, add_key, dates, labview, number, quote};

/// A spreadsheet's numbers for the dates from 1982 to 2064.
pub const SPREADSHEET_DAYS: RangeInclusive<f64> = 30_000.0..=60_000.0;

/// What a column of times holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// The times are numbers in a unit that the log states.
    Numbers,
    /// The times are numbers without a unit, which are taken for seconds.
    BareNumbers,
    /// The times are dates or Unix times.
    Calendar,
    /// The log shows that the times are times of day, but gives no dates.
    TimeOfDay,
    /// The times are like `13:00:00`, which a wall clock or a stopwatch may have given.
    Colons,
}

/// The times that one column gives.
pub struct Clock<'a> {
    pub column: usize,
    pub name: Name<'a>,
    pub kind: Kind,
    /// The time of each row in seconds. It may go back.
    pub times: Vec<f64>,
    /// What the column itself shows at t = 0, in seconds.
    pub origin: f64,
    /// The seconds in the unit that the times were converted from.
    pub unit: f64,
    pub notes: Vec<String>,
}

impl<'a> Clock<'a> {
    /// Reads `column` of a `body` that has rows. `mark` is the decimal mark.
    pub fn read(body: &Body<'a>, column: usize, mark: char, keys: &Keys) -> Result<Self, String> {
        let header = body.header;
        let name = header.names[column];
        let unit_beside = if column == header.time() { header.unit_beside } else { None };
        let statements = [name.unit, unit_beside, body.unit_in_cells[column]];
        let stated = StatedUnit::new(name.whole, statements, keys);
        let stated = stated.map_err(|message| header.error(&message))?;
        let mut clock = Self {
            column,
            name,
            kind: Kind::Numbers,
            times: Vec::new(),
            origin: 0.0,
            unit: 1.0,
            notes: Vec::new(),
        };
        if stamp::is_stamp(body.cells[column][0].text) {
            clock.read_stamps(body, &stated, keys)?;
        } else {
            clock.read_numbers(body, &stated, mark)?;
        }
        if let Some(row) = clock.times.iter().position(|time| !time.is_finite()) {
            let cell = body.cells[column][row];
            return Err(cell.error(&format!("the time {} is too large", quote(cell.text))));
        }
        Ok(clock)
    }

    fn read_numbers(&mut self, body: &Body, stated: &StatedUnit, mark: char) -> Result<(), String> {
        let cells = &body.cells[self.column];
        if cells.iter().all(|cell| cell.text.is_empty()) && body.header.has_interval() {
            self.times = labview::times(body, &mut self.notes)?;
        } else {
            self.times = body.numbers(self.column, mark).map_err(|message| {
                let is_number = number::parse_marked(cells[0].text, mark).is_some();
                if is_number { message } else { with_remedy(&message) }
            })?;
        }
        if stated.convert_unix(&mut self.times, &mut self.notes) {
            self.kind = Kind::Calendar;
            return Ok(());
        }
        let first = self.times[0];
        let may_be_days = self.name.is_calendar() && SPREADSHEET_DAYS.contains(&first);
        if may_be_days && stated.unit().is_none() {
            return Err(cells[0].error(&format!(
                "{} may be a spreadsheet's number for a date. If so, {}; if it is in seconds, \
                 the same with \"s\"",
                quote(cells[0].text),
                add_key("unit: \"d\", from_first_row: true")
            )));
        }
        let unit = stated.convert(&mut self.times, &mut self.notes);
        self.unit = unit.map_err(|message| body.header.error(&message))?;
        self.origin = first * self.unit - self.times[0];
        if stated.unit().is_none() {
            self.kind = Kind::BareNumbers;
        }
        Ok(())
    }

    fn read_stamps(&mut self, body: &Body, stated: &StatedUnit, keys: &Keys) -> Result<(), String> {
        let cells = &body.cells[self.column];
        let dates: &[Cell] = match body.header.date_beside(self.column) {
            Some(column) => &body.cells[column],
            None => &[],
        };
        let stamps = dates::stamps(cells, dates, stated.fields(), keys)?;
        let first = stamps[0];
        let takes_dates = first.date.is_some() && !dates.is_empty() && !dates[0].text.contains(':');
        // EnergyPlus writes ` 01/31  24:00:00` under this name.
        let is_energy_plus = self.name.whole == "Date/Time"
            && cells[0].text.get(5..7) == Some("  ")
            && first.date.is_some_and(|date| !date.has_year);
        let date_cells = if takes_dates { dates } else { cells };
        self.times = dates::elapsed(&stamps, date_cells, is_energy_plus, keys)?;
        self.origin = first.seconds as f64 + first.nanoseconds as f64 / 1e9;
        self.kind = match first.date {
            Some(_) => Kind::Calendar,
            None if first.form == Form::TimeOfDay || self.name.is_time_of_day() => Kind::TimeOfDay,
            None => Kind::Colons,
        };
        let name = units::about_time(self.name.whole);
        self.notes.push(format!("{name} holds dates or times, and counts from the first row"));
        if first.date.is_some_and(|date| !date.has_year) {
            self.notes.push(format!(
                "{name} has no year, so February has 28 days unless a row is on the 29th"
            ));
        }
        Ok(())
    }
}

/// Adds what to do about a column whose times are written in no way that romc knows.
fn with_remedy(message: &str) -> String {
    format!(
        "{message}. Write times as numbers, as `25:30:00` or as `2024-01-31 23:59:59`; or, to take \
         them from another column, {}",
        add_key("time: \"NAME\"")
    )
}
