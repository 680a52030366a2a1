//! Scalar expressions: their tree, parser, values, derivatives and text.

mod advice;
mod curve;
mod differentiate;
mod display;
mod evaluate;
mod parse;
#[cfg(test)]
mod tests;
mod tree;

use std::sync::Arc;

pub use curve::{Curve, CurvePart};
pub use display::{Names, rounded, short};
pub use evaluate::Values;
pub use parse::{Scope, is_function, is_identifier, parse};

use crate::error::Span;

/// A variable, by its position in the problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symbol {
    Time,
    Parameter(usize),
    Input(usize),
    Field(usize),
    Axis(usize),
    /// An output, which only the formula of a later output can use.
    Output(usize),
    /// A value that generated code has computed already.
    Local(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    /// A speed times the quantity that it carries, which is taken from the upwind side.
    Upwind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Sin,
    Cos,
    Tan,
    Tanh,
    Exp,
    Ln,
    Sqrt,
    Abs,
    /// Heaviside's function, which is 1 from zero on and 0 below.
    Step,
}

/// A discrete derivative of order 1 or 2 along one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Difference {
    pub axis: usize,
    pub order: u8,
    pub form: Form,
}

/// How a difference is taken. A user writes only the plain form, and assembly makes the others on
/// finite volumes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Form {
    Plain,
    /// One axis's part of `div`, in which each face counts with its area.
    Divergence,
    /// The difference of a flux that holds a derivative itself, and so needs a boundary condition.
    Flux {
        curved: bool,
    },
    /// The jump across a face: the value above it less the value below.
    Jump,
    /// The difference over a volume's inner faces only, with their areas if `curved`.
    Closed {
        curved: bool,
    },
}

/// A differential operator over all axes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nabla {
    Div,
    Grad,
}

impl Difference {
    pub fn plain(axis: usize, order: u8) -> Self {
        Self { axis, order, form: Form::Plain }
    }
}

impl Nabla {
    pub fn name(self) -> &'static str {
        if self == Self::Div { "div" } else { "grad" }
    }
}

/// The root of an expression's tree.
#[derive(Debug, PartialEq)]
pub enum Node {
    Number(f64),
    Symbol(Symbol),
    Negate(Expr),
    Binary(Operation, Expr, Expr),
    Call(Function, Expr),
    Derivative(Difference, Expr),
    Nabla(Nabla, Expr),
    /// A call of a measured curve.
    Lookup(Arc<Curve>, CurvePart, Expr),
}

/// The kinds of thing that an expression depends on, as bits.
pub mod uses {
    pub const TIME: u8 = 1;
    pub const PARAMETERS: u8 = 2;
    pub const INPUTS: u8 = 4;
    pub const FIELDS: u8 = 8;
    pub const POSITION: u8 = 16;
    pub const DERIVATIVES: u8 = 32;
    pub const OUTPUTS: u8 = 64;
}

/// An expression. Clones are cheap, operations on numbers are folded, and equality ignores spans.
#[derive(Clone, Debug)]
pub struct Expr {
    node: Arc<Node>,
    pub span: Span,
    /// The bits of [`uses`] for all that the expression depends on.
    pub uses: u8,
    /// The number of nodes in the tree, where a shared part counts each time.
    pub size: usize,
    /// The number of levels in the tree.
    pub depth: usize,
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.node == other.node
    }
}

impl Function {
    /// Each function with its name, in the order of the variants.
    pub const ALL: [(&str, Self); 9] = [
        ("sin", Self::Sin),
        ("cos", Self::Cos),
        ("tan", Self::Tan),
        ("tanh", Self::Tanh),
        ("exp", Self::Exp),
        ("ln", Self::Ln),
        ("sqrt", Self::Sqrt),
        ("abs", Self::Abs),
        ("step", Self::Step),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }
}

impl Node {
    fn children(&self) -> impl Iterator<Item = &Expr> {
        let pair = match self {
            Self::Number(_) | Self::Symbol(_) => [None, None],
            Self::Negate(a)
            | Self::Call(_, a)
            | Self::Derivative(_, a)
            | Self::Nabla(_, a)
            | Self::Lookup(_, _, a) => [Some(a), None],
            Self::Binary(_, a, b) => [Some(a), Some(b)],
        };
        pair.into_iter().flatten()
    }

    /// The bits of [`uses`] that the node itself sets, apart from its children.
    fn direct_uses(&self) -> u8 {
        match self {
            Self::Symbol(Symbol::Time) => uses::TIME,
            Self::Symbol(Symbol::Parameter(_)) => uses::PARAMETERS,
            Self::Symbol(Symbol::Input(_)) => uses::INPUTS,
            Self::Symbol(Symbol::Field(_) | Symbol::Local(_)) => uses::FIELDS,
            Self::Symbol(Symbol::Axis(_)) => uses::POSITION,
            Self::Symbol(Symbol::Output(_)) => uses::OUTPUTS,
            Self::Derivative(..) | Self::Nabla(..) | Self::Binary(Operation::Upwind, ..) => {
                uses::DERIVATIVES
            }
            _ => 0,
        }
    }
}

impl Expr {
    /// The expression with this root. If it depends on nothing, it is folded into a number.
    pub fn new(node: Node) -> Self {
        let mut span = Span::default();
        let mut uses = node.direct_uses();
        let mut size = 1;
        let mut depth = 1;
        for child in node.children() {
            span = span.to(child.span);
            uses |= child.uses;
            size = child.size.saturating_add(size);
            depth = depth.max(child.depth + 1);
        }
        let whole = Self { node: Arc::new(node), span, uses, size, depth };
        if uses == 0 && size > 1 {
            Self::number(whole.evaluate(&Values::default())).at(span)
        } else {
            whole
        }
    }

    pub fn number(value: f64) -> Self {
        Self::new(Node::Number(value))
    }

    pub fn symbol(symbol: Symbol) -> Self {
        Self::new(Node::Symbol(symbol))
    }

    pub fn call(function: Function, argument: Self) -> Self {
        Self::new(Node::Call(function, argument))
    }

    /// Applies `operation` to `self` and `other`, and simplifies cases such as x + 0, 1·x and 0·x.
    pub fn with(&self, operation: Operation, other: &Self) -> Self {
        use Operation::{Add, Divide, Multiply, Power, Subtract};
        match (self.as_number(), operation, other.as_number()) {
            (Some(0.0), Multiply, None) | (None, Multiply, Some(0.0)) => Self::number(0.0),
            (Some(0.0), Add, _) | (Some(1.0), Multiply, _) => other.clone(),
            (_, Add | Subtract, Some(0.0)) | (_, Multiply | Divide | Power, Some(1.0)) => {
                self.clone()
            }
            _ => Self::new(Node::Binary(operation, self.clone(), other.clone())),
        }
    }

    pub fn times(&self, other: &Self) -> Self {
        self.with(Operation::Multiply, other)
    }

    pub fn power(&self, exponent: f64) -> Self {
        self.with(Operation::Power, &Self::number(exponent))
    }

    /// This expression, placed at `span` in the file.
    pub fn at(self, span: Span) -> Self {
        Self { span, ..self }
    }

    pub fn node(&self) -> &Node {
        &self.node
    }

    pub fn as_number(&self) -> Option<f64> {
        match *self.node {
            Node::Number(value) => Some(value),
            _ => None,
        }
    }

    pub fn is_one(&self) -> bool {
        self.as_number() == Some(1.0)
    }

    /// Whether the expression depends on any of the `kinds` in [`uses`].
    pub fn has(&self, kinds: u8) -> bool {
        self.uses & kinds != 0
    }
}
