//! The fewest points at which sampling adds less than a tenth to the error of the basis.

use super::search::Search;
use crate::error::Result;
use crate::reduce::{self, ReducedModel};
use crate::validate::{SampledFunction, Sampling, SamplingError, Shares, Unsampled};

/// The share of the basis's error that sampling may add.
const ALLOWED_SHARE: f64 = 0.1;

/// A gap below this many tolerances of the solver is noise, and says nothing of the points.
const NOISE: f64 = 30.0;

/// The numbers of function modes to try for a basis of so many `modes`. They start at a third of
/// that, grow by a fifth, and end with all.
fn function_mode_counts(modes: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(modes.div_ceil(3)), |count| Some(count + count.div_ceil(5)))
        .take_while(|count| *count < crate::limits::SAMPLES)
        .chain([usize::MAX])
}

impl Search<'_> {
    /// Rebuilds a model that has `ample` points with the fewest that are enough, and reports on
    /// them. A model without functions stays as it is. One that `passes` must go on doing so.
    pub fn choose_points(
        &self,
        ample: ReducedModel,
        passes: Option<bool>,
    ) -> Result<(ReducedModel, Option<Sampling>)> {
        if ample.functions.is_empty() {
            return Ok((ample, None));
        }
        let Some(unsampled) = Unsampled::new(self.exam, &ample) else {
            return Ok(with_report(ample, None));
        };
        let noise = NOISE * reduce::default_settings::<f64>(&ample.space).tolerance;
        let allowed = |of_basis: f64| (ALLOWED_SHARE * of_basis).max(noise);
        // The excess is a gap over what is allowed, so 1 or less is enough.
        let excess = |gap: Shares| {
            let Shares { outputs, state } = unsampled.error;
            (gap.outputs / allowed(outputs)).max(gap.state / allowed(state))
        };
        let must_pass = passes.unwrap_or_else(|| self.passes(&ample));
        let mut best_gap = unsampled.gap(&ample);
        let mut best_model = None;
        let mut last_points = Vec::new();
        for modes in function_mode_counts(ample.space.modes()) {
            let space = self.cutter.sample(ample.space.clone(), modes)?;
            if space.points() == last_points {
                continue;
            }
            last_points = space.points();
            let Some(model) = self.with_points(space)? else { break };
            let gap = unsampled.gap(&model);
            let is_enough = excess(gap) <= 1.0;
            let is_better = is_enough || excess(gap) < 0.5 * excess(best_gap);
            if is_better && (!must_pass || self.passes(&model)) {
                best_gap = gap;
                best_model = Some(model);
                if is_enough {
                    break;
                }
            }
        }
        let error = SamplingError {
            of_sampling: best_gap.judged(self.exam),
            of_basis: unsampled.error.judged(self.exam),
        };
        Ok(with_report(best_model.unwrap_or(ample), Some(error)))
    }

    /// The model of a space with its points, or `None` if that is too large.
    fn with_points(&self, space: crate::basis::Space) -> Result<Option<ReducedModel>> {
        let assembly = &self.exam.assembly;
        let sizes = [space.sizes(), space.points()].concat();
        if reduce::choose_projections(&assembly.polynomial, &sizes, space.bases(), self.projections)
            .is_err()
        {
            return Ok(None);
        }
        let mut model =
            reduce::reduce(assembly, space, self.projections, self.exam.plan.precision)?;
        if model.drop_oversized(self.projections).is_err() || !self.fits(&model) {
            return Ok(None);
        }
        Ok(Some(model))
    }
}

/// Pairs a model with the report of its sampled functions.
fn with_report(
    model: ReducedModel,
    sampling_error: Option<SamplingError>,
) -> (ReducedModel, Option<Sampling>) {
    let functions = model.functions.iter().map(|reduced| SampledFunction {
        function: reduced.function.text.clone(),
        points: reduced.range.len(),
        of: reduced.function.sites.len(),
    });
    let sampling = Sampling { functions: functions.collect(), sampling_error };
    (model, Some(sampling))
}
