//! `kernel.rs`: a projection's residual, with a function for each field's equation.

mod rows;

use proc_macro2::TokenStream;
use quote::quote;
use syn::Ident;

use super::expression::if_used;
use super::file::Text;
use super::layout::Layout;
use super::route::{self, RouteCode};
use super::signals::Signals;
use super::source::{doc, integer};
use super::tables::FieldRows;
use super::{Context, functions};
use crate::error::Result;
use crate::projection::Precision;
use crate::reduce::Policy;
use rows::Emitter;

/// The text of a kernel that gets its `signals` in the given way.
pub fn kernel(
    context: &Context,
    layout: &Layout,
    equations: &[FieldRows],
    signals: &Signals,
) -> Result<Text> {
    let mut emitter = Emitter::new(context, layout, signals);
    for rows in equations {
        emitter.equation(rows);
    }
    let whole = emitter.whole(layout, equations);
    emitter.source.finish(whole)
}

/// The kernel's implementation of the runtime's `Sizes`.
fn sizes(layout: &Layout, inputs: usize, real: &Ident) -> TokenStream {
    let modes = integer(layout.modes);
    let padded = integer(layout.padded);
    let rows = integer(layout.rows);
    let inputs = integer(inputs);
    let levels = integer(layout.levels);
    let depth = integer(layout.depth);
    let samples = integer(layout.samples);
    quote! {
        impl Sizes for Kernel {
            type Real = #real;
            type Modes = Exactly<#modes>;
            type PaddedModes = Exactly<#padded>;
            type Samples = Exactly<#samples>;
            type Rows = Exactly<#rows>;
            type Inputs = Exactly<#inputs>;
            type Levels = Exactly<#levels>;
            type Differences = Exactly<#depth>;
        }
    }
}

impl Emitter<'_> {
    /// The whole file, once every equation has been added.
    fn whole(&mut self, layout: &Layout, equations: &[FieldRows]) -> TokenStream {
        let real = self.source.real();
        let width = self.signals.width(self.context);
        let sizes = sizes(layout, width, &real);
        let constants = self.constants(layout);
        let calls = functions::around(self.context, self.calls.drain(..).collect());
        let sampled = (layout.samples > 0).then(|| {
            quote! { use super::super::functions; }
        });
        let RouteCode { imports, declaration, empty: route_empty, evaluate, implementation } =
            route::code(self.context, &mut self.source, layout, self.signals, calls);
        let Self { members, functions, .. } = &*self;
        let declarations = members.iter().map(|member| &member.declaration);
        let empty = members.iter().map(|member| &member.empty);
        let update: TokenStream = members.iter().map(|member| member.update.clone()).collect();
        let setup = if_used(&update, "setup", quote!(let setup = &self.setup;));
        let body = quote!(#(#functions)* #update #implementation);
        let named_inputs = if_used(&body, "Inputs", self.signals.import());
        let runtime = if_used(&body, "runtime", quote! { use romc_runtime::internal as runtime; });
        let ranges = (0..self.context.identifiers.fields.len()).map(|field| {
            let name = self.modes_of(field);
            let about =
                doc(format!("The place of `{}` in x̂.", self.context.identifiers.fields[field]));
            let range = self.context.model.space.range(field);
            let start = integer(range.start);
            let end = integer(range.end);
            let constant = quote!(#about const #name: core::ops::Range<usize> = #start..#end;);
            if_used(&body, &name.to_string(), constant)
        });
        let modules = equations.iter().map(|rows| &rows.module);
        let basis = if_used(&update, "basis", quote!(let basis = self.basis();));
        let inputs = integer(width);
        quote! {
            #![doc = " The residual M d − β f(x̂, u) − γ g(x̂, u) and its Jacobian, in one pass."]
            #runtime
            use romc_runtime::internal::{
                Aligned, Exactly, Linearisation, Operators, Panel, Point, Simd, Sizes, Stage
            };
            #imports
            #named_inputs
            #sampled
            use super::super::setup::{SCHEME, Setup};
            use super::tables::{#(#modules),*};

            #(#ranges)*

            /// The parameters, and what is computed from them when they are set.
            #[derive(Clone, Debug)]
            pub struct Kernel {
                pub setup: Setup,
                #declaration
                #(#declarations,)*
            }

            impl Kernel {
                /// Folds θ(μ) in, after `setup` has changed.
                pub fn update(&mut self) {
                    #setup #basis
                    #update
                }

                #(#functions)*
            }

            #sizes

            impl Operators for Kernel {
                const EMPTY: Self = Self { setup: Setup::EMPTY, #route_empty #(#empty,)* };
                #constants

                #[inline(always)]
                fn evaluate<S: Simd, const JACOBIAN: bool>(
                    &self,
                    simd: S,
                    at: Point<Self>,
                    inputs: &[#real; #inputs],
                    out: &mut Linearisation<Self>,
                ) {
                    #evaluate
                }
            }

            #implementation
        }
    }

    /// The constants of the settings that a model starts with, where they are not the runtime's own.
    fn solver(&mut self, policy: Policy) -> TokenStream {
        let strategy = match policy {
            Policy::Converged if !self.context.is_local() => return TokenStream::new(),
            Policy::Converged => TokenStream::new(),
            Policy::Lean { .. } => {
                quote! { const STRATEGY: romc_runtime::Strategy = romc_runtime::Strategy::Lean; }
            }
            Policy::Fixed { corrections, .. } => {
                let corrections = integer(corrections as usize);
                quote! {
                    const STRATEGY: romc_runtime::Strategy = romc_runtime::Strategy::Fixed;
                    const ITERATIONS: u32 = #corrections;
                }
            }
        };
        let mut tolerance = policy.settings::<f64>(&self.context.model.space).tolerance;
        if policy == Policy::Converged && self.context.target.precision == Precision::F32 {
            tolerance = tolerance.max(1e-6);
        }
        let real = self.source.real();
        let tolerance = self.source.number(tolerance);
        quote! {
            #strategy
            const TOLERANCE: #real = #tolerance;
        }
    }

    /// The constants of the runtime's `Operators`, which tell the solver about the model.
    fn constants(&mut self, layout: &Layout) -> TokenStream {
        let operator = layout.operator;
        let least_squares = operator.linear_system().least_squares;
        let unit_mass = operator.unit_mass;
        let massless = operator.masses.contains(&0.0);
        let consistency = self.context.model.consistency;
        let consistent_start = consistency.at_start;
        let restarts = consistency.after_jumps.then(|| {
            quote! { const RESTARTS_AFTER_JUMPS: bool = true; }
        });
        let explicit = layout.is_explicit();
        let cost = integer(operator.linear_system().factorisation_cost() as usize);
        let scales = self.context.model.space.scales();
        let over_mass = |(scale, mass): (&f64, &f64)| if *mass > 0.0 { scale / mass } else { 0.0 };
        let residual_scales = scales.iter().zip(&operator.masses).map(over_mass);
        let residual_scales = self.source.array(&[layout.padded], residual_scales);
        let scales = self.source.array(&[layout.padded], scales);
        let real = self.source.real();
        let padded = integer(layout.padded);
        let solver = self.solver(operator.policy);
        let local = self.context.is_local().then(|| {
            quote! { const FLOOR_SQUARED: f32 = romc_runtime::internal::LOCAL_FLOOR_SQUARED; }
        });
        let jumps = self.context.has_switches().then(|| {
            quote! { const JUMPS: bool = true; }
        });
        quote! {
            const LEAST_SQUARES: bool = #least_squares;
            const UNIT_MASS: bool = #unit_mass;
            const MASSLESS: bool = #massless;
            const CONSISTENT_START: bool = #consistent_start;
            #restarts
            const EXPLICIT: bool = #explicit;
            const FACTORISATION_COST: u32 = #cost;
            const STATE_SCALES: &'static Aligned<[#real; #padded]> = &Aligned(#scales);
            const RESIDUAL_SCALES: &'static Aligned<[#real; #padded]> = &Aligned(#residual_scales);
            const SCHEME: &'static [Stage<#real, Self::Levels>] = SCHEME;
            #solver
            #local
            #jumps
        }
    }
}
