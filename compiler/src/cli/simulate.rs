//! `romc simulate`: runs the full model, and prints its outputs as a crate's `simulate` example
//! prints those of the reduced one.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use super::arguments::Simulate;
use super::{say, vtk};
use crate::assemble::{self, Assembly};
use crate::error::{Checked, Diagnostic, Error, Result, Span};
use crate::expr::{self, Expr};
use crate::findings::Warning;
use crate::fom::{FullModel, Leaks};
use crate::formats::tabular::{Input, Log, Need, Polyline, SPREADSHEET_DAYS, Unseen, quote};
use crate::formats::{csv_line, read_log};
use crate::plan::{Nonlinearity, Plan, Request, Source};
use crate::problem::{Problem, Run, Samples, Signal};

/// A log that asks for more steps than this has its times in other units.
const MOST_STEPS: f64 = 1e9;

pub fn simulate(problem: &Problem, flags: &Simulate) -> Result<()> {
    let parameters = parameters(problem, &flags.parameters)?;
    if let Some(folder) = &flags.vtk {
        vtk::check(problem, folder)?;
    }
    let mut first_level = 0;
    let run = match &flags.signals {
        Some(path) => logged_run(problem, parameters, path)?,
        None if problem.model.is_steady() => {
            // Only a step reports a solver that fails, so the row is the state after one.
            first_level = 1;
            held_step(problem, parameters)
        }
        None => Run {
            parameters,
            signals: problem.signals.clone(),
            steps: problem.time.steps,
            step: problem.time.step,
        },
    };
    if let Some(mesh) = problem.model.mesh() {
        say(&mesh.summary().lines().join("\n  "));
    }
    let assembly = assemble_for_simulation(problem)?;
    for warning in assembly.findings.warnings() {
        let bears_on_run = match warning {
            Warning::InputNeverMoves { .. } => false,
            // These are features of the problem's own signals, which a log replaces.
            Warning::UnseenFeatures { .. } => flags.signals.is_none(),
            _ => true,
        };
        if bears_on_run {
            say(&format!("warning: {warning}."));
        }
    }
    let folder = flags.vtk.as_deref();
    let series = folder.map(|folder| vtk::Series::new(folder, "fields", &assembly.original));
    let mut series = series.transpose()?;
    let stride = run.steps.div_ceil(flags.frames.get());
    let mut leaks = Leaks::new(&assembly.original);
    let result = print_outputs(problem, &assembly, &run, first_level, |level, state| {
        leaks.observe(state);
        let is_frame = level.is_multiple_of(stride) || level == run.steps;
        let (Some(series), true) = (&mut series, is_frame) else { return Ok(()) };
        let whole = assembly.outputs.completed(state, &run.parameters, &run.inputs(level));
        series.add(run.time(level - first_level), &[("", &whole)])
    });
    for warning in leaks.warnings() {
        say(&format!("warning: {warning}."));
    }
    // The frames up to a failure show its cause.
    if let Some(series) = series {
        say(&vtk::announce(&series.finish()?));
    }
    match result {
        // A reader that has stopped early, such as `head`, is no error.
        Err(Error::Io { source, .. }) if source.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}

/// The parameters of the first test, with those that a `NAME=VALUE` sets replaced.
fn parameters(problem: &Problem, assignments: &[String]) -> Checked<Vec<f64>> {
    let names = &problem.names.parameters;
    let mut values = problem.test[0].parameters.clone();
    for assignment in assignments {
        let Some((name, value)) = assignment.split_once('=') else {
            let error = Diagnostic::new(format!("{} is not NAME=VALUE", quote(assignment)));
            return Err(error.help("a log of signals goes after --signals"));
        };
        let Some(index) = names.iter().position(|known| known == name) else {
            return Err(unknown_parameter(problem, name));
        };
        values[index] = match value.parse::<f64>() {
            Ok(number) if number.is_finite() => number,
            _ => {
                let message = format!("`{name}` must be a finite number, not {}", quote(value));
                return Err(Diagnostic::new(message));
            }
        };
    }
    Ok(values)
}

fn unknown_parameter(problem: &Problem, name: &str) -> Diagnostic {
    let names = &problem.names;
    let error = Diagnostic::new(format!("unknown parameter {}", quote(name)));
    if names.inputs.iter().any(|input| input == name) {
        error.help("that is an input: give it a column in a log, and pass --signals")
    } else if names.parameters.is_empty() {
        error.help("this problem has no `parameters`")
    } else {
        error.suggest(name, &names.parameters)
    }
}

/// A run of one step, with each input held at its first value.
fn held_step(problem: &Problem, parameters: Vec<f64>) -> Run {
    let hold = |signal: &Signal| Signal::Formula(Expr::number(signal.at(0.0, &parameters)));
    let signals = problem.signals.iter().map(hold).collect();
    Run { parameters, signals, steps: 1, step: problem.time.step }
}

/// A run that takes every input from the log at `path`, up to the log's last whole step.
fn logged_run(problem: &Problem, parameters: Vec<f64>, path: &Path) -> Checked<Run> {
    let file = path.display();
    let log = read_signals(problem, path)?;
    let step = problem.time.step;
    let end = log.times[log.times.len() - 1];
    let steps = (end / step + 1e-6).floor();
    if !(1.0..=MOST_STEPS).contains(&steps) {
        let message = format!("{file}: it ends at t = {end:?}, and a step is {}", rounded(step));
        let help = "if its times are in another unit, name it, as in `logs: (unit: \"min\")`";
        return Err(Diagnostic::new(message).help(help));
    }
    let steps = steps as usize;

    let mut signals = Vec::new();
    for (name, column) in problem.names.inputs.iter().zip(log.columns) {
        let values = column.expect("a required input has a column");
        let line = Polyline { times: &log.times, values: &values };
        if let Some(unseen) = Unseen::find(line, step, steps) {
            say(&format!("warning: {file}: {}", unseen.describe(name)));
        }
        let samples = Samples { times: log.times.clone(), values, span: Span::default() };
        signals.push(Signal::Table(samples));
    }
    Ok(Run { parameters, signals: signals.into(), steps, step })
}

/// Reads a log that starts at t = 0 or before, and has a column for each input.
fn read_signals(problem: &Problem, path: &Path) -> Checked<Log> {
    let file = path.display();
    let names = problem.names.inputs.iter();
    let inputs: Vec<_> =
        names.map(|name| Input { name, alias: name, need: Need::Required }).collect();
    let log = read_log(path, &inputs, &problem.logs)?;
    let start = log.times[0];
    if start > 0.0 {
        let mut help = "to count from its first row, add `logs: (from_first_row: true)` to the \
                        problem file"
            .to_owned();
        if SPREADSHEET_DAYS.contains(&start) {
            help.push_str("; if these are a spreadsheet's days, also `unit: \"d\"`");
        }
        let message = format!("{file}: it starts at t = {start}, and a run at t = 0");
        return Err(Diagnostic::new(message).help(help));
    }
    for note in &log.notes {
        say(&format!("note: {file}: {note}"));
    }
    Ok(log)
}

/// Assembles the equations as they are written, whatever the file says of their reduction.
fn assemble_for_simulation(problem: &Problem) -> Result<Assembly> {
    let assemble = |nonlinearity| {
        let request = Request { nonlinearity, bases: Some(1), ..Request::default() };
        // Any source but balancing, which refuses some models, gives the same full model.
        assemble::assemble(&Plan { source: Source::Training, ..Plan::new(problem, &request)? })
    };
    // A few expressions can be lifted but not sampled. The file's own choice serves for those.
    assemble(Some(Nonlinearity::SAMPLED)).or_else(|error| assemble(None).map_err(|_| error))
}

/// Prints the header, and a row for each level from `first_level` on, which is timed as t = 0.
/// Each of those levels is passed to `visit`, with its state.
fn print_outputs(
    problem: &Problem,
    assembly: &Assembly,
    run: &Run,
    first_level: usize,
    mut visit: impl FnMut(usize, &[f64]) -> Result<()>,
) -> Result<()> {
    let failed = |error| Error::io(Path::new("stdout"))(error);
    let mut out = BufWriter::new(io::stdout().lock());
    let header = csv_line(["t".to_owned()].into_iter().chain(assembly.outputs.labels()));
    writeln!(out, "{header}").map_err(failed)?;
    let mut level = 0;
    FullModel::new(problem, &assembly.original).simulate(run, |state| {
        if level >= first_level {
            let outputs = assembly.outputs.evaluate(state, &run.parameters, &run.inputs(level));
            write_row(&mut out, run.time(level - first_level), &outputs).map_err(failed)?;
            visit(level, state)?;
        }
        level += 1;
        Ok(())
    })?;
    out.flush().map_err(failed)
}

fn write_row(out: &mut impl Write, time: f64, outputs: &[f64]) -> io::Result<()> {
    write!(out, "{}", rounded(time))?;
    for value in outputs {
        write!(out, ",{value:?}")?;
    }
    writeln!(out)
}

/// A time without the round-off of the product that gave it.
fn rounded(time: f64) -> f64 {
    expr::rounded(time, 12)
}
