//! A crate's `README.md`.

use super::api::type_name;
use super::file::{Text, Tolerance};
use super::plots::Plot;
use super::source::HEADER;
use super::{Context, Footprint};
use crate::expr::short;
use crate::plan::Source;
use crate::problem::Run;
use crate::projection::Projection;
use crate::validate::Report;

/// Text that stays text inside a code span, a code block or a table.
fn plain(text: &str) -> String {
    text.replace('`', "'").replace('|', "¦").replace(char::is_control, " ")
}

/// The passages that show pictures.
pub struct Shown {
    pub part: String,
    pub first_test: String,
    pub worst_run: String,
}

pub fn readme(
    context: &Context,
    report: &Report,
    shown: &Shown,
    footprints: &[(Projection, Footprint)],
) -> Text {
    let problem = context.problem;
    let name = &context.name;
    let mut equations = super::equations::lines(problem);
    if !report.lifting.is_empty() {
        equations.push(String::new());
        equations.push("lifted to".to_owned());
        equations.extend(report.lifting.iter().cloned());
    }
    let equations = equations.iter().map(|line| plain(line)).collect::<Vec<_>>().join("\n");
    let fields: Vec<_> = report
        .fields
        .iter()
        .map(|field| format!("`{}`: {}", plain(&field.name), field.modes))
        .collect();
    let training = training(context);
    let bases = match report.bases {
        1 => String::new(),
        bases => format!(" in each of {bases} local bases,"),
    };
    let mut text = Text::from(format!(
        "<!-- {HEADER} -->

# {name}

{part}A reduced-order model, `no_std` and without an allocator. It was made by:

```sh
{command}
```

{usage}
## Model

```text
{equations}
```

- Size: {modes} modes ({fields}){bases} for {unknowns} unknowns, in `{precision}`.
- Time: `{scheme}`, with steps of {step}.
- Training: {training}

",
        command = plain(&context.target.command),
        part = shown.part,
        usage = usage(context),
        modes = report.modes,
        fields = fields.join(", "),
        unknowns = report.unknowns,
        precision = report.precision.name(),
        scheme = report.scheme,
        step = short(problem.time.step),
    ));
    text.push_remark(&overview(report, &shown.first_test));
    text.push_remark(&shown.worst_run);
    if let Some(sampling) = &report.sampling {
        let lines: Vec<String> = sampling.lines().iter().map(|line| plain(line)).collect();
        text.push_remark(&format!("```text\n{}\n```\n\n", lines.join("\n  ")));
    }
    text.append(errors(context, report));
    text.push_remark(&findings(report));
    text.push(&format!("\n{}{}", cost(footprints), wrappers(context)));
    text
}

/// What the model was trained on, with the range of each parameter.
fn training(context: &Context) -> String {
    let problem = context.problem;
    let mut ranges = String::new();
    if let Some(training_box) = &problem.training_box {
        for (name, range) in problem.names.parameters.iter().zip(training_box) {
            ranges +=
                &format!(" `{name}` from {} to {}.", short(*range.start()), short(*range.end()));
        }
    }
    match (context.plan.source, problem.train.first()) {
        (Source::Balanced, _) => format!("none is needed.{ranges}"),
        (_, Some(run)) => {
            format!("{} runs to t = {}.{ranges}", problem.train.len(), short(run.end()))
        }
        (_, None) => "from the user's own data.".into(),
    }
}

/// A paragraph for each warning, and then for each note.
fn findings(report: &Report) -> String {
    let mut remarks = String::new();
    for warning in report.findings.warnings() {
        remarks += &format!("\n**Warning:** `{}`\n", plain(&warning.to_string()));
    }
    for note in report.findings.notes() {
        remarks += &format!("\n**Note:** `{}`\n", plain(&note.to_string()));
    }
    remarks
}

/// A section for each interface that wraps the crate.
fn wrappers(context: &Context) -> String {
    let mut sections = String::new();
    if context.target.c_api {
        sections += &super::c_api::readme(&context.name, &context.target.triples);
    }
    if context.target.python {
        sections += &super::python::readme(context);
    }
    if let Some(fmi) = context.target.fmu {
        sections += &super::fmu::readme(&context.name, fmi);
    }
    sections
}

/// An example of a step in Rust, and the command that simulates.
fn usage(context: &Context) -> String {
    let identifiers = &context.identifiers;
    let run = &context.problem.test[0];
    let fields = |names: &[syn::Ident], values: &[f64]| {
        let rounded =
            values.iter().map(|value| format!("{value:.5e}").parse::<f64>().unwrap_or(0.0));
        let members = names.iter().zip(rounded).map(|(name, value)| format!(" {name}: {value:?}"));
        members.collect::<Vec<_>>().join(",") + " "
    };
    let parameters = fields(&identifiers.parameters, &run.parameters);
    let inputs = fields(&identifiers.inputs, &run.inputs(0));
    let name = &context.name;
    let model = type_name(context.model.operators[0].projection);
    let read = identifiers
        .outputs
        .first()
        .map_or("state()".into(), |output| format!("outputs().{output}"));
    let arguments = parameter_arguments(context, run);
    format!(
        "```rust
use {name}::{{{model}, Inputs, Parameters}};

let inputs = Inputs {{{inputs}}};
let mut rom = {model}::new(Parameters {{{parameters}}}, &inputs);
let info = rom.step(&inputs)?;
let y = rom.{read};
```

To print the outputs as CSV, with `--signals FILE.csv` for your own inputs, \
         or with `--time` the time
of a step:

```sh
cargo run --release --example simulate --{arguments}
```
"
    )
}

/// The section with the outputs' errors, the verdict and the plots.
fn overview(report: &Report, plots: &str) -> String {
    let overview = &report.overview;
    let mut rows: Vec<String> = overview
        .rows
        .iter()
        .map(|row| format!("| `{}` | {} |\n", plain(&row[0]), row[1..].join(" | ")))
        .collect();
    rows[0] = rows[0].replace('`', "") + "|" + &" --- |".repeat(overview.rows[0].len()) + "\n";
    let mut facts = String::new();
    if let Some(bound) = &overview.bound {
        facts += &format!("- Bound: `{}`.\n", plain(bound));
    }
    if let Some(horizon) = &overview.horizon {
        facts += &format!("- Holds: {horizon}.\n");
    }
    if let Some(totals) = &overview.conserved {
        facts += &format!("- Keeps: {totals}.\n");
    }
    if let Some(balanced) = report.balanced {
        facts += &format!("- Method: {}.\n", balanced.describe());
    }
    if let Some(solver) = report.describe_solver() {
        facts += &format!("- Solver: {solver}.\n");
    }
    format!(
        "## Measured errors\n\n{}\n- Verdict: {}.\n{}\n{}",
        rows.concat(),
        overview.verdict,
        facts,
        plots
    )
}

/// Shows the plots of a `run`.
pub fn pictures(plots: &[Plot], run: &str) -> String {
    let picture =
        |plot: &Plot| format!("![`{}` in {run}]({})\n\n", plain(&plot.label), plot.file.path);
    plots.iter().map(picture).collect()
}

/// The arguments that give a run's parameters to `simulate`, each after a space.
pub fn parameter_arguments(context: &Context, run: &Run) -> String {
    let pairs = context.identifiers.parameters.iter().zip(&run.parameters);
    pairs.map(|(name, value)| format!(" {name}={}", short(*value))).collect()
}

/// The table of the whole state's error in each test.
fn errors(context: &Context, report: &Report) -> Text {
    let titles: String = context
        .model
        .operators
        .iter()
        .map(|operator| format!(" {} |", operator.projection))
        .collect();
    let rule = " --- |".repeat(2 + context.model.operators.len());
    let mut text = Text::from(format!(
        "The paper's measure is the squared relative Frobenius norm of the whole state's \
         error, over each
test up to t = {}. The projection error is the least that this basis allows.

| parameters | projection |{titles}
|{rule}
",
        short(context.problem.test[0].end()),
    ));
    // The table shows three digits.
    text.begin_table(Some(Tolerance { relative: 0.02, ..context.error_tolerance() }));
    for test in &report.tests {
        text.push(&format!("| `{}` |", context.problem.names.point(&test.run.parameters)));
        for error in [&Some(test.projection_error)].into_iter().chain(test.state_error.values()) {
            text.push(" ");
            match error {
                Some(error) => text.push_cell(&format!("{error:.2e}"), *error),
                None => text.push("fails"),
            }
            text.push(" |");
        }
        text.push("\n");
    }
    text
}

/// The section on each projection's memory and work.
fn cost(footprints: &[(Projection, Footprint)]) -> String {
    let rows = footprints.iter().map(|(projection, cost)| {
        let worst = format!(
            "{} + {}·E + {}·F",
            cost.operations_per_step,
            cost.operations_per_evaluation,
            cost.operations_per_factorisation
        );
        format!(
            "| `{}` | {} | {} | {worst} |\n",
            type_name(*projection),
            cost.table_bytes,
            cost.ram_bytes
        )
    });
    let fixed = footprints.iter().filter_map(|(projection, cost)| {
        let operations = cost.operations_of_fixed_step?;
        let name = type_name(*projection);
        Some(format!("\nAfter the start-up, each step takes `{name}::OPERATIONS` = {operations} multiply-adds.\n"))
    });
    let fixed: String = fixed.collect();
    format!(
        "## Cost

| type | flash for tables, bytes | RAM, at most, bytes | worst-case multiply-adds in a step |
| --- | --- | --- | --- |
{}
E and F are the caps of `Settings::fast().bounded(E, F)` on evaluations and factorisations. A smooth
step takes one evaluation and seldom a factorisation. The solver's code comes on top of the tables,
and so does the basis if the program projects or reconstructs. A step keeps only a few vectors on
the stack. Each type has these figures as `FLASH_BYTES`, `RAM_BYTES` and `worst_case_operations`.
{fixed}",
        rows.collect::<String>()
    )
}
