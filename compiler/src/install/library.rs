//! The C libraries that `--target` builds, in `c/lib/<target>` of a crate.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::folder::stamp;
use super::toolchain::{Platform, succeed};
use crate::error::{Diagnostic, Error, Result};

/// The file that says from which crate a folder's libraries were built, and then lists them.
const STAMP: &str = ".romc-built";

/// The folder of a crate's libraries for one target.
pub fn library_folder(folder: &Path, triple: &str) -> PathBuf {
    folder.join("c/lib").join(triple)
}

/// Builds the C libraries of the crate `name`, which must have been written to its `folder`.
pub fn build_library(folder: &Path, name: &str, platform: &Platform) -> Result<()> {
    let destination = library_folder(folder, &platform.triple);
    let built = if platform.is_bare_metal() {
        let script = folder.join("c/archive.sh");
        let mut command = Command::new("sh");
        command
            .arg(&script)
            .args([&platform.triple, "--quiet"])
            .env("BINUTILS", platform.binutils());
        succeed(&mut command, &script)?.lines().last().map(PathBuf::from).into_iter().collect()
    } else {
        platform.build(&folder.join("c/Cargo.toml"), name)?
    };
    let names: Vec<_> = built.iter().filter_map(|file| file.file_name()?.to_str()).collect();
    let listed = fs::read_to_string(destination.join(STAMP)).unwrap_or_default();
    let is_users =
        |name: &&&str| destination.join(name).exists() && listed.lines().all(|l| l != **name);
    if let Some(name) = names.iter().find(is_users) {
        return Err(super::file::not_ours(&destination.join(name)));
    }
    let write = || {
        fs::create_dir_all(&destination)?;
        // The stamp is blank until all are copied, so that an interrupt leaves nothing that seems fresh.
        fs::write(destination.join(STAMP), format!("\n{}\n", names.join("\n")))?;
        for (file, name) in built.iter().zip(&names) {
            fs::copy(file, destination.join(name))?;
        }
        fs::write(destination.join(STAMP), format!("{}\n{}\n", stamp(folder), names.join("\n")))
    };
    write().map_err(Error::io(&destination))
}

/// Fails unless a target's libraries were built from the crate as it is on disk.
pub fn check_library(folder: &Path, triple: &str) -> Result<()> {
    let path = library_folder(folder, triple);
    let listed = fs::read_to_string(path.join(STAMP)).unwrap_or_default();
    let mut lines = listed.lines();
    if lines.next() == Some(&stamp(folder)) && lines.all(|name| path.join(name).is_file()) {
        return Ok(());
    }
    Err(Error::Stale { path, reason: "it was not built from this crate".into() })
}

/// Removes the libraries that romc built from an earlier crate. They would link with the new header.
pub fn remove_stale_libraries(folder: &Path) -> Result<()> {
    for target in folder.join("c/lib").read_dir().into_iter().flatten().flatten() {
        let path = target.path();
        let Ok(listed) = fs::read_to_string(path.join(STAMP)) else { continue };
        if listed.lines().next() == Some(&stamp(folder)) {
            continue;
        }
        let names = listed.lines().skip(1).filter(|name| !name.contains(['/', '\\']));
        for file in names.chain([STAMP]).map(|name| path.join(name)).filter(|file| file.is_file()) {
            fs::remove_file(&file).map_err(Error::io(&file))?;
        }
    }
    Ok(())
}

/// The platforms that the C library and the FMU are built for.
#[derive(Default)]
pub struct Platforms {
    pub of_library: Vec<Platform>,
    pub of_fmu: Vec<Platform>,
}

impl Platforms {
    /// Shares out some targets. Fails now, and not after the training, if one cannot be built.
    pub fn new(triples: &[String], has_library: bool, has_fmu: bool) -> Result<Self> {
        let mut all: Vec<Platform> = Vec::new();
        for triple in triples {
            if all.iter().all(|known| known.triple != *triple) {
                all.push(Platform::named(triple)?);
            }
        }
        let mut of_fmu = Vec::new();
        if has_fmu {
            if !has_library && let Some(bare) = all.iter().find(|each| each.is_bare_metal()) {
                let message =
                    format!("an FMU needs an operating system, and {} has none", bare.triple);
                return Err(Diagnostic::new(message).help("use --c-api for it").into());
            }
            of_fmu.extend(all.iter().filter(|each| !each.is_bare_metal()).cloned());
            if of_fmu.is_empty() {
                of_fmu.push(Platform::host()?);
            }
        }
        for (number, first) in of_fmu.iter().enumerate() {
            let is_alike = |other: &&Platform| {
                (&other.architecture, &other.system) == (&first.architecture, &first.system)
            };
            if let Some(second) = of_fmu[number + 1..].iter().find(is_alike) {
                let message =
                    format!("an FMU has one place for {} and {}", first.triple, second.triple);
                return Err(Diagnostic::new(message).help("choose one of them").into());
            }
        }
        Ok(Self { of_library: if has_library { all } else { Vec::new() }, of_fmu })
    }
}
