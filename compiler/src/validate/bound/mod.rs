//! The bound on a linear model's error that holds for every signal within its ranges.
//!
//! The error is that of the run with each input held at its start, plus each departure of an input
//! times the error of its impulse response. It is greatest where every departure is at the end of
//! its range that has the sign of that response.

mod measure;
mod steering;

use super::allowance::Quantity;
use super::exam::Exam;
use super::responses::Responses;
use crate::problem::Run;
use crate::reduce::{Operator, ReducedModel};

/// The greatest error that any signal can give one output row.
#[derive(Clone, Copy)]
struct Peak {
    error: f64,
    level: usize,
    /// Whether the reduced model is then above the full one, as 1, or below, as −1.
    sign: f64,
}

/// The bound on each output row's error.
pub struct Bound {
    /// A row that is not linear in the state has no bound.
    pub rows: Vec<Option<f64>>,
    /// The time up to which the bound holds.
    pub until: f64,
}

/// The bound of one projection. Returns `None` unless the model is linear with fixed parameters.
pub fn bound(exam: &Exam, model: &ReducedModel, operator: &Operator) -> Option<Bound> {
    if !exam.problem.has_fixed_parameters() {
        return None;
    }
    let errors = Responses::of_error(exam, model, operator)?;
    let rows = (0..exam.assembly.outputs.rows())
        .map(|row| errors.is_linear(row).then(|| peak(&errors, row).error));
    Some(Bound { rows: rows.collect(), until: errors.held.end() })
}

/// For each output, the run that comes nearest to the bound within the inputs' ramps. The outputs
/// whose bounds are greatest beside their allowed errors come first.
pub fn worst_runs(exam: &Exam, model: &ReducedModel, operator: &Operator) -> Vec<Run> {
    let Some(errors) = Responses::of_error(exam, model, operator) else { return Vec::new() };
    let rows = exam.searched_rows().into_iter().filter(|row| errors.is_linear(*row));
    let mut peaks: Vec<(usize, Peak)> = rows.map(|row| (row, peak(&errors, row))).collect();
    let swings = exam.largest_yardstick().swings;
    let excess = |(row, peak): &(usize, Peak)| {
        peak.error / exam.allowance.error(Quantity::Output(*row), swings[*row])
    };
    peaks.sort_by(|a, b| excess(b).total_cmp(&excess(a)));
    let runs = peaks.into_iter().map(|(row, Peak { level: end, sign, .. })| {
        let mut signals = errors.held.signals.to_vec();
        for input in &errors.inputs {
            let gains: Vec<f64> = (1..=end).map(|at| sign * input.gain(row, at, end)).collect();
            signals[input.number] = steering::best_signal(&input.range, &gains, errors.held.steps);
        }
        Run { signals: signals.into(), ..errors.held.clone() }
    });
    runs.collect()
}

fn peak(errors: &Responses, row: usize) -> Peak {
    let mut peak = Peak { error: 0.0, level: 0, sign: 1.0 };
    for sign in [1.0, -1.0] {
        let mut totals: Vec<f64> = errors.base.iter().map(|values| sign * values[row]).collect();
        for input in &errors.inputs {
            let range = &input.range;
            let most = |at: usize, level: usize| {
                let gain = sign * input.gain(row, at, level);
                (gain * (range.from - range.start)).max(gain * (range.to - range.start))
            };
            // After the scheme's start, a response depends only on its age, so the sum only grows.
            let first_regular = input.first_regular_level();
            let mut of_regular = 0.0;
            for (level, total) in totals.iter_mut().enumerate() {
                if level >= first_regular {
                    of_regular += most(first_regular, level);
                }
                let of_start: f64 =
                    (1..first_regular.min(level + 1)).map(|at| most(at, level)).sum();
                *total += of_start + of_regular;
            }
        }
        for (level, error) in totals.into_iter().enumerate() {
            if error >= peak.error {
                peak = Peak { error, level, sign };
            }
        }
    }
    peak
}
