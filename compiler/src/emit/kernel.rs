//! `kernel.rs`: a projection's residual, with a function for each field's equation.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;

use super::Context;
use super::expression::{binding, if_used};
use super::file::Text;
use super::functions;
use super::layout::{Layout, Route};
use super::names::Namer;
use super::route::{self, RouteCode};
use super::signals::Signals;
use super::source::{RustFile, doc, integer};
use super::tables::{FieldRows, NamedGroup, in_words};
use crate::error::Result;
use crate::expr::{Expr, Node};
use crate::projection::Precision;
use crate::reduce::{Group, Part, Role, monomials};

/// Up to this many fibres in a kernel, each is a line of its own. `docs/performance.md` has the
/// measurement: beyond it, unrolling costs build time and gains no speed.
const UNROLLED_FIBRES: usize = 16;

/// A field of the kernel's struct.
struct Member {
    declaration: TokenStream,
    /// Its name with its value before any parameters are set.
    empty: TokenStream,
    /// The code that sets it from them.
    update: TokenStream,
}

/// The code for one group.
struct Operands {
    weight: TokenStream,
    table: TokenStream,
}

struct Emitter<'a> {
    context: &'a Context<'a>,
    layout: &'a Layout<'a>,
    signals: &'a Signals<'a>,
    source: RustFile,
    unrolled: bool,
    namer: Namer,
    members: Vec<Member>,
    /// Each θ that has a member.
    thetas: Vec<(Expr, Ident)>,
    functions: Vec<TokenStream>,
    /// The body of `evaluate`.
    calls: Vec<TokenStream>,
}

pub fn kernel(
    context: &Context,
    layout: &Layout,
    equations: &[FieldRows],
    signals: &Signals,
) -> Result<Text> {
    let groups = layout.segments.iter().flat_map(|segment| segment.groups);
    let prefixes = groups.filter_map(|group| Some(group.factors.split_last()?.1));
    let fibres: usize = prefixes.map(|prefix| monomials(&context.model.ranges(prefix)).len()).sum();
    let mut emitter = Emitter {
        context,
        layout,
        signals,
        source: context.source(),
        unrolled: fibres <= UNROLLED_FIBRES,
        namer: Namer::default(),
        members: Vec::new(),
        thetas: Vec::new(),
        functions: Vec::new(),
        calls: Vec::new(),
    };
    emitter.namer.take("setup");
    emitter.namer.take("basis");
    equations.iter().for_each(|rows| emitter.equation(rows));
    let whole = emitter.whole(layout, equations);
    emitter.source.finish(whole)
}

fn sizes(layout: &Layout, inputs: usize, real: &Ident) -> TokenStream {
    let [modes, padded, rows, inputs, levels, depth] =
        [layout.modes, layout.padded, layout.rows, inputs, layout.levels, layout.depth]
            .map(integer);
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
    fn whole(&mut self, layout: &Layout, equations: &[FieldRows]) -> TokenStream {
        let real = self.source.real();
        let width = self.signals.width(self.context);
        let sizes = sizes(layout, width, &real);
        let constants = self.constants(layout);
        let calls = functions::around(self.context, self.calls.drain(..).collect());
        let sampled = (layout.samples > 0).then(|| {
            quote!(
                use super::super::functions;
            )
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
        let runtime = if_used(
            &body,
            "runtime",
            quote!(
                use romc_runtime::internal as runtime;
            ),
        );
        let ranges = (0..self.context.identifiers.fields.len()).map(|field| {
            let name = self.modes_of(field);
            let about =
                doc(format!("The place of `{}` in x̂.", self.context.identifiers.fields[field]));
            let range = self.context.model.space.range(field);
            let [start, end] = [range.start, range.end].map(integer);
            let constant = quote!(#about const #name: core::ops::Range<usize> = #start..#end;);
            if_used(&body, &name.to_string(), constant)
        });
        let modules = equations.iter().map(|rows| &rows.module);
        let basis = if_used(&update, "basis", quote!(let basis = self.basis();));
        let inputs = integer(width);
        quote! {
            #![doc = " The residual M d − β f(x̂, u) − γ g(x̂, u) and its Jacobian, in one pass over the tables."]
            #runtime
            use romc_runtime::internal::{Aligned, Exactly, Linearisation, Operators, Panel, Point, Simd, Sizes, Stage};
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

    /// What the solver is told of the operator.
    fn constants(&mut self, layout: &Layout) -> TokenStream {
        let operator = layout.operator;
        let least_squares = operator.linear_system().least_squares;
        let unit_mass = operator.unit_mass;
        let massless = operator.masses.contains(&0.0);
        let consistency = self.context.model.consistency;
        let consistent_start = consistency.at_start;
        let restarts = consistency.after_jumps.then(|| {
            quote!(
                const RESTARTS_AFTER_JUMPS: bool = true;
            )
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
        let local = self.context.model.space.local.as_ref().map(|local| {
            let least = if self.context.target.precision == Precision::F32 { 1e-6 } else { 0.0 };
            let tolerance = self.source.number(local.tolerance().max(least));
            quote! {
                const TOLERANCE: #real = #tolerance;
                const FLOOR_SQUARED: f32 = romc_runtime::internal::LOCAL_FLOOR_SQUARED;
            }
        });
        let jumps = self.context.has_switches().then(|| {
            quote!(
                const JUMPS: bool = true;
            )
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
            #local
            #jumps
        }
    }

    /// The constant that holds a field's range of modes.
    fn modes_of(&self, field: usize) -> Ident {
        format_ident!("{}_MODES", self.context.identifiers.fields[field].to_string().to_uppercase())
    }

    /// A segment's panels, in the basis that is in use.
    fn panels(&self, module: &Ident, name: &Ident) -> TokenStream {
        let basis = self.context.is_local().then(|| quote!([basis]));
        quote!(#module::#name.0 #basis)
    }

    /// Adds the function for a panel of any height, and its calls.
    fn equation(&mut self, rows: &FieldRows) {
        let FieldRows { field, module, .. } = rows;
        let function = format_ident!("add_rows_of_{field}");
        let terms = self.terms(rows);
        let has_sums = rows.sums().next().is_some();
        let sums = has_sums.then(|| quote!(sums: &#module::Sums<HEIGHT>,));
        let real = self.source.real();
        let (known, kind) = match &self.layout.route {
            Route::Direct { sources } => {
                let count = integer(sources.len());
                ("sources", quote!([#real; #count]))
            }
            _ => ("inputs", quote!(Inputs)),
        };
        let [tables, parameter] = ["terms", known].map(|name| binding(&terms, name));
        let known = format_ident!("{known}");
        let setup = if_used(&terms, "setup", quote!(let setup = &self.setup;));
        let beta = if_used(&terms, "beta", quote!(let beta = panel.weights().beta;));
        let gamma = if_used(&terms, "gamma", quote!(let gamma = panel.weights().gamma;));
        let mutable = if_used(&terms, "panel", quote!(mut));
        let about =
            doc(format!("Adds a panel of the rows that come from the equation of `{field}`."));
        self.functions.push(quote! {
            #about
            #[inline(always)]
            fn #function<S: Simd, const HEIGHT: usize, const JACOBIAN: bool>(
                &self,
                #mutable panel: Panel<S, Self, HEIGHT, JACOBIAN>,
                #tables: &#module::Terms<HEIGHT>,
                #sums
                #parameter: &#kind,
            ) {
                #setup #beta #gamma
                #terms
                panel.finish();
            }
        });

        for (number, (segment, panels)) in rows.segments.iter().enumerate() {
            let [height, first] = [segment.height, segment.first].map(integer);
            let sums = has_sums.then(|| self.sums(rows, number));
            let panels = self.panels(module, panels);
            let call = |index: TokenStream, row: TokenStream| {
                let sums = sums.iter();
                quote! {
                    let panel = Panel::<S, Self, #height, JACOBIAN>::new(simd, at, out, #row);
                    self.#function(panel, &#panels[#index], #(&self.#sums.0[#index],)* #known);
                }
            };
            let count = integer(segment.count);
            let offset = (segment.first > 0).then(|| quote!(#first +));
            self.calls.push(if segment.count == 1 {
                call(quote!(0), quote!(#first))
            } else {
                let call = call(quote!(index), quote!(#offset #height * index));
                quote!(for index in 0..#count { #call })
            });
        }
    }

    /// Adds the member that holds the sums of one of the `rows`' segments, and returns its name.
    fn sums(&mut self, rows: &FieldRows, segment: usize) -> Ident {
        let FieldRows { field, module, .. } = rows;
        let (segment, panels) = &rows.segments[segment];
        let name = self.namer.take(&format!("{field}_{}", panels.to_string().to_lowercase()));
        let panels = self.panels(module, panels);
        let [height, count] = [segment.height, segment.count].map(integer);
        let zeros = rows.sums().map(|(named, sum)| {
            let columns = integer(named.group.columns());
            quote!(#sum: [[0.0; #height]; #columns])
        });
        let folds = rows.sums().map(|(named, sum)| {
            let parts =
                named.group.parts.iter().zip(&named.parts).map(|(Part { theta, .. }, part)| {
                    let theta = self.context.expression(&mut self.source, theta);
                    quote!((#theta, &terms.#part))
                });
            quote!(runtime::fold(&mut sums.#sum, &[#(#parts),*]);)
        });
        let member = Member {
            declaration: quote!(#name: Aligned<[#module::Sums<#height>; #count]>),
            empty: quote!(#name: Aligned([const { #module::Sums { #(#zeros),* } }; #count])),
            update: quote! {
                for (sums, terms) in self.#name.0.iter_mut().zip(&#panels) { #(#folds)* }
            },
        };
        self.members.push(member);
        name
    }

    /// The code that adds each group to `panel`. All that is linear in one field takes one call.
    fn terms(&mut self, rows: &FieldRows) -> TokenStream {
        let groups: Vec<(&Group, Operands)> =
            rows.groups.iter().map(|named| (named.group, self.operands(named))).collect();
        let mut code = TokenStream::new();
        for field in 0..self.context.identifiers.fields.len() {
            let linear = groups.iter().filter(|(group, _)| group.factors == [field]);
            let (masses, rates): (Vec<_>, Vec<_>) =
                linear.partition(|(group, _)| group.role == Role::Mass);
            let mass = match masses.first() {
                Some((_, Operands { table, .. })) => quote!(Some(&#table)),
                None if rates.is_empty() => continue,
                None => quote!(None),
            };
            let rates =
                rates.iter().map(|(_, Operands { weight, table })| quote!((#weight, &#table)));
            let modes = self.modes_of(field);
            code.extend(quote!(panel.linear(#modes.start, #mass, [#(#rates),*]);));
        }
        let others = groups.iter().filter(|(group, _)| group.factors.len() != 1);
        code.extend(others.map(|(group, operands)| self.fibres(group, operands)));
        code
    }

    fn operands(&mut self, named: &NamedGroup) -> Operands {
        let NamedGroup { group, parts, sum } = named;
        let source = match &self.layout.route {
            Route::Direct { sources } if group.factors.is_empty() => {
                sources.iter().position(|own| *own == (group.role, &group.signal)).map(integer)
            }
            _ => None,
        };
        let mut weight = match &source {
            Some(source) => quote!(-sources[#source]),
            None if group.role == Role::Algebraic => quote!(-gamma),
            None => quote!(-beta),
        };
        let Part { theta, .. } = &group.parts[0];
        if sum.is_none() && !theta.is_one() {
            let theta = self.theta(theta);
            weight.extend(quote!(* #theta));
        }
        if source.is_none() && !group.signal.is_one() {
            let signal = self.signals.factor(self.context, &mut self.source, &group.signal);
            weight.extend(quote!(* #signal));
        }
        let only = &parts[0];
        Operands {
            weight,
            table: sum.as_ref().map_or(quote!(terms.#only), |sum| quote!(sums.#sum)),
        }
    }

    /// A plain parameter, or else a member that is computed when the parameters are set.
    fn theta(&mut self, theta: &Expr) -> TokenStream {
        let code = self.context.expression(&mut self.source, theta);
        if let Node::Symbol(_) = theta.node() {
            return code;
        }
        if let Some((_, name)) = self.thetas.iter().find(|(known, _)| known == theta) {
            return quote!(self.#name);
        }
        let text =
            self.context.model.space.basis.extended_names(&self.context.problem.names).show(theta);
        let name = self.namer.take(&in_words(&text));
        let about = doc(format!("`{text}`."));
        let real = self.source.real();
        self.members.push(Member {
            declaration: quote!(#about #name: #real),
            empty: quote!(#name: 0.0),
            update: quote!(self.#name = #code;),
        });
        self.thetas.push((theta.clone(), name.clone()));
        quote!(self.#name)
    }

    /// The code that adds a group whose degree is not 1.
    fn fibres(&self, group: &Group, Operands { weight, table }: &Operands) -> TokenStream {
        let Some((last, leading)) = group.factors.split_last() else {
            return quote!(panel.constant(#weight, &#table[0]););
        };
        if !self.unrolled {
            let leading = leading.iter().map(|field| self.modes_of(*field));
            let last = self.modes_of(*last);
            return quote!(panel.fibres(#weight, [#(#leading),*], #last, &#table););
        }

        let last = &self.context.model.space.range(*last);
        let first_mode = |prefix: &[usize]| last.start.max(prefix[prefix.len() - 1]);
        let prefixes = monomials(&self.context.model.ranges(leading));
        let neighbours = prefixes.chunk_by(|a, b| a[..a.len() - 1] == b[..b.len() - 1]);
        let mut column = 0;
        let calls = neighbours.flat_map(|neighbours| neighbours.chunks(2)).map(|fibres| {
            let start = integer(column);
            column += fibres.iter().map(|prefix| last.end - first_mode(prefix)).sum::<usize>();
            let end = integer(column);
            let prefix = fibres[0].iter().copied().map(integer);
            let first = integer(first_mode(&fibres[0]));
            let method = if fibres.len() == 2 { quote!(fibre_pair) } else { quote!(fibre) };
            quote!(panel.#method(weight, [#(#prefix),*], #first, &table[#start..#end]);)
        });
        quote! {
            let weight = #weight;
            let table = &#table;
            #(#calls)*
        }
    }
}
