//! The fourth stage: snapshots become a basis, by proper orthogonal decomposition.
//!
//! Snapshots are never kept. They stream into a summary, which can be merged with others and
//! saved. Its [`Spectrum`] is then cut to a [`Space`] of any size, with one [`Basis`] or with
//! several local ones.

mod accumulator;
mod arrange;
mod balanced;
mod basis;
mod clusters;
mod cut;
mod kmeans;
mod landmarks;
mod local;
mod points;
mod shard;
mod space;
mod spectrum;
mod states;
mod store;
mod summary;
mod train;
mod typical;

pub use basis::{Basis, FieldBasis};
pub use cut::rank_note;
pub use landmarks::Landmarks;
pub use local::{Borders, Crossing, LocalBases};
pub use points::Samples;
pub use shard::Shard;
pub use space::{Cutter, Located, Space, ample_function_modes};
pub use spectrum::Spectrum;
pub use store::{MARKER, fits, load, save};
pub use train::train;
