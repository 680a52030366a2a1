//! Finds the linear invariants: weighted sums of M x over whole fields, in whose rate every term
//! that holds the state cancels. Only sources and boundary values then change these totals.

use std::collections::BTreeMap;

use super::numbering::index_or_push;
use super::system::System;
use super::tensor::CANCELLED;
use crate::expr::{Expr, rounded, short};
use crate::problem::Problem;

/// Beyond this many fields, the search would be slow and its findings too many to read.
const MAX_FIELDS: usize = 64;

/// Two weights are the same if they differ by no more than this share.
const SAME_WEIGHT: f64 = 1e-9;

/// A weighted sum of the fields' totals that the equations conserve.
#[derive(Clone, Debug)]
pub struct Invariant {
    /// The weight of each field's total.
    pub weights: Vec<f64>,
    /// Whether the weights depend on the parameters, as they do through a capacity.
    pub varies: bool,
    /// The fields without mass. Their weights are those of their equations, and add to no total.
    algebraic: Vec<usize>,
}

impl Invariant {
    /// The fields whose weight is not zero.
    pub fn fields(&self) -> impl Iterator<Item = usize> {
        (0..self.weights.len()).filter(|field| self.weights[*field] != 0.0)
    }

    /// The fields that the total is made of.
    fn summed_fields(&self) -> impl Iterator<Item = usize> {
        self.fields().filter(|field| !self.algebraic.contains(field))
    }

    /// The invariant in words, such as "the total of `a + 2*b`". Each field counts with its volumes
    /// and its capacity.
    pub fn describe(&self, system: &System) -> String {
        let name = |field: usize| system.blocks[field].name.escape_debug().to_string();
        if self.varies {
            let names: Vec<String> = self.summed_fields().map(name).collect();
            return format!("a total of `{}`, weighted by parameters", names.join("` and `"));
        }
        let weight =
            |field: usize| self.weights[field] / system.physics.units.get(field).unwrap_or(&1.0);
        let first = self.summed_fields().next().map_or(1.0, weight);
        let terms = self.summed_fields().map(|field| {
            let ratio = weight(field) / first;
            let sign = if ratio < 0.0 { " - " } else { " + " };
            let six_digits = rounded(ratio.abs(), 6);
            let factor = short(six_digits);
            if factor == "1" {
                format!("{sign}{}", name(field))
            } else {
                format!("{sign}{factor}*{}", name(field))
            }
        });
        let sum: String = terms.collect();
        format!("the total of `{}`", &sum[" + ".len()..])
    }
}

/// The linear invariants of a system. None are sought if it has a constraint, or if its mass matrix
/// couples fields.
///
/// With `through_equations`, the sum of an algebraic field's rows may stand in a total's balance, as
/// the balance of charge does in that of lithium.
pub fn find(problem: &Problem, system: &System, through_equations: bool) -> Vec<Invariant> {
    let mass = system.mass_or_identity();
    let couples_fields =
        mass.entries.iter().any(|e| system.block_of(e.row) != system.block_of(e.at[0]));
    if system.constraint.is_some() || system.blocks.len() > MAX_FIELDS || couples_fields {
        return Vec::new();
    }
    let has_mass = |field: &usize| {
        let rows = &system.blocks[*field].range;
        mass.total(rows).entries.len() == rows.len()
    };
    let (mut fields, algebraic): (Vec<usize>, Vec<usize>) =
        (0..system.blocks.len()).partition(has_mass);
    // They come last, so that elimination uses them up first, and leaves the simplest totals.
    if through_equations {
        fields.extend(&algebraic);
    }
    let groups = rate_parts(system, &fields);
    // Two arbitrary points near a usual one, so that nothing cancels by chance.
    let first = null_space(system, &fields, &groups, &perturbed_parameters(problem, 0.0137));
    let second = null_space(system, &fields, &groups, &perturbed_parameters(problem, 0.0291));
    let invariants = first.into_iter().map(|weights| {
        let same = |other: &Vec<f64>| {
            other.iter().zip(&weights).all(|(a, b)| (a - b).abs() <= SAME_WEIGHT * b.abs())
        };
        Invariant { varies: !second.iter().any(same), weights, algebraic: algebraic.clone() }
    });
    invariants.filter(|invariant| invariant.summed_fields().next().is_some()).collect()
}

/// The usual parameters, with 1 in place of 0, each raised by a different multiple of `share`.
fn perturbed_parameters(problem: &Problem, share: f64) -> Vec<f64> {
    let mut parameters = problem.typical_parameters();
    for (value, k) in parameters.iter_mut().zip(1..) {
        if *value == 0.0 {
            *value = 1.0;
        }
        *value *= 1.0 + share * f64::from(k).sqrt();
    }
    parameters
}

/// What one term adds to the rate of one field's total, for some product of unknowns.
struct RatePart {
    term: usize,
    field: usize,
    value: f64,
}

/// The parts of the totals' rates, grouped by signal and product of unknowns. In an invariant, each
/// group cancels.
fn rate_parts(system: &System, fields: &[usize]) -> Vec<Vec<RatePart>> {
    let mut signals: Vec<&Expr> = Vec::new();
    let mut groups: BTreeMap<_, Vec<RatePart>> = BTreeMap::new();
    for (index, term) in system.terms.iter().enumerate() {
        if term.tensor.degree == 0 {
            continue;
        }
        let signal = index_or_push(&mut signals, &term.coefficient.signal);
        for &field in fields {
            for entry in term.tensor.total(&system.blocks[field].range).entries {
                let part = RatePart { term: index, field, value: entry.value };
                groups.entry((signal, term.tensor.degree, entry.at)).or_default().push(part);
            }
        }
    }
    groups.into_values().collect()
}

/// A basis of the fields' weights under which every group cancels, by Gaussian elimination.
fn null_space(
    system: &System,
    fields: &[usize],
    groups: &[Vec<RatePart>],
    parameters: &[f64],
) -> Vec<Vec<f64>> {
    let thetas = system.terms.iter().map(|term| term.coefficient.theta.value(parameters, &[]));
    // A term that these parameters switch off counts all the same, since others may switch it on.
    let thetas: Vec<f64> = thetas
        .zip(2..)
        .map(|(theta, k)| if theta == 0.0 { f64::from(k).ln() } else { theta })
        .collect();
    let unit = |field: &usize| (0..system.blocks.len()).map(|k| f64::from(k == *field)).collect();
    let mut candidates: Vec<Vec<f64>> = fields.iter().map(unit).collect();
    for group in groups {
        let rate = |weights: &[f64]| {
            let parts = group.iter().map(|c| weights[c.field] * thetas[c.term] * c.value);
            let mut sum = 0.0_f64;
            let mut size = 0.0;
            for part in parts {
                sum += part;
                size += part.abs();
            }
            if sum.abs() <= CANCELLED * size { 0.0 } else { sum }
        };
        let Some(pivot) = candidates.iter().rposition(|weights| rate(weights) != 0.0) else {
            continue;
        };
        let pivot = candidates.remove(pivot);
        for weights in &mut candidates {
            let residual = rate(weights);
            let share = if residual == 0.0 { 0.0 } else { residual / rate(&pivot) };
            for (weight, other) in weights.iter_mut().zip(&pivot) {
                let remainder = *weight - share * other;
                *weight = if remainder.abs() <= CANCELLED * weight.abs() { 0.0 } else { remainder };
            }
        }
    }
    candidates.retain(|weights| weights.iter().all(|weight| weight.is_finite()));
    candidates
}
