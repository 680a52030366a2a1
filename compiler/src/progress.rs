//! Lets a caller follow the long stages.

/// Is told how the work goes. It has no say in the result.
pub trait Monitor: Sync {
    /// A long stage begins.
    fn begin(&self, _stage: &'static str) {}

    /// The stage has `done` more of its `total` of work since the last call.
    fn advance(&self, _done: u64, _total: u64) {}

    /// Describes the best model so far.
    fn best_so_far(&self, _model: &str) {}
}

/// The monitor of a caller who wants only the result.
pub struct Unmonitored;

impl Monitor for Unmonitored {}
