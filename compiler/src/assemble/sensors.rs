//! Assembles the outputs, reading the state through each field's domain and boundary conditions.

use std::collections::{BTreeMap, BTreeSet};

use super::domain::Domain;
use super::equations::stencil::{FieldEquation, LayeredPolynomial, Place, Stencil};
use super::operators::files::read_oriented;
use super::operators::second_order;
use super::outputs::{Extreme, Formulas, OutputEntry, OutputShape, OutputTerm, Outputs};
use super::pointwise::Affine;
use super::symbolic::algebra::Algebra;
use super::symbolic::polynomial::Polynomial;
use super::system::{Coefficient, System};
use crate::error::Checked;
use crate::expr::{Expr, Gather, GatherKind, Node, Symbol};
use crate::formats::{Matrix, Shape};
use crate::problem::{Formula, MatrixName, MatrixReader, OutputKind, OutputRow, Problem};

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
        if !is_free && block.domain != Domain::Unknown {
            let (node, _) = Place::pieces(&block.domain, unknown - block.range.start, false)[0];
            return self.stencil.affine(&Polynomial::variable(field), node);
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

    /// The candidates of a `reading` that is an extreme, each in its own row, and their number.
    fn candidates(&mut self, reading: &Reading) -> Checked<Option<(OutputEntries, usize)>> {
        let Some(gather) = reading.extreme else { return Ok(None) };
        let places = self.stencil.gathered_places(gather, &reading.polynomial, Place::default())?;
        let mut entries = OutputEntries::default();
        for (row, (place, _)) in places.iter().enumerate() {
            entries.add(row, 1.0, self.stencil.affine_layered(&reading.layered, *place)?);
        }
        Ok(Some((entries, places.len())))
    }

    /// A reading that is affine in the state.
    fn value(&mut self, reading: &Reading) -> Checked<Vec<Affine>> {
        self.stencil.affine(&reading.polynomial, Place::default())
    }

    /// The entries that add the prescribed values to a state, each in the row of its unknown.
    fn prescribed(&mut self) -> OutputEntries {
        let physics = &self.system.physics;
        let changed: BTreeSet<&usize> = physics.fixed.iter().chain(physics.shifts.keys()).collect();
        let mut entries = OutputEntries::default();
        for unknown in changed {
            // The velocity of a driven side is not known, and stays zero.
            let mut summands = self.unknown(*unknown).unwrap_or_default();
            summands.retain(|summand| summand.unknown != Some(*unknown as u32));
            entries.add(*unknown, 1.0, summands);
        }
        entries
    }
}

/// A number that an output takes from the fields, multiplied out.
struct Reading<'a> {
    written: &'a Expr,
    /// The gather, if the number is the extreme of the polynomial, and not the polynomial itself.
    extreme: Option<&'a Gather>,
    polynomial: Polynomial,
    layered: LayeredPolynomial,
}

/// The readings of an output.
fn readings<'a>(algebra: &mut Algebra, kind: &'a OutputKind) -> Checked<Vec<Reading<'a>>> {
    let all = match kind {
        OutputKind::Reading(expr) => std::slice::from_ref(expr),
        OutputKind::Formula(formula) => &formula.readings,
        OutputKind::BlockMean(_) | OutputKind::Matrix { .. } => &[],
    };
    let readings = all.iter().map(|written| {
        let (extreme, of) = match written.node() {
            Node::Gather(gather, of) if gather.is_extreme() => (Some(&**gather), of),
            _ => (None, written),
        };
        let polynomial = algebra.expand_argument(of)?;
        let layered = LayeredPolynomial::new(algebra, &polynomial);
        Ok(Reading { written, extreme, polynomial, layered })
    });
    readings.collect()
}

/// Builds the outputs of a problem. A model that is given as matrices has no `equations`.
pub fn assemble(
    problem: &Problem,
    system: &System,
    algebra: &mut Algebra,
    equations: &[FieldEquation],
    files: &mut MatrixReader,
) -> Checked<Outputs> {
    let readings = problem.outputs.iter().map(|output| readings(algebra, &output.kind));
    let readings: Vec<Vec<Reading>> = readings.collect::<Checked<_>>()?;
    let mut sensor = Sensor { system, stencil: Stencil::new(algebra, equations, &system.blocks) };
    let mut entries = OutputEntries::default();
    let mut shapes: Vec<OutputShape> = Vec::new();
    let mut first_row = 0;
    for (output, readings) in problem.outputs.iter().zip(&readings) {
        let mut rows = 1;
        match &output.kind {
            OutputKind::Reading(_) => entries.add(first_row, 1.0, sensor.value(&readings[0])?),
            OutputKind::BlockMean(block) => {
                let unknowns = &system.blocks[*block].range;
                for unknown in unknowns.clone() {
                    entries.add(first_row, 1.0 / unknowns.len() as f64, sensor.unknown(unknown)?);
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
            OutputKind::Formula(_) => {}
        }
        shapes.push(OutputShape { name: output.name.clone(), rows });
        first_row += rows;
    }

    // The readings of formulas follow the rows of all outputs.
    let mut formulas = Formulas::default();
    let mut extremes = Vec::new();
    let mut next_row = first_row;
    for (number, (output, readings)) in problem.outputs.iter().zip(&readings).enumerate() {
        let OutputKind::Formula(formula) = &output.kind else { continue };
        let earlier = &shapes[..number];
        let row = earlier.iter().map(|shape| shape.rows).sum();
        formulas.0.push((row, with_row_numbers(formula, earlier, next_row)?));
        for reading in readings {
            match sensor.candidates(reading)? {
                Some(candidates) => extremes.push((next_row, reading, candidates)),
                None => entries.add(next_row, 1.0, sensor.value(reading)?),
            }
            next_row += 1;
        }
    }
    let prescribed = sensor.prescribed();
    let coefficients = sensor.stencil.coefficients.expressions(algebra);
    let extremes = extremes.into_iter().map(|(row, reading, (entries, candidates))| {
        let is_highest = reading.extreme.is_some_and(|gather| gather.kind == GatherKind::Highest);
        let sign = if is_highest { 1.0 } else { -1.0 };
        let terms = entries.finish(&coefficients);
        Extreme { row, sign, candidates, terms, span: reading.written.span }
    });
    Ok(Outputs {
        shapes,
        terms: entries.finish(&coefficients),
        formulas,
        prescribed: prescribed.finish(&coefficients),
        readings: next_row - first_row,
        extremes: extremes.collect(),
    })
}

/// Rewrites a formula of the `earlier` outputs so that it refers to each by its row. Its readings
/// have the rows from `first_reading` on.
fn with_row_numbers(
    formula: &Formula,
    earlier: &[OutputShape],
    first_reading: usize,
) -> Checked<Expr> {
    let Formula { expr, rows, readings } = formula;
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
    numbers.extend((first_reading..).take(readings.len()));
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
