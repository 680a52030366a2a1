//! `functions.rs`: the functions that are sampled at a few points (DEIM), and their derivatives,
//! which all projections share.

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

/// The number of a function's points, rounded up to whole vectors.
pub fn padded_points(function: &ReducedFunction) -> usize {
    function.range.len().next_multiple_of(4)
}

/// The name of a sampled function's module.
pub fn module_of<'a>(context: &'a Context, function: usize) -> &'a Ident {
    &context.identifiers.fields[context.assembly.polynomial.blocks.len() + function]
}

/// The `calls` that add the terms, with the samples before them and the chain rule after.
pub fn around(context: &Context, calls: TokenStream) -> TokenStream {
    let basis = context.is_local().then(|| quote!(basis,));
    let mut before = TokenStream::new();
    let mut after = TokenStream::new();
    for (number, function) in context.model.functions.iter().enumerate() {
        let module = module_of(context, number);
        let sample = quote! {
            functions::#module::sample::<S, Self, JACOBIAN>(
                simd, &self.setup, #basis at, inputs, out
            );
        };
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
    let arguments = &function.function.arguments;
    function.tables.iter().enumerate().filter(move |(_, summand)| {
        summand.modes.is_some() && arguments[summand.argument].slope.as_number() != Some(0.0)
    })
}

/// The code that reads a static, in the basis that is in use.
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

/// Writes the module of one sampled function.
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
        let first = integer(range.start - modes);
        let points = integer(range.len());
        let padded = integer(padded_points(self.function));
        let sample = self.sample();
        let chain = self.chain();
        let tables = self.tables();
        let aligned = if_used(&tables, "Aligned", quote! { use romc_runtime::internal::Aligned; });
        let runtime = if_used(
            &quote!(#sample #chain),
            "runtime",
            quote! { use romc_runtime::internal as runtime; },
        );
        quote! {
            #about
            pub mod #name {
                #runtime
                #aligned
                use romc_runtime::internal::{Linearisation, Point, Simd, Sizes};
                use super::super::Inputs;
                use super::super::setup::Setup;

                /// The place of the function's values among all samples.
                pub const FIRST: usize = #first;
                /// The number of the function's points.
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

    /// The statics that give the arguments at the points, and the points' positions if needed.
    fn tables(&mut self) -> TokenStream {
        let function = self.function;
        let padded = padded_points(function);
        let names = self.context.model.space.basis.extended_names(&self.context.problem.names);
        let mut code = TokenStream::new();
        for (number, summand) in function.tables.iter().enumerate() {
            let columns = summand.tables.iter().flat_map(|table| table.col_iter());
            let values = columns.flat_map(|column| {
                column.iter().copied().chain(std::iter::repeat(0.0)).take(padded)
            });
            let weight = names.show(&summand.weight);
            let about = format!("Adds to argument {}, weighted by `{weight}`.", summand.argument);
            let shape = [summand.tables[0].ncols(), padded];
            code.extend(self.declare(
                format_ident!("TABLE_{number}"),
                about,
                shape,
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
        let mut shape = shape.to_vec();
        if self.context.is_local() {
            shape.insert(0, self.context.model.space.bases());
        }
        let real = self.source.real();
        let mut kind = quote!(#real);
        for len in shape.iter().rev().copied().map(integer) {
            kind = quote!([#kind; #len]);
        }
        let about = doc(about);
        let values = self.source.array(&shape, values);
        quote!(#about pub static #name: Aligned<#kind> = Aligned(#values);)
    }

    /// The parameters that both `sample` and `chain` start with, given the function's `body`.
    fn parameters(&self, body: &TokenStream) -> TokenStream {
        let setup = binding(body, "setup");
        let basis = binding(body, "basis");
        let basis = self.context.is_local().then(|| quote!(#basis: usize,));
        quote!(simd: S, #setup: &Setup, #basis)
    }

    /// The statements that add up each argument at all points.
    fn argument_sums(&mut self) -> TokenStream {
        let mut sums = TokenStream::new();
        for (number, summand) in self.function.tables.iter().enumerate() {
            let table = table(self.context, &format_ident!("TABLE_{number}"));
            let is_switch = self.function.function.arguments[summand.argument].is_switch;
            let state = if is_switch { quote!(deciding) } else { quote!(x) };
            let factors = summand.modes.as_ref().map_or(quote!(&[1.0]), |modes| {
                let start = integer(modes.start);
                let end = integer(modes.end);
                quote!(&at.#state.as_ref()[#start..#end])
            });
            let argument = integer(summand.argument);
            let weight = self.context.expression(self.source, &summand.weight);
            sums.extend(quote! {
                runtime::add_to_argument(
                    simd, &mut arguments[#argument], #weight, &#table, #factors
                );
            });
        }
        sums
    }

    /// The code for the function's value at one point, and for its slopes if it `has_slopes`.
    fn at_one_point(&mut self, has_slopes: bool) -> PointCode {
        let function = &self.function.function;
        let real = self.source.real();
        let mut locals = Locals::new(function.arguments.len());
        let value = locals.share(&function.formula.with_roots());
        let for_value = locals.values.len();
        let mut slopes = Vec::new();
        if has_slopes {
            for argument in &function.arguments {
                slopes.push(locals.share(&argument.slope.with_roots()));
            }
        }

        let mut outside = TokenStream::new();
        let mut for_both = TokenStream::new();
        let mut for_slopes = TokenStream::new();
        for (number, local) in locals.values.iter().enumerate().skip(function.arguments.len()) {
            let name = format_ident!("v{number}");
            let code = self.context.expression(self.source, local);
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
            let argument = integer(argument);
            let slope = self.context.expression(self.source, slope);
            for_slopes.extend(quote!(slopes[#argument][point] = runtime::usable(#slope);));
        }
        let value = self.context.expression(self.source, &value);
        PointCode { outside, for_both, value, for_slopes }
    }

    /// The generated function `sample`, which evaluates the function at all of its points.
    fn sample(&mut self) -> TokenStream {
        let arity = self.function.function.arguments.len();
        let real = self.source.real();
        let count = integer(arity);
        let sums = self.argument_sums();
        let mutable = if_used(&sums, "arguments", quote!(mut));
        let has_slopes = chained(self.function).next().is_some();
        let PointCode { outside, for_both, value, for_slopes } = self.at_one_point(has_slopes);
        let reads = (0..arity).map(|number| {
            let name = format_ident!("v{number}");
            let number = integer(number);
            quote!(let #name = arguments[#number][point];)
        });
        let position = self.has_position().then(|| {
            let positions = table(self.context, &format_ident!("POSITIONS"));
            quote!(let position = #positions[point];)
        });
        let declared = has_slopes.then(|| quote!(let mut slopes = [[0.0; PADDED]; #count];));
        let written = has_slopes.then(|| quote!(if JACOBIAN { #for_slopes }));
        let returned = has_slopes.then(|| quote!(slopes));
        let kind = has_slopes.then(|| quote!(-> [[#real; PADDED]; #count]));
        let arguments = format_ident!("{}", if arity == 0 { "_arguments" } else { "arguments" });
        let body = quote! {
            let #mutable #arguments: [[#real; PADDED]; #count] = [[0.0; PADDED]; #count];
            #sums
            #outside
            #declared
            for point in 0..POINTS {
                #(#reads)*
                #position
                #for_both
                out.set_sample(FIRST + point, #value);
                #written
            }
            #returned
        };
        let parameters = self.parameters(&body);
        let at = binding(&body, "at");
        let inputs = binding(&body, "inputs");
        quote! {
            /// Sets the function's samples. With `JACOBIAN`, it gives any slope by each argument.
            #[inline(always)]
            #[allow(clippy::needless_range_loop)]
            pub fn sample<S: Simd, Z: Sizes<Real = #real>, const JACOBIAN: bool>(
                #parameters #at: Point<Z>, #inputs: &Inputs, out: &mut Linearisation<Z>,
            ) #kind {
                simd.outline(#[inline(always)] move || { #body })
            }
        }
    }

    /// The generated function `chain`, unless no argument changes with the state.
    fn chain(&mut self) -> Option<TokenStream> {
        let calls = chained(self.function).filter_map(|(number, summand)| {
            let table = table(self.context, &format_ident!("TABLE_{number}"));
            let argument = integer(summand.argument);
            let first = integer(summand.modes.as_ref()?.start);
            let weight = self.context.expression(self.source, &summand.weight);
            Some(quote! {
                out.chain(
                    simd, FIRST..FIRST + POINTS, &slopes[#argument], #weight, #first, &#table
                );
            })
        });
        let body: TokenStream = calls.collect();
        let real = self.source.real();
        let count = integer(self.function.function.arguments.len());
        let parameters = self.parameters(&body);
        let inputs = binding(&body, "inputs");
        (!body.is_empty()).then(|| {
            quote! {
                /// Turns the derivatives by its samples into derivatives by the modes.
                #[inline(always)]
                pub fn chain<S: Simd, Z: Sizes<Real = #real>>(
                    #parameters #inputs: &Inputs,
                    slopes: &[[#real; PADDED]; #count],
                    out: &mut Linearisation<Z>,
                ) {
                    simd.outline(#[inline(always)] move || { #body });
                }
            }
        })
    }
}

/// The code that evaluates a function at one point.
struct PointCode {
    /// The statements that are the same for all points, and so stand before the loop.
    outside: TokenStream,
    /// The statements that the value needs. The slopes may use them too.
    for_both: TokenStream,
    value: TokenStream,
    /// The statements that only the slopes need, and that store them.
    for_slopes: TokenStream,
}

/// What differs from one point to the next.
const VARYING: u8 = uses::FIELDS | uses::POSITION;

/// The common subexpressions, which are computed once and used by name. The arguments come first.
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
        if let Some(number) = self.values.iter().position(|known| *known == shared) {
            return Expr::symbol(Symbol::Local(number));
        }
        let number = self.values.len();
        self.values.push(shared);
        Expr::symbol(Symbol::Local(number))
    }
}
