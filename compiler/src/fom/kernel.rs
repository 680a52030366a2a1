//! The full model as a kernel of the Newton loop.

use super::equation::{Equation, Layout};
use super::linear::{Analysis, Solver};
use super::strips::Diagonals;
use crate::assemble::Tensor;
use crate::runtime::internal::{Kernel, Singular, sum_of_squares};

/// The diagonal that makes a saddle point with redundant rows solvable, relative to its scale. It
/// enters the factorisation only, so it slows Newton's method a little and leaves no error.
const REGULARISATION: f64 = 1e-11;

pub struct FullKernel<'a> {
    layout: &'a Layout<'a>,
    equation: Equation<'a>,
    solver: Solver<'a>,
    diagonals: Option<Diagonals>,
    alpha: f64,
    beta: f64,
    inputs: Vec<f64>,
    /// The part of the residual that does not depend on the unknown: fixed, and for this equation.
    fixed: Vec<f64>,
    explicit: Vec<f64>,
    residual: Vec<f64>,
    /// Whether the Jacobian is the one last asked for. It is assembled only once it is needed.
    assembled: bool,
    /// The greatest squared norm of each field so far.
    peaks: Vec<f64>,
    weights: Vec<f64>,
    /// The size of the Jacobian's entries, which a constraint is scaled to.
    scale: f64,
    /// The last state, followed by the multipliers. Those are not extrapolated, because their
    /// part along redundant rows would never be corrected.
    augmented: Vec<f64>,
    update_multipliers: bool,
}

impl<'a> FullKernel<'a> {
    pub fn new(
        layout: &'a Layout,
        analysis: &'a Analysis,
        parameters: &[f64],
        initial: &[f64],
        step: f64,
    ) -> Self {
        let system = layout.system;
        let (mut fixed, mut scale) = (vec![0.0; layout.order], 0.0);
        if let Some([corners, _]) = &layout.saddle {
            let largest = |t: &Tensor| t.entries.iter().fold(0.0, |m: f64, e| m.max(e.value.abs()));
            let linear = system.terms.iter().filter(|term| term.tensor.degree == 1);
            let linear = linear
                .map(|t| t.coefficient.theta.value(parameters, &[]).abs() * largest(&t.tensor));
            scale = system.mass.as_ref().map_or(1.0, largest) + step * linear.sum::<f64>();
            corners.add_value(&mut fixed, -scale, initial);
        }
        let solver = Solver::new(analysis);
        Self {
            layout,
            equation: Equation::new(layout, parameters),
            diagonals: (solver.cost() > 0).then(|| Diagonals::new(layout.pattern())),
            solver,
            alpha: 0.0,
            beta: 0.0,
            inputs: Vec::new(),
            explicit: fixed.clone(),
            residual: fixed.clone(),
            fixed,
            assembled: false,
            peaks: vec![0.0; system.blocks.len()],
            weights: vec![1.0; system.blocks.len()],
            scale,
            augmented: vec![0.0; layout.order],
            update_multipliers: false,
        }
    }

    /// Learns each field's size from a solved state, and returns the state's norm.
    pub fn observe(&mut self, state: &[f64]) -> f64 {
        let mut whole = 0.0;
        for (peak, block) in self.peaks.iter_mut().zip(&self.layout.system.blocks) {
            let size = sum_of_squares(&state[block.range.clone()]);
            (*peak, whole) = (peak.max(size), whole + size);
        }
        // A field that is zero but for round-off must not set the standard.
        let largest = self.peaks.iter().fold(0.0, |largest: f64, peak| largest.max(*peak));
        for (weight, peak) in self.weights.iter_mut().zip(&self.peaks) {
            let size = if *peak == 0.0 { largest } else { peak.max(1e-12 * largest) };
            *weight = if size.is_normal() { 1.0 / size } else { 1.0 };
        }
        whole.sqrt()
    }

    #[inline(always)]
    fn assemble(&mut self) {
        if !std::mem::replace(&mut self.assembled, true) {
            self.equation.jacobian(self.alpha);
            if let Some([corners, diagonal]) = &self.layout.saddle {
                corners.add_derivative(&mut self.equation.jacobian, self.scale, &[]);
                diagonal.add_derivative(
                    &mut self.equation.jacobian,
                    -REGULARISATION * self.scale,
                    &[],
                );
            }
        }
    }
}

impl Kernel for FullKernel<'_> {
    type Scalar = f64;
    type Vector = Vec<f64>;
    type Inputs = Vec<f64>;

    #[inline(always)]
    fn begin(&mut self, alpha: f64, beta: f64, inputs: &Vec<f64>) {
        (self.alpha, self.beta) = (alpha, beta);
        self.inputs.clone_from(inputs);
        self.explicit.copy_from_slice(&self.fixed);
    }

    #[inline(always)]
    fn add_explicit(&mut self, beta: f64, x: &Vec<f64>, inputs: &Vec<f64>) {
        self.equation.add_rate(&mut self.explicit, beta, x, inputs);
    }

    fn can_keep_jacobian(&self) -> bool {
        self.diagonals.is_some()
    }

    #[inline(always)]
    fn linearise(&mut self, x: &Vec<f64>, d: &Vec<f64>, jacobian: bool, out: &mut Vec<f64>) {
        out.copy_from_slice(&self.explicit);
        self.equation.add_mass(out, d);
        self.equation.add_rate(out, self.beta, x, &self.inputs);
        if let Some([corners, _]) = &self.layout.saddle {
            let size = self.layout.system.size();
            self.augmented[..size].copy_from_slice(&x[..size]);
            corners.add_value(out, self.scale, &self.augmented);
            self.update_multipliers = true;
        }
        if self.diagonals.is_some() {
            self.residual.copy_from_slice(out);
        }
        self.assembled &= !jacobian;
    }

    #[inline(always)]
    fn defect(&mut self, delta: &Vec<f64>, out: &mut Vec<f64>) {
        self.assemble();
        out.copy_from_slice(&self.residual);
        if let Some(diagonals) = &self.diagonals {
            diagonals.subtract(out, &self.equation.jacobian, delta);
        }
    }

    #[inline(always)]
    fn factorise(&mut self) -> Result<(), Singular> {
        self.assemble();
        self.solver.factorise(&self.equation.jacobian)
    }

    #[inline(always)]
    fn solve(&mut self, right: &Vec<f64>, out: &mut Vec<f64>) {
        self.solver.solve(right, out);
        let size = self.layout.system.size();
        if std::mem::take(&mut self.update_multipliers) && out.iter().all(|v| v.is_finite()) {
            self.augmented[size..].iter_mut().zip(&out[size..]).for_each(|(m, delta)| *m -= delta);
        }
        out[size..].fill(0.0);
    }

    fn factorisation_cost(&self) -> u32 {
        self.solver.cost()
    }

    #[inline(always)]
    fn norm_squared(&self, v: &Vec<f64>) -> f64 {
        let mut sum = 0.0;
        for (block, weight) in self.layout.system.blocks.iter().zip(&self.weights) {
            sum += weight * sum_of_squares(&v[block.range.clone()]);
        }
        sum
    }

    fn floor_squared(&self) -> f64 {
        if self.peaks.iter().any(|peak| peak.is_normal()) { 1e-6 } else { 0.0 }
    }
}
