//! How much error passes.

use crate::assemble::Assembly;
use crate::findings::percent;
use crate::plan::Plan;
use crate::problem::DEFAULT_LIMIT;

/// An output row or a field. A model is judged by its outputs, or by its fields if it has none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    Output(usize),
    Field(usize),
}

/// The greatest errors that pass.
pub struct Allowance {
    /// The share of its swing or its variation that a quantity without a tolerance may be off by.
    pub share: f64,
    /// The error that each output row may have in its own units, if that is how it is judged.
    tolerances: Vec<Option<f64>>,
}

impl Allowance {
    pub fn new(plan: &Plan, assembly: &Assembly) -> Self {
        match plan.goal.accuracy() {
            Some(share) => Self { share, tolerances: assembly.row_limits.tolerances.clone() },
            // A size from a flag overrides the tolerances along with the accuracy.
            None => Self { share: DEFAULT_LIMIT, tolerances: vec![None; assembly.outputs.rows()] },
        }
    }

    pub fn tolerance(&self, quantity: Quantity) -> Option<f64> {
        match quantity {
            Quantity::Output(row) => self.tolerances[row],
            Quantity::Field(_) => None,
        }
    }

    pub fn has_tolerances(&self) -> bool {
        self.tolerances.iter().any(Option::is_some)
    }

    /// The error that a quantity may have in its own units, in a run with this `yardstick`.
    pub fn error(&self, quantity: Quantity, yardstick: f64) -> f64 {
        self.tolerance(quantity).unwrap_or(self.share * yardstick)
    }

    /// The allowance as it follows "within" in a sentence.
    pub fn describe(&self) -> String {
        if !self.has_tolerances() {
            percent(self.share)
        } else if self.tolerances.contains(&None) {
            format!("the tolerances, or {} for an output without one,", percent(self.share))
        } else {
            "the tolerances".to_owned()
        }
    }
}
