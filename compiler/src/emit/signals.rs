//! Where a kernel gets its signals, which are the functions of the inputs that multiply its terms.
//!
//! A model computes them from the inputs. An FMU hands in their means over a step, as further
//! inputs, since the mean of current² is not the square of the mean current.

use proc_macro2::TokenStream;
use quote::quote;

use super::Context;
use super::source::{RustFile, integer};
use crate::expr::{Expr, Node, uses};
use crate::reduce::Operator;

/// The signals that a kernel is handed after the inputs. By default it computes them all.
#[derive(Default)]
pub struct Signals<'a> {
    pub given: Vec<&'a Expr>,
}

impl<'a> Signals<'a> {
    /// The signals to hand in as means: each that depends on the inputs, and is not just one input.
    pub fn averaged(operator: &'a Operator) -> Self {
        let mut given = Vec::new();
        for group in operator.blocks.iter().flat_map(|block| &block.groups) {
            let signal = &group.signal;
            let is_plain = matches!(signal.node(), Node::Symbol(_));
            if signal.has(uses::INPUTS) && !is_plain && !given.contains(&signal) {
                given.push(signal);
            }
        }
        Self { given }
    }

    /// The length of the array that a step is given.
    pub fn width(&self, context: &Context) -> usize {
        context.problem.names.inputs.len() + self.given.len()
    }

    /// The statement that gives a kernel the type `Inputs`, which names the entries of a step's
    /// array.
    pub fn import(&self) -> TokenStream {
        if self.given.is_empty() {
            quote! { use super::super::Inputs; }
        } else {
            quote! { use super::averaging::Means as Inputs; }
        }
    }

    /// The code for a signal, which can follow a `*`.
    pub fn factor(&self, context: &Context, source: &mut RustFile, signal: &Expr) -> TokenStream {
        match self.given.iter().position(|given| *given == signal) {
            Some(number) => {
                let number = integer(number);
                quote!(inputs.signal(#number))
            }
            None => context.factor(source, signal),
        }
    }
}
