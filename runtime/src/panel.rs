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
/// Without `JACOBIAN`, only the residual is evaluated.
pub struct Panel<
    'a,
    S,
    T,
    const N: usize,
    const P: usize,
    const R: usize,
    const H: usize,
    const JACOBIAN: bool,
> {
    simd: S,
    at: Point<'a, T, P>,
    out: &'a mut Linearisation<T, N, R>,
    row: usize,
    residual: [T; H],
}

impl<
    'a,
    S: Simd,
    T: Real,
    const N: usize,
    const P: usize,
    const R: usize,
    const H: usize,
    const JACOBIAN: bool,
> Panel<'a, S, T, N, P, R, H, JACOBIAN>
{
    /// The panel that starts at `row`.
    #[inline(always)]
    pub fn new(
        simd: S,
        at: Point<'a, T, P>,
        out: &'a mut Linearisation<T, N, R>,
        row: usize,
    ) -> Self {
        Self { simd, at, out, row, residual: [T::ZERO; H] }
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
        let mut sum = [[T::ZERO; H]];
        self.sweep(self.at.d, [self.at.alpha], first, [columns], &mut sum);
        self.constant(T::ONE, &sum[0]);
    }

    /// Adds `weight` · Π x[`prefix`] · Σⱼ `columns[j]` · x[`first` + j].
    #[inline(always)]
    #[rustfmt::skip]
    pub fn run<const D: usize>(&mut self, weight: T, prefix: [usize; D], first: usize, columns: &[[T; H]]) {
        self.share(!S::VECTORS, #[inline(always)] move |panel| panel.one_run(weight, prefix, first, columns));
    }

    #[inline(always)]
    fn one_run<const D: usize>(
        &mut self,
        weight: T,
        prefix: [usize; D],
        first: usize,
        columns: &[[T; H]],
    ) {
        let (slope, mut sum) = (self.product(weight, &prefix, D), [[T::ZERO; H]]);
        self.sweep(self.at.x, [slope], first, [columns], &mut sum);
        self.end_run(weight, &prefix, &sum[0]);
    }

    /// Adds the run of `prefix` and the next one, whose last factor is the next mode.
    ///
    /// Side by side they load and store each column of the Jacobian once, which leaves the
    /// multiply-adds as the limit. The second is one shorter if the number of `columns` is odd.
    #[inline(always)]
    #[rustfmt::skip]
    pub fn pair<const D: usize>(&mut self, weight: T, prefix: [usize; D], first: usize, columns: &[[T; H]]) {
        self.share(!S::VECTORS, #[inline(always)] move |panel| panel.two_runs(weight, prefix, first, columns));
    }

    #[inline(always)]
    fn two_runs<const D: usize>(
        &mut self,
        weight: T,
        prefix: [usize; D],
        first: usize,
        columns: &[[T; H]],
    ) {
        let (mut next, shared) = (prefix, columns.len() / 2);
        next.iter_mut().rev().take(1).for_each(|index| *index += 1);
        let (head, rest) = columns.split_at(columns.len() % 2);
        let (one, other) = rest.split_at(shared.min(rest.len()));
        let slopes = [self.product(weight, &prefix, D), self.product(weight, &next, D)];
        let mut sum = [[T::ZERO; H]];
        self.sweep(self.at.x, [slopes[0]], first, [head], &mut sum);
        let mut sums = [sum[0], [T::ZERO; H]];
        self.sweep(self.at.x, slopes, first + head.len(), [one, other], &mut sums);
        self.end_run(weight, &prefix, &sums[0]);
        self.end_run(weight, &next, &sums[1]);
    }

    /// Every run of a table, in a loop. `prefix` and `last` hold each factor's first and end index.
    ///
    /// All tables of one degree share this code, so a model with many terms still builds fast.
    #[inline(always)]
    #[rustfmt::skip]
    pub fn runs<const D: usize>(
        &mut self,
        weight: T,
        prefix: [(usize, usize); D],
        last: (usize, usize),
        columns: &[[T; H]],
    ) {
        self.share(true, #[inline(always)] move |panel| panel.each_run(weight, prefix, last, columns));
    }

    /// Does `work` in place, or if `shared` in one function for all of its callers.
    #[inline(always)]
    #[rustfmt::skip]
    fn share(&mut self, shared: bool, work: impl FnOnce(&mut Panel<S, T, N, P, R, H, JACOBIAN>)) {
        if !shared {
            return work(self);
        }
        let (simd, at, row, out) = (self.simd, self.at, self.row, &mut *self.out);
        simd.outline(#[inline(always)] move || {
            let mut panel = Panel::new(simd, at, out, row);
            work(&mut panel);
            panel.finish();
        });
    }

    #[inline(always)]
    fn each_run<const D: usize>(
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
            let own = last.1.saturating_sub(first);
            let paired = prefix.last().is_some_and(|range| least + 1 < range.1);
            let next = if paired { last.1.saturating_sub(first.max(least + 1)) } else { 0 };
            let Some((run, rest)) = columns.split_at_checked(own + next) else {
                return;
            };
            columns = rest;
            if paired {
                self.pair(weight, indices, first, run);
                indices.iter_mut().rev().take(1).for_each(|index| *index += 1);
            } else {
                self.run(weight, indices, first, run);
            }

            let mut digits = indices.iter_mut().zip(&prefix).enumerate().rev();
            let Some((k, (index, _))) = digits.find(|(_, (i, range))| **i + 1 < range.1) else {
                return;
            };
            *index += 1;
            kept = k + 1;
        }
    }

    /// `weight` · Π x[`prefix`], without the factor at one place.
    #[inline(always)]
    fn product<const D: usize>(&self, weight: T, prefix: &[usize; D], without: usize) -> T {
        let factors = prefix.iter().enumerate().filter(|&(k, _)| k != without);
        factors.fold(weight, |product, (_, &i)| product * *self.at.x.get(i).unwrap_or(&T::ZERO))
    }

    /// Adds a run's `sum` to the residual, and to the derivative by each factor of its prefix.
    #[inline(always)]
    fn end_run<const D: usize>(&mut self, weight: T, prefix: &[usize; D], sum: &[T; H]) {
        self.constant(self.product(weight, prefix, D), sum);
        for (k, &i) in prefix.iter().enumerate() {
            self.differentiate(i, self.product(weight, prefix, k), sum);
        }
    }

    /// For each of `K` runs, adds Σⱼ run[j] · v[`first` + j] to its sum, and its slope times run[j]
    /// to the Jacobian.
    #[inline(always)]
    fn sweep<const K: usize>(
        &mut self,
        v: &[T; P],
        slopes: [T; K],
        first: usize,
        runs: [&[[T; H]]; K],
        sums: &mut [[T; H]; K],
    ) {
        let len = runs.iter().fold(N.saturating_sub(first), |len, run| len.min(run.len()));
        let (Some(v), Some(jacobian)) = (v.get(first..), self.out.jacobian.0.get_mut(first..))
        else {
            return;
        };
        for (j, (v, derivative)) in (0..len).zip(v.iter().zip(jacobian)) {
            let Some(derivative) = rows_mut::<T, H>(derivative, self.row) else {
                return;
            };
            let mut rows = *derivative;
            for k in 0..K {
                let Some(&column) = runs[k].get(j) else {
                    return;
                };
                self.simd.axpy(&mut sums[k], *v, &column);
                self.simd.axpy(&mut rows, slopes[k], &column);
            }
            if JACOBIAN {
                *derivative = rows;
            }
        }
    }

    #[inline(always)]
    fn differentiate(&mut self, by: usize, weight: T, column: &[T; H]) {
        if JACOBIAN
            && let Some(derivative) = self.out.jacobian.0.get_mut(by)
            && let Some(rows) = rows_mut(derivative, self.row)
        {
            self.simd.axpy(rows, weight, column);
        }
    }
}
