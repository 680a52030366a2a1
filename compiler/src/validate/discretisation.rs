//! The error of the full model itself, from another grid and from half the step.
//!
//! Richardson's estimate turns the difference of two runs into the error of the one that is reduced.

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
    pub share: f64,
}

#[derive(Default)]
pub struct OwnErrors {
    pub estimates: Vec<(Refinement, Vec<Estimate>)>,
    pub warnings: Vec<Warning>,
}

/// Each probe's values at the levels of the original step.
type Series = Vec<Vec<f64>>;

struct Study<'a> {
    /// With only outputs that mean the same on every grid, and only `run`.
    problem: Problem,
    model: &'a Equations,
    plan: &'a Plan<'a>,
    /// That of the grid's error.
    order: usize,
    run: Run,
    /// The cost of that run.
    work: f64,
    /// The least swing that each probe counts as having.
    floors: Vec<f64>,
}

/// If the equations are `ill_written`, every grid is wrong, and a finer one is not advised.
pub fn examine(exam: &Exam, is_ill_written: bool) -> OwnErrors {
    let mut findings = OwnErrors::default();
    let (Model::Equations(model), Checks::On) = (&exam.problem.model, exam.plan.checks) else {
        return findings;
    };
    let study = Study::new(exam, model);
    let finer = model.grid.axes.len() == 1 || 8.0 * study.work < CHEAP;
    let other_grid = || {
        let factors = [2.0, 0.5].into_iter().skip(usize::from(!finer));
        let mut factors = factors.filter(|_| !model.grid.axes.is_empty());
        factors.find_map(|factor| Some((factor, study.series(Refinement::Grid, factor)?)))
    };
    let has_time = !exam.problem.model.is_steady();
    let half_step = || Some((2.0, has_time.then(|| study.series(Refinement::Step, 2.0))??));
    let (own, (grid, step)) =
        rayon::join(|| study.series(Refinement::Step, 1.0), || rayon::join(other_grid, half_step));

    for (refinement, other) in [(Refinement::Grid, grid), (Refinement::Step, step)] {
        let (Some(own), Some((factor, other))) = (&own, other) else { continue };
        let estimates = study.estimates(refinement, own, &other, factor);
        let explained = is_ill_written && refinement == Refinement::Grid;
        if let Some(worst) =
            worst(&estimates).filter(|worst| worst.share > DEFAULT_LIMIT && !explained)
        {
            let enough =
                (factor > 1.0).then(|| study.sufficient_factor(refinement, other)).flatten();
            findings.warnings.push(study.warning(refinement, worst, enough));
        }
        findings.estimates.push((refinement, estimates));
    }
    findings
}

pub fn worst(estimates: &[Estimate]) -> Option<&Estimate> {
    estimates.iter().max_by(|a, b| a.share.total_cmp(&b.share))
}

impl<'a> Study<'a> {
    fn new(exam: &'a Exam, model: &'a Equations) -> Self {
        let test = &exam.trials[0];
        let mut problem = exam.problem.clone();
        let labels = exam.assembly.outputs.labels();
        if problem.outputs.iter().any(|output| matches!(output.kind, OutputKind::Matrix { .. })) {
            // A formula may read a matrix's row.
            problem.outputs.retain(|own| {
                !matches!(own.kind, OutputKind::Matrix { .. } | OutputKind::Formula(_))
            });
        }
        let floor = |output: &Output| {
            labels
                .iter()
                .position(|label| *label == output.name)
                .map_or(0.0, |row| test.yardstick.swings[row])
        };
        let mut floors: Vec<f64> = problem.outputs.iter().map(floor).collect();
        if problem.outputs.is_empty() && exam.plan.source != Source::Balanced {
            for (field, name) in problem.names.fields.iter().enumerate() {
                let rows = &exam.assembly.original.blocks[field].range;
                let usual = test.yardstick.variations[field] / (rows.len() as f64).sqrt();
                for share in [0.23, 0.51, 0.79].into_iter().take(1 + 2 * model.grid.axes.len()) {
                    let at = model
                        .grid
                        .axes
                        .iter()
                        .map(|axis| axis.from + share * (axis.to - axis.from));
                    problem.outputs.push(Output {
                        name: name.clone(),
                        kind: OutputKind::Probe { of: Measured::Field(field), at: at.collect() },
                    });
                    floors.push(test.truth.widest_swing(rows).max(usual));
                }
            }
        }

        let whole = &test.planned.run;
        let steps = (exam.budget / 4).clamp(whole.steps.div_ceil(4), whole.steps);
        // Half steps see the line between two levels, so that a jump in an input is not moved.
        let signals = whole.signals.iter().map(|signal| {
            let times: Vec<f64> = (0..=steps).map(|level| whole.time(level)).collect();
            let values = times.iter().map(|time| signal.at(*time, &whole.parameters)).collect();
            Signal::Table(Samples { times, values, span: signal.span() })
        });
        let run = Run { signals: signals.collect::<Arc<[_]>>(), steps, ..whole.clone() };
        problem.train.clear();
        problem.test = vec![run.clone()];
        let order = if has_upwind(model) { 1 } else { 2 };
        Self {
            problem,
            model,
            plan: &exam.plan,
            order,
            work: steps as f64 * exam.full.step_cost(),
            run,
            floors,
        }
    }

    /// The probes with `factor` times as many cells on each axis, or steps. `None` if that fails.
    fn series(&self, refinement: Refinement, factor: f64) -> Option<Series> {
        let mut problem = self.problem.clone();
        let mut run = self.run.clone();
        if refinement == Refinement::Step {
            run.steps *= factor as usize;
            run.step /= factor;
            problem.time.step = run.step;
        } else if let Model::Equations(model) = &mut problem.model {
            model.grid.axes.iter_mut().for_each(|axis| *axis = axis.refined(factor));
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
        let mut levels = 0..;
        let record = |state: &[f64]| {
            if let Some(level) =
                levels.next().filter(|level| level % (run.steps / self.run.steps) == 0)
            {
                series.push(assembly.outputs.evaluate(state, &run.parameters, &run.inputs(level)));
            }
            Ok(())
        };
        FullModel::new(&problem, &assembly.original).simulate(&run, record).ok()?;
        Some(series)
    }

    fn estimates(
        &self,
        refinement: Refinement,
        own: &Series,
        other: &Series,
        factor: f64,
    ) -> Vec<Estimate> {
        let order = if refinement == Refinement::Grid {
            self.order
        } else {
            self.problem.time.scheme.order()
        };
        let gain = (1.0 - factor.powi(-(order as i32))).abs();
        let estimates = self.problem.outputs.iter().enumerate().map(|(row, output)| {
            // The start is given, not computed, and may not fit the boundary.
            let gaps =
                own.iter().zip(other).skip(1).map(|(own, other)| (own[row] - other[row]).abs());
            let error = gaps.fold(0.0, f64::max) / gain;
            let yardstick = swing(own.iter().map(|values| values[row])).max(self.floors[row]);
            Estimate { name: output.name.clone(), error, share: error / yardstick }
        });
        estimates.collect()
    }

    /// The least refinement that is within the limit, if a cheap one is, given the `twice` as fine.
    fn sufficient_factor(&self, refinement: Refinement, twice: Series) -> Option<f64> {
        let dimensions =
            if refinement == Refinement::Grid { self.model.grid.axes.len() } else { 1 };
        let factors = (1..8).map(|doublings| 2.0_f64.powi(doublings));
        let mut coarse = twice;
        for factor in
            factors.take_while(|factor| self.work * (2.0 * factor).powi(dimensions as i32) < CHEAP)
        {
            let fine = self.series(refinement, 2.0 * factor)?;
            if worst(&self.estimates(refinement, &coarse, &fine, 2.0))?.share <= DEFAULT_LIMIT / 2.0
            {
                return Some(factor);
            }
            coarse = fine;
        }
        None
    }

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
