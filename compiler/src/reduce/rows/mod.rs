//! Evaluates a reduced model on rows of the full one, without precomputed tables.
//!
//! With every row, it is the reference that sampled functions are judged against. With a few
//! weighted rows, it is the hyper-reduction (ECSW) that the study compares with.

mod residual;
mod sample;

pub use residual::RowResidual;
pub use sample::RowSample;
