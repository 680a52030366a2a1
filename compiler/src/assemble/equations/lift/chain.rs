//! The chain rule, which gives an auxiliary field its rate and its boundary conditions.

use crate::assemble::equations::stencil::{FieldEquation, Rule, Rules};
use crate::assemble::symbolic::algebra::{Algebra, ChainRule, Origin, Outer};
use crate::assemble::symbolic::polynomial::{Atom, Monomial, Polynomial};
use crate::error::Checked;
use crate::expr::{Difference, Side, Symbol};
use crate::problem::{Boundary, Discretisation, Equations};

/// Differentiates variables in time or along an axis, given the derivatives of the fields.
struct Derivation<'a> {
    algebra: &'a Algebra<'a>,
    /// The derivative of each field.
    fields: &'a [Polynomial],
    /// The axis of the derivative, or `None` for time.
    axis: Option<usize>,
}

impl Derivation<'_> {
    /// The derivative of a variable.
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
                let mut inner = Polynomial::default();
                for (monomial, value) in argument.terms() {
                    inner = inner.plus(value, &self.monomial(monomial));
                }
                slope.times(&inner)
            }
        }
    }

    /// Whether a function of this `argument` gets its rate from [`Self::transported`].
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
    /// them apart wherever their bases differ. A diffusion of w itself damps that drift.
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
            let is_shared =
                rates.iter().zip(&variables).all(|(rate, v)| rate.0.get(&term(*v)) == Some(&value));
            if !is_shared {
                continue;
            }
            rate = rate.plus(value, &Polynomial::term(term(index), 1.0));
            for ((remainder, v), partial) in rates.iter_mut().zip(&variables).zip(&partials) {
                remainder.0.remove(&term(*v));
                if by.order != 2 {
                    continue;
                }
                // Diffusion leaves the correction −dx(∂w/∂v)·dx(v).
                for other in partial.variables() {
                    let correction = partial
                        .partial(other)
                        .times(&difference(by.axis, Monomial::variable(other)))
                        .times(&difference(by.axis, Monomial::variable(*v)));
                    rate = rate.plus(-value, &correction.map(|m| m.times(&coefficient)));
                }
            }
        }
        for (remainder, partial) in rates.iter().zip(&partials) {
            rate = rate.plus(1.0, &partial.times(remainder));
        }
        rate
    }

    /// The derivative of a monomial, by the product rule.
    fn monomial(&self, monomial: &Monomial) -> Polynomial {
        let mut sum = Polynomial::default();
        for (atom, power) in &monomial.0 {
            let factor = Monomial::atom(atom.clone());
            let derivative = match (atom, self.axis) {
                (Atom::Variable(index), _) => self.variable(*index),
                (_, Some(axis)) if self.algebra.is_spatial(atom) => {
                    difference(axis, factor.clone())
                }
                _ => continue,
            };
            let others = monomial.times(&factor.power(-1));
            sum = sum.plus(f64::from(*power), &derivative.map(|m| m.times(&others)));
        }
        sum
    }
}

/// The first difference of a monomial along an axis.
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

/// The rate of a product of variables, given the rates of the fields.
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
    let mut rule = |axis, end| auxiliary_rule(algebra, model, fields, variable, Side { axis, end });
    (0..model.layout.grid.axes.len()).map(|axis| [rule(axis, 0), rule(axis, 1)]).collect()
}

/// The boundary rule of an auxiliary variable on one side.
fn auxiliary_rule(
    algebra: &mut Algebra,
    model: &Equations,
    fields: &[FieldEquation],
    variable: usize,
    Side { axis, end }: Side,
) -> Checked<Rule> {
    let definition = algebra.variables[variable].definition.clone();
    let mut slopes = vec![Polynomial::default(); fields.len()];
    let mut all_values = true;
    let mut all_free = true;
    for field in (0..fields.len()).filter(|i| definition.contains(Symbol::Field(*i))) {
        let rule = fields[field].rules[axis][end].clone()?;
        all_free &= matches!(rule, Rule::Free);
        all_values &= matches!(rule, Rule::Value(_));
        match rule {
            Rule::Free => {}
            Rule::Value(_) => slopes[field] = difference(axis, Monomial::variable(field)),
            Rule::Slope(slope) => slopes[field] = slope,
        }
    }
    if all_free {
        return Ok(Rule::Free);
    }
    if !all_values {
        if model.layout.grid.discretisation() == Discretisation::Volumes {
            let message = format!(
                "`{}` cannot be lifted: \
                 on one side, only some of its fields have a `Dirichlet` value",
                algebra.names.show(&definition)
            );
            return Err(definition.span.error(message).help("give all of them one there, or none"));
        }
        return Ok(Rule::Slope(slope_of(algebra, &Monomial::variable(variable), axis, &slopes)));
    }
    let value = definition.substitute(&|symbol| match symbol {
        Symbol::Field(field) => match &model.fields[field].boundary[axis][end] {
            Some(Boundary::Dirichlet(value)) => Some(value.clone()),
            _ => None,
        },
        _ => None,
    });
    algebra.expand(&model.layout.patch(0).on_side(&value, Side { axis, end })).map(Rule::Value)
}
