//! A basis that the user gives, in place of training.

use faer::Mat;

use super::inner_product::{weighted, whitening};
use super::spectrum::{FieldSpectrum, Spectrum};
use super::states::States;
use crate::assemble::{Block, System};
use crate::error::Result;
use crate::linalg;
use crate::plan::Plan;
use crate::problem::MatrixName;

/// A column that orthogonalising shrinks below this share of its length depends on the others.
const DEPENDENT: f64 = 1e-10;

/// Orthonormalises one block of the user's columns in their order, and drops the dependent ones.
fn gram_schmidt(states: &States, system: &System, block: &Block) -> Mat<f64> {
    let mut modes = Mat::zeros(block.range.len(), 0);
    for j in 0..states.count().min(crate::limits::MODES * system.blocks.len()) {
        let mut mode = linalg::column(&states.state(j)[block.range.clone()]).to_owned();
        let length = mode.norm_l2();
        // One pass can leave a nearly dependent column far from orthogonal.
        for _ in 0..2 {
            let along = linalg::product(modes.transpose(), mode.as_ref());
            linalg::add_product(mode.as_mut(), -1.0, modes.as_ref(), along.as_ref());
        }
        if mode.norm_l2() > DEPENDENT * length {
            linalg::append(&mut modes, (&mode / mode.norm_l2()).as_ref());
        }
    }
    modes
}

impl Spectrum {
    /// The user's own basis, made orthonormal in the order of its columns.
    pub fn given(plan: &Plan, system: &System, name: &MatrixName) -> Result<Self> {
        if system.original_blocks().len() < system.blocks.len() {
            let error =
                name.span.error("a given basis has no modes for the auxiliary fields of lifting");
            return Err(error.help("give `snapshots` in its place").into());
        }
        let states = States::read(name, plan, system)?;
        let fields = system.blocks.iter().map(|block| {
            let mut modes = gram_schmidt(&states, system, block);
            if let Some(weighted) = weighted(plan, system, block, modes.as_ref())
                && weighted.ncols() > 0
            {
                let [_, back] = whitening(block, modes.as_ref(), weighted.as_ref())?;
                modes = linalg::product(modes.as_ref(), back.as_ref());
            }
            Ok(FieldSpectrum {
                modes,
                singular_values: Vec::new(),
                mean: None,
                landmarks: Mat::new(),
                pinned: 0,
                test: None,
            })
        });
        Ok(Self {
            fields: fields.collect::<Result<_>>()?,
            functions: Vec::new(),
            count: 0.0,
            landmark_runs: None,
            bound_factor: None,
            peaks: Vec::new(),
            notes: states.notes,
        })
    }
}
