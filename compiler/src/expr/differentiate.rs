//! Partial derivatives.

use super::Operation::{Add, Divide, Max, Min, Multiply, Power, Subtract, Upwind};
use super::{CurvePart, Expr, Function, Node, Operation, Symbol};

impl Expr {
    /// The partial derivative with respect to `by`, which is one-sided at a kink.
    ///
    /// It holds NaN if a spatial derivative in the expression depends on `by`.
    pub fn differentiate(&self, by: Symbol) -> Self {
        if !self.contains(by) {
            return Self::number(0.0);
        }
        match self.node() {
            Node::Symbol(_) => Self::number(1.0),
            Node::Negate(a) => Self::new(Node::Negate(a.differentiate(by))),
            Node::Binary(operation, a, b) => self.differentiate_binary(*operation, a, b, by),
            Node::Call(function, a) => {
                self.outer_derivative(*function, a).times(&a.differentiate(by))
            }
            Node::Lookup(curve, CurvePart::Value, a) => {
                let slope = Self::new(Node::Lookup(curve.clone(), CurvePart::Slope, a.clone()));
                slope.times(&a.differentiate(by))
            }
            Node::Lookup(_, CurvePart::Slope, _) => Self::number(0.0),
            Node::Regional(_) => self.map_children(|case| case.differentiate(by)),
            Node::Number(_) | Node::Derivative(..) | Node::Nabla(..) | Node::Gather(..) => {
                Self::number(f64::NAN)
            }
        }
    }

    /// The derivative of `self`, which is `operation` applied to `a` and `b`.
    fn differentiate_binary(&self, operation: Operation, a: &Self, b: &Self, by: Symbol) -> Self {
        let number = Self::number;
        let da = a.differentiate(by);
        let db = b.differentiate(by);
        match operation {
            Add | Subtract => da.with(operation, &db),
            Multiply => da.times(b).with(Add, &a.times(&db)),
            Divide if !b.contains(by) && da.as_number() == Some(0.0) => da,
            Divide => da.with(Subtract, &self.times(&db)).with(Divide, b),
            Power => {
                let lowered = a.with(Power, &b.with(Subtract, &number(1.0)));
                let by_base = b.times(&lowered).times(&da);
                if !b.contains(by) {
                    return by_base;
                }
                let logarithm = Self::call(Function::Ln, a.clone());
                by_base.with(Add, &self.times(&logarithm).times(&db))
            }
            Min | Max => {
                let margin =
                    if operation == Max { a.with(Subtract, b) } else { b.with(Subtract, a) };
                let takes_a = Self::call(Function::Step, margin);
                let takes_b = number(1.0).with(Subtract, &takes_a);
                takes_a.times(&da).with(Add, &takes_b.times(&db))
            }
            Upwind(_) => number(f64::NAN),
        }
    }

    /// The chain rule's factor f′(a), where `self` is f(a).
    pub fn outer_derivative(&self, function: Function, a: &Self) -> Self {
        let number = Self::number;
        match function {
            Function::Sin => Self::call(Function::Cos, a.clone()),
            Function::Cos => Self::new(Node::Negate(Self::call(Function::Sin, a.clone()))),
            Function::Tan => number(1.0).with(Add, &self.power(2.0)),
            Function::Tanh => number(1.0).with(Subtract, &self.power(2.0)),
            Function::Exp => self.clone(),
            Function::Ln => number(1.0).with(Divide, a),
            Function::Sqrt => number(0.5).with(Divide, self),
            Function::Abs => {
                let step = Self::call(Function::Step, a.clone());
                number(2.0).times(&step).with(Subtract, &number(1.0))
            }
            Function::Step => number(0.0),
            Function::Sinh => Self::call(Function::Cosh, a.clone()),
            Function::Cosh => Self::call(Function::Sinh, a.clone()),
            Function::Asinh => {
                let root = Self::call(Function::Sqrt, number(1.0).with(Add, &a.power(2.0)));
                number(1.0).with(Divide, &root)
            }
            Function::Atan => number(1.0).with(Divide, &number(1.0).with(Add, &a.power(2.0))),
            Function::Log10 => number(std::f64::consts::LOG10_E).with(Divide, a),
        }
    }
}
