//! The projection, the precision and the solver: choices that each stage shares with the generated code.

use std::fmt;

/// How the full residual is made into n equations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Projection {
    /// The residual is orthogonal to the basis.
    Galerkin,
    /// The residual is as small as it can be (least-squares Petrov–Galerkin).
    Lspg,
}

/// The floating-point type of a generated crate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// Double precision.
    #[default]
    F64,
    /// Single precision, for processors whose floating-point unit has no more.
    F32,
}

/// How far a generated model solves each step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Solver {
    /// To far more digits than the model has.
    #[default]
    Converged,
    /// Only so far that it adds a tenth to the model's error in the checks.
    Lean,
    /// With the same work each time: the fewest Newton corrections that pass the checks.
    Fixed,
}

impl Projection {
    /// The projection's name on the command line, which is also that of its generated module.
    pub(crate) fn key(self) -> &'static str {
        match self {
            Self::Galerkin => "galerkin",
            Self::Lspg => "lspg",
        }
    }
}

impl fmt::Display for Projection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Galerkin => "Galerkin",
            Self::Lspg => "LSPG",
        })
    }
}

impl Precision {
    /// The name of the Rust type.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::F64 => "f64",
            Self::F32 => "f32",
        }
    }

    /// The size of one number.
    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::F64 => 8,
            Self::F32 => 4,
        }
    }

    /// The machine epsilon.
    pub(crate) fn epsilon(self) -> f64 {
        match self {
            Self::F64 => f64::EPSILON,
            Self::F32 => f32::EPSILON.into(),
        }
    }
}
