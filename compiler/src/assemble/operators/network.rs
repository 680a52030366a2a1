//! Assembles `Pointwise` terms: a matrix times a function of each row of some products C x.

use crate::assemble::pointwise::{Affine, PointFunction, Site};
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Monomial};
use crate::assemble::system::{Entry, Tensor};
use crate::error::Checked;
use crate::expr::Operation::{Add, Subtract};
use crate::expr::{Expr, Names, Node, Symbol};
use crate::formats::Matrix;
use crate::limits;
use crate::problem::{Grid, Pointwise};

/// The most entries that a polynomial part may make. Beyond that, it is sampled with the rest.
const EXACT_ENTRIES: f64 = 2e7;

/// One term, with its matrices read.
pub struct Network<'a> {
    pub term: &'a Pointwise,
    /// N × m.
    pub matrix: Matrix,
    /// Each m × N.
    pub arguments: Vec<Tensor>,
}

/// Entries of one degree, and what they are multiplied by beside the term's `times`.
pub struct Contribution {
    pub coefficient: Expr,
    pub degree: usize,
    pub entries: Vec<Entry>,
}

/// The functions of all such terms so far.
#[derive(Default)]
pub struct Functions {
    pub functions: Vec<PointFunction>,
    pub sites: Vec<Site>,
}

impl Network<'_> {
    /// Its polynomial summands exactly, and the others as one function.
    pub fn assemble(
        &self,
        names: &Names,
        size: usize,
        found: &mut Functions,
    ) -> Checked<Vec<Contribution>> {
        let names = Names { fields: self.term.names.clone(), ..names.clone() };
        let summands = self.term.function.operands(Add, Subtract);
        let is_exact =
            |expr: &Expr| expr.degree().is_some_and(|degree| self.can_multiply_out(degree));
        let has_function = !summands.iter().all(|(_, summand)| is_exact(summand));
        // A constant goes with the function, which then is zero where the device is at rest.
        let parts = summands
            .iter()
            .partition(|(_, own)| is_exact(own) && !(has_function && own.degree() == Some(0)));
        let [exact, sampled] = <[Vec<_>; 2]>::from(parts).map(|part| {
            let sum =
                part.into_iter().fold(Expr::number(0.0), |sum, (sign, own)| sum.with(sign, own));
            sum.at(self.term.function.span)
        });

        let grid = Grid::default();
        let mut algebra = Algebra::new(&names, &grid);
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

    fn can_multiply_out(&self, degree: usize) -> bool {
        let rows =
            self.arguments.iter().flat_map(|own| own.entries.chunk_by(|a, b| a.row == b.row));
        let widest = rows.map(<[_]>::len).max().unwrap_or(0) as f64;
        degree <= limits::DEGREE
            && self.matrix.entries().count() as f64 * widest.powi(degree as i32) <= EXACT_ENTRIES
    }

    /// The entries of `scale` times a product of arguments.
    fn entries(&self, product: &Monomial, scale: f64) -> Vec<Entry> {
        let factors = product.0.iter().flat_map(|(atom, power)| match atom {
            Atom::Variable(argument) => vec![&self.arguments[*argument]; *power as usize],
            _ => Vec::new(),
        });
        let factors: Vec<&Tensor> = factors.collect();
        let entries = self.matrix.entries().flat_map(|(row, branch, value)| {
            let start = vec![Entry::new(row, &[], scale * value)];
            factors.iter().enumerate().fold(start, |products, (place, factor)| {
                let pairs = products
                    .iter()
                    .flat_map(|a| factor.rows(&(branch..branch + 1)).iter().map(move |b| (a, b)));
                let longer = pairs.map(|(a, b)| {
                    let mut entry = Entry { value: a.value * b.value, ..*a };
                    entry.at[place] = b.at[0];
                    entry
                });
                longer.collect()
            })
        });
        entries.collect()
    }

    fn sample(
        &self,
        definition: &Expr,
        names: &Names,
        size: usize,
        found: &mut Functions,
    ) -> Contribution {
        let (function, meanings) = PointFunction::new(definition, names.show(definition));
        let matrices = meanings.iter().filter_map(|meaning| match meaning.node() {
            Node::Symbol(Symbol::Field(argument)) => Some(&self.arguments[*argument]),
            _ => None,
        });
        let matrices: Vec<&Tensor> = matrices.collect();
        let first = size + found.sites.len();
        for branch in 0..self.matrix.cols {
            let arguments = matrices.iter().enumerate().flat_map(|(argument, matrix)| {
                let row = matrix.rows(&(branch..branch + 1)).iter();
                row.map(move |own| {
                    (
                        argument,
                        Affine { coefficient: 0, unknown: Some(own.at[0]), value: own.value },
                    )
                })
            });
            found.sites.push(Site {
                function: found.functions.len(),
                position: [0.0; 3],
                arguments: arguments.collect(),
            });
        }
        found.functions.push(function);
        let entries = self
            .matrix
            .entries()
            .map(|(row, branch, value)| Entry::new(row, &[first + branch], value));
        Contribution { coefficient: Expr::number(1.0), degree: 1, entries: entries.collect() }
    }
}
