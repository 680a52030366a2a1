//! Trains the weights of energy-conserving sampling and weighting (appendix B of the paper).

mod nnls;

use faer::Mat;
use rayon::prelude::*;

use crate::assemble::System;
use crate::basis::Basis;
use crate::error::Result;
use crate::fom::FullModel;
use crate::linalg;
use crate::problem::{Problem, Run};
use crate::projection::Projection;
use crate::reduce::{ReducedResidual, Reference, RowResidual, RowSample};
use crate::runtime::internal::Weights;
use nnls::Nnls;

/// The relative tolerances to which a study fits the weights, from the loosest to the tightest.
pub const TOLERANCES: [f64; 3] = [1e-5, 1e-7, 1e-9];

/// The most residual snapshots that the weights are fitted to.
pub const SNAPSHOTS: usize = 5000;

const SEED: u64 = 0x726f_6d63;

/// The most numbers held of the matrix C in the weights' problem, min ‖Cω − d‖ over ω ≥ 0.
const MEMORY: usize = 40_000_000;

/// The most multiply-adds spent on compressing C.
const WORK: f64 = 3e11;

/// Where the residual is taken: the steps of the training runs that a fixed seed draws.
pub struct Snapshots<'a> {
    problem: &'a Problem,
    system: &'a System,
    /// Each run that has draws, with its projected states.
    runs: Vec<(&'a Run, Reference, Vec<Draw>)>,
}

/// One residual snapshot of a run.
#[derive(Clone, Copy)]
struct Draw {
    /// The snapshot's place in the order of drawing, so that the first few are a fair sample too.
    number: usize,
    level: usize,
    /// Whether the unknown is Newton's first guess, or the step's solution.
    at_start: bool,
}

impl<'a> Snapshots<'a> {
    /// Draws the snapshots, and runs the full model again, since training keeps no states. `basis`
    /// is the largest of the study, and `done` is called once for each run.
    pub fn draw(full: &'a FullModel, basis: &Basis, done: &(dyn Fn() + Sync)) -> Result<Self> {
        let problem = full.problem;
        let mut rng = fastrand::Rng::with_seed(SEED);
        let steps = problem.train.first().map_or(0, |run| run.steps);
        let choices = 2 * (steps * problem.train.len()) as u64;
        let mut draws = vec![Vec::new(); problem.train.len()];
        let mut seen = std::collections::HashSet::new();
        while (seen.len() as u64) < choices.min(SNAPSHOTS as u64) {
            let choice = rng.u64(0..choices);
            if seen.insert(choice) {
                let step = (choice / 2) as usize;
                let at_start = choice.is_multiple_of(2);
                draws[step / steps].push(Draw {
                    number: seen.len() - 1,
                    level: 1 + step % steps,
                    at_start,
                });
            }
        }
        let runs = problem
            .train
            .par_iter()
            .zip(draws)
            .inspect(|_| done())
            .filter(|(_, draws)| !draws.is_empty());
        let runs =
            runs.map(|(run, draws)| Ok((run, Reference::new(full, basis, run, |_| {})?, draws)));
        Ok(Self { problem, system: &full.system, runs: runs.collect::<Result<_>>()? })
    }

    /// How many snapshots fit the limits on memory and work. C has n rows of N for each.
    pub fn affordable(&self, basis: &Basis) -> usize {
        let size = self.system.size();
        let compressed = if 4 * size * size <= MEMORY { WORK / (size * size) as f64 } else { 0.0 };
        ((compressed as usize).max(MEMORY / size) / basis.len()).clamp(1, SNAPSHOTS)
    }

    /// A reduced mesh, which is a few weighted rows, for each of the descending `tolerances`.
    pub fn meshes<const K: usize>(
        &self,
        basis: &Basis,
        projection: Projection,
        tolerances: [f64; K],
    ) -> [RowSample; K] {
        let c = self.contributions(basis, projection);
        let d: Vec<f64> = c.row_iter().map(|row| row.sum()).collect();
        let mut solver = Nnls::new(&c, &d);
        tolerances.map(|tolerance| RowSample::sample(self.system, &solver.solve(tolerance)))
    }

    /// The matrix C, whose column e holds row e's part of the projected residual Ψᵀr in every
    /// snapshot. QR compresses its rows to at most N, which leaves ‖Cω − d‖ as it is.
    fn contributions(&self, basis: &Basis, projection: Projection) -> Mat<f64> {
        let size = self.system.size();
        let n = basis.len();
        let count = self.affordable(basis);
        let mesh = RowSample::whole(self.system);
        let mut test_basis = Mat::from_fn(size, n, |i, k| basis.entry(i, k));
        let mut rows: Vec<f64> = Vec::new();
        let compress = |rows: &[f64]| {
            let c = faer::MatRef::from_row_major_slice(rows, rows.len() / size, size);
            if c.nrows() > size { linalg::triangular_factor(c) } else { c.to_owned() }
        };
        for (run, reference, draws) in &self.runs {
            let mut equation = RowResidual::new(&mesh, basis, Projection::Lspg, &run.parameters);
            for draw in draws.iter().filter(|draw| draw.number < count) {
                let jacobian = (projection == Projection::Lspg).then_some(&mut test_basis);
                let state = |level: usize| reference.projected(basis, level);
                let residual = self.residual(&mut equation, run, *draw, &state, jacobian);
                // A projected state may leave the domain of a logarithm or a root.
                if linalg::column(&residual).is_all_finite() && test_basis.is_all_finite() {
                    for k in 0..n {
                        let column = test_basis.col_as_slice(k);
                        rows.extend(column.iter().zip(&residual).map(|(a, b)| a * b));
                    }
                }
                if rows.len() >= (8 * size * size).min(MEMORY).max(2 * size * size) {
                    rows = linalg::entries(compress(&rows).transpose()).collect();
                }
            }
        }
        compress(&rows)
    }

    /// The full residual of a draw's step, from the projected `state` at each level. Any `jacobian`
    /// is set to the residual's derivative by the reduced unknowns.
    fn residual(
        &self,
        equation: &mut RowResidual,
        run: &Run,
        Draw { level, at_start, .. }: Draw,
        state: &dyn Fn(usize) -> Vec<f64>,
        mut jacobian: Option<&mut Mat<f64>>,
    ) -> Vec<f64> {
        let time = &self.problem.time;
        let stages = time.stages();
        let stage = stages
            .iter()
            .find(|stage| stage.step + 1 == level)
            .unwrap_or(&stages[stages.len() - 1]);
        let mut residual = vec![0.0; self.system.size()];
        if let Some(jacobian) = &mut jacobian {
            jacobian.fill(0.0);
        }
        for back in 0..time.scheme.levels().min(level + 1) {
            // Newton's first guess of the new level is the level before it.
            let x = if back == 0 && at_start { state(level - 1) } else { state(level - back) };
            let d: Vec<f64> = x.iter().map(|x| stage.alpha[back] * x).collect();
            let weights =
                if back == 0 { stage.weights() } else { Weights::explicit(stage.beta[back]) };
            let inputs = run.inputs(level - back);
            // Only the new level, which comes first, adds to the Jacobian.
            equation.evaluate(&x, &d, weights, &inputs, &mut residual, jacobian.take());
        }
        residual
    }
}
