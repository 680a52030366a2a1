//! Keeps runs within the problem's `operating` limits, as the plant's own control would.

use std::borrow::Cow;

use rayon::prelude::*;

use super::FullModel;
use crate::assemble::Assembly;
use crate::error::{Checked, Diagnostic};
use crate::expr::short;
use crate::problem::{Problem, Run};

/// The most changes that are tried on the inputs of one run.
const MAX_CHANGES: usize = 60;

/// How many times its own steps the full model may take, to keep a run within the limits.
const STEPS_TO_CONFINE: usize = 8;

/// The share of the problem's time for which inputs that have turned back stay so.
const TURN_LENGTH: f64 = 0.125;

/// The share of the problem's time by which inputs turn early, since an output lags behind them.
const TURN_LEAD: f64 = 0.02;

/// What can be done to the inputs that have a range.
#[derive(Clone, Copy, PartialEq)]
enum Change {
    /// Each goes to the other end of its range for a while.
    TurnBack,
    /// Each departs from its start by only half as much, for the rest of the run.
    Halve,
}

/// The first level of a run at which an output row is outside its limits.
#[derive(Clone, Copy)]
struct Exit {
    level: usize,
    row: usize,
    value: f64,
}

/// The problem with all of its training and its tests kept within its operating limits.
pub fn confined_problem<'a>(
    problem: &'a Problem,
    assembly: &Assembly,
) -> Checked<Cow<'a, Problem>> {
    if problem.operating.is_empty() {
        return Ok(Cow::Borrowed(problem));
    }
    let full = FullModel::new(problem, &assembly.original);
    let confine = |runs: &[Run]| -> Checked<Vec<Run>> {
        let confined: Vec<_> = runs.par_iter().map(|run| full.confined(assembly, run)).collect();
        confined.into_iter().collect()
    };
    let train = confine(&problem.train)?;
    let test = confine(&problem.test)?;
    Ok(Cow::Owned(Problem { train, test, ..problem.clone() }))
}

impl FullModel<'_> {
    /// A run that stays within the limits. Where an output would leave them, the inputs that have a
    /// range turn back. If it leaves them no later for that, they go on at half of their size. Where
    /// the tries run out, the run ends.
    pub fn confined(&self, assembly: &Assembly, run: &Run) -> Checked<Run> {
        let mut run = run.clone();
        let Some(mut exit) = self.first_exit(assembly, &run) else { return Ok(run) };
        let changes = if run.is_designed() { MAX_CHANGES } else { 0 };
        let mut steps_taken = exit.level;
        let mut change = Change::TurnBack;
        let mut size = 1.0;
        for _ in 0..changes {
            let changed = self.changed(&run, exit.level, change, size);
            let Some(next) = self.first_exit(assembly, &changed) else { return Ok(changed) };
            let is_later = next.level > exit.level;
            steps_taken += next.level;
            // One halving may not be enough, so it is kept even if it gains nothing yet.
            if is_later || (change == Change::Halve && next.level == exit.level) {
                run = changed;
                exit = next;
                if change == Change::Halve {
                    size /= 2.0;
                }
            } else if change == Change::Halve {
                break;
            }
            change = if is_later { Change::TurnBack } else { Change::Halve };
            if steps_taken > STEPS_TO_CONFINE * run.steps {
                break;
            }
        }
        self.ended_before(assembly, run, exit)
    }

    /// A run that fails within the limits has no exit, and fails again where it is used.
    fn first_exit(&self, assembly: &Assembly, run: &Run) -> Option<Exit> {
        if assembly.row_limits.operating.is_empty() {
            return None;
        }
        let mut level = 0;
        let mut exit = None;
        let _ = self.simulate(run, |state| {
            let values = assembly.outputs.evaluate(state, &run.parameters, &run.inputs(level));
            if let Some(row) = assembly.row_limits.exceeded_row(&values) {
                exit = Some(Exit { level, row, value: values[row] });
                return Err(Diagnostic::new("the run stops at its limits").into());
            }
            level += 1;
            Ok(())
        });
        exit
    }

    /// The run with its inputs changed from shortly before the `exit` level. Halvings have left them
    /// this `size`, as a share of their ranges.
    fn changed(&self, run: &Run, exit: usize, change: Change, size: f64) -> Run {
        let usual_steps = self.problem.time.steps as f64;
        let last_of_turn = exit + (TURN_LENGTH * usual_steps) as usize;
        let signals = run.signals.iter().map(|signal| {
            let Some(range) = signal.range() else { return signal.clone() };
            let at = |level: usize| signal.at(run.time(level), &run.parameters);
            let scaled = |value: f64, factor: f64| range.start + factor * (value - range.start);
            let first =
                exit.saturating_sub((range.ramp_steps() + TURN_LEAD * usual_steps) as usize);
            range.following(run.steps, |level| match change {
                Change::TurnBack if (first..=last_of_turn).contains(&level) => {
                    scaled(range.far_end(at(exit)), size)
                }
                Change::Halve if level >= first => scaled(at(level), 0.5),
                _ => at(level),
            })
        });
        Run { signals: signals.collect(), ..run.clone() }
    }

    fn ended_before(&self, assembly: &Assembly, run: Run, exit: Exit) -> Checked<Run> {
        if exit.level > 1 {
            return Ok(Run { steps: exit.level - 1, ..run });
        }
        let label = assembly.outputs.labels().swap_remove(exit.row);
        let message = format!(
            "`{}` is {} at t = {} with {}, which is outside its `operating` limits",
            label.escape_debug(),
            short(exit.value),
            short(run.time(exit.level)),
            self.problem.names.point(&run.parameters)
        );
        let mut keys = self.problem.operating.iter().map(|(name, _)| name);
        let key = keys.find(|name| label.starts_with(&name.output));
        let span = key.map(|name| name.span).unwrap_or_default();
        Err(span.error(message).help("a run must start within the limits: widen them"))
    }
}
