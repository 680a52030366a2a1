//! Where a field or an expression lives, whatever the fineness of the grid.

use std::collections::{BTreeMap, BTreeSet};

/// A set of axes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Axes(u8);

/// Some layers of an axis, by their numbers. An axis without `layers` has only layer 0. A mesh
/// counts as axis 0, and its parts as the layers.
pub type Layers = BTreeSet<usize>;

/// The axes that something varies along, each with the layers in which it exists. It is constant
/// along any other axis, so an empty extent is that of a single number.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Extent(pub BTreeMap<usize, Layers>);

impl Axes {
    pub fn one(axis: usize) -> Self {
        Self(1 << axis)
    }

    pub fn contains(self, axis: usize) -> bool {
        self.0 >> axis & 1 == 1
    }

    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        (0..u8::BITS as usize).filter(move |axis| self.contains(*axis))
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The axis, if there is exactly one.
    pub fn single(self) -> Option<usize> {
        self.0.is_power_of_two().then(|| self.0.trailing_zeros() as usize)
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl FromIterator<usize> for Axes {
    fn from_iter<I: IntoIterator<Item = usize>>(axes: I) -> Self {
        axes.into_iter().map(Self::one).fold(Self::default(), Self::union)
    }
}

impl Extent {
    /// Some layers of one axis.
    pub fn along(axis: usize, layers: Layers) -> Self {
        Self([(axis, layers)].into())
    }

    pub fn axes(&self) -> Axes {
        self.0.keys().copied().collect()
    }

    pub fn is_lumped(&self) -> bool {
        self.0.is_empty()
    }

    /// Where a product of two things lives: on the axes of either, in the layers that they share.
    pub fn shared_with(mut self, other: &Self) -> Self {
        for (axis, layers) in &other.0 {
            let shared = self.0.entry(*axis).or_insert_with(|| layers.clone());
            shared.retain(|layer| layers.contains(layer));
        }
        self
    }

    /// This extent with its layers along the axes of `other` replaced by those of `other`.
    pub fn replaced_by(mut self, other: &Self) -> Self {
        self.0.extend(other.0.clone());
        self
    }

    /// This extent on only those of its axes that are among `axes`.
    pub fn only(mut self, axes: Axes) -> Self {
        self.0.retain(|axis, _| axes.contains(*axis));
        self
    }

    pub fn without(mut self, axes: Axes) -> Self {
        self.0.retain(|axis, _| !axes.contains(*axis));
        self
    }
}
