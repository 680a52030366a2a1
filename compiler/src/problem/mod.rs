//! The first stage: a problem file becomes a checked [`Problem`].
//!
//! `file` holds the types that are parsed, and `reader` reads their single values. `check` goes
//! through a whole file, and calls the module of each key to make the types here.

mod advice;
mod axes;
mod builtin;
mod check;
mod curves;
mod equations;
mod file;
mod grid;
mod guess;
mod headed_table;
mod layout;
mod logs;
mod matrix_name;
mod meshes;
mod misfit;
mod operators;
mod output_limits;
mod outputs;
mod patch;
mod placement;
mod points;
mod reader;
mod regions;
mod resolution;
mod runs;
mod scheme;
mod settings;
mod signals;
mod surfaces;
mod syntax;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use builtin::{BUILTINS, Builtin, TEMPLATE};
pub use grid::{Axis, Discretisation, Geometry, Grid};
pub use layout::Layout;
pub use matrix_name::{MatrixName, MatrixReader};
pub use output_limits::{DEFAULT_LIMIT, NamedRows};
pub use outputs::Formula;
pub use patch::{Patch, Point, Position, Window};
pub use points::midpoints;
pub use reader::OutputRow;
pub use runs::Run;
pub use scheme::{Scheme, Stage};
pub use settings::{Direction, Offset, Pod, Size, Stated, Time, Weight, checked_accuracy};
pub use signals::{Hold, InputRange, Samples, Signal};

use crate::error::{Diagnostic, Error, ProblemText, Result, Span};
use crate::expr::{Expr, Names, Side, Surface, uses};
use crate::findings::Findings;
use crate::mesh::Mesh;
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
    /// The signals under `inputs`, which a set of runs may replace with logs.
    pub(crate) signals: Arc<[Signal]>,
    pub(crate) train: Vec<Run>,
    pub(crate) test: Vec<Run>,
    /// The least and the greatest training value of each parameter, if there is training.
    pub(crate) training_box: Option<Vec<RangeInclusive<f64>>>,
    /// The error that the file allows each output, as a share of its swing.
    pub(crate) accuracy: Option<f64>,
    /// The errors that outputs may have in their own units, in place of the `accuracy`.
    pub(crate) tolerances: Vec<(NamedRows, f64)>,
    /// The least and the greatest values that the plant's outputs are kept to.
    pub(crate) operating: Vec<(NamedRows, [f64; 2])>,
    /// What the file says should become of functions.
    pub(crate) nonlinear: Option<Nonlinear>,
    /// Every file that the problem is read from.
    pub(crate) paths: Vec<PathBuf>,
    /// How logs are to be read.
    pub(crate) logs: formats::tabular::Keys,
    /// What was noticed while the logs and signals were read.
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

/// The full model, in one of the two ways that a file can give it.
#[derive(Clone, Debug)]
pub enum Model {
    Equations(Equations),
    Operators(Operators),
}

/// A model that is given as differential equations, which romc discretises.
#[derive(Clone, Debug)]
pub struct Equations {
    pub layout: Layout,
    pub fields: Vec<Field>,
    /// Auxiliary fields that the file names.
    pub lift: Vec<(String, Expr)>,
}

/// One unknown function and its equation, capacity · ∂field/∂t = rate.
#[derive(Clone, Debug)]
pub struct Field {
    /// Where the field's name stands.
    pub span: Span,
    pub kind: FieldKind,
    /// The factor of the field's time derivative.
    pub capacity: Expr,
    /// The right side of the field's equation.
    pub rate: Expr,
    pub initial: Expr,
    /// The conditions for each axis, at its lower and its upper end.
    pub boundary: Vec<[Option<Boundary>; 2]>,
    /// On a mesh, each surface with its condition. The last is the rest, which may have none.
    pub surfaces: Vec<(Surface, Option<Boundary>)>,
    /// Whether romc made the field, for a value that many rows or a function read.
    pub is_hidden: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldKind {
    /// The field has a differential equation of first order in time.
    Rate,
    /// The field is algebraic: it is whatever makes its `rate` zero.
    Equation,
    /// The field is written with an `acceleration`, which becomes the rate of the field `velocity`.
    Position { velocity: usize },
    /// The field is the time derivative of the field `position`.
    Velocity { position: usize },
}

#[derive(Clone, Debug)]
pub enum Boundary {
    Dirichlet(Expr),
    Neumann(Expr),
    /// The flux into the domain, per area.
    Flux(Expr),
    /// What flows across an inner surface of a mesh, per area and per unit of the jump there.
    Contact(Expr),
    /// The condition of a velocity, on a side where this expression of inputs fixes the position.
    /// The velocity there is not known.
    Driven(Expr),
}

/// A model that is given as matrices: mass · x′, or mass · x″, equals the sum of the terms.
#[derive(Clone, Debug)]
pub struct Operators {
    pub mass: Option<MatrixName>,
    pub terms: Vec<OperatorTerm>,
    pub initial: Option<MatrixName>,
    pub initial_rate: Option<MatrixName>,
    /// The matrix J of a constraint that holds J x constant.
    pub constraint: Option<MatrixName>,
    /// Whether the mass matrix multiplies x″.
    pub second_order: bool,
    /// Whether a triangular matrix stands for a symmetric one, if the file says.
    pub symmetric: Option<bool>,
    /// The named parts of the state, in its order.
    pub blocks: Vec<NamedBlock>,
}

/// Consecutive unknowns of an `Operators` model that count as one field.
#[derive(Clone, Debug)]
pub struct NamedBlock {
    pub name: String,
    pub size: usize,
    /// Where the block's size stands.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct OperatorTerm {
    pub kind: TermKind,
    pub matrix: MatrixName,
    /// The term's scalar factor, an expression of parameters and inputs.
    pub times: Expr,
}

/// What the matrix of a term multiplies.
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
    /// The function, in which `Symbol::Field(k)` stands for argument k.
    pub function: Expr,
    /// The name of each argument.
    pub names: Vec<String>,
    /// The matrix that gives each argument from the state.
    pub arguments: Vec<MatrixName>,
}

/// The order of the columns of a bilinear operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
pub enum BilinearOrder {
    /// u⊗x: a block of N columns for each input.
    InputFirst,
    /// x⊗u: a block with a column for each input, for each unknown.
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
    /// A number that is affine in the fields.
    Reading(Expr),
    /// The mean of one block of `Operators`.
    BlockMean(usize),
    /// A matrix times the state's time derivative of order `rate`, which is 0, 1 or 2.
    Matrix {
        matrix: MatrixName,
        rate: usize,
        /// The matrix D of y = C x + D u.
        feed_through: Option<MatrixName>,
    },
    /// An expression of earlier outputs, readings, parameters and inputs.
    Formula(Formula),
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
        let builtin = Builtin::named(name)?;
        Self::parse_with(name, builtin.text, Path::new(""), builtin.mesh)
    }

    /// Reads a problem from text. Diagnostics call it `name`, and its paths start from `folder`.
    pub fn parse(name: &str, text: &str, folder: &Path) -> Result<Self, Error> {
        Self::parse_with(name, text, folder, None)
    }

    /// Reads a problem whose `mesh` may come with it, in place of a file.
    fn parse_with(
        name: &str,
        text: &str,
        folder: &Path,
        mesh: Option<&str>,
    ) -> Result<Self, Error> {
        let source = Arc::new(ProblemText { name: name.to_owned(), text: syntax::normalise(text) });
        check::problem(&source, folder, mesh).map_err(|error| Error::from(error).in_source(&source))
    }

    /// Every file that the problem is read from, for a build script's `rerun-if-changed`.
    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    /// The problem with another time scheme, which is a name or `Multistep(alpha: […], beta: […])`.
    pub fn with_scheme(mut self, scheme: &str) -> Result<Self, Error> {
        let scheme = check::scheme(scheme)?;
        self.time.overridden |= scheme != self.time.scheme;
        self.time.scheme = scheme;
        Ok(self)
    }

    /// Typical values of the parameters: those of the first training run, or else the first test.
    pub(crate) fn typical_parameters(&self) -> Vec<f64> {
        self.train.first().unwrap_or(&self.test[0]).parameters.clone()
    }

    /// Each input that has a range, with its number.
    pub(crate) fn input_ranges(&self) -> Vec<(usize, InputRange)> {
        let signals = self.signals.iter().enumerate();
        signals.filter_map(|(input, signal)| Some((input, *signal.range()?))).collect()
    }

    /// Whether an output holds `highest` or `lowest`.
    pub(crate) fn has_extremes(&self) -> bool {
        self.outputs.iter().any(|output| match &output.kind {
            OutputKind::Formula(formula) => formula.readings.iter().any(Expr::is_extreme),
            _ => false,
        })
    }

    /// Whether all runs have the same parameters.
    pub(crate) fn has_fixed_parameters(&self) -> bool {
        self.train.iter().chain(&self.test).all(|run| run.parameters == self.test[0].parameters)
    }

    /// Whether the `parameters` lie in the training box. Without training, all of them do.
    pub(crate) fn covers(&self, parameters: &[f64]) -> bool {
        let bounds = self.training_box.iter().flatten();
        bounds.zip(parameters).all(|(range, value)| range.contains(value))
    }
}

impl Boundary {
    pub fn expression(&self) -> &Expr {
        match self {
            Self::Dirichlet(expr)
            | Self::Neumann(expr)
            | Self::Flux(expr)
            | Self::Contact(expr)
            | Self::Driven(expr) => expr,
        }
    }
}

impl Field {
    pub fn conditions(&self) -> impl Iterator<Item = &Boundary> {
        let on_surfaces = self.surfaces.iter().map(|(_, condition)| condition);
        self.boundary.iter().flatten().chain(on_surfaces).flatten()
    }

    /// The boundaries of a mesh across which the field jumps.
    pub fn contacts(&self) -> Vec<usize> {
        let contacts = self.surfaces.iter().filter_map(|surface| match surface {
            (Surface::Named(boundary), Some(Boundary::Contact(_))) => Some(*boundary),
            _ => None,
        });
        contacts.collect()
    }

    /// All that is written for the field.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let conditions = self.conditions().map(Boundary::expression);
        [&self.rate, &self.capacity, &self.initial].into_iter().chain(conditions)
    }
}

impl Equations {
    /// Whether release 0.1.0 could read these equations. It has only finite differences, and
    /// only fields with a `rate` and no capacity.
    pub fn fits_first_release(&self) -> bool {
        let is_plain = |field: &Field| field.kind == FieldKind::Rate && field.capacity.is_one();
        self.layout.grid.discretisation() == Discretisation::Differences
            && self.fields.iter().all(is_plain)
            && !self.is_coupled()
    }

    /// Whether the model has a mesh, several domains or regions, or an equation reads other points.
    pub fn is_coupled(&self) -> bool {
        let gives_by_field = |condition: &Boundary| matches!(condition, Boundary::Dirichlet(value) if value.has(uses::FIELDS));
        let mut conditions = self.fields.iter().flat_map(Field::conditions);
        let mut expressions = self.fields.iter().flat_map(Field::expressions);
        !self.layout.has_one_domain()
            || self.layout.mesh.is_some()
            || !self.layout.regions.is_empty()
            || self.fields.iter().any(|field| field.is_hidden)
            || conditions.any(gives_by_field)
            || expressions.any(|expr| expr.has(uses::GATHERS))
    }

    /// The error for a field that is differentiated toward a side where it has no condition.
    pub fn missing_boundary(&self, names: &Names, field: usize, side: Side) -> Diagnostic {
        let name = &names.fields[field];
        let x = &names.axes[side.axis];
        let key = names.side(side);
        let flux = match self.layout.grid.discretisation() {
            Discretisation::Differences => "",
            Discretisation::Volumes => ", `Flux(…)`",
        };
        let message =
            format!("`{name}` is differentiated along `{x}`, but has no boundary at `{key}`");
        let otherwise = match self.layout.patch(field).axes().find(|axis| *axis != side.axis) {
            Some(other) if !self.layout.has_one_domain() => {
                format!("keep its flux to one axis, as `grad({name}, {})` does", names.axes[other])
            }
            _ => "make the axis periodic".to_owned(),
        };
        self.fields[field].span.error(message).help(format!(
            "add `\"{key}\": Dirichlet(…)`{flux} or `Neumann(…)` to its `boundary`, or {otherwise}"
        ))
    }
}

impl Model {
    pub fn mesh(&self) -> Option<&Mesh> {
        match self {
            Self::Equations(model) => model.layout.mesh.as_ref().map(|dual| &*dual.mesh),
            Self::Operators(_) => None,
        }
    }

    pub fn is_coupled(&self) -> bool {
        matches!(self, Self::Equations(model) if model.is_coupled())
    }

    pub fn is_second_order(&self) -> bool {
        matches!(self, Self::Operators(model) if model.second_order)
    }

    /// Whether all of the model's fields are algebraic.
    pub fn is_steady(&self) -> bool {
        let is_algebraic = |field: &Field| field.kind == FieldKind::Equation;
        matches!(self, Self::Equations(model) if model.fields.iter().all(is_algebraic))
    }
}
