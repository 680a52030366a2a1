//! The arithmetic of a generated kernel: the residual and its Jacobian in one pass over the tables.
//!
//! A table has one column for each monomial x̂ᵢ·…·x̂ⱼ with i ≤ … ≤ j, in lexical order. The columns
//! that differ only in their last index form a *fibre*, and generated code is a list of fibres.

mod fibres;

use core::ops::Range;

use super::Real;
use super::dense::rows_mut;
use super::kernel::Weights;
use super::simd::{Aligned, Simd};
use super::sizes::{Blank, Column, Count, List, Padded, Sizes};

/// The most modes for which the linear terms are compiled in place, and not in a shared function.
const MOST_INLINED_MODES: usize = 16;

/// Where the equation is evaluated.
pub struct Point<'a, Z: Sizes> {
    /// The state.
    pub x: &'a Padded<Z>,
    /// The state that decides the steps of sampled functions. It is `x`, unless they are held.
    pub deciding: &'a Padded<Z>,
    /// What the mass matrix multiplies.
    pub d: &'a Padded<Z>,
    /// The weight of each part of the equation.
    pub weights: Weights<Z::Real>,
}

impl<'a, Z: Sizes> Point<'a, Z> {
    /// A point at which no step function is held.
    #[inline(always)]
    pub(super) fn new(x: &'a Padded<Z>, d: &'a Padded<Z>, weights: Weights<Z::Real>) -> Self {
        Self { x, deciding: x, d, weights }
    }
}

impl<Z: Sizes> Copy for Point<'_, Z> {}

impl<Z: Sizes> Clone for Point<'_, Z> {
    fn clone(&self) -> Self {
        *self
    }
}

/// A residual, and its derivative by each mode.
#[derive(Clone, Debug)]
pub struct Linearisation<Z: Sizes> {
    pub(super) residual: Aligned<Column<Z>>,
    pub(super) jacobian: Aligned<List<Z::Modes, Column<Z>>>,
    /// The values of the sampled functions, which follow the modes as factors.
    pub(super) samples: Aligned<List<Z::Samples, Z::Real>>,
    /// The residual's derivative by each sample.
    pub(super) by_samples: Aligned<List<Z::Samples, Column<Z>>>,
}

impl<Z: Sizes> Linearisation<Z> {
    pub(super) const ZERO: Self = Self {
        residual: Blank::BLANK,
        jacobian: Blank::BLANK,
        samples: Blank::BLANK,
        by_samples: Blank::BLANK,
    };

    /// Which sample a factor is, unless it is a mode.
    #[inline(always)]
    fn sample(factor: usize) -> Option<usize> {
        if const { Z::Samples::VALUE == 0 } { None } else { factor.checked_sub(Z::Modes::VALUE) }
    }
}

/// Adds terms to `HEIGHT` consecutive rows, few enough for a column to stay in registers.
/// Without `JACOBIAN`, only the residual is evaluated.
pub struct Panel<'a, S, Z: Sizes, const HEIGHT: usize, const JACOBIAN: bool> {
    simd: S,
    at: Point<'a, Z>,
    out: &'a mut Linearisation<Z>,
    row: usize,
    residual: [Z::Real; HEIGHT],
    /// Further sums that take turns with `residual`, so that each addition need not wait for the last.
    spares: [[Z::Real; HEIGHT]; 2],
}

impl<'a, S: Simd, T: Real, Z: Sizes<Real = T>, const HEIGHT: usize, const JACOBIAN: bool>
    Panel<'a, S, Z, HEIGHT, JACOBIAN>
{
    /// The panel that starts at `row`.
    #[inline(always)]
    pub fn new(simd: S, at: Point<'a, Z>, out: &'a mut Linearisation<Z>, row: usize) -> Self {
        // The bound lets the optimiser drop every later check of the rows.
        Self {
            simd,
            at,
            out,
            row: row.min(Z::Rows::VALUE - HEIGHT),
            residual: [T::ZERO; HEIGHT],
            spares: [[T::ZERO; HEIGHT]; 2],
        }
    }

    /// Whether there are registers enough for the spare sums.
    const TAKES_TURNS: bool = S::VECTORS && !JACOBIAN && size_of::<[T; HEIGHT]>() <= 64;

    /// The weight of each part of the equation.
    #[inline(always)]
    pub fn weights(&self) -> Weights<T> {
        self.at.weights
    }

    /// Adds the panel's residual to the whole.
    #[inline(always)]
    pub fn finish(mut self) {
        if Self::TAKES_TURNS {
            let [first, second] = &mut self.spares;
            self.simd.axpy(&mut self.residual, T::ONE, first);
            self.simd.axpy(&mut self.residual, T::ONE, second);
        }
        if let Some(rows) = rows_mut(self.out.residual.0.as_mut(), self.row) {
            self.simd.axpy(rows, T::ONE, &self.residual);
        }
    }

    /// Adds `weight · column`.
    #[inline(always)]
    pub fn constant(&mut self, weight: T, column: &[T; HEIGHT]) {
        self.simd.axpy(&mut self.residual, weight, column);
        if Self::TAKES_TURNS {
            let [first, second] = self.spares;
            self.spares = [second, self.residual];
            self.residual = first;
        }
    }

    /// Adds all that is linear in the `MODES` modes from `first` on: any `mass` · d, and each of
    /// the `rates`, a weight and a table, times x. One pass touches the Jacobian only once.
    #[inline(always)]
    #[rustfmt::skip]
    pub fn linear<const MODES: usize, const COUNT: usize>(
        &mut self,
        first: usize,
        mass: Option<&[[T; HEIGHT]; MODES]>,
        rates: [(T, &[[T; HEIGHT]; MODES]); COUNT],
    ) {
        let is_long = Z::Modes::VALUE > MOST_INLINED_MODES || MODES > MOST_INLINED_MODES;
        self.share(!S::VECTORS || is_long, #[inline(always)] move |panel| {
            for j in 0..MODES {
                let mode = (first + j).min(Z::Modes::VALUE + Z::Samples::VALUE - 1);
                let mut column = [T::ZERO; HEIGHT];
                for (weight, table) in rates {
                    panel.simd.axpy(&mut column, weight, &table[j]);
                }
                if COUNT > 0 {
                    panel.constant(panel.factor(mode), &column);
                }
                if let Some(mass) = mass {
                    panel.constant(panel.at.d[mode.min(Z::Modes::VALUE - 1)], &mass[j]);
                    panel.simd.axpy(&mut column, panel.at.weights.alpha, &mass[j]);
                }
                panel.differentiate(mode, T::ONE, &column);
            }
        });
    }

    /// Adds `weight` · Π x[`prefix`] · Σⱼ `columns[j]` · x[`first` + j].
    #[inline(always)]
    #[rustfmt::skip]
    pub fn fibre<const FACTORS: usize>(
        &mut self,
        weight: T,
        prefix: [usize; FACTORS],
        first: usize,
        columns: &[[T; HEIGHT]],
    ) {
        self.share(!S::VECTORS, #[inline(always)] move |panel| {
            panel.one_fibre(weight, prefix, first, columns)
        });
    }

    /// Adds the fibre of `prefix` and the next one, whose last factor is the next mode. That one is
    /// shorter by one if the number of `columns` is odd.
    ///
    /// Side by side they load and store each column of the Jacobian once, which leaves the
    /// multiply-adds as the limit.
    #[inline(always)]
    #[rustfmt::skip]
    pub fn fibre_pair<const FACTORS: usize>(
        &mut self,
        weight: T,
        prefix: [usize; FACTORS],
        first: usize,
        columns: &[[T; HEIGHT]],
    ) {
        self.share(!S::VECTORS, #[inline(always)] move |panel| {
            panel.two_fibres(weight, prefix, first, columns)
        });
    }

    /// Adds every fibre of a table, in a loop. `prefix` and `last` hold each factor's modes.
    ///
    /// All tables of one degree share this code, so a model with many terms still builds fast.
    #[inline(always)]
    #[rustfmt::skip]
    pub fn fibres<const FACTORS: usize>(
        &mut self,
        weight: T,
        prefix: [Range<usize>; FACTORS],
        last: Range<usize>,
        columns: &[[T; HEIGHT]],
    ) {
        self.share(true, #[inline(always)] move |panel| {
            _ = panel.each_fibre(weight, prefix, last, columns);
        });
    }

    /// Does `work` in place, or if `shared` in one function for all of its callers.
    #[inline(always)]
    #[rustfmt::skip]
    fn share(&mut self, shared: bool, work: impl FnOnce(&mut Panel<S, Z, HEIGHT, JACOBIAN>)) {
        if !shared {
            return work(self);
        }
        let Self { simd, at, row, .. } = *self;
        let out = &mut *self.out;
        simd.outline(#[inline(always)] move || {
            let mut panel = Panel::new(simd, at, out, row);
            work(&mut panel);
            panel.finish();
        });
    }

    /// Adds `weight · column` to the residual's derivative by the factor `by`.
    #[inline(always)]
    fn differentiate(&mut self, by: usize, weight: T, column: &[T; HEIGHT]) {
        let derivative = match Linearisation::<Z>::sample(by) {
            Some(sample) => self.out.by_samples.0.as_mut().get_mut(sample),
            None => Some(&mut self.out.jacobian.0[by.min(Z::Modes::VALUE - 1)]),
        };
        if JACOBIAN
            && let Some(derivative) = derivative
            && let Some(rows) = rows_mut(derivative.as_mut(), self.row)
        {
            self.simd.axpy(rows, weight, column);
        }
    }
}
