//! The fourth stage: the few shapes that the state is made of.
//!
//! Each method gives a [`Spectrum`], which holds all the modes in order of importance: `pod` from
//! snapshots, `balanced` from a linear model's matrices, and `given` from the user's own file. A
//! [`Cutter`] then cuts it to a [`Space`] of any size, with one [`Basis`] or with several `local`
//! ones, and with the `deim` points at which any functions are sampled.

mod arrange;
mod balanced;
mod cut;
mod deim;
mod given;
mod inner_product;
mod local;
mod peaks;
mod pod;
mod source;
mod space;
mod spectrum;
mod states;
mod subspace;
mod typical;

pub use cut::rank_note;
pub use deim::Samples;
pub use local::frames::{Borders, Crossing, LocalBases};
pub use pod::shard::Shard;
pub use pod::store::{MARKER, matches_problem, save};
pub use pod::train::Progress;
pub use space::{Cutter, Located, Space, ample_function_modes};
pub use spectrum::Spectrum;
pub use subspace::{Basis, FieldBasis};
