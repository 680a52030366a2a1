//! Reads the key `tables`: measured curves, which expressions call like functions.

use std::sync::Arc;

use super::MatrixName;
use super::file::{self, Leaf};
use super::headed_table::HeadedTable;
use super::reader::Reader;
use crate::error::Checked;
use crate::expr::{Curve, is_function, is_identifier, short};
use crate::formats::{self, ColumnOrder, CurveHeadings, CurveTable, Matrix};
use crate::limits;

impl<'a> Reader<'a> {
    /// Reads each curve. It also returns the tables whose headings must be checked against each
    /// call, since their columns may be swapped.
    pub(super) fn tables(
        &self,
        map: &file::Map<'a, Leaf<'a>>,
    ) -> Checked<(Vec<Arc<Curve>>, Vec<HeadedTable>)> {
        let names = self.distinct(map.keys())?;
        let mut curves = Vec::new();
        let mut headed = Vec::new();
        for (name, (key, path)) in names.into_iter().zip(&map.0) {
            if !is_identifier(&name) || is_function(&name, &self.names) {
                let error = self.span(key).error(format!("{name:?} cannot name a table"));
                return Err(error.help("use letters, digits and `_`, and no name of a function"));
            }
            let file = self.matrix(path)?;
            let CurveTable { matrix, order } = two_columns(&file)?;
            if let (None, Some(headings)) = (order, CurveHeadings::of(&matrix)) {
                headed.push(HeadedTable::new(&name, &file, headings)?);
            }
            curves.push(Arc::new(Curve { name, points: points(&file, &matrix, order)? }));
        }
        Ok((curves, headed))
    }
}

/// The table of a curve, without any index column, and transposed if it was written in two rows.
fn two_columns(file: &MatrixName) -> Checked<CurveTable> {
    let table = formats::read_curve(&file.path, file.variable.as_deref());
    let CurveTable { mut matrix, order } =
        table.map_err(|error| file.span.error(error.to_string()))?;
    if matrix.cols == 3 && matrix.has_index_column() {
        matrix = matrix.without(0, 1);
    } else if matrix.rows == 2 && matrix.cols > 3 {
        matrix = matrix.transposed();
    }
    if matrix.cols != 2 || !(2..=limits::TABLE_ROWS).contains(&matrix.rows) {
        let expected = format!("a table of two columns and 2 to {} rows", limits::TABLE_ROWS);
        let error = file.wrong_shape(&matrix, &expected);
        return Err(error.help("keep only the argument and the value"));
    }
    Ok(CurveTable { matrix, order })
}

/// The points of a curve, by rising argument.
fn points(file: &MatrixName, table: &Matrix, order: Option<ColumnOrder>) -> Checked<Vec<[f64; 2]>> {
    let (argument, ordinal) = match order {
        Some(ColumnOrder::ValueFirst) => (1, "second"),
        Some(ColumnOrder::ArgumentFirst) | None => (0, "first"),
    };
    let pairs = table.column(argument).into_iter().zip(table.column(1 - argument));
    let mut points: Vec<[f64; 2]> = pairs.map(Into::into).collect();
    let direction = points[points.len() - 1][0] - points[0][0];
    let breaks_order =
        |pair: &[[f64; 2]]| (pair[1][0] - pair[0][0]) * direction <= 0.0 && pair[0] != pair[1];
    let mut disorder = points.windows(2).position(breaks_order);
    if disorder.is_none() && direction == 0.0 {
        // All rows are equal.
        disorder = Some(0);
    }
    if let Some(row) = disorder {
        let message = format!(
            "{}: in row {} of the numbers, the {ordinal} column goes from {} to {}",
            file.path.display(),
            row + 2,
            short(points[row][0]),
            short(points[row + 1][0])
        );
        let mut help = format!("sort the rows by the {ordinal} column, with one value for each");
        if order.is_none() && table.is_text() {
            help += "; or, if the argument is the second column, add `:yx` to the file's name";
        }
        return Err(file.span.error(message).help(help));
    }
    if direction < 0.0 {
        points.reverse();
    }
    Ok(points)
}
