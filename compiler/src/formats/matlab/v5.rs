//! Level 5 MAT-files: a header, then one tagged element per variable, perhaps compressed.

use std::io::{BufRead, Read, Seek, SeekFrom};

use flate2::bufread::ZlibDecoder;

use super::super::binary::{
    Endian, Kind, Scalar, Sequence, read_bytes, read_up_to, verify_checksum,
};
use super::super::error::Fault;
use super::super::matrix::{Matrix, Order, Values, matrix_shape};
use super::super::variable::{MAX_NESTING, Variables, read_chosen};

pub const HEADER_BYTES: u64 = 128;

// Element types.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

// Array classes, and the flags beside them.
const STRUCT: u8 = 2;
const SPARSE: u8 = 5;
const OPAQUE: u8 = 17;
const LOGICAL: u32 = 0x200;
const COMPLEX: u32 = 0x800;

/// At most this many fields of structs are listed.
const MAX_LISTED: usize = 10_000;

/// Where a variable starts, and the number of the field to take in each struct on the way.
#[derive(Clone)]
struct Place {
    position: u64,
    fields: Vec<usize>,
}

/// Reads a variable. `wanted` may name a field, as in `model.thermal.K`.
pub fn read(
    mut file: impl BufRead + Seek,
    endian: Endian,
    wanted: Option<&str>,
) -> Result<Matrix, Fault> {
    let length = file.seek(SeekFrom::End(0))?;
    let mut variables = Variables::new();
    let mut structs = Vec::new();
    let mut position = HEADER_BYTES;
    while position < length {
        let (mut elements, end) = open(&mut file, position, endian)?;
        let header = elements.header()?;
        if end > length {
            return Err(Fault::Truncated.in_variable(&header.name));
        }
        // MATLAB keeps the contents of objects in a nameless array of bytes.
        if !header.name.is_empty() {
            let place = Place { position, fields: Vec::new() };
            if header.is_struct() {
                structs.push((header.name.clone(), place.clone()));
            }
            variables.insert(header.name.clone(), header.other_content().map_or(Ok(place), Err));
        }
        position = end;
    }
    // Listing a struct inflates all of it, so only one that matters is listed.
    let has_numbers = variables.values().any(Result::is_ok);
    let is_missing =
        wanted.map_or(!has_numbers, |path| !variables.contains_key(path) && !path.contains('.'));
    for (name, place) in structs {
        if is_missing || wanted.is_some_and(|path| path.starts_with(&format!("{name}."))) {
            let mut elements = open(&mut file, place.position, endian)?.0;
            elements.header()?;
            let listed = elements.list_fields(&name, &place, &mut variables);
            // A struct that is listed only for the message must not hide that message.
            if !is_missing || wanted.is_none() {
                listed.map_err(|fault| fault.in_variable(&name))?;
            }
        }
    }
    read_chosen(&variables, wanted, |place| {
        let mut elements = open(&mut file, place.position, endian)?.0;
        let matrix = elements.matrix_in(&place.fields)?;
        verify_checksum(elements.input)?;
        Ok(matrix)
    })
}

/// Opens the variable at `position`. Returns its elements, and the position at which it ends.
fn open(
    file: &mut (impl BufRead + Seek),
    position: u64,
    endian: Endian,
) -> Result<(Elements<'_>, u64), Fault> {
    file.seek(SeekFrom::Start(position))?;
    let tag = read_bytes(&mut *file, 8)?;
    let mut code = endian.word(&tag);
    let bytes = u64::from(endian.word(&tag[4..]));
    let stored = file.take(bytes);
    let input: Box<dyn Read> = if code == COMPRESSED {
        let mut inflated = ZlibDecoder::new(stored);
        code = endian.word(&read_bytes(&mut inflated, 8)?);
        Box::new(inflated)
    } else {
        Box::new(stored)
    };
    if code != MATRIX {
        return Err(Fault::damaged("a variable", format!("type {code} at byte {position}")));
    }
    Ok((Elements { input, endian }, position + 8 + bytes))
}

/// The first three elements of a variable.
struct Header {
    flags: u32,
    shape: Vec<usize>,
    name: String,
}

impl Header {
    fn class(&self) -> u8 {
        self.flags as u8
    }

    /// Whether the variable is a single struct, and no array of them.
    fn is_struct(&self) -> bool {
        self.class() == STRUCT && self.shape.iter().all(|length| *length == 1)
    }

    /// What the variable holds, unless that is numbers.
    fn other_content(&self) -> Option<&'static str> {
        match self.class() {
            SPARSE..=15 => None,
            1 => Some("a cell array"),
            STRUCT if self.is_struct() => Some("a struct, whose fields are named as in `model.K`"),
            STRUCT => Some("an array of structs; save the one that is meant"),
            4 => Some("text"),
            16 => Some("a function handle"),
            _ => Some("an object"),
        }
    }
}

/// What stands before the numbers of an element: their type and their length.
struct Tag {
    scalar: Scalar,
    bytes: usize,
    padding: u64,
}

/// The parts of one variable, read in order.
struct Elements<'a> {
    input: Box<dyn Read + 'a>,
    endian: Endian,
}

impl Elements<'_> {
    fn tag(&mut self) -> Result<Tag, Fault> {
        let word = self.endian.word(&read_bytes(&mut self.input, 4)?);
        // An element of up to four bytes may share one word between its size and its type.
        let (code, bytes, tag_bytes) = match word >> 16 {
            0 => (word, self.endian.word(&read_bytes(&mut self.input, 4)?), 8),
            bytes => (word & 0xffff, bytes, 4),
        };
        let (kind, size) = storage(code)?;
        let padding = (tag_bytes + u64::from(bytes)).wrapping_neg() % 8;
        Ok(Tag {
            scalar: Scalar { kind, size, endian: self.endian },
            bytes: bytes as usize,
            padding,
        })
    }

    /// Hands the numbers that follow `tag` to `read`, which must consume them all.
    fn body<T>(
        &mut self,
        tag: Tag,
        read: impl FnOnce(Sequence) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let Tag { scalar, bytes, padding } = tag;
        if !bytes.is_multiple_of(scalar.size) {
            return Err(Fault::damaged("a whole number of values", format!("{bytes} bytes")));
        }
        let result = read(Sequence { input: &mut self.input, scalar, count: bytes / scalar.size })?;
        read_up_to(&mut self.input, padding)?;
        Ok(result)
    }

    /// Hands the numbers of the next element to `read`, which must consume them all.
    fn next<T>(&mut self, read: impl FnOnce(Sequence) -> Result<T, Fault>) -> Result<T, Fault> {
        let tag = self.tag()?;
        self.body(tag, read)
    }

    fn header(&mut self) -> Result<Header, Fault> {
        let flags = self
            .next(|numbers| if_short(numbers)?.indices())?
            .first()
            .map_or(0, |&word| word as u32);
        let shape = match flags as u8 {
            OPAQUE => Vec::new(),
            _ => self.next(|numbers| if_short(numbers)?.indices())?,
        };
        let name = self.next(|numbers| if_short(numbers)?.collect(|_, bits| Ok(bits as u8)))?;
        Ok(Header { flags, shape, name: String::from_utf8_lossy(&name).into_owned() })
    }

    /// Reads the names of a struct's fields, which follow its header and are padded to one length.
    fn field_names(&mut self) -> Result<Vec<String>, Fault> {
        let length =
            self.next(|numbers| if_short(numbers)?.indices())?.first().copied().unwrap_or_default();
        let tag = self.tag()?;
        if tag.bytes / length.clamp(1, 4096) > MAX_LISTED {
            return Err(Fault::damaged(
                "a struct of fewer fields",
                format!("{} bytes of names", tag.bytes),
            ));
        }
        let names = self.body(tag, |numbers| numbers.collect(|_, bits| Ok(bits as u8)))?;
        let name = |padded: &[u8]| {
            String::from_utf8_lossy(padded).split('\0').next().unwrap_or_default().to_owned()
        };
        Ok(names.chunks(length.max(1)).map(name).collect())
    }

    /// Hands the next field of a struct to `read`, unless it is empty, and moves past it.
    fn field<T>(
        &mut self,
        read: impl FnOnce(&mut Elements) -> Result<T, Fault>,
    ) -> Result<Option<T>, Fault> {
        let tag = read_bytes(&mut self.input, 8)?;
        let code = self.endian.word(&tag);
        let bytes = self.endian.word(&tag[4..]);
        if code != MATRIX {
            return Err(Fault::damaged("a field", format!("type {code}")));
        }
        let input = Box::new((&mut self.input).take(bytes.into()));
        let mut field = Elements { input, endian: self.endian };
        let result = if bytes > 0 { Some(read(&mut field)?) } else { None };
        std::io::copy(&mut field.input, &mut std::io::sink())?;
        Ok(result)
    }

    /// Adds the fields of the struct at `place`, whose header has been read.
    fn list_fields(
        &mut self,
        path: &str,
        place: &Place,
        variables: &mut Variables<Place>,
    ) -> Result<(), Fault> {
        for (number, name) in self.field_names()?.into_iter().enumerate() {
            let path = format!("{path}.{name}");
            let place = Place { fields: [&place.fields[..], &[number]].concat(), ..*place };
            let other = self.field(|field| {
                let header = field.header()?;
                if header.is_struct()
                    && place.fields.len() < MAX_NESTING
                    && variables.len() < MAX_LISTED
                {
                    field.list_fields(&path, &place, variables)?;
                }
                match header.other_content() {
                    None if header.shape.contains(&0) => Ok(Some("an empty array")),
                    other => Ok(other),
                }
            })?;
            let variable = match other {
                None => Err("an empty array"),
                Some(Some(content)) => Err(content),
                Some(None) => Ok(place),
            };
            variables.insert(path, variable);
        }
        Ok(())
    }

    /// Reads the matrix that these `fields` of nested structs lead to.
    fn matrix_in(&mut self, fields: &[usize]) -> Result<Matrix, Fault> {
        let header = self.header()?;
        let Some((&number, inner)) = fields.split_first() else { return self.matrix(&header) };
        self.field_names()?;
        for _ in 0..number {
            self.field(|_| Ok(()))?;
        }
        self.field(|field| field.matrix_in(inner))?.ok_or(Fault::Truncated)
    }

    fn matrix(&mut self, header: &Header) -> Result<Matrix, Fault> {
        let (rows, cols) = matrix_shape(&header.shape)?;
        if header.class() == SPARSE {
            let indices = self.next(|numbers| numbers.indices())?;
            let mut entries = self.next(|numbers| numbers.expand_pointers(&indices, cols))?;
            if header.flags & LOGICAL != 0 {
                self.logical_values(entries.len())?.fill(&mut entries)?;
            } else {
                self.values(header)?.fill(&mut entries)?;
            }
            Matrix::sparse(rows, cols, entries)
        } else {
            Matrix::dense(rows, cols, Order::ColumnMajor, self.values(header)?)
        }
    }

    fn values(&mut self, header: &Header) -> Result<Values, Fault> {
        let mut values = self.next(|numbers| numbers.values())?;
        if header.flags & COMPLEX != 0 {
            self.next(|numbers| numbers.imaginary_parts(&mut values))?;
        }
        Ok(values)
    }

    /// Reads a logical sparse matrix's values, which MATLAB writes as bytes but tags as doubles.
    fn logical_values(&mut self, count: usize) -> Result<Values, Fault> {
        let mut tag = self.tag()?;
        if tag.bytes / tag.scalar.size < count {
            tag.scalar = Scalar { kind: Kind::Unsigned, size: 1, ..tag.scalar };
        }
        self.body(tag, |numbers| numbers.values())
    }
}

/// Refuses a long part of a header, since the headers of all variables are read.
fn if_short(numbers: Sequence) -> Result<Sequence, Fault> {
    match numbers.count {
        0..=4096 => Ok(numbers),
        count => Err(Fault::damaged("a short name or shape", format!("one of length {count}"))),
    }
}

/// The kind and the size of the numbers in an element of the type `code`.
///
/// They need not be those of the array's class: whole doubles are stored as integers.
fn storage(code: u32) -> Result<(Kind, usize), Fault> {
    Ok(match code {
        1 => (Kind::Signed, 1),
        2 | 16 => (Kind::Unsigned, 1),
        3 => (Kind::Signed, 2),
        4 => (Kind::Unsigned, 2),
        5 => (Kind::Signed, 4),
        6 => (Kind::Unsigned, 4),
        7 => (Kind::Float, 4),
        9 => (Kind::Float, 8),
        12 => (Kind::Signed, 8),
        13 => (Kind::Unsigned, 8),
        _ => return Err(Fault::damaged("numbers", format!("an element of type {code}"))),
    })
}
