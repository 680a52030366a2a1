//! The faces of a mesh that a condition or an integral can be about.

use std::collections::HashSet;

use super::element::Element;
use super::shape::Key;
use super::vector::Vector;

/// A face of one element, which is outside, or of two.
#[derive(Clone, Debug)]
pub struct Facet {
    pub key: Key,
    pub first: Side,
    pub second: Option<Side>,
    /// The nodes of the first side's face, each with the area that it stands for.
    pub corners: Vec<(u32, f64)>,
}

/// A face, by the numbers of its element and of itself in that element's shape.
#[derive(Clone, Copy, Debug)]
pub struct Side {
    pub element: usize,
    pub face: usize,
}

impl Facet {
    pub fn sides(&self) -> impl Iterator<Item = Side> + use<> {
        [self.first].into_iter().chain(self.second)
    }

    pub fn area(&self) -> f64 {
        self.corners.iter().map(|(_, area)| area).sum()
    }
}

/// Finds the faces that are outside, between two parts or `wanted`, in the order of their keys.
///
/// The error is an element that overlaps another, since three of them have one face.
pub fn find<'a>(
    nodes: &[Vector],
    elements: &'a [Element],
    is_axisymmetric: bool,
    wanted: &HashSet<Key>,
) -> Result<Vec<Facet>, &'a Element> {
    let mut faces: Vec<(Key, u32, u8)> = Vec::new();
    for (number, element) in (0..).zip(elements) {
        for (face, corners) in (0..).zip(element.shape.faces()) {
            let key = element.key_of(corners);
            // A face of a collapsed element may be only an edge.
            if key.corners().len() >= element.shape.dimension() {
                faces.push((key, number, face));
            }
        }
    }
    faces.sort_unstable();
    let mut facets = Vec::new();
    for same in faces.chunk_by(|a, b| a.0 == b.0) {
        let side = |&(_, element, face): &(Key, u32, u8)| Side {
            element: element as usize,
            face: face.into(),
        };
        if let Some(third) = same.get(2) {
            return Err(&elements[side(third).element]);
        }
        let key = same[0].0;
        let first = side(&same[0]);
        let second = same.get(1).map(side);
        let part = elements[first.element].part;
        if second.is_some_and(|other| elements[other.element].part == part)
            && !wanted.contains(&key)
        {
            continue;
        }
        let face = elements[first.element].face(first.face);
        let areas = face.corner_areas(nodes, is_axisymmetric);
        let corners = face.corners().iter().copied().zip(areas).collect();
        facets.push(Facet { key, first, second, corners });
    }
    Ok(facets)
}

/// The number of the facet that has a key.
pub fn position(facets: &[Facet], key: Key) -> Option<usize> {
    facets.binary_search_by_key(&key, |facet| facet.key).ok()
}
