//! `modelDescription.xml`: what a host reads before it loads the library.

use super::Fmi;
use super::variables::{Causality, Variable, plain};
use crate::emit::Context;
use crate::emit::file::{Text, Tolerance};
use crate::emit::source::HEADER;
use crate::expr::short;
use crate::validate::Report;

pub fn description(
    context: &Context,
    fmi: Fmi,
    variables: &[Variable],
    token: &Text,
    report: &Report,
) -> Text {
    let time = &context.problem.time;
    let (token_key, capabilities) = match fmi {
        Fmi::Two => (
            "guid",
            r#"canGetAndSetFMUstate="true" canNotUseMemoryManagementFunctions="true""#.to_owned(),
        ),
        Fmi::Three => (
            "instantiationToken",
            format!(r#"canGetAndSetFMUState="true" fixedInternalStepSize="{:?}""#, time.step),
        ),
    };
    let mut text = Text::from(format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<!-- {HEADER} -->
<fmiModelDescription fmiVersion="{version}.0" modelName="{name}" {token_key}=""#,
        version = fmi.number(),
        name = context.name,
    ));
    text.append(token.clone());
    text.push("\"\n    generationTool=\"romc\" description=\"");
    let projection = context.model.operators[0].projection;
    text.push_remark(&escaped(&format!(
        "A reduced-order model ({projection}). Verdict: {}.",
        report.overview.verdict
    )));
    text.push(&format!(
        r#"">
  <CoSimulation modelIdentifier="{identifier}" canHandleVariableCommunicationStepSize="true"
      {capabilities}/>
  <LogCategories>
    <Category name="logStatusWarning"/>
    <Category name="logStatusError"/>
  </LogCategories>
  <DefaultExperiment startTime="0" stopTime="{end}" stepSize="{step:?}"/>
  <ModelVariables>
"#,
        identifier = fmi.identifier(&context.name),
        end = short(context.problem.test[0].end()),
        step = time.step,
    ));
    for (reference, variable) in variables.iter().enumerate() {
        declare(&mut text, fmi, reference, variable);
    }
    text.push(&format!("  </ModelVariables>\n  <ModelStructure>\n{}", structure(fmi, variables)));
    text.push("  </ModelStructure>\n</fmiModelDescription>\n");
    text
}

/// Text that stays text inside an attribute of XML.
fn escaped(text: &str) -> String {
    plain(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// Adds a variable's element, with its start value and range if the host sets it.
fn declare(text: &mut Text, fmi: Fmi, reference: usize, variable: &Variable) {
    let (kind, values) = match variable.causality {
        Causality::Time => (r#""independent""#, None),
        Causality::Parameter(values) => (r#""parameter" variability="tunable""#, Some(values)),
        Causality::Input(values) => (r#""input""#, Some(values)),
        Causality::Output => (r#""output""#, None),
    };
    let common = format!(
        r#"name="{}" valueReference="{reference}" causality={kind}"#,
        escaped(&variable.name)
    );
    let (before, after) = match fmi {
        Fmi::Two => (format!("    <ScalarVariable {common}><Real"), "/></ScalarVariable>\n"),
        Fmi::Three => (format!("    <Float64 {common}"), "/>\n"),
    };
    text.push(&before);
    if let Some(values) = values {
        push_attribute(text, "start", values.start);
        if let Some([least, greatest]) = values.range {
            push_attribute(text, "min", least);
            push_attribute(text, "max", greatest);
        }
    }
    text.push(after);
}

/// Adds an attribute whose value is a computed number.
fn push_attribute(text: &mut Text, name: &str, value: f64) {
    text.push(&format!(" {name}=\""));
    text.begin_table(Some(Tolerance::of_table(1e-12, 1.0)));
    text.push_cell(&format!("{value:?}"), value);
    text.push("\"");
}

/// The content of `ModelStructure`. An input takes effect in the next step, so after the start no
/// output depends on one directly.
fn structure(fmi: Fmi, variables: &[Variable]) -> String {
    list_outputs(fmi, variables, "Output", r#" dependencies="""#)
        + &list_outputs(fmi, variables, "InitialUnknown", "")
}

/// One `list` of `ModelStructure`, with an entry for each output.
fn list_outputs(fmi: Fmi, variables: &[Variable], list: &str, dependencies: &str) -> String {
    let mut entries = String::new();
    for (reference, variable) in variables.iter().enumerate() {
        if variable.causality == Causality::Output {
            entries += &match fmi {
                Fmi::Two => format!("      <Unknown index=\"{}\"{dependencies}/>\n", reference + 1),
                Fmi::Three => {
                    format!("    <{list} valueReference=\"{reference}\"{dependencies}/>\n")
                }
            };
        }
    }
    if fmi == Fmi::Three || entries.is_empty() {
        entries
    } else {
        format!("    <{list}s>\n{entries}    </{list}s>\n")
    }
}
