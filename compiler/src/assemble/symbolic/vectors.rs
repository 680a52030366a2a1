//! Writes `div`, `grad` and `upwind` out along each axis of a grid of cells.

use crate::error::Checked;
use crate::expr::{Difference, Expr, Form, Function, Nabla, Node, Operation, uses};
use crate::problem::{Geometry, Grid};

/// Where a part of an expression stands.
#[derive(Clone, Copy, Default)]
struct Within {
    /// The axis whose faces it is evaluated on.
    flux: Option<usize>,
    /// The component that is wanted, if it is a vector.
    component: usize,
}

struct Lowering<'a>(&'a Grid);

/// A scalar expression, with only first differences along single axes left.
pub fn lower(expr: &Expr, grid: &Grid) -> Checked<Expr> {
    Lowering(grid).scalar(expr, None)
}

/// In a lowered expression, the first difference of a flux that needs a boundary condition.
pub fn second_derivative<'a>(expr: &'a Expr, grid: &Grid) -> Option<&'a Expr> {
    expr.search(&|part| match part.node() {
        Node::Derivative(Difference { axis, form: Form::Flux { .. }, .. }, _) => {
            !grid.axes[*axis].periodic
        }
        _ => false,
    })
}

impl Lowering<'_> {
    /// On one axis, a vector is a scalar like any other.
    fn is_vector(&self, expr: &Expr) -> Checked<bool> {
        if self.0.axes.len() == 1 || !expr.has(uses::DERIVATIVES) {
            return Ok(false);
        }
        Ok(match expr.node() {
            Node::Nabla(nabla, _) => *nabla == Nabla::Grad,
            Node::Negate(a) | Node::Binary(Operation::Divide | Operation::Upwind, a, _) => {
                self.is_vector(a)?
            }
            Node::Binary(Operation::Multiply, a, b) => self.is_vector(a)? != self.is_vector(b)?,
            Node::Binary(Operation::Add | Operation::Subtract, a, b) => {
                let vector = self.is_vector(a)?;
                if vector != self.is_vector(b)? {
                    let error = expr.span.error("this adds a vector and a scalar");
                    return Err(error.help(COMPONENTS));
                }
                vector
            }
            _ => false,
        })
    }

    fn scalar(&self, expr: &Expr, flux: Option<usize>) -> Checked<Expr> {
        if self.is_vector(expr)? {
            let error = expr.span.error("this is a vector, where a scalar is needed");
            return Err(error.help("take its `div`, or one of its components, such as dx(T)"));
        }
        self.part(expr, Within { flux, component: 0 })
    }

    fn part(&self, expr: &Expr, within: Within) -> Checked<Expr> {
        use Operation::{Add, Divide, Multiply, Power, Subtract, Upwind};
        if !expr.has(uses::DERIVATIVES) {
            return Ok(expr.clone());
        }
        let scalar = |expr| self.scalar(expr, within.flux);
        let lowered = match expr.node() {
            Node::Nabla(Nabla::Grad, a) => self.derivative(within.component, Form::Plain, a)?,
            Node::Nabla(Nabla::Div, a) if self.0.axes.len() > 1 && !self.is_vector(a)? => {
                return Err(a.span.error("on several axes, `div` needs a vector").help(COMPONENTS));
            }
            Node::Nabla(Nabla::Div, a) => {
                self.sum(|axis| self.derivative(axis, Form::Divergence, a))?
            }
            Node::Derivative(Difference { axis, order: 1, .. }, a) => {
                self.derivative(*axis, Form::Plain, a)?
            }
            Node::Derivative(by, a) => {
                let first = Expr::new(Node::Derivative(Difference { order: 1, ..*by }, a.clone()));
                self.derivative(by.axis, Form::Plain, &first.at(expr.span))?
            }
            Node::Binary(Multiply, a, b) if self.is_vector(a)? && self.is_vector(b)? => {
                self.dot(a, b, within)?
            }
            Node::Binary(Power, a, b) if b.as_number() == Some(2.0) && self.is_vector(a)? => {
                self.dot(a, a, within)?
            }
            Node::Binary(Upwind, speed, carried) => {
                upwind(expr, &self.part(speed, within)?, &scalar(carried)?, within)?
            }
            Node::Binary(operation @ (Add | Subtract | Multiply), a, b) => {
                self.part(a, within)?.with(*operation, &self.part(b, within)?)
            }
            Node::Binary(Divide, a, b) => self.part(a, within)?.with(Divide, &scalar(b)?),
            Node::Binary(operation, a, b) => scalar(a)?.with(*operation, &scalar(b)?),
            Node::Negate(a) => Expr::new(Node::Negate(self.part(a, within)?)),
            Node::Call(function, a) => Expr::call(*function, scalar(a)?),
            Node::Lookup(curve, reading, a) => {
                Expr::new(Node::Lookup(curve.clone(), *reading, scalar(a)?))
            }
            Node::Number(_) | Node::Symbol(_) => expr.clone(),
        };
        if lowered.size > 10 * crate::limits::EXPRESSION_SIZE {
            return Err(expr.span.error("written out along each axis, this is too large"));
        }
        Ok(lowered.at(expr.span))
    }

    fn sum(&self, along: impl Fn(usize) -> Checked<Expr>) -> Checked<Expr> {
        let mut axes = 0..self.0.axes.len();
        axes.try_fold(Expr::number(0.0), |sum, axis| Ok(sum.with(Operation::Add, &along(axis)?)))
    }

    fn dot(&self, a: &Expr, b: &Expr, within: Within) -> Checked<Expr> {
        self.sum(|component| {
            let within = Within { component, ..within };
            Ok(self.part(a, within)?.times(&self.part(b, within)?))
        })
    }

    fn derivative(&self, axis: usize, form: Form, of: &Expr) -> Checked<Expr> {
        let inner = match form {
            Form::Divergence => self.part(of, Within { flux: Some(axis), component: axis })?,
            _ => self.scalar(of, Some(axis))?,
        };
        let is_slope = |part: &Expr| matches!(part.node(), Node::Derivative(by, of) if by.axis == axis && of.has(uses::FIELDS));
        let curved = form == Form::Divergence && self.0.axes[axis].geometry() != Geometry::Plane;
        let form = if inner.search(&is_slope).is_some() { Form::Flux { curved } } else { form };
        Ok(Expr::new(Node::Derivative(Difference { axis, order: 1, form }, inner)))
    }
}

const COMPONENTS: &str = "only `grad` makes a vector: write a flow by its components, as in \
    div(k*grad(T)) - dx(u*T) - dy(v*T)";

/// The central flux, less |v|/2 times the jump across the face.
fn upwind(whole: &Expr, speed: &Expr, carried: &Expr, within: Within) -> Checked<Expr> {
    let Some(axis) = within.flux else {
        let error = whole.span.error("`upwind` is a flux, so it stands inside a derivative");
        return Err(error.help("write it as in -dx(upwind(v, c))"));
    };
    let jump = Difference { axis, order: 1, form: Form::Jump };
    let jump = Expr::new(Node::Derivative(jump, carried.clone()));
    // Apart, the size of a profile and that of a parameter are each a known factor.
    let factors = speed.factors(&|factor| !factor.has(!uses::POSITION));
    let [profile, rest] = factors.map(|factor| Expr::call(Function::Abs, factor).at(speed.span));
    let diffusion = Expr::number(0.5).times(&profile).times(&rest).times(&jump);
    Ok(speed.times(carried).with(Operation::Subtract, &diffusion))
}
