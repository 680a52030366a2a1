//! What a step of generated code costs, in multiply-adds. Counts decide, never a clock, so the same
//! problem gives the same crate on every machine.

use crate::reduce::{Operator, ReducedFunction, ReducedModel};
use crate::validate::Exam;

/// The multiply-adds that take as long as the solver's bookkeeping in one step.
pub const OVERHEAD: f64 = 1500.0;

/// How many times slower a multiply-add is in a factorisation than in a matrix product. That
/// includes the fresh Jacobian, and any switch of basis, that comes with a factorisation.
const FACTORISATION: f64 = 4.0;

/// The number of runs that the solver's work is counted over.
const RUNS: usize = 4;

/// The mean cost of a step over the first runs of an exam, summed over the projections.
pub fn measured(exam: &Exam, model: &ReducedModel) -> f64 {
    model.operators.iter().map(|operator| of_operator(exam, model, operator)).sum()
}

fn of_operator(exam: &Exam, model: &ReducedModel, operator: &Operator) -> f64 {
    let system = operator.linear_system();
    // LSPG needs the Jacobian with each residual.
    let passes = if system.least_squares { 2 } else { 1 };
    let functions: usize = model.functions.iter().map(ReducedFunction::cost).sum();
    let evaluation =
        (passes * (operator.coefficients() + functions) + 2 * system.sweep_operations()) as f64;
    let factorisation = FACTORISATION * system.factorisation_operations() as f64;
    let mut work = 0.0;
    let mut levels = 0;
    for trial in exam.trials.iter().take(RUNS) {
        let run = exam.trajectory(model, operator, &trial.planned.run, exam.plan.precision);
        work += run.evaluations as f64 * evaluation + run.factorisations as f64 * factorisation;
        levels += run.levels();
    }
    OVERHEAD + work / levels as f64
}
