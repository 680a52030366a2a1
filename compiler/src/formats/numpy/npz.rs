//! `.npz` files, which hold named arrays or one of SciPy's sparse matrices.

use std::io::{Read, Seek};

use super::super::error::Fault;
use super::super::matrix::Matrix;
use super::super::variable::{expect_none, read_chosen};
use super::archive::Archive;
use super::scipy;

pub fn read_matrix(file: impl Read + Seek, wanted: Option<&str>) -> Result<Matrix, Fault> {
    let mut archive = Archive::open(file)?;
    if ["format", "shape", "data"].iter().all(|name| archive.has(name)) {
        expect_none(wanted)?;
        return scipy::read(&mut archive);
    }
    let variables = archive.variables()?;
    if variables.is_empty() {
        return Err(Fault::NoArrays);
    }
    read_chosen(&variables, wanted, |&index| archive.read_at(index, |array| array.matrix()))
}

pub fn read_text(file: impl Read + Seek, name: &str) -> Result<Option<String>, Fault> {
    let mut archive = Archive::open(file)?;
    if !archive.has(name) {
        return Ok(None);
    }
    archive.read(name, |array| array.text()).map(Some)
}
