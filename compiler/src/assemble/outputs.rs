//! Outputs, which are affine in the state or formulas of such ones. A probe beside a boundary can
//! depend on inputs.

use std::collections::{BTreeMap, BTreeSet};

use super::equations::stencil::{FieldEquation, Row, Stencil, around};
use super::operators::second_order;
use super::pointwise::Affine;
use super::symbolic::algebra::Algebra;
use super::symbolic::polynomial::Polynomial;
use super::symbolic::vectors;
use super::system::{Coefficient, System};
use crate::error::Checked;
use crate::expr::{Expr, Symbol, Values, uses};
use crate::formats::{Matrix, Shape};
use crate::problem::{MatrixName, MatrixReader, Measured, OutputKind, Problem, Side};

/// The most rows of all outputs together.
const ROWS: usize = 10_000;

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

/// Entries by the number of their coefficient.
#[derive(Default)]
struct Rows(BTreeMap<usize, Vec<OutputEntry>>);

impl Rows {
    fn add(&mut self, row: usize, weight: f64, summands: Vec<Affine>) {
        for Affine { coefficient, unknown, value } in summands {
            self.0.entry(coefficient).or_default().push(OutputEntry {
                row,
                unknown,
                value: weight * value,
            });
        }
    }

    fn finish(self, coefficients: &[Coefficient]) -> Vec<OutputTerm> {
        let terms = self.0.into_iter();
        terms
            .map(|(k, entries)| OutputTerm { coefficient: coefficients[k].clone(), entries })
            .collect()
    }
}

/// Reads the state, through the boundary conditions where those give it.
struct Sensor<'a> {
    system: &'a System,
    stencil: Stencil<'a>,
}

impl Sensor<'_> {
    fn unknown(&mut self, unknown: usize) -> Checked<Vec<Affine>> {
        let grid = &self.system.grid;
        let physics = &self.system.physics;
        let is_free = physics.fixed.binary_search(&unknown).is_err();
        if is_free || !physics.shifts.is_empty() {
            let own = is_free.then_some(Affine {
                coefficient: 0,
                unknown: Some(unknown as u32),
                value: 1.0,
            });
            let shifts =
                physics.shifts.get(&unknown).into_iter().flatten().map(|(weight, value)| Affine {
                    coefficient: self.stencil.coefficients.derive_freely(weight.clone()),
                    unknown: None,
                    value: *value,
                });
            return Ok(own.into_iter().chain(shifts).collect());
        }
        let field = Polynomial::variable(unknown / grid.len());
        self.stencil.affine(&field, grid.point(unknown % grid.len()).into())
    }
}

/// What an output reads of the fields, multiplied out.
fn quantity(algebra: &mut Algebra, kind: &OutputKind) -> Checked<Polynomial> {
    let (OutputKind::Probe { of, .. } | OutputKind::Mean(of) | OutputKind::Integral(of)) = kind
    else {
        return Ok(Polynomial::default());
    };
    let expr = match of {
        Measured::Field(field) => return Ok(Polynomial::variable(*field)),
        Measured::Expression(expr) => expr,
    };
    let polynomial = algebra.expand(&vectors::lower(expr, algebra.grid)?)?;
    if expr.has(uses::FIELDS) && !algebra.is_affine(&polynomial) {
        let error = expr.span.error("this output is not linear in the fields");
        return Err(
            error.help("read the fields first, and combine those outputs in an `Expression`")
        );
    }
    Ok(polynomial)
}

pub fn assemble(
    problem: &Problem,
    system: &System,
    algebra: &mut Algebra,
    states: &[FieldEquation],
    files: &mut MatrixReader,
) -> Checked<Outputs> {
    let quantities = problem.outputs.iter().map(|output| quantity(algebra, &output.kind));
    let quantities: Vec<Polynomial> = quantities.collect::<Checked<_>>()?;
    let quantities: Vec<Row> = quantities.iter().map(|own| Row::new(algebra, own)).collect();
    let grid = &system.grid;
    let mut sensor = Sensor { system, stencil: Stencil::new(algebra, states) };
    let mut entries = Rows::default();
    let mut formulas = Formulas::default();
    let mut shapes: Vec<OutputShape> = Vec::new();
    let mut first = 0;
    for (output, quantity) in problem.outputs.iter().zip(&quantities) {
        let mut rows = 1;
        match &output.kind {
            OutputKind::Mean(Measured::Field(field)) if !grid.has_cells() => {
                let range = &system.blocks[*field].range;
                for unknown in range.clone() {
                    entries.add(first, 1.0 / range.len() as f64, sensor.unknown(unknown)?);
                }
            }
            OutputKind::Mean(_) | OutputKind::Integral(_) => {
                let points = (0..grid.len()).map(|number| grid.point(number));
                let is_mean = matches!(output.kind, OutputKind::Mean(_));
                let whole = if is_mean {
                    points.clone().map(|point| grid.volume(point)).sum()
                } else {
                    1.0
                };
                for point in points {
                    entries.add(
                        first,
                        grid.volume(point) / whole,
                        sensor.stencil.affine_row(quantity, point)?,
                    );
                }
            }
            OutputKind::Probe { of, at } => {
                let has_value = |side: Side| matches!(of, Measured::Field(field) if states[*field].rules[side.axis][side.end].is_ok());
                for (point, weight) in around(grid, at, has_value) {
                    entries.add(first, weight, sensor.stencil.affine_row(quantity, point)?);
                }
            }
            OutputKind::Matrix { matrix, rate } => {
                let size = system.size() / second_order::copies(problem);
                let is_of_both =
                    size < system.size() && *rate == 0 && files.is_twice_as_wide(matrix, size)?;
                let columns = if is_of_both { 2 * size } else { size };
                let matrix = sensor_rows(files, matrix, columns, ROWS.saturating_sub(first))?;
                for (row, unknown, value) in matrix.entries() {
                    entries.add(first + row, value, sensor.unknown(rate * size + unknown)?);
                }
                rows = matrix.rows;
            }
            OutputKind::Formula(formula) => formulas.0.push((first, by_rows(formula, &shapes)?)),
        }
        shapes.push(OutputShape { name: output.name.clone(), rows });
        first += rows;
    }
    let mut prescribed = Rows::default();
    let changed: BTreeSet<&usize> =
        system.physics.fixed.iter().chain(system.physics.shifts.keys()).collect();
    for unknown in changed {
        // The velocity of a driven side is not known, and stays zero.
        let mut summands = sensor.unknown(*unknown).unwrap_or_default();
        summands.retain(|summand| summand.unknown.is_none());
        prescribed.add(*unknown, 1.0, summands);
    }
    let coefficients = sensor.stencil.coefficients.expressions(algebra);
    let [terms, prescribed] = [entries, prescribed].map(|rows| rows.finish(&coefficients));
    Ok(Outputs { shapes, terms, formulas, prescribed })
}

/// A formula of the `earlier` outputs, with each named by its row.
fn by_rows(formula: &Expr, earlier: &[OutputShape]) -> Checked<Expr> {
    let mut arrays = earlier.iter().enumerate().filter(|(_, shape)| shape.rows > 1);
    if let Some((_, shape)) = arrays.find(|(k, _)| formula.contains(Symbol::Output(*k))) {
        let message = format!(
            "`{}` has {} rows, and an `Expression` takes only numbers",
            shape.name, shape.rows
        );
        return Err(formula
            .span
            .error(message)
            .help("give the row that it needs as an output of its own"));
    }
    Ok(formula.substitute(&|symbol| match symbol {
        Symbol::Output(k) => {
            Some(Expr::symbol(Symbol::Output(earlier[..k].iter().map(|shape| shape.rows).sum())))
        }
        _ => None,
    }))
}

/// A matrix of `size` columns and at most `most` rows. A single row may be stored as a column.
fn sensor_rows(
    files: &mut MatrixReader,
    name: &MatrixName,
    size: usize,
    most: usize,
) -> Checked<Matrix> {
    let mut matrix = files.read(name, Shape::Columns(size))?;
    if (matrix.rows, matrix.cols) == (size, 1) && size > 1 {
        matrix = matrix.transposed();
    }
    if matrix.cols != size || !(1..=most).contains(&matrix.rows) {
        return Err(files.wrong_shape(
            name,
            &matrix,
            &format!("one of {size} columns and 1 to {most} rows"),
        ));
    }
    Ok(matrix)
}
