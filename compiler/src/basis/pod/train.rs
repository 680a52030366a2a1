//! Streams the training runs, or the user's own snapshots, into a summary.

use rayon::prelude::*;

use super::landmarks::Selection;
use super::shard::Shard;
use super::summary::Summary;
use crate::assemble::{Assembly, Block, Moment, System};
use crate::basis::states::States;
use crate::error::Result;
use crate::expr::{Expr, uses};
use crate::fom::FullModel;
use crate::plan::{Landmarks, Plan};
use crate::problem::{MatrixName, Offset, Run};

/// A value of an auxiliary field or a function counts as infinite from this size on.
const HUGE: f64 = 1e100;

/// A callback that is told the number of steps done since its last call, and the total to do.
pub type Progress<'a> = &'a (dyn Fn(u64, u64) + Sync);

/// Turns states of the original model into snapshots of the one that is reduced.
struct Recorder<'a> {
    plan: &'a Plan<'a>,
    system: &'a System,
    parameters: &'a [f64],
    blocks: Vec<Block>,
    /// The initial state, if that is the offset which each snapshot is taken from.
    offset: Option<Vec<f64>>,
    /// The snapshot being made, followed by the values of any sampled functions.
    state: Vec<f64>,
    selection: Selection,
    /// The time level of the next snapshot.
    level: usize,
    summary: Summary,
}

impl<'a> Recorder<'a> {
    fn new(
        plan: &'a Plan<'a>,
        system: &'a System,
        parameters: &'a [f64],
        landmarks: Landmarks,
        selection: Selection,
    ) -> Self {
        let offset =
            (plan.offset == Some(Offset::Initial)).then(|| system.initial_offset(parameters));
        let state = vec![0.0; system.size() + system.sites().len()];
        let blocks = system.recorded_blocks();
        let summary = Summary::new(plan, system, landmarks);
        Self { plan, system, parameters, blocks, offset, state, selection, level: 0, summary }
    }

    /// Adds one state to the summary, with its auxiliary fields and its functions' values.
    fn record(&mut self, original: &[f64], inputs: &[f64]) -> Result<()> {
        self.state[..original.len()].copy_from_slice(original);
        self.system.lift(&mut self.state, self.parameters);
        if let Some(pointwise) = &self.system.pointwise {
            let (state, sites) = self.state.split_at_mut(self.system.size());
            let at = Moment::new(state, self.parameters, inputs);
            pointwise.evaluate(at, sites);
            if pointwise.functions.iter().any(|function| function.arguments.is_empty())
                && self.level % 2 == 1
            {
                let elsewhere = random_point(self.plan, self.selection.run, self.level);
                pointwise.evaluate_without_state(Moment { parameters: &elsewhere, ..at }, sites);
            }
        }
        if let Some(offset) = &self.offset {
            for (x, offset) in self.state.iter_mut().zip(offset) {
                *x -= offset;
            }
        }
        let mut landmark = Landmarks::Skip;
        if let Some(runs) = &mut self.summary.landmark_runs
            && self.selection.takes(self.level)
        {
            runs.push(self.selection.run);
            landmark = Landmarks::Keep;
        }
        self.level += 1;
        for (block, accumulator) in self.blocks.iter().zip(&mut self.summary.fields) {
            let snapshot = &self.state[block.range.clone()];
            if let Some(definition) = &block.definition
                && !snapshot.iter().all(|value| value.abs() < HUGE)
            {
                let names = &self.plan.problem.names;
                let point = names.point(self.parameters);
                let subject = if self.system.is_of_state(block) {
                    format!("lifting needs the field `{}`, which", names.show(definition))
                } else {
                    format!("`{}`", block.name)
                };
                let message = format!("{subject} is not finite in the run with {point}");
                let help = "keep the argument away from where it is singular, as in sqrt(w + 1e-3)";
                return Err(definition.span.error(message).help(help).into());
            }
            accumulator.push(snapshot, landmark)?;
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Summary> {
        for field in &mut self.summary.fields {
            field.compress()?;
        }
        Ok(self.summary)
    }
}

/// A seeded random point of the training box. A function that holds no field can be evaluated there
/// without a run, and the few training points alone would give it too few modes.
fn random_point(plan: &Plan, run: usize, level: usize) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(((run as u64) << 32) + level as u64);
    let mut point = plan.problem.typical_parameters();
    if let Some(ranges) = &plan.problem.training_box {
        for (k, value) in point.iter_mut().enumerate() {
            *value = ranges[k].start() + rng.f64() * (ranges[k].end() - ranges[k].start());
        }
    }
    point
}

/// Summarises a shard of the training runs.
pub fn train(
    plan: &Plan,
    assembly: &Assembly,
    shard: Shard,
    progress: Progress,
) -> Result<Summary> {
    let summary = Summary::new(plan, &assembly.polynomial, plan.landmarks);
    let runs: Vec<(usize, &Run)> = shard.select(&plan.problem.train).collect();
    add_runs(summary, plan, assembly, &runs, progress)
}

/// Summarises a shard of the user's own `files` of snapshots.
pub fn read_snapshots(
    plan: &Plan,
    assembly: &Assembly,
    files: &[MatrixName],
    shard: Shard,
) -> Result<Summary> {
    let mut summary = Summary::new(plan, &assembly.polynomial, plan.landmarks);
    for (number, _) in shard.select(files) {
        summary.merge(&read_file(plan, assembly, files, number)?)?;
    }
    Ok(summary)
}

/// Simulates some runs and adds them to a summary. Each comes with its number in the whole
/// training.
pub fn add_runs(
    mut summary: Summary,
    plan: &Plan,
    assembly: &Assembly,
    runs: &[(usize, &Run)],
    progress: Progress,
) -> Result<Summary> {
    let system = &assembly.polynomial;
    let model = FullModel::new(plan.problem, &assembly.original);
    let total = runs.iter().map(|(_, run)| run.steps as u64 + 1).sum();
    let landmarks = summary.landmarks();
    let simulate = |&(number, run): &(usize, &Run)| {
        let selection =
            Selection::new(plan, number, plan.problem.train.len().max(number), run.steps + 1);
        let mut recorder = Recorder::new(plan, system, &run.parameters, landmarks, selection);
        model.simulate(run, |state| {
            progress(1, total);
            recorder.record(state, &run.inputs(recorder.level))
        })?;
        recorder.finish()
    };
    // Runs are merged in their own order, so the result does not depend on the number of threads.
    // One batch is merged while the next one runs, so memory does not grow with their number.
    let batch = rayon::current_num_threads() * if system.size() < 10_000 { 4 } else { 1 };
    let mut done: Vec<Result<Summary>> = Vec::new();
    // The empty batch at the end lets the last real one be merged.
    for runs in runs.chunks(batch).chain([&[][..]]) {
        let (merged, next) = rayon::join(
            || done.into_iter().try_for_each(|run| summary.merge(&run?)),
            || runs.par_iter().with_max_len(1).map(simulate).collect(),
        );
        merged?;
        done = next;
    }
    Ok(summary)
}

/// Refuses a file of snapshots if recording them needs parameters or inputs, which no file gives.
fn check_needs_only_states(plan: &Plan, system: &System, name: &MatrixName) -> Result<()> {
    let refuse = |subject: &str, part: &Expr| {
        let part = plan.problem.names.show(part);
        let message =
            format!("{subject} depends on `{part}`, and these snapshots do not say its value");
        Err(name.span.error(message).help("let romc train, or make it a constant").into())
    };
    let mut expressions: Vec<&Expr> =
        system.blocks.iter().filter_map(|block| block.definition.as_ref()).collect();
    if plan.offset == Some(Offset::Initial) {
        expressions.extend(system.initial.terms.iter().map(|term| &term.weight));
    }
    if let Some(part) = expressions.iter().find_map(|expr| expr.find(uses::PARAMETERS)) {
        return refuse("the offset or a lifted field", part);
    }
    if let Some(pointwise) = &system.pointwise {
        let arguments = pointwise.sites.iter().flat_map(|site| &site.arguments);
        let weights = arguments.map(|(_, summand)| &pointwise.coefficients[summand.coefficient]);
        let mut parts = pointwise.functions.iter().map(|function| &function.formula).chain(weights);
        if let Some(part) = parts.find_map(|expr| expr.find(uses::PARAMETERS | uses::INPUTS)) {
            return refuse("a sampled function", part);
        }
    }
    Ok(())
}

/// Summarises the file with this `number` among the user's `files` of snapshots.
fn read_file(
    plan: &Plan,
    assembly: &Assembly,
    files: &[MatrixName],
    number: usize,
) -> Result<Summary> {
    let name = &files[number];
    let system = &assembly.polynomial;
    check_needs_only_states(plan, system, name)?;
    let states = States::read(name, plan, &assembly.original)?;
    let no_inputs = vec![0.0; plan.problem.names.inputs.len()];
    let unused = vec![0.0; plan.problem.names.parameters.len()];
    let selection = Selection::new(plan, number, files.len(), states.count());
    let mut recorder = Recorder::new(plan, system, &unused, plan.landmarks, selection);
    for j in 0..states.count() {
        recorder.record(&states.state(j), &no_inputs)?;
    }
    Ok(Summary { notes: states.notes, ..recorder.finish()? })
}
