//! The places at which an expression is evaluated.

use crate::assemble::domain::Domain;
use crate::expr::Axes;
use crate::limits::AXES;
use crate::problem::{Grid, Patch, Point, Window};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Place {
    Grid(GridPlace),
    Mesh(MeshPlace),
}

/// A slot of a mesh, or the link from it to a `far` one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct MeshPlace {
    pub slot: usize,
    pub far: Option<usize>,
    /// Whether the value is a summand of an integral, and is not wanted for itself.
    pub is_integrated: bool,
}

/// The places that make up one point of a field, each with its share of the point's volume.
pub type Pieces = Vec<(Place, f64)>;

impl Default for Place {
    /// The place of a single number.
    fn default() -> Self {
        Self::Grid(GridPlace::default())
    }
}

impl From<GridPlace> for Place {
    fn from(place: GridPlace) -> Self {
        Self::Grid(place)
    }
}

impl From<MeshPlace> for Place {
    fn from(place: MeshPlace) -> Self {
        Self::Mesh(place)
    }
}

impl Place {
    /// Whether the place lies between two nodes.
    pub fn is_between(self) -> bool {
        match self {
            Self::Grid(place) => place.face.is_some(),
            Self::Mesh(place) => place.far.is_some(),
        }
    }

    /// The pieces of a domain's point. A balance `is_integrated` over each.
    pub fn pieces(domain: &Domain, point: usize, is_integrated: bool) -> Pieces {
        let Domain::Mesh(points) = domain else {
            let node = domain.patch().map(|patch| GridPlace::numbered(patch, point));
            return vec![(node.unwrap_or_default().into(), 1.0)];
        };
        let pieces = points.slots(point).map(|slot| {
            let place = MeshPlace { slot, far: None, is_integrated };
            (place.into(), points.dual.slots[slot].volume / points.volume(point))
        });
        pieces.collect()
    }
}

impl MeshPlace {
    /// A slot whose value is wanted for itself.
    pub fn node(slot: usize) -> Self {
        Self { slot, far: None, is_integrated: false }
    }
}

/// A point of a window, or on finite volumes the face above it along an axis.
///
/// The window bounds the point's volume, and the nodes that a difference may read.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct GridPlace {
    pub point: Point,
    pub face: Option<usize>,
    pub window: Window,
}

impl GridPlace {
    /// The point of a patch that has this number.
    pub fn numbered(patch: Patch, number: usize) -> Self {
        Self { point: patch.point(number), face: None, window: patch.window }
    }

    /// Another point of the same window.
    pub fn moved_to(self, point: Point) -> Self {
        Self { point, face: None, ..self }
    }

    pub fn patch(self, grid: &Grid) -> Patch<'_> {
        Patch { grid, window: self.window }
    }

    /// The place as something that varies only along some `axes` sees it.
    pub fn only(self, axes: Axes) -> Self {
        let point = std::array::from_fn(|k| if axes.contains(k) { self.point[k] } else { 0 });
        Self { point, face: self.face, window: self.window.only(axes) }
    }

    /// The layer along each axis in which the window starts.
    pub fn layers(self, grid: &Grid) -> [usize; AXES] {
        let patch = self.patch(grid);
        std::array::from_fn(|k| grid.axes.get(k).map_or(0, |a| a.layer_above(patch.nodes(k)[0])))
    }

    /// The place as each layer that it touches sees it, with that layer's share of its volume. Only
    /// the layers of some `axes` are told apart.
    pub fn in_each_layer(self, grid: &Grid, axes: Axes) -> Vec<(Self, f64)> {
        let patch = self.patch(grid);
        let mut pieces = vec![(self, 1.0)];
        for axis in axes.iter() {
            let along = &grid.axes[axis];
            let node = self.point[axis];
            let [first, last] = patch.nodes(axis);
            let above = along.layer_above(node.min(last - 1));
            let below = along.layer_above((node - 1).max(first));
            let touched = if self.face == Some(axis) { above..=above } else { below..=above };
            let mut split = Vec::new();
            for (place, share) in pieces {
                for layer in touched.clone() {
                    let piece =
                        Self { window: place.window.with(axis, along.layer(layer)), ..place };
                    let part = if touched.start() == touched.end() {
                        1.0
                    } else {
                        piece.patch(grid).weight(axis, node) / patch.weight(axis, node)
                    };
                    split.push((piece, share * part));
                }
            }
            pieces = split;
        }
        pieces
    }
}
