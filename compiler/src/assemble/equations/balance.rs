//! Turns a rate on finite volumes into each volume's balance: what crosses its inner faces, what
//! enters through the boundary, and its sources. The boundary conditions are then ordinary terms.

use super::lift::slope_of;
use super::orientation::Orientation;
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Discrete, Monomial, Polynomial};
use crate::error::Checked;
use crate::expr::{Difference, Expr, Form, Node, Operation, Symbol};
use crate::problem::{Boundary, Equations, FieldKind, Geometry, Side};

/// `outside` times the difference of `flux` across a volume.
struct FluxTerm {
    axis: usize,
    curved: bool,
    flux: Monomial,
    outside: Monomial,
}

/// `lowered` is the field's rate. `parameters` are usual ones, at which a conductivity has its sign.
pub fn balance(
    algebra: &mut Algebra,
    model: &Equations,
    field: usize,
    lowered: &Expr,
    parameters: &[f64],
) -> Checked<Polynomial> {
    let own = &model.fields[field];
    let sign = orientation(model, field, lowered, parameters)?;
    let rate = Polynomial::default().plus(sign, &algebra.expand(lowered)?);
    let nodal = nodal_derivatives(algebra, &rate);

    let mut balance = Polynomial::default();
    let mut curved: Vec<Option<bool>> = vec![None; model.grid.axes.len()];
    for (monomial, value) in rate.terms() {
        let Some(term) = flux_term(algebra, monomial, &nodal) else {
            check_nesting(algebra, model, field, monomial)?;
            balance = balance.plus(value, &Polynomial::term(monomial.clone(), 1.0));
            continue;
        };
        check_nesting(algebra, model, field, &term.flux.times(&term.outside))?;
        *curved[term.axis].get_or_insert(false) |= term.curved;
        let across = term.across(algebra, model, field)?;
        balance = balance.plus(value, &across.map(|part| part.times(&term.outside)));
    }
    for side in model.grid.sides() {
        check_slope_counts(algebra, model, field, &rate, side)?;
        if let Some(Boundary::Flux(entering)) = &own.boundary[side.axis][side.end] {
            let entering =
                algebra.expand(&model.grid.on_boundary(entering, side.axis, side.end))?;
            let curved = curved[side.axis].unwrap_or(true);
            balance = balance.plus(1.0, &through(side, curved, &entering));
        }
    }
    Ok(balance)
}

/// What makes an `equation` the sum of all that enters a volume, if a `Flux` is to add to that.
fn orientation(
    model: &Equations,
    field: usize,
    lowered: &Expr,
    parameters: &[f64],
) -> Checked<f64> {
    let own = &model.fields[field];
    let entering = own.boundary.iter().flatten().find_map(|side| match side {
        Some(Boundary::Flux(flux)) if flux.as_number() != Some(0.0) => Some(flux),
        _ => None,
    });
    let Some(flux) = entering.filter(|_| own.kind == FieldKind::Equation) else { return Ok(1.0) };
    Orientation { parameters }.of(lowered, field).ok_or_else(|| {
        let message = "this `equation` has no diffusion or `upwind`, so romc cannot tell which way its flux runs";
        flux.span.error(message).help("give the value that enters as a `Dirichlet` condition")
    })
}

/// Refuses a side on which an equation, such as μ = −Δc, would be left without a condition: its own
/// `Neumann` is not about the field that it differentiates, and that field's `Flux` gives no slope.
fn check_slope_counts(
    algebra: &Algebra,
    model: &Equations,
    field: usize,
    rate: &Polynomial,
    side: Side,
) -> Checked<()> {
    let condition = |field: usize| &model.fields[field].boundary[side.axis][side.end];
    let fluxes = rate.0.keys().filter_map(|monomial| flux_term(algebra, monomial, &[]));
    let mut sloped = Vec::new();
    for term in fluxes.filter(|term| term.axis == side.axis) {
        term.flux.walk(&mut |atom| {
            if let Atom::Derivative(_, inner) = atom {
                sloped.extend(Polynomial::term(inner.clone(), 1.0).variables());
            }
        });
    }
    let [other] = sloped[..] else { return Ok(()) };
    let is_open = other != field
        && other < model.fields.len()
        && matches!(condition(other), Some(Boundary::Flux(_)));
    if !is_open || !matches!(condition(field), None | Some(Boundary::Neumann(_))) {
        return Ok(());
    }
    let [name, other] = [field, other].map(|field| &algebra.names.fields[field]);
    let message = format!(
        "the equation of `{name}` needs the slope of `{other}` on a side where that has only a `Flux`"
    );
    Err(model.fields[field]
        .span
        .error(message)
        .help(format!("give `{other}` a `Neumann` condition there, or `{name}` a `Flux`")))
}

/// A flux per area through one side, as a rate in the volumes there.
fn through(side: Side, curved: bool, flux: &Polynomial) -> Polynomial {
    let share = Monomial::atom(Atom::Discrete(Discrete::Side { side, curved }));
    flux.map(|monomial| monomial.times(&share))
}

/// The first derivatives that are taken at the nodes: those that some term multiplies by what varies
/// along their axis. Any other is the difference of a flux.
fn nodal_derivatives(algebra: &Algebra, rate: &Polynomial) -> Vec<Atom> {
    let mut nodal = Vec::new();
    for monomial in rate.0.keys() {
        for (atom, power) in &monomial.0 {
            let Atom::Derivative(by, _) = atom else { continue };
            let varies = |other: &Atom| match other {
                Atom::Known(index) => algebra.known[*index].contains(Symbol::Axis(by.axis)),
                _ => other != atom,
            };
            // A product with another derivative is a source, and no part of a speed.
            let is_source = *power > 1
                || monomial
                    .0
                    .iter()
                    .any(|(other, _)| other != atom && matches!(other, Atom::Derivative(..)));
            nodal.extend(
                (!is_source && monomial.0.iter().any(|(other, _)| varies(other)))
                    .then(|| atom.clone()),
            );
        }
    }
    nodal
}

/// Whether a balanced rate carries its own field along an axis by a derivative at the nodes.
pub fn advects_at_nodes(rate: &Polynomial, field: usize, axis: usize) -> bool {
    rate.0.keys().any(|monomial| {
        let is_inner = |(atom, _): &&(Atom, i32)| {
            matches!(atom, Atom::Derivative(..) | Atom::Discrete(Discrete::Side { .. }))
        };
        match monomial.0.iter().filter(is_inner).collect::<Vec<_>>()[..] {
            [(Atom::Derivative(by, of), 1)] => {
                by.axis == axis
                    && matches!(by.form, Form::Plain | Form::Divergence)
                    && of.power_of(&Atom::Variable(field)) > 0
            }
            _ => false,
        }
    })
}

/// The flux that a term is the difference of.
fn flux_term(algebra: &Algebra, monomial: &Monomial, nodal: &[Atom]) -> Option<FluxTerm> {
    let mut derivatives = monomial.0.iter().filter(|(atom, _)| !matches!(atom, Atom::Known(_)));
    let alone = derivatives.next().is_some_and(|(atom, _)| !nodal.contains(atom))
        && derivatives.next().is_none();
    monomial.0.iter().find_map(|(atom, power)| {
        let (Atom::Derivative(Difference { axis, form, .. }, flux), 1) = (atom, power) else {
            return None;
        };
        let curved = match form {
            Form::Flux { curved } => *curved,
            Form::Divergence if alone => algebra.grid.axes[*axis].geometry() != Geometry::Plane,
            Form::Plain if alone => false,
            _ => return None,
        };
        let outside = monomial.over(&Monomial::atom(atom.clone()))?;
        Some(FluxTerm { axis: *axis, curved, flux: flux.clone(), outside })
    })
}

/// A second derivative within a term would need conditions that no side gives.
fn check_nesting(
    algebra: &Algebra,
    model: &Equations,
    field: usize,
    within: &Monomial,
) -> Checked<()> {
    let mut bounded = None;
    within.walk(&mut |atom| {
        if let Atom::Derivative(Difference { axis, form: Form::Flux { .. }, .. }, _) = atom {
            bounded = bounded.or(Some(*axis).filter(|axis| !model.grid.axes[*axis].periodic));
        }
    });
    let Some(axis) = bounded else { return Ok(()) };
    let x = &algebra.names.axes[axis];
    let message = format!(
        "a second derivative along the bounded axis `{x}` cannot stand inside another, or be multiplied by one"
    );
    Err(model.fields[field].rate.span.error(message).help(format!(
        "give it a field with its own boundary, as in (name: \"m\", equation: \"m - d{x}{x}(w)\", \
         boundary: …), or make the axis periodic"
    )))
}

impl FluxTerm {
    /// The difference across the inner faces, and the flux through each side that has no other.
    fn across(
        &self,
        algebra: &mut Algebra,
        model: &Equations,
        field: usize,
    ) -> Checked<Polynomial> {
        let &Self { axis, curved, .. } = self;
        let closed = Difference { axis, order: 1, form: Form::Closed { curved } };
        let mut sum =
            Polynomial::term(Monomial::atom(Atom::Derivative(closed, self.flux.clone())), 1.0);
        for side in model.grid.sides().filter(|side| side.axis == axis) {
            let has_no_area = curved && model.grid.axes[axis].is_centre(side.end);
            let condition = &model.fields[field].boundary[axis][side.end];
            if matches!(condition, None | Some(Boundary::Neumann(_))) && !has_no_area {
                let flux = self.on_side(algebra, model, side)?;
                sum = sum.plus(-side.inward() as f64, &through(side, curved, &flux));
            }
        }
        Ok(sum)
    }

    /// The flux with the node's values, and with the slopes that the conditions give.
    fn on_side(&self, algebra: &mut Algebra, model: &Equations, side: Side) -> Checked<Polynomial> {
        let mut product = Polynomial::number(1.0);
        for (atom, power) in &self.flux.0 {
            let factor = match atom {
                Atom::Derivative(by, _) if by.form == Form::Jump => Polynomial::default(),
                Atom::Derivative(by, inner) if *by == Difference::plain(side.axis, 1) => {
                    if algebra.is_sampling()
                        && !algebra.is_affine(&Polynomial::term(inner.clone(), 1.0))
                    {
                        let inner =
                            algebra.expression(inner, &|k| algebra.variables[k].definition.clone());
                        algebra.expand(&slope_on_side(algebra, model, &inner, side)?)?
                    } else {
                        let slopes = slopes(algebra, model, inner, side)?;
                        slope_of(algebra, inner, side.axis, &slopes)
                    }
                }
                Atom::Variable(k) if algebra.has_slope(*k, side.axis) => {
                    let definition = &algebra.variables[*k].definition;
                    algebra.expand(&with_slopes(algebra, model, definition, side)?)?
                }
                _ => {
                    product = product
                        .map(|monomial| monomial.times(&Monomial(vec![(atom.clone(), *power)])));
                    continue;
                }
            };
            product = (0..*power).fold(product, |product, _| product.times(&factor));
        }
        Ok(product)
    }
}

/// The derivative across a side of each field that `inner` depends on.
fn slopes(
    algebra: &mut Algebra,
    model: &Equations,
    inner: &Monomial,
    side: Side,
) -> Checked<Vec<Polynomial>> {
    let variables = Polynomial::term(inner.clone(), 1.0).variables();
    let slopes = (0..model.fields.len()).map(|number| {
        let holds = |variable: &usize| {
            algebra.variables[*variable].definition.contains(Symbol::Field(number))
        };
        if !variables.iter().any(holds) {
            return Ok(Polynomial::default());
        }
        algebra.expand(&slope_of_field(algebra, model, number, side)?)
    });
    slopes.collect()
}

/// A field's derivative across a side: that of its condition, or else a one-sided difference.
fn slope_of_field(algebra: &Algebra, model: &Equations, field: usize, side: Side) -> Checked<Expr> {
    let Side { axis, end } = side;
    match &model.fields[field].boundary[axis][end] {
        _ if model.grid.axes[axis].is_centre(end) => Ok(Expr::number(0.0)),
        Some(Boundary::Neumann(slope)) => Ok(model.grid.on_boundary(slope, axis, end)),
        Some(_) => Ok(Expr::new(Node::Derivative(
            Difference::plain(axis, 1),
            Expr::symbol(Symbol::Field(field)),
        ))),
        None => Err(model.missing_boundary(algebra.names, field, side)),
    }
}

/// The derivative of any expression across a side, by the chain rule.
fn slope_on_side(algebra: &Algebra, model: &Equations, of: &Expr, side: Side) -> Checked<Expr> {
    let mut fields = (0..model.fields.len()).filter(|field| of.contains(Symbol::Field(*field)));
    fields.try_fold(of.differentiate(Symbol::Axis(side.axis)), |sum, field| {
        let slope = slope_of_field(algebra, model, field, side)?;
        Ok(sum.with(Operation::Add, &of.differentiate(Symbol::Field(field)).times(&slope)))
    })
}

/// A function with those in place of its derivatives across the side.
fn with_slopes(algebra: &Algebra, model: &Equations, function: &Expr, side: Side) -> Checked<Expr> {
    match function.node() {
        Node::Derivative(by, _) if by.form == Form::Jump => return Ok(Expr::number(0.0)),
        Node::Derivative(by, of) if by.axis == side.axis => {
            return slope_on_side(algebra, model, of, side);
        }
        _ => {}
    }
    let mut fault = None;
    let changed = function.map_children(|child| {
        with_slopes(algebra, model, child, side).unwrap_or_else(|error| {
            fault = Some(error);
            child.clone()
        })
    });
    fault.map_or(Ok(changed), Err)
}
