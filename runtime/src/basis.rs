//! Work outside a step: projecting and reconstructing, outputs, and folding parameters in.

use core::ops::Range;

use super::Real;

/// One field's part of x ≈ offset + Φ x̂.
///
/// For each unknown, `bytes` holds its row of Φ, then that of W Φ if `weighted`, then its entry of
/// each offset vector, all little-endian. Bytes compile at once, where N·n literals would not.
#[derive(Clone, Debug)]
pub struct StoredBasis {
    /// The rows, one for each unknown.
    pub bytes: &'static [u8],
    /// The field's place in x̂.
    pub modes: Range<usize>,
    /// Whether the inner product has a weight W.
    pub weighted: bool,
}

impl StoredBasis {
    /// For each unknown: its row of Φ, its row of the projector, and its offset under these
    /// `weights` of the offset vectors.
    pub(super) fn rows<T: Real>(&self, weights: &[T]) -> impl Iterator<Item = (&[u8], &[u8], T)> {
        let modes = self.modes.len() * size_of::<T>();
        let both = if self.weighted { 2 * modes } else { modes };
        self.bytes.chunks_exact((both + size_of_val(weights)).max(1)).map(move |row| {
            let part = |range: Range<usize>| row.get(range).unwrap_or(&[]);
            (part(0..modes), part(both - modes..both), inner(part(both..row.len()), weights))
        })
    }

    /// Sets the field's part of `state` to the projection of `value(0)`, `value(1)`, ….
    pub fn project<T: Real>(&self, state: &mut [T], offset: &[T], value: impl Fn(usize) -> T) {
        let coordinates = state.get_mut(self.modes.clone()).unwrap_or(&mut []);
        coordinates.fill(T::ZERO);
        for (point, (_, projector, offset)) in self.rows(offset).enumerate() {
            let value = value(point) - offset;
            for (sum, entry) in coordinates.iter_mut().zip(numbers::<T>(projector)) {
                *sum += value * entry;
            }
        }
    }

    /// Writes the field's values to `full`.
    pub fn reconstruct<T: Real>(&self, state: &[T], offset: &[T], full: &mut [T]) {
        let coordinates = state.get(self.modes.clone()).unwrap_or(&[]);
        for (value, (modes, _, offset)) in full.iter_mut().zip(self.rows(offset)) {
            *value = offset + inner(modes, coordinates);
        }
    }
}

/// The numbers that little-endian bytes hold.
fn numbers<T: Real>(bytes: &[u8]) -> impl Iterator<Item = T> {
    bytes.chunks_exact(size_of::<T>()).map(T::from_bytes)
}

/// The inner product of `values` with the numbers that `bytes` holds.
fn inner<T: Real>(bytes: &[u8], values: &[T]) -> T {
    numbers::<T>(bytes).zip(values).fold(T::ZERO, |sum, (a, b)| sum + a * *b)
}

/// `out += weight · Σⱼ columns[j] · x[j]`.
pub fn add_columns<T: Real, const HEIGHT: usize>(
    out: &mut [T; HEIGHT],
    weight: T,
    columns: &[[T; HEIGHT]],
    x: &[T],
) {
    for (column, x) in columns.iter().zip(x) {
        let factor = weight * *x;
        out.iter_mut().zip(column).for_each(|(sum, entry)| *sum += factor * *entry);
    }
}

/// Folds the parameters into one table: `out = Σ θ · table`.
pub fn fold<T: Real, const HEIGHT: usize, const COLUMNS: usize>(
    out: &mut [[T; HEIGHT]; COLUMNS],
    parts: &[(T, &[[T; HEIGHT]; COLUMNS])],
) {
    let out = out.as_flattened_mut();
    out.fill(T::ZERO);
    for (theta, table) in parts {
        out.iter_mut().zip(table.as_flattened()).for_each(|(sum, entry)| *sum += *theta * *entry);
    }
}

/// xⁿ for a small n, by multiplication.
#[inline(always)]
pub fn power<T: Real>(x: T, n: u32) -> T {
    (0..n).fold(T::ONE, |product, _| product * x)
}
