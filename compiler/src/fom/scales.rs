//! The size of each field in a run, which Newton's method measures its corrections against.
//!
//! No field is measured against another, so the accuracy of a small one does not depend on units. A
//! field's *turnover* is how far a step would move it if none of its terms cancelled. A field is
//! *idle* while it is zero in exact arithmetic, and *driven* from then on.

use crate::assemble::{Moment, System};
use crate::runtime::internal::sum_of_squares;

/// A field's squared size counts as at least this share of its squared turnover. The solver's
/// tolerance times the size is then no finer than round-off.
const LEAST_OF_TURNOVER: f64 = 1e-12;

/// The factor by which a field's squared size may grow before the turnovers are computed again.
const GROWTH: f64 = 100.0;

/// A field whose squared size is above this share of the largest field's is more than round-off.
const LEAKAGE: f64 = 1e-26;

/// What is known of one field. Its sizes are squared norms.
#[derive(Clone, Copy, Default)]
struct FieldScale {
    /// The field's greatest size so far.
    peak: f64,
    /// The peak when the turnover was last found.
    peak_at_turnover: f64,
    turnover: f64,
    /// False while the field is idle: it began at zero, and nothing has driven it since.
    is_driven: bool,
}

/// The sizes of all fields in one run, which are updated after each step.
pub struct Scales<'a> {
    system: &'a System,
    step: f64,
    fields: Vec<FieldScale>,
    /// One over each field's squared size.
    weights: Vec<f64>,
}

impl<'a> Scales<'a> {
    pub fn new(system: &'a System, initial: &[f64], step: f64) -> Self {
        let fields = system.blocks.iter().map(|block| FieldScale {
            is_driven: initial[block.range.clone()].iter().any(|value| *value != 0.0),
            ..FieldScale::default()
        });
        Self { system, step, fields: fields.collect(), weights: vec![1.0; system.blocks.len()] }
    }

    /// The squared norm, with each field divided by its size.
    #[inline(always)]
    pub fn norm_squared(&self, vector: &[f64]) -> f64 {
        let mut sum = 0.0;
        for (block, weight) in self.system.blocks.iter().zip(&self.weights) {
            sum += weight * sum_of_squares(&vector[block.range.clone()]);
        }
        sum
    }

    /// Whether any field has left zero.
    pub fn are_known(&self) -> bool {
        self.fields.iter().any(|field| field.peak.is_normal())
    }

    /// Updates the sizes from a solved state, and returns that state's unscaled norm.
    pub fn observe(&mut self, at: Moment) -> f64 {
        let blocks = self.system.blocks.iter();
        let sizes: Vec<f64> = blocks.map(|b| sum_of_squares(&at.state[b.range.clone()])).collect();
        self.find_driven_fields(at, &sizes);
        for (field, size) in self.fields.iter_mut().zip(&sizes) {
            if field.is_driven {
                field.peak = field.peak.max(*size);
            }
        }
        let has_grown =
            self.fields.iter().any(|field| field.peak > GROWTH * field.peak_at_turnover);
        if has_grown && self.fields.len() > 1 {
            self.find_turnovers(at);
        }

        let largest = self.fields.iter().fold(0.0, |largest: f64, field| largest.max(field.peak));
        for (weight, field) in self.weights.iter_mut().zip(&self.fields) {
            let size = if field.peak > 0.0 {
                field.peak.max(LEAST_OF_TURNOVER * field.turnover)
            } else if field.turnover > 0.0 {
                // The field is still zero, but is about to move by its turnover.
                field.turnover
            } else {
                largest
            };
            *weight = if size.is_normal() { size.recip() } else { 1.0 };
        }
        sizes.iter().sum::<f64>().sqrt()
    }

    /// Sets the fields that nothing has driven to zero. Pivoting leaks the others' round-off into
    /// them, which a basis would otherwise take for their shape.
    pub fn clear_idle_fields(&self, state: &mut [f64]) {
        for (field, block) in self.fields.iter().zip(&self.system.blocks) {
            if !field.is_driven {
                state[block.range.clone()].fill(0.0);
            }
        }
    }

    pub fn has_idle_fields(&self) -> bool {
        self.fields.iter().any(|field| !field.is_driven)
    }

    /// Marks each field that has left zero because of a term in which no idle field is a factor.
    fn find_driven_fields(&mut self, at: Moment, sizes: &[f64]) {
        let peaks = self.fields.iter().map(|field| field.peak);
        let largest = peaks.chain(sizes.iter().copied()).fold(0.0, f64::max);
        for (field, size) in self.fields.iter_mut().zip(sizes) {
            field.is_driven |= *size > LEAKAGE * largest;
        }
        loop {
            let in_doubt = |k: &usize| !self.fields[*k].is_driven && sizes[*k] > 0.0;
            let mut found: Vec<usize> = (0..sizes.len()).filter(in_doubt).collect();
            if found.is_empty() {
                return;
            }
            let mut state = at.state.to_vec();
            self.clear_idle_fields(&mut state);
            let magnitudes = self.system.magnitudes(Moment::new(&state, at.parameters, at.inputs));
            let mut rates = self.system.gross_rates(&magnitudes, at.parameters, at.inputs);
            if let Some(mass) = &self.system.mass {
                mass.add_to(&mut rates, 1.0, &state);
            }
            found.retain(|k| rates[self.system.blocks[*k].range.clone()].iter().any(|r| *r != 0.0));
            if found.is_empty() {
                return;
            }
            for k in found {
                self.fields[k].is_driven = true;
            }
        }
    }

    /// Raises each field's turnover to its value at this state.
    fn find_turnovers(&mut self, at: Moment) {
        let mut magnitudes = self.system.magnitudes(at);
        self.clear_idle_fields(&mut magnitudes);
        let turnover = self.system.turnover(&magnitudes, at.parameters, at.inputs, self.step);
        for (field, block) in self.fields.iter_mut().zip(&self.system.blocks) {
            field.turnover = field.turnover.max(sum_of_squares(&turnover[block.range.clone()]));
            field.peak_at_turnover = field.peak;
        }
    }
}
