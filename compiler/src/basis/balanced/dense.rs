//! Factors of both Gramians by Newton's iteration for the sign of M⁻¹A (Roberts, doi:10.1080/00207178008922881).

use faer::Mat;
use faer::linalg::solvers::{DenseSolveCore, Solve};

use super::model::Linear;
use super::{Factors, not_stable};
use crate::assemble::Tensor;
use crate::error::Result;
use crate::linalg::{self, product};

/// An eigenvalue that is 1e-13 of the others from the imaginary axis needs about this many.
const ITERATIONS: usize = 55;

fn dense(matrix: &Tensor, size: usize) -> Mat<f64> {
    let mut dense = Mat::zeros(size, size);
    matrix.entries.iter().for_each(|own| dense[(own.row as usize, own.at[0] as usize)] = own.value);
    dense
}

pub fn factors(linear: &Linear) -> Result<Factors> {
    let size = linear.free.len();
    let mass = dense(&linear.mass, size).partial_piv_lu();
    let mut sign = mass.solve(dense(&linear.state, size));
    let units = equilibrate(&mut sign);
    let scaled = |columns: Mat<f64>, power: i32| {
        Mat::from_fn(size, columns.ncols(), |i, j| columns[(i, j)] * units[i].powi(power))
    };
    let mut controllability = scaled(mass.solve(&linear.inputs), -1);
    let mut observability = scaled(linear.outputs.clone(), 1);

    let mut is_near = false;
    for iteration in 0..ITERATIONS {
        let inverse = sign.partial_piv_lu().inverse();
        let is_singular = iteration == 0 && sign.norm_max() * inverse.norm_max() > 1e13;
        if is_singular || !inverse.is_all_finite() {
            break;
        }
        let scale = if is_near { 1.0 } else { (inverse.norm_l2() / sign.norm_l2()).sqrt() };
        (controllability, observability) = (
            widened(&controllability, &inverse, scale)?,
            widened(&observability, &inverse.transpose().to_owned(), scale)?,
        );
        sign = &sign * (0.5 * scale) + inverse * (0.5 / scale);
        let gap = (&sign + Mat::<f64>::identity(size, size)).norm_l2();
        if gap < 1e-9 {
            let (controllability, observability) =
                (scaled(controllability, 1), mass.solve_transpose(scaled(observability, -1)));
            return Ok(Factors {
                controllability: controllability / 2.0_f64.sqrt(),
                observability: observability / 2.0_f64.sqrt(),
                noise: 1e-12,
                is_converged: true,
            });
        }
        is_near = gap < 0.1;
    }
    Err(not_stable())
}

/// One step of a factor: [√c F, A⁻¹F/√c]/√2, with as few columns as hold it.
fn widened(factor: &Mat<f64>, inverse: &Mat<f64>, scale: f64) -> Result<Mat<f64>> {
    let mut wide = factor * (scale / 2.0).sqrt();
    linalg::append(
        &mut wide,
        (product(inverse.as_ref(), factor.as_ref()) / (2.0 * scale).sqrt()).as_ref(),
    );
    let (vectors, values) = linalg::left_singular(wide.as_ref())?;
    let rank = values.iter().take_while(|value| **value > 1e-15 * values[0]).count();
    Ok(Mat::from_fn(wide.nrows(), rank.max(1), |i, j| vectors[(i, j)] * values[j]))
}

/// Changes the unknowns' units, in powers of two, until each row is as large as its column. A
/// structure's positions and velocities otherwise differ by its highest frequency.
fn equilibrate(matrix: &mut Mat<f64>) -> Vec<f64> {
    let mut units = vec![1.0; matrix.nrows()];
    for _ in 0..10 {
        for (k, unit) in units.iter_mut().enumerate() {
            let ratio = matrix.row(k).norm_l2() / matrix.col(k).norm_l2();
            let factor = (0.5 * ratio.log2()).trunc().exp2();
            if factor.is_normal() && factor != 1.0 {
                *unit *= factor;
                matrix.row_mut(k).iter_mut().for_each(|entry| *entry /= factor);
                matrix.col_mut(k).iter_mut().for_each(|entry| *entry *= factor);
            }
        }
    }
    units
}
