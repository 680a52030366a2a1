//! Unstructured meshes: their elements, regions and boundaries, and the volumes around their nodes.
//!
//! `build` checks a [`MeshFile`] and makes a [`Mesh`] of it, whose elements are all of first order:
//! `split` cuts those of second order at their middle nodes. A [`Dual`] then gives each node its
//! volume and its couplings, from which equations are assembled.

mod build;
mod dual;
mod element;
mod facets;
mod file;
mod locate;
mod names;
mod points;
mod shape;
mod split;
mod summary;
mod touching;
mod vector;

pub use build::Placement;
pub use dual::{Coupling, Dual};
pub use element::Element;
pub use file::{Group, Members, MeshFile};
pub use names::find_named;
pub use points::Points;
pub use shape::{Key, Shape};
pub use summary::Summary;
pub use vector::{Bounds, Vector, cross, dot, length, minus};

use std::sync::Arc;

use crate::expr::{Layers, Surface, rounded, short};
use facets::Facet;

/// A conforming mesh of first order. Its *parts* are the sets of elements that are in the same
/// regions. They are to a mesh what layers are to an axis.
#[derive(Clone, Debug)]
pub struct Mesh {
    pub dimension: usize,
    /// Whether a plane mesh turns about x = 0.
    pub is_axisymmetric: bool,
    /// Some nodes may belong to no element.
    pub nodes: Vec<Vector>,
    pub elements: Vec<Element>,
    /// The number of parts.
    pub parts: usize,
    pub regions: Vec<Named<Layers>>,
    /// The numbers of each boundary's facets, in ascending order.
    pub boundaries: Vec<Named<Vec<usize>>>,
    /// The faces that are outside, between two parts, or in a boundary.
    pub facets: Vec<Facet>,
    /// For a mesh of second order, the one of its corners alone.
    pub coarse: Option<Arc<Mesh>>,
}

/// A region or a boundary.
#[derive(Clone, Debug)]
pub struct Named<T> {
    pub name: String,
    /// Whether the name is shown to the user. Any other is an alias, or a tool's own.
    pub is_shown: bool,
    pub members: T,
}

impl Mesh {
    pub fn all_parts(&self) -> Layers {
        (0..self.parts).collect()
    }

    pub fn bounds(&self) -> Bounds {
        Bounds::of(self.elements.iter().flat_map(|element| element.points(&self.nodes)))
    }

    /// The volume of each part.
    pub fn volumes(&self) -> Vec<f64> {
        let mut volumes = vec![0.0; self.parts];
        for element in &self.elements {
            volumes[element.part] += element.volume(&self.nodes, self.is_axisymmetric);
        }
        volumes
    }

    /// The parts on the one or two sides of a facet.
    pub fn parts_beside<'a>(&'a self, facet: &'a Facet) -> impl Iterator<Item = usize> + 'a {
        facet.sides().map(|side| self.elements[side.element].part)
    }

    /// The facets of a surface of the domain that some `parts` make up.
    pub fn facets_of(&self, surface: &Surface, parts: &Layers) -> Vec<&Facet> {
        let sides_within =
            |facet: &Facet| self.parts_beside(facet).filter(|part| parts.contains(part)).count();
        match surface {
            Surface::Named(boundary) => {
                let all = self.boundaries[*boundary].members.iter().map(|k| &self.facets[*k]);
                all.filter(|facet| sides_within(facet) > 0).collect()
            }
            Surface::Rest(named) => {
                let is_named = |facet: usize| {
                    named.iter().any(|k| self.boundaries[*k].members.binary_search(&facet).is_ok())
                };
                // The axis of an axisymmetric mesh has no area, and is no boundary.
                let all = self.facets.iter().enumerate();
                let outer = all.filter(|(_, facet)| sides_within(facet) == 1 && facet.area() > 0.0);
                outer.filter(|(number, _)| !is_named(*number)).map(|(_, facet)| facet).collect()
            }
        }
    }

    /// The parts on either side of a surface of the domain that some `parts` make up.
    pub fn parts_along(&self, surface: &Surface, parts: &Layers) -> Layers {
        self.facets_of(surface, parts)
            .into_iter()
            .flat_map(|facet| self.parts_beside(facet))
            .collect()
    }

    pub fn area(&self, surface: &Surface, parts: &Layers) -> f64 {
        self.facets_of(surface, parts).iter().map(|facet| facet.area()).sum()
    }

    /// A position as a message shows it.
    pub fn show(&self, position: Vector) -> String {
        show(position, self.dimension)
    }
}

fn show(position: Vector, dimension: usize) -> String {
    let coordinates: Vec<_> =
        position[..dimension].iter().map(|at| short(rounded(*at, 4))).collect();
    format!("({})", coordinates.join(", "))
}
