//! Outputs, which are affine in the state or formulas of such ones. A probe beside a boundary can
//! depend on inputs.

use super::system::Coefficient;
use crate::expr::{Expr, Symbol, Values};

#[derive(Clone, Debug)]
pub struct Outputs {
    pub shapes: Vec<OutputShape>,
    pub terms: Vec<OutputTerm>,
    pub formulas: Formulas,
    /// What boundary conditions add to the unknowns, each in the row of its unknown.
    pub prescribed: Vec<OutputTerm>,
}

/// Rows that are expressions of earlier rows, in order.
#[derive(Clone, Debug, Default)]
pub struct Formulas(pub Vec<(usize, Expr)>);

impl Formulas {
    pub fn apply(&self, values: &mut [f64], parameters: &[f64], inputs: &[f64]) {
        for (row, formula) in &self.0 {
            values[*row] = formula.evaluate(&Values {
                parameters,
                inputs,
                outputs: values,
                ..Values::default()
            });
        }
    }

    /// Gives each of their rows the size that follows from the `sizes` of those that it is made of.
    pub fn spread(&self, sizes: &mut [f64], values: &[f64], parameters: &[f64], inputs: &[f64]) {
        const NUDGE: f64 = 1e-6;
        for (row, formula) in &self.0 {
            let changes =
                (0..*row).filter(|other| formula.contains(Symbol::Output(*other))).map(|other| {
                    let mut outputs = values.to_vec();
                    outputs[other] += NUDGE * sizes[other];
                    let nudged = formula.evaluate(&Values {
                        parameters,
                        inputs,
                        outputs: &outputs,
                        ..Values::default()
                    });
                    (nudged - values[*row]).abs() / NUDGE
                });
            sizes[*row] = changes.filter(|change| change.is_finite()).sum();
        }
    }
}

#[derive(Clone, Debug)]
pub struct OutputShape {
    pub name: String,
    pub rows: usize,
}

#[derive(Clone, Debug)]
pub struct OutputTerm {
    pub coefficient: Coefficient,
    pub entries: Vec<OutputEntry>,
}

/// `value` in one row, times an unknown or alone.
#[derive(Clone, Copy, Debug)]
pub struct OutputEntry {
    pub row: usize,
    pub unknown: Option<u32>,
    pub value: f64,
}

impl Outputs {
    pub fn rows(&self) -> usize {
        self.shapes.iter().map(|shape| shape.rows).sum()
    }

    /// A name for each row: the output's own, or `name_0`, `name_1`, ….
    pub fn labels(&self) -> Vec<String> {
        let labels = self.shapes.iter().flat_map(|OutputShape { name, rows }| {
            (0..*rows).map(move |i| if *rows == 1 { name.clone() } else { format!("{name}_{i}") })
        });
        labels.collect()
    }

    pub fn evaluate(&self, state: &[f64], parameters: &[f64], inputs: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.rows()];
        self.terms.iter().for_each(|term| term.add_to(&mut values, state, parameters, inputs));
        self.formulas.apply(&mut values, parameters, inputs);
        values
    }

    /// A state as a user knows it, with the values that boundary conditions prescribe.
    pub fn completed(&self, state: &[f64], parameters: &[f64], inputs: &[f64]) -> Vec<f64> {
        let mut whole = state.to_vec();
        self.prescribed.iter().for_each(|term| term.add_to(&mut whole, state, parameters, inputs));
        whole
    }
}

impl OutputTerm {
    fn add_to(&self, values: &mut [f64], state: &[f64], parameters: &[f64], inputs: &[f64]) {
        let weight = self.coefficient.value(parameters, inputs);
        for entry in &self.entries {
            let factor = entry.unknown.map_or(1.0, |unknown| state[unknown as usize]);
            values[entry.row] += weight * entry.value * factor;
        }
    }
}
