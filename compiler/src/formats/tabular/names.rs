//! Which column of a header is the time, and which belongs to each input.

use super::units::is_time_unit;
use super::{Input, Keys, Need, add_key, printable, quote};

/// The names of the time other than `t`, as [`plain`] writes them. An earlier group is likelier.
const TIMES: [&str; 3] = [
    "time elapsed elapsedtime timeelapsed reltime relativetime simtime simulationtime testtime \
     totaltime flowtime runtime tout zeit temps tiempo tempo seconds secs sec millis milliseconds \
     micros minutes hours dauer uhrzeit timeofday xvalue",
    "timestamp datetime unixtime epoch utc timeutc timestamputc zeitstempel",
    "date datum",
];

/// Instruments' own names of the time, in plain form. They count only if the log has none of
/// [`TIMES`], and durations come before times of day.
const INSTRUMENT_TIMES: [&str; 2] = [
    "cumulativetime accumulatedtime progtime programtime programmzeit gesamtzeit testzeit \
     experimenttime passedtime",
    "dpttime absolutetime abstime realtime systemtime localtime sampletime recordtime logtime \
     walltime clocktime dateandtime",
];

/// Names that say that a time is a time of day, in plain form.
const TIMES_OF_DAY: &str = "uhrzeit timeofday utc timeutc localtime walltime clocktime";

/// Names of the columns that count or name the steps of a test, in plain form.
const STEP_COUNTERS: &str = "step stepindex stepid stepno stepnumber steptype stepname schritt ns \
                             cycle cycleindex cycleid cycleno cyclenumber cyc mode state status";

/// What may follow an underscore as a unit, as in `power_W`. Anything else is part of the name.
const SUFFIXES: &str = "W kW MW mW A mA V mV K C degC Pa kPa bar N kN Nm Hz rpm";

/// A cell of a header, such as `Power (W)`.
#[derive(Clone, Copy, Debug)]
pub struct Name<'a> {
    pub whole: &'a str,
    /// The name without its unit.
    pub stem: &'a str,
    pub unit: Option<&'a str>,
}

/// How unlikely a column is to be the time. An earlier field outweighs a later one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct TimeDistance {
    is_last_resort: bool,
    has_other_unit: bool,
    rank: usize,
}

impl<'a> Name<'a> {
    pub fn new(whole: &'a str) -> Self {
        // The last word of this name is no unit.
        if plain(whole) == "timeofday" {
            return Self { whole, stem: whole, unit: None };
        }
        let bracketed = [('[', ']'), ('(', ')'), ('{', '}')]
            .into_iter()
            .find_map(|(open, close)| whole.strip_suffix(close)?.split_once(open));
        let is_unit =
            |word: &str| is_time_unit(word) || SUFFIXES.split(' ').any(|unit| unit == word);
        let parts = bracketed
            .or_else(|| whole.split_once(" in "))
            .or_else(|| whole.split_once(['/', ',']))
            .or_else(|| whole.rsplit_once(['_', ' ']).filter(|(_, word)| is_unit(word)))
            .or_else(|| split_time_and_unit(whole));
        match parts {
            Some((stem, unit)) => {
                let unit = Some(unit.trim()).filter(|unit| !unit.is_empty());
                Self { whole, stem: stem.trim_end_matches([' ', '_', '/']), unit }
            }
            None => Self { whole, stem: whole, unit: None },
        }
    }

    /// Whether the name is a word for the date.
    pub fn is_date(&self) -> bool {
        is_among(TIMES[2], &plain(self.stem))
    }

    /// Whether the name says that the time counts from a start, so that dates add nothing to it.
    pub fn is_duration(&self) -> bool {
        let stem = plain(self.stem);
        let words = "elapsed total test run rel sim dauer cumul prog gesamt experiment passed step";
        words.split(' ').any(|word| stem.contains(word))
    }

    /// Whether the name says that the column holds dates, with or without their times of day.
    pub fn is_calendar(&self) -> bool {
        self.is_date() || is_among("datetime dateandtime dpttime", &plain(self.stem))
    }

    /// Whether the name says that the column holds times of day.
    pub fn is_time_of_day(&self) -> bool {
        is_among(TIMES_OF_DAY, &plain(self.stem))
    }

    /// Whether the name is `t`, as in the model, with at most a unit of time.
    pub fn is_model_time(&self) -> bool {
        self.stem == "t" && self.unit.is_none_or(is_time_unit)
    }

    /// How unlikely the column is to be the time. `None` means that it cannot be.
    fn distance_from_time(&self) -> Option<TimeDistance> {
        let stem = plain(self.stem);
        let has_other_unit = self.unit.is_some_and(|unit| !is_time_unit(unit));
        let group_in = |groups: &[&str]| groups.iter().position(|group| is_among(group, &stem));
        let (is_last_resort, rank) = match self.stem {
            "t" => (false, 0),
            // A capital `T` is more often a temperature.
            "T" if !has_other_unit => (true, INSTRUMENT_TIMES.len()),
            // Maccor writes `Test (Sec)`.
            _ if stem == "test" && self.unit.is_some_and(is_time_unit) => (true, 0),
            _ => match group_in(&TIMES) {
                Some(group) => (false, 1 + group),
                None => (true, group_in(&INSTRUMENT_TIMES)?),
            },
        };
        Some(TimeDistance { is_last_resort, has_other_unit, rank })
    }

    /// How far the name is from that of `input`. `None` means that it is another name.
    fn distance_from(&self, input: &Input) -> Option<usize> {
        let name = plain(input.name);
        let is_alike = |text: &str| !name.is_empty() && plain(text) == name;
        // `u_min` is not `u` in minutes.
        let has_stem =
            !self.unit.is_some_and(|unit| is_time_unit(unit) && self.whole.ends_with(unit));
        let matches = [
            self.whole == input.name,
            self.whole == input.alias,
            has_stem && self.stem == input.name,
            is_alike(self.whole),
            has_stem && is_alike(self.stem),
        ];
        matches.iter().position(|&matches| matches)
    }
}

/// Whether `word` is one of the `words`, which spaces part.
fn is_among(words: &str, word: &str) -> bool {
    words.split(' ').any(|listed| listed == word)
}

/// Splits a name such as `TimeMs` into its stem and its unit.
fn split_time_and_unit(name: &str) -> Option<(&str, &str)> {
    ["timestamp", "time"].into_iter().find_map(|time| {
        let (stem, rest) = name.split_at_checked(time.len())?;
        let unit = rest.trim_start_matches(['-', '.']);
        let is_time = stem.eq_ignore_ascii_case(time) && unit.len() > 1 && is_time_unit(unit);
        if is_time { Some((stem, unit)) } else { None }
    })
}

/// Writes `name` in lower case, and without what stands between its words.
fn plain(name: &str) -> String {
    name.chars().filter(|c| !" _-.~#".contains(*c)).flat_map(char::to_lowercase).collect()
}

/// The names of a header, and what is looked for in them.
pub struct Search<'a> {
    pub names: &'a [Name<'a>],
    pub inputs: &'a [Input<'a>],
    pub keys: &'a Keys,
}

impl Search<'_> {
    /// The columns that are as likely as any to be the time.
    pub fn times(&self) -> Vec<usize> {
        if let Some(key) = &self.keys.time {
            return self.named(key);
        }
        nearest((0..self.names.len()).map(|column| self.distance_from_time(column)))
    }

    /// The columns beside `time` that are named like a time, the likeliest first.
    pub fn other_clocks(&self, time: usize) -> Vec<usize> {
        let mut columns: Vec<usize> = (0..self.names.len()).collect();
        columns.retain(|&column| column != time && self.distance_from_time(column).is_some());
        columns.retain(|&column| self.names[column].stem != "T");
        columns.sort_by_key(|&k| (self.names[k].is_date(), self.distance_from_time(k)));
        columns
    }

    /// The columns that are named like a date.
    pub fn dates(&self) -> Vec<usize> {
        (0..self.names.len()).filter(|&column| self.names[column].is_date()).collect()
    }

    /// The columns that count or name the steps of a test.
    pub fn step_counters(&self) -> Vec<usize> {
        let counts_steps = |&k: &usize| is_among(STEP_COUNTERS, &plain(self.names[k].whole));
        (0..self.names.len()).filter(counts_steps).collect()
    }

    fn distance_from_time(&self, column: usize) -> Option<TimeDistance> {
        let name = &self.names[column];
        let is_input =
            self.inputs.iter().any(|input| [name.whole, name.stem].contains(&input.name))
                || self.keys.columns.iter().any(|(_, keyed)| keyed == name.whole);
        let is_temperature = name.whole == "T" && column > 0;
        if is_input || is_temperature { None } else { name.distance_from_time() }
    }

    /// The columns that are as likely as any to be that of `input`.
    pub fn columns(&self, input: &Input, time: usize) -> Vec<usize> {
        if let Some((_, key)) = self.keys.columns.iter().find(|key| key.0 == input.name) {
            return self.named(key);
        }
        nearest(self.names.iter().enumerate().map(|(column, name)| {
            if column == time {
                return None;
            }
            let distance = name.distance_from(input)?;
            let is_as_near = |other: &Input| {
                other.name != input.name && name.distance_from(other).is_some_and(|d| d <= distance)
            };
            if self.inputs.iter().any(is_as_near) { None } else { Some(distance) }
        }))
    }

    /// The one column that is the time.
    pub fn time(&self) -> Result<usize, String> {
        match self.times()[..] {
            [column] => Ok(column),
            ref several => {
                let key = self.time_key(several);
                Err(format!("the time could be {}; to choose, {key}", self.choices(several)))
            }
        }
    }

    /// The one column of `input`, if it is to be read.
    pub fn column(&self, input: &Input, time: usize) -> Result<Option<usize>, String> {
        let name = input.name;
        let key = |column: &str| add_key(&format!("columns: {{\"{name}\": {column}}}"));
        let keyed = self.keys.columns.iter().find(|key| key.0 == name);
        match (input.need, &self.columns(input, time)[..]) {
            (Need::Ignored, _) | (Need::Optional, []) => Ok(None),
            (_, &[column]) => Ok(Some(column)),
            (_, []) => Err(match keyed {
                Some((_, column)) => {
                    format!(
                        "there is no column {} for `{name}` among {}",
                        quote(column),
                        self.all()
                    )
                }
                None => format!(
                    "there is no column `{name}` among {}; to use one of those, {}",
                    self.all(),
                    key("\"NAME\"")
                ),
            }),
            (_, several) => Err(format!(
                "`{name}` could be {}; to choose, {}",
                self.choices(several),
                key(&self.key_for(several))
            )),
        }
    }

    /// Lists the names of the columns for a message.
    fn all(&self) -> String {
        const SHOWN: usize = 20;
        let named = self.names.iter().filter(|name| !name.whole.is_empty());
        let mut shown: Vec<String> = named.take(SHOWN).map(|name| quote(name.whole)).collect();
        if self.names.len() > SHOWN {
            shown.push("…".to_owned());
        }
        shown.join(", ")
    }

    /// The columns that a key of the problem file can mean.
    fn named(&self, key: &str) -> Vec<usize> {
        let number = key.parse::<usize>().ok();
        nearest(self.names.iter().enumerate().map(|(column, name)| {
            let input = Input { name: key, alias: key, need: Need::Required };
            // A column of that name comes before the column of that number.
            let by_number = if number == Some(column + 1) { Some(usize::MAX) } else { None };
            name.distance_from(&input).or(by_number)
        }))
    }

    /// The advice, for the end of a message, that makes the first of `columns` the time.
    pub fn time_key(&self, columns: &[usize]) -> String {
        add_key(&format!("time: {}", self.key_for(columns)))
    }

    /// Lists `columns` for a message, each with its number and its name.
    pub fn choices(&self, columns: &[usize]) -> String {
        let describe = |&k: &usize| format!("column {}, {}", k + 1, quote(self.names[k].whole));
        columns.iter().take(5).map(describe).collect::<Vec<_>>().join(", or ")
    }

    /// What a key must say to choose the first of `columns`.
    fn key_for(&self, columns: &[usize]) -> String {
        let first = columns.first().copied().unwrap_or_default();
        let name = self.names.get(first).map_or("", |name| name.whole);
        match self.named(name)[..] {
            [_] => format!("{:?}", printable(name)),
            _ => (first + 1).to_string(),
        }
    }
}

/// The positions of the least of the distances.
fn nearest<T: Copy + Ord>(distances: impl Iterator<Item = Option<T>>) -> Vec<usize> {
    let distances: Vec<Option<T>> = distances.collect();
    let least = distances.iter().flatten().min().copied();
    (0..distances.len()).filter(|&k| least.is_some() && distances[k] == least).collect()
}
