//! Units of time, and converting a column of numbers to the model's seconds.

use std::ops::Range;

use super::dates::Fields;
use super::{Keys, add_key, quote};

/// Unix times from 1979 to 2100. Nobody simulates from such a time on.
const UNIX_SECONDS: Range<f64> = 3e8..4.1e9;

/// What a header writes in place of a unit, for a number that has none.
const NO_UNIT: [&str; 3] = ["-", "1", "a.u."];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TimeUnit {
    /// The unit is this many seconds.
    Seconds(f64),
    /// A second has this many of the unit. Dividing gives the same digits as a log in seconds.
    PerSecond(f64),
    /// The times are written with colons between these fields.
    Colons(Fields),
}

impl TimeUnit {
    const SECOND: Self = Self::Seconds(1.0);

    pub fn named(name: &str) -> Option<Self> {
        Some(match name.to_lowercase().trim_start_matches("in ").trim_end_matches('.') {
            "ns" | "nsec" | "nanosecond" | "nanoseconds" => Self::PerSecond(1e9),
            "us" | "µs" | "μs" | "usec" | "usecs" | "micros" | "microsecond" | "microseconds" => {
                Self::PerSecond(1e6)
            }
            "ms" | "msec" | "msecs" | "millis" | "millisecond" | "milliseconds" => {
                Self::PerSecond(1e3)
            }
            "s" | "sec" | "secs" | "second" | "seconds" | "sek" | "sekunden" => Self::SECOND,
            "min" | "mins" | "minute" | "minutes" | "minuten" => Self::Seconds(60.0),
            "h" | "hr" | "hrs" | "hour" | "hours" | "std" | "stunden" => Self::Seconds(3600.0),
            "d" | "day" | "days" => Self::Seconds(86_400.0),
            "hh:mm" | "h:mm" => Self::Colons(Fields::HoursAndMinutes),
            "mm:ss" | "m:ss" => Self::Colons(Fields::MinutesAndSeconds),
            "d:hh:mm:ss" | "dd:hh:mm:ss" => Self::Colons(Fields::DaysToSeconds),
            "hh:mm:ss:ff" => Self::Colons(Fields::HoursToFraction),
            _ => return None,
        })
    }

    fn to_seconds(self, time: f64) -> f64 {
        match self {
            Self::Seconds(seconds) => time * seconds,
            Self::PerSecond(count) => time / count,
            Self::Colons(_) => time,
        }
    }
}

pub fn is_time_unit(text: &str) -> bool {
    TimeUnit::named(text).is_some()
}

/// What a message calls the column of times. pandas gives its index no name.
pub fn about_time(name: &str) -> String {
    if name.is_empty() { "the time".into() } else { quote(name) }
}

/// Splits a time such as `1.5 sec` into its number and its unit.
pub fn split_unit(cell: &str) -> Option<(&str, &str)> {
    cell.rsplit_once(' ').filter(|(_, unit)| is_time_unit(unit))
}

/// What the problem file or the log says about the unit of a column of times.
pub struct StatedUnit<'a> {
    column_name: &'a str,
    /// The unit as it is written, which may be none that romc knows.
    written: Option<&'a str>,
    keys: &'a Keys,
}

impl<'a> StatedUnit<'a> {
    /// Settles the unit from the `statements` that the log makes in various places.
    pub fn new(
        column_name: &'a str,
        statements: [Option<&'a str>; 3],
        keys: &'a Keys,
    ) -> Result<Self, String> {
        if keys.unit.is_some() {
            return Ok(Self { column_name, written: keys.unit.as_deref(), keys });
        }
        let mut stated = statements.into_iter().flatten().filter(|unit| !NO_UNIT.contains(unit));
        // A column may be named for its unit, as `hours` is.
        let mut known = stated.clone().chain([column_name]).filter(|unit| is_time_unit(unit));
        let Some(first) = known.next() else {
            return Ok(Self { column_name, written: stated.next(), keys });
        };
        match known.find(|other| TimeUnit::named(other) != TimeUnit::named(first)) {
            Some(other) => Err(format!(
                "the time is said to be in {} and in {}; to choose, {}",
                quote(first),
                quote(other),
                add_key(&format!("unit: {first:?}"))
            )),
            None => Ok(Self { column_name, written: Some(first), keys }),
        }
    }

    pub fn unit(&self) -> Option<TimeUnit> {
        self.written.and_then(TimeUnit::named)
    }

    /// What the fields between colons stand for, if the unit says so.
    pub fn fields(&self) -> Option<Fields> {
        if let Some(TimeUnit::Colons(fields)) = self.unit() { Some(fields) } else { None }
    }

    /// Converts `times` to seconds since the first, if they are Unix times. Says whether they are.
    pub fn convert_unix(&self, times: &mut [f64], notes: &mut Vec<String>) -> bool {
        let first = times[0];
        let candidates = match self.written {
            Some(written) if is_time_unit(written) => vec![written],
            _ => vec!["s", "ms", "µs", "ns"],
        };
        for written in candidates {
            let Some(unit) = TimeUnit::named(written) else { continue };
            if !UNIX_SECONDS.contains(&unit.to_seconds(first)) {
                continue;
            }
            let name = about_time(self.column_name);
            notes.push(format!("{name} is Unix time in {written}, and counts from the first row"));
            for time in times {
                // Digits below a microsecond are the round-off of such large numbers.
                *time = (1e6 * unit.to_seconds(*time - first)).round() / 1e6;
            }
            return true;
        }
        false
    }

    /// Converts `times`, which is not empty, to seconds. Returns the seconds in the log's unit.
    pub fn convert(&self, times: &mut [f64], notes: &mut Vec<String>) -> Result<f64, String> {
        let name = about_time(self.column_name);
        let unit = self.unit().unwrap_or(TimeUnit::SECOND);
        let written = quote(self.written.unwrap_or_default());
        if self.written.is_some() && self.unit().is_none() {
            if self.column_name != "t" {
                let key = add_key("unit: \"s\"");
                return Err(format!(
                    "{name} is in {written}, which is no unit of time that romc knows; {key}, \
                     or the same with ms, min or h"
                ));
            }
            notes.push(format!("`t` is in {written}, which romc does not know and so leaves"));
        } else if unit.to_seconds(1.0) != 1.0 {
            notes.push(format!("{name} is in {written}, and is converted to seconds"));
        }
        let start = if self.keys.from_first_row { times[0] } else { 0.0 };
        for time in times {
            *time = unit.to_seconds(*time - start);
        }
        Ok(unit.to_seconds(1.0))
    }
}
