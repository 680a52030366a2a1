//! What is kept of the snapshots.

use super::accumulator::{Accumulator, NEGLIGIBLE_ON_MESH};
use crate::assemble::{Block, System};
use crate::error::Result;
use crate::findings::Note;
use crate::plan::{Landmarks, Plan};
use crate::problem::Offset;

/// All that POD needs to know of some snapshots.
#[derive(Clone, Debug)]
pub struct Summary {
    /// An accumulator for each field of the state, and then for each sampled function.
    pub fields: Vec<Accumulator>,
    /// The run that each landmark is from. `None` if some of the snapshots left no landmarks.
    pub landmark_runs: Option<Vec<usize>>,
    /// How any files of snapshots were read.
    pub notes: Vec<Note>,
}

/// The kind of offset that a block has. Sampled functions and velocities have none.
pub fn offset_of(plan: &Plan, system: &System, block: &Block) -> Option<Offset> {
    let is_rate = system.physics.is_rate(system.block_of(block.range.start as u32));
    if system.is_of_state(block) && !is_rate { plan.offset } else { None }
}

impl Summary {
    pub fn new(plan: &Plan, system: &System, landmarks: Landmarks) -> Self {
        let fields = system.recorded_blocks().into_iter();
        let fields = fields.map(|block| {
            let offset = offset_of(plan, system, &block);
            let mut accumulator = Accumulator::new(block.range.len(), offset);
            // Without an offset, the energy is mostly that of the start, and the noise is far below it.
            if system.is_on_mesh() && offset.is_some() {
                accumulator.negligible = NEGLIGIBLE_ON_MESH;
            }
            accumulator
        });
        Self {
            fields: fields.collect(),
            landmark_runs: (landmarks == Landmarks::Keep).then(Vec::new),
            notes: Vec::new(),
        }
    }

    /// Whether further snapshots should leave landmarks.
    pub fn landmarks(&self) -> Landmarks {
        if self.landmark_runs.is_some() { Landmarks::Keep } else { Landmarks::Skip }
    }

    /// Adds all the snapshots of another summary.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        self.notes.extend_from_slice(&other.notes);
        let runs = self.landmark_runs.take().zip(other.landmark_runs.as_ref());
        self.landmark_runs = runs.map(|(earlier, later)| [&earlier[..], later].concat());
        for (field, other) in self.fields.iter_mut().zip(&other.fields) {
            field.merge(other)?;
        }
        Ok(())
    }
}
