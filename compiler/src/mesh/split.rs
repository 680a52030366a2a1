//! Splits each element at its middle nodes, into elements of first order and half the size.
//!
//! That makes use of all nodes of a mesh of second order, and it refines one of first order.

use std::collections::{HashMap, HashSet};

use super::element::Element;
use super::shape::{Key, Shape};
use super::vector::{self, Vector};
use super::{Mesh, Named, facets, names};
use crate::limits;

/// The nodes in the middle of edges, of faces and of hexahedra.
#[derive(Default)]
pub struct Middles {
    of_keys: HashMap<Key, u32>,
    of_elements: HashMap<usize, u32>,
}

/// An element's corners, and then its middle nodes.
type Lattice = Vec<u32>;

/// The three ways to cut the octahedron inside a tetrahedron: a diagonal, and the ring around it.
const DIAGONALS: [([usize; 2], [usize; 4]); 3] =
    [([4, 8], [5, 6, 7, 9]), ([5, 7], [6, 4, 9, 8]), ([6, 9], [4, 5, 8, 7])];

impl Middles {
    /// Records the middle nodes among the `nodes` of the element that has this `number`.
    pub fn add(&mut self, shape: Shape, nodes: &[u32], number: usize) {
        for (between, node) in shape.middles().iter().zip(&nodes[shape.corners()..]) {
            if between.len() > 4 {
                self.of_elements.insert(number, *node);
            } else {
                self.of_keys.insert(Key::new(between.iter().map(|corner| nodes[*corner])), *node);
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.of_keys.is_empty()
    }

    /// The lattice of the element that has this `number`. Nodes that it lacks are added.
    fn lattice(&mut self, element: &Element, number: usize, nodes: &mut Vec<Vector>) -> Lattice {
        let mut lattice = element.corners().to_vec();
        for between in element.shape.middles() {
            let mut add = || {
                nodes.push(blended(element.shape, between, &lattice, nodes));
                nodes.len() as u32 - 1
            };
            let node = if between.len() > 4 {
                *self.of_elements.entry(number).or_insert_with(add)
            } else {
                let key = element.key_of(between);
                match *key.corners() {
                    [collapsed] => collapsed,
                    _ => *self.of_keys.entry(key).or_insert_with(&mut add),
                }
            };
            lattice.push(node);
        }
        lattice
    }
}

/// The middle of the corners that a node lies `between`, on the curved edges and faces among them.
/// That is Coons's blend of the `known` nodes of the lattice.
fn blended(shape: Shape, between: &[usize], known: &[u32], nodes: &[Vector]) -> Vector {
    let corners = between.iter().map(|corner| (1, known[*corner]));
    let middles = shape.middles().iter().zip(&known[shape.corners()..]);
    let middles = middles.filter(|(among, _)| among.iter().all(|corner| between.contains(corner)));
    let all = corners.chain(middles.map(|(among, node)| (among.len(), *node)));
    vector::combine(all.map(|(size, node)| {
        let halvings = (between.len() / size).ilog2() as i32;
        (-(-0.5_f64).powi(halvings), nodes[node as usize])
    }))
}

/// The place in the lattice that is halfway between two corners.
fn halfway(shape: Shape, a: usize, b: usize) -> usize {
    if a == b {
        return a;
    }
    let holds_both = |between: &&[usize]| between.contains(&a) && between.contains(&b);
    shape.corners() + shape.middles().iter().position(holds_both).expect("each pair has a middle")
}

/// The pieces of an element: a small copy at each corner, and what is left between those.
fn children(element: &Element, lattice: &[u32], nodes: &[Vector]) -> Vec<Element> {
    let shape = element.shape;
    let child = |shape, places: &[usize]| element.child(shape, places.iter().map(|k| lattice[*k]));
    let corners = 0..shape.corners();
    let at_corner = |corner: usize| {
        element.child(shape, corners.clone().map(|other| lattice[halfway(shape, corner, other)]))
    };
    let mut children: Vec<Element> = corners.clone().map(at_corner).collect();
    match shape {
        Shape::Line | Shape::Quadrilateral | Shape::Hexahedron => {}
        Shape::Triangle => children.push(child(shape, &[3, 4, 5])),
        Shape::Wedge => {
            children.push(child(shape, &[6, 9, 7, 15, 17, 16]));
            children.push(child(shape, &[15, 17, 16, 12, 14, 13]));
        }
        Shape::Pyramid => {
            children.push(child(shape, &[7, 12, 11, 9, 13]));
            for [base, left, right] in [[5, 7, 9], [8, 9, 11], [10, 11, 12], [6, 12, 7]] {
                children.push(child(Shape::Tetrahedron, &[base, left, right, 13]));
            }
        }
        Shape::Tetrahedron => {
            // The shortest diagonal keeps the pieces from getting flatter with each refinement.
            let length = |[a, b]: [usize; 2]| {
                vector::length(vector::minus(
                    nodes[lattice[a] as usize],
                    nodes[lattice[b] as usize],
                ))
            };
            let shortest = DIAGONALS.iter().min_by(|a, b| length(a.0).total_cmp(&length(b.0)));
            let ([a, b], ring) = shortest.expect("there are three");
            children.extend((0..4).map(|k| child(shape, &[*a, *b, ring[k], ring[(k + 1) % 4]])));
        }
    }
    children
}

/// The size of something curved, from that of its corners alone and that of its pieces. Archimedes
/// showed that a parabola holds 4/3 of the triangle in it.
fn curved(whole: f64, pieces: f64) -> f64 {
    let size = pieces + (pieces - whole) / 3.0;
    size.max(0.5 * pieces).min(2.0 * pieces)
}

/// The factor that turns a `size` into the `wanted` one, or 1 if there is none.
fn factor(size: f64, wanted: f64) -> f64 {
    if size > 0.0 && wanted > 0.0 { wanted / size } else { 1.0 }
}

impl Mesh {
    /// The mesh with elements of half the size, unless a distorted one would then be inverted.
    pub fn refined(&self) -> Option<Self> {
        self.clone().split(Middles::default()).ok()
    }

    /// Splits every element. Both meshes get the volumes and the areas of the curved elements.
    pub(super) fn split(&mut self, mut middles: Middles) -> Result<Self, String> {
        if self.elements.len() << self.dimension > limits::MESH_ELEMENTS {
            let most = limits::MESH_ELEMENTS;
            return Err(format!("split at their middle nodes, its elements would be over {most}"));
        }
        let is_curved = !middles.is_empty();
        let turns = self.is_axisymmetric;
        let mut fine = Self {
            nodes: self.nodes.clone(),
            elements: Vec::new(),
            regions: self.regions.clone(),
            boundaries: Vec::new(),
            facets: Vec::new(),
            coarse: None,
            ..*self
        };
        for (number, element) in self.elements.iter_mut().enumerate() {
            let lattice = middles.lattice(element, number, &mut fine.nodes);
            let mut pieces = children(element, &lattice, &fine.nodes);
            if is_curved {
                let of_pieces: f64 = pieces.iter().map(|p| p.volume(&fine.nodes, turns)).sum();
                let of_corners = element.volume(&fine.nodes, turns);
                let volume = curved(of_corners, of_pieces);
                element.bulge = factor(of_corners, volume);
                pieces.iter_mut().for_each(|piece| piece.bulge = factor(of_pieces, volume));
            }
            fine.elements.extend(pieces);
        }
        fine.check_elements()?;
        self.split_facets(&mut fine, &mut middles, is_curved)?;
        Ok(fine)
    }

    /// Gives the `fine` mesh the pieces of this one's facets and boundaries.
    fn split_facets(
        &mut self,
        fine: &mut Self,
        middles: &mut Middles,
        is_curved: bool,
    ) -> Result<(), String> {
        let mut pieces: Vec<Vec<Key>> = Vec::new();
        for facet in &self.facets {
            let face = self.elements[facet.first.element].face(facet.first.face);
            let lattice = middles.lattice(&face, 0, &mut fine.nodes);
            let faces = children(&face, &lattice, &fine.nodes);
            pieces
                .push(faces.iter().map(|face| Key::new(face.corners().iter().copied())).collect());
        }
        let wanted: HashSet<Key> = pieces.iter().flatten().copied().collect();
        fine.find_facets(&wanted)?;

        for (facet, keys) in self.facets.iter_mut().zip(&pieces) {
            let numbers = keys.iter().filter_map(|key| facets::position(&fine.facets, *key));
            let numbers: Vec<usize> = numbers.collect();
            let of_pieces: f64 = numbers.iter().map(|piece| fine.facets[*piece].area()).sum();
            let area = if is_curved { curved(facet.area(), of_pieces) } else { facet.area() };
            let of_corners = facet.area();
            facet.corners.iter_mut().for_each(|(_, share)| *share *= factor(of_corners, area));
            for piece in numbers {
                let corners = fine.facets[piece].corners.iter_mut();
                corners.for_each(|(_, share)| *share *= factor(of_pieces, area));
            }
        }
        for Named { name, is_shown, members } in &self.boundaries {
            let keys = members.iter().flat_map(|facet| &pieces[*facet]).copied().collect();
            let boundary = Named { name: name.clone(), is_shown: *is_shown, members: keys };
            let numbered = names::numbered(&boundary, &fine.facets);
            fine.boundaries
                .push(numbered.map_err(|_| format!("{name:?} has a face without area"))?);
        }
        Ok(())
    }
}
