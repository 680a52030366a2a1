//! A generated folder, and how it compares with the one on disk.

use std::fs;
use std::path::{Path, PathBuf};

use super::file::not_ours;
use super::freshness::differs;
use crate::emit::{File, HEADER};
use crate::error::Result;
use crate::plan::Hasher;

/// The file in each generated folder that lists the files that romc wrote there.
pub const LIST: &str = ".romc-files";
const TITLE: &str = "# romc wrote these files, and replaces only these.";

/// The text of the file [`LIST`] for these `names`.
pub fn list<'a>(names: impl Iterator<Item = &'a str>) -> String {
    names.fold(format!("{TITLE}\n"), |list, name| list + name + "\n")
}

/// The files that a folder should hold.
pub struct Folder {
    pub path: PathBuf,
    pub files: Vec<File>,
}

impl Folder {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.files.iter().map(|file| file.path.as_str())
    }

    /// The files that romc wrote last time, if it wrote this folder.
    pub fn written(&self) -> Option<Vec<String>> {
        let list =
            fs::read_to_string(self.path.join(LIST)).ok().filter(|list| list.starts_with(TITLE))?;
        Some(list.lines().skip(1).chain([LIST]).map(String::from).collect())
    }

    /// Fails if writing would replace something that romc did not write.
    pub fn check_owned(&self) -> Result<()> {
        let Ok(metadata) = self.path.symlink_metadata() else {
            return Ok(());
        };
        if !metadata.is_dir() {
            return Err(not_ours(&self.path));
        }
        let is_empty = || self.path.read_dir().is_ok_and(|mut entries| entries.next().is_none());
        let written = match self.written() {
            Some(written) => written,
            None if is_empty() => Vec::new(),
            None => return Err(not_ours(&self.path)),
        };
        for File { path: name, .. } in &self.files {
            // The file itself comes first, and then each folder above it.
            for (depth, part) in Path::new(name).ancestors().enumerate() {
                let path = self.path.join(part);
                let Ok(found) = path.symlink_metadata() else { continue };
                let is_expected = if depth == 0 {
                    found.is_file() && written.contains(name)
                } else {
                    found.is_dir()
                };
                if !is_expected {
                    return Err(not_ours(&path));
                }
            }
        }
        Ok(())
    }

    /// Whether a file that romc once wrote is no longer generated.
    pub fn is_obsolete(&self, name: &str) -> bool {
        name != LIST && self.names().all(|current| current != name)
    }

    /// The first way in which the folder on disk is not this one.
    pub fn difference(&self) -> Option<String> {
        let Some(written) = self.written() else {
            return Some("romc has not written it".into());
        };
        let changed = self.files.iter().find_map(|new| match fs::read(self.path.join(&new.path)) {
            Ok(old) => differs(&old, new),
            Err(_) => Some(format!("{} is missing", new.path)),
        });
        if changed.is_some() {
            return changed;
        }
        let obsolete = written.iter().find(|name| self.is_obsolete(name))?;
        Some(format!("{obsolete} is no longer generated"))
    }
}

/// Says that romc built something, and from which files of a crate's folder.
pub fn stamp(folder: &Path) -> String {
    let mut hash = Hasher::new();
    for name in fs::read_to_string(folder.join(LIST)).unwrap_or_default().lines().skip(1) {
        let mut bytes = fs::read(folder.join(name)).unwrap_or_default();
        // Git on Windows may have changed the line ends.
        bytes.retain(|byte| *byte != b'\r');
        hash.bytes(&bytes);
    }
    format!("{HEADER} {}", hash.finish())
}
