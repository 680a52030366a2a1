//! `romc PROBLEM`: compiles a problem, and writes or checks its crate.

use std::path::Path;
use std::sync::OnceLock;

use super::arguments::{Compile, ProblemFlags};
use super::progress::Bar;
use super::{print, say, summary, train, vtk};
use crate::assemble::Assembly;
use crate::basis::{self, Shard, Spectrum};
use crate::emit::Fmi;
use crate::error::{Diagnostic, Error, Result};
use crate::findings::{Findings, Note};
use crate::install::{self, Platforms, Replaceable};
use crate::pipeline::{self, Observer};
use crate::plan::Plan;
use crate::problem::Problem;
use crate::{Compiled, reduce};

/// How a file of exported operators is told from a user's file.
const EXPORTED: Replaceable = Replaceable::Holding(reduce::MARKER);

/// Shows the early warnings of a compilation, and saves its basis if that is asked for.
struct Terminal<'a> {
    plan: &'a Plan<'a>,
    save_basis: Option<&'a Path>,
    bar: Bar,
    /// The findings from before the training, whose warnings have been shown.
    early: OnceLock<Findings>,
}

impl Observer for Terminal<'_> {
    fn assembled(&self, findings: &Findings) {
        for warning in self.early.get_or_init(|| findings.clone()).warnings() {
            self.bar.say(&format!("warning: {warning}.\n"));
        }
    }

    fn trained(&self, assembly: &Assembly, spectrum: &Spectrum) -> Result<()> {
        match self.save_basis {
            Some(path) => train::save(path, self.plan, assembly, spectrum, Shard::WHOLE),
            None => Ok(()),
        }
    }
}

pub fn compile(problem: &Problem, source: &ProblemFlags, flags: &Compile) -> Result<()> {
    let options = flags.options(source);
    let plan = &options.plan(problem)?;
    check_destinations(plan, flags)?;
    let platforms = if flags.check {
        Platforms::default()
    } else {
        Platforms::new(&flags.targets, flags.c_api, flags.fmu.is_some())?
    };

    let terminal = Terminal {
        plan,
        save_basis: flags.save_basis.as_deref(),
        bar: Bar::new("assembling"),
        early: OnceLock::new(),
    };
    let mut compiled = pipeline::run_stages(plan, &options, &terminal, &terminal.bar)?;
    let shown = terminal.early.into_inner().unwrap_or_default();
    drop(terminal.bar);

    if let Some(path) = &flags.export_operators {
        export_operators(path, problem, &compiled)?;
    }
    let path = if flags.check {
        compiled.check_crate(&flags.out)?
    } else {
        compiled.write_crate(&flags.out)?
    };
    let triples = if flags.c_api { &flags.targets[..] } else { &[] };
    if flags.check {
        triples.iter().try_for_each(|triple| install::check_library(&path, triple))?;
    } else {
        install::remove_stale_libraries(&path)?;
    }
    for platform in &platforms.of_library {
        install::build_library(&path, compiled.name(), platform)?;
    }
    let fmu = match flags.fmu {
        Some(fmi) if flags.check => Some(install::check_fmu(&flags.out, compiled.name(), fmi)?),
        Some(fmi) => Some(install::build_fmu(&flags.out, compiled.name(), fmi, &platforms.of_fmu)?),
        None => None,
    };
    let leftovers = leftovers(&compiled, flags, &path);
    compiled.report.findings.extend(leftovers);
    let written =
        summary::Written { folder: &path, fmu: fmu.as_ref(), triples, checked: flags.check };
    say(&summary::summary(problem, &compiled, &written, &shown));
    if let Some(folder) = &flags.vtk {
        say(&vtk::announce(&vtk::write_compiled(&compiled, folder)?));
    }
    if flags.json {
        print(&summary::json(&compiled, &written))?;
    }
    if compiled.meets_accuracy() { Ok(()) } else { Err(Error::Inaccurate { path }) }
}

fn export_operators(path: &Path, problem: &Problem, compiled: &Compiled) -> Result<()> {
    if compiled.report.sampling.is_some() {
        let error = Diagnostic::new("--export-operators cannot be combined with sampled functions");
        return Err(error.help("set `nonlinear: Lifted`").into());
    }
    install::replace_file(path, EXPORTED, |file| {
        reduce::export(file, &compiled.model, &problem.names)
    })
}

/// Checks, before any work is done, that every requested file can be written.
fn check_destinations(plan: &Plan, flags: &Compile) -> Result<()> {
    install::check_destination(&flags.out, flags.runtime.as_deref())?;
    if let Some(path) = &flags.save_basis {
        if flags.export_operators.as_ref() == Some(path) {
            let error = Diagnostic::new("--save-basis and --export-operators name the same file");
            return Err(error.into());
        }
        train::check_trainable(plan)?;
        install::check_file(path, Replaceable::Holding(basis::MARKER))?;
    }
    if let Some(path) = &flags.export_operators {
        install::check_file(path, EXPORTED)?;
    }
    if let Some(folder) = &flags.vtk {
        vtk::check(plan.problem, folder)?;
    }
    Ok(())
}

/// Notes on the crates and FMUs of earlier runs, which a user could mistake for this model.
fn leftovers(compiled: &Compiled, flags: &Compile, path: &Path) -> Vec<Note> {
    let mut notes = Vec::new();
    for older in install::other_sizes(&compiled.source, &flags.out) {
        let current = path.display().to_string();
        notes.push(Note::OlderCrate { older: older.display().to_string(), current });
    }
    for fmi in [Fmi::Two, Fmi::Three] {
        let older = install::fmu_path(&flags.out, compiled.name(), fmi);
        if flags.fmu != Some(fmi) && older.exists() {
            notes.push(Note::OlderFmu { older: older.display().to_string() });
        }
    }
    notes
}
