//! Checks the keys that say what lives where: `regions`, and each field's `on`.

use super::file::{self, Leaf};
use super::grid::Grid;
use super::layout::{Layout, Region};
use super::meshes::unknown;
use super::reader::Reader;
use crate::error::{Checked, Span};
use crate::expr::{Expr, Extent, Layers, Over, PlaceKind, Regional, Side};
use crate::findings::{Note, Warning};
use crate::limits;
use crate::mesh::find_named;

/// The name under `regions` for every layer that is in no other region there.
const REST: &str = "rest";

impl<'a> Reader<'a> {
    /// Reads the grid, its regions, and where each of the `fields` lives.
    pub(super) fn read_grid_layout(
        &mut self,
        axes: &[file::Axis<'a>],
        fields: &[file::Field<'a>],
    ) -> Checked<Layout> {
        let grid = self.axes(axes)?;
        let regions = self.layer_regions(axes, &grid)?;
        let mut layout = Layout { grid, regions, ..Layout::default() };
        if fields.iter().any(|field| field.on.is_none()) {
            self.check_default_domain(axes)?;
        }
        self.add_domains(&mut layout, fields)?;
        for extent in &layout.fields {
            self.check_angles(axes, extent.axes())?;
        }
        let unknowns = layout.unknowns();
        if unknowns > limits::UNKNOWNS
            && let Some(last) = axes.last()
        {
            let unknowns = unknowns as f64;
            let message =
                format!("the model has {unknowns:e} unknowns; the limit is {}", limits::UNKNOWNS);
            let size = last.points.or(last.cells).unwrap_or(last.axis);
            return Err(self.span(size).error(message).help("use fewer points"));
        }
        Ok(layout)
    }

    /// Adds where each of the `fields` lives to a layout.
    pub(super) fn add_domains(
        &mut self,
        layout: &mut Layout,
        fields: &[file::Field<'a>],
    ) -> Checked<()> {
        for field in fields {
            let Some(names) = &field.on else {
                layout.fields.push(layout.everywhere());
                continue;
            };
            let (extent, order) = self.domain(layout, names)?;
            if !order.is_sorted() {
                self.reordered_fields.push(layout.fields.len());
            }
            layout.fields.push(extent);
        }
        // Each velocity follows the written fields, and lives where its position does.
        for (position, field) in fields.iter().enumerate() {
            if field.acceleration.is_some() {
                layout.fields.push(layout.fields[position].clone());
            }
        }
        Ok(())
    }

    /// A region for each name of a layer. Layers of one axis may share a name.
    fn layer_regions(&self, axes: &[file::Axis], grid: &Grid) -> Checked<Vec<Region>> {
        let mut regions: Vec<Region> = Vec::new();
        for (axis, written) in axes.iter().enumerate() {
            for (number, layer) in written.layers.iter().flatten().enumerate() {
                let name = self.string(layer.name)?;
                let span = self.span(layer.name);
                if name == REST || self.places(grid, &[]).any(|(known, _)| known == name) {
                    let message = format!("`{name}` is the name of another place already");
                    return Err(span.error(message).help("give the layer another name"));
                }
                match regions.iter_mut().find(|region| region.name == name) {
                    Some(region) if region.axis == axis => _ = region.layers.insert(number),
                    Some(_) => {
                        let message = format!("another axis has a layer {name:?} too");
                        return Err(span.error(message).help("give each its own name"));
                    }
                    None => {
                        regions.push(Region { name, axis, layers: [number].into(), is_shown: true })
                    }
                }
            }
        }
        Ok(regions)
    }

    /// Every axis, side and region, with its name.
    fn places(&self, grid: &Grid, regions: &[Region]) -> impl Iterator<Item = (String, Over)> {
        let mut places = Vec::new();
        for (axis, along) in grid.axes.iter().enumerate() {
            places.push((self.names.axes[axis].clone(), Over::Axis(axis)));
            if !along.periodic {
                let sides = [0, 1].map(|end| Side { axis, end });
                places.extend(sides.map(|side| (self.names.side(side), Over::Side(side))));
            }
        }
        let regions = regions.iter().enumerate();
        places.extend(regions.map(|(k, region)| (region.name.clone(), Over::Region(k))));
        places.into_iter()
    }

    /// The place that has a `name`.
    pub(super) fn named_place(
        &self,
        layout: &Layout,
        name: &str,
        kind: PlaceKind,
        span: Span,
    ) -> Checked<Over> {
        if let Some(dual) = &layout.mesh {
            return self.place_of_mesh(layout, &dual.mesh, name, kind, span);
        }
        let places = || self.places(&layout.grid, &layout.regions);
        places().find(|(known, _)| known == name).map(|(_, over)| over).ok_or_else(|| {
            let error = span.error(format!("unknown place `{}`", name.escape_debug()));
            if layout.grid.axes.is_empty() {
                return error.help("this model has no grid, and so no axes, sides or regions");
            }
            error.suggest(name, places().map(|(name, _)| name))
        })
    }

    /// The extent that the key `on` lists, and the axis of each of its names.
    fn domain(&self, layout: &Layout, leaves: &[Leaf<'a>]) -> Checked<(Extent, Vec<usize>)> {
        let mut extent = Extent::default();
        let mut order = Vec::new();
        for (leaf, name) in leaves.iter().zip(self.distinct(leaves.iter().copied())?) {
            let span = self.span(leaf);
            let (axis, layers) = match self.named_place(layout, &name, PlaceKind::Region, span)? {
                Over::Axis(axis) => (axis, layout.grid.axes[axis].all_layers()),
                Over::Region(k) => (layout.regions[k].axis, layout.regions[k].layers.clone()),
                _ => {
                    let error = span.error("a field lives on axes and regions, and not on a side");
                    return Err(error.help("leave this axis out, and read others there with `at`"));
                }
            };
            let known = extent.0.entry(axis).or_default();
            if !known.is_disjoint(&layers) && layout.mesh.is_none() {
                let error = span.error("the field lives on this already");
                return Err(error.help("name either the axis or some of its regions"));
            }
            known.extend(layers);
            order.push(axis);
            if extent.0.len() > 3 {
                return Err(span.error("a field has at most three axes"));
            }
        }
        if let Some(first) = leaves.first()
            && !layout.can_hold_field(&extent)
        {
            let error = self.span(first).error("the layers that a field lives on must touch");
            return Err(error.help("name the layers between them too, or make two fields"));
        }
        Ok((extent, order))
    }

    /// The layout, for an expression at `span` that needs it.
    pub(super) fn layout_for(&self, span: Span) -> Checked<&Layout> {
        self.layout.as_ref().ok_or_else(|| {
            span.error("the grid cannot depend on its own places").help("give it numbers")
        })
    }

    /// Refuses a key of `regions` that names no region.
    pub(super) fn check_region_names(&self, layout: &Layout) -> Checked<()> {
        for (key, _) in &self.regions {
            self.region_named(layout, key)?;
        }
        Ok(())
    }

    /// Reports each constant of a region that nothing uses. It may be a slip for one that the region
    /// then takes from `constants`.
    pub(super) fn report_unused_regional_constants(&self) {
        let used = self.used_constants.borrow();
        for (_, constants) in &self.regions {
            let lacks = |name: &String| constants.iter().all(|(known, _)| known != name);
            for (unused, _) in constants.iter().filter(|(name, _)| !used.contains(name)) {
                let is_like = |name: &String| {
                    let edits = strsim::osa_distance(&name.to_lowercase(), &unused.to_lowercase());
                    edits <= usize::from(name.chars().count() > 2)
                };
                let mut defaults = self.constants.iter().map(|(name, _)| name);
                let constant = unused.clone();
                match defaults.find(|name| used.contains(*name) && lacks(name) && is_like(name)) {
                    Some(meant) => {
                        self.report(Warning::MisspeltConstant { constant, meant: meant.clone() })
                    }
                    None => self.report(Note::UnusedConstant { constant }),
                }
            }
        }
    }

    /// The region that a key of `regions` names, or `None` for the rest.
    fn region_named<'l>(&self, layout: &'l Layout, key: Leaf) -> Checked<Option<&'l Region>> {
        let name = self.string(key)?;
        if layout.regions.is_empty() {
            let error = self.span(key).error("this model has no regions");
            return Err(error.help("give an axis `layers`, or the mesh sets of elements"));
        }
        match find_named(&layout.regions, &name, |region| &region.name) {
            Some(region) => Ok(Some(&layout.regions[region])),
            None if name == REST => Ok(None),
            None => Err(unknown(self.span(key), "region", &name, layout.region_names())),
        }
    }

    /// The constant `name` as `regions` defines it, with the `default` where that does not.
    pub(super) fn regional_constant(
        &self,
        name: &str,
        default: Option<Leaf>,
        span: Span,
    ) -> Checked<Expr> {
        let layout = self.layout_for(span)?;
        let mut named = Vec::new();
        let mut defining: Vec<(&Region, Leaf)> = Vec::new();
        let mut in_rest = None;
        for (key, constants) in &self.regions {
            let definition = constants.iter().find(|(known, _)| known == name).map(|(_, l)| *l);
            let Some(region) = self.region_named(layout, key)? else {
                in_rest = definition;
                continue;
            };
            named.push(region);
            if let Some(leaf) = definition {
                self.check_apart(name, region, &defining, self.span(leaf))?;
                defining.push((region, leaf));
            }
        }
        let first = defining.first().map(|(region, _)| *region).or(named.first().copied());
        let axis = first.unwrap_or(&layout.regions[0]).axis;
        let mut cases = vec![None; layout.all_layers(axis).len()];
        let mut define = |layers: &Layers, leaf: Option<Leaf>| -> Checked<()> {
            if let Some(leaf) = leaf {
                let definition = self.expression_in(leaf, self)?;
                layers.iter().for_each(|layer| cases[*layer] = Some(definition.clone()));
            }
            Ok(())
        };
        let mut rest = layout.all_layers(axis);
        define(&rest, default)?;
        for region in named.iter().filter(|region| region.axis == axis) {
            rest.retain(|layer| !region.layers.contains(layer));
        }
        define(&rest, in_rest)?;
        for (region, leaf) in defining {
            define(&region.layers, Some(leaf))?;
        }
        Ok(Regional { name: name.into(), axis, cases }.into_expr())
    }

    /// Refuses a definition of `name` in a `region` that overlaps one of the `earlier` ones.
    fn check_apart(
        &self,
        name: &str,
        region: &Region,
        earlier: &[(&Region, Leaf)],
        span: Span,
    ) -> Checked<()> {
        let overlaps =
            |other: &Region| other.axis != region.axis || !other.layers.is_disjoint(&region.layers);
        let Some((other, _)) = earlier.iter().find(|(other, _)| overlaps(other)) else {
            return Ok(());
        };
        let message =
            format!("`{name}` has two values where {:?} and {:?} overlap", other.name, region.name);
        Err(span.error(message).help(format!(
            "define `{name}` in only one of them; that definition may use a constant of the other"
        )))
    }
}
