//! Times a contender only once its trajectory has proved accurate.

use std::time::Duration;

use criterion::{Criterion, SamplingMode};
use romc::contest::{Runner, distance, record};
use serde_json::{Value, json};

/// The relative distance from the fully converged trajectory that every contender must keep.
pub const ACCURACY: f64 = 1e-7;

/// Lends a contender that runs at a tolerance.
pub type Tunable<'a> = &'a dyn Fn(f64, &mut dyn FnMut(Runner));

pub struct Judge(pub Criterion);

impl Judge {
    /// Times `work`, and prints `facts` for `peers/run.py` to put beside the time.
    pub fn time<T>(
        &mut self,
        group: &str,
        name: &str,
        mut facts: Value,
        mut work: impl FnMut() -> T,
    ) {
        (facts["group"], facts["name"]) = (group.into(), name.into());
        println!("{facts}");
        let mut group = self.0.benchmark_group(group);
        group.sampling_mode(SamplingMode::Flat).sample_size(20);
        group.warm_up_time(Duration::from_millis(100)).measurement_time(Duration::from_millis(600));
        group.bench_function(name, |bencher| bencher.iter(&mut work));
    }

    /// Times a trajectory if it is within `accuracy` of `exact`, and says whether it was.
    pub fn trajectory(
        &mut self,
        [group, name]: [&str; 2],
        mut facts: Value,
        (exact, accuracy): (&[f64], f64),
        runner: Runner,
    ) -> bool {
        let error = record(runner).map_or(f64::INFINITY, |states| distance(&states, exact));
        if error <= accuracy {
            facts["error"] = error.into();
            self.time(group, name, facts, || runner(None));
        }
        error <= accuracy
    }

    /// Times a baseline at the loosest of its tolerances that is accurate, if any is.
    pub fn tuned(
        &mut self,
        names: [&str; 2],
        facts: &Value,
        exact: &[f64],
        contender: Tunable,
    ) -> bool {
        (4..=24).map(|half_decades| 10_f64.powf(-0.5 * f64::from(half_decades))).any(|tolerance| {
            let (mut facts, mut timed) = (facts.clone(), false);
            facts["tolerance"] = json!(tolerance);
            contender(tolerance, &mut |runner| {
                timed = self.trajectory(names, facts.clone(), (exact, ACCURACY), runner)
            });
            timed
        })
    }
}
