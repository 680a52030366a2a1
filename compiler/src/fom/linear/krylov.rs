//! Van der Vorst's BiCGStab, stopped as early as Newton's method allows.

use super::preconditioner::{Preconditioner, Splitting};
use super::structure::Structure;

/// The relative accuracy of a correction that a further iteration will follow anyway.
const ROUGH_ACCURACY: f64 = 1e-4;

/// The largest correction that Newton's method may take for its last, in units of its tolerance.
const LAST_CORRECTION: f64 = 100.0;

/// The most solves between two factorisations of the preconditioner.
const MAX_AGE: u32 = 64;

/// How well a Newton correction must be solved for.
pub struct Accuracy<'a> {
    pub norm: &'a dyn Fn(&[f64]) -> f64,
    /// The error that Newton's method may leave in the state.
    pub tolerance: f64,
}

impl Accuracy<'_> {
    /// The error that a correction of this size may have.
    fn allowed(&self, size: f64) -> f64 {
        if size <= LAST_CORRECTION * self.tolerance {
            (0.5 * self.tolerance).min(0.3 * size)
        } else {
            (10.0 * self.tolerance).max(ROUGH_ACCURACY * size)
        }
    }
}

/// BiCGStab with its preconditioner and its work vectors.
pub struct Krylov<'a> {
    structure: &'a Structure,
    preconditioner: Preconditioner<'a>,
    /// The number of solves since the preconditioner was factorised.
    age: u32,
    /// The squared Frobenius norm of the matrix that the preconditioner was factorised for.
    factorised_size: f64,
    /// The largest ratio so far of a solution to its preconditioned right-hand side. It turns a
    /// residual into an estimate of the error.
    amplification: f64,
    vectors: [Vec<f64>; 6],
}

/// The dot product, in eight independent sums, so that it vectorises and yet is the same on every
/// CPU.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a, a_rest) = a.as_chunks::<8>();
    let (b, b_rest) = b.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Computes `y += a x`.
fn axpy(y: &mut [f64], a: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += a * x;
    }
}

impl<'a> Krylov<'a> {
    pub fn new(structure: &'a Structure, splitting: &'a Splitting) -> Self {
        Self {
            structure,
            preconditioner: Preconditioner::new(splitting),
            age: MAX_AGE,
            factorised_size: 0.0,
            amplification: 1.0,
            vectors: std::array::from_fn(|_| vec![0.0; structure.order()]),
        }
    }

    /// Takes the matrix for the next solves.
    pub fn load(&mut self, slots: &[f64], field: impl Fn(usize) -> usize) {
        // The stages of a start-up differ in scale, and so need preconditioners of their own.
        let size = dot(slots, slots);
        if self.age >= MAX_AGE || !(0.95..1.05).contains(&(size / self.factorised_size)) {
            self.preconditioner.factorise(self.structure, slots, field);
            self.age = 0;
            self.factorised_size = size;
        }
        self.preconditioner.load(slots);
    }

    /// Solves for `out`, and returns the number of iterations. Returns `None` after a breakdown, or
    /// if the `most` iterations were not enough.
    pub fn solve(
        &mut self,
        right: &[f64],
        out: &mut [f64],
        accuracy: &Accuracy,
        most: u32,
    ) -> Option<u32> {
        let Self { preconditioner, amplification, vectors, age, .. } = self;
        let [residual, shadow, direction, image, change, second_image] = vectors;
        *age += 1;
        out.fill(0.0);
        preconditioner.solve_lower(right, residual);
        if residual.iter().all(|value| *value == 0.0) {
            return Some(0);
        }
        let initial_norm = (accuracy.norm)(residual);
        let mut is_solved = |solution: &[f64], residual: &[f64]| {
            let size = (accuracy.norm)(solution);
            let residual_norm = (accuracy.norm)(residual);
            let solved =
                amplification.max(size / initial_norm) * residual_norm <= accuracy.allowed(size);
            if solved {
                *amplification = amplification.max(size / initial_norm);
            }
            solved
        };

        let mut rho = 0.0;
        for iteration in 1..=most {
            if rho == 0.0 {
                shadow.copy_from_slice(residual);
                direction.copy_from_slice(residual);
                rho = dot(residual, residual);
            }
            preconditioner.apply(direction, change, image);
            let alpha = rho / dot(shadow, image);
            if !alpha.is_finite() {
                return None;
            }
            axpy(out, alpha, change);
            axpy(residual, -alpha, image);
            if is_solved(out, residual) {
                return Some(iteration);
            }
            preconditioner.apply(residual, change, second_image);
            let omega = dot(second_image, residual) / dot(second_image, second_image);
            axpy(out, omega, change);
            axpy(residual, -omega, second_image);
            if is_solved(out, residual) {
                return Some(iteration);
            }
            let previous_rho = rho;
            rho = dot(shadow, residual);
            let beta = rho / previous_rho * alpha / omega;
            for ((direction, residual), image) in direction.iter_mut().zip(&*residual).zip(&*image)
            {
                *direction = residual + beta * (*direction - omega * image);
            }
            // A breakdown of the recurrence is mended by starting it again.
            if !beta.is_normal() {
                rho = 0.0;
            }
        }
        None
    }
}
