//! Checks the axes of the key `grid`.

use super::file::{self, Leaf};
use super::grid::{Axis, Discretisation, Geometry, Grid};
use super::reader::Reader;
use crate::error::Checked;
use crate::expr::{Axes, Names, rounded, short};
use crate::limits;

/// Names that a user would give to an angle.
const ANGLES: [&str; 6] = ["theta", "phi", "θ", "φ", "ϕ", "angle"];

impl Reader<'_> {
    /// The grid that the `axes` span.
    pub(super) fn axes(&self, axes: &[file::Axis]) -> Checked<Grid> {
        if let Some(extra) = axes.get(limits::AXES) {
            let message = format!("a grid has at most {} axes", limits::AXES);
            return Err(self.span(extra.axis).error(message));
        }
        let grid = Grid { axes: axes.iter().map(|axis| self.axis(axis)).collect::<Checked<_>>()? };
        if grid.discretisation() == Discretisation::Volumes
            && let Some(points) = axes.iter().find_map(|axis| axis.points)
        {
            let error = self.span(points).error("a grid cannot mix `points` with `cells`");
            return Err(error.help(grid.cells_advice(&self.names)));
        }
        Ok(grid)
    }

    /// Refuses a fourth axis and a second radius in the domain of a field that does not say what
    /// it lives `on`.
    pub(super) fn check_default_domain(&self, axes: &[file::Axis]) -> Checked<()> {
        let help = "or give each field the axes that it lives `on`";
        if let Some(extra) = axes.get(3) {
            let error = self.span(extra.axis).error("a field has at most three axes");
            return Err(error.help(format!("remove this one, {help}")));
        }
        if let Some(second) = axes.iter().filter(|axis| axis.geometry != Geometry::Plane).nth(1) {
            let error = self.span(second.axis).error("only one axis, the radius, has a `geometry`");
            return Err(error.help(format!("remove this `geometry`, {help}")));
        }
        Ok(())
    }

    /// Refuses an angle beside a radius, among the axes that one field has `used`.
    pub(super) fn check_angles(&self, axes: &[file::Axis], used: Axes) -> Checked<()> {
        if used.iter().all(|axis| axes[axis].geometry == Geometry::Plane) {
            return Ok(());
        }
        for axis in used.iter() {
            let name = &self.names.axes[axis];
            if ANGLES.contains(&name.as_str()) {
                let message = format!(
                    "`{name}` looks like an angle, but beside a radius an axis is a length"
                );
                return Err(self.span(axes[axis].axis).error(message).help(
                    "romc has no polar coordinates: rename it, and write the angle's own terms \
                     with their 1/r",
                ));
            }
        }
        Ok(())
    }

    fn axis(&self, axis: &file::Axis) -> Checked<Axis> {
        let place = self.span(axis.axis);
        let checked = match (axis.points, axis.cells, &axis.nodes) {
            _ if axis.layers.is_some() => self.layered_axis(axis)?,
            (Some(points), None, None) => {
                let points = self.count(points, "the number of points", 2, limits::UNKNOWNS)?;
                let [from, to] = self.ends(axis, points + 1)?;
                Axis { from, to, points, periodic: axis.periodic, cells: None }
            }
            (None, Some(cells), None) => {
                let cells = self.count(cells, "the number of cells", 2, limits::UNKNOWNS)?;
                let [from, to] = self.ends(axis, cells)?;
                let node = |i: usize| from + (to - from) * i as f64 / cells as f64;
                let nodes = (0..cells).map(node).chain([to]).collect();
                Axis::of_cells(nodes, true, axis.geometry, axis.periodic)
            }
            (None, None, Some(nodes)) => {
                if let Some(end) = axis.from.or(axis.to) {
                    let error = self.span(end).error("`nodes` gives the ends already");
                    return Err(error.help("remove `from` and `to`"));
                }
                Axis::of_cells(self.nodes(axis.axis, nodes)?, false, axis.geometry, axis.periodic)
            }
            _ => {
                return Err(
                    place.error("give this axis one of `cells`, `layers`, `nodes` and `points`")
                );
            }
        };
        if axis.geometry == Geometry::Plane {
            Ok(checked)
        } else if let Some(points) = axis.points {
            let error = self.span(points).error("an axis of `points` has no `geometry`");
            let name = vec![self.string(axis.axis)?];
            let names = Names { axes: name, ..Default::default() };
            let advice = Grid { axes: vec![checked] }.cells_advice(&names);
            Err(error.help(advice + ", with the `geometry`"))
        } else if checked.from < 0.0 || checked.periodic {
            Err(place.error("a radius is neither negative nor periodic"))
        } else {
            Ok(checked)
        }
    }

    fn layered_axis(&self, axis: &file::Axis) -> Checked<Axis> {
        let place = self.span(axis.axis);
        let nodes = axis.nodes.as_ref().map(|_| axis.axis);
        if let Some(other) = axis.to.or(axis.cells).or(axis.points).or(nodes) {
            let error = self.span(other).error("`layers` gives the axis's length and its cells");
            return Err(error.help("beside it, keep only `from` and `geometry`"));
        }
        if axis.periodic {
            let error = place.error("`layers` cannot be combined with `periodic`");
            return Err(error.help("give it `cells`, and write its materials with `step`"));
        }
        let written = axis.layers.as_deref().unwrap_or_default();
        if written.is_empty() || written.len() > limits::REGIONS {
            return Err(place.error(format!("an axis has 1 to {} `layers`", limits::REGIONS)));
        }
        let from = axis.from.map_or(Ok(0.0), |leaf| self.number(leaf, "`from`"))?;
        let mut end = from;
        let mut cells_left = limits::UNKNOWNS;
        let mut layers = Vec::new();
        for layer in written {
            let width = self.number(layer.width, "a layer's width")?;
            let least = if written.len() == 1 { 2 } else { 1 };
            let cells = self.count(layer.cells, "the number of cells", least, cells_left)?;
            cells_left -= cells;
            // Rounding puts the ends where a user adds them up to be: 0.7 + 0.1 is 0.8.
            end = rounded(end + width, 15);
            let spacing = width / cells as f64;
            if !spacing.powi(2).is_normal() || spacing <= 1e-12 * end.abs() {
                let error = self.span(layer.width).error(format!("this width is {}", short(width)));
                return Err(error.help("it must be positive, and not lost beside the other layers"));
            }
            layers.push((end, cells));
        }
        Ok(Axis::of_layers(from, &layers, axis.geometry))
    }

    /// The keys `from` and `to` of an axis that is cut into this many equal `intervals`.
    fn ends(&self, axis: &file::Axis, intervals: usize) -> Checked<[f64; 2]> {
        let missing = |key: &str| {
            self.span(axis.axis).error(format!("the key `{key}` is missing from this axis"))
        };
        let from_leaf = axis.from.ok_or_else(|| missing("from"))?;
        let to_leaf = axis.to.ok_or_else(|| missing("to"))?;
        let from = self.number(from_leaf, "`from`")?;
        let to = self.number(to_leaf, "`to`")?;
        let spacing = (to - from) / intervals as f64;
        let is_lost_in_round_off = axis.cells.is_some() && spacing < 1e-12 * to.abs();
        // A second difference divides by the square of the spacing.
        if from >= to || !spacing.powi(2).is_normal() || is_lost_in_round_off {
            let message = format!("the axis runs from {} to {}", short(from), short(to));
            let error = self.span(from_leaf).to(self.span(to_leaf)).error(message);
            let help = "`to` must be above `from`, by a length that a float can square";
            return Err(error.help(help));
        }
        Ok([from, to])
    }

    /// The coordinates under the key `nodes`, which must ascend.
    fn nodes(&self, axis: Leaf, leaves: &[Leaf]) -> Checked<Vec<f64>> {
        let nodes = leaves.iter().map(|leaf| self.number(leaf, "a node"));
        let nodes: Vec<f64> = nodes.collect::<Checked<_>>()?;
        if nodes.len() < 3 {
            return Err(self.span(axis).error("an axis needs at least three `nodes`"));
        }
        let ascends = |pair: &[f64]| pair[1] > pair[0] && (pair[1] - pair[0]).powi(2).is_normal();
        if let Some(k) = nodes.windows(2).position(|pair| !ascends(pair)) {
            let message = format!("this node is not above the one before it, {}", short(nodes[k]));
            let error = self.span(leaves[k + 1]).error(message);
            return Err(error.help("list each node once, in ascending order"));
        }
        Ok(nodes)
    }
}
