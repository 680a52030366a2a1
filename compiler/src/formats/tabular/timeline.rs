//! Making sure that a clock is the time of the whole log.
//!
//! A battery cycler has a clock that starts anew in each step, beside one that does not. So a
//! clock that goes back, or that disagrees with another, is a question for the user.

use super::body::Body;
use super::clock::{Clock, Kind};
use super::names::Search;
use super::units::about_time;
use super::{Keys, Restart, add_key, quote};

const MINUTE: f64 = 60.0;
const HOUR: f64 = 3600.0;
const DAY: f64 = 86_400.0;

/// Two clocks agree if they differ by less than this share of the time, beyond their rounding.
const DRIFT: f64 = 0.01;

/// The seconds in each unit that numbers without a unit may be in.
const UNITS: [f64; 7] = [1.0, 1e-3, 1e-6, 1e-9, MINUTE, HOUR, DAY];

/// A log, with the clocks that it has beside the chosen one.
pub struct Timeline<'a> {
    body: &'a Body<'a>,
    search: &'a Search<'a>,
    /// The other columns that are named like a time, can be read as one, and never go back.
    rivals: Vec<Clock<'a>>,
}

impl<'a> Timeline<'a> {
    pub fn new(body: &'a Body<'a>, search: &'a Search<'a>) -> Self {
        // What the keys say of the unit and of restarts is about the chosen column.
        let keys = Keys { unit: None, restarts: None, ..search.keys.clone() };
        let rivals = search.other_clocks(body.header.time()).into_iter().filter_map(|column| {
            let mark = body.decimal_mark(&[column], &keys, &mut Vec::new()).ok()?;
            let clock = Clock::read(body, column, mark, &keys).ok()?;
            let is_bare_date = clock.name.is_date() && !body.cells[column][0].text.contains(':');
            let runs = clock.times.is_sorted() && clock.times.first() < clock.times.last();
            if runs && !is_bare_date { Some(clock) } else { None }
        });
        Self { body, search, rivals: rivals.collect() }
    }

    /// Makes the times of `clock` run on through its restarts, and compares it with the others.
    pub fn settle(&self, clock: &mut Clock) -> Result<(), String> {
        self.join_restarts(clock)?;
        self.compare_with_rivals(clock)
    }

    fn join_restarts(&self, clock: &mut Clock) -> Result<(), String> {
        let shown = clock.times.clone();
        let intervals = shown.windows(2).map(|pair| pair[1] - pair[0]);
        let longest_interval = intervals.fold(0.0, f64::max);
        let mut offset = 0.0;
        let mut first_restart = None;
        for row in 1..shown.len() {
            if shown[row] < shown[row - 1] {
                let restart = match self.search.keys.restarts {
                    Some(restart) if clock.kind != Kind::Calendar => restart,
                    None if self.shows_midnight(clock, &shown, row, longest_interval) => {
                        Restart::Midnight
                    }
                    _ => return Err(self.goes_back(clock, row)),
                };
                offset += match restart {
                    Restart::Midnight => DAY,
                    Restart::Step => clock.origin + shown[row - 1],
                };
                first_restart.get_or_insert((row, restart));
            }
            if first_restart.is_some() {
                // No clock shows less than a nanosecond, so this removes only the sum's round-off.
                clock.times[row] = (1e9 * (shown[row] + offset)).round() / 1e9;
            }
            if !(clock.times[row - 1]..f64::INFINITY).contains(&clock.times[row]) {
                return Err(self.goes_back(clock, row));
            }
        }
        if let Some((row, restart)) = first_restart {
            let name = about_time(clock.name.whole);
            let line = self.body.cells[clock.column][row].line;
            let period = if restart == Restart::Midnight { "day" } else { "step" };
            clock.notes.push(format!("where {name} goes back, as in line {line}, a {period} ends"));
        }
        Ok(())
    }

    /// Whether the log shows that midnight comes before `row`, where the `shown` times go back.
    fn shows_midnight(
        &self,
        clock: &Clock,
        shown: &[f64],
        row: usize,
        longest_interval: f64,
    ) -> bool {
        let interval = shown[row] + DAY - shown[row - 1];
        let is_within_day = clock.origin + shown[row - 1] <= DAY;
        if !is_within_day || interval >= DAY / 2.0 {
            return false;
        }
        match clock.kind {
            Kind::TimeOfDay => return true,
            Kind::Colons => {}
            _ => return false,
        }
        if !self.rivals.is_empty() {
            return self.rivals.iter().any(|rival| {
                let passed = rival.times[row] - rival.times[row - 1];
                let is_near = |unit: &f64| (passed * unit - interval).abs() <= MINUTE;
                possible_units(rival).iter().any(is_near)
            });
        }
        let changes = |&column: &usize| {
            self.body.cells[column][row].text != self.body.cells[column][row - 1].text
        };
        if self.search.step_counters().iter().any(changes) {
            return false;
        }
        // What remains is a clock that runs up to 24:00 and on from 0:00 at its usual pace.
        let keeps_pace = interval <= (1.5 * longest_interval).clamp(MINUTE, HOUR);
        let is_regular = row > 1 && interval == shown[row - 1] - shown[row - 2];
        keeps_pace || is_regular && clock.origin != 0.0
    }

    /// The question about a `clock` that goes back in `row`.
    fn goes_back(&self, clock: &Clock, row: usize) -> String {
        let cells = &self.body.cells[clock.column];
        let before = quote(cells[row - 1].text);
        let found = quote(cells[row].text);
        let mut sentences = vec![format!("the time goes back from {before} to {found}")];
        let rivals: Vec<usize> = self.rivals.iter().map(|rival| rival.column).collect();
        if !rivals.is_empty() {
            sentences.push(format!(
                "If {} is not the time of the whole log, that could be {}; to choose, {}",
                about_time(clock.name.whole),
                self.search.choices(&rivals),
                self.search.time_key(&rivals)
            ));
        }
        if clock.kind == Kind::Calendar {
            sentences.push("If the clock was set back, save whole times in UTC".into());
        } else if self.search.keys.restarts.is_none() {
            let key = add_key("restarts: \"step\"");
            sentences.push(format!("If it starts anew in each step of a test, {key}"));
            if matches!(clock.kind, Kind::Colons | Kind::TimeOfDay) {
                let key = add_key("restarts: \"midnight\"");
                sentences.push(format!("If a new day begins, {key}"));
            }
        }
        sentences.push("If the rows are out of order, sort them".into());
        cells[row].error(&sentences.join(". "))
    }

    fn compare_with_rivals(&self, clock: &mut Clock) -> Result<(), String> {
        // `t` is the model's own name for the time, so it leaves as little doubt as the key does.
        if self.search.keys.time.is_some() || clock.name.is_model_time() {
            return Ok(());
        }
        for rival in &self.rivals {
            let Some(row) = first_disagreement(clock, rival) else { continue };
            let cell = self.body.cells[clock.column][row];
            let passed = |clock: &Clock| {
                let seconds = (1e6 * (clock.times[row] - clock.times[0])).round() / 1e6;
                format!("{seconds} s by {}", about_time(clock.name.whole))
            };
            let difference = format!("{} have passed, but {}", passed(clock), passed(rival));
            // A test may be paused, and a simulation does not keep to the wall clock.
            if clock.name.is_duration() && matches!(rival.kind, Kind::Calendar | Kind::TimeOfDay) {
                let line = cell.line;
                clock.notes.push(format!("at line {line}, {difference}, which is not used"));
                continue;
            }
            let columns = [rival.column, clock.column];
            return Err(cell.error(&format!(
                "{difference}. The time could be {}; to choose, {}",
                self.search.choices(&columns),
                self.search.time_key(&columns)
            )));
        }
        Ok(())
    }
}

/// The first row at which two clocks differ in the time since the first row, if they do.
fn first_disagreement(clock: &Clock, rival: &Clock) -> Option<usize> {
    let elapsed = |clock: &Clock, row: usize| clock.times[row] - clock.times[0];
    let rival_tick = tick(rival);
    let clock_tick = tick(clock);
    let drift = DRIFT * elapsed(clock, clock.times.len() - 1);
    let in_unit = |unit: &f64| {
        let tolerance = drift + 2.0 * clock_tick.max(rival_tick * unit);
        let differs =
            |&row: &usize| (elapsed(clock, row) - unit * elapsed(rival, row)).abs() > tolerance;
        (0..clock.times.len()).find(differs)
    };
    let rows: Option<Vec<usize>> = possible_units(rival).iter().map(in_unit).collect();
    rows?.first().copied()
}

/// What the times of `clock` may have to be multiplied by to be in seconds.
fn possible_units(clock: &Clock) -> &'static [f64] {
    if clock.kind == Kind::BareNumbers { &UNITS } else { &[1.0] }
}

/// What the times of `clock` may have been rounded to. A time repeats if it is rounded coarsely.
fn tick(clock: &Clock) -> f64 {
    let intervals = || clock.times.windows(2).map(|pair| pair[1] - pair[0]);
    let shortest = intervals().filter(|interval| *interval > 0.0).reduce(f64::min).unwrap_or(0.0);
    let repeats = intervals().any(|interval| interval == 0.0);
    match clock.kind {
        Kind::BareNumbers => shortest.min(1e-3),
        Kind::Numbers if repeats => shortest.min(clock.unit.min(MINUTE)),
        Kind::Numbers => shortest.min(1.0),
        // A spreadsheet drops the seconds of a date.
        _ if clock.origin % MINUTE == 0.0 && intervals().all(|i| i % MINUTE == 0.0) => MINUTE / 2.0,
        _ => 1.0,
    }
}
