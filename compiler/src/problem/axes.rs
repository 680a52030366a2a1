//! Checks the axes of the key `grid`.

use super::file::{self, Leaf};
use super::grid::{Axis, Discretisation, Geometry, Grid};
use super::reader::Reader;
use crate::error::Checked;
use crate::expr::{Names, short};
use crate::limits;

/// Names that a user would give to an angle.
const ANGLES: [&str; 6] = ["theta", "phi", "θ", "φ", "ϕ", "angle"];

impl Reader<'_> {
    /// The grid that the `axes` span. The number of `fields` counts toward the limit of unknowns.
    pub(super) fn axes(&self, axes: &[file::Axis], fields: usize) -> Checked<Grid> {
        if let Some(extra) = axes.get(3) {
            return Err(self.span(extra.axis).error("a grid has at most three axes"));
        }
        let grid = Grid { axes: axes.iter().map(|axis| self.axis(axis)).collect::<Checked<_>>()? };
        let unknowns = grid.axes.iter().fold(fields as f64, |n, axis| n * axis.points as f64);
        if unknowns > limits::UNKNOWNS as f64
            && let Some(last) = axes.last()
        {
            let message =
                format!("the model has {unknowns:e} unknowns; the limit is {}", limits::UNKNOWNS);
            let size = last.points.or(last.cells).unwrap_or(last.axis);
            return Err(self.span(size).error(message).help("use fewer points"));
        }
        if grid.discretisation() == Discretisation::Volumes
            && let Some(points) = axes.iter().find_map(|axis| axis.points)
        {
            let error = self.span(points).error("a grid cannot mix `points` with `cells`");
            return Err(error.help(grid.cells_advice(&self.names)));
        }

        self.check_geometry(axes)?;
        Ok(grid)
    }

    /// Refuses a second radius, and an angle beside a radius.
    fn check_geometry(&self, axes: &[file::Axis]) -> Checked<()> {
        let mut radii = axes.iter().filter(|axis| axis.geometry != Geometry::Plane);
        if radii.next().is_none() {
            return Ok(());
        }
        if let Some(second) = radii.next() {
            let span = self.span(second.axis);
            return Err(span.error("only one axis, the radius, has a `geometry`"));
        }
        for (axis, name) in axes.iter().zip(&self.names.axes) {
            if ANGLES.contains(&name.as_str()) {
                let message = format!(
                    "`{name}` looks like an angle, but beside a radius an axis is a length"
                );
                return Err(self.span(axis.axis).error(message).help(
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
            _ => return Err(place.error("give this axis one of `cells`, `nodes` and `points`")),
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
