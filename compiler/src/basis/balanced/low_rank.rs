//! Factors of both Gramians by the low-rank ADI iteration, in real arithmetic, with shifts from Ritz
//! values (Benner, Kürschner and Saak, ETNA 43, 2014). One factorisation serves both, for several steps.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::{Llt, Lu};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, MatRef, Side, c64};

use super::model::Linear;
use super::{Factors, not_stable};
use crate::assemble::Tensor;
use crate::error::Result;
use crate::linalg::{self, product};

/// Of the Lyapunov equations' residuals, relative to their first.
const TOLERANCE: f64 = 1e-12;
const FACTORISATIONS: usize = 150;
const STEPS_WITH_EACH: usize = 4;
/// The most columns of a factor, and the most numbers in it.
const COLUMNS: usize = 2500;
const NUMBERS: usize = 150_000_000;
/// The latest columns, whose Ritz values are the candidates for the next shift.
const RECENT: usize = 24;

/// A + p M, where Re p < 0.
enum Shifted {
    /// Of its negative.
    Symmetric(Llt<usize, f64>),
    Real(Lu<usize, f64>),
    /// As a real matrix of twice the size.
    Complex(Lu<usize, f64>),
}

impl Shifted {
    fn new(linear: &Linear, shift: c64, is_symmetric: bool) -> Option<Self> {
        let size = linear.free.len();
        let matrix = |parts: &[(&Tensor, [usize; 2], f64)], order: usize| {
            let triplets = parts.iter().flat_map(|(part, [row, column], scale)| {
                part.entries.iter().map(move |own| {
                    Triplet::new(
                        row + own.row as usize,
                        column + own.at[0] as usize,
                        scale * own.value,
                    )
                })
            });
            SparseColMat::try_new_from_triplets(order, order, &triplets.collect::<Vec<_>>()).ok()
        };
        let diagonal = |first: usize, sign: f64| {
            [(&linear.state, [first; 2], sign), (&linear.mass, [first; 2], sign * shift.re)]
        };
        if shift.im != 0.0 {
            let corners =
                [(&linear.mass, [0, size], -shift.im), (&linear.mass, [size, 0], shift.im)];
            let whole =
                matrix(&[diagonal(0, 1.0), diagonal(size, 1.0), corners].concat(), 2 * size)?;
            return whole.sp_lu().ok().map(Self::Complex);
        }
        let cholesky =
            is_symmetric.then(|| matrix(&diagonal(0, -1.0), size)?.sp_cholesky(Side::Lower).ok());
        cholesky
            .flatten()
            .map(Self::Symmetric)
            .or_else(|| matrix(&diagonal(0, 1.0), size)?.sp_lu().ok().map(Self::Real))
    }

    /// The real and the imaginary part of the solution, one above the other if there are both.
    fn solve(&self, right: &Mat<f64>, transposed: bool) -> Mat<f64> {
        let with = |lu: &Lu<usize, f64>, right: &Mat<f64>| {
            if transposed { lu.solve_transpose(right) } else { lu.solve(right) }
        };
        match self {
            Self::Symmetric(factors) => -factors.solve(right),
            Self::Real(lu) => with(lu, right),
            Self::Complex(lu) => {
                let size = right.nrows();
                let mut both =
                    with(lu, &faer::concat![[right], [Mat::<f64>::zeros(size, right.ncols())]]);
                // The real matrix's transpose is the complex one's conjugate transpose.
                if transposed {
                    both.subrows_mut(size, size)
                        .col_iter_mut()
                        .flat_map(|own| own.iter_mut())
                        .for_each(|entry| *entry = -*entry);
                }
                both
            }
        }
    }
}

/// The iteration for one Gramian.
struct Iteration {
    /// The transposes of its A and M, which are what a `Tensor` multiplies by.
    state: Tensor,
    mass: Tensor,
    transposed: bool,
    residual: Mat<f64>,
    first: f64,
    factor: Mat<f64>,
}

impl Iteration {
    fn new(linear: &Linear, right: &Mat<f64>, transposed: bool) -> Self {
        let [state, mass] = [&linear.state, &linear.mass]
            .map(|own| if transposed { own.clone() } else { own.transposed() });
        let factor = Mat::zeros(right.nrows(), 0);
        Self {
            state,
            mass,
            transposed,
            residual: right.clone(),
            first: right.squared_norm_l2(),
            factor,
        }
    }

    fn left(&self) -> f64 {
        self.residual.squared_norm_l2() / self.first
    }

    /// Steps with one shift, for as long as that pays.
    fn advance(&mut self, shifted: &Shifted, shift: c64) {
        for _ in 0..STEPS_WITH_EACH {
            let before = self.left();
            if before < TOLERANCE {
                return;
            }
            let solution = shifted.solve(&self.residual, self.transposed);
            let (real, imaginary) = solution.split_at_row(self.residual.nrows());
            let (direction, weight) = match shift.im {
                0.0 => (real.to_owned(), -2.0 * shift.re),
                _ => (real + imaginary * (shift.re / shift.im), -4.0 * shift.re),
            };
            self.residual += self.mass.transposed_times(direction.as_ref()) * weight;
            linalg::append(&mut self.factor, (direction * weight.sqrt()).as_ref());
            if shift.im != 0.0 {
                linalg::append(
                    &mut self.factor,
                    (imaginary * (weight.sqrt() * shift.norm() / shift.im.abs())).as_ref(),
                );
            }
            if self.left() > 0.3 * before {
                return;
            }
        }
    }

    /// The Ritz value that would shrink the residual most.
    fn next_shift(&self) -> Option<c64> {
        let recent = self.factor.ncols().min(RECENT.max(2 * self.residual.ncols()));
        let image = self.state.transposed_times(self.residual.as_ref());
        let mut span = faer::concat![[
            &self.residual,
            image,
            self.factor.subcols(self.factor.ncols() - recent, recent)
        ]];
        span.col_iter_mut().for_each(|mut own| own /= own.norm_l2().max(f64::MIN_POSITIVE));
        let (vectors, values) = linalg::left_singular(span.as_ref()).ok()?;
        let frame = vectors.subcols(0, values.iter().take_while(|value| **value > 1e-10).count());
        let projected = |columns: Mat<f64>| product(frame.transpose(), columns.as_ref());
        let mass = projected(self.mass.transposed_times(frame)).partial_piv_lu();
        let small = mass.solve(projected(self.state.transposed_times(frame)));
        let right = mass.solve(projected(self.residual.clone()));
        let candidates =
            small.is_all_finite().then(|| small.eigenvalues().ok())??.into_iter().map(|value| {
                let is_real = value.im.abs() < 0.05 * value.re.abs();
                c64::new(
                    -value.re.abs().max(1e-6 * value.im.abs()),
                    if is_real { 0.0 } else { value.im.abs() },
                )
            });
        let rated = candidates.map(|shift| (shift, left_after(small.as_ref(), &right, shift)));
        rated
            .filter(|(shift, left)| shift.re < 0.0 && left.is_finite())
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(shift, _)| shift)
    }
}

/// The norm of a small system's residual after steps with a shift and its conjugate.
fn left_after(matrix: MatRef<f64>, right: &Mat<f64>, shift: c64) -> f64 {
    let common = product(matrix, matrix)
        + Mat::<f64>::identity(matrix.nrows(), matrix.nrows()) * shift.norm_sqr();
    let odd = matrix * (2.0 * shift.re);
    (&common + &odd)
        .partial_piv_lu()
        .solve(product((common - odd).as_ref(), right.as_ref()))
        .norm_l2()
}

pub fn factors(linear: &Linear) -> Result<Factors> {
    let mut controllability = Iteration::new(linear, &linear.inputs, false);
    let mut observability = Iteration::new(linear, &linear.outputs, true);
    let is_symmetric = [&linear.state, &linear.mass].into_iter().all(|own| {
        let other = own.transposed();
        let is_close = |(a, b): (&crate::assemble::Entry, &crate::assemble::Entry)| {
            (a.row, a.at) == (b.row, b.at) && (a.value - b.value).abs() <= 1e-13 * a.value.abs()
        };
        own.entries.iter().zip(&other.entries).all(is_close)
    });
    let most = COLUMNS.min(NUMBERS / linear.free.len());
    for _ in 0..FACTORISATIONS {
        let behind = if controllability.left() > observability.left() {
            &controllability
        } else {
            &observability
        };
        // Far from normal, a residual may grow for a while before it falls.
        if !(TOLERANCE..1e12).contains(&behind.left())
            || controllability.factor.ncols().max(observability.factor.ncols()) > most
        {
            break;
        }
        let shift = behind.next_shift().ok_or_else(not_stable)?;
        let shifted = Shifted::new(linear, shift, is_symmetric).ok_or_else(not_stable)?;
        rayon::join(
            || controllability.advance(&shifted, shift),
            || observability.advance(&shifted, shift),
        );
    }
    let left = controllability.left() + observability.left();
    if left.is_nan() || left > 1e-4 {
        return Err(not_stable());
    }
    Ok(Factors {
        controllability: controllability.factor,
        observability: observability.factor,
        noise: 1e-10,
        is_converged: left < 1e-9,
    })
}
