//! The assembled outputs. Each is affine in the state, or a formula of earlier outputs and of
//! *readings*, which are further rows that the user does not see. A probe beside a boundary can
//! depend on inputs.

use std::ops::Range;

use super::system::Coefficient;
use crate::error::Span;
use crate::expr::{Expr, Operation, Symbol, Values};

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
    /// The number of readings, which follow the rows of the outputs.
    pub readings: usize,
    pub extremes: Vec<Extreme>,
}

/// A reading that is the highest or the lowest of some candidates, each affine in the state.
#[derive(Clone, Debug)]
pub struct Extreme {
    pub row: usize,
    /// One for the highest, and minus one for the lowest.
    pub sign: f64,
    pub candidates: usize,
    /// The terms whose sum gives the candidates, each in its own row.
    pub terms: Vec<OutputTerm>,
    pub span: Span,
}

impl Extreme {
    fn value(&self, state: &[f64], parameters: &[f64], inputs: &[f64]) -> f64 {
        let mut values = vec![0.0; self.candidates];
        for term in &self.terms {
            term.add_to(&mut values, state, parameters, inputs);
        }
        self.sign * values.iter().map(|value| self.sign * value).fold(f64::NAN, f64::max)
    }

    /// The extreme of some rows, as a tree of little depth.
    fn formula(&self, rows: Range<usize>) -> Expr {
        if rows.len() == 1 {
            return Expr::symbol(Symbol::Output(rows.start));
        }
        let operation = if self.sign > 0.0 { Operation::Max } else { Operation::Min };
        let middle = rows.start.midpoint(rows.end);
        self.formula(rows.start..middle).with(operation, &self.formula(middle..rows.end))
    }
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
            let operands =
                (0..values.len()).filter(|other| formula.contains(Symbol::Output(*other)));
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

    /// The number of rows and readings.
    pub fn width(&self) -> usize {
        self.rows() + self.readings
    }

    /// The same outputs, with each extreme taken over only a few `chosen` candidates, in ascending
    /// order. Each of those becomes a reading.
    pub fn with_candidates(&self, chosen: &[Vec<usize>]) -> Self {
        let mut outputs = Self { extremes: Vec::new(), ..self.clone() };
        for (extreme, chosen) in self.extremes.iter().zip(chosen) {
            let first = outputs.width();
            for term in &extreme.terms {
                let entries = term.entries.iter().filter_map(|entry| {
                    let row = first + chosen.binary_search(&entry.row).ok()?;
                    Some(OutputEntry { row, ..*entry })
                });
                let coefficient = term.coefficient.clone();
                let alike = outputs.terms.iter_mut().find(|known| known.coefficient == coefficient);
                match alike {
                    Some(known) => known.entries.extend(entries),
                    None => {
                        outputs.terms.push(OutputTerm { coefficient, entries: entries.collect() })
                    }
                }
            }
            outputs.readings += chosen.len();
            let formula = extreme.formula(first..outputs.width());
            outputs.formulas.0.insert(0, (extreme.row, formula));
        }
        outputs
    }

    /// The value of every output row at a state.
    pub fn evaluate(&self, state: &[f64], parameters: &[f64], inputs: &[f64]) -> Vec<f64> {
        let mut values = self.with_readings(state, parameters, inputs);
        values.truncate(self.rows());
        values
    }

    /// The value of every output row at a state, and then of every reading.
    pub fn with_readings(&self, state: &[f64], parameters: &[f64], inputs: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.width()];
        for extreme in &self.extremes {
            values[extreme.row] = extreme.value(state, parameters, inputs);
        }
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
    pub fn add_to(&self, values: &mut [f64], state: &[f64], parameters: &[f64], inputs: &[f64]) {
        let weight = self.coefficient.value(parameters, inputs);
        for entry in &self.entries {
            let factor = entry.unknown.map_or(1.0, |unknown| state[unknown as usize]);
            values[entry.row] += weight * entry.value * factor;
        }
    }
}
