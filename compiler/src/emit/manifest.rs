//! The `Cargo.toml` of a crate, and of those that wrap it.

use super::source::HEADER;
use crate::runtime::VERSION;

/// Where a crate finds the runtime.
pub struct Dependency {
    /// The runtime's path from the crate's folder.
    pub path: String,
    /// The name of the runtime's package.
    pub package: String,
}

/// The manifest of a model's crate.
pub fn manifest(name: &str, runtime: &Dependency) -> String {
    // A JSON string is a TOML string too.
    let path = serde_json::Value::from(runtime.path.as_str());
    let package = serde_json::Value::from(runtime.package.as_str());
    format!(
        r#"# {HEADER}

[package]
name = "{name}"
version = "0.1.0"
edition = "2024"
rust-version = "1.89"
publish = false

[dependencies]
romc-runtime = {{ package = {package}, path = {path}, version = "={VERSION}" }}

# As a test target it gets a file of its own, so the examples of several models do not collide.
[[example]]
name = "simulate"
test = true
"#
    )
}

/// The manifest of the crate in the folder `kind`, which builds a `library` of these `types` around
/// the model.
pub fn wrapper_manifest(
    name: &str,
    kind: &str,
    library: &str,
    types: &str,
    dependencies: &str,
) -> String {
    format!(
        r#"# {HEADER}

[package]
name = "{name}_{kind}"
version = "0.1.0"
edition = "2024"
publish = false

[lib]
name = "{library}"
crate-type = {types}

[dependencies]
rom = {{ package = "{name}", path = ".." }}
{dependencies}
# It builds on its own, also inside another workspace.
[workspace]
"#
    )
}
