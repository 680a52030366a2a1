//! Collects entries into terms, one for each coefficient and degree.

use std::collections::BTreeMap;
use std::ops::Range;

use super::numbering::index_or_push;
use super::symbolic::algebra::Algebra;
use super::symbolic::polynomial::{Atom, Discrete, Monomial};
use super::system::{Coefficient, EquationKind, Summand, Term};
use super::tensor::{Entry, Tensor};
use crate::expr::{Expr, uses};

/// The most expressions that discretising may add. Each becomes a term with tables of its own.
const MAX_DERIVED: usize = 64;

/// A numbered list of products of parameters and inputs. Number 0 is the empty product, 1.
pub struct Coefficients {
    products: Vec<Monomial>,
    /// The expressions that discretising has made, such as harmonic means.
    derived: Vec<Expr>,
    /// How many derived expressions have been asked for that make terms.
    with_tables: usize,
}

impl Coefficients {
    pub fn new() -> Self {
        Self { products: vec![Monomial::default()], derived: Vec::new(), with_tables: 0 }
    }

    /// The number of a product, which is added to the list if it is new.
    pub fn number(&mut self, monomial: Monomial) -> usize {
        index_or_push(&mut self.products, monomial)
    }

    /// The number of an expression that discretising has made. `None` if there are too many.
    pub fn derive(&mut self, expr: Expr) -> Option<usize> {
        if !self.derived.contains(&expr) {
            self.with_tables += 1;
            if self.with_tables > MAX_DERIVED {
                return None;
            }
        }
        Some(self.derive_freely(expr))
    }

    /// The number of a derived expression that makes no term, and so needs no limit.
    pub fn derive_freely(&mut self, expr: Expr) -> usize {
        let index = index_or_push(&mut self.derived, expr);
        self.number(Monomial::atom(Atom::Discrete(Discrete::Derived(index))))
    }

    /// The number of the product of the coefficients with the numbers `a` and `b`.
    pub fn product(&mut self, a: usize, b: usize) -> usize {
        match (a, b) {
            (0, other) | (other, 0) => other,
            _ => self.number(self.products[a].times(&self.products[b])),
        }
    }

    /// Every coefficient, in order, split into its factors with and without inputs.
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
            let mut product = algebra.known_expression(monomial);
            for (atom, power) in &monomial.0 {
                if let Some(factor) = derived(atom) {
                    product = product.times(&factor.power((*power).into()));
                }
            }
            product
        };
        let coefficient = |monomial: &Monomial| {
            let (signal, theta) = monomial.split(is_signal);
            Coefficient { theta: expression(&theta), signal: expression(&signal) }
        };
        self.products.iter().map(coefficient).collect()
    }
}

/// The entries of a system under assembly, by degree and by the number of their coefficient.
#[derive(Default)]
pub struct Terms(BTreeMap<(usize, usize), Vec<Entry>>);

impl Terms {
    /// The list of entries that have one degree and one coefficient.
    pub fn entries(&mut self, degree: usize, coefficient: usize) -> &mut Vec<Entry> {
        self.0.entry((degree, coefficient)).or_default()
    }

    /// Adds `scale` times the `summands` to a row.
    pub fn add(&mut self, row: usize, scale: f64, summands: &[Summand]) {
        for summand in summands {
            let entry = Entry { row: row as u32, at: summand.at, value: scale * summand.value };
            self.entries(summand.degree, summand.coefficient).push(entry);
        }
    }

    /// Scales some rows so that their largest diagonal entry has the magnitude `size`. Without a
    /// diagonal, their largest entry gets it.
    pub fn normalise(&mut self, rows: &Range<usize>, size: f64) {
        let is_in_rows = |entry: &Entry| rows.contains(&(entry.row as usize));
        let mut on_diagonal = 0.0_f64;
        let mut elsewhere = 0.0_f64;
        for ((degree, _), entries) in &self.0 {
            for entry in entries.iter().filter(|entry| is_in_rows(entry)) {
                if *degree == 1 && entry.at[0] == entry.row {
                    on_diagonal = on_diagonal.max(entry.value.abs());
                } else {
                    elsewhere = elsewhere.max(entry.value.abs());
                }
            }
        }
        let largest = if on_diagonal.is_normal() { on_diagonal } else { elsewhere };
        if !largest.is_normal() {
            return;
        }
        for entry in self.0.values_mut().flatten().filter(|entry| is_in_rows(entry)) {
            entry.value *= size / largest;
        }
    }

    /// Gives the sites, which follow `size` unknowns, their new `numbers`.
    pub fn renumber(&mut self, size: usize, numbers: &[usize]) {
        let factors = self.0.values_mut().flatten().flat_map(|entry| &mut entry.at);
        for at in factors.filter(|at| **at as usize >= size) {
            *at = (size + numbers[*at as usize - size]) as u32;
        }
    }

    /// The terms that are not zero, all marked as differential.
    pub fn finish(self, coefficients: &[Coefficient]) -> Vec<Term> {
        let terms = self.0.into_iter().map(|((degree, coefficient), entries)| Term {
            coefficient: coefficients[coefficient].clone(),
            tensor: Tensor::new(degree, entries),
            kind: EquationKind::Differential,
        });
        terms.filter(|term| !term.tensor.entries.is_empty()).collect()
    }
}
