//! Errors, and the diagnostics that point into a problem file.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, io};

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// The result of a step that only wrong input can fail.
pub(crate) type Checked<T> = Result<T, Diagnostic>;

/// Why romc stopped.
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The problem, a file that it names, or an option is wrong.
    #[error("{0}")]
    Input(Diagnostic),
    /// The full model could not be solved.
    #[error(
        "error: the full model failed at t = {time} with {parameters}: {cause}\n\
         help: check that the equations stay bounded there, or try a smaller step or an \
         implicit scheme"
    )]
    #[non_exhaustive]
    Diverged {
        /// The parameters of the run, by name.
        parameters: String,
        /// The end of the step that failed.
        time: f64,
        /// What the solver ran into.
        cause: String,
    },
    /// A dense or sparse decomposition failed.
    #[error("error: {what} failed; the data may be too large or not finite")]
    #[non_exhaustive]
    Decomposition {
        /// The decomposition that failed.
        what: &'static str,
    },
    /// The model that was written misses the accuracy that was asked for.
    #[error(
        "error: {} is the best model that romc found, but it misses the accuracy",
        path.display()
    )]
    #[non_exhaustive]
    Inaccurate {
        /// The crate.
        path: PathBuf,
    },
    /// A checked crate differs from what romc would write.
    #[error(
        "error: {} is stale: {reason}\nhelp: run the same command without --check",
        path.display()
    )]
    #[non_exhaustive]
    Stale {
        /// The crate.
        path: PathBuf,
        /// The first difference.
        reason: String,
    },
    /// A file could not be read or written.
    #[error("error: {}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// The system's error.
        source: io::Error,
    },
}

impl Error {
    /// A function for `map_err` that adds the `path` to an error of the system.
    pub(crate) fn io(path: &Path) -> impl FnOnce(io::Error) -> Self + '_ {
        |source| Self::Io { path: path.to_owned(), source }
    }

    /// Lets a diagnostic show the lines that it points at.
    pub(crate) fn in_source(mut self, source: &Arc<ProblemText>) -> Self {
        if let Self::Input(diagnostic) = &mut self {
            diagnostic.0.source.get_or_insert_with(|| source.clone());
        }
        self
    }
}

// A build script's `?` or `unwrap` prints `Debug`, and its user wants the diagnostic.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A problem file's name and text.
#[derive(Debug)]
pub(crate) struct ProblemText {
    pub name: String,
    pub text: String,
}

/// A range of bytes in a problem file. The empty range at 0 is no place at all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    /// The smallest span that holds both `self` and `other`.
    pub fn to(self, other: Self) -> Self {
        match (self.end, other.end) {
            (0, _) => other,
            (_, 0) => self,
            _ => Self { start: self.start.min(other.start), end: self.end.max(other.end) },
        }
    }

    /// A diagnostic that underlines this span.
    pub fn error(self, message: impl Into<String>) -> Diagnostic {
        let details = Details { message: message.into(), span: self, help: None, source: None };
        Diagnostic(Box::new(details))
    }
}

/// What is wrong with the input, where, and what to do. `Display` draws it as rustc would.
#[derive(Clone, Debug)]
pub struct Diagnostic(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    message: String,
    span: Span,
    help: Option<String>,
    source: Option<Arc<ProblemText>>,
}

impl Diagnostic {
    /// A diagnostic about no place in the problem file.
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Span::default().error(message)
    }

    /// Sets the line that tells the user what to do.
    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Replaces the diagnostic's help, if `help` is given.
    pub(crate) fn help_if(self, help: Option<impl Into<String>>) -> Self {
        match help {
            Some(help) => self.help(help),
            None => self,
        }
    }

    /// Suggests the nearest of `known` if `found` is a near miss, and lists them otherwise.
    pub(crate) fn suggest<S: AsRef<str>>(
        self,
        found: &str,
        known: impl IntoIterator<Item = S>,
    ) -> Self {
        let known: Vec<String> = known.into_iter().map(|name| name.as_ref().to_owned()).collect();
        let found: String = found.to_lowercase().chars().take(100).collect();
        let distance = |name: &String| {
            let name: String = name.to_lowercase().chars().take(100).collect();
            strsim::osa_distance(&found, &name)
        };
        // A word that differs by more is another word, not a slip.
        let most_edits = match found.chars().count() {
            0..=1 => 0,
            2..=7 => 1,
            _ => 2,
        };
        match known.iter().min_by_key(|name| distance(name)) {
            Some(name) if distance(name) <= most_edits => {
                self.help(format!("did you mean `{name}`?"))
            }
            Some(_) => {
                let shown = known[..known.len().min(20)].join("`, `");
                self.help(format!("the choices here are `{shown}`"))
            }
            None => self,
        }
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Input(diagnostic)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { message, span, help, source } = &*self.0;
        let mut group = Group::with_title(Level::ERROR.primary_title(message));
        let range = span.start..span.end;
        if let Some(source) = source
            && span.end > 0
            && source.text.get(range.clone()).is_some()
        {
            let snippet = Snippet::source(&source.text).path(&source.name);
            group = group.element(snippet.annotation(AnnotationKind::Primary.span(range)));
        }
        if let Some(help) = help {
            group = group.element(Level::HELP.message(help));
        }
        f.write_str(&Renderer::plain().render(&[group]))
    }
}
