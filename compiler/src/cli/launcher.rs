//! Which shard MPI or Slurm has given this process. The variables are those of the manual pages of
//! `mpirun`, `srun` and `sbatch`.

use crate::basis::Shard;
use crate::error::Diagnostic;

/// Looks up an environment variable by name.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

/// Reads a shard that is written `I/K`. An error names the flag or variable `origin`.
pub fn parse(text: &str, origin: &str) -> Result<Shard, Diagnostic> {
    let numbers = text
        .split_once('/')
        .and_then(|(i, k)| Some((i.trim().parse().ok()?, k.trim().parse().ok()?)));
    match numbers {
        Some((index, count)) if index < count => Ok(Shard { index, count }),
        _ => Err(Diagnostic::new(format!("{origin} gives the shard `{text}`"))
            .help("a shard is I/K with I from 0 to K − 1, such as 0/4")),
    }
}

/// The shard of this process, if a launcher started it. `splits` holds the K of each shard that is
/// in the output folder already.
pub fn shard(variable: Environment, splits: &[usize]) -> Result<Option<Shard>, Diagnostic> {
    let task = task(variable).transpose()?;
    let Some(job) = array_job(variable)? else {
        return Ok(task);
    };
    // Each job of an array may run several tasks.
    let task = task.unwrap_or(Shard::WHOLE);
    let index = job.index.saturating_mul(task.count).saturating_add(task.index);
    let count = job.count.saturating_mul(task.count);
    match splits.iter().find(|split| **split != count) {
        Some(split) => Err(partial_array(format!(
            "this job array makes {count} shard(s), but the folder holds shards of {split}"
        ))),
        None => Ok(Some(Shard { index, count })),
    }
}

/// The number of tasks that Slurm holds for a script that started romc without `srun`.
pub fn idle_tasks(variable: Environment) -> Option<usize> {
    let tasks = variable("SLURM_NTASKS")?.parse().ok()?;
    (tasks > 1 && task(variable).is_none()).then_some(tasks)
}

/// This process's rank among those that one command started. MPI is asked first, since it may run
/// inside a Slurm job.
fn task(variable: Environment) -> Option<Result<Shard, Diagnostic>> {
    let pair = |rank: &str, size: &str| {
        Some(parse(&format!("{}/{}", variable(rank)?, variable(size)?), rank))
    };
    let slurm = || {
        // A batch script, and a shell under `srun --pty`, are task 0 of tasks that never run romc.
        let is_first = variable("SLURM_PROCID")? == "0";
        if is_first && variable("SLURM_PTY_PORT").is_some() {
            return None;
        }
        let in_step = pair("SLURM_PROCID", "SLURM_STEP_NUM_TASKS");
        if in_step.is_some() || is_first { in_step } else { pair("SLURM_PROCID", "SLURM_NTASKS") }
    };
    pair("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE")
        .or_else(|| pair("PMI_RANK", "PMI_SIZE"))
        .or_else(slurm)
}

/// This job's rank in its Slurm array, whose numbers must be evenly spaced from any start.
fn array_job(variable: Environment) -> Result<Option<Shard>, Diagnostic> {
    let number = |name: &str| variable(&format!("SLURM_ARRAY_TASK_{name}"))?.parse::<usize>().ok();
    let (Some(id), Some(count)) = (number("ID"), number("COUNT")) else {
        return Ok(None);
    };
    let first = number("MIN").unwrap_or(0);
    let stride = number("STEP").unwrap_or(1).max(1);
    let last = first.saturating_add(count.saturating_sub(1).saturating_mul(stride));
    let index = id.saturating_sub(first) / stride;
    let has_gaps = number("MAX").is_some_and(|max| max != last) || index >= count;
    let is_single_rerun = count == 1 && id > 1;
    if has_gaps || is_single_rerun {
        let message =
            format!("job {id} is from part of an array, so the number of shards is unknown");
        return Err(partial_array(message));
    }
    Ok(Some(Shard { index, count }))
}

/// The error for a job array that seems to repeat only a part of an earlier one.
fn partial_array(message: String) -> Diagnostic {
    Diagnostic::new(message).help(
        "to run some jobs again, name each one's shard, as in `--shard $SLURM_ARRAY_TASK_ID/K` for \
         an array from 0 to K − 1; for a new split, use another --out",
    )
}

#[test]
fn launchers_give_the_shard() {
    let array = |id: u8, min: u8, max: u8, count: u8| {
        let pairs = [("ID", id), ("MIN", min), ("MAX", max), ("COUNT", count), ("STEP", 1)];
        let variables = pairs.map(|(name, value)| format!("SLURM_ARRAY_TASK_{name}={value} "));
        variables.concat() + "SLURM_PROCID=0 SLURM_NTASKS=2"
    };
    let check = |variables: &str, splits: &[usize], expected: &str| {
        let pairs = || variables.split(' ').filter_map(|pair| pair.split_once('='));
        let variable = |name: &str| pairs().find(|pair| pair.0 == name).map(|pair| pair.1.into());
        let found = match shard(&variable, splits) {
            Ok(Some(Shard { index, count })) => format!("{index}/{count}"),
            Ok(None) => "all".into(),
            Err(_) => "refused".into(),
        };
        assert_eq!(found, expected, "{variables}");
    };
    check("HOME=/", &[], "all");
    check("SLURM_PROCID=0 SLURM_NTASKS=4", &[], "all");
    check("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=4000", &[], "all");
    check("SLURM_PROCID=0 SLURM_NTASKS=4 SLURM_STEP_NUM_TASKS=3", &[], "0/3");
    check("SLURM_PROCID=2 SLURM_NTASKS=4", &[], "2/4");
    check(
        "SLURM_PROCID=0 SLURM_NTASKS=1 OMPI_COMM_WORLD_RANK=1 OMPI_COMM_WORLD_SIZE=3",
        &[],
        "1/3",
    );
    check("PMI_RANK=0 PMI_SIZE=2", &[], "0/2");
    check(&array(4, 1, 4, 4), &[4], "3/4");
    check(&(array(1, 0, 2, 3) + " SLURM_STEP_NUM_TASKS=2"), &[], "2/6");
    check(&array(2, 2, 2, 1), &[], "refused");
    check(&array(0, 0, 0, 1), &[8], "refused");
    check(&array(3, 2, 3, 2), &[8], "refused");
    for id in [0, 1, 5] {
        check(&array(id, 0, 5, 3), &[], "refused");
    }
}
