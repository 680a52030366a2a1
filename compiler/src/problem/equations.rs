//! Checks an `Equations` model.

use super::file::{self, Leaf};
use super::layout::Layout;
use super::misfit::Context;
use super::placement::{Placer, Role};
use super::reader::Reader;
use super::{Boundary, Discretisation, Equations, Field, FieldKind};
use crate::error::Checked;
use crate::expr::{Expr, Node, Operation, Side, Symbol, uses};

/// What a coefficient that is constant in time may depend on.
const COEFFICIENT: u8 = uses::PARAMETERS | uses::POSITION;
/// What an expression without derivatives may depend on.
const POINTWISE: u8 = COEFFICIENT | uses::INPUTS | uses::FIELDS | uses::GATHERS;

/// A field's boundary conditions: for each axis, at its lower and its upper end.
type Sides = Vec<[Option<Boundary>; 2]>;

impl<'a> Reader<'a> {
    pub(super) fn equations(
        &self,
        written: &[file::Field<'a>],
        lift: &file::Map<'a, Leaf<'a>>,
        placer: &mut Placer,
    ) -> Checked<Equations> {
        if written.is_empty() {
            return Err(self.key("fields").error("the model has no fields"));
        }
        let mut fields = Vec::new();
        for (number, field) in written.iter().enumerate() {
            fields.push(self.field(field, number, placer)?);
        }
        for (position, field) in written.iter().enumerate() {
            if field.acceleration.is_none() {
                continue;
            }
            let initial_rate = match field.initial_rate {
                Some(leaf) => {
                    let rate = self.expression(leaf, COEFFICIENT, "an initial rate")?;
                    placer.place(&rate, &self.context(position, placer), Role::Linear)?
                }
                None => Expr::number(0.0),
            };
            add_velocity(&mut fields, position, initial_rate);
        }
        let lift = lift.0.iter().map(|(name, definition)| {
            let allowed = uses::FIELDS | COEFFICIENT;
            Ok((self.string(name)?, self.expression(definition, allowed, "an auxiliary field")?))
        });
        Ok(Equations { fields, lift: lift.collect::<Checked<_>>()?, layout: placer.layout.clone() })
    }

    /// The context of a field's own expressions.
    fn context(&self, field: usize, placer: &Placer) -> Context {
        let subject = format!("`{}`", self.names.fields[field]);
        Context { extent: placer.layout.fields[field].clone(), ..Context::lumped(&subject) }
    }

    fn field(&self, field: &file::Field<'a>, number: usize, placer: &mut Placer) -> Checked<Field> {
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
        self.check_volume_operators(&rate, &placer.layout)?;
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
        let context = &self.context(number, placer);
        // The rate is divided by the capacity, and so is not linear if that holds a field.
        let role = if capacity.has(uses::FIELDS) { Role::Nonlinear } else { Role::Linear };
        let (boundary, surfaces) = match placer.layout.mesh.clone() {
            Some(dual) => (Vec::new(), self.surfaces(field, number, &dual.mesh, placer, role)?),
            None => (self.sides(field, number, placer, role)?, Vec::new()),
        };
        Ok(Field {
            span,
            kind,
            rate: placer.place(&rate, context, role)?,
            capacity: placer.place(&capacity, context, Role::Nonlinear)?,
            initial: placer.place(&initial, context, Role::Linear)?,
            boundary,
            surfaces,
            is_hidden: false,
        })
    }

    /// Refuses `div`, `grad` and `upwind` unless the grid is one of finite volumes. A mesh has no
    /// `upwind`.
    pub(super) fn check_volume_operators(&self, expr: &Expr, layout: &Layout) -> Checked<()> {
        if layout.mesh.is_some() {
            let is_upwind =
                |part: &Expr| matches!(part.node(), Node::Binary(Operation::Upwind(_), ..));
            let Some(upwind) = expr.search(&is_upwind) else { return Ok(()) };
            let error = upwind.span.error("`upwind` cannot be combined with a mesh");
            return Err(
                error.help("write the flow as -dx(u*T), with enough diffusion for the elements")
            );
        }
        let grid = &layout.grid;
        let mut first = None;
        expr.walk(&mut |part| {
            let name = match part.node() {
                Node::Nabla(nabla, _) => nabla.name(),
                Node::Binary(Operation::Upwind(_), ..) => "upwind",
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
    fn sides(
        &self,
        field: &file::Field<'a>,
        number: usize,
        placer: &mut Placer,
        role: Role,
    ) -> Checked<Sides> {
        let written = self.written_sides(field, number, &placer.layout)?;
        let mut sides = vec![[None, None]; placer.layout.grid.axes.len()];
        for (side, condition) in written {
            let subject =
                format!("the side `{}` of `{}`", self.names.side(side), self.names.fields[number]);
            let context = &Context { side: Some(side), subject, ..self.context(number, placer) };
            sides[side.axis][side.end] =
                Some(placer.place_condition(condition, number, context, role)?);
        }
        Ok(sides)
    }

    /// Each side of a field that has a condition, with that condition as it is written.
    fn written_sides(
        &self,
        field: &file::Field<'a>,
        number: usize,
        layout: &Layout,
    ) -> Checked<Vec<(Side, Boundary)>> {
        let grid = &layout.grid;
        let patch = layout.patch(number);
        let names = self.names.axes.iter().flat_map(|x| [format!("{x}_min"), format!("{x}_max")]);
        let names: Vec<String> = names.chain(["rest".into()]).collect();
        self.distinct(field.boundary.keys())?;
        let mut sides: Vec<(Side, Boundary)> = Vec::new();
        let mut rest = None;
        for (key, condition) in &field.boundary.0 {
            let chosen = self.choose(key, &names, "boundary")?;
            let side = Side { axis: chosen / 2, end: chosen % 2 };
            // `rest` comes after the sides of all axes.
            let Some(axis) = grid.axes.get(side.axis) else {
                rest = Some(self.condition(condition, layout)?);
                continue;
            };
            if !patch.axes().any(|axis| axis == side.axis) {
                let lives = layout.describe(&layout.fields[number], &self.names);
                let message =
                    format!("`{}` {lives}, and has no such side", self.names.fields[number]);
                return Err(self
                    .span(key)
                    .error(message)
                    .help("remove this, or add the axis to `on`"));
            }
            if axis.periodic {
                let error = self.span(key).error("a periodic axis has no boundary");
                return Err(error.help("remove this condition, or the axis's `periodic: true`"));
            }
            let condition = self.condition(condition, layout)?;
            if !patch.is_centre(side) {
                sides.push((side, condition));
            } else if !is_zero_flux(&condition) {
                let message = "the centre of a cylinder or a sphere takes no condition";
                let error = self.span(key).error(message);
                return Err(error.help("remove it, or start the axis at an inner radius"));
            }
        }
        for side in patch.sides().filter(|side| !patch.is_centre(*side)) {
            if sides.iter().all(|(known, _)| *known != side) {
                sides.extend(rest.clone().map(|condition| (side, condition)));
            }
        }
        Ok(sides)
    }

    pub(super) fn condition(
        &self,
        condition: &file::Boundary,
        layout: &Layout,
    ) -> Checked<Boundary> {
        let require_volumes = |what: &str, leaf: Leaf| match layout.discretisation() {
            Discretisation::Volumes => Ok(()),
            Discretisation::Differences => {
                layout.grid.require_volumes(what, self.span(leaf), &self.names)
            }
        };
        let (leaf, what, kind): (_, _, fn(Expr) -> Boundary) = match *condition {
            file::Boundary::Dirichlet(leaf) => (leaf, "a boundary value", Boundary::Dirichlet),
            file::Boundary::Neumann(leaf) => (leaf, "a boundary's slope", Boundary::Neumann),
            file::Boundary::Flux(leaf) => {
                require_volumes("`Flux`", leaf)?;
                (leaf, "a flux", Boundary::Flux)
            }
            file::Boundary::Contact(leaf) if layout.mesh.is_none() => {
                let error = self.span(leaf).error("`Contact` needs a mesh");
                return Err(error.help("on a grid, put a field on each layer, each with a `Flux`"));
            }
            file::Boundary::Contact(leaf) => (leaf, "a contact's conductance", Boundary::Contact),
        };
        let expr = self.expression(leaf, POINTWISE, what)?;
        self.check_volume_operators(&expr, layout)?;
        if expr.has(uses::FIELDS) {
            require_volumes("a condition that holds a field", leaf)?;
        }
        Ok(kind(expr))
    }
}

impl Equations {
    /// Adds a field for each of the `hidden` definitions. The `layout` has their domains.
    pub(super) fn add_hidden_fields(&mut self, layout: Layout, hidden: Vec<Expr>) {
        self.layout = layout;
        for definition in hidden {
            let span = definition.span;
            let itself = Expr::symbol(Symbol::Field(self.fields.len()));
            self.fields.push(Field {
                span,
                kind: FieldKind::Equation,
                capacity: Expr::number(1.0),
                rate: definition.with(Operation::Subtract, &itself).at(span),
                initial: Expr::number(0.0),
                boundary: vec![[None, None]; self.layout.grid.axes.len()],
                surfaces: Vec::new(),
                is_hidden: true,
            });
        }
    }
}

/// Whether a condition only restates the symmetry that holds at a centre anyway.
fn is_zero_flux(condition: &Boundary) -> bool {
    match condition {
        Boundary::Neumann(value) | Boundary::Flux(value) => value.as_number() == Some(0.0),
        Boundary::Dirichlet(_) | Boundary::Contact(_) | Boundary::Driven(_) => false,
    }
}

/// Makes u″ = a into u′ = v and v′ = a. The velocity takes over the equation, and so any flux.
fn add_velocity(fields: &mut Vec<Field>, position: usize, initial: Expr) {
    let velocity = fields.len();
    let u = &mut fields[position];
    let boundary = u.boundary.iter_mut().map(|ends| ends.each_mut().map(velocity_condition));
    let boundary = boundary.collect();
    let surfaces = u
        .surfaces
        .iter_mut()
        .map(|(surface, condition)| (surface.clone(), velocity_condition(condition)));
    let surfaces = surfaces.collect();
    let v =
        Field { kind: FieldKind::Velocity { position }, initial, boundary, surfaces, ..u.clone() };
    u.kind = FieldKind::Position { velocity };
    u.rate = Expr::symbol(Symbol::Field(velocity)).at(u.rate.span);
    fields.push(v);
}

/// The velocity's condition on a side, given the position's. A flux is taken from the position.
fn velocity_condition(of_position: &mut Option<Boundary>) -> Option<Boundary> {
    match of_position.as_ref()? {
        Boundary::Dirichlet(value) if value.has(uses::INPUTS | uses::FIELDS) => {
            Some(Boundary::Driven(value.clone()))
        }
        Boundary::Dirichlet(_) => Some(Boundary::Dirichlet(Expr::number(0.0))),
        Boundary::Neumann(slope) if slope.has(uses::INPUTS | uses::FIELDS) => None,
        Boundary::Neumann(_) => Some(Boundary::Neumann(Expr::number(0.0))),
        Boundary::Flux(_) | Boundary::Contact(_) | Boundary::Driven(_) => of_position.take(),
    }
}
