//! How far one projection's steps are solved.

use serde::Serialize;

use super::dense::Precise;
use crate::basis::Space;
use crate::findings::rough;
use crate::runtime::{Settings, Strategy};

/// A solver, with the tuning that the checks found for it. Sizes are shares of the typical state.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Policy {
    Converged,
    Lean {
        tolerance: f64,
    },
    /// A step whose last correction is over the `largest_correction` counts as not converged.
    Fixed {
        corrections: u32,
        largest_correction: f64,
    },
}

/// The settings that a generated model starts with under the default solver.
pub fn default_settings<T: Precise>(space: &Space) -> Settings<T> {
    let tolerance = space.local.as_ref().map_or(0.0, |local| local.tolerance());
    Settings { tolerance: T::TOLERANCE.at_least(T::narrow(tolerance)), ..Settings::fast() }
}

impl Policy {
    /// The settings that a generated model starts with.
    pub fn settings<T: Precise>(self, space: &Space) -> Settings<T> {
        let usual = default_settings(space);
        match self {
            Self::Converged => usual,
            Self::Lean { tolerance } => {
                Settings { strategy: Strategy::Lean, tolerance: T::narrow(tolerance), ..usual }
            }
            Self::Fixed { corrections, largest_correction } => Settings {
                strategy: Strategy::Fixed,
                tolerance: T::narrow(largest_correction),
                max_iterations: corrections,
                ..usual
            },
        }
    }

    pub fn describe(self) -> String {
        match self {
            Self::Converged => "converged, since a lean step would gain nothing".into(),
            Self::Lean { tolerance } => format!("lean, to a tolerance of {}", rough(tolerance)),
            Self::Fixed { corrections: 1, .. } => "fixed, with one correction".into(),
            Self::Fixed { corrections, .. } => format!("fixed, with {corrections} corrections"),
        }
    }
}
