//! The products of a table's fibres with the state.

use core::ops::Range;

use super::super::Real;
use super::super::dense::rows_mut;
use super::super::simd::Simd;
use super::super::sizes::{Count, Sizes};
use super::{Linearisation, Panel};

impl<S: Simd, T: Real, Z: Sizes<Real = T>, const HEIGHT: usize, const JACOBIAN: bool>
    Panel<'_, S, Z, HEIGHT, JACOBIAN>
{
    /// The loop of [`Self::fibres`], which takes them in pairs. It ends with `None`, at the end of
    /// the table.
    #[inline(always)]
    pub(super) fn each_fibre<const FACTORS: usize>(
        &mut self,
        weight: T,
        prefix: [Range<usize>; FACTORS],
        last: Range<usize>,
        mut columns: &[[T; HEIGHT]],
    ) -> Option<()> {
        let mut indices = [0; FACTORS];
        let mut kept = 0;
        loop {
            // Restart the indices after the one that moved, at their least ascending values.
            let mut least = 0;
            for (k, (index, range)) in indices.iter_mut().zip(&prefix).enumerate() {
                if k >= kept {
                    *index = range.start.max(least);
                }
                least = *index;
            }
            let end = prefix.last().map_or(1, |range| range.end);
            while least + 1 < end {
                let first = last.start.max(least);
                // On the diagonal, the second fibre starts one mode later.
                let missing = if first == least { 1 } else { 0 };
                let len = 2 * (last.end - first) - missing;
                self.two_fibres(
                    weight,
                    with_last(indices, least),
                    first,
                    columns.split_off(..len)?,
                );
                least += 2;
            }
            if least < end {
                let first = last.start.max(least);
                self.one_fibre(
                    weight,
                    with_last(indices, least),
                    first,
                    columns.split_off(..last.end - first)?,
                );
            }

            // The last index is used up, so the last one before it that can still move does.
            let movable = |k: &usize| {
                indices
                    .get(*k)
                    .zip(prefix.get(*k))
                    .is_some_and(|(index, range)| index + 1 < range.end)
            };
            let k = (0..FACTORS.saturating_sub(1)).rfind(movable)?;
            *indices.get_mut(k)? += 1;
            kept = k + 1;
        }
    }

    /// The arithmetic of [`Self::fibre`].
    #[inline(always)]
    pub(super) fn one_fibre<const FACTORS: usize>(
        &mut self,
        weight: T,
        prefix: [usize; FACTORS],
        first: usize,
        columns: &[[T; HEIGHT]],
    ) {
        let slope = self.product(weight, &prefix, FACTORS);
        let mut sum = [[T::ZERO; HEIGHT]];
        self.sweep([slope], first, [columns], &mut sum);
        self.end_fibre(weight, &prefix, &sum[0]);
    }

    /// The arithmetic of [`Self::fibre_pair`].
    #[inline(always)]
    pub(super) fn two_fibres<const FACTORS: usize>(
        &mut self,
        weight: T,
        prefix: [usize; FACTORS],
        mut first: usize,
        mut columns: &[[T; HEIGHT]],
    ) {
        let next = with_last(prefix, prefix.last().map_or(0, |last| last + 1));
        let slopes = [self.product(weight, &prefix, FACTORS), self.product(weight, &next, FACTORS)];
        let mut sums = [[T::ZERO; HEIGHT]; 2];
        if columns.len() % 2 == 1
            && let Some(head) = columns.split_off_first()
        {
            self.simd.axpy(&mut sums[0], self.factor(first), head);
            self.differentiate(first, slopes[0], head);
            first += 1;
        }
        if let Some((one, other)) = columns.split_at_checked(columns.len() / 2) {
            self.sweep(slopes, first, [one, other], &mut sums);
        }
        self.end_fibre(weight, &prefix, &sums[0]);
        self.end_fibre(weight, &next, &sums[1]);
    }

    /// The value of a factor, which is a mode or a sample.
    #[inline(always)]
    pub(super) fn factor(&self, index: usize) -> T {
        match Linearisation::<Z>::sample(index) {
            Some(sample) => self.out.samples.0.as_ref().get(sample).copied().unwrap_or(T::ZERO),
            None => self.at.x[index.min(Z::PaddedModes::VALUE - 1)],
        }
    }

    /// `weight` · Π x[`prefix`], without the factor at one place.
    #[inline(always)]
    fn product<const FACTORS: usize>(
        &self,
        weight: T,
        prefix: &[usize; FACTORS],
        without: usize,
    ) -> T {
        let factors = prefix.iter().enumerate().filter(|&(k, _)| k != without);
        factors.fold(weight, |product, (_, &i)| product * self.factor(i))
    }

    /// Adds a fibre's `sum` to the residual, and to the derivative by each factor of its prefix.
    #[inline(always)]
    fn end_fibre<const FACTORS: usize>(
        &mut self,
        weight: T,
        prefix: &[usize; FACTORS],
        sum: &[T; HEIGHT],
    ) {
        self.constant(self.product(weight, prefix, FACTORS), sum);
        for (k, &i) in prefix.iter().enumerate() {
            self.differentiate(i, self.product(weight, prefix, k), sum);
        }
    }

    /// For each of `COUNT` fibres of one length, adds Σⱼ fibre[j] · x[`first` + j] to its sum, and
    /// its slope times fibre[j] to the Jacobian.
    #[inline(always)]
    fn sweep<const COUNT: usize>(
        &mut self,
        slopes: [T; COUNT],
        first: usize,
        fibres: [&[[T; HEIGHT]]; COUNT],
        sums: &mut [[T; HEIGHT]; COUNT],
    ) {
        let len = fibres[0].len();
        let Linearisation { jacobian, samples, by_samples, .. } = &mut *self.out;
        let (x, jacobian, first) = match Linearisation::<Z>::sample(first) {
            Some(sample) => (samples.0.as_ref(), by_samples.0.as_mut(), sample),
            None => (self.at.x.as_ref(), jacobian.0.as_mut(), first),
        };
        let Some(x) = x.get(first..first + len) else { return };
        let Some(jacobian) = jacobian.get_mut(first..first + len) else { return };
        if fibres.iter().any(|fibre| fibre.len() < len) {
            return;
        }
        for (j, (x, derivative)) in x.iter().zip(jacobian).enumerate() {
            let Some(derivative) = rows_mut::<T, HEIGHT>(derivative.as_mut(), self.row) else {
                return;
            };
            let Some(first) = fibres[0].get(j) else { return };
            let mut columns = [first; COUNT];
            for (column, fibre) in columns.iter_mut().zip(fibres) {
                let Some(entries) = fibre.get(j) else { return };
                *column = entries;
            }
            // A cache line at a time, so that AVX2 has registers enough for all the sums.
            let column = ModeColumns { simd: self.simd, x: *x, slopes, columns };
            if const { size_of::<T>() == 8 && HEIGHT.is_multiple_of(8) } {
                column.add::<8, JACOBIAN>(sums, derivative);
            } else if const { HEIGHT.is_multiple_of(16) } {
                column.add::<16, JACOBIAN>(sums, derivative);
            } else {
                column.add::<HEIGHT, JACOBIAN>(sums, derivative);
            }
        }
    }
}

/// The column that each of `COUNT` fibres has for one mode, whose value is `x`.
struct ModeColumns<'a, S, T, const HEIGHT: usize, const COUNT: usize> {
    simd: S,
    x: T,
    slopes: [T; COUNT],
    columns: [&'a [T; HEIGHT]; COUNT],
}

impl<S: Simd, T: Real, const HEIGHT: usize, const COUNT: usize>
    ModeColumns<'_, S, T, HEIGHT, COUNT>
{
    /// Adds the columns to the sums and to the mode's derivative, `PART` rows at a time.
    #[inline(always)]
    fn add<const PART: usize, const JACOBIAN: bool>(
        &self,
        sums: &mut [[T; HEIGHT]; COUNT],
        derivative: &mut [T; HEIGHT],
    ) {
        for (part, derivative) in derivative.as_chunks_mut::<PART>().0.iter_mut().enumerate() {
            let mut rows = *derivative;
            for (k, sum) in sums.iter_mut().enumerate() {
                let column = self.columns[k].as_chunks::<PART>().0[part];
                self.simd.axpy(&mut sum.as_chunks_mut::<PART>().0[part], self.x, &column);
                self.simd.axpy(&mut rows, self.slopes[k], &column);
            }
            if JACOBIAN {
                *derivative = rows;
            }
        }
    }
}

/// The `indices`, with the last one replaced.
#[inline(always)]
fn with_last<const FACTORS: usize>(mut indices: [usize; FACTORS], last: usize) -> [usize; FACTORS] {
    if let Some(index) = indices.last_mut() {
        *index = last;
    }
    indices
}
