//! The discrete empirical interpolation method (DEIM): the points at which a function is evaluated,
//! and what each of them stands for.
//!
//! With the function's modes W, its values everywhere are W (PᵀW)⁺ times those at the points P.

use std::ops::Range;

use faer::linalg::solvers::{DenseSolveCore, SolveLstsq};
use faer::{Mat, MatRef};

use crate::linalg::{self, product};

/// A function with no more sites than this is evaluated at all of them.
const FEW: usize = 12;

/// How one function is sampled.
#[derive(Clone, Debug)]
pub struct Samples {
    /// The place of its values among the factors of the tables, which start with the modes.
    pub range: Range<usize>,
    /// One for each basis.
    pub interpolations: Vec<Interpolation>,
}

#[derive(Clone, Debug)]
pub struct Interpolation {
    /// Among the function's sites, ascending.
    pub points: Vec<usize>,
    /// A row for each site, and a column for each point.
    pub weights: Mat<f64>,
}

/// The points for this many modes. A quarter more than the modes keep the fit from amplifying errors.
pub fn count(modes: usize, sites: usize) -> usize {
    let points = modes + modes.div_ceil(4);
    if sites <= FEW || 5 * points >= 4 * sites { sites } else { points }
}

impl Interpolation {
    pub fn everywhere(sites: usize) -> Self {
        Self { points: (0..sites).collect(), weights: Mat::identity(sites, sites) }
    }

    /// For orthonormal `modes`.
    pub fn new(modes: MatRef<f64>, count: usize) -> Self {
        let mut points = pivots(modes);
        while points.len() < count {
            points.push(least_known(modes, &points));
        }
        points.sort_unstable();
        let inverse = rows(modes, &points).qr().solve_lstsq(Mat::<f64>::identity(count, count));
        Self { weights: product(modes, inverse.as_ref()), points }
    }
}

fn rows(modes: MatRef<f64>, points: &[usize]) -> Mat<f64> {
    Mat::from_fn(points.len(), modes.ncols(), |i, j| modes[(points[i], j)])
}

/// The longest row that is not `taken`. Near ties go to the first, so that round-off does not decide.
fn longest_row(matrix: &Mat<f64>, taken: &[usize]) -> usize {
    let mut lengths = vec![0.0; matrix.nrows()];
    for column in 0..matrix.ncols() {
        lengths
            .iter_mut()
            .zip(matrix.col_as_slice(column))
            .for_each(|(sum, entry)| *sum += entry * entry);
    }
    taken.iter().for_each(|row| lengths[*row] = -1.0);
    let [_, longest] = linalg::bounds(lengths.iter().copied());
    lengths.iter().position(|length| *length >= (1.0 - 1e-3) * longest).unwrap_or(0)
}

/// One point for each mode: the pivots of a QR decomposition of Wᵀ.
fn pivots(modes: MatRef<f64>) -> Vec<usize> {
    let mut left = modes.to_owned();
    let mut points = Vec::new();
    for _ in 0..modes.ncols() {
        let point = longest_row(&left, &points);
        let direction = rows(left.as_ref(), &[point]) / left.row(point).norm_l2();
        let along = product(left.as_ref(), direction.transpose());
        linalg::add_product(left.as_mut(), -1.0, along.as_ref(), direction.as_ref());
        points.push(point);
    }
    points
}

/// The site whose fitted value is the most sensitive to errors at the points so far.
fn least_known(modes: MatRef<f64>, points: &[usize]) -> usize {
    let factor = linalg::triangular_factor(rows(modes, points).as_ref());
    longest_row(&product(modes, factor.partial_piv_lu().inverse().as_ref()), points)
}
