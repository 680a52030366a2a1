//! Tells a stiff model from one that does not come to rest, and says why a model is refused.

use faer::{Mat, MatRef};

use super::model::StateSpace;
use crate::assemble::{ScaledLu, arbitrary_columns};
use crate::error::{Diagnostic, Error};

/// The ratio of the fastest to the slowest rate from which round-off may be what spoils the
/// Gramians.
const WIDE_SPREAD: f64 = 1e10;

/// An eigenvalue's real part counts as zero below this share of its matrix's largest entry.
const UNDAMPED: f64 = 1e-13;

/// The steps of the power iteration that let it settle. As many again measure the growth.
const POWER_STEPS: usize = 20;

/// Whether A is singular to within the round-off of its entries.
pub fn has_integrator(model: &StateSpace) -> bool {
    !ScaledLu::new(&model.state, model.free.len()).is_some_and(|state| state.is_regular())
}

/// Whether every mode of a stiff `matrix` decays.
///
/// Round-off hides the slow eigenvalues of the matrix, and the fast ones of its `inverse`. So each
/// is asked only for its own half, and the halves overlap.
pub fn all_modes_decay(matrix: &Mat<f64>, inverse: &Mat<f64>) -> bool {
    let large_ones_decay = |matrix: &Mat<f64>, inverse: &Mat<f64>| {
        let least = 0.5 * (matrix.norm_max() / inverse.norm_max()).sqrt();
        let margin = UNDAMPED * matrix.norm_max();
        let Ok(values) = matrix.eigenvalues() else { return false };
        values.iter().all(|value| value.norm() < least || value.re < -margin)
    };
    large_ones_decay(matrix, inverse) && large_ones_decay(inverse, matrix)
}

/// The error for a model whose Gramians could not be found.
pub fn refusal(model: &StateSpace) -> Error {
    let size = model.free.len();
    let mass = match model.elimination {
        Some(_) => None,
        None => match ScaledLu::new(&model.mass, size) {
            Some(mass) if mass.is_regular() => Some(mass),
            _ => return singular_mass(),
        },
    };
    let rates = extreme_rates(model, mass.as_ref());
    let spread = |[slowest, fastest]: [f64; 2]| {
        format!("its rates spread from about {slowest:.0e} to {fastest:.0e}")
    };
    let cause = match (has_integrator(model), rates) {
        (true, None) => "an integrator".into(),
        (true, Some(rates)) => {
            format!(
                "an integrator, or a mode that round-off cannot tell from one: {}",
                spread(rates)
            )
        }
        (false, Some(rates @ [slowest, fastest])) if fastest > WIDE_SPREAD * slowest => {
            format!("an undamped or unstable mode, or is too stiff to tell: {}", spread(rates))
        }
        (false, _) => "an integrator, an undamped mode or an unstable one".into(),
    };
    let message =
        format!("balanced truncation needs a model that comes to rest, and this one has {cause}");
    Diagnostic::new(message).help("give it a loss or some damping, or leave out `balanced`").into()
}

fn singular_mass() -> Error {
    let message = "the mass matrix is singular, and balanced truncation cannot tell which \
                   equations have no mass";
    let help = "write each as a row of zeros in the mass matrix, or leave out `balanced`";
    Diagnostic::new(message).help(help).into()
}

/// The least and the greatest modulus of the eigenvalues, or `None` if A is exactly singular.
/// `mass` has the factors of M, unless the model has an elimination in their place.
fn extreme_rates(model: &StateSpace, mass: Option<&ScaledLu>) -> Option<[f64; 2]> {
    let size = model.free.len();
    let state = ScaledLu::new(&model.state, size)?;
    let mass_transposed = model.mass.transposed();
    let state_transposed = model.state.transposed();
    let longest_time =
        spectral_radius(size, |x| Some(state.solve(mass_transposed.transposed_times(x).as_ref())))?;
    let fastest = spectral_radius(size, |x| {
        let rates = state_transposed.transposed_times(x);
        match &model.elimination {
            Some(charges) => Some(charges.unknowns(charges.restricted(rates.as_ref()).as_ref())),
            None => Some(mass?.solve(rates.as_ref())),
        }
    })?;
    Some([longest_time.recip(), fastest])
}

/// Estimates the spectral radius of a linear `map` by its mean growth in a power iteration.
fn spectral_radius(size: usize, map: impl Fn(MatRef<f64>) -> Option<Mat<f64>>) -> Option<f64> {
    let mut vector = arbitrary_columns(size, 1);
    let mut logarithm = 0.0;
    for step in 0..2 * POWER_STEPS {
        vector = map(vector.as_ref())?;
        let growth = vector.norm_l2();
        if !growth.is_normal() {
            return None;
        }
        vector /= growth;
        if step >= POWER_STEPS {
            logarithm += growth.ln();
        }
    }
    Some((logarithm / POWER_STEPS as f64).exp())
}
