//! `functions.rs`: the sampled functions and their derivatives, which all projections share.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;

use super::Context;
use super::expression::{binding, if_used};
use super::file::Text;
use super::source::{RustFile, doc, integer};
use crate::error::Result;
use crate::expr::{Expr, Node, Operation, Symbol, uses};
use crate::reduce::{ArgumentTable, ReducedFunction};

/// Whole vectors.
pub fn padded_points(function: &ReducedFunction) -> usize {
    function.range.len().next_multiple_of(4)
}

pub fn module_of<'a>(context: &'a Context, function: usize) -> &'a Ident {
    &context.identifiers.fields[context.assembly.polynomial.blocks.len() + function]
}

/// The `calls` that add the terms, with the samples before them and the chain rule after.
pub fn around(context: &Context, calls: TokenStream) -> TokenStream {
    let basis = context.is_local().then(|| quote!(basis,));
    let (mut before, mut after) = (TokenStream::new(), TokenStream::new());
    for (number, function) in context.model.functions.iter().enumerate() {
        let module = module_of(context, number);
        let sample = quote!(functions::#module::sample::<S, Self, JACOBIAN>(simd, &self.setup, #basis at, inputs, out););
        if chained(function).next().is_none() {
            before.extend(sample);
            continue;
        }
        let slopes = format_ident!("slopes_{number}");
        before.extend(quote!(let #slopes = #sample));
        after.extend(
            quote!(functions::#module::chain(simd, &self.setup, #basis inputs, &#slopes, out);),
        );
    }
    let after = (!after.is_empty()).then(|| quote!(if JACOBIAN { #after }));
    quote!(#before #calls #after)
}

/// The tables through which a function's values change with the state, each with its number.
pub fn chained(function: &ReducedFunction) -> impl Iterator<Item = (usize, &ArgumentTable)> {
    let has_slope = |own: &ArgumentTable| {
        function.function.arguments[own.argument].slope.as_number() != Some(0.0)
    };
    function.tables.iter().enumerate().filter(move |(_, own)| own.modes.is_some() && has_slope(own))
}

/// A static, in the basis that is in use.
pub fn table(context: &Context, name: &Ident) -> TokenStream {
    let basis = context.is_local().then(|| quote!([basis.min(#name.0.len() - 1)]));
    quote!(#name.0 #basis)
}

pub fn functions(context: &Context) -> Result<Text> {
    let mut source = context.source();
    let modules = context.model.functions.iter().enumerate().map(|(number, function)| {
        Emitter { context, source: &mut source, function }.module(module_of(context, number))
    });
    let modules: Vec<_> = modules.collect();
    source.finish(quote! {
        #![doc = " The functions that are not polynomial, each at its few points."]
        #(#modules)*
    })
}

struct Emitter<'a> {
    context: &'a Context<'a>,
    source: &'a mut RustFile,
    function: &'a ReducedFunction,
}

impl Emitter<'_> {
    fn module(&mut self, name: &Ident) -> TokenStream {
        let about = doc(format!("`{}`.", self.function.function.text));
        let modes = self.context.model.space.modes();
        let range = &self.function.range;
        let [first, points, padded] =
            [range.start - modes, range.len(), padded_points(self.function)].map(integer);
        let (sample, chain, tables) = (self.sample(), self.chain(), self.tables());
        let aligned = if_used(
            &tables,
            "Aligned",
            quote!(
                use romc_runtime::internal::Aligned;
            ),
        );
        let runtime = if_used(
            &quote!(#sample #chain),
            "runtime",
            quote!(
                use romc_runtime::internal as runtime;
            ),
        );
        quote! {
            #about
            pub mod #name {
                #runtime
                #aligned
                use romc_runtime::internal::{Linearisation, Point, Simd, Sizes};
                use super::super::Inputs;
                use super::super::setup::Setup;

                /// The place of its values among all samples, their number, and that in whole vectors.
                pub const FIRST: usize = #first;
                pub const POINTS: usize = #points;
                const PADDED: usize = #padded;

                #sample
                #chain
                #tables
            }
        }
    }

    fn has_position(&self) -> bool {
        self.function.function.formula.has(uses::POSITION)
    }

    fn tables(&mut self) -> TokenStream {
        let function = self.function;
        let padded = padded_points(function);
        let names = self.context.model.space.basis.extended_names(&self.context.problem.names);
        let mut code = TokenStream::new();
        for (number, own) in function.tables.iter().enumerate() {
            let columns = own.tables.iter().flat_map(|table| table.col_iter());
            let values = columns.flat_map(|column| {
                column.iter().copied().chain(std::iter::repeat(0.0)).take(padded)
            });
            let about = format!(
                "Adds to argument {}, weighted by `{}`.",
                own.argument,
                names.show(&own.weight)
            );
            code.extend(self.declare(
                format_ident!("TABLE_{number}"),
                about,
                [own.tables[0].ncols(), padded],
                values.collect(),
            ));
        }
        if self.has_position() {
            let axes = self.context.assembly.original.dimensions();
            let values =
                function.positions.iter().flatten().flat_map(|position| &position[..axes]).copied();
            let about = "The coordinates of each point.".into();
            code.extend(self.declare(
                format_ident!("POSITIONS"),
                about,
                [function.range.len(), axes],
                values.collect(),
            ));
        }
        code
    }

    /// A static that has this `shape` for each basis.
    fn declare(
        &mut self,
        name: Ident,
        about: String,
        shape: [usize; 2],
        values: Vec<f64>,
    ) -> TokenStream {
        let bases = self.context.is_local().then(|| self.context.model.space.bases());
        let shape: Vec<usize> = bases.into_iter().chain(shape).collect();
        let real = self.source.real();
        let kind = shape
            .iter()
            .rev()
            .map(|len| integer(*len))
            .fold(quote!(#real), |kind, len| quote!([#kind; #len]));
        let (about, values) = (doc(about), self.source.array(&shape, values));
        quote!(#about pub static #name: Aligned<#kind> = Aligned(#values);)
    }

    /// The parameters that both functions start with, given their `body`.
    fn parameters(&self, body: &TokenStream) -> TokenStream {
        let [setup, basis] = ["setup", "basis"].map(|name| binding(body, name));
        let basis = self.context.is_local().then(|| quote!(#basis: usize,));
        quote!(simd: S, #setup: &Setup, #basis)
    }

    fn sample(&mut self) -> TokenStream {
        let own = &self.function.function;
        let real = self.source.real();
        let count = integer(own.arguments.len());
        let sums = self.function.tables.iter().enumerate().map(|(number, summand)| {
            let table = table(self.context, &format_ident!("TABLE_{number}"));
            let state = if own.arguments[summand.argument].is_switch { quote!(deciding) } else { quote!(x) };
            let factors = summand.modes.as_ref().map_or(quote!(&[1.0]), |modes| {
                let [start, end] = [modes.start, modes.end].map(integer);
                quote!(&at.#state.as_ref()[#start..#end])
            });
            let (argument, weight) = (integer(summand.argument), self.context.expression(self.source, &summand.weight));
            quote!(runtime::add_to_argument(simd, &mut arguments[#argument], #weight, &#table, #factors);)
        });
        let sums: TokenStream = sums.collect();
        let mutable = if_used(&sums, "arguments", quote!(mut));

        let mut locals = Locals::new(own.arguments.len());
        let value = locals.share(&own.formula);
        let for_value = locals.values.len();
        let has_slopes = chained(self.function).next().is_some();
        let slopes = own
            .arguments
            .iter()
            .filter(|_| has_slopes)
            .map(|argument| locals.share(&argument.slope));
        let slopes: Vec<Expr> = slopes.collect();
        let [mut outside, mut for_both, mut for_slopes] = <[TokenStream; 3]>::default();
        for (number, local) in locals.values.iter().enumerate().skip(own.arguments.len()) {
            let (name, code) =
                (format_ident!("v{number}"), self.context.expression(self.source, local));
            let place = if !local.has(VARYING) {
                &mut outside
            } else if number < for_value {
                &mut for_both
            } else {
                &mut for_slopes
            };
            place.extend(quote!(let #name: #real = #code;));
        }
        for (argument, slope) in slopes.iter().enumerate() {
            let (argument, slope) =
                (integer(argument), self.context.expression(self.source, slope));
            for_slopes.extend(quote!(slopes[#argument][point] = runtime::usable(#slope);));
        }
        let value = self.context.expression(self.source, &value);
        let reads = (0..own.arguments.len()).map(|number| {
            let (name, number) = (format_ident!("v{number}"), integer(number));
            quote!(let #name = arguments[#number][point];)
        });
        let position = self
            .has_position()
            .then(|| table(self.context, &format_ident!("POSITIONS")))
            .into_iter();
        let (declared, written, returned, kind) = match has_slopes {
            true => (
                quote!(let mut slopes = [[0.0; PADDED]; #count];),
                quote!(if JACOBIAN { #for_slopes }),
                quote!(slopes),
                quote!(-> [[#real; PADDED]; #count]),
            ),
            false => Default::default(),
        };
        let unused = own.arguments.is_empty().then(|| quote!(_));
        let arguments = format_ident!("{}arguments", unused.unwrap_or_default().to_string());
        let body = quote! {
            let #mutable #arguments: [[#real; PADDED]; #count] = [[0.0; PADDED]; #count];
            #sums
            #outside
            #declared
            for point in 0..POINTS {
                #(#reads)*
                #(let position = #position[point];)*
                #for_both
                out.set_sample(FIRST + point, #value);
                #written
            }
            #returned
        };
        let parameters = self.parameters(&body);
        let [at, inputs] = ["at", "inputs"].map(|name| binding(&body, name));
        quote! {
            /// Sets its samples. With `JACOBIAN`, it gives its slope by each argument, if it has any.
            #[inline(always)]
            #[allow(clippy::needless_range_loop)]
            pub fn sample<S: Simd, Z: Sizes<Real = #real>, const JACOBIAN: bool>(
                #parameters #at: Point<Z>, #inputs: &Inputs, out: &mut Linearisation<Z>,
            ) #kind {
                simd.outline(#[inline(always)] move || { #body })
            }
        }
    }

    fn chain(&mut self) -> Option<TokenStream> {
        let calls = chained(self.function).filter_map(|(number, summand)| {
            let table = table(self.context, &format_ident!("TABLE_{number}"));
            let [argument, first] = [summand.argument, summand.modes.as_ref()?.start].map(integer);
            let weight = self.context.expression(self.source, &summand.weight);
            Some(quote!(out.chain(simd, FIRST..FIRST + POINTS, &slopes[#argument], #weight, #first, &#table);))
        });
        let body: TokenStream = calls.collect();
        let real = self.source.real();
        let count = integer(self.function.function.arguments.len());
        let (parameters, inputs) = (self.parameters(&body), binding(&body, "inputs"));
        (!body.is_empty()).then(|| {
            quote! {
                /// Turns the derivatives by its samples into derivatives by the modes.
                #[inline(always)]
                pub fn chain<S: Simd, Z: Sizes<Real = #real>>(
                    #parameters #inputs: &Inputs, slopes: &[[#real; PADDED]; #count], out: &mut Linearisation<Z>,
                ) {
                    simd.outline(#[inline(always)] move || { #body });
                }
            }
        })
    }
}

/// What differs from one point to the next.
const VARYING: u8 = uses::FIELDS | uses::POSITION;

/// The values that are computed once and used by name. The arguments come first.
struct Locals {
    values: Vec<Expr>,
}

impl Locals {
    fn new(arguments: usize) -> Self {
        Self { values: (0..arguments).map(|number| Expr::symbol(Symbol::Field(number))).collect() }
    }

    /// An expression with a name for each call in it. The optimiser cannot tell that two calls of
    /// `exp` give the same, and a derivative repeats most of those in its function.
    fn share(&mut self, expr: &Expr) -> Expr {
        let shared = match expr.node() {
            Node::Symbol(Symbol::Field(_)) => expr.clone(),
            Node::Number(_) | Node::Symbol(_) => return expr.clone(),
            _ if !expr.has(VARYING) => expr.clone(),
            Node::Call(..)
            | Node::Lookup(..)
            | Node::Binary(Operation::Power | Operation::Divide, ..) => {
                expr.map_children(|child| self.share(child))
            }
            _ => return expr.map_children(|child| self.share(child)),
        };
        let number = self.values.iter().position(|known| *known == shared).unwrap_or_else(|| {
            self.values.push(shared);
            self.values.len() - 1
        });
        Expr::symbol(Symbol::Local(number))
    }
}
