//! Finds equations without a solution. A field that is known only up to a constant is pinned to
//! zero at its first point. It stays there only if its sources balance, so that nothing leaks out.

use crate::assemble::{Block, System};
use crate::findings::Warning;

/// A pinned value counts as a leak above this share of the field's change across one cell.
const TOLERATED: f64 = 0.02;

/// Each pinned field, with the greatest magnitudes so far.
pub struct Leaks<'a>(Vec<Pinned<'a>>);

struct Pinned<'a> {
    field: &'a Block,
    at_pin: f64,
    anywhere: f64,
}

impl<'a> Leaks<'a> {
    pub fn new(system: &'a System) -> Self {
        let fields = system.physics.floating.iter().map(|field| &system.physics.fields[*field]);
        Self(fields.map(|field| Pinned { field, at_pin: 0.0, anywhere: 0.0 }).collect())
    }

    pub fn observe(&mut self, state: &[f64]) {
        for Pinned { field, at_pin, anywhere } in &mut self.0 {
            let values = &state[field.range.clone()];
            *at_pin = values[0].abs().max(*at_pin);
            *anywhere = values.iter().fold(*anywhere, |most, value| most.max(value.abs()));
        }
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let leaking = self.0.iter().filter(|Pinned { field, at_pin, anywhere }| {
            at_pin * field.domain.resolution() as f64 > TOLERATED * anywhere
        });
        leaking
            .map(|pinned| Warning::UnbalancedSources { field: pinned.field.name.clone() })
            .collect()
    }
}
