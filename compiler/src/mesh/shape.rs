//! The shapes of elements. Corners and middle nodes are numbered as Gmsh does.

/// A corner that a face with fewer than four lacks.
const NO_CORNER: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    Line,
    Triangle,
    Quadrilateral,
    Tetrahedron,
    Hexahedron,
    Wedge,
    Pyramid,
}

/// An edge or a face, by its distinct corners in ascending order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Key([u32; 4]);

impl Key {
    /// The key of up to four `corners`. A collapsed element repeats some.
    pub fn new(corners: impl IntoIterator<Item = u32>) -> Self {
        let mut sorted = [NO_CORNER; 4];
        for (place, corner) in corners.into_iter().take(4).enumerate() {
            if !sorted.contains(&corner) {
                sorted[place] = corner;
            }
        }
        sorted.sort_unstable();
        Self(sorted)
    }

    pub fn corners(&self) -> &[u32] {
        &self.0[..self.0.partition_point(|corner| *corner != NO_CORNER)]
    }
}

impl Shape {
    pub const ALL: [Self; 7] = [
        Self::Line,
        Self::Triangle,
        Self::Quadrilateral,
        Self::Tetrahedron,
        Self::Hexahedron,
        Self::Wedge,
        Self::Pyramid,
    ];

    pub fn dimension(self) -> usize {
        match self {
            Self::Line => 1,
            Self::Triangle | Self::Quadrilateral => 2,
            _ => 3,
        }
    }

    pub fn corners(self) -> usize {
        match self {
            Self::Line => 2,
            Self::Triangle => 3,
            Self::Quadrilateral | Self::Tetrahedron => 4,
            Self::Pyramid => 5,
            Self::Wedge => 6,
            Self::Hexahedron => 8,
        }
    }

    /// The shape of a face that has so many corners.
    pub fn of_face(corners: usize) -> Self {
        match corners {
            2 => Self::Line,
            3 => Self::Triangle,
            _ => Self::Quadrilateral,
        }
    }

    /// The corners of each face, anticlockwise from outside. The faces of a plane shape are its
    /// edges.
    #[rustfmt::skip]
    pub fn faces(self) -> &'static [&'static [usize]] {
        match self {
            Self::Line => &[],
            Self::Triangle | Self::Quadrilateral => &self.middles()[..self.corners()],
            Self::Tetrahedron => &[&[0, 2, 1], &[0, 1, 3], &[1, 2, 3], &[0, 3, 2]],
            Self::Hexahedron => &[
                &[0, 3, 2, 1], &[4, 5, 6, 7], &[0, 1, 5, 4], &[1, 2, 6, 5], &[2, 3, 7, 6],
                &[0, 4, 7, 3],
            ],
            Self::Wedge => &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[1, 2, 5, 4], &[0, 3, 5, 2]],
            Self::Pyramid => &[&[0, 3, 2, 1], &[0, 1, 4], &[1, 2, 4], &[2, 3, 4], &[3, 0, 4]],
        }
    }

    /// For each further node of the element of second order, the corners that it lies between:
    /// those of the edges, then of the faces with four, then of a hexahedron itself.
    #[rustfmt::skip]
    pub fn middles(self) -> &'static [&'static [usize]] {
        match self {
            Self::Line => &[&[0, 1]],
            Self::Triangle => &[&[0, 1], &[1, 2], &[2, 0]],
            Self::Quadrilateral => &[&[0, 1], &[1, 2], &[2, 3], &[3, 0], &[0, 1, 2, 3]],
            Self::Tetrahedron => &[&[0, 1], &[1, 2], &[2, 0], &[3, 0], &[3, 2], &[3, 1]],
            Self::Hexahedron => &[
                &[0, 1], &[0, 3], &[0, 4], &[1, 2], &[1, 5], &[2, 3], &[2, 6], &[3, 7], &[4, 5],
                &[4, 7], &[5, 6], &[6, 7],
                &[0, 3, 2, 1], &[0, 1, 5, 4], &[0, 4, 7, 3], &[1, 2, 6, 5], &[2, 3, 7, 6],
                &[4, 5, 6, 7],
                &[0, 1, 2, 3, 4, 5, 6, 7],
            ],
            Self::Wedge => &[
                &[0, 1], &[0, 2], &[0, 3], &[1, 2], &[1, 4], &[2, 5], &[3, 4], &[3, 5], &[4, 5],
                &[0, 1, 4, 3], &[0, 3, 5, 2], &[1, 2, 5, 4],
            ],
            Self::Pyramid => &[
                &[0, 1], &[0, 3], &[0, 4], &[1, 2], &[1, 4], &[2, 3], &[2, 4], &[3, 4],
                &[0, 3, 2, 1],
            ],
        }
    }

    /// The corner that each corner of a hexahedron collapses to. Every shape is such a hexahedron,
    /// or a quadrilateral or a line, and takes its shape functions from that.
    pub fn collapsed(self) -> &'static [usize] {
        match self {
            Self::Line => &[0, 1],
            Self::Triangle => &[0, 1, 2, 2],
            Self::Quadrilateral => &[0, 1, 2, 3],
            Self::Tetrahedron => &[0, 1, 2, 2, 3, 3, 3, 3],
            Self::Hexahedron => &[0, 1, 2, 3, 4, 5, 6, 7],
            Self::Wedge => &[0, 1, 2, 2, 3, 4, 5, 5],
            Self::Pyramid => &[0, 1, 2, 3, 4, 4, 4, 4],
        }
    }
}
