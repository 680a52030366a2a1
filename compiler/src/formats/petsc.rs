//! What PETSc's binary viewer writes: matrices and vectors, one after another, all big-endian.
//!
//! The file does not say how wide its numbers are. The first integer shows the width of all, and
//! values are real or complex doubles, whichever leads from one object to the next.

use std::io::{Read, Seek, SeekFrom};

use super::binary::{Endian, Kind, Scalar, Sequence, read_bytes};
use super::error::Fault;
use super::matrix::{Matrix, Order, Values, element_count};
use super::variable::{Variables, read_chosen};

// Each object starts with the number of its class.
const VECTOR: i64 = 1_211_214;
const MATRIX: i64 = 1_211_216;
const INDEX_SET: i64 = 1_211_218;
/// A dense matrix has this in place of its number of entries.
const DENSE: i64 = -1;
const MOST_OBJECTS: usize = 1_000_000;

/// The size of an integer in bytes, if `head` starts a PETSc file.
pub fn integer_size(head: &[u8]) -> Option<usize> {
    let is_class = |bytes| [VECTOR, MATRIX, INDEX_SET].contains(&(Endian::Big.bits(bytes) as i64));
    [4, 8].into_iter().find(|&size| head.get(..size).is_some_and(is_class))
}

/// Reads one object of a file, whose objects are its variables `1`, `2` and so on.
pub fn read(file: impl Read + Seek, size: usize, wanted: Option<&str>) -> Result<Matrix, Fault> {
    let integer = Scalar { kind: Kind::Signed, size, endian: Endian::Big };
    let mut file = File { input: file, integer, doubles_per_value: 1 };
    let objects = file.objects().or_else(|fault| {
        file.doubles_per_value = 2;
        file.objects().map_err(|_| match fault {
            Fault::Truncated => Fault::WrongType {
                expected: "a whole PETSc file of double precision",
                found: "one that is cut short, or of single precision",
            },
            fault => fault,
        })
    })?;
    read_chosen(&objects, wanted, |object| file.matrix(object))
}

/// A matrix or a vector in the file.
struct Object {
    /// The position in the file at which the object's header ends.
    start: u64,
    rows: usize,
    cols: usize,
    /// The number of entries, if the object is sparse.
    entries: Option<usize>,
}

struct File<R> {
    input: R,
    integer: Scalar,
    /// A real value has one double, and a complex value two.
    doubles_per_value: usize,
}

impl<R: Read + Seek> File<R> {
    fn integer(&mut self) -> Result<i64, Fault> {
        let bytes = read_bytes(&mut self.input, self.integer.size as u64)?;
        Ok(self.integer.signed(Endian::Big.bits(&bytes)))
    }

    fn size(&mut self) -> Result<usize, Fault> {
        to_size(self.integer()?)
    }

    /// Lists the objects, each of which must end where the next begins.
    fn objects(&mut self) -> Result<Variables<Object>, Fault> {
        let length = self.input.seek(SeekFrom::End(0))?;
        let mut objects = Variables::new();
        let mut position = 0;
        while position < length && objects.len() < MOST_OBJECTS {
            self.input.seek(SeekFrom::Start(position))?;
            let class = self.integer()?;
            if ![VECTOR, MATRIX, INDEX_SET].contains(&class) {
                let found = format!("the class {class} at byte {position}");
                return Err(Fault::damaged("a matrix or a vector of double precision", found));
            }
            let rows = self.size()?;
            let (cols, count) = match class {
                MATRIX => (self.size()?, self.integer()?),
                _ => (1, DENSE),
            };
            let entries = if count == DENSE { None } else { Some(to_size(count)?) };
            let (integers, values) = match entries {
                _ if class == INDEX_SET => (rows as u128, 0),
                Some(count) => (rows as u128 + count as u128, count as u128),
                None => (0, element_count(&[rows, cols])? as u128),
            };
            let start = self.input.stream_position()?;
            let bytes =
                integers * self.integer.size as u128 + values * 8 * self.doubles_per_value as u128;
            let end = u64::try_from(u128::from(start) + bytes).ok().filter(|end| *end <= length);
            position = end.ok_or(Fault::Truncated)?;
            let object = match class {
                INDEX_SET => Err("an index set"),
                _ => Ok(Object { start, rows, cols, entries }),
            };
            objects.insert((objects.len() + 1).to_string(), object);
        }
        Ok(objects)
    }

    fn matrix(&mut self, &Object { start, rows, cols, entries }: &Object) -> Result<Matrix, Fault> {
        self.input.seek(SeekFrom::Start(start))?;
        let Some(count) = entries else {
            return Matrix::dense(rows, cols, Order::RowMajor, self.values(rows * cols)?);
        };
        let scalar = self.integer;
        let lengths = Sequence { input: &mut self.input, scalar, count: rows }.indices()?;
        let total = lengths.iter().fold(0_usize, |sum, length| sum.saturating_add(*length));
        if total != count {
            return Err(Fault::Count {
                what: "entries in the rows",
                expected: count,
                found: total,
            });
        }
        let columns = Sequence { input: &mut self.input, scalar, count }.indices()?;
        let of_rows = lengths.iter().enumerate().flat_map(|(row, n)| std::iter::repeat_n(row, *n));
        let mut entries: Vec<_> = of_rows.zip(columns).map(|(i, j)| (i, j, 0.0)).collect();
        self.values(count)?.fill(&mut entries)?;
        Matrix::sparse(rows, cols, entries)
    }

    fn values(&mut self, count: usize) -> Result<Values, Fault> {
        let scalar = Scalar { kind: Kind::Float, size: 8, endian: Endian::Big };
        let numbers =
            Sequence { input: &mut self.input, scalar, count: count * self.doubles_per_value };
        if self.doubles_per_value == 1 { numbers.values() } else { numbers.complex_values() }
    }
}

fn to_size(integer: i64) -> Result<usize, Fault> {
    usize::try_from(integer).map_err(|_| Fault::damaged("a size", integer))
}
