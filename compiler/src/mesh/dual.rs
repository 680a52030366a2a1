//! The volume around each node, and the couplings between those volumes.
//!
//! A *slot* is a node as one part sees it, on one side of any contact. A *link* joins two slots of
//! one element. An element's stiffness has rows that add up to zero, so it is a sum over its links
//! of a weight times a difference, just as the flux through a face of a grid is.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::Mesh;
use super::shape::Key;
use super::vector::{self, Vector};
use crate::expr::{Layers, Surface};

#[derive(Debug)]
pub struct Dual {
    pub mesh: Arc<Mesh>,
    /// The boundaries across which some field jumps.
    pub contacts: Vec<usize>,
    /// The slots, sorted by node and then by side.
    pub slots: Vec<Slot>,
    /// The slot of each corner of each element.
    corners: Vec<[u32; 8]>,
    /// Where the links of each slot start, and where those of the last end.
    starts: Vec<usize>,
    /// The slot at the far end of each link.
    neighbours: Vec<u32>,
    /// The weights of the links, by [`Coupling::index`]. Each kind is computed when it is needed.
    couplings: [OnceLock<Vec<f64>>; 15],
}

#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub node: u32,
    /// Which side of the contacts at the node it is on.
    pub side: u32,
    pub part: usize,
    pub volume: f64,
}

/// An integral of the shape functions Nᵢ and Nⱼ of a link's near and far slot.
#[derive(Clone, Copy)]
pub enum Coupling {
    /// −∫ ∂Nᵢ/∂a ∂Nⱼ/∂b, for a flux along `a` that a slope along `b` drives.
    Conductance(usize, usize),
    /// ∫ Nᵢ ∂Nⱼ/∂a, which gives the slope along `a` at a node.
    Slope(usize),
    /// ∫ Nᵢ ∂Nⱼ/∂a − Nⱼ ∂Nᵢ/∂a, which is the area between the two volumes, seen along `a`.
    Area(usize),
}

impl Coupling {
    fn index(self) -> usize {
        match self {
            Self::Conductance(a, b) => 3 * a + b,
            Self::Slope(a) => 9 + a,
            Self::Area(a) => 12 + a,
        }
    }
}

/// The side of the `contacts` that an element is on, at each of their nodes. Elements around a node
/// are on one side if they are joined by faces that are in no contact.
fn sides(mesh: &Mesh, contacts: &[usize]) -> HashMap<(u32, usize), u32> {
    let facets = contacts.iter().flat_map(|contact| &mesh.boundaries[*contact].members);
    let cuts: HashSet<Key> = facets.map(|facet| mesh.facets[*facet].key).collect();
    let mut around: HashMap<u32, Vec<usize>> =
        cuts.iter().flat_map(Key::corners).map(|node| (*node, Vec::new())).collect();
    if !around.is_empty() {
        for (number, element) in mesh.elements.iter().enumerate() {
            for corner in element.corners() {
                around.entry(*corner).and_modify(|elements| elements.push(number));
            }
        }
    }
    let faces = |number: usize| {
        let element = &mesh.elements[number];
        let keys = element.shape.faces().iter().map(|face| element.key_of(face));
        keys.filter(|key| key.corners().len() >= mesh.dimension && !cuts.contains(key))
    };
    let mut sides = HashMap::new();
    for (node, mut left) in around {
        let mut side = 0;
        while let Some(seed) = left.pop() {
            let mut reached = vec![seed];
            while let Some(element) = reached.pop() {
                sides.insert((node, element), side);
                let open: Vec<Key> = faces(element).collect();
                reached.extend(left.extract_if(.., |k| faces(*k).any(|key| open.contains(&key))));
            }
            side += 1;
        }
    }
    sides
}

impl Dual {
    pub fn new(mesh: Arc<Mesh>, contacts: Vec<usize>) -> Self {
        let sides = sides(&mesh, &contacts);
        let name = |element: usize, node: u32| {
            let side = if sides.is_empty() { None } else { sides.get(&(node, element)) };
            (node, side.copied().unwrap_or(0), mesh.elements[element].part as u32)
        };
        let elements = || mesh.elements.iter().enumerate();
        let mut names: Vec<_> = elements()
            .flat_map(|(k, e)| e.corners().iter().map(move |node| name(k, *node)))
            .collect();
        names.sort_unstable();
        names.dedup();

        let slots = names.iter().map(|&(node, side, part)| Slot {
            node,
            side,
            part: part as usize,
            volume: 0.0,
        });
        let mut slots: Vec<Slot> = slots.collect();
        let mut corners = vec![[0; 8]; mesh.elements.len()];
        let mut linked: Vec<Vec<u32>> = vec![Vec::new(); slots.len()];
        for ((number, element), of_element) in elements().zip(&mut corners) {
            let of_element = &mut of_element[..element.corners().len()];
            for (slot, node) in of_element.iter_mut().zip(element.corners()) {
                *slot = names.partition_point(|other| *other < name(number, *node)) as u32;
            }
            for sample in element.samples(&mesh.nodes, mesh.is_axisymmetric) {
                for (slot, value) in of_element.iter().zip(sample.values) {
                    slots[*slot as usize].volume += sample.volume * value;
                }
            }
            for near in &*of_element {
                let known = &mut linked[*near as usize];
                for far in &*of_element {
                    if let Err(place) = known.binary_search(far)
                        && far != near
                    {
                        known.insert(place, *far);
                    }
                }
            }
        }
        let mut starts = vec![0];
        let mut neighbours = Vec::new();
        for of_slot in linked {
            neighbours.extend(of_slot);
            starts.push(neighbours.len());
        }
        Self { mesh, contacts, slots, corners, starts, neighbours, couplings: Default::default() }
    }

    /// The volumes of the mesh with elements `factor` times as fine, which is 2 or ½.
    pub fn rescaled(&self, factor: f64) -> Option<Self> {
        let mesh =
            if factor > 1.0 { Arc::new(self.mesh.refined()?) } else { self.mesh.coarse.clone()? };
        Some(Self::new(mesh, self.contacts.clone()))
    }

    pub fn position(&self, slot: usize) -> Vector {
        self.mesh.nodes[self.slots[slot].node as usize]
    }

    /// The slots of an element's corners.
    pub fn corners(&self, element: usize) -> &[u32] {
        &self.corners[element][..self.mesh.elements[element].shape.corners()]
    }

    /// All slots of one slot's node.
    pub fn at_node_of(&self, slot: usize) -> Range<usize> {
        let node = self.slots[slot].node;
        let is_other = |k: &usize| self.slots[*k].node != node;
        let first = (0..slot).rev().find(is_other).map_or(0, |before| before + 1);
        first..(slot..self.slots.len()).find(is_other).unwrap_or(self.slots.len())
    }

    /// The first slot of a slot's node that is on its side of every contact.
    pub fn first_of_side(&self, slot: usize) -> usize {
        self.at_node_of(slot)
            .find(|other| self.slots[*other].side == self.slots[slot].side)
            .unwrap_or(slot)
    }

    /// The slot at the far end of each link of a slot, with the link's weight, unless that is zero.
    pub fn links(&self, slot: usize, coupling: Coupling) -> impl Iterator<Item = (usize, f64)> {
        let weights = self.couplings[coupling.index()].get_or_init(|| self.integrate(coupling));
        let links = self.starts[slot]..self.starts[slot + 1];
        let all = links.map(|link| (self.neighbours[link] as usize, weights[link]));
        all.filter(|(_, weight)| *weight != 0.0)
    }

    fn integrate(&self, coupling: Coupling) -> Vec<f64> {
        let mut weights = vec![0.0; self.neighbours.len()];
        for (number, element) in self.mesh.elements.iter().enumerate() {
            let slots = self.corners(number);
            let mut local = [[0.0; 8]; 8];
            for sample in element.samples(&self.mesh.nodes, self.mesh.is_axisymmetric) {
                let slope = |corner: usize, axis: usize| sample.gradients[corner][axis];
                let value = sample.values;
                for (i, j) in (0..slots.len()).flat_map(|i| (0..slots.len()).map(move |j| (i, j))) {
                    local[i][j] += sample.volume
                        * match coupling {
                            Coupling::Conductance(a, b) => -(slope(i, a) * slope(j, b)),
                            Coupling::Slope(a) => value[i] * slope(j, a),
                            Coupling::Area(a) => value[i] * slope(j, a) - value[j] * slope(i, a),
                        };
                }
            }
            for (near, row) in slots.iter().zip(local) {
                let first = self.starts[*near as usize];
                let linked = &self.neighbours[first..self.starts[*near as usize + 1]];
                for (far, weight) in slots.iter().zip(row) {
                    if let Ok(link) = linked.binary_search(far) {
                        weights[first + link] += weight;
                    }
                }
            }
        }
        weights
    }

    /// The slots around a position in some `parts`, with their weights, unless it is outside them.
    pub fn interpolation(&self, position: Vector, parts: &Layers) -> Option<Vec<(usize, f64)>> {
        let located = self.mesh.locate(position, parts)?;
        let slots = self.corners(located.element).iter().map(|slot| *slot as usize);
        Some(slots.zip(located.weights).filter(|(_, weight)| *weight != 0.0).collect())
    }

    /// The slot of a `node` in one of the elements that have it.
    pub fn slot_in(&self, element: usize, node: u32) -> usize {
        let corner = self.mesh.elements[element].corners().iter().position(|known| *known == node);
        self.corners(element)[corner.expect("the node is a corner")] as usize
    }

    /// The slots on a surface of the domain of some `parts`, in ascending order, each with its area.
    /// Where both sides are in the domain, each has half. With an axis, the areas are the outward
    /// ones as they are `seen_along` that.
    pub fn areas(
        &self,
        surface: &Surface,
        parts: &Layers,
        seen_along: Option<usize>,
    ) -> Vec<(usize, f64)> {
        let elements = &self.mesh.elements;
        let mut areas: Vec<(usize, f64)> = Vec::new();
        for facet in self.mesh.facets_of(surface, parts) {
            let sides = facet.sides().filter(|side| parts.contains(&elements[side.element].part));
            let sides: Vec<_> = sides.collect();
            for side in &sides {
                let normal = elements[side.element].face(side.face).normal(&self.mesh.nodes);
                let cosine = seen_along.map_or(1.0, |axis| normal[axis] / vector::length(normal));
                for (node, area) in &facet.corners {
                    areas.push((
                        self.slot_in(side.element, *node),
                        cosine * area / sides.len() as f64,
                    ));
                }
            }
        }
        areas.sort_by_key(|(slot, _)| *slot);
        let of_slots = areas.chunk_by(|a, b| a.0 == b.0);
        of_slots.map(|same| (same[0].0, same.iter().map(|(_, area)| area).sum())).collect()
    }

    /// The pairs of slots that face each other across an inner `boundary`, with the area between.
    pub fn facing(&self, boundary: usize) -> impl Iterator<Item = ([usize; 2], f64)> {
        let facets = self.mesh.boundaries[boundary].members.iter().map(|k| &self.mesh.facets[*k]);
        facets.flat_map(move |facet| {
            facet.corners.iter().filter_map(move |(node, area)| {
                let sides = [facet.first, facet.second?];
                Some((sides.map(|side| self.slot_in(side.element, *node)), *area))
            })
        })
    }
}
