//! The five layouts that `scipy.sparse.save_npz` writes.

use std::io::{Read, Seek};

use super::super::error::{Fault, quote};
use super::super::matrix::{Entry, Matrix, Order, Values, matrix_shape};
use super::archive::Archive;

/// The array called `data`, which holds the values in every layout.
struct Data {
    order: Order,
    shape: Vec<usize>,
    values: Values,
}

pub fn read(archive: &mut Archive<impl Read + Seek>) -> Result<Matrix, Fault> {
    let format = archive.read("format", |array| array.text())?;
    let shape = indices(archive, "shape")?;
    // SciPy lays a 1-D array out as a row.
    let (rows, cols) = match shape[..] {
        [length] => (1, length),
        [rows, cols] => (rows, cols),
        _ if format == "coo" => matrix_shape(&shape)?,
        _ => return Err(Fault::Dimensions { shape }),
    };
    let data = archive.read("data", |array| {
        Ok(Data { order: array.order, shape: array.shape.clone(), values: array.values()? })
    })?;
    let filled = |mut entries: Vec<Entry>| data.values.fill(&mut entries).map(|()| entries);
    let entries = match format.as_str() {
        "csc" => filled(compressed_columns(archive, cols)?)?,
        "csr" => filled(compressed_rows(archive, rows)?)?,
        "coo" => filled(coordinates(archive, &shape, data.values.real.len())?)?,
        "dia" => diagonals(archive, &data, rows, cols)?,
        "bsr" => blocks(archive, &data, rows, cols)?,
        _ => return Err(Fault::damaged("the format csr, csc, coo, dia or bsr", quote(&format))),
    };
    let matrix = Matrix::sparse(rows, cols, entries)?;
    Ok(if shape.len() == 1 { matrix.transposed() } else { matrix })
}

fn indices(archive: &mut Archive<impl Read + Seek>, name: &str) -> Result<Vec<usize>, Fault> {
    archive.read(name, |array| array.integers()?.indices())
}

/// The places of the entries of a `csc` matrix, with values of zero.
fn compressed_columns(
    archive: &mut Archive<impl Read + Seek>,
    cols: usize,
) -> Result<Vec<Entry>, Fault> {
    let rows = indices(archive, "indices")?;
    archive.read("indptr", |array| array.integers()?.expand_pointers(&rows, cols))
}

/// The places of the entries of a `csr` matrix, with values of zero.
fn compressed_rows(
    archive: &mut Archive<impl Read + Seek>,
    rows: usize,
) -> Result<Vec<Entry>, Fault> {
    let mut entries = compressed_columns(archive, rows)?;
    for (row, column, _) in &mut entries {
        std::mem::swap(row, column);
    }
    Ok(entries)
}

/// The places of the `count` entries of a `coo` matrix, with values of zero.
fn coordinates(
    archive: &mut Archive<impl Read + Seek>,
    shape: &[usize],
    count: usize,
) -> Result<Vec<Entry>, Fault> {
    let (rows, columns) = if archive.has("coords") {
        // One row of indices per axis.
        let (order, coords) =
            archive.read("coords", |array| Ok((array.order, array.integers()?.indices()?)))?;
        expect_count("coordinates", count.saturating_mul(shape.len()), coords.len())?;
        let along = |axis: usize| match order {
            Order::RowMajor => coords[axis * count..][..count].to_vec(),
            Order::ColumnMajor => coords.iter().copied().skip(axis).step_by(shape.len()).collect(),
        };
        let (kept, dropped): (Vec<_>, Vec<_>) =
            (0..shape.len()).partition(|&axis| shape.len() <= 2 || shape[axis] != 1);
        if let Some(index) = dropped.into_iter().flat_map(along).find(|index| *index > 0) {
            return Err(Fault::damaged("the index 0 on an axis of length 1", index));
        }
        match kept[..] {
            [only] if shape.len() == 1 => (vec![0; count], along(only)),
            [only] => (along(only), vec![0; count]),
            [rows, columns] => (along(rows), along(columns)),
            _ => (vec![0; count], vec![0; count]),
        }
    } else {
        (indices(archive, "row")?, indices(archive, "col")?)
    };
    expect_count("row indices", count, rows.len())?;
    expect_count("column indices", count, columns.len())?;
    Ok(rows.into_iter().zip(columns).map(|(i, j)| (i, j, 0.0)).collect())
}

/// The entries of a `dia` matrix.
///
/// `data[d, j]` lies in column j of the diagonal `offsets[d]`. What falls outside is padding.
fn diagonals(
    archive: &mut Archive<impl Read + Seek>,
    data: &Data,
    rows: usize,
    cols: usize,
) -> Result<Vec<Entry>, Fault> {
    let offsets = archive.read("offsets", |array| {
        array.integers()?.collect(|scalar, bits| Ok(scalar.signed(bits)))
    })?;
    let [count, length] = data.shape[..] else {
        return Err(Fault::damaged("2-D `data`", format!("the shape {:?}", data.shape)));
    };
    expect_count("offsets", count, offsets.len())?;
    let inside = (0..data.values.real.len()).filter_map(|k| {
        let (d, j) = data.order.position(k, count, length);
        let i = usize::try_from(j as i128 - i128::from(offsets[d])).ok()?;
        if i < rows && j < cols { Some(data.values.entry(k, i, j)) } else { None }
    });
    inside.collect()
}

/// The entries of a `bsr` matrix, which has compressed rows of blocks. Block b is `data[b, :, :]`.
fn blocks(
    archive: &mut Archive<impl Read + Seek>,
    data: &Data,
    rows: usize,
    cols: usize,
) -> Result<Vec<Entry>, Fault> {
    let tiles = |whole: usize, part| part > 0 && whole.is_multiple_of(part);
    let (count, height, width) = match data.shape[..] {
        [count, height, width] if tiles(rows, height) && tiles(cols, width) => {
            (count, height, width)
        }
        _ => {
            let found = format!("the shape {:?}", data.shape);
            return Err(Fault::damaged("blocks that tile the matrix", found));
        }
    };
    let blocks = compressed_rows(archive, rows / height)?;
    expect_count("blocks", blocks.len(), count.min(blocks.len()))?;
    let mut entries = Vec::with_capacity(data.values.real.len());
    for (b, &(block_row, block_column, _)) in blocks.iter().enumerate() {
        for (i, j) in (0..height).flat_map(|i| (0..width).map(move |j| (i, j))) {
            let k = match data.order {
                Order::RowMajor => (b * height + i) * width + j,
                Order::ColumnMajor => (j * height + i) * count + b,
            };
            let column = block_column.saturating_mul(width).saturating_add(j);
            entries.push(data.values.entry(k, block_row * height + i, column)?);
        }
    }
    Ok(entries)
}

fn expect_count(what: &'static str, expected: usize, found: usize) -> Result<(), Fault> {
    if found == expected { Ok(()) } else { Err(Fault::Count { what, expected, found }) }
}
