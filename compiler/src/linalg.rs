//! Dense algebra that several stages share. It runs on one thread, so that results do not depend
//! on how many there are.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::error::{Error, Result};

/// The Euclidean distance between two vectors.
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

/// Adds `scale` times the matrix product `a b` to `out`.
pub fn add_product(out: MatMut<f64>, scale: f64, a: MatRef<f64>, b: MatRef<f64>) {
    matmul(out, Accum::Add, a, b, scale, Par::Seq);
}

pub fn product(a: MatRef<f64>, b: MatRef<f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.nrows(), b.ncols());
    add_product(out.as_mut(), 1.0, a, b);
    out
}

/// A slice as a matrix of one column.
pub fn column(values: &[f64]) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(values, values.len(), 1)
}

/// The entries of a matrix, column by column.
pub fn entries(a: MatRef<'_, f64>) -> impl Iterator<Item = f64> + '_ {
    (0..a.ncols()).flat_map(move |j| (0..a.nrows()).map(move |i| a[(i, j)]))
}

/// The least and the greatest of the `values`.
pub fn bounds(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
}

/// Appends the columns of `b` to `a`.
pub fn append(a: &mut Mat<f64>, b: MatRef<f64>) {
    let start = a.ncols();
    a.resize_with(b.nrows(), start + b.ncols(), |_, _| 0.0);
    a.as_mut().subcols_mut(start, b.ncols()).copy_from(b);
}

/// The left singular vectors and the singular values, largest first.
pub fn left_singular(a: MatRef<f64>) -> Result<(Mat<f64>, Vec<f64>)> {
    if a.ncols() == 0 || a.nrows() == 0 {
        return Ok((Mat::zeros(a.nrows(), 0), Vec::new()));
    }
    let svd = a.thin_svd().map_err(|_| Error::Decomposition { what: "an SVD" })?;
    Ok((svd.U().to_owned(), svd.S().column_vector().iter().copied().collect()))
}

/// The eigenvectors and eigenvalues of a symmetric matrix, largest first.
pub fn symmetric_eigen(a: MatRef<f64>) -> Result<(Mat<f64>, Vec<f64>)> {
    let failed = |_| Error::Decomposition { what: "an eigendecomposition" };
    let eigen = a.self_adjoint_eigen(faer::Side::Lower).map_err(failed)?;
    let values = eigen.S().column_vector().iter().rev().copied().collect();
    Ok((eigen.U().reverse_cols().to_owned(), values))
}

/// The factor R of a thin QR decomposition.
pub fn triangular_factor(a: MatRef<f64>) -> Mat<f64> {
    a.qr().thin_R().to_owned()
}

/// The inverse of a square matrix, unless it is singular or nearly so.
pub fn inverse(a: MatRef<f64>) -> Option<Mat<f64>> {
    use faer::linalg::solvers::DenseSolveCore;
    let inverse = a.partial_piv_lu().inverse();
    (inverse.is_all_finite() && a.norm_max() * inverse.norm_max() < 1e10).then_some(inverse)
}

/// Makes the largest entry of each column positive.
///
/// A symmetric problem has modes with two peaks of opposite sign, which round-off would order at
/// random. So entries within 1e-4 of the largest count as equal, and the first decides.
pub fn fix_signs(mut a: MatMut<f64>) {
    for j in 0..a.ncols() {
        let peak = (1.0 - 1e-4) * a.as_ref().col(j).norm_max();
        let first_peak = a.as_ref().col(j).iter().copied().find(|entry| entry.abs() >= peak);
        if first_peak.is_some_and(|entry| entry < 0.0) {
            for entry in a.as_mut().col_mut(j).iter_mut() {
                *entry = -*entry;
            }
        }
    }
}
