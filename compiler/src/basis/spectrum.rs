//! Every mode that the snapshots hold, with its singular value.

use faer::Mat;

use crate::assemble::{Block, System};
use crate::findings::{Note, Warning};

/// All the modes of a system in order of importance, from which a basis of any size can be cut.
#[derive(Clone, Debug)]
pub struct Spectrum {
    pub fields: Vec<FieldSpectrum>,
    /// The modes of each sampled function. A basis that the user gave has none.
    pub functions: Vec<FieldSpectrum>,
    /// The number of snapshots that the spectrum was made from, which is zero for the other
    /// sources.
    pub count: f64,
    /// The run that each landmark is from, in ascending order, or `None` if no landmarks were kept.
    pub landmark_runs: Option<Vec<usize>>,
    /// The error bound of balanced truncation is this times the sum of the discarded Hankel
    /// singular values. It is `None` where no bound holds.
    pub bound_factor: Option<f64>,
    /// For each extreme among the outputs, the candidates that a reduced model reads.
    pub peaks: Vec<Vec<usize>>,
    /// How any files of the user's own were read.
    pub notes: Vec<Note>,
}

/// The most modes of a field that its landmarks keep, and so that its local bases are made of.
pub const FINE_MODES: usize = 300;

/// The share of the energy that streaming the snapshots can lose to round-off.
const STREAMING_ERROR: f64 = 1e-14;

/// The modes of one field, or of one sampled function.
#[derive(Clone, Debug)]
pub struct FieldSpectrum {
    /// Orthonormal columns, in the mass matrix's inner product if the problem asks for that.
    pub modes: Mat<f64>,
    /// The singular value of each mode. A basis that the user gave has none.
    pub singular_values: Vec<f64>,
    /// The mean of the snapshots, if they were centred on it.
    pub mean: Option<Vec<f64>>,
    /// A column for each landmark, with its coordinates in the leading modes.
    pub landmarks: Mat<f64>,
    /// How many of the first modes every basis must have, for the field's total to be conserved.
    pub pinned: usize,
    /// The test basis Ψ of a Petrov–Galerkin projection, if it differs from the modes.
    pub test: Option<Mat<f64>>,
}

impl Spectrum {
    /// Picks the spectrum of the system `to` out of this one, which belongs to the system `from`.
    /// Returns `None` if `to` needs a field or a function that this spectrum lacks.
    pub fn select(&self, from: &System, to: &System) -> Option<Self> {
        let fields = to.blocks.iter().enumerate().map(|(k, block)| {
            let same = |other: &Block| other.definition == block.definition;
            let k =
                if block.definition.is_none() { k } else { from.blocks.iter().position(same)? };
            Some(self.fields[k].clone())
        });
        let functions = if to.sampled().is_empty() {
            Vec::new()
        } else if std::ptr::eq(from, to) {
            self.functions.clone()
        } else {
            return None;
        };
        let landmark_runs = self.landmark_runs.clone();
        Some(Self {
            fields: fields.collect::<Option<_>>()?,
            functions,
            count: self.count,
            landmark_runs,
            bound_factor: None,
            peaks: self.peaks.clone(),
            notes: Vec::new(),
        })
    }

    /// A warning for each function that was zero in all of the training, and that has too many
    /// sites to be evaluated at all of them.
    pub fn dormant(&self, system: &System) -> Vec<Warning> {
        let functions = self.functions.iter().zip(system.sampled());
        let dormant = functions.filter(|(spectrum, function)| {
            spectrum.rank() == 0 && function.sites.len() > crate::limits::SAMPLES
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
            self.modes_for(STREAMING_ERROR).min(self.modes.ncols())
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
