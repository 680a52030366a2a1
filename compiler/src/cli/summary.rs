//! What the command says when it is done.

use std::path::Path;

use crate::Compiled;
use crate::findings::{Findings, rough};
use crate::options::quoted;
use crate::problem::Problem;

/// Where the model is.
pub struct Written<'a> {
    pub folder: &'a Path,
    pub fmu: Option<&'a Path>,
    /// Whether it was only checked.
    pub checked: bool,
}

/// The crate's report, with its path, the timings and any notes on its folder.
pub fn json(compiled: &Compiled, written: &Written) -> String {
    let mut report: serde_json::Value =
        serde_json::from_str(compiled.report_json()).expect("romc wrote it");
    report["crate"] = written.folder.to_string_lossy().into();
    if let Some(fmu) = written.fmu {
        report["fmu"] = fmu.to_string_lossy().into();
    }
    let findings = serde_json::to_value(&compiled.report.findings).expect("they are plain data");
    for key in ["notes", "findings"] {
        report[key] = findings[key].clone();
    }
    report["speedup"] =
        compiled.speedups.iter().map(|(projection, ratio)| (projection.key(), *ratio)).collect();
    report["seconds"] = compiled.timings.iter().copied().collect();
    format!("{report:#}\n")
}

/// It leaves out the warnings that have been `shown` already.
pub fn summary(
    problem: &Problem,
    compiled: &Compiled,
    written: &Written,
    shown: &Findings,
) -> String {
    let report = &compiled.report;
    let lifting = report.lifting.iter().map(|line| format!("\n  {line}")).collect::<String>();
    let paragraphs = [
        title(compiled),
        aligned(&report.overview.rows),
        verdict(compiled),
        aligned(&squared_errors(problem, compiled)),
        if lifting.is_empty() { lifting } else { format!("lifted with{lifting}") },
        report.sampling.as_ref().map_or(String::new(), |own| own.lines().join("\n  ")),
        cost(compiled) + "\n" + &whereabouts(compiled, written),
    ];
    let notes = report.findings.notes().map(|note| format!("note: {note}"));
    let warnings = report.findings.warnings();
    let warnings = warnings
        .filter(|warning| shown.warnings().all(|early| early != *warning))
        .map(|warning| format!("warning: {warning}."));
    let paragraphs = paragraphs.into_iter().filter(|text| !text.is_empty());
    paragraphs.chain(notes).chain(warnings).collect::<Vec<_>>().join("\n\n")
}

fn title(compiled: &Compiled) -> String {
    let report = &compiled.report;
    let fields =
        report.fields.iter().map(|field| format!("{} {}", field.name.escape_debug(), field.modes));
    let fields: Vec<String> = fields.collect();
    let fields = if fields.len() > 1 { format!(" ({})", fields.join(", ")) } else { String::new() };
    let bases = if report.bases > 1 {
        format!(" in each of {} bases", report.bases)
    } else {
        String::new()
    };
    format!(
        "{}: n = {}{fields}{bases} for {} unknowns, degree {}, {}",
        compiled.name(),
        report.modes,
        report.unknowns,
        report.degree,
        report.precision.name()
    )
}

/// A table whose first row is its titles, and whose first column is its labels.
fn aligned(rows: &[Vec<String>]) -> String {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let lines = rows.iter().enumerate().map(|(number, row)| {
        let label = if number == 0 { row[0].clone() } else { format!("  {}", row[0]) };
        let cells = (1..row.len()).map(|column| format!("{:>1$}", row[column], width(column) + 3));
        format!("{label:0$}", width(0) + 2) + &cells.collect::<String>()
    });
    lines.collect::<Vec<_>>().join("\n")
}

fn verdict(compiled: &Compiled) -> String {
    let overview = &compiled.report.overview;
    let mut lines = vec![format!("verdict {}", overview.verdict)];
    lines.extend(overview.horizon.iter().map(|horizon| format!("holds   {horizon}")));
    lines.extend(overview.conserved.iter().map(|totals| format!("keeps   {totals}")));
    lines.extend(compiled.report.balanced.map(|own| format!("method  {}", own.describe())));
    let speeds = compiled
        .speedups
        .iter()
        .map(|(projection, ratio)| format!("{projection} {}×", rough(*ratio)));
    let speeds = speeds.collect::<Vec<_>>().join(", ");
    lines
        .push(format!("speed   {speeds} the full model's, as run here; the crate is faster still"));
    lines.join("\n")
}

fn squared_errors(problem: &Problem, compiled: &Compiled) -> Vec<Vec<String>> {
    let mut titles = vec!["squared relative error".to_owned(), "projection".to_owned()];
    titles.extend(compiled.source.footprints.iter().map(|(projection, _)| projection.to_string()));
    let rows = compiled.report.tests.iter().map(|test| {
        let errors =
            [Some(test.projection_error)].into_iter().chain(test.state_error.values().copied());
        let errors =
            errors.map(|error| error.map_or("fails".into(), |error| format!("{error:.2e}")));
        [problem.names.point(&test.run.parameters)].into_iter().chain(errors).collect()
    });
    [titles].into_iter().chain(rows).collect()
}

fn cost(compiled: &Compiled) -> String {
    let memory = compiled.source.footprints.iter().map(|(projection, cost)| {
        let [tables, ram] = [cost.table_bytes, cost.ram_bytes].map(|bytes| bytes as f64 / 1e3);
        format!("{projection} {tables:.1} kB of tables, {ram:.1} kB of RAM")
    });
    let times = compiled.timings.iter().map(|(stage, seconds)| format!("{stage} {seconds:.2} s"));
    format!(
        "memory  {}\ntime    {}",
        memory.collect::<Vec<_>>().join("; "),
        times.collect::<Vec<_>>().join(", ")
    )
}

fn whereabouts(compiled: &Compiled, written: &Written) -> String {
    let Written { folder: path, fmu, checked } = *written;
    let shown = path.display().to_string();
    if checked {
        return format!("crate   {shown} is fresh");
    }
    let manifest = quoted(&path.join("Cargo.toml").display().to_string());
    let mut wrappers = String::new();
    if let Some((fmu, (projection, _))) = fmu.zip(compiled.source.footprints.first()) {
        wrappers += &format!("fmu     {} ({projection})\n", fmu.display());
    }
    if compiled.source.files.iter().any(|file| file.path.starts_with("python/")) {
        wrappers += &format!(
            "python  pip install {}\n",
            quoted(&path.join("python").display().to_string())
        );
    }
    format!(
        "crate   {shown}\n{wrappers}\
         use     {} = {{ path = {shown:?} }}\n\
         try     cargo run --release --manifest-path {manifest} --example simulate",
        compiled.name()
    )
}
