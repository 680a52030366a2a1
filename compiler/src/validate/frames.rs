//! The whole state of the full and of the reduced model, at some moments of one run.

use super::exam::Exam;
use super::outcome::Trial;
use crate::reduce::{Operator, ReducedModel};

/// Both states at one time, with the values that boundary conditions give.
#[derive(Debug)]
pub struct Frame {
    pub time: f64,
    pub full: Vec<f64>,
    pub reduced: Vec<f64>,
}

impl Frame {
    /// The reduced state less the full one.
    pub fn difference(&self) -> Vec<f64> {
        self.reduced.iter().zip(&self.full).map(|(reduced, full)| reduced - full).collect()
    }
}

/// A frame for each snapshot of a trial, as far as the reduced model got.
pub fn frames(exam: &Exam, model: &ReducedModel, operator: &Operator, trial: &Trial) -> Vec<Frame> {
    let run = &trial.planned.run;
    let trajectory = exam.trajectory(model, operator, run, exam.plan.precision);
    let reached = trial.truth.snapshots.iter().filter(|full| full.level < trajectory.levels());
    let frames = reached.map(|full| {
        let inputs = run.inputs(full.level);
        let complete = |state| exam.assembly.outputs.completed(state, &run.parameters, &inputs);
        let reduced = model.space.basis.reconstruct(&run.parameters, trajectory.state(full.level));
        Frame {
            time: run.time(full.level),
            full: complete(&full.state),
            reduced: complete(&reduced),
        }
    });
    frames.collect()
}
