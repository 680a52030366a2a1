//! The second stage: a [`Problem`] becomes a [`System`] of sparse terms.
//!
//! It has a front end for each kind of model: `equations` discretises typed equations, and
//! `operators` reads matrices. Both multiply their expressions out with `symbolic`.

mod algebraic;
mod coverage;
mod domain;
mod equations;
mod invariants;
mod linear;
mod numbering;
mod operators;
mod outputs;
mod pointwise;
mod row_limits;
mod sensors;
mod symbolic;
mod system;
mod tensor;
mod terms;
mod turnover;

pub use domain::Domain;
pub use equations::lift::Lifting;
pub use invariants::Invariant;
pub use linear::{Elimination, ScaledLu, arbitrary_columns};
pub use outputs::{Extreme, Formulas, OutputEntry, Outputs};
pub use pointwise::{Affine, Moment, PointFunction, Pointwise, Site};
pub use row_limits::RowLimits;
pub use system::{
    Block, Coefficient, Consistency, EquationKind, Initial, System, Term, WeightedVector,
};
pub use tensor::{Entry, Tensor};
pub use turnover::ROUND_OFF;

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::error::{Checked, Diagnostic, Result};
use crate::findings::Findings;
use crate::limits;
use crate::plan::{Conservation, Plan, Source};
use crate::problem::{Model, Problem};

/// The full model, in the form that is simulated and in the form that is reduced.
#[derive(Debug)]
pub struct Assembly {
    /// The equations as written.
    pub original: Arc<System>,
    /// The system that is reduced: the original one, or the lifted one, whose auxiliary fields
    /// follow the original fields. It is polynomial in its state and in the values of any sampled
    /// functions. Under balanced truncation it lacks the equations without mass.
    pub polynomial: Arc<System>,
    /// A description of the auxiliary fields, for the user.
    pub lifting: Lifting,
    pub outputs: Outputs,
    pub row_limits: RowLimits,
    /// The conserved totals that the basis is to keep.
    pub invariants: Vec<Invariant>,
    /// The warnings and notes that need no simulation.
    pub findings: Findings,
}

impl Assembly {
    /// Completes the work of a front end with the analyses that every kind of model gets.
    fn new(
        plan: &Plan,
        mut original: System,
        mut lifted: Option<System>,
        lifting: Lifting,
        mut outputs: Outputs,
        front_end_findings: Findings,
    ) -> Checked<Self> {
        let problem = plan.problem;
        if plan.source == Source::Balanced {
            lifted = linear::prepare(plan, &mut original, &mut outputs)?.or(lifted);
        }
        let invariants = match plan.conservation {
            Conservation::Totals => invariants::find(problem, &original, false),
            Conservation::TotalsAndBalances => invariants::find(problem, &original, true),
            Conservation::Nothing => Vec::new(),
        };
        let mut findings = problem.findings.clone();
        findings.extend(front_end_findings);
        findings.extend(coverage::findings(problem, &original));
        let conserved: BTreeSet<usize> = invariants.iter().flat_map(Invariant::fields).collect();
        for system in lifted.iter_mut().chain([&mut original]) {
            system.physics.conserved = conserved.iter().copied().collect();
        }
        let original = Arc::new(original);
        let polynomial = lifted.map_or(original.clone(), Arc::new);
        let row_limits = RowLimits::new(problem, &outputs)?;
        Ok(Self { original, polynomial, lifting, outputs, row_limits, invariants, findings })
    }

    pub fn is_lifted(&self) -> bool {
        self.polynomial.blocks.len() > self.original.blocks.len()
    }
}

/// Builds the full model that a plan describes.
pub fn assemble(plan: &Plan) -> Result<Assembly> {
    Ok(match &plan.problem.model {
        Model::Equations(model) => equations::assemble(plan, model, plan.nonlinearity)?,
        Model::Operators(model) => operators::assemble(plan, model)?,
    })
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
