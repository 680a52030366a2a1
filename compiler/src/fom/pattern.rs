//! The sparsity pattern of a Jacobian. An entry's *slot* is its index in the array of values.

/// The order of the slots.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    /// Diagonal by diagonal, in which a stencil's entries are contiguous.
    Diagonals,
    /// Row by row, since the entries of a mesh lie on no diagonals.
    Rows,
}

/// Columns from `order` on hold derivatives by sites, and their slots come last.
pub struct Pattern {
    pub order: u32,
    pub storage: Storage,
    /// The key of each slot, in ascending order.
    keys: Vec<u64>,
}

impl Pattern {
    pub fn new(order: usize, storage: Storage, places: impl Iterator<Item = (u32, u32)>) -> Self {
        let mut pattern = Self { order: order as u32, storage, keys: Vec::new() };
        pattern.keys = places.map(|(row, column)| pattern.key(row, column)).collect();
        pattern.keys.sort_unstable();
        pattern.keys.dedup();
        pattern.keys.shrink_to_fit();
        pattern
    }

    /// A number that sorts entries: unknowns before sites, and then as they are stored.
    fn key(&self, row: u32, column: u32) -> u64 {
        let (major, minor) = match self.storage {
            Storage::Diagonals => (column + self.order - row, row),
            Storage::Rows => (row, column),
        };
        u64::from(column >= self.order) << 63 | u64::from(major) << 32 | u64::from(minor)
    }

    /// The slot of an entry, which must be in the pattern.
    pub fn slot(&self, row: u32, column: u32) -> u32 {
        let wanted = self.key(row, column);
        self.keys.partition_point(|key| *key < wanted) as u32
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// Each slot's row and column.
    pub fn places(&self) -> impl Iterator<Item = (u32, u32)> + Clone + '_ {
        self.keys.iter().map(|key| {
            let major = (key << 1 >> 33) as u32;
            let minor = *key as u32;
            match self.storage {
                Storage::Diagonals => (minor, major + minor - self.order),
                Storage::Rows => (major, minor),
            }
        })
    }
}
