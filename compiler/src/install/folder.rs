//! Replaces a generated folder atomically, and keeps whatever else is in it.
//!
//! A list in the folder says which files romc wrote. The new folder is built beside the old one,
//! with hard links to all other files, and the two are then exchanged in one step. So at every
//! moment the folder is whole, and holds the user's files.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::file::not_ours;
use super::freshness::{Tolerance, differs};
use crate::error::{Error, Result};

const LIST: &str = ".romc-files";
const TITLE: &str = "# romc wrote these files, and replaces only these.";

/// Keeps other runs of romc out of a folder until it is dropped, or the process ends.
pub struct Lock(#[expect(dead_code, reason = "holding the file holds the lock")] File);

impl Lock {
    pub fn take(out: &Path) -> Result<Self> {
        let take = || {
            fs::create_dir_all(out)?;
            let file = if cfg!(unix) {
                File::open(out.join("."))?
            } else {
                File::options().create(true).append(true).open(out.join(".romc-lock"))?
            };
            // Some network file systems have no locks. The exchange is atomic there all the same.
            _ = file.lock();
            Ok(Self(file))
        };
        take().map_err(Error::io(out))
    }
}

pub struct Folder {
    pub path: PathBuf,
    pub files: Vec<(String, Vec<u8>)>,
    /// How far computed numbers may differ in a folder that counts as fresh.
    pub tolerance: Option<Tolerance>,
}

impl Folder {
    fn list(&self) -> String {
        self.files.iter().fold(format!("{TITLE}\n"), |list, (name, _)| list + name + "\n")
    }

    /// The files that romc wrote last time, if it wrote this folder.
    fn written(&self) -> Option<Vec<String>> {
        let list =
            fs::read_to_string(self.path.join(LIST)).ok().filter(|list| list.starts_with(TITLE))?;
        Some(list.lines().skip(1).chain([LIST]).map(String::from).collect())
    }

    /// Fails if writing would replace something that romc did not write.
    pub fn check_owned(&self) -> Result<()> {
        let Ok(metadata) = self.path.symlink_metadata() else {
            return Ok(());
        };
        let empty = || self.path.read_dir().is_ok_and(|mut entries| entries.next().is_none());
        let written =
            self.written().or_else(|| empty().then(Vec::new)).filter(|_| metadata.is_dir());
        let written = written.ok_or_else(|| not_ours(&self.path))?;
        for (name, _) in &self.files {
            for (depth, part) in Path::new(name).ancestors().enumerate() {
                let path = self.path.join(part);
                let fits = |found: fs::Metadata| {
                    if depth == 0 {
                        found.is_file() && written.contains(name)
                    } else {
                        found.is_dir()
                    }
                };
                if !path.symlink_metadata().map_or(true, fits) {
                    return Err(not_ours(&path));
                }
            }
        }
        Ok(())
    }

    /// The first way in which the folder on disk is not this one.
    pub fn difference(&self) -> Option<String> {
        let Some(written) = self.written() else {
            return Some("romc has not written it".into());
        };
        let changed =
            self.files.iter().find_map(|(name, new)| match fs::read(self.path.join(name)) {
                Ok(old) => differs(name, &old, new, self.tolerance),
                Err(_) => Some(format!("{name} is missing")),
            });
        let is_extra =
            |name: &&String| *name != LIST && self.files.iter().all(|file| file.0 != **name);
        changed
            .or_else(|| Some(format!("{} is no longer generated", written.iter().find(is_extra)?)))
    }

    pub fn write(&self, _: &Lock) -> Result<()> {
        self.check_owned()?;

        let name = self.path.file_name().unwrap_or_default().display();
        let scratch = self.path.with_file_name(format!(".{name}.romc-staging"));
        let result = if self.difference().is_none() { Ok(()) } else { self.replace(&scratch) };
        // It holds only romc's own files, and second links to the user's.
        if self.path.exists() || !scratch.join("old").exists() {
            _ = clear(&scratch);
        }
        result.map_err(Error::io(&self.path))
    }

    fn replace(&self, scratch: &Path) -> io::Result<()> {
        let (new, old) = (scratch.join("new"), scratch.join("old"));
        if old.exists() && !self.path.exists() {
            fs::rename(&old, &self.path)?;
        }
        if scratch.exists() {
            clear(scratch)?;
        }
        // An interrupt leaves this folder behind, where `members = ["folder/*"]` must find a crate.
        fs::create_dir(scratch)?;
        let name = self.path.file_name().unwrap_or_default().display();
        fs::write(
            scratch.join("Cargo.toml"),
            format!(
                "[package]\nname = \"{name}-staging\"\nedition = \"2024\"\n\n[lib]\npath = \"lib.rs\"\n"
            ),
        )?;
        fs::write(
            scratch.join("lib.rs"),
            "//! romc was interrupted here. Its next run removes this folder.\n",
        )?;
        fs::create_dir(&new)?;
        if self.path.exists() {
            keep(&self.path, &new, "", &self.written().unwrap_or_default())?;
        }
        let list = self.list();
        for (name, bytes) in self
            .files
            .iter()
            .map(|(name, bytes)| (name.as_str(), &bytes[..]))
            .chain([(LIST, list.as_bytes())])
        {
            let path = new.join(name);
            fs::create_dir_all(path.parent().unwrap_or(&new))?;
            let mut file = File::create_new(&path)?;
            file.write_all(bytes)?;
            file.sync_all()?;
        }

        if !self.path.exists() {
            fs::rename(&new, &self.path)
        } else if exchange(&new, &self.path) {
            Ok(())
        } else {
            // Without an exchange, an interrupt between the two renames is mended by the next run.
            fs::rename(&self.path, &old)?;
            fs::rename(&new, &self.path).inspect_err(|_| _ = fs::rename(&old, &self.path))
        }
    }
}

/// Removes a staging folder, with its manifest last.
fn clear(scratch: &Path) -> io::Result<()> {
    ["new", "old"].into_iter().for_each(|part| _ = fs::remove_dir_all(scratch.join(part)));
    fs::remove_dir_all(scratch)
}

/// Links everything in `from` that is not `written` into `to`.
fn keep(from: &Path, to: &Path, prefix: &str, written: &[String]) -> io::Result<()> {
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let (name, target) =
            (format!("{prefix}{}", entry.file_name().display()), to.join(entry.file_name()));
        if entry.file_type()?.is_dir() {
            let prefix = format!("{name}/");
            fs::create_dir(&target)?;
            keep(&entry.path(), &target, &prefix, written)?;
            fs::set_permissions(&target, entry.metadata()?.permissions())?;
            if written.iter().any(|file| file.starts_with(&prefix)) {
                // This succeeds only if the folder held nothing but romc's files.
                _ = fs::remove_dir(&target);
            }
        } else if !written.contains(&name) {
            fs::hard_link(entry.path(), &target)
                .or_else(|_| fs::copy(entry.path(), &target).map(drop))?;
        }
    }
    Ok(())
}

#[cfg(any(target_os = "linux", target_vendor = "apple"))]
fn exchange(a: &Path, b: &Path) -> bool {
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    renameat_with(CWD, a, CWD, b, RenameFlags::EXCHANGE).is_ok()
}

#[cfg(not(any(target_os = "linux", target_vendor = "apple")))]
fn exchange(_: &Path, _: &Path) -> bool {
    false
}
