//! What the command says when it is done.

use std::path::Path;

use crate::Compiled;
use crate::emit::link_lines;
use crate::findings::{Findings, rough};
use crate::install::{self, Fmu};
use crate::options::quoted;
use crate::problem::Problem;

/// Where the crate and any FMU are.
pub struct Written<'a> {
    pub folder: &'a Path,
    pub fmu: Option<&'a Fmu>,
    /// The targets that have a C library.
    pub triples: &'a [String],
    /// Whether the files were only compared, under `--check`, and not written.
    pub checked: bool,
}

/// The crate's report, with its path, the timings and any notes on its folder.
pub fn json(compiled: &Compiled, written: &Written) -> String {
    let mut report: serde_json::Value =
        serde_json::from_str(compiled.report_json()).expect("romc wrote it");
    report["crate"] = written.folder.to_string_lossy().into();
    if let Some(fmu) = written.fmu {
        report["fmu"] = fmu.path.to_string_lossy().into();
    }
    for triple in written.triples {
        let folder = install::library_folder(written.folder, triple);
        report["libraries"][triple] = folder.to_string_lossy().into();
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

/// The text for the terminal. It leaves out the warnings that have been `shown` already.
pub fn summary(
    problem: &Problem,
    compiled: &Compiled,
    written: &Written,
    shown: &Findings,
) -> String {
    let report = &compiled.report;
    let mut paragraphs = vec![
        title(compiled),
        report.mesh.as_ref().map(|mesh| mesh.lines().join("\n  ")).unwrap_or_default(),
        aligned(&report.overview.rows),
        verdict(compiled),
        aligned(&squared_errors(problem, compiled)),
    ];
    if !report.lifting.is_empty() {
        paragraphs.push(format!("lifted with\n  {}", report.lifting.join("\n  ")));
    }
    if let Some(sampling) = &report.sampling {
        paragraphs.push(sampling.lines().join("\n  "));
    }
    paragraphs.push(cost(compiled) + "\n" + &paths_and_usage(compiled, written));
    paragraphs.retain(|text| !text.is_empty());
    for note in report.findings.notes() {
        paragraphs.push(format!("note: {note}"));
    }
    for warning in report.findings.warnings() {
        if shown.warnings().all(|early| early != warning) {
            paragraphs.push(format!("warning: {warning}."));
        }
    }
    paragraphs.join("\n\n")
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

/// Lays out a table whose first row holds its titles, and whose first column holds its labels.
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
    if let Some(bound) = &overview.bound {
        lines.push(format!("bound   {bound}"));
    }
    if let Some(horizon) = &overview.horizon {
        lines.push(format!("holds   {horizon}"));
    }
    if let Some(totals) = &overview.conserved {
        lines.push(format!("keeps   {totals}"));
    }
    if let Some(balanced) = compiled.report.balanced {
        lines.push(format!("method  {}", balanced.describe()));
    }
    if let Some(solver) = compiled.report.describe_solver() {
        lines.push(format!("solver  {solver}"));
    }
    let speeds = compiled
        .speedups
        .iter()
        .map(|(projection, ratio)| format!("{projection} {}×", rough(*ratio)));
    let speeds = speeds.collect::<Vec<_>>().join(", ");
    let remark = if compiled.speedups.iter().any(|(_, ratio)| *ratio > 1.0) {
        "the crate is faster still"
    } else {
        "that is no faster, but the crate gains on it: `simulate --time` measures that"
    };
    lines.push(format!("speed   {speeds} the full model's, as run here; {remark}"));
    lines.join("\n")
}

/// The table of each test's projection error, and of each reduced model's error in the state.
fn squared_errors(problem: &Problem, compiled: &Compiled) -> Vec<Vec<String>> {
    let mut titles = vec!["squared relative error".to_owned(), "projection".to_owned()];
    titles.extend(compiled.source.footprints.iter().map(|(projection, _)| projection.to_string()));
    let mut rows = vec![titles];
    for test in &compiled.report.tests {
        let mut row = vec![problem.names.point(&test.run.parameters)];
        row.push(format!("{:.2e}", test.projection_error));
        for error in test.state_error.values() {
            row.push(error.map_or("fails".into(), |error| format!("{error:.2e}")));
        }
        rows.push(row);
    }
    rows
}

/// The lines on the model's memory, and on the time that each stage took.
fn cost(compiled: &Compiled) -> String {
    let memory = compiled.source.footprints.iter().map(|(projection, cost)| {
        let tables = cost.table_bytes as f64 / 1e3;
        let ram = cost.ram_bytes as f64 / 1e3;
        format!("{projection} {tables:.1} kB of tables, {ram:.1} kB of RAM")
    });
    let times = compiled.timings.iter().map(|(stage, seconds)| format!("{stage} {seconds:.2} s"));
    format!(
        "memory  {}\ntime    {}",
        memory.collect::<Vec<_>>().join("; "),
        times.collect::<Vec<_>>().join(", ")
    )
}

/// The lines that say where the crate is and how to use it.
fn paths_and_usage(compiled: &Compiled, written: &Written) -> String {
    let Written { folder: path, fmu, triples, checked } = *written;
    let shown = path.display().to_string();
    if checked {
        return format!("crate   {shown} is fresh");
    }
    let manifest = quoted(&path.join("Cargo.toml").display().to_string());
    let mut wrappers = String::new();
    if let Some((fmu, (projection, _))) = fmu.zip(compiled.source.footprints.first()) {
        let platforms = fmu.platforms.as_deref().unwrap_or_default();
        wrappers += &format!("fmu     {} ({projection}), for {platforms}\n", fmu.path.display());
    }
    let of_c = std::path::absolute(path).unwrap_or(path.into()).join("c");
    for triple in triples {
        let lines =
            link_lines(compiled.name(), &of_c.display().to_string().replace('\\', "/"), triple);
        let [cmake, make] = lines.map(|lines| lines.replace('\n', "\n        "));
        wrappers += &format!(
            "c       {}.h, for {triple}\ncmake   {cmake}\nmake    {make}\n",
            compiled.name()
        );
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
