//! How a model is made: the problem file and the flags, resolved once into a [`Plan`].
//!
//! Later stages match on the plan, and never ask what the file left out or which release it is from.
//! `resolve` holds all of those defaults.

mod fingerprint;
mod request;
mod resolve;

pub use fingerprint::Hasher;
pub use request::Request;

use std::path::PathBuf;

use crate::error::Span;
use crate::limits;
use crate::problem::{MatrixName, Nonlinear, Offset, Problem, Size};
use crate::projection::{Precision, Projection};

/// Every choice about how one problem is reduced. The search for an accuracy never changes a plan,
/// but may go on to try one of its `alternatives`.
#[derive(Clone, Debug)]
pub struct Plan<'a> {
    pub problem: &'a Problem,
    pub source: Source<'a>,
    /// Saved bases or shards, which stand for the snapshots of the source.
    pub saved: Vec<PathBuf>,
    pub nonlinearity: Nonlinearity,
    pub rows: Rows,
    pub offset: Option<Offset>,
    pub inner_product: InnerProduct,
    pub conservation: Conservation,
    pub goal: Goal,
    /// The number of local bases. If nobody gave one, a search may choose it, and otherwise it is 1.
    pub bases: Option<usize>,
    /// The most that the tables of a projection may take.
    pub max_bytes: Option<usize>,
    /// The projections that must be built. If there are none, romc builds each one that applies.
    pub projections: Vec<Projection>,
    pub precision: Precision,
    pub checks: Checks,
    pub landmarks: Landmarks,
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
    /// They are evaluated at a few points, and so are polynomials above `exact_degree`.
    Sampled { exact_degree: usize },
    /// They become auxiliary fields, until the equations are polynomial.
    Lifted,
    /// Products become auxiliary fields too, down to the lowest degree within reach.
    LiftedToQuadratic,
    /// They are lifted if that can be done, and otherwise sampled.
    LiftedIfPossible,
}

/// What each row of `Equations` is multiplied by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rows {
    /// Nothing, so the mass matrix is the identity.
    AsWritten,
    /// Its point's volume and capacity, which make the mass matrix.
    Weighted,
}

/// What the modes are orthonormal in.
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
    /// Each total that the full model conserves.
    Totals,
}

/// What decides the size of the basis, and what the model is then judged by.
#[derive(Clone, Copy, Debug)]
pub enum Goal {
    /// The cheapest model whose outputs are within this share of their swing.
    Accuracy(f64),
    /// A size, which must then meet an accuracy that the file states beside it.
    SizeAndAccuracy((Size, Span), f64),
    /// A size from a flag, which overrides an accuracy.
    SizeOverAccuracy((Size, Span)),
    /// A size, or the default one.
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

/// Whether training keeps the snapshots that local bases are clustered from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Landmarks {
    Skip,
    Keep,
}

/// The other methods that a search for an accuracy may turn to.
#[derive(Clone, Copy, Debug, Default)]
pub struct Alternatives {
    /// Sampling the terms above degree 2, in place of their tables.
    pub sampling: bool,
    /// Balanced truncation, in place of POD.
    pub balancing: bool,
}

impl Source<'_> {
    /// Whether the basis is the POD of snapshots, to which more can be added.
    pub fn has_snapshots(self) -> bool {
        matches!(self, Self::Training | Self::Snapshots(_))
    }
}

impl Nonlinearity {
    /// Only what no table can hold is sampled.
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
