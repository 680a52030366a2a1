//! Grids: where a field's unknowns lie, and the volume that each stands for.

use std::f64::consts::PI;

use crate::error::{Checked, Span};
use crate::expr::{Expr, Names, Symbol, short};

/// The points at which a field is unknown. The last axis varies fastest, and all axes have the same
/// [`Discretisation`].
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
}

/// Whether an axis is a length, or the radius of a cylinder or a sphere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
pub enum Geometry {
    #[default]
    Plane,
    Cylinder,
    Sphere,
}

/// One end of one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Side {
    pub axis: usize,
    /// The lower end is 0, and the upper end is 1.
    pub end: usize,
}

impl Side {
    /// The side's name in a problem file, such as `x_min`.
    pub fn name(self, names: &Names) -> String {
        format!("{}_{}", names.axes[self.axis], ["min", "max"][self.end])
    }

    /// The direction of a step into the grid.
    pub fn inward(self) -> isize {
        if self.end == 0 { 1 } else { -1 }
    }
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
        Self { from, to, points, periodic, cells: Some(Cells { nodes, even, geometry }) }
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

    /// Whether this `end` of the axis is the centre of a cylinder or a sphere.
    pub fn is_centre(&self, end: usize) -> bool {
        end == 0 && self.from == 0.0 && self.geometry() != Geometry::Plane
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

    /// The coordinates of the lower and the upper face of the volume of node `i`.
    pub fn faces(&self, i: isize) -> [f64; 2] {
        [i - 1, i + 1].map(|other| self.coordinate(i).midpoint(self.coordinate(other)))
    }

    /// A coordinate, brought back into a periodic axis's range.
    pub fn wrapped(&self, at: f64) -> f64 {
        if self.periodic && at < self.from { at + (self.to - self.from) } else { at }
    }

    /// This axis with `factor` times as many intervals, and at least two.
    pub fn refined(&self, factor: f64) -> Self {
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
            Some(cells) if cells.even => format!("`cells: {}`", self.intervals()),
            Some(cells) => format!("{} `nodes`", cells.nodes.len()),
        }
    }
}

impl Grid {
    /// The number of points.
    pub fn len(&self) -> usize {
        self.axes.iter().map(|axis| axis.points).product()
    }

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

    /// Both ends of each axis that is not periodic.
    pub fn sides(&self) -> impl Iterator<Item = Side> {
        let bounded = (0..self.axes.len()).filter(|axis| !self.axes[*axis].periodic);
        bounded.flat_map(|axis| [0, 1].map(|end| Side { axis, end }))
    }

    /// Whether a point lies on a side. Such a point is an unknown only on finite volumes.
    pub fn touches(&self, point: [isize; 3], side: Side) -> bool {
        let axis = &self.axes[side.axis];
        let beyond = if axis.cells.is_some() { 0 } else { 1 };
        let boundary = if side.end == 0 { -beyond } else { axis.points as isize - 1 + beyond };
        !axis.periodic && point[side.axis] == boundary
    }

    /// The indices of the point with this number.
    pub fn point(&self, mut number: usize) -> [isize; 3] {
        let mut point = [0; 3];
        for (k, axis) in self.axes.iter().enumerate().rev() {
            point[k] = (number % axis.points) as isize;
            number /= axis.points;
        }
        point
    }

    /// The number of the point with these indices, which is the inverse of [`Self::point`].
    pub fn number(&self, point: [isize; 3]) -> usize {
        self.axes.iter().zip(point).fold(0, |number, (axis, i)| number * axis.points + i as usize)
    }

    /// An expression with its coordinate along `axis` set to that of a boundary.
    pub fn on_boundary(&self, expr: &Expr, axis: usize, end: usize) -> Expr {
        let at = [self.axes[axis].from, self.axes[axis].to][end];
        expr.substitute(&|symbol| (symbol == Symbol::Axis(axis)).then(|| Expr::number(at)))
    }

    /// The coordinates of a point, with zeros for the axes that the grid lacks.
    pub fn position(&self, point: [isize; 3]) -> [f64; 3] {
        std::array::from_fn(|k| self.axes.get(k).map_or(0.0, |axis| axis.coordinate(point[k])))
    }

    /// The volume of a point, which is its weight in an integral.
    pub fn volume(&self, point: [isize; 3]) -> f64 {
        let volumes = self.axes.iter().zip(point).map(|(axis, i)| match &axis.cells {
            Some(cells) => cells.geometry.volume(axis.faces(i)),
            None => axis.spacing(),
        });
        volumes.product()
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
