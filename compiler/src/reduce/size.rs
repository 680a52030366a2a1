//! Predicts the size of the tables, and so which projections apply, before any is computed.

use std::collections::BTreeSet;

use super::ReducedModel;
use super::monomials::count;
use super::project::fields_of;
use crate::assemble::System;
use crate::basis::ample_function_modes;
use crate::error::Diagnostic;
use crate::findings::{Note, Obstacle};
use crate::limits;
use crate::projection::Projection;

const FEWER_MODES: &str = "use fewer modes or a larger eps";

/// Advice for a model that is too large. It names lifting only where that would lower the degree.
fn advice(system: &System) -> &'static str {
    let has_equations = system.dimensions() > 0;
    if system.degree() > 2
        && has_equations
        && system.original_blocks().len() == system.blocks.len()
        && system.sampled().is_empty()
    {
        "use fewer modes or a larger eps, or lower the degree with --lift"
    } else {
        FEWER_MODES
    }
}

/// The projections to build for these numbers of modes and of bases, and why any other is left out.
///
/// The `sizes` may go on with the points of the sampled functions. It is an error if a projection
/// that is `asked` for cannot be built. If none is asked for, that holds for Galerkin.
pub fn choose_projections(
    system: &System,
    sizes: &[usize],
    bases: usize,
    asked: &[Projection],
) -> Result<(Vec<Projection>, Vec<Note>), Diagnostic> {
    let columns: Vec<f64> =
        (0..system.blocks.len()).map(|field| columns(system, field, sizes)).collect();
    let mut chosen = Vec::new();
    let mut notes = Vec::new();
    for projection in [Projection::Galerkin, Projection::Lspg] {
        let required =
            asked.contains(&projection) || asked.is_empty() && projection == Projection::Galerkin;
        if !required && !asked.is_empty() {
            continue;
        }
        match obstacle(system, sizes, bases, &columns, projection) {
            None if !required && !system.physics.families.is_empty() => {
                notes.push(Note::ProjectionLeftOut { projection, reason: Obstacle::SecondOrder });
            }
            None => chosen.push(projection),
            Some((reason, help)) if required => {
                return Err(
                    Diagnostic::new(format!("{projection} cannot be built: {reason}")).help(help)
                );
            }
            Some((reason, _)) => notes.push(Note::ProjectionLeftOut { projection, reason }),
        }
    }
    Ok((chosen, notes))
}

/// About how many numbers Galerkin's tables hold for one basis. That is also the work of one
/// residual.
pub fn coefficients(system: &System, sizes: &[usize]) -> f64 {
    (0..system.blocks.len()).map(|field| columns(system, field, sizes) * sizes[field] as f64).sum()
}

/// The number of columns of K for one field's rows, without the few that an offset adds.
fn columns(system: &System, field: usize, sizes: &[usize]) -> f64 {
    let ample = ample_function_modes(sizes[..system.blocks.len()].iter().sum());
    let points = system.sampled().iter().map(|function| function.sites.len().min(ample));
    let sizes = &[sizes, &points.collect::<Vec<_>>()].concat();
    let terms = system.terms.iter().map(|term| {
        let degree = term.tensor.degree;
        let entries = term.tensor.rows(&system.blocks[field].range);
        let tuples: BTreeSet<_> =
            entries.iter().map(|entry| fields_of(system, entry, degree)).collect();
        tuples.iter().map(|fields| count(&fields[..degree], sizes)).sum::<f64>()
    });
    sizes[field] as f64 + terms.sum::<f64>()
}

/// Why a projection cannot be built, if it cannot, with advice for the user.
fn obstacle(
    system: &System,
    sizes: &[usize],
    bases: usize,
    columns: &[f64],
    projection: Projection,
) -> Option<(Obstacle, &'static str)> {
    let n = sizes[..system.blocks.len()].iter().sum::<usize>();
    let degree = system.degree();
    if projection == Projection::Lspg {
        if system.constraint.is_some() {
            return Some((Obstacle::Constraint, "use --projection galerkin"));
        }
        if let Some(widest) = columns.iter().find(|columns| **columns > limits::LSPG_COLUMNS) {
            let reason = Obstacle::TooManyMonomials { modes: n, degree, monomials: *widest };
            return Some((reason, advice(system)));
        }
    }
    let size: f64 = columns.iter().zip(sizes).map(|(columns, rows)| columns * *rows as f64).sum();
    too_large(n, bases, size).map(|reason| (reason, advice(system)))
}

/// The obstacle, if the tables of all bases exceed the limit. Each basis has `size` numbers.
fn too_large(modes: usize, bases: usize, size: f64) -> Option<Obstacle> {
    let coefficients = size * bases as f64;
    let obstacle = Obstacle::TooManyCoefficients { modes, bases, coefficients };
    (coefficients > limits::COEFFICIENTS).then_some(obstacle)
}

impl ReducedModel {
    /// Applies the limit to LSPG's real size, which depends on a rank that only reducing finds.
    pub fn drop_oversized(&mut self, asked: &[Projection]) -> Result<Vec<Note>, Diagnostic> {
        let lspg = self.operators.last().filter(|operator| operator.projection == Projection::Lspg);
        let Some(reason) = lspg.and_then(|lspg| {
            too_large(self.space.modes(), self.space.bases(), lspg.coefficients() as f64)
        }) else {
            return Ok(Vec::new());
        };
        if !asked.is_empty() {
            return Err(
                Diagnostic::new(format!("LSPG cannot be built: {reason}")).help(FEWER_MODES)
            );
        }
        self.operators.pop();
        Ok(vec![Note::ProjectionLeftOut { projection: Projection::Lspg, reason }])
    }
}
