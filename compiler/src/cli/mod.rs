//! The command line. Nothing else in romc prints.

mod arguments;
mod launcher;
mod study;
mod summary;
mod train;

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;
use indicatif::{ProgressBar, ProgressStyle};

use crate::basis::{self, Shard};
use crate::emit::Fmi;
use crate::error::{Diagnostic, Error, Result};
use crate::install::{self, Replaceable};
use crate::problem::{BUILTINS, Problem, TEMPLATE};
use crate::{Compiled, pipeline, reduce};
use arguments::{Arguments, Command, Compile, ProblemFlags};

/// Runs the `romc` command.
pub fn main() -> ExitCode {
    let Arguments { command, source, compile: flags } = Arguments::parse();
    let result = match command {
        None => with_problem(&source, |problem| compile(problem, &source, &flags)),
        Some(Command::New { file }) => new(&file),
        Some(Command::List) => {
            let lines = BUILTINS
                .iter()
                .map(|builtin| format!("{:<12} {}\n", builtin.name, builtin.description()));
            print(&lines.collect::<String>())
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

fn print(text: &str) -> Result<()> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::io(Path::new("stdout"))(error))
        }
        _ => Ok(()),
    }
}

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

/// Runs `work` with a progress bar, which shows only on a terminal.
fn with_progress<T>(title: &'static str, work: impl FnOnce(pipeline::Progress) -> T) -> T {
    let bar = ProgressBar::no_length().with_prefix(title);
    bar.set_style(
        ProgressStyle::with_template("{prefix} {wide_bar} {percent:>3}% {eta}")
            .expect("it is valid"),
    );
    let result = work(&|done, total| {
        if bar.length() != Some(total) {
            bar.set_length(total);
        }
        bar.inc(done);
    });
    bar.finish_and_clear();
    result
}

fn compile(problem: &Problem, source: &ProblemFlags, flags: &Compile) -> Result<()> {
    let options = flags.options(source);
    let mut problem = options.apply(problem)?;
    // The paper's operators are those of one basis, so a search must not choose more.
    if flags.export_operators.is_some() && *problem.pod.bases.get_or_insert(1) > 1 {
        let error = Diagnostic::new("--export-operators cannot be combined with local bases");
        return Err(error.help("use --bases 1").into());
    }
    problem.may_change_method &= flags.export_operators.is_none() && flags.save_basis.is_none();
    let problem = &problem;
    install::check_destination(&flags.out, flags.runtime.as_deref())?;
    if flags.fmu.is_some() && !flags.check {
        install::check_cargo()?;
    }
    let saved = Replaceable::Holding(basis::MARKER);
    let exported = Replaceable::Holding(reduce::MARKER);
    if let Some(path) = &flags.save_basis {
        if flags.export_operators.as_ref() == Some(path) {
            return Err(
                Diagnostic::new("--save-basis and --export-operators name the same file").into()
            );
        }
        train::check_trainable(problem)?;
        install::check_file(path, saved)?;
    }
    flags.export_operators.iter().try_for_each(|path| install::check_file(path, exported))?;

    let mut compiled = with_progress("training", |progress| {
        pipeline::compile_with(problem, &options, progress, |assembly, spectrum| {
            flags
                .save_basis
                .iter()
                .try_for_each(|path| train::save(path, problem, assembly, spectrum, Shard::WHOLE))
        })
    })?;
    if let Some(path) = &flags.export_operators {
        if compiled.report.sampling.is_some() {
            let error =
                Diagnostic::new("--export-operators cannot be combined with sampled functions");
            return Err(error.help("set `nonlinear: Lifted`").into());
        }
        install::replace_file(path, exported, |file| {
            reduce::export(file, &compiled.model, &problem.names)
        })?;
    }
    let path = if flags.check {
        compiled.check_crate(&flags.out)?
    } else {
        compiled.write_crate(&flags.out)?
    };
    let fmu = flags.fmu.map(|fmi| match flags.check {
        true => install::check_fmu(&flags.out, compiled.name(), fmi),
        false => install::build_fmu(&flags.out, compiled.name(), fmi),
    });
    let fmu = fmu.transpose()?;
    compiled.report.notes.extend(leftovers(&compiled, flags, &path));
    let written = summary::Written { folder: &path, fmu: fmu.as_deref(), checked: flags.check };
    say(&summary::summary(problem, &compiled, &written));
    if flags.json {
        print(&summary::json(&compiled, &written))?;
    }
    if compiled.meets_accuracy() { Ok(()) } else { Err(Error::Inaccurate { path }) }
}

/// Notes on what earlier runs wrote, and a user could take for this model.
fn leftovers(compiled: &Compiled, flags: &Compile, path: &Path) -> Vec<String> {
    let crates = install::other_sizes(&compiled.source, &flags.out).into_iter().map(|other| {
        format!(
            "{} is still there, with another size. A program that depends on it does not get this \
             model: point it at {}, and remove the other",
            other.display(),
            path.display()
        )
    });
    let others = [Fmi::Two, Fmi::Three].into_iter().filter(|fmi| flags.fmu != Some(*fmi));
    let fmus = others.map(|fmi| install::fmu_path(&flags.out, compiled.name(), fmi));
    let fmus = fmus.filter(|fmu| fmu.exists());
    crates
        .chain(fmus.map(|fmu| {
            format!("{} is from an earlier run, and was not built again", fmu.display())
        }))
        .collect()
}

fn new(file: &Path) -> Result<()> {
    if file.file_name().is_none() {
        return Err(Diagnostic::new(format!("{} is not the name of a file", file.display())).into());
    }
    install::create_file(file, TEMPLATE)?;
    let name = file.display().to_string();
    say(&format!("wrote {name}; compile it with: romc {}", crate::options::quoted(&name)));
    Ok(())
}
