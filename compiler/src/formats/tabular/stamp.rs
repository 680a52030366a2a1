//! One cell that holds a date, a time of day or a duration.

/// The seconds in a day.
pub const DAY: i64 = 86_400;

/// The numbers of a date as they are written. Their order is settled for a whole column.
#[derive(Clone, Copy)]
pub struct Date {
    /// The last is zero in a date without a year.
    pub numbers: [i64; 3],
    pub separator: char,
    pub has_year: bool,
}

/// What the way in which a time is written says about it.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Form {
    /// A time such as `13:00:00` may be a time of day or a duration.
    #[default]
    Plain,
    /// A time with AM, PM or a time zone is a time of day.
    TimeOfDay,
    /// A time that counts days is a duration.
    Duration,
    /// A time such as `01:30` is held as hours and minutes, but may be minutes and seconds.
    TwoFields,
    /// A time such as `0:01:30:15` is held as ending in a fraction, but may start with days.
    FourFields { seconds_if_days: i64 },
}

/// A cell that has been cut into numbers.
#[derive(Clone, Copy, Default)]
pub struct Stamp {
    pub date: Option<Date>,
    /// The whole seconds since midnight in UTC, or since the start of a duration.
    pub seconds: i64,
    pub nanoseconds: i64,
    pub form: Form,
}

/// Whether `text` is a date, a time of day or a duration.
pub fn is_stamp(text: &str) -> bool {
    Stamp::parse(text).is_some()
}

impl Stamp {
    pub fn parse(text: &str) -> Option<Self> {
        Self::with_days(text)
            .or_else(|| Self::compact(text))
            .or_else(|| Self::with_month_name(text))
            .or_else(|| Self::with_date(text))
            .or_else(|| Self::time(text))
    }

    /// Parses `2 days 03:00:00` (pandas), `2d 03:00:00` (Maccor) or `2.03:00:00` (.NET).
    fn with_days(text: &str) -> Option<Self> {
        let (days, rest) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
        let time = match rest.strip_prefix('.') {
            Some(time) if time.matches(':').count() == 2 => time,
            Some(_) => return None,
            None => {
                let words = ["days", "day", "d"];
                words.iter().find_map(|word| rest.trim_start().strip_prefix(word))?
            }
        };
        let time = Self::time(time.trim_start_matches([',', ' ']))?;
        Some(Self { seconds: integer(days)? * DAY + time.seconds, form: Form::Duration, ..time })
    }

    /// Parses `20240131235959`, or the same with a `T` or `_` before the hours.
    fn compact(text: &str) -> Option<Self> {
        if !text.starts_with("20") {
            return None;
        }
        let (date, time) = text.split_at_checked(8)?;
        let (time, rest) = time.trim_start_matches(['T', '_']).split_at_checked(6)?;
        let in_three_parts = |n: i64| [n / 10_000, n / 100 % 100, n % 100];
        let numbers = in_three_parts(integer(date)?);
        let [hours, minutes, seconds] = in_three_parts(integer(time)?);
        if day_number(numbers).is_none() || hours >= 24 || rest.starts_with(char::is_numeric) {
            return None;
        }
        let time = Self::time(&format!("{hours}:{minutes}:{seconds}{rest}"))?;
        Some(Self { date: Some(Date { numbers, separator: '-', has_year: true }), ..time })
    }

    /// Parses `31 Jan 2024` or `Jan 31, 2024`, which a time may follow.
    fn with_month_name(text: &str) -> Option<Self> {
        let (first, rest) = text.split_once(' ')?;
        let (second, rest) = rest.trim_start().split_once(' ')?;
        let (day, name) = match month(first) {
            Some(_) => (second.trim_end_matches(','), first),
            None => (first, second),
        };
        integer(day).and(month(name))?;
        if rest.split(' ').next()?.contains(':') {
            return Self::with_date(&format!("{day}-{name} {rest}"));
        }
        Self::with_date(&format!("{day}-{name}-{rest}"))
    }

    /// Parses a date of one word, which a time may follow. A date without a year needs the time.
    fn with_date(text: &str) -> Option<Self> {
        // The `T` of `31-OCT-2024` parts nothing.
        let mut marks = text.match_indices(['T', ' ', '_']);
        let end = marks.find(|&(at, mark)| mark != "T" || text[..at].ends_with(char::is_numeric));
        let (word, time) = end.map_or((text, ""), |(at, _)| (&text[..at], &text[at + 1..]));
        let date = ['-', '/', '.'].into_iter().find_map(|mark| Date::parse(word, mark))?;
        match time.trim() {
            "" if date.has_year => Some(Self { date: Some(date), ..Self::default() }),
            time => Some(Self { date: Some(date), ..Self::time(time)? }),
        }
    }

    /// Parses fields between colons, which a fraction and a time zone may follow.
    fn time(text: &str) -> Option<Self> {
        let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c));
        let (clock, zone) = text.split_at(end.unwrap_or(text.len()));
        let (clock, mut fraction) = clock.split_once(['.', ',']).unwrap_or((clock, ""));
        let fields: Vec<i64> = clock.split(':').map(integer).collect::<Option<_>>()?;
        let mut form = Form::Plain;
        let [hours, minutes, seconds] = match fields[..] {
            [minutes, seconds] if !fraction.is_empty() => [minutes / 60, minutes % 60, seconds],
            [hours, minutes] => {
                form = Form::TwoFields;
                [hours, minutes, 0]
            }
            [hours, minutes, seconds] => [hours, minutes, seconds],
            [days, hours, minutes, seconds] if !fraction.is_empty() => {
                form = Form::Duration;
                [24 * days + hours, minutes, seconds]
            }
            [first, second, third, fourth] => {
                fraction = clock.rsplit(':').next()?;
                if fraction.len() <= 2 && second < 24 && fourth < 60 {
                    let seconds_if_days = DAY * first + 3600 * second + 60 * third + fourth;
                    form = Form::FourFields { seconds_if_days };
                }
                [first, second, third]
            }
            _ => return None,
        };
        let (hours, offset) = match zone.trim().to_ascii_uppercase().as_str() {
            "AM" => (hours % 12, 0),
            "PM" => (hours % 12 + 12, 0),
            zone => (hours, zone_offset(zone)?),
        };
        if minutes >= 60 || seconds > 60 {
            return None;
        }
        Some(Self {
            date: None,
            seconds: 3600 * hours + 60 * minutes + seconds - offset,
            nanoseconds: integer(&format!("{fraction:0<9.9}"))?,
            form: if zone.is_empty() { form } else { Form::TimeOfDay },
        })
    }
}

impl Date {
    fn parse(word: &str, separator: char) -> Option<Self> {
        let parts = word.trim_end_matches(',').split_terminator(separator);
        let numbers = parts.map(|part| integer(part).or_else(|| month(part)));
        let (numbers, has_year) = match numbers.collect::<Option<Vec<i64>>>()?[..] {
            [first, second, third] => ([first, second, third], true),
            // `1.5` is a number, and the date is written `1.5.`.
            [_, _] if separator == '.' && !word.ends_with('.') => return None,
            [first, second] if first <= 31 => ([first, second, 0], false),
            _ => return None,
        };
        // `1.234.567` is a number.
        if numbers[1] > 31 || word.len() > 20 {
            return None;
        }
        // The day comes before a month's name, as it does in a date with points.
        let has_name = word.contains(char::is_alphabetic);
        if !has_name && word.len() > 11 {
            return None;
        }
        if word.starts_with(char::is_alphabetic) {
            let [month, day, year] = numbers;
            return Some(Self { numbers: [day, month, year], separator: '.', has_year });
        }
        Some(Self { numbers, separator: if has_name { '.' } else { separator }, has_year })
    }
}

/// The number of a day in the Gregorian calendar, if there is such a day.
pub fn day_number([year, month, day]: [i64; 3]) -> Option<i64> {
    let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let lengths = [31, 28 + i64::from(is_leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let month = usize::try_from(month - 1).ok()?;
    if !(1..=*lengths.get(month)?).contains(&day) {
        return None;
    }
    let earlier_leaps = (year + 3) / 4 - (year + 99) / 100 + (year + 399) / 400;
    Some(365 * year + earlier_leaps + lengths[..month].iter().sum::<i64>() + day)
}

/// How many seconds a time zone is ahead of UTC.
fn zone_offset(zone: &str) -> Option<i64> {
    let named = [("CET", 1), ("CEST", 2), ("EST", -5), ("EDT", -4), ("PST", -8), ("PDT", -7)];
    if let Some((_, hours)) = named.iter().find(|(name, _)| *name == zone) {
        return Some(3600 * hours);
    }
    let zone = ["Z", "UTC", "GMT"].iter().find_map(|utc| zone.strip_prefix(utc)).unwrap_or(zone);
    if zone.is_empty() {
        return Some(0);
    }
    let (sign, digits) = match zone.split_at_checked(1)? {
        ("+", digits) => (1, digits.replace(':', "")),
        ("-", digits) => (-1, digits.replace(':', "")),
        _ => return None,
    };
    let hhmm = integer(&digits)? * if digits.len() <= 2 { 100 } else { 1 };
    Some(sign * (3600 * (hhmm / 100) + 60 * (hhmm % 100)))
}

/// The number of a month, from its English name or the first three letters of that.
fn month(name: &str) -> Option<i64> {
    let months = "january february march april may june july august september october november \
                  december";
    let is_named = |full: &str| [full, &full[..3]].iter().any(|s| s.eq_ignore_ascii_case(name));
    months.split(' ').zip(1..).find(|(full, _)| is_named(full)).map(|(_, number)| number)
}

/// Parses up to nine digits, so that no sum of times overflows.
fn integer(digits: &str) -> Option<i64> {
    if digits.len() > 9 || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    digits.parse().ok()
}
