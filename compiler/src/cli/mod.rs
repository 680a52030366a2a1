//! The command line. Nothing else in romc prints.

mod arguments;
mod compile;
mod launcher;
mod progress;
mod simulate;
mod study;
mod summary;
mod train;
mod vtk;

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;

use crate::error::{Diagnostic, Error, Result};
use crate::install;
use crate::problem::{BUILTINS, Builtin, Problem, TEMPLATE};
use arguments::{Arguments, Command, ProblemFlags};

/// Runs the `romc` command.
pub fn main() -> ExitCode {
    let Arguments { command, source, compile: flags } = Arguments::parse();
    let result = match command {
        None => with_problem(&source, |problem| compile::compile(problem, &source, &flags)),
        Some(Command::New { file, from }) => new(&file, from.as_deref()),
        Some(Command::List) => list(),
        Some(Command::Simulate(flags)) => {
            with_problem(&flags.source(), |problem| simulate::simulate(problem, &flags))
        }
        Some(Command::Study { source, flags }) => {
            with_problem(&source, |problem| study::study(problem, &source, &flags))
        }
        Some(Command::Train { source, flags }) => {
            with_problem(&source, |problem| train::train(problem, &source, &flags))
        }
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            say(&error.to_string());
            ExitCode::from(if matches!(error, Error::Input(_)) { 2 } else { 1 })
        }
    }
}

/// Writes a line to stderr. If that is closed, there is nobody to tell.
fn say(text: &str) {
    _ = writeln!(io::stderr(), "{text}");
}

/// Writes to stdout. A reader that has stopped early, such as `head`, is no error.
fn print(text: &str) -> Result<()> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::io(Path::new("stdout"))(error))
        }
        _ => Ok(()),
    }
}

/// Loads the problem that the flags name, and lets any error of `work` point into its file.
fn with_problem(source: &ProblemFlags, work: impl FnOnce(&Problem) -> Result<()>) -> Result<()> {
    let path = source.problem.as_deref().unwrap_or(Path::new(""));
    let name = path.to_string_lossy();
    let is_builtin = BUILTINS.iter().any(|builtin| builtin.name == name);
    let is_file = !is_builtin && (path.exists() || name.contains(['.', '/', '\\']));
    let mut problem = if is_file { Problem::load(path)? } else { Problem::builtin(&name)? };
    if let Some(scheme) = &source.scheme {
        problem = problem.with_scheme(scheme)?;
    }
    work(&problem).map_err(|error| error.in_source(&problem.source))
}

/// `romc list`: shows the built-in problems.
fn list() -> Result<()> {
    let lines =
        BUILTINS.iter().map(|builtin| format!("{:<12} {}\n", builtin.name, builtin.description()));
    print(&lines.collect::<String>())
}

/// `romc new`: writes the template of a problem file, or a copy of a `builtin` problem.
fn new(file: &Path, builtin: Option<&str>) -> Result<()> {
    if file.file_name().is_none() {
        return Err(Diagnostic::new(format!("{} is not the name of a file", file.display())).into());
    }
    let builtin = builtin.map(Builtin::named).transpose()?;
    install::create_file(file, builtin.map_or(TEMPLATE, |builtin| builtin.text))?;
    if let Some(Builtin { name, mesh: Some(mesh), .. }) = builtin {
        let path = file.with_file_name(format!("{name}.msh"));
        // A second copy of the problem shares the first one's mesh.
        if !std::fs::read(&path).is_ok_and(|found| found == mesh.as_bytes()) {
            install::create_file(&path, mesh)?;
        }
    }
    let name = file.display().to_string();
    say(&format!("wrote {name}; compile it with: romc {}", crate::options::quoted(&name)));
    Ok(())
}
