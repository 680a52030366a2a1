//! Assembles the outputs, reading the state through each field's domain and boundary conditions.

use std::collections::{BTreeMap, BTreeSet};

use super::equations::stencil::{FieldEquation, Row, Stencil};
use super::operators::second_order;
use super::outputs::{Formulas, OutputEntry, OutputShape, OutputTerm, Outputs};
use super::pointwise::Affine;
use super::symbolic::algebra::Algebra;
use super::symbolic::polynomial::Polynomial;
use super::symbolic::vectors;
use super::system::{Block, Coefficient, System};
use crate::error::Checked;
use crate::expr::{Expr, Symbol, uses};
use crate::formats::{Matrix, Shape};
use crate::problem::{MatrixName, MatrixReader, Measured, OutputKind, Problem, Side};

/// The most rows of all outputs together.
const ROWS: usize = 10_000;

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

impl<'a> Sensor<'a> {
    fn unknown(&mut self, unknown: usize) -> Checked<Vec<Affine>> {
        let physics = &self.system.physics;
        let is_free = physics.fixed.binary_search(&unknown).is_err();
        let field = self.system.block_of(unknown as u32);
        let block = &self.system.blocks[field];
        if let (false, Some(grid)) = (is_free, block.domain.grid()) {
            let point = grid.point(unknown - block.range.start);
            return self.stencil.affine(&Polynomial::variable(field), point.into());
        }
        let itself = Affine { coefficient: 0, unknown: Some(unknown as u32), value: 1.0 };
        let mut summands = Vec::from_iter(is_free.then_some(itself));
        for (weight, value) in physics.shifts.get(&unknown).into_iter().flatten() {
            let coefficient = self.stencil.coefficients.derive_freely(weight.clone());
            summands.push(Affine { coefficient, unknown: None, value: *value });
        }
        Ok(summands)
    }

    /// The block on whose domain a quantity lives.
    fn block(&self, of: &Measured) -> &'a Block {
        let field = match of {
            Measured::Field(field) => *field,
            Measured::Expression(expr) => {
                let mut fields = 0..self.system.blocks.len();
                fields.find(|field| expr.contains(Symbol::Field(*field))).unwrap_or(0)
            }
        };
        &self.system.blocks[field]
    }

    /// A quantity at one point of a block.
    fn at_point(&mut self, quantity: &Row, block: &Block, point: usize) -> Checked<Vec<Affine>> {
        match block.domain.grid() {
            Some(grid) => self.stencil.affine_row(quantity, grid.point(point)),
            None => self.unknown(block.range.start + point),
        }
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
    let mut sensor = Sensor { system, stencil: Stencil::new(algebra, states, &system.blocks) };
    let mut entries = Rows::default();
    let mut formulas = Formulas::default();
    let mut shapes: Vec<OutputShape> = Vec::new();
    let mut first = 0;
    for (output, quantity) in problem.outputs.iter().zip(&quantities) {
        let mut rows = 1;
        match &output.kind {
            OutputKind::Mean(of) | OutputKind::Integral(of) => {
                let block = sensor.block(of);
                let points = 0..block.range.len();
                let whole = match output.kind {
                    OutputKind::Mean(_) => points.clone().map(|k| block.domain.volume(k)).sum(),
                    _ => 1.0,
                };
                for point in points {
                    let weight = block.domain.volume(point) / whole;
                    entries.add(first, weight, sensor.at_point(quantity, block, point)?);
                }
            }
            OutputKind::Probe { of, at } => {
                let has_value = |side: Side| match of {
                    Measured::Field(field) => states[*field].rules[side.axis][side.end].is_ok(),
                    Measured::Expression(_) => false,
                };
                for (point, weight) in sensor.block(of).domain.interpolation(at, has_value) {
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
