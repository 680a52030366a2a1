//! How a reduced model differs from the full one.

use std::fmt;

use serde::Serialize;

use super::advice::Advice;
use super::figures::{percent, rough};
use super::run::RunName;
use crate::expr::short;
use crate::projection::Projection;

/// One way in which a model fails, with what may be done about it.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Fault {
    pub projection: Projection,
    /// The other projections that fail in the same way.
    pub also: Vec<Projection>,
    #[serde(flatten)]
    pub symptom: Symptom,
    pub advice: Vec<Advice>,
}

/// What goes wrong with a reduced model.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "symptom", rename_all = "snake_case")]
pub enum Symptom {
    /// A disturbance grows at this `rate`, though none does in the full model.
    Grows { rate: f64 },
    /// The step that ends at `time` cannot be solved.
    Fails { run: RunName, time: f64, cause: String },
    /// The error is over the limit in a run of the usual length.
    IsOff {
        run: RunName,
        #[serde(flatten)]
        deviation: Deviation,
    },
    /// A range or a mean is off in a long run, which the full model followed up to `time`.
    Drifts {
        run: RunName,
        #[serde(flatten)]
        deviation: Deviation,
        time: f64,
    },
}

/// An error, in its own units and as a share of the swing or the variation.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Deviation {
    #[serde(flatten)]
    pub subject: Subject,
    pub error: f64,
    pub share: f64,
    /// The error that the output may have, if the file gives that in its own units.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tolerance: Option<f64>,
}

/// The output or the field that has an error.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Subject {
    Output(String),
    Field(String),
}

impl fmt::Display for Deviation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let share = percent(self.share);
        let error = rough(self.error);
        match (&self.subject, self.tolerance) {
            (Subject::Output(name), Some(tolerance)) => {
                write!(f, "by {error} in `{name}`, whose tolerance is {}", short(tolerance))
            }
            (Subject::Output(name), None) => {
                write!(f, "by {error} in `{name}`, which is {share} of its swing")
            }
            (Subject::Field(name), _) => {
                write!(f, "in the field `{name}`, by {share} of its variation")
            }
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let model = format!("the {} model", self.projection);
        match &self.symptom {
            Symptom::Grows { rate } => write!(
                f,
                "{model} is unstable where the full model is not: it has an eigenvalue with real \
                 part +{}, so an error doubles in a time of {}",
                rough(*rate),
                rough(2.0_f64.ln() / rate)
            ),
            Symptom::Fails { run, time, cause } => {
                write!(f, "{run}, {model} fails at t = {}: {cause}", short(*time))
            }
            Symptom::IsOff { run, deviation } => write!(f, "{run}, {model} is off {deviation}"),
            Symptom::Drifts { run, deviation, time } => {
                write!(f, "{run}, {model} drifts {deviation}, by t = {}", short(*time))
            }
        }?;
        let verb = match self.symptom {
            Symptom::Grows { .. } | Symptom::IsOff { .. } => "is",
            Symptom::Fails { .. } | Symptom::Drifts { .. } => "does",
        };
        for other in &self.also {
            write!(f, " (so {verb} {other})")?;
        }
        for advice in &self.advice {
            write!(f, ". {advice}")?;
        }
        Ok(())
    }
}
