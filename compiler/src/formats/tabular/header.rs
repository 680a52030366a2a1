//! Finding a log's header among its titles, its settings and its row of units.

use super::cells::{self, DELIMITERS};
use super::delimiter::{self, Spacing};
use super::names::{Name, Search};
use super::units::{self, is_time_unit};
use super::{Input, Keys, Need, add_key, number, quote, stamp};

/// After this many rows of numbers, no header will come.
const ROWS_SEARCHED: usize = 1000;

/// A line that names a time.
#[derive(Clone)]
pub struct Header<'a> {
    /// The header's line in the file, counted from 1.
    pub line: usize,
    text: &'a str,
    pub delimiter: char,
    spacing: Spacing,
    pub names: Vec<Name<'a>>,
    /// The columns that are likely to be read, with the time first.
    used: Vec<usize>,
    /// What a line beside the header says of the time's unit.
    pub unit_beside: Option<&'a str>,
    /// The text above the header.
    above: &'a str,
    /// The text from the first row on.
    pub rows: &'a str,
    /// The first row's line in the file.
    pub first_row_line: usize,
}

/// Finds the last line above the first row that names a time and the most inputs.
pub fn find<'a>(text: &'a str, inputs: &[Input], keys: &Keys) -> Result<Header<'a>, String> {
    let mut latest: Option<Header> = None;
    // A header that lacks inputs, or whose first row has no time, serves to say what is wrong.
    let mut flawed: Option<Header> = None;
    let mut above_numbers = "";
    let mut previous = "";
    let mut rows_seen = 0;
    let mut end = 0;
    for (content, line) in text.split_inclusive('\n').zip(1..) {
        let (above, from_here) = text.split_at(end);
        end += content.len();
        let content = content.trim_matches([' ', '\n']);
        let is_comment = cells::content(content).is_empty();
        let with_row = latest.as_ref().and_then(|header| header.for_row(content, inputs, keys));
        let found = Header::parse(content, line, inputs, keys).filter(|found| {
            let Some(latest) = &latest else { return true };
            // A remark such as "# t in seconds" does not replace a header, nor does a row.
            let is_remark = is_comment && found.delimiter == ' ';
            let is_as_good = found.used.len() == latest.used.len();
            found.used.len() > latest.used.len() || is_as_good && !is_remark && with_row.is_none()
        });
        if let Some(mut header) = found {
            header.look_for_unit(previous, true);
            latest = Some(Header { above, ..header });
        } else if let Some(header) = with_row {
            latest = None;
            let header = Header { rows: from_here, first_row_line: line, ..header };
            let has_time = header.has_time(content);
            if has_time && (header.used.len() > 1 || inputs.is_empty()) {
                return Ok(header);
            }
            if has_time || flawed.as_ref().is_none_or(|old| old.used.len() <= header.used.len()) {
                flawed = Some(header);
            }
        } else if latest.as_ref().is_some_and(|header| header.is_row(content)) {
            // The line named a time only when it was cut at another delimiter than its rows have.
            latest = None;
        } else if let Some(header) = &mut latest {
            header.look_for_unit(content, is_comment);
        }
        previous = content;
        if cells::is_data(content) {
            rows_seen += 1;
        } else if rows_seen == 0 && !content.is_empty() {
            above_numbers = content;
        }
        if rows_seen > ROWS_SEARCHED {
            break;
        }
    }
    flawed.ok_or_else(|| no_header(rows_seen, above_numbers, keys))
}

/// The message for a log in which no line names a time.
fn no_header(rows_seen: usize, above_numbers: &str, keys: &Keys) -> String {
    if rows_seen == 0 {
        return "expected a header and rows of numbers, found no such rows".into();
    }
    if above_numbers.is_empty() {
        return "there is no header; name the columns in a first line, such as `t,power`".into();
    }
    let found = quote(above_numbers);
    match &keys.time {
        Some(time) => format!("expected a header with the column {}, found {found}", quote(time)),
        None => format!(
            "expected a header with a column such as `t` or `time`, found {found}; \
             to give the time's column by its name or its number, {}",
            add_key("time: \"NAME\"")
        ),
    }
}

impl<'a> Header<'a> {
    /// Cuts a line at the delimiter that finds the most inputs, until a row shows the true one.
    fn parse(text: &'a str, line: usize, inputs: &[Input], keys: &Keys) -> Option<Self> {
        // A key may give a column by its number, which any row would fit.
        if !text.contains(char::is_alphabetic) || keys.time.is_some() && cells::is_data(text) {
            return None;
        }
        // `numpy.savetxt` writes its header as a comment.
        let text = text.trim_start_matches(['#', '%']);
        // Fluent puts its header in brackets.
        let inner = text.strip_prefix('(').and_then(|text| text.strip_suffix(')'));
        let uncut = Self {
            line,
            text: inner.filter(|inner| inner.starts_with('"')).unwrap_or(text),
            delimiter: ' ',
            spacing: Spacing::Any,
            names: Vec::new(),
            used: Vec::new(),
            unit_beside: None,
            above: "",
            rows: "",
            first_row_line: 0,
        };
        let cut = |delimiter| uncut.cut(delimiter, Spacing::Any, inputs, keys);
        let readings = DELIMITERS.into_iter().filter_map(cut);
        readings.min_by_key(|header| std::cmp::Reverse(header.used.len()))
    }

    /// The same line cut at `delimiter`, if it then names a time.
    fn cut(
        &self,
        delimiter: char,
        spacing: Spacing,
        inputs: &[Input],
        keys: &Keys,
    ) -> Option<Self> {
        let names = match spacing {
            Spacing::Any => cells::names(self.text, delimiter),
            Spacing::GapsInHeader | Spacing::Gaps => delimiter::between_gaps(self.text),
        };
        let names: Vec<Name> = names.into_iter().map(Name::new).collect();
        if names.len() < 2 && !inputs.is_empty() {
            return None;
        }
        let search = Search { names: &names, inputs, keys };
        let time = *search.times().first()?;
        let read = inputs.iter().filter(|input| input.need != Need::Ignored);
        let columns = read.filter_map(|input| search.columns(input, time).first().copied());
        let used = [time].into_iter().chain(columns).collect();
        Some(Self { delimiter, spacing, names, used, ..*self })
    }

    /// The header cut as `row` is, if that is a row and the header then still names a time.
    fn for_row(&self, row: &str, inputs: &[Input], keys: &Keys) -> Option<Self> {
        let needed = self.used.iter().max().map_or(0, |last| last + 1);
        let width = self.cells(row).0.len();
        let mut header = match delimiter::truer(self.text, row, self.delimiter, needed) {
            Some(' ') => self.cut(' ', Spacing::Gaps, inputs, keys)?,
            Some(delimiter) => self.cut(delimiter, Spacing::Any, inputs, keys)?,
            None => self.clone(),
        };
        if header.delimiter == ' '
            && header.spacing == Spacing::Any
            && header.names.len() != width
            && let Some(wide) = self.cut(' ', Spacing::GapsInHeader, inputs, keys)
            && wide.names.len() == width
        {
            header = wide;
        }
        if header.is_row(row) { Some(header) } else { None }
    }

    /// The column of the time.
    pub fn time(&self) -> usize {
        self.used[0]
    }

    /// The columns of the inputs that are read.
    pub fn inputs(&self) -> &[usize] {
        &self.used[1..]
    }

    /// The column of dates that may complete the times of day in `column`.
    pub fn date_beside(&self, column: usize) -> Option<usize> {
        let date = self.names.iter().position(Name::is_date)?;
        if date == column || self.names[column].is_duration() { None } else { Some(date) }
    }

    /// Whether a line above gives the interval between rows, as LabVIEW writes it.
    pub fn has_interval(&self) -> bool {
        self.setting("Delta_X").is_some()
    }

    /// The number and the cells of the last line above that gives the setting `name`.
    pub fn setting(&self, name: &str) -> Option<(usize, Vec<&'a str>)> {
        let lines = (1..).zip(self.above.lines());
        let settings = lines.map(|(line, text)| (line, cells::split(text, self.delimiter)));
        settings.filter(|(_, cells)| cells.len() > 1 && cells[0] == name).last()
    }

    /// Puts the header's line before a `message` about it.
    pub fn error(&self, message: &str) -> String {
        format!("line {}: {message}", self.line)
    }

    /// The cells of the row that `text` starts with, and the length of that row.
    pub fn cells<'b>(&self, text: &'b str) -> (Vec<&'b str>, usize) {
        let line = text.split('\n').next().unwrap_or_default();
        let content = cells::content(line);
        if content.is_empty() {
            return (Vec::new(), line.len());
        }
        if self.spacing == Spacing::Gaps {
            return (delimiter::between_gaps(content), line.len());
        }
        if content.len() < line.len() {
            // A `#` starts a comment only after the last cell that is read.
            let cells = self.with_whole_dates(content, cells::split(content, self.delimiter));
            let is_in_quotes = content.matches('"').count() % 2 == 1;
            if !is_in_quotes && self.used.iter().all(|&column| column < cells.len()) {
                return (cells, line.len());
            }
        }
        let (cells, length) = cells::first_row(text, self.delimiter);
        // Two stray quotes must not swallow the rows between them.
        let is_whole_row = |line: &str| {
            let cells = cells::split(line, self.delimiter);
            let has_data = |&k: &usize| cells.get(k).is_some_and(|cell| cells::is_data(cell));
            self.used.iter().all(has_data)
        };
        if length > line.len() && text.split('\n').take(2).all(is_whole_row) {
            return (cells::split(line, self.delimiter), line.len());
        }
        (self.with_whole_dates(text, cells), length)
    }

    /// Joins a date and its time of day, which between spaces come as two cells under one name.
    fn with_whole_dates<'b>(&self, text: &'b str, cells: Vec<&'b str>) -> Vec<&'b str> {
        if self.delimiter != ' ' || cells.len() <= self.names.len() {
            return cells;
        }
        cells::joined(text, cells, |date, time| {
            let may_continue = time.contains(':') || ["AM", "PM"].contains(&time);
            may_continue && stamp::is_stamp(&format!("{date} {time}"))
        })
    }

    /// Whether `line` is meant as a row, even if it has a slip in it.
    fn is_row(&self, line: &str) -> bool {
        let (cells, _) = self.cells(line);
        let cell = |column: &usize| cells.get(*column).copied().unwrap_or_default();
        let is_units = is_time_unit(unbracketed(cell(&self.time())));
        !is_units && self.used.iter().map(cell).any(cells::is_data)
    }

    /// Whether `row` has a time that can be read.
    fn has_time(&self, row: &str) -> bool {
        let time = self.cells(row).0.get(self.time()).copied().unwrap_or_default();
        if time.is_empty() {
            return self.has_interval();
        }
        let time = units::split_unit(time).map_or(time, |(number, _)| number);
        let is_number = |mark| number::parse_marked(time, mark).is_some();
        stamp::is_stamp(time) || is_number('.') || is_number(',')
    }

    /// Takes the time's unit from a `line` beside the header: a row of units, or "# t in ms".
    fn look_for_unit(&mut self, line: &'a str, is_comment: bool) {
        let line = line.trim_start_matches(['#', '%']);
        let remark = Name::new(line.trim());
        let is_about_time = remark.stem.eq_ignore_ascii_case(self.names[self.time()].stem);
        let in_remark = if is_about_time { remark.unit } else { None };

        let cells = cells::split(line, self.delimiter);
        let may_be_units = !is_comment || cells.len() == self.names.len();
        let in_cell = match cells.get(self.time()) {
            Some(cell) if may_be_units => Some(unbracketed(cell)),
            _ => None,
        };

        let mut stated = [self.unit_beside, in_remark, in_cell].into_iter().flatten();
        if let Some(known) = stated.find(|unit| is_time_unit(unit)) {
            self.unit_beside = Some(known);
        } else if self.unit_beside.is_none() && !is_comment {
            self.unit_beside = in_cell.filter(|cell| !cell.is_empty());
        }
    }
}

fn unbracketed(unit: &str) -> &str {
    unit.trim_matches(['[', ']', '(', ')', '{', '}', ' '])
}
