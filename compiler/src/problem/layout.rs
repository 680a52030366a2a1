//! Where everything lives: the grid or the mesh, its regions, and the domain of each field and expression.

use std::sync::Arc;

use super::grid::{Discretisation, Geometry, Grid};
use super::patch::Patch;
use crate::expr::{Axes, Expr, Extent, Gather, Layers, Names, Node, Over, Regional, Symbol};
use crate::mesh::Dual;

/// Two sizes are the same if they differ by no more than this share.
const SAME_SIZE: f64 = 1e-12;

#[derive(Clone, Debug, Default)]
pub struct Layout {
    /// Beside a mesh, the grid has no axes.
    pub grid: Grid,
    pub mesh: Option<Arc<Dual>>,
    pub regions: Vec<Region>,
    /// Where each field lives.
    pub fields: Vec<Extent>,
}

/// The layers of one axis, or the parts of a mesh, that have one name.
#[derive(Clone, Debug)]
pub struct Region {
    pub name: String,
    pub axis: usize,
    pub layers: Layers,
    /// Whether messages use the name. Any other is an alias.
    pub is_shown: bool,
}

impl Region {
    pub fn extent(&self) -> Extent {
        Extent::along(self.axis, self.layers.clone())
    }
}

impl Layout {
    pub fn discretisation(&self) -> Discretisation {
        if self.mesh.is_some() { Discretisation::Volumes } else { self.grid.discretisation() }
    }

    /// The number of coordinates that a position has.
    pub fn coordinates(&self) -> usize {
        self.mesh.as_ref().map_or(self.grid.axes.len(), |dual| dual.mesh.dimension)
    }

    pub fn is_periodic(&self, axis: usize) -> bool {
        self.grid.axes.get(axis).is_some_and(|axis| axis.periodic)
    }

    /// Whether faces across an axis grow with it.
    pub fn is_radius(&self, axis: usize) -> bool {
        match &self.mesh {
            Some(dual) => dual.mesh.is_axisymmetric && axis == 0,
            None => self.grid.axes[axis].geometry() != Geometry::Plane,
        }
    }

    pub fn all_layers(&self, axis: usize) -> Layers {
        self.mesh
            .as_ref()
            .map_or_else(|| self.grid.axes[axis].all_layers(), |dual| dual.mesh.all_parts())
    }

    /// Where something lives that depends on some `coordinates`. Any one of a mesh's is all of it.
    pub fn whole(&self, coordinates: impl IntoIterator<Item = usize>) -> Extent {
        let axes = coordinates.into_iter().map(|axis| if self.mesh.is_some() { 0 } else { axis });
        Extent(axes.map(|axis| (axis, self.all_layers(axis))).collect())
    }

    /// The nodes of the grid that a field lives on. On a mesh, the patch has no axes.
    pub fn patch(&self, field: usize) -> Patch<'_> {
        let lumped = Extent::default();
        self.grid.patch(if self.mesh.is_some() { &lumped } else { &self.fields[field] })
    }

    /// Whether a field can live on an extent. On a grid, its layers must follow one another.
    pub fn can_hold_field(&self, extent: &Extent) -> bool {
        self.mesh.is_some() || extent.0.values().all(is_contiguous)
    }

    /// The number of a field's unknowns. On a mesh, a node counts once for each part that has it.
    pub fn points(&self, field: usize) -> usize {
        match (&self.mesh, self.fields[field].0.get(&0)) {
            (Some(dual), Some(parts)) => {
                dual.slots.iter().filter(|slot| parts.contains(&slot.part)).count()
            }
            _ => self.patch(field).len(),
        }
    }

    /// The sum of [`Self::points`] over all fields.
    pub fn unknowns(&self) -> usize {
        (0..self.fields.len()).fold(0, |sum, field| self.points(field).saturating_add(sum))
    }

    /// All of every axis.
    pub fn everywhere(&self) -> Extent {
        self.whole(0..self.coordinates())
    }

    /// Whether every field lives on the whole grid.
    pub fn has_one_domain(&self) -> bool {
        let everywhere = self.everywhere();
        self.fields.iter().all(|extent| *extent == everywhere)
    }

    /// The most axes that any field has.
    pub fn dimensions(&self) -> usize {
        if self.mesh.is_some() {
            return self.coordinates();
        }
        self.fields.iter().map(|extent| extent.0.len()).max().unwrap_or(0)
    }

    /// Where an expression lives: on the axes of all its parts, in the layers that they share.
    pub fn extent_of(&self, expr: &Expr) -> Extent {
        match expr.node() {
            Node::Symbol(Symbol::Field(field)) => self.fields[*field].clone(),
            Node::Symbol(Symbol::Axis(axis)) => self.whole([*axis]),
            Node::Number(_) | Node::Symbol(_) => Extent::default(),
            Node::Negate(a) | Node::Call(_, a) | Node::Lookup(_, _, a) => self.extent_of(a),
            Node::Binary(_, a, b) => self.extent_of(a).shared_with(&self.extent_of(b)),
            Node::Derivative(by, a) => self.extent_of(a).shared_with(&self.whole([by.axis])),
            Node::Nabla(nabla, a) => {
                let along = self.whole(nabla.axes.unwrap_or_default().iter());
                self.extent_of(a).shared_with(&along)
            }
            Node::Regional(regional) => self.extent_of_cases(regional),
            Node::Gather(gather, a) if gather.is_local() => self.extent_of(a),
            Node::Gather(gather, a) => {
                let inside = self.extent_of(a);
                let gathered = self.gathered(gather, &inside).axes();
                inside.without(gathered)
            }
        }
    }

    /// A constant that differs by region lives in each layer where its definition there does.
    fn extent_of_cases(&self, regional: &Regional) -> Extent {
        let mut extent = self.whole([regional.axis]);
        for (case, layers) in regional.distinct_cases() {
            let mut of_case = self.extent_of(case);
            if let Some(alive) = of_case.0.remove(&regional.axis) {
                let kept = extent.0.entry(regional.axis).or_default();
                kept.retain(|layer| !layers.contains(layer) || alive.contains(layer));
            }
            extent = extent.shared_with(&of_case);
        }
        extent
    }

    /// The axes that a gather takes away from an expression that lives on `inside`, each with the
    /// layers that it reads.
    pub fn gathered(&self, gather: &Gather, inside: &Extent) -> Extent {
        if !gather.within.is_lumped() {
            return gather.within.clone();
        }
        let along = |axes: Axes| self.inhabited(axes).shared_with(inside).only(axes);
        // A source that is the same all over a plate is still integrated over all of the plate.
        let spanning = |axes: Axes| {
            along(axes.iter().map(|axis| self.common_axes(axis)).fold(axes, Axes::union))
        };
        match &gather.over {
            Over::All | Over::Field(_) => spanning(inside.axes()),
            Over::Surface(surface) => {
                let Extent(inside) = along(Axes::one(0));
                let mesh = &self.mesh.as_ref().expect("only a mesh has surfaces").mesh;
                let beside = mesh.parts_along(surface, &inside[&0]);
                Extent::along(0, beside.intersection(&inside[&0]).copied().collect())
            }
            Over::Axis(axis) => along(self.whole([*axis]).axes()),
            Over::Point(coordinates) => {
                along(self.whole(coordinates.iter().map(|(axis, _)| *axis)).axes())
            }
            Over::Side(side) => spanning(inside.axes().union(Axes::one(side.axis))),
            Over::Region(region) => {
                let region = &self.regions[*region];
                let axes = inside.axes().union(Axes::one(region.axis));
                spanning(axes).replaced_by(&region.extent())
            }
        }
    }

    /// The axes of each field that has this one.
    fn domains_with(&self, axis: usize) -> impl Iterator<Item = Axes> {
        self.fields.iter().map(Extent::axes).filter(move |axes| axes.contains(axis))
    }

    /// The axes that all fields on this one have.
    fn common_axes(&self, axis: usize) -> Axes {
        self.domains_with(axis).reduce(Axes::intersection).unwrap_or(Axes::one(axis))
    }

    /// The volume of a region or the area of a side, as the fields there have it. It is `None` if
    /// they disagree.
    pub fn size(&self, of: &Over) -> Option<f64> {
        if let Some(dual) = &self.mesh {
            return match of {
                Over::Region(region) => {
                    let slots = dual
                        .slots
                        .iter()
                        .filter(|slot| self.regions[*region].layers.contains(&slot.part));
                    Some(slots.map(|slot| slot.volume).sum())
                }
                Over::Surface(surface) => {
                    Some(dual.mesh.area(surface, &self.inhabited(Axes::one(0)).0[&0]))
                }
                _ => None,
            };
        }
        let axis = match of {
            Over::Region(region) => self.regions[*region].axis,
            Over::Side(side) => side.axis,
            _ => return None,
        };
        let is_there = |extent: &&Extent| match (of, extent.0.get(&axis)) {
            (Over::Region(region), Some(layers)) => {
                !layers.is_disjoint(&self.regions[*region].layers)
            }
            (_, layers) => layers.is_some(),
        };
        let mut sizes =
            self.fields.iter().filter(is_there).map(|extent| self.size_in(of, axis, extent));
        let first = sizes.next().unwrap_or_else(|| self.size_in(of, axis, &self.whole([axis])));
        sizes.all(|size| (size - first).abs() <= SAME_SIZE * first).then_some(first)
    }

    /// The size of a region or a side of an `axis`, for a field that lives on an `extent`. The
    /// radius of a particle does not count, since it is no direction in space.
    fn size_in(&self, of: &Over, axis: usize, extent: &Extent) -> f64 {
        let volume = |axis: usize, layers: &Layers| -> f64 {
            let along = &self.grid.axes[axis];
            layers.iter().map(|layer| along.geometry().volume(along.layer_bounds(*layer))).sum()
        };
        let along_axis = match of {
            Over::Region(region) => volume(axis, &self.regions[*region].layers),
            Over::Side(side) => {
                self.grid.axes[axis].geometry().area(self.grid.patch(extent).end(*side))
            }
            _ => 1.0,
        };
        let common = self.common_axes(axis);
        let counts = |other: usize| {
            other != axis
                && (common.contains(other) || self.grid.axes[other].geometry() != Geometry::Sphere)
        };
        let others = extent.0.iter().filter(|(other, _)| counts(**other));
        others.fold(along_axis, |size, (other, layers)| size * volume(*other, layers))
    }

    /// The layers of some axes in which any field lives. Along an axis without fields, it is all.
    fn inhabited(&self, axes: Axes) -> Extent {
        let layers = |axis: usize| {
            let of_fields = self.fields.iter().filter_map(|extent| extent.0.get(&axis));
            let layers: Layers = of_fields.flatten().copied().collect();
            if layers.is_empty() { self.all_layers(axis) } else { layers }
        };
        Extent(axes.iter().map(|axis| (axis, layers(axis))).collect())
    }

    pub fn region_names(&self) -> impl Iterator<Item = &str> {
        self.regions.iter().filter(|region| region.is_shown).map(|region| region.name.as_str())
    }

    /// The name of the smallest region that holds a layer.
    pub fn layer_name(&self, axis: usize, layer: usize) -> &str {
        let holding = self.regions.iter().filter(|r| r.axis == axis && r.layers.contains(&layer));
        let smallest = holding.min_by_key(|region| (!region.is_shown, region.layers.len()));
        smallest.map_or("rest", |region| &region.name)
    }

    /// The names under which `on` would list an extent.
    pub fn names_of(&self, extent: &Extent, names: &Names) -> Vec<String> {
        let mut listed: Vec<String> = Vec::new();
        for (axis, layers) in &extent.0 {
            if *layers == self.all_layers(*axis) {
                listed.push(if self.mesh.is_some() {
                    "mesh".into()
                } else {
                    names.axes[*axis].clone()
                });
                continue;
            }
            for layer in layers {
                let name = self.layer_name(*axis, *layer).to_owned();
                if !listed.contains(&name) {
                    listed.push(name);
                }
            }
        }
        listed
    }

    /// An extent as the end of a sentence, such as "lives on `negative` and `r`".
    pub fn describe(&self, extent: &Extent, names: &Names) -> String {
        if extent.is_lumped() {
            return "is a single number".into();
        }
        if self.mesh.is_some() && *extent == self.everywhere() {
            return "lives on the mesh".into();
        }
        let listed = self.names_of(extent, names);
        let listed: Vec<String> =
            listed.iter().map(|name| name.escape_debug().to_string()).collect();
        format!("lives on `{}`", listed.join("` and `"))
    }
}

/// Whether some layers follow one another without a gap.
fn is_contiguous(layers: &Layers) -> bool {
    layers.first().zip(layers.last()).is_some_and(|(first, last)| last - first + 1 == layers.len())
}
