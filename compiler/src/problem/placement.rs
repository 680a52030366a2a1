//! Places an expression on the domain that it is used on.
//!
//! That checks that each part lives there, settles what each gather reads, and keeps only the
//! definitions of the regions there. A mean that would fill the Jacobian becomes a *hidden field*,
//! with an equation of its own.

use super::Boundary;
use super::grid::Discretisation;
use super::layout::Layout;
use super::misfit::{Context, Misfits};
use crate::error::Checked;
use crate::expr::{
    Expr, Extent, Function, Gather, GatherKind, Layers, Nabla, NablaKind, Names, Node, Operation,
    Over, Regional, Side, Symbol, uses,
};
use crate::limits;

/// How a part enters the expression that holds it.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It is a summand, times factors that hold no field.
    Linear,
    /// It is multiplied by fields, or is the argument of a function.
    Nonlinear,
}

/// Places the expressions of one model, and collects its hidden fields.
pub struct Placer {
    pub layout: Layout,
    /// The problem's names. Those of the hidden fields are added.
    pub names: Names,
    /// What each hidden field equals. They follow all other fields, and each uses only earlier ones.
    pub hidden: Vec<Expr>,
    /// Whether `div` and `grad` must be told their axes, since those differ between fields.
    has_own_axes: bool,
}

/// Whether an expression is affine in the fields. `upwind` is, if its speed holds none.
pub fn is_affine(expr: &Expr) -> bool {
    fn without_upwind(expr: &Expr) -> Expr {
        match expr.node() {
            Node::Binary(Operation::Upwind(_), speed, carried) => {
                speed.times(&without_upwind(carried))
            }
            _ => expr.map_children(without_upwind),
        }
    }
    without_upwind(expr).degree().is_some_and(|degree| degree <= 1)
}

/// Whether a part keeps an expression from being read factor by factor. A vector has no value of
/// its own, and at an interface only the product of a conductivity and a slope has one.
fn must_stay_whole(part: &Expr) -> bool {
    match part.node() {
        Node::Nabla(..) | Node::Regional(_) => true,
        Node::Call(Function::Step, at) => at.has(uses::POSITION),
        _ => false,
    }
}

impl Placer {
    pub fn new(layout: Layout, names: Names) -> Self {
        let has_own_axes = !layout.has_one_domain() && layout.mesh.is_none();
        Self { has_own_axes, layout, names, hidden: Vec::new() }
    }

    fn misfits(&self) -> Misfits<'_> {
        Misfits { layout: &self.layout, names: &self.names }
    }

    /// The expression as it is evaluated in a context.
    pub fn place(&mut self, expr: &Expr, context: &Context, role: Role) -> Checked<Expr> {
        use Operation::{Add, Divide, Multiply, Subtract, Upwind};
        match expr.node() {
            Node::Symbol(Symbol::Field(field)) => {
                self.misfits().check_field(expr, &self.layout.fields[*field], context)?;
                Ok(expr.clone())
            }
            Node::Symbol(Symbol::Axis(axis)) => {
                self.misfits().check_axis(expr, *axis, context)?;
                Ok(expr.clone())
            }
            Node::Derivative(by, _) => {
                let placed = expr.try_map_children(|of| self.place(of, context, role))?;
                self.misfits().check_axis(expr, by.axis, context)?;
                Ok(placed)
            }
            Node::Nabla(nabla, of) => self.nabla(expr, *nabla, of, context, role),
            Node::Regional(regional) => self.regional(expr, regional, context, role),
            Node::Gather(gather, _) if gather.is_extreme() => {
                let message = format!("`{}` serves only in outputs", gather.kind.name());
                let help = "an equation can read a `mean`, or the likely place with `at`";
                Err(expr.span.error(message).help(help))
            }
            Node::Gather(gather, of) => self.gather(expr, gather, of, context, role),
            node => {
                let is_linear = match node {
                    Node::Negate(_) | Node::Binary(Add | Subtract, ..) => true,
                    Node::Binary(Multiply | Upwind(_), a, b) => {
                        !a.has(uses::FIELDS) || !b.has(uses::FIELDS)
                    }
                    Node::Binary(Divide, _, b) => !b.has(uses::FIELDS),
                    _ => false,
                };
                let role = if is_linear { role } else { Role::Nonlinear };
                let placed = expr.try_map_children(|part| self.place(part, context, role));
                placed.or_else(|error| self.where_nonzero(expr, context, role).ok_or(error))
            }
        }
    }

    /// Places a product layer by layer. Where one factor is zero, the other need not live.
    fn where_nonzero(&mut self, product: &Expr, context: &Context, role: Role) -> Option<Expr> {
        let Node::Binary(Operation::Multiply, ..) = product.node() else { return None };
        let regional = Regional {
            name: format!("({})", self.names.show(product)).into(),
            ..product.by_region()?
        };
        self.regional(product, &regional, context, role).ok()
    }

    /// Places `div` or `grad`, which acts along the axes of its argument.
    fn nabla(
        &mut self,
        whole: &Expr,
        nabla: Nabla,
        of: &Expr,
        context: &Context,
        role: Role,
    ) -> Checked<Expr> {
        let placed = self.place(of, context, role)?;
        let mut axes = nabla.axes;
        if axes.is_none() && self.has_own_axes {
            let of_argument = self.layout.extent_of(&placed).axes();
            axes = Some(if of_argument.is_empty() { context.extent.axes() } else { of_argument });
        }
        if context.extent.is_lumped() {
            self.misfits().check_axis(whole, 0, context)?;
        }
        if nabla.kind == NablaKind::Grad {
            for axis in axes.unwrap_or_default().iter() {
                self.misfits().check_axis(whole, axis, context)?;
            }
        }
        Ok(Expr::new(Node::Nabla(Nabla { axes, ..nabla }, placed)).at(whole.span))
    }

    /// Places each definition of a constant in its own layers.
    fn regional(
        &mut self,
        whole: &Expr,
        regional: &Regional,
        context: &Context,
        role: Role,
    ) -> Checked<Expr> {
        let needed = self.misfits().layers_of_constant(whole, regional, context)?;
        let mut cases = vec![None; regional.cases.len()];
        let mut placed = Vec::new();
        for (case, layers) in regional.distinct_cases() {
            let layers: Layers = layers.intersection(&needed).copied().collect();
            if layers.is_empty() {
                continue;
            }
            let there = Extent::along(regional.axis, layers.clone());
            let extent = context.extent.clone().replaced_by(&there);
            let case = self.place(case, &Context { extent, ..context.clone() }, role)?;
            layers.iter().for_each(|layer| cases[*layer] = Some(case.clone()));
            placed.push(case);
        }
        let placed = match &placed[..] {
            [only] => only.clone(),
            _ => regional.with_cases(cases),
        };
        Ok(placed.at(whole.span))
    }

    /// Settles what a gather reads, and gives the context of its argument.
    pub fn settle(
        &self,
        whole: &Expr,
        gather: &Gather,
        of: &Expr,
        context: &Context,
    ) -> Checked<(Gather, Context)> {
        let mut inside = self.layout.extent_of(of);
        let mut beside = Layers::new();
        if let (Over::Surface(surface), Some(dual)) = (&gather.over, &self.layout.mesh) {
            beside = dual.mesh.parts_along(surface, &dual.mesh.all_parts());
            // Fields on the two sides of a boundary share no region, and yet both are on it.
            if inside.0.values().any(Layers::is_empty) {
                let first =
                    of.search_here(&|part| matches!(part.node(), Node::Symbol(Symbol::Field(_))));
                inside = self.layout.extent_of(first.unwrap_or(of));
            }
        }
        let within = self.layout.gathered(gather, &inside);
        let settled = Gather { within, ..gather.clone() };
        self.misfits().check_gather(whole, &settled, of, &inside)?;
        let within = &settled.within;
        let is_summed = |side: Side| settled.coordinate(side.axis).is_none();
        // Finite differences have no point on a side, so a sum over them misses half a cell there.
        if self.layout.discretisation() == Discretisation::Differences
            && gather.kind == GatherKind::Integral
            && self.layout.grid.patch(within).sides().any(is_summed)
        {
            self.layout.grid.require_volumes("an integral", whole.span, &self.names)?;
        }
        let inner = Context {
            extent: context.extent.clone().replaced_by(within),
            side: context.side.filter(|side| !within.axes().contains(side.axis)),
            subject: format!("`{}`", self.names.show(whole)),
            beside,
        };
        Ok((settled, inner))
    }

    fn gather(
        &mut self,
        whole: &Expr,
        gather: &Gather,
        of: &Expr,
        context: &Context,
        role: Role,
    ) -> Checked<Expr> {
        let (gather, inner) = self.settle(whole, gather, of, context)?;
        let left = self.layout.extent_of(of).without(gather.within.axes());
        self.misfits().check_axes_left(whole, &left, context)?;
        let of = self.place(of, &inner, Role::Linear)?;
        let placed = Expr::gather(gather.clone(), of.clone()).at(whole.span);
        if gather.kind == GatherKind::At {
            return match role {
                Role::Linear => Ok(placed),
                Role::Nonlinear => self.function_of_values(&gather, &of, context),
            };
        }
        let is_spread = !context.axes_of_rows().without(left.axes()).is_empty();
        if is_spread || role == Role::Nonlinear { self.hide(placed, context) } else { Ok(placed) }
    }

    /// Writes at(f(a, b)) as f(at(a), at(b)), since a function's arguments must be affine.
    fn function_of_values(&mut self, at: &Gather, of: &Expr, context: &Context) -> Checked<Expr> {
        let at = &at.only(self.layout.extent_of(of).axes());
        let whole = Expr::gather(at.clone(), of.clone()).at(of.span);
        match of.node() {
            _ if at.within.is_lumped() => self.place(of, context, Role::Nonlinear),
            _ if is_affine(of) => Ok(whole),
            Node::Negate(_) | Node::Call(..) | Node::Lookup(..) | Node::Binary(..)
                if of.search_here(&must_stay_whole).is_none() =>
            {
                of.try_map_children(|part| self.function_of_values(at, part, context))
            }
            _ => self.hide(whole, context),
        }
    }

    /// The hidden field that equals a placed expression, wherever the context needs it.
    pub fn hide(&mut self, definition: Expr, context: &Context) -> Checked<Expr> {
        let span = definition.span;
        let extent = context.extent.clone().only(self.layout.extent_of(&definition).axes());
        if !self.layout.can_hold_field(&extent) {
            let error = span.error("this is needed in layers that do not touch");
            return Err(error.help("give it a field with an `equation`, on all layers between"));
        }
        let first = self.layout.fields.len() - self.hidden.len();
        let mut known = self.hidden.iter().zip(&self.layout.fields[first..]);
        let number = match known.position(|known| known == (&definition, &extent)) {
            Some(number) => number,
            None if self.names.fields.len() >= limits::NAMES => {
                return Err(span.error(format!("there are over {} fields", limits::NAMES)));
            }
            None => {
                self.names.fields.push(self.names.show(&definition));
                self.layout.fields.push(extent);
                self.hidden.push(definition);
                self.hidden.len() - 1
            }
        };
        Ok(Expr::symbol(Symbol::Field(first + number)).at(span))
    }

    /// Places a condition of a `field`.
    pub fn place_condition(
        &mut self,
        condition: Boundary,
        field: usize,
        context: &Context,
        role: Role,
    ) -> Checked<Boundary> {
        Ok(match condition {
            Boundary::Flux(flux) => Boundary::Flux(self.place(&flux, context, role)?),
            Boundary::Contact(conductance) => {
                Boundary::Contact(self.place(&conductance, context, role)?)
            }
            Boundary::Neumann(slope) => {
                Boundary::Neumann(self.place(&slope, context, Role::Nonlinear)?)
            }
            Boundary::Dirichlet(value) | Boundary::Driven(value) => {
                let is_itself = |part: &Expr| *part.node() == Node::Symbol(Symbol::Field(field));
                if let Some(itself) = value.search_here(&is_itself) {
                    let error = itself.span.error("a boundary value cannot depend on itself");
                    return Err(error
                        .help("write what enters as a `Flux`, or read another place with `at`"));
                }
                Boundary::Dirichlet(self.place_affine(&value, context)?)
            }
        })
    }

    /// Places an expression whose value must be affine in the unknowns. Any other gets a field.
    pub fn place_affine(&mut self, expr: &Expr, context: &Context) -> Checked<Expr> {
        let placed = self.place(expr, context, Role::Linear)?;
        if is_affine(&placed) { Ok(placed) } else { self.hide(placed, context) }
    }
}
