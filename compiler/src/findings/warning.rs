//! What the user must know before relying on a model.

use std::fmt;

use serde::Serialize;

use super::fault::Fault;
use super::figures::{percent, rough};
use super::run::RunName;
use crate::expr::short;
use crate::projection::Projection;

const JOIN_THEM: &str = "To join them, use `BooleanFragments` in Gmsh, or merge the instances in \
                         Abaqus, whose ties romc does not read";

/// One warning. The `Display` text below says what each kind means, and `docs/accuracy.md` says
/// when it is given.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Warning {
    // About the problem's files and signals.
    LogOutlastsRuns {
        file: String,
        last: f64,
        end: f64,
    },
    LogNotConverted {
        file: String,
    },
    /// A signal changes too fast for the time step. The reader of logs words the `detail`, since a
    /// crate's `simulate` gives it too.
    UnseenFeatures {
        file: String,
        input: String,
        error: f64,
        better_step: f64,
        detail: String,
    },
    TriangularMatrices {
        matrices: Vec<String>,
    },
    InputNeverMoves {
        input: String,
        value: f64,
    },

    // About the equations as they are written. A `remedy` says how to turn to finite volumes.
    DerivativeOfJump {
        field: String,
        term: String,
        remedy: Option<String>,
    },
    SkippedPoints {
        field: String,
        term: String,
        remedy: String,
    },
    LatentHeat {
        field: String,
    },
    MisspeltConstant {
        constant: String,
        meant: String,
    },
    LostLayer,
    UnjoinedParts {
        first: String,
        second: String,
        position: String,
    },
    SeparateBodies {
        count: usize,
        positions: [String; 2],
    },
    AdvectionOutsideFlux {
        field: String,
        axis: String,
    },

    // About the full model's solution.
    UnbalancedSources {
        field: String,
    },
    CoarseGrid(FullModelError),
    LongStep(FullModelError),

    // About the reduced model.
    DormantFunction {
        function: String,
    },
    Unstable(Fault),
    Inaccurate(Fault),
    Drifts(Fault),
    /// `double` and `single` are the squared errors in `f64` and `f32`. A failed run has none.
    LimitedByPrecision {
        run: RunName,
        projection: Projection,
        double: f64,
        single: Option<f64>,
    },
    WrongField {
        run: RunName,
        projection: Projection,
        field: String,
        share: f64,
        is_small: bool,
    },
}

/// The estimated error of the full model itself, in the output where it is greatest.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct FullModelError {
    pub output: String,
    pub error: f64,
    pub share: f64,
    /// The keys of a finer grid or step, as a file would have them.
    pub keys: String,
    /// Whether romc tried the `keys`, and found them enough.
    pub is_enough: bool,
}

impl Warning {
    /// Whether the warning says that the reduced model is over the limit of its error.
    pub fn is_miss(&self) -> bool {
        matches!(self, Self::Unstable(_) | Self::Inaccurate(_) | Self::Drifts(_))
    }

    /// Whether the warning is about a term that no grid can discretise rightly.
    pub fn is_about_equations(&self) -> bool {
        matches!(
            self,
            Self::DerivativeOfJump { .. }
                | Self::SkippedPoints { .. }
                | Self::LatentHeat { .. }
                | Self::LostLayer
                | Self::AdvectionOutsideFlux { .. }
                | Self::UnbalancedSources { .. }
        )
    }
}

const KEEP_UNIT: &str = "`logs: (unit: \"s\")` keeps the numbers as they are";

/// The text is one or more sentences, without the last full stop.
impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::LogOutlastsRuns { file, last, end } => write!(
                f,
                "in {file}, the times run to {} s once converted, but the runs end at {}. If the \
                 model counts in the log's unit, {KEEP_UNIT}; if not, name that unit there",
                short(*last),
                short(*end)
            ),
            Self::LogNotConverted { file } => write!(
                f,
                "in {file}, the times are not converted to seconds, since they would not cover \
                 the runs. If the model counts in the log's unit, say so: {KEEP_UNIT}"
            ),
            Self::UnseenFeatures { file, detail, .. } => write!(f, "in {file}, {detail}"),
            Self::TriangularMatrices { matrices } => write!(
                f,
                "only one triangle is filled in `{}`, as when a symmetric matrix is stored by \
                 half. If so, add `symmetric: true` to `Operators`, which mirrors each triangular \
                 matrix. If not, add `symmetric: false`",
                matrices.join("` and `")
            ),
            Self::InputNeverMoves { input, value } => write!(
                f,
                "the input `{input}` is {} in every run, so nothing is known of the model at any \
                 other value. Give it as a `Range(from: …, to: …)`, or move it to `constants` if \
                 it never changes",
                short(*value)
            ),
            Self::DerivativeOfJump { field, term, remedy } => write!(
                f,
                "the rate of `{field}` holds `{term}`, the derivative of a coefficient that \
                 jumps. Differences of it are wrong on every grid. Write the flux whole, as in \
                 div(k*grad({field})){}",
                remedy.as_ref().map_or(String::new(), |remedy| format!(", and {remedy}"))
            ),
            Self::SkippedPoints { field, term, remedy } => write!(
                f,
                "the rate of `{field}` holds `{term}`, whose nested differences skip every other \
                 point. Odd and even points then drift apart, and nothing damps that. To mend it, \
                 {remedy}"
            ),
            Self::LatentHeat { field } => write!(
                f,
                "the capacity of `{field}` jumps or peaks with a field, so a step can pass over \
                 its latent heat. Make the enthalpy the field with the `rate`, and give `{field}` \
                 an `equation` in terms of that"
            ),
            Self::MisspeltConstant { constant, meant } => write!(
                f,
                "nothing uses the constant `{constant}` of a region, which takes `{meant}` from \
                 `constants`. Correct its name, or remove it"
            ),
            Self::UnjoinedParts { first, second, position } => {
                let parts = if first == second {
                    "two parts".into()
                } else {
                    format!("`{first}` and `{second}`")
                };
                write!(
                    f,
                    "near {position}, {parts} touch without sharing nodes, so nothing flows between them. {JOIN_THEM}"
                )
            }
            Self::SeparateBodies { count, positions: [first, second] } => write!(
                f,
                "the mesh has {count} bodies that share no node, as at {first} and {second}, so \
                 nothing is conducted between them. {JOIN_THEM}"
            ),
            Self::LostLayer => write!(
                f,
                "a whole layer lies between two nodes, and depends on the fields in another way \
                 than its neighbours, so its resistance is all but lost. Put `nodes` on its two \
                 sides"
            ),
            Self::AdvectionOutsideFlux { field, axis } => write!(
                f,
                "the rate of `{field}` multiplies d{axis}({field}) by something that varies along \
                 `{axis}`, so that term is no part of the flux, and `Flux` leaves it out. If it \
                 belongs there, write it inside the derivative, as in d{axis}(v*{field}), or give \
                 a radius its `geometry`. If not, use `Neumann`"
            ),
            Self::UnbalancedSources { field } => write!(
                f,
                "the equation of `{field}` has no solution: no side gives its value, and its \
                 sources do not add up to what leaves. The rest leaves through its first point. \
                 Balance them, or give one side a `Dirichlet` condition"
            ),
            Self::CoarseGrid(error) => error.describe(f, "its grid is too coarse"),
            Self::LongStep(error) => error.describe(f, "its time step is too long"),
            Self::DormantFunction { function } => write!(
                f,
                "`{function}` is zero in all of the training, so the model knows nothing of it. \
                 Train on a run in which it acts"
            ),
            Self::Unstable(fault) | Self::Inaccurate(fault) | Self::Drifts(fault) => fault.fmt(f),
            Self::LimitedByPrecision { run, projection, double, single } => write!(
                f,
                "{run}, the {projection} model is limited by precision, not by its basis: its \
                 squared error is {double:.1e} in f64, but in f32 it {}. Use an offset, or f64",
                single.map_or("fails".into(), |single| format!("is {single:.1e}"))
            ),
            Self::WrongField { run, projection, field, share, is_small } => write!(
                f,
                "{run}, the {projection} model is off by {} of its variation in the {}field \
                 `{field}`. Use more modes before you reconstruct it",
                percent(*share),
                if *is_small { "small " } else { "" }
            ),
        }
    }
}

impl FullModelError {
    fn describe(&self, f: &mut fmt::Formatter<'_>, cause: &str) -> fmt::Result {
        let Self { output, error, share, keys, is_enough } = self;
        write!(
            f,
            "the full model itself is off by about {} in `{output}`, which is {} of its swing, \
             because {cause}. No basis mends that. ",
            rough(*error),
            percent(*share)
        )?;
        if *is_enough {
            write!(f, "Use {keys}: romc tried that, and it is enough")
        } else {
            write!(f, "Try {keys}, and go on until this warning ends")
        }
    }
}
