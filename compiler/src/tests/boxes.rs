//! Meshes of a box in each kind of element, as the text of a Gmsh file.

use std::collections::HashMap;
use std::f64::consts::PI;

use crate::mesh::{Shape, Vector};

const CORNERS: [[usize; 3]; 8] =
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]];

/// The name of each boundary, with the axis that it cuts and the share of the box below it.
const BOUNDARIES: [(&str, usize, f64); 5] =
    [("west", 0, 0.0), ("east", 0, 1.0), ("south", 1, 0.0), ("north", 1, 1.0), ("middle", 0, 0.5)];

/// A box from the origin, whose halves along x are the regions `left` and `right`.
#[derive(Clone, Copy)]
pub struct Boxed {
    pub shape: Shape,
    /// The cells along each axis, which must be even.
    pub cells: usize,
    pub size: Vector,
    pub is_second_order: bool,
}

/// The corners of the elements in a cell, whose centre is number 8.
fn pieces(shape: Shape) -> Vec<Vec<usize>> {
    let ring = [1, 2, 3, 7, 4, 5, 1];
    match shape {
        Shape::Triangle => vec![vec![0, 1, 2], vec![0, 2, 3]],
        Shape::Tetrahedron => ring.windows(2).map(|pair| vec![0, pair[0], pair[1], 6]).collect(),
        Shape::Wedge => vec![vec![0, 1, 2, 4, 5, 6], vec![0, 2, 3, 4, 6, 7]],
        Shape::Pyramid => {
            let faces = Shape::Hexahedron.faces().iter();
            faces.map(|face| face.iter().rev().copied().chain([8]).collect()).collect()
        }
        _ => vec![(0..shape.corners()).collect()],
    }
}

impl Boxed {
    pub fn new(shape: Shape, cells: usize) -> Self {
        Self { shape, cells, size: [1.0; 3], is_second_order: false }
    }

    /// The corners of each element, as shares of the box.
    fn elements(self) -> Vec<Vec<Vector>> {
        let Self { shape, cells, .. } = self;
        let mut elements = Vec::new();
        for cell in 0..cells.pow(shape.dimension() as u32) {
            let place = |corner: usize| {
                [0, 1, 2].map(|axis| {
                    let step = CORNERS.get(corner).map_or(0.5, |steps| steps[axis] as f64);
                    ((cell / cells.pow(axis as u32) % cells) as f64 + step) / cells as f64
                })
            };
            elements.extend(pieces(shape).into_iter().map(|p| p.into_iter().map(place).collect()));
        }
        elements
    }

    /// Bends the mesh inside the box, so that no error cancels by symmetry.
    fn position(self, shares: Vector) -> Vector {
        let [x, y, z] = shares;
        let bend = 0.04 * (2.0 * PI * x).sin() * (PI * y).sin() * (1.0 + z);
        [self.size[0] * (x + bend), self.size[1] * (y - bend), self.size[2] * z]
    }

    pub fn text(self) -> String {
        let mut tags: HashMap<[i64; 3], usize> = HashMap::new();
        let mut nodes = String::new();
        let mut lines = Vec::new();
        let mut add = |shape: Shape, group: usize, corners: &[Vector]| {
            let mut places = corners.to_vec();
            let mut kind = shape as usize + 1;
            if self.is_second_order {
                kind += 7;
                places.extend(shape.middles().iter().map(|between| {
                    let sum = |axis: usize| between.iter().map(|k| corners[*k][axis]).sum::<f64>();
                    [0, 1, 2].map(|axis| sum(axis) / between.len() as f64)
                }));
            }
            let mut line = format!("{} {kind} 2 {group} {group}", lines.len() + 1);
            for place in places {
                let next = tags.len() + 1;
                let tag = *tags.entry(place.map(|at| (at * 1e6).round() as i64)).or_insert(next);
                if tag == next {
                    let [x, y, z] = self.position(place);
                    nodes += &format!("{tag} {x} {y} {z}\n");
                }
                line += &format!(" {tag}");
            }
            lines.push(line + "\n");
        };
        for corners in self.elements() {
            let is_left = corners.iter().any(|corner| corner[0] < 0.499);
            add(self.shape, if is_left { 1 } else { 2 }, &corners);
            for face in self.shape.faces() {
                let face: Vec<Vector> = face.iter().map(|k| corners[*k]).collect();
                for (group, (_, axis, share)) in (3..).zip(BOUNDARIES) {
                    if face.iter().all(|corner| (corner[axis] - share).abs() < 1e-9) {
                        add(Shape::of_face(face.len()), group, &face);
                    }
                }
            }
        }
        let dimension = self.shape.dimension();
        let mut names = format!("7\n{dimension} 1 \"left\"\n{dimension} 2 \"right\"\n");
        for (group, (name, ..)) in (3..).zip(BOUNDARIES) {
            names += &format!("{} {group} \"{name}\"\n", dimension - 1);
        }
        format!(
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n{names}$EndPhysicalNames\n\
             $Nodes\n{}\n{nodes}$EndNodes\n$Elements\n{}\n{}$EndElements\n",
            tags.len(),
            lines.len(),
            lines.concat()
        )
    }
}

/// Saves a `mesh`, and passes on a problem's `text` with that file's path in place of `FILE`.
pub fn with_mesh<T>(mesh: &str, text: &str, work: impl FnOnce(&str) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("part.msh");
    std::fs::write(&path, mesh).unwrap();
    work(&text.replace("FILE", &format!("{path:?}")))
}
