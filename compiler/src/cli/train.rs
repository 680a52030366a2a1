//! `romc train`: one process's share of the training runs.

use std::path::Path;

use super::arguments::{Source, Train};
use super::{say, with_progress};
use crate::assemble::{self, Assembly};
use crate::error::{Diagnostic, Result};
use crate::install::{self, Replaceable};
use crate::pipeline;
use crate::pod::{self, Shard, Spectrum};
use crate::problem::Problem;

/// The variables in which launchers give a rank and a size. MPI comes first, since it may run
/// inside a Slurm job. A step can have fewer tasks than its job, so its own count comes next.
const LAUNCHERS: [(&str, &str); 4] = [
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("SLURM_PROCID", "SLURM_NTASKS"),
];

pub fn train(problem: &Problem, source: &Source, flags: &Train) -> Result<()> {
    check_trainable(problem)?;
    let shard = match (&flags.shard, launched(&|name| std::env::var(name).ok())) {
        (Some(Some(text)), _) => parse(text, "--shard")?,
        (_, Some(shard)) => shard?,
        (None, None) => Shard::WHOLE,
        (Some(None), None) => {
            let error = Diagnostic::new(
                "--shard has no I/K, and neither Slurm nor MPI started this process",
            );
            return Err(error.help("give one, such as --shard 0/4").into());
        }
    };
    let path = flags.out.join(format!("shard-{}-of-{}.npz", shard.index, shard.count));
    install::check_file(&path, Replaceable::Holding(pod::MARKER))?;
    let assembly = assemble::assemble(problem, source.lift)?;
    let spectrum = with_progress("training", |progress| {
        pipeline::spectrum(problem, &assembly, &[], shard, progress)
    })?;
    save(&path, problem, &assembly, &spectrum, shard)?;
    say(&format!(
        "wrote {} from {} snapshots; compile with --basis {}",
        path.display(),
        spectrum.count,
        crate::options::quoted(&flags.out.display().to_string())
    ));
    Ok(())
}

pub fn check_trainable(problem: &Problem) -> Result<(), Diagnostic> {
    match &problem.pod.basis {
        Some(name) => Err(name
            .span
            .error("this problem has its own basis, so there is nothing to train or save")),
        None => Ok(()),
    }
}

pub fn save(
    path: &Path,
    problem: &Problem,
    assembly: &Assembly,
    spectrum: &Spectrum,
    shard: Shard,
) -> Result<()> {
    let fingerprint = problem.fingerprint()?;
    install::replace_file(path, Replaceable::Holding(pod::MARKER), |file| {
        pod::save(file, problem, fingerprint, assembly.polynomial(), spectrum, shard)
    })
}

fn parse(text: &str, origin: &str) -> Result<Shard, Diagnostic> {
    let numbers = text
        .split_once('/')
        .and_then(|(i, k)| Some((i.trim().parse().ok()?, k.trim().parse().ok()?)));
    match numbers {
        Some((index, count)) if index < count => Ok(Shard { index, count }),
        _ => Err(Diagnostic::new(format!("{origin} gives the shard `{text}`"))
            .help("a shard is I/K with I from 0 to K − 1, such as 0/4")),
    }
}

/// The shard that a launcher gave this process.
fn launched(variable: &dyn Fn(&str) -> Option<String>) -> Option<Result<Shard, Diagnostic>> {
    let mut ranks = LAUNCHERS.iter().filter_map(|(rank, size)| {
        Some(parse(&format!("{}/{}", variable(rank)?, variable(size)?), rank))
    });
    let task = ranks.next();
    let number = |name: &str| variable(&format!("SLURM_ARRAY_TASK_{name}"))?.parse::<usize>().ok();
    let (Some(id), Some(count)) = (number("ID"), number("COUNT")) else {
        return task;
    };
    // An array's jobs may be numbered from any start, and each may run several tasks.
    let index = id.saturating_sub(number("MIN").unwrap_or(0)) / number("STEP").unwrap_or(1).max(1);
    Some(task.unwrap_or(Ok(Shard::WHOLE)).and_then(|task| {
        let (index, count) = (
            index.saturating_mul(task.count).saturating_add(task.index),
            count.saturating_mul(task.count),
        );
        parse(&format!("{index}/{count}"), "SLURM_ARRAY_TASK_ID")
    }))
}

#[test]
fn launchers_give_the_shard() {
    let check = |variables: &str, expected: Option<(usize, usize)>| {
        let pairs = || variables.split(' ').filter_map(|pair| pair.split_once('='));
        let shard =
            launched(&|name| pairs().find(|pair| pair.0 == name).map(|pair| pair.1.to_owned()));
        assert_eq!(
            shard.map(|shard| shard.map(|s| (s.index, s.count)).unwrap()),
            expected,
            "{variables}"
        );
    };
    check("HOME=/", None);
    check("SLURM_PROCID=2 SLURM_NTASKS=4", Some((2, 4)));
    check(
        "SLURM_PROCID=0 SLURM_NTASKS=1 OMPI_COMM_WORLD_RANK=1 OMPI_COMM_WORLD_SIZE=3",
        Some((1, 3)),
    );
    check("PMI_RANK=0 PMI_SIZE=2", Some((0, 2)));
    check(
        "SLURM_ARRAY_TASK_ID=4 SLURM_ARRAY_TASK_MIN=1 SLURM_ARRAY_TASK_COUNT=4 SLURM_PROCID=0 SLURM_NTASKS=1",
        Some((3, 4)),
    );
}
