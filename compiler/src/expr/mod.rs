//! Scalar expressions: their tree, parser, values, derivatives and text.

mod advice;
mod calls;
mod curve;
mod differentiate;
mod display;
mod evaluate;
mod extent;
mod gather;
mod parse;
mod program;
#[cfg(test)]
mod tests;
mod tree;

use std::sync::Arc;

pub use calls::is_function;
pub use curve::{Curve, CurvePart};
pub use display::{Names, rounded, short};
pub use evaluate::Values;
pub use extent::{Axes, Extent, Layers};
pub use gather::{Coordinate, Gather, GatherKind, Over, PlaceKind, Side, Surface};
pub use parse::{Scope, is_identifier, parse};
pub use program::{MOST_MULTIPLIED_POWER, Program, Registers, Wanted};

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
    Upwind(UpwindOrder),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UpwindOrder {
    First,
    Third,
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
    Sinh,
    Cosh,
    Asinh,
    Atan,
    Log10,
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
    /// The jump across a face between the values that third-order upwinding takes from each side.
    ThirdOrderJump,
    /// The mean of those two values, less the mean of the face's two nodes.
    ThirdOrderBend,
    /// The difference over a volume's inner faces only, with their areas if `curved`.
    Closed {
        curved: bool,
    },
}

/// A differential operator over several axes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Nabla {
    pub kind: NablaKind,
    /// The axes that it acts along, or `None` for all of the grid's.
    pub axes: Option<Axes>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NablaKind {
    Div,
    Grad,
}

/// A constant that differs from layer to layer of an axis.
#[derive(Clone, Debug, PartialEq)]
pub struct Regional {
    pub name: Arc<str>,
    pub axis: usize,
    /// The definition in each layer, or `None` where there is none, or none is needed.
    pub cases: Vec<Option<Expr>>,
}

impl Form {
    /// Whether the difference exists only on the face between two nodes, and is zero elsewhere.
    pub fn is_of_face(self) -> bool {
        matches!(self, Self::Jump | Self::ThirdOrderJump | Self::ThirdOrderBend)
    }
}

impl Difference {
    pub fn plain(axis: usize, order: u8) -> Self {
        Self { axis, order, form: Form::Plain }
    }
}

impl Nabla {
    pub fn name(self) -> &'static str {
        if self.kind == NablaKind::Div { "div" } else { "grad" }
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
    Regional(Box<Regional>),
    Gather(Arc<Gather>, Expr),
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
    /// A gather. It always counts as a field too, and hides the derivatives inside it.
    pub const GATHERS: u8 = 128;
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
    pub const ALL: [(&str, Self); 14] = [
        ("sin", Self::Sin),
        ("cos", Self::Cos),
        ("tan", Self::Tan),
        ("tanh", Self::Tanh),
        ("exp", Self::Exp),
        ("ln", Self::Ln),
        ("sqrt", Self::Sqrt),
        ("abs", Self::Abs),
        ("step", Self::Step),
        ("sinh", Self::Sinh),
        ("cosh", Self::Cosh),
        ("asinh", Self::Asinh),
        ("atan", Self::Atan),
        ("log10", Self::Log10),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }
}

impl Regional {
    /// The same constant with other cases.
    pub fn with_cases(&self, cases: impl IntoIterator<Item = Option<Expr>>) -> Expr {
        let cases = cases.into_iter().collect();
        Self { name: self.name.clone(), axis: self.axis, cases }.into_expr()
    }

    pub fn into_expr(self) -> Expr {
        Expr::new(Node::Regional(Box::new(self)))
    }

    /// Each distinct definition, with the layers that have it.
    pub fn distinct_cases(&self) -> Vec<(&Expr, Layers)> {
        let mut distinct: Vec<(&Expr, Layers)> = Vec::new();
        for (layer, case) in self.cases.iter().enumerate() {
            let Some(case) = case else { continue };
            match distinct.iter_mut().find(|(known, _)| *known == case) {
                Some((_, layers)) => _ = layers.insert(layer),
                None => distinct.push((case, [layer].into())),
            }
        }
        distinct
    }

    /// One in some `layers`, and zero in the others.
    pub fn indicator(&self, layers: &Layers) -> Expr {
        let is_inside = |layer| Some(Expr::number(f64::from(layers.contains(&layer))));
        let cases = (0..self.cases.len()).map(is_inside).collect();
        Self { name: "inside".into(), axis: self.axis, cases }.into_expr()
    }
}

impl Node {
    fn children(&self) -> impl Iterator<Item = &Expr> {
        let pair = match self {
            Self::Number(_) | Self::Symbol(_) | Self::Regional(_) => [None, None],
            Self::Negate(a)
            | Self::Call(_, a)
            | Self::Derivative(_, a)
            | Self::Nabla(_, a)
            | Self::Gather(_, a)
            | Self::Lookup(_, _, a) => [Some(a), None],
            Self::Binary(_, a, b) => [Some(a), Some(b)],
        };
        let cases = match self {
            Self::Regional(regional) => &regional.cases[..],
            _ => &[],
        };
        pair.into_iter().flatten().chain(cases.iter().flatten())
    }

    /// The bits of [`uses`] that the node itself sets, apart from its children.
    fn direct_uses(&self) -> u8 {
        match self {
            Self::Symbol(Symbol::Time) => uses::TIME,
            Self::Symbol(Symbol::Parameter(_)) => uses::PARAMETERS,
            Self::Symbol(Symbol::Input(_)) => uses::INPUTS,
            Self::Symbol(Symbol::Field(_) | Symbol::Local(_)) => uses::FIELDS,
            Self::Symbol(Symbol::Axis(_)) | Self::Regional(_) => uses::POSITION,
            Self::Gather(..) => uses::FIELDS | uses::GATHERS,
            Self::Symbol(Symbol::Output(_)) => uses::OUTPUTS,
            Self::Derivative(..) | Self::Nabla(..) | Self::Binary(Operation::Upwind(_), ..) => {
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
        if matches!(node, Node::Gather(..)) {
            uses &= !uses::DERIVATIVES;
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

    pub fn gather(gather: Gather, of: Self) -> Self {
        Self::new(Node::Gather(Arc::new(gather), of))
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

    /// Whether the expression is a call of `highest` or `lowest`.
    pub fn is_extreme(&self) -> bool {
        matches!(self.node(), Node::Gather(gather, _) if gather.is_extreme())
    }

    pub fn is_one(&self) -> bool {
        self.as_number() == Some(1.0)
    }

    /// Whether the expression depends on any of the `kinds` in [`uses`].
    pub fn has(&self, kinds: u8) -> bool {
        self.uses & kinds != 0
    }
}
