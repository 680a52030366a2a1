//! What is kept of the snapshots.

use super::accumulator::Accumulator;
use crate::assemble::{Block, System};
use crate::error::Result;
use crate::findings::Note;
use crate::plan::Landmarks;
use crate::plan::Plan;
use crate::problem::Offset;

/// All that POD needs to know of some snapshots.
#[derive(Clone, Debug)]
pub struct Summary {
    /// Those of the state, and then any sampled functions.
    pub fields: Vec<Accumulator>,
    /// The run that each landmark is from. `None` if some of the snapshots left no landmarks.
    pub landmark_runs: Option<Vec<usize>>,
    /// How any files of snapshots were read.
    pub notes: Vec<Note>,
}

/// A sampled function has none, nor has a velocity.
pub fn offset_of(plan: &Plan, system: &System, block: &Block) -> Option<Offset> {
    let is_rate = system.physics.is_rate(system.block_of(block.range.start as u32));
    plan.offset.filter(|_| system.is_of_state(block) && !is_rate)
}

impl Summary {
    pub fn new(plan: &Plan, system: &System, landmarks: Landmarks) -> Self {
        let fields = system.recorded_blocks().into_iter();
        let fields = fields
            .map(|block| Accumulator::new(block.range.len(), offset_of(plan, system, &block)));
        Self {
            fields: fields.collect(),
            landmark_runs: (landmarks == Landmarks::Keep).then(Vec::new),
            notes: Vec::new(),
        }
    }

    pub fn landmarks(&self) -> Landmarks {
        if self.landmark_runs.is_some() { Landmarks::Keep } else { Landmarks::Skip }
    }

    pub fn merge(&mut self, other: &Self) -> Result<()> {
        self.notes.extend_from_slice(&other.notes);
        let runs = self.landmark_runs.take().zip(other.landmark_runs.as_ref());
        self.landmark_runs = runs.map(|(own, other)| [&own[..], other].concat());
        self.fields.iter_mut().zip(&other.fields).try_for_each(|(own, other)| own.merge(other))
    }
}
