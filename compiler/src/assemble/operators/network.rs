//! Assembles `Pointwise` terms B · g(C₁x, C₂x, …), where g acts on each row alone. In a network,
//! each such row is a branch, such as a diode or a pipe.

use super::files::{read_linear, read_oriented};
use crate::assemble::pointwise::{Affine, PointFunction, Site};
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Monomial};
use crate::assemble::tensor::{Entry, Tensor};
use crate::error::Checked;
use crate::expr::Operation::{Add, Subtract};
use crate::expr::{Expr, Names, Node, Symbol};
use crate::formats::{Matrix, Shape};
use crate::limits;
use crate::problem::{Layout, MatrixName, MatrixReader, Pointwise};

/// The most entries that a polynomial part may make. Beyond that, it is sampled with the rest.
const MAX_EXACT_ENTRIES: f64 = 2e7;

/// One `Pointwise` term with m branches, with its matrices read.
pub struct Network<'a> {
    term: &'a Pointwise,
    /// The N × m matrix B that adds the branches' values to the equations.
    matrix: Matrix,
    /// For each argument, the m × N matrix C that gives its value on each branch.
    arguments: Vec<Tensor>,
}

/// Entries of one degree, and what they are multiplied by beside the term's `times`.
pub struct Contribution {
    pub coefficient: Expr,
    pub degree: usize,
    pub entries: Vec<Entry>,
}

/// The sampled functions of the `Pointwise` terms that have been assembled so far.
#[derive(Default)]
pub struct SampledFunctions {
    pub functions: Vec<PointFunction>,
    pub sites: Vec<Site>,
}

impl<'a> Network<'a> {
    /// Reads the matrices of a term, for a state of `copies` times `size` unknowns.
    pub fn read(
        files: &mut MatrixReader,
        name: &MatrixName,
        term: &'a Pointwise,
        size: usize,
        copies: usize,
    ) -> Checked<Self> {
        let matrix = read_oriented(files, name, Shape::Rows(size))?;
        if matrix.rows != size || !(1..=limits::UNKNOWNS).contains(&matrix.cols) {
            return Err(files.wrong_shape(name, &matrix, &format!("one of {size} rows")));
        }
        let mut arguments = Vec::new();
        for name in &term.arguments {
            // In a model of second order, an argument may go on with columns for the velocities.
            let has_velocities = copies > 1 && files.is_twice_as_wide(name, size)?;
            let width = if has_velocities { 2 * size } else { size };
            let (_, argument) = read_linear(files, name, Shape::Exactly(matrix.cols, width))
                .map_err(|error| error.help("it needs a row for each column of `matrix`"))?;
            arguments.push(argument);
        }
        Ok(Self { term, matrix, arguments })
    }

    /// Multiplies out the polynomial summands of g, and adds the others to `found` as one function.
    pub fn assemble(
        &self,
        names: &Names,
        size: usize,
        found: &mut SampledFunctions,
    ) -> Checked<Vec<Contribution>> {
        let names = Names { fields: self.term.names.clone(), ..names.clone() };
        let summands = self.term.function.operands(Add, Subtract);
        let is_exact =
            |expr: &Expr| expr.degree().is_some_and(|degree| self.can_multiply_out(degree));
        let has_function = !summands.iter().all(|(_, summand)| is_exact(summand));
        let mut exact = Expr::number(0.0);
        let mut sampled = Expr::number(0.0);
        for (sign, summand) in summands {
            // A constant goes with the function, which then is zero where the device is at rest.
            let joins_function = has_function && summand.degree() == Some(0);
            if is_exact(summand) && !joins_function {
                exact = exact.with(sign, summand);
            } else {
                sampled = sampled.with(sign, summand);
            }
        }
        let exact = exact.at(self.term.function.span);
        let sampled = sampled.at(self.term.function.span);

        let layout = Layout::default();
        let mut algebra = Algebra::new(&names, &layout);
        let mut contributions = Vec::new();
        for (monomial, value) in algebra.expand(&exact)?.terms() {
            let (product, known) = monomial.pointwise();
            let coefficient = algebra.known_expression(&known);
            contributions.push(Contribution {
                coefficient,
                degree: product.degree(),
                entries: self.entries(&product, value),
            });
        }
        if has_function {
            contributions.push(self.sample(&sampled, &names, size, found));
        }
        Ok(contributions)
    }

    /// Whether a summand of this degree makes few enough entries to be kept exact.
    fn can_multiply_out(&self, degree: usize) -> bool {
        let rows =
            self.arguments.iter().flat_map(|matrix| matrix.entries.chunk_by(|a, b| a.row == b.row));
        let widest = rows.map(<[_]>::len).max().unwrap_or(0) as f64;
        degree <= limits::DEGREE
            && self.matrix.entries().count() as f64 * widest.powi(degree as i32)
                <= MAX_EXACT_ENTRIES
    }

    /// The entries of `scale` times a product of arguments.
    fn entries(&self, product: &Monomial, scale: f64) -> Vec<Entry> {
        let factors = product.0.iter().flat_map(|(atom, power)| match atom {
            Atom::Variable(argument) => vec![&self.arguments[*argument]; *power as usize],
            _ => Vec::new(),
        });
        let factors: Vec<&Tensor> = factors.collect();
        let mut entries = Vec::new();
        for (row, branch, value) in self.matrix.entries() {
            let mut products = vec![Entry::new(row, &[], scale * value)];
            for (place, factor) in factors.iter().enumerate() {
                let mut longer = Vec::new();
                for a in &products {
                    for b in factor.rows(&(branch..branch + 1)) {
                        let mut entry = Entry { value: a.value * b.value, ..*a };
                        entry.at[place] = b.at[0];
                        longer.push(entry);
                    }
                }
                products = longer;
            }
            entries.extend(products);
        }
        entries
    }

    /// Adds a function to `found`, with a site for each branch, and returns the entries that read
    /// those sites. The sites are numbered after the `size` unknowns.
    fn sample(
        &self,
        definition: &Expr,
        names: &Names,
        size: usize,
        found: &mut SampledFunctions,
    ) -> Contribution {
        let (function, meanings) = PointFunction::new(definition, names.show(definition));
        let matrices = meanings.iter().filter_map(|meaning| match meaning.node() {
            Node::Symbol(Symbol::Field(argument)) => Some(&self.arguments[*argument]),
            _ => None,
        });
        let matrices: Vec<&Tensor> = matrices.collect();
        let first = size + found.sites.len();
        for branch in 0..self.matrix.cols {
            let mut arguments = Vec::new();
            for (argument, matrix) in matrices.iter().enumerate() {
                for entry in matrix.rows(&(branch..branch + 1)) {
                    let unknown = Some(entry.at[0]);
                    arguments
                        .push((argument, Affine { coefficient: 0, unknown, value: entry.value }));
                }
            }
            let function = found.functions.len();
            found.sites.push(Site { function, position: Default::default(), arguments });
        }
        found.functions.push(function);
        let entries = self
            .matrix
            .entries()
            .map(|(row, branch, value)| Entry::new(row, &[first + branch], value));
        Contribution { coefficient: Expr::number(1.0), degree: 1, entries: entries.collect() }
    }
}
