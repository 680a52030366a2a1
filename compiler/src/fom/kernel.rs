//! The full model as a kernel of the Newton loop.

use super::linear::{Accuracy, Analysis, LinearSolver};
use super::residual::{FullResidual, Saddle, Sparsity};
use super::scales::Scales;
use crate::assemble::Tensor;
use crate::runtime::Error;
use crate::runtime::internal::{Jacobian, Kernel, Singular, Weights, difference};

/// The diagonal that makes a saddle point with redundant rows solvable, relative to its scale. It
/// enters the factorisation only, so it slows Newton's method a little and leaves no error.
const REGULARISATION: f64 = 1e-11;

/// The backward error below which a stalled iteration has reached round-off. It is far above the
/// machine's precision, since an LU of badly scaled rows leaves that much.
const BACKWARD_ERROR: f64 = 1e-10;

/// The least squared norm that a scaled state counts as, once the fields' sizes are known.
const FLOOR_SQUARED: f64 = 1e-6;

const ILL_CONDITIONED: &str = "its matrix is so ill-conditioned that round-off alone moves the \
    state by over 1e-4 of its size; a coarser mesh lowers the condition";

const TOO_LARGE: &str = "its matrix is too large to factorise, and the iterative solver does not \
    converge on it; a smaller step or a coarser mesh helps";

/// The implicit equation of one run of the full model, with its linear solver.
pub struct FullKernel<'a> {
    sparsity: &'a Sparsity,
    equation: FullResidual<'a>,
    solver: LinearSolver<'a>,
    /// The weights α, β and γ of the stage that is being solved.
    stage: Weights<f64>,
    inputs: Vec<f64>,
    /// The part of the residual that is the same in every stage: the constraint's initial value.
    fixed: Vec<f64>,
    /// The part of this stage's residual that does not depend on the unknown, including `fixed`.
    explicit: Vec<f64>,
    /// The latest residual, which is kept only if the solver reuses its factors.
    residual: Vec<f64>,
    /// Scratch for `worst_error_squared`.
    errors: Vec<f64>,
    /// Whether the solver has the Jacobian that was last asked for. Assembly waits until it is
    /// used.
    assembled: bool,
    pub scales: Scales<'a>,
    /// The size of the Jacobian's entries, which a constraint is scaled to.
    scale: f64,
    has_massless_rows: bool,
    /// Whether the last stall of this equation's iteration was due to round-off.
    stalled_at_round_off: bool,
    /// The relative tolerance of Newton's method.
    pub tolerance: f64,
    /// The squared norm of the latest iterate, which sets the accuracy of a solve.
    iterate_norm_squared: f64,
    /// Whether a defect is worth testing, so that a negligible one is not solved for.
    tests_defects: bool,
    /// Whether the next right-hand side is such a defect.
    is_negligible: bool,
}

impl<'a> FullKernel<'a> {
    pub fn new(
        sparsity: &'a Sparsity,
        analysis: &'a Analysis,
        parameters: &[f64],
        initial: &[f64],
        step: f64,
    ) -> Self {
        let system = &sparsity.system;
        let mut fixed = vec![0.0; sparsity.order];
        let mut scale = 0.0;
        if let Some(Saddle { corners, .. }) = &sparsity.saddle {
            let largest = |t: &Tensor| t.entries.iter().fold(0.0, |m: f64, e| m.max(e.value.abs()));
            let linear = system.terms.iter().filter(|term| term.tensor.degree == 1);
            let linear = linear
                .map(|t| t.coefficient.theta.value(parameters, &[]).abs() * largest(&t.tensor));
            scale = system.mass.as_ref().map_or(1.0, largest) + step * linear.sum::<f64>();
            corners.add_value(&mut fixed, -scale, initial);
        }
        let solver = LinearSolver::new(analysis);
        let has_massless_rows = sparsity.inverse_masses.contains(&0.0);
        Self {
            sparsity,
            equation: FullResidual::new(sparsity, parameters),
            solver,
            stage: Weights::ZERO,
            inputs: Vec::new(),
            explicit: fixed.clone(),
            residual: fixed.clone(),
            errors: Vec::new(),
            fixed,
            assembled: false,
            scales: Scales::new(system, initial, step),
            scale,
            stalled_at_round_off: false,
            tolerance: 0.0,
            iterate_norm_squared: 0.0,
            has_massless_rows,
            tests_defects: system.is_on_mesh() && !has_massless_rows,
            is_negligible: false,
        }
    }

    /// Why a step ended with this error.
    pub fn explain(&self, error: Error) -> String {
        if self.solver.gave_up {
            TOO_LARGE.into()
        } else if self.stalled_at_round_off && error == Error::NoConvergence {
            ILL_CONDITIONED.into()
        } else if let Some(function) = self.equation.undefined() {
            format!("`{function}` is outside its domain, or overflows")
        } else if self.sparsity.system.is_steady() {
            format!(
                "{error}; a field's `initial` is its first guess, \
                 and one nearer the solution may help"
            )
        } else {
            error.to_string()
        }
    }

    /// The largest entry of each row of the Jacobian.
    fn row_sizes(&mut self) -> Vec<f64> {
        self.assemble();
        let mut sizes = vec![0.0; self.sparsity.order];
        for ((row, _), entry) in self.sparsity.pattern().zip(&self.equation.jacobian) {
            sizes[row as usize] = entry.abs().max(sizes[row as usize]);
        }
        sizes
    }

    /// Computes the Jacobian and hands it to the solver, unless the solver already has it.
    #[inline(always)]
    fn assemble(&mut self) {
        if !self.assembled {
            self.assembled = true;
            self.equation.jacobian(self.stage.alpha);
            if let Some(Saddle { corners, diagonal }) = &self.sparsity.saddle {
                corners.add_derivative(&mut self.equation.jacobian, self.scale, &[]);
                diagonal.add_derivative(
                    &mut self.equation.jacobian,
                    -REGULARISATION * self.scale,
                    &[],
                );
            }
            let field = |unknown: usize| self.sparsity.system.block_of(unknown as u32);
            self.solver.load(&self.equation.jacobian, field);
        }
    }
}

impl Kernel for FullKernel<'_> {
    type Scalar = f64;
    type Vector = Vec<f64>;
    type Inputs = Vec<f64>;

    #[inline(always)]
    fn begin(&mut self, weights: Weights<f64>, inputs: &Vec<f64>) {
        self.stage = weights;
        self.stalled_at_round_off = false;
        self.equation.hold_jumps(None);
        self.inputs.clone_from(inputs);
        self.explicit.copy_from_slice(&self.fixed);
    }

    #[inline(always)]
    fn add_explicit(&mut self, beta: f64, x: &Vec<f64>, inputs: &Vec<f64>) {
        self.equation.add_rate(&mut self.explicit, Weights::explicit(beta), x, inputs);
    }

    fn hold_jumps(&mut self, state: &Vec<f64>) -> bool {
        self.equation.hold_jumps(Some(state))
    }

    fn restarts_after_jumps(&self) -> bool {
        self.sparsity.system.consistency().after_jumps
    }

    fn can_keep_jacobian(&self) -> bool {
        (self.solver.cost() > 0 || self.solver.is_iterative()) && !self.has_massless_rows
    }

    #[inline(always)]
    fn linearise(&mut self, x: &Vec<f64>, d: &Vec<f64>, jacobian: Jacobian, out: &mut Vec<f64>) {
        out.copy_from_slice(&self.explicit);
        self.equation.add_mass(out, d);
        self.equation.add_rate(out, self.stage, x, &self.inputs);
        if let Some(Saddle { corners, .. }) = &self.sparsity.saddle {
            corners.add_value(out, self.scale, x);
        }
        if self.solver.cost() > 0 {
            self.residual.copy_from_slice(out);
        }
        if self.solver.is_iterative() || self.tests_defects {
            self.iterate_norm_squared = self.norm_squared(x).max(self.floor_squared());
        }
        if jacobian != Jacobian::Kept {
            self.assembled = false;
        }
    }

    #[inline(always)]
    fn defect(&mut self, delta: &Vec<f64>, out: &mut Vec<f64>) {
        self.assemble();
        out.fill(0.0);
        self.solver.add_product(out, delta);
        for (out, residual) in out.iter_mut().zip(&self.residual) {
            *out = residual - *out;
        }
        self.is_negligible = self.tests_defects
            && self.worst_error_squared(out)
                <= 0.25 * self.tolerance.powi(2) * self.iterate_norm_squared;
    }

    #[inline(always)]
    fn factorise(&mut self) -> Result<(), Singular> {
        self.assemble();
        self.solver.factorise(&self.equation.jacobian)
    }

    #[inline(always)]
    fn solve(&mut self, right: &Vec<f64>, out: &mut Vec<f64>) {
        if std::mem::take(&mut self.is_negligible) {
            return out.fill(0.0);
        }
        let norm = |v: &[f64]| self.scales.norm_squared(v).sqrt();
        let tolerance = self.tolerance * self.iterate_norm_squared.sqrt();
        self.solver.solve(
            &self.equation.jacobian,
            right,
            out,
            &Accuracy { norm: &norm, tolerance },
        );
    }

    fn factorisation_cost(&self) -> u32 {
        self.solver.cost()
    }

    #[inline(always)]
    fn norm_squared(&self, v: &Vec<f64>) -> f64 {
        self.scales.norm_squared(v)
    }

    #[inline(always)]
    fn worst_error_squared(&mut self, r: &Vec<f64>) -> f64 {
        let mut errors = std::mem::take(&mut self.errors);
        let inverse_masses = &self.sparsity.inverse_masses;
        let inverse_alpha = self.stage.alpha.recip();
        errors.clear();
        errors.extend(r.iter().zip(inverse_masses).map(|(r, inverse)| r * inverse * inverse_alpha));
        if self.has_massless_rows {
            let sizes = self.row_sizes();
            for row in (0..inverse_masses.len()).filter(|row| inverse_masses[*row] == 0.0) {
                errors[row] = r[row] / sizes[row];
            }
        }
        let size = self.norm_squared(&errors);
        self.errors = errors;
        size
    }

    /// The backward error of Oettli and Prager, |r| ≤ ε |J| |x|, over each field's scaled rows.
    fn is_round_off(&mut self, x: &Vec<f64>, r: &Vec<f64>) -> bool {
        // Nothing else can stall the solution of a linear equation.
        if self.sparsity.system.is_linear() {
            self.stalled_at_round_off = true;
            return true;
        }
        let sizes = self.row_sizes();
        let mut terms = vec![0.0; self.sparsity.order];
        for ((row, column), entry) in self.sparsity.pattern().zip(&self.equation.jacobian) {
            terms[row as usize] += (entry * x[column as usize]).abs();
        }
        self.stalled_at_round_off = self.sparsity.system.blocks.iter().all(|block| {
            let total = |values: &[f64]| -> f64 {
                block.range.clone().map(|row| values[row].abs() / sizes[row]).sum()
            };
            total(r) <= BACKWARD_ERROR * total(&terms)
        });
        self.stalled_at_round_off
    }

    /// Updates the predictor's differences. Multipliers are not extrapolated, since their part
    /// along redundant rows would never be corrected.
    #[inline(always)]
    fn advance_differences(&self, differences: &mut [Vec<f64>], new: &mut Vec<f64>) {
        for old in differences {
            difference(old, new);
            new[self.sparsity.system.size()..].fill(0.0);
        }
    }

    fn floor_squared(&self) -> f64 {
        if self.scales.are_known() { FLOOR_SQUARED } else { 0.0 }
    }
}
