//! What the pictures show of a run: few enough numbers to keep for each method.

use super::method::Method;
use crate::assemble::{Block, Outputs, System};
use crate::problem::{Axis, Grid, Problem};

/// The most points along one side of a picture.
const PIXELS: usize = 200;
const FIELDS: usize = 3;
const SIGNALS: usize = 6;

/// What the numbers of one sampled state mean.
#[derive(Clone)]
pub struct Shape {
    /// The fields or the signals, each of which has an equal share of the numbers.
    pub names: Vec<String>,
    /// No axis, one, or two with the last varying fastest: its name, extent and shown points.
    pub axes: Vec<(String, [f64; 2], usize)>,
    pub times: Vec<f64>,
}

/// The sampled states of the full model, and of some methods with their n.
pub struct Gallery {
    pub view: Shape,
    pub full: Vec<Vec<f64>>,
    pub reduced: Vec<(Method, usize, Vec<Vec<f64>>)>,
}

impl Gallery {
    pub fn new(view: &View) -> Self {
        Self { view: view.shape.clone(), full: Vec::new(), reduced: Vec::new() }
    }
}

pub struct View<'a> {
    problem: &'a Problem,
    pub shape: Shape,
    levels: Vec<usize>,
    outputs: &'a Outputs,
    /// Without any, it shows the outputs.
    unknowns: Vec<usize>,
}

/// At most `most` of `0..count`, evenly spread, with both ends.
fn spread(count: usize, most: usize) -> Vec<usize> {
    let shown = count.min(most);
    (0..shown).map(|k| k * (count - 1) / (shown - 1).max(1)).collect()
}

/// The points of an axis that a picture shows. Its pixels are all of one size.
fn evenly(axis: &Axis, most: usize) -> Vec<usize> {
    let Some(cells) = axis.cells.as_ref().filter(|cells| !cells.even) else {
        return spread(axis.points, most);
    };
    let places =
        (0..most).map(|k| axis.from + (axis.to - axis.from) * k as f64 / (most - 1) as f64);
    let nearest = |at: f64| {
        (1..axis.points).take_while(|i| cells.nodes[i - 1].midpoint(cells.nodes[*i]) < at).count()
    };
    places.map(nearest).collect()
}

/// The fields that one row of pictures can show: the first that lies on a grid, and others on the same.
fn pictured(system: &System) -> Vec<&Block> {
    let mut blocks: Vec<&Block> = system.blocks.iter().collect();
    blocks.retain(|block| block.domain.grid().is_some_and(|grid| !grid.axes.is_empty()));
    if let Some(first) = blocks.first().copied() {
        blocks.retain(|block| block.domain == first.domain);
    }
    blocks.truncate(FIELDS);
    blocks
}

impl<'a> View<'a> {
    /// The views of the first test run: its outputs, and its fields.
    pub fn all(problem: &'a Problem, system: &System, outputs: &'a Outputs) -> Vec<Self> {
        let of_outputs = (outputs.rows() > 0).then(|| Self::of_outputs(problem, outputs));
        // Unknowns without a grid make a poor picture, so they only stand in for outputs.
        let has_fields = !pictured(system).is_empty() || of_outputs.is_none();
        of_outputs
            .into_iter()
            .chain(has_fields.then(|| Self::of_fields(problem, system, outputs)))
            .collect()
    }

    /// A view with that many axes, which shows nothing yet.
    fn empty(problem: &'a Problem, outputs: &'a Outputs, axes: usize) -> Self {
        let steps = problem.test[0].steps;
        let levels = match axes {
            0 => spread(steps + 1, 2 * PIXELS),
            1 => spread(steps + 1, PIXELS),
            _ => spread(steps + 1, 4).split_off(1),
        };
        let times = levels.iter().map(|level| *level as f64 * problem.time.step).collect();
        let shape = Shape { names: Vec::new(), axes: Vec::new(), times };
        Self { problem, shape, levels, outputs, unknowns: Vec::new() }
    }

    fn of_outputs(problem: &'a Problem, outputs: &'a Outputs) -> Self {
        let mut view = Self::empty(problem, outputs, 0);
        view.shape.names = outputs.labels().into_iter().take(SIGNALS).collect();
        view
    }

    /// A 3-D grid is cut across the middle of its last axis.
    fn of_fields(problem: &'a Problem, system: &System, outputs: &'a Outputs) -> Self {
        let pictured = pictured(system);
        let no_grid = Grid::default();
        let grid = pictured.first().and_then(|block| block.domain.grid()).unwrap_or(&no_grid);
        let mut view = Self::empty(problem, outputs, grid.axes.len());
        if pictured.is_empty() {
            view.unknowns = spread(system.size(), SIGNALS);
            let name = |unknown: &usize| match &system.blocks[system.block_of(*unknown as u32)] {
                block if block.range.len() == 1 => block.name.clone(),
                block => format!("{}[{}]", block.name, unknown - block.range.start),
            };
            view.shape.names = view.unknowns.iter().map(name).collect();
        } else {
            let most = if grid.axes.len() == 1 { PIXELS } else { PIXELS / 2 };
            let along = |k: usize| grid.axes.get(k).map_or(vec![0], |axis| evenly(axis, most));
            let middle = grid.axes.get(2).map_or(0, |axis| axis.points as isize / 2);
            for block in pictured {
                view.shape.names.push(block.name.clone());
                for i in along(0) {
                    view.unknowns.extend(along(1).into_iter().map(|j| {
                        block.range.start + grid.number([i as isize, j as isize, middle])
                    }));
                }
            }
            let axes = problem.names.axes.iter().zip(&grid.axes).take(2);
            view.shape.axes = axes
                .map(|(name, axis)| (name.clone(), [axis.from, axis.to], evenly(axis, most).len()))
                .collect();
        }
        view
    }

    pub fn shows(&self, level: usize) -> bool {
        self.levels.binary_search(&level).is_ok()
    }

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
