//! Structs with a member for each parameter, input or output, which convert to and from arrays.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;

use super::Context;
use super::source::{doc, integer};

/// A member that holds one value, or an array of them if it has several `rows`.
pub struct Member<'a> {
    pub name: &'a Ident,
    pub rows: usize,
}

fn scalars(names: &[Ident]) -> Vec<Member<'_>> {
    names.iter().map(|name| Member { name, rows: 1 }).collect()
}

impl Context<'_> {
    pub(super) fn parameters(&self) -> Vec<Member<'_>> {
        scalars(&self.identifiers.parameters)
    }

    pub(super) fn inputs(&self) -> Vec<Member<'_>> {
        scalars(&self.identifiers.inputs)
    }

    pub(super) fn outputs(&self) -> Vec<Member<'_>> {
        let shapes = self.identifiers.outputs.iter().zip(&self.assembly.outputs.shapes);
        shapes.map(|(name, shape)| Member { name, rows: shape.rows }).collect()
    }
}

/// The struct `name`, with members of the type `element`, and its conversions. `attributes` are its
/// comment and what it derives.
pub fn record(
    attributes: TokenStream,
    name: &str,
    element: &Ident,
    members: &[Member],
) -> TokenStream {
    let name = format_ident!("{name}");
    let mut declarations = Vec::new();
    let mut reads = Vec::new();
    let mut writes = Vec::new();
    let mut row = 0;
    for &Member { name, rows } in members {
        let first = integer(row);
        let end = integer(row + rows);
        let len = integer(rows);
        let index = if row == 0 { quote!(k) } else { quote!(#first + k) };
        let about = doc(format!("`{name}` of the problem file."));
        let kind = if rows == 1 { quote!(#element) } else { quote!([#element; #len]) };
        declarations.push(quote!(#about pub #name: #kind));
        if rows == 1 {
            reads.push(quote!(#name: values[#first]));
            writes.push(quote!(values[#first] = named.#name;));
        } else {
            reads.push(quote!(#name: core::array::from_fn(|k| values[#index])));
            writes.push(quote!(values[#first..#end].copy_from_slice(&named.#name);));
        }
        row += rows;
    }
    let count = integer(row);
    let names = members.iter().map(|member| member.name);
    let flatten = if row == members.len() {
        quote!([#(named.#names),*])
    } else {
        quote!(let mut values = [#element::default(); #count]; #(#writes)* values)
    };
    let values = if row == 0 { quote!(_) } else { quote!(values) };
    let named = if row == 0 { quote!(_) } else { quote!(named) };
    quote! {
        #attributes
        pub struct #name {
            #(#declarations,)*
        }

        impl From<[#element; #count]> for #name {
            #[inline]
            fn from(#values: [#element; #count]) -> Self {
                Self { #(#reads,)* }
            }
        }

        impl From<#name> for [#element; #count] {
            #[inline]
            fn from(#named: #name) -> Self {
                #flatten
            }
        }
    }
}

/// The parameters, inputs and outputs as plain arrays, for a crate that wraps the model `rom`.
pub fn array_types(context: &Context) -> TokenStream {
    let identifiers = &context.identifiers;
    let parameters = integer(identifiers.parameters.len());
    let inputs = integer(identifiers.inputs.len());
    let outputs = integer(context.assembly.outputs.rows());
    quote! {
        type Parameters = [rom::Real; #parameters];
        type Inputs = [rom::Real; #inputs];
        type Outputs = [rom::Real; #outputs];
    }
}
