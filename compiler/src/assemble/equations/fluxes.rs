//! Turns a rate on finite volumes into each volume's balance: what crosses its inner faces, what
//! enters through the boundary, and its sources. The boundary conditions are then ordinary terms.

use super::mesh_fluxes::{self, is_diffusive};
use super::orientation::Orientation;
use super::side_flux::{Edge, flux_on_side};
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Discrete, Monomial, Polynomial};
use crate::error::Checked;
use crate::expr::{Difference, Expr, Form, Side, Symbol};
use crate::problem::{Boundary, Equations, FieldKind};

/// A term that is the factor `outside` times the difference of a `flux` across a volume.
struct FluxTerm {
    axis: usize,
    /// Whether the faces count with their areas in the axis's geometry, and not as planes.
    curved: bool,
    flux: Monomial,
    outside: Monomial,
}

/// Rewrites the `lowered` rate of a field as the balance of each volume. A conductivity's sign is
/// taken at the given `parameters`.
pub fn flux_balance(
    algebra: &mut Algebra,
    model: &Equations,
    field: usize,
    lowered: &Expr,
    parameters: &[f64],
) -> Checked<Polynomial> {
    let sign = orientation(model, field, lowered, parameters)?;
    let rate = Polynomial::default().plus(sign, &algebra.expand(lowered)?);
    let nodal = nodal_derivatives(algebra, &rate);

    if let Some(dual) = &model.layout.mesh {
        let terms = rate.0.keys().filter_map(|monomial| flux_term(algebra, monomial, &nodal));
        let terms: Vec<FluxTerm> = terms.collect();
        if terms.iter().any(|term| is_diffusive(algebra, &term.flux)) {
            mesh_fluxes::check_covered(model, &dual.mesh, field, &algebra.names.fields[field])?;
        } else if model.fields[field].conditions().next().is_none() {
            // Such an equation is no balance, and its slopes are those at the nodes.
            return Ok(rate);
        }
        for FluxTerm { axis, curved, outside, .. } in &terms {
            mesh_fluxes::check_flux(algebra, &model.fields[field], *axis, *curved, outside)?;
        }
    }
    let mut balance = mesh_fluxes::entering(algebra, model, field)?;
    // For each axis that has fluxes, whether any of them is curved.
    let mut curved: Vec<Option<bool>> = vec![None; model.layout.coordinates()];
    for (monomial, value) in rate.terms() {
        let Some(term) = flux_term(algebra, monomial, &nodal) else {
            check_nesting(algebra, model, field, monomial)?;
            balance = balance.plus(value, &Polynomial::term(monomial.clone(), 1.0));
            continue;
        };
        check_nesting(algebra, model, field, &term.flux.times(&term.outside))?;
        curved[term.axis] = Some(term.curved || curved[term.axis] == Some(true));
        let across = term.across(algebra, model, field)?;
        balance = balance.plus(value, &across.map(|part| part.times(&term.outside)));
    }
    let patch = model.layout.patch(field);
    for side in patch.sides() {
        check_slope_is_given(algebra, model, field, &rate, side)?;
        if let Some(Boundary::Flux(entering)) = &model.fields[field].boundary[side.axis][side.end] {
            let entering = algebra.expand(&patch.on_side(entering, side))?;
            let curved = curved[side.axis].unwrap_or(true);
            balance = balance.plus(1.0, &side_rate(side, curved, &entering));
        }
    }
    Ok(balance)
}

/// The sign that makes an `equation` the sum of all that enters a volume, so that a `Flux`
/// condition can be added to it. It is 1 where there is no such condition.
fn orientation(
    model: &Equations,
    field: usize,
    lowered: &Expr,
    parameters: &[f64],
) -> Checked<f64> {
    if model.fields[field].kind != FieldKind::Equation {
        return Ok(1.0);
    }
    let entering = model.fields[field].conditions().find_map(|side| match side {
        Boundary::Flux(flux) | Boundary::Contact(flux) if flux.as_number() != Some(0.0) => {
            Some(flux)
        }
        _ => None,
    });
    let Some(flux) = entering else { return Ok(1.0) };
    Orientation { parameters }.of(lowered, field).ok_or_else(|| {
        let message = "this `equation` has no diffusion or `upwind`, \
            so romc cannot tell which way its flux runs";
        flux.span.error(message).help("give the value that enters as a `Dirichlet` condition")
    })
}

/// Refuses a side on which an equation, such as μ = −Δc, would be left without a condition. A
/// `Neumann` condition of μ says nothing of the slope of c, and a `Flux` of c gives no slope.
fn check_slope_is_given(
    algebra: &Algebra,
    model: &Equations,
    field: usize,
    rate: &Polynomial,
    side: Side,
) -> Checked<()> {
    let condition = |field: usize| &model.fields[field].boundary[side.axis][side.end];
    let fluxes = rate.0.keys().filter_map(|monomial| flux_term(algebra, monomial, &[]));
    let mut differentiated = Vec::new();
    for term in fluxes.filter(|term| term.axis == side.axis) {
        term.flux.walk(&mut |atom| {
            if let Atom::Derivative(_, inner) = atom {
                differentiated.extend(Polynomial::term(inner.clone(), 1.0).variables());
            }
        });
    }
    let [other] = differentiated[..] else { return Ok(()) };
    let lacks_slope = other != field
        && other < model.fields.len()
        && matches!(condition(other), Some(Boundary::Flux(_)));
    if !lacks_slope || !matches!(condition(field), None | Some(Boundary::Neumann(_))) {
        return Ok(());
    }
    let name = &algebra.names.fields[field];
    let other = &algebra.names.fields[other];
    let message = format!(
        "the equation of `{name}` needs the slope of `{other}` \
         on a side where that has only a `Flux`"
    );
    let help = format!("give `{other}` a `Neumann` condition there, or `{name}` a `Flux`");
    Err(model.fields[field].span.error(message).help(help))
}

/// Turns a flux per area through one side into a rate in the volumes on that side.
fn side_rate(side: Side, curved: bool, flux: &Polynomial) -> Polynomial {
    let share = Monomial::atom(Atom::Discrete(Discrete::Side { side, curved }));
    flux.map(|monomial| monomial.times(&share))
}

/// The derivatives that are taken at the nodes, because some term multiplies them by a factor that
/// varies along their axis. Any other derivative is the difference of a flux.
fn nodal_derivatives(algebra: &Algebra, rate: &Polynomial) -> Vec<Atom> {
    let mut nodal = Vec::new();
    for monomial in rate.0.keys() {
        for (atom, power) in &monomial.0 {
            let Atom::Derivative(by, _) = atom else { continue };
            let varies = |other: &Atom| match other {
                Atom::Known(index) => {
                    let profile = &algebra.known[*index];
                    profile.contains(Symbol::Axis(by.axis))
                        || profile.regional_axes().contains(by.axis)
                }
                _ => other != atom,
            };
            // A product with another derivative is a source, and no part of a speed.
            let is_other_derivative =
                |other: &Atom| other != atom && matches!(other, Atom::Derivative(..));
            let is_source =
                *power > 1 || monomial.0.iter().any(|(other, _)| is_other_derivative(other));
            if !is_source && monomial.0.iter().any(|(other, _)| varies(other)) {
                nodal.push(atom.clone());
            }
        }
    }
    nodal
}

/// Whether a balance has a flux between volumes.
pub fn has_flux(rate: &Polynomial) -> bool {
    let mut atoms = rate.0.keys().flat_map(|monomial| &monomial.0);
    atoms.any(|(atom, _)| matches!(atom, Atom::Derivative(by, _) if matches!(by.form, Form::Closed { .. })))
}

/// Whether a flux balance advects `field` along an axis by a derivative at the nodes.
pub fn advects_at_nodes(rate: &Polynomial, field: usize, axis: usize) -> bool {
    rate.0.keys().any(|monomial| {
        let is_difference = |(atom, _): &&(Atom, i32)| {
            matches!(
                atom,
                Atom::Derivative(..)
                    | Atom::Discrete(Discrete::Side { .. } | Discrete::Surface { .. })
            )
        };
        match monomial.0.iter().filter(is_difference).collect::<Vec<_>>()[..] {
            [(Atom::Derivative(by, of), 1)] => {
                by.axis == axis
                    && matches!(by.form, Form::Plain | Form::Divergence)
                    && of.power_of(&Atom::Variable(field)) > 0
            }
            _ => false,
        }
    })
}

/// Reads a monomial as the difference of a flux, if it is one. The `nodal` derivatives are not.
fn flux_term(algebra: &Algebra, monomial: &Monomial, nodal: &[Atom]) -> Option<FluxTerm> {
    let mut varying = monomial.0.iter().filter(|(atom, _)| !matches!(atom, Atom::Known(_)));
    let alone =
        varying.next().is_some_and(|(atom, _)| !nodal.contains(atom)) && varying.next().is_none();
    monomial.0.iter().find_map(|(atom, power)| {
        let (Atom::Derivative(Difference { axis, form, .. }, flux), 1) = (atom, power) else {
            return None;
        };
        let curved = match form {
            Form::Flux { curved } => *curved,
            Form::Divergence if alone => algebra.layout.is_radius(*axis),
            Form::Plain if alone => false,
            _ => return None,
        };
        let outside = monomial.over(&Monomial::atom(atom.clone()))?;
        Some(FluxTerm { axis: *axis, curved, flux: flux.clone(), outside })
    })
}

/// Refuses a second derivative along a bounded axis `within` a term, since it would need conditions
/// that no side gives.
fn check_nesting(
    algebra: &Algebra,
    model: &Equations,
    field: usize,
    within: &Monomial,
) -> Checked<()> {
    let mut bounded = None;
    within.walk(&mut |atom| {
        if let Atom::Derivative(Difference { axis, form: Form::Flux { .. }, .. }, _) = atom
            && bounded.is_none()
            && !model.layout.is_periodic(*axis)
        {
            bounded = Some(*axis);
        }
    });
    let Some(axis) = bounded else { return Ok(()) };
    let x = &algebra.names.axes[axis];
    let message = format!(
        "a second derivative along the bounded axis `{x}` cannot stand inside another, \
         or be multiplied by one"
    );
    Err(model.fields[field].rate.span.error(message).help(format!(
        "give it a field with its own boundary, as in (name: \"m\", equation: \"m - d{x}{x}(w)\", \
         boundary: …), or make the axis periodic"
    )))
}

impl FluxTerm {
    /// The flux's difference across the inner faces, plus its value on each side where neither a
    /// `Flux` nor a given value takes its place.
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
        if !is_diffusive(algebra, &self.flux) {
            sum = sum.plus(1.0, &mesh_fluxes::outflow(model, field, axis, &self.flux));
        }
        let patch = model.layout.patch(field);
        for side in patch.sides().filter(|side| side.axis == axis) {
            let has_no_area = curved && patch.is_centre(side);
            let condition = &model.fields[field].boundary[axis][side.end];
            if matches!(condition, None | Some(Boundary::Neumann(_))) && !has_no_area {
                let flux = flux_on_side(algebra, Edge { model, patch, side }, &self.flux)?;
                sum = sum.plus(-side.inward() as f64, &side_rate(side, curved, &flux));
            }
        }
        Ok(sum)
    }
}
