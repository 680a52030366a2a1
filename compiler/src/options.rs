//! What a user can choose about a compilation.

use std::path::PathBuf;

use crate::assemble::Lift;
use crate::basis::{self, Landmarks};
use crate::emit::Fmi;
use crate::error::{Diagnostic, Error, Span};
use crate::expr::short;
use crate::limits;
use crate::problem::{Problem, Size};
use crate::reduce::{Precision, Projection};
use crate::validate::Checks;

/// The choices of the command line, for [`compile`](crate::compile).
///
/// ```
/// let options = romc::Options::default().modes(8).precision(romc::Precision::F32);
/// # let _ = options;
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    pub(crate) size: Option<Size>,
    pub(crate) bases: Option<usize>,
    pub(crate) max_bytes: Option<usize>,
    pub(crate) accuracy: Option<f64>,
    pub(crate) checks: Checks,
    pub(crate) projections: Vec<Projection>,
    pub(crate) lift: Lift,
    pub(crate) balanced: bool,
    pub(crate) precision: Precision,
    pub(crate) c_api: bool,
    pub(crate) python: bool,
    pub(crate) fmu: Option<Fmi>,
    pub(crate) basis: Vec<PathBuf>,
    /// Whether to keep them even if this model needs none, since the basis is saved.
    pub(crate) landmarks: Landmarks,
    pub(crate) runtime: Option<PathBuf>,
}

impl Options {
    /// Gives each field the fewest modes that discard less than this share of its energy.
    pub fn eps_pod(self, eps: f64) -> Self {
        Self { size: Some(Size::Eps(eps)), ..self }
    }

    /// Gives each field this many modes.
    pub fn modes(self, modes: usize) -> Self {
        Self { size: Some(Size::Modes(modes)), ..self }
    }

    /// Uses this many local bases, each with its own operators. A step works in the nearest one.
    pub fn bases(self, bases: usize) -> Self {
        Self { bases: Some(bases), ..self }
    }

    /// Caps the bytes of each projection's tables. A search for an accuracy stays below that.
    pub fn max_bytes(self, bytes: usize) -> Self {
        Self { max_bytes: Some(bytes), ..self }
    }

    /// Searches for the cheapest model whose outputs are within this share of their swing, in place
    /// of any accuracy or size that the problem gives. [`eps_pod`](Self::eps_pod) and
    /// [`modes`](Self::modes) override it.
    pub fn accuracy(self, share: f64) -> Self {
        Self { accuracy: Some(share), ..self }
    }

    /// With `false`, runs only the problem's own tests.
    pub fn checks(self, checks: bool) -> Self {
        Self { checks: if checks { Checks::On } else { Checks::Off }, ..self }
    }

    /// Builds only these projections. The default is each one that applies.
    pub fn projections(self, projections: &[Projection]) -> Self {
        Self { projections: projections.to_vec(), ..self }
    }

    /// Rewrites the equations to quadratic form first.
    pub fn lift(self, lift: bool) -> Self {
        Self { lift: Lift::asked(lift), ..self }
    }

    /// Reduces a linear model by balanced truncation, which needs no training.
    pub fn balanced(self, balanced: bool) -> Self {
        Self { balanced, ..self }
    }

    /// Sets the floating-point type of the generated code.
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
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
        self.basis.push(path.into());
        self
    }

    /// Makes the crate depend on the runtime in this folder, and not on a copy beside it.
    pub fn runtime(self, folder: impl Into<PathBuf>) -> Self {
        Self { runtime: Some(folder.into()), ..self }
    }

    /// The problem under these options' accuracy, or without any if they give a size.
    pub(crate) fn apply(&self, written: &Problem) -> Result<Problem, Error> {
        let mut problem = written.clone();
        if let Some(accuracy) = self.accuracy {
            problem = problem.with_accuracy(accuracy)?;
            // A basis that was saved without an accuracy has the offset and weight of the file.
            if !self.basis.is_empty() && basis::fits(&self.basis, written)? {
                problem.pod = written.pod.clone();
                problem.nonlinear = written.nonlinear;
                problem.pod.size = None;
                problem.pod.serves_accuracy = true;
            }
        }
        if self.size.is_some() {
            problem.accuracy = None;
        }
        if let Some(bases) = self.bases.filter(|bases| !(1..=limits::BASES).contains(bases)) {
            let message = format!("{bases} bases: the number must be from 1 to {}", limits::BASES);
            return Err(Diagnostic::new(message).into());
        }
        if self.balanced || problem.pod.is_balanced() {
            problem = problem.balanced();
        }
        problem.pod.bases = self.bases.or(problem.pod.bases);
        problem.pod.max_bytes = self.max_bytes.or(problem.pod.max_bytes);
        Ok(problem)
    }

    /// The size of the basis: this one's, else the problem's.
    pub(crate) fn size(&self, problem: &Problem) -> Result<Option<(Size, Span)>, Diagnostic> {
        match self.size {
            Some(size) => Ok(Some((size.checked(Span::default())?, Span::default()))),
            None => Ok(problem.pod.size),
        }
    }

    /// The command that does the same. It leaves out folders, so it is the same on every machine.
    pub(crate) fn command(&self, problem: &Problem) -> String {
        let file = std::path::Path::new(&problem.source.name).file_name().unwrap_or_default();
        self.command_for(&file.display().to_string(), problem)
    }

    /// The command, with the problem named `file`.
    pub(crate) fn command_for(&self, file: &str, problem: &Problem) -> String {
        let mut words = vec!["romc".to_owned(), file.to_owned()];
        let mut add = |flag: &str, value: Option<String>| {
            words.extend(
                value
                    .into_iter()
                    .flat_map(|value| [flag.to_owned(), value])
                    .filter(|w| !w.is_empty()),
            );
        };
        match self.size {
            Some(Size::Eps(eps)) => add("--eps-pod", Some(short(eps))),
            Some(Size::Modes(modes)) => add("--modes", Some(modes.to_string())),
            None => {}
        }
        add("--bases", self.bases.map(|bases| bases.to_string()));
        add("--max-bytes", self.max_bytes.map(|bytes| bytes.to_string()));
        add("--accuracy", self.accuracy.map(short));
        add("--checks", (self.checks == Checks::Off).then(|| "off".into()));
        let projections: Vec<_> =
            self.projections.iter().map(|projection| projection.key()).collect();
        add("--projection", (!projections.is_empty()).then(|| projections.join(",")));
        add("--scheme", problem.time.overridden.then(|| problem.time.scheme.to_string()));
        add("--lift", (self.lift == Lift::ToQuadratic).then(String::new));
        let nonlinear = match self.lift {
            Lift::Never => Some("sampled".into()),
            Lift::AsNeeded => Some("lifted".into()),
            Lift::ByDefault | Lift::ToQuadratic => None,
        };
        add("--nonlinear", nonlinear);
        add("--balanced", self.balanced.then(String::new));
        add(
            "--precision",
            (self.precision != Precision::F64).then(|| self.precision.name().into()),
        );
        add("--c-api", self.c_api.then(String::new));
        add("--python", self.python.then(String::new));
        add("--fmu", self.fmu.map(|fmi| fmi.number().to_string()));
        words.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" ")
    }
}

/// A word as a POSIX shell needs it.
pub(crate) fn quoted(word: &str) -> String {
    if word.chars().all(|c| c.is_alphanumeric() || "-_.,/=:".contains(c)) {
        return word.to_owned();
    }
    format!("'{}'", word.replace('\'', "'\\''").replace(char::is_control, "?"))
}
