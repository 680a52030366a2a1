//! Writing `.npz` files.

use std::io::{self, BufWriter, Seek, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, System, ZipWriter};

use super::npy::MAGIC;

/// Writes an `.npz` file that `numpy.load` opens. The same calls give the same bytes.
pub struct NpzWriter<W: Write + Seek> {
    zip: ZipWriter<W>,
}

impl<W: Write + Seek> NpzWriter<W> {
    pub fn new(out: W) -> Self {
        Self { zip: ZipWriter::new(out) }
    }

    /// Adds an array of `f64` in Fortran order. The values must fill `shape` exactly.
    pub fn array(
        &mut self,
        name: &str,
        shape: &[usize],
        column_major: impl IntoIterator<Item = f64>,
    ) -> io::Result<()> {
        let mut out = self.start(name, "<f8", shape)?;
        let mut count = 0;
        for value in column_major {
            out.write_all(&value.to_le_bytes())?;
            count += 1;
        }
        if shape.iter().try_fold(1_usize, |size, &n| size.checked_mul(n)) != Some(count) {
            let message = format!("array `{name}` has the shape {shape:?}, but {count} values");
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        }
        finish_entry(out)
    }

    /// Adds a 0-d Unicode array.
    pub fn text(&mut self, name: &str, text: &str) -> io::Result<()> {
        // NumPy stores an empty string as one NUL.
        let text = if text.is_empty() { "\0" } else { text };
        let mut out = self.start(name, &format!("<U{}", text.chars().count()), &[])?;
        text.chars().try_for_each(|c| out.write_all(&u32::from(c).to_le_bytes()))?;
        finish_entry(out)
    }

    /// Writes the archive's directory, and flushes the output.
    pub fn finish(self) -> io::Result<W> {
        let mut out = self.zip.finish()?;
        out.flush()?;
        Ok(out)
    }

    /// Starts the array `name` of the type `descr`, and writes its header.
    fn start(
        &mut self,
        name: &str,
        descr: &str,
        shape: &[usize],
    ) -> io::Result<BufWriter<&mut ZipWriter<W>>> {
        // Deflate gains little on full-precision numbers, and its output varies between versions.
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .last_modified_time(DateTime::default())
            .system(System::Unix)
            .large_file(true);
        self.zip.start_file(format!("{name}.npy"), options)?;

        let axes: String = shape.iter().map(|n| format!("{n},")).collect();
        let header = format!("{{'descr': '{descr}', 'fortran_order': True, 'shape': ({axes}), }}");
        // The values start on a multiple of 64 bytes, after the signature, version and length.
        let prefix = MAGIC.len() + 4;
        let width = (prefix + header.len() + 1).next_multiple_of(64) - prefix - 1;
        let length = u16::try_from(width + 1).map_err(io::Error::other)?;
        let mut out = BufWriter::with_capacity(1 << 16, &mut self.zip);
        out.write_all(&[MAGIC, &[1, 0], &length.to_le_bytes()].concat())?;
        writeln!(out, "{header:width$}")?;
        Ok(out)
    }
}

fn finish_entry(out: BufWriter<impl Write>) -> io::Result<()> {
    out.into_inner().map(drop).map_err(io::IntoInnerError::into_error)
}
