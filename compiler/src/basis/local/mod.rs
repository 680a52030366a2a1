//! Local bases: several small ones, each for one region of the states.
//!
//! `kmeans` partitions the landmarks, `clusters` gives each part a POD of its own, and `frames`
//! holds the result with the borders between the bases.

pub mod clusters;
pub mod frames;
mod kmeans;
