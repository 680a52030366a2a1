//! Text as rows of cells, and logs of signals in it.
//!
//! It uses only `std`, since romc and each crate's `simulate` example read logs with it alike.

mod body;
pub mod cells;
mod clock;
mod dates;
mod delimiter;
mod header;
mod labview;
mod log;
mod marks;
mod names;
pub mod number;
mod stamp;
mod timeline;
mod units;
mod unseen;

pub use clock::SPREADSHEET_DAYS;
pub use dates::Fields;
pub use log::{Log, read};
pub use names::Name;
pub use units::TimeUnit;
pub use unseen::{Polyline, Unseen};

/// What a problem file says under `logs`, to settle what a log leaves open.
#[derive(Clone, Debug, Default)]
pub struct Keys {
    /// The name of the time's column, or its number from 1.
    pub time: Option<String>,
    /// The time's unit, which overrides any that the log gives.
    pub unit: Option<String>,
    /// Each pair is an input, and the name or number of its column.
    pub columns: Vec<(String, String)>,
    /// The decimal mark, which is a point or a comma.
    pub decimal: Option<char>,
    /// The order of day, month and year: `dmy`, `mdy` or `ymd`.
    pub dates: Option<String>,
    /// Whether the first row is at t = 0, whatever its time. It always is if the times are dates.
    pub from_first_row: bool,
    /// What it means where the time goes back.
    pub restarts: Option<Restart>,
}

/// When a clock starts anew from zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Restart {
    /// The clock shows the time of day.
    Midnight,
    /// The clock shows the time in a step of a test. Each step starts at the row before its first.
    Step,
}

/// An input of the model. One that is ignored still keeps others from taking its column.
#[derive(Clone, Copy, Debug)]
pub struct Input<'a> {
    pub name: &'a str,
    /// Another spelling of the input's name, which serves as well.
    pub alias: &'a str,
    pub need: Need,
}

/// Whether a log must have a column for an input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Need {
    Required,
    Optional,
    Ignored,
}

/// Quotes text from a file for a message.
pub fn quote(text: &str) -> String {
    match text.trim() {
        "" => "nothing".to_owned(),
        text => format!("`{}`", printable(text)),
    }
}

/// Shortens `text`, and keeps its control characters away from the terminal.
pub fn printable(text: &str) -> String {
    let mut rest = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let mut shown: String = rest.by_ref().take(64).collect();
    shown.extend(rest.next().map(|_| '…'));
    shown
}

/// The advice, for the end of a message, to give that `key` in the problem file.
fn add_key(key: &str) -> String {
    format!("add `logs: ({key})` to the problem file")
}
