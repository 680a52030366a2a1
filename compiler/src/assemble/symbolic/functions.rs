//! Finds the functions that are to be sampled. Each is a whole product of all that is not polynomial
//! in a term, so that it enters linearly. Coefficients and derivatives stay outside, and exact.

use super::algebra::{Algebra, Expanded, Functions, Origin, Variable};
use super::polynomial::{Atom, Monomial, Polynomial};
use super::vectors::second_derivative;
use crate::error::Checked;
use crate::expr::Operation::{self, Add, Divide, Multiply, Power, Subtract};
use crate::expr::{Expr, Function, Node, uses};
use crate::limits;
use crate::problem::Discretisation;

type Factor<'a> = (Operation, &'a Expr);

fn product(factors: &[Factor], whole: &Expr) -> Expr {
    let one = Expr::number(1.0);
    factors
        .iter()
        .fold(one, |product, (operation, factor)| product.with(*operation, factor))
        .at(whole.span)
}

/// Whether it is a difference, or is multiplied out into terms that are.
fn is_differential(expr: &Expr) -> bool {
    expr.has(uses::DERIVATIVES)
        && match expr.node() {
            Node::Derivative(..)
            | Node::Negate(_)
            | Node::Binary(Add | Subtract | Multiply, ..) => true,
            Node::Binary(Power, base, exponent) => {
                exponent.as_number() == Some(2.0) && is_differential(base)
            }
            _ => expr.degree().is_some(),
        }
}

/// A function that jumps in space, as the sum of its forms on both sides of one jump. Finite volumes can
/// then average the materials, which values at the nodes would miss.
fn by_material(function: &Expr) -> Option<Expr> {
    const JUMPS: usize = 5;
    let mut jumps: Vec<Expr> = Vec::new();
    function.walk(&mut |part| {
        let is_jump =
            matches!(part.node(), Node::Call(Function::Step, _)) && part.uses == uses::POSITION;
        jumps.extend((is_jump && !jumps.contains(part)).then(|| part.clone()));
    });
    let jump = jumps.first().filter(|_| jumps.len() <= JUMPS)?;
    let [off, on] = [0.0, 1.0].map(|value| replaced(function, jump, value));
    let elsewhere = Expr::number(1.0).with(Subtract, jump);
    Some(jump.times(&on).with(Add, &elsewhere.times(&off)).at(function.span))
}

fn replaced(expr: &Expr, part: &Expr, value: f64) -> Expr {
    match expr.node() {
        _ if expr == part => Expr::number(value),
        // `with` drops what is then multiplied by zero.
        Node::Binary(operation, a, b) => {
            replaced(a, part, value).with(*operation, &replaced(b, part, value))
        }
        _ => expr.map_children(|child| replaced(child, part, value)),
    }
}

impl Algebra<'_> {
    /// `None` where multiplying out goes on as usual.
    pub fn with_functions(&mut self, expr: &Expr) -> Checked<Option<Polynomial>> {
        let Functions::Sampled { above } = self.functions else { return Ok(None) };
        match expr.node() {
            _ if expr.degree().is_some_and(|degree| degree <= above) => Ok(None),
            Node::Negate(_) | Node::Derivative(..) | Node::Binary(Add | Subtract, ..) => Ok(None),
            Node::Binary(Multiply | Divide, ..) => {
                self.product_with_functions(expr, above).map(Some)
            }
            Node::Binary(Power, ..) if is_differential(expr) && expr.degree().is_none() => Ok(None),
            _ => self.sampled_function(expr).map(Some),
        }
    }

    fn product_with_functions(&mut self, expr: &Expr, above: usize) -> Expanded {
        let mut factors = expr.operands(Multiply, Divide);
        // In one order, so that the same product in two equations is one function.
        factors.sort_by_cached_key(|(operation, factor)| {
            (*operation == Divide, self.names.show(factor))
        });
        let (varying, known): (Vec<Factor>, Vec<Factor>) =
            factors.iter().partition(|(_, f)| f.has(uses::FIELDS));
        let (differential, pointwise): (Vec<Factor>, Vec<Factor>) = varying
            .iter()
            .partition(|(operation, factor)| *operation == Multiply && is_differential(factor));

        let inside = product(&pointwise, expr);
        let mut polynomial = match pointwise[..] {
            [(Multiply, only)] => self.expand(only)?,
            _ if inside.degree().is_some_and(|degree| degree <= above) => self.expand(&inside)?,
            _ => self.sampled_function(&inside)?,
        };
        for (_, factor) in differential {
            let factor = self.expand(factor)?;
            polynomial = self.multiply(&polynomial, &factor, expr)?;
        }
        if polynomial.degree() > above {
            polynomial = self.sampled_function(&product(&varying, expr))?;
        }
        let known = self.expand(&product(&known, expr))?;
        self.multiply(&known, &polynomial, expr)
    }

    /// The variable for a function, whose derivatives must each be an affine function of the state.
    pub fn sampled_function(&mut self, definition: &Expr) -> Expanded {
        if let Some(known) = self.variables.iter().position(|own| own.definition == *definition) {
            return Ok(Polynomial::variable(known));
        }
        if let Some(materials) = by_material(definition)
            .filter(|_| self.grid.discretisation() == Discretisation::Volumes)
        {
            return self.expand(&materials);
        }
        if self.variables.len() >= self.names.fields.len() + limits::FUNCTIONS {
            let message = format!("there are over {} functions to sample", limits::FUNCTIONS);
            return Err(definition
                .span
                .error(message)
                .help("give a large network as `Operators`, with a `Pointwise` term"));
        }
        let whole = self.names.show(definition);
        if let Some(second) = second_derivative(definition, self.grid) {
            let message =
                format!("a second derivative along a bounded axis cannot stand inside `{whole}`");
            return Err(second
                .span
                .error(message)
                .help("give it a field with an `equation` and its own boundary"));
        }
        let is_unfit = |part: &Expr| matches!(part.node(), Node::Derivative(_, of) if of.degree().is_none_or(|d| d > 1));
        if let Some(part) = definition.search(&is_unfit) {
            let message = format!(
                "inside `{whole}`, only what is linear in the fields can be differentiated"
            );
            return Err(part
                .span
                .error(message)
                .help("use the chain rule, as in dx(w^2) = 2*w*dx(w)"));
        }
        self.variables.push(Variable { definition: definition.clone(), kind: Origin::Sampled });
        Ok(Polynomial::variable(self.variables.len() - 1))
    }

    /// Whether no term has more than one factor that depends on the state, and that a plain field.
    pub fn is_affine(&self, polynomial: &Polynomial) -> bool {
        let degree = |monomial: &Monomial| self.degree_in_state(monomial);
        polynomial.0.keys().all(|monomial| degree(monomial).is_some_and(|degree| degree <= 1))
    }

    fn degree_in_state(&self, monomial: &Monomial) -> Option<usize> {
        let degrees = monomial.0.iter().map(|(atom, power)| match atom {
            Atom::Variable(k) => Some(self.variables[*k].definition.degree()? * *power as usize),
            Atom::Derivative(_, inner) => Some(self.degree_in_state(inner)? * *power as usize),
            Atom::Known(_) | Atom::Discrete(_) => Some(0),
        });
        degrees.sum()
    }
}
