//! The Python package in `python/`: a native module, plain Python around it, and the model's names.

use quote::quote;
use syn::Ident;

use super::api::type_name;
use super::example::signals;
use super::expression::allowances;
use super::file::{File, Text};
use super::manifest::wrapper_manifest;
use super::records::{Member, array_types};
use super::source::{HEADER, RustFile, integer};
use super::{Context, Footprint, stack};
use crate::error::Result;
use crate::expr::short;
use crate::problem::Signal;
use crate::projection::{Precision, Projection};

/// Python's keywords, but for those of Rust or C, which `names` has dealt with.
const KEYWORDS: &str = "False None True assert def del elif except finally from global import is \
    lambda nonlocal pass raise with";

const PYO3: &str = "pyo3 = { version = \"0.30\", features = [\"abi3-py311\"] }\n";

const PROFILE: &str = "
# This inlines the outputs and the test of the training's range into the loop of `simulate`.
[profile.release]
lto = true
";

/// The files in `python/`, and the one that the package needs in the model's crate.
pub fn files(context: &Context, footprints: &[(Projection, Footprint)]) -> Result<Vec<File>> {
    let name = &context.name;
    let names = Names::new(context);
    let in_package = |file: &str| format!("python/{name}/{file}");
    let dependencies = format!("{PYO3}{}", stack::STACKER);
    let library_name = format!("{name}_python");
    let manifest =
        wrapper_manifest(name, "python", &library_name, r#"["cdylib"]"#, &dependencies) + PROFILE;
    let mut files = vec![
        File::text("src/saved.rs", include_str!("support/python/saved.rs")),
        File::text("python/pyproject.toml", project(name)),
        File::text("python/Cargo.toml", manifest),
        File::text(
            "python/src/lib.rs",
            library(context, &stack::Arrays::new(context, footprints))?,
        ),
        File::text("python/src/archive.rs", include_str!("support/python/archive.rs")),
        File::text("python/src/stack.rs", stack::SOURCE),
        File::text("python/src/native.rs", include_str!("support/python/native.rs")),
        File::text("python/src/tuning.rs", include_str!("support/flat_tuning.rs")),
        File::text(in_package("__init__.py"), package(context, &names)),
        File::text(in_package("_sizes.py"), sizes(context, &names)),
        File::text(in_package("_derivatives.py"), include_str!("support/python/_derivatives.py")),
        File::text(in_package("_filter.py"), include_str!("support/python/_filter.py")),
        File::text(in_package("_fit.py"), include_str!("support/python/_fit.py")),
        File::text(in_package("_model.py"), include_str!("support/python/_model.py")),
        File::text(in_package("_saved.py"), include_str!("support/python/_saved.py")),
        File::text(in_package("_tables.py"), include_str!("support/python/_tables.py")),
        File::text(in_package("_native.pyi"), include_str!("support/python/_native.pyi")),
        File::text(in_package("py.typed"), ""),
    ];
    files.extend(super::python_mesh::files(context, &format!("python/{name}")));
    Ok(files)
}

/// The README's section on the Python package.
pub fn readme(context: &Context) -> String {
    let names = Names::new(context);
    let run = &context.problem.test[0];
    let keywords = |names: &[String], values: &[f64]| {
        let pairs =
            names.iter().zip(values).map(|(name, value)| format!("{name}={}", short(*value)));
        pairs.collect::<Vec<_>>().join(", ")
    };
    format!(
        "
## From Python

`pip install ./python` builds the package.

```python
from {name} import {model}

rom = {model}({parameters})
outputs = rom.step({inputs})
table = rom.simulate(inputs)  # a row for each step
```
",
        name = context.name,
        model = type_name(context.model.operators[0].projection),
        parameters = keywords(&names.parameters, &run.parameters),
        inputs = keywords(&names.inputs, &run.inputs(0)),
    )
}

/// The names in Python. Parameters and inputs are keywords of one call, so no two are alike.
struct Names {
    parameters: Vec<String>,
    inputs: Vec<String>,
    outputs: Vec<String>,
}

impl Names {
    fn new(context: &Context) -> Self {
        let identifiers = &context.identifiers;
        let mut parameters = distinct(identifiers.parameters.iter().chain(&identifiers.inputs));
        let inputs = parameters.split_off(identifiers.parameters.len());
        Self { parameters, inputs, outputs: distinct(identifiers.outputs.iter()) }
    }
}

/// The identifiers, with underscores added until none is a keyword or a repeat.
fn distinct<'a>(identifiers: impl Iterator<Item = &'a Ident>) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for mut name in identifiers.map(Ident::to_string) {
        while names.contains(&name) || KEYWORDS.split_whitespace().any(|word| word == name) {
            name.push('_');
        }
        names.push(name);
    }
    names
}

/// The text of `pyproject.toml`.
fn project(name: &str) -> String {
    format!(
        r#"# {HEADER}

[build-system]
requires = ["maturin>=1.9.4,<2"]
build-backend = "maturin"

[project]
name = "{name}"
version = "0.1.0"
description = "A reduced-order model that romc compiled"
requires-python = ">=3.11"
dependencies = ["numpy"]
optional-dependencies = {{ fit = ["scipy"] }}

[tool.maturin]
module-name = "{name}._native"
"#
    )
}

/// The text of the native module's `lib.rs`.
fn library(context: &Context, arrays: &stack::Arrays) -> Result<Text> {
    let mut source = RustFile::new(Precision::F64, 0.0);
    let models = context.model.operators.iter().map(|operator| type_name(operator.projection));
    let types = array_types(context);
    let signals = signals(context, &mut source, quote!(rom::internal), Signal::initial_formula);
    let allowances = allowances();
    let model_stack = integer(stack::stack_for(arrays.model));
    let filter_stack = integer(stack::stack_for(arrays.filter));
    source.finish(quote! {
        #![doc = " The Python module of the model in the folder above."]
        #allowances

        mod archive;
        #[macro_use]
        mod native;
        mod stack;
        mod tuning;

        extern crate rom;

        /// The bytes of stack for a call of the model alone.
        const MODEL_STACK: usize = #model_stack;
        /// The bytes of stack for `linearise`, or for a call of a filter.
        const FILTER_STACK: usize = #filter_stack;

        #types
        #signals

        module!(#(#models)*);
    })
}

/// What each of the `names` becomes, one after the other.
fn each(names: &[String], text: impl Fn(&String) -> String) -> String {
    names.iter().map(text).collect()
}

/// Each output's name, with its first row and its number of rows.
fn rows<'a>(
    context: &'a Context,
    names: &'a Names,
) -> impl Iterator<Item = (&'a String, usize, usize)> {
    let mut end = 0;
    names.outputs.iter().zip(context.outputs()).map(move |(name, Member { rows, .. })| {
        end += rows;
        (name, end - rows, rows)
    })
}

/// The text of `_sizes.py`: its template, with each assignment in turn given the model's value.
fn sizes(context: &Context, names: &Names) -> String {
    // A JSON string is a Python string too.
    let literal = |name: &String| format!("{}, ", serde_json::Value::from(name.as_str()));
    let tuple = |names: &[String]| format!("({})", each(names, literal).trim_end());
    let outputs = rows(context, names)
        .map(|(name, first, rows)| format!("    \"{name}\": slice({first}, {}),\n", first + rows));
    let trained = names.parameters.iter().zip(context.problem.training_box.iter().flatten());
    let trained = trained
        .map(|(name, range)| format!("\"{name}\": ({:?}, {:?})", range.start(), range.end()));
    let values = [
        tuple(&names.parameters),
        format!("{{{}}}", trained.collect::<Vec<_>>().join(", ")),
        tuple(&names.inputs),
        tuple(&context.problem.names.inputs),
        format!("{{\n{}}}", outputs.collect::<String>()),
        context.assembly.outputs.rows().to_string(),
        context.state_size().to_string(),
        context.assembly.original.size().to_string(),
        context.known_levels().to_string(),
        format!("{:?}", context.problem.time.step),
    ];
    let mut values = values.iter();
    let mut text = String::new();
    for line in include_str!("support/python/_sizes.py").lines() {
        if let Some((declared, _)) = line.split_once(" = ")
            && let Some(value) = values.next()
        {
            text += &format!("{declared} = {value}\n");
        } else {
            text += &format!("{line}\n");
        }
    }
    text
}

/// The keyword arguments after `self`.
fn keywords(arguments: String) -> String {
    if arguments.is_empty() { arguments } else { format!(", *{arguments}") }
}

/// The text of `__init__.py`: its template, with the model's names filled in.
fn package(context: &Context, names: &Names) -> String {
    let Names { parameters, inputs, outputs } = names;
    let optional = |names: &[String], kind: &str| {
        each(names, |name| format!(", {name}: {kind} | None = None"))
    };
    let required = |names: &[String]| each(names, |name| format!(", {name}: float"));
    let list = |names: &[String]| format!("[{}]", names.join(", "));
    let members = rows(context, names).map(|(name, first, rows)| match rows {
        1 => (format!("    {name}: float\n"), format!("values[{first}]")),
        _ => (
            format!("    {name}: _model.Array\n"),
            format!("_np.array(values[{first} : {}], _model.REAL)", first + rows),
        ),
    });
    let (members, reads): (String, Vec<String>) = members.unzip();
    let models =
        context.model.operators.iter().map(|operator| type_name(operator.projection).to_string());
    let models: Vec<String> = models.collect();
    let class = |model: &String| {
        format!(
            "\n\nclass {model}(Model):\n    \"\"\"The model under this projection.\"\"\"\n\
             \n    _kind = _native.{model}\n"
        )
    };
    let replacements = [
        ("@NAME@", context.name.clone()),
        ("@MODELS@", each(&models, |model| format!("    \"{model}\",\n"))),
        ("@CLASSES@", each(&models, class)),
        ("@PARAMETER_MEMBERS@", each(parameters, |name| format!("    {name}: float\n"))),
        ("@OUTPUT_MEMBERS@", members),
        ("@OUTPUT_READS@", reads.join(", ")),
        ("@START@", keywords(required(parameters) + &optional(inputs, "float"))),
        ("@RESTART@", keywords(optional(parameters, "float") + &optional(inputs, "float"))),
        ("@ANY_PARAMETERS@", keywords(optional(parameters, "float"))),
        ("@ALL_INPUTS@", keywords(required(inputs))),
        ("@READINGS@", keywords(optional(outputs, "_ArrayLike"))),
        ("@PARAMETERS@", list(parameters)),
        ("@INPUTS@", list(inputs)),
        ("@OUTPUTS@", list(outputs)),
    ];
    let template = include_str!("support/python/__init__.py.in").to_owned();
    replacements.iter().fold(template, |text, (mark, value)| text.replace(mark, value))
}
