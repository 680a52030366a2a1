//! What a field's balance needs on a mesh: what enters through its surfaces, and which fluxes a
//! mesh can have.

use super::stencil::SurfaceRule;
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Discrete, Monomial, Polynomial};
use crate::error::Checked;
use crate::expr::{
    Expr, Gather, GatherKind, Operation, Over, Surface, Symbol, rounded, short, uses,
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
