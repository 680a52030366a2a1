//! Finds parts that touch, or overlap, without sharing nodes. Nothing flows between those.

use std::collections::HashSet;

use super::Mesh;
use super::vector::{self, Bounds, Vector};

/// How far outside an outer face another element is looked for, as a share of the face's diameter.
const REACH: f64 = 1e-3;
/// So few points are tried against each element that is left.
const FEW_POINTS: usize = 8;

/// A point just outside an outer face.
#[derive(Clone, Copy)]
struct Feeler {
    position: Vector,
    reach: f64,
    element: usize,
}

/// A place where two parts touch.
pub struct Touch {
    pub position: Vector,
    pub parts: [usize; 2],
}

/// The node that stands for all that are joined to a `node`, as in union–find.
fn leader(leaders: &mut [u32], mut node: u32) -> u32 {
    while leaders[node as usize] != node {
        leaders[node as usize] = leaders[leaders[node as usize] as usize];
        node = leaders[node as usize];
    }
    node
}

impl Mesh {
    /// A place where an outer face lies on another element, if there is one.
    pub fn unjoined_touch(&self) -> Option<Touch> {
        let outer = self.facets.iter().filter(|facet| facet.second.is_none());
        let feelers = outer.map(|facet| {
            let face = self.elements[facet.first.element].face(facet.first.face);
            let normal = face.normal(&self.nodes);
            let reach = REACH * face.bounds(&self.nodes).diagonal();
            let centre = face.centre(&self.nodes);
            let position =
                vector::combine([(1.0, centre), (reach / vector::length(normal), normal)]);
            Feeler { position, reach, element: facet.first.element }
        });
        let mut feelers: Vec<Feeler> = feelers.collect();
        let mut skin: Vec<usize> = feelers.iter().map(|feeler| feeler.element).collect();
        skin.sort_unstable();
        skin.dedup();
        let skin = skin.into_iter().map(|k| (k, self.elements[k].bounds(&self.nodes)));
        self.first_touch(&mut feelers, skin.collect())
    }

    /// A position in each body. A body shares no node with any other.
    pub fn bodies(&self) -> Vec<Vector> {
        let mut leaders: Vec<u32> = (0..self.nodes.len() as u32).collect();
        for element in &self.elements {
            let first = leader(&mut leaders, element.corners()[0]);
            for corner in element.corners() {
                let other = leader(&mut leaders, *corner);
                leaders[other as usize] = first;
            }
        }
        let mut seen = HashSet::new();
        let firsts =
            self.elements.iter().filter(|e| seen.insert(leader(&mut leaders, e.corners()[0])));
        firsts.map(|element| element.centre(&self.nodes)).collect()
    }

    /// Halves the feelers along their longest extent, and keeps the elements that reach each half.
    fn first_touch(&self, feelers: &mut [Feeler], mut skin: Vec<(usize, Bounds)>) -> Option<Touch> {
        let around = Bounds::of(feelers.iter().map(|feeler| feeler.position));
        skin.retain(|(_, bounds)| {
            (0..3).all(|k| bounds.low[k] <= around.high[k] && around.low[k] <= bounds.high[k])
        });
        if feelers.len() <= FEW_POINTS {
            return feelers.iter().find_map(|feeler| self.touch(feeler, &skin));
        }
        let widths = vector::minus(around.high, around.low);
        let axis = (0..3).max_by(|a, b| widths[*a].total_cmp(&widths[*b]))?;
        let half = feelers.len() / 2;
        feelers.select_nth_unstable_by(half, |a, b| a.position[axis].total_cmp(&b.position[axis]));
        let (lower, upper) = feelers.split_at_mut(half);
        self.first_touch(lower, skin.clone()).or_else(|| self.first_touch(upper, skin))
    }

    fn touch(&self, feeler: &Feeler, skin: &[(usize, Bounds)]) -> Option<Touch> {
        let touching = &self.elements[feeler.element];
        let near = skin.iter().filter(|(_, bounds)| bounds.holds(feeler.position, 0.0));
        let mut others = near.map(|(number, _)| &self.elements[*number]);
        let touched = others.find(|other| {
            let is_joined = other.corners().iter().any(|node| touching.corners().contains(node));
            !is_joined && other.nearest(&self.nodes, feeler.position).1 < 1e-3 * feeler.reach
        })?;
        Some(Touch { position: feeler.position, parts: [touching.part, touched.part] })
    }
}
