//! Expressions as Rust.
//!
//! The code around an expression provides what it uses: `setup` for parameters, `inputs`, `t`,
//! `position`, `field(k)`, `sum` for the outputs, and `v0`, `v1`, … for what it has computed
//! already.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Context;
use super::source::{RustFile, integer};
use crate::expr::{CurvePart, Expr, Function, MOST_MULTIPLIED_POWER, Node, Operation, Symbol};
use crate::projection::Precision;

/// How tightly code binds: as a sum, a product, a negation, or a call or name.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Sum,
    Product,
    Sign,
    Atom,
}

/// The attribute that allows the lints which a user's formula or a computed number can trip.
pub fn allowances() -> TokenStream {
    quote! {
        #![allow(
            clippy::approx_constant, clippy::eq_op, clippy::neg_multiply,
            clippy::zero_repeat_side_effects, double_negations
        )]
    }
}

impl Context<'_> {
    /// The code for an expression's value.
    pub(super) fn expression(&self, source: &mut RustFile, expr: &Expr) -> TokenStream {
        self.operand(source, expr, Precedence::Sum)
    }

    /// Code that can follow a `*`.
    pub(super) fn factor(&self, source: &mut RustFile, expr: &Expr) -> TokenStream {
        self.operand(source, expr, Precedence::Sign)
    }

    /// The code for an expression, in brackets unless it has at `least` this precedence.
    fn operand(&self, source: &mut RustFile, expr: &Expr, least: Precedence) -> TokenStream {
        let (code, precedence) = match expr.node() {
            Node::Number(value) => (source.number(*value), Precedence::Sign),
            Node::Symbol(symbol) => (self.symbol(*symbol), Precedence::Atom),
            Node::Negate(a) => {
                let a = self.operand(source, a, Precedence::Atom);
                (quote!(-#a), Precedence::Sign)
            }
            Node::Call(function, a) => (self.call(source, *function, a), Precedence::Atom),
            Node::Lookup(curve, reading, a) => {
                let function =
                    if *reading == CurvePart::Value { quote!(interpolate) } else { quote!(slope) };
                let points = source.array(&[curve.points.len(), 2], curve.points.concat());
                let a = self.expression(source, a);
                (quote!(runtime::#function(&#points, #a)), Precedence::Atom)
            }
            Node::Binary(operation, a, b) => self.binary(source, *operation, a, b),
            Node::Derivative(..) | Node::Nabla(..) | Node::Gather(..) | Node::Regional(_) => {
                unreachable!("assembly has discretised all that needs a grid")
            }
        };
        if precedence < least { quote!((#code)) } else { code }
    }

    fn symbol(&self, symbol: Symbol) -> TokenStream {
        match symbol {
            Symbol::Time => quote!(t),
            Symbol::Parameter(k) => match self.identifiers.parameters.get(k) {
                Some(name) => quote!(setup.parameters.#name),
                None => {
                    let slot = integer(k - self.identifiers.parameters.len());
                    quote!(setup.frozen[#slot])
                }
            },
            Symbol::Input(k) => {
                let name = &self.identifiers.inputs[k];
                quote!(inputs.#name)
            }
            Symbol::Field(k) => {
                let k = integer(k);
                quote!(field(#k))
            }
            Symbol::Output(k) => {
                let k = integer(k);
                quote!(sum[#k])
            }
            Symbol::Local(k) => {
                let name = format_ident!("v{k}");
                quote!(#name)
            }
            Symbol::Axis(k) => {
                let k = integer(k);
                quote!(position[#k])
            }
        }
    }

    fn call(&self, source: &mut RustFile, function: Function, argument: &Expr) -> TokenStream {
        let argument = self.expression(source, argument);
        let real = source.real();
        let name = match function {
            Function::Step => return quote!(#real::from(#argument >= 0.0)),
            Function::Ln => "log",
            Function::Abs => "fabs",
            other => other.name(),
        };
        let function = libm(source, name);
        quote!(#function(#argument))
    }

    fn binary(
        &self,
        source: &mut RustFile,
        operation: Operation,
        a: &Expr,
        b: &Expr,
    ) -> (TokenStream, Precedence) {
        let mut infix = |sign: TokenStream, precedence: Precedence, right: Precedence| {
            let a = self.operand(source, a, precedence);
            let b = self.operand(source, b, right);
            (quote!(#a #sign #b), precedence)
        };
        let name = match operation {
            Operation::Add => return infix(quote!(+), Precedence::Sum, Precedence::Product),
            Operation::Subtract => return infix(quote!(-), Precedence::Sum, Precedence::Product),
            Operation::Multiply | Operation::Upwind(_) => {
                return infix(quote!(*), Precedence::Product, Precedence::Sign);
            }
            Operation::Divide => return infix(quote!(/), Precedence::Product, Precedence::Sign),
            Operation::Power => "pow",
            Operation::Min => "fmin",
            Operation::Max => "fmax",
        };
        let (function, b) = if operation == Operation::Power
            && let Some(n) = b.as_number()
            && n.fract() == 0.0
            && (0.0..=MOST_MULTIPLIED_POWER).contains(&n)
        {
            let n = integer(n as usize);
            (quote!(runtime::power), quote!(#n))
        } else {
            (libm(source, name), self.expression(source, b))
        };
        let a = self.expression(source, a);
        (quote!(#function(#a, #b)), Precedence::Atom)
    }
}

/// The path of a function of libm, in the file's precision.
fn libm(source: &RustFile, name: &str) -> TokenStream {
    let name =
        format_ident!("{name}{}", if source.precision() == Precision::F32 { "f" } else { "" });
    quote!(runtime::libm::#name)
}

/// `statement`, if `code` uses the variable `name`. It keeps generated code free of unused ones.
pub fn if_used(code: &TokenStream, name: &str, statement: TokenStream) -> TokenStream {
    if uses(code, name) { statement } else { TokenStream::new() }
}

/// `name` as a pattern, with an underscore if `code` does not use it.
pub fn binding(code: &TokenStream, name: &str) -> syn::Ident {
    format_ident!("{}{name}", if uses(code, name) { "" } else { "_" })
}

/// Whether `code` names the variable `name`.
fn uses(code: &TokenStream, name: &str) -> bool {
    use proc_macro2::TokenTree;
    let mut after_dot = false;
    for token in code.clone() {
        match &token {
            // After a dot it is a field, which a user may have named alike.
            TokenTree::Ident(ident) if !after_dot && ident == name => return true,
            TokenTree::Group(group) if uses(&group.stream(), name) => return true,
            _ => {}
        }
        after_dot = matches!(&token, TokenTree::Punct(punct) if punct.as_char() == '.');
    }
    false
}
