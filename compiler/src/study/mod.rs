//! `romc study`: the paper's methods side by side, over a range of basis sizes.
//!
//! `offline` builds a candidate for each method and size, `online` runs them, and `results` and
//! `page` report. `contest` lends the same methods to the benchmarks.

pub mod contest;
mod ecsw;
mod forms;
mod literal;
mod method;
mod offline;
mod online;
mod page;
mod results;
mod sizes;
#[cfg(test)]
mod tests;
mod view;

pub use page::PAGE_START;
pub use results::{CSV_START, Results};

use crate::basis::Progress;
use crate::error::Result;
use crate::fom::FullModel;
use crate::plan::{Nonlinearity, Plan};
use crate::projection::Projection;
use forms::Forms;
use offline::Trained;

/// What to compare. Empty lists stand for the defaults.
#[derive(Default)]
pub struct Scope {
    /// The shares of discarded energy at which the bases are cut.
    pub eps: Vec<f64>,
    pub projections: Vec<Projection>,
    /// What the flags ask to become of functions.
    pub nonlinearity: Option<Nonlinearity>,
    /// Whether to run every training point, and the midpoints between them, beside the tests.
    pub sweep: bool,
}

/// A function that runs a stage of the work under its title, and shows its progress.
type Stages<'a> = &'a dyn Fn(&'static str, &mut dyn FnMut(Progress) -> Result<()>) -> Result<()>;

/// Runs `work` as one of the `stages`, and returns its result.
fn stage<T>(
    stages: Stages,
    title: &'static str,
    mut work: impl FnMut(Progress) -> Result<T>,
) -> Result<T> {
    let mut result = None;
    stages(title, &mut |progress| {
        result = Some(work(progress)?);
        Ok(())
    })?;
    Ok(result.expect("a stage runs its work"))
}

/// Trains, builds every candidate, and runs them all beside the full model.
pub fn study<'a>(plan: &'a Plan<'a>, scope: &Scope, stages: Stages) -> Result<Results<'a>> {
    let problem = plan.problem;
    let mut notes = Vec::new();
    let forms = Forms::new(plan, scope, &mut notes)?;
    let trained = stage(stages, "training", |progress| {
        Trained::new(plan, scope, &forms, &mut notes, progress)
    })?;
    let full = FullModel::new(problem, forms.original());
    let mut candidates = stage(stages, "reducing", |progress| trained.exact(&mut notes, progress))?;
    candidates.extend(stage(stages, "making local bases", |_| trained.local(&mut notes))?);
    candidates.extend(stage(stages, "training ECSW", |progress| {
        trained.ecsw(&full, &mut notes, progress)
    })?);

    let largest = trained.covering_basis(&candidates)?;
    let bench = online::Bench {
        full: &full,
        outputs: forms.outputs(),
        largest: &largest,
        candidates: &candidates,
    };
    let (mut rows, galleries) =
        stage(stages, "running and timing", |progress| bench.tests(progress))?;
    if scope.sweep && problem.train.is_empty() {
        notes.push("there are no training runs to sweep".into());
    } else if scope.sweep {
        rows.extend(stage(stages, "sweeping", |progress| bench.sweep(&mut notes, progress))?);
    }
    let unknowns = full.system.size();
    let solver = full.solver();
    Ok(Results {
        plan,
        problem,
        unknowns,
        solver,
        sizes: trained.sizes.clone(),
        fields: trained.fields(),
        rows,
        galleries,
        notes,
    })
}
