//! Builds a crate's FMU with Cargo, and packs it.

use std::fs;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use pulldown_cmark::{Event, Parser, html};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipWriter};

use super::file::{Replaceable, check_file, comment, replace_file};
use super::folder::{LIST, stamp};
use super::toolchain::Platform;
use crate::emit::{DESCRIPTION, Fmi, HEADER, WORST_RUN_LOG};
use crate::error::{Diagnostic, Error, Result};

/// An FMU may be replaced only if its archive's comment says that romc wrote it.
const OURS: Replaceable = Replaceable::Commented(HEADER);

const STYLE: &str = "<style>body { font-family: sans-serif; max-width: 50em; margin: auto } \
                     td, th { padding: 0 1em; text-align: left }</style>";

/// The path of a crate's FMU, which lies beside the crate.
pub fn fmu_path(out: &Path, name: &str, fmi: Fmi) -> PathBuf {
    out.join(fmi.identifier(name) + ".fmu")
}

/// An FMU on disk.
pub struct Fmu {
    pub path: PathBuf,
    /// The platforms that it runs on, in words, if it has just been built.
    pub platforms: Option<String>,
}

/// Builds and packs the FMU of the crate `name`, which must have been written to `out`.
pub fn build_fmu(out: &Path, name: &str, fmi: Fmi, targets: &[Platform]) -> Result<Fmu> {
    let path = fmu_path(out, name, fmi);
    check_file(&path, OURS)?;
    let folder = out.join(name);
    let identifier = fmi.identifier(name);
    let mut entries = vec![("modelDescription.xml".to_owned(), read(&folder.join(DESCRIPTION))?)];
    let mut platforms = Vec::new();
    for target in targets {
        let extension = match target.system.as_str() {
            "windows" => "dll",
            "macos" => "dylib",
            _ => "so",
        };
        let built = target.build(&folder.join("fmu/Cargo.toml"), &identifier)?;
        let library = built.iter().find(|file| file.extension() == Some(extension.as_ref()));
        let lacking = || Diagnostic::new(format!("{} has no shared libraries", target.triple));
        let library = read(library.ok_or_else(lacking)?)?;
        let place = platform(fmi, &target.architecture, &target.system);
        let glibc = needed_glibc(&library).map(|minor| format!(" with glibc 2.{minor} or later"));
        platforms.push(format!("{place}{}", glibc.unwrap_or_default()));
        entries.push((format!("binaries/{place}/{identifier}.{extension}"), library));
    }
    let platforms = platforms.join(", and ");
    entries.extend(documentation(&folder, name, &platforms)?);
    replace_file(&path, OURS, |file| pack(file, &stamp(&folder), &entries))?;
    Ok(Fmu { path, platforms: Some(platforms) })
}

/// Fails unless the FMU was built from the crate as it is on disk.
pub fn check_fmu(out: &Path, name: &str, fmi: Fmi) -> Result<Fmu> {
    let path = fmu_path(out, name, fmi);
    if comment(&path) == Some(stamp(&out.join(name))) {
        return Ok(Fmu { path, platforms: None });
    }
    Err(Error::Stale { path, reason: "it was not built from this crate".into() })
}

/// The latest version of glibc that a library names, which is the least that it runs on.
fn needed_glibc(library: &[u8]) -> Option<u32> {
    let names = library.split(|byte| *byte == 0).filter_map(|name| name.strip_prefix(b"GLIBC_2."));
    names.filter_map(|rest| str::from_utf8(rest).ok()?.split('.').next()?.parse().ok()).max()
}

/// The crate's README as a page, with the plots and the log that it names.
fn documentation(folder: &Path, name: &str, platforms: &str) -> Result<Vec<(String, Vec<u8>)>> {
    let listed = String::from_utf8_lossy(&read(&folder.join(LIST))?).into_owned();
    let is_shown =
        |path: &&str| ["README.md", WORST_RUN_LOG].contains(path) || path.starts_with("plots/");
    let shown = listed.lines().filter(is_shown);
    let entries =
        shown.map(|path| Ok((format!("documentation/{path}"), read(&folder.join(path))?)));
    let mut entries: Vec<_> = entries.collect::<Result<_>>()?;

    let readme = String::from_utf8_lossy(&read(&folder.join("README.md"))?).into_owned();
    let markdown = format!("{readme}\nIt holds libraries for {platforms}.\n");
    let events = Parser::new_ext(&markdown, pulldown_cmark::Options::ENABLE_TABLES);
    let mut page =
        format!("<!DOCTYPE html>\n<meta charset=\"utf-8\">\n<title>{name}</title>\n{STYLE}\n");
    html::push_html(
        &mut page,
        events.filter(|e| !matches!(e, Event::Html(_) | Event::InlineHtml(_))),
    );
    entries.push(("documentation/index.html".into(), page.into_bytes()));
    Ok(entries)
}

fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).map_err(Error::io(path))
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
