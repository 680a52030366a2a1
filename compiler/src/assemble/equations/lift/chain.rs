//! The chain rule, which gives an auxiliary field its rate and its boundary conditions.

use crate::assemble::equations::stencil::{FieldEquation, Rule, Rules};
use crate::assemble::symbolic::algebra::{Algebra, ChainRule, Origin, Outer};
use crate::assemble::symbolic::polynomial::{Atom, Monomial, Polynomial};
use crate::expr::{Difference, Symbol};
use crate::problem::Discretisation;
use crate::problem::{Boundary, Equations};

/// A derivative along time or an axis, given by what it makes of the fields.
struct Derivation<'a> {
    algebra: &'a Algebra<'a>,
    fields: &'a [Polynomial],
    axis: Option<usize>,
}

impl Derivation<'_> {
    fn variable(&self, index: usize) -> Polynomial {
        match &self.algebra.variables[index].kind {
            Origin::Field => self.fields[index].clone(),
            Origin::Product(product) => self.monomial(product),
            Origin::Unliftable(_) | Origin::Sampled => {
                let axis = self.axis.expect("`check_liftable` comes before any rate");
                difference(axis, Monomial::variable(index))
            }
            Origin::Function { argument, slope, .. } if self.transports(argument) => {
                self.transported(index, argument, slope)
            }
            Origin::Function { argument, slope, .. } => {
                let terms = argument.terms();
                slope.times(&terms.fold(Polynomial::default(), |sum, (monomial, value)| {
                    sum.plus(value, &self.monomial(monomial))
                }))
            }
        }
    }

    fn transports(&self, argument: &Polynomial) -> bool {
        let mut atoms = argument.0.keys().flat_map(|monomial| &monomial.0);
        let uniform = atoms
            .all(|(atom, _)| matches!(atom, Atom::Variable(_)) || !self.algebra.is_spatial(atom));
        self.algebra.chain_rule == ChainRule::Transported && self.axis.is_none() && uniform
    }

    /// The rate of w = g(`argument`), with the advection and diffusion that all of the argument's
    /// variables share moved onto w: g′(v)·dxx(v) = dxx(w) − dx(g′(v))·dx(v).
    ///
    /// As the chain rule leaves it, nothing pulls w back to g(v), and the stiff dxx(v) drives
    /// them apart wherever their bases differ. Its own diffusion damps that drift.
    fn transported(&self, index: usize, argument: &Polynomial, slope: &Polynomial) -> Polynomial {
        let variables = argument.variables();
        let partials: Vec<_> =
            variables.iter().map(|v| slope.times(&argument.partial(*v))).collect();
        let mut rates: Vec<_> = variables.iter().map(|v| self.variable(*v)).collect();
        let mut rate = Polynomial::default();
        for (monomial, value) in rates.first().cloned().unwrap_or_default().terms() {
            let (derivatives, coefficient) =
                monomial.split(|atom| matches!(atom, Atom::Derivative(..)));
            let [(Atom::Derivative(by, _), 1)] = derivatives.0[..] else { continue };
            let term = |v: usize| {
                coefficient.times(&Monomial::atom(Atom::Derivative(by, Monomial::variable(v))))
            };
            if !rates.iter().zip(&variables).all(|(rate, v)| rate.0.get(&term(*v)) == Some(&value))
            {
                continue;
            }
            rate = rate.plus(value, &Polynomial::term(term(index), 1.0));
            for ((own, v), partial) in rates.iter_mut().zip(&variables).zip(&partials) {
                own.0.remove(&term(*v));
                for other in partial.variables().into_iter().filter(|_| by.order == 2) {
                    let [a, b] = [other, *v].map(|v| difference(by.axis, Monomial::variable(v)));
                    rate = rate.plus(
                        -value,
                        &partial.partial(other).times(&a).times(&b).map(|m| m.times(&coefficient)),
                    );
                }
            }
        }
        rates
            .iter()
            .zip(&partials)
            .fold(rate, |rate, (own, partial)| rate.plus(1.0, &partial.times(own)))
    }

    fn monomial(&self, monomial: &Monomial) -> Polynomial {
        monomial.0.iter().fold(Polynomial::default(), |sum, (atom, power)| {
            let factor = Monomial::atom(atom.clone());
            let derivative = match (atom, self.axis) {
                (Atom::Variable(index), _) => self.variable(*index),
                (_, Some(axis)) if self.algebra.is_spatial(atom) => {
                    difference(axis, factor.clone())
                }
                _ => return sum,
            };
            let others = monomial.times(&factor.power(-1));
            sum.plus(f64::from(*power), &derivative.map(|m| m.times(&others)))
        })
    }
}

fn difference(axis: usize, of: Monomial) -> Polynomial {
    Polynomial::term(Monomial::atom(Atom::Derivative(Difference::plain(axis, 1), of)), 1.0)
}

/// Cancels each variable against its reciprocal.
fn cancel(algebra: &Algebra, polynomial: &Polynomial) -> Polynomial {
    let pairs = algebra.variables.iter().enumerate().filter_map(|(index, v)| match &v.kind {
        Origin::Function { outer: Outer::Reciprocal, argument, .. } => {
            Some(argument.single()?.0.times(&Monomial::variable(index)))
        }
        _ => None,
    });
    let pairs: Vec<Monomial> = pairs.collect();
    polynomial.map(|monomial| {
        let mut monomial = monomial.clone();
        while let Some(quotient) = pairs.iter().find_map(|pair| monomial.over(pair)) {
            monomial = quotient;
        }
        monomial
    })
}

/// The rate of a variable, given those of the fields.
pub fn rate(algebra: &Algebra, variable: usize, fields: &[Polynomial]) -> Polynomial {
    rate_of_product(algebra, &Monomial::variable(variable), fields)
}

pub fn rate_of_product(algebra: &Algebra, product: &Monomial, fields: &[Polynomial]) -> Polynomial {
    cancel(algebra, &Derivation { algebra, fields, axis: None }.monomial(product))
}

/// The derivative of a product along an axis, given those of the fields.
pub fn slope_of(
    algebra: &Algebra,
    product: &Monomial,
    axis: usize,
    fields: &[Polynomial],
) -> Polynomial {
    cancel(algebra, &Derivation { algebra, fields, axis: Some(axis) }.monomial(product))
}

/// A variable's boundary conditions: its value where all of its fields have one, else its slope.
pub fn rules(
    algebra: &mut Algebra,
    model: &Equations,
    fields: &[FieldEquation],
    variable: usize,
) -> Rules {
    if let Some(field) = fields.get(variable) {
        return field.rules.clone();
    }
    let definition = algebra.variables[variable].definition.clone();
    let mut rule = |axis: usize, end: usize| {
        let mut slopes = vec![Polynomial::default(); fields.len()];
        let mut all_values = true;
        let mut all_free = true;
        for field in (0..fields.len()).filter(|i| definition.contains(Symbol::Field(*i))) {
            let own = fields[field].rules[axis][end].clone()?;
            all_free &= matches!(own, Rule::Free);
            slopes[field] = match own {
                Rule::Free => {
                    all_values = false;
                    continue;
                }
                Rule::Value(_) => difference(axis, Monomial::variable(field)),
                Rule::Slope(slope) => {
                    all_values = false;
                    slope
                }
            };
        }
        if all_free {
            return Ok(Rule::Free);
        } else if !all_values && model.grid.discretisation() == Discretisation::Volumes {
            let message = format!(
                "`{}` cannot be lifted: on one side, only some of its fields have a `Dirichlet` value",
                algebra.names.show(&definition)
            );
            return Err(definition.span.error(message).help("give all of them one there, or none"));
        } else if !all_values {
            return Ok(Rule::Slope(slope_of(
                algebra,
                &Monomial::variable(variable),
                axis,
                &slopes,
            )));
        }
        let value = definition.substitute(&|symbol| match symbol {
            Symbol::Field(field) => match &model.fields[field].boundary[axis][end] {
                Some(Boundary::Dirichlet(value)) => Some(value.clone()),
                _ => None,
            },
            _ => None,
        });
        algebra.expand(&model.grid.on_boundary(&value, axis, end)).map(Rule::Value)
    };
    (0..model.grid.axes.len()).map(|axis| [rule(axis, 0), rule(axis, 1)]).collect()
}
