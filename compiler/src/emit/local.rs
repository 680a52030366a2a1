//! `local.rs` and its data: where each local basis lies, and how a state gets to its neighbours.

use proc_macro2::TokenStream;
use quote::quote;

use super::Context;
use super::basis::binary;
use super::file::{File, Text};
use super::layout::Layout;
use super::source::{RustFile, integer};
use crate::basis::{Borders, Crossing, LocalBases};
use crate::error::Result;
use crate::linalg;
use crate::runtime::internal::NEIGHBOURS;

/// The files of the local bases, or none if the model has one basis.
pub fn files(context: &Context, layout: &Layout) -> Result<Vec<File>> {
    let Some(local) = &context.model.space.local else { return Ok(Vec::new()) };
    let fields = context.model.space.basis.fields.iter().zip(&local.ranges).enumerate();
    let data = fields.map(|(k, (field, range))| {
        let values = local.frames.iter().flat_map(|frame| {
            field.range.clone().flat_map(move |row| {
                range.clone().map(move |mode| frame.modes[(row, mode)]).chain([frame.centre[row]])
            })
        });
        binary(context, &file(context, k), values)
    });
    Ok(data.chain([File::text("src/local.rs", module(context, local, layout)?)]).collect())
}

/// The name of the file that holds a field's part of every local basis.
fn file(context: &Context, field: usize) -> String {
    format!("local_{}.bin", context.identifiers.fields[field])
}

/// The text of `local.rs`.
fn module(context: &Context, local: &LocalBases, layout: &Layout) -> Result<Text> {
    let mut source = context.source();
    let real = source.real();
    let fine = &context.model.space.basis;
    let frames = fine.fields.iter().zip(&local.ranges).enumerate().map(|(k, (field, range))| {
        let file = file(context, k);
        let first = integer(field.range.start);
        let last = integer(field.range.end);
        let start = integer(range.start);
        let end = integer(range.end);
        let scale = source.array(&[], [1.0 / field.typical]);
        quote! {
            StoredFrames {
                bytes: include_bytes!(#file),
                fine: #first..#last,
                modes: #start..#end,
                scale: #scale
            }
        }
    });
    let frames: Vec<_> = frames.collect();
    let borders = borders(&mut source, local, layout);
    let crossings = crossings(&mut source, local, layout);
    let neighbours = local.frames[0].neighbours.len();
    let fine = integer(fine.len());
    let fields = integer(frames.len());
    let modes = integer(layout.modes);
    let padded = integer(layout.padded);
    let neighbours = integer(neighbours);
    source.finish(quote! {
        #![doc = " The local bases. Each is an affine subspace of the fine one in `basis.rs`."]
        use romc_runtime::internal::{self as runtime, Aligned, Exactly, StoredFrames};
        use super::{BASES, MODES};

        /// The size of the fine basis.
        pub const FINE_MODES: usize = #fine;

        /// Where a basis ends.
        pub type Borders = runtime::Borders<#real, Exactly<#modes>>;
        /// How a state gets from one basis into another.
        pub type Crossing = runtime::Crossing<#real, Exactly<#modes>, Exactly<#padded>>;

        /// The modes and the centres, field by field.
        static FRAMES: [StoredFrames<#real>; #fields] = [#(#frames),*];

        /// The state that is nearest to some fine coordinates.
        pub fn locate(fine: &[#real; FINE_MODES]) -> [#real; MODES] {
            runtime::locate(&FRAMES, BASES, fine)
        }

        /// The fine coordinates of a state.
        pub fn unfold(state: &[#real; MODES]) -> [#real; FINE_MODES] {
            runtime::unfold(&FRAMES, basis(state), state)
        }

        /// The basis that a model's own state counts in.
        pub fn basis(state: &[#real; MODES]) -> usize {
            runtime::basis_of(state, BASES).unwrap_or(0).min(BASES - 1)
        }

        /// The borders of each basis.
        pub static BORDERS: [Aligned<Borders>; BASES] = #borders;

        /// For each basis, the crossing of each of its borders.
        pub static CROSSINGS: [[Aligned<Crossing>; #neighbours]; BASES] = #crossings;
    })
}

/// The array of each basis's borders with its neighbours.
fn borders(source: &mut RustFile, local: &LocalBases, layout: &Layout) -> TokenStream {
    let mut text = Text::from("[\n");
    for basis in 0..local.frames.len() {
        let Borders { normals, from_centre } = local.borders(basis);
        let normals = normals.concat();
        let largest = linalg::column(&normals).norm_max();
        text.push("    Aligned(Borders {\n        normals: ");
        source.write_table(&mut text, &[layout.modes, NEIGHBOURS], &normals, largest, 2);
        text.push(",\n        from_centre: ");
        source.write_table(&mut text, &[NEIGHBOURS], &from_centre, 1.0, 2);
        text.push(",\n    }),\n");
    }
    text.push("]");
    source.splice(text)
}

/// The array of the maps from each basis into each of its neighbours.
fn crossings(source: &mut RustFile, local: &LocalBases, layout: &Layout) -> TokenStream {
    let padded = |column: &[f64]| [column, &vec![0.0; layout.padded - layout.modes]].concat();
    let mut text = Text::from("[\n");
    for frame in &local.frames {
        text.push("    [\n");
        for neighbour in &frame.neighbours {
            let Crossing { columns, shift } = frame.crossing(&local.frames[*neighbour]);
            let columns = (0..layout.modes).flat_map(|j| padded(columns.col_as_slice(j)));
            let shape = [layout.modes, layout.padded];
            text.push(&format!("        Aligned(Crossing {{\n            basis: {neighbour},"));
            text.push("\n            columns: ");
            source.write_table(&mut text, &shape, &Vec::from_iter(columns), 1.0, 3);
            text.push(",\n            shift: ");
            let largest = linalg::column(&shift).norm_max();
            source.write_table(&mut text, &shape[1..], &padded(&shift), largest, 3);
            text.push(",\n        }),\n");
        }
        text.push("    ],\n");
    }
    text.push("]");
    source.splice(text)
}
