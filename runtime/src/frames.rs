//! Maps between the coordinates of one fine basis and those of the local bases that lie in it.

use core::ops::Range;

use super::Real;
use super::basis::StoredBasis;

/// One field's part of every local basis.
#[derive(Clone, Debug)]
pub struct StoredFrames<T> {
    /// For each local basis in turn, a [`StoredBasis`] with a row for each fine mode, whose offset
    /// is the centre.
    pub bytes: &'static [u8],
    /// The field's place among the fine coordinates.
    pub fine: Range<usize>,
    /// The field's place in x̂.
    pub modes: Range<usize>,
    /// One over the field's typical size.
    pub scale: T,
}

impl<T: Real> StoredFrames<T> {
    /// The field's part of one local basis.
    fn frame(&self, basis: usize) -> StoredBasis {
        let size = self.fine.len() * (self.modes.len() + 1) * size_of::<T>();
        let bytes = self.bytes.get(basis * size..(basis + 1) * size).unwrap_or(&[]);
        StoredBasis { bytes, modes: self.modes.clone(), weighted: false }
    }

    /// The field's part of the fine coordinates.
    fn part_of<'a>(&self, fine: &'a [T]) -> &'a [T] {
        fine.get(self.fine.clone()).unwrap_or(&[])
    }

    /// The field's share of the squared distance from a centre.
    fn distance(&self, basis: usize, fine: &[T]) -> T {
        let mut sum = T::ZERO;
        for ((_, _, centre), value) in self.frame(basis).rows(&[T::ONE]).zip(self.part_of(fine)) {
            let gap = self.scale * (*value - centre);
            sum += gap * gap;
        }
        sum
    }
}

/// The state nearest to `fine` in the basis whose centre is nearest, followed by that basis's
/// number.
pub fn locate<T: Real, const LEN: usize>(
    fields: &[StoredFrames<T>],
    bases: usize,
    fine: &[T],
) -> [T; LEN] {
    let distance =
        |basis| fields.iter().fold(T::ZERO, |sum, field| sum + field.distance(basis, fine));
    let distances = (0..bases).map(|basis| (basis, distance(basis)));
    let nearest = distances.reduce(|best, next| if next.1 < best.1 { next } else { best });
    let basis = nearest.map_or(0, |(basis, _)| basis);

    let mut state = [T::constant(basis as f32); LEN];
    for field in fields {
        let value = |mode: usize| field.part_of(fine).get(mode).copied().unwrap_or(T::ZERO);
        field.frame(basis).project(&mut state, &[T::ONE], value);
    }
    state
}

/// The fine coordinates of a state in one of the bases.
pub fn unfold<T: Real, const FINE: usize>(
    fields: &[StoredFrames<T>],
    basis: usize,
    state: &[T],
) -> [T; FINE] {
    let mut fine = [T::ZERO; FINE];
    for field in fields {
        let part = fine.get_mut(field.fine.clone()).unwrap_or(&mut []);
        field.frame(basis).reconstruct(state, &[T::ONE], part);
    }
    fine
}
