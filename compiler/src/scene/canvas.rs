//! Finds what each pixel sees of a part's surface, in a parallel projection with a depth buffer.

use std::collections::HashMap;

use super::cells::Cells;
use crate::mesh::{Bounds, Element, Key, Vector, cross, dot, length, minus};

/// The directions of right, of up and toward the eye, from which a solid is seen. Its z is up.
const OBLIQUE: [Vector; 3] = [[0.866, 0.5, 0.0], [-0.287, 0.497, 0.819], [0.41, -0.709, 0.574]];
const FROM_ABOVE: [Vector; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// The pixels left free around the part.
const MARGIN: f64 = 4.0;
/// Faces whose normals have a smaller cosine meet in an edge.
const CREASE: f64 = 0.8;
/// Neighbouring pixels whose depths differ by more pixels than this see different faces.
const GAP: f64 = 8.0;

/// The point of a triangle that a pixel sees.
#[derive(Clone, Copy)]
pub struct Seen {
    corners: [u32; 3],
    weights: [f64; 3],
    /// The unit normal, in the directions of the view.
    normal: Vector,
    depth: f64,
    part: usize,
}

pub struct Canvas {
    pub width: usize,
    pub height: usize,
    /// The pixels, row by row from the top.
    pub pixels: Vec<Option<Seen>>,
}

impl Seen {
    /// The value here of a field that has `values` at the points.
    pub fn value(&self, values: &[f64]) -> f64 {
        dot(self.weights, self.corners.map(|corner| values[corner as usize]))
    }

    /// How much of its colour the face keeps, in a light from above the eye.
    pub fn brightness(&self) -> f64 {
        (0.7 + 0.38 * dot(self.normal, [-0.25, 0.5, 0.83]).abs()).min(1.0)
    }

    fn continues(&self, other: &Self) -> bool {
        self.part == other.part
            && dot(self.normal, other.normal) > CREASE
            && (self.depth - other.depth).abs() < GAP
    }
}

/// The faces that belong to one solid element only. A plane element is its own face.
fn surface(elements: &[Element]) -> Vec<Element> {
    if elements[0].shape.dimension() < 3 {
        return elements.to_vec();
    }
    let mut unpaired: HashMap<Key, (usize, usize)> = HashMap::new();
    for (number, element) in elements.iter().enumerate() {
        for (face, corners) in element.shape.faces().iter().enumerate() {
            let key = element.key_of(corners);
            if unpaired.remove(&key).is_none() {
                unpaired.insert(key, (number, face));
            }
        }
    }
    let mut faces: Vec<_> = unpaired.into_values().collect();
    faces.sort_unstable();
    faces.into_iter().map(|(element, face)| elements[element].face(face)).collect()
}

impl Canvas {
    /// Draws some cells as large as fits, on a canvas that is no taller than they need.
    pub fn new(cells: &Cells, width: usize, most_height: usize) -> Self {
        let view = if cells.elements[0].shape.dimension() == 3 { OBLIQUE } else { FROM_ABOVE };
        let turned: Vec<Vector> =
            cells.points.iter().map(|point| view.map(|axis| dot(axis, *point))).collect();
        let bounds = Bounds::of(turned.iter().copied());
        let size = minus(bounds.high, bounds.low);
        let room = |pixels: usize| pixels as f64 - 2.0 * MARGIN;
        let scale = (room(width) / size[0]).min(room(most_height) / size[1]);
        let height = (scale * size[1] + 2.0 * MARGIN) as usize;
        let corner = [(width as f64 - scale * size[0]) / 2.0, MARGIN, 0.0];
        let in_pixels = |point: Vector| -> Vector {
            std::array::from_fn(|k| corner[k] + scale * (point[k] - bounds.low[k]))
        };

        let mut canvas = Self { width, height, pixels: vec![None; width * height] };
        for face in surface(&cells.elements) {
            let around = face.corners();
            for pair in around[1..].windows(2) {
                let corners = [around[0], pair[0], pair[1]];
                canvas.fill(corners, corners.map(|k| in_pixels(turned[k as usize])), face.part);
            }
        }
        canvas
    }

    /// Draws a triangle whose `corners` have these places, wherever nothing is nearer to the eye.
    fn fill(&mut self, corners: [u32; 3], places: [Vector; 3], part: usize) {
        let [a, b, c] = places;
        let across = cross(minus(b, a), minus(c, a));
        if across[2] <= 0.0 {
            return;
        }
        let normal = across.map(|component| component / length(across));
        let Bounds { low, high } = Bounds::of(places);
        for up in low[1] as usize..self.height.min(high[1] as usize + 1) {
            for right in low[0] as usize..self.width.min(high[0] as usize + 1) {
                let centre = [right as f64 + 0.5, up as f64 + 0.5, 0.0];
                let opposite = |(p, q)| cross(minus(p, centre), minus(q, centre))[2] / across[2];
                let weights = [(b, c), (c, a), (a, b)].map(opposite);
                let depth = dot(weights, places.map(|place| place[2]));
                let pixel = &mut self.pixels[(self.height - 1 - up) * self.width + right];
                let is_inside = weights.iter().all(|weight| *weight >= -1e-9);
                if is_inside && pixel.is_none_or(|seen| seen.depth < depth) {
                    *pixel = Some(Seen { corners, weights, normal, depth, part });
                }
            }
        }
    }

    /// Whether a pixel is on the part's outline, on a crease, or between two regions.
    pub fn is_edge(&self, pixel: usize) -> bool {
        let mut neighbours = [1, self.width].into_iter().filter_map(|k| self.pixels.get(pixel + k));
        neighbours.any(|neighbour| match (&self.pixels[pixel], neighbour) {
            (Some(here), Some(there)) => !here.continues(there),
            (here, there) => here.is_some() != there.is_some(),
        })
    }
}
