//! Finds the functions that are to be sampled. All non-polynomial factors of a term make one
//! function, so that it enters the term linearly. Coefficients and derivatives stay outside the
//! function, and so stay exact.

use super::algebra::{Algebra, Expanded, Origin, Treatment};
use super::polynomial::{Atom, Monomial, Polynomial};
use super::vectors::second_derivative;
use crate::error::Checked;
use crate::expr::Operation::{self, Add, Divide, Multiply, Power, Subtract};
use crate::expr::{Expr, Function, Node, uses};
use crate::limits;
use crate::problem::Discretisation;

/// The most jumps in space at which a function is split. Each one doubles the number of pieces.
const MAX_JUMPS: usize = 5;

/// An operand of a product, with whether it multiplies or divides.
type Factor<'a> = (Operation, &'a Expr);

/// The product of some factors, with the place in the file that `whole` has.
fn product(factors: &[Factor], whole: &Expr) -> Expr {
    let one = Expr::number(1.0);
    factors
        .iter()
        .fold(one, |product, (operation, factor)| product.with(*operation, factor))
        .at(whole.span)
}

/// Whether an expression is a derivative, or multiplies out into terms that hold derivatives.
fn is_differential(expr: &Expr) -> bool {
    expr.has(uses::DERIVATIVES)
        && match expr.node() {
            Node::Derivative(..)
            | Node::Regional(_)
            | Node::Negate(_)
            | Node::Binary(Add | Subtract | Multiply, ..) => true,
            Node::Binary(Power, base, exponent) => {
                exponent.as_number() == Some(2.0) && is_differential(base)
            }
            _ => expr.degree().is_some(),
        }
}

/// Writes a function that jumps in space as the sum of its forms on both sides of one jump. Finite
/// volumes can then average the materials, which values at the nodes would miss.
fn by_material(function: &Expr) -> Option<Expr> {
    let mut jumps: Vec<Expr> = Vec::new();
    let is_jump = |part: &Expr| {
        matches!(part.node(), Node::Call(Function::Step, _)) && part.uses == uses::POSITION
    };
    while let Some(jump) = function.search_here(&|part| is_jump(part) && !jumps.contains(part)) {
        jumps.push(jump.clone());
    }
    if jumps.len() > MAX_JUMPS {
        return None;
    }
    let jump = jumps.first()?;
    let off = replaced(function, jump, 0.0);
    let on = replaced(function, jump, 1.0);
    let elsewhere = Expr::number(1.0).with(Subtract, jump);
    Some(jump.times(&on).with(Add, &elsewhere.times(&off)).at(function.span))
}

/// Writes a function of constants that differ by region as a function for each region.
fn by_region(function: &Expr) -> Option<Expr> {
    Some(function.by_region()?.into_expr().at(function.span))
}

/// An expression with a number in place of each occurrence of `part`.
fn replaced(expr: &Expr, part: &Expr, value: f64) -> Expr {
    match expr.node() {
        _ if expr == part => Expr::number(value),
        Node::Gather(..) => expr.clone(),
        // `with` drops what is then multiplied by zero.
        Node::Binary(operation, a, b) => {
            replaced(a, part, value).with(*operation, &replaced(b, part, value))
        }
        _ => expr.map_children(|child| replaced(child, part, value)),
    }
}

impl Algebra<'_> {
    /// Expands an expression that is a sampled function, or a product with one. `None` means that
    /// the usual rules of expansion apply.
    pub fn with_functions(&mut self, expr: &Expr) -> Checked<Option<Polynomial>> {
        let Treatment::Sampled { above } = self.treatment else { return Ok(None) };
        match expr.node() {
            _ if expr.degree().is_some_and(|degree| degree <= above) => Ok(None),
            Node::Negate(_) | Node::Derivative(..) | Node::Binary(Add | Subtract, ..) => Ok(None),
            Node::Regional(_) | Node::Gather(..) => Ok(None),
            Node::Binary(Multiply | Divide, ..) => {
                self.product_with_functions(expr, above).map(Some)
            }
            Node::Binary(Power, ..) if is_differential(expr) && expr.degree().is_none() => Ok(None),
            _ => self.sampled_function(expr).map(Some),
        }
    }

    /// Expands a product, whose pointwise factors become one sampled function unless they are a
    /// polynomial of a degree up to `above`.
    fn product_with_functions(&mut self, expr: &Expr, above: usize) -> Expanded {
        let mut factors = expr.operands(Multiply, Divide);
        // The factors are sorted, so that the same product in two equations is one function.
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

    /// The variable for a sampled function, which is added if it is new.
    pub fn sampled_function(&mut self, definition: &Expr) -> Expanded {
        if let Some(known) = self.variables.iter().position(|v| v.definition == *definition) {
            return Ok(Polynomial::variable(known));
        }
        if self.layout.discretisation() == Discretisation::Volumes
            && let Some(materials) = by_region(definition).or_else(|| by_material(definition))
        {
            return self.expand(&materials);
        }
        if self.variables.len() >= self.names.fields.len() + limits::FUNCTIONS {
            let message = format!("there are over {} functions to sample", limits::FUNCTIONS);
            let help = "give a large network as `Operators`, with a `Pointwise` term";
            return Err(definition.span.error(message).help(help));
        }
        self.check_derivatives(definition)?;
        Ok(Polynomial::variable(self.add_variable(definition.clone(), Origin::Sampled)))
    }

    /// Refuses a function that holds a derivative which is not affine in the state, or which needs
    /// a boundary condition.
    fn check_derivatives(&self, definition: &Expr) -> Checked<()> {
        let whole = self.names.show(definition);
        if let Some(second) = second_derivative(definition, self.layout) {
            let message =
                format!("a second derivative along a bounded axis cannot stand inside `{whole}`");
            let help = "give it a field with an `equation` and its own boundary";
            return Err(second.span.error(message).help(help));
        }
        let is_nonlinear_derivative = |part: &Expr| match part.node() {
            Node::Derivative(_, of) => of.degree().is_none_or(|degree| degree > 1),
            _ => false,
        };
        if let Some(part) = definition.search_here(&is_nonlinear_derivative) {
            let message = format!(
                "inside `{whole}`, only what is linear in the fields can be differentiated"
            );
            let help = "use the chain rule, as in dx(w^2) = 2*w*dx(w)";
            return Err(part.span.error(message).help(help));
        }
        Ok(())
    }

    /// Whether a polynomial is affine in the original fields.
    pub fn is_affine(&self, polynomial: &Polynomial) -> bool {
        let degree = |monomial: &Monomial| self.degree_in_state(monomial);
        polynomial.0.keys().all(|monomial| degree(monomial).is_some_and(|degree| degree <= 1))
    }

    /// A monomial's degree in the original fields, or `None` if it is no polynomial in them.
    fn degree_in_state(&self, monomial: &Monomial) -> Option<usize> {
        let degrees = monomial.0.iter().map(|(atom, power)| match atom {
            Atom::Variable(k) => Some(self.variables[*k].definition.degree()? * *power as usize),
            Atom::Derivative(_, inner) => Some(self.degree_in_state(inner)? * *power as usize),
            Atom::Gather { index, .. } => Some(self.gathers[*index].0.degree()? * *power as usize),
            Atom::Known(_) | Atom::Discrete(_) => Some(0),
        });
        degrees.sum()
    }
}
