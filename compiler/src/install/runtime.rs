//! Finds the runtime that a crate will depend on, or prepares a copy of it.

use std::fs;
use std::path::{Component, Path, PathBuf};

use super::folder::Folder;
use crate::emit::{Dependency, File};
use crate::error::{Diagnostic, Error, Result};
use crate::runtime::VERSION;

/// The name and the text of each source file of the runtime.
const SOURCES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/runtime_files.rs"));

/// The runtime's own package, and what generated code calls it.
const PACKAGE: &str = "romc-runtime";

/// The runtime that a generated crate depends on.
pub struct Runtime {
    pub dependency: Dependency,
    /// The copy beside the crates, if that is what they use.
    pub copy: Option<Folder>,
}

/// The package name of a copy. It holds the version, since a workspace cannot have two members of
/// one name.
fn copy_package() -> String {
    format!("{PACKAGE}-{}", VERSION.replace('.', "-"))
}

/// The folder of a copy. Each version has its own, so that an older romc's crates keep building.
fn copy_folder() -> String {
    format!("{PACKAGE}-{VERSION}")
}

/// A runtime in a folder.
struct Found {
    folder: PathBuf,
    package: String,
    version: String,
}

impl Found {
    /// The runtime in `folder`, of any version.
    fn at(folder: &Path) -> Option<Self> {
        let manifest = fs::read_to_string(folder.join("Cargo.toml")).ok()?;
        let value = |key: &str| {
            let mut pairs = manifest.lines().filter_map(|line| line.split_once('='));
            let (_, value) = pairs.find(|(name, _)| name.trim() == key)?;
            Some(value.trim().trim_matches('"').to_owned())
        };
        let package = value("name").filter(|name| name.starts_with(PACKAGE))?;
        Some(Self { folder: folder.to_owned(), package, version: value("version")? })
    }

    /// The runtime in `folder`, if it has the version that this romc needs.
    fn usable(folder: &Path) -> Option<Self> {
        Self::at(folder).filter(|found| found.version == VERSION)
    }

    /// The runtime that `--runtime` names. `DIR/romc-runtime` also stands for this version's copy
    /// in DIR.
    fn given(folder: &Path) -> Result<Self, Diagnostic> {
        let mut usable = Self::usable(folder);
        if usable.is_none() && folder.ends_with(PACKAGE) {
            usable = Self::usable(&folder.with_file_name(copy_folder()));
        }
        usable.ok_or_else(|| match Self::at(folder) {
            Some(Self { version, .. }) => Diagnostic::new(format!(
                "the runtime in {} has version {version}, but this romc needs {VERSION}",
                folder.display()
            ))
            .help("leave out --runtime to get a matching copy"),
            None => {
                Diagnostic::new(format!("{} does not hold the crate {PACKAGE}", folder.display()))
            }
        })
    }
}

impl Runtime {
    /// Takes the `given` runtime; else the folder `runtime` beside `out`, as in romc's own
    /// checkout; else a copy in `out`.
    pub fn find(out: &Path, given: Option<&Path>) -> Result<Self> {
        let out = resolve(out)?;
        let beside = || Found::usable(&out.parent()?.join("runtime"));
        if let Some(found) = given.map(Found::given).transpose()?.or_else(beside) {
            let path = relative(&out, &resolve(&found.folder)?);
            return Ok(Self {
                dependency: Dependency { path, package: found.package },
                copy: None,
            });
        }

        let manifest = manifest(&copy_package());
        let extra = [("Cargo.toml", manifest.as_str()), ("rustfmt.toml", NO_FORMATTING)];
        let files = SOURCES.iter().copied().chain(extra);
        let files = files.map(|(name, text)| File::text(name, text)).collect();
        Ok(Self {
            dependency: Dependency {
                path: format!("../{}", copy_folder()),
                package: copy_package(),
            },
            copy: Some(Folder { path: out.join(copy_folder()), files }),
        })
    }
}

const NO_FORMATTING: &str = "disable_all_formatting = true\n";

/// The text of `runtime/Cargo.toml`, which a package of the compiler cannot hold. A test keeps the
/// two equal.
fn manifest(package: &str) -> String {
    format!(
        r#"[package]
name = "{package}"
version = "{VERSION}"
edition = "2024"
rust-version = "1.89"
license = "MIT OR Apache-2.0"
description = "The no_std Newton solver that drives the models romc generates"

[lib]
name = "romc_runtime"

[dependencies]
libm = "0.2"

[target.'cfg(target_arch = "x86_64")'.dependencies]
cpufeatures = "0.2"
"#
    )
}

/// The absolute path without links, also if its last parts do not exist yet.
pub fn resolve(path: &Path) -> Result<PathBuf> {
    let absolute = std::path::absolute(path.join(".")).map_err(Error::io(path))?;
    let mut resolved = PathBuf::new();
    for part in absolute.components() {
        if part == Component::ParentDir {
            resolved.pop();
        } else {
            resolved.push(part);
        }
        resolved = resolved.canonicalize().unwrap_or(resolved);
    }
    Ok(resolved)
}

/// The path from a crate in `out` to `target`, so that the two can move together.
fn relative(out: &Path, target: &Path) -> String {
    let shared = out.components().zip(target.components()).take_while(|(a, b)| a == b).count();
    // Paths that share only the root are unlikely to move together.
    if shared <= 1 {
        return target.display().to_string();
    }
    let up = (shared..=out.components().count()).map(|_| "..".into());
    let down = target.components().skip(shared).map(|part| part.as_os_str().to_string_lossy());
    up.chain(down).collect::<Vec<_>>().join("/")
}

#[test]
fn the_copy_has_the_runtimes_own_manifest() {
    let original =
        fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../runtime/Cargo.toml"));
    assert_eq!(original.unwrap().replace("\r\n", "\n"), manifest(PACKAGE));
}
