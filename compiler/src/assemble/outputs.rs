//! Outputs, as terms of degree 0 and 1. A probe beside a boundary can depend on inputs.

use super::expand::Algebra;
use super::stencil::{State, Stencil};
use super::system::{Entry, System, Term};
use super::terms::Terms;
use crate::error::Diagnostic;
use crate::problem::{OutputKind, Problem};

/// The most rows of all outputs together.
const ROWS: usize = 10_000;

#[derive(Clone, Debug)]
pub struct Outputs {
    /// Each output's name and number of rows.
    pub shapes: Vec<(String, usize)>,
    pub terms: Vec<Term>,
}

impl Outputs {
    pub fn rows(&self) -> usize {
        self.shapes.iter().map(|shape| shape.1).sum()
    }

    /// A name for each row: the output's own, or `name_0`, `name_1`, ….
    pub fn labels(&self) -> Vec<String> {
        let labels = self.shapes.iter().flat_map(|(name, rows)| {
            (0..*rows).map(move |i| if *rows == 1 { name.clone() } else { format!("{name}_{i}") })
        });
        labels.collect()
    }

    pub fn evaluate(&self, state: &[f64], parameters: &[f64], inputs: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.rows()];
        for term in &self.terms {
            term.tensor.add_to(&mut values, term.coefficient.value(parameters, inputs), state);
        }
        values
    }
}

pub fn assemble(
    problem: &Problem,
    system: &System,
    algebra: &Algebra,
    states: &[State],
) -> Result<Outputs, Diagnostic> {
    let (mut stencil, mut terms) = (Stencil::new(algebra, states), Terms::default());
    let (mut shapes, mut row) = (Vec::new(), 0);
    for output in &problem.outputs {
        let mut rows = 1;
        match &output.kind {
            OutputKind::Mean { field } => {
                let range = system.blocks[*field].range.clone();
                let weight = 1.0 / range.len() as f64;
                terms.entries(1, 0).extend(range.map(|i| Entry::new(row, &[i], weight)));
            }
            OutputKind::Probe { field, at } => {
                for (point, weight) in corners(&stencil, system, &states[*field], at) {
                    terms.add(row, weight, &stencil.variable(*field, point)?);
                }
            }
            OutputKind::Matrix(name) => {
                let (mut matrix, size) = (name.read()?, system.size());
                if (matrix.rows, matrix.cols) == (size, 1) && size > 1 {
                    matrix = matrix.transposed();
                }
                rows = matrix.rows;
                if matrix.cols != size || rows == 0 || row + rows > ROWS {
                    let expected =
                        format!("one of {size} columns and 1 to {} rows", ROWS.saturating_sub(row));
                    return Err(name.wrong_shape(&matrix, &expected));
                }
                terms
                    .entries(1, 0)
                    .extend(matrix.entries().map(|(i, j, v)| Entry::new(row + i, &[j], v)));
            }
        }
        shapes.push((output.name.clone(), rows));
        row += rows;
    }
    Ok(Outputs { shapes, terms: terms.finish(&stencil.coefficients.expressions(algebra)) })
}

/// The points around `at`, with their weights in linear interpolation.
fn corners(
    stencil: &Stencil,
    system: &System,
    state: &State,
    at: &[f64],
) -> Vec<([isize; 3], f64)> {
    let mut corners = vec![([0; 3], 1.0)];
    for (k, (axis, at)) in system.grid.axes.iter().zip(at).enumerate() {
        // Without a boundary condition, the last two points extrapolate.
        let reach = |end: usize| isize::from(axis.periodic || state.rules[k][end].is_ok());
        let index = (at - axis.coordinate(0)) / axis.spacing();
        let below = (index.floor() as isize).clamp(-reach(0), axis.points as isize - 2 + reach(1));
        let share = index - below as f64;
        let ends = [(below, 1.0 - share), (below + 1, share)];
        let next = corners.iter().flat_map(|(point, weight)| {
            ends.map(|(shift, share)| (stencil.shifted(*point, k, shift), weight * share))
        });
        corners = next.filter(|(_, weight)| weight.abs() > 1e-14).collect();
    }
    corners
}
