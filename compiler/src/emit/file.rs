//! An emitted file, with the computed numbers in it.
//!
//! Those numbers differ between CPUs in their last digits. So each file says where they are and how
//! far they may differ, and `--check` holds all the rest to the letter.

use std::ops::Range;

use crate::projection::Precision;

#[derive(Clone, Debug)]
pub struct File {
    /// The path from the crate's folder.
    pub path: String,
    pub content: Content,
}

/// What a file holds, which decides how `--check` compares it.
#[derive(Clone, Debug)]
pub enum Content {
    Text(Text),
    /// Little-endian numbers, and nothing else.
    Binary {
        bytes: Vec<u8>,
        precision: Precision,
        tolerance: Tolerance,
    },
    /// Measurements, with remarks on them. What stands under a `volatile` key is not compared.
    Json {
        text: String,
        tolerance: Tolerance,
        volatile: &'static [&'static str],
    },
    /// A picture or a log, which is not compared. No code depends on it, and round-off can change all
    /// of it: a picture's scales, or which run is the worst.
    Illustration(String),
}

/// How far a computed number may be from the one on disk.
#[derive(Clone, Copy, Debug)]
pub struct Tolerance {
    pub relative: f64,
    pub absolute: f64,
}

/// Text that knows where its computed numbers stand.
#[derive(Clone, Debug, Default)]
pub struct Text {
    pub text: String,
    /// The computed numbers, in the order of the text.
    pub tables: Vec<Table>,
}

/// Numbers that share a tolerance.
#[derive(Clone, Debug)]
pub struct Table {
    /// `None` for the figures in a remark, which only repeat what other tables hold.
    pub tolerance: Option<Tolerance>,
    pub cells: Vec<Cell>,
}

/// One computed number in a text.
#[derive(Clone, Debug)]
pub struct Cell {
    /// The bytes of the text that show the number.
    pub place: Range<usize>,
    pub value: f64,
}

impl File {
    pub fn text(path: impl Into<String>, text: impl Into<Text>) -> Self {
        Self { path: path.into(), content: Content::Text(text.into()) }
    }

    pub fn bytes(&self) -> &[u8] {
        match &self.content {
            Content::Text(Text { text, .. })
            | Content::Json { text, .. }
            | Content::Illustration(text) => text.as_bytes(),
            Content::Binary { bytes, .. } => bytes,
        }
    }
}

impl Tolerance {
    /// The tolerance of a table whose numbers can differ by `noise` times its `largest`.
    pub fn of_table(noise: f64, largest: f64) -> Self {
        Self { relative: 1e-6, absolute: noise * largest }
    }

    /// Whether the number `found` on disk is near enough to the computed `value`.
    pub fn allows(self, found: f64, value: f64) -> bool {
        (found - value).abs() <= self.absolute + self.relative * value.abs()
    }
}

/// The bytes of the number that `text` starts with.
pub fn number_length(text: &str) -> usize {
    text.find(|c: char| !c.is_ascii_digit() && !".e+-".contains(c)).unwrap_or(text.len())
}

impl Text {
    pub fn push(&mut self, text: &str) {
        self.text.push_str(text);
    }

    /// Starts a table, which [`Self::push_cell`] then fills.
    pub fn begin_table(&mut self, tolerance: Option<Tolerance>) {
        self.tables.push(Table { tolerance, cells: Vec::new() });
    }

    /// Adds a computed number to the table that was begun last.
    pub fn push_cell(&mut self, shown: &str, value: f64) {
        let place = self.text.len()..self.text.len() + shown.len();
        self.tables.last_mut().expect("a table was begun").cells.push(Cell { place, value });
        self.push(shown);
    }

    /// Adds words whose figures `--check` does not compare.
    pub fn push_remark(&mut self, mut remark: &str) {
        self.begin_table(None);
        while let Some(start) = remark.find(|c: char| c.is_ascii_digit()) {
            let end = start + number_length(&remark[start..]);
            self.push(&remark[..start]);
            self.push_cell(&remark[start..end], f64::NAN);
            remark = &remark[end..];
        }
        self.push(remark);
    }

    pub fn append(&mut self, mut other: Self) {
        let shift = self.text.len();
        for cell in other.tables.iter_mut().flat_map(|table| &mut table.cells) {
            cell.place = cell.place.start + shift..cell.place.end + shift;
        }
        self.push(&other.text);
        self.tables.append(&mut other.tables);
    }
}

/// Text without computed numbers. romc itself may have been built from a checkout with CRLF.
impl<S: AsRef<str>> From<S> for Text {
    fn from(text: S) -> Self {
        Self { text: text.as_ref().replace("\r\n", "\n"), tables: Vec::new() }
    }
}
