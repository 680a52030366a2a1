//! The second stage: a [`Problem`] becomes a [`System`] of sparse terms.
//!
//! It has a front end for each kind of model: `equations` discretises typed equations, and
//! `operators` reads matrices. Both multiply their expressions out with `symbolic`.

mod algebraic;
mod equations;
mod invariants;
mod linear;
mod operators;
mod outputs;
mod pointwise;
mod symbolic;
mod system;
mod terms;
mod turnover;

pub use equations::lift::{Lift, Lifting};
pub use invariants::Invariant;
pub use outputs::{Formulas, OutputEntry, Outputs};
pub use pointwise::{Affine, Moment, PointFunction, Pointwise, Site};
pub use system::{
    Balance, Block, Coefficient, Consistency, Entry, Initial, Plainly, System, Tensor, Term,
    WeightedVector,
};
pub use turnover::ROUND_OFF;

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::error::{Checked, Diagnostic, Result};
use crate::limits;
use crate::problem::{Model, Problem};

/// The full model, in the form that is simulated and in the form that is reduced.
#[derive(Debug)]
pub struct Assembly {
    /// The equations as written.
    pub original: Arc<System>,
    /// The same, or the lifted system, whose auxiliary fields follow the original ones.
    /// It is polynomial in its state and in the values of any sampled functions.
    pub polynomial: Arc<System>,
    pub lifting: Lifting,
    pub outputs: Outputs,
    /// Those that the basis is to keep.
    pub invariants: Vec<Invariant>,
    /// What the user should know of how the matrices were read.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Assembly {
    fn new(
        problem: &Problem,
        mut original: System,
        mut lifted: Option<System>,
        lifting: Lifting,
        outputs: Outputs,
    ) -> Checked<Self> {
        if problem.pod.is_balanced() {
            linear::prepare(problem, &mut original, &outputs)?;
        }
        let keeps = problem.keeps_invariants() && problem.pod.basis.is_none();
        let invariants = if keeps { invariants::find(problem, &original) } else { Vec::new() };
        let conserved: BTreeSet<usize> = invariants.iter().flat_map(Invariant::fields).collect();
        for system in lifted.iter_mut().chain([&mut original]) {
            system.physics.conserved = conserved.iter().copied().collect();
        }
        let original = Arc::new(original);
        let polynomial = lifted.map_or(original.clone(), Arc::new);
        Ok(Self {
            original,
            polynomial,
            lifting,
            outputs,
            invariants,
            notes: Vec::new(),
            warnings: Vec::new(),
        })
    }

    pub fn is_lifted(&self) -> bool {
        self.polynomial.blocks.len() > self.original.blocks.len()
    }
}

pub fn assemble(problem: &Problem, lift: Lift) -> Result<Assembly> {
    let lift = lift.or(problem.nonlinear);
    let assembly = match &problem.model {
        Model::Equations(model) => equations::assemble(problem, model, lift)?,
        Model::Operators(model) => operators::assemble(problem, model, lift)?,
    };
    Ok(assembly)
}

/// Refuses a job that would never end.
fn check_work(problem: &Problem, unknowns: usize) -> Result<(), Diagnostic> {
    let steps: f64 = problem.train.iter().chain(&problem.test).map(|run| run.steps as f64).sum();
    if steps * unknowns as f64 <= limits::WORK {
        return Ok(());
    }
    let limit = limits::WORK;
    let message =
        format!("{steps:e} steps of {unknowns} unknowns are over the limit of {limit:e} in all");
    Err(Diagnostic::new(message).help("use fewer runs, steps or points"))
}
