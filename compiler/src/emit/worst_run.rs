//! The worst run that romc found: a log for the crate's `simulate` to replay, and its pictures.

use super::Context;
use super::file::{Content, File};
use super::plots;
use super::readme::{parameter_arguments, pictures};
use crate::error::Result;
use crate::formats::write_log;
use crate::problem::Run;
use crate::validate::WorstRun;

/// The file of the run's inputs, in the crate.
pub const LOG: &str = "worst-run.csv";

/// The files of the worst run, and its section of the README.
#[derive(Default)]
pub struct Shown {
    pub files: Vec<File>,
    pub readme: String,
}

pub fn show(context: &Context, WorstRun { run, outputs }: &WorstRun) -> Result<Shown> {
    let outputs: Vec<&[_]> = outputs.iter().map(Vec::as_slice).collect();
    let plots = plots::plots(context, "plots/worst-run", &outputs)?;
    let mut arguments = parameter_arguments(context, run);
    let mut files = Vec::new();
    if !run.signals.is_empty() {
        arguments += &format!(" --signals {LOG}");
        files.push(File { path: LOG.into(), content: Content::Illustration(log(context, run)) });
    }
    let readme = format!(
        "The worst run, by its error beside what is allowed, is this one:

```sh
cargo run --release --example simulate --{arguments}
```

{}",
        pictures(&plots, "the worst run")
    );
    files.extend(plots.into_iter().map(|plot| plot.file));
    Ok(Shown { files, readme })
}

/// The run's inputs. A level within a stretch where all of them stand still needs no row.
fn log(context: &Context, run: &Run) -> String {
    let inputs: Vec<Vec<f64>> = run.inputs_by_level().collect();
    let needs_row = |&level: &usize| {
        level == 0
            || level == run.steps
            || inputs[level - 1..=level + 1].iter().any(|near| *near != inputs[level])
    };
    let levels: Vec<usize> = (0..=run.steps).filter(needs_row).collect();
    let times: Vec<f64> = levels.iter().map(|level| run.time(*level)).collect();
    let columns = context.problem.names.inputs.iter().enumerate().map(|(input, name)| {
        (name.as_str(), levels.iter().map(|level| inputs[*level][input]).collect())
    });
    write_log(&context.problem.logs, &times, &columns.collect::<Vec<_>>())
}
