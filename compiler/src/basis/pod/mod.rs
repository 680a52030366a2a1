//! Proper orthogonal decomposition (POD): the modes that hold most of the snapshots' energy.
//!
//! Snapshots are never kept. `train` streams them into a `summary`, which has an `accumulator` for
//! each field. Summaries can be merged, so a `shard` of the runs can be trained alone, and `store`
//! saves and loads them.

mod accumulator;
mod decompose;
pub mod landmarks;
pub mod shard;
pub mod store;
mod summary;
pub mod train;
