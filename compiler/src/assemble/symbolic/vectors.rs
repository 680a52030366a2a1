//! Writes `div`, `grad` and `upwind` out along each axis of a grid of cells, or of a mesh.

use crate::error::Checked;
use crate::expr::Operation::{Add, Divide, Multiply, Power, Subtract, Upwind};
use crate::expr::{
    Axes, Difference, Expr, Form, Function, Nabla, NablaKind, Node, UpwindOrder, uses,
};
use crate::problem::Layout;

/// The advice for an expression that confuses vectors and scalars.
const COMPONENTS: &str = "only `grad` makes a vector: write a flow by its components, as in \
                          div(k*grad(T)) - dx(u*T) - dy(v*T)";

/// What kind of quantity an expression is.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Scalar,
    /// A vector along one axis. It also serves as a scalar, which is its one component.
    Along(usize),
    Vector,
}

/// The axis on whose faces a part is evaluated, if it stands inside a derivative.
type Faces = Option<usize>;

/// Rewrites vector calculus as derivatives along the axes of a grid.
struct Lowering<'a>(&'a Layout);

/// Rewrites a scalar expression so that it holds only first derivatives along single axes.
pub fn lower(expr: &Expr, layout: &Layout) -> Checked<Expr> {
    Lowering(layout).scalar(expr, None)
}

/// Finds a second derivative along a bounded axis in a lowered expression. Such a derivative needs
/// a boundary condition.
pub fn second_derivative<'a>(expr: &'a Expr, layout: &Layout) -> Option<&'a Expr> {
    expr.search_here(&|part| match part.node() {
        Node::Derivative(Difference { axis, form: Form::Flux { .. }, .. }, _) => {
            !layout.is_periodic(*axis)
        }
        _ => false,
    })
}

impl Shape {
    /// The shape of a sum, which stands at `whole`.
    fn plus(self, other: Self, whole: &Expr) -> Checked<Self> {
        match (self, other) {
            (Self::Vector, Self::Scalar) | (Self::Scalar, Self::Vector) => {
                Err(whole.span.error("this adds a vector and a scalar").help(COMPONENTS))
            }
            (shape, Self::Scalar) | (Self::Scalar, shape) => Ok(shape),
            _ if self == other => Ok(self),
            _ => Ok(Self::Vector),
        }
    }
}

impl Lowering<'_> {
    fn axes(&self, nabla: Nabla) -> Axes {
        nabla.axes.unwrap_or_else(|| self.all_axes())
    }

    fn all_axes(&self) -> Axes {
        (0..self.0.coordinates()).collect()
    }

    fn shape(&self, expr: &Expr) -> Checked<Shape> {
        if !expr.has(uses::DERIVATIVES) {
            return Ok(Shape::Scalar);
        }
        Ok(match expr.node() {
            Node::Nabla(nabla, _) if nabla.kind == NablaKind::Grad => {
                self.axes(*nabla).single().map_or(Shape::Vector, Shape::Along)
            }
            Node::Negate(a) | Node::Binary(Divide | Upwind(_), a, _) => self.shape(a)?,
            Node::Binary(Multiply, a, b) => match (self.shape(a)?, self.shape(b)?) {
                (shape, Shape::Scalar) | (Shape::Scalar, shape) => shape,
                (Shape::Along(first), Shape::Along(second)) if first != second => {
                    let error = expr.span.error("this multiplies gradients along two axes");
                    return Err(error.help("for the product of two slopes, write dx(a)*dy(b)"));
                }
                _ => Shape::Scalar,
            },
            Node::Binary(Add | Subtract, a, b) => self.shape(a)?.plus(self.shape(b)?, expr)?,
            Node::Regional(regional) => {
                let cases = regional.cases.iter().flatten();
                let cases = cases.filter(|case| case.as_number() != Some(0.0));
                let mut shapes = cases.map(|case| self.shape(case));
                let first = shapes.next().unwrap_or(Ok(Shape::Scalar))?;
                shapes.try_fold(first, |sum, shape| sum.plus(shape?, expr))?
            }
            _ => Shape::Scalar,
        })
    }

    /// Lowers an expression that must be a scalar.
    fn scalar(&self, expr: &Expr, faces: Faces) -> Checked<Expr> {
        if !expr.has(uses::DERIVATIVES) {
            return Ok(expr.clone());
        }
        if self.shape(expr)? == Shape::Vector {
            let error = expr.span.error("this is a vector, where a scalar is needed");
            return Err(error.help("take its `div`, or one of its components, such as dx(T)"));
        }
        let is_vector = |part: &Expr| self.shape(part).is_ok_and(|shape| shape == Shape::Vector);
        let scalar = |part: &Expr| self.scalar(part, faces);
        let lowered = match expr.node() {
            Node::Nabla(nabla, a) if nabla.kind == NablaKind::Grad => {
                self.sum(self.axes(*nabla), |axis| self.slope(axis, a))?
            }
            Node::Nabla(nabla, a) => self.divergence(self.axes(*nabla), a)?,
            Node::Derivative(Difference { axis, order: 1, .. }, a) => self.slope(*axis, a)?,
            Node::Derivative(by, a) => {
                let first = Expr::new(Node::Derivative(Difference { order: 1, ..*by }, a.clone()));
                self.slope(by.axis, &first.at(expr.span))?
            }
            Node::Binary(Multiply, a, b) if is_vector(a) || is_vector(b) => {
                self.dot(a, b, faces)?
            }
            Node::Binary(Power, a, b) if b.as_number() == Some(2.0) && is_vector(a) => {
                self.dot(a, a, faces)?
            }
            Node::Binary(Upwind(order), speed, carried) => {
                upwind(expr, *order, &scalar(speed)?, &scalar(carried)?, faces)?
            }
            Node::Binary(operation, a, b) => scalar(a)?.with(*operation, &scalar(b)?),
            _ => expr.try_map_children(scalar)?,
        };
        within_size(lowered, expr)
    }

    /// Lowers one component of a vector.
    fn component(&self, expr: &Expr, axis: usize, faces: Faces) -> Checked<Expr> {
        match self.shape(expr)? {
            Shape::Along(along) if along != axis => return Ok(Expr::number(0.0)),
            Shape::Along(_) | Shape::Scalar => return self.scalar(expr, faces),
            Shape::Vector => {}
        }
        let component = |part: &Expr| self.component(part, axis, faces);
        let lowered = match expr.node() {
            Node::Nabla(nabla, a) if self.axes(*nabla).contains(axis) => self.slope(axis, a)?,
            Node::Nabla(..) => Expr::number(0.0),
            Node::Binary(Upwind(order), speed, carried) => {
                upwind(expr, *order, &component(speed)?, &self.scalar(carried, faces)?, faces)?
            }
            Node::Binary(Divide, a, b) => component(a)?.with(Divide, &self.scalar(b, faces)?),
            Node::Binary(operation, a, b) => component(a)?.with(*operation, &component(b)?),
            _ => expr.try_map_children(component)?,
        };
        within_size(lowered, expr)
    }

    /// The sum of an expression over some axes.
    fn sum(&self, axes: Axes, along: impl Fn(usize) -> Checked<Expr>) -> Checked<Expr> {
        axes.iter().try_fold(Expr::number(0.0), |sum, axis| Ok(sum.with(Add, &along(axis)?)))
    }

    /// The dot product of two vectors.
    fn dot(&self, a: &Expr, b: &Expr, faces: Faces) -> Checked<Expr> {
        self.sum(self.all_axes(), |axis| {
            Ok(self.component(a, axis, faces)?.times(&self.component(b, axis, faces)?))
        })
    }

    /// The divergence of a flux that varies along some `axes`.
    fn divergence(&self, axes: Axes, flux: &Expr) -> Checked<Expr> {
        if axes.single().is_none() && self.shape(flux)? == Shape::Scalar {
            return Err(flux.span.error("on several axes, `div` needs a vector").help(COMPONENTS));
        }
        self.sum(axes, |axis| {
            let part = self.component(flux, axis, Some(axis))?;
            if part.as_number() == Some(0.0) {
                return Ok(part);
            }
            Ok(self.derivative(axis, Form::Divergence, part))
        })
    }

    /// The derivative of a scalar along an axis.
    fn slope(&self, axis: usize, of: &Expr) -> Checked<Expr> {
        Ok(self.derivative(axis, Form::Plain, self.scalar(of, Some(axis))?))
    }

    /// The first derivative of a lowered expression. It is marked as that of a flux if it
    /// differentiates another derivative of the fields along that axis.
    fn derivative(&self, axis: usize, form: Form, of: Expr) -> Expr {
        let is_slope = |part: &Expr| match part.node() {
            Node::Derivative(by, of) => by.axis == axis && of.has(uses::FIELDS),
            _ => false,
        };
        let curved = form == Form::Divergence && self.0.is_radius(axis);
        let form = if of.search_here(&is_slope).is_some() { Form::Flux { curved } } else { form };
        Expr::new(Node::Derivative(Difference { axis, order: 1, form }, of))
    }
}

/// The `lowered` form of an expression, at the place where that is `written`.
fn within_size(lowered: Expr, written: &Expr) -> Checked<Expr> {
    if lowered.size > 10 * crate::limits::EXPRESSION_SIZE {
        return Err(written.span.error("written out along each axis, this is too large"));
    }
    Ok(lowered.at(written.span))
}

/// The upwind flux: the central flux, less |v|/2 times the jump across the face.
fn upwind(
    whole: &Expr,
    order: UpwindOrder,
    speed: &Expr,
    carried: &Expr,
    faces: Faces,
) -> Checked<Expr> {
    let Some(axis) = faces else {
        let error = whole.span.error("`upwind` is a flux, so it stands inside a derivative");
        return Err(error.help("write it as in -dx(upwind(v, c))"));
    };
    let on_face =
        |form| Expr::new(Node::Derivative(Difference { axis, order: 1, form }, carried.clone()));
    let (central, jump) = match order {
        UpwindOrder::First => (carried.clone(), on_face(Form::Jump)),
        UpwindOrder::Third => {
            (carried.with(Add, &on_face(Form::ThirdOrderBend)), on_face(Form::ThirdOrderJump))
        }
    };
    // |v| is split into |profile| · |rest|, so that each can be a known factor.
    let [profile, rest] = speed.factors(&|factor| !factor.has(!uses::POSITION));
    let profile = Expr::call(Function::Abs, profile).at(speed.span);
    let rest = Expr::call(Function::Abs, rest).at(speed.span);
    let diffusion = Expr::number(0.5).times(&profile).times(&rest).times(&jump);
    Ok(speed.times(&central).with(Subtract, &diffusion))
}
