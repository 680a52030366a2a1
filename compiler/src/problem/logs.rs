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

/// If a log's last time, as written, over the run's end lies in this range, then the model seems to
/// count in the log's unit and not in seconds.
const SAME_UNIT_RATIO: RangeInclusive<f64> = 0.999..=5.0;

/// The units of time, as a message lists them.
const UNITS: &str = "\"ns\", \"us\", \"ms\", \"s\", \"min\", \"h\", \"d\", \"hh:mm\", \"mm:ss\", \
                     \"d:hh:mm:ss\" or \"hh:mm:ss:ff\"";

impl<'a> Reader<'a> {
    /// Checks the key `logs`, which says how every log is to be read.
    pub(super) fn log_keys(&self, logs: &file::Logs<'a>) -> Checked<Keys> {
        self.distinct(logs.columns.keys())?;
        let columns = logs.columns.0.iter().map(|(input, column)| {
            let input = self.choose(input, &self.names.inputs, "input")?;
            Ok((self.names.inputs[input].clone(), self.log_column(column)?))
        });
        Ok(Keys {
            time: logs.time.map(|leaf| self.log_column(leaf)).transpose()?,
            unit: logs.unit.map(|leaf| self.time_unit(leaf)).transpose()?,
            columns: columns.collect::<Checked<_>>()?,
            decimal: logs.decimal.map(|leaf| self.decimal_mark(leaf)).transpose()?,
            dates: logs.dates.map(|leaf| self.date_order(leaf)).transpose()?,
            from_first_row: logs.from_first_row,
            restarts: logs.restarts.map(|leaf| self.restart(leaf)).transpose()?,
        })
    }

    /// A column's name, or its number as text.
    fn log_column(&self, leaf: Leaf) -> Checked<String> {
        let text = leaf.trim().get_ron();
        if text.parse::<usize>().is_ok() { Ok(text.to_owned()) } else { self.string(leaf) }
    }

    fn time_unit(&self, leaf: Leaf) -> Checked<String> {
        let unit = self.string(leaf)?;
        if TimeUnit::named(&unit).is_none() {
            let error = self.span(leaf).error(format!("`{unit}` is not a unit of time"));
            return Err(error.help(format!("write one of {UNITS}")));
        }
        Ok(unit)
    }

    fn decimal_mark(&self, leaf: Leaf) -> Checked<char> {
        match leaf.trim().get_ron().trim_matches(['"', '\'']) {
            "." => Ok('.'),
            "," => Ok(','),
            _ => Err(self.span(leaf).error("the decimal mark is \".\" or \",\"")),
        }
    }

    fn date_order(&self, leaf: Leaf) -> Checked<String> {
        self.choose(leaf, &["dmy", "mdy", "ymd"].map(String::from), "order")?;
        self.string(leaf)
    }

    fn restart(&self, leaf: Leaf) -> Checked<Restart> {
        let choice = self.choose(leaf, &["midnight".into(), "step".into()], "restart")?;
        Ok([Restart::Midnight, Restart::Step][choice])
    }

    /// Reads the log at `path`, for runs that last until `end`. The result has an entry for each
    /// input, which is `None` if the log does not give it or `need` ignores it.
    pub(super) fn logged_signals(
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
        let last_written = log.times[log.times.len() - 1] / log.unit;
        let is_unit_inferred = log.unit != 1.0 && self.logs.unit.is_none();
        if is_unit_inferred && SAME_UNIT_RATIO.contains(&(last_written / end)) {
            let file = file_name(&path);
            if log.unit > 1.0 {
                self.report(Warning::LogOutlastsRuns { file, last: last_written * log.unit, end });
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
