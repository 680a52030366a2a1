//! The FMU's description, and a crate of its own in `fmu/` that builds its library.
//!
//! It exports the standard's functions itself: `fmi-export` has neither FMI 2 nor saved states.

mod averaging;
mod description;
mod token;
mod variables;

pub use averaging::files as averaging_files;

use quote::quote;

use super::Context;
use super::file::{File, Text};
use super::manifest::wrapper_manifest;
use super::source::{RustFile, integer};
use crate::error::Result;
use crate::projection::Precision;
use crate::validate::{Envelope, Validation};
use variables::Variable;

/// A version of the Functional Mock-up Interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Fmi {
    #[cfg_attr(feature = "cli", value(name = "2", alias = "2.0"))]
    Two,
    #[cfg_attr(feature = "cli", value(name = "3", alias = "3.0"))]
    Three,
}

impl Fmi {
    pub fn number(self) -> u8 {
        if self == Self::Two { 2 } else { 3 }
    }

    /// The name of a crate's FMU, and of the library in it.
    pub fn identifier(self, name: &str) -> String {
        format!("{name}_fmi{}", self.number())
    }
}

/// The description's place in the crate.
pub const DESCRIPTION: &str = "fmu/modelDescription.xml";

const PROFILE: &str = "
# This leaves out the parts of Rust's library that would need further libraries of the system.
[profile.release]
lto = true
panic = \"abort\"
strip = true
";

/// The wrapper's files that are the same for every model and both versions.
const SUPPORT: [(&str, &str); 5] = [
    ("fmu/src/heap.rs", include_str!("../support/fmu/heap.rs")),
    ("fmu/src/host.rs", include_str!("../support/fmu/host.rs")),
    ("fmu/src/log.rs", include_str!("../support/fmu/log.rs")),
    ("fmu/src/simulation.rs", include_str!("../support/fmu/simulation.rs")),
    ("fmu/src/stepping.rs", include_str!("../support/fmu/stepping.rs")),
];

/// The files in `fmu/`, given all the other files of the crate.
pub fn files(
    context: &Context,
    fmi: Fmi,
    validation: &Validation,
    model_files: &[File],
) -> Result<Vec<File>> {
    let untokened = files_with_token(context, fmi, validation, &Text::default())?;
    let token = token::token(model_files.iter().chain(&untokened));
    files_with_token(context, fmi, validation, &token)
}

fn files_with_token(
    context: &Context,
    fmi: Fmi,
    validation: &Validation,
    token: &Text,
) -> Result<Vec<File>> {
    let Validation { report, envelope, .. } = validation;
    let variables = variables::variables(context, envelope);
    let identifier = fmi.identifier(&context.name);
    let manifest =
        wrapper_manifest(&context.name, "fmu", &identifier, r#"["cdylib"]"#, "") + PROFILE;
    let functions = match fmi {
        Fmi::Two => include_str!("../support/fmu/fmi2.rs"),
        Fmi::Three => include_str!("../support/fmu/fmi3.rs"),
    };
    let mut files = vec![
        File::text(DESCRIPTION, description::description(context, fmi, &variables, token, report)),
        File::text("fmu/Cargo.toml", manifest),
        File::text("fmu/src/lib.rs", library(context, envelope, &variables, token)?),
        File::text("fmu/src/fmi.rs", functions),
    ];
    files.extend(SUPPORT.map(|(path, text)| File::text(path, text)));
    Ok(files)
}

/// The README's section on the FMU.
pub fn readme(name: &str, fmi: Fmi) -> String {
    let identifier = fmi.identifier(name);
    format!("\n## As an FMU\n\n`../{identifier}.fmu` is for co-simulation.\n")
}

/// The text of the wrapper's `lib.rs`, with the constants of this model.
fn library(
    context: &Context,
    envelope: &Envelope,
    variables: &[Variable],
    token: &Text,
) -> Result<Text> {
    // The host's numbers are f64, whatever the model's.
    let mut source = RustFile::new(Precision::F64, 1e-12);
    let run = &context.problem.test[0];
    let mut list = |values: Vec<f64>| {
        let len = integer(values.len());
        let values = source.array(&[values.len()], values);
        quote!([f64; #len] = #values)
    };
    let parameters = list(run.parameters.clone());
    let inputs = list(run.inputs(0));
    let spans = list(envelope.inputs.iter().map(|[least, greatest]| greatest - least).collect());

    let unaveraged = averaging::unaveraged_inputs(context);
    let unaveraged = unaveraged.into_iter().map(|(input, place)| {
        let input = integer(input);
        quote!((#input, #place))
    });
    let outputs = context.assembly.outputs.rows();
    let swings = source.array_with_noise(&[outputs], envelope.swings.clone(), 1e-4);
    let outputs = integer(outputs);
    let count = integer(variables.len());
    let names = variables.iter().map(|variable| &variable.name);
    let step = source.number(context.problem.time.step);
    let mut literal = Text::from("\"");
    literal.append(token.clone());
    literal.push("\"");
    let token = source.splice(literal);
    source.finish(quote! {
        #![doc = " The FMU of the model in the folder above."]
        #![allow(non_snake_case, clippy::approx_constant, clippy::unnecessary_cast)]

        #[macro_use]
        mod host;
        mod fmi;
        mod heap;
        mod log;
        mod simulation;
        mod stepping;

        use rom::{Averaging as Model, Real};

        const TOKEN: &str = #token;
        const TIME_STEP: f64 = #step;
        /// The name of each value reference.
        static NAMES: [&str; #count] = [#(#names),*];
        /// The parameters' start values.
        const PARAMETERS: #parameters;
        /// The inputs' start values.
        const INPUTS: #inputs;
        /// The width of each input's training range.
        const INPUT_SPANS: #spans;
        /// The inputs whose mean over a step does not give their effect, and where they stand.
        const UNAVERAGED: &[(usize, &str)] = &[#(#unaveraged),*];
        const OUTPUTS: usize = #outputs;
        /// Each output's greatest swing in a test.
        static OUTPUT_SWINGS: [f64; OUTPUTS] = #swings;
    })
}
