//! Checks a field's `boundary` on a mesh.

use super::Boundary;
use super::file::{self, Leaf};
use super::misfit::Context;
use super::placement::{Placer, Role};
use super::reader::Reader;
use crate::error::Checked;
use crate::expr::{Extent, Layers, Surface, uses};
use crate::mesh::Mesh;

impl<'a> Reader<'a> {
    /// Each surface of the field that has this `number`, with its condition. The last is the rest.
    pub(super) fn surfaces(
        &self,
        field: &file::Field<'a>,
        number: usize,
        mesh: &Mesh,
        placer: &mut Placer,
        role: Role,
    ) -> Checked<Vec<(Surface, Option<Boundary>)>> {
        self.distinct(field.boundary.keys())?;
        let name = &self.names.fields[number];
        let Some(parts) = placer.layout.fields[number].0.get(&0).cloned() else {
            let Some(key) = field.boundary.keys().next() else { return Ok(Vec::new()) };
            return Err(self
                .span(key)
                .error(format!("`{name}` is a single number, and has no boundary")));
        };
        let mut named = Vec::new();
        let mut written = Vec::new();
        let mut rest = None;
        for (key, condition) in &field.boundary.0 {
            let Some(boundary) = self.boundary_named(mesh, key)? else {
                rest = Some((*key, condition));
                continue;
            };
            self.check_overlap(mesh, boundary, &named, key)?;
            named.push(boundary);
            written.push((Surface::Named(boundary), Some((*key, condition))));
        }
        written.push((Surface::Rest(named), rest));

        let mut surfaces = Vec::new();
        for (surface, written) in written {
            let beside = mesh.parts_along(&surface, &parts);
            let within: Layers = beside.intersection(&parts).copied().collect();
            let Some((key, condition)) = written else {
                surfaces.push((surface, None));
                continue;
            };
            let condition = self.condition(condition, &placer.layout)?;
            self.check_condition(&condition, mesh, &surface, &parts, field, key)?;
            if within.is_empty() && matches!(surface, Surface::Named(_)) {
                let lives = placer.layout.describe(&placer.layout.fields[number], &self.names);
                let message = format!("`{name}` {lives}, which this boundary does not touch");
                return Err(self.span(key).error(message));
            } else if within.is_empty() {
                surfaces.push((surface, None));
                continue;
            }
            let context = Context {
                extent: Extent::along(0, within),
                beside,
                ..Context::lumped(&format!("the boundary {} of `{name}`", key.trim().get_ron()))
            };
            surfaces
                .push((surface, Some(placer.place_condition(condition, number, &context, role)?)));
        }
        Ok(surfaces)
    }

    /// Refuses a `boundary` that shares a face with an `earlier` one of the same field.
    fn check_overlap(
        &self,
        mesh: &Mesh,
        boundary: usize,
        earlier: &[usize],
        key: Leaf,
    ) -> Checked<()> {
        let facets = &mesh.boundaries[boundary].members;
        let mut others = earlier.iter().map(|other| &mesh.boundaries[*other]);
        let overlapping =
            others.find(|other| other.members.iter().any(|k| facets.binary_search(k).is_ok()));
        let Some(other) = overlapping else { return Ok(()) };
        let message =
            format!("this boundary shares faces with {:?}, which has a condition too", other.name);
        Err(self.span(key).error(message).help("make the two sets distinct in the mesh"))
    }

    /// Refuses a condition that a mesh, or this surface of a field's `parts`, cannot have.
    fn check_condition(
        &self,
        condition: &Boundary,
        mesh: &Mesh,
        surface: &Surface,
        parts: &Layers,
        field: &file::Field,
        key: Leaf,
    ) -> Checked<()> {
        match condition {
            Boundary::Neumann(slope) if slope.as_number() != Some(0.0) => {
                let error =
                    slope.span.error("on a mesh, `Neumann` can only be 0, for an open boundary");
                Err(error.help("give what enters per area as a `Flux`"))
            }
            Boundary::Contact(_) if field.acceleration.is_some() => {
                Err(self.span(key).error("`Contact` cannot be combined with an `acceleration`"))
            }
            Boundary::Contact(conductance) => {
                if conductance.has(uses::FIELDS) || !conductance.regional_axes().is_empty() {
                    let message =
                        "a `Contact` cannot depend on a field or a region, which differ across it";
                    return Err(conductance.span.error(message));
                }
                let facets = mesh.facets_of(surface, parts);
                let inner_sides =
                    |facet| mesh.parts_beside(facet).filter(|k| parts.contains(k)).count();
                if matches!(surface, Surface::Named(_))
                    && facets.into_iter().all(|f| inner_sides(f) == 2)
                {
                    return Ok(());
                }
                let error =
                    self.span(key).error("a `Contact` needs the field on both sides of every face");
                Err(error.help("name only inner faces, whose two sides share their nodes"))
            }
            _ => Ok(()),
        }
    }
}
