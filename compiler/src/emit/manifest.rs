//! A crate's `Cargo.toml`.

use super::source::HEADER;
use crate::runtime::VERSION;

/// `runtime` is the path from the crate to the runtime.
pub fn manifest(name: &str, runtime: &str) -> String {
    // A JSON string is a TOML string too.
    let path = serde_json::Value::from(runtime);
    format!(
        r#"# {HEADER}

[package]
name = "{name}"
version = "0.1.0"
edition = "2024"
rust-version = "1.89"
publish = false

[dependencies]
romc-runtime = {{ path = {path}, version = "={VERSION}" }}

# As a test target it gets a file of its own, so the examples of several models do not collide.
[[example]]
name = "simulate"
test = true
"#
    )
}
