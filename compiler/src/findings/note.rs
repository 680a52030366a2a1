//! Notes: how romc read a problem, what it chose, and what its measured errors do not cover.

use std::fmt;

use serde::Serialize;

use super::figures::{move_together, percent, rough};
use super::run::RunName;
use crate::expr::{rounded, short};
use crate::limits;
use crate::projection::Projection;

/// One note. The `Display` text below says what each kind means.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Note {
    // About the problem's files and equations.
    /// How a file was read. The reader of its format words the `detail`.
    FileReading {
        file: String,
        detail: String,
    },
    RowsEliminated {
        count: usize,
        first: usize,
    },
    DrivenRowKept {
        row: usize,
    },
    BilinearOrder,
    MeshNotEstimated,
    UnusedConstant {
        constant: String,
    },
    FloatingField {
        field: String,
    },
    PlainMeanAtInterface,
    LiftFieldsUnused,
    AlreadyQuadratic,
    LiftedAsFlux,
    NoQuadraticForm {
        degree: usize,
    },

    // About what romc chose.
    SizeOverridesAccuracy,
    RankTooLow {
        asked: usize,
        rank: usize,
        of: RankOf,
    },
    HighDegreeSampled {
        above: usize,
    },
    ProjectionLeftOut {
        projection: Projection,
        reason: Obstacle,
    },
    OnlyLspgPasses,
    LocalBasesCheaper {
        modes_in_one: usize,
    },
    /// A model that passes the fixed checks has this `excess` over the allowed error in its worst run.
    FirstModelMissed {
        modes: usize,
        excess: f64,
    },
    ChecksJoinedTraining {
        count: usize,
    },

    // About what the runs cover.
    TestAlsoTrained {
        run: RunName,
    },
    CheckLeftOut {
        run: RunName,
    },
    InputsMoveTogether {
        inputs: Vec<String>,
    },
    InputStillWithinRuns {
        input: String,
    },
    ParameterHasOneValue {
        parameter: String,
        value: f64,
    },
    OutputStandsStill {
        output: String,
        yardstick: f64,
    },
    BeyondTable {
        run: RunName,
        table: String,
        range: [f64; 2],
        reached: f64,
    },

    /// A test moves an output far less than other runs do, and the model is large for its sake.
    QuietTest {
        run: RunName,
        output: String,
        swing: f64,
        largest_swing: f64,
    },
    /// A searched run is not judged, since the error of the full model's step swamps the reduction's.
    SensitiveRun {
        run: RunName,
        output: String,
        of_step: f64,
        of_reduction: f64,
    },
    JumpAtStart {
        output: String,
        error: f64,
    },
    LongStepInWorstRun {
        output: String,
        error: f64,
        share: f64,
        step: f64,
    },
    /// A step of each projection takes at least this many times the work of the full model's.
    NoFaster {
        ratio: f64,
    },

    // About the output folder.
    OlderCrate {
        older: String,
        current: String,
    },
    OlderFmu {
        older: String,
    },
}

/// What has a rank that limits the number of modes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum RankOf {
    Snapshots,
    GivenBasis,
    HankelOperator,
}

/// Why a projection is not built.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Obstacle {
    SecondOrder,
    Constraint,
    TooManyMonomials { modes: usize, degree: usize, monomials: f64 },
    TooManyCoefficients { modes: usize, bases: usize, coefficients: f64 },
}

/// The text is one or more sentences, without the last full stop.
impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FileReading { file, detail } => write!(f, "in {file}, {detail}"),
            Self::RowsEliminated { count, first } => write!(
                f,
                "{count} row(s) only prescribe a value, and are eliminated; the first is row \
                 {first}, counted from 0"
            ),
            Self::DrivenRowKept { row } => write!(
                f,
                "row {row} holds its unknown at an input's value, but stays, since its neighbours \
                 feel that input's rate"
            ),
            Self::BilinearOrder => write!(
                f,
                "`Bilinear` multiplies u⊗x, with a block of N columns for each input; for x⊗u, \
                 add `order: StateFirst`"
            ),
            Self::FloatingField { field } => write!(
                f,
                "`{field}` is known only up to a constant, so it is held at zero in its first \
                 point"
            ),
            Self::PlainMeanAtInterface => write!(
                f,
                "a conductivity jumps between two nodes, and differs there in how it depends on \
                 fields or parameters, so that face takes its plain mean. A node on the interface \
                 is more accurate"
            ),
            Self::LiftFieldsUnused => {
                write!(f, "the fields under `lift` are used only with --lift")
            }
            Self::AlreadyQuadratic => {
                write!(f, "the model is quadratic already, so --lift changes nothing")
            }
            Self::LiftedAsFlux => {
                write!(f, "w^k*dx(w) is lifted as dx(w^(k+1))/(k+1), which differs by O(h²)")
            }
            Self::NoQuadraticForm { degree } => {
                write!(f, "the search found no quadratic form, and settled for degree {degree}")
            }
            Self::SizeOverridesAccuracy => write!(
                f,
                "the size that is given overrides the accuracy, so the verdict's limit is 5 %"
            ),
            Self::RankTooLow { asked, rank, of } => {
                let subject = match of {
                    RankOf::Snapshots => "the snapshots have",
                    RankOf::GivenBasis => "the given basis has",
                    RankOf::HankelOperator => "the model has, from its inputs to its outputs,",
                };
                write!(f, "{asked} modes are asked for, but {subject} only rank {rank}")
            }
            Self::HighDegreeSampled { above } => write!(
                f,
                "terms above degree {above} are sampled, since that is cheaper than their tables \
                 and meets the accuracy too; `nonlinear: Lifted` keeps them exact"
            ),
            Self::ProjectionLeftOut { projection, reason } => {
                write!(f, "{projection} is left out: {reason}")
            }
            Self::OnlyLspgPasses => {
                write!(f, "only LSPG meets the accuracy, so the crate has no Galerkin model")
            }
            Self::LocalBasesCheaper { modes_in_one } => write!(
                f,
                "local bases make a step cheaper than one basis of {modes_in_one} modes, which \
                 also meets the accuracy; `--bases 1` gives that one"
            ),
            Self::FirstModelMissed { modes, excess } if excess.is_finite() => write!(
                f,
                "a first model with n = {modes} passed the fixed checks, but had {excess:.2} times \
                 the allowed error in its worst run"
            ),
            Self::FirstModelMissed { modes, .. } => write!(
                f,
                "a first model with n = {modes} passed the fixed checks, but failed in its worst run"
            ),
            Self::ChecksJoinedTraining { count } => {
                write!(f, "{count} of the checks joined the training, and fresh ones followed them")
            }
            Self::TestAlsoTrained { run } => {
                write!(f, "the test {run} is also a training run, which flatters the model")
            }
            Self::CheckLeftOut { run } => {
                write!(f, "a check is left out, since the full model fails {run}")
            }
            Self::InputsMoveTogether { inputs } => f.write_str(&move_together(inputs)),
            Self::InputStillWithinRuns { input } => write!(
                f,
                "the input `{input}` never changes within a run, so the errors say nothing of one \
                 in which it does; a `Range` would cover that"
            ),
            Self::ParameterHasOneValue { parameter, value } => write!(
                f,
                "the parameter `{parameter}` is {} in every run, so the errors say nothing of any \
                 other value",
                short(*value)
            ),
            Self::OutputStandsStill { output, yardstick } => write!(
                f,
                "`{output}` all but stands still, so its error is judged against {}, the swing of \
                 what it is made of",
                rough(*yardstick)
            ),
            Self::BeyondTable { run, table, range, reached } => write!(
                f,
                "{run}, the argument of the table `{table}` leaves its range, {} to {}, and \
                 reaches {}. Beyond its ends a table is level",
                short(range[0]),
                short(range[1]),
                short(rounded(*reached, 5))
            ),
            Self::QuietTest { run, output, swing, largest_swing } => write!(
                f,
                "{run}, the test sets the model's size, since it moves `{output}` by only {}, where \
                 other runs move it by {}. To allow an error in the output's own units, add \
                 `tolerances: {{\"{output}\": …}}`",
                rough(*swing),
                rough(*largest_swing)
            ),
            Self::SensitiveRun { run, output, of_step, of_reduction } => write!(
                f,
                "{run}, the full model itself is off by about {} in `{output}`, as half the step \
                 shows. No model follows such a run, so it is not judged, though the reduced one \
                 is off by {} there. Some signals in the ranges may make the motion chaotic",
                rough(*of_step),
                rough(*of_reduction)
            ),
            Self::LongStepInWorstRun { output, error, share, step } => write!(
                f,
                "in the worst run for it, the time step alone puts `{output}` off by about {}, \
                 which is {} of its swing. No basis mends that: try `step: {}`, or a longer \
                 `ramp` if the inputs move more slowly",
                rough(*error),
                percent(*share),
                short(step / 2.0)
            ),
            Self::UnusedConstant { constant } => {
                write!(f, "nothing uses the constant `{constant}` under `regions`")
            }
            Self::MeshNotEstimated => write!(
                f,
                "the mesh's own error was not estimated, since a finer mesh would take too long. \
                 Compare `romc simulate` on two meshes"
            ),
            Self::JumpAtStart { output, error } => write!(
                f,
                "the initial state jumps in space, so the grid puts `{output}` off by about {} in \
                 the first step. After that step, the grid is fine enough",
                rough(*error)
            ),
            Self::NoFaster { ratio } => write!(
                f,
                "the reduced model is no faster than the full one: its step takes about {} times \
                 the work. Allow more error, or narrow the ranges, for fewer modes",
                rough(*ratio)
            ),
            Self::OlderCrate { older, current } => write!(
                f,
                "{older} is still there, with another size. A program that depends on it does not \
                 get this model: point it at {current}, and remove the other"
            ),
            Self::OlderFmu { older } => {
                write!(f, "{older} is from an earlier run, and was not built again")
            }
        }
    }
}

impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::SecondOrder => write!(f, "it does not keep a model of second order stable"),
            Self::Constraint => write!(
                f,
                "its test basis does not satisfy the constraint, so the multipliers would not \
                 drop out"
            ),
            Self::TooManyMonomials { modes, degree, monomials } => write!(
                f,
                "{modes} modes at degree {degree} make {monomials:.0} monomials, over the limit \
                 of {}",
                limits::LSPG_COLUMNS
            ),
            Self::TooManyCoefficients { modes, bases, coefficients } => {
                if bases > 1 {
                    write!(f, "{bases} bases of ")?;
                }
                // A coefficient takes about 24 bytes of source.
                let megabytes = coefficients * 24e-6;
                write!(
                    f,
                    "{modes} modes make {coefficients:.1e} coefficients ({megabytes:.0} MB of \
                     source), over the limit of {:e}",
                    limits::COEFFICIENTS
                )
            }
        }
    }
}
