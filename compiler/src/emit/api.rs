//! `lib.rs`: the crate's constants, and its named parameters, inputs and outputs.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;

use super::Context;
use super::expression::allowances;
use super::file::Text;
use super::records::{Member, record};
use super::source::{RustFile, doc, integer};
use crate::error::Result;
use crate::projection::Projection;
use crate::runtime::VERSION;
use crate::validate::Envelope;

/// The name of a projection's public type.
pub fn type_name(projection: Projection) -> Ident {
    match projection {
        Projection::Galerkin => format_ident!("Galerkin"),
        Projection::Lspg => format_ident!("Lspg"),
    }
}

/// The text of `lib.rs`.
pub fn library(context: &Context, envelope: &Envelope) -> Result<Text> {
    let mut source = context.source();
    let real = source.real();
    let identifiers = &context.identifiers;
    let about = format!(
        " `{}`: a reduced-order model that romc compiled. See its `README.md`.",
        context.name
    );
    let modules = context
        .model
        .operators
        .iter()
        .map(|operator| format_ident!("{}", operator.projection.key()));
    let modules: Vec<Ident> = modules.collect();
    let types = context.model.operators.iter().map(|operator| type_name(operator.projection));
    let modes = integer(context.state_size());
    let full = integer(context.assembly.original.size());
    let step = source.number(context.problem.time.step);
    let mismatch = format!(
        "this crate needs romc-runtime {VERSION}: generate it again, or point it at that version"
    );

    let named = |name: &str, about: &str, members: &[Member]| {
        let about = doc(about);
        record(
            quote!(#about #[derive(Clone, Copy, Debug, Default, PartialEq)]),
            name,
            &real,
            members,
        )
    };
    let parameters = named(
        "Parameters",
        "The parameters. They may change between steps.",
        &context.parameters(),
    );
    let inputs = named("Inputs", "The inputs at one time.", &context.inputs());
    let counts =
        [identifiers.inputs.len(), identifiers.parameters.len(), context.assembly.outputs.rows()]
            .map(integer);
    let known = integer(context.known_levels());
    let outputs = outputs(context, &real);
    let bounds = match &context.problem.training_box {
        Some(ranges) => ranges.iter().map(|range| [*range.start(), *range.end()]).collect(),
        None => vec![[f64::MIN, f64::MAX]; identifiers.parameters.len()],
    };
    let range = training_range(&mut source, "Parameters", "parameter", &bounds);
    let input_range = training_range(&mut source, "Inputs", "input", &envelope.inputs);
    let about_modes = doc(if context.is_local() {
        "The size of the reduced state: its coordinates, and last the number of their basis."
    } else {
        "The size of the reduced state."
    });
    let local = context.is_local().then(|| {
        quote! { mod local; }
    });
    let functions = (!context.model.functions.is_empty()).then(|| {
        quote! { mod functions; }
    });
    let bases = context.is_local().then(|| {
        let bases = integer(context.model.space.bases());
        quote! {
            /// The number of local bases.
            pub const BASES: usize = #bases;
        }
    });
    let internal = context.target.python.then(|| {
        quote!(
            #[doc(hidden)]
            pub use romc_runtime::internal;
            #[doc(hidden)]
            pub mod saved;
        )
    });
    let averaging = context.target.fmu.map(|_| {
        let module = &modules[0];
        quote!(#[doc(hidden)] pub use #module::averaging::Averaging;)
    });
    let allowances = allowances();
    source.finish(quote! {
        #![doc = #about]
        #![no_std]
        #![forbid(unsafe_code)]
        #![allow(non_snake_case)]
        #allowances

        mod basis;
        mod derivatives;
        mod filter;
        #(mod #modules;)*
        #functions
        #local
        mod setup;
        mod tuning;

        pub use filter::Filter;
        #(pub use #modules::#types;)*
        pub use romc_runtime::{Budget, Error, Strategy};
        pub use tuning::{Estimated, Measured, Rejected, Tuning};
        #internal
        #averaging

        /// The floating-point type of this model.
        pub type Real = #real;
        /// How each step is solved.
        pub type Settings = romc_runtime::Settings<#real>;
        /// The work and the result of a step.
        pub type StepInfo = romc_runtime::StepInfo<#real>;
        /// What `linearise` gives.
        pub type Derivatives = romc_runtime::Derivatives<#real, MODES, #(#counts,)* KNOWN_LEVELS>;
        /// What a [`Filter`] made of one set of readings.
        pub type Innovation = romc_runtime::Innovation<#real>;

        #about_modes
        pub const MODES: usize = #modes;
        #bases
        /// The size of a full state: each field in turn, with the last axis varying fastest.
        pub const FULL_SIZE: usize = #full;
        /// The time that one step advances.
        pub const TIME_STEP: #real = #step;
        /// The time levels that a step looks back over, the present one included.
        pub const KNOWN_LEVELS: usize = #known;

        /// A runtime of another version would misread the tables.
        const _: () = assert!(romc_runtime::internal::has_version(#VERSION), #mismatch);

        #parameters
        #range
        #inputs
        #input_range
        #outputs
    })
}

/// The range of each `member` of the struct `name`, and the method that tests it.
fn training_range(
    source: &mut RustFile,
    name: &str,
    member: &str,
    bounds: &[[f64; 2]],
) -> TokenStream {
    let real = source.real();
    let name = format_ident!("{name}");
    let count = integer(bounds.len());
    let ranges = bounds.iter().map(|ends| match *ends {
        [f64::MIN, f64::MAX] => quote!((#real::MIN, #real::MAX)),
        [least, greatest] => {
            let from = source.number(least);
            let to = source.number(greatest);
            quote!((#from, #to))
        }
    });
    let about_range =
        doc(format!("The least and the greatest training value of each {member}, in order."));
    let about_test = doc(format!("Whether each {member} lies within its training values."));
    quote! {
        impl #name {
            #about_range
            pub const TRAINING_RANGE: [(#real, #real); #count] = [#(#ranges),*];

            #about_test
            /// Beyond them, the errors in the README say nothing.
            pub fn in_training_range(&self) -> bool {
                let values: [#real; #count] = (*self).into();
                values.iter().zip(Self::TRAINING_RANGE)
                    .all(|(value, (from, to))| (from..=to).contains(value))
            }
        }
    }
}

/// The outputs, with the value that stands for a reading that is missing.
fn outputs(context: &Context, real: &Ident) -> TokenStream {
    let members = context.outputs();
    let missing = members.iter().map(|Member { name, rows }| {
        let len = integer(*rows);
        if *rows == 1 { quote!(#name: #real::NAN) } else { quote!(#name: [#real::NAN; #len]) }
    });
    let attributes = quote! {
        /// The outputs at one time.
        #[derive(Clone, Copy, Debug, PartialEq)]
    };
    let outputs = record(attributes, "Outputs", real, &members);
    quote! {
        #outputs

        impl Outputs {
            /// Readings of which a [`Filter`] uses none. Replace those that have come in.
            pub const MISSING: Self = Self { #(#missing),* };
        }
    }
}
