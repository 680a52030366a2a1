//! A zip archive of `.npy` arrays.

use std::io::{Read, Seek};

use zip::ZipArchive;

use super::super::binary::verify_checksum;
use super::super::error::Fault;
use super::super::variable::Variables;
use super::npy::Array;

/// An open `.npz` file.
pub struct Archive<R>(ZipArchive<R>);

impl<R: Read + Seek> Archive<R> {
    pub fn open(file: R) -> Result<Self, Fault> {
        Ok(Self(ZipArchive::new(file)?))
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.index_for_name(&format!("{name}.npy")).is_some()
    }

    /// Hands the array `name` to `read`, then checks its checksum.
    pub fn read<T>(
        &mut self,
        name: &str,
        read: impl FnOnce(Array) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let index = self.0.index_for_name(&format!("{name}.npy"));
        let index = index.ok_or_else(|| Fault::damaged("this array", "none"));
        index.and_then(|index| self.read_at(index, read)).map_err(|fault| fault.in_variable(name))
    }

    /// Hands the array at `index` in the archive to `read`, then checks its checksum.
    pub fn read_at<T>(
        &mut self,
        index: usize,
        read: impl FnOnce(Array) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let mut entry = self.0.by_index(index)?;
        let result = read(Array::open(&mut entry)?)?;
        verify_checksum(entry)?;
        Ok(result)
    }

    /// Lists the arrays, each numeric one with its index in the archive.
    pub fn variables(&mut self) -> Result<Variables<usize>, Fault> {
        let mut variables = Variables::new();
        for index in 0..self.0.len() {
            let file_name = self.0.name_for_index(index).transpose()?.unwrap_or_default();
            let Some(name) = file_name.strip_suffix(".npy").map(str::to_owned) else { continue };
            // A damaged array is reported only if it is the one that is chosen.
            let entry = self.0.by_index(index).ok();
            let other = entry.and_then(|mut entry| Array::open(&mut entry).ok()?.other_content());
            variables.insert(name, other.map_or(Ok(index), Err));
        }
        Ok(variables)
    }
}
