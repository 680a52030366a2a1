//! The error that sampling adds: the gap to the same reduced model with every point evaluated.

use rayon::prelude::*;

use super::exam::Exam;
use super::fault::FaultKind;
use super::outcome::{Miss, Outcome, Trial};
use super::truth::root_mean_square;
use crate::linalg::distance;
use crate::projection::{Precision, Projection};
use crate::reduce::{ReducedModel, RowSample, Trajectory, default_settings};

/// The most multiply-adds that the runs with every point should take. The first always runs.
const WORK: f64 = 4e9;

/// The most trials that are run with every point.
const MAX_TRIALS: usize = 6;

/// The worst error of the outputs as a share of their swings, and of the fields as a share of their
/// variations.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shares {
    pub outputs: f64,
    pub state: f64,
}

impl Shares {
    fn worst(all: impl Iterator<Item = Self>) -> Self {
        all.fold(Self::default(), |a, b| Self {
            outputs: a.outputs.max(b.outputs),
            state: a.state.max(b.state),
        })
    }

    /// The share that a model is judged by: that of the outputs, if there are any.
    pub fn judged(self, exam: &Exam) -> f64 {
        if exam.assembly.outputs.rows() > 0 { self.outputs } else { self.state }
    }
}

/// Some runs of a model's space, with every point evaluated.
pub struct Unsampled<'a> {
    exam: &'a Exam<'a>,
    runs: Vec<(Projection, &'a Trial, Trajectory)>,
    /// The error of these runs against the full model.
    pub error: Shares,
}

/// The first trials of the usual length, as many as can be afforded with every point.
fn affordable_trials<'a>(exam: &'a Exam, model: &ReducedModel) -> Vec<&'a Trial> {
    let system = &exam.assembly.polynomial;
    let modes = model.space.modes() as f64;
    // Each row and site takes about n² for the Jacobian, and some more for its evaluation.
    let row_cost = modes * (modes + 20.0) + 300.0;
    let step_cost = (system.size() + system.sites().len()) as f64 * row_cost;
    let usual = exam.trials.iter().filter(|trial| FaultKind::of(trial) == FaultKind::Inaccurate);
    let mut trials = Vec::new();
    let mut work = 0.0;
    for trial in usual.take(MAX_TRIALS) {
        work += step_cost * (trial.planned.run.steps * model.operators.len()) as f64;
        if work >= WORK && !trials.is_empty() {
            break;
        }
        trials.push(trial);
    }
    trials
}

fn greatest_share(misses: &[Miss]) -> f64 {
    misses.iter().fold(0.0, |greatest, miss| miss.share.max(greatest))
}

impl<'a> Unsampled<'a> {
    /// Makes the runs. Returns `None` if all of them fail, which is then no fault of sampling.
    pub fn new(exam: &'a Exam, model: &ReducedModel) -> Option<Self> {
        let system = &exam.assembly.polynomial;
        let all_rows = RowSample::whole(system);
        let mut jobs = Vec::new();
        for trial in affordable_trials(exam, model) {
            jobs.extend(model.operators.iter().map(|operator| (operator.projection, trial)));
        }
        let runs = jobs.into_par_iter().with_max_len(1).filter_map(|(projection, trial)| {
            let run = &trial.planned.run;
            let initial = model.space.basis.initial_state(system, &run.parameters);
            let settings = default_settings(&model.space);
            let trajectory = all_rows
                .simulation(exam.problem, &model.space, projection, run, settings)
                .run(&initial, run);
            trajectory.failure.is_none().then_some((projection, trial, trajectory))
        });
        let runs: Vec<_> = runs.collect();
        if runs.is_empty() {
            return None;
        }
        let errors = runs.iter().map(|(_, trial, trajectory)| {
            let Outcome { outputs, fields, .. } =
                trial.outcome(model, &model.operators[0], trajectory, &exam.allowance);
            Shares { outputs: greatest_share(&outputs), state: greatest_share(&fields) }
        });
        Some(Self { exam, error: Shares::worst(errors), runs })
    }

    /// How far a sampled model of the same space is from the unsampled runs.
    pub fn gap(&self, model: &ReducedModel) -> Shares {
        let gaps = self.runs.par_iter().with_max_len(1).map(|(projection, trial, unsampled)| {
            let operator = model.operator(*projection).expect("it has the same projections");
            let sampled = self.exam.trajectory(model, operator, &trial.planned.run, Precision::F64);
            if sampled.failure.is_some() {
                return Shares { outputs: f64::INFINITY, state: f64::INFINITY };
            }
            Shares {
                outputs: output_gap(model, trial, &sampled, unsampled),
                state: state_gap(model, trial, &sampled, unsampled),
            }
        });
        Shares::worst(gaps.collect::<Vec<_>>().into_iter())
    }
}

/// The greatest gap between the outputs of two trajectories, as a share of the swing.
fn output_gap(model: &ReducedModel, trial: &Trial, a: &Trajectory, b: &Trajectory) -> f64 {
    let mut greatest: f64 = 0.0;
    for (of_a, of_b) in trial.output_curves(model, a).iter().zip(&trial.output_curves(model, b)) {
        for (a, b) in of_a.reduced.iter().zip(&of_b.reduced) {
            greatest = greatest.max((a - b).abs() / of_a.yardstick);
        }
    }
    greatest
}

/// The worst field's root mean square gap between two trajectories, as a share of its variation.
fn state_gap(model: &ReducedModel, trial: &Trial, a: &Trajectory, b: &Trajectory) -> f64 {
    let fields = model.space.basis.fields.iter().zip(&trial.yardstick.variations);
    let shares = fields.map(|(field, variation)| {
        let modes = || field.range.clone();
        let gap = |level| distance(&a.state(level)[modes()], &b.state(level)[modes()]);
        // A weighted inner product has its own unit of length.
        let unit = field.modes.col(0).norm_l2();
        root_mean_square((0..a.levels()).map(gap)) * unit / variation
    });
    shares.fold(0.0, f64::max)
}
