//! `tuning.rs` and `filter.rs`: the Kalman filter, and its defaults from training.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Context;
use super::file::Text;
use super::records::record;
use super::source::{RustFile, integer};
use crate::error::Result;
use crate::validate::Envelope;

/// A reading's noise, as a share of its output's swing.
const NOISE: f64 = 0.01;
/// How far a mode may be off at the start, as a share of its range.
const STATE_SPREAD: f64 = 0.25;
/// How far a mode or a parameter drifts in the time of one run, as a share of its range.
const DRIFT: f64 = 0.01;
/// The standard deviations by which a reading may miss. Noise alone does so twice in 10⁹ readings.
pub const GATE: f64 = 6.0;

/// What a filter assumes of one parameter.
struct Prior {
    spread: f64,
    drift: f64,
    least: f64,
    greatest: f64,
}

impl Prior {
    /// The prior of a parameter that was trained from `low` to `high`, in runs of so many `steps`.
    /// Its bounds lie half the range beyond training, but do not let it change its sign.
    fn new(low: f64, high: f64, steps: f64) -> Self {
        let width = if high - low > 0.0 {
            high - low
        } else if high.abs() > 0.0 {
            high.abs()
        } else {
            1.0
        };
        let least = low - width / 2.0;
        let greatest = high + width / 2.0;
        Self {
            spread: width / 2.0,
            drift: DRIFT * width / steps.sqrt(),
            least: if low > 0.0 {
                least.max(low / 2.0)
            } else if low == 0.0 && high > 0.0 {
                0.0
            } else {
                least
            },
            greatest: if high < 0.0 { greatest.min(high / 2.0) } else { greatest },
        }
    }
}

/// The body of `Tuning::default`.
fn default_tuning(context: &Context, source: &mut RustFile, envelope: &Envelope) -> TokenStream {
    let problem = context.problem;
    let steps = problem.time.steps.max(1) as f64;
    let priors = problem.test[0].parameters.iter().enumerate().map(|(k, value)| {
        match &problem.training_box {
            Some(ranges) => Prior::new(*ranges[k].start(), *ranges[k].end(), steps),
            None => Prior::new(*value, *value, steps),
        }
    });
    let priors: Vec<Prior> = priors.collect();
    let mut each =
        |value: fn(&Prior) -> f64| source.array(&[priors.len()], priors.iter().map(value));
    let spread = each(|prior| prior.spread);
    let drift = each(|prior| prior.drift);
    let least = each(|prior| prior.least);
    let greatest = each(|prior| prior.greatest);
    let noise =
        source.array(&[envelope.swings.len()], envelope.swings.iter().map(|swing| NOISE * swing));
    let gate = source.number(GATE);
    let state_spread = source.number(STATE_SPREAD);
    // A local basis has its range for its part of a run.
    let state_drift =
        source.array(&[], [DRIFT * (context.model.space.bases() as f64 / steps).sqrt()]);
    let outputs = integer(envelope.swings.len());
    let parameters = integer(priors.len());
    quote! {
        Self {
            measured: Measured::from([false; #outputs]),
            noise: Outputs::from(#noise),
            gate: #gate,
            input_noise: Inputs::default(),
            estimated: Estimated::from([false; #parameters]),
            parameter_spread: Parameters::from(#spread),
            parameter_drift: Parameters::from(#drift),
            least: Parameters::from(#least),
            greatest: Parameters::from(#greatest),
            state_spread: #state_spread,
            state_drift: #state_drift,
        }
    }
}

/// The text of `tuning.rs`, with the filter's types that differ from one model to the next.
pub fn tuning(context: &Context, envelope: &Envelope) -> Result<Text> {
    let mut source = context.source();
    let real = source.real();
    let flag = format_ident!("bool");
    let derive = quote!(#[derive(Clone, Copy, Debug, PartialEq, Eq)]);
    let measured = quote!(#[doc = " Which outputs have a sensor."] #derive);
    let measured = record(measured, "Measured", &flag, &context.outputs());
    let estimated = quote!(#[doc = " Which parameters a filter estimates."] #derive);
    let estimated = record(estimated, "Estimated", &flag, &context.parameters());
    let rejected = quote!(#[doc = " How many readings of each output a filter rejected."] #derive);
    let rejected = record(rejected, "Rejected", &format_ident!("u32"), &context.outputs());
    let rows = envelope.outputs.len();
    let ranges = source.array_with_noise(&[rows, 2], envelope.outputs.concat(), 1e-2);
    let rows = integer(rows);
    let default = default_tuning(context, &mut source, envelope);
    source.finish(quote! {
        #![doc = " What a filter assumes."]
        use super::{Inputs, Outputs, Parameters};

        /// What a [`Filter`](super::Filter) assumes. Start from the default, which comes from
        /// training, and mark an output as measured. Each noise, spread and drift is a standard
        /// deviation.
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[non_exhaustive]
        pub struct Tuning {
            /// The outputs that have a sensor.
            pub measured: Measured,
            /// The noise of each sensor, in its output's units.
            pub noise: Outputs,
            /// The standard deviations by which a reading may miss its estimate. One that misses by
            /// more is rejected, unless that is usual for its sensor. Infinity lets all pass.
            pub gate: #real,
            /// The noise of each input, which is independent from step to step.
            pub input_noise: Inputs,
            /// The parameters to estimate.
            pub estimated: Estimated,
            /// How wrong each estimated parameter may be at the start.
            pub parameter_spread: Parameters,
            /// How far each estimated parameter may drift in one step.
            pub parameter_drift: Parameters,
            /// The lower bound of each parameter's estimate.
            pub least: Parameters,
            /// The upper bound of each parameter's estimate.
            pub greatest: Parameters,
            /// How wrong each mode may be at the start, as a share of its range in training.
            pub state_spread: #real,
            /// How far each mode may drift in one step, as a share of its range in training. Raise
            /// it to trust the model less.
            pub state_drift: #real,
        }

        impl Default for Tuning {
            #[inline]
            fn default() -> Self {
                #default
            }
        }

        #measured
        #estimated
        #rejected

        /// Each output's least and greatest value in training and in the tests.
        pub static OUTPUT_RANGES: [[#real; 2]; #rows] = #ranges;
    })
}

/// The text of `filter.rs`, which is the same for every model.
pub const FILTER: &str = include_str!("support/filter.rs");
