//! The error that sampling adds: the gap to the same reduced model with every point evaluated.

use rayon::prelude::*;

use super::exam::Exam;
use super::fault::FaultKind;
use super::outcome::Trial;
use super::truth::root_mean_square;
use crate::linalg::distance;
use crate::projection::{Precision, Projection};
use crate::reduce::RowSample;
use crate::reduce::{ReducedModel, Trajectory, default_settings};

/// The most multiply-adds that the runs with every point should take. The first always runs.
const WORK: f64 = 4e9;
const TRIALS: usize = 6;

/// The worst shares of the swings and of the variations.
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

    /// The one that a model is judged by.
    pub fn judged(self, exam: &Exam) -> f64 {
        if exam.assembly.outputs.rows() > 0 { self.outputs } else { self.state }
    }
}

/// Some runs of a model's space, with every point evaluated.
pub struct Unsampled<'a> {
    exam: &'a Exam<'a>,
    runs: Vec<(Projection, &'a Trial, Trajectory)>,
    /// Their error against the full model.
    pub error: Shares,
}

impl<'a> Unsampled<'a> {
    /// `None` if all of them fail, which is then no fault of sampling.
    pub fn new(exam: &'a Exam, model: &ReducedModel) -> Option<Self> {
        let system = &exam.assembly.polynomial;
        let sample = RowSample::whole(system);
        let modes = model.space.modes() as f64;
        let step = (system.size() + system.sites().len()) as f64 * (modes * (modes + 20.0) + 300.0);
        let usual =
            exam.trials.iter().filter(|trial| FaultKind::of(trial) == FaultKind::Inaccurate);
        let mut work = 0.0;
        let affordable = usual.take(TRIALS).take_while(|trial| {
            let is_first = work == 0.0;
            work += step * (trial.planned.run.steps * model.operators.len()) as f64;
            is_first || work < WORK
        });
        let jobs = affordable
            .flat_map(|trial| model.operators.iter().map(move |own| (own.projection, trial)));
        let runs = jobs.collect::<Vec<_>>().into_par_iter().with_max_len(1).filter_map(
            |(projection, trial)| {
                let run = &trial.planned.run;
                let initial = model.space.basis.initial_state(system, &run.parameters);
                let settings = default_settings(&model.space);
                let trajectory = sample
                    .simulation(exam.problem, &model.space, projection, run, settings)
                    .run(&initial, run);
                trajectory.failure.is_none().then_some((projection, trial, trajectory))
            },
        );
        let runs: Vec<_> = runs.collect();
        let errors = runs.iter().map(|(_, trial, trajectory)| {
            let outcome = trial.outcome(model, trajectory, exam.limit);
            let [outputs, state] = [outcome.outputs, outcome.fields]
                .map(|own| own.iter().fold(0.0, |most, miss| miss.share.max(most)));
            Shares { outputs, state }
        });
        (!runs.is_empty()).then_some(Self { exam, error: Shares::worst(errors), runs })
    }

    /// How far a model of the same space is from those runs.
    pub fn gap(&self, model: &ReducedModel) -> Shares {
        let gaps = self.runs.par_iter().with_max_len(1).map(|(projection, trial, standard)| {
            let operator = model.operator(*projection).expect("it has the same projections");
            let own = self.exam.trajectory(model, operator, &trial.planned.run, Precision::F64);
            if own.failure.is_some() {
                return Shares { outputs: f64::INFINITY, state: f64::INFINITY };
            }
            let curves = trial
                .output_curves(model, &own)
                .into_iter()
                .zip(trial.output_curves(model, standard));
            let outputs = curves.flat_map(|(own, standard)| {
                own.reduced
                    .into_iter()
                    .zip(standard.reduced)
                    .map(move |(a, b)| (a - b).abs() / own.yardstick)
            });
            let fields = model.space.basis.fields.iter().zip(&trial.yardstick.variations).map(
                |(field, variation)| {
                    let gap = |level| {
                        distance(
                            &own.state(level)[field.range.clone()],
                            &standard.state(level)[field.range.clone()],
                        )
                    };
                    // A weighted inner product has its own unit of length.
                    root_mean_square((0..own.levels()).map(gap)) * field.modes.col(0).norm_l2()
                        / variation
                },
            );
            Shares { outputs: outputs.fold(0.0, f64::max), state: fields.fold(0.0, f64::max) }
        });
        Shares::worst(gaps.collect::<Vec<_>>().into_iter())
    }
}
