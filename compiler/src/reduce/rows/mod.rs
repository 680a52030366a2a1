//! Evaluates a reduced model on rows of the full one, in place of on tables.
//!
//! With every row, it is the yardstick for sampled functions. With a few, it is the study's ECSW.

mod residual;
mod sample;

pub use residual::Sampled;
pub use sample::RowSample;
