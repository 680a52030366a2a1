//! The ways in which a table of numbers can be read, and the choice between them.
//!
//! The numbers alone do not say whether a column is data or labels, whether three columns are a
//! sparse matrix, or which way states lie. Each such question has a list of rules here, with the
//! likeliest reading first. The other files hold the evidence that the rules ask for, and carry
//! out the reading that is chosen.

mod labels;
mod operator;
mod states;
mod triplets;

use labels::LeadingColumns;
pub(super) use operator::fit;
pub use operator::{Expectation, Fitted, Layout, Reading, hint};
use operator::{Margins, OperatorTable};
use states::StateTable;
pub use states::read_states;

/// What a problem file can say to select a reading.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Key {
    /// `:dense` after the file's name.
    Dense,
    /// `:triplets`, `:triplets0` or `:triplets1` after the file's name.
    Triplets,
    /// `states_in: Columns` in `pod`.
    StatesInColumns,
    /// `states_in: Rows` in `pod`.
    StatesInRows,
    /// `labels` in `pod`, with a count of columns.
    Labels,
}

/// What is known of a file of states before it is read.
pub struct StateExpectation {
    /// The lengths that a state may have.
    pub lengths: [usize; 2],
    /// The model's initial state, which is never taken for labels.
    pub initial_state: Vec<f64>,
    /// Whether the states are the modes of a basis, which all lie far from each other.
    pub is_basis: bool,
    /// The key that states which way the states lie, if the problem file has it.
    pub direction: Option<Key>,
    /// The number of first columns to leave out, if the problem file states it.
    pub labels: Option<usize>,
}

/// One possible reading of a table.
struct Rule<Name, Evidence> {
    name: Name,
    /// The key that selects this reading. A reading without one is only ever inferred.
    key: Option<Key>,
    applies: fn(&Evidence) -> bool,
}

/// The first reading that applies, among those that the `stated` key allows.
///
/// `None` means that no reading fits, so that the user must be asked.
fn choose<Name: Copy, Evidence>(
    rules: &[Rule<Name, Evidence>],
    stated: Option<Key>,
    evidence: &Evidence,
) -> Option<Name> {
    let mut allowed = rules.iter().filter(|rule| stated.is_none() || rule.key == stated);
    allowed.find(|rule| (rule.applies)(evidence)).map(|rule| rule.name)
}

/// What the first row or column of a table holds.
#[derive(Clone, Copy, PartialEq)]
enum Margin {
    /// The numbers that pandas gives to the rows or the columns, which are left out.
    Index,
    Data,
}

/// The readings of the first row of an operator's table.
fn first_row<'a>() -> [Rule<Margin, Margins<'a>>; 2] {
    [
        Rule { name: Margin::Index, key: None, applies: Margins::has_numbered_header },
        Rule { name: Margin::Data, key: Some(Key::Dense), applies: |_| true },
    ]
}

/// The readings of the first column of an operator's table.
fn first_column<'a>() -> [Rule<Margin, Margins<'a>>; 2] {
    [
        Rule { name: Margin::Index, key: None, applies: Margins::has_spare_index },
        Rule { name: Margin::Data, key: Some(Key::Dense), applies: |_| true },
    ]
}

/// What the numbers within the margins of an operator's table stand for.
#[derive(Clone, Copy)]
enum Entries {
    /// Each line is `row column value`.
    Triplets,
    /// The numbers are the matrix, though they would make sense as triplets.
    DenseOrTriplets,
    /// The numbers are the matrix, after a column of node numbers.
    DenseAfterNodeNumbers,
    /// The numbers are the matrix.
    Dense,
}

/// The readings of the numbers of an operator's table.
fn entries<'a>() -> [Rule<Entries, OperatorTable<'a>>; 4] {
    [
        Rule {
            name: Entries::Triplets,
            key: Some(Key::Triplets),
            applies: OperatorTable::is_triplets,
        },
        Rule { name: Entries::DenseOrTriplets, key: None, applies: OperatorTable::may_be_triplets },
        Rule {
            name: Entries::DenseAfterNodeNumbers,
            key: None,
            applies: OperatorTable::has_spare_node_numbers,
        },
        Rule { name: Entries::Dense, key: Some(Key::Dense), applies: |_| true },
    ]
}

/// How states lie in a table of snapshots or of a basis.
#[derive(Clone, Copy, PartialEq)]
enum Arrangement {
    /// Each column is a state.
    Columns,
    /// Each column is a state, below a row of times or numbers.
    ColumnsBelowLabels,
    /// Each row is a state, after any columns of times or numbers.
    Rows,
}

/// The readings of the direction in which states lie.
fn arrangements<'a>() -> [Rule<Arrangement, StateTable<'a>>; 5] {
    [
        Rule {
            name: Arrangement::Rows,
            key: Some(Key::StatesInRows),
            applies: StateTable::is_headed_by_time,
        },
        Rule {
            name: Arrangement::Columns,
            key: Some(Key::StatesInColumns),
            applies: StateTable::has_height_of_state,
        },
        Rule {
            name: Arrangement::Rows,
            key: Some(Key::StatesInRows),
            applies: StateTable::has_width_of_state,
        },
        Rule {
            name: Arrangement::ColumnsBelowLabels,
            key: Some(Key::StatesInColumns),
            applies: StateTable::has_spare_rising_row,
        },
        Rule {
            name: Arrangement::Rows,
            key: Some(Key::StatesInRows),
            applies: StateTable::has_spare_rising_columns,
        },
    ]
}

/// What the first columns hold, in a table that has a state in each column.
#[derive(Clone, Copy)]
enum Leading {
    /// Columns with headings such as `node` or `X Location (m)`.
    Headed,
    /// One column that numbers the nodes.
    NodeNumbers,
    /// Columns of coordinates.
    Coordinates,
    /// A state that might be coordinates.
    StateOrCoordinates,
    /// A state, as all later columns are.
    State,
}

/// The readings of the very first columns before states.
fn first_labels<'a>() -> [Rule<Leading, LeadingColumns<'a>>; 3] {
    [
        Rule { name: Leading::Headed, key: None, applies: LeadingColumns::have_headings_of_labels },
        Rule { name: Leading::NodeNumbers, key: None, applies: LeadingColumns::number_the_nodes },
        Rule { name: Leading::State, key: Some(Key::Labels), applies: |_| true },
    ]
}

/// The readings of the columns that follow those of [`first_labels`].
fn further_labels<'a>() -> [Rule<Leading, LeadingColumns<'a>>; 3] {
    [
        Rule { name: Leading::Coordinates, key: None, applies: LeadingColumns::are_coordinates },
        Rule {
            name: Leading::StateOrCoordinates,
            key: None,
            applies: LeadingColumns::may_be_coordinates,
        },
        Rule { name: Leading::State, key: Some(Key::Labels), applies: |_| true },
    ]
}
