//! Times the generated kernels, their parts, and the other ways in Rust to run the same models.

mod generated;
mod judge;
mod reduced;
mod roofline;
mod unreduced;

use criterion::Criterion;
use judge::{Entry, Judge};
use romc::contest::Contest;
use romc::{Error, Problem, Projection};
use serde_json::json;

fn main() -> Result<(), Error> {
    let mut judge = Judge(Criterion::default().configure_from_args());
    // Setting a contender up takes long, so a first argument also picks the cases that are set up.
    let filter = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    let cases = generated::cases();
    let named = cases.iter().map(|case| case.name).filter(|name| filter.contains(name));
    let chosen = named.max_by_key(|name| name.len());
    let peak = Entry { group: "roofline", name: "peak" };
    judge.time(peak, json!({"operations": roofline::PEAK_OPERATIONS}), roofline::peak);

    let cases = cases.into_iter().enumerate();
    for (number, case) in cases.filter(|(_, case)| chosen.is_none_or(|name| name == case.name)) {
        let contest = Contest::new(&Problem::builtin(case.problem)?, &case.options)?;
        for (projection, models) in
            [Projection::Galerkin, Projection::Lspg].into_iter().zip(case.models)
        {
            let mut round = reduced::Round::new(&mut judge, case.name, &contest, projection);
            if case.is_local {
                round.local(models)?;
                continue;
            }
            round.generated(models);
            round.baselines();
            if case.problem == "burgers" {
                round.ecsw()?;
            }
        }
        if number == 0 || case.name == "heat_n4" {
            unreduced::full_model(&mut judge, case.problem, &contest)?;
        }
    }
    judge.0.final_summary();
    Ok(())
}

/// The problem's inputs, halved in every other stretch of 50 steps.
fn square_wave(contest: &Contest) -> Vec<Vec<f64>> {
    let levels = contest.inputs.iter().enumerate();
    levels
        .map(|(level, inputs)| inputs.iter().map(|u| u * [1.0, 0.5][level / 50 % 2]).collect())
        .collect()
}
