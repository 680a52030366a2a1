//! `tables.rs`: a projection's numbers, each table under the name of its term.
//!
//! The tables of one panel stand together, in the order in which the kernel reads them.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;

use super::Context;
use super::file::Text;
use super::layout::{Layout, Segment};
use super::names::Namer;
use super::source::{RustFile, doc, integer};
use crate::error::Result;
use crate::expr::Expr;
use crate::reduce::{Group, Part, Role};

/// The rows that come from one field's equation, with names for what is emitted of them.
pub struct FieldRows<'a> {
    pub field: &'a Ident,
    /// The module that holds the equation's tables.
    pub module: Ident,
    pub groups: Vec<NamedGroup<'a>>,
    /// Each segment, with the static that holds its panels.
    pub segments: Vec<(&'a Segment<'a>, Ident)>,
}

/// A group of terms, with the names of its tables in generated code.
pub struct NamedGroup<'a> {
    pub group: &'a Group,
    /// The name of each part's table.
    pub parts: Vec<Ident>,
    /// The name of the parts' sum, if there are several. It is formed when the parameters are set.
    pub sum: Option<Ident>,
}

impl FieldRows<'_> {
    /// The groups that have a sum, each with its name.
    pub fn sums(&self) -> impl Iterator<Item = (&NamedGroup<'_>, &Ident)> {
        self.groups.iter().filter_map(|named| Some((named, named.sum.as_ref()?)))
    }
}

/// A term as the problem file would write it, such as `mu*w*w`.
fn term_text(context: &Context, group: &Group, theta: &Expr) -> String {
    let names = context.model.space.basis.extended_names(&context.problem.names);
    let coefficient = theta.times(&group.signal);
    let mut factors = Vec::new();
    if !coefficient.is_one() {
        factors.push(names.show_term(&coefficient));
    }
    factors
        .extend(group.factors.iter().map(|field| context.identifiers.fields[*field].to_string()));
    if factors.is_empty() { "1".into() } else { factors.join("*") }
}

/// An expression's text as the words of a name.
pub fn in_words(text: &str) -> String {
    let words = text.replace("1/", "one_over_").replace('/', "_over_").replace('-', "_minus_");
    words.replace('+', "_plus_").replace('^', "_to_").to_lowercase()
}

/// Names the tables of each field's equation after its terms.
pub fn name_terms<'a>(context: &'a Context, layout: &'a Layout) -> Vec<FieldRows<'a>> {
    let fields = layout.segments.chunk_by(|a, b| a.field == b.field).map(|segments| {
        let field = &context.identifiers.fields[segments[0].field];
        let mut namer = Namer::default();
        let mut name = |group: &Group, theta: &Expr| {
            let text = term_text(context, group, theta);
            let words = if text == "1" { "constant".into() } else { in_words(&text) };
            namer.take(&match group.role {
                Role::Mass => format!("mass_{words}"),
                Role::Algebraic => format!("algebraic_{words}"),
                Role::Rate => words,
            })
        };
        let groups = segments[0].groups.iter().map(|group| NamedGroup {
            group,
            parts: group.parts.iter().map(|Part { theta, .. }| name(group, theta)).collect(),
            sum: (group.parts.len() > 1).then(|| name(group, &Expr::number(1.0))),
        });
        let statics = [format_ident!("PANELS"), format_ident!("LAST_PANEL")];
        FieldRows {
            field,
            module: format_ident!("rows_of_{field}"),
            groups: groups.collect(),
            segments: segments.iter().zip(statics).collect(),
        }
    });
    fields.collect()
}

pub fn tables(context: &Context, equations: &[FieldRows]) -> Result<Text> {
    let mut source = context.source();
    let modules: Vec<_> = equations.iter().map(|rows| module(context, &mut source, rows)).collect();
    source.finish(quote! {
        #![doc = " The reduced operators, cut into panels of `HEIGHT` rows. A table has a column"]
        #![doc = " for each monomial x̂ᵢ·…·x̂ⱼ with i ≤ … ≤ j, in lexical order."]
        #(#modules)*
    })
}

/// The module that holds the tables of one field's equation.
fn module(context: &Context, source: &mut RustFile, rows: &FieldRows) -> TokenStream {
    let real = source.real();
    let shape = |named: &NamedGroup| {
        let columns = integer(named.group.columns());
        quote!([[#real; HEIGHT]; #columns])
    };
    let terms = rows.groups.iter().flat_map(|named| {
        named.parts.iter().zip(&named.group.parts).map(move |(name, Part { theta, .. })| {
            let term = term_text(context, named.group, theta);
            let about = doc(match named.group.role {
                Role::Mass => format!("Multiplies the change of `{term}`."),
                Role::Rate => format!("Multiplies `{term}`."),
                Role::Algebraic => format!("Multiplies `{term}`, in the rows without mass."),
            });
            let shape = shape(named);
            quote!(#about pub #name: #shape)
        })
    });
    let sums = rows.sums().map(|(named, name)| {
        let shape = shape(named);
        quote!(pub #name: #shape)
    });
    let sums: Vec<_> = sums.collect();
    let sums = (!sums.is_empty()).then(|| {
        quote! {
            /// For terms that differ only in θ(μ), the sum of θ(μ) times each table.
            #[derive(Clone, Debug)]
            #[repr(C)]
            pub struct Sums<const HEIGHT: usize> { #(#sums,)* }
        }
    });
    let statics = rows
        .segments
        .iter()
        .map(|(segment, name)| declare_panels(context, source, rows, segment, name));
    let about = doc(format!("The rows that come from the equation of `{}`.", rows.field));
    let module = &rows.module;
    quote! {
        #about
        pub mod #module {
            use romc_runtime::internal::Aligned;

            /// The tables of one panel.
            #[repr(C)]
            pub struct Terms<const HEIGHT: usize> { #(#terms,)* }

            #sums
            #(#statics)*
        }
    }
}

/// The static `name`, which holds a segment's panels in every basis.
fn declare_panels(
    context: &Context,
    source: &mut RustFile,
    rows: &FieldRows,
    segment: &Segment,
    name: &Ident,
) -> TokenStream {
    let height = integer(segment.height);
    let count = integer(segment.count);
    let each = if context.is_local() { ", in each basis" } else { "" };
    let about = doc(format!("Rows {} to {}{each}.", segment.rows.start, segment.rows.end - 1));
    let mut kind = quote!([Terms<#height>; #count]);
    let mut text = Text::default();
    if context.is_local() {
        let bases = integer(context.model.space.bases());
        kind = quote!([#kind; #bases]);
        for basis in 0..context.model.space.bases() {
            text.push(if basis == 0 { "[" } else { ", " });
            write_panels(&mut text, source, rows, segment, basis);
        }
        text.push("]");
    } else {
        write_panels(&mut text, source, rows, segment, 0);
    }
    let panels = source.splice(text);
    quote!(#about pub static #name: Aligned<#kind> = Aligned(#panels);)
}

/// Writes the array of a segment's panels in one basis.
fn write_panels(
    text: &mut Text,
    source: &mut RustFile,
    rows: &FieldRows,
    segment: &Segment,
    basis: usize,
) {
    text.push("[\n");
    for first in segment.rows.clone().step_by(segment.height) {
        text.push("        Terms {\n");
        for named in &rows.groups {
            for (name, part) in named.parts.iter().zip(&named.group.parts) {
                let table = &part.tables[basis];
                let values = table.col_iter().flat_map(|column| {
                    let padded = move |row| if row < segment.rows.end { column[row] } else { 0.0 };
                    (first..first + segment.height).map(padded)
                });
                let shape = [table.ncols(), segment.height];
                text.push(&format!("            {name}: "));
                // A term's last rows can be tiny, but carry the round-off of its first.
                source.write_table(text, &shape, &Vec::from_iter(values), table.norm_max(), 3);
                text.push(",\n");
            }
        }
        text.push("        },\n");
    }
    text.push("    ]");
}
