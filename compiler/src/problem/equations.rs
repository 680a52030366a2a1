//! Checks an `Equations` model.

use super::file::{self, Leaf};
use super::reader::Reader;
use super::{Boundary, Equations, Field, FieldKind, Grid};
use crate::error::Checked;
use crate::expr::{Expr, Node, Operation, Symbol, uses};

const COEFFICIENT: u8 = uses::PARAMETERS | uses::POSITION;
const POINTWISE: u8 = COEFFICIENT | uses::INPUTS | uses::FIELDS;

/// For each axis, at its lower and its upper end.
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
        let second_order =
            written.iter().enumerate().filter(|(_, field)| field.acceleration.is_some());
        for (position, field) in second_order {
            let initial = field
                .initial_rate
                .map(|leaf| self.expression(leaf, COEFFICIENT, "an initial rate"));
            add_velocity(&mut fields, position, initial.transpose()?.unwrap_or(Expr::number(0.0)));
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
        self.check_for_cells(&rate, grid)?;
        if let Some(leaf) = field.initial_rate.filter(|_| field.acceleration.is_none()) {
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

    /// Refuses the operators of finite volumes on any other grid.
    pub(super) fn check_for_cells(&self, expr: &Expr, grid: &Grid) -> Checked<()> {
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

    fn sides(&self, field: &file::Field<'a>, grid: &Grid) -> Checked<Sides> {
        let names = self.names.axes.iter().flat_map(|x| [format!("{x}_min"), format!("{x}_max")]);
        let names: Vec<String> = names.chain(["rest".into()]).collect();
        self.distinct(field.boundary.0.iter().map(|entry| entry.0))?;
        let mut sides = vec![[None, None]; grid.axes.len()];
        let mut rest = None;
        for (key, condition) in &field.boundary.0 {
            let side = self.choose(key, &names, "boundary")?;
            let axis = grid.axes.get(side / 2);
            if axis.is_some_and(|axis| axis.periodic) {
                let error = self.span(key).error("a periodic axis has no boundary");
                return Err(error.help("remove this condition, or the axis's `periodic: true`"));
            }
            let condition = self.condition(condition, grid)?;
            match (axis, &condition) {
                (None, _) => rest = Some(condition),
                (Some(axis), _) if !axis.is_centre(side % 2) => {
                    sides[side / 2][side % 2] = Some(condition)
                }
                (_, Boundary::Neumann(value) | Boundary::Flux(value))
                    if value.as_number() == Some(0.0) => {}
                _ => {
                    let error = self
                        .span(key)
                        .error("the centre of a cylinder or a sphere takes no condition");
                    return Err(error.help("remove it, or start the axis at an inner radius"));
                }
            }
        }
        for (axis, ends) in grid.axes.iter().zip(&mut sides).filter(|(axis, _)| !axis.periodic) {
            for (_, side) in ends.iter_mut().enumerate().filter(|(end, _)| !axis.is_centre(*end)) {
                *side = side.take().or(rest.clone());
            }
        }
        Ok(sides)
    }

    fn condition(&self, condition: &file::Boundary, grid: &Grid) -> Checked<Boundary> {
        match *condition {
            file::Boundary::Dirichlet(leaf) => Ok(Boundary::Dirichlet(self.expression(
                leaf,
                POINTWISE & !uses::FIELDS,
                "a boundary value",
            )?)),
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

/// Makes u″ = a into u′ = v and v′ = a. The velocity takes over the equation, and so any flux.
fn add_velocity(fields: &mut Vec<Field>, position: usize, initial: Expr) {
    let velocity = fields.len();
    let own = &mut fields[position];
    let zero = || Expr::number(0.0);
    let side = |side: &mut Option<Boundary>| match side.as_ref()? {
        Boundary::Dirichlet(value) if value.has(uses::INPUTS) => {
            Some(Boundary::Driven(value.clone()))
        }
        Boundary::Dirichlet(_) => Some(Boundary::Dirichlet(zero())),
        Boundary::Neumann(slope) if slope.has(uses::INPUTS | uses::FIELDS) => None,
        Boundary::Neumann(_) => Some(Boundary::Neumann(zero())),
        Boundary::Flux(_) | Boundary::Driven(_) => side.take(),
    };
    let boundary = own.boundary.iter_mut().map(|ends| ends.each_mut().map(side)).collect();
    let field = Field { kind: FieldKind::Velocity { position }, initial, boundary, ..own.clone() };
    own.kind = FieldKind::Position { velocity };
    own.rate = Expr::symbol(Symbol::Field(velocity)).at(own.rate.span);
    fields.push(field);
}
