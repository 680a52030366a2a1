//! What an error is a share of: an output's swing, or a field's variation.
//!
//! Only quantities that are known to share a unit are compared, so no share depends on units.

use std::ops::Range;

use super::checks::evenly_spaced;
use super::truth::{Truth, swing};
use crate::assemble::{Assembly, Moment, OutputEntry, ROUND_OFF, System};
use crate::linalg::column;
use crate::problem::Run;

/// Below this share of the swing of what it adds up, an output counts as standing still.
const STILL: f64 = 1e-6;

/// The share of its turnover that stands in for the swing of a quantity that is only round-off.
const OF_TURNOVER: f64 = 1e-3;

/// Below this share of its magnitude, a field's variation in time is round-off.
const CONSTANT_IN_TIME: f64 = 1e-12;

/// The number of snapshots at which the turnover is evaluated.
const TURNOVER_SNAPSHOTS: usize = 4;

/// The scales that the errors of one run are divided by. No swing of an output, and no variation of
/// a field, is zero.
#[derive(Clone, Debug)]
pub struct Yardstick {
    /// The swing of each output row.
    pub swings: Vec<f64>,
    /// Whether each row stands still, so that its entry of `swings` is only a stand-in.
    pub is_still: Vec<bool>,
    /// The variation of each of the original fields.
    pub variations: Vec<f64>,
    /// The swing that each unknown is compared with.
    pub unknown_swings: Vec<f64>,
}

impl Yardstick {
    /// Measures a run of the full model. An output that stands still, such as a conserved total, is
    /// measured against the swing of the unknowns that it adds up.
    pub fn new(assembly: &Assembly, truth: &Truth, run: &Run) -> Self {
        let system = &assembly.original;
        let turnover = turnover(system, truth, run);
        let unknown_swings = swings_of_unknowns(system, truth, &turnover);
        let summand_swings = swings_of_summands(assembly, truth, run, &unknown_swings);

        let positive = |value: f64| if value > 0.0 { value } else { 1.0 };
        let mut yardstick = Self {
            swings: Vec::new(),
            is_still: Vec::new(),
            variations: Vec::new(),
            unknown_swings,
        };
        for (row, of_summands) in summand_swings.into_iter().enumerate() {
            let swing = swing(truth.output(row));
            let is_still = swing <= STILL * of_summands;
            yardstick.swings.push(positive(if is_still { of_summands } else { swing }));
            yardstick.is_still.push(is_still);
        }
        let sizes = system.blocks.iter().map(|block| truth.magnitude(&block.range));
        let largest = sizes.fold(0.0, f64::max);
        for block in &system.blocks {
            let variation = variation(system, truth, &turnover, &block.range);
            // A field that is exactly zero has no size, and its error is the others' round-off.
            yardstick.variations.push(positive(if variation > 0.0 { variation } else { largest }));
        }
        yardstick
    }

    /// Raises each measure to at least `share` of the one in `other`. A stand-in gives way to a
    /// real swing, and never raises one.
    pub fn raise_to(&mut self, share: f64, other: &Self) {
        for row in 0..self.swings.len() {
            if self.is_still[row] == other.is_still[row] {
                self.swings[row] = self.swings[row].max(share * other.swings[row]);
            } else if self.is_still[row] {
                self.swings[row] = other.swings[row];
                self.is_still[row] = false;
            }
        }
        for (variation, other) in self.variations.iter_mut().zip(&other.variations) {
            *variation = variation.max(share * other);
        }
    }
}

/// The swing that each output row would have if nothing that it adds up cancelled.
fn swings_of_summands(
    assembly: &Assembly,
    truth: &Truth,
    run: &Run,
    unknown_swings: &[f64],
) -> Vec<f64> {
    let outputs = &assembly.outputs;
    let swing = |entry: &OutputEntry| {
        entry.unknown.map_or(0.0, |unknown| entry.value.abs() * unknown_swings[unknown as usize])
    };
    let mut swings = vec![0.0; outputs.width()];
    for entry in outputs.terms.iter().flat_map(|term| &term.entries) {
        swings[entry.row] += swing(entry);
    }
    for extreme in &outputs.extremes {
        let entries = extreme.terms.iter().flat_map(|term| &term.entries);
        swings[extreme.row] = entries.map(swing).fold(0.0, f64::max);
    }
    let inputs = run.inputs(0);
    let mut values = outputs.with_readings(&truth.snapshots[0].state, &run.parameters, &inputs);
    values[..outputs.rows()].copy_from_slice(&truth.outputs[0]);
    outputs.formulas.propagate_sizes(&mut swings, &values, &run.parameters, &inputs);
    swings.truncate(outputs.rows());
    swings
}

/// The greatest turnover of each unknown at a few moments of the run. The turnover is how far a
/// step would move the unknown if none of its terms cancelled.
fn turnover(system: &System, truth: &Truth, run: &Run) -> Vec<f64> {
    let mut greatest = vec![0.0; system.size()];
    // A single field is measured against itself.
    if system.physics.fields.len() == 1 {
        return greatest;
    }
    for snapshot in evenly_spaced(&truth.snapshots, TURNOVER_SNAPSHOTS) {
        let inputs = run.inputs(snapshot.level);
        let magnitudes = system.magnitudes(Moment::new(&snapshot.state, &run.parameters, &inputs));
        let turnover = system.turnover(&magnitudes, &run.parameters, &inputs, run.step);
        for (greatest, value) in greatest.iter_mut().zip(turnover) {
            *greatest = value.max(*greatest);
        }
    }
    greatest
}

/// A field's variation in time. A field that stands still is measured against its size, or in a
/// steady model against its variation in space.
fn variation(system: &System, truth: &Truth, turnover: &[f64], rows: &Range<usize>) -> f64 {
    let magnitude = truth.magnitude(rows);
    let turnover = column(&turnover[rows.clone()]).norm_l2();
    if magnitude < ROUND_OFF * turnover {
        return OF_TURNOVER * turnover;
    }
    let in_time = truth.variation(rows);
    if in_time > CONSTANT_IN_TIME * magnitude {
        return in_time;
    }
    let in_space = truth.spatial_variation(rows);
    if system.is_steady() && in_space > STILL * magnitude { in_space } else { magnitude }
}

/// What each unknown's error can be compared with: the widest swing in its field, or its own swing
/// if no other unknown is known to share its unit.
fn swings_of_unknowns(system: &System, truth: &Truth, turnover: &[f64]) -> Vec<f64> {
    let mut swings = truth.swings(&(0..system.size()));
    if system.physics.fields.is_empty() {
        for (swing, turnover) in swings.iter_mut().zip(turnover) {
            if *swing < ROUND_OFF * turnover {
                *swing = OF_TURNOVER * turnover;
            }
        }
    }
    for rows in system.physics.fields.iter().map(|field| &field.range) {
        let per_unknown = variation(system, truth, turnover, rows) / (rows.len() as f64).sqrt();
        let widest = swings[rows.clone()].iter().copied().fold(per_unknown, f64::max);
        swings[rows.clone()].fill(widest);
    }
    swings
}
