//! Writes a log that reads back as it is, whatever a problem says under `logs`.

use super::csv_line;
use super::tabular::{Fields, Keys, TimeUnit};
use crate::expr::rounded;

/// The highest number of a column that a key is taken to give.
const MAX_COLUMN: usize = 10_000;

/// A column's heading, followed by its cells.
type Column = Vec<String>;

/// The text of a log with a row for each of the `times`, and a column for each named input.
pub fn write_log(keys: &Keys, times: &[f64], inputs: &[(&str, Vec<f64>)]) -> String {
    let unit = keys.unit.as_deref().and_then(TimeUnit::named);
    let time_key = keys.time.as_deref().unwrap_or("t");
    let mut columns =
        vec![(time_key, "t", times.iter().map(|time| time_cell(*time, unit)).collect())];
    for (name, values) in inputs {
        let keyed = keys.columns.iter().find(|(input, _)| input == name);
        let key = keyed.map_or(*name, |(_, key)| key);
        columns.push((key, name, values.iter().map(|value| format!("{value:?}")).collect()));
    }
    let columns = arranged(columns, times.len());

    let lines = (0..=times.len()).map(|row| {
        let cells = columns.iter().map(|column| column[row].clone());
        match keys.decimal {
            Some(',') if row > 0 => cells.collect::<Vec<_>>().join(";").replace('.', ","),
            Some(',') => cells.map(|cell| csv_line([cell])).collect::<Vec<_>>().join(";"),
            _ => csv_line(cells),
        }
    });
    lines.map(|line| line + "\n").collect()
}

/// Puts each column where its key finds it: at the key's number, or else under the key's name.
fn arranged(keyed: Vec<(&str, &str, Vec<String>)>, rows: usize) -> Vec<Column> {
    let mut numbered: Vec<Option<Column>> = Vec::new();
    let mut named = Vec::new();
    for (key, name, cells) in keyed {
        let headed = |heading: &str| [vec![heading.to_owned()], cells].concat();
        match key.parse::<usize>() {
            Ok(number @ 1..=MAX_COLUMN) => {
                numbered.resize(numbered.len().max(number), None);
                numbered[number - 1] = Some(headed(name));
            }
            _ => named.push(headed(key)),
        }
    }
    let mut named = named.into_iter();
    let unused = || [vec!["unused".to_owned()], vec!["0".to_owned(); rows]].concat();
    let filled =
        numbered.into_iter().map(|column| column.or_else(|| named.next()).unwrap_or_else(unused));
    let mut columns: Vec<Column> = filled.collect();
    columns.extend(named);
    columns
}

/// A time in seconds, as a log with this `unit` gives it.
fn time_cell(seconds: f64, unit: Option<TimeUnit>) -> String {
    // Twelve digits drop the round-off of a level times the step.
    let plain = |time: f64| format!("{:?}", rounded(time, 12));
    let micros = (seconds * 1e6).round() as u64;
    let fraction = micros % 1_000_000;
    let [days, hours, minutes, whole] = [86_400, 3600, 60, 1].map(|unit| micros / 1_000_000 / unit);
    match unit {
        None => plain(seconds),
        Some(TimeUnit::Seconds(length)) => plain(seconds / length),
        Some(TimeUnit::PerSecond(count)) => plain(seconds * count),
        Some(TimeUnit::Colons(Fields::HoursAndMinutes)) => {
            format!("{hours}:{:02}:{:02}.{fraction:06}", minutes % 60, whole % 60)
        }
        Some(TimeUnit::Colons(Fields::MinutesAndSeconds)) => {
            format!("{minutes}:{:02}.{fraction:06}", whole % 60)
        }
        Some(TimeUnit::Colons(Fields::DaysToSeconds)) => {
            format!("{days}:{:02}:{:02}:{:02}.{fraction:06}", hours % 24, minutes % 60, whole % 60)
        }
        Some(TimeUnit::Colons(Fields::HoursToFraction)) => {
            format!("{hours}:{:02}:{:02}:{fraction:06}", minutes % 60, whole % 60)
        }
    }
}

#[test]
fn a_log_reads_back_under_any_keys() {
    use super::tabular::{Input, Need, read};

    let times = [0.0, 0.3, 61.5, 4000.25, 90_000.0];
    let inputs = [("a", vec![1.5, -2.0, 1e-9, 3e20, 0.0]), ("b", vec![7.0, 7.0, 0.125, 1.0, 2.0])];
    let text = |text: &str| Some(text.to_owned());
    let columns = |a: &str, b: &str| vec![("a".into(), a.into()), ("b".into(), b.into())];
    let mut all_keys = vec![
        Keys::default(),
        Keys { time: text("Elapsed"), columns: columns("CH 1", "a"), ..Keys::default() },
        Keys { time: text("2"), columns: columns("5", "flow"), ..Keys::default() },
        Keys { decimal: Some(','), ..Keys::default() },
    ];
    let units = ["ms", "h", "hh:mm", "mm:ss", "d:hh:mm:ss", "hh:mm:ss:ff"];
    all_keys.extend(units.map(|unit| Keys { unit: text(unit), ..Keys::default() }));
    for keys in all_keys {
        let written = write_log(&keys, &times, &inputs);
        let wanted = ["a", "b"].map(|name| Input { name, alias: name, need: Need::Required });
        let log = read(written.as_bytes(), &wanted, &keys).expect(&written);
        assert!(crate::tests::largest_gap(&log.times, &times) < 1e-6, "{written}");
        for (found, (_, values)) in log.columns.iter().zip(&inputs) {
            assert_eq!(found.as_ref(), Some(values), "{written}");
        }
    }
}
