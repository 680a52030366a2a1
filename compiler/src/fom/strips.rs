//! Sparse tensors in a form that evaluates fast.
//!
//! A stencil repeats along the grid: the next row has the same entry, with each index one higher.
//! Such a strip needs no index arrays, and is a vector loop. The Jacobian's entries are stored
//! diagonal by diagonal, so that a strip's derivatives are contiguous too.

use crate::assemble::{Entry, Tensor};
use crate::limits::DEGREE;
use crate::runtime::internal::{Simd, Task, dispatch};

/// The fewest entries of a strip. Shorter ones are not worth a loop.
const SHORTEST: usize = 4;

/// The sparsity pattern of a Jacobian. An entry's *slot* is its index in the array of values.
///
/// Columns from `order` on hold derivatives by sites, and their slots come last.
pub struct Pattern {
    order: u32,
    /// The key of each slot, in ascending order.
    keys: Vec<u64>,
}

impl Pattern {
    pub fn new(order: usize, places: impl Iterator<Item = (u32, u32)>) -> Self {
        let mut pattern = Self { order: order as u32, keys: Vec::new() };
        pattern.keys = places.map(|(row, column)| pattern.key(row, column)).collect();
        pattern.keys.sort_unstable();
        pattern.keys.dedup();
        pattern.keys.shrink_to_fit();
        pattern
    }

    /// A number that sorts entries: unknowns before sites, then by diagonal, then by row.
    fn key(&self, row: u32, column: u32) -> u64 {
        let diagonal = u64::from(column + self.order - row);
        u64::from(column >= self.order) << 63 | diagonal << 32 | u64::from(row)
    }

    /// The slot of an entry, which must be in the pattern.
    pub fn slot(&self, row: u32, column: u32) -> u32 {
        self.keys.partition_point(|key| *key < self.key(row, column)) as u32
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// Each slot's row and column.
    pub fn places(&self) -> impl Iterator<Item = (u32, u32)> + Clone + '_ {
        self.keys.iter().map(|key| {
            let row = *key as u32;
            let diagonal = (key << 1 >> 33) as u32;
            (row, diagonal + row - self.order)
        })
    }
}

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
    /// The entries that form no strip, as on an unstructured mesh.
    singles: Vec<(Strip, f64)>,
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
        let (mut long, short): (Vec<_>, Vec<_>) =
            stretches.partition(|stretch| stretch.len() >= SHORTEST);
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
            singles: singles.iter().map(|entry| (strip(entry, 1), entry.value)).collect(),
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
        for (single, value) in &self.singles {
            for k in 0..targets {
                let (place, at) = single.target::<F, DERIVATIVE>(k);
                out[place] += at.iter().fold(weight * value, |product, i| product * x[*i]);
            }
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
