//! The ways in which a model fails its exam.

use super::allowance::Quantity;
use super::checks::Planned;
use super::exam::{Exam, Grade};
use super::outcome::{Miss, Outcome, Trial};
use super::truth::Snapshot;
use crate::assemble::Assembly;
use crate::basis::Basis;
use crate::findings::{Deviation, Subject, Symptom};
use crate::linalg::distance;
use crate::plan::Source;
use crate::projection::Projection;
use crate::reduce::Failure;

/// The most inputs that are compared with each other, which takes the square of their number.
const MAX_COMPARED_INPUTS: usize = 200;

/// The most training runs that inputs are compared over.
const MAX_COMPARED_RUNS: usize = 64;

/// The squared correlation above which two inputs move in step.
const IN_STEP: f64 = 0.999;

/// The kinds of fault, in the order in which they are reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FaultKind {
    /// A disturbance grows where none does in the full model.
    Unstable,
    /// The model is off, or fails, in a run of the usual length.
    Inaccurate,
    /// The model is off, or fails, in a long run.
    Drifts,
}

impl FaultKind {
    /// The kind of fault that a model has if it fails this trial.
    pub fn of(trial: &Trial) -> Self {
        if trial.planned.purpose.is_long() { Self::Drifts } else { Self::Inaccurate }
    }
}

/// A fault as the exam finds it, before any cause is known.
pub struct Shortfall<'a> {
    pub kind: FaultKind,
    pub projection: Projection,
    /// The trial in which the fault shows the most. An instability has none.
    pub trial: Option<&'a Trial>,
    pub failure: Option<Failure>,
    pub symptom: Symptom,
}

impl Exam<'_> {
    /// The name of an output row or a field, escaped for a message.
    pub fn name(&self, quantity: Quantity) -> String {
        let name = match quantity {
            Quantity::Output(row) => self.assembly.outputs.labels().swap_remove(row),
            Quantity::Field(field) => self.assembly.original.blocks[field].name.clone(),
        };
        name.escape_debug().to_string()
    }

    fn deviation(&self, Miss { quantity, error, share, .. }: Miss) -> Deviation {
        let subject = match quantity {
            Quantity::Output(_) => Subject::Output(self.name(quantity)),
            Quantity::Field(_) => Subject::Field(self.name(quantity)),
        };
        Deviation { subject, error, share, tolerance: self.allowance.tolerance(quantity) }
    }

    /// The trial of one kind that went worst. A test that fails comes before any check.
    pub fn worst<'a>(
        &'a self,
        grade: &'a Grade,
        kind: FaultKind,
    ) -> Option<(&'a Trial, &'a Outcome)> {
        let mut worst = None;
        for (number, (trial, outcome)) in self.trials.iter().zip(&grade.outcomes).enumerate() {
            if FaultKind::of(trial) != kind {
                continue;
            }
            let is_failed_test = number < self.problem.test.len() && !outcome.passes();
            let rank = (is_failed_test, outcome.judged.excess);
            if worst.is_none_or(|(worst_rank, _, _)| rank > worst_rank) {
                worst = Some((rank, trial, outcome));
            }
        }
        worst.map(|(_, trial, outcome)| (trial, outcome))
    }

    /// The worst fault of each kind that a projection has.
    pub fn shortfalls<'a>(&'a self, grade: &'a Grade) -> Vec<Shortfall<'a>> {
        let projection = grade.projection;
        let mut shortfalls = Vec::new();
        if let Some(rate) = grade.instability {
            shortfalls.push(Shortfall {
                kind: FaultKind::Unstable,
                projection,
                trial: None,
                failure: None,
                symptom: Symptom::Grows { rate },
            });
        }
        for kind in [FaultKind::Inaccurate, FaultKind::Drifts] {
            if let Some((trial, outcome)) = self.worst(grade, kind)
                && !outcome.passes()
            {
                let symptom = self.symptom(trial, outcome);
                let failure = outcome.failure;
                shortfalls.push(Shortfall {
                    kind,
                    projection,
                    trial: Some(trial),
                    failure,
                    symptom,
                });
            }
        }
        shortfalls
    }

    fn symptom(&self, trial: &Trial, outcome: &Outcome) -> Symptom {
        let planned = &trial.planned;
        let run = self.name_run(planned);
        let deviation = self.deviation(outcome.judged);
        match outcome.failure {
            Some(Failure { time, error }) => Symptom::Fails { run, time, cause: error.to_string() },
            None if planned.purpose.is_long() => {
                Symptom::Drifts { run, deviation, time: planned.run.time(planned.full_steps) }
            }
            None => Symptom::IsOff { run, deviation },
        }
    }

    /// The greatest excess of a trial's own states, once they are projected on a basis. A reduced
    /// model with that basis can hardly do better.
    pub fn excess_of_projection(&self, basis: &Basis, trial: &Trial) -> f64 {
        let Assembly { polynomial, original, outputs, .. } = &*self.assembly;
        let Trial { planned: Planned { run, .. }, yardstick, truth, .. } = trial;
        let mut greatest: f64 = 0.0;
        let mut raise = |quantity, error: f64, yardstick: f64| {
            greatest = greatest.max(error / self.allowance.error(quantity, yardstick));
        };
        for Snapshot { level, state } in &truth.snapshots {
            let coordinates = basis.project(polynomial, &run.parameters, state);
            let nearest = basis.reconstruct(&run.parameters, &coordinates);
            let values = |state| outputs.evaluate(state, &run.parameters, &run.inputs(*level));
            for (row, (full, near)) in values(state).into_iter().zip(values(&nearest)).enumerate() {
                raise(Quantity::Output(row), (full - near).abs(), yardstick.swings[row]);
            }
            let judged_fields = if outputs.rows() == 0 { &original.blocks[..] } else { &[] };
            for (field, block) in judged_fields.iter().enumerate() {
                let error = distance(&state[block.range.clone()], &nearest[block.range.clone()]);
                raise(Quantity::Field(field), error, yardstick.variations[field]);
            }
        }
        greatest
    }

    /// Sets of inputs that move in step in all of the training, so that it cannot tell them apart.
    pub fn inputs_in_step(&self) -> Vec<Vec<usize>> {
        let count = self.problem.names.inputs.len();
        if !(2..=MAX_COMPARED_INPUTS).contains(&count) || self.plan.source == Source::Balanced {
            return Vec::new();
        }
        // The lower triangle of the Gram matrix of the inputs' departures from their first values.
        let mut gram = vec![vec![0.0; count]; count];
        let mut origin = None;
        let mut moved = vec![false; count];
        for run in super::checks::evenly_spaced(&self.training, MAX_COMPARED_RUNS) {
            let start = run.inputs(0);
            for inputs in run.inputs_by_level() {
                let origin = origin.get_or_insert_with(|| inputs.clone());
                for i in 0..count {
                    moved[i] |= inputs[i] != start[i];
                    let departure = inputs[i] - origin[i];
                    for j in 0..=i {
                        gram[i][j] += departure * (inputs[j] - origin[j]);
                    }
                }
            }
        }
        let in_step = |i: usize, j: usize| gram[i][j].powi(2) > IN_STEP * gram[i][i] * gram[j][j];
        let mut sets: Vec<Vec<usize>> = Vec::new();
        for input in (0..count).filter(|input| moved[*input]) {
            match sets.iter_mut().find(|set| in_step(input, set[0])) {
                Some(set) => set.push(input),
                None => sets.push(vec![input]),
            }
        }
        sets.retain(|set| set.len() > 1);
        sets
    }

    pub fn input_names(&self, inputs: &[usize]) -> Vec<String> {
        inputs.iter().map(|input| self.problem.names.inputs[*input].clone()).collect()
    }
}
