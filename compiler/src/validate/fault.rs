//! The ways in which a model fails its exam.

use super::exam::{Exam, Grade};
use super::outcome::{Miss, Outcome, Quantity, Trial};
use crate::findings::{Deviation, Subject, Symptom};
use crate::plan::Source;
use crate::projection::Projection;
use crate::reduce::Failure;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FaultKind {
    Unstable,
    /// In a run of the usual length.
    Inaccurate,
    /// In a long one.
    Drifts,
}

impl FaultKind {
    /// What failing this trial would be.
    pub fn of(trial: &Trial) -> Self {
        if trial.planned.purpose.is_long() { Self::Drifts } else { Self::Inaccurate }
    }
}

/// A fault as the exam finds it, before any cause is known.
pub struct Shortfall<'a> {
    pub kind: FaultKind,
    pub projection: Projection,
    /// Where it shows the most, unless it is an instability.
    pub trial: Option<&'a Trial>,
    pub failure: Option<Failure>,
    pub symptom: Symptom,
}

impl Exam<'_> {
    pub fn name(&self, quantity: Quantity) -> String {
        let name = match quantity {
            Quantity::Output(row) => self.assembly.outputs.labels().swap_remove(row),
            Quantity::Field(field) => self.assembly.original.blocks[field].name.clone(),
        };
        name.escape_debug().to_string()
    }

    fn deviation(&self, Miss { quantity, error, share }: Miss) -> Deviation {
        let subject = match quantity {
            Quantity::Output(_) => Subject::Output(self.name(quantity)),
            Quantity::Field(_) => Subject::Field(self.name(quantity)),
        };
        Deviation { subject, error, share }
    }

    /// The trial of one kind that went worst. A test that fails comes before any check.
    pub fn worst<'a>(
        &'a self,
        grade: &'a Grade,
        kind: FaultKind,
    ) -> Option<(&'a Trial, &'a Outcome)> {
        let pairs = self.trials.iter().zip(&grade.outcomes).enumerate();
        let ranked =
            pairs.filter(|(_, (trial, _))| FaultKind::of(trial) == kind).map(|(number, pair)| {
                let share = pair.1.judged.share;
                ((number < self.problem.test.len() && share > self.limit, share), pair)
            });
        ranked.reduce(|best, next| if next.0 > best.0 { next } else { best }).map(|(_, pair)| pair)
    }

    /// The worst fault of each kind that a projection has.
    pub fn shortfalls<'a>(&'a self, grade: &'a Grade) -> Vec<Shortfall<'a>> {
        let projection = grade.projection;
        let mut shortfalls = Vec::from_iter(grade.instability.map(|rate| Shortfall {
            kind: FaultKind::Unstable,
            projection,
            trial: None,
            failure: None,
            symptom: Symptom::Grows { rate },
        }));
        for kind in [FaultKind::Inaccurate, FaultKind::Drifts] {
            if let Some((trial, outcome)) = self.worst(grade, kind)
                && outcome.judged.share > self.limit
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

    /// Sets of inputs that move in step in all of the training, so that it cannot tell them apart.
    pub fn inputs_in_step(&self) -> Vec<Vec<usize>> {
        let count = self.problem.names.inputs.len();
        if !(2..=200).contains(&count) || self.plan.source == Source::Balanced {
            return Vec::new();
        }
        // Sums of products, of each input's departure from its first value.
        let mut products = vec![vec![0.0; count]; count];
        let mut origin = None;
        let mut moved = vec![false; count];
        for run in super::checks::spread(&self.training, 64) {
            let start = run.inputs(0);
            for inputs in run.inputs_by_level() {
                let origin = origin.get_or_insert_with(|| inputs.clone());
                for i in 0..count {
                    moved[i] |= inputs[i] != start[i];
                    let own = inputs[i] - origin[i];
                    (0..=i).for_each(|j| products[i][j] += own * (inputs[j] - origin[j]));
                }
            }
        }
        let in_step =
            |i: usize, j: usize| products[i][j].powi(2) > 0.999 * products[i][i] * products[j][j];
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
