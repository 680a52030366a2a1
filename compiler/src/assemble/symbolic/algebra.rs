//! The known factors and the variables that a problem's polynomials are made of.

use super::polynomial::{Atom, Monomial, Polynomial};
use crate::assemble::numbering::index_or_push;
use crate::error::Diagnostic;
use crate::expr::{Axes, Expr, Function, Names, Node, Operation, Symbol, uses};
use crate::problem::Layout;

/// The advice that an error gives wherever lifting cannot apply.
pub const SAMPLE_IT: &str =
    "set `nonlinear: Sampled` and leave out --lift: any function can be sampled";

/// An expression multiplied out, or the reason why it cannot be.
pub type Expanded = Result<Polynomial, Diagnostic>;

/// The tables that the atoms of one problem's polynomials refer to.
#[derive(Clone)]
pub struct Algebra<'a> {
    pub names: &'a Names,
    pub layout: &'a Layout,
    /// The factors that hold no field: each is of position alone, or of parameters and inputs.
    pub known: Vec<Expr>,
    /// For each known factor, the axes along whose layers it differs.
    regional: Vec<Axes>,
    /// Each gather as it is written, with its argument multiplied out.
    pub gathers: Vec<(Expr, Polynomial)>,
    /// The fields, and then the functions and products of them that have been met.
    pub variables: Vec<Variable>,
    pub chain_rule: ChainRule,
    pub treatment: Treatment,
    /// The number of products formed so far. A limit on it bounds the time that expansion takes.
    pub work: usize,
}

/// How lifting finds the rate of a function of the fields.
#[derive(Clone, Copy, PartialEq)]
pub enum ChainRule {
    /// The rate of g(v) is g′(v) times the rate of v.
    Plain,
    /// The function takes over the fields' advection and diffusion.
    Transported,
}

/// What becomes of a function of the fields that is not polynomial.
#[derive(Clone, Copy, PartialEq)]
pub enum Treatment {
    /// The function is split into elementary ones, whose rates the chain rule gives.
    Lifted(Parity),
    /// The function is kept whole and sampled, as is a polynomial `above` this degree.
    Sampled { above: usize },
}

/// Whether lifting uses g(−a) = ±g(a) for an odd or even function g.
#[derive(Clone, Copy, PartialEq)]
pub enum Parity {
    /// Each of g(a) and g(−a) gets a variable.
    Ignored,
    /// One variable serves both g(a) and g(−a).
    Used,
}

/// A field, or a function of the fields that polynomials treat as one factor.
#[derive(Clone, Debug)]
pub struct Variable {
    /// The variable in terms of the original fields.
    pub definition: Expr,
    pub kind: Origin,
}

/// What a variable stands for.
#[derive(Clone, Debug)]
pub enum Origin {
    /// A field that the user wrote.
    Field,
    /// The function `outer`(`argument`), whose derivative `slope` is a polynomial in the variables.
    Function { outer: Outer, argument: Polynomial, slope: Polynomial },
    /// A product of other variables.
    Product(Monomial),
    /// A function whose rate the chain rule cannot give, with the reason.
    Unliftable(Diagnostic),
    /// A function that is sampled.
    Sampled,
}

/// An elementary function of one argument.
#[derive(Clone, Debug, PartialEq)]
pub enum Outer {
    Call(Function),
    Reciprocal,
    /// A power whose exponent is fractional, or depends on parameters.
    Power(Expr),
}

impl<'a> Algebra<'a> {
    /// An algebra whose only variables are the fields.
    pub fn new(names: &'a Names, layout: &'a Layout) -> Self {
        let field =
            |i| Variable { definition: Expr::symbol(Symbol::Field(i)), kind: Origin::Field };
        let variables = (0..names.fields.len()).map(field).collect();
        Self {
            names,
            layout,
            known: Vec::new(),
            regional: Vec::new(),
            gathers: Vec::new(),
            variables,
            chain_rule: ChainRule::Plain,
            treatment: Treatment::Lifted(Parity::Ignored),
            work: 0,
        }
    }

    /// Whether an atom may vary in space, as all do but a factor of parameters and inputs.
    pub fn is_spatial(&self, atom: &Atom) -> bool {
        !matches!(atom, Atom::Known(index) if !self.known[*index].has(uses::POSITION))
    }

    /// Whether an atom is a profile: a function of position alone.
    pub fn is_profile(&self, atom: &Atom) -> bool {
        matches!(atom, Atom::Known(_)) && self.is_spatial(atom)
    }

    /// The axes along whose layers the known factors of a monomial differ.
    pub fn regional_axes(&self, monomial: &Monomial) -> Axes {
        let of_factors = monomial.0.iter().filter_map(|(atom, _)| match atom {
            Atom::Known(index) => Some(self.regional[*index]),
            _ => None,
        });
        of_factors.fold(Axes::default(), Axes::union)
    }

    /// Whether functions are sampled, and not lifted.
    pub fn is_sampling(&self) -> bool {
        matches!(self.treatment, Treatment::Sampled { .. })
    }

    /// Whether a variable is a function of some field's derivative along an axis.
    pub fn has_slope(&self, variable: usize, axis: usize) -> bool {
        let is_slope =
            |part: &Expr| matches!(part.node(), Node::Derivative(by, _) if by.axis == axis);
        self.variables[variable].definition.search_here(&is_slope).is_some()
    }

    /// The variable for a product of variables.
    pub fn product(&mut self, product: &Monomial) -> usize {
        let same = |v: &Variable| matches!(&v.kind, Origin::Product(other) if other == product);
        if let Some(index) = self.variables.iter().position(same) {
            return index;
        }
        let definition = self.expression(product, &|i| self.variables[i].definition.clone());
        self.add_variable(definition, Origin::Product(product.clone()))
    }

    /// Appends a variable, and returns its index.
    pub fn add_variable(&mut self, definition: Expr, kind: Origin) -> usize {
        self.variables.push(Variable { definition, kind });
        self.variables.len() - 1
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
                Atom::Gather { index, .. } => self.gathers[*index].0.clone(),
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

    /// The monomial for an expression that holds no field, as a single known factor.
    pub fn known(&mut self, expr: &Expr) -> Monomial {
        let index = index_or_push(&mut self.known, expr.clone());
        if index == self.regional.len() {
            self.regional.push(expr.regional_axes());
        }
        Monomial::atom(Atom::Known(index))
    }
}
