//! What a step returns.

use core::fmt;

/// The work and the result of a step that advanced the model.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct StepInfo<T> {
    /// Newton corrections applied.
    pub iterations: u32,
    /// Evaluations of the residual, with or without its Jacobian.
    pub evaluations: u32,
    /// Factorisations of the Jacobian.
    pub factorisations: u32,
    /// ‖Ψᵀr‖ at the last evaluation. The fast strategy applies one more correction after it.
    pub residual: T,
    /// False only if a [`Budget`](super::Budget) ran out, or if the last correction of a
    /// [fixed](super::Strategy::Fixed) step was too large. The model has then advanced to the latest
    /// iterate.
    pub converged: bool,
}

impl<T: super::Real> StepInfo<T> {
    /// A step before its first evaluation.
    pub(super) const NO_WORK: Self = Self {
        iterations: 0,
        evaluations: 0,
        factorisations: 0,
        residual: T::ZERO,
        converged: true,
    };
}

/// What a filter made of one set of readings.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Innovation<T> {
    /// The number of readings that the filter used.
    pub readings: u32,
    /// The number of readings that the filter's gate rejected.
    pub rejected: u32,
    /// The normalised innovation squared: the sum over the used readings of each squared miss over
    /// its expected variance. If the model and the tuning are right, its mean is the number of
    /// readings.
    pub surprise: T,
}

/// Why a step failed. The model's state and time are as they were before the call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The iteration cap was reached.
    NoConvergence,
    /// The Jacobian is singular to working precision.
    Singular,
    /// An input, a parameter, the state or the residual is NaN or infinite.
    NotFinite,
    /// The model or its filter is still `empty()`.
    NotStarted,
    /// A filter's tuning marks no output as measured, or holds a number that it cannot use.
    InvalidTuning,
    /// The model was stepped, reset or put into another basis without its filter.
    OutOfStep,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoConvergence => "Newton's method did not converge",
            Self::Singular => "the Jacobian is singular",
            Self::NotFinite => "a value is not finite",
            Self::NotStarted => "the model has not been started",
            Self::InvalidTuning => {
                "a filter needs a measured output, positive noises, finite spreads and ordered \
                 bounds, a positive gate, and no input noise below zero"
            }
            Self::OutOfStep => "the model has moved without its filter, which must start again",
        })
    }
}

impl core::error::Error for Error {}
