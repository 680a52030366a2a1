//! The solver behind every model that romc generates: Newton and Gauss–Newton iteration, linear
//! multistep time stepping and small dense solves, without `std` or an allocator.
//!
//! A program meets only the types at this level, such as [`Settings`] and [`Error`], which each
//! generated crate re-exports. The rest is the interface to generated code, and is tied to the
//! version of romc.
//!
//! The method is that of Magargal, Khodabakhshi and Rodriguez, "Hyper-reduction-free reduced-order
//! Newton solvers for projection-based model-order reduction of nonlinear dynamical systems",
//! doi:10.1007/s00366-026-02358-6.
#![no_std]
#![deny(missing_docs, unsafe_code)]

// The compiler includes these files as a module of its own, so they say `super::`, not `crate::`.
mod basis;
mod curve;
mod dense;
mod derivatives;
mod direct;
mod filter;
mod fixed;
mod frames;
mod kernel;
mod local;
mod model;
mod newton;
mod outcome;
mod panel;
mod part;
mod policy;
mod predictor;
mod real;
mod route;
mod sampled;
mod saved;
mod settings;
#[allow(unsafe_code)]
mod simd;
mod sizes;
mod stage;
mod steady;
mod stepper;

pub use derivatives::Derivatives;
pub use outcome::{Error, Innovation, StepInfo};
pub use real::Real;
pub use settings::{Budget, Settings, Strategy};

/// The version of this runtime. A generated crate refuses to build against another.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What generated code and the compiler's own kernels are written against. Not a stable interface.
#[doc(hidden)]
pub mod internal {
    pub use super::basis::{StoredBasis, add_columns, fold, power};
    pub use super::curve::{interpolate, slope};
    pub use super::dense::{Pivoting, invert};
    pub use super::derivatives::dual::{Dual, add_dual_columns};
    pub use super::derivatives::shape::Shape;
    pub use super::derivatives::variation::{Differentiable, Variation, Varied};
    pub use super::direct::{Direct, LinearOperators};
    pub use super::filter::{Assumptions, Kalman};
    pub use super::fixed::Operators;
    pub use super::frames::{StoredFrames, locate, unfold};
    pub use super::kernel::{Jacobian, Kernel, Singular, Weights, difference, sum_of_squares};
    pub use super::local::{
        Borders, Crossing, LocalOperators, NEIGHBOURS, Switching, basis_of, crossed_border,
    };
    pub use super::model::Model;
    pub use super::newton::MAX_SWEEPS;
    pub use super::panel::{Linearisation, Panel, Point};
    pub use super::part::{Part, run_part};
    pub use super::policy::{FLOOR_SQUARED, LOCAL_FLOOR_SQUARED, LinearSystem, predictor_depth};
    pub use super::route::{Iterated, Route};
    pub use super::sampled::{add_to_argument, usable};
    pub use super::saved::Archive;
    pub use super::simd::{Aligned, Factor, Portable, Simd, Task, Vector, dispatch};
    pub use super::sizes::{Blank, Count, Exactly, Sizes};
    pub use super::stage::Stage;
    pub use super::stepper::Stepper;
    pub use libm;

    /// Whether this runtime has the given version.
    pub const fn has_version(version: &str) -> bool {
        version.as_bytes().eq_ignore_ascii_case(super::VERSION.as_bytes())
    }
}
