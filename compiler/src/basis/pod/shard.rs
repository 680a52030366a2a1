//! One process's share of the training.

use serde::{Deserialize, Serialize};

/// Part `index` of `count`: every `count`-th training run, from number `index` on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    /// The shard that holds every run.
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    /// The shard's items of a list, each with its number in the whole list.
    pub fn select<T>(self, all: &[T]) -> impl Iterator<Item = (usize, &T)> {
        all.iter().enumerate().skip(self.index).step_by(self.count)
    }
}
