//! The C interface: a header, and a crate of its own in `c/`.
//!
//! A static or shared library needs a panic handler, which the `no_std` model must leave to its
//! user. So the libraries cannot be further targets of the model's crate.

use quote::quote;
use syn::Ident;

use super::api::type_name;
use super::derivatives::tracked;
use super::file::{File, Text};
use super::manifest::wrapper_manifest;
use super::records::array_types;
use super::source::{HEADER, integer};
use super::{Context, Footprint};
use crate::error::Result;
use crate::reduce::{Precision, Projection};

/// Room for the seal, and for aligning the model inside the caller's storage.
fn storage_bytes(footprint: &Footprint) -> usize {
    footprint.ram_bytes + 128
}

/// The covariance's root, the tuning and what the gate remembers, with the same room.
fn filter_bytes(context: &Context) -> usize {
    let identifiers = &context.identifiers;
    let outputs = context.assembly.outputs.rows();
    let tuning = 2 * outputs + 5 * identifiers.parameters.len() + identifiers.inputs.len();
    let sensors = 9 * outputs;
    (tracked(context).pow(2) + tuning + sensors) * context.target.precision.bytes() + 128
}

pub fn files(context: &Context, footprints: &[(Projection, Footprint)]) -> Result<Vec<File>> {
    let name = &context.name;
    Ok(vec![
        File::text(format!("c/{name}.h"), header(context, footprints)),
        File::text("c/Cargo.toml", manifest(name)),
        File::text("c/src/lib.rs", library(context, footprints)?),
        File::text("c/src/model.rs", include_str!("support/c/model.rs")),
        File::text("c/src/control.rs", include_str!("support/c/control.rs")),
        File::text("c/src/tuning.rs", include_str!("support/flat_tuning.rs")),
    ])
}

pub fn readme(name: &str) -> String {
    format!(
        "
## From C

```sh
cargo build --release --manifest-path c/Cargo.toml
cc main.c -Ic c/target/release/lib{name}.a -lpthread -ldl -lm
```

`c/{name}.h` describes the interface. The shared library is beside the static one.
"
    )
}

fn manifest(name: &str) -> String {
    let profiles = r#"
# Separate units let the linker take one panic handler when it links several models.
[profile.release]
codegen-units = 16
panic = "abort"

[profile.dev]
panic = "abort"
"#;
    wrapper_manifest(name, "c", name, r#"["staticlib", "cdylib"]"#, "") + profiles
}

fn library(context: &Context, footprints: &[(Projection, Footprint)]) -> Result<Text> {
    let types = array_types(context);
    let filter = integer(filter_bytes(context));
    let models = footprints.iter().map(|(projection, footprint)| {
        let model = type_name(*projection);
        let prefix = format!("{}_{}", context.name, projection.key());
        let bytes = integer(storage_bytes(footprint));
        quote!(model!(rom::#model, #prefix, #bytes); control!(rom::#model, #prefix, #filter);)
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

        /// The header's structs hold numbers only, so each is laid out as an array.
        #types

        #(#models)*

        #[cfg(target_os = "none")]
        mod panic {
            #[panic_handler]
            fn halt(_: &core::panic::PanicInfo) -> ! {
                loop {
                    core::hint::spin_loop();
                }
            }
        }
    })
}

fn header(context: &Context, footprints: &[(Projection, Footprint)]) -> String {
    let name = &context.name;
    let upper = context.name.to_uppercase();
    let identifiers = &context.identifiers;
    let real = if context.target.precision == Precision::F32 { "float" } else { "double" };
    let record = |kind: &str, fields: &[Ident], rows: &dyn Fn(usize) -> usize| {
        let members = fields.iter().enumerate().map(|(k, field)| match rows(k) {
            1 => format!("    {real} {field};\n"),
            rows => format!("    {real} {field}[{rows}];\n"),
        });
        // C has no empty structs.
        let members =
            if fields.is_empty() { format!("    {real} unused;\n") } else { members.collect() };
        format!("typedef struct {name}_{kind} {{\n{members}}} {name}_{kind};\n")
    };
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

typedef {real} {name}_real;

typedef int32_t {name}_status;
enum {{
    {upper}_OK = 0,
    /* The step ran out of its budget, and advanced to its latest iterate. */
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

{parameters}
{inputs}
{outputs}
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
        parameters = record("parameters", &identifiers.parameters, &|_| 1),
        inputs = record("inputs", &identifiers.inputs, &|_| 1),
        outputs =
            record("outputs", &identifiers.outputs, &|k| context.assembly.outputs.shapes[k].rows),
        models = models.collect::<String>(),
    )
}

/// The types for linearising and filtering. A member without numbers is left out, as C demands.
fn control_types(context: &Context, real: &str) -> String {
    let name = &context.name;
    let [modes, known] = [context.state_size(), context.known_levels()];
    let [parameters, inputs] =
        [&context.identifiers.parameters, &context.identifiers.inputs].map(Vec::len);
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
        "/* Matrices by rows. Those by states and by known inputs have one for the present, and one for each
 * earlier level. `carry_over` is the identity, unless the step ends in another local basis. */
typedef struct {name}_derivatives {{
{matrices}}} {name}_derivatives;

/* Any value but zero marks an output as measured, or a parameter as estimated. Each noise, spread and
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
        by_parameter = members(parameters, "parameters", "estimated, parameter_spread, parameter_drift, least, greatest"),
        bytes = filter_bytes(context),
    )
}
