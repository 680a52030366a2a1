//! The impulse responses of a linear model, in its own time scheme.

use crate::problem::{InputRange, Run};

/// The value of each output row at each level.
pub type Series = Vec<Vec<f64>>;

/// All that is needed to give a linear model's outputs for any signals.
pub struct Responses {
    /// The run in which each input with a range stays at its start.
    pub held: Run,
    /// The outputs in that run.
    pub base: Series,
    pub inputs: Vec<InputResponses>,
    /// The number of leading output rows that are linear. Any later formula may read one that is
    /// not.
    pub linear_rows: usize,
    pub formula_rows: Vec<usize>,
}

pub struct InputResponses {
    pub number: usize,
    pub range: InputRange,
    /// The response to a unit impulse at level 1, 2, …. The steps that start a scheme each have
    /// their own, and the last one serves all later levels.
    pub impulses: Vec<Series>,
}

impl InputResponses {
    /// The first level that the scheme itself computes, and not its start.
    pub fn first_regular_level(&self) -> usize {
        self.impulses.len()
    }

    /// What a unit of the input `at` one level adds to an output row at a later or the same `level`.
    pub fn gain(&self, row: usize, at: usize, level: usize) -> f64 {
        let first = at.min(self.first_regular_level());
        self.impulses[first - 1][level - at + first][row]
    }
}

impl Responses {
    pub fn is_linear(&self, row: usize) -> bool {
        row < self.linear_rows || !self.formula_rows.contains(&row)
    }
}
