//! The fewest points at which sampling adds less than a tenth to the error of the basis.

use super::search::{Score, Search};
use crate::error::Result;
use crate::reduce::{self, ReducedModel};
use crate::validate::{SampledFunction, Sampling, SamplingError, Shares, Unsampled};

const SHARE: f64 = 0.1;

/// In tolerances of the solver, a gap that says nothing of the points.
const NOISE: f64 = 30.0;

impl Search<'_> {
    /// The same model with other points, and the report of those. Without functions it stays as it is.
    pub fn choose_points(&self, ample: ReducedModel) -> Result<(ReducedModel, Option<Sampling>)> {
        if ample.functions.is_empty() {
            return Ok((ample, None));
        }
        let Some(standard) = Unsampled::new(self.exam, &ample) else {
            return Ok(reported(ample, None));
        };
        let noise = NOISE * reduce::default_settings::<f64>(&ample.space).tolerance;
        let excess = |gap: Shares| {
            let Shares { outputs, state } = standard.error;
            (gap.outputs / (SHARE * outputs).max(noise)).max(gap.state / (SHARE * state).max(noise))
        };
        let must_pass = self.score(&ample) == Score::Passes;
        let mut best = (standard.gap(&ample), None);
        let mut tried = Vec::new();
        let counts = std::iter::successors(Some(ample.space.modes().div_ceil(3)), |modes| {
            Some(modes + modes.div_ceil(5))
        });
        for modes in counts.take_while(|modes| *modes < crate::limits::SAMPLES).chain([usize::MAX])
        {
            let space = self.cutter.sample(ample.space.clone(), modes)?;
            if std::mem::replace(&mut tried, space.points()) == space.points() {
                continue;
            }
            let Some(model) = self.with_points(space)? else { break };
            let gap = standard.gap(&model);
            let is_enough = excess(gap) <= 1.0;
            if (is_enough || excess(gap) < 0.5 * excess(best.0))
                && (!must_pass || self.score(&model) == Score::Passes)
            {
                best = (gap, Some(model));
                if is_enough {
                    break;
                }
            }
        }
        let [own, of_basis] = [best.0, standard.error].map(|shares| shares.judged(self.exam));
        Ok(reported(best.1.unwrap_or(ample), Some(SamplingError { own, of_basis })))
    }

    /// `None` if it is too large.
    fn with_points(&self, space: crate::basis::Space) -> Result<Option<ReducedModel>> {
        let (assembly, sizes) = (&self.exam.assembly, [space.sizes(), space.points()].concat());
        if reduce::choose_projections(&assembly.polynomial, &sizes, space.bases(), self.projections)
            .is_err()
        {
            return Ok(None);
        }
        let mut model =
            reduce::reduce(assembly, space, self.projections, self.exam.plan.precision)?;
        Ok((model.drop_oversized(self.projections).is_ok() && self.fits(&model)).then_some(model))
    }
}

fn reported(
    model: ReducedModel,
    sampling_error: Option<SamplingError>,
) -> (ReducedModel, Option<Sampling>) {
    let functions = model.functions.iter().map(|own| SampledFunction {
        function: own.function.text.clone(),
        points: own.range.len(),
        of: own.function.sites.len(),
    });
    let sampling = Sampling { functions: functions.collect(), sampling_error };
    (model, Some(sampling))
}
