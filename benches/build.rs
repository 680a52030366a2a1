//! Generates the models to time. Only `cargo bench` and release builds pay for the whole lists.

use std::error::Error;
use std::{env, fs};

use romc::{Options, Precision, Problem, Solver};

/// For `kernels`: a name, a built-in problem, its modes for each field, its bases, and whether it is
/// lifted.
const MODELS: [(&str, &str, usize, usize, bool); 8] = [
    ("burgers_n5", "burgers", 5, 1, false),
    ("burgers_n12", "burgers", 12, 1, false),
    ("burgers_n23", "burgers", 23, 1, false),
    ("burgers_n50", "burgers", 50, 1, false),
    ("burgers_n12_k16", "burgers", 12, 16, false),
    ("burgers_n16_k16", "burgers", 16, 16, false),
    ("heat_n4", "heat", 4, 1, false),
    ("heat_n8_lifted", "heat", 4, 1, true),
];

/// For `rival`: the modes, the bases and the solver of each model of Burgers' equation.
const RIVALS: [(usize, usize, Solver); 10] = [
    (12, 1, Solver::Converged),
    (23, 1, Solver::Converged),
    (12, 16, Solver::Converged),
    (16, 16, Solver::Converged),
    (12, 1, Solver::Lean),
    (23, 1, Solver::Lean),
    (12, 16, Solver::Lean),
    (16, 16, Solver::Lean),
    (12, 1, Solver::Fixed),
    (12, 16, Solver::Fixed),
];

/// Writes a model in both precisions.
fn generate(name: &str, problem: &str, options: &Options) -> Result<(), Box<dyn Error>> {
    for (suffix, precision) in [("", Precision::F64), ("_f32", Precision::F32)] {
        let compiled =
            romc::compile(&Problem::builtin(problem)?, &options.clone().precision(precision))?;
        compiled.write_module(env::var("OUT_DIR")?, &format!("{name}{suffix}"))?;
    }
    Ok(())
}

fn write_list(file: &str, list: &str) -> Result<(), Box<dyn Error>> {
    Ok(fs::write(format!("{}/{file}", env::var("OUT_DIR")?), format!("models! {{\n{list}}}\n"))?)
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=build.rs");
    let count = if env::var("PROFILE")? == "release" { usize::MAX } else { 1 };
    let mut list = String::new();
    for (name, problem, modes, bases, lift) in MODELS.into_iter().take(count) {
        generate(
            name,
            problem,
            &Options::default().modes(modes).bases(bases).lift(lift).checks(false),
        )?;
        list += &format!("({name}, {name}_f32, {problem:?}, {modes}, {bases}, {lift})\n");
    }
    write_list("models.rs", &list)?;

    list.clear();
    for (modes, bases, solver) in RIVALS.into_iter().take(count) {
        let kind = format!("{solver:?}").to_lowercase();
        let name = format!("{kind}_n{modes}_k{bases}");
        // The checks tune the other solvers.
        let options = Options::default().solver(solver).checks(solver != Solver::Converged);
        generate(&name, "burgers", &options.modes(modes).bases(bases))?;
        list += &format!("({name}, {name}_f32, {kind:?}, {modes}, {bases})\n");
    }
    write_list("rivals.rs", &list)
}
