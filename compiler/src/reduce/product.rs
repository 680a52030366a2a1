//! The product of a small matrix and a vector, where the generic kernels spend most of their time.

use faer::MatRef;

use crate::runtime::Real;
use crate::runtime::internal::{Simd, Task, dispatch};

/// The columns that are added in one pass, so that the sums are loaded and stored less often.
const COLUMNS: usize = 4;

/// Computes `out += scale · a x`. It uses no FMA, so all CPUs compute the same bits.
pub fn add_product<T: Real>(out: &mut [T], scale: T, a: MatRef<T>, x: &[T]) {
    assert!(a.nrows() == out.len() && a.ncols() == x.len());
    let Some(a) = a.try_as_col_major() else {
        for (sum, row) in out.iter_mut().zip(a.row_iter()) {
            for (entry, value) in row.iter().zip(x) {
                *sum += scale * *entry * *value;
            }
        }
        return;
    };
    dispatch(Product { out, scale, column: |j| a.col(j).as_slice(), x });
}

struct Product<'a, T, F> {
    out: &'a mut [T],
    scale: T,
    /// Gives a column of the matrix by its number.
    column: F,
    x: &'a [T],
}

impl<'a, T: Real, F: Fn(usize) -> &'a [T]> Task for Product<'a, T, F> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, _: S) {
        let Self { out, scale, column, x } = self;
        let rows = out.len();
        let (groups, rest) = x.as_chunks::<COLUMNS>();
        for (number, group) in groups.iter().enumerate() {
            let first = COLUMNS * number;
            let a = &column(first)[..rows];
            let b = &column(first + 1)[..rows];
            let c = &column(first + 2)[..rows];
            let d = &column(first + 3)[..rows];
            let weights = group.map(|value| scale * value);
            for i in 0..rows {
                out[i] += (weights[0] * a[i] + weights[1] * b[i])
                    + (weights[2] * c[i] + weights[3] * d[i]);
            }
        }
        for (j, value) in (COLUMNS * groups.len()..).zip(rest) {
            let weight = scale * *value;
            for (sum, entry) in out.iter_mut().zip(column(j)) {
                *sum += weight * *entry;
            }
        }
    }
}

#[test]
fn the_product_is_the_plain_sum_for_any_shape_and_layout() {
    for (rows, columns) in [(0, 3), (1, 1), (3, 4), (17, 11), (5, 0)] {
        let entry = |i: usize, j: usize| (3 * i + j * j) as f64 - 7.0;
        let x: Vec<f64> = (0..columns).map(|j| j as f64 - 2.0).collect();
        let plain =
            (0..rows).map(|i| 1.0 + (0..columns).map(|j| 2.0 * entry(i, j) * x[j]).sum::<f64>());
        let plain: Vec<f64> = plain.collect();
        let by_columns = faer::Mat::from_fn(rows, columns, entry);
        let by_rows = by_columns.transpose().to_owned();
        for a in [by_columns.as_ref(), by_rows.transpose()] {
            let mut out = vec![1.0; rows];
            add_product(&mut out, 2.0, a, &x);
            assert_eq!(out, plain);
        }
    }
}
