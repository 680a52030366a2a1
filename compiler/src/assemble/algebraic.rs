//! Finds the equations that have no mass, and gives them terms of their own.
//!
//! Such an equation is a row of M that is zero, or a group of rows that add up to zero, as those of
//! capacitors without a path to ground do.

use super::system::{EquationKind, System, Term};
use super::tensor::{Entry, Tensor};

/// A column of M sums to zero if its sum is within this share of its entries' absolute values.
const ZERO_SUM: f64 = 1e-14;

/// Splits each term f into an algebraic part g and a differential part f − g. The first row of each
/// group without mass holds, in g, the sum of the group's rows of f.
pub fn separate(system: &mut System) {
    let Some(mass) = &system.mass else { return };
    let groups = massless_groups(mass, system.size());
    if groups.iter().all(Option::is_none) {
        return;
    }
    let mut parts = Vec::new();
    for term in &system.terms {
        let mut differential = term.tensor.entries.clone();
        let mut algebraic = Vec::new();
        for entry in &term.tensor.entries {
            if let Some(row) = groups[entry.row as usize] {
                algebraic.push(Entry { row, ..*entry });
                differential.push(Entry { row, value: -entry.value, ..*entry });
            }
        }
        let part = |kind, entries| Term {
            kind,
            coefficient: term.coefficient.clone(),
            tensor: Tensor::new(term.tensor.degree, entries),
        };
        parts.push(part(EquationKind::Differential, differential));
        parts.push(part(EquationKind::Algebraic, algebraic));
    }
    parts.retain(|term| !term.tensor.entries.is_empty());
    system.terms = parts;
    // An equation that holds at each instant must not see a switch from an earlier one.
    if let Some(pointwise) = &mut system.pointwise {
        for argument in pointwise.functions.iter_mut().flat_map(|f| &mut f.arguments) {
            argument.is_switch = false;
        }
    }
    system.consistent_start = determines_every_unknown(system, mass);
}

/// For each row in a group without mass, the first row of that group.
fn massless_groups(mass: &Tensor, size: usize) -> Vec<Option<u32>> {
    // Rows that share a column are in one group.
    let mut parents: Vec<usize> = (0..size).collect();
    let mut first_rows = vec![None; size];
    let mut sums = vec![0.0; size];
    let mut absolute_sums = vec![0.0; size];
    for entry in &mass.entries {
        let row = entry.row as usize;
        let column = entry.at[0] as usize;
        let other = *first_rows[column].get_or_insert(row);
        let a = find_root(&mut parents, row);
        let b = find_root(&mut parents, other);
        parents[a.max(b)] = a.min(b);
        sums[column] += entry.value;
        absolute_sums[column] += entry.value.abs();
    }
    let mut massless = vec![true; size];
    for (column, row) in first_rows.iter().enumerate() {
        if let Some(row) = *row
            && sums[column].abs() > ZERO_SUM * absolute_sums[column]
        {
            massless[find_root(&mut parents, row)] = false;
        }
    }
    let groups = (0..size).map(|row| find_root(&mut parents, row));
    groups.map(|first| massless[first].then_some(first as u32)).collect()
}

/// The first row of a row's group, by union–find with path halving.
fn find_root(parents: &mut [usize], mut row: usize) -> usize {
    while parents[row] != row {
        parents[row] = parents[parents[row]];
        row = parents[row];
    }
    row
}

/// Whether each unknown has mass or stands in an algebraic row. A pressure does neither: only a
/// step can find it, so such a model starts as it is given.
fn determines_every_unknown(system: &System, mass: &Tensor) -> bool {
    let algebraic = system.terms.iter().filter(|term| term.kind == EquationKind::Algebraic);
    let mut is_determined = vec![false; system.size() + system.sites().len()];
    for tensor in algebraic.map(|term| &term.tensor).chain([mass]) {
        let factors = tensor.entries.iter().flat_map(|entry| &entry.at[..tensor.degree]);
        for at in factors {
            is_determined[*at as usize] = true;
        }
    }
    for (site, number) in system.sites().iter().zip(system.size()..) {
        if is_determined[number] {
            let arguments = site.arguments.iter().filter_map(|(_, argument)| argument.unknown);
            for unknown in arguments {
                is_determined[unknown as usize] = true;
            }
        }
    }
    !is_determined[..system.size()].contains(&false)
}
