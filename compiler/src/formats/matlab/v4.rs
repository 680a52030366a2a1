//! Level 4 MAT-files: each variable is five integers, a name and its values.

use std::io::{Read, Seek, SeekFrom};

use super::super::binary::{Endian, Kind, Scalar, Sequence, read_bytes};
use super::super::error::Fault;
use super::super::matrix::{Matrix, Order, element_count, real_entry};
use super::super::variable::{Variables, read_chosen};

const HEADER_BYTES: usize = 20;

// Classes of variables.
const TEXT: u32 = 1;
const SPARSE: u32 = 2;

/// The five integers that a variable starts with.
struct Header {
    scalar: Scalar,
    class: u32,
    rows: usize,
    cols: usize,
    complex: bool,
    name_bytes: u64,
}

impl Header {
    /// Parses a header. Its first integer's digits are the byte order, 0, the type and the class.
    fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.get(..HEADER_BYTES)?;
        let (endian, code) = match (Endian::Little.word(bytes), Endian::Big.word(bytes)) {
            (code @ 0..100, _) => (Endian::Little, code),
            (_, code @ 1000..1100) => (Endian::Big, code - 1000),
            _ => return None,
        };
        let (kind, size) = match code / 10 {
            0 => (Kind::Float, 8),
            1 => (Kind::Float, 4),
            2 => (Kind::Signed, 4),
            3 => (Kind::Signed, 2),
            4 => (Kind::Unsigned, 2),
            5 => (Kind::Unsigned, 1),
            _ => return None,
        };
        let rows = endian.word(&bytes[4..]);
        let cols = endian.word(&bytes[8..]);
        let complex = endian.word(&bytes[12..]);
        let name_bytes = endian.word(&bytes[16..]);
        let class = code % 10;
        if class > SPARSE || complex > 1 || !(1..=4096).contains(&name_bytes) {
            return None;
        }
        Some(Self {
            scalar: Scalar { kind, size, endian },
            class,
            rows: rows as usize,
            cols: cols as usize,
            // A sparse matrix keeps its imaginary parts in a fourth column instead.
            complex: complex == 1 && class != SPARSE,
            name_bytes: name_bytes.into(),
        })
    }
}

/// Whether `head` starts with a plausible header, since the format has no signature.
pub fn recognises(head: &[u8]) -> bool {
    Header::parse(head).is_some()
}

pub fn read(mut file: impl Read + Seek, wanted: Option<&str>) -> Result<Matrix, Fault> {
    let length = file.seek(SeekFrom::End(0))?;
    let mut variables = Variables::new();
    let mut position = 0;
    while position < length {
        file.seek(SeekFrom::Start(position))?;
        let header =
            Header::parse(&read_bytes(&mut file, HEADER_BYTES as u64)?).ok_or_else(|| {
                Fault::damaged("a variable's header", format!("other data at byte {position}"))
            })?;
        let name = read_bytes(&mut file, header.name_bytes)?;
        let name = String::from_utf8_lossy(&name).trim_end_matches('\0').to_owned();
        let start = position + HEADER_BYTES as u64 + header.name_bytes;
        let parts = 1 + usize::from(header.complex);
        let bytes = element_count(&[header.rows, header.cols, parts, header.scalar.size])?;
        position = start.saturating_add(bytes as u64);
        if position > length {
            return Err(Fault::Truncated.in_variable(&name));
        }
        variables
            .insert(name, if header.class == TEXT { Err("text") } else { Ok((start, header)) });
    }
    read_chosen(&variables, wanted, |(start, header)| {
        file.seek(SeekFrom::Start(*start))?;
        read_values(&mut file, header)
    })
}

fn read_values(input: &mut dyn Read, header: &Header) -> Result<Matrix, Fault> {
    let &Header { scalar, rows, cols, .. } = header;
    let count = rows * cols;
    let mut values = Sequence { input, scalar, count }.values()?;
    if header.class == SPARSE {
        return from_triplets(&values.real, rows, cols);
    }
    if header.complex {
        Sequence { input, scalar, count }.imaginary_parts(&mut values)?;
    }
    Matrix::dense(rows, cols, Order::ColumnMajor, values)
}

/// Makes a sparse matrix from rows of `row column value`, counted from 1. The last is the shape.
fn from_triplets(table: &[f64], height: usize, width: usize) -> Result<Matrix, Fault> {
    if height == 0 || !(3..=4).contains(&width) {
        let found = format!("{height} × {width}");
        return Err(Fault::damaged("a sparse table of 3 or 4 columns", found));
    }
    let integer = |k: usize, first: usize| match table[k] {
        x if x.fract() == 0.0 && x >= first as f64 => Ok(x as usize - first),
        x => Err(Fault::damaged("a row or column number", format!("{x:?}"))),
    };
    let entries = (0..height - 1).map(|k| {
        let imaginary = table.get(3 * height + k).copied().unwrap_or(0.0);
        real_entry(integer(k, 1)?, integer(height + k, 1)?, table[2 * height + k], imaginary)
    });
    let rows = integer(height - 1, 0)?;
    let cols = integer(2 * height - 1, 0)?;
    Matrix::sparse(rows, cols, entries.collect::<Result<_, _>>()?)
}
