//! Any small dense equation as a kernel of the runtime's Newton loop, with sizes known at run time.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};

use super::product::add_product;
use crate::assemble::Consistency;
use crate::basis::Space;
use crate::runtime::Real;
use crate::runtime::internal::{
    FLOOR_SQUARED, Jacobian, Kernel, LOCAL_FLOOR_SQUARED, LinearSystem, Pivoting, Portable,
    Singular, Weights, invert, sum_of_squares,
};

/// A floating-point type that both faer and the runtime work in.
pub trait Precise: Real + faer::traits::RealField + Into<f64> {
    /// Rounds a double to this type.
    fn narrow(value: f64) -> Self;
}

impl Precise for f64 {
    fn narrow(value: f64) -> Self {
        value
    }
}

impl Precise for f32 {
    fn narrow(value: f64) -> Self {
        value as Self
    }
}

/// A residual M d − β f(x, u) of a few rows.
pub trait ReducedResidual<T> {
    fn rows(&self) -> usize;

    /// Whether the residual is minimised, or is square and driven to zero.
    fn least_squares(&self) -> bool;

    /// For each mode, the [`least_mass`](super::least_mass) of its field.
    fn masses(&self) -> Vec<f64>;

    /// When the algebraic rows are solved alone.
    fn consistency(&self) -> Consistency;

    /// Switches to another local basis, if the equation has any.
    fn select(&mut self, _basis: usize) {}

    /// Lets a state decide the switches, or with `None` frees them. Returns whether there are
    /// switches that were free before.
    fn hold_jumps(&mut self, _state: Option<&[T]>) -> bool {
        false
    }

    /// Adds the residual at the state `x` and the scheme's difference `d`, and its Jacobian if
    /// asked.
    fn evaluate(
        &mut self,
        x: &[T],
        d: &[T],
        weights: Weights<T>,
        inputs: &[T],
        residual: &mut [T],
        jacobian: Option<&mut Mat<T>>,
    );
}

/// Newton's method for a [`ReducedResidual`], or Gauss–Newton if that is a least-squares one.
pub(super) struct DenseKernel<'a, T> {
    pub equation: Box<dyn ReducedResidual<T> + 'a>,
    least_squares: bool,
    /// The weights α, β and γ of the stage that is being solved.
    stage: Weights<T>,
    inputs: Vec<T>,
    /// The part of this stage's residual that does not depend on the unknown.
    explicit: Vec<T>,
    residual: Vec<T>,
    defect: Vec<T>,
    jacobian: Mat<T>,
    /// The inverse of ΨᵀJ.
    inverse: Mat<T>,
    /// For each mode, one over its field's typical size.
    scales: Vec<T>,
    masses: Vec<T>,
    floor_squared: f32,
}

impl<'a, T: Precise> DenseKernel<'a, T> {
    pub fn new(equation: Box<dyn ReducedResidual<T> + 'a>, space: &Space) -> Self {
        let rows = equation.rows();
        let modes = space.modes();
        Self {
            least_squares: equation.least_squares(),
            masses: narrow(&equation.masses()),
            equation,
            stage: Weights::ZERO,
            inputs: Vec::new(),
            explicit: vec![T::ZERO; rows],
            residual: vec![T::ZERO; rows],
            defect: vec![T::ZERO; rows],
            jacobian: Mat::zeros(rows, modes),
            inverse: Mat::zeros(modes, modes),
            scales: narrow(&space.scales()),
            floor_squared: if space.local.is_some() { LOCAL_FLOOR_SQUARED } else { FLOOR_SQUARED },
        }
    }

    /// Computes `out = Ψᵀe`, where the test basis Ψ is J for least squares and otherwise the
    /// identity.
    fn test(&self, e: &[T], out: &mut [T]) {
        if self.least_squares {
            out.fill(T::ZERO);
            add_product(out, T::ONE, self.jacobian.transpose(), e);
        } else {
            out.copy_from_slice(e);
        }
    }

    /// The size of one row of ΨᵀJ, for a scaled state.
    fn row_size(&self, row: usize) -> T {
        if self.least_squares {
            return sum_of_squares(self.jacobian.col_as_slice(row)) / self.scales[row];
        }
        let entries = self.jacobian.row(row).iter().zip(&self.scales);
        entries.fold(T::ZERO, |size, (entry, scale)| size.at_least(Real::abs(*entry) / *scale))
    }
}

impl<T: Precise> Kernel for DenseKernel<'_, T> {
    type Scalar = T;
    type Vector = Vec<T>;
    type Inputs = Vec<T>;

    fn begin(&mut self, weights: Weights<T>, inputs: &Vec<T>) {
        self.stage = weights;
        self.equation.hold_jumps(None);
        self.inputs.clone_from(inputs);
        self.explicit.fill(T::ZERO);
    }

    fn add_explicit(&mut self, beta: T, x: &Vec<T>, inputs: &Vec<T>) {
        let d = vec![T::ZERO; x.len()];
        self.equation.evaluate(x, &d, Weights::explicit(beta), inputs, &mut self.explicit, None);
    }

    fn hold_jumps(&mut self, state: &Vec<T>) -> bool {
        self.equation.hold_jumps(Some(state))
    }

    fn restarts_after_jumps(&self) -> bool {
        self.equation.consistency().after_jumps
    }

    fn can_keep_jacobian(&self) -> bool {
        !self.least_squares && !self.masses.contains(&T::ZERO)
    }

    fn has_lean_step(&self) -> bool {
        !self.masses.contains(&T::ZERO)
    }

    fn has_fixed_step(&self) -> bool {
        true
    }

    fn linearise(&mut self, x: &Vec<T>, d: &Vec<T>, jacobian: Jacobian, out: &mut Vec<T>) {
        let fresh = jacobian == Jacobian::Fresh;
        self.residual.copy_from_slice(&self.explicit);
        if fresh {
            for j in 0..x.len() {
                self.jacobian.col_as_slice_mut(j).fill(T::ZERO);
            }
        }
        let jacobian = fresh.then_some(&mut self.jacobian);
        self.equation.evaluate(x, d, self.stage, &self.inputs, &mut self.residual, jacobian);
        self.test(&self.residual, out);
    }

    fn defect(&mut self, delta: &Vec<T>, out: &mut Vec<T>) {
        self.defect.copy_from_slice(&self.residual);
        add_product(&mut self.defect, -T::ONE, self.jacobian.as_ref(), delta);
        self.test(&self.defect, out);
    }

    fn factorise(&mut self) -> Result<(), Singular> {
        let Self { jacobian, inverse, .. } = self;
        let pivoting = if self.least_squares {
            matmul(
                &mut *inverse,
                Accum::Replace,
                jacobian.transpose(),
                &*jacobian,
                T::ONE,
                Par::Seq,
            );
            Pivoting::Diagonal
        } else {
            inverse.copy_from(&*jacobian);
            Pivoting::Largest
        };
        let modes = inverse.ncols();
        let mut columns: Vec<Vec<T>> =
            (0..modes).map(|j| inverse.col_as_slice(j).to_vec()).collect();
        invert(Portable, &mut columns, &self.scales, pivoting, &mut vec![0; modes])?;
        for (j, column) in columns.iter().enumerate() {
            inverse.col_as_slice_mut(j).copy_from_slice(column);
        }
        Ok(())
    }

    fn solve(&mut self, right: &Vec<T>, out: &mut Vec<T>) {
        out.fill(T::ZERO);
        add_product(out, T::ONE, self.inverse.as_ref(), right);
    }

    fn factorisation_cost(&self) -> u32 {
        let (rows, modes) = self.jacobian.shape();
        LinearSystem { modes, rows, least_squares: self.least_squares }.factorisation_cost()
    }

    fn worst_error_squared(&mut self, r: &Vec<T>) -> T {
        let alpha = self.stage.alpha;
        let alpha = if self.least_squares { alpha * alpha } else { alpha };
        r.iter().enumerate().fold(T::ZERO, |sum, (row, r)| {
            let mass = alpha * self.masses[row] / self.scales[row];
            let error = *r / if mass == T::ZERO { self.row_size(row) } else { mass };
            sum + error * error
        })
    }

    fn floor_squared(&self) -> T {
        T::constant(self.floor_squared)
    }

    fn norm_squared(&self, v: &Vec<T>) -> T {
        v.iter()
            .zip(&self.scales)
            .fold(T::ZERO, |sum, (v, scale)| sum + (*v * *scale) * (*v * *scale))
    }
}

/// Rounds doubles to the type `T`.
pub fn narrow<T: Precise>(values: &[f64]) -> Vec<T> {
    values.iter().map(|value| T::narrow(*value)).collect()
}
