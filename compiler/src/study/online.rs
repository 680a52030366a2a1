//! Runs the candidates beside the full model.

use rayon::prelude::*;

use super::ecsw::TOLERANCES;
use super::method::{Candidate, Family, best_time, tight};
use super::results::{Row, Set};
use super::view::{Gallery, View};
use crate::assemble::Outputs;
use crate::basis::Basis;
use crate::basis::Progress;
use crate::error::Result;
use crate::fom::FullModel;
use crate::problem::{Run, midpoints};
use crate::reduce::{Reference, Trajectory};
use crate::runtime::Settings;

pub struct Bench<'a> {
    pub full: &'a FullModel<'a>,
    pub outputs: &'a Outputs,
    /// It starts with the modes of each candidate's basis.
    pub largest: &'a Basis,
    pub candidates: &'a [Candidate<'a>],
}

fn row(
    candidate: &Candidate,
    set: Set,
    run: &Run,
    reference: &Reference,
    trajectory: &Trajectory,
) -> Row {
    let space = candidate.space();
    Row {
        method: candidate.method,
        size: candidate.size,
        modes: space.modes(),
        samples: candidate.samples(),
        set,
        parameters: run.parameters.clone(),
        state_error: reference
            .state_error(&space.basis, trajectory)
            .filter(|error| error.is_finite()),
        projection_error: reference.projection_error(space),
        evaluation_error: None,
        seconds_per_step: None,
        speedup: None,
    }
}

impl Bench<'_> {
    /// Every measure at each test point, and pictures of the first.
    pub fn tests(&self, progress: Progress) -> Result<(Vec<Row>, Vec<Gallery>)> {
        let problem = self.full.problem;
        let total = 2 * (problem.test.len() * self.candidates.len()) as u64;
        let views = View::all(problem, &self.full.system, self.outputs);
        let mut rows = Vec::new();
        let mut galleries: Vec<Gallery> = views.iter().map(Gallery::new).collect();
        for (number, run) in problem.test.iter().enumerate() {
            let mut level = 0;
            let reference = Reference::new(self.full, self.largest, run, |state| {
                for (view, gallery) in views.iter().zip(&mut galleries) {
                    if number == 0 && view.shows(level) {
                        gallery.full.push(view.sample(level, state));
                    }
                }
                level += 1;
            })?;
            let runs =
                self.candidates.par_iter().map(|candidate| candidate.run(problem, run, tight()));
            let trajectories: Vec<Trajectory> = runs.inspect(|_| progress(1, total)).collect();
            let all = || self.candidates.iter().zip(&trajectories);

            // Nothing else runs while the clock does.
            let full_seconds = best_time(|| _ = self.full.simulate(run, |_| Ok(())));
            for (candidate, trajectory) in all() {
                let mut row = row(candidate, Set::Test(number), run, &reference, trajectory);
                let plain = all().find(|(other, _)| {
                    (other.method.family, other.method.projection, other.size)
                        == (Family::Plain, candidate.method.projection, candidate.size)
                });
                let plain = plain.filter(|_| candidate.method.bases() == 1);
                row.evaluation_error = plain.and_then(|(plain, standard)| {
                    reference.distance((candidate.basis(), trajectory), (plain.basis(), standard))
                });
                let seconds = row.state_error.and_then(|_| candidate.seconds(problem, run));
                row.seconds_per_step = seconds.map(|seconds| seconds / run.steps as f64);
                row.speedup = seconds.map(|seconds| full_seconds / seconds);
                rows.push(row);
                progress(1, total);
            }

            // Each compiled method and the tightest ECSW, at the largest size that reaches the end.
            for (candidate, trajectory) in
                all().rev().filter(|(_, run)| number == 0 && run.failure.is_none())
            {
                let method = candidate.method;
                let wanted = method.family != Family::Plain
                    && method.tolerance().is_none_or(|t| t == TOLERANCES[2]);
                if !wanted || galleries[0].reduced.iter().any(|shown| shown.0 == method) {
                    continue;
                }
                let basis = candidate.basis();
                let state = |level| basis.reconstruct(&run.parameters, trajectory.state(level));
                for (view, gallery) in views.iter().zip(&mut galleries) {
                    let levels = (0..=run.steps).filter(|level| view.shows(*level));
                    let states = levels.map(|level| view.sample(level, &state(level)));
                    gallery
                        .reduced
                        .insert(0, (method, candidate.space().modes(), states.collect()));
                }
            }
        }
        Ok((rows, galleries))
    }

    /// The state error at each training point and midpoint. Plain projection equals HRF, and is slow.
    pub fn sweep(&self, notes: &mut Vec<String>, progress: Progress) -> Result<Vec<Row>> {
        let problem = self.full.problem;
        let training = problem.train.iter().map(|run| (Set::Training, run.clone()));
        let between = midpoints(problem.train.iter().map(|run| &run.parameters))
            .into_iter()
            .map(|parameters| (Set::Midpoint, Run { parameters, ..problem.train[0].clone() }));
        let runs: Vec<(Set, Run)> = training.chain(between).collect();
        let rows = runs.par_iter().map(|(set, run)| {
            let reference = Reference::new(self.full, self.largest, run, |_| {})?;
            let candidates =
                self.candidates.iter().filter(|candidate| candidate.method.family != Family::Plain);
            let rows = candidates
                .map(|c| row(c, *set, run, &reference, &c.run(problem, run, Settings::fast())))
                .collect();
            progress(1, runs.len() as u64);
            Ok(rows)
        });
        // Nobody vouched for the midpoints, so one that the full model cannot solve is no reason to stop.
        let mut all = Vec::new();
        for (rows, (_, run)) in rows.collect::<Vec<Result<Vec<Row>>>>().into_iter().zip(&runs) {
            match rows {
                Ok(rows) => all.extend(rows),
                Err(_) => notes.push(format!(
                    "the sweep leaves out {}, where the full model fails",
                    problem.names.point(&run.parameters)
                )),
            }
        }
        Ok(all)
    }
}
