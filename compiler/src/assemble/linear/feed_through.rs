//! Moves the sources of the equations without mass into the outputs.
//!
//! Where 0 = G x + H u, a part X u of the state follows the inputs at once. It has M X = 0, so the
//! rest z = x − X u obeys M z′ = A z + (B + A X) u and 0 = G z, and y = C z + C X u. A basis then
//! has to span only z, and the feed-through C X stays exact however few modes there are.

use super::elimination::Elimination;
use crate::assemble::outputs::{OutputEntry, OutputTerm, Outputs};
use crate::assemble::{Coefficient, Entry, EquationKind, System, Tensor, Term};

/// Rewrites a system and its outputs in the unknowns z.
pub fn separate(system: &mut System, outputs: &mut Outputs, elimination: &Elimination) {
    let size = system.size();
    let is_algebraic_source =
        |term: &mut Term| term.kind == EquationKind::Algebraic && term.tensor.degree == 0;
    let sources: Vec<Term> = system.terms.extract_if(.., is_algebraic_source).collect();
    for Term { coefficient, tensor, .. } in sources {
        let mut source = vec![0.0; size];
        tensor.add_to(&mut source, 1.0, &[]);
        let response = elimination.response(&source);
        add_to_rates(system, &coefficient, &response);
        add_to_outputs(outputs, &coefficient, &response);
    }
    // The initial state keeps its charges, as it does in a consistent start.
    for part in &mut system.initial.terms {
        let mut residual = vec![0.0; size];
        elimination.constraints.add_to(&mut residual, 1.0, &part.vector);
        for (value, correction) in part.vector.iter_mut().zip(elimination.response(&residual)) {
            *value += correction;
        }
    }
}

/// Adds the sources A X for one column of X, the `response`, which has this `weight`.
fn add_to_rates(system: &mut System, weight: &Coefficient, response: &[f64]) {
    let mut sources = Vec::new();
    for term in &system.terms {
        if term.kind == EquationKind::Differential && term.tensor.degree == 1 {
            let applied = |entry: &Entry| {
                Entry::new(entry.row as usize, &[], entry.value * response[entry.at[0] as usize])
            };
            let entries: Vec<Entry> = term.tensor.entries.iter().map(applied).collect();
            sources.push((product(&term.coefficient, weight), entries));
        }
    }
    for (coefficient, mut entries) in sources {
        let is_alike = |term: &Term| term.tensor.degree == 0 && term.coefficient == coefficient;
        if let Some(position) = system.terms.iter().position(is_alike) {
            entries.extend(system.terms.remove(position).tensor.entries);
        }
        let tensor = Tensor::new(0, entries);
        if !tensor.entries.is_empty() {
            system.terms.push(Term { coefficient, tensor, kind: EquationKind::Differential });
        }
    }
}

/// Adds the feed-through C X for one column of X, the `response`, which has this `weight`.
fn add_to_outputs(outputs: &mut Outputs, weight: &Coefficient, response: &[f64]) {
    let mut feed_through = Vec::new();
    for term in &outputs.terms {
        let mut column = vec![0.0; outputs.width()];
        for entry in &term.entries {
            if let Some(unknown) = entry.unknown {
                column[entry.row] += entry.value * response[unknown as usize];
            }
        }
        feed_through.extend(constant_term(product(&term.coefficient, weight), &column));
    }
    outputs.terms.extend(feed_through);
    outputs.prescribed.extend(constant_term(weight.clone(), response));
}

/// The term that adds a multiple of a `column` to the rows, unless that column is zero.
fn constant_term(coefficient: Coefficient, column: &[f64]) -> Option<OutputTerm> {
    let nonzero = column.iter().enumerate().filter(|(_, value)| **value != 0.0);
    let entries: Vec<OutputEntry> =
        nonzero.map(|(row, value)| OutputEntry { row, unknown: None, value: *value }).collect();
    if entries.is_empty() { None } else { Some(OutputTerm { coefficient, entries }) }
}

fn product(a: &Coefficient, b: &Coefficient) -> Coefficient {
    Coefficient { theta: a.theta.times(&b.theta), signal: a.signal.times(&b.signal) }
}
