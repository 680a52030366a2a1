//! The tolerance of Newton's method on a mesh, where each further digit is costly.
//!
//! It follows how far the fields have moved, and not their size, which for a temperature in kelvin
//! says little.

use crate::assemble::System;
use crate::runtime::internal::sum_of_squares;

/// The error that a step may leave, as a share of how far a field has moved.
const SHARE_OF_MOVEMENT: f64 = 1e-5;

/// How far each field has been from its start.
pub struct Movement<'a> {
    system: &'a System,
    start: Vec<f64>,
    /// For each field, the greatest squared distance from the start, and the greatest squared norm.
    peaks: Vec<(f64, f64)>,
}

impl<'a> Movement<'a> {
    pub fn new(system: &'a System, start: &[f64]) -> Self {
        let peaks = vec![(0.0, 0.0); system.blocks.len()];
        Self { system, start: start.to_vec(), peaks }
    }

    /// The relative tolerance that suits every field, once the run has reached this `state`.
    pub fn tolerance_after(&mut self, state: &[f64]) -> f64 {
        let mut least = 1.0_f64;
        for (block, (moved, size)) in self.system.blocks.iter().zip(&mut self.peaks) {
            let values = &state[block.range.clone()];
            let pairs = values.iter().zip(&self.start[block.range.clone()]);
            *moved = moved.max(pairs.map(|(now, start)| (now - start).powi(2)).sum());
            *size = size.max(sum_of_squares(values));
            // A field that is still zero has no share, and `min` ignores that.
            least = least.min(*moved / *size);
        }
        SHARE_OF_MOVEMENT * least.sqrt()
    }
}
