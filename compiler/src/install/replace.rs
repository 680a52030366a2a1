//! Puts a generated folder on disk, and keeps whatever else is in it.
//!
//! All files are first written to a staging folder, so a full disk changes nothing. They then move
//! into the old folder, which itself stays, since a shell or an editor may be inside it.
//!
//! Where the file system can exchange two folders, a complete stand-in takes the old one's place
//! meanwhile, so the path always leads to a whole crate. Elsewhere, as on NFS, the crate's root
//! module goes first and comes back last, so a crate that is half replaced does not build.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use super::folder::{Folder, LIST, list};
use super::lock::Lock;

const STAGING: &str = ".romc-staging-";

/// Swaps two folders in one step, and says whether it could.
pub type Exchange = fn(&Path, &Path) -> bool;

/// A folder beside the crates that is removed when it is dropped.
struct Staging(PathBuf);

impl Staging {
    fn new(out: &Path, lock: &Lock) -> io::Result<Self> {
        // Under the lock, any other staging folder is left from an interrupt.
        for entry in fs::read_dir(out)?.flatten() {
            if entry.file_name().to_string_lossy().starts_with(STAGING) {
                drop(Self(entry.path()));
            }
        }
        let staging = Self(out.join(format!("{STAGING}{}", lock.token)));
        fs::create_dir(&staging.0)?;
        // After an interrupt, `members = ["folder/*"]` must find a crate here.
        let manifest = format!(
            "[package]\nname = \"romc-staging-{}\"\nedition = \"2024\"\n\n\
             [lib]\npath = \"lib.rs\"\n",
            lock.token
        );
        fs::write(staging.0.join("Cargo.toml"), manifest)?;
        let about = "//! romc was interrupted here. Its next run removes this folder.\n";
        fs::write(staging.0.join("lib.rs"), about)?;
        Ok(staging)
    }

    /// Creates a folder inside the staging folder.
    fn folder(&self, name: &str) -> io::Result<PathBuf> {
        let path = self.0.join(name);
        fs::create_dir(&path).map(|()| path)
    }
}

impl Drop for Staging {
    /// Removes the folder, which holds only romc's files and hard links to the user's. Its manifest
    /// goes last, so that an interrupt leaves a crate here.
    fn drop(&mut self) {
        for entry in fs::read_dir(&self.0).into_iter().flatten().flatten() {
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                _ = fs::remove_dir_all(entry.path());
            }
        }
        _ = fs::remove_dir_all(&self.0);
    }
}

/// Writes a folder over any older version of it. Its path must be absolute, since the working
/// directory may be inside it, and so move.
pub fn replace(folder: &Folder, lock: &Lock, exchange: Exchange) -> io::Result<()> {
    let staging = Staging::new(folder.path.parent().unwrap_or(&folder.path), lock)?;
    let new = staging.folder("new")?;
    for file in &folder.files {
        write(&new, &file.path, file.bytes())?;
    }
    write(&new, LIST, list(folder.names()).as_bytes())?;
    if !folder.path.exists() {
        return fs::rename(&new, &folder.path);
    }

    let written = folder.written().unwrap_or_default();
    let stand_in = staging.folder("stand-in")?;
    let can_exchange = exchange(&stand_in, &staging.folder("probe")?);
    if can_exchange {
        link(&folder.path, &stand_in, "", &written)?;
        link(&new, &stand_in, "", &[])?;
        if exchange(&stand_in, &folder.path) {
            // The old folder is now at `stand_in`. If it cannot be updated, the new one stays.
            if update(folder, &stand_in, &new, &written).is_ok() {
                exchange(&stand_in, &folder.path);
            }
            return Ok(());
        }
    }
    update(folder, &folder.path, &new, &written)
}

fn write(folder: &Path, name: &str, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::create_new(with_parents(folder, name)?)?;
    file.write_all(bytes)?;
    file.sync_all()
}

/// Creates the folders between `folder` and its file `name`, and returns the file's path.
fn with_parents(folder: &Path, name: &str) -> io::Result<PathBuf> {
    let mut path = folder.to_owned();
    for part in Path::new(name).components() {
        if !path.is_dir() && path != folder {
            fs::create_dir(&path)?;
        }
        path.push(part);
    }
    Ok(path)
}

/// Moves the files in `new` into `old`, and removes the others that romc had `written` there.
fn update(folder: &Folder, old: &Path, new: &Path, written: &[String]) -> io::Result<()> {
    let obsolete = written.iter().map(String::as_str).filter(|name| folder.is_obsolete(name));
    // After an interrupt, the next run must know the files of both versions as its own.
    let both = ".romc-files-of-both";
    write(new, both, list(folder.names().chain(obsolete.clone())).as_bytes())?;
    fs::rename(new.join(both), old.join(LIST))?;

    let (roots, others): (Vec<&str>, Vec<&str>) =
        folder.names().partition(|name| matches!(*name, "lib.rs" | "src/lib.rs"));
    for name in &roots {
        _ = fs::remove_file(old.join(name));
    }
    for name in obsolete {
        remove(old, Path::new(name))?;
    }
    for name in others.into_iter().chain(roots).chain([LIST]) {
        fs::rename(new.join(name), with_parents(old, name)?)?;
    }
    Ok(())
}

/// Removes a listed file, and the folders that it leaves empty. The list may have been edited, so
/// a name that leads out of `folder` is passed over.
fn remove(folder: &Path, name: &Path) -> io::Result<()> {
    let parents = name.ancestors().skip(1).filter(|parent| !parent.as_os_str().is_empty());
    let kind = |part: &Path| folder.join(part).symlink_metadata().map(|found| found.file_type());
    let inside = name.components().all(|part| matches!(part, Component::Normal(_)))
        && parents.clone().all(|parent| kind(parent).is_ok_and(|kind| kind.is_dir()));
    if inside && kind(name).is_ok_and(|kind| kind.is_file()) {
        fs::remove_file(folder.join(name))?;
        for parent in parents {
            // This fails, as it should, for a folder that is not empty.
            _ = fs::remove_dir(folder.join(parent));
        }
    }
    Ok(())
}

/// Hard-links or copies everything in `from` into `to`, but for the names in `except`. Those names
/// are relative to a root, below which `from` lies at `prefix`.
fn link(from: &Path, to: &Path, prefix: &str, except: &[String]) -> io::Result<()> {
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let name = format!("{prefix}{}", entry.file_name().display());
        let target = to.join(entry.file_name());
        if entry.file_type()?.is_dir() {
            fs::create_dir_all(&target)?;
            link(&entry.path(), &target, &format!("{name}/"), except)?;
        } else if !except.contains(&name) {
            fs::hard_link(entry.path(), &target)
                .or_else(|_| fs::copy(entry.path(), &target).map(drop))?;
        }
    }
    Ok(())
}

#[cfg(any(target_os = "linux", target_vendor = "apple"))]
pub fn exchange(a: &Path, b: &Path) -> bool {
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    renameat_with(CWD, a, CWD, b, RenameFlags::EXCHANGE).is_ok()
}

#[cfg(not(any(target_os = "linux", target_vendor = "apple")))]
pub fn exchange(_: &Path, _: &Path) -> bool {
    false
}

#[test]
fn runs_at_once_leave_one_whole_folder_where_nothing_can_be_exchanged() {
    let out = tempfile::tempdir().unwrap();
    let version = |number: u8| Folder {
        path: out.path().join("model"),
        files: ["src/lib.rs".into(), "Cargo.toml".into(), format!("src/part_{number}/mod.rs")]
            .map(|name| crate::emit::File::text(name, number.to_string()))
            .into(),
    };
    let install = |number: u8| {
        let lock = Lock::take(out.path()).unwrap();
        version(number).check_owned().unwrap();
        replace(&version(number), &lock, |_, _| false).unwrap();
    };
    install(0);
    fs::write(out.path().join("model/src/mine.rs"), "mine").unwrap();
    std::thread::scope(|scope| {
        for number in 1..=45 {
            scope.spawn(move || install(number));
        }
    });
    assert_eq!((0..=45).filter(|number| version(*number).difference().is_none()).count(), 1);
    assert_eq!(out.path().read_dir().unwrap().count(), 1);
    assert_eq!(out.path().join("model/src").read_dir().unwrap().count(), 3);
    assert_eq!(fs::read(out.path().join("model/src/mine.rs")).unwrap(), b"mine");
}
