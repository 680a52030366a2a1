//! The known factors and the variables that a problem's polynomials are made of.

use super::polynomial::{Atom, Monomial, Polynomial};
use crate::error::Diagnostic;
use crate::expr::{Expr, Function, Names, Node, Operation, Symbol, uses};
use crate::problem::Grid;

/// The help wherever lifting cannot apply.
pub const SAMPLE_IT: &str =
    "set `nonlinear: Sampled` and leave out --lift: any function can be sampled";

pub type Expanded = Result<Polynomial, Diagnostic>;

/// The atoms of one problem.
#[derive(Clone)]
pub struct Algebra<'a> {
    pub names: &'a Names,
    pub grid: &'a Grid,
    pub known: Vec<Expr>,
    /// The fields come first.
    pub variables: Vec<Variable>,
    pub chain_rule: ChainRule,
    pub functions: Functions,
    /// Products formed so far, which bounds the time that expansion takes.
    pub work: usize,
}

/// How lifting finds the rate of a function of the fields.
#[derive(Clone, Copy, PartialEq)]
pub enum ChainRule {
    Plain,
    /// The function takes over the fields' advection and diffusion.
    Transported,
}

/// What a function of the fields is taken apart for.
#[derive(Clone, Copy, PartialEq)]
pub enum Functions {
    /// Into the pieces whose rates the chain rule gives.
    Lifted(Mirrored),
    /// Not at all. A polynomial `above` this degree counts as a function too.
    Sampled { above: usize },
}

/// Whether g(−a) has a variable of its own beside g(a), for an odd or even g.
#[derive(Clone, Copy, PartialEq)]
pub enum Mirrored {
    Apart,
    Shared,
}

#[derive(Clone, Debug)]
pub struct Variable {
    /// In terms of the original fields.
    pub definition: Expr,
    pub kind: Origin,
}

#[derive(Clone, Debug)]
pub enum Origin {
    Field,
    /// g(`argument`), with g′ as a polynomial in the variables.
    Function {
        outer: Outer,
        argument: Polynomial,
        slope: Polynomial,
    },
    /// A product of other variables.
    Product(Monomial),
    /// A function whose rate the chain rule cannot give, with the reason.
    Unliftable(Diagnostic),
    /// A function that is sampled.
    Sampled,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Outer {
    Call(Function),
    Reciprocal,
    /// To an exponent that is fractional, or depends on parameters.
    Power(Expr),
}

impl<'a> Algebra<'a> {
    pub fn new(names: &'a Names, grid: &'a Grid) -> Self {
        let field =
            |i| Variable { definition: Expr::symbol(Symbol::Field(i)), kind: Origin::Field };
        let variables = (0..names.fields.len()).map(field).collect();
        Self {
            names,
            grid,
            known: Vec::new(),
            variables,
            chain_rule: ChainRule::Plain,
            functions: Functions::Lifted(Mirrored::Apart),
            work: 0,
        }
    }

    pub fn is_spatial(&self, atom: &Atom) -> bool {
        !matches!(atom, Atom::Known(index) if !self.known[*index].has(uses::POSITION))
    }

    /// Whether it is a function of position alone.
    pub fn is_profile(&self, atom: &Atom) -> bool {
        matches!(atom, Atom::Known(_)) && self.is_spatial(atom)
    }

    pub fn is_sampling(&self) -> bool {
        matches!(self.functions, Functions::Sampled { .. })
    }

    /// Whether a variable is a function of some field's derivative along an axis.
    pub fn has_slope(&self, variable: usize, axis: usize) -> bool {
        let is_slope =
            |part: &Expr| matches!(part.node(), Node::Derivative(by, _) if by.axis == axis);
        self.variables[variable].definition.search(&is_slope).is_some()
    }

    /// The variable for a product of variables.
    pub fn product(&mut self, product: &Monomial) -> usize {
        let same = |v: &Variable| matches!(&v.kind, Origin::Product(other) if other == product);
        self.variables.iter().position(same).unwrap_or_else(|| {
            let definition = self.expression(product, &|i| self.variables[i].definition.clone());
            self.variables.push(Variable { definition, kind: Origin::Product(product.clone()) });
            self.variables.len() - 1
        })
    }

    /// A monomial as an expression, with `variable` standing for each variable.
    pub fn expression(&self, monomial: &Monomial, variable: &impl Fn(usize) -> Expr) -> Expr {
        let mut factors: Vec<_> = monomial.0.iter().collect();
        factors.sort_by_key(|(_, power)| *power < 0);
        factors.into_iter().fold(Expr::number(1.0), |product, (atom, power)| {
            let base = match atom {
                Atom::Known(index) => self.known[*index].clone(),
                Atom::Variable(index) => variable(*index),
                Atom::Discrete(_) => Expr::number(1.0),
                Atom::Derivative(by, inner) => {
                    Expr::new(Node::Derivative(*by, self.expression(inner, variable)))
                }
            };
            let operation = if *power < 0 { Operation::Divide } else { Operation::Multiply };
            product.with(operation, &base.power(power.unsigned_abs().into()))
        })
    }

    /// The known factors of a monomial, as an expression.
    pub fn known_expression(&self, monomial: &Monomial) -> Expr {
        self.expression(monomial, &|_| Expr::number(1.0))
    }

    pub fn known(&mut self, expr: &Expr) -> Monomial {
        let index = self.known.iter().position(|known| known == expr).unwrap_or_else(|| {
            self.known.push(expr.clone());
            self.known.len() - 1
        });
        Monomial::atom(Atom::Known(index))
    }
}
