//! What was built, and how well it does. It holds nothing that varies from run to run.

use std::collections::BTreeMap;

use serde::Serialize;

use super::discretisation::Refinement;
use crate::findings::{Findings, percent, rough};
use crate::mesh;
use crate::projection::{Precision, Projection};
use crate::reduce::Policy;

/// The most characters of a sampled function that the summary shows.
const LONGEST_FUNCTION: usize = 80;

/// A number for each output, by name.
pub type ByOutput = BTreeMap<String, f64>;

/// A value for each projection, which is `None` where the reduced model did not reach the end.
pub type ByProjection<T> = BTreeMap<Projection, Option<T>>;

/// The contents of `report.json`.
#[derive(Clone, Debug, Serialize)]
pub struct Report {
    pub problem: String,
    pub modes: usize,
    pub bases: usize,
    pub unknowns: usize,
    pub precision: Precision,
    /// How each projection's steps are solved, if a lean or a fixed solver was asked for.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub solver: BTreeMap<Projection, Policy>,
    pub scheme: String,
    pub degree: usize,
    pub fields: Vec<FieldReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mesh: Option<mesh::Summary>,
    pub accuracy: Option<f64>,
    #[serde(skip_serializing_if = "ByOutput::is_empty")]
    pub tolerances: ByOutput,
    pub verdict: Verdict,
    pub tests: Vec<TestReport>,
    pub checks: Vec<CheckReport>,
    /// Each output's greatest error in any run of the usual length, in its own units.
    pub greatest_error: ByProjection<ByOutput>,
    /// The `greatest_error` plus the `full_model_error`s.
    pub whole_error: ByProjection<ByOutput>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bound: Option<BoundReport>,
    /// The number of tests and checks, and of the runs that searches for the worst one tried.
    pub runs_tried: usize,
    /// How long the model holds. It is `None` if the exam has no long run.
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

impl Report {
    /// How each projection's steps are solved, unless the solver is the default.
    pub fn describe_solver(&self) -> Option<String> {
        let policies = self.solver.iter().map(|(of, policy)| format!("{of} {}", policy.describe()));
        (!self.solver.is_empty()).then(|| policies.collect::<Vec<_>>().join("; "))
    }
}

/// Whether a model can be relied on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// The model passed the tests and the checks.
    Good,
    /// The model passed the tests, and there were no checks.
    Unchecked,
    /// There are warnings.
    Doubtful,
    /// The model misses the accuracy that was asked for.
    Failed,
}

#[derive(Clone, Debug, Serialize)]
pub struct FieldReport {
    pub name: String,
    pub modes: usize,
}

/// What is known of a model from balanced truncation.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Balanced {
    /// A bound on the outputs' error over the inputs, in the L2 norm and in continuous time.
    pub error_bound: Option<f64>,
}

impl Balanced {
    pub fn describe(self) -> String {
        let bound = match self.error_bound {
            Some(bound) => format!(
                "the outputs' error is at most {} times the inputs, in the L2 norm",
                rough(bound)
            ),
            None => "it has no error bound here, since parameters change the model or the \
                     Gramians are rough"
                .into(),
        };
        format!("balanced truncation, which keeps the outputs and not the whole state; {bound}")
    }
}

/// The functions that are evaluated at a few points.
#[derive(Clone, Debug, Serialize)]
pub struct Sampling {
    pub functions: Vec<SampledFunction>,
    /// The error that sampling adds. It is `None` if the model fails even with every point.
    pub sampling_error: Option<SamplingError>,
}

#[derive(Clone, Debug, Serialize)]
pub struct SampledFunction {
    pub function: String,
    /// The number of points at which the reduced model evaluates the function.
    pub points: usize,
    /// The number of sites at which the full model evaluates the function.
    pub of: usize,
}

/// The two parts of a sampled model's error, as shares of a swing.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct SamplingError {
    /// The error of the sampled model against the reduced one that evaluates every point.
    #[serde(rename = "own")]
    pub of_sampling: f64,
    /// The error of the reduced model that evaluates every point, against the full model.
    pub of_basis: f64,
}

impl Sampling {
    /// A title, and a line for each function.
    pub fn lines(&self) -> Vec<String> {
        let title = match self.sampling_error {
            Some(error) => format!(
                "sampled, which adds an error of {} to the basis's {}",
                percent(error.of_sampling),
                percent(error.of_basis)
            ),
            None => "sampled".to_owned(),
        };
        let mut lines = vec![title];
        for SampledFunction { function, points, of } in &self.functions {
            // With its constants written out, a function can fill several lines.
            let shown: String = function.chars().take(LONGEST_FUNCTION).collect();
            let cut = if shown.len() < function.len() { "…" } else { "" };
            lines.push(format!("{shown}{cut}, at {points} of {of} points"));
        }
        lines
    }
}

/// The figures that tests and checks both have.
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
    /// The squared relative error of the best approximation that the basis allows.
    pub projection_error: f64,
    /// The squared relative error of the reduced model's states, ‖X − X̃‖²/‖X‖².
    pub state_error: ByProjection<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct CheckReport {
    pub kind: &'static str,
    /// The input that moves, in a check where one moves alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub input: Option<String>,
    #[serde(flatten)]
    pub run: RunReport,
    pub passed: BTreeMap<Projection, bool>,
}

/// The error that no signal within the ranges can make a linear model exceed.
#[derive(Clone, Debug, Serialize)]
pub struct BoundReport {
    pub until: f64,
    pub output_error: ByProjection<ByOutput>,
}

/// How long a model holds.
#[derive(Clone, Debug, Serialize)]
pub struct Horizon {
    pub trained_until: f64,
    /// The time up to which the full model ran beside the reduced one.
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
    /// The cells of the table. The first row holds the titles.
    pub rows: Vec<Vec<String>>,
    pub verdict: String,
    pub bound: Option<String>,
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
        "whole_error",
        "bound",
        "runs_tried",
        "horizon",
        "full_model_error",
        "output_error",
        "output_swing",
        "variation_error",
        "sampling_error",
    ];
}
