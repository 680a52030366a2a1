//! The arithmetic of a generated kernel: the residual and its Jacobian in one pass over the tables.
//!
//! A table has one column for each monomial x̂ᵢ·…·x̂ⱼ with i ≤ … ≤ j, in lexical order. The columns
//! that differ only in their last index form a *run*, and generated code is a list of runs.

use super::Real;
use super::dense::rows_mut;
use super::simd::{Aligned, Simd};

/// Where the equation M d − β f(x, u) is evaluated.
#[derive(Clone, Copy, Debug)]
pub struct Point<'a, T, const P: usize> {
    /// The state.
    pub x: &'a [T; P],
    /// What the mass matrix multiplies.
    pub d: &'a [T; P],
    /// ∂d/∂x.
    pub alpha: T,
    /// The weight of the rate.
    pub beta: T,
}

/// A residual of `R` rows, and its derivatives by `N` unknowns.
#[derive(Clone, Debug)]
pub struct Linearisation<T, const N: usize, const R: usize> {
    pub(super) residual: Aligned<[T; R]>,
    pub(super) jacobian: Aligned<[[T; R]; N]>,
}

impl<T: Real, const N: usize, const R: usize> Linearisation<T, N, R> {
    pub(super) const ZERO: Self =
        Self { residual: Aligned([T::ZERO; R]), jacobian: Aligned([[T::ZERO; R]; N]) };
}

/// Adds terms to `H` consecutive rows, few enough for a column to stay in registers.
pub struct Panel<'a, S, T, const N: usize, const P: usize, const R: usize, const H: usize> {
    simd: S,
    at: Point<'a, T, P>,
    out: &'a mut Linearisation<T, N, R>,
    row: usize,
    jacobian: bool,
    residual: [T; H],
}

impl<'a, S: Simd, T: Real, const N: usize, const P: usize, const R: usize, const H: usize>
    Panel<'a, S, T, N, P, R, H>
{
    /// The panel that starts at `row`. Without `jacobian`, only the residual is evaluated.
    #[inline(always)]
    pub fn new(
        simd: S,
        at: Point<'a, T, P>,
        out: &'a mut Linearisation<T, N, R>,
        row: usize,
        jacobian: bool,
    ) -> Self {
        Self { simd, at, out, row, jacobian, residual: [T::ZERO; H] }
    }

    /// Adds the panel's residual to the whole.
    #[inline(always)]
    pub fn finish(self) {
        if let Some(rows) = rows_mut(&mut self.out.residual.0, self.row) {
            self.simd.axpy(rows, T::ONE, &self.residual);
        }
    }

    /// Adds `weight · column`.
    #[inline(always)]
    pub fn constant(&mut self, weight: T, column: &[T; H]) {
        self.simd.axpy(&mut self.residual, weight, column);
    }

    /// Adds Σⱼ `columns[j]` · d[`first` + j].
    #[inline(always)]
    pub fn mass(&mut self, first: usize, columns: &[[T; H]]) {
        let sum = self.sweep(self.at.d, self.at.alpha, first, columns);
        self.constant(T::ONE, &sum);
    }

    /// Adds `weight` · Π x[`prefix`] · Σⱼ `columns[j]` · x[`first` + j].
    #[inline(always)]
    pub fn run<const D: usize>(
        &mut self,
        weight: T,
        prefix: [usize; D],
        first: usize,
        columns: &[[T; H]],
    ) {
        let x = self.at.x;
        let product = |without: usize| {
            let factors = prefix.iter().enumerate().filter(|&(k, _)| k != without);
            factors.fold(weight, |product, (_, &i)| product * *x.get(i).unwrap_or(&T::ZERO))
        };
        let whole = product(D);
        let sum = self.sweep(x, whole, first, columns);
        self.constant(whole, &sum);
        for (k, &i) in prefix.iter().enumerate() {
            self.differentiate(i, product(k), &sum);
        }
    }

    /// Every run of a table, in a loop. `prefix` and `last` hold each factor's first and end index.
    #[inline(always)]
    pub fn runs<const D: usize>(
        &mut self,
        weight: T,
        prefix: [(usize, usize); D],
        last: (usize, usize),
        mut columns: &[[T; H]],
    ) {
        let mut indices = [0; D];
        let mut kept = 0;
        loop {
            // Restart the indices after the one that moved, at their least ascending values.
            let mut least = 0;
            for (k, (index, range)) in indices.iter_mut().zip(&prefix).enumerate() {
                if k >= kept {
                    *index = range.0.max(least);
                }
                least = *index;
            }
            let first = last.0.max(least);
            let Some((run, rest)) = columns.split_at_checked(last.1.saturating_sub(first)) else {
                return;
            };
            self.run(weight, indices, first, run);
            columns = rest;

            let mut digits = indices.iter_mut().zip(&prefix).enumerate().rev();
            let Some((k, (index, _))) = digits.find(|(_, (i, range))| **i + 1 < range.1) else {
                return;
            };
            *index += 1;
            kept = k + 1;
        }
    }

    /// Returns Σⱼ `columns[j]` · v[`first` + j], and adds `slope · columns[j]` to the Jacobian.
    #[inline(always)]
    fn sweep(&mut self, v: &[T; P], slope: T, first: usize, columns: &[[T; H]]) -> [T; H] {
        let mut sum = [T::ZERO; H];
        let v = v.get(first..N).unwrap_or(&[]);
        for (j, (column, v)) in columns.iter().zip(v).enumerate() {
            let column = *column;
            self.simd.axpy(&mut sum, *v, &column);
            self.differentiate(first + j, slope, &column);
        }
        sum
    }

    #[inline(always)]
    fn differentiate(&mut self, by: usize, weight: T, column: &[T; H]) {
        if self.jacobian
            && let Some(derivative) = self.out.jacobian.0.get_mut(by)
            && let Some(rows) = rows_mut(derivative, self.row)
        {
            self.simd.axpy(rows, weight, column);
        }
    }
}
