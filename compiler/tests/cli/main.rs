//! The `romc` command, run as a user would run it.

mod accuracy;
mod conservation;
mod crates;
mod diagnostics;
mod exports;
mod feed_through;
mod files;
mod local;
mod manual;
mod meshes;
mod operators;
mod references;
mod released;
mod sampled;
mod saved;
mod simulate;
mod solvers;
mod structures;
mod study;
mod targets;
mod verdicts;
mod worst_run;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

/// A small problem that compiles in a moment.
const ROD: &str = r#"(
    name: "rod",
    parameters: ["k"],
    constants: {"loss": 0.5},
    inputs: {"u": "1 + sin(5*t)"},
    model: Equations(
        grid: [(axis: "x", from: 0, to: 1, points: 30)],
        fields: [(
            name: "w",
            rate: "k*dxx(w) - loss*w^2 + u*x",
            initial: "0",
            boundary: {"x_min": Dirichlet("0"), "x_max": Neumann("0")},
        )],
    ),
    outputs: {"tip": Probe(field: "w", at: [1])},
    time: (scheme: Bdf2, step: 0.02, end: 1),
    pod: (modes: 3),
    train: (at: Points([[0.1], [0.2], [0.4]])),
    test: (at: Points([[0.3]])),
)
"#;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// An empty folder to work in.
struct Desk(tempfile::TempDir);

impl Desk {
    /// With `rod.ron` in it.
    fn new() -> Self {
        let desk = Self(tempfile::Builder::new().prefix("romc test ").tempdir().unwrap());
        desk.write("rod.ron", ROD);
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The command with the words of `line`.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_romc"));
        command.current_dir(self.path("")).args(line.split(' '));
        command
    }

    /// Its stderr, once it has exited with `status`.
    #[track_caller]
    fn expect(&self, status: i32, line: &str) -> String {
        let output = finish(&mut self.command(line), status);
        String::from_utf8(output.stderr).unwrap()
    }

    #[track_caller]
    fn report(&self, line: &str) -> Value {
        report(&mut self.command(line))
    }

    /// All tests share it.
    fn build_folder() -> PathBuf {
        Path::new(env!("CARGO_TARGET_TMPDIR")).join("crates")
    }

    /// Cargo's stdout.
    #[track_caller]
    fn cargo(&self, folder: &str, line: &str) -> String {
        String::from_utf8(self.cargo_with_status(folder, line, 0).stdout).unwrap()
    }

    /// In the shared folder, crates of one name are one crate to Cargo, and all `simulate` examples
    /// are one file. So desks take turns, and one that follows another makes its sources new.
    #[track_caller]
    fn cargo_with_status(&self, folder: &str, line: &str, status: i32) -> Output {
        let shared = Self::build_folder();
        fs::create_dir_all(&shared).unwrap();
        let turn = fs::File::create(shared.join("turn")).unwrap();
        turn.lock().unwrap();
        let own = self.path("").display().to_string();
        if fs::read_to_string(shared.join("last")).ok().as_ref() != Some(&own) {
            renew_sources(&self.path(""));
            fs::write(shared.join("last"), own).unwrap();
        }
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(self.path(folder)).args(line.split(' '));
        finish(cargo.env("CARGO_TARGET_DIR", shared).env("CARGO_NET_OFFLINE", "true"), status)
    }
}

fn renew_sources(folder: &Path) {
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        if entry.file_type().unwrap().is_dir() {
            renew_sources(&entry.path());
        } else if ["lib.rs", "main.rs"].iter().any(|root| entry.file_name() == *root) {
            let file = fs::File::options().append(true).open(entry.path()).unwrap();
            file.set_modified(std::time::SystemTime::now()).unwrap();
        }
    }
}

#[track_caller]
fn finish(command: &mut Command, status: i32) -> Output {
    let output = command.output().unwrap();
    let [out, err] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert_eq!(output.status.code(), Some(status), "{command:?}\n{out}\n{err}");
    output
}

#[track_caller]
fn report(command: &mut Command) -> Value {
    serde_json::from_slice(&finish(command.arg("--json"), 0).stdout).unwrap()
}

/// The projection error and the state errors of each test.
fn errors(report: &Value) -> Vec<f64> {
    let tests = report["tests"].as_array().unwrap().iter();
    let errors = tests.flat_map(|test| {
        [&test["projection_error"]]
            .into_iter()
            .chain(test["state_error"].as_object().unwrap().values())
    });
    errors.map(|error| error.as_f64().unwrap()).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], relative: f64) {
    let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= relative * b.abs());
    assert!(close && found.len() == expected.len(), "found {found:?}, expected {expected:?}");
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no `{part}` in:\n{text}");
    }
}

/// Every file below a folder, with its bytes.
fn contents(folder: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let mut entries: Vec<_> =
        folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    entries.sort();
    let files = entries.into_iter().flat_map(|path| match path.is_dir() {
        true => contents(&path),
        false => vec![(path.file_name().unwrap().into(), fs::read(&path).unwrap())],
    });
    files.collect()
}
