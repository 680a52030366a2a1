//! Writes the reader of logs, once for all the crates of an output folder.

use std::io::Write;
use std::path::Path;

use super::file::{Replaceable, check_file, replace_file};
use crate::emit::log_reader::{file_name, start, text};
use crate::error::{Error, Result};

/// Fails if the reader's place in `out` is taken by something that romc did not write.
pub fn check_destination(out: &Path) -> Result<()> {
    check_file(&out.join(file_name()), Replaceable::Starting(&start()))
}

/// Fails unless `out` holds the reader, with any line ending.
pub fn check(out: &Path) -> Result<()> {
    let path = out.join(file_name());
    let reason = match std::fs::read_to_string(&path) {
        Ok(found) if found.replace("\r\n", "\n") == text() => return Ok(()),
        Ok(_) => "it has been changed",
        Err(_) => "it is missing",
    };
    Err(Error::Stale { path, reason: reason.into() })
}

/// Writes the reader into `out`. A fresh one is left alone, so `out` may then be read-only.
pub fn write(out: &Path) -> Result<()> {
    if check(out).is_ok() {
        return Ok(());
    }
    let path = out.join(file_name());
    replace_file(&path, Replaceable::Starting(&start()), |file| file.write_all(text().as_bytes()))
}
