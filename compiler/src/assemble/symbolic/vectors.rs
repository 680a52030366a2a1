//! Writes `div`, `grad` and `upwind` out along each axis of a grid of cells.

use crate::error::Checked;
use crate::expr::{Difference, Expr, Form, Function, Nabla, Node, Operation, uses};
use crate::problem::{Geometry, Grid};

/// The advice for an expression that confuses vectors and scalars.
const COMPONENTS: &str = "only `grad` makes a vector: write a flow by its components, as in \
    div(k*grad(T)) - dx(u*T) - dy(v*T)";

/// The context in which a part of an expression is lowered.
#[derive(Clone, Copy, Default)]
struct Context {
    /// The axis on whose faces the part is evaluated, if it stands inside a derivative.
    flux: Option<usize>,
    /// The component that is wanted, if the part is a vector.
    component: usize,
}

/// Rewrites vector calculus as derivatives along the axes of a grid.
struct Lowering<'a>(&'a Grid);

/// Rewrites a scalar expression so that it holds only first derivatives along single axes.
pub fn lower(expr: &Expr, grid: &Grid) -> Checked<Expr> {
    Lowering(grid).scalar(expr, None)
}

/// Finds a second derivative along a bounded axis in a lowered expression. Such a derivative needs
/// a boundary condition.
pub fn second_derivative<'a>(expr: &'a Expr, grid: &Grid) -> Option<&'a Expr> {
    expr.search(&|part| match part.node() {
        Node::Derivative(Difference { axis, form: Form::Flux { .. }, .. }, _) => {
            !grid.axes[*axis].periodic
        }
        _ => false,
    })
}

impl Lowering<'_> {
    /// Whether an expression is a vector. On a grid of one axis, everything counts as a scalar.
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

    /// Lowers an expression that must be a scalar.
    fn scalar(&self, expr: &Expr, flux: Option<usize>) -> Checked<Expr> {
        if self.is_vector(expr)? {
            let error = expr.span.error("this is a vector, where a scalar is needed");
            return Err(error.help("take its `div`, or one of its components, such as dx(T)"));
        }
        self.part(expr, Context { flux, component: 0 })
    }

    /// Lowers a scalar, or one component of a vector.
    fn part(&self, expr: &Expr, context: Context) -> Checked<Expr> {
        use Operation::{Add, Divide, Multiply, Power, Subtract, Upwind};
        if !expr.has(uses::DERIVATIVES) {
            return Ok(expr.clone());
        }
        let scalar = |expr| self.scalar(expr, context.flux);
        let lowered = match expr.node() {
            Node::Nabla(Nabla::Grad, a) => self.derivative(context.component, Form::Plain, a)?,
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
                self.dot(a, b, context)?
            }
            Node::Binary(Power, a, b) if b.as_number() == Some(2.0) && self.is_vector(a)? => {
                self.dot(a, a, context)?
            }
            Node::Binary(Upwind, speed, carried) => {
                upwind(expr, &self.part(speed, context)?, &scalar(carried)?, context)?
            }
            Node::Binary(operation @ (Add | Subtract | Multiply), a, b) => {
                self.part(a, context)?.with(*operation, &self.part(b, context)?)
            }
            Node::Binary(Divide, a, b) => self.part(a, context)?.with(Divide, &scalar(b)?),
            Node::Binary(operation, a, b) => scalar(a)?.with(*operation, &scalar(b)?),
            Node::Negate(a) => Expr::new(Node::Negate(self.part(a, context)?)),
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

    /// The sum of an expression over all axes.
    fn sum(&self, along: impl Fn(usize) -> Checked<Expr>) -> Checked<Expr> {
        let mut axes = 0..self.0.axes.len();
        axes.try_fold(Expr::number(0.0), |sum, axis| Ok(sum.with(Operation::Add, &along(axis)?)))
    }

    /// The dot product of two vectors.
    fn dot(&self, a: &Expr, b: &Expr, context: Context) -> Checked<Expr> {
        self.sum(|component| {
            let context = Context { component, ..context };
            Ok(self.part(a, context)?.times(&self.part(b, context)?))
        })
    }

    /// The first derivative along an axis. It is marked as that of a flux if it differentiates
    /// another derivative of the fields along that axis.
    fn derivative(&self, axis: usize, form: Form, of: &Expr) -> Checked<Expr> {
        let inner = match form {
            Form::Divergence => self.part(of, Context { flux: Some(axis), component: axis })?,
            _ => self.scalar(of, Some(axis))?,
        };
        let is_slope = |part: &Expr| match part.node() {
            Node::Derivative(by, of) => by.axis == axis && of.has(uses::FIELDS),
            _ => false,
        };
        let curved = form == Form::Divergence && self.0.axes[axis].geometry() != Geometry::Plane;
        let form = if inner.search(&is_slope).is_some() { Form::Flux { curved } } else { form };
        Ok(Expr::new(Node::Derivative(Difference { axis, order: 1, form }, inner)))
    }
}

/// The upwind flux: the central flux, less |v|/2 times the jump across the face.
fn upwind(whole: &Expr, speed: &Expr, carried: &Expr, context: Context) -> Checked<Expr> {
    let Some(axis) = context.flux else {
        let error = whole.span.error("`upwind` is a flux, so it stands inside a derivative");
        return Err(error.help("write it as in -dx(upwind(v, c))"));
    };
    let jump = Difference { axis, order: 1, form: Form::Jump };
    let jump = Expr::new(Node::Derivative(jump, carried.clone()));
    // |v| is split into |profile| · |rest|, so that each can be a known factor.
    let [profile, rest] = speed.factors(&|factor| !factor.has(!uses::POSITION));
    let profile = Expr::call(Function::Abs, profile).at(speed.span);
    let rest = Expr::call(Function::Abs, rest).at(speed.span);
    let diffusion = Expr::number(0.5).times(&profile).times(&rest).times(&jump);
    Ok(speed.times(carried).with(Operation::Subtract, &diffusion))
}
