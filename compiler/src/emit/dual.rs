//! Expressions as Rust, in dual numbers.
//!
//! The code around an expression provides what `expression` needs, and `at` for the point that is
//! varied, `arguments` and `point` in a sampled function, and `sum` for the outputs.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Context;
use super::expression::binding;
use super::source::{RustFile, integer};
use crate::expr::{Expr, Node, Operation, Symbol, uses};

/// What an expression must use to have a derivative.
const VARIES: u8 = uses::PARAMETERS | uses::INPUTS | uses::FIELDS | uses::OUTPUTS;

impl Context<'_> {
    /// The code for an expression's value and derivative.
    pub(super) fn dual(&self, source: &mut RustFile, expr: &Expr) -> TokenStream {
        let mut method = |name: &str, a: &Expr, b: &Expr| {
            let name = format_ident!("{name}");
            let a = self.dual(source, a);
            let b = self.dual(source, b);
            quote!(#a.#name(#b))
        };
        let parameters = self.identifiers.parameters.len();
        match expr.node() {
            _ if !expr.has(VARIES) => self.fixed(source, expr),
            Node::Symbol(Symbol::Parameter(k)) if *k < parameters => {
                element(quote!(at.parameters), *k)
            }
            Node::Symbol(Symbol::Input(k)) => element(quote!(at.inputs), *k),
            Node::Symbol(Symbol::Output(k)) => element(quote!(sum), *k),
            Node::Symbol(Symbol::Field(k)) => {
                let argument = element(quote!(arguments), *k);
                quote!(#argument[point])
            }
            Node::Symbol(_) => self.fixed(source, expr),
            Node::Binary(Operation::Add, a, b) => method("plus", a, b),
            Node::Binary(Operation::Subtract, a, b) => method("minus", a, b),
            Node::Binary(Operation::Multiply | Operation::Upwind(_), a, b) => method("times", a, b),
            Node::Negate(a) => {
                let a = self.dual(source, a);
                quote!(#a.scaled(-1.0))
            }
            _ => self.chain_rule(source, expr),
        }
    }

    /// The code for an expression whose derivative is zero.
    fn fixed(&self, source: &mut RustFile, expr: &Expr) -> TokenStream {
        let value = self.expression(source, expr);
        quote!(Dual::fixed(#value))
    }

    /// Differentiates one operation at a time, so the code grows no faster than the expression.
    fn chain_rule(&self, source: &mut RustFile, expr: &Expr) -> TokenStream {
        let mut operands = Vec::new();
        let operation = expr.map_children(|child| {
            if !child.has(VARIES) {
                return child.clone();
            }
            operands.push(self.dual(source, child));
            Expr::symbol(Symbol::Local(operands.len() - 1))
        });
        let value = self.expression(source, &operation);
        let slopes = (0..operands.len()).map(|k| operation.differentiate(Symbol::Local(k)));
        let slopes: Vec<_> = slopes.map(|slope| self.expression(source, &slope)).collect();
        let body = quote!((#value, [#(#slopes),*]));
        let names = (0..operands.len()).map(|k| binding(&body, &format!("v{k}")));
        quote!(Dual::through([#(#operands),*], |[#(#names),*]| #body))
    }
}

fn element(array: TokenStream, index: usize) -> TokenStream {
    let index = integer(index);
    quote!(#array[#index])
}
