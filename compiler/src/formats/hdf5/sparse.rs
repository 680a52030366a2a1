//! Sparse matrices, which HDF5 has no type for. They are groups of MATLAB's or SciPy's arrays.

use hdf5_reader::Hdf5File;
use hdf5_reader::group::Group;

use super::super::error::Fault;
use super::super::matrix::{Entry, Matrix};
use super::dataset;

/// The names that h5sparse, AnnData and people give to the attribute that says `csr` or `csc`.
const FORMAT: [&str; 3] = ["format", "h5sparse_format", "encoding-type"];
/// The names that h5sparse and people give to the attribute with the size.
const SHAPE: [&str; 2] = ["shape", "h5sparse_shape"];

/// Whether the index pointers are those of the rows or of the columns.
#[derive(Clone, Copy, PartialEq)]
pub enum Compression {
    Rows,
    Columns,
}

impl Compression {
    pub fn named(name: &str) -> Option<Self> {
        match name.trim_end_matches("_matrix").trim_end_matches("_array") {
            "csr" => Some(Self::Rows),
            "csc" => Some(Self::Columns),
            _ => None,
        }
    }
}

pub fn is_matrix(group: &Group) -> bool {
    let has = |names: [&str; 3]| names.iter().all(|name| group.dataset(name).is_ok());
    group.attribute("MATLAB_sparse").is_ok()
        || has(["data", "indices", "indptr"])
        || has(["data", "row", "col"])
}

pub fn matrix(
    file: &Hdf5File,
    group: &Group,
    stated: Option<Compression>,
) -> Result<Matrix, Fault> {
    if let Ok(rows) = group.attribute("MATLAB_sparse") {
        let rows = dataset::sizes(&rows)?.first().copied().unwrap_or_default();
        // A matrix of zeros has only its pointers.
        let indices =
            if group.dataset("ir").is_ok() { indices(file, group, "ir")? } else { Vec::new() };
        let (entries, cols) = compressed(file, group, "jc", &indices)?;
        return Matrix::sparse(rows, cols, entries);
    }
    let shape = shape(file, group)?;
    if group.dataset("indptr").is_err() {
        let rows = indices(file, group, "row")?;
        let columns = indices(file, group, "col")?;
        if rows.len() != columns.len() {
            let expected = rows.len();
            let found = columns.len();
            return Err(Fault::Count { what: "column indices", expected, found });
        }
        let entries = rows.into_iter().zip(columns).map(|(i, j)| (i, j, 0.0)).collect();
        let [rows, cols] = shape.ok_or(Fault::NoShape)?;
        return Matrix::sparse(rows, cols, filled(file, group, entries)?);
    }

    // Read as compressed columns, compressed rows give the transpose.
    let (entries, count) = compressed(file, group, "indptr", &indices(file, group, "indices")?)?;
    let is_square = || entries.iter().all(|entry| entry.0 < count);
    let [rows, cols] = match shape {
        Some(shape) => shape,
        None if is_square() => [count; 2],
        None => return Err(Fault::NoShape),
    };
    let by_shape = if rows == cols {
        None
    } else if count == rows {
        Some(Compression::Rows)
    } else {
        Some(Compression::Columns)
    };
    let compression = stated.or_else(|| format(group)).or(by_shape);
    let (inner, outer) =
        if compression == Some(Compression::Rows) { (cols, rows) } else { (rows, cols) };
    if count != outer {
        let expected = outer.saturating_add(1);
        return Err(Fault::Count { what: "index pointers", expected, found: count + 1 });
    }
    let matrix = Matrix::sparse(inner, outer, entries)?;
    match compression {
        Some(Compression::Rows) => Ok(matrix.transposed()),
        None if !is_symmetric(&matrix) => Err(Fault::RowsOrColumns),
        _ => Ok(matrix),
    }
}

/// Whether `matrix` is symmetric, up to the round-off that assembly leaves.
fn is_symmetric(matrix: &Matrix) -> bool {
    let largest = matrix.entries().map(|entry| entry.2.abs()).fold(0.0, f64::max);
    matrix.entries().all(|(i, j, value)| (value - matrix.at(j, i)).abs() <= 1e-14 * largest)
}

/// The compression that a group states, if it does.
fn format(group: &Group) -> Option<Compression> {
    let attribute = FORMAT.iter().find_map(|name| group.attribute(name).ok()?.read_string().ok());
    Compression::named(&attribute.or_else(|| group.dataset("format").ok()?.read_string().ok())?)
}

/// The size that a group states, if it does.
fn shape(file: &Hdf5File, group: &Group) -> Result<Option<[usize; 2]>, Fault> {
    let shape = match SHAPE.iter().find_map(|name| group.attribute(name).ok()) {
        Some(attribute) => dataset::sizes(&attribute)?,
        None if group.dataset("shape").is_ok() => indices(file, group, "shape")?,
        None => return Ok(None),
    };
    shape.try_into().map(Some).map_err(|shape| Fault::Dimensions { shape })
}

fn indices(file: &Hdf5File, group: &Group, name: &str) -> Result<Vec<usize>, Fault> {
    dataset::read(file, &group.dataset(name)?, |numbers| numbers.indices())
}

/// The entries of compressed columns, and the number of columns.
fn compressed(
    file: &Hdf5File,
    group: &Group,
    pointers: &str,
    rows: &[usize],
) -> Result<(Vec<Entry>, usize), Fault> {
    let (entries, cols) = dataset::read(file, &group.dataset(pointers)?, |pointers| {
        let cols = pointers.count.saturating_sub(1);
        Ok((pointers.expand_pointers(rows, cols)?, cols))
    })?;
    Ok((filled(file, group, entries)?, cols))
}

/// Gives `entries` the values in the group's `data`.
fn filled(file: &Hdf5File, group: &Group, mut entries: Vec<Entry>) -> Result<Vec<Entry>, Fault> {
    // MATLAB writes no `data` for a matrix of zeros.
    if !entries.is_empty() {
        dataset::values(file, &group.dataset("data")?)?.fill(&mut entries)?;
    }
    Ok(entries)
}
