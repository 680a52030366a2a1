//! Writes single files, whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use tempfile::NamedTempFile;

use crate::error::{Diagnostic, Error, Result};
use crate::formats;

/// How to tell that romc wrote the file that is about to be replaced.
#[derive(Clone, Copy)]
pub enum Replaceable<'a> {
    /// The file starts with this text.
    Starting(&'a str),
    /// The file is an `.npz` archive with this entry.
    Holding(&'a str),
    /// The file is a zip archive whose comment starts with this text.
    Commented(&'a str),
}

/// The error for a `path` that romc must not replace.
pub(super) fn not_ours(path: &Path) -> Error {
    let message = format!("{} exists, and romc did not write it", path.display());
    Diagnostic::new(message).help("move it away, or write somewhere else").into()
}

/// Fails if `path` is taken by something that romc did not write.
pub fn check_file(path: &Path, marker: Replaceable) -> Result<()> {
    let Ok(metadata) = path.symlink_metadata() else {
        return Ok(());
    };
    let ours = metadata.is_file()
        && match marker {
            Replaceable::Holding(entry) => {
                matches!(formats::read_npz_text(path, entry), Ok(Some(_)))
            }
            Replaceable::Commented(text) => {
                comment(path).is_some_and(|found| found.starts_with(text))
            }
            Replaceable::Starting(text) => {
                let mut start = vec![0; text.len()];
                File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
                    && start == text.as_bytes()
            }
        };
    if ours { Ok(()) } else { Err(not_ours(path)) }
}

/// The comment of a zip archive.
pub(super) fn comment(path: &Path) -> Option<String> {
    let archive = zip::ZipArchive::new(File::open(path).ok()?).ok()?;
    String::from_utf8(archive.comment().to_vec()).ok()
}

/// Writes a temporary file beside `path`, which one rename can then put in its place.
fn stage(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
) -> io::Result<NamedTempFile> {
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    // `make_in` gives the file the usual permissions, where a temporary one would be private.
    let file =
        tempfile::Builder::new().prefix(".romc-").make_in(folder, |path| File::create_new(path))?;
    let mut writer = BufWriter::new(file.as_file());
    write(&mut writer)?;
    writer.flush()?;
    drop(writer);
    file.as_file().sync_all()?;
    Ok(file)
}

/// Writes a file atomically, unless one without romc's `marker` is there.
pub fn replace_file(
    path: &Path,
    marker: Replaceable,
    write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
) -> Result<()> {
    check_file(path, marker)?;
    let staged = stage(path, write).map_err(Error::io(path))?;
    staged.persist(path).map(drop).map_err(|error| Error::io(path)(error.error))
}

/// Writes a file that must not exist yet.
pub fn create_file(path: &Path, text: &str) -> Result<()> {
    let staged = stage(path, |file| file.write_all(text.as_bytes())).map_err(Error::io(path))?;
    staged.persist_noclobber(path).map(drop).map_err(|error| match error.error.kind() {
        io::ErrorKind::AlreadyExists => {
            Diagnostic::new(format!("{} exists already", path.display()))
                .help("choose another name")
                .into()
        }
        _ => Error::io(path)(error.error),
    })
}
