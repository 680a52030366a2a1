//! Checks the key `mesh`, and finds the places of a mesh by their names.

use std::path::Path;
use std::sync::Arc;

use super::file::{self, Leaf};
use super::grid::Geometry;
use super::layout::{Layout, Region};
use super::reader::Reader;
use crate::error::{Checked, Diagnostic, Span};
use crate::expr::{Over, PlaceKind, Scope, Surface, short};
use crate::findings::Warning;
use crate::mesh::{Dual, Mesh, Placement, find_named};
use crate::{formats, limits};

/// The most names that an error lists.
const MOST_LISTED: usize = 60;

/// The error for a `name` that no place of some `kind` has, with those that there are.
pub fn unknown<'n>(
    span: Span,
    kind: &str,
    name: &str,
    known: impl Iterator<Item = &'n str>,
) -> Diagnostic {
    let known: Vec<String> =
        known.take(MOST_LISTED).map(|name| name.escape_debug().to_string()).collect();
    let error = span.error(format!("unknown {kind} `{}`", name.escape_debug()));
    if known.is_empty() {
        return error.help(format!("the mesh names no {kind}"));
    }
    error.help(format!("the choices here are `{}`", known.join("`, `")))
}

/// The names of the boundaries that a user is shown.
fn boundary_names(mesh: &Mesh) -> impl Iterator<Item = &str> {
    mesh.boundaries.iter().filter(|named| named.is_shown).map(|named| named.name.as_str())
}

impl<'a> Reader<'a> {
    /// Reads the mesh, its regions, and where each of the `fields` lives.
    pub(super) fn read_mesh_layout(
        &mut self,
        key: &file::Mesh<'a>,
        embedded: Option<&str>,
        axes: &[file::Axis<'a>],
        fields: &[file::Field<'a>],
    ) -> Checked<Layout> {
        if let Some(axis) = axes.first() {
            return Err(self.span(axis.axis).error("a `grid` cannot be combined with a `mesh`"));
        }
        let mesh = self.mesh(key, embedded)?;
        self.declare_coordinates(mesh.dimension, key.file)?;
        let regions = mesh.regions.iter().map(|region| Region {
            name: region.name.clone(),
            axis: 0,
            layers: region.members.clone(),
            is_shown: region.is_shown,
        });
        let mut layout = Layout { regions: regions.collect(), ..Layout::default() };
        if let Some(touch) = mesh.unjoined_touch() {
            let [first, second] =
                touch.parts.map(|part| layout.layer_name(0, part).escape_debug().to_string());
            self.report(Warning::UnjoinedParts {
                first,
                second,
                position: mesh.show(touch.position),
            });
        } else if let bodies @ [first, second, ..] = &mesh.bodies()[..] {
            let positions = [first, second].map(|position| mesh.show(*position));
            self.report(Warning::SeparateBodies { count: bodies.len(), positions });
        }
        let mut contacts = Vec::new();
        for (key, condition) in fields.iter().flat_map(|field| &field.boundary.0) {
            if matches!(condition, file::Boundary::Contact(_)) {
                contacts.extend(self.boundary_named(&mesh, key)?);
            }
        }
        contacts.sort_unstable();
        contacts.dedup();
        self.named_boundaries = self.boundaries_of_all_fields(&mesh, fields)?;
        layout.mesh = Some(Arc::new(Dual::new(Arc::new(mesh), contacts)));
        self.add_domains(&mut layout, fields)?;
        if layout.unknowns() > limits::UNKNOWNS {
            let message = format!("the model has over {} unknowns", limits::UNKNOWNS);
            return Err(self.span(key.file).error(message).help("use a coarser mesh"));
        }
        Ok(layout)
    }

    fn mesh(&self, key: &file::Mesh<'a>, embedded: Option<&str>) -> Checked<Mesh> {
        let span = self.span(key.file);
        let name = self.string(key.file)?;
        let mut scale = 1.0;
        if let Some(leaf) = key.scale {
            scale = self.number(leaf, "the `scale`")?;
            if scale <= 0.0 {
                let error = self.span(leaf).error(format!("this scale is {}", short(scale)));
                return Err(error.help("it must be positive, such as 1e-3 for millimetres"));
            }
        }
        let read = match embedded {
            Some(text) => formats::parse_mesh(text.as_bytes(), Path::new(&name)),
            None => formats::read_mesh(&self.existing(&name, span)?),
        };
        let read = read.map_err(|error| span.error(error.to_string()))?;
        self.paths.borrow_mut().extend(read.included);
        let is_axisymmetric = match key.geometry {
            Some(Geometry::Sphere) => {
                let error = self.key("geometry").error("a mesh cannot have the geometry `Sphere`");
                return Err(error.help("mesh a half disc, and give it `Cylinder`"));
            }
            None if read.file.is_axisymmetric => {
                let error = span.error(format!("the elements of {name} are axisymmetric"));
                return Err(
                    error.help("add `geometry: Cylinder`, or `geometry: Plane` to ignore that")
                );
            }
            geometry => geometry == Some(Geometry::Cylinder),
        };
        let mesh = Mesh::new(read.file, Placement { scale, is_axisymmetric });
        mesh.map_err(|message| span.error(format!("{name}: {message}")))
    }

    /// Names the coordinates of a mesh, whose key stands at `leaf`.
    fn declare_coordinates(&mut self, dimension: usize, leaf: Leaf) -> Checked<()> {
        let coordinates = &["x", "y", "z"][..dimension];
        let mut names = self.names.symbols().map(|(name, _)| name).chain(self.constant_names());
        if let Some(name) = names.find(|name| coordinates.contains(name)) {
            let message =
                format!("`{name}` is a coordinate of this mesh, and the file defines it too");
            return Err(self.span(leaf).error(message).help("rename the file's"));
        }
        drop(names);
        self.names.axes = coordinates.iter().map(|name| name.to_string()).collect();
        Ok(())
    }

    /// The boundary that a key of a field's `boundary` names, or `None` for the rest.
    pub(super) fn boundary_named(&self, mesh: &Mesh, key: Leaf) -> Checked<Option<usize>> {
        let name = self.string(key)?;
        let found = find_named(&mesh.boundaries, &name, |named| &named.name);
        match (found, name.as_str()) {
            (Some(boundary), "rest") if mesh.boundaries[boundary].name == name => {
                let error = self
                    .span(key)
                    .error("the mesh has a boundary `rest`, so this has two readings");
                Err(error.help("rename it in the mesh, or write `REST` here for that one"))
            }
            (_, "rest") => Ok(None),
            (Some(boundary), _) => Ok(Some(boundary)),
            (None, _) => Err(unknown(self.span(key), "boundary", &name, boundary_names(mesh))),
        }
    }

    /// The boundaries that are named by each field that has a condition for the rest, if those agree.
    fn boundaries_of_all_fields(
        &self,
        mesh: &Mesh,
        fields: &[file::Field<'a>],
    ) -> Checked<Option<Vec<usize>>> {
        let mut sets = Vec::new();
        for field in fields.iter().filter(|field| !field.boundary.0.is_empty()) {
            let named = field.boundary.keys().map(|key| self.boundary_named(mesh, key));
            let mut named: Vec<usize> =
                named.filter_map(Result::transpose).collect::<Checked<_>>()?;
            named.sort_unstable();
            sets.push(named);
        }
        sets.dedup();
        Ok((sets.len() <= 1).then(|| sets.concat()))
    }

    /// The coordinate, the region or the boundary that has a `name`.
    pub(super) fn place_of_mesh(
        &self,
        layout: &Layout,
        mesh: &Mesh,
        name: &str,
        kind: PlaceKind,
        span: Span,
    ) -> Checked<Over> {
        if name == "rest" && kind != PlaceKind::Region {
            let named = self.named_boundaries.clone().ok_or_else(|| {
                let error =
                    span.error("the fields name different boundaries, so each has its own rest");
                error.help("give this surface a name in the mesh")
            })?;
            return Ok(Over::Surface(Surface::Rest(named)));
        }
        let region = find_named(&layout.regions, name, |region| &region.name).map(Over::Region);
        let boundary = find_named(&mesh.boundaries, name, |named| &named.name);
        let boundary = boundary.map(|boundary| Over::Surface(Surface::Named(boundary)));
        let axis = self.names.axes.iter().position(|axis| axis == name).map(Over::Axis);
        let regions = layout.region_names();
        match (kind, region, boundary) {
            (PlaceKind::Region, region, _) => {
                region.ok_or_else(|| unknown(span, "region", name, regions))
            }
            (PlaceKind::Boundary, _, boundary) => {
                boundary.ok_or_else(|| unknown(span, "boundary", name, boundary_names(mesh)))
            }
            (PlaceKind::Any, Some(_), Some(_)) => {
                let name = name.escape_debug();
                let error = span.error(format!("`{name}` is both a region and a boundary"));
                Err(error.help(format!("write `region '{name}'` or `boundary '{name}'`")))
            }
            (PlaceKind::Any, region, boundary) => {
                let known = regions.chain(boundary_names(mesh));
                region.or(boundary).or(axis).ok_or_else(|| unknown(span, "place", name, known))
            }
        }
    }
}
