//! Assembles the outputs, reading the state through each field's domain and boundary conditions.

use std::collections::{BTreeMap, BTreeSet};

use super::equations::stencil::{FieldEquation, LayeredPolynomial, Stencil};
use super::operators::files::read_oriented;
use super::operators::second_order;
use super::outputs::{Formulas, OutputEntry, OutputShape, OutputTerm, Outputs};
use super::pointwise::Affine;
use super::symbolic::algebra::Algebra;
use super::symbolic::polynomial::Polynomial;
use super::symbolic::vectors;
use super::system::{Block, Coefficient, System};
use crate::error::Checked;
use crate::expr::{Expr, Node, Symbol, uses};
use crate::formats::{Matrix, Shape};
use crate::problem::{
    Formula, MatrixName, MatrixReader, Measured, OutputKind, OutputRow, Problem, Side,
};

/// The most rows that all outputs together may have.
const MAX_ROWS: usize = 10_000;

/// Output entries under assembly, by the number of their coefficient.
#[derive(Default)]
struct OutputEntries(BTreeMap<usize, Vec<OutputEntry>>);

impl OutputEntries {
    /// Adds `weight` times the `summands` to a row.
    fn add(&mut self, row: usize, weight: f64, summands: Vec<Affine>) {
        for Affine { coefficient, unknown, value } in summands {
            let entry = OutputEntry { row, unknown, value: weight * value };
            self.0.entry(coefficient).or_default().push(entry);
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
    /// The user's value of one unknown, with what a boundary condition prescribes or adds.
    fn unknown(&mut self, unknown: usize) -> Checked<Vec<Affine>> {
        let physics = &self.system.physics;
        let is_free = physics.fixed.binary_search(&unknown).is_err();
        let field = self.system.block_of(unknown as u32);
        let block = &self.system.blocks[field];
        if !is_free && let Some(grid) = block.domain.grid() {
            let point = grid.point(unknown - block.range.start);
            return self.stencil.affine(&Polynomial::variable(field), point.into());
        }
        let mut summands = Vec::new();
        if is_free {
            summands.push(Affine { coefficient: 0, unknown: Some(unknown as u32), value: 1.0 });
        }
        for (weight, value) in physics.shifts.get(&unknown).into_iter().flatten() {
            let coefficient = self.stencil.coefficients.derive_freely(weight.clone());
            summands.push(Affine { coefficient, unknown: None, value: *value });
        }
        Ok(summands)
    }

    /// The value of one input.
    fn input(&mut self, input: usize) -> Affine {
        let signal = Expr::symbol(Symbol::Input(input));
        let coefficient = self.stencil.coefficients.derive_freely(signal);
        Affine { coefficient, unknown: None, value: 1.0 }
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
    fn at_point(
        &mut self,
        quantity: &LayeredPolynomial,
        block: &Block,
        point: usize,
    ) -> Checked<Vec<Affine>> {
        match block.domain.grid() {
            Some(grid) => self.stencil.affine_layered(quantity, grid.point(point)),
            None => self.unknown(block.range.start + point),
        }
    }

    /// The entries that add the prescribed values to a state, each in the row of its unknown.
    fn prescribed(&mut self) -> OutputEntries {
        let physics = &self.system.physics;
        let changed: BTreeSet<&usize> = physics.fixed.iter().chain(physics.shifts.keys()).collect();
        let mut entries = OutputEntries::default();
        for unknown in changed {
            // The velocity of a driven side is not known, and stays zero.
            let mut summands = self.unknown(*unknown).unwrap_or_default();
            summands.retain(|summand| summand.unknown.is_none());
            entries.add(*unknown, 1.0, summands);
        }
        entries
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

/// Builds the outputs of a problem. A model that is given as matrices has no `equations`.
pub fn assemble(
    problem: &Problem,
    system: &System,
    algebra: &mut Algebra,
    equations: &[FieldEquation],
    files: &mut MatrixReader,
) -> Checked<Outputs> {
    let quantities = problem.outputs.iter().map(|output| quantity(algebra, &output.kind));
    let quantities: Vec<Polynomial> = quantities.collect::<Checked<_>>()?;
    let quantities: Vec<LayeredPolynomial> =
        quantities.iter().map(|quantity| LayeredPolynomial::new(algebra, quantity)).collect();
    let mut sensor = Sensor { system, stencil: Stencil::new(algebra, equations, &system.blocks) };
    let mut entries = OutputEntries::default();
    let mut formulas = Formulas::default();
    let mut shapes: Vec<OutputShape> = Vec::new();
    let mut first_row = 0;
    for (output, quantity) in problem.outputs.iter().zip(&quantities) {
        let mut rows = 1;
        match &output.kind {
            OutputKind::Mean(of) | OutputKind::Integral(of) => {
                let block = sensor.block(of);
                let points = 0..block.range.len();
                let divisor = match output.kind {
                    OutputKind::Mean(_) => points.clone().map(|k| block.domain.volume(k)).sum(),
                    _ => 1.0,
                };
                for point in points {
                    let weight = block.domain.volume(point) / divisor;
                    entries.add(first_row, weight, sensor.at_point(quantity, block, point)?);
                }
            }
            OutputKind::Probe { of, at } => {
                let has_value = |side: Side| match of {
                    Measured::Field(field) => equations[*field].rules[side.axis][side.end].is_ok(),
                    Measured::Expression(_) => false,
                };
                for (point, weight) in sensor.block(of).domain.interpolation(at, has_value) {
                    entries.add(first_row, weight, sensor.stencil.affine_layered(quantity, point)?);
                }
            }
            OutputKind::Matrix { matrix, rate, feed_through } => {
                let size = system.size() / second_order::copies(problem);
                // In a model of second order, further columns may read the velocities.
                let has_velocities =
                    size < system.size() && *rate == 0 && files.is_twice_as_wide(matrix, size)?;
                let columns = if has_velocities { 2 * size } else { size };
                let matrix =
                    read_output_matrix(files, matrix, columns, MAX_ROWS.saturating_sub(first_row))?;
                for (row, unknown, value) in matrix.entries() {
                    entries.add(first_row + row, value, sensor.unknown(rate * size + unknown)?);
                }
                rows = matrix.rows;
                if let Some(name) = feed_through {
                    let matrix = read_feed_through(files, name, rows, problem.names.inputs.len())?;
                    for (row, input, value) in matrix.entries() {
                        entries.add(first_row + row, value, vec![sensor.input(input)]);
                    }
                }
            }
            OutputKind::Formula(formula) => {
                formulas.0.push((first_row, with_row_numbers(formula, &shapes)?))
            }
        }
        shapes.push(OutputShape { name: output.name.clone(), rows });
        first_row += rows;
    }
    let prescribed = sensor.prescribed();
    let coefficients = sensor.stencil.coefficients.expressions(algebra);
    let terms = entries.finish(&coefficients);
    Ok(Outputs { shapes, terms, formulas, prescribed: prescribed.finish(&coefficients) })
}

/// Rewrites a formula of the `earlier` outputs so that it refers to each by its row.
fn with_row_numbers(formula: &Formula, earlier: &[OutputShape]) -> Checked<Expr> {
    let Formula { expr, rows } = formula;
    for (output, OutputShape { name, rows }) in earlier.iter().enumerate() {
        let is_output = |part: &Expr| *part.node() == Node::Symbol(Symbol::Output(output));
        if *rows > 1
            && let Some(part) = expr.search(&is_output)
        {
            let message =
                format!("`{name}` has {rows} rows, and an `Expression` takes only numbers");
            let help = format!("name one row, from `{name}[0]` to `{name}[{}]`", rows - 1);
            return Err(part.span.error(message).help(help));
        }
    }
    let first_row = |output: usize| earlier[..output].iter().map(|shape| shape.rows).sum();
    let mut numbers: Vec<usize> = (0..earlier.len()).map(first_row).collect();
    for OutputRow { output, index, span } in rows {
        let OutputShape { name, rows } = &earlier[*output];
        if index >= rows {
            let message = format!("`{name}` has {rows} row(s), so this index is out of range");
            let help = format!("rows count from 0, so the last is `{name}[{}]`", rows - 1);
            return Err(span.error(message).help(help));
        }
        numbers.push(numbers[*output] + index);
    }
    Ok(expr.substitute(&|symbol| match symbol {
        Symbol::Output(k) => Some(Expr::symbol(Symbol::Output(numbers[k]))),
        _ => None,
    }))
}

/// Reads the matrix D of an output with this many `rows`. A vector may be stored either way, since
/// the numbers of rows and inputs leave it only one reading.
fn read_feed_through(
    files: &mut MatrixReader,
    name: &MatrixName,
    rows: usize,
    inputs: usize,
) -> Checked<Matrix> {
    let shape = Shape::Exactly(rows, inputs);
    let matrix = read_oriented(files, name, shape)?;
    if !shape.is(matrix.size()) {
        let expected = format!("{shape} (rows of `states` × inputs)");
        return Err(name.wrong_shape(&matrix, &expected));
    }
    Ok(matrix)
}

/// Reads a matrix of `size` columns and at most `most` rows. One row may be stored as a column.
fn read_output_matrix(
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
        let expected = format!("one of {size} columns and 1 to {most} rows");
        return Err(files.wrong_shape(name, &matrix, &expected));
    }
    Ok(matrix)
}
