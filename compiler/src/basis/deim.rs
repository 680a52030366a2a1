//! The discrete empirical interpolation method (DEIM): the points at which a function is evaluated,
//! and how its other values follow from those.
//!
//! With the function's modes W, its values everywhere are W (PᵀW)⁺ times those at the points P. The
//! first points are the pivots of a QR decomposition (Q-DEIM), and the rest oversample.

use std::ops::Range;

use faer::linalg::solvers::{DenseSolveCore, SolveLstsq};
use faer::{Mat, MatRef};

use crate::linalg::{self, product};

/// A function with no more sites than this is evaluated at all of them.
const FEW_SITES: usize = 12;

/// Rows whose squared lengths differ by less than this share count as equally long.
const TIE: f64 = 1e-3;

/// How one function is sampled.
#[derive(Clone, Debug)]
pub struct Samples {
    /// The place of the function's values among the factors of the tables, which start with the
    /// modes.
    pub range: Range<usize>,
    /// The interpolation for each basis.
    pub interpolations: Vec<Interpolation>,
}

/// The points of one function in one basis, with the matrix that interpolates from them.
#[derive(Clone, Debug)]
pub struct Interpolation {
    /// The indices of the points among the function's sites, ascending.
    pub points: Vec<usize>,
    /// The matrix W (PᵀW)⁺, with a row for each site and a column for each point.
    pub weights: Mat<f64>,
}

/// The number of points for this many modes. Oversampling by a quarter keeps the fit from
/// amplifying errors. If that takes four fifths of the sites, all are used.
pub fn count(modes: usize, sites: usize) -> usize {
    let points = modes + modes.div_ceil(4);
    if sites <= FEW_SITES || 5 * points >= 4 * sites { sites } else { points }
}

impl Interpolation {
    /// The exact interpolation, in which every site is a point.
    pub fn everywhere(sites: usize) -> Self {
        Self { points: (0..sites).collect(), weights: Mat::identity(sites, sites) }
    }

    /// Chooses `count` points for some orthonormal `modes`.
    pub fn new(modes: MatRef<f64>, count: usize) -> Self {
        let mut points = pivots(modes);
        while points.len() < count {
            points.push(most_sensitive_site(modes, &points));
        }
        points.sort_unstable();
        let inverse = rows(modes, &points).qr().solve_lstsq(Mat::<f64>::identity(count, count));
        Self { weights: product(modes, inverse.as_ref()), points }
    }
}

/// The rows of `modes` at the points, which is PᵀW.
fn rows(modes: MatRef<f64>, points: &[usize]) -> Mat<f64> {
    Mat::from_fn(points.len(), modes.ncols(), |i, j| modes[(points[i], j)])
}

/// The longest row that is not `taken`. Near ties go to the first, so round-off does not decide.
fn longest_row(matrix: &Mat<f64>, taken: &[usize]) -> usize {
    let mut lengths = vec![0.0; matrix.nrows()];
    for column in 0..matrix.ncols() {
        for (sum, entry) in lengths.iter_mut().zip(matrix.col_as_slice(column)) {
            *sum += entry * entry;
        }
    }
    for row in taken {
        lengths[*row] = -1.0;
    }
    let [_, longest] = linalg::bounds(lengths.iter().copied());
    lengths.iter().position(|length| *length >= (1.0 - TIE) * longest).unwrap_or(0)
}

/// One point for each mode: the pivots of a QR decomposition of Wᵀ.
fn pivots(modes: MatRef<f64>) -> Vec<usize> {
    let mut remainder = modes.to_owned();
    let mut points = Vec::new();
    for _ in 0..modes.ncols() {
        let point = longest_row(&remainder, &points);
        let direction = rows(remainder.as_ref(), &[point]) / remainder.row(point).norm_l2();
        let along = product(remainder.as_ref(), direction.transpose());
        linalg::add_product(remainder.as_mut(), -1.0, along.as_ref(), direction.as_ref());
        points.push(point);
    }
    points
}

/// The site whose fitted value is the most sensitive to errors at the points so far.
fn most_sensitive_site(modes: MatRef<f64>, points: &[usize]) -> usize {
    let factor = linalg::triangular_factor(rows(modes, points).as_ref());
    longest_row(&product(modes, factor.partial_piv_lu().inverse().as_ref()), points)
}
