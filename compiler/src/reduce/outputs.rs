//! The outputs in terms of x̂.

use std::collections::BTreeMap;

use faer::Mat;

use crate::assemble::{OutputEntry, Outputs, System};
use crate::basis::{Basis, Space};
use crate::expr::Expr;
use crate::linalg::{column, product};

/// One summand of the outputs: `weight` · `table` · the modes of a field, or · 1 if it has none.
#[derive(Clone, Debug)]
pub struct OutputTable {
    /// Of the extended parameters and the inputs.
    pub weight: Expr,
    pub field: Option<usize>,
    pub table: Mat<f64>,
}

pub fn project(outputs: &Outputs, system: &System, basis: &Basis) -> Vec<OutputTable> {
    let mut tables: Vec<OutputTable> = Vec::new();
    for term in &outputs.terms {
        let weight = term.coefficient.theta.times(&term.coefficient.signal);
        let constant = |weight: Expr, factor: &dyn Fn(&OutputEntry) -> f64| {
            let mut table = Mat::zeros(outputs.rows(), 1);
            term.entries
                .iter()
                .for_each(|entry| table[(entry.row, 0)] += entry.value * factor(entry));
            OutputTable { weight, field: None, table }
        };
        tables.push(constant(weight.clone(), &|entry| f64::from(entry.unknown.is_none())));
        for part in &basis.offset {
            let factor =
                |entry: &OutputEntry| entry.unknown.map_or(0.0, |at| part.vector[at as usize]);
            tables.push(constant(weight.times(&part.weight), &factor));
        }

        let mut linear: BTreeMap<usize, Mat<f64>> = BTreeMap::new();
        for &OutputEntry { row, unknown, value } in &term.entries {
            let Some(unknown) = unknown else { continue };
            let field = system.block_of(unknown);
            let own = &basis.fields[field];
            let table =
                linear.entry(field).or_insert_with(|| Mat::zeros(outputs.rows(), own.range.len()));
            for (k, mode) in own.modes.row(unknown as usize - own.rows.start).iter().enumerate() {
                table[(row, k)] += value * mode;
            }
        }
        let linear = linear.into_iter();
        tables.extend(linear.map(|(field, table)| OutputTable {
            weight: weight.clone(),
            field: Some(field),
            table,
        }));
    }
    tables.retain(|summand| summand.field.is_some() || summand.table.norm_max() > 0.0);
    tables
}

impl OutputTable {
    /// The summands that it makes in terms of x̂, with a table for each basis.
    pub fn in_each_basis(&self, space: &Space) -> Vec<(Option<usize>, Vec<Mat<f64>>)> {
        let (Some(local), Some(field)) = (&space.local, self.field) else {
            return vec![(self.field, vec![self.table.clone(); space.bases()])];
        };
        let fine = &space.basis.fields[field].range;
        let tables = local.frames.iter().map(|frame| {
            let modes = frame.modes.get(fine.clone(), space.range(field));
            let centre = column(&frame.centre[fine.clone()]);
            (product(self.table.as_ref(), modes), product(self.table.as_ref(), centre))
        });
        let (linear, constant) = tables.unzip();
        vec![(Some(field), linear), (None, constant)]
    }
}
