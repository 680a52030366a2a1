//! Factors of both Gramians by Newton's iteration for the matrix sign function of M⁻¹A (Roberts,
//! doi:10.1080/00207178008922881). The sign of a stable matrix is −I.

use faer::Mat;
use faer::linalg::solvers::{DenseSolveCore, Solve};

use super::model::StateSpace;
use super::{Factors, not_stable};
use crate::assemble::Tensor;
use crate::error::Result;
use crate::linalg::{self, product};

/// The most iterations. They suffice for an eigenvalue whose distance from the imaginary axis is
/// 1e-13 of the others'.
const ITERATIONS: usize = 55;

/// A matrix with a larger condition number counts as singular.
const MAX_CONDITION: f64 = 1e13;

/// The distance from −I at which the iteration has converged.
const TOLERANCE: f64 = 1e-9;

/// The distance from −I within which the iteration converges fast without scaling.
const NEAR: f64 = 0.1;

fn dense(matrix: &Tensor, size: usize) -> Mat<f64> {
    let mut dense = Mat::zeros(size, size);
    for entry in &matrix.entries {
        dense[(entry.row as usize, entry.at[0] as usize)] = entry.value;
    }
    dense
}

pub fn factors(model: &StateSpace) -> Result<Factors> {
    let size = model.free.len();
    let mass = dense(&model.mass, size).partial_piv_lu();
    let mut sign = mass.solve(dense(&model.state, size));
    let units = equilibrate(&mut sign);
    let scaled = |columns: Mat<f64>, power: i32| {
        Mat::from_fn(size, columns.ncols(), |i, j| columns[(i, j)] * units[i].powi(power))
    };
    let mut controllability = scaled(mass.solve(&model.inputs), -1);
    let mut observability = scaled(model.outputs.clone(), 1);

    let mut is_near = false;
    for iteration in 0..ITERATIONS {
        let inverse = sign.partial_piv_lu().inverse();
        let is_singular = iteration == 0 && sign.norm_max() * inverse.norm_max() > MAX_CONDITION;
        if is_singular || !inverse.is_all_finite() {
            break;
        }
        let scale = if is_near { 1.0 } else { (inverse.norm_l2() / sign.norm_l2()).sqrt() };
        controllability = next_factor(&controllability, &inverse, scale)?;
        observability = next_factor(&observability, &inverse.transpose().to_owned(), scale)?;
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
    Err(not_stable())
}

/// The next iterate of a Gramian's factor F, `[√c F, A⁻¹F/√c]/√2` for the `scale` c, compressed to
/// its numerical rank.
fn next_factor(factor: &Mat<f64>, inverse: &Mat<f64>, scale: f64) -> Result<Mat<f64>> {
    let mut wide = factor * (scale / 2.0).sqrt();
    linalg::append(
        &mut wide,
        (product(inverse.as_ref(), factor.as_ref()) / (2.0 * scale).sqrt()).as_ref(),
    );
    let (vectors, values) = linalg::left_singular(wide.as_ref())?;
    let rank = values.iter().take_while(|value| **value > 1e-15 * values[0]).count();
    Ok(Mat::from_fn(wide.nrows(), rank.max(1), |i, j| vectors[(i, j)] * values[j]))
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
