//! Makes the runtime's sources part of the compiler, both as a module and as text.
//!
//! The runtime is on no registry, so a packaged compiler cannot depend on it. And romc needs the
//! text anyway, to write a copy beside the crates that it generates.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let variable = |name: &str| PathBuf::from(env::var_os(name).expect("Cargo sets it"));
    let package = variable("CARGO_MANIFEST_DIR");
    let out = variable("OUT_DIR");
    // `runtime-src` is a link that `cargo package` follows. On Windows, Git may not have made it.
    let link = package.join("runtime-src");
    let root = if link.is_dir() { link } else { package.join("../runtime/src") };
    println!("cargo::rerun-if-changed={}", root.display());

    println!("cargo::rustc-env=ROMC_HOST={}", variable("TARGET").display());

    let mut files = Vec::new();
    collect(&root, "src", &mut files)?;
    files.sort();
    let entries: String =
        files.iter().map(|(name, path)| format!("({name:?}, include_str!({path:?})),")).collect();
    fs::write(out.join("runtime_files.rs"), format!("&[{entries}]"))?;

    let module = format!(
        "#[allow(dead_code, unused_attributes, unused_imports)] #[path = {:?}] mod runtime;",
        root.join("lib.rs")
    );
    fs::write(out.join("runtime_module.rs"), module)
}

/// Adds the name and the path of each Rust file below `folder`. The names start with `prefix`.
fn collect(folder: &Path, prefix: &str, files: &mut Vec<(String, PathBuf)>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let path = entry.path();
        let name = format!("{prefix}/{}", entry.file_name().display());
        if path.is_dir() {
            collect(&path, &name, files)?;
        } else if name.ends_with(".rs") {
            files.push((name, path));
        }
    }
    Ok(())
}
