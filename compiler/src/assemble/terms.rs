//! Collects entries into terms, one for each coefficient and degree.

use std::collections::BTreeMap;
use std::ops::Range;

use super::symbolic::algebra::Algebra;
use super::symbolic::polynomial::{Atom, Discrete, Monomial};
use super::system::{Balance, Coefficient, Entry, Summand, Tensor, Term};
use crate::expr::{Expr, uses};

/// The most expressions that discretising may add. Each becomes a term with tables of its own.
const DERIVED: usize = 64;

/// Products of parameters and inputs, by number. Number 0 is the empty product.
pub struct Coefficients {
    products: Vec<Monomial>,
    derived: Vec<Expr>,
    /// How many of those make terms.
    with_tables: usize,
}

impl Coefficients {
    pub fn new() -> Self {
        Self { products: vec![Monomial::default()], derived: Vec::new(), with_tables: 0 }
    }

    pub fn number(&mut self, monomial: Monomial) -> usize {
        self.products.iter().position(|known| *known == monomial).unwrap_or_else(|| {
            self.products.push(monomial);
            self.products.len() - 1
        })
    }

    /// The number of an expression that the problem does not hold. `None` if there are too many.
    pub fn derive(&mut self, expr: Expr) -> Option<usize> {
        self.with_tables += usize::from(!self.derived.contains(&expr));
        (self.with_tables <= DERIVED || self.derived.contains(&expr))
            .then(|| self.derive_freely(expr))
    }

    /// The same for an expression that makes no term, and so needs no limit.
    pub fn derive_freely(&mut self, expr: Expr) -> usize {
        let index = self.derived.iter().position(|known| *known == expr).unwrap_or_else(|| {
            self.derived.push(expr);
            self.derived.len() - 1
        });
        self.number(Monomial::atom(Atom::Discrete(Discrete::Derived(index))))
    }

    pub fn product(&mut self, a: usize, b: usize) -> usize {
        if a == 0 || b == 0 {
            a + b
        } else {
            self.number(self.products[a].times(&self.products[b]))
        }
    }

    pub fn expressions(&self, algebra: &Algebra) -> Vec<Coefficient> {
        let derived = |atom: &Atom| match atom {
            Atom::Discrete(Discrete::Derived(index)) => Some(&self.derived[*index]),
            _ => None,
        };
        let is_signal = |atom: &Atom| match atom {
            Atom::Known(index) => algebra.known[*index].has(uses::INPUTS),
            _ => derived(atom).is_some_and(|expr| expr.has(uses::INPUTS)),
        };
        let expression = |monomial: &Monomial| {
            let factors =
                monomial.0.iter().filter_map(|(atom, n)| Some(derived(atom)?.power((*n).into())));
            factors
                .fold(algebra.known_expression(monomial), |product, factor| product.times(&factor))
        };
        let parts = self.products.iter().map(|monomial| monomial.split(is_signal));
        parts.map(|(s, t)| Coefficient { theta: expression(&t), signal: expression(&s) }).collect()
    }
}

#[derive(Default)]
pub struct Terms(BTreeMap<(usize, usize), Vec<Entry>>);

impl Terms {
    pub fn entries(&mut self, degree: usize, coefficient: usize) -> &mut Vec<Entry> {
        self.0.entry((degree, coefficient)).or_default()
    }

    pub fn add(&mut self, row: usize, scale: f64, summands: &[Summand]) {
        for summand in summands {
            let entry = Entry { row: row as u32, at: summand.at, value: scale * summand.value };
            self.entries(summand.degree, summand.coefficient).push(entry);
        }
    }

    /// Scales some rows, so that their largest entry on the diagonal, or else anywhere, has a `size`.
    pub fn normalise(&mut self, rows: &Range<usize>, size: f64) {
        let is_own = |entry: &&mut Entry| rows.contains(&(entry.row as usize));
        let mut largest = [0.0_f64; 2];
        for ((degree, _), entries) in &mut self.0 {
            for entry in entries.iter_mut().filter(is_own) {
                let kind = usize::from(*degree != 1 || entry.at[0] != entry.row);
                largest[kind] = largest[kind].max(entry.value.abs());
            }
        }
        if let Some(largest) = largest.into_iter().find(|largest| largest.is_normal()) {
            self.0
                .values_mut()
                .flatten()
                .filter(is_own)
                .for_each(|entry| entry.value *= size / largest);
        }
    }

    /// Gives the sites, which follow `size` unknowns, their new `numbers`.
    pub fn renumber(&mut self, size: usize, numbers: &[usize]) {
        let factors = self.0.values_mut().flatten().flat_map(|entry| &mut entry.at);
        for at in factors.filter(|at| **at as usize >= size) {
            *at = (size + numbers[*at as usize - size]) as u32;
        }
    }

    pub fn finish(self, coefficients: &[Coefficient]) -> Vec<Term> {
        let terms = self.0.into_iter().map(|((degree, coefficient), entries)| Term {
            coefficient: coefficients[coefficient].clone(),
            tensor: Tensor::new(degree, entries),
            balance: Balance::Differential,
        });
        terms.filter(|term| !term.tensor.entries.is_empty()).collect()
    }
}
