//! Checks an `Equations` model.

use super::file::{self, Leaf};
use super::reader::Reader;
use super::{Boundary, Equations, Field, FieldKind, Grid};
use crate::error::Checked;
use crate::expr::{Expr, Node, Operation, Symbol, uses};

/// What a coefficient that is constant in time may depend on.
const COEFFICIENT: u8 = uses::PARAMETERS | uses::POSITION;
/// What an expression without derivatives may depend on.
const POINTWISE: u8 = COEFFICIENT | uses::INPUTS | uses::FIELDS;

/// A field's boundary conditions: for each axis, at its lower and its upper end.
type Sides = Vec<[Option<Boundary>; 2]>;

impl<'a> Reader<'a> {
    pub(super) fn equations(
        &self,
        axes: &[file::Axis<'a>],
        written: &[file::Field<'a>],
        lift: &file::Map<'a, Leaf<'a>>,
    ) -> Checked<Equations> {
        if written.is_empty() {
            return Err(self.key("fields").error("the model has no fields"));
        }
        let grid = self.axes(axes, self.names.fields.len())?;
        let fields = written.iter().map(|field| self.field(field, &grid));
        let mut fields: Vec<Field> = fields.collect::<Checked<_>>()?;
        for (position, field) in written.iter().enumerate() {
            if field.acceleration.is_none() {
                continue;
            }
            let initial_rate = match field.initial_rate {
                Some(leaf) => self.expression(leaf, COEFFICIENT, "an initial rate")?,
                None => Expr::number(0.0),
            };
            add_velocity(&mut fields, position, initial_rate);
        }
        let lift = lift.0.iter().map(|(name, definition)| {
            let allowed = uses::FIELDS | COEFFICIENT;
            Ok((self.string(name)?, self.expression(definition, allowed, "an auxiliary field")?))
        });
        Ok(Equations { fields, lift: lift.collect::<Checked<_>>()?, grid })
    }

    fn field(&self, field: &file::Field<'a>, grid: &Grid) -> Checked<Field> {
        let span = self.span(field.name);
        let (kind, leaf, what) = match (field.rate, field.equation, field.acceleration) {
            (Some(rate), None, None) => (FieldKind::Rate, rate, "a rate"),
            (None, Some(equation), None) => (FieldKind::Equation, equation, "an equation"),
            (None, None, Some(acceleration)) => (FieldKind::Rate, acceleration, "an acceleration"),
            (None, None, None) => {
                let error = span.error("the key `rate` is missing from this field");
                return Err(error.help("give it a `rate`, an `equation` or an `acceleration`"));
            }
            _ => return Err(span.error("give only one of `rate`, `equation` and `acceleration`")),
        };
        let rate = self.expression(leaf, !uses::TIME, what)?;
        self.check_volume_operators(&rate, grid)?;
        if field.acceleration.is_none()
            && let Some(leaf) = field.initial_rate
        {
            return Err(self
                .span(leaf)
                .error("only a field with an `acceleration` has an `initial_rate`"));
        }
        let capacity = match field.capacity {
            Some(leaf) if kind == FieldKind::Equation => {
                return Err(self
                    .span(leaf)
                    .error("a field with an `equation` has no rate for a `capacity` to multiply"));
            }
            Some(leaf) => self.expression(leaf, POINTWISE, "a capacity")?,
            None => Expr::number(1.0),
        };
        let initial = match field.initial {
            Some(leaf) => self.expression(leaf, COEFFICIENT, "an initial state")?,
            None if kind == FieldKind::Equation => Expr::number(0.0),
            None => {
                let error = span.error("the key `initial` is missing from this field");
                return Err(error.help("give its value at t = 0, as in `initial: 300`"));
            }
        };
        Ok(Field { span, kind, capacity, rate, initial, boundary: self.sides(field, grid)? })
    }

    /// Refuses `div`, `grad` and `upwind` unless the grid is one of finite volumes.
    pub(super) fn check_volume_operators(&self, expr: &Expr, grid: &Grid) -> Checked<()> {
        let mut first = None;
        expr.walk(&mut |part| {
            let name = match part.node() {
                Node::Nabla(nabla, _) => nabla.name(),
                Node::Binary(Operation::Upwind, ..) => "upwind",
                _ => return,
            };
            first.get_or_insert((part.span, name));
        });
        match first {
            Some((span, name)) => grid.require_volumes(&format!("`{name}`"), span, &self.names),
            None => Ok(()),
        }
    }

    /// Reads a field's `boundary`. The condition named `rest` goes to each side that has none.
    fn sides(&self, field: &file::Field<'a>, grid: &Grid) -> Checked<Sides> {
        let names = self.names.axes.iter().flat_map(|x| [format!("{x}_min"), format!("{x}_max")]);
        let names: Vec<String> = names.chain(["rest".into()]).collect();
        self.distinct(field.boundary.keys())?;
        let mut sides = vec![[None, None]; grid.axes.len()];
        let mut rest = None;
        for (key, condition) in &field.boundary.0 {
            let side = self.choose(key, &names, "boundary")?;
            let end = side % 2;
            // `rest` comes after the sides of all axes.
            let Some(axis) = grid.axes.get(side / 2) else {
                rest = Some(self.condition(condition, grid)?);
                continue;
            };
            if axis.periodic {
                let error = self.span(key).error("a periodic axis has no boundary");
                return Err(error.help("remove this condition, or the axis's `periodic: true`"));
            }
            let condition = self.condition(condition, grid)?;
            if !axis.is_centre(end) {
                sides[side / 2][end] = Some(condition);
            } else if !is_zero_flux(&condition) {
                let message = "the centre of a cylinder or a sphere takes no condition";
                let error = self.span(key).error(message);
                return Err(error.help("remove it, or start the axis at an inner radius"));
            }
        }
        for (axis, ends) in grid.axes.iter().zip(&mut sides) {
            for (end, side) in ends.iter_mut().enumerate() {
                if side.is_none() && !axis.periodic && !axis.is_centre(end) {
                    *side = rest.clone();
                }
            }
        }
        Ok(sides)
    }

    fn condition(&self, condition: &file::Boundary, grid: &Grid) -> Checked<Boundary> {
        match *condition {
            file::Boundary::Dirichlet(leaf) => {
                let value = self.expression(leaf, POINTWISE & !uses::FIELDS, "a boundary value")?;
                Ok(Boundary::Dirichlet(value))
            }
            file::Boundary::Flux(leaf) => {
                grid.require_volumes("`Flux`", self.span(leaf), &self.names)?;
                Ok(Boundary::Flux(self.expression(leaf, POINTWISE, "a flux")?))
            }
            file::Boundary::Neumann(leaf) => {
                let slope = self.expression(leaf, POINTWISE, "a boundary's slope")?;
                if slope.has(uses::FIELDS) {
                    let what = "a condition that holds a field";
                    grid.require_volumes(what, self.span(leaf), &self.names)?;
                }
                Ok(Boundary::Neumann(slope))
            }
        }
    }
}

/// Whether a condition only restates the symmetry that holds at a centre anyway.
fn is_zero_flux(condition: &Boundary) -> bool {
    match condition {
        Boundary::Neumann(value) | Boundary::Flux(value) => value.as_number() == Some(0.0),
        Boundary::Dirichlet(_) | Boundary::Driven(_) => false,
    }
}

/// Makes u″ = a into u′ = v and v′ = a. The velocity takes over the equation, and so any flux.
fn add_velocity(fields: &mut Vec<Field>, position: usize, initial: Expr) {
    let velocity = fields.len();
    let u = &mut fields[position];
    let boundary = u.boundary.iter_mut().map(|ends| ends.each_mut().map(velocity_condition));
    let boundary = boundary.collect();
    let v = Field { kind: FieldKind::Velocity { position }, initial, boundary, ..u.clone() };
    u.kind = FieldKind::Position { velocity };
    u.rate = Expr::symbol(Symbol::Field(velocity)).at(u.rate.span);
    fields.push(v);
}

/// The velocity's condition on a side, given the position's. A flux is taken from the position.
fn velocity_condition(of_position: &mut Option<Boundary>) -> Option<Boundary> {
    match of_position.as_ref()? {
        Boundary::Dirichlet(value) if value.has(uses::INPUTS) => {
            Some(Boundary::Driven(value.clone()))
        }
        Boundary::Dirichlet(_) => Some(Boundary::Dirichlet(Expr::number(0.0))),
        Boundary::Neumann(slope) if slope.has(uses::INPUTS | uses::FIELDS) => None,
        Boundary::Neumann(_) => Some(Boundary::Neumann(Expr::number(0.0))),
        Boundary::Flux(_) | Boundary::Driven(_) => of_position.take(),
    }
}
