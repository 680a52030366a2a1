//! Builds a crate's FMU with Cargo, and packs it.

use std::env::consts::{ARCH, DLL_EXTENSION, OS};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use serde_json::Value;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipWriter};

use super::file::{Replaceable, check_file, comment, replace_file};
use super::folder::LIST;
use crate::emit::{DESCRIPTION, Fmi, HEADER};
use crate::error::{Diagnostic, Error, Result};
use crate::plan::Hasher;

/// An FMU may be replaced only if its archive's comment says that romc wrote it.
const OURS: Replaceable = Replaceable::Commented(HEADER);

/// The path of a crate's FMU, which lies beside the crate.
pub fn fmu_path(out: &Path, name: &str, fmi: Fmi) -> PathBuf {
    out.join(fmi.identifier(name) + ".fmu")
}

fn cargo() -> Command {
    Command::new(env::var_os("CARGO").unwrap_or("cargo".into()))
}

/// Fails now, and not after the training, if Cargo cannot be run.
pub fn check_cargo() -> Result<()> {
    cargo().arg("--version").output().map(drop).map_err(|error| {
        let error = Diagnostic::new(format!("--fmu needs Cargo, which cannot be run: {error}"));
        error.help("install Rust from https://rustup.rs").into()
    })
}

/// Builds and packs the FMU of the crate `name`, which must have been written to `out`.
pub fn build_fmu(out: &Path, name: &str, fmi: Fmi) -> Result<PathBuf> {
    let path = fmu_path(out, name, fmi);
    check_file(&path, OURS)?;
    let folder = out.join(name);
    let identifier = fmi.identifier(name);
    let read = |path: &Path| fs::read(path).map_err(Error::io(path));
    let library = read(&build(&folder.join("fmu/Cargo.toml"), &identifier)?)?;
    let platform = platform(fmi, ARCH, OS);
    let entries = [
        ("modelDescription.xml".to_owned(), read(&folder.join(DESCRIPTION))?),
        (format!("binaries/{platform}/{identifier}.{DLL_EXTENSION}"), library),
    ];
    replace_file(&path, OURS, |file| pack(file, &stamp(&folder), &entries))?;
    Ok(path)
}

/// Fails unless the FMU was built from the crate as it is on disk.
pub fn check_fmu(out: &Path, name: &str, fmi: Fmi) -> Result<PathBuf> {
    let path = fmu_path(out, name, fmi);
    if comment(&path) == Some(stamp(&out.join(name))) {
        return Ok(path);
    }
    Err(Error::Stale { path, reason: "it was not built from this crate".into() })
}

/// The archive's comment: that romc wrote it, and from which files.
fn stamp(folder: &Path) -> String {
    let mut hash = Hasher::new();
    for name in fs::read_to_string(folder.join(LIST)).unwrap_or_default().lines().skip(1) {
        let mut bytes = fs::read(folder.join(name)).unwrap_or_default();
        // Git on Windows may have changed the line ends.
        bytes.retain(|byte| *byte != b'\r');
        hash.bytes(&bytes);
    }
    format!("{HEADER} {}", hash.finish())
}

/// Builds the shared library, and returns its path. The host is named as the target, since the
/// user's Cargo may be set up for a microcontroller.
fn build(manifest: &Path, identifier: &str) -> Result<PathBuf> {
    let mut command = cargo();
    command.args(["build", "--quiet", "--release", "--message-format=json-render-diagnostics"]);
    command.args(["--target", env!("ROMC_HOST"), "--manifest-path"]).arg(manifest);
    let output = command.output().map_err(Error::io(Path::new("cargo")))?;
    if output.status.success()
        && let Some(library) = built_library(&output.stdout, identifier)
    {
        return Ok(library);
    }
    let errors = String::from_utf8_lossy(&output.stderr);
    let reason = format!("Cargo could not build it:\n{}", errors.trim_end());
    Err(Error::io(manifest)(io::Error::other(reason)))
}

/// The shared library that Cargo's messages name for the target `identifier`.
fn built_library(stdout: &[u8], identifier: &str) -> Option<PathBuf> {
    String::from_utf8_lossy(stdout)
        .lines()
        .filter_map(|line| serde_json::from_str::<Value>(line).ok())
        .filter(|message| message["target"]["name"] == identifier)
        .flat_map(|message| message["filenames"].as_array().cloned().unwrap_or_default())
        .filter_map(|file| file.as_str().map(PathBuf::from))
        .find(|path| path.extension() == Some(DLL_EXTENSION.as_ref()))
}

/// The standard's folder for an architecture and a system, which are named as Rust names them.
///
/// FMI 2 has names of its own for x86 alone, and takes FMI 3's for all others (2.0.4, section 2.3).
fn platform(fmi: Fmi, architecture: &str, system: &str) -> String {
    let system = if system == "macos" { "darwin" } else { system };
    let bits = if architecture == "x86" { 32 } else { 64 };
    match (fmi, architecture, system) {
        (Fmi::Two, "x86" | "x86_64", "windows") => format!("win{bits}"),
        (Fmi::Two, "x86" | "x86_64", "linux" | "darwin") => format!("{system}{bits}"),
        (_, "arm", _) => format!("aarch32-{system}"),
        _ => format!("{architecture}-{system}"),
    }
}

/// Writes the zip archive, with a fixed date so that the same entries give the same bytes.
fn pack(file: impl Write + Seek, comment: &str, entries: &[(String, Vec<u8>)]) -> io::Result<()> {
    let mut zip = ZipWriter::new(file);
    zip.set_comment(comment)?;
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Deflated)
        .last_modified_time(DateTime::default());
    for (name, bytes) in entries {
        zip.start_file(name, options)?;
        zip.write_all(bytes)?;
    }
    zip.finish()?.flush()
}

#[test]
fn each_platform_has_the_standards_folder() {
    for (architecture, system, second, third) in [
        ("x86_64", "linux", "linux64", "x86_64-linux"),
        ("x86", "windows", "win32", "x86-windows"),
        ("x86_64", "macos", "darwin64", "x86_64-darwin"),
        ("aarch64", "macos", "aarch64-darwin", "aarch64-darwin"),
        ("aarch64", "windows", "aarch64-windows", "aarch64-windows"),
        ("arm", "linux", "aarch32-linux", "aarch32-linux"),
    ] {
        assert_eq!(platform(Fmi::Two, architecture, system), second);
        assert_eq!(platform(Fmi::Three, architecture, system), third);
    }
}
