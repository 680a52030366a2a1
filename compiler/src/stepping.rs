//! The runtime's stepper, for states whose size is known only at run time.

use crate::limits::LEVELS;
use crate::runtime::Real;
use crate::runtime::internal::{Blank, Exactly, Stepper};

/// A stepper over `Vec`s, with room for any scheme and for `DIFFERENCES` backward differences.
pub type VecStepper<T, const DIFFERENCES: usize> =
    Stepper<T, Vec<T>, Vec<T>, Exactly<LEVELS>, Exactly<DIFFERENCES>>;

impl<T: Real> Blank for Vec<T> {
    const BLANK: Self = Vec::new();
}
