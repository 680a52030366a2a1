//! Finds the element that holds a position, and the weights of its corners there.

use super::Mesh;
use super::element::Element;
use super::vector::{self, Vector};
use crate::expr::Layers;

/// A position may be outside by this share of an element's diameter, as one on a curved surface is
/// outside the flat faces that stand for it.
const SLACK: f64 = 0.03;
/// A weight up to this size is round-off.
const NEGLIGIBLE: f64 = 1e-9;

/// The weight of each corner of an element.
type Weights = [f64; 8];

/// A position in an element.
pub struct Located {
    pub element: usize,
    pub weights: Weights,
}

/// The weights that give the mean of some corners.
fn mean_of(corners: impl ExactSizeIterator<Item = usize>) -> Weights {
    let share = 1.0 / corners.len() as f64;
    let mut weights = [0.0; 8];
    corners.for_each(|corner| weights[corner] = share);
    weights
}

impl Element {
    /// The weights of a point of the element that is near a `position`, and its distance from it.
    ///
    /// The element is cut into simplices, each from an edge to the middles of a face and of the
    /// whole. Unlike the inverse of a collapsed cube's map, that has no singular place.
    pub fn nearest(&self, nodes: &[Vector], position: Vector) -> (Weights, f64) {
        let place =
            |weights: &Weights| vector::combine(weights.iter().copied().zip(self.points(nodes)));
        let centre = mean_of(0..self.shape.corners());
        let mut best = (centre, f64::INFINITY);
        for face in self.shape.faces() {
            let middle = mean_of(face.iter().copied());
            let edges = if face.len() == 2 { 1 } else { face.len() };
            for edge in 0..edges {
                let end = |k: usize| mean_of([face[k % face.len()]].into_iter());
                let tips = [end(edge), end(edge + 1), middle];
                let mut spans = tips.map(|tip| vector::minus(place(&tip), place(&centre)));
                if face.len() == 2 {
                    spans[2] = [0.0, 0.0, 1.0];
                }
                let (inverse, _) = vector::inverse(spans);
                let offset = vector::minus(position, place(&centre));
                let shares = inverse.map(|row| vector::dot(row, offset).max(0.0));
                let outer: f64 = shares.iter().sum();
                let weights = std::array::from_fn(|corner| {
                    let of_tips: f64 = (0..3).map(|k| shares[k] * tips[k][corner]).sum();
                    (of_tips + (1.0 - outer).max(0.0) * centre[corner]) / outer.max(1.0)
                });
                let distance = vector::length(vector::minus(place(&weights), position));
                if distance < best.1 {
                    best = (weights, distance);
                }
            }
        }
        best
    }
}

impl Mesh {
    /// Where a position lies in some `parts`, or `None` if it is outside them.
    pub fn locate(&self, position: Vector, parts: &Layers) -> Option<Located> {
        let mut best = None;
        let mut least = f64::INFINITY;
        for (number, element) in self.elements.iter().enumerate() {
            let bounds = element.bounds(&self.nodes);
            let slack = SLACK * bounds.diagonal();
            if !parts.contains(&element.part) || !bounds.holds(position, slack) {
                continue;
            }
            let (weights, distance) = element.nearest(&self.nodes, position);
            if distance <= slack && distance < least {
                let kept = weights.map(|weight| if weight > NEGLIGIBLE { weight } else { 0.0 });
                let total: f64 = kept.iter().sum();
                least = distance;
                best =
                    Some(Located { element: number, weights: kept.map(|weight| weight / total) });
            }
        }
        best
    }
}
