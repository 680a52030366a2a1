//! The outputs in terms of x̂.

use std::collections::BTreeMap;

use faer::Mat;

use crate::assemble::{OutputEntry, Outputs, System};
use crate::basis::{Basis, Space};
use crate::expr::Expr;
use crate::linalg::{column, product};

/// One summand of the outputs: `weight` · `table` · x̂, or `weight` · `table` if it is constant in
/// x̂.
#[derive(Clone, Debug)]
pub struct OutputTable {
    /// An expression of the extended parameters and the inputs.
    pub weight: Expr,
    /// The field whose part of x̂ the table multiplies, or `None` for a constant.
    pub field: Option<usize>,
    pub table: Mat<f64>,
}

/// Writes the outputs in terms of the coordinates in a basis.
pub fn project(outputs: &Outputs, system: &System, basis: &Basis) -> Vec<OutputTable> {
    let mut tables: Vec<OutputTable> = Vec::new();
    for term in &outputs.terms {
        let weight = term.coefficient.theta.times(&term.coefficient.signal);
        let constant = |weight: Expr, factor: &dyn Fn(&OutputEntry) -> f64| {
            let mut table = Mat::zeros(outputs.width(), 1);
            for entry in &term.entries {
                table[(entry.row, 0)] += entry.value * factor(entry);
            }
            OutputTable { weight, field: None, table }
        };
        let without_state = |entry: &OutputEntry| if entry.unknown.is_none() { 1.0 } else { 0.0 };
        tables.push(constant(weight.clone(), &without_state));
        for part in &basis.offset {
            let factor =
                |entry: &OutputEntry| entry.unknown.map_or(0.0, |at| part.vector[at as usize]);
            tables.push(constant(weight.times(&part.weight), &factor));
        }

        let mut linear: BTreeMap<usize, Mat<f64>> = BTreeMap::new();
        for &OutputEntry { row, unknown, value } in &term.entries {
            let Some(unknown) = unknown else { continue };
            let field = system.block_of(unknown);
            let field_basis = &basis.fields[field];
            let table = linear
                .entry(field)
                .or_insert_with(|| Mat::zeros(outputs.width(), field_basis.range.len()));
            let modes = field_basis.modes.row(unknown as usize - field_basis.rows.start);
            for (k, mode) in modes.iter().enumerate() {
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
    /// This summand in terms of the local x̂: each part's field, with its table for each basis. The
    /// centres of local bases add a constant part.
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
