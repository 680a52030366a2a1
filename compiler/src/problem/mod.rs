//! The first stage: a problem file becomes a checked [`Problem`].
//!
//! `file` holds the types that are read, and the other modules check them into the types here.

mod advice;
mod axes;
mod builtin;
mod curves;
mod equations;
mod file;
mod grid;
mod guess;
mod headed_table;
mod logs;
mod matrix_name;
mod operators;
mod outputs;
mod points;
mod reader;
mod resolution;
mod runs;
mod scheme;
mod settings;
mod signals;
mod syntax;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use builtin::{BUILTINS, TEMPLATE};
pub use grid::{Axis, Discretisation, Geometry, Grid, Side};
pub use matrix_name::{MatrixName, MatrixReader};
pub use points::midpoints;
pub use runs::Run;
pub use scheme::{Scheme, Stage};
pub use settings::{Direction, Offset, Pod, Size, Stated, Time, Weight, checked_accuracy};
pub use signals::{Hold, Samples, Signal};

use crate::error::{Diagnostic, Error, ProblemText, Result, Span};
use crate::expr::{Expr, Names};
use crate::findings::Findings;
use crate::{formats, limits};

/// A problem file that has been read and checked.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) source: Arc<ProblemText>,
    pub(crate) name: String,
    pub(crate) names: Names,
    pub(crate) model: Model,
    pub(crate) outputs: Vec<Output>,
    pub(crate) time: Time,
    pub(crate) pod: Pod,
    /// The inputs' own signals, which a set of runs may replace.
    pub(crate) signals: Arc<[Signal]>,
    pub(crate) train: Vec<Run>,
    pub(crate) test: Vec<Run>,
    /// The least and the greatest training value of each parameter, if there is training.
    pub(crate) training_box: Option<Vec<RangeInclusive<f64>>>,
    /// The error that the file allows each output, as a share of its swing.
    pub(crate) accuracy: Option<f64>,
    /// What the file says should become of functions.
    pub(crate) nonlinear: Option<Nonlinear>,
    /// Every file that the problem is read from.
    pub(crate) paths: Vec<PathBuf>,
    pub(crate) logs: formats::tabular::Keys,
    /// What was noticed while its logs and signals were read.
    pub(crate) findings: Findings,
}

/// What becomes of functions that are not polynomial.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Nonlinear {
    /// They are computed at a few points.
    Sampled,
    /// They become further fields, with equations of their own.
    Lifted,
}

#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "a problem has just one")]
pub enum Model {
    Equations(Equations),
    Operators(Operators),
}

#[derive(Clone, Debug)]
pub struct Equations {
    pub grid: Grid,
    pub fields: Vec<Field>,
    /// Auxiliary fields that the file names.
    pub lift: Vec<(String, Expr)>,
}

#[derive(Clone, Debug)]
pub struct Field {
    /// Where its name stands.
    pub span: Span,
    pub kind: FieldKind,
    /// What its rate of change is multiplied by.
    pub capacity: Expr,
    /// The other side of its equation.
    pub rate: Expr,
    pub initial: Expr,
    /// For each axis, at its lower and its upper end.
    pub boundary: Vec<[Option<Boundary>; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldKind {
    Rate,
    /// The field is whatever makes its `rate` zero.
    Equation,
    /// It was written with an `acceleration`, which is now the rate of this other field.
    Position {
        velocity: usize,
    },
    Velocity {
        position: usize,
    },
}

#[derive(Clone, Debug)]
pub enum Boundary {
    Dirichlet(Expr),
    Neumann(Expr),
    /// What enters, per area.
    Flux(Expr),
    /// The velocity where this expression of inputs fixes the position. Its value is not known.
    Driven(Expr),
}

#[derive(Clone, Debug)]
pub struct Operators {
    pub mass: Option<MatrixName>,
    pub terms: Vec<OperatorTerm>,
    pub initial: Option<MatrixName>,
    pub initial_rate: Option<MatrixName>,
    pub constraint: Option<MatrixName>,
    /// Whether the mass matrix multiplies x″.
    pub second_order: bool,
    /// Whether a triangular matrix stands for a symmetric one, if the file says.
    pub symmetric: Option<bool>,
    /// In the order of the state.
    pub blocks: Vec<NamedBlock>,
}

#[derive(Clone, Debug)]
pub struct NamedBlock {
    pub name: String,
    pub size: usize,
    /// Where its size stands.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct OperatorTerm {
    pub kind: TermKind,
    pub matrix: MatrixName,
    pub times: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TermKind {
    Constant { column: Option<usize> },
    Linear,
    Quadratic { order: Option<PackedOrder> },
    Cubic,
    Input,
    Bilinear { order: Option<BilinearOrder> },
    Velocity,
    Pointwise(Pointwise),
}

/// A function that is applied to each row of some matrices times the state.
#[derive(Clone, Debug, PartialEq)]
pub struct Pointwise {
    /// Its fields are the arguments.
    pub function: Expr,
    pub names: Vec<String>,
    pub arguments: Vec<MatrixName>,
}

/// The order of the columns of a bilinear operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
pub enum BilinearOrder {
    /// u⊗x: a block of N columns for each input.
    InputFirst,
    /// x⊗u.
    StateFirst,
}

/// The order of the N(N+1)/2 columns of a packed quadratic operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
pub enum PackedOrder {
    /// x₁x₁, x₁x₂, …, x₁x_N, x₂x₂, …
    Upper,
    /// x₁x₁, x₂x₁, x₂x₂, x₃x₁, …
    Lower,
}

#[derive(Clone, Debug)]
pub struct Output {
    pub name: String,
    pub kind: OutputKind,
}

#[derive(Clone, Debug)]
pub enum OutputKind {
    Probe {
        of: Measured,
        at: Vec<f64>,
    },
    Mean(Measured),
    Integral(Measured),
    /// Times the state, or one of its first two rates.
    Matrix {
        matrix: MatrixName,
        rate: usize,
    },
    /// Of earlier outputs, parameters and inputs.
    Formula(Expr),
}

#[derive(Clone, Debug)]
pub enum Measured {
    Field(usize),
    /// Linear in the fields and their derivatives.
    Expression(Expr),
}

impl Problem {
    /// Reads a problem file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let text = formats::read_text(path, limits::FILE_BYTES).map_err(Diagnostic::from)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let mut problem = Self::parse(&path.display().to_string(), &text, folder)?;
        problem.paths.insert(0, path.to_owned());
        Ok(problem)
    }

    /// One of the built-in problems, which `romc list` shows.
    pub fn builtin(name: &str) -> Result<Self, Error> {
        match BUILTINS.iter().find(|builtin| builtin.name == name) {
            Some(builtin) => Self::parse(name, builtin.text, Path::new("")),
            None => {
                Err(Diagnostic::new(format!("`{name}` is neither a file nor a built-in problem"))
                    .suggest(name, BUILTINS.iter().map(|builtin| builtin.name))
                    .into())
            }
        }
    }

    /// Reads a problem from text. Diagnostics call it `name`, and its paths start from `folder`.
    pub fn parse(name: &str, text: &str, folder: &Path) -> Result<Self, Error> {
        let source = Arc::new(ProblemText { name: name.to_owned(), text: syntax::normalise(text) });
        reader::read(&source, folder).map_err(|error| Error::from(error).in_source(&source))
    }

    /// Every file that the problem is read from, for a build script's `rerun-if-changed`.
    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    /// The problem with another time scheme, given by name or as `Multistep(alpha: […], beta: […])`.
    pub fn with_scheme(mut self, scheme: &str) -> Result<Self, Error> {
        let scheme = reader::scheme(scheme)?;
        self.time.overridden |= scheme != self.time.scheme;
        self.time.scheme = scheme;
        Ok(self)
    }

    /// Some values that the parameters really take.
    pub(crate) fn usual_parameters(&self) -> Vec<f64> {
        self.train.first().unwrap_or(&self.test[0]).parameters.clone()
    }

    /// Whether a point lies in the training box, or nothing is known of one.
    pub(crate) fn covers(&self, parameters: &[f64]) -> bool {
        let bounds = self.training_box.iter().flatten();
        bounds.zip(parameters).all(|(range, value)| range.contains(value))
    }
}

impl Equations {
    /// Whether it could have been written for release 0.1.0, which had only finite differences, and
    /// only fields with a `rate` and no capacity.
    pub fn has_only_first_keys(&self) -> bool {
        let is_plain = |field: &Field| field.kind == FieldKind::Rate && field.capacity.is_one();
        self.grid.discretisation() == Discretisation::Differences
            && self.fields.iter().all(is_plain)
    }

    /// The error for a field that is differentiated toward a side where it has no condition.
    pub fn missing_boundary(&self, names: &Names, field: usize, side: Side) -> Diagnostic {
        let (name, x) = (&names.fields[field], &names.axes[side.axis]);
        let key = side.name(names);
        let flux = match self.grid.discretisation() {
            Discretisation::Differences => "",
            Discretisation::Volumes => ", `Flux(…)`",
        };
        let message =
            format!("`{name}` is differentiated along `{x}`, but has no boundary at `{key}`");
        self.fields[field].span.error(message).help(format!(
            "add `\"{key}\": Dirichlet(…)`{flux} or `Neumann(…)` to its `boundary`, or make the axis periodic"
        ))
    }
}

impl Model {
    pub fn is_second_order(&self) -> bool {
        matches!(self, Self::Operators(model) if model.second_order)
    }

    /// Whether nothing in it has a rate of change.
    pub fn is_steady(&self) -> bool {
        let is_algebraic = |field: &Field| field.kind == FieldKind::Equation;
        matches!(self, Self::Equations(model) if model.fields.iter().all(is_algebraic))
    }
}
