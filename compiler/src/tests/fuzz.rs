//! Mutated problem files give a model or a diagnostic, and never a panic.
//!
//! `ROMC_FUZZ_ITERATIONS` makes the run longer.

use std::path::Path;

use crate::problem::{BUILTINS, TEMPLATE};
use crate::{Options, Precision, Problem, assemble};

/// What a mutation may insert, separated by spaces.
const PIECES: &str = concat!(
    r##"( ) [ ] { } " , : ^ ** * / + - − . # \ // /* */ r#" ' 0 -1 1e308 1e-320 NaN inf "##,
    r##"1e12 256 ^16 ^-3 ^0.5 t x y pi a b u k μ ² 💥 dx( dxx( dy( exp( ln( sqrt( abs( step( "##,
    r##"min( tan( *exp(a) /b /(a-a) *dx(a) *x *u +k *sin(x*k) Some( None Table("x") "##,
    r##"Dirichlet( Neumann( periodic:true, offset:Mean, offset:Initial, weight:Mass, "##,
    r##"Points([]) Grid({}) Matrix("x") Range(from:0,to:1) Sobol(count:2,over:{}) "##,
    r##"accuracy:0.1, ramp: Bdf3 ForwardEuler lift:{"s":"a*b"},"##,
);

/// Deletes, replaces or inserts up to three tokens of a text.
fn mutate(rng: &mut fastrand::Rng, text: &str) -> String {
    let mut tokens: Vec<&str> =
        text.split_inclusive(|c: char| !c.is_alphanumeric() && c != '.').collect();
    let pieces: Vec<&str> = PIECES.split(' ').collect();
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..tokens.len());
        let other = rng.usize(..tokens.len());
        let piece = pieces[rng.usize(..pieces.len())];
        let (word, mark) =
            tokens[at].split_at(tokens[at].trim_end_matches(|c: char| !c.is_alphanumeric()).len());
        let replacement = match rng.u8(..6) {
            0 => vec![mark],
            1 => vec![piece, mark],
            2 => vec![word, piece, mark],
            3 => vec![tokens[other].trim_end_matches(|c: char| !c.is_alphanumeric()), mark],
            4 => vec![tokens[at], tokens[other]],
            _ => vec![word],
        };
        tokens.splice(at..=at, replacement);
    }
    tokens.concat()
}

/// Goes as far down the pipeline as is quick. Returns whether it reached the end.
fn exercise(text: &str, options: &Options) -> Result<bool, crate::Error> {
    let problem = Problem::parse("fuzz", text, Path::new(""))?;
    let crate::problem::Model::Equations(model) = &problem.model else { return Ok(false) };
    let steps: usize = problem.train.iter().chain(&problem.test).map(|run| run.steps).sum();
    let points = model.layout.patch(0).len();
    if points * steps < 5000 {
        crate::compile(&problem, options)?;
        return Ok(true);
    }
    if points < 2000 {
        let assembly = options.plan(&problem).and_then(|plan| assemble::assemble(&plan));
        assembly.map_err(|error| error.in_source(&problem.source))?;
    }
    Ok(false)
}

#[test]
fn mutated_problems_never_panic() {
    let iterations =
        std::env::var("ROMC_FUZZ_ITERATIONS").map_or(6000, |count| count.parse().unwrap());
    let small = super::COUPLED
        .replace("points: 24", "points: 5")
        .replace("end: 0.4", "end: 0.05")
        .replace("modes: 3", "modes: 2");
    let seeds: Vec<&str> = BUILTINS
        .iter()
        .map(|builtin| builtin.text)
        .chain([TEMPLATE, &small, &small, &small])
        .collect();
    let mut compiled = 0;
    for seed in 0..iterations {
        let mut rng = fastrand::Rng::with_seed(seed);
        let text = mutate(&mut rng, seeds[seed as usize % seeds.len()]);
        let options = Options::default()
            .lift(rng.bool())
            .precision([Precision::F64, Precision::F32][rng.usize(..2)])
            .checks(rng.usize(..8) == 0);
        let outcome = std::panic::catch_unwind(|| {
            exercise(&text, &options).map_err(|error| error.to_string())
        });
        match outcome.unwrap_or_else(|_| panic!("seed {seed}:\n{text}")) {
            Ok(true) => compiled += 1,
            Ok(false) => {}
            Err(message) => assert!(message.starts_with("error"), "seed {seed}: {message}"),
        }
    }
    assert!(compiled > iterations / 200, "only {compiled} mutants reached the emitter");
}
