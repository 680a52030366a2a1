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
    pub notes: Vec<String>,
}

pub struct FieldSizes {
    pub name: String,
    pub singular_values: Vec<f64>,
    /// At each size.
    pub modes: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Set {
    Test(usize),
    Training,
    Midpoint,
}

/// One run of one candidate.
#[derive(Clone, Debug)]
pub struct Row {
    pub method: Method,
    pub size: Size,
    pub modes: usize,
    pub samples: Option<usize>,
    pub set: Set,
    pub parameters: Vec<f64>,
    /// `None` if the run did not converge.
    pub state_error: Option<f64>,
    pub projection_error: f64,
    pub evaluation_error: Option<f64>,
    pub seconds_per_step: Option<f64>,
    pub speedup: Option<f64>,
}

/// The fastest model that romc can compile whose error is below `level` in every test.
pub struct Choice {
    pub level: f64,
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

impl Results<'_> {
    pub fn csv(&self) -> String {
        let number = |value: Option<f64>| value.map_or(String::new(), |value| format!("{value:e}"));
        let lines = self.rows.iter().map(|row| {
            csv_line([
                row.method.name(),
                number(if let Size::Eps(eps) = row.size { Some(eps) } else { None }),
                row.modes.to_string(),
                number(row.method.tolerance()),
                row.parameters.iter().map(|value| short(*value)).collect::<Vec<_>>().join(" "),
                number(row.state_error),
                number(Some(row.projection_error)),
                number(row.evaluation_error),
                row.speedup.map_or(String::new(), |speedup| format!("{speedup:.3e}")),
                row.state_error.is_some().to_string(),
                row.samples.map_or(String::new(), |samples| samples.to_string()),
                row.seconds_per_step
                    .map_or(String::new(), |seconds| format!("{:.0}", 1e9 * seconds)),
                match row.set {
                    Set::Test(_) => "test",
                    Set::Training => "training",
                    Set::Midpoint => "midpoint",
                }
                .into(),
                row.method.bases().to_string(),
            ])
        });
        lines.fold(format!("{CSV_START},bases\n"), |text, line| text + &line + "\n")
    }

    /// One choice for each decade of error that some model reaches, without repeats.
    pub fn choices(&self) -> Vec<Choice> {
        let compiled = self.rows.iter().filter(|row| row.set == Set::Test(0));
        let models = compiled.filter_map(|first| {
            let (lift, bases) = match first.method.family {
                Family::Hrf(lift) => (lift, self.plan.bases.map(|_| 1)),
                Family::Local { bases, lift } => (lift, Some(bases)),
                Family::Plain | Family::Ecsw { .. } => return None,
            };
            let mut tests = self.rows.iter().filter(|row| {
                matches!(row.set, Set::Test(_))
                    && (row.method, row.size) == (first.method, first.size)
            });
            let (error, speedup) =
                tests.try_fold((0.0_f64, f64::INFINITY), |(error, speedup), row| {
                    Some((error.max(row.state_error?), speedup.min(row.speedup?)))
                })?;
            let request = Request {
                size: Some(first.size),
                nonlinearity: Some(lift),
                bases,
                projections: vec![first.method.projection],
                ..Request::default()
            };
            let options = Options { request, ..Options::default() };
            let command = options.command(&self.problem.source.name, self.problem);
            Some(Choice {
                level: 1.0,
                command,
                method: first.method,
                modes: first.modes,
                error,
                speedup,
            })
        });
        let mut models: Vec<Choice> = models.collect();
        models.sort_by(|a, b| b.speedup.total_cmp(&a.speedup));
        // From the fastest down, a model earns its place by reaching a lower decade.
        let mut reached = 1.0;
        models.retain_mut(|model| {
            model.level = 10_f64.powf(model.error.max(1e-30).log10().floor() + 1.0);
            model.level < 0.5 * reached && std::mem::replace(&mut reached, model.level) > 0.0
        });
        models
    }
}
