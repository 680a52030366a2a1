//! The error of the full model itself, from another grid and from half the step.
//!
//! Richardson extrapolation turns the difference of two runs into the error of the run on the
//! problem's grid and step.

use std::sync::Arc;

use super::exam::{CHEAP, DEFAULT_LIMIT, Exam};
use super::truth::swing;
use crate::assemble;
use crate::expr::{Expr, Node, Operation, short};
use crate::findings::{FullModelError, Warning};
use crate::fom::FullModel;
use crate::plan::{Checks, Conservation, Plan, Source};
use crate::problem::{
    Equations, Measured, Model, Output, OutputKind, Problem, Run, Samples, Signal,
};

/// Where a field is probed if there are no outputs, as shares of each axis.
const PROBE_POSITIONS: [f64; 3] = [0.23, 0.51, 0.79];

/// What is refined to estimate an error: the grid, or the time step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Refinement {
    Grid,
    Step,
}

/// The estimated error of one output, or of a probe that stands in for the outputs.
#[derive(Clone, Debug)]
pub struct Estimate {
    pub name: String,
    pub error: f64,
    /// The error as a share of the swing.
    pub share: f64,
}

/// The errors that the full model has from its grid and its time step.
#[derive(Default)]
pub struct DiscretisationErrors {
    pub estimates: Vec<(Refinement, Vec<Estimate>)>,
    pub warnings: Vec<Warning>,
}

/// Each probe's values at the levels of the original step.
type Series = Vec<Vec<f64>>;

/// The first test, prepared to be repeated on other grids and with other steps.
struct RefinementStudy<'a> {
    /// The problem with `run` as its only run, and only the outputs that suit every grid.
    problem: Problem,
    model: &'a Equations,
    plan: &'a Plan<'a>,
    /// The order of convergence in space.
    grid_order: usize,
    run: Run,
    /// The cost of `run`, in the units of [`FullModel::step_cost`].
    work: f64,
    /// The least swing that each probe counts as having.
    floors: Vec<f64>,
}

/// Estimates the full model's errors, and warns of large ones. Equations that are ill written are
/// wrong on every grid, so a finer one is not advised for them.
pub fn examine(exam: &Exam, is_ill_written: bool) -> DiscretisationErrors {
    let mut errors = DiscretisationErrors::default();
    let Model::Equations(model) = &exam.problem.model else { return errors };
    if exam.plan.checks != Checks::On {
        return errors;
    }
    let study = RefinementStudy::new(exam, model);
    let (unrefined, (grid, step)) = rayon::join(
        || study.series(Refinement::Step, 1.0),
        || rayon::join(|| study.on_other_grid(), || study.with_half_step()),
    );
    let Some(unrefined) = unrefined else { return errors };

    for (refinement, refined) in [(Refinement::Grid, grid), (Refinement::Step, step)] {
        let Some((factor, refined)) = refined else { continue };
        let estimates = study.estimates(refinement, &unrefined, &refined, factor);
        let is_explained = is_ill_written && refinement == Refinement::Grid;
        if let Some(worst) = worst(&estimates)
            && worst.share > DEFAULT_LIMIT
            && !is_explained
        {
            let enough =
                if factor > 1.0 { study.sufficient_factor(refinement, refined) } else { None };
            errors.warnings.push(study.warning(refinement, worst, enough));
        }
        errors.estimates.push((refinement, estimates));
    }
    errors
}

/// The estimate with the greatest share.
pub fn worst(estimates: &[Estimate]) -> Option<&Estimate> {
    estimates.iter().max_by(|a, b| a.share.total_cmp(&b.share))
}

/// Adds probes of each field to the outputs, and returns the least swing that each counts as.
fn add_probes(problem: &mut Problem, exam: &Exam, model: &Equations) -> Vec<f64> {
    let test = &exam.trials[0];
    let axes = &model.grid.axes;
    let positions = if axes.is_empty() { &PROBE_POSITIONS[..1] } else { &PROBE_POSITIONS };
    let mut floors = Vec::new();
    for (field, name) in problem.names.fields.iter().enumerate() {
        let rows = &exam.assembly.original.blocks[field].range;
        let per_unknown = test.yardstick.variations[field] / (rows.len() as f64).sqrt();
        for share in positions {
            let at = axes.iter().map(|axis| axis.from + share * (axis.to - axis.from)).collect();
            let kind = OutputKind::Probe { of: Measured::Field(field), at };
            problem.outputs.push(Output { name: name.clone(), kind });
            floors.push(test.truth.widest_swing(rows).max(per_unknown));
        }
    }
    floors
}

/// The start of a run, as far as a quarter of the `budget` of steps allows.
fn shortened(whole: &Run, budget: usize) -> Run {
    let steps = (budget / 4).clamp(whole.steps.div_ceil(4), whole.steps);
    // Half steps see the line between two levels, so that a jump in an input is not moved.
    let signals = whole.signals.iter().map(|signal| {
        let times: Vec<f64> = (0..=steps).map(|level| whole.time(level)).collect();
        let values = times.iter().map(|time| signal.at(*time, &whole.parameters)).collect();
        Signal::Table(Samples { times, values, span: signal.span() })
    });
    Run { signals: signals.collect::<Arc<[_]>>(), steps, ..whole.clone() }
}

impl<'a> RefinementStudy<'a> {
    fn new(exam: &'a Exam, model: &'a Equations) -> Self {
        let test = &exam.trials[0];
        let mut problem = exam.problem.clone();
        let labels = exam.assembly.outputs.labels();
        if problem.outputs.iter().any(|output| matches!(output.kind, OutputKind::Matrix { .. })) {
            // A matrix fits only one grid, and a formula may read a matrix's row.
            problem.outputs.retain(|output| {
                !matches!(output.kind, OutputKind::Matrix { .. } | OutputKind::Formula(_))
            });
        }
        let floor = |output: &Output| {
            labels
                .iter()
                .position(|label| *label == output.name)
                .map_or(0.0, |row| test.yardstick.swings[row])
        };
        let floors = if problem.outputs.is_empty() && exam.plan.source != Source::Balanced {
            add_probes(&mut problem, exam, model)
        } else {
            problem.outputs.iter().map(floor).collect()
        };

        let run = shortened(&test.planned.run, exam.budget);
        problem.train.clear();
        problem.test = vec![run.clone()];
        Self {
            problem,
            model,
            plan: &exam.plan,
            grid_order: if has_upwind(model) { 1 } else { 2 },
            work: run.steps as f64 * exam.full.step_cost(),
            run,
            floors,
        }
    }

    /// The factor and the series of a grid twice as fine, or else of one half as fine.
    fn on_other_grid(&self) -> Option<(f64, Series)> {
        let dimensions = self.model.grid.axes.len();
        if dimensions == 0 {
            return None;
        }
        let can_afford_finer = dimensions == 1 || 8.0 * self.work < CHEAP;
        if can_afford_finer && let Some(finer) = self.series(Refinement::Grid, 2.0) {
            return Some((2.0, finer));
        }
        Some((0.5, self.series(Refinement::Grid, 0.5)?))
    }

    /// The factor and the series of half the time step, unless the model is steady.
    fn with_half_step(&self) -> Option<(f64, Series)> {
        if self.problem.model.is_steady() {
            return None;
        }
        Some((2.0, self.series(Refinement::Step, 2.0)?))
    }

    /// Runs with `factor` times as many steps, or cells on each axis. Returns `None` if that fails.
    fn series(&self, refinement: Refinement, factor: f64) -> Option<Series> {
        let mut problem = self.problem.clone();
        let mut run = self.run.clone();
        if refinement == Refinement::Step {
            run.steps *= factor as usize;
            run.step /= factor;
            problem.time.step = run.step;
        } else if let Model::Equations(model) = &mut problem.model {
            for axis in &mut model.grid.axes {
                *axis = axis.refined(factor);
            }
        }
        // Only the full model is wanted, so nothing is prepared for a basis.
        let plan = Plan {
            problem: &problem,
            source: Source::Training,
            conservation: Conservation::Nothing,
            ..self.plan.clone()
        };
        let assembly = assemble::assemble(&plan).ok()?;
        let mut series = Vec::new();
        let stride = run.steps / self.run.steps;
        let mut level: usize = 0;
        let record = |state: &[f64]| {
            if level.is_multiple_of(stride) {
                series.push(assembly.outputs.evaluate(state, &run.parameters, &run.inputs(level)));
            }
            level += 1;
            Ok(())
        };
        FullModel::new(&problem, &assembly.original).simulate(&run, record).ok()?;
        Some(series)
    }

    /// Richardson's estimate of the errors in `base`, from a series that is `factor` times as fine.
    fn estimates(
        &self,
        refinement: Refinement,
        base: &Series,
        refined: &Series,
        factor: f64,
    ) -> Vec<Estimate> {
        let order = if refinement == Refinement::Grid {
            self.grid_order
        } else {
            self.problem.time.scheme.order()
        };
        let divisor = (1.0 - factor.powi(-(order as i32))).abs();
        let estimates = self.problem.outputs.iter().enumerate().map(|(row, output)| {
            // The start is given, not computed, and may not fit the boundary.
            let levels = base.iter().zip(refined).skip(1);
            let gaps = levels.map(|(base, refined)| (base[row] - refined[row]).abs());
            let error = gaps.fold(0.0, f64::max) / divisor;
            let yardstick = swing(base.iter().map(|values| values[row])).max(self.floors[row]);
            Estimate { name: output.name.clone(), error, share: error / yardstick }
        });
        estimates.collect()
    }

    /// The least factor of refinement that brings the error well within the limit, if it is cheap
    /// to find. `twice` is the series at the factor 2.
    fn sufficient_factor(&self, refinement: Refinement, twice: Series) -> Option<f64> {
        let dimensions =
            if refinement == Refinement::Grid { self.model.grid.axes.len() } else { 1 };
        let mut coarse = twice;
        for doublings in 1..8 {
            let factor = 2.0_f64.powi(doublings);
            if self.work * (2.0 * factor).powi(dimensions as i32) >= CHEAP {
                break;
            }
            let fine = self.series(refinement, 2.0 * factor)?;
            let estimates = self.estimates(refinement, &coarse, &fine, 2.0);
            if worst(&estimates)?.share <= DEFAULT_LIMIT / 2.0 {
                return Some(factor);
            }
            coarse = fine;
        }
        None
    }

    /// The warning that advises refining by the factor that is `enough`, or else by 2.
    fn warning(&self, refinement: Refinement, worst: &Estimate, enough: Option<f64>) -> Warning {
        let factor = enough.unwrap_or(2.0);
        let error = |keys| FullModelError {
            output: worst.name.escape_debug().to_string(),
            error: worst.error,
            share: worst.share,
            keys,
            is_enough: enough.is_some(),
        };
        match refinement {
            Refinement::Grid => {
                let axes = self.model.grid.axes.iter();
                let sizes: Vec<String> = axes.map(|axis| axis.refined(factor).size_key()).collect();
                Warning::CoarseGrid(error(sizes.join(" and ")))
            }
            Refinement::Step => {
                Warning::LongStep(error(format!("`step: {}`", short(self.run.step / factor))))
            }
        }
    }
}

/// Whether a flux takes its value from upstream, which is only of first order.
fn has_upwind(model: &Equations) -> bool {
    let is_upwind = |part: &Expr| matches!(part.node(), Node::Binary(Operation::Upwind, ..));
    model.fields.iter().any(|field| field.rate.search(&is_upwind).is_some())
}
