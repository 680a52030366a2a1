//! `averaging.rs`: the model that an FMU steps, which takes the means of its signals over a step.
//!
//! It shares the tables of the crate's first projection. Where a signal is more than an input, it
//! has a kernel of its own, so that the usual step pays nothing for it.

use proc_macro2::TokenStream;
use quote::quote;

use crate::emit::expression::if_used;
use crate::emit::file::{File, Text};
use crate::emit::layout::Layout;
use crate::emit::signals::Signals;
use crate::emit::source::{RustFile, integer};
use crate::emit::{Context, kernel, model, route, tables};
use crate::error::Result;
use crate::expr::{Expr, Symbol};
use crate::reduce::Role;

/// The files that an FMU adds to the module of its projection.
pub fn files(context: &Context, layout: &Layout) -> Result<Vec<File>> {
    let path = |name: &str| format!("src/{}/{name}.rs", layout.operator.projection.key());
    let signals = Signals::averaged(layout.operator);
    let mut files = vec![File::text(path("averaging"), averaging(context, layout, &signals)?)];
    if !signals.given.is_empty() {
        let equations = tables::name_terms(context, layout);
        let kernel = kernel::kernel(context, layout, &equations, &signals)?;
        files.push(File::text(path("averaging_kernel"), kernel));
    }
    Ok(files)
}

/// The inputs whose effect over a step no mean can give, each with the place where it stands.
///
/// A sampled function mixes an input with the state or the position. An equation without a rate
/// makes its field follow the input at once, and other terms may then square that field.
pub fn unaveraged_inputs(context: &Context) -> Vec<(usize, &'static str)> {
    let mut in_functions: Vec<&Expr> = Vec::new();
    for function in &context.model.functions {
        in_functions.push(&function.function.formula);
        in_functions.extend(function.tables.iter().map(|table| &table.weight));
    }
    let groups = context.model.operators[0].blocks.iter().flat_map(|block| &block.groups);
    let algebraic = groups.filter(|group| group.role == Role::Algebraic);
    let in_algebraic_rows: Vec<&Expr> = algebraic.map(|group| &group.signal).collect();

    let mut unaveraged = Vec::new();
    for input in 0..context.problem.names.inputs.len() {
        let reads_it = |expr: &&Expr| expr.contains(Symbol::Input(input));
        if in_functions.iter().any(reads_it) {
            unaveraged.push((input, "a sampled function"));
        } else if in_algebraic_rows.iter().any(reads_it) {
            unaveraged.push((input, "an equation without a rate"));
        }
    }
    unaveraged
}

/// The text of `averaging.rs`.
fn averaging(context: &Context, layout: &Layout, signals: &Signals) -> Result<Text> {
    let mut source = context.source();
    let real = source.real();
    let count = integer(layout.inputs);
    let width = integer(signals.width(context));
    let route = route::type_of(layout);
    let initial_state = model::initial_state(context, quote!(super::super));
    let basis = if_used(&initial_state, "basis", quote! { use super::super::basis; });
    let signal_values = signal_values(context, &mut source, signals);
    let (kernel, means) = if signals.given.is_empty() {
        (quote!(kernel), TokenStream::new())
    } else {
        (quote!(averaging_kernel), means(context, &source, signals))
    };
    let and_is_operating =
        context.and_is_operating(quote!(self.outputs(&self.mean_inputs(), &self.mean_inputs())));
    source.finish(quote! {
        #![doc = " The model that the FMU steps. It is not a stable interface."]
        use romc_runtime::internal::{self as runtime, Model};
        use super::super::{Error, Inputs, MODES, Outputs, Parameters, StepInfo, setup};
        #basis
        use super::#kernel::Kernel;

        /// A model whose step takes the means of the inputs, and of functions of them.
        pub struct Averaging(Model<Kernel, #route>);

        impl Averaging {
            /// The number of inputs and of such functions.
            pub const SIGNALS: usize = #width;

            /// A model that `reset` must start.
            pub const fn empty() -> Self {
                Self(Model::EMPTY)
            }

            /// Starts from the initial state, given the inputs then.
            pub fn reset(&mut self, parameters: Parameters, inputs: &Inputs) {
                let kernel = self.0.operators_mut();
                kernel.setup = setup::start(parameters);
                kernel.update();
                #initial_state
                self.0.start(&state, &self.signals(inputs));
            }

            /// The inputs, followed by the functions of them, at one time.
            pub fn signals(&self, inputs: &Inputs) -> [#real; #width] {
                #signal_values
            }

            /// Advances by one step, given the means of `signals` over it.
            pub fn step(&mut self, means: &[#real; #width]) -> Result<StepInfo, Error> {
                self.0.step(means)
            }

            /// The means of the inputs over the last step.
            pub fn mean_inputs(&self) -> Inputs {
                let inputs: [#real; #count] = core::array::from_fn(|k| self.0.inputs()[k]);
                inputs.into()
            }

            /// The outputs, of which the linear ones read `inputs`, and formulas `present`.
            pub fn outputs(&self, inputs: &Inputs, present: &Inputs) -> Outputs {
                let state: [#real; MODES] = self.0.state();
                setup::outputs_with_present(&self.0.operators().setup, &state, inputs, present)
            }

            /// Changes the parameters if they differ, and keeps the state.
            pub fn set_parameters(&mut self, parameters: Parameters) {
                if parameters != self.0.operators().setup.parameters {
                    let kernel = self.0.operators_mut();
                    kernel.setup.parameters = parameters;
                    kernel.update();
                }
            }

            /// Whether the parameters and the state are within what training saw.
            pub fn within_training(&self) -> bool {
                self.0.operators().setup.parameters.in_training_range()
                    && setup::is_familiar(&self.0.state())
                    #and_is_operating
            }
        }

        #means
    })
}

/// The body of `Averaging::signals`.
fn signal_values(context: &Context, source: &mut RustFile, signals: &Signals) -> TokenStream {
    if signals.given.is_empty() {
        return quote!((*inputs).into());
    }
    let inputs = (0..context.problem.names.inputs.len()).map(|k| Expr::symbol(Symbol::Input(k)));
    let all = inputs.chain(signals.given.iter().copied().cloned());
    let values: Vec<_> = all.map(|signal| context.expression(source, &signal)).collect();
    let values = quote!([#(#values),*]);
    let setup = if_used(&values, "setup", quote!(let setup = &self.0.operators().setup;));
    quote!(#setup #values)
}

/// The type by which the kernel reads the array that a step is given.
fn means(context: &Context, source: &RustFile, signals: &Signals) -> TokenStream {
    let real = source.real();
    let count = integer(context.problem.names.inputs.len());
    let width = integer(signals.width(context));
    quote! {
        /// The means over a step: of the inputs, by their names, and of the functions of them.
        pub struct Means(Inputs, [#real; #width]);

        impl Means {
            /// The mean of one function of the inputs.
            #[inline(always)]
            pub fn signal(&self, number: usize) -> #real {
                self.1[#count + number]
            }
        }

        impl From<[#real; #width]> for Means {
            #[inline(always)]
            fn from(means: [#real; #width]) -> Self {
                let inputs: [#real; #count] = core::array::from_fn(|k| means[k]);
                Self(inputs.into(), means)
            }
        }

        impl core::ops::Deref for Means {
            type Target = Inputs;

            #[inline(always)]
            fn deref(&self) -> &Inputs {
                &self.0
            }
        }
    }
}
