//! What a run of a reduced model costs, in multiply-adds. Counts decide, never a clock, so the same
//! problem gives the same crate on every machine.

use super::{Operator, ReducedFunction, ReducedModel, Trajectory};

/// The multiply-adds that take as long as the solver's bookkeeping in one step.
pub const OVERHEAD: f64 = 1500.0;

/// How many times slower a multiply-add is in a factorisation than in a matrix product. That
/// includes the fresh Jacobian, and any switch of basis, that comes with a factorisation.
const FACTORISATION: f64 = 4.0;

impl ReducedModel {
    /// The multiply-adds that one of the model's operators took for a `trajectory`.
    pub fn work(&self, operator: &Operator, trajectory: &Trajectory) -> f64 {
        let system = operator.linear_system();
        // LSPG needs the Jacobian with each residual.
        let passes = if system.least_squares { 2 } else { 1 };
        let functions: usize = self.functions.iter().map(ReducedFunction::cost).sum();
        let evaluation =
            passes * (operator.coefficients() + functions) + 2 * system.sweep_operations();
        let factorisation = FACTORISATION * system.factorisation_operations() as f64;
        trajectory.levels() as f64 * OVERHEAD
            + trajectory.evaluations as f64 * evaluation as f64
            + trajectory.factorisations as f64 * factorisation
    }
}
