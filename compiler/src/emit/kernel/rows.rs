//! The functions of a kernel that add each equation's rows, and the members that they read.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;

use crate::emit::Context;
use crate::emit::expression::{binding, if_used};
use crate::emit::layout::{Layout, RouteKind};
use crate::emit::names::Namer;
use crate::emit::signals::Signals;
use crate::emit::source::{RustFile, doc, integer};
use crate::emit::tables::{FieldRows, NamedGroup, in_words};
use crate::expr::{Expr, Node};
use crate::reduce::{Group, Part, Role, monomials};

/// Up to this many fibres in a kernel, each is a line of its own. Beyond that, unrolling triples the
/// build time and gains no speed.
const UNROLLED_FIBRES: usize = 16;

/// A field of the kernel's struct.
pub(super) struct Member {
    pub declaration: TokenStream,
    /// The member's name, with its value before any parameters are set.
    pub empty: TokenStream,
    /// The code that sets the member from the parameters.
    pub update: TokenStream,
}

/// The code for the scalar weight and for the table of one group.
struct Operands {
    weight: TokenStream,
    table: TokenStream,
}

/// Gathers the members and functions of a kernel, one equation at a time.
pub(super) struct Emitter<'a> {
    pub context: &'a Context<'a>,
    layout: &'a Layout<'a>,
    pub signals: &'a Signals<'a>,
    pub source: RustFile,
    /// Whether each fibre gets a line of its own, and not a turn of a loop.
    unrolled: bool,
    namer: Namer,
    pub members: Vec<Member>,
    /// Each θ that has a member.
    thetas: Vec<(Expr, Ident)>,
    /// The function for each equation.
    pub functions: Vec<TokenStream>,
    /// The body of `evaluate`.
    pub calls: Vec<TokenStream>,
}

impl<'a> Emitter<'a> {
    pub fn new(context: &'a Context<'a>, layout: &'a Layout<'a>, signals: &'a Signals<'a>) -> Self {
        let groups = layout.segments.iter().flat_map(|segment| segment.groups);
        let prefixes = groups.filter_map(|group| Some(group.factors.split_last()?.1));
        let fibres: usize =
            prefixes.map(|prefix| monomials(&context.model.ranges(prefix)).len()).sum();
        let mut emitter = Self {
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
        // Every kernel keeps these names for members of its own.
        emitter.namer.take("setup");
        emitter.namer.take("basis");
        emitter
    }

    /// The constant that holds a field's range of modes.
    pub fn modes_of(&self, field: usize) -> Ident {
        format_ident!("{}_MODES", self.context.identifiers.fields[field].to_string().to_uppercase())
    }

    /// A segment's panels, in the basis that is in use.
    fn panels(&self, module: &Ident, name: &Ident) -> TokenStream {
        let basis = self.context.is_local().then(|| quote!([basis]));
        quote!(#module::#name.0 #basis)
    }

    /// Adds the function that evaluates a panel of one equation, and the calls for all its panels.
    pub fn equation(&mut self, rows: &FieldRows) {
        let FieldRows { field, module, .. } = rows;
        let function = format_ident!("add_rows_of_{field}");
        let terms = self.terms(rows);
        let has_sums = rows.sums().next().is_some();
        let sums = has_sums.then(|| quote!(sums: &#module::Sums<HEIGHT>,));
        let real = self.source.real();
        let (known, kind) = match &self.layout.route {
            RouteKind::Direct { sources } => {
                let count = integer(sources.len());
                ("sources", quote!([#real; #count]))
            }
            _ => ("inputs", quote!(Inputs)),
        };
        let tables = binding(&terms, "terms");
        let parameter = binding(&terms, known);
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
            let height = integer(segment.height);
            let first = integer(segment.first);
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
        let height = integer(segment.height);
        let count = integer(segment.count);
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
        for (group, operands) in &groups {
            if group.factors.len() != 1 {
                code.extend(self.fibres(group, operands));
            }
        }
        code
    }

    /// The weight of a group, which is its stage's weight times θ times its signal, and its table.
    fn operands(&mut self, named: &NamedGroup) -> Operands {
        let NamedGroup { group, parts, sum } = named;
        let source = match &self.layout.route {
            RouteKind::Direct { sources } if group.factors.is_empty() => sources
                .iter()
                .position(|source| *source == (group.role, &group.signal))
                .map(integer),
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

    /// The code for a θ: a plain parameter, or a member that is computed when parameters are set.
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
        let mut calls = Vec::new();
        for fibres in neighbours.flat_map(|neighbours| neighbours.chunks(2)) {
            let start = integer(column);
            column += fibres.iter().map(|prefix| last.end - first_mode(prefix)).sum::<usize>();
            let end = integer(column);
            let prefix = fibres[0].iter().copied().map(integer);
            let first = integer(first_mode(&fibres[0]));
            let method = if fibres.len() == 2 { quote!(fibre_pair) } else { quote!(fibre) };
            calls
                .push(quote!(panel.#method(weight, [#(#prefix),*], #first, &table[#start..#end]);));
        }
        quote! {
            let weight = #weight;
            let table = &#table;
            #(#calls)*
        }
    }
}
