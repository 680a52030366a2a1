//! The box of a grid's nodes that a field lives on, or that an expression is evaluated on.

use super::grid::{Axis, Geometry, Grid};
use crate::expr::{Axes, Expr, Extent, Side};
use crate::limits::AXES;

/// An index along each axis of the grid. Under finite differences, −1 and one past the last are on
/// a bounded axis's ends, where a boundary condition gives the value.
pub type Point = [isize; AXES];

/// A coordinate along each axis of the grid.
pub type Position = [f64; AXES];

/// The first and the last node along each axis that a patch spans.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Window([Option<[i32; 2]>; AXES]);

/// A window on its grid. Its points are numbered from 0, with the last axis varying fastest. A
/// point's index along any other axis does not matter, and without axes there is one point.
#[derive(Clone, Copy)]
pub struct Patch<'a> {
    pub grid: &'a Grid,
    pub window: Window,
}

impl Window {
    /// This window with other first and last `nodes` along one axis.
    pub fn with(mut self, axis: usize, nodes: [isize; 2]) -> Self {
        self.0[axis] = Some(nodes.map(|node| node as i32));
        self
    }

    /// This window on only some of its axes.
    pub fn only(self, axes: Axes) -> Self {
        Self(std::array::from_fn(|axis| if axes.contains(axis) { self.0[axis] } else { None }))
    }
}

impl Grid {
    /// The least patch that holds an extent.
    pub fn patch(&self, extent: &Extent) -> Patch<'_> {
        let mut window = Window::default();
        for (axis, layers) in &extent.0 {
            if let (Some(first), Some(last)) = (layers.first(), layers.last()) {
                let along = &self.axes[*axis];
                window = window.with(*axis, [along.layer(*first)[0], along.layer(*last)[1]]);
            }
        }
        Patch { grid: self, window }
    }

    /// The point that lies `by` further along an axis.
    pub fn shifted(&self, mut point: Point, axis: usize, by: isize) -> Point {
        let along = &self.axes[axis];
        point[axis] += by;
        if along.periodic {
            point[axis] = point[axis].rem_euclid(along.points as isize);
        }
        point
    }

    /// The coordinates of a point, with zeros for the axes that the grid lacks.
    pub fn position(&self, point: Point) -> Position {
        std::array::from_fn(|k| self.axes.get(k).map_or(0.0, |axis| axis.coordinate(point[k])))
    }
}

impl Patch<'_> {
    pub fn axes(self) -> impl DoubleEndedIterator<Item = usize> + Clone + use<> {
        let window = self.window;
        (0..self.grid.axes.len()).filter(move |axis| window.0[*axis].is_some())
    }

    /// The first and the last node along an axis. Along one that the patch lacks, both are 0.
    pub fn nodes(self, axis: usize) -> [isize; 2] {
        self.window.0[axis].unwrap_or_default().map(|node| node as isize)
    }

    /// The number of points along an axis.
    pub fn count(self, axis: usize) -> usize {
        let [first, last] = self.nodes(axis);
        first.abs_diff(last) + 1
    }

    /// The number of points.
    pub fn len(self) -> usize {
        self.axes().fold(1, |product, axis| self.count(axis).saturating_mul(product))
    }

    /// Both ends of each axis that is not periodic.
    pub fn sides(self) -> impl Iterator<Item = Side> {
        let bounded = self.axes().filter(move |axis| !self.grid.axes[*axis].periodic);
        bounded.flat_map(|axis| [0, 1].map(|end| Side { axis, end }))
    }

    /// Whether a point lies on a side. Such a point is an unknown only on finite volumes.
    pub fn touches(self, point: Point, side: Side) -> bool {
        let axis = &self.grid.axes[side.axis];
        let beyond = if axis.cells.is_some() { 0 } else { side.inward() };
        !axis.periodic && point[side.axis] == self.nodes(side.axis)[side.end] - beyond
    }

    /// The sides that a point lies on.
    pub fn sides_at(self, point: Point) -> impl Iterator<Item = Side> {
        self.sides().filter(move |side| self.touches(point, *side))
    }

    /// The coordinate of a side.
    pub fn end(self, side: Side) -> f64 {
        let axis = &self.grid.axes[side.axis];
        if axis.layer_count() == 1 {
            return [axis.from, axis.to][side.end];
        }
        axis.coordinate(self.nodes(side.axis)[side.end])
    }

    /// Whether a side is the centre of a cylinder or a sphere.
    pub fn is_centre(self, side: Side) -> bool {
        self.end(side) == 0.0 && self.grid.axes[side.axis].geometry() != Geometry::Plane
    }

    /// An expression with its coordinate across a side set to that of the side.
    pub fn on_side(self, expr: &Expr, side: Side) -> Expr {
        expr.at_coordinate(side.axis, self.end(side))
    }

    /// The indices of the point with this number.
    pub fn point(self, mut number: usize) -> Point {
        let mut point = [0; AXES];
        for axis in self.axes().rev() {
            point[axis] = self.nodes(axis)[0] + (number % self.count(axis)) as isize;
            number /= self.count(axis);
        }
        point
    }

    /// The number of the point with these indices, or `None` if it is not in the patch.
    pub fn number(self, point: Point) -> Option<usize> {
        self.axes().try_fold(0, |number, axis| {
            let [first, last] = self.nodes(axis);
            let is_inside = (first..=last).contains(&point[axis]);
            is_inside.then(|| number * self.count(axis) + point[axis].abs_diff(first))
        })
    }

    /// The coordinates of the lower and the upper face of the volume of a node.
    pub fn faces(self, axis: usize, node: isize) -> [f64; 2] {
        let along = &self.grid.axes[axis];
        let [first, last] = self.nodes(axis);
        let neighbours = [node - 1, node + 1];
        let within = |other: isize| if along.periodic { other } else { other.clamp(first, last) };
        neighbours.map(|other| along.coordinate(node).midpoint(along.coordinate(within(other))))
    }

    /// The weight of a node in an integral along one axis.
    pub fn weight(self, axis: usize, node: isize) -> f64 {
        let along = &self.grid.axes[axis];
        match &along.cells {
            Some(cells) => cells.geometry.volume(self.faces(axis, node)),
            None => along.spacing(),
        }
    }

    /// The volume of a point, which is its weight in an integral.
    pub fn volume(self, point: Point) -> f64 {
        self.axes().map(|axis| self.weight(axis, point[axis])).product()
    }

    /// One of the patch's axes, cut to its window.
    pub fn axis(self, axis: usize) -> Axis {
        let along = &self.grid.axes[axis];
        let Some(cells) = along.cells.as_ref().filter(|_| along.layer_count() > 1) else {
            return along.clone();
        };
        let [first, last] = self.nodes(axis).map(isize::unsigned_abs);
        Axis::of_cells(cells.nodes[first..=last].to_vec(), false, cells.geometry, false)
    }
}
