//! Keeps runs within the problem's `operating` limits, as the plant's own control would.

use std::borrow::Cow;

use rayon::prelude::*;

use super::FullModel;
use crate::assemble::Assembly;
use crate::error::{Checked, Diagnostic};
use crate::expr::short;
use crate::problem::{Problem, Run};

/// The most times that the inputs of one run turn back. Each costs a run of the full model.
const MAX_TURNS: usize = 6;

/// The share of the problem's time for which inputs that have turned back stay so.
const TURN_LENGTH: f64 = 0.125;

/// The share of the problem's time by which inputs turn early, since an output lags behind them.
const TURN_LEAD: f64 = 0.02;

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
    /// range turn back. Where that does not help, the run ends.
    pub fn confined(&self, assembly: &Assembly, run: &Run) -> Checked<Run> {
        let mut run = run.clone();
        let Some(mut exit) = self.first_exit(assembly, &run) else { return Ok(run) };
        let turns = if run.is_designed() { MAX_TURNS } else { 0 };
        // An input goes to the other end of its range, or to rest if that was no better.
        let mut to_rest = false;
        for _ in 0..turns {
            let turned = self.turned_back(&run, exit.level, to_rest);
            match self.first_exit(assembly, &turned) {
                None => return Ok(turned),
                Some(later) if later.level > exit.level => {
                    run = turned;
                    exit = later;
                    to_rest = false;
                }
                Some(_) if to_rest => break,
                Some(_) => to_rest = true,
            }
        }
        self.ended_before(assembly, run, exit)
    }

    /// A run up to where an output would leave its limits, with its inputs as they are.
    pub fn cut_short(&self, assembly: &Assembly, run: &Run) -> Checked<Run> {
        match self.first_exit(assembly, run) {
            Some(exit) => self.ended_before(assembly, run.clone(), exit),
            None => Ok(run.clone()),
        }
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

    /// The run with its inputs turned back for a while, from shortly before the `exit` level.
    fn turned_back(&self, run: &Run, exit: usize, to_rest: bool) -> Run {
        let usual_steps = self.problem.time.steps as f64;
        let signals = run.signals.iter().map(|signal| {
            let Some(range) = signal.range() else { return signal.clone() };
            let at = |level: usize| signal.at(run.time(level), &run.parameters);
            let lead = (range.ramp_steps() + TURN_LEAD * usual_steps) as usize;
            let turn = exit.saturating_sub(lead)..=exit + (TURN_LENGTH * usual_steps) as usize;
            let back = if to_rest { range.start } else { range.far_end(at(exit)) };
            range.following(run.steps, |level| if turn.contains(&level) { back } else { at(level) })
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
