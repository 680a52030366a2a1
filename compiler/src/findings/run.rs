//! The run that a finding is about.

use std::fmt;

use serde::{Serialize, Serializer};

/// Why a run is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The run is one of the problem's own tests.
    Test,
    /// The run lies between the training points, or has new signals if there are no parameters.
    Between,
    /// The run lies at a corner of the training box.
    Corner,
    /// The input with this number moves, and the others rest.
    Alone(usize),
    /// Each input with a range goes to one end of it, and then to the other.
    Extremes,
    /// The usual signals are followed by a long rest.
    Rest,
    /// The usual signals go on for a long time.
    Long,
    /// The run is among the worst that a search found.
    Searched,
}

impl Purpose {
    pub fn is_long(self) -> bool {
        matches!(self, Self::Rest | Self::Long)
    }

    /// The purpose's name in the report.
    pub fn key(self) -> &'static str {
        match self {
            Self::Test => "test",
            Self::Between => "between",
            Self::Corner => "corner",
            Self::Alone(_) => "alone",
            Self::Extremes => "extremes",
            Self::Rest => "rest",
            Self::Long => "long",
            Self::Searched => "searched",
        }
    }
}

impl Serialize for Purpose {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.key())
    }
}

/// A run as a sentence names it, such as "with k = 2, when only `u` moves".
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct RunName {
    #[serde(rename = "kind")]
    pub purpose: Purpose,
    /// The parameters with their values, if the problem has any.
    pub parameters: Option<String>,
    /// The input that moves alone, if that is the purpose.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub input: Option<String>,
}

impl fmt::Display for RunName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let signals = match (self.purpose, &self.parameters) {
            (Purpose::Test, Some(point)) => return write!(f, "with {point}"),
            (Purpose::Test, None) => "with no parameters",
            (Purpose::Between, None) => "with new signals",
            (Purpose::Between, Some(_)) => "between the training points",
            (Purpose::Corner, _) => "at a corner of the training range",
            (Purpose::Alone(_), _) => {
                &format!("when only `{}` moves", self.input.as_deref().unwrap_or_default())
            }
            (Purpose::Extremes, _) => "with each input at the ends of its range",
            (Purpose::Rest, _) => "in a long rest",
            (Purpose::Long, _) => "in a long run",
            (Purpose::Searched, _) => "in the worst run found",
        };
        match &self.parameters {
            Some(point) => write!(f, "with {point}, {signals}"),
            None => f.write_str(signals),
        }
    }
}
