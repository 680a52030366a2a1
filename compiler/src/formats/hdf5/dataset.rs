//! The numbers of one dataset or attribute.

use hdf5_reader::{Attribute, ByteOrder, Dataset, Datatype, Hdf5File};

use super::super::binary::{Endian, Kind, Scalar, Sequence};
use super::super::error::Fault;
use super::super::matrix::{Matrix, Order, Values, matrix_shape};
use super::super::variable::not_numeric;

/// What the dataset holds, unless that is numbers.
pub fn other_content(dataset: &Dataset) -> Option<&'static str> {
    let has = |attribute: &str| dataset.attribute(attribute).is_ok();
    let class = dataset.attribute("MATLAB_class").and_then(|class| class.read_string());
    match class.as_deref() {
        Ok("char") => Some("text"),
        Ok("cell") => Some("a cell array"),
        _ if has("MATLAB_empty") => Some("an empty array"),
        _ if has("MATLAB_object_decode") => Some("an object"),
        _ => element(dataset.dtype()).err(),
    }
}

pub fn matrix(file: &Hdf5File, dataset: &Dataset) -> Result<Matrix, Fault> {
    let mut shape: Vec<usize> = dataset.shape().iter().map(|&length| length as usize).collect();
    let mut order = Order::RowMajor;
    // MATLAB stores by columns, and so lists the axes from the last.
    if dataset.attribute("MATLAB_class").is_ok() {
        shape.reverse();
        order = Order::ColumnMajor;
    }
    let (rows, cols) = matrix_shape(&shape)?;
    Matrix::dense(rows, cols, order, values(file, dataset)?)
}

pub fn values(file: &Hdf5File, dataset: &Dataset) -> Result<Values, Fault> {
    let is_complex = element(dataset.dtype()).is_ok_and(|element| element.is_complex);
    read(
        file,
        dataset,
        |numbers| if is_complex { numbers.complex_values() } else { numbers.values() },
    )
}

/// Hands the numbers of a dataset to `take`.
pub fn read<T>(
    file: &Hdf5File,
    dataset: &Dataset,
    take: impl FnOnce(Sequence) -> Result<T, Fault>,
) -> Result<T, Fault> {
    numbers(dataset.dtype(), &super::bytes::read(file, dataset)?, take)
}

/// The whole numbers in an attribute.
pub fn sizes(attribute: &Attribute) -> Result<Vec<usize>, Fault> {
    numbers(&attribute.datatype, &attribute.raw_data, |numbers| numbers.indices())
}

fn numbers<T>(
    datatype: &Datatype,
    mut bytes: &[u8],
    take: impl FnOnce(Sequence) -> Result<T, Fault>,
) -> Result<T, Fault> {
    let scalar = element(datatype).map_err(not_numeric)?.scalar;
    let count = bytes.len() / scalar.size;
    take(Sequence { input: &mut bytes, scalar, count })
}

struct Element {
    scalar: Scalar,
    is_complex: bool,
}

/// How an element of that type is stored, or else what it holds in place of a number.
fn element(datatype: &Datatype) -> Result<Element, &'static str> {
    let real = |kind, size: u8, order: &ByteOrder| {
        let endian = if *order == ByteOrder::BigEndian { Endian::Big } else { Endian::Little };
        Ok(Element { scalar: Scalar { kind, size: size.into(), endian }, is_complex: false })
    };
    match datatype {
        Datatype::FixedPoint { size: size @ (1 | 2 | 4 | 8), signed, byte_order } => {
            real(if *signed { Kind::Signed } else { Kind::Unsigned }, *size, byte_order)
        }
        Datatype::FloatingPoint { size: size @ (2 | 4 | 8), byte_order } => {
            real(Kind::Float, *size, byte_order)
        }
        // h5py stores booleans as an enum.
        Datatype::Enum { base, members } if members.len() == 2 => element(base),
        Datatype::Compound { size, fields } => {
            let [first, second] = &fields[..] else { return Err("records") };
            let part = element(&first.datatype)?;
            let bytes = part.scalar.size as u32;
            let is_complex = matches!((&*first.name, &*second.name), ("r", "i") | ("real", "imag"))
                && first.datatype == second.datatype
                && [first.byte_offset, second.byte_offset, *size] == [0, bytes, 2 * bytes];
            if is_complex { Ok(Element { is_complex, ..part }) } else { Err("records") }
        }
        Datatype::FixedPoint { .. } | Datatype::FloatingPoint { .. } => {
            Err("numbers of an unusual width")
        }
        Datatype::String { .. } | Datatype::VarLen { .. } => Err("text or lists"),
        Datatype::Reference { .. } => Err("references, as in an array of structs"),
        _ => Err("data of another type"),
    }
}
