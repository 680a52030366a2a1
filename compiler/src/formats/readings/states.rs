//! A table as states of the model: which way they lie, and which rows and columns only label them.

use super::super::matrix::Matrix;
use super::labels;
use super::{Arrangement, Key, StateExpectation, choose};
use crate::limits;

/// A table that holds no states of the model.
pub struct StateMisfit {
    /// The table, without the labels that were recognised.
    pub table: Box<Matrix>,
    /// What was expected in its place.
    pub expected: String,
    pub help: Option<&'static str>,
}

/// Reads `table` as a matrix with a state in each column.
pub fn read_states(
    table: Matrix,
    expected: &StateExpectation,
    notes: &mut Vec<String>,
) -> Result<Matrix, StateMisfit> {
    let table = without_stated_labels_or_index(table, expected, notes);
    let evidence = StateTable { table: &table, expected };
    let Some(arrangement) = choose(&super::arrangements(), expected.direction, &evidence) else {
        let way = if expected.direction == Some(Key::StatesInRows) { "rows" } else { "columns" };
        return Err(StateMisfit {
            table: Box::new(table),
            expected: format!("one with {way} of {} values", expected.lengths[1]),
            help: Some(
                "a state may be a column or a row; `labels` in `pod` is the number of first \
                 columns to leave out",
            ),
        });
    };
    let states = match arrangement {
        Arrangement::Columns => from_columns(table, expected, notes),
        Arrangement::ColumnsBelowLabels => {
            notes.push("the first row labels the states, and is left out".into());
            from_columns(table.without(1, 0), expected, notes)
        }
        Arrangement::Rows => {
            let times = evidence.columns_before_state().unwrap_or_default();
            from_rows(without_columns(table, times, notes), expected, notes)
        }
    };
    if !(1..=limits::STEPS).contains(&states.cols) {
        let expected = format!("one of 1 to {} states", limits::STEPS);
        return Err(StateMisfit { table: Box::new(states), expected, help: None });
    }
    let could_be_rows = states.cols > 1 && expected.lengths.contains(&states.cols);
    if could_be_rows && arrangement != Arrangement::Rows && expected.direction.is_none() {
        notes.push(
            "the table is square, and each column is read as a state. If each row is one, \
             add `states_in: Rows` to `pod`"
                .into(),
        );
    }
    Ok(states)
}

/// Leaves out the columns that the problem file counts, or else the index that pandas writes.
fn without_stated_labels_or_index(
    table: Matrix,
    expected: &StateExpectation,
    notes: &mut Vec<String>,
) -> Matrix {
    if let Some(count) = expected.labels {
        let count = count.saturating_sub(table.had_names().into()).min(table.cols);
        return table.without(0, count);
    }
    // If only the table's width fits, the blank above the first column meant nothing.
    let evidence = StateTable { table: &table, expected };
    let is_needed = !evidence.has_height_of_state() && evidence.has_width_of_state();
    let count = usize::from(table.has_index_column() && !is_needed);
    without_columns(table, count, notes)
}

/// The states in the columns of `table`, without the node numbers and coordinates before them.
fn from_columns(table: Matrix, expected: &StateExpectation, notes: &mut Vec<String>) -> Matrix {
    let labels = labels::find(&table, expected);
    if labels.may_be_more {
        let next = labels.count + 1;
        notes.push(format!(
            "column {next} is read as a state. If it holds coordinates, add `labels: {next}` to \
             `pod`"
        ));
    }
    without_columns(table, labels.count, notes)
}

/// The states in the rows of `table`, without a header of node numbers or coordinates.
fn from_rows(table: Matrix, expected: &StateExpectation, notes: &mut Vec<String>) -> Matrix {
    let states = table.transposed();
    let labels = labels::find(&states, expected);
    if labels.may_be_more {
        let next = labels.count + 1;
        notes.push(format!("row {next} is read as a state. If it holds coordinates, remove it"));
    }
    if labels.count == 0 {
        return states;
    }
    notes.push(
        "the first row labels the unknowns, and is left out; `pod: (labels: 0)` keeps it".into(),
    );
    states.without(0, 1)
}

/// Leaves out the first `count` columns, with a note.
fn without_columns(table: Matrix, count: usize, notes: &mut Vec<String>) -> Matrix {
    let subject = match count {
        0 => return table,
        1 => "the first column labels the rows, and is".to_owned(),
        _ => format!("the first {count} columns label the rows, and are"),
    };
    notes.push(format!("{subject} left out; `pod: (labels: 0)` keeps every column"));
    table.without(0, count)
}

/// What a table shows of the direction in which its states lie.
pub struct StateTable<'a> {
    table: &'a Matrix,
    expected: &'a StateExpectation,
}

impl StateTable<'_> {
    /// Whether the first column is headed like the time, and the rest of a row is a state.
    pub fn is_headed_by_time(&self) -> bool {
        is_time(self.table.heading(0)) && self.columns_before_state().is_some()
    }

    pub fn has_height_of_state(&self) -> bool {
        self.expected.lengths.contains(&self.table.rows)
    }

    pub fn has_width_of_state(&self) -> bool {
        self.expected.lengths.contains(&self.table.cols)
    }

    /// Whether a column is one longer than a state, and the first row rises as times do.
    pub fn has_spare_rising_row(&self) -> bool {
        self.expected.lengths.contains(&self.table.rows.wrapping_sub(1))
            && (2..=limits::STEPS).contains(&self.table.cols)
            && rises(&self.table.row(0))
    }

    /// Whether a row is a state after some columns of times or numbers.
    pub fn has_spare_rising_columns(&self) -> bool {
        self.columns_before_state().is_some()
    }

    /// How many columns of times or numbers come first, if the rest of each row is a state.
    fn columns_before_state(&self) -> Option<usize> {
        let table = self.table;
        let is_label = |j: usize| {
            is_time(table.heading(j)) || table.rows <= limits::STEPS && rises(&table.column(j))
        };
        let most = if self.expected.labels.is_some() { 0 } else { 2 };
        (0..=most).find(|&count| {
            let length = table.cols.wrapping_sub(count);
            self.expected.lengths.contains(&length) && (0..count).all(is_label)
        })
    }
}

/// Whether `values` could be the times of states. Simulators repeat one at an event.
fn rises(values: &[f64]) -> bool {
    values.is_sorted() && values.first() < values.last()
}

/// Whether a heading names the time. A capital `T` is a temperature.
fn is_time(heading: &str) -> bool {
    let stem = heading.split(['(', '[']).next().unwrap_or_default().trim();
    stem == "t" || ["time", "step"].iter().any(|name| name.eq_ignore_ascii_case(stem))
}
