//! Factors of both Gramians by the low-rank ADI iteration, in real arithmetic, with shifts from
//! Ritz values (Benner, Kürschner and Saak, ETNA 43, 2014). Each factorisation of a shifted matrix
//! serves both Gramians, for several steps.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::{Llt, Lu};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, MatRef, Side, c64};

use super::Factors;
use super::model::StateSpace;
use super::stability::refusal;
use crate::assemble::{Elimination, Entry, Tensor};
use crate::error::Result;
use crate::linalg::{self, product};

/// The relative residual of a Lyapunov equation at which its iteration stops.
const TOLERANCE: f64 = 1e-12;
/// The relative residual up to which the error bound still holds.
const CONVERGED: f64 = 1e-9;
/// The relative residual beyond which the factors are useless, and the model counts as unstable.
const USABLE: f64 = 1e-4;
/// The relative residual at which the iteration is given up. If A is far from normal, a residual
/// may grow for a while before it falls.
const DIVERGED: f64 = 1e12;
/// A shift is used again only if its step shrank the residual by at least this factor.
const GOOD_STEP: f64 = 0.3;
const MAX_SHIFTS: usize = 150;
const MAX_STEPS_PER_SHIFT: usize = 4;
/// The most columns of a Gramian's factor.
const MAX_COLUMNS: usize = 2500;
/// The most entries of a Gramian's factor.
const MAX_ENTRIES: usize = 150_000_000;
/// The number of latest columns whose Ritz values are the candidates for the next shift.
const RECENT: usize = 24;

/// A factorisation of A + p M, for a shift p with Re p < 0.
enum Shifted {
    /// The Cholesky factor of −(A + p M), for a real shift and symmetric matrices.
    Symmetric(Llt<usize, f64>),
    /// The LU factors for a real shift.
    Real(Lu<usize, f64>),
    /// The LU factors for a complex shift, with the matrix written as a real one of twice the size.
    Complex(Lu<usize, f64>),
}

impl Shifted {
    /// Factorises the shifted matrix, or returns `None` if it is singular.
    fn new(model: &StateSpace, shift: c64, is_symmetric: bool) -> Option<Self> {
        let size = model.free.len();
        // Each part is a matrix, the row and column where its block starts, and a factor.
        let matrix = |parts: &[(&Tensor, [usize; 2], f64)], order: usize| {
            let triplets = parts.iter().flat_map(|(part, [row, column], scale)| {
                part.entries.iter().map(move |entry| {
                    Triplet::new(
                        row + entry.row as usize,
                        column + entry.at[0] as usize,
                        scale * entry.value,
                    )
                })
            });
            SparseColMat::try_new_from_triplets(order, order, &triplets.collect::<Vec<_>>()).ok()
        };
        let diagonal = |first: usize, sign: f64| {
            [(&model.state, [first; 2], sign), (&model.mass, [first; 2], sign * shift.re)]
        };
        if shift.im != 0.0 {
            let corners = [(&model.mass, [0, size], -shift.im), (&model.mass, [size, 0], shift.im)];
            let whole =
                matrix(&[diagonal(0, 1.0), diagonal(size, 1.0), corners].concat(), 2 * size)?;
            return whole.sp_lu().ok().map(Self::Complex);
        }
        if is_symmetric
            && let Some(negative) = matrix(&diagonal(0, -1.0), size)
            && let Ok(cholesky) = negative.sp_cholesky(Side::Lower)
        {
            return Some(Self::Symmetric(cholesky));
        }
        matrix(&diagonal(0, 1.0), size)?.sp_lu().ok().map(Self::Real)
    }

    /// Solves with the matrix or its transpose. A complex solution has its real part above its
    /// imaginary part.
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
                    for column in both.subrows_mut(size, size).col_iter_mut() {
                        for entry in column.iter_mut() {
                            *entry = -*entry;
                        }
                    }
                }
                both
            }
        }
    }
}

/// The iteration for one Gramian.
struct Iteration<'a> {
    /// The map from the charges to the unknowns, if the Gramian is that of the charges.
    elimination: Option<&'a Elimination>,
    /// The transpose of the equation's A, since a `Tensor` multiplies by its transpose.
    state: Tensor,
    /// The transpose of the equation's M.
    mass: Tensor,
    /// Whether the equation has Aᵀ and Mᵀ for its matrices, as the observability Gramian's has.
    transposed: bool,
    /// The factor W of the Lyapunov equation's residual W Wᵀ.
    residual: Mat<f64>,
    /// The squared norm of `residual` at the start.
    initial_residual: f64,
    /// The factor Z of the Gramian Z Zᵀ so far.
    factor: Mat<f64>,
}

impl<'a> Iteration<'a> {
    fn new(model: &'a StateSpace, right: &Mat<f64>, transposed: bool) -> Self {
        let stored =
            |matrix: &Tensor| if transposed { matrix.clone() } else { matrix.transposed() };
        let factor = Mat::zeros(right.nrows(), 0);
        Self {
            elimination: model.elimination.as_ref(),
            state: stored(&model.state),
            mass: stored(&model.mass),
            transposed,
            residual: right.clone(),
            initial_residual: right.squared_norm_l2(),
            factor,
        }
    }

    fn relative_residual(&self) -> f64 {
        self.residual.squared_norm_l2() / self.initial_residual
    }

    /// The product of the equation's A with some columns.
    fn state_times(&self, columns: MatRef<f64>) -> Mat<f64> {
        let Some(elimination) = self.elimination else {
            return self.state.transposed_times(columns);
        };
        if self.transposed {
            let weights = self.state.transposed_times(elimination.padded(columns).as_ref());
            elimination.weights_of_charges(weights.as_ref())
        } else {
            let rates = self.state.transposed_times(elimination.unknowns(columns).as_ref());
            elimination.restricted(rates.as_ref())
        }
    }

    /// The product of the equation's M with some columns.
    fn mass_times(&self, columns: MatRef<f64>) -> Mat<f64> {
        match self.elimination {
            Some(_) => columns.to_owned(),
            None => self.mass.transposed_times(columns),
        }
    }

    /// Solves the shifted equation for the residual. A complex solution has its real part above its
    /// imaginary part.
    ///
    /// For the charges, the shifted matrix has the inverse M (A + p M)⁻¹ in the differential rows.
    /// So the dense matrix that an elimination would give is never formed.
    fn solve(&self, shifted: &Shifted) -> Mat<f64> {
        let Some(elimination) = self.elimination else {
            return shifted.solve(&self.residual, self.transposed);
        };
        let mut right = elimination.padded(self.residual.as_ref());
        if self.transposed {
            right = self.mass.transposed_times(right.as_ref());
        }
        let solution = shifted.solve(&right, self.transposed);
        let in_charges = |part: MatRef<f64>| {
            if self.transposed {
                elimination.restricted(part)
            } else {
                elimination.restricted(self.mass.transposed_times(part).as_ref())
            }
        };
        let (real, imaginary) = solution.split_at_row(right.nrows());
        if imaginary.nrows() == 0 {
            return in_charges(real);
        }
        faer::concat![[in_charges(real)], [in_charges(imaginary)]]
    }

    /// Takes ADI steps with one shift, for as long as they shrink the residual well.
    fn advance(&mut self, shifted: &Shifted, shift: c64) {
        for _ in 0..MAX_STEPS_PER_SHIFT {
            let before = self.relative_residual();
            if before < TOLERANCE {
                return;
            }
            let solution = self.solve(shifted);
            let (real, imaginary) = solution.split_at_row(self.residual.nrows());
            let (direction, weight) = if shift.im == 0.0 {
                (real.to_owned(), -2.0 * shift.re)
            } else {
                // One step stands for both the shift and its conjugate.
                (real + imaginary * (shift.re / shift.im), -4.0 * shift.re)
            };
            self.residual += self.mass_times(direction.as_ref()) * weight;
            linalg::append(&mut self.factor, (direction * weight.sqrt()).as_ref());
            if shift.im != 0.0 {
                linalg::append(
                    &mut self.factor,
                    (imaginary * (weight.sqrt() * shift.norm() / shift.im.abs())).as_ref(),
                );
            }
            if self.relative_residual() > GOOD_STEP * before {
                return;
            }
        }
    }

    /// The Ritz value that would shrink the residual most.
    fn next_shift(&self) -> Option<c64> {
        let recent = self.factor.ncols().min(RECENT.max(2 * self.residual.ncols()));
        let image = self.state_times(self.residual.as_ref());
        let mut span = faer::concat![[
            &self.residual,
            image,
            self.factor.subcols(self.factor.ncols() - recent, recent)
        ]];
        for mut column in span.col_iter_mut() {
            column /= column.norm_l2().max(f64::MIN_POSITIVE);
        }
        let (vectors, values) = linalg::left_singular(span.as_ref()).ok()?;
        let subspace =
            vectors.subcols(0, values.iter().take_while(|value| **value > 1e-10).count());
        let projected = |columns: Mat<f64>| product(subspace.transpose(), columns.as_ref());
        let mass = projected(self.mass_times(subspace)).partial_piv_lu();
        let small = mass.solve(projected(self.state_times(subspace)));
        let right = mass.solve(projected(self.residual.clone()));
        if !small.is_all_finite() {
            return None;
        }
        let candidates = small.eigenvalues().ok()?.into_iter().map(shift_near);
        let rated = candidates.map(|shift| (shift, residual_after(small.as_ref(), &right, shift)));
        rated
            .filter(|(shift, residual)| shift.re < 0.0 && residual.is_finite())
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(shift, _)| shift)
    }
}

/// The shift for a Ritz value. It lies in the left half-plane, and is real if the value nearly is.
fn shift_near(value: c64) -> c64 {
    let is_real = value.im.abs() < 0.05 * value.re.abs();
    let real = -value.re.abs().max(1e-6 * value.im.abs());
    c64::new(real, if is_real { 0.0 } else { value.im.abs() })
}

/// The norm of a small system's residual after steps with a shift and its conjugate.
fn residual_after(matrix: MatRef<f64>, right: &Mat<f64>, shift: c64) -> f64 {
    let common = product(matrix, matrix)
        + Mat::<f64>::identity(matrix.nrows(), matrix.nrows()) * shift.norm_sqr();
    let odd = matrix * (2.0 * shift.re);
    (&common + &odd)
        .partial_piv_lu()
        .solve(product((common - odd).as_ref(), right.as_ref()))
        .norm_l2()
}

fn is_symmetric(matrix: &Tensor) -> bool {
    let is_close = |(a, b): (&Entry, &Entry)| {
        (a.row, a.at) == (b.row, b.at) && (a.value - b.value).abs() <= 1e-13 * a.value.abs()
    };
    matrix.entries.iter().zip(&matrix.transposed().entries).all(is_close)
}

pub fn factors(model: &StateSpace) -> Result<Factors> {
    let mut controllability = Iteration::new(model, &model.inputs, false);
    let mut observability = Iteration::new(model, &model.outputs, true);
    let is_symmetric = is_symmetric(&model.state) && is_symmetric(&model.mass);
    let most = MAX_COLUMNS.min(MAX_ENTRIES / model.order());
    for _ in 0..MAX_SHIFTS {
        let behind = if controllability.relative_residual() > observability.relative_residual() {
            &controllability
        } else {
            &observability
        };
        if !(TOLERANCE..DIVERGED).contains(&behind.relative_residual())
            || controllability.factor.ncols().max(observability.factor.ncols()) > most
        {
            break;
        }
        let shift = behind.next_shift().ok_or_else(|| refusal(model))?;
        let shifted = Shifted::new(model, shift, is_symmetric).ok_or_else(|| refusal(model))?;
        rayon::join(
            || controllability.advance(&shifted, shift),
            || observability.advance(&shifted, shift),
        );
    }
    let residual = controllability.relative_residual() + observability.relative_residual();
    if residual.is_nan() || residual > USABLE {
        return Err(refusal(model));
    }
    Ok(Factors {
        controllability: controllability.factor,
        observability: observability.factor,
        noise: 1e-10,
        is_converged: residual < CONVERGED,
    })
}
