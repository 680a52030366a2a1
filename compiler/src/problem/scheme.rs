//! Linear multistep schemes Σⱼ αⱼ M xᵐ⁻ʲ = Δt Σⱼ βⱼ f(xᵐ⁻ʲ), and start-ups that keep their order.

use crate::error::{Diagnostic, Span};
use crate::limits::LEVELS;
use crate::runtime::internal::Exactly;
use crate::runtime::{self, Real};

/// The relative residual up to which an order condition counts as met.
const ORDER_TOLERANCE: f64 = 1e-9;

/// One implicit equation of a time step, with room for the levels of any scheme.
pub type Stage<T> = runtime::internal::Stage<T, Exactly<LEVELS>>;

/// A linear multistep scheme. Its coefficients are listed from the new level backward.
#[derive(Clone, Debug, PartialEq)]
pub struct Scheme {
    name: &'static str,
    pub alpha: Vec<f64>,
    pub beta: Vec<f64>,
}

impl Scheme {
    fn named(name: &'static str, alpha: &[f64], beta: &[f64]) -> Self {
        Self { name, alpha: alpha.to_vec(), beta: beta.to_vec() }
    }

    pub fn backward_euler() -> Self {
        Self::named("BackwardEuler", &[1.0, -1.0], &[1.0, 0.0])
    }

    pub fn forward_euler() -> Self {
        Self::named("ForwardEuler", &[1.0, -1.0], &[0.0, 1.0])
    }

    pub fn crank_nicolson() -> Self {
        Self::named("CrankNicolson", &[1.0, -1.0], &[0.5, 0.5])
    }

    // Dyadic αs sum to exactly zero, also in f32, so a steady state does not drift.
    pub fn bdf2() -> Self {
        Self::named("Bdf2", &[1.5, -2.0, 0.5], &[1.0, 0.0, 0.0])
    }

    pub fn bdf3() -> Self {
        Self::named("Bdf3", &[1.375, -2.25, 1.125, -0.25], &[0.75, 0.0, 0.0, 0.0])
    }

    /// A user's own scheme, which must be consistent and zero-stable.
    pub fn multistep(alpha: Vec<f64>, beta: Vec<f64>, span: Span) -> Result<Self, Diagnostic> {
        let form = "the scheme is Σ alpha[j]·x[m−j] = step·Σ beta[j]·f[m−j], new level first";
        let fail = |message: String| Err(span.error(message).help(form));
        if alpha.len() != beta.len() || !(2..=LEVELS).contains(&alpha.len()) {
            let a = alpha.len();
            let b = beta.len();
            return fail(format!(
                "alpha has {a} and beta {b} values; both need one count from 2 to {LEVELS}"
            ));
        }
        if alpha[0] == 0.0 {
            return fail("alpha[0] is zero, so the scheme does not give the new level".into());
        }
        let scheme = Self { name: "Multistep", alpha, beta };
        if !scheme.is_exact_for(0) {
            let sum: f64 = scheme.alpha.iter().sum();
            let error =
                span.error(format!("this scheme is inconsistent: alpha sums to {sum:.3e}, not 0"));
            return Err(error.help("write a fraction exactly, in quotes, as in \"-4/3\""));
        }
        if !scheme.is_exact_for(1) || scheme.beta.iter().sum::<f64>() == 0.0 {
            return fail(
                "this scheme is inconsistent: Σ beta[j] must be −Σ j·alpha[j], and not 0".into(),
            );
        }
        if !scheme.is_zero_stable() {
            return fail(
                "this scheme is not zero-stable: it diverges however small the step".into(),
            );
        }
        Ok(scheme)
    }

    /// Whether the scheme integrates x = t^`degree` exactly.
    fn is_exact_for(&self, degree: i32) -> bool {
        let terms = self.alpha.iter().zip(&self.beta).enumerate().flat_map(|(j, (alpha, beta))| {
            let t = -(j as f64);
            let slope = if degree == 0 { 0.0 } else { f64::from(degree) * t.powi(degree - 1) };
            [alpha * t.powi(degree), -beta * slope]
        });
        terms.clone().sum::<f64>().abs() <= ORDER_TOLERANCE * terms.map(f64::abs).sum::<f64>()
    }

    /// Tests Dahlquist's root condition by following a disturbance of x′ = 0. A root outside the
    /// unit circle, or a double root on it, makes the peak grow between the two halves of a long
    /// run.
    fn is_zero_stable(&self) -> bool {
        let mut past = vec![0.0; self.alpha.len() - 1];
        past[0] = 1.0;
        let mut next_peak = || {
            let mut peak: f64 = 0.0;
            for _ in 0..2000 {
                let sum: f64 = self.alpha[1..].iter().zip(&past).map(|(a, x)| a * x).sum();
                past.rotate_right(1);
                past[0] = -sum / self.alpha[0];
                peak = if past[0].is_finite() { peak.max(past[0].abs()) } else { f64::INFINITY };
            }
            peak
        };
        let early = next_peak();
        let late = next_peak();
        late.is_finite() && late <= 1.5 * early
    }

    /// The scheme's order of consistency.
    pub fn order(&self) -> usize {
        (1..2 * LEVELS as i32).take_while(|degree| self.is_exact_for(*degree)).count()
    }

    /// The number of time levels that the scheme uses, the new one included.
    pub fn levels(&self) -> usize {
        self.alpha.len()
    }

    /// The stages of the start-up, and then the scheme itself. `narrow` rounds a number to `T`.
    ///
    /// A scheme of order p needs starting values with local errors of O(Δtᵖ). Backward Euler gives
    /// those for p ≤ 2, and Crank–Nicolson followed by BDF2 for p = 3. Beyond that, each start-up
    /// step solves the collocation equations over all levels so far, by Gauss–Seidel sweeps that
    /// each gain one order. That needs the inputs at whole steps only.
    pub fn stages<T: Real>(&self, step: f64, narrow: impl Fn(f64) -> T) -> Vec<Stage<T>> {
        let stage = |number: usize, unknown: usize, alpha: &[f64], beta: &[f64]| {
            let padded = |values: &[f64], scale: f64| {
                std::array::from_fn(|j| narrow(values.get(j).map_or(0.0, |value| value * scale)))
            };
            Stage { step: number, unknown, alpha: padded(alpha, 1.0), beta: padded(beta, step) }
        };
        let order = self.order();
        let startup = (self.levels() - 2).max(order.saturating_sub(2)).min(self.levels() - 1);
        let mut stages = Vec::new();
        for number in 0..startup {
            let simple = match (order, number) {
                (..=2, _) => Self::backward_euler(),
                (_, 0) => Self::crank_nicolson(),
                _ => Self::bdf2(),
            };
            stages.push(stage(number, 0, &simple.alpha, &simple.beta));
            let sweeps = if order > 3 && number > 0 { number } else { 0 };
            for _ in 0..sweeps {
                for unknown in (0..=number).rev() {
                    let mut alpha = vec![0.0; number + 2];
                    alpha[unknown] = 1.0;
                    alpha[unknown + 1] = -1.0;
                    stages.push(stage(number, unknown, &alpha, &quadrature(number + 2, unknown)));
                }
            }
        }
        stages.push(stage(startup, 0, &self.alpha, &self.beta));
        stages
    }
}

impl std::fmt::Display for Scheme {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.name {
            "Multistep" => write!(f, "Multistep(alpha: {:?}, beta: {:?})", self.alpha, self.beta),
            name => f.write_str(name),
        }
    }
}

/// The weights that integrate the polynomial through nodes 0, 1, … from `from` to `from + 1`.
fn quadrature(nodes: usize, from: usize) -> Vec<f64> {
    let weight = |node: usize| {
        // The Lagrange polynomial of `node`, in powers of the distance from `from`.
        let mut coefficients = vec![1.0];
        for other in (0..nodes).filter(|other| *other != node) {
            let root = other as f64 - from as f64;
            let scale = node as f64 - other as f64;
            coefficients.push(0.0);
            for k in (0..coefficients.len()).rev() {
                let lower = if k == 0 { 0.0 } else { coefficients[k - 1] };
                coefficients[k] = (lower - root * coefficients[k]) / scale;
            }
        }
        coefficients.iter().enumerate().map(|(k, c)| c / (k + 1) as f64).sum()
    };
    (0..nodes).map(weight).collect()
}
