//! Keeps the few dense rows and columns, such as a mean's, out of the band or the sparse factors.
//!
//! With those unknowns last, the matrix is [A B; C D]. Only the *interior* A is factorised, and
//! the *border* is solved through the small Schur complement D − C A⁻¹ B.

use faer::Mat;
use faer::linalg::solvers::{PartialPivLu, Solve};

use crate::runtime::internal::Singular;

/// An unknown is dense if its row and column hold this many entries, and this many times the mean.
const LEAST_ENTRIES: usize = 64;
const TIMES_MEAN: usize = 8;
/// The most dense unknowns. Each costs a solve in every factorisation.
const MOST_DENSE: usize = 64;

/// Where each unknown and each entry of a matrix goes.
pub struct Border {
    /// Each unknown's place, with the border after the interior.
    rank: Vec<usize>,
    /// The number of unknowns of the interior.
    pub interior: usize,
    /// The slot of each entry of A.
    inner_slots: Vec<u32>,
    /// The slot, the row and the column of each other entry, in the new order.
    outer: Vec<(u32, usize, usize)>,
}

/// What a solve needs beside the factors of the interior.
pub struct Complement {
    /// A⁻¹ B.
    responses: Mat<f64>,
    /// The row, the column and the value of each entry of C.
    lower: Vec<(usize, usize, f64)>,
    schur: PartialPivLu<f64>,
}

impl Border {
    /// The border of a matrix with the places of its interior, or `None` if nothing is dense.
    ///
    /// The `anchors` join the border too. A potential that only a mean ties down would otherwise
    /// leave the interior singular.
    pub fn new(
        order: usize,
        places: &[(u32, u32)],
        anchors: &[usize],
    ) -> Option<(Self, Vec<(u32, u32)>)> {
        let mut entries = vec![0; order];
        for (row, column) in places {
            entries[*row as usize] += 1;
            entries[*column as usize] += 1;
        }
        let least = LEAST_ENTRIES.max(TIMES_MEAN * places.len() / order);
        let mut border: Vec<usize> = (0..order).filter(|k| entries[*k] > least).collect();
        border.sort_by_key(|unknown| std::cmp::Reverse(entries[*unknown]));
        // Of many dense unknowns, such as a mean at each x, only those that stand out are taken.
        if let Some(first_left) = border.get(MOST_DENSE).map(|unknown| entries[*unknown]) {
            border.retain(|unknown| entries[*unknown] > TIMES_MEAN * first_left);
        }
        if border.is_empty() {
            return None;
        }
        border.extend(anchors);
        border.sort_unstable();
        border.dedup();

        let interior = order - border.len();
        let rank = (0..order).map(|unknown| match border.binary_search(&unknown) {
            Ok(number) => interior + number,
            Err(before) => unknown - before,
        });
        let mut split =
            Self { rank: rank.collect(), interior, inner_slots: Vec::new(), outer: Vec::new() };
        let mut inner = Vec::new();
        for (slot, (row, column)) in (0..).zip(places) {
            let row = split.rank[*row as usize];
            let column = split.rank[*column as usize];
            if row.max(column) < interior {
                split.inner_slots.push(slot);
                inner.push((row as u32, column as u32));
            } else {
                split.outer.push((slot, row, column));
            }
        }
        (interior > 0).then_some((split, inner))
    }

    /// The number of unknowns of the border.
    pub fn width(&self) -> usize {
        self.rank.len() - self.interior
    }

    /// The entries of A, given those of the whole matrix.
    pub fn inner_values(&self, slots: &[f64]) -> Vec<f64> {
        self.inner_slots.iter().map(|slot| slots[*slot as usize]).collect()
    }

    /// Forms the Schur complement. `solve` solves with the interior.
    pub fn complement(
        &self,
        slots: &[f64],
        mut solve: impl FnMut(&[f64], &mut [f64]),
    ) -> Result<Complement, Singular> {
        let interior = self.interior;
        let mut upper = Mat::zeros(interior, self.width());
        let mut schur = Mat::zeros(self.width(), self.width());
        let mut lower = Vec::new();
        for &(slot, row, column) in &self.outer {
            let value = slots[slot as usize];
            match (row.checked_sub(interior), column.checked_sub(interior)) {
                (Some(row), Some(column)) => schur[(row, column)] = value,
                (Some(row), None) => lower.push((row, column, value)),
                _ => upper[(row, column - interior)] = value,
            }
        }
        let mut responses = upper.clone();
        for k in 0..self.width() {
            solve(upper.col_as_slice(k), responses.col_as_slice_mut(k));
            for (row, column, value) in &lower {
                schur[(*row, k)] -= value * responses[(*column, k)];
            }
        }
        let schur = schur.partial_piv_lu();
        let pivots = schur.U().diagonal().column_vector();
        if !pivots.iter().all(|pivot| pivot.is_normal()) {
            return Err(Singular);
        }
        Ok(Complement { responses, lower, schur })
    }

    /// Solves the whole system by block elimination.
    pub fn solve(
        &self,
        complement: &Complement,
        right: &[f64],
        out: &mut [f64],
        solve: impl FnOnce(&[f64], &mut [f64]),
    ) {
        let mut ordered = vec![0.0; right.len()];
        for (rank, value) in self.rank.iter().zip(right) {
            ordered[*rank] = *value;
        }
        let mut x = vec![0.0; self.interior];
        solve(&ordered[..self.interior], &mut x);
        let mut border = Mat::from_fn(self.width(), 1, |row, _| ordered[self.interior + row]);
        for (row, column, value) in &complement.lower {
            border[(*row, 0)] -= value * x[*column];
        }
        complement.schur.solve_in_place(&mut border);
        for (k, value) in border.col_as_slice(0).iter().enumerate() {
            let response = complement.responses.col_as_slice(k);
            x.iter_mut().zip(response).for_each(|(x, response)| *x -= value * response);
        }
        x.extend(border.col_as_slice(0));
        for (rank, out) in self.rank.iter().zip(out) {
            *out = x[*rank];
        }
    }
}
