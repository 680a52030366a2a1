//! What the pictures show of a run: few enough numbers to keep for each method.

use super::method::Method;
use crate::assemble::{Block, Outputs, System};
use crate::problem::{Axis, Patch, Problem};

/// The most points along one side of a picture.
const PIXELS: usize = 200;

/// The most fields that are pictured.
const FIELDS: usize = 3;

/// The most outputs, or unknowns without a grid, that are plotted against time.
const SIGNALS: usize = 6;

/// One axis of a picture.
#[derive(Clone)]
pub struct PictureAxis {
    pub name: String,
    pub extent: [f64; 2],
    /// The number of points that are shown.
    pub points: usize,
}

/// What the numbers of one sampled state mean.
#[derive(Clone)]
pub struct Layout {
    /// The fields or the signals, each of which has an equal share of the numbers.
    pub names: Vec<String>,
    /// The axes in space, of which there are at most two. The last varies fastest.
    pub axes: Vec<PictureAxis>,
    /// The time of each sampled state.
    pub times: Vec<f64>,
}

/// The sampled states of one reduced model.
pub struct ReducedSamples {
    pub method: Method,
    pub modes: usize,
    pub states: Vec<Vec<f64>>,
}

/// The sampled states of the full model and of some reduced ones, in one view.
pub struct Gallery {
    pub layout: Layout,
    pub full: Vec<Vec<f64>>,
    pub reduced: Vec<ReducedSamples>,
}

impl Gallery {
    pub fn new(view: &View) -> Self {
        Self { layout: view.layout.clone(), full: Vec::new(), reduced: Vec::new() }
    }
}

/// A choice of the levels, and of the unknowns or the outputs, to show of the first test.
pub struct View<'a> {
    problem: &'a Problem,
    pub layout: Layout,
    levels: Vec<usize>,
    outputs: &'a Outputs,
    /// The unknowns that are shown. If there are none, the view shows the outputs.
    unknowns: Vec<usize>,
}

/// At most `most` of `0..count`, evenly spaced, with the first and the last.
fn evenly_spaced(count: usize, most: usize) -> Vec<usize> {
    let shown = count.min(most);
    (0..shown).map(|k| k * (count - 1) / (shown - 1).max(1)).collect()
}

/// The points of an axis that a picture shows. Pixels are all of one size, so on an uneven axis
/// each takes the nearest point.
fn shown_points(axis: &Axis, most: usize) -> Vec<usize> {
    let Some(cells) = axis.cells.as_ref().filter(|cells| !cells.even) else {
        return evenly_spaced(axis.points, most);
    };
    let places =
        (0..most).map(|k| axis.from + (axis.to - axis.from) * k as f64 / (most - 1) as f64);
    let nearest = |at: f64| {
        (1..axis.points).take_while(|i| cells.nodes[i - 1].midpoint(cells.nodes[*i]) < at).count()
    };
    places.map(nearest).collect()
}

/// The fields that one row of pictures can show: the first that lies on a grid, and others on the
/// same grid.
fn pictured(system: &System) -> Vec<&Block> {
    let mut blocks: Vec<&Block> = system.blocks.iter().collect();
    blocks.retain(|block| block.domain.patch().is_some_and(|patch| patch.axes().next().is_some()));
    if let Some(first) = blocks.first().copied() {
        blocks.retain(|block| block.domain == first.domain);
    }
    blocks.truncate(FIELDS);
    blocks
}

impl<'a> View<'a> {
    /// The views of the first test run: its outputs, and its fields.
    pub fn all(problem: &'a Problem, system: &System, outputs: &'a Outputs) -> Vec<Self> {
        let mut views = Vec::new();
        if outputs.rows() > 0 {
            views.push(Self::of_outputs(problem, outputs));
        }
        // Unknowns without a grid make a poor picture, so they only stand in for outputs.
        let blocks = pictured(system);
        if let Some(patch) = blocks.first().and_then(|block| block.domain.patch()) {
            views.push(Self::of_fields(problem, outputs, &blocks, patch));
        } else if views.is_empty() {
            views.push(Self::of_unknowns(problem, system, outputs));
        }
        views
    }

    /// A view with that many axes, which shows nothing yet.
    fn empty(problem: &'a Problem, outputs: &'a Outputs, axes: usize) -> Self {
        let steps = problem.test[0].steps;
        let levels = match axes {
            0 => evenly_spaced(steps + 1, 2 * PIXELS),
            1 => evenly_spaced(steps + 1, PIXELS),
            _ => evenly_spaced(steps + 1, 4).split_off(1),
        };
        let times = levels.iter().map(|level| *level as f64 * problem.time.step).collect();
        let layout = Layout { names: Vec::new(), axes: Vec::new(), times };
        Self { problem, layout, levels, outputs, unknowns: Vec::new() }
    }

    fn of_outputs(problem: &'a Problem, outputs: &'a Outputs) -> Self {
        let mut view = Self::empty(problem, outputs, 0);
        view.layout.names = outputs.labels().into_iter().take(SIGNALS).collect();
        view
    }

    /// A view of a few unknowns against time, for a model without a grid.
    fn of_unknowns(problem: &'a Problem, system: &System, outputs: &'a Outputs) -> Self {
        let mut view = Self::empty(problem, outputs, 0);
        view.unknowns = evenly_spaced(system.size(), SIGNALS);
        for &unknown in &view.unknowns {
            let block = &system.blocks[system.block_of(unknown as u32)];
            view.layout.names.push(if block.range.len() == 1 {
                block.name.clone()
            } else {
                format!("{}[{}]", block.name, unknown - block.range.start)
            });
        }
        view
    }

    /// A view of the fields on a grid. A 3-D grid is cut across the middle of its last axis.
    fn of_fields(
        problem: &'a Problem,
        outputs: &'a Outputs,
        blocks: &[&Block],
        patch: Patch,
    ) -> Self {
        let axes: Vec<Axis> = patch.axes().map(|axis| patch.axis(axis)).collect();
        let count = |k: usize| axes.get(k).map_or(1, |axis| axis.points);
        let mut view = Self::empty(problem, outputs, axes.len());
        let most = if axes.len() == 1 { PIXELS } else { PIXELS / 2 };
        let along = |k: usize| axes.get(k).map_or(vec![0], |axis| shown_points(axis, most));

        for block in blocks {
            view.layout.names.push(block.name.clone());
            for i in along(0) {
                for j in along(1) {
                    let point = (i * count(1) + j) * count(2) + count(2) / 2;
                    view.unknowns.push(block.range.start + point);
                }
            }
        }
        for (name, axis) in patch.axes().map(|axis| &problem.names.axes[axis]).zip(&axes).take(2) {
            view.layout.axes.push(PictureAxis {
                name: name.clone(),
                extent: [axis.from, axis.to],
                points: shown_points(axis, most).len(),
            });
        }
        view
    }

    /// Whether the view shows this level of the run.
    pub fn shows(&self, level: usize) -> bool {
        self.levels.binary_search(&level).is_ok()
    }

    /// The numbers that the view shows of a full state.
    pub fn sample(&self, level: usize, state: &[f64]) -> Vec<f64> {
        let run = &self.problem.test[0];
        let inputs = run.inputs(level);
        if self.unknowns.is_empty() {
            let outputs = self.outputs.evaluate(state, &run.parameters, &inputs);
            return outputs.into_iter().take(SIGNALS).collect();
        }
        let state = self.outputs.completed(state, &run.parameters, &inputs);
        self.unknowns.iter().map(|unknown| state[*unknown]).collect()
    }
}
