//! What a kernel needs for the route that its steps take in the runtime.

use proc_macro2::TokenStream;
use quote::quote;

use super::Context;
use super::expression::{binding, if_used};
use super::layout::{Layout, RouteKind};
use super::signals::Signals;
use super::source::{RustFile, integer};
use crate::expr::Expr;
use crate::reduce::Role;

/// The pieces of a kernel's file that depend on its route.
#[derive(Default)]
pub struct RouteCode {
    pub imports: TokenStream,
    /// A member of the kernel's struct, with a comma after it.
    pub declaration: TokenStream,
    /// The member's value in an empty kernel, with a comma after it.
    pub empty: TokenStream,
    /// The body of `Operators::evaluate`.
    pub evaluate: TokenStream,
    /// The trait that the route asks for.
    pub implementation: TokenStream,
}

/// The runtime's type for the route.
pub fn type_of(layout: &Layout) -> TokenStream {
    match layout.route {
        RouteKind::Iterated => quote!(runtime::Iterated),
        RouteKind::Switching => quote!(runtime::Switching),
        RouteKind::Direct { .. } => quote!(runtime::Direct<Kernel>),
    }
}

/// The route's code around the `calls` that add each equation's rows.
pub fn code(
    context: &Context,
    source: &mut RustFile,
    layout: &Layout,
    signals: &Signals,
    calls: TokenStream,
) -> RouteCode {
    let named_inputs = quote!(let inputs = &Inputs::from(*inputs););
    match &layout.route {
        RouteKind::Iterated => {
            RouteCode { evaluate: quote!(#named_inputs #calls), ..RouteCode::default() }
        }
        RouteKind::Switching => RouteCode {
            evaluate: quote!(#named_inputs let basis = self.basis(); #calls),
            ..switching()
        },
        RouteKind::Direct { sources } => direct(context, source, signals, sources, calls),
    }
}

/// The code of a linear model, whose inputs enter only through its `sources`.
fn direct(
    context: &Context,
    source: &mut RustFile,
    signals: &Signals,
    sources: &[(Role, &Expr)],
    calls: TokenStream,
) -> RouteCode {
    let values = sources.iter().map(|(role, signal)| {
        let weight =
            if *role == Role::Algebraic { quote!(weights.gamma) } else { quote!(weights.beta) };
        if signal.is_one() {
            return weight;
        }
        let signal = signals.factor(context, source, signal);
        quote!(#weight * #signal)
    });
    let values: Vec<_> = values.collect();
    let values = quote!([#(#values),*]);
    let real = source.real();
    let count = integer(sources.len());
    let width = integer(signals.width(context));
    let weights = binding(&values, "weights");
    let inputs = binding(&values, "inputs");
    let setup = if_used(&values, "setup", quote!(let setup = &self.setup;));
    let named_inputs = if_used(&values, "inputs", quote!(let inputs = Inputs::from(*inputs);));
    RouteCode {
        imports: quote! { use romc_runtime::internal::{LinearOperators, Weights}; },
        evaluate: quote! {
            self.evaluate_with::<S, JACOBIAN>(simd, at, &self.sources(at.weights, inputs), out);
        },
        implementation: quote! {
            impl LinearOperators for Kernel {
                type Sources = Exactly<#count>;

                #[inline(always)]
                fn sources(
                    &self, #weights: Weights<#real>, #inputs: &[#real; #width]
                ) -> [#real; #count] {
                    #setup #named_inputs
                    #values
                }

                #[inline(always)]
                fn evaluate_with<S: Simd, const JACOBIAN: bool>(
                    &self,
                    simd: S,
                    at: Point<Self>,
                    sources: &[#real; #count],
                    out: &mut Linearisation<Self>,
                ) {
                    #calls
                }
            }
        },
        ..RouteCode::default()
    }
}

/// The code by which a kernel switches between local bases.
fn switching() -> RouteCode {
    RouteCode {
        imports: quote! {
            use romc_runtime::internal::LocalOperators;
            use super::super::BASES;
            use super::super::local::{BORDERS, Borders, CROSSINGS, Crossing};
        },
        declaration: quote!(basis: usize,),
        empty: quote!(basis: 0,),
        implementation: quote! {
            impl LocalOperators for Kernel {
                const BASES: usize = BASES;

                #[inline(always)]
                fn basis(&self) -> usize {
                    self.basis.min(BASES - 1)
                }

                #[inline(always)]
                fn select(&mut self, basis: usize) {
                    self.basis = basis;
                    self.update();
                }

                #[inline(always)]
                fn borders(&self) -> &'static Borders {
                    &BORDERS[self.basis()].0
                }

                #[inline(always)]
                fn crossings(&self) -> &'static [Aligned<Crossing>] {
                    &CROSSINGS[self.basis()]
                }
            }
        },
        ..RouteCode::default()
    }
}
