//! The crate's test: it replays the start of the first test run, as the generic kernels ran it.

use quote::{format_ident, quote};

use super::api::type_name;
use super::expression::allowances;
use super::file::Text;
use super::source::{doc, integer};
use super::{Context, Footprint};
use crate::assemble::Outputs;
use crate::error::Result;
use crate::linalg;
use crate::projection::{Precision, Projection};
use crate::reduce::{Operator, Policy};
use crate::validate::Replay;

/// The most steps that the test replays.
const STEPS: usize = 50;

/// The size of each output's terms at a `full` state. An output can be small by cancellation, so
/// its tolerance follows these sizes, and not its `expected` value.
fn output_sizes(
    context: &Context,
    outputs: &Outputs,
    full: &[f64],
    inputs: &[f64],
    expected: &[f64],
) -> Vec<f64> {
    let parameters = &context.problem.test[0].parameters;
    let peak = linalg::column(full).norm_max();
    let mut sizes = vec![0.0; outputs.width()];
    for term in &outputs.terms {
        let weight = term.coefficient.value(parameters, inputs).abs();
        for entry in &term.entries {
            let factor = if entry.unknown.is_some() { peak } else { 1.0 };
            sizes[entry.row] += weight * entry.value.abs() * factor;
        }
    }
    outputs.formulas.propagate_sizes(&mut sizes, expected, parameters, inputs);
    for (row, _) in &outputs.formulas.0 {
        sizes[*row] += expected[*row].abs();
    }
    sizes.truncate(outputs.rows());
    sizes
}

/// The text of `tests/replay.rs`, with a test for each projection.
pub fn replay(
    context: &Context,
    replays: &[Replay],
    footprints: &[(Projection, Footprint)],
) -> Result<Text> {
    let mut source = context.source_of_runs();
    let recording: Vec<_> = replays.iter().map(|replay| &replay.trajectory).collect();
    let problem = context.problem;
    let basis = &context.model.space.basis;
    let library = format_ident!("{}", context.name);
    let run = &problem.test[0];
    let outputs = &context.assembly.outputs.with_candidates(&context.model.space.peaks);
    // A run that fails amplifies round-off on its way there, so only its first steps are sound.
    let sound =
        recording.iter().map(|run| (run.levels() - 1) / if run.failure.is_some() { 4 } else { 1 });
    let steps = sound.fold(STEPS, usize::min);
    let inputs: Vec<_> = run.inputs_by_level().take(steps + 1).collect();
    let of_operator = |operator: &Operator| match operator.policy {
        // Its steps have no test that round-off could turn.
        Policy::Fixed { .. } => 0.0,
        policy => policy.settings::<f64>(&context.model.space).tolerance,
    };
    let solver = context.model.operators.iter().map(of_operator).fold(0.0, f64::max);
    let least: f64 = if context.target.precision == Precision::F64 { 1e-6 } else { 2e-3 };
    let tolerance = least.max(100.0 * solver);

    let tests = recording.iter().zip(footprints).map(|(trajectory, (projection, footprint))| {
        let state = trajectory.state(steps);
        let full = basis.reconstruct(&run.parameters, state);
        let mut expected = outputs.with_readings(&full, &run.parameters, &inputs[steps]);
        let sizes = output_sizes(context, outputs, &full, &inputs[steps], &expected);
        expected.truncate(outputs.rows());
        let typical_sizes = basis.fields.iter().map(|field| field.typical);
        let scale = typical_sizes.fold(linalg::column(state).norm_l2(), f64::max);
        let scales = source.array(&[2], [tolerance * scale, tolerance * sizes.iter().sum::<f64>()]);
        let expected = source.array(&[outputs.rows()], expected);
        let state = context.model.space.labelled(trajectory.located(steps));
        let state = source.array(&[state.len()], state);
        let test = format_ident!("{}_replays_the_recording", projection.key());
        let model = type_name(*projection);
        let rows = integer(outputs.rows());
        let ram = integer(footprint.ram_bytes);
        let about = doc(format!("The {projection} model agrees with the compiler's own kernels."));
        quote! {
            #about
            #[test]
            fn #test() {
                const { assert!(#library::#model::RAM_BYTES <= #ram) };
                let mut model =
                    Box::new(#library::#model::new(PARAMETERS.into(), &INPUTS[0].into()));
                for inputs in INPUTS.iter().skip(1) {
                    model.step(&(*inputs).into()).expect("the recorded run converged");
                }
                let [state_tolerance, output_tolerance] = #scales;
                let state = #state;
                assert_close(&model.state(), &state, state_tolerance);
                let outputs = #expected;
                assert_close(&<[Real; #rows]>::from(model.outputs()), &outputs, output_tolerance);
            }
        }
    });
    let tests: Vec<_> = tests.collect();
    let parameters: Vec<_> = run.parameters.iter().map(|value| source.number(*value)).collect();
    let count = integer(parameters.len());
    let levels = integer(steps + 1);
    let width = integer(problem.names.inputs.len());
    let inputs = source.array(&[steps + 1, problem.names.inputs.len()], inputs.concat());
    let allowances = allowances();
    source.finish(quote! {
        #![doc = " Replays the start of the first test run."]
        #allowances
        use #library::Real;

        /// The run's parameters.
        const PARAMETERS: [Real; #count] = [#(#parameters),*];
        /// The inputs at each time level.
        static INPUTS: [[Real; #width]; #levels] = #inputs;

        #[track_caller]
        fn assert_close(found: &[Real], expected: &[Real], tolerance: Real) {
            let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
            assert!(close, "found {found:?}, expected {expected:?}");
        }

        #(#tests)*
    })
}
