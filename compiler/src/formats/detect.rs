//! Recognising a format from a file's first bytes, and handing the file to its reader.

use std::io::{BufReader, Chain, Cursor, Read, Seek};

use flate2::read::MultiGzDecoder;

use super::binary::{Endian, read_up_to, verify_checksum};
use super::error::Fault;
use super::matlab::{v4, v5};
use super::matrix::Matrix;
use super::numpy::{npy, npz};
use super::tabular::{self, Input, Keys, Log};
use super::text;
use super::variable::expect_none;
use super::{foreign, hdf5, petsc};

/// This many first bytes hold a banner of comments, or the block before HDF5's signature.
const HEAD_BYTES: u64 = 2056;

enum Format {
    Gzip,
    Zip,
    Npy,
    Mat4,
    Mat5(Endian),
    Hdf5,
    /// The number is the size of the file's integers in bytes.
    Petsc(usize),
    HarwellBoeing,
    Octave,
    Text,
}

/// An input with its first bytes put back, which unlike seeking also works on a pipe.
type Peeked<R> = Chain<Cursor<Vec<u8>>, R>;

/// Tells the format of `input` from its first bytes.
fn recognise<R: Read>(mut input: R) -> Result<(Format, Peeked<R>), Fault> {
    let head = read_up_to(&mut input, HEAD_BYTES)?;
    let has_signature =
        |at: usize| head.get(at..).is_some_and(|rest| rest.starts_with(hdf5::SIGNATURE));
    let petsc = petsc::integer_size(&head).map(Format::Petsc);
    let format = match head[..] {
        [0x1f, 0x8b, ..] => Format::Gzip,
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Format::Zip,
        _ if head.starts_with(npy::MAGIC) => Format::Npy,
        _ if [0, 512, 1024, 2048].into_iter().any(has_signature)
            || head.starts_with(b"MATLAB 7.3 MAT") =>
        {
            Format::Hdf5
        }
        _ if head.starts_with(b"Octave-1-") => Format::Octave,
        _ if petsc.is_none() && v4::recognises(&head) => Format::Mat4,
        _ => match head.get(124..v5::HEADER_BYTES as usize) {
            Some(b"\x00\x01IM") => Format::Mat5(Endian::Little),
            Some(b"\x01\x00MI") => Format::Mat5(Endian::Big),
            Some(b"\x00\x02IM" | b"\x02\x00MI") => Format::Hdf5,
            None if head.starts_with(b"MATLAB 5.0 MAT") => return Err(Fault::Truncated),
            _ if text::is_harwell_boeing(&head) => Format::HarwellBoeing,
            _ => petsc.unwrap_or(Format::Text),
        },
    };
    if let (Format::Text, Some(advice)) = (&format, foreign::advice(&head)) {
        return Err(Fault::Foreign(advice));
    }
    Ok((format, Cursor::new(head).chain(input)))
}

/// Reads a matrix in any format.
pub(super) fn matrix(
    mut file: impl Read + Seek + Send + 'static,
    variable: Option<&str>,
) -> Result<Matrix, Fault> {
    match recognise(&mut file)? {
        (Format::Zip, _) => npz::read_matrix(BufReader::new(file), variable),
        (Format::Mat4, _) => v4::read(BufReader::new(file), variable),
        (Format::Mat5(endian), _) => v5::read(BufReader::new(file), endian, variable),
        (Format::Hdf5, _) => hdf5::read(file, variable),
        (Format::Petsc(size), _) => petsc::read(BufReader::new(file), size, variable),
        (Format::Gzip, input) => {
            let (format, mut inflated) = recognise(MultiGzDecoder::new(input))?;
            let matrix = streamed_matrix(format, &mut inflated, variable)?;
            verify_checksum(inflated)?;
            Ok(matrix)
        }
        (format, mut input) => streamed_matrix(format, &mut input, variable),
    }
}

/// Reads a matrix in one of the formats that need no seeking.
fn streamed_matrix(
    format: Format,
    input: &mut dyn Read,
    variable: Option<&str>,
) -> Result<Matrix, Fault> {
    match format {
        Format::Npy => {
            expect_none(variable)?;
            npy::read_matrix(input)
        }
        Format::Text => text::read_matrix(input, variable),
        Format::HarwellBoeing => {
            expect_none(variable)?;
            text::read_harwell_boeing(input)
        }
        Format::Octave => Err(Fault::Octave),
        _ => Err(Fault::PackedArchive),
    }
}

/// Reads a log, which may be compressed with gzip.
pub(super) fn log(file: impl Read, inputs: &[Input], keys: &Keys) -> Result<Log, Fault> {
    let not_csv = |found| Err(Fault::WrongType { expected: "a CSV file", found });
    match recognise(file)? {
        (Format::Text, input) => tabular::read(input, inputs, keys).map_err(Fault::Log),
        (Format::Gzip, input) => {
            tabular::read(MultiGzDecoder::new(input), inputs, keys).map_err(Fault::Log)
        }
        (Format::Zip, _) => not_csv("a spreadsheet or other zip archive; save it as CSV"),
        _ => not_csv("a binary matrix file"),
    }
}

/// Reads the text entry `name`, if `file` is an `.npz` that has it.
pub(super) fn npz_text(mut file: impl Read + Seek, name: &str) -> Result<Option<String>, Fault> {
    match recognise(&mut file)? {
        (Format::Zip, _) => npz::read_text(BufReader::new(file), name),
        _ => Ok(None),
    }
}
