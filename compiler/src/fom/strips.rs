//! Sparse tensors in a form that evaluates fast.
//!
//! A stencil repeats along the grid: the next row has the same entry, with each index one higher.
//! Such a strip needs no index arrays, and is a vector loop. The Jacobian's entries are stored
//! diagonal by diagonal, so that a strip's derivatives are contiguous too.

use super::pattern::{Pattern, Storage};
use crate::assemble::{Entry, Tensor};
use crate::limits::DEGREE;
use crate::runtime::internal::{Simd, Task, dispatch};

/// The fewest entries of a strip. Shorter ones are not worth a loop.
const SHORTEST: usize = 4;

/// Entries of a tensor in `len` consecutive rows, whose indices all rise by one with each row.
#[derive(Clone, Copy)]
struct Strip {
    /// The row of the first entry.
    row: u32,
    len: u32,
    /// The index of each factor of the first entry.
    at: [u32; DEGREE],
    /// The Jacobian's slot for the first entry's derivative by each factor.
    slots: [u32; DEGREE],
}

/// A sparse tensor T, cut into strips.
pub struct Strips {
    degree: usize,
    strips: Vec<Strip>,
    /// The values of the entries, strip after strip.
    values: Vec<f64>,
    singles: Singles,
}

/// The entries that form no strip, as on a mesh, row by row.
struct Singles {
    /// Each row that has any, with their number.
    rows: Vec<(u32, u32)>,
    values: Vec<f64>,
    /// The index of each factor of each entry.
    factors: Vec<u32>,
    /// The Jacobian's slot for each entry's derivative by each factor.
    slots: Vec<u32>,
}

impl Singles {
    fn new(entries: &[&Entry], degree: usize, pattern: &Pattern) -> Self {
        let rows =
            entries.chunk_by(|a, b| a.row == b.row).map(|row| (row[0].row, row.len() as u32));
        let places = entries.iter().flat_map(|e| e.at[..degree].iter().map(|at| (e.row, *at)));
        Self {
            rows: rows.collect(),
            values: entries.iter().map(|entry| entry.value).collect(),
            factors: places.clone().map(|(_, at)| at).collect(),
            slots: places.map(|(row, at)| pattern.slot(row, at)).collect(),
        }
    }

    /// Adds each entry's product of `F` factors to its row.
    #[inline(always)]
    fn add_values<const F: usize>(&self, out: &mut [f64], weight: f64, x: &[f64]) {
        let mut first = 0;
        for &(row, count) in &self.rows {
            let values = &self.values[first..][..count as usize];
            let factors = &self.factors[F * first..][..F * values.len()];
            let mut sum = out[row as usize];
            for (k, value) in values.iter().enumerate() {
                let factors = factors[F * k..][..F].iter();
                sum += factors.fold(weight * value, |product, at| product * x[*at as usize]);
            }
            out[row as usize] = sum;
            first += values.len();
        }
    }

    /// Adds each entry's derivatives, which have `F` factors, to their slots.
    #[inline(always)]
    fn add_derivatives<const F: usize>(&self, out: &mut [f64], weight: f64, x: &[f64]) {
        let places = self.factors.chunks_exact(F + 1).zip(self.slots.chunks_exact(F + 1));
        for (value, (factors, slots)) in self.values.iter().zip(places) {
            for (by, slot) in slots.iter().enumerate() {
                let others = (0..=F).filter(|k| *k != by).map(|k| x[factors[k] as usize]);
                out[*slot as usize] += others.fold(weight * value, |product, x| product * x);
            }
        }
    }
}

impl Strips {
    pub fn new(tensor: &Tensor, pattern: &Pattern) -> Self {
        let degree = tensor.degree;
        let entries = &tensor.entries;
        // Along a strip, each factor keeps its kind (site or unknown) and its offset from the row.
        let stencil = |entry: &Entry| -> [(bool, u32); DEGREE] {
            std::array::from_fn(|k| match entry.at[..degree].get(k) {
                Some(at) => (*at >= pattern.order, at.wrapping_sub(entry.row)),
                None => (false, 0),
            })
        };
        let mut sorted: Vec<&Entry> = entries.iter().collect();
        sorted.sort_by_key(|entry| stencil(entry));
        let stretches = sorted.chunk_by(|a, b| a.row + 1 == b.row && stencil(a) == stencil(b));
        let has_strips = pattern.storage == Storage::Diagonals;
        let (mut long, short): (Vec<_>, Vec<_>) =
            stretches.partition(|stretch| has_strips && stretch.len() >= SHORTEST);
        let mut singles = short.concat();
        long.sort_by_key(|stretch| (stretch[0].row, stretch[0].at));
        singles.sort_by_key(|entry| (entry.row, entry.at));

        let strip = |&Entry { row, at, .. }: &Entry, len: usize| {
            let slots =
                std::array::from_fn(|k| if k < degree { pattern.slot(row, at[k]) } else { 0 });
            Strip { row, len: len as u32, at, slots }
        };
        Self {
            degree,
            strips: long.iter().map(|stretch| strip(stretch[0], stretch.len())).collect(),
            values: long
                .iter()
                .flat_map(|stretch| stretch.iter().map(|entry| entry.value))
                .collect(),
            singles: Singles::new(&singles, degree, pattern),
        }
    }

    /// Computes `out += weight · T(x, …, x)`.
    #[inline(never)]
    pub fn add_value(&self, out: &mut [f64], weight: f64, x: &[f64]) {
        dispatch(Addition::<false> { strips: self, out, weight, x });
    }

    /// Adds the derivative of `weight · T(x, …, x)` to the slots of a Jacobian.
    #[inline(never)]
    pub fn add_derivative(&self, out: &mut [f64], weight: f64, x: &[f64]) {
        dispatch(Addition::<true> { strips: self, out, weight, x });
    }

    /// Adds products of `F` factors: one for each entry, or one for each of its derivatives.
    #[inline(always)]
    fn add<const F: usize, const DERIVATIVE: bool>(&self, out: &mut [f64], weight: f64, x: &[f64]) {
        let targets = if DERIVATIVE { F + 1 } else { 1 };
        if DERIVATIVE {
            self.singles.add_derivatives::<F>(out, weight, x);
        } else {
            self.singles.add_values::<F>(out, weight, x);
        }
        let mut rest = &self.values[..];
        for strip in &self.strips {
            let len = strip.len as usize;
            let (values, later) = rest.split_at(len);
            rest = later;
            for k in 0..targets {
                let (place, at) = strip.target::<F, DERIVATIVE>(k);
                let mut factors = [&x[..0]; F];
                for (factor, at) in factors.iter_mut().zip(at) {
                    *factor = &x[at..][..len];
                }
                let out = &mut out[place..][..len];
                for i in 0..len {
                    let mut product = weight * values[i];
                    for factor in factors {
                        product *= factor[i];
                    }
                    out[i] += product;
                }
            }
        }
    }
}

/// One call of `Strips::add`, compiled once for each instruction set. If these loops were inlined
/// into each caller, they would be a large part of romc's build time.
struct Addition<'a, const DERIVATIVE: bool> {
    strips: &'a Strips,
    out: &'a mut [f64],
    weight: f64,
    x: &'a [f64],
}

impl<const DERIVATIVE: bool> Task for Addition<'_, DERIVATIVE> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, _: S) {
        let Self { strips, out, weight, x } = self;
        // A derivative has one factor fewer than its term, and a constant has no derivative.
        let factors = if DERIVATIVE { strips.degree.checked_sub(1) } else { Some(strips.degree) };
        match factors {
            None => {}
            Some(0) => strips.add::<0, DERIVATIVE>(out, weight, x),
            Some(1) => strips.add::<1, DERIVATIVE>(out, weight, x),
            Some(2) => strips.add::<2, DERIVATIVE>(out, weight, x),
            Some(3) => strips.add::<3, DERIVATIVE>(out, weight, x),
            Some(_) if DERIVATIVE => unreachable!("no degree is above four"),
            Some(_) => strips.add::<4, false>(out, weight, x),
        }
    }
}

impl Strip {
    /// The index in `out` and the indices of the factors, for the first entry's value or for its
    /// derivative by factor `k`.
    #[inline(always)]
    fn target<const F: usize, const DERIVATIVE: bool>(&self, k: usize) -> (usize, [usize; F]) {
        let mut factors = [0; F];
        for (j, factor) in factors.iter_mut().enumerate() {
            // The derivative by factor k leaves that factor out.
            let source = if DERIVATIVE && j >= k { j + 1 } else { j };
            *factor = self.at[source] as usize;
        }
        let place = if DERIVATIVE { self.slots[k] } else { self.row };
        (place as usize, factors)
    }
}
