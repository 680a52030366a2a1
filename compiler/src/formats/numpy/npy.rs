//! One `.npy` array: a Python dictionary as its header, then the values.
//!
//! The crate npyz 0.9 allocates the header length that a file claims and multiplies the shape
//! unchecked, so the three keys are parsed here.

use std::io::Read;

use super::super::binary::{Endian, Kind, Scalar, Sequence, read_bytes};
use super::super::error::{Fault, quote};
use super::super::matrix::{Matrix, Order, Values, element_count, matrix_shape};
use super::super::variable::not_numeric;

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// The type of an array's elements.
#[derive(Clone, Copy)]
enum Dtype {
    Real(Scalar),
    /// Each element is a real and an imaginary part of this type.
    Complex(Scalar),
    /// Each element is a string of this many code points.
    Text(Scalar, usize),
    /// The elements are no numbers or strings, but what this describes.
    Other(&'static str),
}

/// An array whose header has been read, and whose values wait in `input`.
pub struct Array<'a> {
    input: &'a mut dyn Read,
    dtype: Dtype,
    pub order: Order,
    pub shape: Vec<usize>,
}

pub fn read_matrix(input: &mut dyn Read) -> Result<Matrix, Fault> {
    Array::open(input)?.matrix()
}

impl<'a> Array<'a> {
    pub fn open(input: &'a mut dyn Read) -> Result<Self, Fault> {
        let length_bytes = match read_bytes(&mut *input, 8)?.strip_prefix(MAGIC) {
            Some([1, _]) => 2,
            Some([2 | 3, _]) => 4,
            _ => return Err(Fault::damaged("an .npy array of version 1 to 3", "other data")),
        };
        let length = Endian::Little.bits(&read_bytes(&mut *input, length_bytes)?);
        let header = read_bytes(&mut *input, length)?;
        let header = String::from_utf8_lossy(&header).replace('"', "'");
        let (dtype, order, shape) = parse_header(&header)
            .ok_or_else(|| Fault::damaged("an .npy header", quote(&header)))?;
        Ok(Self { input, dtype, order, shape })
    }

    /// What the array holds, unless that is numbers.
    pub fn other_content(&self) -> Option<&'static str> {
        match self.dtype {
            Dtype::Real(_) | Dtype::Complex(_) => None,
            Dtype::Text(..) => Some("text"),
            Dtype::Other(content) => Some(content),
        }
    }

    pub fn matrix(self) -> Result<Matrix, Fault> {
        let (rows, cols) = matrix_shape(&self.shape)?;
        Matrix::dense(rows, cols, self.order, self.values()?)
    }

    pub fn values(self) -> Result<Values, Fault> {
        let count = element_count(&self.shape)?;
        match self.dtype {
            Dtype::Real(scalar) => Sequence { input: self.input, scalar, count }.values(),
            Dtype::Complex(scalar) => {
                let count = element_count(&[count, 2])?;
                Sequence { input: self.input, scalar, count }.complex_values()
            }
            Dtype::Text(..) => Err(not_numeric("text")),
            Dtype::Other(content) => Err(not_numeric(content)),
        }
    }

    pub fn integers(self) -> Result<Sequence<'a>, Fault> {
        match self.dtype {
            Dtype::Real(scalar) if scalar.kind != Kind::Float => {
                Ok(Sequence { input: self.input, scalar, count: element_count(&self.shape)? })
            }
            _ => Err(self.wrong_type("integers")),
        }
    }

    pub fn text(self) -> Result<String, Fault> {
        let (Dtype::Text(scalar, count), 1) = (self.dtype, element_count(&self.shape)?) else {
            return Err(self.wrong_type("one string"));
        };
        let characters = Sequence { input: self.input, scalar, count }.collect(|_, code| {
            char::from_u32(code as u32).ok_or_else(|| Fault::damaged("a Unicode character", code))
        })?;
        Ok(String::from_iter(characters).trim_end_matches('\0').to_owned())
    }

    fn wrong_type(&self, expected: &'static str) -> Fault {
        Fault::WrongType { expected, found: self.other_content().unwrap_or("other values") }
    }
}

/// Parses the type, the order and the shape from a header's dictionary.
fn parse_header(header: &str) -> Option<(Dtype, Order, Vec<usize>)> {
    let value = |key| Some(header.split_once(key)?.1.trim_start().strip_prefix(':')?.trim_start());
    let descr = value("'descr'")?;
    if descr.starts_with('[') {
        return Some((Dtype::Other("a structured array"), Order::RowMajor, Vec::new()));
    }
    let dtype = parse_dtype(descr.strip_prefix('\'')?.split_once('\'')?.0)?;
    let order = match value("'fortran_order'")? {
        text if text.starts_with("True") => Order::ColumnMajor,
        text if text.starts_with("False") => Order::RowMajor,
        _ => return None,
    };
    let axes = value("'shape'")?.strip_prefix('(')?.split_once(')')?.0.trim();
    // Python 2 wrote long integers as `3L`.
    let shape = axes.split_terminator(',').map(|n| n.trim().trim_end_matches('L').parse().ok());
    Some((dtype, order, shape.collect::<Option<_>>()?))
}

/// Parses a type such as `<f8`.
fn parse_dtype(descr: &str) -> Option<Dtype> {
    let endian = if descr.starts_with('>') { Endian::Big } else { Endian::Little };
    let (letter, size) = descr.trim_start_matches(['<', '>', '|', '=']).split_at_checked(1)?;
    let scalar = |kind, size| Scalar { kind, size, endian };
    Some(match (letter, size.parse().ok()) {
        ("b", Some(1)) => Dtype::Real(scalar(Kind::Unsigned, 1)),
        ("u", Some(size @ (1 | 2 | 4 | 8))) => Dtype::Real(scalar(Kind::Unsigned, size)),
        ("i", Some(size @ (1 | 2 | 4 | 8))) => Dtype::Real(scalar(Kind::Signed, size)),
        ("f", Some(size @ (2 | 4 | 8))) => Dtype::Real(scalar(Kind::Float, size)),
        ("c", Some(size @ (8 | 16))) => Dtype::Complex(scalar(Kind::Float, size / 2)),
        ("S", Some(length)) => Dtype::Text(scalar(Kind::Unsigned, 1), length),
        ("U", Some(length)) => Dtype::Text(scalar(Kind::Unsigned, 4), length),
        // The file does not say whether these are x87, IEEE quadruple or double-double numbers.
        ("f", Some(12 | 16)) | ("c", Some(24 | 32)) => {
            Dtype::Other("long doubles, whose layout depends on the machine; use `.astype(float)`")
        }
        ("O", _) => {
            Dtype::Other("a pickled object; save a sparse matrix with `scipy.sparse.save_npz`")
        }
        ("M" | "m", _) => Dtype::Other("dates or durations"),
        ("V", _) => Dtype::Other("raw bytes"),
        _ => return None,
    })
}
