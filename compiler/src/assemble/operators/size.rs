//! The number of unknowns of a model that is given as matrices.

use crate::error::Checked;
use crate::formats::{Fitted, Reading, Shape};
use crate::limits;
use crate::problem::{MatrixName, MatrixReader, OperatorTerm, Operators, TermKind};

/// The number N of unknowns, taken from the matrix that leaves the least doubt about it.
pub fn of(files: &mut MatrixReader, model: &Operators, inputs: usize) -> Checked<usize> {
    let is_square =
        |term: &&OperatorTerm| matches!(term.kind, TermKind::Linear | TermKind::Velocity);
    let squares = model.mass.iter().chain(model.terms.iter().filter(is_square).map(|t| &t.matrix));
    let mut largest = None;
    let mut doubtful = None;
    for name in squares {
        let Fitted { matrix, reading, .. } = files.try_shape(name, Shape::Square)?;
        let size = within_limit(name, matrix.rows)?;
        match reading {
            Reading::Dense => return Ok(size),
            // Triplets do not show rows of zeros at their end.
            Reading::Triplets(_) => largest = largest.max(Some(size)),
            Reading::Doubtful => doubtful = Some(size),
        }
    }
    if let Some(size) = largest {
        return Ok(size);
    }

    // No square matrix settles it, so another term must, at best one that cannot be a single row.
    let width = |term: &OperatorTerm| match term.kind {
        TermKind::Constant { column: None } => Some(1),
        TermKind::Input => Some(inputs),
        _ => None,
    };
    let may_be_row =
        |term: &OperatorTerm| matches!(term.kind, TermKind::Constant { .. } | TermKind::Input);
    let mut others = model.terms.iter().filter(|term| !is_square(term));
    let Some(term) = others.clone().find(|term| !may_be_row(term)).or_else(|| others.next()) else {
        return Ok(doubtful.unwrap_or(1));
    };
    let shape = width(term).map_or(Shape::Any, Shape::Columns);
    let Fitted { matrix, reading, .. } = files.try_shape(&term.matrix, shape)?;
    let size = if may_be_row(term) && matrix.rows == 1 && width(term).is_none_or(|w| w == 1) {
        matrix.cols
    } else {
        matrix.rows
    };
    if reading == Reading::Dense {
        within_limit(&term.matrix, size)
    } else {
        within_limit(&term.matrix, doubtful.unwrap_or(size))
    }
}

/// Passes on the size of the matrix `name` if it is within the limit.
fn within_limit(name: &MatrixName, size: usize) -> Checked<usize> {
    if (1..=limits::UNKNOWNS).contains(&size) {
        return Ok(size);
    }
    let message = format!(
        "{} has {size} rows, but 1 to {} were expected",
        name.path.display(),
        limits::UNKNOWNS
    );
    Err(name.span.error(message))
}
