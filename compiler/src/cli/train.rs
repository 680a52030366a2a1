//! `romc train`: one process's share of the training runs.

use std::path::Path;

use super::arguments::{ProblemFlags, Train};
use super::progress::Bar;
use super::{launcher, say};
use crate::assemble::{self, Assembly};
use crate::basis::{self, Shard, Spectrum};
use crate::error::{Diagnostic, Result};
use crate::install::{self, Replaceable};
use crate::plan::{Landmarks, Plan, Source};
use crate::problem::Problem;
use crate::progress::Monitor;

pub fn train(problem: &Problem, source: &ProblemFlags, flags: &Train) -> Result<()> {
    let plan = &Plan { landmarks: Landmarks::Keep, ..source.options().plan(problem)? };
    check_trainable(plan)?;
    problem.refuse_operating_limits("`romc train`")?;
    let shard = choose_shard(flags)?;
    let path = flags.out.join(format!("shard-{}-of-{}.npz", shard.index, shard.count));
    install::check_file(&path, Replaceable::Holding(basis::MARKER))?;
    let assembly = assemble::assemble(plan)?;
    for warning in assembly.findings.warnings() {
        say(&format!("warning: {warning}."));
    }
    let bar = Bar::new("training");
    let spectrum = Spectrum::new(plan, &assembly, shard, &|done, total| bar.advance(done, total))?;
    drop(bar);
    save(&path, plan, &assembly, &spectrum, shard)?;
    say(&format!(
        "wrote {} from {} snapshots; compile with --basis {}",
        path.display(),
        spectrum.count,
        crate::options::quoted(&flags.out.display().to_string())
    ));
    Ok(())
}

/// Refuses a plan whose basis does not come from snapshots.
pub fn check_trainable(plan: &Plan) -> Result<(), Diagnostic> {
    match plan.source {
        Source::Given(name) => Err(name
            .span
            .error("this problem has its own basis, so there is nothing to train or save")),
        Source::Balanced => {
            Err(Diagnostic::new("balanced truncation has nothing to train or save"))
        }
        Source::Training | Source::Snapshots(_) => Ok(()),
    }
}

/// Writes a basis, or one shard of it, for `--basis` to read.
pub fn save(
    path: &Path,
    plan: &Plan,
    assembly: &Assembly,
    spectrum: &Spectrum,
    shard: Shard,
) -> Result<()> {
    let fingerprint = plan.fingerprint()?;
    install::replace_file(path, Replaceable::Holding(basis::MARKER), |file| {
        basis::save(file, plan, fingerprint, &assembly.polynomial, spectrum, shard)
    })
}

/// The shard that `--shard` names, else the one from MPI or Slurm, else all of the runs.
fn choose_shard(flags: &Train) -> Result<Shard, Diagnostic> {
    if let Some(Some(text)) = &flags.shard {
        return launcher::parse(text, "--shard");
    }
    let variable = |name: &str| std::env::var(name).ok();
    let launched = launcher::shard(&variable, &splits(&flags.out))?;
    if let Some(tasks) = launcher::idle_tasks(&variable) {
        say(&format!(
            "note: Slurm gave this job {tasks} tasks, but romc was not started with `srun`, so \
             this one process does the work of them all"
        ));
    } else if launched.is_none() && flags.shard.is_some() && variable("SLURM_PROCID").is_none() {
        let message = "--shard has no I/K, and neither Slurm nor MPI started this process";
        return Err(Diagnostic::new(message).help("give one, such as --shard 0/4"));
    }
    Ok(launched.unwrap_or(Shard::WHOLE))
}

/// The K of each file `shard-I-of-K.npz` in a folder.
fn splits(folder: &Path) -> Vec<usize> {
    let splits = folder.read_dir().into_iter().flatten().flatten().filter_map(|entry| {
        let name = entry.file_name().into_string().ok()?;
        name.strip_prefix("shard-")?.strip_suffix(".npz")?.split_once("-of-")?.1.parse().ok()
    });
    splits.collect()
}
