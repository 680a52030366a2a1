//! What a study found: its rows, their CSV, and the models to choose.

use super::method::{Family, Method};
use super::view::Gallery;
use crate::Options;
use crate::expr::short;
use crate::formats::csv_line;
use crate::plan::{Plan, Request};
use crate::problem::{Problem, Size};

/// The columns that `study.csv` starts with, by which romc knows it as its own.
pub const CSV_START: &str = "method,eps_pod,modes,eps_ecsw,parameters,state_error,projection_error,\
                             evaluation_error,speedup,converged,samples,ns_per_step,set";

/// Everything that a study measured.
pub struct Results<'a> {
    pub(super) plan: &'a Plan<'a>,
    pub(super) problem: &'a Problem,
    pub(super) unknowns: usize,
    /// The full model's linear solver.
    pub(super) solver: &'static str,
    pub(super) sizes: Vec<Size>,
    pub(super) fields: Vec<FieldSizes>,
    pub(super) rows: Vec<Row>,
    pub(super) galleries: Vec<Gallery>,
    /// What the study left out or cut short, and why.
    pub notes: Vec<String>,
}

/// The spectrum of one field, and the sizes that it was cut to.
pub struct FieldSizes {
    pub name: String,
    pub singular_values: Vec<f64>,
    /// The number of modes at each of the study's sizes.
    pub modes: Vec<usize>,
}

/// Where a run's parameters come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Set {
    /// The run is the test of this number.
    Test(usize),
    Training,
    /// The run lies between training points.
    Midpoint,
}

/// One run of one candidate.
#[derive(Clone, Debug)]
pub struct Row {
    pub method: Method,
    pub size: Size,
    pub modes: usize,
    /// The number of rows that the method evaluates, if it is ECSW.
    pub samples: Option<usize>,
    pub set: Set,
    pub parameters: Vec<f64>,
    /// The squared relative error against the full model, or `None` if the run did not converge.
    pub state_error: Option<f64>,
    /// The squared relative error of the best approximation that the basis allows.
    pub projection_error: f64,
    /// The squared relative error against plain projection with the same basis.
    pub evaluation_error: Option<f64>,
    pub seconds_per_step: Option<f64>,
    pub speedup: Option<f64>,
}

/// The fastest model that romc can compile whose error is below `level` in every test.
pub struct Recommendation {
    pub level: f64,
    /// The command that compiles the model.
    pub command: String,
    pub(super) method: Method,
    pub(super) modes: usize,
    pub(super) error: f64,
    pub(super) speedup: f64,
}

pub fn describe(size: Size) -> String {
    match size {
        Size::Eps(eps) => format!("eps = {eps:e}"),
        Size::Modes(modes) => format!("{modes} modes"),
    }
}

impl Row {
    /// The row as a line of `study.csv`, without its line break.
    fn csv(&self) -> String {
        let number = |value: Option<f64>| value.map_or(String::new(), |value| format!("{value:e}"));
        let eps = if let Size::Eps(eps) = self.size { Some(eps) } else { None };
        let set = match self.set {
            Set::Test(_) => "test",
            Set::Training => "training",
            Set::Midpoint => "midpoint",
        };
        csv_line([
            self.method.name(),
            number(eps),
            self.modes.to_string(),
            number(self.method.tolerance()),
            self.parameters.iter().map(|value| short(*value)).collect::<Vec<_>>().join(" "),
            number(self.state_error),
            number(Some(self.projection_error)),
            number(self.evaluation_error),
            self.speedup.map_or(String::new(), |speedup| format!("{speedup:.3e}")),
            self.state_error.is_some().to_string(),
            self.samples.map_or(String::new(), |samples| samples.to_string()),
            self.seconds_per_step.map_or(String::new(), |seconds| format!("{:.0}", 1e9 * seconds)),
            set.into(),
            self.method.bases().to_string(),
        ])
    }
}

impl Results<'_> {
    /// The text of `study.csv`.
    pub fn csv(&self) -> String {
        let lines: String = self.rows.iter().map(|row| row.csv() + "\n").collect();
        format!("{CSV_START},bases\n{lines}")
    }

    /// One recommendation for each decade of error that some model reaches, without repeats.
    pub fn recommendations(&self) -> Vec<Recommendation> {
        let first_test = self.rows.iter().filter(|row| row.set == Set::Test(0));
        let mut models: Vec<_> = first_test.filter_map(|row| self.recommendation(row)).collect();
        models.sort_by(|a, b| b.speedup.total_cmp(&a.speedup));
        // From the fastest down, a model earns its place by reaching a lower decade.
        let mut reached = 1.0;
        let mut choices = Vec::new();
        for model in models {
            if model.level < 0.5 * reached {
                reached = model.level;
                choices.push(model);
            }
        }
        choices
    }

    /// The model of a row, with its worst error and speed-up in any test. Returns `None` if romc
    /// cannot compile the model, or if it fails a test.
    fn recommendation(&self, row: &Row) -> Option<Recommendation> {
        let Row { method, size, modes, .. } = *row;
        let (nonlinearity, bases) = match method.family {
            // The command must override any number of bases that the plan has.
            Family::Hrf(nonlinearity) => (nonlinearity, self.plan.bases.map(|_| 1)),
            Family::Local { bases, nonlinearity } => (nonlinearity, Some(bases)),
            Family::Plain | Family::Ecsw { .. } => return None,
        };
        let mut error: f64 = 0.0;
        let mut speedup = f64::INFINITY;
        for test in &self.rows {
            if matches!(test.set, Set::Test(_)) && test.method == method && test.size == size {
                error = error.max(test.state_error?);
                speedup = speedup.min(test.speedup?);
            }
        }
        let request = Request {
            size: Some(size),
            nonlinearity: Some(nonlinearity),
            bases,
            projections: vec![method.projection],
            ..Request::default()
        };
        let options = Options { request, ..Options::default() };
        let command = options.command(&self.problem.source.name, self.problem);
        // The level is the next power of ten above the error.
        let level = 10_f64.powf(error.max(1e-30).log10().floor() + 1.0);
        Some(Recommendation { level, command, method, modes, error, speedup })
    }
}
