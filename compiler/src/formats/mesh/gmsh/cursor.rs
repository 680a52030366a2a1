//! Reads the words and the numbers of a Gmsh file, as text or as bytes.

use std::str::FromStr;

use crate::formats::error::Fault;

/// How the numbers of a section are stored.
#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Text,
    Binary { is_big_endian: bool, size_bytes: usize },
}

pub struct Cursor<'a> {
    bytes: &'a [u8],
    at: usize,
    pub encoding: Encoding,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, encoding: Encoding::Text }
    }

    /// Puts the present place into an error.
    pub fn locate(&self, fault: Fault) -> Fault {
        let before = &self.bytes[..self.at.saturating_sub(1)];
        match self.encoding {
            Encoding::Text => {
                fault.at_line(1 + before.iter().filter(|byte| **byte == b'\n').count())
            }
            Encoding::Binary { .. } => Fault::Mesh(format!("byte {}: {fault}", self.at)),
        }
    }

    fn skip_space(&mut self) {
        self.at = self.bytes.len() - self.bytes[self.at..].trim_ascii_start().len();
    }

    /// The rest of the present line, without its end.
    pub fn rest_of_line(&mut self) -> String {
        let rest = &self.bytes[self.at..];
        let length = rest.iter().position(|byte| *byte == b'\n').map_or(rest.len(), |end| end + 1);
        self.at += length;
        String::from_utf8_lossy(rest[..length].trim_ascii()).into_owned()
    }

    /// The next line that is not blank, or `None` at the end of the file.
    pub fn line(&mut self) -> Option<String> {
        self.skip_space();
        (self.at < self.bytes.len()).then(|| self.rest_of_line())
    }

    /// Moves to where some `text` next stands.
    pub fn skip_to(&mut self, text: &str) -> Result<(), Fault> {
        let mut windows = self.bytes[self.at..].windows(text.len());
        self.at += windows.position(|window| window == text.as_bytes()).ok_or(Fault::Truncated)?;
        Ok(())
    }

    /// A value that is written as text, whatever the encoding.
    pub fn word<T: FromStr>(&mut self, expected: &'static str) -> Result<T, Fault> {
        self.skip_space();
        let rest = &self.bytes[self.at..];
        let word = &rest[..rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len())];
        if word.is_empty() {
            return Err(Fault::Truncated);
        }
        self.at += word.len();
        let value = str::from_utf8(word).ok().and_then(|word| word.parse().ok());
        value.ok_or_else(|| Fault::syntax(expected, &String::from_utf8_lossy(word)))
    }

    /// The next `N` bytes, with the least significant first.
    pub fn take<const N: usize>(&mut self) -> Result<[u8; N], Fault> {
        let mut bytes = *self.bytes[self.at..].first_chunk().ok_or(Fault::Truncated)?;
        self.at += N;
        if matches!(self.encoding, Encoding::Binary { is_big_endian: true, .. }) {
            bytes.reverse();
        }
        Ok(bytes)
    }

    pub fn integer(&mut self) -> Result<i64, Fault> {
        match self.encoding {
            Encoding::Text => self.word("a whole number"),
            Encoding::Binary { .. } => Ok(i32::from_le_bytes(self.take()?).into()),
        }
    }

    /// A count or a tag of version 4.1.
    pub fn size(&mut self) -> Result<u64, Fault> {
        match self.encoding {
            Encoding::Text => self.word("a whole number"),
            Encoding::Binary { size_bytes: 4, .. } => Ok(u32::from_le_bytes(self.take()?).into()),
            Encoding::Binary { .. } => Ok(u64::from_le_bytes(self.take()?)),
        }
    }

    pub fn number(&mut self) -> Result<f64, Fault> {
        match self.encoding {
            Encoding::Text => self.word("a number"),
            Encoding::Binary { .. } => Ok(f64::from_le_bytes(self.take()?)),
        }
    }

    pub fn skip_numbers(&mut self, count: i64) -> Result<(), Fault> {
        (0..count).try_for_each(|_| self.number().map(drop))
    }

    pub fn position(&mut self) -> Result<[f64; 3], Fault> {
        let position = [self.number()?, self.number()?, self.number()?];
        match position.iter().find(|coordinate| !coordinate.is_finite()) {
            Some(found) => Err(Fault::syntax("a finite coordinate", &found.to_string())),
            None => Ok(position),
        }
    }
}
