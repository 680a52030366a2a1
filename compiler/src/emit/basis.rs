//! `basis.rs` and its data: the only part of a crate whose size depends on N.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;

use super::Context;
use super::expression::{binding, if_used};
use super::file::{Content, File, Text, Tolerance};
use super::source::{RustFile, doc, integer};
use crate::assemble::{OutputEntry, System};
use crate::error::Result;
use crate::expr::Expr;
use crate::problem::Patch;
use crate::projection::Precision;

/// The name of the file that holds a field's basis.
fn file(context: &Context, field: usize) -> String {
    format!("basis_{}.bin", context.identifiers.fields[field])
}

/// The name of the static that holds a field's basis.
fn constant(context: &Context, field: usize) -> Ident {
    format_ident!("BASIS_{}", context.identifiers.fields[field].to_string().to_uppercase())
}

/// Each field's rows, as the runtime's `StoredBasis` reads them.
pub fn data(context: &Context) -> Vec<File> {
    let basis = &context.model.space.basis;
    let files = basis.fields.iter().enumerate().map(|(k, field)| {
        let values = field.rows.clone().enumerate().flat_map(|(i, row)| {
            // Without a weight, the modes are their own dual, and are stored once.
            let dual_columns = if field.is_weighted() { field.dual().ncols() } else { 0 };
            let dual = field.dual().row(i).iter().take(dual_columns);
            let offset = basis.offset.iter().map(move |part| &part.vector[row]);
            field.modes.row(i).iter().chain(dual).chain(offset)
        });
        binary(context, &file(context, k), values.copied())
    });
    files.collect()
}

/// A file of little-endian numbers among the sources.
pub fn binary(context: &Context, name: &str, values: impl Iterator<Item = f64>) -> File {
    let precision = context.target.precision;
    let mut bytes = Vec::new();
    let mut largest: f64 = 0.0;
    for value in values {
        largest = largest.max(value.abs());
        match precision {
            Precision::F64 => bytes.extend(value.to_le_bytes()),
            Precision::F32 => bytes.extend((value as f32).to_le_bytes()),
        }
    }
    let tolerance = Tolerance::of_table(context.noise, largest);
    File { path: format!("src/{name}"), content: Content::Binary { bytes, precision, tolerance } }
}

/// The text of `basis.rs`, with the functions that project and reconstruct.
pub fn basis(context: &Context) -> Result<Text> {
    let mut source = context.source();
    let real = source.real();
    let basis = &context.model.space.basis;
    let system = &context.assembly.polynomial;
    let size = context.fine_size();
    let mut constants = TokenStream::new();
    let mut project = TokenStream::new();
    let mut reconstruct = TokenStream::new();
    for (k, (field, block)) in basis.fields.iter().zip(&system.blocks).enumerate() {
        let name = constant(context, k);
        let file = file(context, k);
        let weighted = field.is_weighted();
        let first = integer(field.range.start);
        let last = integer(field.range.end);
        let start = integer(field.rows.start);
        let end = integer(field.rows.end);
        let about = doc(format!("The modes of `{}`.", context.identifiers.fields[k]));
        constants.extend(quote! {
            #about
            static #name: StoredBasis = StoredBasis {
                bytes: include_bytes!(#file), modes: #first..#last, weighted: #weighted
            };
        });
        let value = match &block.definition {
            Some(definition) => pointwise(context, &mut source, k, definition),
            None if field.rows.start == 0 => quote!(|point| entry(full, point)),
            None => quote!(|point| entry(full, #start + point)),
        };
        project.extend(quote!(#name.project(&mut state, &offset, #value);));
        if block.definition.is_none() {
            reconstruct.extend(quote!(#name.reconstruct(state, &offset, &mut full[#start..#end]);));
        }
    }

    let initial = lift_initial_state(context, &mut source);
    let weights: Vec<_> =
        basis.offset.iter().map(|part| context.expression(&mut source, &part.weight)).collect();
    let count = integer(weights.len());
    let weights = quote!([#(#weights),*]);
    let setup = binding(&weights, "setup");
    let prescribe = prescribe(context, &mut source);
    let all = quote!(#project #initial #prescribe);
    let runtime = if_used(&all, "runtime", quote! { use romc_runtime::internal as runtime; });
    let mut position = TokenStream::new();
    for (k, block) in system.blocks.iter().enumerate() {
        let name = position_name(system, k);
        if let Some(patch) = block.domain.patch()
            && first_on_domain(system, k) == k
        {
            let function = grid_positions(&name, patch, &mut source);
            position.extend(if_used(&all, &name.to_string(), function));
        }
    }
    let import = context.is_local().then(|| {
        quote! { use super::local::{self, FINE_MODES}; }
    });
    let located = if context.is_local() { quote!(local::locate(&state)) } else { quote!(state) };
    let unfold = context.is_local().then(|| quote!(let state = &local::unfold(state);));
    source.finish(quote! {
        #![doc = " The basis. It is linked only into a program that projects or reconstructs."]
        #runtime
        use romc_runtime::internal::StoredBasis;
        use super::setup::Setup;
        #import
        use super::{FULL_SIZE, MODES};

        #constants

        /// The weights of the offset's vectors.
        fn offset(#setup: &Setup) -> [#real; #count] {
            #weights
        }

        /// An index here would leave a panic that the linker cannot rule out.
        fn entry(full: &[#real; FULL_SIZE], index: usize) -> #real {
            full.get(index).copied().unwrap_or(0.0)
        }

        /// Φᵀ(x − offset), with any auxiliary fields computed from the original ones.
        pub fn project(setup: &Setup, full: &[#real; FULL_SIZE]) -> [#real; MODES] {
            let mut state = [0.0; #size];
            let offset = offset(setup);
            #project
            #located
        }

        /// offset + Φ x̂.
        pub fn reconstruct(setup: &Setup, state: &[#real; MODES], full: &mut [#real; FULL_SIZE]) {
            #unfold
            let offset = offset(setup);
            #reconstruct
        }

        #prescribe
        #initial
        #position
    })
}

/// The function that projects the initial states that do not split into parts, if there are any.
fn lift_initial_state(context: &Context, source: &mut RustFile) -> Option<TokenStream> {
    let real = source.real();
    let size = context.fine_size();
    let mut initial = TokenStream::new();
    for (field, expr) in &context.assembly.polynomial.initial.unsplit {
        let name = constant(context, *field);
        let value = pointwise(context, source, *field, expr);
        initial.extend(quote!(#name.project(state, &offset(setup), #value);));
    }
    if initial.is_empty() {
        return None;
    }
    Some(quote! {
        /// Projects the initial states of the auxiliary fields that do not split into parts.
        pub fn lift_initial_state(setup: &Setup, state: &mut [#real; #size]) {
            #initial
        }
    })
}

/// The function that adds the part of the state that follows the inputs at once, such as what
/// `Dirichlet` conditions give to the nodes on the boundary.
fn prescribe(context: &Context, source: &mut RustFile) -> Option<TokenStream> {
    let real = source.real();
    let terms = context.assembly.outputs.prescribed.iter().map(|term| {
        let weight =
            context.expression(source, &term.coefficient.theta.times(&term.coefficient.signal));
        let (copied, given): (Vec<&OutputEntry>, Vec<_>) =
            term.entries.iter().partition(|entry| entry.unknown.is_some());
        let mut code = TokenStream::new();
        if !given.is_empty() {
            let nodes = given.iter().map(|entry| integer(entry.row));
            let values = source.array(&[given.len()], given.iter().map(|entry| entry.value));
            code.extend(quote!(add(full, #weight, &[#(#nodes),*], &#values);));
        }
        if !copied.is_empty() {
            let nodes = copied.iter().map(|entry| integer(entry.row));
            let sources =
                copied.iter().flat_map(|entry| entry.unknown).map(|k| integer(k as usize));
            let values = source.array(&[copied.len()], copied.iter().map(|entry| entry.value));
            code.extend(quote! {
                copy(full, #weight, &[#(#nodes),*], &[#(#sources),*], &#values);
            });
        }
        code
    });
    let terms: TokenStream = terms.collect();
    let setup = binding(&terms, "setup");
    let inputs = binding(&terms, "inputs");
    let add = quote! {
        let add = |full: &mut [#real], weight: #real, nodes: &[usize], values: &[#real]| {
            for (node, value) in nodes.iter().zip(values) {
                if let Some(entry) = full.get_mut(*node) {
                    *entry += weight * value;
                }
            }
        };
    };
    let copy = quote! {
        let copy = |full: &mut [#real], weight: #real, nodes: &[usize], from: &[usize], values: &[#real]| {
            for ((node, from), value) in nodes.iter().zip(from).zip(values) {
                if let Ok([entry, from]) = full.get_disjoint_mut([*node, *from]) {
                    *entry += weight * value * *from;
                }
            }
        };
    };
    let add = if_used(&terms, "add", add);
    let copy = if_used(&terms, "copy", copy);
    (!terms.is_empty()).then(|| {
        quote! {
            /// Adds what the basis leaves out, such as the values of the boundary's nodes.
            pub fn prescribe(
                #setup: &Setup, #inputs: &super::Inputs, full: &mut [#real; FULL_SIZE]
            ) {
                #add
                #copy
                #terms
            }
        }
    })
}

/// A closure from the number of a point of a `block` to the value of an expression there. The
/// expression holds only fields on that block's domain.
fn pointwise(context: &Context, source: &mut RustFile, block: usize, expr: &Expr) -> TokenStream {
    let system = &context.assembly.polynomial;
    let code = context.expression(source, expr);
    let starts = system.original_blocks().iter().map(|block| integer(block.range.start));
    let field = quote!(let field = |k: usize| entry(full, [#(#starts),*][k] + point););
    let field = if_used(&code, "field", field);
    let locate = position_name(system, block);
    let position = if_used(&code, "position", quote!(let position = #locate(point);));
    let point = binding(&quote!(#field #position), "point");
    quote!(|#point| { #field #position #code })
}

/// The first block that has the same domain as this one.
fn first_on_domain(system: &System, block: usize) -> usize {
    let domain = &system.blocks[block].domain;
    system.blocks.iter().position(|other| other.domain == *domain).unwrap_or(block)
}

/// The name of the function that gives the coordinates of a block's points.
fn position_name(system: &System, block: usize) -> Ident {
    format_ident!("position_{}", first_on_domain(system, block))
}

/// The function `name`, which gives the coordinates of a grid's point from its number.
fn grid_positions(name: &Ident, patch: Patch, source: &mut RustFile) -> TokenStream {
    let axes = &patch.grid.axes;
    let real = source.real();
    let coordinates = (0..axes.len()).map(|k| {
        if patch.axes().all(|axis| axis != k) {
            return quote!(0.0);
        }
        let axis = patch.axis(k);
        let points = integer(axis.points);
        let stride = (k + 1..axes.len()).map(|later| patch.count(later)).product::<usize>();
        let index = if stride > 1 {
            let stride = integer(stride);
            quote!(point / #stride % #points)
        } else {
            quote!(point % #points)
        };
        if let Some(cells) = &axis.cells
            && !cells.even
        {
            let nodes = source.array(&[cells.nodes.len()], cells.nodes.iter().copied());
            return quote!(#nodes[#index]);
        }
        let first = source.number(axis.coordinate(0));
        let spacing = source.number(axis.spacing());
        quote!(#first + #spacing * (#index) as #real)
    });
    let coordinates = coordinates.collect::<Vec<_>>();
    let count = integer(axes.len());
    quote! {
        /// The coordinates of a point of the grid.
        fn #name(point: usize) -> [#real; #count] {
            [#(#coordinates),*]
        }
    }
}
