//! The `simulate` example: a fixed program, and the part of it that knows the problem.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Context;
use super::api::type_name;
use super::expression::{allowances, binding, if_used};
use super::file::Text;
use super::log_reader;
use super::source::{RustFile, integer};
use crate::error::Result;
use crate::formats::csv_line;
use crate::formats::tabular::{Keys, Restart};
use crate::problem::{Samples, Signal};
use crate::projection::Precision;

/// The example's `table.rs`, which takes the inputs from a log.
pub const TABLE: &str = include_str!("support/simulate_table.rs");

/// The example's `main.rs`, which finds the reader of logs beside its crate.
pub fn main() -> String {
    include_str!("support/simulate.rs").replace("@LOG_READER@", &log_reader::file_name())
}

/// The example's `problem.rs`, which holds all that it knows of this problem.
pub fn problem(context: &Context) -> Result<Text> {
    // Signals are computed in f64 whatever the model's precision, as they were in its tests.
    let mut source = RustFile::new(Precision::F64, 0.0);
    let problem = context.problem;
    let library = format_ident!("{}", context.name);
    let narrow = (context.target.precision == Precision::F32)
        .then(|| quote!(.map(|value: f64| value as f32)));
    let names = &problem.names.parameters;
    let fields = &context.identifiers.parameters;
    let spellings = fields.iter().map(ToString::to_string);
    let defaults: Vec<_> =
        problem.test[0].parameters.iter().map(|value| source.number(*value)).collect();
    let indices: Vec<_> = (0..names.len()).map(integer).collect();
    let input_names = &problem.names.inputs;
    let input_spellings = context.identifiers.inputs.iter().map(ToString::to_string);
    let inputs = integer(input_names.len());
    let header = csv_line(["t".to_owned()].into_iter().chain(context.assembly.outputs.labels()));

    let signals = signals(context, &mut source, quote!(romc_runtime::internal), Signal::clone);
    let given = quote!([#(values[#indices]),*]);
    let given_values = binding(&given, "values");

    let projections = context.model.operators.iter().map(|operator| operator.projection);
    let (keys, types): (Vec<_>, Vec<_>) = projections.map(|p| (p.key(), type_name(p))).unzip();
    let count = integer(names.len());
    let steps = integer(problem.time.steps);
    let rows = integer(context.assembly.outputs.rows());
    let step = source.number(problem.time.step);
    let log_keys = log_keys(&problem.logs);
    let allowances = allowances();
    source.finish(quote! {
        #![doc = " What the example knows of this problem."]
        #allowances
        pub use #library::{Error, Inputs, Real};

        /// Each parameter's name in the problem file and in Rust, and its default.
        pub const PARAMETERS: [(&str, &str, f64); #count] =
            [#((#names, #spellings, #defaults)),*];
        /// Each input's name in the problem file and in Rust.
        pub const INPUTS: [(&str, &str); #inputs] = [#((#input_names, #input_spellings)),*];
        pub const PROJECTIONS: &[&str] = &[#(#keys),*];
        pub const HEADER: &str = #header;
        pub const STEP: f64 = #step;
        pub const STEPS: usize = #steps;

        #signals

        /// What the problem file says of its logs.
        pub fn log_keys() -> super::tabular::Keys {
            #log_keys
        }

        pub fn inputs(values: [f64; #inputs]) -> Inputs {
            Inputs::from(values #narrow)
        }

        /// The model of a projection, not yet started.
        pub fn model(projection: &str) -> Option<Box<dyn super::Model>> {
            match projection {
                #(#keys => Some(Box::new(#library::#types::empty())),)*
                _ => None,
            }
        }

        #(impl super::Model for #library::#types {
            fn reset(&mut self, #given_values: &[f64], inputs: &Inputs) {
                self.reset(#given #narrow.into(), inputs);
            }
            fn step(&mut self, inputs: &Inputs) -> Result<bool, Error> {
                self.step(inputs).map(|info| info.converged)
            }
            fn outputs(&self) -> Vec<Real> {
                <[Real; #rows]>::from(self.outputs()).to_vec()
            }
            fn within_training(&self) -> bool {
                self.within_training()
            }
        })*
    })
}

/// The expression that gives the example the `keys` of the problem file.
fn log_keys(keys: &Keys) -> TokenStream {
    let optional = |text: &Option<String>| match text {
        Some(text) => quote!(Some(#text.into())),
        None => quote!(None),
    };
    let time = optional(&keys.time);
    let unit = optional(&keys.unit);
    let dates = optional(&keys.dates);
    let columns = keys.columns.iter().map(|(input, name)| quote!((#input.into(), #name.into())));
    let decimal = keys.decimal.map_or(quote!(None), |mark| quote!(Some(#mark)));
    let from_first_row = keys.from_first_row;
    let restarts = match keys.restarts {
        Some(Restart::Midnight) => quote!(Some(super::tabular::Restart::Midnight)),
        Some(Restart::Step) => quote!(Some(super::tabular::Restart::Step)),
        None => quote!(None),
    };
    quote!(super::tabular::Keys {
        time: #time,
        unit: #unit,
        columns: Vec::from([#(#columns),*]),
        decimal: #decimal,
        dates: #dates,
        from_first_row: #from_first_row,
        restarts: #restarts,
    })
}

/// The generated function `signals`, in f64. It gives each of the problem's own signals, after
/// `changed` has been applied to it. `runtime` is the path of the runtime's internals.
pub fn signals(
    context: &Context,
    source: &mut RustFile,
    runtime: TokenStream,
    changed: impl Fn(&Signal) -> Signal,
) -> TokenStream {
    let mut tables = Vec::new();
    let signals = context.problem.signals.iter().map(|signal| match changed(signal) {
        Signal::Formula(expr) => context.expression(source, &expr),
        Signal::Table(samples) | Signal::Designed(_, samples) => {
            let Samples { times, values, .. } = samples;
            let name = format_ident!("SAMPLES_{}", tables.len());
            let len = integer(times.len());
            let samples = source
                .array(&[times.len(), 2], times.iter().zip(&values).flat_map(|(t, v)| [*t, *v]));
            tables.push(
                quote!(#[doc = " Times and values."] static #name: [[f64; 2]; #len] = #samples;),
            );
            quote!(runtime::interpolate(&#name, t))
        }
    });
    let signals: Vec<_> = signals.collect();
    let count = integer(signals.len());
    let signals = quote!([#(#signals),*]);
    let fields = &context.identifiers.parameters;
    let indices = (0..fields.len()).map(integer);
    let setup = if_used(
        &signals,
        "setup",
        quote! {
            #[allow(dead_code, non_snake_case)]
            struct Parameters { #(#fields: f64),* }
            struct Setup { parameters: Parameters }
            let setup = Setup { parameters: Parameters { #(#fields: values[#indices]),* } };
        },
    );
    let runtime = if_used(&signals, "runtime", quote!(use #runtime as runtime;));
    let values = binding(&setup, "values");
    let t = binding(&signals, "t");
    quote! {
        /// The problem's own signals.
        pub fn signals(#values: &[f64], #t: f64) -> [f64; #count] {
            #runtime
            #setup
            #signals
        }

        #(#tables)*
    }
}
