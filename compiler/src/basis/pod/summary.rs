//! What is kept of the snapshots.

use super::accumulator::Accumulator;
use super::landmarks::Landmarks;
use crate::assemble::{Block, System};
use crate::error::Result;
use crate::problem::{Offset, Problem};

/// All that POD needs to know of some snapshots.
#[derive(Clone, Debug)]
pub struct Summary {
    /// Those of the state, and then any sampled functions.
    pub fields: Vec<Accumulator>,
    /// The run that each landmark is from. `None` if some of the snapshots left no landmarks.
    pub landmark_runs: Option<Vec<usize>>,
}

/// A sampled function has none, nor has a velocity.
pub fn offset_of(problem: &Problem, system: &System, block: &Block) -> Option<Offset> {
    let is_rate = system.physics.is_rate(system.block_of(block.range.start as u32));
    problem.pod.offset.filter(|_| system.is_of_state(block) && !is_rate)
}

impl Summary {
    pub fn new(problem: &Problem, system: &System, landmarks: Landmarks) -> Self {
        let fields = system.recorded_blocks().into_iter();
        let fields = fields
            .map(|block| Accumulator::new(block.range.len(), offset_of(problem, system, &block)));
        Self {
            fields: fields.collect(),
            landmark_runs: (landmarks == Landmarks::Keep).then(Vec::new),
        }
    }

    pub fn landmarks(&self) -> Landmarks {
        if self.landmark_runs.is_some() { Landmarks::Keep } else { Landmarks::Skip }
    }

    pub fn merge(&mut self, other: &Self) -> Result<()> {
        let runs = self.landmark_runs.take().zip(other.landmark_runs.as_ref());
        self.landmark_runs = runs.map(|(own, other)| [&own[..], other].concat());
        self.fields.iter_mut().zip(&other.fields).try_for_each(|(own, other)| own.merge(other))
    }
}
