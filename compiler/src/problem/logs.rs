//! Reads the `logs` key, and the signals of inputs from logs.

use std::ops::RangeInclusive;

use super::file::{self, Leaf};
use super::reader::Reader;
use super::signals::{Samples, Signal};
use crate::error::Checked;
use crate::expr::short;
use crate::findings::{Note, Warning, file_name};
use crate::formats::read_log;
use crate::formats::tabular::{Input, Keys, Need, Restart, SPREADSHEET_DAYS, TimeUnit};

/// A log whose last number is such a multiple of the run's end looks as if it shared its unit.
const LIKE_THE_RUN: RangeInclusive<f64> = 0.999..=5.0;

/// The units of time, as a message lists them.
const UNITS: &str = "\"ns\", \"us\", \"ms\", \"s\", \"min\", \"h\", \"d\", \"hh:mm\", \"mm:ss\", \
                     \"d:hh:mm:ss\" or \"hh:mm:ss:ff\"";

impl<'a> Reader<'a> {
    pub(super) fn log_keys(&self, logs: &file::Logs<'a>) -> Checked<Keys> {
        let column = |leaf: Leaf| match leaf.trim().get_ron() {
            number if number.parse::<usize>().is_ok() => Ok(number.to_owned()),
            _ => self.string(leaf),
        };
        let unit = logs.unit.map(|leaf| match self.string(leaf)? {
            unit if TimeUnit::named(&unit).is_some() => Ok(unit),
            unit => Err(self
                .span(leaf)
                .error(format!("`{unit}` is not a unit of time"))
                .help(format!("write one of {UNITS}"))),
        });
        let decimal =
            logs.decimal.map(|leaf| match leaf.trim().get_ron().trim_matches(['"', '\'']) {
                "." => Ok('.'),
                "," => Ok(','),
                _ => Err(self.span(leaf).error("the decimal mark is \".\" or \",\"")),
            });
        let dates = logs.dates.map(|leaf| {
            self.choose(leaf, &["dmy", "mdy", "ymd"].map(String::from), "order")?;
            self.string(leaf)
        });
        let restarts = logs.restarts.map(|leaf| {
            let choice = self.choose(leaf, &["midnight".into(), "step".into()], "restart")?;
            Checked::Ok([Restart::Midnight, Restart::Step][choice])
        });
        self.distinct(logs.columns.0.iter().map(|entry| entry.0))?;
        let columns = logs.columns.0.iter().map(|(input, name)| {
            let input = self.choose(input, &self.names.inputs, "input")?;
            Ok((self.names.inputs[input].clone(), column(name)?))
        });
        Ok(Keys {
            time: logs.time.map(column).transpose()?,
            unit: unit.transpose()?,
            columns: columns.collect::<Checked<_>>()?,
            decimal: decimal.transpose()?,
            dates: dates.transpose()?,
            from_first_row: logs.from_first_row,
            restarts: restarts.transpose()?,
        })
    }

    /// The signal of each input that the log at `path` is read for. Runs of it last to `end`.
    pub(super) fn logged(
        &self,
        path: Leaf,
        end: f64,
        need: impl Fn(&str) -> Need,
    ) -> Checked<Vec<Option<Signal>>> {
        let span = self.span(path);
        let path = self.existing(&self.string(path)?, span)?;
        if self.names.inputs.is_empty() {
            return Err(span.error("the problem has no `inputs` that this log could give"));
        }
        let inputs = self.names.inputs.iter();
        let inputs: Vec<_> =
            inputs.map(|name| Input { name, alias: name, need: need(name) }).collect();
        let read = |keys: &Keys| {
            read_log(&path, &inputs, keys).map_err(|error| span.error(error.to_string()))
        };
        let mut log = read(&self.logs)?;
        if log.times.len() < 2 {
            return Err(span.error("a log needs at least two rows"));
        }
        let last = log.times[log.times.len() - 1] / log.unit;
        if log.unit != 1.0 && self.logs.unit.is_none() && LIKE_THE_RUN.contains(&(last / end)) {
            let file = file_name(&path);
            if log.unit > 1.0 {
                self.report(Warning::LogOutlastsRuns { file, last: last * log.unit, end });
            } else if log.has_plain_time {
                // Such a log is too short in seconds, and problems that read it must keep working.
                log = read(&Keys { unit: Some("s".into()), ..self.logs.clone() })?;
                self.report(Warning::LogNotConverted { file });
            }
        }
        for detail in log.notes {
            self.report(Note::FileReading { file: file_name(&path), detail });
        }
        let signal = |values| Signal::Table(Samples { times: log.times.clone(), values, span });
        Ok(log.columns.into_iter().map(|column| column.map(signal)).collect())
    }
}

/// Refuses a log that does not cover the time from 0 to `end`.
pub(super) fn check_coverage(signal: &Signal, end: f64) -> Checked<()> {
    let Signal::Table(Samples { times, span, .. }) = signal else {
        return Ok(());
    };
    let first = times[0];
    let last = times[times.len() - 1];
    let help = if SPREADSHEET_DAYS.contains(&first) {
        "to count from its first row, add `logs: (from_first_row: true)`; if these are a \
         spreadsheet's days, also `unit: \"d\"`"
    } else if first > 1e-9 * end {
        "to count from its first row, add `logs: (from_first_row: true)`"
    } else if last < end * (1.0 - 1e-9) {
        "give the runs an earlier `end`; or, if the log's times are in another unit, name it, as \
         in `logs: (unit: \"min\")`"
    } else {
        return Ok(());
    };
    let message = format!(
        "this log covers t = {} to {}, but a run needs 0 to {}",
        short(first),
        short(last),
        short(end)
    );
    Err(span.error(message).help(help))
}
