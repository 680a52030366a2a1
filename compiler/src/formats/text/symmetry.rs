//! Matrices of which a file holds one triangle.

use super::super::error::Fault;
use super::super::matrix::Entry;

/// How the triangle that a file leaves out follows from the one that it holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Symmetry {
    General,
    Symmetric,
    Skew,
}

impl Symmetry {
    /// Adds the other triangle. Either may be given, but an entry in both would be counted twice.
    pub fn mirror(self, entries: &mut Vec<Entry>) -> Result<(), Fault> {
        let sign = match self {
            Self::General => return Ok(()),
            Self::Symmetric => 1.0,
            Self::Skew => -1.0,
        };
        let upper = entries.iter().filter(|(row, column, _)| row < column);
        let mut mirrored: Vec<_> = upper.map(|&(row, column, _)| (column, row)).collect();
        mirrored.sort_unstable();
        for k in 0..entries.len() {
            let (row, column, value) = entries[k];
            if mirrored.binary_search(&(row, column)).is_ok() {
                return Err(Fault::BothTriangles { row, column });
            }
            if row != column {
                entries.push((column, row, sign * value));
            }
        }
        Ok(())
    }
}
