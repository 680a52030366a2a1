//! What was built, and how well it does. It holds nothing that varies from run to run.

use std::collections::BTreeMap;

use serde::Serialize;

use super::discretisation::Refinement;
use crate::findings::{Findings, percent, rough};
use crate::projection::{Precision, Projection};

/// A number for each output, by name.
pub type ByOutput = BTreeMap<String, f64>;

/// `None` where the reduced model did not reach the end.
pub type ByProjection<T> = BTreeMap<Projection, Option<T>>;

#[derive(Clone, Debug, Serialize)]
pub struct Report {
    pub problem: String,
    pub modes: usize,
    pub bases: usize,
    pub unknowns: usize,
    pub precision: Precision,
    pub scheme: String,
    pub degree: usize,
    pub fields: Vec<FieldReport>,
    pub accuracy: Option<f64>,
    pub verdict: Verdict,
    pub tests: Vec<TestReport>,
    pub checks: Vec<CheckReport>,
    /// Each output's greatest error in any run of the usual length, in its own units.
    pub greatest_error: ByProjection<ByOutput>,
    /// `None` without a long run.
    pub horizon: Option<Horizon>,
    /// The estimated error of the full model itself.
    pub full_model_error: BTreeMap<Refinement, ByOutput>,
    /// The totals that only sources and boundaries change, in the full model and under Galerkin.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub invariants: Vec<String>,
    /// The auxiliary fields, and the equations of the lifted system.
    pub lifting: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sampling: Option<Sampling>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub balanced: Option<Balanced>,
    #[serde(flatten)]
    pub findings: Findings,
    /// The greatest errors, as the summary and the README show them.
    #[serde(skip)]
    pub overview: Overview,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// It passed the tests and the checks.
    Good,
    /// It passed the tests, and there were no checks.
    Unchecked,
    /// There are warnings.
    Doubtful,
    /// It misses the accuracy that was asked for.
    Failed,
}

#[derive(Clone, Debug, Serialize)]
pub struct FieldReport {
    pub name: String,
    pub modes: usize,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Balanced {
    /// Of the outputs' error over the inputs, in the L2 norm and in continuous time.
    pub error_bound: Option<f64>,
}

impl Balanced {
    pub fn describe(self) -> String {
        let bound = self.error_bound.map_or("it has no error bound here, since parameters change the model or the Gramians are rough".into(), |bound| {
            format!("the outputs' error is at most {} times the inputs, in the L2 norm", rough(bound))
        });
        format!("balanced truncation, which keeps the outputs and not the whole state; {bound}")
    }
}

/// The functions that are evaluated at a few points.
#[derive(Clone, Debug, Serialize)]
pub struct Sampling {
    pub functions: Vec<SampledFunction>,
    /// `None` if the model fails even with every point.
    pub sampling_error: Option<SamplingError>,
}

#[derive(Clone, Debug, Serialize)]
pub struct SampledFunction {
    pub function: String,
    pub points: usize,
    pub of: usize,
}

/// As shares of a swing.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct SamplingError {
    /// Against the model that evaluates every point.
    pub own: f64,
    /// That model's, against the full one.
    pub of_basis: f64,
}

impl Sampling {
    /// A title, and a line for each function.
    pub fn lines(&self) -> Vec<String> {
        let error = self.sampling_error.map_or(String::new(), |SamplingError { own, of_basis }| {
            format!(
                ", which adds an error of {} to the basis's {}",
                percent(own),
                percent(of_basis)
            )
        });
        let functions = self
            .functions
            .iter()
            .map(|own| format!("{}, at {} of {} points", own.function, own.points, own.of));
        [format!("sampled{error}")].into_iter().chain(functions).collect()
    }
}

/// What is known of any run.
#[derive(Clone, Debug, Serialize)]
pub struct RunReport {
    pub parameters: Vec<f64>,
    pub end: f64,
    pub also_trained: bool,
    pub output_error: ByProjection<ByOutput>,
    pub output_swing: ByOutput,
    /// The worst field's error, relative to its variation.
    pub variation_error: ByProjection<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct TestReport {
    #[serde(flatten)]
    pub run: RunReport,
    pub projection_error: f64,
    pub state_error: ByProjection<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct CheckReport {
    pub kind: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub input: Option<String>,
    #[serde(flatten)]
    pub run: RunReport,
    pub passed: BTreeMap<Projection, bool>,
}

/// How long a model holds.
#[derive(Clone, Debug, Serialize)]
pub struct Horizon {
    pub trained_until: f64,
    /// As far as the full model ran beside it.
    pub checked_until: f64,
    pub holds_until: BTreeMap<Projection, f64>,
}

impl Horizon {
    /// When the first projection stops holding, if that is before the checks end.
    pub fn early_end(&self) -> Option<f64> {
        self.holds_until
            .values()
            .copied()
            .reduce(f64::min)
            .filter(|time| *time < self.checked_until)
    }
}

/// A table of text, with the sentences that follow it.
#[derive(Clone, Debug, Default)]
pub struct Overview {
    /// The first is the titles.
    pub rows: Vec<Vec<String>>,
    pub verdict: String,
    pub horizon: Option<String>,
    pub conserved: Option<String>,
}

impl Report {
    /// The keys whose values come from long runs or are unsquared errors near round-off, and so can
    /// differ widely between CPUs.
    pub const VOLATILE: &[&str] = &[
        "checks",
        "findings",
        "greatest_error",
        "horizon",
        "full_model_error",
        "output_error",
        "output_swing",
        "variation_error",
        "sampling_error",
    ];
}
