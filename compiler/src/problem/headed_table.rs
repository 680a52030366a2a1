//! Refuses a curve whose headings suggest that the value comes first and the argument second.

use super::matrix_name::MatrixName;
use crate::error::{Checked, Diagnostic};
use crate::expr::{Expr, Names, Node};
use crate::formats::CurveHeadings;
use crate::formats::tabular::quote;

/// A table that has headings, and whose name does not state the order of its columns.
pub(super) struct HeadedTable {
    /// The name by which expressions call the table.
    function: String,
    file: MatrixName,
    headings: CurveHeadings,
}

impl HeadedTable {
    /// Refuses a table whose first column is named for the `function` that it gives.
    pub fn new(function: &str, file: &MatrixName, headings: CurveHeadings) -> Checked<Self> {
        let table = Self { function: function.to_owned(), file: file.clone(), headings };
        if table.headings.put_value_first(function) {
            return Err(table.question("the first has the table's own name"));
        }
        Ok(table)
    }

    /// Refuses an `expression` that calls the table with an argument named like its second column.
    pub fn check_calls(&self, expression: &Expr, names: &Names) -> Checked<()> {
        let is_swapped = |part: &Expr| match part.node() {
            Node::Lookup(curve, _, argument) if curve.name == self.function => {
                let used = names.symbols().filter(|(_, symbol)| argument.contains(*symbol));
                let variables: Vec<String> = used.map(|(name, _)| name.to_owned()).collect();
                self.headings.put_argument_second(&self.function, &variables)
            }
            _ => false,
        };
        match expression.search(&is_swapped) {
            Some(call) => {
                let call = names.show(call);
                Err(self.question(&format!("the second is named like the argument of `{call}`")))
            }
            None => Ok(()),
        }
    }

    /// The error that asks which column is the argument. `evidence` says why that is in doubt.
    fn question(&self, evidence: &str) -> Diagnostic {
        let first = quote(&self.headings.first);
        let second = quote(&self.headings.second);
        let message = format!(
            "{}: the header has the columns {first} and {second}. The argument usually comes \
             first, but {evidence}",
            self.file.path.display()
        );
        self.file.span.error(message).help(format!(
            "add `:yx` to the file's name if the table gives {first} as a function of {second}, \
             or `:xy` if it gives {second} as a function of {first}"
        ))
    }
}
