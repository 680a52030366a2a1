//! The sizes that derivatives need, and the order of what they are taken by.

use core::fmt::Debug;

use super::super::Real;
use super::super::sizes::{Count, List};

/// The sizes that all projections of a model share.
pub trait Shape: Clone + Debug + 'static {
    /// The floating-point type.
    type Real: Real;
    /// The unknowns of the reduced state.
    type Modes: Count;
    /// The modes and the samples.
    type Factors: Count;
    /// The parameters.
    type Parameters: Count;
    /// The inputs at one time.
    type Inputs: Count;
    /// The rows of all outputs.
    type Outputs: Count;
    /// The modes at each known time level, and the parameters: what a filter estimates.
    type Estimates: Count;
    /// The estimates, and the inputs at each known level that an output or a step reads.
    type Tracked: Count;
    /// The estimates, and the inputs at each time level.
    type Variables: Count;
    /// The levels that a step may solve for, from the new one back.
    type Solved: Count;

    /// The known time levels.
    const KNOWN: usize = (Self::Estimates::VALUE - Self::Parameters::VALUE) / Self::Modes::VALUE;
}

/// A number for each parameter.
pub type ByParameter<Z> = List<<Z as Shape>::Parameters, <Z as Shape>::Real>;
/// A number for each row of the outputs.
pub type ByOutput<Z> = List<<Z as Shape>::Outputs, <Z as Shape>::Real>;

/// One number that a step depends on. Level 0 is the new one, and level 1 the present.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variable {
    Mode { level: usize, mode: usize },
    Parameter(usize),
    Input { level: usize, input: usize },
}

impl Variable {
    /// The variable with this number: first the known states, then the parameters, then the inputs.
    pub fn numbered<Z: Shape>(number: usize) -> Self {
        let modes = Z::Modes::VALUE;
        let inputs = Z::Inputs::VALUE.max(1);
        match (number.checked_sub(Z::KNOWN * modes), number.checked_sub(Z::Estimates::VALUE)) {
            (None, _) => Self::Mode { level: 1 + number / modes, mode: number % modes },
            (Some(parameter), None) => Self::Parameter(parameter),
            (_, Some(rest)) => Self::Input { level: rest / inputs, input: rest % inputs },
        }
    }
}
