//! Columns of node numbers and coordinates, before the states in a table of snapshots.
//!
//! To take a state for a label would change a model, so that needs strong evidence.

use std::collections::BTreeSet;

use super::super::matrix::Matrix;
use super::{Key, Leading, StateExpectation, choose};
use crate::linalg::distance;

/// Labels are at most a node's number and three coordinates.
const MOST_LABELS: usize = 4;

/// The words that the heading of a label starts with.
const FIRST_WORDS: &str =
    "x y z r node nodes nodeid nodenumber id index dof point points vertex label";
/// The words that may follow in the heading of a label.
const LATER_WORDS: &str = "location coordinate coord position pos number id label m cm mm";

/// Evenly spaced coordinates must be this many times further from the states than states are apart.
const APART: f64 = 3.0;
/// Uneven coordinates must be this many times further from the states than states are apart.
const FAR_APART: f64 = 30.0;

/// The columns that come before the states.
pub struct Labels {
    pub count: usize,
    /// Whether the next column looks like coordinates too, though not beyond doubt.
    pub may_be_more: bool,
}

/// Finds the labels in a `table` that has a state in each of its other columns.
pub fn find(table: &Matrix, expected: &StateExpectation) -> Labels {
    // The columns that the key counts have been left out already.
    let stated = if expected.labels.is_some() { Some(Key::Labels) } else { None };
    let most = MOST_LABELS.min(table.cols.saturating_sub(1));
    let mut columns = LeadingColumns { table, expected, most, next: 0 };
    let mut may_be_more = false;
    for rules in [super::first_labels(), super::further_labels()] {
        match choose(&rules, stated, &columns) {
            Some(Leading::Headed) => columns.next = columns.count_of_headed(),
            Some(Leading::NodeNumbers) => columns.next = 1,
            Some(Leading::Coordinates) => {
                columns.next = columns.end_of_coordinates().unwrap_or(columns.next);
            }
            Some(Leading::StateOrCoordinates) => may_be_more = true,
            Some(Leading::State) | None => {}
        }
    }
    Labels { count: columns.next, may_be_more }
}

/// What a table shows of its first columns that are not yet known to be labels.
pub struct LeadingColumns<'a> {
    table: &'a Matrix,
    expected: &'a StateExpectation,
    /// The most labels that the table has room for.
    most: usize,
    /// The first column that is not known to be a label.
    next: usize,
}

impl LeadingColumns<'_> {
    pub fn have_headings_of_labels(&self) -> bool {
        self.count_of_headed() > 0
    }

    /// Whether the first column holds distinct whole numbers, unlike the second and the last.
    pub fn number_the_nodes(&self) -> bool {
        if self.most == 0 {
            return false;
        }
        let first = self.table.column(0);
        let is_whole = |value: &f64| value.fract() == 0.0 && *value >= 0.0;
        first.len() > 3
            && first.iter().all(is_whole)
            && count_distinct(&first) == first.len()
            && distance(&first, &self.table.column(1)) > 0.3 * norm(&first)
            && !self.table.column(self.table.cols - 1).iter().all(is_whole)
            && !self.is_initial_state(0)
    }

    /// Whether the next columns are coordinates beyond doubt.
    pub fn are_coordinates(&self) -> bool {
        self.end_of_coordinates().is_some()
    }

    /// Whether the next column is enough like coordinates for the user to be told.
    pub fn may_be_coordinates(&self) -> bool {
        self.next_if_like_coordinates().is_some_and(|values| {
            is_evenly_spaced(&values) || separation(self.table, self.next) > APART
        })
    }

    /// How many first columns are headed like labels.
    fn count_of_headed(&self) -> usize {
        // The states themselves may be called `x (t = 0)` and so on.
        if self.most == 0 || is_heading_of_label(self.table.heading(self.table.cols - 1)) {
            return 0;
        }
        (0..self.most).take_while(|j| is_heading_of_label(self.table.heading(*j))).count()
    }

    /// The first column after the coordinates, if the next columns hold some.
    fn end_of_coordinates(&self) -> Option<usize> {
        let values = self.next_if_like_coordinates()?;
        let may_be_several = self.next > 0 || repeats(&values);
        let enough = if may_be_several || is_evenly_spaced(&values) { APART } else { FAR_APART };
        let last_end = if may_be_several { self.most } else { self.next + 1 };
        (self.next + 1..=last_end).rev().find(|&end| {
            !(self.next..end).any(|j| self.is_initial_state(j))
                && separation(self.table, end - 1) > enough
        })
    }

    /// The values of the next column, unless they cannot be coordinates.
    fn next_if_like_coordinates(&self) -> Option<Vec<f64>> {
        let has_room = self.table.is_text() && self.next < self.most;
        if self.expected.is_basis || !has_room || self.is_initial_state(self.next) {
            return None;
        }
        let values = self.table.column(self.next);
        let is_monotonic = values.is_sorted() || values.iter().rev().is_sorted();
        // After a label, any values may be coordinates.
        let is_like = self.next > 0
            || is_evenly_spaced(&values)
            || repeats(&values)
            || is_monotonic && count_distinct(&values) > 2;
        if is_like { Some(values) } else { None }
    }

    fn is_initial_state(&self, column: usize) -> bool {
        let values = self.table.column(column);
        let initial = &self.expected.initial_state;
        distance(&values, &initial[..values.len().min(initial.len())]) <= 1e-3 * norm(&values)
    }
}

fn is_heading_of_label(heading: &str) -> bool {
    let stem = heading.split(['(', '[', ':']).next().unwrap_or_default().to_lowercase();
    let mut words = stem.split([' ', '_', '-']).filter(|word| !word.is_empty());
    let is_among = |names: &str, word: &str| names.split(' ').any(|name| name == word);
    words.next().is_some_and(|word| is_among(FIRST_WORDS, word))
        && words.all(|word| is_among(LATER_WORDS, word))
}

/// How many times further column `j` is from the next than any later column is from its next.
///
/// A state that decays is far from the next too. But then the distances go on shrinking at the same
/// rate, and the result is zero.
fn separation(table: &Matrix, j: usize) -> f64 {
    let gap = |j: usize| distance(&table.column(j), &table.column(j + 1));
    let gaps: Vec<f64> = (j..table.cols - 1).take(1000).map(gap).collect();
    match &gaps[..] {
        [first, later @ ..] if later.len() >= 3 && first * later[1] >= APART * later[0].powi(2) => {
            first / later.iter().copied().fold(f64::MIN_POSITIVE, f64::max)
        }
        _ => 0.0,
    }
}

fn is_evenly_spaced(values: &[f64]) -> bool {
    let step = (values[values.len() - 1] - values[0]) / (values.len() - 1) as f64;
    values.len() > 4
        && values.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < 0.01 * step.abs())
}

/// Whether each value comes several times, as a coordinate does on a grid.
fn repeats(values: &[f64]) -> bool {
    (3..=values.len() / 3).contains(&count_distinct(values))
}

fn count_distinct(values: &[f64]) -> usize {
    BTreeSet::from_iter(values.iter().map(|value| value.to_bits())).len()
}

fn norm(values: &[f64]) -> f64 {
    distance(values, &vec![0.0; values.len()])
}
