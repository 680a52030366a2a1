//! The problem's `tolerances` and `operating` limits, for each output row.

use std::ops::Range;

use super::Outputs;
use crate::error::Checked;
use crate::problem::{NamedRows, Problem};

#[derive(Clone, Debug)]
pub struct RowLimits {
    /// The error that each row may have in its own units, where the file gives one.
    pub tolerances: Vec<Option<f64>>,
    /// Each row that has operating limits, with its least and its greatest value.
    pub operating: Vec<(usize, [f64; 2])>,
}

impl RowLimits {
    pub fn new(problem: &Problem, outputs: &Outputs) -> Checked<Self> {
        let operating = by_row(&problem.operating, outputs)?.into_iter().enumerate();
        Ok(Self {
            tolerances: by_row(&problem.tolerances, outputs)?,
            operating: operating.filter_map(|(row, limits)| Some((row, limits?))).collect(),
        })
    }

    /// The first row whose value is outside its operating limits.
    pub fn exceeded_row(&self, values: &[f64]) -> Option<usize> {
        let mut limits = self.operating.iter();
        let (row, _) = limits.find(|(row, [from, to])| !(from..=to).contains(&&values[*row]))?;
        Some(*row)
    }
}

/// Gives each row its value. A key for one row overrides a key for its whole output.
fn by_row<T: Copy>(named: &[(NamedRows, T)], outputs: &Outputs) -> Checked<Vec<Option<T>>> {
    let mut whole_outputs_first: Vec<_> = named.iter().collect();
    whole_outputs_first.sort_by_key(|(name, _)| name.row.is_some());
    let mut values = vec![None; outputs.rows()];
    for (name, value) in whole_outputs_first {
        values[rows(name, outputs)?].fill(Some(*value));
    }
    Ok(values)
}

fn rows(name: &NamedRows, outputs: &Outputs) -> Checked<Range<usize>> {
    let shapes = &outputs.shapes;
    let number = shapes.iter().position(|shape| shape.name == name.output);
    let number = number.expect("the problem has this output");
    let first: usize = shapes[..number].iter().map(|shape| shape.rows).sum();
    let count = shapes[number].rows;
    match name.row {
        None => Ok(first..first + count),
        Some(row) if row < count => Ok(first + row..first + row + 1),
        Some(_) => {
            let message = format!("`{}` has {count} row(s)", name.output.escape_debug());
            Err(name.span.error(message).help("rows are counted from 0"))
        }
    }
}
