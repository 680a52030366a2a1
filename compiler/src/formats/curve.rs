//! A table of two columns, of which one is a function's argument and the other its value.

use std::path::Path;

use super::tabular::Name;
use super::{FormatError, Matrix, read_matrix, read_text, text};

/// Words of a title, such as `# ocv table`, that name no column.
const TITLE_WORDS: [&str; 6] = ["table", "curve", "data", "values", "lookup", "map"];

/// Which column of a curve's table is the argument.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ColumnOrder {
    ArgumentFirst,
    ValueFirst,
}

/// The numbers of a curve's file.
pub struct CurveTable {
    pub matrix: Matrix,
    /// The order of the columns, if `:xy` or `:yx` after the file's name states it.
    pub order: Option<ColumnOrder>,
}

/// Reads a table where two columns are expected. `suffix` is what follows a colon in its name.
pub fn read_curve(path: &Path, suffix: Option<&str>) -> Result<CurveTable, FormatError> {
    let order = match suffix {
        Some("xy") => Some(ColumnOrder::ArgumentFirst),
        Some("yx") => Some(ColumnOrder::ValueFirst),
        _ => None,
    };
    // A binary file may have a variable of either name.
    if order.is_some() && read_text(path, crate::limits::FILE_BYTES).is_ok() {
        return Ok(CurveTable { matrix: read_pairs(path, None)?, order });
    }
    Ok(CurveTable { matrix: read_pairs(path, suffix)?, order: None })
}

/// Reads a matrix in which `300,14` is two numbers, even if no header shows that.
fn read_pairs(path: &Path, variable: Option<&str>) -> Result<Matrix, FormatError> {
    read_matrix(path, variable).or_else(|error| {
        let Ok(rows) = read_text(path, crate::limits::FILE_BYTES) else { return Err(error) };
        let with_header = format!("x,y\n{rows}");
        text::read_matrix(&mut with_header.as_bytes(), variable).map_err(|_| error)
    })
}

/// The names above the two columns of a curve's table.
#[derive(Clone, Debug)]
pub struct CurveHeadings {
    pub first: String,
    pub second: String,
}

impl CurveHeadings {
    /// The headings of `table`, if it has two.
    pub fn of(table: &Matrix) -> Option<Self> {
        let [first, second] = &table.text.as_ref()?.column_names[..] else { return None };
        if TITLE_WORDS.iter().any(|word| second.eq_ignore_ascii_case(word)) {
            return None;
        }
        Some(Self { first: first.clone(), second: second.clone() })
    }

    /// Whether the first column is headed like the value of the `function` of that name.
    pub fn put_value_first(&self, function: &str) -> bool {
        mentions(&self.first, function) && !mentions(&self.second, function)
    }

    /// Whether the second column is headed like the argument, which is made of these `variables`.
    pub fn put_argument_second(&self, function: &str, variables: &[String]) -> bool {
        let is_argument = |heading: &str| variables.iter().any(|name| mentions(heading, name));
        if is_argument(&self.first) || mentions(&self.second, function) {
            return false;
        }
        let is_y_then_x = Name::new(&self.first).stem == "y" && Name::new(&self.second).stem == "x";
        is_argument(&self.second) || is_y_then_x
    }
}

/// Whether `name` is a `heading` without its unit, or is a word of that.
///
/// Case counts only in single letters, since `t` is not `T`.
fn mentions(heading: &str, name: &str) -> bool {
    let stem = Name::new(heading).stem;
    let is_separator = |c: char| !c.is_alphanumeric();
    if name.chars().count() == 1 {
        return stem.split(is_separator).any(|word| word == name);
    }
    let plain = |text: &str| text.replace(is_separator, "").to_lowercase();
    let mut parts = stem.split(is_separator).chain([stem, heading]);
    parts.any(|part| plain(part) == plain(name))
}
