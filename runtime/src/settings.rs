//! How each step is solved.

use super::Real;

/// The first guess, the use of factorisations and the stopping rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// Starts from an extrapolation of past states and keeps the factorisation while it serves.
    /// If that fails, damped and then plain Newton start again from the last state.
    ///
    /// Stops when the estimated error left in x̂ is at most `tolerance`·‖x̂‖, with each field
    /// measured against its own typical size, so the rule does not depend on units.
    Fast,
    /// The paper's Newton: starts from the last state, factorises at every iteration, and stops
    /// when ‖Ψᵀr‖ < `tolerance`.
    Paper,
    /// Takes one correction with kept matrices, and more only where the error that it leaves may be
    /// over `tolerance`, in typical sizes. A step that does not settle so is solved as under
    /// [`Strategy::Fast`]. So is every step under a budget, of a model with rows without mass, or of
    /// a crate that was not compiled with `--solver lean`.
    Lean,
    /// Guesses along a line, and takes `max_iterations` corrections, each with a new Jacobian. A step
    /// counts as converged unless the last one is over `tolerance`, in typical sizes. A crate that
    /// was not compiled with `--solver fixed` solves as under [`Strategy::Fast`].
    Fixed,
}

/// A cap on the work of one step, for hard real time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Budget {
    /// The most evaluations of the residual and its Jacobian.
    pub evaluations: u32,
    /// The most factorisations.
    pub factorisations: u32,
}

/// The solver's settings.
///
/// ```
/// use romc_runtime::Settings;
///
/// let mut settings = Settings::<f32>::fast().bounded(3, 1);
/// settings.tolerance = 1e-5;
/// assert_eq!(settings.budget.map(|budget| budget.evaluations), Some(3));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings<T> {
    /// Which iteration runs.
    pub strategy: Strategy,
    /// The tolerance of the strategy's stopping rule.
    pub tolerance: T,
    /// γ in x̂ ← x̂ + γp̂, for [`Strategy::Paper`].
    pub step_length: T,
    /// The most iterations from one first guess.
    pub max_iterations: u32,
    /// A cap on each step's work. A step that reaches it advances all the same, and reports
    /// `converged: false`.
    pub budget: Option<Budget>,
}

impl<T: Real> Settings<T> {
    /// Settings whose bytes are all zero, so that an empty model takes no flash.
    pub(super) const EMPTY: Self = Self {
        strategy: Strategy::Fast,
        tolerance: T::ZERO,
        step_length: T::ZERO,
        max_iterations: 0,
        budget: None,
    };

    /// The default: [`Strategy::Fast`], to 1e-9 in `f64` and 1e-6 in `f32`.
    pub const fn fast() -> Self {
        Self { tolerance: T::TOLERANCE, step_length: T::ONE, max_iterations: 50, ..Self::EMPTY }
    }

    /// [`Strategy::Paper`] with γ = 1, to the paper's 1e-6 in `f64` and to 1e-3 in `f32`.
    pub const fn paper() -> Self {
        Self { strategy: Strategy::Paper, tolerance: T::PAPER_TOLERANCE, ..Self::fast() }
    }

    /// Caps each step's work. A cap of zero counts as one, since a step needs that much.
    #[must_use]
    pub const fn bounded(mut self, evaluations: u32, factorisations: u32) -> Self {
        self.budget = Some(Budget {
            evaluations: if evaluations == 0 { 1 } else { evaluations },
            factorisations: if factorisations == 0 { 1 } else { factorisations },
        });
        self
    }
}

impl<T: Real> Default for Settings<T> {
    fn default() -> Self {
        Self::fast()
    }
}
