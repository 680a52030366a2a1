//! The Jacobian as a sparse matrix, whose pattern is made symmetric and has a whole diagonal.

use sprs::{CsMatI, TriMatI};

/// A matrix in compressed sparse row (CSR) form.
pub type Sparse<T> = CsMatI<T, u32>;

/// The pattern, with a *slot number* in each entry: one more than the entry's slot in the Jacobian,
/// or zero if the entry only completes the pattern.
pub struct Structure(pub Sparse<u32>);

/// The value that a slot number of a [`Structure`] stands for.
#[inline(always)]
pub fn entry(slots: &[f64], number: u32) -> f64 {
    slots.get((number as usize).wrapping_sub(1)).copied().unwrap_or(0.0)
}

/// Looks up the value of each slot number.
pub fn gather(numbers: &[u32], slots: &[f64], values: &mut [f64]) {
    for (value, number) in values.iter_mut().zip(numbers) {
        *value = entry(slots, *number);
    }
}

impl Structure {
    /// Makes the pattern from the row and the column of each slot.
    pub fn new(order: usize, places: &[(u32, u32)]) -> Self {
        let mut triplets = TriMatI::with_capacity((order, order), places.len() + order);
        for ((i, j), slot) in places.iter().zip(1_u32..) {
            triplets.add_triplet(*i as usize, *j as usize, slot);
        }
        for i in 0..order {
            triplets.add_triplet(i, i, 0);
        }
        let numbers: Sparse<u32> = triplets.to_csr();
        // Adding the transpose makes the pattern symmetric, but a sparse sum drops zeros. So each
        // number n goes in as 2n + 2 and each mirrored entry as 1, which halving removes again.
        let raised = numbers.map(|slot| 2 * slot + 2);
        let mirrored = numbers.transpose_view().to_other_storage().map(|_| 1);
        Self((&raised + &mirrored).map(|sum| (sum / 2).saturating_sub(1)))
    }

    pub fn order(&self) -> usize {
        self.0.rows()
    }

    /// Where each row starts, and where the last one ends.
    pub fn starts(&self) -> &[u32] {
        self.0.indptr().into_raw_storage()
    }

    /// The positions of a row's entries, each with its column.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        let positions = self.starts()[row] as usize..self.starts()[row + 1] as usize;
        positions.clone().zip(self.0.indices()[positions].iter().map(|column| *column as usize))
    }

    /// The position of an entry of the pattern.
    pub fn position(&self, row: usize, column: usize) -> usize {
        self.0.nnz_index(row, column).expect("the pattern is symmetric, with a diagonal").0
    }

    /// For each entry, the position of the one across the diagonal.
    pub fn mirrors(&self) -> Vec<u32> {
        let mut next = self.starts().to_vec();
        let mirrors = self.0.indices().iter().map(|column| {
            next[*column as usize] += 1;
            next[*column as usize] - 1
        });
        mirrors.collect()
    }
}
