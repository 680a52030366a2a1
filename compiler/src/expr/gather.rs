//! What `at`, `mean`, `integral`, `highest` and `lowest` read. Each *gathers* an expression from
//! other points than the one at which its result is used, and so takes axes away from it.

use super::extent::{Axes, Extent};

#[derive(Clone, Debug, PartialEq)]
pub struct Gather {
    pub kind: GatherKind,
    pub over: Over,
    /// The arguments after the first, as they are written.
    pub text: String,
    /// The axes that are taken away, with the layers that are read along each. It is empty until
    /// the expression has been placed on its domain.
    pub within: Extent,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GatherKind {
    At,
    Mean,
    Integral,
    Highest,
    Lowest,
    /// The mean over a node's own volume, in all layers of its field. Only assembly makes it.
    Cell,
    /// The value on the other side of a contact. Only assembly makes it.
    Across,
}

/// The place that a gather names.
#[derive(Clone, Debug, PartialEq)]
pub enum Over {
    /// The whole domain of the expression.
    All,
    Axis(usize),
    Region(usize),
    Side(Side),
    /// A coordinate on each of some axes.
    Point(Vec<(usize, Coordinate)>),
    Surface(Surface),
    /// The points of the field of this number.
    Field(usize),
}

/// Some faces of a mesh.
#[derive(Clone, Debug, PartialEq)]
pub enum Surface {
    /// The boundary of this number.
    Named(usize),
    /// The outer surface of a domain, but for these boundaries.
    Rest(Vec<usize>),
}

/// The kind of place that a name must mean. A mesh may have one name for both.
#[derive(Clone, Copy, PartialEq)]
pub enum PlaceKind {
    Any,
    Region,
    Boundary,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Coordinate {
    /// The lower (0) or the upper (1) end of the expression's own domain.
    End(usize),
    Value(f64),
}

/// One end of one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Side {
    pub axis: usize,
    /// The lower end is 0, and the upper end is 1.
    pub end: usize,
}

impl Side {
    /// The direction of a step into the grid.
    pub fn inward(self) -> isize {
        if self.end == 0 { 1 } else { -1 }
    }
}

impl Gather {
    pub fn new(kind: GatherKind, over: Over) -> Self {
        Self { kind, over, text: String::new(), within: Extent::default() }
    }

    /// This `at` without its coordinates along any but some `axes`.
    pub fn only(&self, axes: Axes) -> Self {
        let mut gather = Self { within: self.within.clone().only(axes), ..self.clone() };
        if let Over::Point(coordinates) = &mut gather.over {
            let dropped = self.within.axes().without(axes);
            coordinates.retain(|(axis, _)| !dropped.contains(*axis));
        }
        gather
    }

    /// Whether the result varies from point to point as the argument does.
    pub fn is_local(&self) -> bool {
        matches!(self.kind, GatherKind::Cell | GatherKind::Across)
    }

    pub fn is_extreme(&self) -> bool {
        matches!(self.kind, GatherKind::Highest | GatherKind::Lowest)
    }

    /// The first three coordinates of an `at`, with zero for any that it lacks.
    pub fn position(&self) -> [f64; 3] {
        std::array::from_fn(|axis| match self.coordinate(axis) {
            Some(Coordinate::Value(at)) => at,
            _ => 0.0,
        })
    }

    /// The one coordinate that is read along an axis, or `None` if all of the axis is.
    pub fn coordinate(&self, axis: usize) -> Option<Coordinate> {
        match &self.over {
            Over::Side(side) if side.axis == axis => Some(Coordinate::End(side.end)),
            Over::Point(coordinates) => {
                coordinates.iter().find(|(along, _)| *along == axis).map(|(_, at)| *at)
            }
            _ => None,
        }
    }
}

impl GatherKind {
    /// The kinds that a user can write.
    pub const WRITTEN: [Self; 5] =
        [Self::At, Self::Mean, Self::Integral, Self::Highest, Self::Lowest];

    pub fn name(self) -> &'static str {
        match self {
            Self::At => "at",
            Self::Mean => "mean",
            Self::Integral => "integral",
            Self::Highest => "highest",
            Self::Lowest => "lowest",
            Self::Cell => "share",
            Self::Across => "across",
        }
    }
}
