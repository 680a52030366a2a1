//! Products and inverses of small matrices, stored as padded columns.

use super::Real;
use super::kernel::Singular;
use super::simd::{Simd, Vector};
use super::sizes::Blank;

/// `y += A x`.
#[inline(always)]
pub(super) fn multiply<S: Simd, T: Real, C: Vector<T> + Blank>(
    simd: S,
    y: &mut C,
    a: &impl AsRef<[C]>,
    x: &[T],
) {
    if const { size_of::<C>() <= 32 * size_of::<T>() } {
        return accumulate(simd, y, a, x, Some);
    }
    // Each pass takes as many rows as fit in registers.
    let rows = y.as_ref().len();
    let thirty_twos = rows / 32 * 32;
    let eights = rows / 8 * 8;
    for row in (0..thirty_twos).step_by(32) {
        multiply_rows::<S, T, C, 32>(simd, y, a, x, row);
    }
    for row in (thirty_twos..eights).step_by(8) {
        multiply_rows::<S, T, C, 8>(simd, y, a, x, row);
    }
    multiply_rows::<S, T, C, 4>(simd, y, a, x, eights);
}

/// `y += A x`, in the `HEIGHT` rows from `row` on.
#[inline(always)]
fn multiply_rows<S: Simd, T: Real, C: Vector<T>, const HEIGHT: usize>(
    simd: S,
    y: &mut C,
    a: &impl AsRef<[C]>,
    x: &[T],
    row: usize,
) {
    if let Some(y) = rows_mut::<T, HEIGHT>(y.as_mut(), row) {
        accumulate(simd, y, a, x, |column| column.as_ref().get(row..)?.first_chunk());
    }
}

/// `y += A x`, in the `rows` of each column.
#[inline(always)]
fn accumulate<'a, S: Simd, T: Real, C: 'a, Rows: Vector<T> + Blank>(
    simd: S,
    y: &mut Rows,
    a: &'a impl AsRef<[C]>,
    x: &[T],
    rows: impl Fn(&'a C) -> Option<&'a Rows>,
) {
    // Two sums halve the chain of dependent multiply-adds.
    let mut even = y.clone();
    let mut odd = Rows::BLANK;
    // In a loop of sweeps, LLVM would otherwise "hoist" the matrix by copying it to the stack.
    let a = core::hint::black_box(a);
    for (column, x) in a.as_ref().iter().zip(x) {
        if let Some(column) = rows(column) {
            simd.axpy(&mut even, *x, column);
        }
        (even, odd) = (odd, even);
    }
    simd.axpy(&mut even, T::ONE, &odd);
    *y = even;
}

/// `HEIGHT` entries of a column, from `row` on.
#[inline(always)]
pub(super) fn rows_mut<T, const HEIGHT: usize>(
    column: &mut [T],
    row: usize,
) -> Option<&mut [T; HEIGHT]> {
    column.get_mut(row..)?.first_chunk_mut()
}

/// The inner product of two columns, whose length is a multiple of 4.
#[inline(always)]
pub(super) fn inner<S: Simd, T: Real, C: Vector<T>>(simd: S, a: &C, b: &C) -> T {
    let a = a.as_ref();
    let b = b.as_ref();
    let mut sums = [T::ZERO; 4];
    if const { size_of::<T>() == 4 && size_of::<C>().is_multiple_of(64) } {
        add_products::<S, T, 16>(simd, &mut sums, a, b);
    } else if const { size_of::<C>().is_multiple_of(8 * size_of::<T>()) } {
        add_products::<S, T, 8>(simd, &mut sums, a, b);
    } else {
        for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
            simd.multiply_add(&mut sums, a, b);
        }
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

/// Adds the products of two columns to four `sums`, `WIDTH` entries at a time.
#[inline(always)]
fn add_products<S: Simd, T: Real, const WIDTH: usize>(
    simd: S,
    sums: &mut [T; 4],
    a: &[T],
    b: &[T],
) {
    let mut wide = [T::ZERO; WIDTH];
    for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        simd.multiply_add(&mut wide, a, b);
    }
    let Some((first, others)) = wide.as_chunks().0.split_first() else { return };
    *sums = *first;
    for part in others {
        simd.axpy(sums, T::ONE, part);
    }
}

/// How many times larger than the diagonal an entry must be to become the pivot.
const DIAGONAL_BONUS: f32 = 4.0;

/// The greatest sum of the squared multipliers, in typical sizes, that pivots on the diagonal may give.
const SAFE_GROWTH: f32 = 1e4;

/// How [`invert`] chooses its pivots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pivoting {
    /// Each pivot is on the diagonal, which serves a positive definite matrix.
    Diagonal,
    /// Each pivot is on the diagonal, and the matrix counts as singular if that gives large multipliers.
    /// Its rows must have the units of the state.
    DiagonalIfSafe,
    /// Each pivot is the largest entry of its row, once column j is divided by the scale of mode j,
    /// unless the diagonal is nearly as large.
    Largest,
}

/// Inverts in place by Gauss–Jordan elimination on columns. An inverse is applied as one
/// matrix–vector product, where triangular solves would be a chain of dependent operations.
///
/// A pivot counts as zero when it is round-off of what its row held, so units do not matter.
/// `swaps` is scratch. It and each column have at least as many entries as there are columns.
#[inline(always)]
pub fn invert<S: Simd, T: Real, C: Vector<T> + Clone>(
    simd: S,
    matrix: &mut impl AsMut<[C]>,
    scales: &C,
    pivoting: Pivoting,
    swaps: &mut impl AsMut<[usize]>,
) -> Result<(), Singular> {
    let a = matrix.as_mut();
    let swaps = swaps.as_mut();
    let modes = a.len();
    let filled = |value: T| {
        let mut column = scales.clone();
        column.as_mut().fill(value);
        column
    };
    let mut units = filled(T::ONE);
    let mut largest = filled(T::ZERO);
    let mut growth = filled(T::ZERO);
    let units = units.as_mut();
    let largest = largest.as_mut();
    for (j, column) in a.iter().enumerate() {
        if pivoting == Pivoting::Largest {
            units[j] = T::ONE / scales.as_ref()[j];
            for (largest, entry) in largest.iter_mut().zip(column.as_ref()) {
                *largest = largest.at_least(entry.abs() * units[j]);
            }
        } else {
            largest[j] = column.as_ref()[j].abs();
        }
    }

    for k in 0..modes {
        let mut size = a[k].as_ref()[k];
        if pivoting == Pivoting::Largest {
            // By `get`, since the optimiser cannot always disprove a panic in the loops below.
            let candidate = |j: usize| match (a.get(j), units.get(j)) {
                (Some(column), Some(unit)) => column.as_ref()[k].abs() * *unit,
                _ => T::ZERO,
            };
            let mut best = k;
            size = candidate(k);
            // The CPU predicts that the diagonal stays, so the elimination need not wait for this.
            let threshold = T::constant(DIAGONAL_BONUS) * size;
            if (k + 1..modes).any(|j| candidate(j) > threshold) {
                for j in k + 1..modes {
                    if candidate(j) > size {
                        best = j;
                        size = candidate(j);
                    }
                }
                swap(a, k, best);
                swap(units, k, best);
            }
            swaps[k] = best;
        }
        let usable = size > T::constant(modes as f32) * T::EPSILON * largest[k];
        if !usable {
            return Err(Singular);
        }

        // A comparison for each entry vectorises, where one store would stall the loads that follow.
        let mut unit = filled(T::ZERO);
        for (row, entry) in (0_u32..).zip(unit.as_mut()) {
            *entry = if row == k as u32 { T::ONE } else { T::ZERO };
        }
        eliminate(simd, a, k, &unit, filled(T::ZERO));
        if pivoting == Pivoting::DiagonalIfSafe {
            let mut relative = filled(T::ZERO);
            let mut multipliers = filled(T::ZERO);
            simd.axpy(&mut relative, T::ONE / scales.as_ref()[k], scales);
            simd.multiply_add(&mut multipliers, &a[k], &relative);
            simd.multiply_add(&mut growth, &multipliers, &multipliers);
        }
    }
    if pivoting == Pivoting::DiagonalIfSafe {
        let is_safe =
            growth.as_ref().iter().fold(true, |all, sum| all & (*sum <= T::constant(SAFE_GROWTH)));
        return if is_safe { Ok(()) } else { Err(Singular) };
    }

    for (k, &best) in swaps.iter().enumerate().rev() {
        if pivoting == Pivoting::Largest && best != k {
            a.iter_mut().for_each(|column| swap(column.as_mut(), k, best));
        }
    }
    Ok(())
}

/// One step of [`invert`], on the pivot `a[k][k]`. `unit` is column k of the identity, and `pivot`
/// is a column of zeros to work in.
#[inline(always)]
fn eliminate<S: Simd, T: Real, C: Vector<T> + Clone>(
    simd: S,
    a: &mut [C],
    k: usize,
    unit: &C,
    mut pivot: C,
) {
    let scale = T::ONE / take_entry(simd, &mut a[k], k, unit);
    simd.axpy(&mut pivot, scale, unit);
    simd.axpy(&mut pivot, scale, &a[k]);
    for column in a.iter_mut() {
        let entry = take_entry(simd, column, k, unit);
        simd.axpy(column, -entry, &pivot);
    }
    a[k] = pivot;
}

/// Returns entry `k` of a column, and leaves zero in its place. With vectors that is done by
/// subtraction, since a scalar store would stall the vector load that follows.
#[inline(always)]
fn take_entry<S: Simd, T: Real, C: Vector<T>>(simd: S, column: &mut C, k: usize, unit: &C) -> T {
    let entry = column.as_ref()[k];
    if S::VECTORS {
        simd.axpy(column, -entry, unit);
    } else {
        column.as_mut()[k] = T::ZERO;
    }
    entry
}

/// Swaps two items. Unlike the slice's method, it has no panic for the optimiser to disprove.
#[inline(always)]
fn swap<A>(items: &mut [A], i: usize, j: usize) {
    if let Ok([a, b]) = items.get_disjoint_mut([i, j]) {
        core::mem::swap(a, b);
    }
}
