//! Factors of both Gramians by Newton's iteration for the matrix sign function of M⁻¹A (Roberts,
//! doi:10.1080/00207178008922881). The sign of a stable matrix is −I.

use faer::Mat;
use faer::linalg::solvers::{DenseSolveCore, Solve};

use super::model::StateSpace;
use super::{Factors, stability};
use crate::assemble::{Elimination, Tensor};
use crate::error::Result;
use crate::linalg::{self, product};

/// The most iterations. They suffice for an eigenvalue whose distance from the imaginary axis is
/// 1e-13 of the others'.
const ITERATIONS: usize = 55;

/// A matrix with a larger condition number is singular or very stiff, and needs a closer look.
const MAX_CONDITION: f64 = 1e13;

/// Units that differ by more than this ratio make the rows of the Gramians' factors graded.
const GRADED: f64 = 1e10;

/// The distance from −I at which the iteration has converged.
const TOLERANCE: f64 = 1e-9;

/// The distance from −I within which the iteration converges fast without scaling.
const NEAR: f64 = 0.1;

/// The columns that are eliminated at a time, since each is as long as the whole state.
const BATCH: usize = 32;

fn dense(matrix: &Tensor, size: usize) -> Mat<f64> {
    let mut dense = Mat::zeros(size, size);
    for entry in &matrix.entries {
        dense[(entry.row as usize, entry.at[0] as usize)] = entry.value;
    }
    dense
}

/// The state matrix of the charges, from the sparse `state` matrix of all unknowns.
fn eliminated(state: &Tensor, elimination: &Elimination) -> Mat<f64> {
    let size = elimination.differential.len();
    let transposed = state.transposed();
    let identity = Mat::<f64>::identity(size, size);
    let mut dense = Mat::zeros(size, 0);
    for first in (0..size).step_by(BATCH) {
        let unknowns = elimination.unknowns(identity.subcols(first, BATCH.min(size - first)));
        let rates = transposed.transposed_times(unknowns.as_ref());
        linalg::append(&mut dense, elimination.restricted(rates.as_ref()).as_ref());
    }
    dense
}

pub fn factors(model: &StateSpace) -> Result<Factors> {
    let size = model.order();
    let (mass, state) = match &model.elimination {
        Some(elimination) => (Mat::identity(size, size), eliminated(&model.state, elimination)),
        None => (dense(&model.mass, size), dense(&model.state, size)),
    };
    let mass = mass.partial_piv_lu();
    let mut sign = mass.solve(state);
    let units = equilibrate(&mut sign);
    let scaled = |columns: Mat<f64>, power: i32| {
        Mat::from_fn(size, columns.ncols(), |i, j| columns[(i, j)] * units[i].powi(power))
    };
    let mut controllability = scaled(mass.solve(&model.inputs), -1);
    let mut observability = scaled(model.outputs.clone(), 1);

    let [least_unit, largest_unit] = linalg::bounds(units.iter().copied());
    let mut is_graded = largest_unit > GRADED * least_unit;
    let mut is_near = false;
    for iteration in 0..ITERATIONS {
        let inverse = sign.partial_piv_lu().inverse();
        if !inverse.is_all_finite() {
            break;
        }
        if iteration == 0 && sign.norm_max() * inverse.norm_max() > MAX_CONDITION {
            // At such a condition, the iteration's round-off could damp a mode without damping.
            if stability::has_integrator(model) || !stability::all_modes_decay(&sign, &inverse) {
                break;
            }
            is_graded = true;
        }
        let scale = if is_near { 1.0 } else { (inverse.norm_l2() / sign.norm_l2()).sqrt() };
        controllability = next_factor(&controllability, &inverse, scale, is_graded)?;
        observability =
            next_factor(&observability, &inverse.transpose().to_owned(), scale, is_graded)?;
        sign = &sign * (0.5 * scale) + inverse * (0.5 / scale);
        let gap = (&sign + Mat::<f64>::identity(size, size)).norm_l2();
        if gap < TOLERANCE {
            let controllability = scaled(controllability, 1);
            let observability = mass.solve_transpose(scaled(observability, -1));
            return Ok(Factors {
                controllability: controllability / 2.0_f64.sqrt(),
                observability: observability / 2.0_f64.sqrt(),
                noise: 1e-12,
                is_converged: true,
            });
        }
        is_near = gap < NEAR;
    }
    Err(stability::refusal(model))
}

/// The next iterate of a Gramian's factor F, `[√c F, A⁻¹F/√c]/√2` for the `scale` c, compressed to
/// its numerical rank.
///
/// The rows of a graded factor differ so much in size that the small ones would be lost. Each is
/// then compressed relative to its own size.
fn next_factor(
    factor: &Mat<f64>,
    inverse: &Mat<f64>,
    scale: f64,
    is_graded: bool,
) -> Result<Mat<f64>> {
    let mut wide = factor * (scale / 2.0).sqrt();
    linalg::append(
        &mut wide,
        (product(inverse.as_ref(), factor.as_ref()) / (2.0 * scale).sqrt()).as_ref(),
    );
    let mut row_sizes = vec![1.0; wide.nrows()];
    if is_graded {
        for (mut row, size) in wide.row_iter_mut().zip(&mut row_sizes) {
            *size = row.norm_l2();
            if size.is_normal() {
                row /= *size;
            }
        }
    }
    let (vectors, values) = linalg::left_singular(wide.as_ref())?;
    let rank = values.iter().take_while(|value| **value > 1e-15 * values[0]).count();
    Ok(Mat::from_fn(wide.nrows(), rank.max(1), |i, j| row_sizes[i] * vectors[(i, j)] * values[j]))
}

/// Changes the unknowns' units by powers of two until each row is as large as its column, and
/// returns the units. A structure's positions and velocities otherwise differ by its highest
/// frequency.
fn equilibrate(matrix: &mut Mat<f64>) -> Vec<f64> {
    let mut units = vec![1.0; matrix.nrows()];
    for _ in 0..10 {
        for (k, unit) in units.iter_mut().enumerate() {
            let ratio = matrix.row(k).norm_l2() / matrix.col(k).norm_l2();
            let factor = (0.5 * ratio.log2()).trunc().exp2();
            if factor.is_normal() && factor != 1.0 {
                *unit *= factor;
                for entry in matrix.row_mut(k).iter_mut() {
                    *entry /= factor;
                }
                for entry in matrix.col_mut(k).iter_mut() {
                    *entry *= factor;
                }
            }
        }
    }
    units
}
