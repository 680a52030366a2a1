//! How a model is made: the problem file and the flags, resolved once into a [`Plan`].
//!
//! Later stages match on the plan, and never ask what the file left out or which release it is
//! from. `resolve` holds all of those defaults.

mod fingerprint;
mod request;
mod resolve;

pub use fingerprint::Hasher;
pub use request::Request;

use std::path::PathBuf;

use crate::error::Span;
use crate::limits;
use crate::problem::{MatrixName, Nonlinear, Offset, Problem, Size};
use crate::projection::{Precision, Projection, Solver};

/// Every choice about how one problem is reduced. The search for an accuracy never changes a plan,
/// but may go on to try one of its `alternatives`.
#[derive(Clone, Debug)]
pub struct Plan<'a> {
    pub problem: &'a Problem,
    pub source: Source<'a>,
    /// Saved bases or shards, which stand for the snapshots of the source.
    pub saved: Vec<PathBuf>,
    pub nonlinearity: Nonlinearity,
    pub rows: RowScaling,
    pub offset: Option<Offset>,
    pub inner_product: InnerProduct,
    pub conservation: Conservation,
    pub goal: Goal,
    /// The number of local bases. If none is given, a search may choose it, and otherwise it is 1.
    pub bases: Option<usize>,
    /// The most bytes that the tables of a projection may take.
    pub max_bytes: Option<usize>,
    /// The projections that must be built. If none is listed, romc builds each one that applies.
    pub projections: Vec<Projection>,
    pub precision: Precision,
    pub solver: Solver,
    pub checks: Checks,
    pub landmarks: Landmarks,
    /// About how many landmarks are kept, however long the training is.
    pub landmark_count: usize,
    pub alternatives: Alternatives,
}

/// Where the basis comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source<'a> {
    /// POD of the training runs.
    Training,
    /// POD of the user's own states.
    Snapshots(&'a [MatrixName]),
    /// The user's own basis.
    Given(&'a MatrixName),
    /// Balanced truncation of a linear model.
    Balanced,
}

/// What becomes of the terms that are not polynomial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nonlinearity {
    /// Functions are evaluated at a few points (DEIM), and so are polynomials above `exact_degree`.
    Sampled { exact_degree: usize },
    /// Functions become auxiliary fields, until the equations are polynomial.
    Lifted,
    /// Functions and products become auxiliary fields, down to the lowest degree that is found.
    LiftedToQuadratic,
    /// Functions are lifted if that can be done, and otherwise sampled.
    LiftedIfPossible,
}

/// What each row of `Equations` is multiplied by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowScaling {
    /// The rows are not scaled, so the mass matrix is the identity.
    AsWritten,
    /// Each row is scaled by its point's volume and capacity, which make the mass matrix.
    Weighted,
}

/// The inner product in which the modes are orthonormal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InnerProduct {
    Plain,
    Mass,
    /// The mass matrix if it is symmetric and positive, and otherwise the plain inner product.
    MassIfPositive,
}

/// What the basis is made to conserve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conservation {
    Nothing,
    /// The basis keeps each total that the full model conserves.
    Totals,
    /// It also keeps those that are conserved only because of algebraic equations.
    TotalsAndBalances,
}

/// What decides the size of the basis, and what the model is then judged by.
#[derive(Clone, Copy, Debug)]
pub enum Goal {
    /// The cheapest model whose outputs are within this share of their swing.
    Accuracy(f64),
    /// A size, which must then meet an accuracy that the file states beside it.
    SizeAndAccuracy((Size, Span), f64),
    /// A size from a flag, which overrides any accuracy.
    SizeOverAccuracy((Size, Span)),
    /// A size and no accuracy. `None` stands for the default size.
    Size(Option<(Size, Span)>),
}

/// Whether romc adds runs of its own to the problem's tests.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Checks {
    #[default]
    On,
    Off,
}

/// Whether training keeps the snapshots that local bases are clustered from, and that show where an
/// output has its extreme.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Landmarks {
    Skip,
    Keep,
}

/// The other methods that a search for an accuracy may turn to.
#[derive(Clone, Copy, Debug, Default)]
pub struct Alternatives {
    /// Whether the terms above degree 2 may be sampled, in place of having tables.
    pub sampling: bool,
    /// Whether balanced truncation may take the place of POD.
    pub balancing: bool,
}

impl Source<'_> {
    /// Whether the basis is the POD of snapshots, to which more can be added.
    pub fn has_snapshots(self) -> bool {
        matches!(self, Self::Training | Self::Snapshots(_))
    }
}

impl Nonlinearity {
    /// Sampling of only those terms that no polynomial operator can hold.
    pub const SAMPLED: Self = Self::Sampled { exact_degree: limits::DEGREE };
}

impl From<Nonlinear> for Nonlinearity {
    fn from(key: Nonlinear) -> Self {
        match key {
            Nonlinear::Sampled => Self::SAMPLED,
            Nonlinear::Lifted => Self::Lifted,
        }
    }
}

impl Goal {
    /// The accuracy that the model must meet.
    pub fn accuracy(self) -> Option<f64> {
        match self {
            Self::Accuracy(accuracy) | Self::SizeAndAccuracy(_, accuracy) => Some(accuracy),
            Self::SizeOverAccuracy(_) | Self::Size(_) => None,
        }
    }

    /// The size that the user gave.
    pub fn size(self) -> Option<(Size, Span)> {
        match self {
            Self::SizeAndAccuracy(size, _) | Self::SizeOverAccuracy(size) => Some(size),
            Self::Size(size) => size,
            Self::Accuracy(_) => None,
        }
    }
}
