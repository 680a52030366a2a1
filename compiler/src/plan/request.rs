//! The flags that bear on how a model is made.

use std::path::PathBuf;

use super::{Checks, Nonlinearity};
use crate::problem::Size;
use crate::projection::{Precision, Projection, Solver};

/// What a user asks for outside the problem file. Each part that is given overrides the file.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub size: Option<Size>,
    pub accuracy: Option<f64>,
    pub bases: Option<usize>,
    pub max_bytes: Option<usize>,
    pub checks: Checks,
    pub projections: Vec<Projection>,
    pub nonlinearity: Option<Nonlinearity>,
    pub balanced: bool,
    pub precision: Precision,
    pub solver: Solver,
    /// Saved bases or shards, to use in place of training.
    pub saved: Vec<PathBuf>,
    /// Whether the `saved` bases were trained under the file's own defaults, which `accuracy` must
    /// then not change.
    pub saved_under_file_defaults: bool,
    pub saves_basis: bool,
    pub exports_operators: bool,
}
