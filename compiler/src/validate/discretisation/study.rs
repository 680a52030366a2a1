//! Repeats one run of the full model on another grid, or with another step.

use std::sync::Arc;

use crate::assemble;
use crate::expr::{
    Coordinate, Expr, Gather, GatherKind, Node, Operation, Over, Side, Symbol, UpwindOrder, short,
};
use crate::findings::{FullModelError, Warning};
use crate::fom::FullModel;
use crate::plan::{Conservation, Plan, Source};
use crate::problem::{Axis, DEFAULT_LIMIT, Equations, Model, Output, OutputKind, Problem, Run};
use crate::validate::exam::{CHEAP, Exam};
use crate::validate::truth::swing;

/// Where a field is probed if there are no outputs, as shares of each axis.
const PROBE_POSITIONS: [f64; 3] = [0.23, 0.51, 0.79];

/// The most work of a run on a mesh that is split once more.
const WORK_FOR_FINER_MESH: f64 = 4.0 * CHEAP;

/// Such a run may stop after this share of its steps.
const LEAST_OF_RUN: f64 = 0.25;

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
    /// The share after the first step.
    pub later_share: f64,
}

/// What one refinement of one run showed.
pub struct Refined {
    pub refinement: Refinement,
    /// How many times as fine the `series` is as the problem's own.
    pub factor: f64,
    pub series: Series,
    pub estimates: Vec<Estimate>,
}

/// The value of each row at each level of the original step. A row that a grid lacks is NaN.
pub type Series = Vec<Vec<f64>>;

/// A run, prepared to be repeated on other grids and with other steps.
pub struct RefinementStudy<'a> {
    /// The problem with `run` as its only run, and with probes if no output suits every grid.
    problem: Problem,
    plan: &'a Plan<'a>,
    pub run: Run,
    /// The cost of `run`, in the units of [`FullModel::step_cost`].
    pub work: f64,
    /// The label of each row, with the least swing that it counts as having.
    rows: Vec<(String, f64)>,
}

/// The estimate with the greatest share.
pub fn worst(estimates: &[Estimate]) -> Option<&Estimate> {
    estimates.iter().max_by(|a, b| a.share.total_cmp(&b.share))
}

/// Whether an output can be read on any grid. A matrix fits only one, and a formula may read a
/// matrix's row.
fn suits_every_grid(output: &Output, all: &[Output]) -> bool {
    let is_matrix = |output: &Output| matches!(output.kind, OutputKind::Matrix { .. });
    match output.kind {
        OutputKind::Formula(_) => !all.iter().any(is_matrix),
        _ => !is_matrix(output),
    }
}

/// The value of a field at a `share` of the way along each of its axes, or through its elements.
fn probe(model: &Equations, field: usize, share: f64) -> Expr {
    let value = Expr::symbol(Symbol::Field(field));
    let within = model.layout.fields[field].clone();
    if within.is_lumped() {
        return value;
    }
    let patch = model.layout.patch(field);
    let coordinates = patch.axes().map(|axis| {
        let from = patch.end(Side { axis, end: 0 });
        let to = patch.end(Side { axis, end: 1 });
        (axis, Coordinate::Value(from + share * (to - from)))
    });
    let mut coordinates: Vec<_> = coordinates.collect();
    if let Some(dual) = &model.layout.mesh {
        let elements =
            dual.mesh.elements.iter().filter(|element| within.0[&0].contains(&element.part));
        let elements: Vec<_> = elements.collect();
        let centre = elements[(share * elements.len() as f64) as usize].centre(&dual.mesh.nodes);
        coordinates.extend(centre.map(Coordinate::Value).into_iter().enumerate());
    }
    let at = Gather::new(GatherKind::At, Over::Point(coordinates));
    Expr::gather(Gather { within, ..at }, value)
}

/// Probes of each field, each with the least swing that it counts as having.
fn probes(exam: &Exam, model: &Equations) -> Vec<(Output, f64)> {
    let test = &exam.trials[0];
    let mut probes = Vec::new();
    for (field, name) in exam.problem.names.fields.iter().enumerate() {
        let rows = &exam.assembly.original.blocks[field].range;
        let per_unknown = test.yardstick.variations[field] / (rows.len() as f64).sqrt();
        let is_lumped = model.layout.fields[field].is_lumped();
        for share in if is_lumped { &PROBE_POSITIONS[..1] } else { &PROBE_POSITIONS } {
            let kind = OutputKind::Reading(probe(model, field, *share));
            let floor = test.truth.widest_swing(rows).max(per_unknown);
            probes.push((Output { name: name.clone(), kind }, floor));
        }
    }
    probes
}

impl<'a> RefinementStudy<'a> {
    pub fn new(exam: &'a Exam, run: Run) -> Self {
        let mut problem = Problem {
            train: Vec::new(),
            test: vec![run.clone()],
            tolerances: Vec::new(),
            operating: Vec::new(),
            ..exam.problem.clone()
        };
        let swings = exam.trials[0].yardstick.swings.iter().copied();
        let mut rows: Vec<_> = exam.assembly.outputs.labels().into_iter().zip(swings).collect();
        let outputs = &exam.problem.outputs;
        if let Model::Equations(model) = &exam.problem.model
            && !outputs.iter().any(|output| suits_every_grid(output, outputs))
            && exam.plan.source != Source::Balanced
        {
            for (probe, floor) in probes(exam, model) {
                rows.push((probe.name.clone(), floor));
                problem.outputs.push(probe);
            }
        }
        let work = run.steps as f64 * exam.full.step_cost();
        Self { problem, plan: &exam.plan, run, work, rows }
    }

    pub fn equations(&self) -> Option<&Equations> {
        match &self.problem.model {
            Model::Equations(model) => Some(model),
            Model::Operators(_) => None,
        }
    }

    fn axes(&self) -> &[Axis] {
        self.equations().map_or(&[], |model| &model.layout.grid.axes)
    }

    /// The most axes that any field has.
    fn dimensions(&self) -> usize {
        self.equations().map_or(0, |model| model.layout.dimensions())
    }

    /// Repeats the run with half the step, and `with_grid` on another grid too.
    pub fn refine(&self, with_grid: bool) -> Vec<Refined> {
        if self.rows.is_empty() {
            return Vec::new();
        }
        let on_other_grid = || if with_grid { self.on_other_grid() } else { None };
        let (unrefined, (grid, step)) = rayon::join(
            || self.series(Refinement::Step, 1.0),
            || rayon::join(on_other_grid, || self.with_half_step()),
        );
        let both = [(Refinement::Grid, grid), (Refinement::Step, step)].into_iter();
        let refined = both.filter_map(|(refinement, result)| {
            let (factor, series) = result?;
            let estimates = self.estimates(refinement, unrefined.as_ref()?, &series, factor);
            Some(Refined { refinement, factor, series, estimates })
        });
        refined.collect()
    }

    /// The factor and the series of a grid twice as fine, or else of one half as fine.
    fn on_other_grid(&self) -> Option<(f64, Series)> {
        let dimensions = self.dimensions();
        if dimensions == 0 {
            return None;
        }
        // A mesh of first order has no coarser one, so a finer one may cost more.
        let has_coarser = self.problem.model.mesh().is_none_or(|mesh| mesh.coarse.is_some());
        let affordable = if has_coarser { CHEAP } else { WORK_FOR_FINER_MESH };
        let share = if dimensions == 1 { 1.0 } else { (affordable / (8.0 * self.work)).min(1.0) };
        let steps = (share * self.run.steps as f64).ceil() as usize;
        if share >= if has_coarser { 1.0 } else { LEAST_OF_RUN }
            && let Some(finer) = self.first_steps(steps, Refinement::Grid, 2.0)
        {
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
        self.first_steps(self.run.steps, refinement, factor)
    }

    /// The start of such a series, over so many of the problem's own `steps`.
    fn first_steps(&self, steps: usize, refinement: Refinement, factor: f64) -> Option<Series> {
        let mut problem = self.problem.clone();
        let mut run = Run { steps, ..self.run.clone() };
        if refinement == Refinement::Step {
            run.steps *= factor as usize;
            run.step /= factor;
            problem.time.step = run.step;
        } else if let Model::Equations(model) = &mut problem.model {
            for axis in &mut model.layout.grid.axes {
                *axis = axis.refined(factor);
            }
            if let Some(dual) = &mut model.layout.mesh {
                *dual = Arc::new(dual.rescaled(factor)?);
            }
            problem.outputs.retain(|output| suits_every_grid(output, &self.problem.outputs));
        }
        // Only the full model is wanted, so nothing is prepared for a basis.
        let plan = Plan {
            problem: &problem,
            source: Source::Training,
            conservation: Conservation::Nothing,
            ..self.plan.clone()
        };
        let assembly = assemble::assemble(&plan).ok()?;
        // The rows that this grid has come in the same order as all the rows.
        let mut labels = assembly.outputs.labels().into_iter().enumerate().peekable();
        let places =
            self.rows.iter().map(|(wanted, _)| labels.next_if(|(_, label)| label == wanted));
        let places: Vec<Option<usize>> = places.map(|found| Some(found?.0)).collect();
        let mut series = Vec::new();
        let stride = run.steps / steps;
        let mut level: usize = 0;
        let record = |state: &[f64]| {
            if level.is_multiple_of(stride) {
                let values = assembly.outputs.evaluate(state, &run.parameters, &run.inputs(level));
                let value = |place: &Option<usize>| place.map_or(f64::NAN, |place| values[place]);
                series.push(places.iter().map(value).collect());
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
        let order = match refinement {
            Refinement::Grid if self.equations().is_some_and(has_upwind) => 1,
            Refinement::Grid => 2,
            Refinement::Step => self.problem.time.scheme.order(),
        };
        let divisor = (1.0 - factor.powi(-(order as i32))).abs();
        let rows = self.rows.iter().enumerate().filter(|(row, _)| !refined[1][*row].is_nan());
        let estimates = rows.map(|(row, (label, floor))| {
            // The start is given, not computed, and may not fit the boundary.
            let levels = base.iter().zip(refined).skip(1);
            let gaps = levels.map(|(base, refined)| (base[row] - refined[row]).abs());
            let error = gaps.clone().fold(0.0, f64::max) / divisor;
            let later_error = gaps.skip(1).fold(0.0, f64::max) / divisor;
            let yardstick = swing(base.iter().map(|values| values[row])).max(*floor);
            Estimate {
                name: label.clone(),
                error,
                share: error / yardstick,
                later_share: later_error / yardstick,
            }
        });
        estimates.collect()
    }

    /// The least factor of refinement that brings the error well within the limit, if it is cheap
    /// to find. `twice` is the series at the factor 2.
    pub fn sufficient_factor(&self, refinement: Refinement, twice: Series) -> Option<f64> {
        let dimensions = if refinement == Refinement::Grid { self.dimensions() } else { 1 };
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
    pub fn warning(
        &self,
        refinement: Refinement,
        worst: &Estimate,
        enough: Option<f64>,
    ) -> Warning {
        let factor = enough.unwrap_or(2.0);
        let error = |keys| FullModelError {
            output: worst.name.escape_debug().to_string(),
            error: worst.error,
            share: worst.share,
            keys,
            is_enough: enough.is_some(),
        };
        match refinement {
            Refinement::Grid if self.problem.model.mesh().is_some() => {
                Warning::CoarseGrid(error("a mesh with elements of half the size".into()))
            }
            Refinement::Grid => {
                let axes = self.axes().iter();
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
    let is_upwind = |part: &Expr| {
        matches!(part.node(), Node::Binary(Operation::Upwind(UpwindOrder::First), ..))
    };
    model.fields.iter().any(|field| field.rate.search(&is_upwind).is_some())
}
