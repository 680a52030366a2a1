//! Checks the keys `tolerances` and `operating`, which give limits to outputs by their names.

use super::file::{self, Leaf};
use super::reader::Reader;
use super::{Output, Problem};
use crate::error::{Checked, Span};
use crate::expr::short;

/// The share of its swing that an output may be off by, where the user states nothing for it.
pub const DEFAULT_LIMIT: f64 = 0.05;

/// The rows that a key names: all of an output's, or one, as in `y[0]`.
#[derive(Clone, Debug)]
pub struct NamedRows {
    pub output: String,
    pub row: Option<usize>,
    pub span: Span,
}

impl Problem {
    /// Refuses `operating` limits for a `feature` that cannot keep its runs within them.
    pub(crate) fn refuse_operating_limits(&self, feature: &str) -> Checked<()> {
        let Some((name, _)) = self.operating.first() else { return Ok(()) };
        let error = name.span.error(format!("`operating` cannot be combined with {feature}"));
        Err(error.help("narrow the inputs' ranges in its place"))
    }
}

impl<'a> Reader<'a> {
    /// The error that each named output may have, in its own units.
    pub(super) fn tolerances(
        &self,
        map: &file::Map<'a, Leaf<'a>>,
        outputs: &[Output],
    ) -> Checked<Vec<(NamedRows, f64)>> {
        self.distinct(map.keys())?;
        let tolerances = map.0.iter().map(|(key, leaf)| {
            let rows = self.named_rows(key, outputs)?;
            let tolerance = self.number(leaf, "a tolerance")?;
            if tolerance <= 0.0 || !tolerance.is_finite() {
                let error =
                    self.span(leaf).error(format!("this tolerance is {}", short(tolerance)));
                return Err(error.help("give the error that the output may have, in its own units"));
            }
            Ok((rows, tolerance))
        });
        tolerances.collect()
    }

    /// The least and the greatest value that the plant is kept to, for each named output.
    pub(super) fn operating(
        &self,
        map: &file::Map<'a, file::OpenBounds<'a>>,
        outputs: &[Output],
    ) -> Checked<Vec<(NamedRows, [f64; 2])>> {
        self.distinct(map.keys())?;
        let limits = map.0.iter().map(|(key, bounds)| {
            let rows = self.named_rows(key, outputs)?;
            if bounds.from.is_none() && bounds.to.is_none() {
                return Err(rows
                    .span
                    .error("this output has no limit")
                    .help("give `from` or `to`"));
            }
            let from = bounds.from.map_or(Ok(f64::MIN), |leaf| self.number(leaf, "`from`"))?;
            let to = bounds.to.map_or(Ok(f64::MAX), |leaf| self.number(leaf, "`to`"))?;
            if from >= to || !from.is_finite() || !to.is_finite() {
                let message = format!("these limits run from {} to {}", short(from), short(to));
                return Err(rows.span.error(message).help("`to` must be above `from`"));
            }
            Ok((rows, [from, to]))
        });
        limits.collect()
    }

    fn named_rows(&self, key: Leaf, outputs: &[Output]) -> Checked<NamedRows> {
        let text = self.string(key)?;
        let span = self.span(key);
        let names: Vec<&String> = outputs.iter().map(|output| &output.name).collect();
        let (output, row) = match split_row(&text) {
            Some((output, row))
                if !names.contains(&&text) && names.iter().any(|name| *name == output) =>
            {
                (output.to_owned(), Some(row))
            }
            _ => (text, None),
        };
        if !names.contains(&&output) {
            let error = span.error(format!("unknown output `{}`", output.escape_debug()));
            return Err(error.suggest(&output, names));
        }
        Ok(NamedRows { output, row, span })
    }
}

/// The name and the number in a text such as `y[0]`, or `y_0` as the summary has it.
fn split_row(text: &str) -> Option<(&str, usize)> {
    let (name, row) = match text.strip_suffix(']') {
        Some(open) => open.rsplit_once('[')?,
        None => text.rsplit_once('_')?,
    };
    Some((name, row.parse().ok()?))
}
