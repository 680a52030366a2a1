//! The points of a domain, and the cells between them.

use crate::assemble::Domain;
use crate::mesh::{Element, Points, Shape, Vector};
use crate::problem::Patch;

/// The steps along each axis from a box's first corner to each, in the order of a hexahedron's.
const CORNERS: [[isize; 3]; 8] =
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]];

pub struct Cells {
    /// The place of each of a field's unknowns. A grid's axes become x, y and z, in their order.
    pub points: Vec<Vector>,
    /// The cells, whose corners are numbers of points.
    pub elements: Vec<Element>,
}

impl Cells {
    /// The cells of a domain, unless it is a single number or its places are not known.
    pub fn of(domain: &Domain) -> Option<Self> {
        match domain {
            Domain::Mesh(points) => Some(Self::of_mesh(points)),
            _ => Self::of_patch(domain.patch()?),
        }
    }

    fn of_mesh(points: &Points) -> Self {
        let dual = &points.dual;
        let mut elements = Vec::new();
        for (number, element) in dual.mesh.elements.iter().enumerate() {
            if points.parts().contains(&element.part) {
                let slots = dual.corners(number).iter();
                let corners = slots.filter_map(|slot| points.of_slot(*slot as usize));
                elements.push(element.child(element.shape, corners.map(|point| point as u32)));
            }
        }
        let places = (0..points.len()).map(|point| dual.position(points.first_slot(point)));
        Self { points: places.collect(), elements }
    }

    fn of_patch(patch: Patch) -> Option<Self> {
        let axes: Vec<usize> = patch.axes().collect();
        let shapes = [Shape::Line, Shape::Quadrilateral, Shape::Hexahedron];
        let shape = *shapes.get(axes.len().checked_sub(1)?)?;
        let mut cells = Self { points: Vec::new(), elements: Vec::new() };
        for number in 0..patch.len() {
            let first = patch.point(number);
            let position = patch.grid.position(first);
            cells.points.push([0, 1, 2].map(|k| axes.get(k).map_or(0.0, |axis| position[*axis])));
            let corners = CORNERS[..shape.corners()].iter().map(|steps| {
                let mut corner = first;
                axes.iter().zip(steps).for_each(|(axis, step)| corner[*axis] += step);
                patch.number(corner).map(|number| number as u32)
            });
            if let Some(corners) = corners.collect::<Option<Vec<u32>>>() {
                cells.elements.push(Element::new(shape, corners));
            }
        }
        Some(cells)
    }
}
