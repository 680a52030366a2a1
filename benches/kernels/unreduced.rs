//! romc's own full model. The benchmark `rival` has the solver that is written for Burgers alone.

use romc::Error;
use romc::contest::{Contest, Solver};
use serde_json::json;

use crate::judge::{Entry, Judge, Standard};

pub fn full_model(judge: &mut Judge, problem: &str, contest: &Contest) -> Result<(), Error> {
    let group = &format!("{problem}_full");
    let facts = json!({"steps": contest.inputs.len() - 1});
    let exact = contest.full(Solver::Fast(1e-14))?.record().expect("it converges");
    let full = |tolerance| contest.full(Solver::Fast(tolerance)).expect("it ran before");
    assert!(judge.tuned(Entry { group, name: "romc" }, &facts, Standard::new(&exact), full));
    Ok(())
}
