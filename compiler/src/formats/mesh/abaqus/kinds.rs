//! Abaqus's types of element, and the order of their nodes.

use crate::mesh::Shape;

/// The starts of the names of plane elements, of shells, and of those that turn about an axis.
const PLANE: [&str; 9] = ["CPS", "CPE", "DC2D", "DCC2D", "AC2D", "M3D", "DS", "S", "R3D"];
const AXISYMMETRIC: [&str; 4] = ["CAX", "DCAX", "DCCAX", "ACAX"];
const SOLID: [&str; 6] = ["C3D", "DC3D", "DCC3D", "AC3D", "F3D", "Q3D"];
/// The starts of the names of trusses and links. The number of nodes follows.
const LINES: [&str; 3] = ["T2D", "T3D", "DC1D"];
const BEAMS: [&str; 2] = ["B2", "B3"];

#[derive(Clone, Copy)]
pub struct Kind {
    pub shape: Shape,
    pub nodes: usize,
    pub is_axisymmetric: bool,
}

impl Kind {
    /// The kind of a type such as `DC3D10` or `CPS4R`, if romc can use it.
    pub fn named(name: &str) -> Option<Self> {
        let name = name.to_uppercase();
        let count = |starts: &[&str]| {
            starts.iter().find_map(|start| {
                let rest = name.strip_prefix(start)?;
                rest[..rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len())].parse().ok()
            })
        };
        let is_axisymmetric = count(&AXISYMMETRIC).is_some();
        let flat = count(&PLANE).or(count(&AXISYMMETRIC));
        // A beam's name has its order. Converters write a plane mesh's edges as beams.
        let beam = count(&BEAMS).map(|order: usize| order.saturating_add(1));
        let (shape, nodes) = match (count(&LINES).or(beam), flat, count(&SOLID)) {
            (Some(nodes @ (2 | 3)), ..) => (Shape::Line, nodes),
            (_, Some(nodes @ (3 | 6)), _) => (Shape::Triangle, nodes),
            (_, Some(nodes @ (4 | 8 | 9)), _) => (Shape::Quadrilateral, nodes),
            (.., Some(nodes @ (4 | 10))) => (Shape::Tetrahedron, nodes),
            (.., Some(nodes @ (8 | 20 | 27))) => (Shape::Hexahedron, nodes),
            (.., Some(nodes @ (6 | 15))) => (Shape::Wedge, nodes),
            (.., Some(nodes @ 5)) => (Shape::Pyramid, nodes),
            _ => return None,
        };
        Some(Self { shape, nodes, is_axisymmetric })
    }

    /// Puts an element's nodes from Abaqus's order into that of [`Shape::middles`].
    pub fn reordered(self, nodes: &[u64]) -> Vec<u64> {
        let order: &[usize] = match self.shape {
            Shape::Line if self.nodes == 3 => &[0, 2, 1],
            Shape::Tetrahedron => &[0, 1, 2, 3, 4, 5, 6, 7, 9, 8],
            Shape::Wedge => &[0, 1, 2, 3, 4, 5, 6, 8, 12, 7, 13, 14, 9, 11, 10],
            Shape::Hexahedron => &[
                0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 16, 9, 17, 10, 18, 19, 12, 15, 13, 14, 21, 23, 26,
                24, 25, 22, 20,
            ],
            _ => return nodes.to_vec(),
        };
        order[..self.nodes].iter().map(|place| nodes[*place]).collect()
    }
}
