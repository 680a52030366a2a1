//! Makes the spectrum by the method that the plan names.

use super::pod::shard::Shard;
use super::pod::store;
use super::pod::train::{Progress, read_snapshots, train};
use super::spectrum::Spectrum;
use crate::assemble::Assembly;
use crate::error::Result;
use crate::plan::{Plan, Source};

impl Spectrum {
    /// Makes or loads the spectrum. It uses only one `shard` of the training runs or snapshot
    /// files.
    pub fn new(plan: &Plan, assembly: &Assembly, shard: Shard, progress: Progress) -> Result<Self> {
        let mut spectrum = Self::of_source(plan, assembly, shard, progress)?;
        spectrum.choose_peaks(plan, assembly, &plan.problem.train)?;
        Ok(spectrum)
    }

    fn of_source(
        plan: &Plan,
        assembly: &Assembly,
        shard: Shard,
        progress: Progress,
    ) -> Result<Self> {
        let system = &assembly.polynomial;
        let summary = match plan.source {
            _ if !plan.saved.is_empty() => store::load(&plan.saved, plan, system)?,
            Source::Training => train(plan, assembly, shard, progress)?,
            Source::Snapshots(files) => read_snapshots(plan, assembly, files, shard)?,
            Source::Given(file) => return Self::given(plan, system, file),
            Source::Balanced => return Self::balanced(plan, assembly),
        };
        Self::of_summary(plan, system, summary)
    }
}
