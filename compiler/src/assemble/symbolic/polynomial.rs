//! Polynomials in the fields, their differences, and factors that are known without them.

use std::collections::BTreeMap;

use crate::expr::{Difference, Side};

/// A factor that is not multiplied out any further.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Atom {
    /// An expression of parameters and inputs, or of position, by its index in the algebra.
    Known(usize),
    /// A field or a pointwise function of the fields, by its index in the algebra.
    Variable(usize),
    /// A derivative in space of a monomial.
    Derivative(Difference, Monomial),
    Discrete(Discrete),
    /// A gather, by its index in the algebra, with its degree in the state.
    Gather {
        index: usize,
        degree: usize,
    },
}

/// A factor that only the grid gives a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Discrete {
    /// The area of a volume's face on this side, over the volume. It is zero away from the side.
    /// The axis's geometry counts only if `curved`.
    Side { side: Side, curved: bool },
    /// On a mesh, the area that a volume has on the `surface` of this number among its `field`'s,
    /// over the volume. With an axis, it is the outward area as it is `seen_along` that.
    Surface { field: usize, surface: usize, seen_along: Option<usize> },
    /// One over the mean capacity of this field in a volume.
    OverCapacity(usize),
    /// An expression of parameters and inputs that discretising made, by its number.
    Derived(usize),
}

/// A product of atoms, in order, with their powers. Only a known atom may have a negative power.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Monomial(pub Vec<(Atom, i32)>);

/// A sum of monomials, each with a coefficient that is not zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polynomial(pub BTreeMap<Monomial, f64>);

impl Monomial {
    pub fn atom(atom: Atom) -> Self {
        Self(vec![(atom, 1)])
    }

    pub fn variable(index: usize) -> Self {
        Self::atom(Atom::Variable(index))
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut product = self.0.clone();
        for (atom, power) in &other.0 {
            match product.binary_search_by(|(known, _)| known.cmp(atom)) {
                Ok(at) => product[at].1 = product[at].1.saturating_add(*power),
                Err(at) => product.insert(at, (atom.clone(), *power)),
            }
        }
        product.retain(|(_, power)| *power != 0);
        Self(product)
    }

    pub fn power(&self, exponent: i32) -> Self {
        let powers =
            self.0.iter().map(|(atom, power)| (atom.clone(), power.saturating_mul(exponent)));
        Self(powers.filter(|(_, power)| *power != 0).collect())
    }

    /// The power to which an atom occurs, which is 0 if it does not.
    pub fn power_of(&self, atom: &Atom) -> i32 {
        self.0.iter().find(|(known, _)| known == atom).map_or(0, |(_, power)| *power)
    }

    /// The quotient, if `divisor` divides this monomial.
    pub fn over(&self, divisor: &Self) -> Option<Self> {
        let divides = divisor.0.iter().all(|(atom, power)| self.power_of(atom) >= *power);
        divides.then(|| self.times(&divisor.power(-1)))
    }

    /// The factors that pass a test, and the others.
    pub fn split(&self, test: impl Fn(&Atom) -> bool) -> (Self, Self) {
        let (passed, others) = self.0.iter().cloned().partition(|(atom, _)| test(atom));
        (Self(passed), Self(others))
    }

    /// Splits a monomial into its variables outside any derivative, and the rest.
    pub fn pointwise(&self) -> (Self, Self) {
        self.split(|atom| matches!(atom, Atom::Variable(_)))
    }

    /// The degree in the state, once discretised.
    pub fn degree(&self) -> usize {
        let degrees = self.0.iter().map(|(atom, power)| match atom {
            Atom::Known(_) | Atom::Discrete(_) => 0,
            Atom::Variable(_) => *power as usize,
            Atom::Gather { degree, .. } => *power as usize * degree,
            Atom::Derivative(_, inner) => *power as usize * inner.degree(),
        });
        degrees.sum()
    }

    /// Calls `visit` on each atom, also inside derivatives.
    pub fn walk(&self, visit: &mut impl FnMut(&Atom)) {
        for (atom, _) in &self.0 {
            visit(atom);
            if let Atom::Derivative(_, inner) = atom {
                inner.walk(visit);
            }
        }
    }

    /// Replaces each pointwise product of variables, also inside derivatives.
    pub fn map_products(&self, replace: &mut impl FnMut(&Self) -> Self) -> Self {
        let (product, rest) = self.pointwise();
        let mut whole = replace(&product);
        for (atom, power) in rest.0 {
            let atom = match atom {
                Atom::Derivative(by, inner) => Atom::Derivative(by, inner.map_products(replace)),
                known => known,
            };
            whole = whole.times(&Self(vec![(atom, power)]));
        }
        whole
    }
}

impl Polynomial {
    pub fn term(monomial: Monomial, value: f64) -> Self {
        [(monomial, value)].into_iter().collect()
    }

    pub fn number(value: f64) -> Self {
        Self::term(Monomial::default(), value)
    }

    pub fn variable(index: usize) -> Self {
        Self::term(Monomial::variable(index), 1.0)
    }

    pub fn terms(&self) -> impl Iterator<Item = (&Monomial, f64)> {
        self.0.iter().map(|(monomial, value)| (monomial, *value))
    }

    /// The polynomial's term, if it has exactly one.
    pub fn single(&self) -> Option<(&Monomial, f64)> {
        if self.0.len() == 1 { self.terms().next() } else { None }
    }

    fn add_term(&mut self, monomial: Monomial, value: f64) {
        let sum = self.0.remove(&monomial).unwrap_or(0.0) + value;
        if sum != 0.0 {
            self.0.insert(monomial, sum);
        }
    }

    /// The sum `self + scale · other`.
    pub fn plus(mut self, scale: f64, other: &Self) -> Self {
        for (monomial, value) in other.terms() {
            self.add_term(monomial.clone(), scale * value);
        }
        self
    }

    pub fn times(&self, other: &Self) -> Self {
        self.terms()
            .flat_map(|(a, x)| other.terms().map(move |(b, y)| (a.times(b), x * y)))
            .collect()
    }

    /// Replaces each monomial, and collects like terms.
    pub fn map(&self, mut change: impl FnMut(&Monomial) -> Monomial) -> Self {
        self.terms().map(|(monomial, value)| (change(monomial), value)).collect()
    }

    pub fn degree(&self) -> usize {
        self.0.keys().map(Monomial::degree).max().unwrap_or(0)
    }

    /// The derivative by a variable, outside any difference.
    pub fn partial(&self, variable: usize) -> Self {
        let factor = Monomial::variable(variable);
        let terms = self.terms().filter_map(|(monomial, value)| {
            let power = monomial.power_of(&Atom::Variable(variable));
            Some((monomial.over(&factor)?, value * f64::from(power)))
        });
        terms.collect()
    }

    /// The variables that occur in the polynomial, also inside derivatives, in ascending order.
    pub fn variables(&self) -> Vec<usize> {
        let mut found = Vec::new();
        for monomial in self.0.keys() {
            monomial.walk(&mut |atom| {
                if let Atom::Variable(index) = atom {
                    found.push(*index);
                }
            });
        }
        found.sort_unstable();
        found.dedup();
        found
    }
}

impl FromIterator<(Monomial, f64)> for Polynomial {
    fn from_iter<I: IntoIterator<Item = (Monomial, f64)>>(terms: I) -> Self {
        let mut sum = Self::default();
        for (monomial, value) in terms {
            sum.add_term(monomial, value);
        }
        sum
    }
}
