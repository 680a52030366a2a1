//! Grids: where a field's unknowns lie, and the volume that each stands for.

use std::f64::consts::PI;

use crate::error::{Checked, Span};
use crate::expr::{Layers, Names, short};

/// The axes of a model. A field lives on a patch of them, and all have the same [`Discretisation`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Grid {
    pub axes: Vec<Axis>,
}

/// How the equations on a grid become those of its points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Discretisation {
    /// Central differences, on axes with `points`. No unknown lies on a boundary. A model without
    /// axes counts as this too.
    Differences,
    /// Balances of fluxes, on axes with `cells`. The nodes on a boundary are unknowns.
    Volumes,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    pub from: f64,
    pub to: f64,
    /// The number of unknowns along the axis.
    pub points: usize,
    pub periodic: bool,
    /// The finite volumes, or `None` for finite differences.
    pub cells: Option<Cells>,
}

/// A finite-volume axis. A node's volume reaches halfway to each of its neighbours.
#[derive(Clone, Debug, PartialEq)]
pub struct Cells {
    /// The nodes' coordinates, both ends included. On a periodic axis, the last node is the first.
    pub nodes: Vec<f64>,
    /// Whether the nodes are equally spaced, as the key `cells` makes them.
    pub even: bool,
    pub geometry: Geometry,
    /// The first node of each layer, and then the last node of the last.
    pub layer_ends: Vec<usize>,
}

/// Whether an axis is a length, or the radius of a cylinder or a sphere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
pub enum Geometry {
    #[default]
    Plane,
    Cylinder,
    Sphere,
}

impl Geometry {
    /// The area of a face at radius `r`. A cylinder is taken to have a length of one.
    pub fn area(self, r: f64) -> f64 {
        match self {
            Self::Plane => 1.0,
            Self::Cylinder => 2.0 * PI * r,
            Self::Sphere => 4.0 * PI * r * r,
        }
    }

    /// The volume between the faces at `a` and `b`, by Simpson's rule, which is exact here.
    pub fn volume(self, [a, b]: [f64; 2]) -> f64 {
        (b - a) * (self.area(a) + 4.0 * self.area(a.midpoint(b)) + self.area(b)) / 6.0
    }
}

impl Axis {
    /// A finite-volume axis with these `nodes`.
    pub fn of_cells(nodes: Vec<f64>, even: bool, geometry: Geometry, periodic: bool) -> Self {
        let points = if periodic { nodes.len() - 1 } else { nodes.len() };
        let from = nodes[0];
        let to = nodes[nodes.len() - 1];
        let layer_ends = vec![0, nodes.len() - 1];
        Self {
            from,
            to,
            points,
            periodic,
            cells: Some(Cells { nodes, even, geometry, layer_ends }),
        }
    }

    /// A finite-volume axis that starts at `from`. Each layer is its upper end and its cells.
    pub fn of_layers(from: f64, layers: &[(f64, usize)], geometry: Geometry) -> Self {
        let mut nodes = vec![from];
        let mut layer_ends = vec![0];
        for &(to, cells) in layers {
            let from = nodes[nodes.len() - 1];
            nodes.extend((1..cells).map(|i| from + (to - from) * i as f64 / cells as f64));
            nodes.push(to);
            layer_ends.push(nodes.len() - 1);
        }
        let to = nodes[nodes.len() - 1];
        let points = nodes.len();
        let cells = Cells { nodes, even: false, geometry, layer_ends };
        Self { from, to, points, periodic: false, cells: Some(cells) }
    }

    pub fn all_layers(&self) -> Layers {
        (0..self.layer_count()).collect()
    }

    pub fn layer_count(&self) -> usize {
        self.cells.as_ref().map_or(1, |cells| cells.layer_ends.len() - 1)
    }

    /// The first and the last node of a layer.
    pub fn layer(&self, layer: usize) -> [isize; 2] {
        match &self.cells {
            Some(cells) if !self.periodic => {
                [cells.layer_ends[layer] as isize, cells.layer_ends[layer + 1] as isize]
            }
            _ => [0, self.points as isize - 1],
        }
    }

    /// The layer that holds the interval above a node. For the last node, it is the last layer.
    pub fn layer_above(&self, node: isize) -> usize {
        let Some(Cells { layer_ends, .. }) = &self.cells else { return 0 };
        layer_ends[1..layer_ends.len() - 1].partition_point(|end| *end as isize <= node)
    }

    /// The coordinates at which a layer starts and ends.
    pub fn layer_bounds(&self, layer: usize) -> [f64; 2] {
        match &self.cells {
            Some(cells) => [layer, layer + 1].map(|end| cells.nodes[cells.layer_ends[end]]),
            None => [self.from, self.to],
        }
    }

    fn cells_of_layer(&self, layer: usize) -> usize {
        let [first, last] = self.layer(layer);
        first.abs_diff(last)
    }

    /// The number of gaps between the axis's points, those next to a boundary included.
    pub fn intervals(&self) -> usize {
        match &self.cells {
            Some(cells) => cells.nodes.len() - 1,
            None if self.periodic => self.points,
            None => self.points + 1,
        }
    }

    /// The mean length of an interval.
    pub fn spacing(&self) -> f64 {
        (self.to - self.from) / self.intervals() as f64
    }

    pub fn geometry(&self) -> Geometry {
        self.cells.as_ref().map_or(Geometry::Plane, |cells| cells.geometry)
    }

    /// The coordinate of point `i`, where −1 and `points` lie one beyond the unknowns. A bounded
    /// finite-volume axis has no such points, and gives the coordinate of its end.
    pub fn coordinate(&self, i: isize) -> f64 {
        let Some(Cells { nodes, .. }) = &self.cells else {
            // A bounded axis has its first unknown one interval in from the boundary.
            let intervals = if self.periodic { i } else { i + 1 };
            return self.from + intervals as f64 * self.spacing();
        };
        match usize::try_from(i) {
            Ok(i) => nodes[i.min(nodes.len() - 1)],
            Err(_) if self.periodic => nodes[self.points - 1] - (self.to - self.from),
            Err(_) => self.from,
        }
    }

    /// A coordinate, brought back into a periodic axis's range.
    pub fn wrapped(&self, at: f64) -> f64 {
        if self.periodic && at < self.from { at + (self.to - self.from) } else { at }
    }

    /// This axis with `factor` times as many intervals, and at least two.
    pub fn refined(&self, factor: f64) -> Self {
        if self.layer_count() > 1 {
            let layers = (0..self.layer_count()).map(|layer| {
                let cells = (self.cells_of_layer(layer) as f64 * factor) as usize;
                (self.layer_bounds(layer)[1], cells.max(1))
            });
            return Self::of_layers(self.from, &layers.collect::<Vec<_>>(), self.geometry());
        }
        let intervals = (self.intervals() as f64 * factor) as usize;
        let Some(cells) = &self.cells else {
            let points = if self.periodic { intervals } else { intervals.saturating_sub(1) };
            return Self { points: points.max(2), ..self.clone() };
        };
        let intervals = intervals.max(2);
        // Interpolating between the old nodes keeps their grading.
        let nodes = (0..=intervals).map(|i| {
            let below = i * self.intervals() / intervals;
            let rest = i * self.intervals() % intervals;
            let a = self.coordinate(below as isize);
            let b = self.coordinate(below as isize + 1);
            a + (b - a) * rest as f64 / intervals as f64
        });
        Self::of_cells(nodes.collect(), cells.even, cells.geometry, self.periodic)
    }

    /// The key that gives the axis's size, as a file would have it.
    pub fn size_key(&self) -> String {
        match &self.cells {
            None => format!("`points: {}`", self.points),
            Some(_) if self.layer_count() > 1 => {
                let cells = (0..self.layer_count()).map(|k| self.cells_of_layer(k).to_string());
                format!("layers of {} `cells`", cells.collect::<Vec<_>>().join(" + "))
            }
            Some(cells) if cells.even => format!("`cells: {}`", self.intervals()),
            Some(cells) => format!("{} `nodes`", cells.nodes.len()),
        }
    }
}

impl Grid {
    pub fn discretisation(&self) -> Discretisation {
        let has_cells = self.axes.iter().any(|axis| axis.cells.is_some());
        if has_cells { Discretisation::Volumes } else { Discretisation::Differences }
    }

    /// Refuses `what`, which stands at `span`, unless this is a grid of finite volumes.
    pub fn require_volumes(&self, what: &str, span: Span, names: &Names) -> Checked<()> {
        match self.discretisation() {
            Discretisation::Volumes => Ok(()),
            Discretisation::Differences => {
                let error = span.error(format!("{what} needs a grid of `cells`"));
                Err(error.help(self.cells_advice(names)))
            }
        }
    }

    /// Help for a model on `points` that needs finite volumes: its axes, written with `cells`.
    pub fn cells_advice(&self, names: &Names) -> String {
        let axes = names.axes.iter().zip(&self.axes).filter(|(_, axis)| axis.cells.is_none());
        let lines = axes.map(|(name, axis)| {
            let from = short(axis.from);
            let to = short(axis.to);
            let periodic = if axis.periodic { ", periodic: true" } else { "" };
            let cells = axis.intervals();
            format!("`(axis: \"{name}\", from: {from}, to: {to}, cells: {cells}{periodic})`")
        });
        let lines: Vec<String> = lines.collect();
        if lines.is_empty() {
            "give the model a `grid`, such as `[(axis: \"x\", from: 0, to: 1, cells: 100)]`".into()
        } else {
            format!("use finite volumes: write {}", lines.join(" and "))
        }
    }
}
