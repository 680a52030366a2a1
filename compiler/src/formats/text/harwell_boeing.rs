//! Harwell–Boeing and Rutherford–Boeing: a header of four or five lines, then compressed columns in
//! Fortran's fields of fixed width.

use super::super::error::Fault;
use super::super::matrix::{Matrix, Values};
use super::super::tabular::number;
use super::decode::Lines;
use super::symmetry::Symmetry;

/// Whether the third line starts with a type such as `RSA`, and the fourth with a format.
pub fn recognises(head: &[u8]) -> bool {
    let head = String::from_utf8_lossy(head).to_uppercase();
    let mut lines = head.lines().skip(2).map(str::trim_start);
    let has_type = matches!(
        lines.next().unwrap_or_default().as_bytes(),
        [b'R' | b'C' | b'P' | b'I', b'S' | b'U' | b'H' | b'Z' | b'R', b'A' | b'E', b' ', ..]
    );
    has_type && lines.next().is_some_and(|formats| formats.starts_with('('))
}

pub fn read(lines: &mut Lines) -> Result<Matrix, Fault> {
    next_line(lines, |_title| Ok(()))?;
    // The fifth count is that of the lines of right-hand sides, which follow the matrix.
    let has_fifth_line = next_line(lines, |line| Ok(counts(line)?.get(4).is_some_and(|n| *n > 0)))?;
    let header = next_line(lines, Header::parse)?;
    let formats = next_line(lines, |line| formats(line, if header.is_pattern { 2 } else { 3 }))?;
    if has_fifth_line {
        next_line(lines, |_| Ok(()))?;
    }

    let index = |field: &str| field.parse::<usize>().ok()?.checked_sub(1);
    let pointers = formats[0].read(lines, header.cols.saturating_add(1), index)?;
    if pointers[0] != 0 || !pointers.is_sorted() || pointers[header.cols] != header.count {
        let expected = "column pointers that rise from 1 to one more than the number of entries";
        return Err(Fault::damaged(expected, "others").at_line(lines.number()));
    }
    let rows = formats[1].read(lines, header.count, index)?;
    let columns = pointers.windows(2).enumerate();
    let mut entries: Vec<_> = columns
        .flat_map(|(column, ends)| {
            rows[ends[0]..ends[1]].iter().map(move |&row| (row, column, 1.0))
        })
        .collect();
    if let Some(format) = formats.get(2) {
        let parts = 1 + usize::from(header.is_complex);
        let numbers = format.read(lines, parts * header.count, |field| format.value(field))?;
        let mut values = Values::default();
        for (k, number) in numbers.chunks(parts).enumerate() {
            values.real.push(number[0]);
            values.note_imaginary(k, number.get(1).copied().unwrap_or_default());
        }
        values.fill(&mut entries)?;
    }
    header.symmetry.mirror(&mut entries)?;
    Matrix::sparse(header.rows, header.cols, entries)
}

/// What the third line says of the matrix.
struct Header {
    is_pattern: bool,
    is_complex: bool,
    symmetry: Symmetry,
    rows: usize,
    cols: usize,
    count: usize,
}

impl Header {
    fn parse(line: &str) -> Result<Self, Fault> {
        let line = line.trim_start().to_uppercase();
        let (kind, sizes) = line.split_once(' ').unwrap_or_default();
        if kind.ends_with('E') {
            let found = "the matrices of single elements; assemble them first";
            return Err(Fault::WrongType { expected: "an assembled matrix", found });
        }
        let symmetry = match kind.as_bytes().get(1) {
            Some(b'S' | b'H') => Symmetry::Symmetric,
            Some(b'Z') => Symmetry::Skew,
            _ => Symmetry::General,
        };
        let [rows, cols, count, ..] = counts(sizes)?[..] else {
            return Err(Fault::syntax("the numbers of rows, columns and entries", sizes));
        };
        let is_pattern = kind.starts_with('P');
        let is_complex = kind.starts_with('C');
        Ok(Self { is_pattern, is_complex, symmetry, rows, cols, count })
    }
}

fn counts(line: &str) -> Result<Vec<usize>, Fault> {
    let count = |word: &str| word.parse().map_err(|_| Fault::syntax("a count", word));
    line.split_whitespace().map(count).collect()
}

/// Parses the fourth line, which has the formats of the pointers, the rows and any values.
fn formats(line: &str, count: usize) -> Result<Vec<Descriptor>, Fault> {
    let formats: Vec<_> =
        line.split('(').skip(1).take(count).filter_map(Descriptor::parse).collect();
    if formats.len() < count {
        return Err(Fault::syntax("formats such as `(16I5) (16I5) (1P,4E20.12)`", line));
    }
    Ok(formats)
}

/// One of Fortran's edit descriptors, such as `1P,4E20.12`.
struct Descriptor {
    per_line: usize,
    width: usize,
    /// A field without a point has this many decimals.
    decimals: i32,
    /// A field without an exponent holds its value times this power of ten.
    scale: i32,
}

impl Descriptor {
    fn parse(text: &str) -> Option<Self> {
        let text = text.split_once(')')?.0.to_uppercase().replace([' ', ','], "");
        let (scale, text) = text.split_once('P').unwrap_or(("0", &text));
        let (repeats, rest) = text.split_once(['I', 'E', 'D', 'F', 'G'])?;
        let mut sizes = rest.trim_start_matches(['S', 'N']).split(['.', 'E']);
        let positive = |digits: &str| digits.parse::<u16>().ok().filter(|n| *n > 0);
        Some(Self {
            per_line: if repeats.is_empty() { 1 } else { positive(repeats)?.into() },
            width: positive(sizes.next()?)?.into(),
            decimals: sizes.next().map_or(Some(0), |digits| digits.parse::<u8>().ok())?.into(),
            scale: scale.parse::<i8>().ok()?.into(),
        })
    }

    /// The number in a `field`, as Fortran reads it.
    fn value(&self, field: &str) -> Option<f64> {
        // Old compilers write the plus of an exponent as a blank.
        let field = field.replace(' ', "");
        let has_exponent =
            field.get(1..)?.contains(|c: char| c.is_alphabetic() || "+-".contains(c));
        let decimals = if field.contains('.') { 0 } else { self.decimals };
        let scale = if has_exponent { 0 } else { self.scale };
        Some(number::parse(&field)? / 10_f64.powi(decimals + scale))
    }

    /// Reads `count` fields from the next lines.
    ///
    /// Fields may touch, and SciPy makes its wide ones one narrower than it says. So a line is cut
    /// at its spaces if that gives the right count, and else by width.
    fn read<T>(
        &self,
        lines: &mut Lines,
        count: usize,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Vec<T>, Fault> {
        let mut items = Vec::new();
        while items.len() < count {
            let expected = self.per_line.min(count - items.len());
            let more = next_line(lines, |line| {
                let words = line.split_whitespace().map(&parse).collect::<Option<Vec<T>>>();
                let is_narrow = line.trim_end().len() == expected * (self.width - 1);
                let width = self.width - usize::from(is_narrow && self.width > 20);
                let field = |k: usize| {
                    let rest = line.get(k * width..).unwrap_or_default();
                    let field = rest.get(..width).unwrap_or(rest).trim();
                    parse(field).ok_or_else(|| Fault::syntax("a number", field))
                };
                match words {
                    Some(words) if words.len() == expected => Ok(words),
                    _ => (0..expected).map(field).collect(),
                }
            })?;
            items.extend(more);
        }
        Ok(items)
    }
}

/// Parses the next line, which must be there.
fn next_line<T>(
    lines: &mut Lines,
    parse: impl FnOnce(&str) -> Result<T, Fault>,
) -> Result<T, Fault> {
    if !lines.advance()? {
        return Err(Fault::Truncated);
    }
    parse(lines.raw()).map_err(|fault| fault.at_line(lines.number()))
}
