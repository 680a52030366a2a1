//! Each field's typical size, which the solver measures its corrections against.

use super::subspace::{Basis, FieldBasis};
use crate::assemble::{ROUND_OFF, System};
use crate::linalg;
use crate::plan::{Plan, Source};

/// The least share of its offset that a field's size counts as.
const LEAST_OF_OFFSET: f64 = 1e-4;

/// The least share of the largest field that a field from a user's snapshots counts as.
const LEAST_OF_LARGEST: f64 = 1e-12;

/// The typical size of each field: the root mean square of its `count` snapshots.
///
/// A larger size is taken where that would be only round-off, either of the offset or of terms that
/// cancel, as they do in a symmetric solution.
pub fn sizes(plan: &Plan, system: &System, basis: &Basis, count: f64) -> Vec<f64> {
    let run = plan.problem.train.first().unwrap_or(&plan.problem.test[0]);
    let offset = basis.offset(&basis.extended_parameters(&run.parameters));
    let magnitudes = magnitudes(basis, &offset, count);
    let inputs = run.inputs(run.steps / 2);
    let turnover = system.turnover(&magnitudes, &run.parameters, &inputs, run.step);
    let sizes = basis.fields.iter().map(|field| {
        let length = |vector: &[f64]| reduced_length(field, &vector[field.rows.clone()]);
        let energy: f64 = field.singular_values.iter().map(|sigma| sigma * sigma).sum();
        let size = (energy / count.max(1.0)).sqrt().max(LEAST_OF_OFFSET * length(&offset));
        let terms = length(&turnover);
        if size < ROUND_OFF * terms && terms.is_finite() { terms } else { size }
    });
    let sizes: Vec<f64> = sizes.collect();

    let largest = sizes[..system.original_blocks().len()].iter().copied().fold(0.0, f64::max);
    let floored = sizes.iter().zip(&system.blocks).map(|(size, block)| match *size {
        0.0 if largest == 0.0 => 1.0,
        0.0 => largest,
        // In a user's snapshots, a field that should be zero may hold the round-off of another.
        size if block.definition.is_none() && matches!(plan.source, Source::Snapshots(_)) => {
            size.max(LEAST_OF_LARGEST * largest)
        }
        size => size,
    });
    floored.collect()
}

/// About how long the coordinates of a vector are, if none of its entries cancel in them.
fn reduced_length(field: &FieldBasis, vector: &[f64]) -> f64 {
    let first = field.dual().col(0);
    if field.test.is_some() {
        // Balanced coordinates have a unit of their own, and their unknowns may each have another.
        return first.iter().zip(vector).map(|(weight, value)| (weight * value).abs()).sum();
    }
    // The factor by which a weighted inner product changes a length.
    let unit = first.norm_l2().sqrt();
    unit * linalg::column(vector).norm_l2()
}

/// The usual absolute value of each unknown.
fn magnitudes(basis: &Basis, offset: &[f64], count: f64) -> Vec<f64> {
    let mut magnitudes: Vec<f64> = offset.iter().map(|value| value.abs()).collect();
    for field in &basis.fields {
        for (mode, sigma) in field.modes.col_iter().zip(&field.singular_values) {
            let weight = sigma / count.max(1.0).sqrt();
            for (sum, entry) in magnitudes[field.rows.clone()].iter_mut().zip(mode.iter()) {
                *sum += weight * entry.abs();
            }
        }
    }
    magnitudes
}
