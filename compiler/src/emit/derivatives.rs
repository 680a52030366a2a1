//! `derivatives.rs`, and each projection's `variation.rs`: the model once more, in dual numbers.
//!
//! Every function is `#[inline]`, so it is compiled only into a program that calls it.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;

use super::Context;
use super::expression::{binding, if_used};
use super::file::Text;
use super::functions::{chained, module_of, padded_points};
use super::layout::Layout;
use super::source::{RustFile, doc, integer};
use super::tables::FieldRows;
use crate::error::Result;
use crate::expr::uses;
use crate::reduce::{ReducedFunction, Role};

/// The text of `derivatives.rs`, which all projections share.
pub fn shared(context: &Context, layout: &Layout) -> Result<Text> {
    let mut source = context.source();
    let real = source.real();
    let shape = shape(context, layout, &real);
    let functions = context.model.functions.iter().enumerate().map(|(number, function)| {
        sampled(context, &mut source, function, module_of(context, number))
    });
    let functions: Vec<_> = functions.collect();
    source.finish(quote! {
        #![doc = " What the derivatives of all projections share."]
        use romc_runtime::internal::{self as runtime, Exactly};

        /// A value with its derivative.
        pub type Dual = runtime::Dual<#real>;
        /// A point, of which one number changes.
        pub type Varied = runtime::Varied<Shape>;
        /// What the change of one number does to the residual.
        pub type Variation<'a> = runtime::Variation<'a, Shape>;

        #shape
        #(#functions)*
    })
}

/// How many numbers a filter estimates: the modes at each known level, and the parameters.
fn estimates(context: &Context) -> usize {
    context.known_levels() * context.model.space.modes() + context.identifiers.parameters.len()
}

/// How many errors a filter tracks: those of the estimates, and those of the inputs at each known
/// level that is read again.
pub fn tracked(context: &Context) -> usize {
    let stages = context.problem.time.stages();
    // An output reads the present inputs, and a stage those of each level with a rate.
    let oldest = stages.iter().filter_map(|stage| {
        let rates = stage.beta.iter().rposition(|beta| *beta != 0.0);
        rates.map(|level| level.max(stage.unknown))
    });
    let levels = oldest.max().unwrap_or(0).max(1);
    estimates(context) + levels * context.identifiers.inputs.len()
}

/// The type that gives the runtime's derivatives their sizes.
fn shape(context: &Context, layout: &Layout, real: &Ident) -> TokenStream {
    let solved = 1 + layout.stages.iter().map(|stage| stage.unknown).max().unwrap_or(0);
    let counts = [
        ("Modes", layout.modes),
        ("Factors", layout.modes + layout.samples),
        ("Parameters", context.identifiers.parameters.len()),
        ("Inputs", layout.inputs),
        ("Outputs", context.assembly.outputs.rows()),
        ("Estimates", estimates(context)),
        ("Tracked", tracked(context)),
        ("Variables", estimates(context) + layout.levels * layout.inputs),
        ("Solved", solved),
    ];
    let counts = counts.map(|(name, count)| {
        let name = format_ident!("{name}");
        let count = integer(count);
        quote!(type #name = Exactly<#count>;)
    });
    quote! {
        /// The model's sizes.
        #[derive(Clone, Debug)]
        pub struct Shape;

        impl runtime::Shape for Shape {
            type Real = #real;
            #(#counts)*
        }
    }
}

/// The module of one sampled function.
fn sampled(
    context: &Context,
    source: &mut RustFile,
    function: &ReducedFunction,
    name: &Ident,
) -> TokenStream {
    let definition = &function.function;
    let table = |name: Ident| super::functions::table(context, &name);
    let count = integer(definition.arguments.len());
    let padded = integer(padded_points(function));
    let sums = function.tables.iter().enumerate().map(|(number, summand)| {
        let table = table(format_ident!("TABLE_{number}"));
        let state = if definition.arguments[summand.argument].is_switch {
            quote!(deciding)
        } else {
            quote!(x)
        };
        let factors = summand.modes.as_ref().map_or(quote!(&[Dual::fixed(1.0)]), |modes| {
            let start = integer(modes.start);
            let end = integer(modes.end);
            quote!(&at.#state[#start..#end])
        });
        let argument = integer(summand.argument);
        let weight = context.dual(source, &summand.weight);
        quote!(runtime::add_dual_columns(&mut arguments[#argument], #weight, &#table, #factors);)
    });
    let sums: TokenStream = sums.collect();
    let zeros = quote!([[Dual::fixed(0.0); #padded]; #count]);
    let arguments = if sums.is_empty() {
        let formula = context.dual(source, &definition.formula);
        if_used(&formula, "arguments", quote!(let arguments = #zeros;))
    } else {
        quote!(let mut arguments = #zeros; #sums)
    };
    let at_point = |code: TokenStream| {
        let positions =
            definition.formula.has(uses::POSITION).then(|| table(format_ident!("POSITIONS")));
        let position = if_used(&code, "position", quote!(let position = #positions[point];));
        quote!(for point in 0..POINTS { #position #code })
    };

    let value = context.dual(source, &definition.formula);
    let values = at_point(quote!(out.set_sample(FIRST + point, #value);));
    let slopes = definition.arguments.iter().enumerate().map(|(number, argument)| {
        let number = integer(number);
        let slope = context.dual(source, &argument.slope);
        quote!(slopes[#number][point] = #slope;)
    });
    let slopes = at_point(slopes.collect());
    let links = chained(function).filter_map(|(number, summand)| {
        let table = table(format_ident!("TABLE_{number}"));
        let argument = integer(summand.argument);
        let first = integer(summand.modes.as_ref()?.start);
        let weight = context.dual(source, &summand.weight);
        Some(quote!(out.chain(FIRST, &slopes[#argument], #weight, #first, &#table);))
    });
    let links: TokenStream = links.collect();

    let define = |about: &str, name: &str, body: TokenStream| {
        let about = doc(about);
        let name = format_ident!("{name}");
        let setup = binding(&body, "setup");
        let basis = binding(&body, "basis");
        let at = binding(&body, "at");
        let basis = context.is_local().then(|| quote!(#basis: usize,));
        quote! {
            #about
            #[inline]
            #[allow(clippy::needless_range_loop)]
            pub fn #name(#setup: &Setup, #basis #at: &Varied, out: &mut Variation) { #body }
        }
    };
    let sample = define("Sets its samples.", "sample", quote!(#arguments #values));
    let chain = (!links.is_empty()).then(|| {
        let arguments = if_used(&slopes, "arguments", arguments.clone());
        let body = quote!(#arguments let mut slopes = #zeros; #slopes #links);
        define("Turns the gradient by its samples into one by the modes.", "chain", body)
    });
    let code = quote!(#sample #chain);
    let runtime = if_used(&code, "runtime", quote! { use super::runtime; });
    let dual = if_used(&code, "Dual", quote! { use super::Dual; });
    let about = doc(format!("`{}`.", definition.text));
    quote! {
        #about
        pub mod #name {
            #runtime
            #dual
            use super::super::functions::#name::*;
            use super::super::setup::Setup;
            use super::{Variation, Varied};

            #code
        }
    }
}

/// The text of `variation.rs`, which holds one projection's terms in dual numbers.
pub fn variation(context: &Context, equations: &[FieldRows]) -> Result<Text> {
    let mut source = context.source();
    let real = source.real();
    let basis = context.is_local().then(|| quote!(basis,));
    let mut samples = TokenStream::new();
    let mut chains = TokenStream::new();
    for (number, function) in context.model.functions.iter().enumerate() {
        let module = module_of(context, number);
        samples.extend(quote!(derivatives::#module::sample(setup, #basis at, out);));
        if chained(function).next().is_some() {
            chains.extend(quote!(derivatives::#module::chain(setup, #basis at, out);));
        }
    }
    let chains = (!chains.is_empty()).then(|| quote!(if out.wants_gradient() { #chains }));
    let terms: TokenStream =
        equations.iter().map(|rows| terms(context, &mut source, rows)).collect();
    let body = quote!(#samples #terms #chains);

    let at = binding(&body, "at");
    let weights = binding(&body, "weights");
    let out = binding(&body, "out");
    let setup = if_used(&body, "setup", quote!(let setup = &self.setup;));
    let in_use = context.is_local().then(|| quote!(runtime::LocalOperators::basis(self)));
    let bind_basis = if_used(&body, "basis", quote!(let basis = #in_use;));
    let of_basis = in_use.as_ref().map(|basis| quote!([#basis]));
    let tables = if_used(&body, "tables", quote! { use super::tables; });
    let frozen = if context.model.space.basis.frozen.is_empty() {
        quote!(&mut [])
    } else {
        quote!(&mut self.setup.frozen)
    };
    let parameters = integer(context.identifiers.parameters.len());
    let outputs = integer(context.assembly.outputs.rows());
    source.finish(quote! {
        #![doc = " How the residual changes with one variable."]
        use romc_runtime::internal as runtime;
        use super::super::derivatives::{self, Dual, Variation, Varied};
        use super::super::setup;
        use super::kernel::Kernel;
        #tables

        impl runtime::Differentiable for Kernel {
            type Shape = derivatives::Shape;

            #[inline]
            fn parameters(&self) -> [#real; #parameters] {
                self.setup.parameters.into()
            }

            #[inline]
            fn set_parameters(&mut self, parameters: [#real; #parameters]) {
                self.setup.parameters = parameters.into();
                self.update();
            }

            #[inline]
            fn frozen_weights(&mut self) -> &mut [#real] {
                #frozen
            }

            #[inline]
            fn training_ranges(&self) -> &'static [[#real; 2]] {
                &setup::SEEN #of_basis
            }

            #[inline]
            #[allow(clippy::single_range_in_vec_init)]
            fn vary(&self, #at: &Varied, #weights: runtime::Weights<#real>, #out: &mut Variation) {
                #setup #bind_basis
                #body
            }

            #[inline]
            fn vary_outputs(&self, at: &Varied) -> [Dual; #outputs] {
                setup::vary_outputs(&self.setup, at, #in_use)
            }
        }
    })
}

/// The rows of one field's equation. The mass is left out: it is constant, and linear.
fn terms(context: &Context, source: &mut RustFile, rows: &FieldRows) -> TokenStream {
    let mut calls = TokenStream::new();
    for named in rows.groups.iter().filter(|named| named.group.role != Role::Mass) {
        let group = named.group;
        let of_role = if group.role == Role::Algebraic { quote!(gamma) } else { quote!(beta) };
        let ranges = context.model.ranges(&group.factors).into_iter().map(|range| {
            let start = integer(range.start);
            let end = integer(range.end);
            quote!(#start..#end)
        });
        let ranges = quote!([#(#ranges),*]);
        for (part, table) in group.parts.iter().zip(&named.parts) {
            let weight = context.dual(source, &part.theta.times(&group.signal));
            calls.extend(quote! {
                out.add_term(row, #weight.scaled(-weights.#of_role), #ranges, &terms.#table);
            });
        }
    }
    if calls.is_empty() {
        return TokenStream::new();
    }
    let module = &rows.module;
    let basis = context.is_local().then(|| quote!([basis]));
    let segments = rows.segments.iter().map(|(segment, panels)| {
        let first = integer(segment.first);
        let height = integer(segment.height);
        let offset = (segment.first > 0).then(|| quote!(#first +));
        quote! {
            for (index, terms) in tables::#module::#panels.0 #basis.iter().enumerate() {
                let row = #offset #height * index;
                #calls
            }
        }
    });
    segments.collect()
}
