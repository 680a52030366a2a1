//! Turns a summary of snapshots into a spectrum, and adds further runs to a spectrum.

use faer::{Mat, MatRef};

use super::accumulator::Accumulator;
use super::summary::Summary;
use super::train::add_runs;
use crate::assemble::{Assembly, System};
use crate::basis::inner_product::{decompose, weighted};
use crate::basis::spectrum::{FINE_MODES, FieldSpectrum, Spectrum};
use crate::error::Result;
use crate::linalg;
use crate::plan::Plan;
use crate::problem::Run;

/// The coordinates `dual`ᵀ x of each landmark x, as columns in the given `order`.
fn coordinates(accumulator: &Accumulator, dual: MatRef<f64>, order: &[usize]) -> Mat<f64> {
    let of_columns = linalg::product(dual.transpose(), accumulator.factor());
    let coefficients = accumulator.landmarks.columns(of_columns.ncols());
    let all = linalg::product(of_columns.as_ref(), coefficients.as_ref());
    Mat::from_fn(all.nrows(), order.len(), |i, j| all[(i, order[j])])
}

impl Spectrum {
    /// The POD of each field and function of a summary.
    pub fn of_summary(plan: &Plan, system: &System, summary: Summary) -> Result<Self> {
        let Summary { fields, mut landmark_runs, notes } = summary;
        let count = fields[0].count;
        // Shards bring their landmarks in another order, which must not change the clusters.
        let runs = landmark_runs.as_deref().unwrap_or_default();
        let mut order: Vec<usize> = (0..runs.len()).collect();
        order.sort_by_key(|landmark| runs[*landmark]);
        if let Some(runs) = &mut landmark_runs {
            runs.sort_unstable();
        }

        let blocks = system.recorded_blocks();
        let fields = fields.into_iter().zip(&blocks).map(|(mut accumulator, block)| {
            accumulator.compress()?;
            let (modes, singular_values) = decompose(plan, system, block, accumulator.factor())?;
            let leading = modes.subcols(0, modes.ncols().min(FINE_MODES));
            let landmarks = if order.is_empty() {
                Mat::zeros(leading.ncols(), 0)
            } else {
                let dual = weighted(plan, system, block, leading);
                coordinates(&accumulator, dual.as_ref().map_or(leading, Mat::as_ref), &order)
            };
            Ok(FieldSpectrum {
                modes,
                singular_values,
                mean: accumulator.mean,
                landmarks,
                pinned: 0,
                test: None,
            })
        });
        let mut fields = fields.collect::<Result<Vec<_>>>()?;
        let functions = fields.split_off(system.blocks.len());
        Ok(Self {
            fields,
            functions,
            count,
            landmark_runs,
            bound_factor: None,
            peaks: Vec::new(),
            notes,
        })
    }

    /// Simulates the runs of `training` from number `first` on, and adds them to the spectrum.
    pub fn add_runs(
        &mut self,
        plan: &Plan,
        assembly: &Assembly,
        training: &[Run],
        first: usize,
    ) -> Result<()> {
        let fields = self.fields.drain(..).chain(self.functions.drain(..)).map(|field| {
            let FieldSpectrum { modes, singular_values, mean, landmarks, .. } = field;
            Accumulator::from_modes(
                modes.as_ref(),
                &singular_values,
                landmarks.as_ref(),
                self.count,
                mean,
            )
        });
        let summary = Summary {
            fields: fields.collect(),
            landmark_runs: self.landmark_runs.take(),
            notes: std::mem::take(&mut self.notes),
        };
        let runs: Vec<(usize, &Run)> = training.iter().enumerate().skip(first).collect();
        let summary = add_runs(summary, plan, assembly, &runs, &|_, _| {})?;
        *self = Self::of_summary(plan, &assembly.polynomial, summary)?;
        Ok(self.choose_peaks(plan, assembly, training)?)
    }
}
