//! Elements of first order, and integrals over them by Gauss's rule.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use super::shape::{Key, Shape};
use super::vector::{self, Bounds, Vector};

/// An element is flat if its volume is below this share of the cube of its diameter.
const FLAT: f64 = 1e-10;

/// The corners of the unit cube, in the order of a hexahedron's.
const CUBE: [[bool; 3]; 8] = [
    [false, false, false],
    [true, false, false],
    [true, true, false],
    [false, true, false],
    [false, false, true],
    [true, false, true],
    [true, true, true],
    [false, true, true],
];

static RULES: LazyLock<[Vec<GaussPoint>; 7]> = LazyLock::new(|| Shape::ALL.map(rule));

#[derive(Clone, Copy, Debug)]
pub struct Element {
    pub shape: Shape,
    corners: [u32; 8],
    /// The number of the set of regions that it belongs to.
    pub part: usize,
    /// The element's number in its file.
    pub label: u64,
    /// The factor that gives it its share of a curved element's true volume.
    pub bulge: f64,
}

/// The shape functions and their derivatives, at one point of the reference element.
struct GaussPoint {
    weight: f64,
    values: [f64; 8],
    slopes: [Vector; 8],
}

/// The shape functions and their gradients, at one point of an element.
pub struct Sample {
    /// The volume that the point stands for.
    pub volume: f64,
    pub values: &'static [f64; 8],
    pub gradients: [Vector; 8],
}

/// What is wrong with an element's corners.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Defect {
    Flat,
    Inverted,
}

/// Two points along each axis. A tetrahedron's integrands are linear, so its centroid is enough.
fn rule(shape: Shape) -> Vec<GaussPoint> {
    if shape == Shape::Tetrahedron {
        return vec![GaussPoint::new(shape, [0.5, 1.0 / 3.0, 0.25], 4.0 / 9.0)];
    }
    let count = shape.collapsed().len();
    let offset = 0.5 / 3_f64.sqrt();
    let places =
        CUBE[..count].iter().map(|high| high.map(|high| if high { offset } else { -offset }));
    places.map(|at| GaussPoint::new(shape, at.map(|at| 0.5 + at), 1.0 / count as f64)).collect()
}

impl GaussPoint {
    fn new(shape: Shape, at: Vector, weight: f64) -> Self {
        let mut point = Self { weight, values: [0.0; 8], slopes: [[0.0; 3]; 8] };
        let axes = 0..shape.dimension();
        for (high, corner) in CUBE.iter().zip(shape.collapsed()) {
            let factor = |axis: usize| if high[axis] { at[axis] } else { 1.0 - at[axis] };
            point.values[*corner] += axes.clone().map(factor).product::<f64>();
            for axis in axes.clone() {
                let others: f64 = axes.clone().filter(|other| *other != axis).map(factor).product();
                point.slopes[*corner][axis] += if high[axis] { others } else { -others };
            }
        }
        point
    }
}

impl Element {
    pub fn new(shape: Shape, corners: impl IntoIterator<Item = u32>) -> Self {
        let mut element = Self { shape, corners: [0; 8], part: 0, label: 0, bulge: 1.0 };
        element.corners.iter_mut().zip(corners).for_each(|(place, corner)| *place = corner);
        element
    }

    /// An element with other corners, in the same part.
    pub fn child(&self, shape: Shape, corners: impl IntoIterator<Item = u32>) -> Self {
        Self { shape, corners: Self::new(shape, corners).corners, ..*self }
    }

    pub fn corners(&self) -> &[u32] {
        &self.corners[..self.shape.corners()]
    }

    /// The same plane element, seen from the other side.
    pub fn flipped(&self) -> Self {
        self.child(self.shape, self.corners().iter().rev().copied())
    }

    /// The key of an edge or a face, given the numbers of its corners in the element.
    pub fn key_of(&self, corners: &[usize]) -> Key {
        Key::new(corners.iter().map(|corner| self.corners[*corner]))
    }

    /// A face, as an element of its own.
    pub fn face(&self, number: usize) -> Self {
        let corners = self.shape.faces()[number];
        self.child(Shape::of_face(corners.len()), corners.iter().map(|k| self.corners[*k]))
    }

    pub fn points<'a>(&'a self, nodes: &'a [Vector]) -> impl ExactSizeIterator<Item = Vector> + 'a {
        self.corners().iter().map(|corner| nodes[*corner as usize])
    }

    pub fn centre(&self, nodes: &[Vector]) -> Vector {
        vector::mean(self.points(nodes))
    }

    pub fn bounds(&self, nodes: &[Vector]) -> Bounds {
        Bounds::of(self.points(nodes))
    }

    /// How the position changes along each axis of the reference element.
    fn tangents(&self, nodes: &[Vector], point: &GaussPoint) -> [Vector; 3] {
        // Differences keep the digits of a small element that lies far from the origin.
        let origin = nodes[self.corners[0] as usize];
        std::array::from_fn(|axis| {
            let slopes = point.slopes.iter().map(|slope| slope[axis]);
            vector::combine(slopes.zip(self.points(nodes).map(|at| vector::minus(at, origin))))
        })
    }

    /// The inverse of the tangents, and their determinant. A plane element is one unit deep.
    fn jacobian(&self, nodes: &[Vector], point: &GaussPoint) -> ([Vector; 3], f64) {
        let mut tangents = self.tangents(nodes, point);
        if self.shape.dimension() == 2 {
            tangents[2] = [0.0, 0.0, 1.0];
        }
        vector::inverse(tangents)
    }

    /// The length of the circle that a point of an axisymmetric mesh stands for, or else one.
    fn depth(&self, nodes: &[Vector], point: &GaussPoint, is_axisymmetric: bool) -> f64 {
        if !is_axisymmetric {
            return 1.0;
        }
        TAU * vector::combine(point.values.iter().copied().zip(self.points(nodes)))[0]
    }

    /// The points by which to integrate over the element.
    pub fn samples<'a>(
        &'a self,
        nodes: &'a [Vector],
        is_axisymmetric: bool,
    ) -> impl Iterator<Item = Sample> + 'a {
        RULES[self.shape as usize].iter().map(move |point| {
            let (inverse, determinant) = self.jacobian(nodes, point);
            let depth = self.depth(nodes, point, is_axisymmetric);
            Sample {
                volume: point.weight * determinant * depth * self.bulge,
                values: &point.values,
                gradients: point
                    .slopes
                    .map(|slope| vector::combine(slope.into_iter().zip(inverse))),
            }
        })
    }

    /// The volume, which is negative if the element is inside out.
    pub fn volume(&self, nodes: &[Vector], is_axisymmetric: bool) -> f64 {
        self.samples(nodes, is_axisymmetric).map(|sample| sample.volume).sum()
    }

    pub fn defect(&self, nodes: &[Vector]) -> Option<Defect> {
        let cube = self.bounds(nodes).diagonal().powi(self.shape.dimension() as i32);
        let volume = self.volume(nodes, false);
        if !volume.is_normal() || volume.abs() <= FLAT * cube {
            return Some(Defect::Flat);
        }
        self.samples(nodes, false).any(|sample| sample.volume <= 0.0).then_some(Defect::Inverted)
    }

    /// A vector across a face, out of its element, as long as the face is large at one point.
    fn normal_at(&self, nodes: &[Vector], point: &GaussPoint) -> Vector {
        let [first, second, _] = self.tangents(nodes, point);
        vector::cross(first, if self.shape == Shape::Line { [0.0, 0.0, 1.0] } else { second })
    }

    /// The outward normal of a face, as long as the face is large.
    pub fn normal(&self, nodes: &[Vector]) -> Vector {
        let points = RULES[self.shape as usize].iter();
        vector::combine(points.map(|point| (point.weight, self.normal_at(nodes, point))))
    }

    /// The area that each corner of a face stands for.
    pub fn corner_areas(&self, nodes: &[Vector], is_axisymmetric: bool) -> [f64; 4] {
        let mut areas = [0.0; 4];
        for point in &RULES[self.shape as usize] {
            let area = point.weight * vector::length(self.normal_at(nodes, point));
            let area = area * self.depth(nodes, point, is_axisymmetric);
            areas.iter_mut().zip(point.values).for_each(|(sum, value)| *sum += area * value);
        }
        areas
    }
}
