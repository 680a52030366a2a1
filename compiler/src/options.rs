//! What a user can choose about a compilation.

use std::path::PathBuf;

use crate::basis;
use crate::emit::{self, Fmi, Target};
use crate::error::Result;
use crate::expr::short;
use crate::plan::{Checks, Nonlinearity, Plan, Request};
use crate::problem::{Problem, Size};
use crate::projection::{Precision, Projection, Solver};

/// The choices of the command line, for [`compile`](crate::compile).
///
/// ```
/// let options = romc::Options::default().modes(8).precision(romc::Precision::F32);
/// # let _ = options;
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    pub(crate) request: Request,
    pub(crate) name: Option<String>,
    pub(crate) c_api: bool,
    pub(crate) python: bool,
    pub(crate) fmu: Option<Fmi>,
    /// The targets that the command builds the C library or the FMU for.
    pub(crate) targets: Vec<String>,
    pub(crate) runtime: Option<PathBuf>,
}

impl Options {
    /// Gives each field the fewest modes that discard less than this share of its energy.
    pub fn eps_pod(mut self, eps: f64) -> Self {
        self.request.size = Some(Size::Eps(eps));
        self
    }

    /// Gives each field this many modes.
    pub fn modes(mut self, modes: usize) -> Self {
        self.request.size = Some(Size::Modes(modes));
        self
    }

    /// Uses this many local bases, each with its own operators. A step works in the nearest one.
    pub fn bases(mut self, bases: usize) -> Self {
        self.request.bases = Some(bases);
        self
    }

    /// Caps the bytes of each projection's tables. A search for an accuracy stays below that.
    pub fn max_bytes(mut self, bytes: usize) -> Self {
        self.request.max_bytes = Some(bytes);
        self
    }

    /// Searches for the cheapest model whose outputs are within this share of their swing, in place
    /// of any accuracy or size that the problem gives. [`eps_pod`](Self::eps_pod) and
    /// [`modes`](Self::modes) override it.
    pub fn accuracy(mut self, share: f64) -> Self {
        self.request.accuracy = Some(share);
        self
    }

    /// With `false`, runs only the problem's own tests.
    pub fn checks(mut self, checks: bool) -> Self {
        self.request.checks = if checks { Checks::On } else { Checks::Off };
        self
    }

    /// Builds only these projections. The default is each one that applies.
    pub fn projections(mut self, projections: &[Projection]) -> Self {
        self.request.projections = projections.to_vec();
        self
    }

    /// Rewrites the equations to quadratic form first.
    pub fn lift(mut self, lift: bool) -> Self {
        self.request.nonlinearity = if lift { Some(Nonlinearity::LiftedToQuadratic) } else { None };
        self
    }

    /// Reduces a linear model by balanced truncation, which needs no training.
    pub fn balanced(mut self, balanced: bool) -> Self {
        self.request.balanced = balanced;
        self
    }

    /// Sets the floating-point type of the generated code.
    pub fn precision(mut self, precision: Precision) -> Self {
        self.request.precision = precision;
        self
    }

    /// Sets how far the generated model solves each step.
    pub fn solver(mut self, solver: Solver) -> Self {
        self.request.solver = solver;
        self
    }

    /// Gives the crate its whole name, which then does not change with the number of modes.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Adds a C header, and a crate that builds a static and a shared library.
    pub fn c_api(self, c_api: bool) -> Self {
        Self { c_api, ..self }
    }

    /// Adds a Python package, which `pip install` builds.
    pub fn python(self, python: bool) -> Self {
        Self { python, ..self }
    }

    /// Uses a saved basis, a shard or a folder of shards in place of training. Calls add up.
    pub fn basis(mut self, path: impl Into<PathBuf>) -> Self {
        self.request.saved.push(path.into());
        self
    }

    /// Makes the crate depend on the runtime in this folder, and not on a copy beside it.
    pub fn runtime(self, folder: impl Into<PathBuf>) -> Self {
        Self { runtime: Some(folder.into()), ..self }
    }

    /// How a problem is reduced under these options.
    pub(crate) fn plan<'a>(&self, problem: &'a Problem) -> Result<Plan<'a>> {
        if let Some(name) = &self.name {
            emit::check_crate_name(name)?;
        }
        let mut request = self.request.clone();
        if request.accuracy.is_some() && !request.saved.is_empty() {
            let without_flags = Plan::new(problem, &Request::default())?;
            request.saved_under_file_defaults =
                basis::matches_problem(&request.saved, &without_flags)?;
        }
        Ok(Plan::new(problem, &request)?)
    }

    /// The kind of crate to emit. Its command leaves out folders, so it is the same on any machine.
    pub(crate) fn target(&self, problem: &Problem) -> Target {
        let file = std::path::Path::new(&problem.source.name).file_name().unwrap_or_default();
        Target {
            name: self.name.clone(),
            precision: self.request.precision,
            c_api: self.c_api,
            python: self.python,
            fmu: self.fmu,
            triples: self.targets.clone(),
            command: self.command(&file.display().to_string(), problem),
        }
    }

    /// The command that does the same as these options, with the problem named `file`.
    pub(crate) fn command(&self, file: &str, problem: &Problem) -> String {
        let request = &self.request;
        let mut words = vec!["romc".to_owned(), quoted(file)];
        match request.size {
            Some(Size::Eps(eps)) => words.push(format!("--eps-pod {}", short(eps))),
            Some(Size::Modes(modes)) => words.push(format!("--modes {modes}")),
            None => {}
        }
        if let Some(bases) = request.bases {
            words.push(format!("--bases {bases}"));
        }
        if let Some(bytes) = request.max_bytes {
            words.push(format!("--max-bytes {bytes}"));
        }
        if let Some(share) = request.accuracy {
            words.push(format!("--accuracy {}", short(share)));
        }
        if request.checks == Checks::Off {
            words.push("--checks off".into());
        }
        if !request.projections.is_empty() {
            let keys: Vec<_> = request.projections.iter().map(|each| each.key()).collect();
            words.push(format!("--projection {}", keys.join(",")));
        }
        if problem.time.overridden {
            words.push(format!("--scheme {}", quoted(&problem.time.scheme.to_string())));
        }
        match request.nonlinearity {
            Some(Nonlinearity::LiftedToQuadratic) => words.push("--lift".into()),
            Some(Nonlinearity::Sampled { .. }) => words.push("--nonlinear sampled".into()),
            Some(Nonlinearity::Lifted) => words.push("--nonlinear lifted".into()),
            Some(Nonlinearity::LiftedIfPossible) | None => {}
        }
        if request.balanced {
            words.push("--balanced".into());
        }
        if request.precision != Precision::F64 {
            words.push(format!("--precision {}", request.precision.name()));
        }
        match request.solver {
            Solver::Converged => {}
            Solver::Lean => words.push("--solver lean".into()),
            Solver::Fixed => words.push("--solver fixed".into()),
        }
        if let Some(name) = &self.name {
            words.push(format!("--name {name}"));
        }
        if self.c_api {
            words.push("--c-api".into());
        }
        if self.python {
            words.push("--python".into());
        }
        if let Some(fmi) = self.fmu {
            words.push(format!("--fmu {}", fmi.number()));
        }
        words.extend(self.targets.iter().map(|triple| format!("--target {}", quoted(triple))));
        words.join(" ")
    }
}

/// Quotes a word for a POSIX shell, if it needs that.
pub(crate) fn quoted(word: &str) -> String {
    if word.chars().all(|c| c.is_alphanumeric() || "-_.,/=:".contains(c)) {
        return word.to_owned();
    }
    format!("'{}'", word.replace('\'', "'\\''").replace(char::is_control, "?"))
}
