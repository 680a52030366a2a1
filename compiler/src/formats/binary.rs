//! Sequences of binary numbers, streamed so that a false count cannot claim memory.

use std::io::{self, Read};

use super::error::Fault;
use super::matrix::{Entry, Values};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Endian {
    Little,
    Big,
}

impl Endian {
    /// Reads up to eight bytes as an unsigned integer.
    #[inline]
    pub fn bits(self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        match self {
            Self::Little => bytes.iter().rev().fold(0, append),
            Self::Big => bytes.iter().fold(0, append),
        }
    }

    /// Reads the first four bytes as an unsigned integer.
    pub fn word(self, bytes: &[u8]) -> u32 {
        self.bits(&bytes[..4]) as u32
    }
}

/// What the bits of a stored number mean.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Signed,
    Unsigned,
    Float,
}

/// How one number is stored. `size` is 1, 2, 4 or 8 bytes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scalar {
    pub kind: Kind,
    pub size: usize,
    pub endian: Endian,
}

impl Scalar {
    /// The signed integer that `bits` stand for.
    #[inline]
    pub fn signed(self, bits: u64) -> i64 {
        let unused = 64 - 8 * self.size;
        (bits << unused) as i64 >> unused
    }

    /// The number that `bits` stand for.
    #[inline]
    pub fn float(self, bits: u64) -> f64 {
        match (self.kind, self.size) {
            (Kind::Signed, _) => self.signed(bits) as f64,
            (Kind::Unsigned, _) => bits as f64,
            (Kind::Float, 2) => half_precision(bits as u16),
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => f64::from_bits(bits),
        }
    }

    /// The index that `bits` stand for. An `f64` could not count a large cubic operator's columns.
    #[inline]
    fn index(self, bits: u64) -> Result<usize, Fault> {
        let index = match self.kind {
            Kind::Signed => usize::try_from(self.signed(bits)).ok(),
            Kind::Unsigned => usize::try_from(bits).ok(),
            Kind::Float => None,
        };
        index.ok_or_else(|| {
            Fault::damaged("an integer of 0 or more", format!("{:?}", self.float(bits)))
        })
    }
}

/// Decodes an IEEE 754 binary16 number, for which Rust has no stable type.
fn half_precision(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3ff);
    let magnitude = match bits >> 10 & 0x1f {
        0 => fraction,
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * f64::from(1_u32 << (exponent - 1)),
    } / f64::from(1_u32 << 24);
    if bits >> 15 == 0 { magnitude } else { -magnitude }
}

/// A sequence of `count` numbers that have yet to be read from `input`.
pub(super) struct Sequence<'a> {
    pub input: &'a mut dyn Read,
    pub scalar: Scalar,
    pub count: usize,
}

impl Sequence<'_> {
    /// Visits the bits of each number.
    pub fn for_each(self, mut visit: impl FnMut(u64) -> Result<(), Fault>) -> Result<(), Fault> {
        const CHUNK: usize = 8192;
        let Scalar { size, endian, .. } = self.scalar;
        let mut buffer = vec![0; self.count.min(CHUNK) * size];
        let mut left = self.count;
        while left > 0 {
            let chunk = &mut buffer[..left.min(CHUNK) * size];
            self.input.read_exact(chunk)?;
            // A constant size turns `bits` into a single load.
            match size {
                4 => chunk.chunks_exact(4).try_for_each(|bytes| visit(endian.bits(bytes)))?,
                8 => chunk.chunks_exact(8).try_for_each(|bytes| visit(endian.bits(bytes)))?,
                _ => chunk.chunks_exact(size).try_for_each(|bytes| visit(endian.bits(bytes)))?,
            }
            left -= left.min(CHUNK);
        }
        Ok(())
    }

    /// Reads all the numbers, and converts the bits of each.
    pub fn collect<T>(
        self,
        convert: impl Fn(Scalar, u64) -> Result<T, Fault>,
    ) -> Result<Vec<T>, Fault> {
        let scalar = self.scalar;
        let mut items = Vec::new();
        self.for_each(|bits| convert(scalar, bits).map(|item| items.push(item)))?;
        Ok(items)
    }

    pub fn indices(self) -> Result<Vec<usize>, Fault> {
        self.collect(Scalar::index)
    }

    pub fn values(self) -> Result<Values, Fault> {
        let real = self.collect(|scalar, bits| Ok(scalar.float(bits)))?;
        Ok(Values { real, first_imaginary: None })
    }

    /// Reads numbers that are real and imaginary parts in turn.
    pub fn complex_values(self) -> Result<Values, Fault> {
        let scalar = self.scalar;
        let mut values = Values::default();
        let mut is_real = false;
        self.for_each(|bits| {
            is_real = !is_real;
            if is_real {
                values.real.push(scalar.float(bits));
            } else {
                values.note_imaginary(values.real.len() - 1, scalar.float(bits));
            }
            Ok(())
        })?;
        Ok(values)
    }

    /// Reads the imaginary parts of `values`.
    pub fn imaginary_parts(self, values: &mut Values) -> Result<(), Fault> {
        let scalar = self.scalar;
        let mut k = 0;
        self.for_each(|bits| {
            values.note_imaginary(k, scalar.float(bits));
            k += 1;
            Ok(())
        })
    }

    /// Reads the pointers of `cols` compressed columns, and pairs each of the `rows` that they
    /// cover with its column. The values are left at zero. The pointers are not kept: a quadratic
    /// operator has far more of them than entries.
    pub fn expand_pointers(self, rows: &[usize], cols: usize) -> Result<Vec<Entry>, Fault> {
        let expected = cols.saturating_add(1);
        let found = self.count;
        if found != expected {
            return Err(Fault::Count { what: "index pointers", expected, found });
        }
        let scalar = self.scalar;
        let mut pointers_read = 0;
        let mut entries = Vec::with_capacity(rows.len());
        self.for_each(|bits| {
            let end = scalar.index(bits)?;
            if end != entries.len() {
                match rows.get(entries.len()..end) {
                    Some(covered) if pointers_read > 0 => {
                        entries.extend(covered.iter().map(|&row| (row, pointers_read - 1, 0.0)));
                    }
                    _ => {
                        let expected = "index pointers that rise from 0 to the number of entries";
                        return Err(Fault::damaged(expected, end));
                    }
                }
            }
            pointers_read += 1;
            Ok(())
        })?;
        Ok(entries)
    }
}

/// Reads `limit` bytes, or fewer if the input ends.
pub(super) fn read_up_to(input: impl Read, limit: u64) -> Result<Vec<u8>, Fault> {
    let mut bytes = Vec::new();
    input.take(limit).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Reads exactly `count` bytes.
pub(super) fn read_bytes(input: impl Read, count: u64) -> Result<Vec<u8>, Fault> {
    let bytes = read_up_to(input, count)?;
    if bytes.len() as u64 == count { Ok(bytes) } else { Err(Fault::Truncated) }
}

/// Reads to the end, which is where a decompressor compares its checksum.
pub(super) fn verify_checksum(mut input: impl Read) -> Result<(), Fault> {
    io::copy(&mut input, &mut io::sink())?;
    Ok(())
}
