//! How much stack a model's calls take, so that the C and Python interfaces can provide it.

use super::derivatives::tracked;
use super::{Context, Footprint};
use crate::projection::Projection;

/// The dependency of the crate that holds `SOURCE`.
pub const STACKER: &str = "stacker = \"0.1\"\n";
/// The module by which a wrapper finds room on the stack.
pub const SOURCE: &str = include_str!("support/stack.rs");

/// The bytes of the arrays that calls keep on the stack, in the projection that has most.
pub struct Arrays {
    /// The bytes for a step, a copy or any other call of the model alone.
    pub model: usize,
    /// The bytes for `linearise`, or for any call of a filter.
    pub filter: usize,
}

impl Arrays {
    pub fn new(context: &Context, footprints: &[(Projection, Footprint)]) -> Self {
        let bytes = context.target.precision.bytes();
        let state = context.state_size();
        let outputs = context.assembly.outputs.rows();
        let parameters = context.identifiers.parameters.len();
        let inputs = context.identifiers.inputs.len();
        let known = context.known_levels();
        let variables = known * state + parameters + (known + 1) * inputs;
        let stages = context.problem.time.stages();
        let solved = 1 + stages.iter().map(|stage| stage.unknown).max().unwrap_or(0);

        let ram = footprints.iter().map(|(_, footprint)| footprint.ram_bytes).max().unwrap_or(0);
        // A tuning has a few numbers for each output, parameter and input, and is copied as it is
        // converted.
        let lists = 8 * (outputs + parameters + inputs) + context.model.space.basis.len();
        let tangents = solved * variables * state.next_multiple_of(16);
        let derivatives = state * (variables + state) + outputs * (state + parameters + inputs);
        let sensitivities = outputs * tracked(context);
        let model = ram + lists * bytes;
        Self { model, filter: model + ram + (tangents + derivatives + sensitivities) * bytes }
    }
}

/// The stack for some `arrays`. The optimiser leaves copies of them, and frames come on top.
pub fn stack_for(arrays: usize) -> usize {
    4 * arrays + (128 << 10)
}
