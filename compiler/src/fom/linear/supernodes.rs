//! Solves with a supernodal Cholesky factor. For one right-hand side, plain loops over its small
//! dense blocks are several times faster than calls of a matrix product.

use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;

use crate::runtime::internal::{Simd, Task, dispatch};

/// The numbers that one pass of a loop takes. Most columns are short.
const LANES: usize = 4;

/// Solves L Lᵀ x = b in place, in the factor's own ordering.
pub fn solve(symbolic: &SymbolicSupernodalCholesky<u32>, entries: &[f64], x: &mut [f64]) {
    dispatch(Substitution { symbolic, entries, x });
}

struct Substitution<'a> {
    symbolic: &'a SymbolicSupernodalCholesky<u32>,
    entries: &'a [f64],
    x: &'a mut [f64],
}

impl Task for Substitution<'_> {
    type Output = ();

    /// A supernode is some columns of L with the same rows: their own, and those `below`.
    #[inline(always)]
    fn run<S: Simd>(self, _: S) {
        let Self { symbolic, entries, x } = self;
        let supernodes = (0..symbolic.n_supernodes()).map(|number| {
            let first = symbolic.supernode_begin()[number] as usize;
            let columns = first..symbolic.supernode_end()[number] as usize;
            let below = symbolic.supernode(number).pattern();
            let height = columns.len() + below.len();
            let block = &entries[symbolic.col_ptr_for_val()[number] as usize..];
            let block = block[..height * columns.len()].chunks_exact(height);
            (columns, below, block)
        });
        let mut work = Vec::new();
        for (columns, below, block) in supernodes.clone() {
            gather(&mut work, &x[columns.clone()], below, x);
            for (j, column) in block.enumerate() {
                work[j] /= column[j];
                let solved = work[j];
                subtract(&mut work[j + 1..], solved, &column[j + 1..]);
            }
            let (within, rest) = work.split_at(columns.len());
            x[columns].copy_from_slice(within);
            below.iter().zip(rest).for_each(|(row, value)| x[*row as usize] = *value);
        }
        for (columns, below, block) in supernodes.rev() {
            gather(&mut work, &x[columns.clone()], below, x);
            for (j, column) in block.enumerate().rev() {
                work[j] = (work[j] - dot(&column[j + 1..], &work[j + 1..])) / column[j];
            }
            x[columns.clone()].copy_from_slice(&work[..columns.len()]);
        }
    }
}

#[inline(always)]
fn gather(work: &mut Vec<f64>, within: &[f64], below: &[u32], x: &[f64]) {
    work.clear();
    work.extend(within.iter().copied());
    work.extend(below.iter().map(|row| x[*row as usize]));
}

// Both loops count their chunks from the end, so that all columns of a block have the same ones.
// A load then finds what one earlier store wrote, and need not wait for two.

#[inline(always)]
fn subtract(y: &mut [f64], factor: f64, column: &[f64]) {
    let (y_head, y) = y.as_rchunks_mut::<LANES>();
    let (head, column) = column.as_rchunks::<LANES>();
    y_head.iter_mut().zip(head).take(LANES - 1).for_each(|(y, entry)| *y -= factor * entry);
    for (y, entries) in y.iter_mut().zip(column) {
        *y = std::array::from_fn(|lane| y[lane] - factor * entries[lane]);
    }
}

#[inline(always)]
fn dot(column: &[f64], y: &[f64]) -> f64 {
    let (y_head, y) = y.as_rchunks::<LANES>();
    let (head, column) = column.as_rchunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (y, entries) in y.iter().zip(column).rev() {
        sums = std::array::from_fn(|lane| sums[lane] + entries[lane] * y[lane]);
    }
    let sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    y_head.iter().zip(head).take(LANES - 1).fold(sum, |sum, (y, entry)| sum + entry * y)
}
