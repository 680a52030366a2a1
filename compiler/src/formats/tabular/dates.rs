//! A column of dates, times of day or durations, as the seconds since its first row.

use super::marks::Cell;
use super::stamp::{DAY, Date, Form, Stamp, day_number};
use super::{Keys, Restart, add_key, quote};

/// What the fields between the colons of a time stand for, where their number does not show it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fields {
    HoursAndMinutes,
    MinutesAndSeconds,
    DaysToSeconds,
    HoursToFraction,
}

/// The places of the year, the month and the day in a date.
type Order = [usize; 3];
const YEAR_FIRST: Order = [0, 1, 2];
const DAY_FIRST: Order = [2, 1, 0];
const MONTH_FIRST: Order = [2, 0, 1];

/// Dates without a year start in the first of these that has all their days. The last has 366.
const STAND_IN_YEARS: [i64; 4] = [2001, 2002, 2003, 2004];

/// Parses a column of `times`. `dates` is empty, or is a column of dates beside it.
pub fn stamps(
    times: &[Cell],
    dates: &[Cell],
    fields: Option<Fields>,
    keys: &Keys,
) -> Result<Vec<Stamp>, String> {
    let stamps = times.iter().map(|cell| Stamp::parse(cell.text).ok_or_else(|| no_stamp(cell)));
    let mut stamps: Vec<Stamp> = stamps.collect::<Result<_, _>>()?;
    settle_four_fields(&mut stamps, &times[0], fields)?;
    if belong_together(&stamps, dates, keys)? {
        for (stamp, cell) in stamps.iter_mut().zip(dates).filter(|(stamp, _)| stamp.date.is_none())
        {
            let date = Stamp::parse(cell.text).and_then(|parsed| parsed.date);
            stamp.date = Some(date.ok_or_else(|| no_stamp(cell))?);
        }
    }
    for (stamp, cell) in stamps.iter_mut().zip(times) {
        if stamp.form != Form::TwoFields {
            continue;
        }
        if fields == Some(Fields::MinutesAndSeconds) {
            stamp.seconds /= 60;
        } else if fields != Some(Fields::HoursAndMinutes) && stamp.date.is_none() {
            return Err(cell.error(&format!(
                "{} may be hours and minutes, or minutes and seconds; {}, or the same with \
                 \"mm:ss\"",
                quote(cell.text),
                add_key("unit: \"hh:mm\"")
            )));
        }
    }
    Ok(stamps)
}

fn no_stamp(cell: &Cell) -> String {
    cell.error(&format!("{} is not a date or a time", quote(cell.text)))
}

/// Asks what times such as `0:01:30:15` mean, if every one of them could start with days.
fn settle_four_fields(
    stamps: &mut [Stamp],
    first: &Cell,
    fields: Option<Fields>,
) -> Result<(), String> {
    let with_days = |stamp: &Stamp| match stamp.form {
        Form::FourFields { seconds_if_days: seconds } if stamp.date.is_none() => {
            Some(Stamp { seconds, form: Form::Duration, ..Stamp::default() })
        }
        _ => None,
    };
    let durations: Option<Vec<Stamp>> = stamps.iter().map(with_days).collect();
    match (durations, fields) {
        (Some(durations), Some(Fields::DaysToSeconds)) => stamps.copy_from_slice(&durations),
        (None, Some(Fields::DaysToSeconds)) if stamps[0].form != Form::Duration => {
            return Err(first.error("not all of the times from here on are `d:hh:mm:ss`"));
        }
        (None, _) | (_, Some(Fields::HoursToFraction)) => {}
        (Some(_), _) => {
            return Err(first.error(&format!(
                "{} may start with days, or end with a fraction of a second; {}, or the same \
                 with \"hh:mm:ss:ff\"",
                quote(first.text),
                add_key("unit: \"d:hh:mm:ss\"")
            )));
        }
    }
    Ok(())
}

/// Whether `stamps` are the times of day on the `dates` beside them, and not a stopwatch's times.
fn belong_together(stamps: &[Stamp], dates: &[Cell], keys: &Keys) -> Result<bool, String> {
    // Dates that have a time of day are a clock in themselves.
    let has_bare_dates = dates.first().is_some_and(|date| !date.text.contains(':'));
    let is_duration = |stamp: &Stamp| {
        stamp.form == Form::Duration || stamp.form == Form::Plain && stamp.seconds > DAY
    };
    if !has_bare_dates || stamps.iter().any(is_duration) {
        return Ok(false);
    }
    if let Some(restart) = keys.restarts {
        return Ok(restart == Restart::Midnight);
    }
    let is_like_stopwatch = stamps[0].seconds == 0
        && stamps.iter().all(|stamp| stamp.date.is_none() && stamp.form != Form::TimeOfDay)
        && stamps.is_sorted_by_key(|stamp| stamp.seconds);
    let runs_on_into_new_day = |&row: &usize| {
        dates[row].text != dates[row - 1].text && stamps[row].seconds > stamps[row - 1].seconds
    };
    match (1..stamps.len()).find(runs_on_into_new_day) {
        Some(row) if is_like_stopwatch => Err(dates[row].error(&format!(
            "the date changes, but the time does not start anew. If it is the time of day, {}; \
             if it counts from the start of the test, the same with \"step\"",
            add_key("restarts: \"midnight\"")
        ))),
        _ => Ok(true),
    }
}

/// The seconds from the first stamp to each. `cells` are where their dates are written.
///
/// `is_month_first` says that the program which wrote the log is known to put the month first.
pub fn elapsed(
    stamps: &[Stamp],
    cells: &[Cell],
    is_month_first: bool,
    keys: &Keys,
) -> Result<Vec<f64>, String> {
    let orders = possible_orders(stamps[0].date, keys);
    let readings: Vec<_> = orders.iter().map(|order| in_order(stamps, *order)).collect();
    let rising = orders.iter().zip(&readings).filter_map(|(order, reading)| match reading {
        Ok(seconds) if seconds.is_sorted() => Some((*order, seconds)),
        _ => None,
    });
    let rising: Vec<(Order, &Vec<f64>)> = rising.collect();
    if is_month_first && let Some((_, seconds)) = rising.iter().find(|r| r.0 == MONTH_FIRST) {
        return Ok(seconds.to_vec());
    }
    if rising.windows(2).any(|pair| pair[0].1 != pair[1].1) {
        return Err(cells[0].error(&format!(
            "the order of day, month and year is not clear; {}, or the same with \"mdy\" or \
             \"ymd\"",
            add_key("dates: \"dmy\"")
        )));
    }
    // Times that go back are returned too, since the caller has more to say about those.
    let seconds = rising.first().map(|(_, seconds)| *seconds);
    if let Some(seconds) = seconds.or(readings.iter().flatten().next()) {
        return Ok(seconds.clone());
    }
    let row = readings.iter().filter_map(|reading| reading.as_ref().err()).max();
    let cell = cells[row.copied().unwrap_or_default()];
    Err(cell.error(&format!("{} is not a date like those above", quote(cell.text))))
}

/// The orders in which a column that starts with this date may be written.
fn possible_orders(first: Option<Date>, keys: &Keys) -> &'static [Order] {
    let Some(Date { numbers, separator, has_year }) = first else { return &[DAY_FIRST] };
    match (keys.dates.as_deref(), separator) {
        (Some("ymd"), _) if has_year => &[YEAR_FIRST],
        (Some("dmy"), _) => &[DAY_FIRST],
        (Some(_), _) => &[MONTH_FIRST],
        _ if numbers[0] > 31 => &[YEAR_FIRST],
        (_, '-') if has_year && numbers[2] <= 31 => &[DAY_FIRST, MONTH_FIRST, YEAR_FIRST],
        (_, '/' | '-') => &[DAY_FIRST, MONTH_FIRST],
        _ => &[DAY_FIRST],
    }
}

/// The seconds from the first stamp to each, or else the row that has no date in that `order`.
fn in_order(stamps: &[Stamp], order: Order) -> Result<Vec<f64>, usize> {
    let mut days = day_numbers(stamps, order, STAND_IN_YEARS[0]);
    for year in &STAND_IN_YEARS[1..] {
        if days.is_err() {
            days = day_numbers(stamps, order, *year).or(days);
        }
    }
    let days = days?;
    let since_first = |(day, stamp): (&i64, &Stamp)| {
        let seconds = (day - days[0]) * DAY + stamp.seconds - stamps[0].seconds;
        let nanoseconds = stamp.nanoseconds - stamps[0].nanoseconds;
        (i128::from(seconds) * 1_000_000_000 + i128::from(nanoseconds)) as f64 / 1e9
    };
    Ok(days.iter().zip(stamps).map(since_first).collect())
}

/// The day of each stamp, or else the row that has none. Dates without a year start in `year`.
fn day_numbers(stamps: &[Stamp], order: Order, mut year: i64) -> Result<Vec<i64>, usize> {
    let mut days = Vec::new();
    let mut previous = (0, 0);
    for (row, stamp) in stamps.iter().enumerate() {
        days.push(match (stamp.date, stamps[0].date) {
            (Some(date), Some(first)) if date.has_year == first.has_year => {
                let [written_year, month, day] = order.map(|place| date.numbers[place]);
                if previous == (12, 31) && (month, day) == (1, 1) {
                    year += 1;
                }
                previous = (month, day);
                let year = if date.has_year { written_year } else { year };
                day_number([year, month, day]).ok_or(row)?
            }
            (None, None) => 0,
            _ => return Err(row),
        });
    }
    Ok(days)
}
