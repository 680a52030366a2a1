//! Reads the matrices of a model, checks their shapes, and turns their columns into tensor entries.

use crate::assemble::tensor::{Entry, Tensor};
use crate::error::{Checked, Diagnostic};
use crate::formats::{Matrix, Shape};
use crate::limits;
use crate::problem::{
    BilinearOrder, MatrixName, MatrixReader, OperatorTerm, PackedOrder, TermKind,
};

/// Reads a matrix that multiplies the state, and returns its number of rows with it. A single row
/// may be stored as a column.
pub fn read_linear(
    files: &mut MatrixReader,
    name: &MatrixName,
    shape: Shape,
) -> Checked<(usize, Tensor)> {
    let matrix = read_oriented(files, name, shape)?;
    if !shape.is(matrix.size()) || matrix.rows > limits::UNKNOWNS {
        return Err(files.wrong_shape(name, &matrix, &shape.to_string()));
    }
    let entries = matrix.entries().map(|(i, j, value)| Entry::new(i, &[j], value));
    Ok((matrix.rows, Tensor::new(1, entries.collect())))
}

/// Reads a matrix, and transposes it if it is a vector that has the `shape` only then.
pub fn read_oriented(files: &mut MatrixReader, name: &MatrixName, shape: Shape) -> Checked<Matrix> {
    let matrix = files.read(name, shape)?;
    let is_transposed = !shape.is(matrix.size()) && shape.holds(matrix.size());
    Ok(if is_transposed { matrix.transposed() } else { matrix })
}

/// Reads a vector of `size` values: a whole file, or one `column` of a matrix.
pub fn read_vector(
    files: &mut MatrixReader,
    name: &MatrixName,
    size: usize,
    column: Option<usize>,
) -> Checked<Vec<f64>> {
    let shape = if column.is_some() { Shape::Rows(size) } else { Shape::Exactly(size, 1) };
    let matrix = read_oriented(files, name, shape)?;
    match column {
        None if (matrix.rows, matrix.cols) == (size, 1) => Ok(matrix.column(0)),
        Some(column) if matrix.rows == size && column < matrix.cols => Ok(matrix.column(column)),
        None => Err(files.wrong_shape(name, &matrix, &format!("a vector of {size} values"))),
        Some(column) => Err(files
            .wrong_shape(name, &matrix, &format!("one of {size} rows that has a column {column}"))
            .help("columns are counted from 0")),
    }
}

/// Reads a term of a model with `n` unknowns, and returns its degree and its entries. These are one
/// list, or one for each input if the term's columns run over the inputs.
pub fn read_entries(
    files: &mut MatrixReader,
    term: &OperatorTerm,
    n: usize,
    inputs: usize,
) -> Checked<(usize, Vec<Vec<Entry>>)> {
    let name = &term.matrix;
    let (degree, parts, shape) = match term.kind {
        TermKind::Constant { column } => {
            let values = read_vector(files, name, n, column)?.into_iter().enumerate();
            let entries = values.map(|(row, value)| Entry::new(row, &[], value)).collect();
            return Ok((0, vec![entries]));
        }
        TermKind::Linear | TermKind::Velocity | TermKind::Pointwise(_) => (1, 1, "N × N"),
        TermKind::Quadratic { .. } => (2, 1, "N × N²"),
        TermKind::Cubic => (3, 1, "N × N³"),
        TermKind::Input => (0, inputs, "N × inputs"),
        TermKind::Bilinear { .. } => (1, inputs, "N × inputs·N"),
    };
    let width = (n as u128).pow(degree);
    let packed = n * (n + 1) / 2;
    let (columns, shape) = match term.kind {
        TermKind::Quadratic { order: Some(_) } => (packed as u128, "with an `order`, N × N(N+1)/2"),
        _ => (parts as u128 * width, shape),
    };
    let expected = Shape::Exactly(n, usize::try_from(columns).unwrap_or(usize::MAX));
    let matrix = if degree == 0 {
        read_oriented(files, name, expected)?
    } else {
        files.read(name, expected)?
    };
    let looks_packed = n > 1 && (matrix.rows, matrix.cols) == (n, packed);
    let order = match term.kind {
        TermKind::Quadratic { order: None } if looks_packed => {
            return Err(missing_order(name, packed));
        }
        TermKind::Quadratic { order } => order,
        _ => None,
    };
    if (matrix.rows, matrix.cols as u128) != (n, columns) {
        let declare =
            "the problem has no inputs: add them, as in `inputs: {\"u\": Range(from: 0, to: 1)}`";
        let error = files.wrong_shape(name, &matrix, &format!("{n} × {columns} ({shape})"));
        return Err(error.help_if((parts == 0).then_some(declare)));
    }

    let mut lists = vec![Vec::new(); parts];
    for (row, column, value) in matrix.entries() {
        // `rest` is the column within the Kronecker product x ⊗ … ⊗ x.
        let (part, rest) = match term.kind {
            TermKind::Bilinear { order: Some(BilinearOrder::StateFirst) } => {
                (column % parts, column / parts)
            }
            _ => (column / width as usize, column % width as usize),
        };
        let indices = match order {
            Some(order) => unpack(order, column, n),
            None => [rest % n, rest / n % n, rest / n / n],
        };
        lists[part].push(Entry::new(row, &indices[..degree as usize], value));
    }
    Ok((degree as usize, lists))
}

/// The error for a quadratic operator that has `packed` columns and no `order`.
fn missing_order(name: &MatrixName, packed: usize) -> Diagnostic {
    let message = format!(
        "{} has N(N+1)/2 = {packed} columns, and libraries order those differently",
        name.path.display()
    );
    name.span.error(message).help(
        "add `order: Upper` for x1x1, x1x2, …, x1xN, x2x2, …, \
         or `order: Lower` for x1x1, x2x1, x2x2, x3x1, …",
    )
}

/// The indices of the two factors of a packed quadratic column. The third index is not used.
fn unpack(order: PackedOrder, column: usize, n: usize) -> [usize; 3] {
    let lower = |column: usize| {
        let i = ((8 * column + 1).isqrt() - 1) / 2;
        [i, column - i * (i + 1) / 2, 0]
    };
    match order {
        PackedOrder::Lower => lower(column),
        // The upper order is the lower one read from its other end.
        PackedOrder::Upper => lower(n * (n + 1) / 2 - 1 - column).map(|i| n - 1 - i),
    }
}
