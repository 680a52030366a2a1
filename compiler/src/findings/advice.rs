//! The cause of a fault, and what to do about it.

use std::fmt;

use serde::Serialize;

use super::figures::{move_together, percent, rough};
use crate::projection::Projection;

/// One piece of advice. The `Display` text below says what each kind means.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Advice {
    /// A change to `pod` that romc tried, and that mended the fault.
    TestedRemedy {
        /// The key that gives the larger size, if the basis must grow.
        size: Option<String>,
        /// Whether the remedy adds `offset: Initial`.
        adds_offset: bool,
        /// The error that is then left, unless the fault was an instability.
        share: Option<f64>,
    },
    OtherProjection {
        projection: Projection,
    },
    SeparateInputs {
        inputs: Vec<String>,
    },
    BestReached {
        share: f64,
    },
    /// The run's own states, projected on all the `modes`, have this `excess` over the allowed error.
    NotInBasis {
        modes: usize,
        excess: f64,
        /// Whether the training has the run, or misses it only by round-off.
        is_covered: bool,
    },
    /// The run's own states, projected on all the `modes`, are within the allowed error.
    ErrorsAmplified {
        modes: usize,
    },
    OutsideTraining,
    TestOutsideTraining,
    FewerLocalBases,
    AuxiliaryFieldsDrift,
    SimilarUnits,
    TryOffset,
    LargerBasisFailed,
    MoreModes,
    DataMayNotCover,
    TrainLonger,
    SetAccuracy,
    FinerAccuracy,
    OverByteCap,
    OverSizeLimits,
    SinglePrecision,
    OutOfWork,
    WorseRunsFound,
    NoSizePasses,
    NoStableBasis,
    SampleFunctions,
    GuardArgument,
}

/// The text is one or more sentences, without the last full stop.
impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TestedRemedy { size, adds_offset, share } => {
                return f.write_str(&tested_remedy(size.as_deref(), *adds_offset, *share));
            }
            Self::OtherProjection { projection } => {
                return write!(f, "The {projection} model passes: use that one");
            }
            Self::SeparateInputs { inputs } => {
                let cause = move_together(inputs);
                return write!(f, "{cause}: give each as a `Range`, or signals that differ");
            }
            Self::BestReached { share } => {
                return write!(f, "The best model that romc found reaches {}", percent(*share));
            }
            Self::NotInBasis { modes, excess, is_covered } => {
                let cause = if *is_covered {
                    "Round-off in the basis, or the limit of modes, is the cause: allow more \
                     error"
                } else {
                    "The training does not cover it: train on more points or signals like it"
                };
                return write!(
                    f,
                    "Even the nearest states in all {modes} modes have {} times the allowed error in \
                     this run. {cause}",
                    rough(*excess)
                );
            }
            Self::ErrorsAmplified { modes } => {
                return write!(
                    f,
                    "The {modes} modes of the training hold this run closely enough, but at each size \
                     that romc tried, the reduced equations amplify what the basis leaves out. \
                     Shorten the runs, or allow more error"
                );
            }
            Self::OutsideTraining => {
                "These parameters are outside the training range: train nearer to them"
            }
            Self::TestOutsideTraining => {
                "A test lies outside the training range: train nearer to it"
            }
            Self::FewerLocalBases => {
                "Local bases that are too many fit only the training runs, so try fewer"
            }
            Self::AuxiliaryFieldsDrift => {
                "Auxiliary fields can drift from their definitions, the more so with a large step"
            }
            Self::SimilarUnits => "LSPG needs units that give the fields similar sizes",
            Self::TryOffset => {
                "The state varies little about a large value, so try `offset: Initial` under \
                 `pod`"
            }
            Self::LargerBasisFailed => "romc tried a larger basis, and that did not mend it",
            Self::MoreModes => "Use more modes, or set an `accuracy`",
            Self::DataMayNotCover => "The given data may not cover this run",
            Self::TrainLonger => {
                "Training has not seen this: give `train` a later `end`, or set an `accuracy`"
            }
            Self::SetAccuracy => {
                "Set an `accuracy`, and romc searches for a basis and adds the training that it \
                 needs"
            }
            Self::FinerAccuracy => "Ask for a slightly finer accuracy",
            Self::OverByteCap => {
                "A larger model is over `max_bytes` or the limits of size: raise the cap, or \
                 narrow the ranges"
            }
            Self::OverSizeLimits => {
                "A larger basis is over the limits of size: shorten the runs, or narrow the \
                 ranges"
            }
            Self::SinglePrecision => "Round-off in f32 limits it, as the same run in f64 shows: use f64",
            Self::OutOfWork => {
                "The search for a size ended at its limit of work, so a larger basis may still \
                 pass: try one with `--modes`"
            }
            Self::WorseRunsFound => {
                "Each model that passed the checks missed in a worse run: narrow the ranges, or \
                 give the inputs a longer `ramp`"
            }
            Self::NoSizePasses => "No size that romc tried passes",
            Self::NoStableBasis => "No basis that romc tried gives a stable model",
            Self::SampleFunctions => {
                "`nonlinear: Sampled`, without --lift, computes the functions in place of \
                 integrating them, and so has no drift"
            }
            Self::GuardArgument => {
                "A reduced field can stray a little outside a function's domain: guard the \
                 argument, as in sqrt(max(c, 0))"
            }
        })
    }
}

fn tested_remedy(size: Option<&str>, adds_offset: bool, share: Option<f64>) -> String {
    let needs_offset = "varies little about a large value, so it needs an offset";
    let (cause, keys) = match size {
        Some(size) if adds_offset => (
            format!("The basis is too small, and the state {needs_offset}"),
            format!("{size}, offset: Initial"),
        ),
        Some(size) => ("The basis is too small".to_owned(), size.to_owned()),
        None => (format!("The state {needs_offset}"), "offset: Initial".to_owned()),
    };
    let result = match share {
        Some(share) => format!("the error is then {}", percent(share)),
        None => "the model is then stable".to_owned(),
    };
    format!("{cause}. Use `pod: ({keys})`: romc tried that, and {result}")
}
