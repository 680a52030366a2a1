//! Warns of signals that have features which the time step is too long to follow.

use std::cmp::Reverse;

use super::reader::Reader;
use super::runs::{Run, RunSets};
use super::signals::Signal;
use crate::expr::uses;
use crate::findings::{Warning, file_name};
use crate::formats::tabular::{Polyline, Unseen};

/// A formula is evaluated about this many times over a run.
const FORMULA_SAMPLES: usize = 20_000;
/// A formula is examined over at most this many steps from the start.
const FORMULA_STEPS: usize = 100_000;
/// A formula that depends on parameters is examined in at most this many runs.
const FORMULA_RUNS: usize = 8;

impl Reader<'_> {
    /// Gives one warning for each log or formula that changes too fast for the time step.
    pub(super) fn warn_of_unseen_features(&self, sets: &RunSets) {
        let mut runs: Vec<&Run> = sets.test.iter().chain(&sets.train).collect();
        runs.sort_by_key(|run| Reverse(run.steps));
        for (input, name) in self.names.inputs.iter().enumerate() {
            let mut examined: Vec<&Run> = Vec::new();
            let mut reported = Vec::new();
            for run in &runs {
                let signal = &run.signals[input];
                let earlier = examined.iter().filter(|r| r.signals[input].span() == signal.span());
                if reported.contains(&signal.span()) || !needs_examining(signal, run, earlier) {
                    continue;
                }
                examined.push(run);
                let Some(unseen) = unseen_features(signal, run) else { continue };
                reported.push(signal.span());
                let file = match signal {
                    Signal::Table(samples) => file_name(&self.path_at(samples.span)),
                    _ => "the problem file".to_owned(),
                };
                self.report(Warning::UnseenFeatures {
                    file,
                    input: name.clone(),
                    error: unseen.error,
                    better_step: unseen.better_step,
                    detail: unseen.describe(name),
                });
            }
        }
    }
}

/// Whether `run` could show something of `signal` that the `earlier` runs of it did not.
fn needs_examining<'a>(
    signal: &Signal,
    run: &Run,
    mut earlier: impl Iterator<Item = &'a &'a Run> + Clone,
) -> bool {
    match signal {
        // A designed signal has its corners on time levels.
        Signal::Designed(..) => false,
        Signal::Formula(formula) if !formula.has(uses::TIME) => false,
        Signal::Formula(formula) if formula.has(uses::PARAMETERS) => {
            earlier.clone().count() < FORMULA_RUNS
                && earlier.all(|other| other.parameters != run.parameters)
        }
        _ => earlier.all(|other| other.steps != run.steps),
    }
}

/// What `run` misses of a `signal` by seeing it only at its time levels.
fn unseen_features(signal: &Signal, run: &Run) -> Option<Unseen> {
    if let Signal::Table(samples) = signal {
        let line = Polyline { times: &samples.times, values: &samples.values };
        return Unseen::find(line, run.step, run.steps);
    }
    let steps = run.steps.min(FORMULA_STEPS);
    // An odd count is less likely to alias a periodic formula.
    let per_step = (FORMULA_SAMPLES / steps.max(1)).clamp(7, 201) | 1;
    let time = |sample: usize| sample as f64 / per_step as f64 * run.step;
    let times: Vec<f64> = (0..=steps * per_step).map(time).collect();
    let values: Vec<f64> = times.iter().map(|time| signal.at(*time, &run.parameters)).collect();
    Unseen::find(Polyline { times: &times, values: &values }, run.step, steps)
}
