//! romc compiles a large nonlinear simulation into a small `no_std` crate that runs in real time.
//!
//! This library is the command's pipeline, for use in a build script:
//!
//! ```no_run
//! # fn main() -> Result<(), romc::Error> {
//! let problem = romc::Problem::load("rod.ron")?;
//! let compiled = romc::compile(&problem, &romc::Options::default().eps_pod(1e-6))?;
//! compiled.write_module(std::env::var_os("OUT_DIR").unwrap(), "rod")?;
//! # Ok(())
//! # }
//! ```
//!
//! With `default-features = false`, it leaves out the command and what only that needs.
//!
//! The method is that of Magargal, Khodabakhshi and Rodriguez, "Hyper-reduction-free reduced-order
//! Newton solvers for projection-based model-order reduction of nonlinear dynamical systems",
//! doi:10.1007/s00366-026-02358-6.
#![deny(missing_docs, unsafe_code)]
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// The modules that use no stage.
include!(concat!(env!("OUT_DIR"), "/runtime_module.rs"));
mod chart;
mod error;
mod expr;
mod findings;
mod formats;
mod limits;
mod linalg;
mod mesh;
mod progress;
mod projection;
mod raster;
mod stepping;

// The stages, in order. Each imports only those before it.
mod problem;

mod plan;

mod assemble;

mod fom;

mod basis;

mod reduce;

mod validate;

mod accuracy;

mod scene;

mod emit;

mod install;

// The modules that drive the stages.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod options;
mod pipeline;
#[cfg(feature = "cli")]
mod study;
#[cfg(all(test, feature = "cli"))]
mod tests;

pub use error::{Diagnostic, Error};
pub use options::Options;
pub use pipeline::{Compiled, compile};
pub use problem::Problem;
pub use projection::{Precision, Projection, Solver};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use study::contest;
