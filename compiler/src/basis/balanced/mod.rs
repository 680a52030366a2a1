//! Balanced truncation: the states that inputs reach most easily and outputs see best.
//!
//! This is the square-root method. With factors of the controllability Gramian P = R Rᵀ and of the
//! observability Gramian Q = L Lᵀ, the SVD LᵀM R = U Σ Vᵀ gives the Hankel singular values Σ, the
//! modes R V Σ^-½ and the test basis L U Σ^-½.
//!
//! A model with equations without mass is balanced in its charges M x, for which it is an ordinary
//! differential equation.

mod dense;
mod low_rank;
mod model;
mod stability;

use faer::Mat;

use super::spectrum::{FieldSpectrum, Spectrum};
use crate::assemble::Assembly;
use crate::error::{Diagnostic, Error, Result};
use crate::limits;
use crate::linalg::{self, product};
use crate::plan::Plan;
use model::StateSpace;

/// The most states for which the Gramians come from dense matrices. That method is safe however
/// light the damping.
const MAX_DENSE: usize = 1200;

/// The factors R and L of the two Gramians.
struct Factors {
    controllability: Mat<f64>,
    observability: Mat<f64>,
    /// Below this share of the largest, a Hankel value is round-off or the iteration's error.
    noise: f64,
    /// Whether the factors are accurate enough for the error bound to hold.
    is_converged: bool,
}

impl Factors {
    fn new(model: &StateSpace) -> Result<Self> {
        // An elimination can leave round-off in place of a zero rate, which would pass as slow.
        if model.elimination.is_some() && stability::has_integrator(model) {
            return Err(stability::refusal(model));
        }
        if model.order() <= MAX_DENSE { dense::factors(model) } else { low_rank::factors(model) }
    }
}

impl Spectrum {
    /// The spectrum by balanced truncation. It has the roots of the Hankel singular values as its
    /// singular values, so that eps is a share of the Hankel values' sum.
    pub fn balanced(plan: &Plan, assembly: &Assembly) -> Result<Self> {
        let mut model = StateSpace::new(plan, assembly)?;
        let mut factors = Factors::new(&model)?;
        if plan.goal.accuracy().is_some() && model.raise_faint_outputs(&factors.controllability) {
            factors = Factors::new(&model)?;
        }
        let Factors { controllability, observability, noise, is_converged } = factors;
        let hankel = model.hankel(&observability, &controllability);
        let svd = hankel.thin_svd().map_err(|_| Error::Decomposition { what: "an SVD" })?;
        let roots: Vec<f64> = svd.S().column_vector().iter().map(|value| value.sqrt()).collect();
        let rank = roots.iter().take_while(|root| root.powi(2) > noise * roots[0].powi(2)).count();
        if rank == 0 {
            return Err(Diagnostic::new(
                "no input reaches any output, so there is nothing to reduce",
            )
            .into());
        }

        let kept = rank.min(limits::MODES + 1);
        let mut modes = product(controllability.as_ref(), svd.V().subcols(0, kept));
        let mut test = product(observability.as_ref(), svd.U().subcols(0, kept));
        if let Some(elimination) = &model.elimination {
            modes = elimination.unknowns(modes.as_ref());
            test = elimination.padded(test.as_ref());
        }
        let mut signed = modes.clone();
        linalg::fix_signs(signed.as_mut());
        let scales: Vec<f64> = (0..kept)
            .map(|k| (signed.col(k).transpose() * modes.col(k)).signum() / roots[k])
            .collect();
        let in_full = |columns: Mat<f64>| {
            let mut full = Mat::zeros(assembly.polynomial.size(), kept);
            for (row, unknown) in model.free.iter().enumerate() {
                for k in 0..kept {
                    full[(*unknown, k)] = scales[k] * columns[(row, k)];
                }
            }
            full
        };
        // What is not kept still counts in the bound, as one more value that no basis reaches.
        let mut singular_values = roots[..kept].to_vec();
        singular_values.push(linalg::column(&roots[kept..]).norm_l2());
        let field = FieldSpectrum {
            test: Some(in_full(test)),
            modes: in_full(modes),
            singular_values,
            mean: None,
            landmarks: Mat::new(),
            pinned: 0,
        };
        let bound_factor =
            if is_converged { model.bound_scale.map(|scale| 2.0 * scale) } else { None };
        Ok(Self {
            fields: vec![field],
            functions: Vec::new(),
            count: 0.0,
            landmark_runs: None,
            bound_factor,
            peaks: Vec::new(),
            notes: Vec::new(),
        })
    }

    /// The bound on the H∞ error with this many modes: the greatest ratio of the outputs' error to
    /// the inputs, both in the L2 norm.
    pub fn error_bound(&self, modes: usize) -> Option<f64> {
        Some(
            self.bound_factor?
                * linalg::column(&self.fields[0].singular_values[modes..]).squared_norm_l2(),
        )
    }
}
