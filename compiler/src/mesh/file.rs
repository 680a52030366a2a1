//! A mesh as a file lists it, whatever the format.

use super::shape::{Key, Shape};
use super::vector::Vector;

#[derive(Debug, Default)]
pub struct MeshFile {
    pub nodes: Vec<Vector>,
    pub elements: Vec<Listed>,
    /// The nodes of all elements, one element after the other.
    pub connections: Vec<u32>,
    pub groups: Vec<Group>,
    /// Whether the types of the elements say that they turn about x = 0.
    pub is_axisymmetric: bool,
    /// Whether an element of lower dimension may be a shell or a beam, and not just a drawing.
    pub may_have_shells: bool,
}

/// An element of any dimension and order.
#[derive(Clone, Debug)]
pub struct Listed {
    pub shape: Shape,
    /// Its place in the `connections`. The corners come first, and then any middle nodes.
    pub nodes: std::ops::Range<usize>,
    /// The element's number in the file.
    pub label: u64,
    /// Plane elements of one sheet all face the same way.
    pub sheet: i64,
}

/// A named set. Several groups may have one name.
#[derive(Clone, Debug)]
pub struct Group {
    pub name: String,
    /// Whether the name is shown to the user. Any other is an alias, or a tool's own.
    pub is_shown: bool,
    pub members: Members,
}

#[derive(Clone, Debug)]
pub enum Members {
    /// Elements of the mesh's dimension make a region, and those of one less a boundary.
    Elements(Vec<u32>),
    Faces(Vec<Key>),
    /// These stand for the faces between them.
    Nodes(Vec<u32>),
}

impl MeshFile {
    pub fn add_element(&mut self, shape: Shape, nodes: &[u32], label: u64, sheet: i64) {
        let first = self.connections.len();
        self.connections.extend(nodes);
        self.elements.push(Listed { shape, nodes: first..self.connections.len(), label, sheet });
    }

    pub fn nodes_of(&self, element: &Listed) -> &[u32] {
        &self.connections[element.nodes.clone()]
    }

    pub fn corners_of(&self, element: &Listed) -> &[u32] {
        &self.nodes_of(element)[..element.shape.corners()]
    }

    /// The highest dimension of any element.
    pub fn dimension(&self) -> usize {
        self.elements.iter().map(|element| element.shape.dimension()).max().unwrap_or(0)
    }
}
