//! Where everything lives: the grid, its regions, and the domain of each field and expression.

use super::grid::{Geometry, Grid};
use super::patch::Patch;
use crate::expr::{
    Axes, Expr, Extent, Gather, GatherKind, Layers, Names, Node, Over, Regional, Symbol,
};

/// Two sizes are the same if they differ by no more than this share.
const SAME_SIZE: f64 = 1e-12;

#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub grid: Grid,
    pub regions: Vec<Region>,
    /// Where each field lives.
    pub fields: Vec<Extent>,
}

/// The layers of one axis that have one name.
#[derive(Clone, Debug)]
pub struct Region {
    pub name: String,
    pub axis: usize,
    pub layers: Layers,
}

impl Region {
    pub fn extent(&self) -> Extent {
        Extent::along(self.axis, self.layers.clone())
    }
}

impl Layout {
    /// The points of a field.
    pub fn patch(&self, field: usize) -> Patch<'_> {
        self.grid.patch(&self.fields[field])
    }

    /// The number of unknowns of all fields.
    pub fn unknowns(&self) -> usize {
        (0..self.fields.len()).fold(0, |sum, field| self.patch(field).len().saturating_add(sum))
    }

    /// All of every axis.
    pub fn everywhere(&self) -> Extent {
        self.grid.whole(0..self.grid.axes.len())
    }

    /// Whether every field lives on the whole grid.
    pub fn has_one_domain(&self) -> bool {
        let everywhere = self.everywhere();
        self.fields.iter().all(|extent| *extent == everywhere)
    }

    /// The most axes that any field has.
    pub fn dimensions(&self) -> usize {
        self.fields.iter().map(|extent| extent.0.len()).max().unwrap_or(0)
    }

    /// Where an expression lives: on the axes of all its parts, in the layers that they share.
    pub fn extent_of(&self, expr: &Expr) -> Extent {
        match expr.node() {
            Node::Symbol(Symbol::Field(field)) => self.fields[*field].clone(),
            Node::Symbol(Symbol::Axis(axis)) => self.grid.whole([*axis]),
            Node::Number(_) | Node::Symbol(_) => Extent::default(),
            Node::Negate(a) | Node::Call(_, a) | Node::Lookup(_, _, a) => self.extent_of(a),
            Node::Binary(_, a, b) => self.extent_of(a).shared_with(&self.extent_of(b)),
            Node::Derivative(by, a) => self.extent_of(a).shared_with(&self.grid.whole([by.axis])),
            Node::Nabla(nabla, a) => {
                let along = self.grid.whole(nabla.axes.unwrap_or_default().iter());
                self.extent_of(a).shared_with(&along)
            }
            Node::Regional(regional) => self.extent_of_cases(regional),
            Node::Gather(gather, a) if gather.kind == GatherKind::Cell => self.extent_of(a),
            Node::Gather(gather, a) => {
                let inside = self.extent_of(a);
                let gathered = self.gathered(gather, &inside).axes();
                inside.without(gathered)
            }
        }
    }

    /// A constant that differs by region lives in each layer where its definition there does.
    fn extent_of_cases(&self, regional: &Regional) -> Extent {
        let mut extent = self.grid.whole([regional.axis]);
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
            Over::All => spanning(inside.axes()),
            Over::Axis(axis) => along(Axes::one(*axis)),
            Over::Point(coordinates) => along(coordinates.iter().map(|(axis, _)| *axis).collect()),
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
        let first =
            sizes.next().unwrap_or_else(|| self.size_in(of, axis, &self.grid.whole([axis])));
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
            if layers.is_empty() { self.grid.axes[axis].all_layers() } else { layers }
        };
        Extent(axes.iter().map(|axis| (axis, layers(axis))).collect())
    }

    /// The name of the region that holds a layer.
    pub fn layer_name(&self, axis: usize, layer: usize) -> &str {
        let holds = |region: &&Region| region.axis == axis && region.layers.contains(&layer);
        self.regions.iter().find(holds).map_or("", |region| &region.name)
    }

    /// The names under which `on` would list an extent.
    pub fn names_of(&self, extent: &Extent, names: &Names) -> Vec<String> {
        let mut listed: Vec<String> = Vec::new();
        for (axis, layers) in &extent.0 {
            if layers.len() == self.grid.axes[*axis].layer_count() {
                listed.push(names.axes[*axis].clone());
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
        let listed = self.names_of(extent, names);
        let listed: Vec<String> =
            listed.iter().map(|name| name.escape_debug().to_string()).collect();
        format!("lives on `{}`", listed.join("` and `"))
    }
}

/// Whether some layers follow one another without a gap.
pub fn is_contiguous(layers: &Layers) -> bool {
    layers.first().zip(layers.last()).is_some_and(|(first, last)| last - first + 1 == layers.len())
}
