//! From bytes to text: encodings and line endings.

use std::io::Read;
use std::ops::Range;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::super::binary::read_up_to;
use super::super::error::Fault;

const CHUNK_BYTES: u64 = 1 << 16;
/// A line may be this long, which is room for ten million numbers.
const MAX_LINE_BYTES: usize = 1 << 28;

/// Tells the encoding. Without a byte-order mark, UTF-16 shows in the zero bytes of ASCII.
fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return encoding;
    }
    let units = || bytes.chunks_exact(2).take(512);
    let often_zero = |at: usize| {
        4 * units().filter(|unit| unit[at] == 0 && unit[1 - at] != 0).count() > units().count()
    };
    match (often_zero(0), often_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ => UTF_8,
    }
}

/// Reads the whole text, which must be valid in its encoding, with LF for every line ending.
pub fn read_all(input: impl Read, limit: u64) -> Result<String, Fault> {
    let bytes = read_up_to(input, limit.saturating_add(1))?;
    if bytes.len() as u64 > limit {
        return Err(Fault::TooLarge { limit });
    }
    let encoding = match encoding_of(&bytes) {
        // What Windows editors call ANSI.
        found if found == UTF_8 && str::from_utf8(&bytes).is_err() => encoding_rs::WINDOWS_1252,
        found => found,
    };
    let mut decoder = encoding.new_decoder_with_bom_removal();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.ok_or(Fault::TooLarge { limit })?);
    let (result, _) = decoder.decode_to_string_without_replacement(&bytes, &mut text, true);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if text.contains('\0') {
        return Err(Fault::NotText);
    }
    if result != DecoderResult::InputEmpty {
        let line = 1 + text.matches('\n').count();
        return Err(Fault::Encoding { encoding: encoding.name() }.at_line(line));
    }
    Ok(text)
}

/// The lines of a text of any size. Invalid bytes become U+FFFD, so that a comment or a title in
/// a legacy code page does no harm.
pub struct Lines<'a> {
    input: &'a mut dyn Read,
    decoder: Decoder,
    ended: bool,
    buffer: String,
    /// Where the current line lies in `buffer`.
    line: Range<usize>,
    /// Where the next line starts in `buffer`.
    next: usize,
    number: usize,
}

impl<'a> Lines<'a> {
    pub fn new(input: &'a mut dyn Read) -> Result<Self, Fault> {
        let head = read_up_to(&mut *input, CHUNK_BYTES)?;
        let decoder = encoding_of(&head).new_decoder_with_bom_removal();
        let buffer = String::new();
        let mut lines =
            Self { input, decoder, ended: false, buffer, line: 0..0, next: 0, number: 0 };
        lines.append(&head)?;
        Ok(lines)
    }

    /// Moves to the next line, and says whether there is one.
    pub fn advance(&mut self) -> Result<bool, Fault> {
        let mut searched = 0;
        loop {
            let rest = &self.buffer.as_bytes()[self.next..];
            let ending = rest[searched..].iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let length = ending.map_or(rest.len(), |at| searched + at);
            // Until one more byte is known, a CR may be the first half of CRLF.
            if length + 1 < rest.len() || self.ended {
                if rest.is_empty() {
                    return Ok(false);
                }
                let ending_bytes = if rest[length..].starts_with(b"\r\n") { 2 } else { 1 };
                self.line = self.next..self.next + length;
                self.next += rest.len().min(length + ending_bytes);
                self.number += 1;
                return Ok(true);
            }
            if length > MAX_LINE_BYTES {
                let limit = MAX_LINE_BYTES as u64;
                return Err(Fault::TooLarge { limit }.at_line(self.number + 1));
            }
            searched = length;
            self.buffer.drain(..self.next);
            self.line = 0..0;
            self.next = 0;
            let chunk = read_up_to(&mut *self.input, CHUNK_BYTES)?;
            self.append(&chunk)?;
        }
    }

    /// The current line, without the blanks, stray byte-order marks and Ctrl-Z around it. Tabs
    /// stay, since they may bound empty cells.
    pub fn text(&self) -> &str {
        self.buffer[self.line.clone()].trim_matches([' ', '\u{feff}', '\x1a'])
    }

    /// The current line as it is, for fields of fixed width.
    pub fn raw(&self) -> &str {
        &self.buffer[self.line.clone()]
    }

    /// The number of the current line, counted from 1.
    pub fn number(&self) -> usize {
        self.number
    }

    /// Decodes a `chunk` of the input onto the end of the buffer.
    fn append(&mut self, chunk: &[u8]) -> Result<(), Fault> {
        self.ended = (chunk.len() as u64) < CHUNK_BYTES;
        // The decoder touches all spare capacity, which in `buffer` may be large. A byte grows to
        // three at most, and a few may be left from the last chunk.
        let mut text = String::with_capacity(3 * chunk.len() + 16);
        let _ = self.decoder.decode_to_string(chunk, &mut text, self.ended);
        if text.contains('\0') {
            return Err(Fault::NotText);
        }
        self.buffer.push_str(&text);
        Ok(())
    }
}
