//! What a field's balance needs on a mesh: what enters through its surfaces, and which fluxes a
//! mesh can have.

use std::collections::BTreeMap;

use super::stencil::{SurfaceRule, coefficient, slopes};
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Discrete, Monomial, Polynomial};
use crate::error::Checked;
use crate::expr::{
    Expr, Form, Gather, GatherKind, Operation, Over, Surface, Symbol, rounded, short, uses,
};
use crate::mesh::Mesh;
use crate::problem::{Boundary, Equations, Field};

/// Whether a slope drives a flux. Any other flux is carried by a flow.
pub fn is_diffusive(algebra: &Algebra, flux: &Monomial) -> bool {
    flux.0.iter().any(|(atom, _)| match atom {
        Atom::Derivative(..) => true,
        Atom::Variable(index) => algebra.variables[*index].definition.has(uses::DERIVATIVES),
        _ => false,
    })
}

/// Turns a flux per area through one of a field's surfaces into a rate in the volumes on it.
fn surface_rate(field: usize, surface: usize, seen_along: Option<usize>) -> Monomial {
    Monomial::atom(Atom::Discrete(Discrete::Surface { field, surface, seen_along }))
}

/// What a flow along an `axis` adds to the difference of its `flux`, where it crosses a surface
/// that is open: one with `Neumann(0)`, or with no condition.
pub fn outflow(model: &Equations, field: usize, axis: usize, flux: &Monomial) -> Polynomial {
    let surfaces = model.fields[field].surfaces.iter().enumerate();
    let open = surfaces
        .filter(|(_, (_, condition))| matches!(condition, None | Some(Boundary::Neumann(_))));
    open.map(|(surface, _)| (flux.times(&surface_rate(field, surface, Some(axis))), 1.0)).collect()
}

/// What enters a field through its `Flux` and `Contact` conditions.
pub fn entering(algebra: &mut Algebra, model: &Equations, field: usize) -> Checked<Polynomial> {
    let mut sum = Polynomial::default();
    for (number, (surface, condition)) in model.fields[field].surfaces.iter().enumerate() {
        let flux = match condition {
            Some(Boundary::Flux(flux)) => flux.clone(),
            Some(Boundary::Contact(conductance)) => {
                let here = Expr::symbol(Symbol::Field(field));
                let across = Gather::new(GatherKind::Across, Over::Surface(surface.clone()));
                let across = Gather { within: model.layout.fields[field].clone(), ..across };
                let jump = Expr::gather(across, here.clone()).with(Operation::Subtract, &here);
                // Each side of an inner surface counts with half of its area.
                Expr::number(2.0).times(conductance).times(&jump).at(conductance.span)
            }
            _ => continue,
        };
        let share = surface_rate(field, number, None);
        sum = sum.plus(1.0, &algebra.expand(&flux)?.map(|monomial| monomial.times(&share)));
    }
    Ok(sum)
}

/// Refuses a field that diffuses, but leaves some of its outer surface without a condition.
pub fn check_covered(model: &Equations, mesh: &Mesh, field: usize, name: &str) -> Checked<()> {
    let Field { surfaces, span, is_hidden, .. } = &model.fields[field];
    if *is_hidden {
        return Err(span.error("on a mesh, a second derivative can only be a term of an equation"));
    }
    let Some((rest @ Surface::Rest(_), None)) = surfaces.last() else { return Ok(()) };
    let area = mesh.area(rest, &model.layout.fields[field].0[&0]);
    if area == 0.0 {
        return Ok(());
    }
    let area = short(rounded(area, 4));
    let message = format!("`{name}` has no condition on some of its outer surface, of area {area}");
    Err(span
        .error(message)
        .help("if nothing passes there, add `\"rest\": Flux(0)` to its `boundary`"))
}

/// Refuses a flux along an `axis`, with the factor `outside` its difference, that a mesh cannot have.
pub fn check_flux(
    algebra: &Algebra,
    field: &Field,
    axis: usize,
    curved: bool,
    outside: &Monomial,
) -> Checked<()> {
    if !algebra.regional_axes(outside).is_empty() {
        let message = "on a mesh, a constant that differs by region cannot multiply a divergence";
        let help =
            "put a conductivity inside, as in div(k*grad(T)), and a capacity under `capacity`";
        return Err(field.rate.span.error(message).help(help));
    }
    if algebra.layout.is_radius(axis) && !curved {
        let message = "on a mesh with `geometry: Cylinder`, a flux along `x` must stand in `div`";
        return Err(field
            .rate
            .span
            .error(message)
            .help("write div(kx*grad(T, x) + ky*grad(T, y))"));
    }
    Ok(())
}

/// Refuses the terms of a field's `rate` that sums over links cannot give, or only at a huge cost.
pub fn check_terms(algebra: &Algebra, field: &Field, rate: &Polynomial) -> Checked<()> {
    let refuse = |message: &str, help: &str| Err(field.rate.span.error(message).help(help));
    let too_many = || {
        let help = "make it a function, which is sampled: write abs(1 + grad(T)^2)*grad(T)";
        refuse("on a mesh, this product of gradients has too many terms", help)
    };
    // The part of each cross term that its mirror image, with the axes swapped, does not match.
    let mut unmatched: BTreeMap<_, f64> = BTreeMap::new();
    for (term, value) in rate.terms() {
        if slopes(term).is_some_and(|slopes| slopes.len() > 2) {
            return too_many();
        }
        for (atom, _) in &term.0 {
            let Atom::Derivative(by, flux) = atom else { continue };
            match slopes(flux).as_deref() {
                _ if !matches!(by.form, Form::Closed { .. }) => {}
                Some([_, _, ..]) => return too_many(),
                Some([(axis, of)]) if *axis != by.axis && varies(algebra, &coefficient(flux)) => {
                    let axes = [by.axis.min(*axis), by.axis.max(*axis)];
                    let key = (coefficient(term), coefficient(flux), *of, axes);
                    *unmatched.entry(key).or_default() +=
                        if by.axis < *axis { value } else { -value };
                }
                _ => {}
            }
        }
    }
    if unmatched.values().all(|rest| *rest == 0.0) {
        return Ok(());
    }
    refuse(
        "on a mesh, a cross term whose factor varies within a region needs its equal mirror image",
        "write both alike, as in dx(k*dy(T)) + dy(k*dx(T))",
    )
}

/// Whether a conductivity varies within a region.
fn varies(algebra: &Algebra, conductivity: &Monomial) -> bool {
    let is_axis = |axis| algebra.known_expression(conductivity).contains(Symbol::Axis(axis));
    conductivity.0.iter().any(|(atom, _)| matches!(atom, Atom::Variable(_))) || (0..3).any(is_axis)
}

/// What holds on each of a field's surfaces.
pub fn rules(algebra: &mut Algebra, field: &Field) -> Checked<Vec<SurfaceRule>> {
    let rules = field.surfaces.iter().map(|(surface, condition)| {
        let value = match condition {
            Some(Boundary::Dirichlet(value)) => Some(Ok(algebra.expand(value)?)),
            Some(Boundary::Driven(value)) => {
                let error =
                    value.span.error("the velocity is needed here, but this has no known rate");
                Some(Err(error.help("drive this boundary by a force, with `Flux`")))
            }
            _ => None,
        };
        Ok(SurfaceRule { surface: surface.clone(), value })
    });
    rules.collect()
}
