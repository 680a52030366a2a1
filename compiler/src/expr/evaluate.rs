//! The value of an expression at one point.

use super::{Expr, Function, Node, Operation, Symbol};

/// The values of the symbols. Those that an expression does not use may be left empty.
#[derive(Clone, Copy, Debug, Default)]
pub struct Values<'a> {
    pub time: f64,
    pub parameters: &'a [f64],
    pub inputs: &'a [f64],
    pub fields: &'a [f64],
    pub position: &'a [f64],
    /// The layer along each axis.
    pub layers: &'a [usize],
    pub outputs: &'a [f64],
}

impl Expr {
    /// The value at one point. A derivative or a gather has none there, and gives NaN.
    #[inline]
    pub fn evaluate(&self, values: &Values) -> f64 {
        // Half of all nodes are one of these two, which then cost no call.
        match self.node() {
            Node::Number(value) => *value,
            Node::Symbol(Symbol::Field(i)) => values.fields[*i],
            _ => self.evaluate_node(values),
        }
    }

    #[inline(never)]
    fn evaluate_node(&self, values: &Values) -> f64 {
        match self.node() {
            Node::Number(value) => *value,
            Node::Symbol(Symbol::Time) => values.time,
            Node::Symbol(Symbol::Parameter(i)) => values.parameters[*i],
            Node::Symbol(Symbol::Input(i)) => values.inputs[*i],
            Node::Symbol(Symbol::Field(i)) => values.fields[*i],
            Node::Symbol(Symbol::Axis(i)) => values.position[*i],
            Node::Symbol(Symbol::Output(i)) => values.outputs[*i],
            Node::Negate(a) => -a.evaluate(values),
            Node::Binary(operation, a, b) => {
                operation.apply(a.evaluate(values), b.evaluate(values))
            }
            Node::Call(function, a) => function.apply(a.evaluate(values)),
            Node::Lookup(curve, reading, a) => curve.read(*reading, a.evaluate(values)),
            Node::Regional(regional) => {
                let layer = values.layers.get(regional.axis);
                let case = layer.and_then(|layer| regional.cases[*layer].as_ref());
                case.map_or(f64::NAN, |case| case.evaluate(values))
            }
            Node::Derivative(..)
            | Node::Nabla(..)
            | Node::Gather(..)
            | Node::Symbol(Symbol::Local(_)) => f64::NAN,
        }
    }

    /// The value of an expression of parameters and inputs.
    pub fn value(&self, parameters: &[f64], inputs: &[f64]) -> f64 {
        self.evaluate(&Values { parameters, inputs, ..Values::default() })
    }
}

impl Function {
    // libm gives the same bits on every platform, and the bits that generated code computes.
    pub(super) fn apply(self, x: f64) -> f64 {
        match self {
            Self::Sin => libm::sin(x),
            Self::Cos => libm::cos(x),
            Self::Tan => libm::tan(x),
            Self::Tanh => libm::tanh(x),
            Self::Exp => libm::exp(x),
            Self::Ln => libm::log(x),
            Self::Sqrt => x.sqrt(),
            Self::Abs => x.abs(),
            Self::Step => f64::from(x >= 0.0),
            Self::Sinh => libm::sinh(x),
            Self::Cosh => libm::cosh(x),
            Self::Asinh => libm::asinh(x),
            Self::Atan => libm::atan(x),
            Self::Log10 => libm::log10(x),
        }
    }
}

impl Operation {
    pub(super) fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply | Self::Upwind(_) => a * b,
            Self::Divide => a / b,
            Self::Power if b == 2.0 => a * a,
            Self::Power => libm::pow(a, b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
        }
    }
}
