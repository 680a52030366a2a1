//! Runs the candidates beside the full model.

use rayon::prelude::*;

use super::ecsw::TOLERANCES;
use super::method::{Candidate, Family, best_time, tight_settings};
use super::results::{Row, Set};
use super::view::{Gallery, ReducedSamples, View};
use crate::assemble::Outputs;
use crate::basis::{Basis, Progress};
use crate::error::Result;
use crate::fom::FullModel;
use crate::problem::{Run, midpoints};
use crate::reduce::{Reference, Trajectory};
use crate::runtime::Settings;

/// The candidates, and the full model that they are measured against.
pub struct Bench<'a> {
    pub full: &'a FullModel<'a>,
    pub outputs: &'a Outputs,
    /// A basis whose leading modes are those of each candidate's basis.
    pub largest: &'a Basis,
    pub candidates: &'a [Candidate<'a>],
}

/// The row of one run, with its errors against the full model and no other measure yet.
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
    /// Takes every measure at each test point, and the samples for the pictures of the first.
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
            let runs = self
                .candidates
                .par_iter()
                .map(|candidate| candidate.run(problem, run, tight_settings()));
            let trajectories: Vec<Trajectory> = runs.inspect(|_| progress(1, total)).collect();

            // Nothing else runs while the clock does.
            let full_seconds = best_time(|| _ = self.full.simulate(run, |_| Ok(())));
            for (candidate, trajectory) in self.candidates.iter().zip(&trajectories) {
                let mut row = row(candidate, Set::Test(number), run, &reference, trajectory);
                if let Some(plain) = self.plain_counterpart(candidate) {
                    row.evaluation_error = reference.distance(
                        (candidate.basis(), trajectory),
                        (self.candidates[plain].basis(), &trajectories[plain]),
                    );
                }
                let has_converged = row.state_error.is_some();
                let seconds = if has_converged { candidate.seconds(problem, run) } else { None };
                row.seconds_per_step = seconds.map(|seconds| seconds / run.steps as f64);
                row.speedup = seconds.map(|seconds| full_seconds / seconds);
                rows.push(row);
                progress(1, total);
            }
            if number == 0 {
                self.add_reduced_samples(&trajectories, &views, &mut galleries);
            }
        }
        Ok((rows, galleries))
    }

    /// The index of the plain candidate with the same projection and basis. Local bases have none.
    fn plain_counterpart(&self, candidate: &Candidate) -> Option<usize> {
        if candidate.method.bases() != 1 {
            return None;
        }
        self.candidates.iter().position(|other| {
            other.method.family == Family::Plain
                && other.method.projection == candidate.method.projection
                && other.size == candidate.size
        })
    }

    /// Adds each compiled method and the tightest ECSW to the galleries, at the largest size that
    /// reaches the end. The `trajectories` are those of the candidates in the first test.
    fn add_reduced_samples(
        &self,
        trajectories: &[Trajectory],
        views: &[View],
        galleries: &mut [Gallery],
    ) {
        let run = &self.full.problem.test[0];
        for (candidate, trajectory) in self.candidates.iter().zip(trajectories).rev() {
            let method = candidate.method;
            let is_wanted = method.family != Family::Plain
                && method.tolerance().is_none_or(|tolerance| tolerance == TOLERANCES[2]);
            if trajectory.failure.is_some()
                || !is_wanted
                || galleries[0].reduced.iter().any(|shown| shown.method == method)
            {
                continue;
            }
            let modes = candidate.space().modes();
            let basis = candidate.basis();
            let state = |level| basis.reconstruct(&run.parameters, trajectory.state(level));
            for (view, gallery) in views.iter().zip(&mut *galleries) {
                let levels = (0..=run.steps).filter(|level| view.shows(*level));
                let states = levels.map(|level| view.sample(level, &state(level))).collect();
                gallery.reduced.insert(0, ReducedSamples { method, modes, states });
            }
        }
    }

    /// Measures the state error at each training point and midpoint. Plain projection is left out,
    /// since it equals the hyper-reduction-free method and is slow.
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
            let mut rows = Vec::new();
            for candidate in candidates {
                let trajectory = candidate.run(problem, run, Settings::fast());
                rows.push(row(candidate, *set, run, &reference, &trajectory));
            }
            progress(1, runs.len() as u64);
            Ok(rows)
        });
        // The user did not ask for the midpoints, so one that fails is no reason to stop.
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
