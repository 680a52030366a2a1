//! Deciding whether a point or a comma is the decimal mark. The other may separate thousands.

use super::{add_key, number, quote};

/// A cell of a log, with the line that it stands in.
#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub text: &'a str,
    pub line: usize,
}

impl Cell<'_> {
    /// Puts the cell's line before a `message` about it.
    pub fn error(&self, message: &str) -> String {
        format!("line {}: {message}", self.line)
    }
}

/// What some numbers show of the decimal mark.
#[derive(Default)]
pub struct Evidence<'a> {
    /// The first cell that is a number only with a decimal point.
    point: Option<Cell<'a>>,
    /// The first cell that is a number only with a decimal comma.
    comma: Option<Cell<'a>>,
    /// The first cell that is a different number with each mark, as 1,234 is.
    either: Option<Cell<'a>>,
}

impl<'a> Evidence<'a> {
    pub fn add(&mut self, cell: Cell<'a>) {
        if !cell.text.contains(['.', ',']) {
            return;
        }
        let is_number_with = |mark| number::parse_marked(cell.text, mark).is_some();
        let first = match (is_number_with('.'), is_number_with(',')) {
            (true, false) => &mut self.point,
            (false, true) => &mut self.comma,
            (true, true) => &mut self.either,
            (false, false) => return,
        };
        first.get_or_insert(cell);
    }

    /// The decimal mark of these numbers. Where they leave it open, the `hint` may settle it.
    pub fn decimal_mark(&self, delimiter: char, hint: &Self) -> Result<char, String> {
        let usual = if delimiter == ';' { ',' } else { '.' };
        match (self.point, self.comma, self.either) {
            (Some(point), Some(comma), _) => {
                let (earlier, later) =
                    if point.line <= comma.line { (point, comma) } else { (comma, point) };
                let found = quote(later.text);
                let earlier = quote(earlier.text);
                Err(later.error(&format!("{found} has another decimal mark than {earlier}")))
            }
            (Some(_), None, _) => Ok('.'),
            (None, Some(_), _) => Ok(','),
            (None, None, Some(cell)) if !cell.text.contains(usual) => {
                match (hint.point, hint.comma) {
                    (Some(_), None) => Ok('.'),
                    (None, Some(_)) => Ok(','),
                    _ => Err(cell.error(&format!(
                        "the mark in {} may be a decimal mark or a thousands separator; {}, or \
                         the same with \",\"",
                        quote(cell.text),
                        add_key("decimal: \".\"")
                    ))),
                }
            }
            (None, None, _) => Ok(usual),
        }
    }

    /// A number whose value hangs on taking its mark for a thousands separator.
    pub fn grouped(&self, decimal: char) -> Option<&'a str> {
        self.either.map(|cell| cell.text).filter(|text| !text.contains(decimal))
    }
}
