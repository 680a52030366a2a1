//! The assembled outputs. Each is affine in the state, or a formula of earlier outputs. A probe
//! beside a boundary can depend on inputs.

use super::system::Coefficient;
use crate::expr::{Expr, Symbol, Values};

/// The relative step of the finite differences in [`Formulas::spread`].
const DIFFERENCE_STEP: f64 = 1e-6;

/// All outputs of a model, stacked as the rows of one vector.
#[derive(Clone, Debug)]
pub struct Outputs {
    pub shapes: Vec<OutputShape>,
    /// The terms whose sum gives the rows that are affine in the state.
    pub terms: Vec<OutputTerm>,
    pub formulas: Formulas,
    /// What boundary conditions add to the unknowns, each in the row of its unknown.
    pub prescribed: Vec<OutputTerm>,
}

/// The output rows that are expressions of earlier rows, in order, each with its row number.
#[derive(Clone, Debug, Default)]
pub struct Formulas(pub Vec<(usize, Expr)>);

impl Formulas {
    /// Computes the formulas' rows of `values` from the other rows.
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

    /// Propagates `sizes` through the formulas to first order: the size of a formula f is Σ
    /// |∂f/∂yₖ| · sizeₖ over the rows yₖ that it reads.
    pub fn propagate_sizes(
        &self,
        sizes: &mut [f64],
        values: &[f64],
        parameters: &[f64],
        inputs: &[f64],
    ) {
        for (row, formula) in &self.0 {
            let change = |other: usize| {
                let mut outputs = values.to_vec();
                outputs[other] += DIFFERENCE_STEP * sizes[other];
                let at = Values { parameters, inputs, outputs: &outputs, ..Values::default() };
                (formula.evaluate(&at) - values[*row]).abs() / DIFFERENCE_STEP
            };
            let operands = (0..*row).filter(|other| formula.contains(Symbol::Output(*other)));
            sizes[*row] = operands.map(change).filter(|change| change.is_finite()).sum();
        }
    }
}

/// The name of an output, and how many rows it has.
#[derive(Clone, Debug)]
pub struct OutputShape {
    pub name: String,
    pub rows: usize,
}

/// The entries of the outputs that share one coefficient.
#[derive(Clone, Debug)]
pub struct OutputTerm {
    pub coefficient: Coefficient,
    pub entries: Vec<OutputEntry>,
}

/// A summand of one output row: `value` times an unknown, or `value` alone.
#[derive(Clone, Copy, Debug)]
pub struct OutputEntry {
    pub row: usize,
    pub unknown: Option<u32>,
    pub value: f64,
}

impl Outputs {
    /// The number of rows of all outputs together.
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

    /// The value of every output row at a state.
    pub fn evaluate(&self, state: &[f64], parameters: &[f64], inputs: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.rows()];
        for term in &self.terms {
            term.add_to(&mut values, state, parameters, inputs);
        }
        self.formulas.apply(&mut values, parameters, inputs);
        values
    }

    /// A state as a user knows it, with the values that boundary conditions prescribe.
    pub fn completed(&self, state: &[f64], parameters: &[f64], inputs: &[f64]) -> Vec<f64> {
        let mut whole = state.to_vec();
        for term in &self.prescribed {
            term.add_to(&mut whole, state, parameters, inputs);
        }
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
