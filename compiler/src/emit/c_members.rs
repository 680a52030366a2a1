//! The members of the header's structs, whose names may also be those of macros.
//!
//! A program that does not include `math.h` can call a member `M_PI`, and Rust and Python always
//! can. So such a name stays, and gets a second spelling that no macro hides.

use std::collections::BTreeSet;

use super::Context;
use super::records::Member;

const STANDARD_MACROS: &str = include_str!("support/c/macros.txt");

/// Whether a standard header or the model's own defines a macro of this name.
fn is_macro(context: &Context, name: &str) -> bool {
    let lines = STANDARD_MACROS.lines().filter(|line| !line.starts_with('#'));
    name.starts_with(&format!("{}_", context.name.to_uppercase()))
        || lines.flat_map(str::split_whitespace).any(|word| word == name)
}

/// The struct whose name ends in `kind`, and whose members are of the type `element`.
pub fn record(context: &Context, kind: &str, element: &str, members: &[Member]) -> String {
    let model = &context.name;
    let mut declarations = String::new();
    for Member { name, rows } in members {
        let shape = if *rows == 1 { String::new() } else { format!("[{rows}]") };
        // No other member has the second spelling, since only a keyword's ends in an underscore.
        declarations += &if is_macro(context, &name.to_string()) {
            let both = format!("{element} {name}{shape}, {name}_{shape};");
            format!("    {model}_ANONYMOUS_ union {{ {both} }};\n")
        } else {
            format!("    {element} {name}{shape};\n")
        };
    }
    // C has no empty structs.
    if members.is_empty() {
        declarations = format!("    {element} unused;\n");
    }
    format!("typedef struct {model}_{kind} {{\n{declarations}}} {model}_{kind};\n")
}

/// The `records`, between lines that put aside any macro with the name of a member.
pub fn shield(context: &Context, records: &str) -> String {
    let model = &context.name;
    let identifiers = &context.identifiers;
    let members = identifiers.parameters.iter().chain(&identifiers.inputs);
    let mut names: BTreeSet<String> =
        members.chain(&identifiers.outputs).map(ToString::to_string).collect();
    // The preprocessor's own word cannot be a macro.
    names.remove("defined");

    let mut before = String::new();
    let mut after = String::new();
    for name in names {
        before += &format!("#pragma push_macro(\"{name}\")\n#undef {name}\n");
        after += &format!("#pragma pop_macro(\"{name}\")\n");
    }
    format!(
        "/* A macro with the name of a member is put aside here. Where a standard header has such a
 * macro, the member can also be spelled with an underscore at its end. */
#if defined(__GNUC__) || defined(_MSC_VER)
{before}#endif
#ifdef __GNUC__
#define {model}_ANONYMOUS_ __extension__
#else
#define {model}_ANONYMOUS_
#endif

{records}
#undef {model}_ANONYMOUS_
#if defined(__GNUC__) || defined(_MSC_VER)
{after}#endif
"
    )
}
