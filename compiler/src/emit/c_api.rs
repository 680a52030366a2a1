//! The C interface: a header, and a crate of its own in `c/`.
//!
//! A static or shared library needs a panic handler, which the `no_std` model must leave to its
//! user. So the libraries cannot be further targets of the model's crate.

use proc_macro2::{Literal, TokenStream};
use quote::quote;

use super::api::type_name;
use super::c_members::{record, shield};
use super::derivatives::tracked;
use super::file::{File, Text};
use super::filter::GATE;
use super::manifest::wrapper_manifest;
use super::records::array_types;
use super::source::{HEADER, integer};
use super::{Context, Footprint, stack};
use crate::error::Result;
use crate::projection::{Precision, Projection};

/// The bytes of a caller's storage that the seal and the alignment may take.
const STORAGE_SLACK: usize = 128;

/// With more bytes of arrays than this, `linearise` and the filter see to their own stack.
const MODEST_ARRAYS: usize = 128 << 10;

/// The bytes that a caller provides for a model, with room for the seal and for aligning it.
fn storage_bytes(footprint: &Footprint) -> usize {
    footprint.ram_bytes + STORAGE_SLACK
}

/// The bytes that a caller provides for a filter: the covariance's root, the tuning and what the
/// gate remembers, with room for the seal and for aligning it.
fn filter_bytes(context: &Context) -> usize {
    let identifiers = &context.identifiers;
    let outputs = context.assembly.outputs.rows();
    let tuning = 2 * outputs + 5 * identifiers.parameters.len() + identifiers.inputs.len();
    let sensors = 9 * outputs;
    (tracked(context).pow(2) + tuning + sensors) * context.target.precision.bytes() + STORAGE_SLACK
}

/// The files in `c/`.
pub fn files(context: &Context, footprints: &[(Projection, Footprint)]) -> Result<Vec<File>> {
    let name = &context.name;
    let arrays = stack::Arrays::new(context, footprints).filter;
    let own_stack = (arrays > MODEST_ARRAYS).then(|| stack::stack_for(arrays));
    let mut files = vec![
        File::text(format!("c/{name}.h"), header(context, footprints)),
        File::text("c/Cargo.toml", manifest(name, own_stack.is_some())),
        File::text("c/archive.sh", include_str!("support/c/archive.sh").replace("@NAME@", name)),
        File::text("c/build.rs", include_str!("support/c/build.rs")),
        File::text("c/halt/Cargo.toml", halt_manifest()),
        File::text("c/halt/src/lib.rs", include_str!("support/c/halt.rs")),
        File::text("c/src/lib.rs", library(context, footprints, own_stack)?),
        File::text("c/src/model.rs", include_str!("support/c/model.rs")),
        File::text("c/src/control.rs", include_str!("support/c/control.rs")),
        File::text("c/src/tuning.rs", include_str!("support/flat_tuning.rs")),
    ];
    if own_stack.is_some() {
        files.push(File::text("c/src/stack.rs", stack::SOURCE));
    }
    Ok(files)
}

/// The lines for CMake and for Make that link the archive for a target, from the `folder` `c`.
pub fn link_lines(name: &str, folder: &str, triple: &str) -> [String; 2] {
    let (archive, flags) = if triple.ends_with("msvc") {
        (format!("{name}.lib"), "ntdll.lib ws2_32.lib userenv.lib")
    } else if triple.contains("windows") {
        (format!("lib{name}.a"), "-Wl,--gc-sections -lntdll -lws2_32 -luserenv")
    } else if triple.contains("apple") {
        (format!("lib{name}.a"), "-Wl,-dead_strip")
    } else if triple.contains("-none") {
        (format!("lib{name}.a"), "-Wl,--gc-sections")
    } else {
        (format!("lib{name}.a"), "-Wl,--gc-sections -lpthread -ldl -lm")
    };
    let archive = format!("{folder}/lib/{triple}/{archive}");
    [
        format!(
            "target_include_directories(app PRIVATE \"{folder}\")\n\
             target_link_libraries(app PRIVATE \"{archive}\" {flags})"
        ),
        format!("CPPFLAGS += -I\"{folder}\"\nLDLIBS += \"{archive}\" {flags}"),
    ]
}

/// The README's section on the C interface, whose libraries are built for some `triples`.
pub fn readme(name: &str, triples: &[String]) -> String {
    let mut text = format!("\n## From C\n\n`c/{name}.h` describes the interface. ");
    if triples.is_empty() {
        return text
            + &format!(
                "The shared library is built beside the static one.

```sh
cargo build --release --manifest-path c/Cargo.toml
cc main.c -Ic c/target/release/lib{name}.a -lpthread -ldl -lm
```

For a microcontroller, give romc a target, as in `--target thumbv7em-none-eabihf`.
"
            );
    }
    text += "Below, `MODEL` is this folder's whole path.\n";
    for triple in triples {
        let [cmake, _] = link_lines(name, "${MODEL}/c", triple);
        let [_, make] = link_lines(name, "$(MODEL)/c", triple);
        text += &format!("\nFor `{triple}`:\n\n```cmake\n{cmake}\n```\n\n```make\n{make}\n```\n");
    }
    text
}

fn manifest(name: &str, has_own_stack: bool) -> String {
    let profiles = r#"
# Separate units let the linker take one panic handler when it links several models.
[profile.release]
codegen-units = 16
panic = "abort"

[profile.dev]
panic = "abort"
"#;
    let mut dependencies = String::from(
        "\n[target.'cfg(target_os = \"none\")'.dependencies]\nromc-halt = { path = \"halt\" }\n",
    );
    if has_own_stack {
        dependencies += "\n[target.'cfg(not(target_os = \"none\"))'.dependencies]\n";
        dependencies += stack::STACKER;
    }
    wrapper_manifest(name, "c", name, r#"["staticlib", "cdylib"]"#, &dependencies) + profiles
}

/// The manifest of the crate that holds the panic handler for a target without a system.
fn halt_manifest() -> String {
    format!(
        r#"# {HEADER}

[package]
name = "romc-halt"
version = "0.1.0"
edition = "2024"
publish = false
"#
    )
}

/// The function that runs `linearise` or a call of a filter, on a stack of these bytes if given.
fn with_room(own_stack: Option<usize>) -> TokenStream {
    let mut module = TokenStream::new();
    let mut body = quote!(work());
    if let Some(bytes) = own_stack.map(integer) {
        module = quote!(
            #[cfg(not(target_os = "none"))]
            mod stack;
        );
        body = quote! {
            #[cfg(not(target_os = "none"))]
            return stack::with_stack(#bytes, work);
            #[cfg(target_os = "none")]
            work()
        };
    }
    quote! {
        #module

        /// Runs a call that keeps matrices on the stack.
        fn with_room(work: impl FnOnce() -> i32) -> i32 {
            #body
        }
    }
}

/// The text of the wrapper's `lib.rs`.
fn library(
    context: &Context,
    footprints: &[(Projection, Footprint)],
    own_stack: Option<usize>,
) -> Result<Text> {
    let with_room = with_room(own_stack);
    let types = array_types(context);
    let filter = integer(filter_bytes(context));
    let gate = Literal::f64_unsuffixed(GATE);
    let models = footprints.iter().map(|(projection, footprint)| {
        let model = type_name(*projection);
        let prefix = format!("{}_{}", context.name, projection.key());
        let bytes = integer(storage_bytes(footprint));
        quote! {
            model!(rom::#model, #prefix, #bytes);
            control!(rom::#model, #prefix, #filter, #gate);
        }
    });
    context.source().finish(quote! {
        #![doc = " The C interface of the model in the folder above."]
        #![cfg_attr(target_os = "none", no_std)]

        #[macro_use]
        mod model;
        #[macro_use]
        mod control;
        mod tuning;

        extern crate rom;
        #[cfg(target_os = "none")]
        extern crate romc_halt;

        /// The header's structs hold numbers only, so each is laid out as an array.
        #types

        #with_room

        #(#models)*
    })
}

/// The text of the C header.
fn header(context: &Context, footprints: &[(Projection, Footprint)]) -> String {
    let name = &context.name;
    let upper = context.name.to_uppercase();
    let real = if context.target.precision == Precision::F32 { "float" } else { "double" };
    let records = [
        record(context, "parameters", real, &context.parameters()),
        record(context, "inputs", real, &context.inputs()),
        record(context, "outputs", real, &context.outputs()),
        record(context, "rejected", &format!("{name}_count_"), &context.outputs()),
    ];
    let models = footprints.iter().map(|(projection, footprint)| {
        include_str!("support/c/model.h")
            .replace("@MODEL@", &format!("{name}_{}", projection.key()))
            .replace("@NAME@", name)
            .replace("@UPPER@", &upper)
            .replace("@BYTES@", &storage_bytes(footprint).to_string())
    });
    format!(
        r#"/* {HEADER}
 *
 * There is no global state: different models may run on different threads at once. */

#ifndef {upper}_H
#define {upper}_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {{
#endif

#define {upper}_MODES {modes}
#define {upper}_FULL_SIZE {full}
#define {upper}_TIME_STEP {step:?}
/* The time levels that a step looks back over, the present one included. */
#define {upper}_KNOWN_LEVELS {known}
/* The standard deviations by which a filter lets a reading miss, unless it is told otherwise. */
#define {upper}_DEFAULT_GATE {GATE:?}

typedef {real} {name}_real;
/* In C++, a member that is called uint32_t would hide the type. */
typedef uint32_t {name}_count_;

typedef int32_t {name}_status;
enum {{
    {upper}_OK = 0,
    /* The step ran out of its budget, or a fixed one ended on a large correction. It has advanced. */
    {upper}_UNCONVERGED = 1,
    {upper}_NULL_POINTER = -1,
    /* The storage was never given to init, or has been moved since. */
    {upper}_NOT_STARTED = -2,
    {upper}_NO_CONVERGENCE = -3,
    {upper}_SINGULAR = -4,
    {upper}_NOT_FINITE = -5,
    /* The tuning marks no output, or holds a number that a filter cannot use. */
    {upper}_INVALID_TUNING = -6,
    /* The model has moved without its filter. */
    {upper}_OUT_OF_STEP = -7
}};

{records}
typedef struct {name}_info {{
    uint32_t iterations;
    uint32_t evaluations;
    uint32_t factorisations;
    {real} residual;
}} {name}_info;

{control}{models}
#ifdef __cplusplus
}}
#endif

#endif
"#,
        known = context.known_levels(),
        control = control_types(context, real),
        modes = context.state_size(),
        full = context.assembly.original.size(),
        step = context.problem.time.step,
        records = shield(context, &records.join("\n")),
        models = models.collect::<String>(),
    )
}

/// The types for linearising and filtering. A member without numbers is left out, as C demands.
fn control_types(context: &Context, real: &str) -> String {
    let name = &context.name;
    let modes = context.state_size();
    let known = context.known_levels();
    let parameters = context.identifiers.parameters.len();
    let inputs = context.identifiers.inputs.len();
    let outputs = context.assembly.outputs.rows();
    let matrices: [(&str, &[usize]); 9] = [
        ("next", &[modes]),
        ("next_by_states", &[known, modes, modes]),
        ("next_by_inputs", &[modes, inputs]),
        ("next_by_known_inputs", &[known, modes, inputs]),
        ("next_by_parameters", &[modes, parameters]),
        ("carry_over", &[modes, modes]),
        ("outputs_by_state", &[outputs, modes]),
        ("outputs_by_inputs", &[outputs, inputs]),
        ("outputs_by_parameters", &[outputs, parameters]),
    ];
    let matrices =
        matrices.iter().filter(|(_, shape)| !shape.contains(&0)).map(|(member, shape)| {
            let shape: String = shape.iter().map(|len| format!("[{len}]")).collect();
            format!("    {real} {member}{shape};\n")
        });
    let members = |count: usize, kind: &str, members: &str| match count {
        0 => String::new(),
        _ => format!("    {name}_{kind} {members};\n"),
    };
    format!(
        "/* Matrices by rows. Those by states and by known inputs have one for the present, \
         and one for each
 * earlier level. `carry_over` is the identity, unless the step ends in another local basis. */
typedef struct {name}_derivatives {{
{matrices}}} {name}_derivatives;

/* Any value but zero marks an output as measured, or a parameter as estimated. Each noise, \
spread and
 * drift in a step is a standard deviation. Those of the state are shares of each mode's range. */
typedef struct {name}_tuning {{
{by_output}{by_parameter}    {real} state_spread, state_drift;
}} {name}_tuning;

/* The readings that an update used, and the sum of their squared misses over their variances. */
typedef struct {name}_innovation {{
    uint32_t readings;
    {real} surprise;
}} {name}_innovation;

/* Storage for one filter, owned by the caller. It must not be moved or copied. */
typedef struct {name}_filter {{
    unsigned char bytes[{bytes}];
}} {name}_filter;
",
        matrices = matrices.collect::<String>(),
        by_output = members(outputs, "outputs", "measured, noise"),
        by_parameter = members(
            parameters,
            "parameters",
            "estimated, parameter_spread, parameter_drift, least, greatest"
        ),
        bytes = filter_bytes(context),
    )
}
