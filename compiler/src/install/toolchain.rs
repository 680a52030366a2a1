//! Builds a wrapper's library with Cargo, for the host or for another target.

use std::env;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

use crate::error::{Diagnostic, Error, Result};

const HOST: &str = env!("ROMC_HOST");

/// One of Rust's targets.
#[derive(Clone, Debug, PartialEq)]
pub struct Platform {
    pub triple: String,
    /// The architecture and the system, as Rust's `cfg` names them.
    pub architecture: String,
    pub system: String,
}

/// A program that a target needs, with the Debian package that has it.
struct Tool {
    program: String,
    package: String,
}

fn rustc() -> Command {
    Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()))
}

fn is_installed(program: &str) -> bool {
    Command::new(program).arg("--version").output().is_ok()
}

/// What a command of Rust's prints, or an error if there is no such command.
fn output_of(command: &mut Command) -> Result<Output> {
    command.output().map_err(|error| {
        let program = command.get_program().display();
        let message = format!("--fmu and --target need Rust, but {program} cannot be run: {error}");
        Diagnostic::new(message).help("install it from https://rustup.rs").into()
    })
}

impl Platform {
    pub fn host() -> Result<Self> {
        Self::named(HOST)
    }

    /// The target that has this name, if Rust knows it and all that it needs is installed.
    pub fn named(triple: &str) -> Result<Self> {
        output_of(cargo().arg("--version"))?;
        let ask = |what: &str| -> Result<Option<String>> {
            let output = output_of(rustc().args(["--print", what, &format!("--target={triple}")]))?;
            Ok(output
                .status
                .success()
                .then(|| String::from_utf8_lossy(&output.stdout).into_owned()))
        };
        // A path would be a target's own description, and the name becomes that of a folder.
        let is_name = triple.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
        let (Some(settings), true) = (ask("cfg")?, is_name && !triple.ends_with(".json")) else {
            let error = Diagnostic::new(format!("Rust has no target `{}`", triple.escape_debug()));
            return Err(error.help("`rustc --print target-list` lists them").into());
        };
        let setting = |key: &str| {
            let mut values = settings.lines().filter_map(|line| line.strip_prefix(key));
            values.next().unwrap_or_default().trim_matches(['=', '"']).to_owned()
        };
        let has_library = ask("target-libdir")?.is_some_and(|path| Path::new(path.trim()).is_dir());
        if !has_library && env::var_os("CARGO_UNSTABLE_BUILD_STD").is_none() {
            let error = Diagnostic::new(format!("Rust's target {triple} is not installed"));
            return Err(error.help(format!("install it with `rustup target add {triple}`")).into());
        }
        let platform = Self {
            triple: triple.to_owned(),
            architecture: setting("target_arch"),
            system: setting("target_os"),
        };
        platform.check_linker()?;
        Ok(platform)
    }

    pub fn is_bare_metal(&self) -> bool {
        self.system == "none"
    }

    /// The variable by which Cargo is told this target's linker.
    fn linker_variable(&self) -> String {
        format!("CARGO_TARGET_{}_LINKER", self.triple.to_uppercase().replace(['-', '.'], "_"))
    }

    /// The start of the names of a microcontroller's GNU binutils.
    pub fn binutils(&self) -> String {
        env::var("BINUTILS").unwrap_or_else(|_| match self.architecture.as_str() {
            "arm" => "arm-none-eabi-".into(),
            "riscv32" | "riscv64" => "riscv64-unknown-elf-".into(),
            other => format!("{other}-none-elf-"),
        })
    }

    /// The usual linker, where that is not the host's own and the user has named none.
    fn linker(&self) -> Option<Tool> {
        let architecture = match self.architecture.as_str() {
            "x86" => "i686",
            other => other,
        };
        let in_package = |name: &str| name.replace('_', "-");
        if self.is_bare_metal() {
            let package = format!("binutils-{}", self.binutils().trim_end_matches('-'));
            return Some(Tool { program: self.binutils() + "ld", package });
        }
        let is_local = self.system == env::consts::OS && self.architecture == env::consts::ARCH;
        if is_local || env::var_os(self.linker_variable()).is_some() {
            return None;
        }
        let (_, environment) = self.triple.rsplit_once('-')?;
        match self.system.as_str() {
            "windows" if environment == "gnu" => Some(Tool {
                program: format!("{architecture}-w64-mingw32-gcc"),
                package: format!("gcc-mingw-w64-{}", in_package(architecture)),
            }),
            "linux" if environment.starts_with("gnu") => {
                let name = format!("{architecture}-linux-{environment}");
                Some(Tool {
                    program: format!("{name}-gcc"),
                    package: format!("gcc-{}", in_package(&name)),
                })
            }
            _ => None,
        }
    }

    fn check_linker(&self) -> Result<()> {
        let Self { triple, system, .. } = self;
        let variable = self.linker_variable();
        let (message, help) = match self.linker() {
            Some(Tool { program, .. }) if is_installed(&program) => return Ok(()),
            Some(Tool { program, package }) => {
                let other = if self.is_bare_metal() { "BINUTILS" } else { &variable };
                let help =
                    format!("on Debian, `apt install {package}`; or set {other} to name another");
                (format!("{triple} needs the linker {program}, which is not installed"), help)
            }
            None if system == env::consts::OS || env::var_os(&variable).is_some() => return Ok(()),
            None => {
                let gnu = triple.strip_suffix("msvc").map(|start| format!("use {start}gnu, or "));
                let help = format!("{}set {variable} to one", gnu.unwrap_or_default());
                (format!("romc knows no linker for {triple} on this system"), help)
            }
        };
        Err(Diagnostic::new(message).help(help).into())
    }

    /// Builds the library of a `manifest`, and returns its files. Even the host is named as the target,
    /// since the user's Cargo may be set up for a microcontroller.
    pub fn build(&self, manifest: &Path, library: &str) -> Result<Vec<PathBuf>> {
        let mut command = cargo();
        command.args(["build", "--quiet", "--release", "--message-format=json-render-diagnostics"]);
        command.args(["--target", &self.triple, "--manifest-path"]).arg(manifest);
        if let Some(Tool { program, .. }) = self.linker() {
            command.env(self.linker_variable(), program);
        }
        if self.triple.ends_with("msvc") {
            // The library then needs no redistributable of Visual C++.
            let flags = r#"rustflags=["-Ctarget-feature=+crt-static"]"#;
            command.args(["--config", &format!("target.{}.{flags}", self.triple)]);
        }
        let messages = succeed(&mut command, manifest)?;
        let messages = messages.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
        // The model's own crate has the same name as a C library.
        let of_library = messages.rev().find(|message| message["target"]["name"] == library);
        let files = of_library.and_then(|message| message["filenames"].as_array().cloned());
        Ok(files.iter().flatten().filter_map(Value::as_str).map(PathBuf::from).collect())
    }
}

fn cargo() -> Command {
    Command::new(env::var_os("CARGO").unwrap_or("cargo".into()))
}

/// The standard output of a command that builds something from a `source`.
pub fn succeed(command: &mut Command, source: &Path) -> Result<String> {
    let output = command.output().map_err(Error::io(Path::new(command.get_program())))?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    let errors = String::from_utf8_lossy(&output.stderr);
    let reason = format!("it could not be built:\n{}", errors.trim_end());
    Err(Error::io(source)(io::Error::other(reason)))
}
