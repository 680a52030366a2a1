//! What is kept of a run of a reduced model.

use faer::MatRef;

use crate::basis::{Located, Space};
use crate::runtime;

/// Where a reduced model stopped, and why.
#[derive(Clone, Copy, Debug)]
pub struct Failure {
    pub time: f64,
    pub error: runtime::Error,
}

/// Reduced states, level by level, up to the end or to a failure. Under local bases they are in
/// the coordinates of the fine one, so that all levels can be compared.
#[derive(Clone, Debug)]
pub struct Trajectory {
    modes: usize,
    pub(super) values: Vec<f64>,
    /// Under local bases, each state as the model had it.
    local: Vec<Located>,
    pub failure: Option<Failure>,
    /// The number of evaluations of the residual, over all steps.
    pub evaluations: usize,
    /// The number of factorisations of the Jacobian, over all steps.
    pub factorisations: usize,
    /// Under the fixed solver, the largest correction that ended a step, in typical sizes.
    pub largest_correction: f64,
}

impl Trajectory {
    pub fn new(modes: usize) -> Self {
        Self {
            modes,
            values: Vec::new(),
            local: Vec::new(),
            failure: None,
            evaluations: 0,
            factorisations: 0,
            largest_correction: 0.0,
        }
    }

    pub fn push(&mut self, state: &[f64]) {
        self.values.extend_from_slice(state);
    }

    /// Appends a state that may be in a local basis.
    pub fn push_located(&mut self, space: &Space, state: Located) {
        if space.local.is_some() {
            self.local.push(state.clone());
        }
        self.push(&space.unfold(state));
    }

    pub fn levels(&self) -> usize {
        self.values.len() / self.modes
    }

    pub fn state(&self, level: usize) -> &[f64] {
        &self.values[level * self.modes..][..self.modes]
    }

    /// All states, with a column for each level.
    pub fn states(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.values, self.modes, self.levels())
    }

    /// The state at one level, in the basis that the model was using.
    pub fn located(&self, level: usize) -> Located {
        let only = || Located { basis: 0, coordinates: self.state(level).to_vec() };
        self.local.get(level).cloned().unwrap_or_else(only)
    }

    /// The least and the greatest value of each mode of each basis, over the first `levels`.
    pub fn extent(&self, space: &Space, levels: usize) -> Vec<[f64; 2]> {
        let modes = space.modes();
        let mut extent = vec![[f64::MAX, f64::MIN]; space.bases() * modes];
        for level in 0..levels {
            let (basis, state) = match self.local.get(level) {
                Some(Located { basis, coordinates }) => (*basis, &coordinates[..]),
                None => (0, self.state(level)),
            };
            for ([low, high], value) in extent[basis * modes..].iter_mut().zip(state) {
                *low = low.min(*value);
                *high = high.max(*value);
            }
        }
        extent
    }
}
