//! Every mode that the snapshots hold, with its singular value.

use faer::Mat;

use crate::assemble::{Block, System};
use crate::findings::{Note, Warning};

#[derive(Clone, Debug)]
pub struct Spectrum {
    pub fields: Vec<FieldSpectrum>,
    /// Those of the sampled functions. A basis that the user gave has none.
    pub functions: Vec<FieldSpectrum>,
    /// The number of snapshots that it was made from.
    pub count: f64,
    /// The run that each landmark is from, in ascending order. `None` if none were kept.
    pub landmark_runs: Option<Vec<usize>>,
    /// Under balanced truncation, the error bound is this times the discarded Hankel values, if there is one.
    pub bound_factor: Option<f64>,
    /// How any files of the user's own were read.
    pub notes: Vec<Note>,
}

/// The most modes of a field that its landmarks keep, and so that its local bases are made of.
pub const FINE_MODES: usize = 300;

#[derive(Clone, Debug)]
pub struct FieldSpectrum {
    /// Orthonormal columns, in the mass matrix's inner product if the problem asks for that.
    pub modes: Mat<f64>,
    /// Empty for a basis that the user gave.
    pub singular_values: Vec<f64>,
    pub mean: Option<Vec<f64>>,
    /// A column for each, with its coordinates in the leading modes.
    pub landmarks: Mat<f64>,
    /// How many of the first modes every basis must have, for the field's total to be conserved.
    pub pinned: usize,
    /// The rows that test the residual, if they are not the modes themselves.
    pub test: Option<Mat<f64>>,
}

impl Spectrum {
    /// The spectrum of system `to`, if each of its fields is also one of `from`, which has this one.
    pub fn select(&self, from: &System, to: &System) -> Option<Self> {
        let fields = to.blocks.iter().enumerate().map(|(k, block)| {
            let same = |other: &Block| other.definition == block.definition;
            let k =
                if block.definition.is_none() { k } else { from.blocks.iter().position(same)? };
            Some(self.fields[k].clone())
        });
        let is_same = std::ptr::eq(from, to);
        let functions = if to.sampled().is_empty() {
            Vec::new()
        } else {
            is_same.then(|| self.functions.clone())?
        };
        let landmark_runs = self.landmark_runs.clone();
        Some(Self {
            fields: fields.collect::<Option<_>>()?,
            functions,
            count: self.count,
            landmark_runs,
            bound_factor: None,
            notes: Vec::new(),
        })
    }

    /// A warning for each function that training never woke, and that has too many sites to use them all.
    pub fn dormant(&self, system: &System) -> Vec<Warning> {
        let functions = self.functions.iter().zip(system.sampled());
        let dormant = functions.filter(|(own, function)| {
            own.rank() == 0 && function.sites.len() > crate::limits::SAMPLES
        });
        let warnings = dormant
            .map(|(_, function)| Warning::DormantFunction { function: function.text.clone() });
        warnings.collect()
    }
}

impl FieldSpectrum {
    /// The number of modes that stand clear of the round-off of streaming.
    pub fn rank(&self) -> usize {
        if self.singular_values.is_empty() {
            self.modes.ncols()
        } else {
            self.modes_for(1e-14).min(self.modes.ncols())
        }
    }

    /// The least n whose discarded share of the energy is below `eps`.
    pub fn modes_for(&self, eps: f64) -> usize {
        let total: f64 = self.singular_values.iter().map(|sigma| sigma * sigma).sum();
        let mut discarded = 0.0;
        let tail = self.singular_values.iter().rev().take_while(|sigma| {
            discarded += *sigma * *sigma;
            discarded < eps * total
        });
        let modes = if total > 0.0 { self.singular_values.len() - tail.count() } else { 0 };
        modes.max(self.pinned)
    }
}
