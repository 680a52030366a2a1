//! How well a candidate did in an exam.

use crate::validate::FaultKind;

/// The share of an error that a larger basis must stay below, for its gain to be more than noise.
const CLEAR_GAIN: f64 = 0.8;

/// How well a candidate did. Less is better. An excess is an error divided by what is allowed.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Score {
    Passes,
    /// The model has this excess in its worst long run, and passes the rest of the exam.
    Drifts(f64),
    /// The model passes the runs of the usual length, but a disturbance grows.
    Unstable,
    /// The model has this excess in its worst run of the usual length.
    Inaccurate(f64),
}

impl Score {
    /// The best score of a model that fails.
    pub const NEAR_MISS: Self = Self::Drifts(1.0);

    pub const WORST: Self = Self::Inaccurate(f64::INFINITY);

    /// Whether this score is a step forward from `other`, and not only noise.
    pub fn clearly_beats(self, other: Self) -> bool {
        match (self, other) {
            (Self::Drifts(excess), Self::Drifts(other))
            | (Self::Inaccurate(excess), Self::Inaccurate(other)) => excess < CLEAR_GAIN * other,
            _ => self < other,
        }
    }

    /// The score of a model whose worst excess in the trials of one kind is this.
    pub fn of(kind: FaultKind, excess: f64) -> Self {
        match kind {
            _ if excess <= 1.0 => Self::Passes,
            FaultKind::Drifts => Self::Drifts(excess),
            FaultKind::Unstable => Self::Unstable,
            FaultKind::Inaccurate => Self::Inaccurate(excess),
        }
    }
}
