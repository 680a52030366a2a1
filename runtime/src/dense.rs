//! Products and inverses of small matrices, stored as `N` padded columns.

use super::Real;
use super::kernel::Singular;
use super::simd::Simd;

/// `y += A x`.
#[inline(always)]
pub(super) fn multiply<S: Simd, T: Real, const N: usize, const R: usize>(
    simd: S,
    y: &mut [T; R],
    a: &[[T; R]; N],
    x: &[T],
) {
    if const { R <= 32 } {
        multiply_rows::<S, T, N, R, R>(simd, y, a, x, 0);
    } else {
        // Each pass takes as many rows as fit in registers.
        let (whole, eights) = (R / 32 * 32, R / 8 * 8);
        for row in (0..whole).step_by(32) {
            multiply_rows::<S, T, N, R, 32>(simd, y, a, x, row);
        }
        for row in (whole..eights).step_by(8) {
            multiply_rows::<S, T, N, R, 8>(simd, y, a, x, row);
        }
        multiply_rows::<S, T, N, R, 4>(simd, y, a, x, eights);
    }
}

#[inline(always)]
fn multiply_rows<S: Simd, T: Real, const N: usize, const R: usize, const H: usize>(
    simd: S,
    y: &mut [T; R],
    a: &[[T; R]; N],
    x: &[T],
    row: usize,
) {
    let Some(y) = rows_mut::<T, H>(y, row) else {
        return;
    };
    // Two sums halve the chain of dependent multiply-adds.
    let (mut even, mut odd) = (*y, [T::ZERO; H]);
    // In a loop of sweeps, LLVM would otherwise "hoist" the matrix by copying it to the stack.
    let a = core::hint::black_box(a);
    for (column, x) in a.iter().zip(x) {
        if let Some(column) = column.get(row..).and_then(<[T]>::first_chunk) {
            simd.axpy(&mut even, *x, column);
        }
        (even, odd) = (odd, even);
    }
    simd.axpy(&mut even, T::ONE, &odd);
    *y = even;
}

/// `H` entries of a column, from `row` on.
#[inline(always)]
pub(super) fn rows_mut<T, const H: usize>(column: &mut [T], row: usize) -> Option<&mut [T; H]> {
    column.get_mut(row..)?.first_chunk_mut()
}

/// The inner product of two columns, whose length is a multiple of 4.
#[inline(always)]
pub(super) fn inner<S: Simd, T: Real, const R: usize>(simd: S, a: &[T; R], b: &[T; R]) -> T {
    let mut sums = [T::ZERO; 4];
    if const { R.is_multiple_of(8) } {
        let mut wide = [T::ZERO; 8];
        for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
            simd.multiply_add(&mut wide, a, b);
        }
        for (i, sum) in sums.iter_mut().enumerate() {
            *sum = wide[i] + wide[i + 4];
        }
    } else {
        for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
            simd.multiply_add(&mut sums, a, b);
        }
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

/// Inverts in place by Gauss–Jordan elimination on columns. An inverse is applied as one
/// matrix–vector product, where triangular solves would be a chain of dependent operations.
///
/// With `PIVOT`, each pivot is the largest in its row once column j is divided by `weights[j]`.
/// Without, the matrix must be positive definite, which needs no pivoting. Either way a pivot
/// counts as zero when it is round-off of what its row held, so units do not matter.
#[inline(always)]
pub(super) fn invert<S: Simd, T: Real, const N: usize, const P: usize, const PIVOT: bool>(
    simd: S,
    a: &mut [[T; P]; N],
    weights: &[T; P],
) -> Result<(), Singular> {
    const { assert!(N <= P) };
    let mut units = [T::ONE; N];
    let mut largest = [T::ZERO; P];
    for (j, column) in a.iter().enumerate() {
        if PIVOT {
            units[j] = T::ONE / weights[j];
            for (largest, entry) in largest.iter_mut().zip(column) {
                *largest = largest.at_least(entry.abs() * units[j]);
            }
        } else {
            largest[j] = column[j];
        }
    }

    let mut swaps = [0; N];
    for k in 0..N {
        let mut size = a[k][k];
        if PIVOT {
            let mut best = k;
            size = size.abs() * units[k];
            for j in k + 1..N {
                let candidate = a[j][k].abs() * units[j];
                if candidate > size {
                    (best, size) = (j, candidate);
                }
            }
            swaps[k] = best;
            swap(a, k, best);
            swap(&mut units, k, best);
        }
        let usable = size > T::constant(N as f32) * T::EPSILON * largest[k];
        if !usable {
            return Err(Singular);
        }

        // Masking entry k keeps each update whole: a scalar store would stall the next vector load.
        let scale = T::ONE / a[k][k];
        let (mut mask, mut pivot) = ([T::ONE; P], a[k]);
        (mask[k], pivot[k]) = (T::ZERO, T::ONE);
        pivot.iter_mut().for_each(|entry| *entry *= scale);
        for column in a.iter_mut() {
            let factor = -column[k];
            column.iter_mut().zip(&mask).for_each(|(entry, mask)| *entry *= *mask);
            simd.axpy(column, factor, &pivot);
        }
        a[k] = pivot;
    }

    for (k, &best) in swaps.iter().enumerate().rev() {
        if PIVOT && best != k {
            a.iter_mut().for_each(|column| swap(column, k, best));
        }
    }
    Ok(())
}

/// Unlike the slice's own, it has no panic for the optimiser to disprove.
#[inline(always)]
fn swap<A>(items: &mut [A], i: usize, j: usize) {
    if let Ok([a, b]) = items.get_disjoint_mut([i, j]) {
        core::mem::swap(a, b);
    }
}
