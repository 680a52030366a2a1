//! The seventh stage: a reduced model becomes the files of a crate.
//!
//! Each module emits one concept. Nothing that a user wrote reaches the source but identifiers
//! that `names` made, expressions rebuilt from their trees, and escaped string literals.

mod api;
mod basis;
mod c_api;
mod c_members;
mod derivatives;
mod dual;
mod equations;
mod example;
mod expression;
mod file;
mod filter;
mod fmu;
mod footprint;
mod functions;
mod kernel;
mod layout;
mod local;
pub mod log_reader;
mod manifest;
mod model;
mod names;
mod part;
mod plots;
mod python;
mod python_mesh;
mod readme;
mod records;
mod replay;
mod route;
mod setup;
mod signals;
mod source;
mod stack;
mod tables;
mod worst_run;

pub use c_api::link_lines;
pub use file::{Content, File, Text, Tolerance, number_length};
pub use fmu::{DESCRIPTION, Fmi};
pub use manifest::{Dependency, manifest};
pub use names::{check_crate_name, crate_family, is_module_name};
pub use source::HEADER;
pub use worst_run::LOG as WORST_RUN_LOG;

use proc_macro2::TokenStream;
use serde::Serialize;

use crate::assemble::Assembly;
use crate::error::Result;
use crate::plan::Plan;
use crate::problem::Problem;
use crate::projection::{Precision, Projection};
use crate::reduce::ReducedModel;
use crate::validate::{Report, Validation};
use layout::Layout;
use names::Identifiers;
use signals::Signals;
use source::RustFile;

/// What kind of crate to emit.
pub struct Target {
    /// The crate's whole name, if the user gives it.
    pub name: Option<String>,
    pub precision: Precision,
    /// Whether the crate gets a C interface.
    pub c_api: bool,
    /// Whether the crate gets a Python package.
    pub python: bool,
    /// The version of FMI, if the crate gets an FMU.
    pub fmu: Option<Fmi>,
    /// Rust's targets that the C library or the FMU is built for.
    pub triples: Vec<String>,
    /// The command that makes the crate, for its README.
    pub command: String,
}

/// A crate, but for its `Cargo.toml`, which depends on where the runtime is.
#[derive(Debug)]
pub struct Crate {
    pub name: String,
    pub files: Vec<File>,
    /// The text of `report.json`.
    pub report: String,
    pub footprints: Vec<(Projection, Footprint)>,
}

/// What one projection costs. Operations are multiply-adds.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Footprint {
    pub table_bytes: usize,
    /// The bytes of one model: an upper bound over all targets.
    pub ram_bytes: usize,
    /// The work of a step, apart from its evaluations and factorisations.
    pub operations_per_step: usize,
    pub operations_per_evaluation: usize,
    pub operations_per_factorisation: usize,
    /// Under the fixed solver, all the work of each step after the start-up.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub operations_of_fixed_step: Option<usize>,
}

/// All that the emitters read.
struct Context<'a> {
    plan: &'a Plan<'a>,
    problem: &'a Problem,
    assembly: &'a Assembly,
    model: &'a ReducedModel,
    target: &'a Target,
    name: String,
    identifiers: Identifiers,
    /// How far the tables can differ between CPUs, relative to the largest number in each.
    noise: f64,
}

impl<'a> Context<'a> {
    fn new(
        plan: &'a Plan<'a>,
        assembly: &'a Assembly,
        model: &'a ReducedModel,
        target: &'a Target,
    ) -> Self {
        let problem = plan.problem;
        let by_size = || names::crate_name(&problem.name, assembly, &model.space, target.precision);
        let name = target.name.clone().unwrap_or_else(by_size);
        let identifiers = Identifiers::new(problem, assembly);
        Self { plan, problem, assembly, model, target, name, identifiers, noise: noise(model) }
    }

    fn is_local(&self) -> bool {
        self.model.space.local.is_some()
    }

    /// Whether a sampled function has a step that the solver may hold.
    fn has_switches(&self) -> bool {
        self.assembly
            .polynomial
            .pointwise
            .as_ref()
            .is_some_and(|pointwise| pointwise.has_switches())
    }

    /// The last part of `within_training`, which tests these `outputs`, if the problem limits any.
    fn and_is_operating(&self, outputs: TokenStream) -> TokenStream {
        if self.problem.operating.is_empty() {
            return TokenStream::new();
        }
        quote::quote!(&& setup::is_operating(#outputs))
    }

    /// The length of a state in the crate's interface. Under local bases it ends with a label.
    fn state_size(&self) -> usize {
        let modes = self.model.space.modes();
        if self.is_local() { modes + 1 } else { modes }
    }

    /// The time levels that a step looks back over.
    fn known_levels(&self) -> usize {
        self.problem.time.scheme.levels() - 1
    }

    /// The constant that holds the length of a state in the stored basis.
    fn fine_size(&self) -> syn::Ident {
        quote::format_ident!("{}", if self.is_local() { "FINE_MODES" } else { "MODES" })
    }

    /// A new Rust file in the model's precision.
    fn source(&self) -> RustFile {
        RustFile::new(self.target.precision, self.noise)
    }

    /// A file that holds numbers from runs of the model, which amplify the noise of its tables.
    fn source_of_runs(&self) -> RustFile {
        let single = self.target.precision == Precision::F32;
        RustFile::new(self.target.precision, if single { 1e-3 } else { 10.0 * self.noise })
    }

    /// How far a measured error can differ between CPUs. Near round-off it is all noise.
    fn error_tolerance(&self) -> Tolerance {
        match self.target.precision {
            Precision::F64 => Tolerance { relative: 1e3 * self.noise, absolute: 1e-15 },
            Precision::F32 => Tolerance { relative: 0.02, absolute: 1e-9 },
        }
    }
}

/// The content of `report.json`: the validation's report, with the crate's name and costs.
#[derive(Serialize)]
struct FullReport<'a> {
    #[serde(rename = "crate")]
    name: &'a str,
    /// The FMU's path from the crate's folder.
    #[serde(skip_serializing_if = "Option::is_none")]
    fmu: Option<String>,
    #[serde(flatten)]
    report: &'a Report,
    cost: std::collections::BTreeMap<Projection, Footprint>,
}

/// The bytes of a model's tables, in the projection that has most.
pub fn table_bytes(
    plan: &Plan,
    assembly: &Assembly,
    model: &ReducedModel,
    target: &Target,
) -> usize {
    let context = Context::new(plan, assembly, model, target);
    let layouts = model.operators.iter().map(|operator| Layout::new(&context, operator));
    layouts.map(|layout| layout.footprint(&context).table_bytes).max().unwrap_or(0)
}

/// Makes all files of a model's crate, in memory.
pub fn emit(
    plan: &Plan,
    assembly: &Assembly,
    model: &ReducedModel,
    validation: &Validation,
    target: &Target,
) -> Result<Crate> {
    let Validation { report, replays, envelope, .. } = validation;
    let context = Context::new(plan, assembly, model, target);
    let name = context.name.clone();
    let layouts: Vec<Layout> =
        model.operators.iter().map(|operator| Layout::new(&context, operator)).collect();
    let footprints: Vec<_> = layouts
        .iter()
        .map(|layout| (layout.operator.projection, layout.footprint(&context)))
        .collect();
    let json = report_json(&context, report, &footprints);

    let no_formatting =
        "# @generated by romc, which formats it too.\ndisable_all_formatting = true\n";
    let measurements = Content::Json {
        text: json.clone(),
        tolerance: context.error_tolerance(),
        volatile: Report::VOLATILE,
    };
    let first_test: Vec<&[_]> = replays.iter().map(|replay| &replay.outputs[..]).collect();
    let plots = plots::plots(&context, "plots", &first_test)?;
    let worst_run = match &validation.worst_run {
        Some(run) => worst_run::show(&context, run)?,
        None => Default::default(),
    };
    let part = part::pictures(&context, &validation.frames);
    let shown_run = if validation.worst_run.is_some() { "the worst run" } else { "the first test" };
    let shown = readme::Shown {
        part: readme::pictures(&part, shown_run),
        first_test: readme::pictures(&plots, "the first test"),
        worst_run: worst_run.readme,
    };
    let readme = readme::readme(&context, report, &shown, &footprints);
    let mut files = vec![
        File::text("README.md", readme),
        File { path: "report.json".into(), content: measurements },
        File::text("rustfmt.toml", no_formatting),
        File::text("src/lib.rs", api::library(&context, envelope)?),
        File::text("src/setup.rs", setup::setup(&context, &layouts[0], envelope)?),
        File::text("src/basis.rs", basis::basis(&context)?),
        File::text("src/derivatives.rs", derivatives::shared(&context, &layouts[0])?),
        File::text("src/filter.rs", filter::FILTER),
        File::text("src/tuning.rs", filter::tuning(&context, envelope)?),
        File::text("tests/replay.rs", replay::replay(&context, replays, &footprints)?),
        File::text("examples/simulate/main.rs", example::main()),
        File::text("examples/simulate/table.rs", example::TABLE),
        File::text("examples/simulate/problem.rs", example::problem(&context)?),
    ];
    for (layout, (_, footprint)) in layouts.iter().zip(&footprints) {
        files.extend(projection_files(&context, layout, footprint)?);
    }
    if !model.functions.is_empty() {
        files.push(File::text("src/functions.rs", functions::functions(&context)?));
    }
    if target.c_api {
        files.extend(c_api::files(&context, &footprints)?);
    }
    if target.python {
        files.extend(python::files(&context, &footprints)?);
    }
    files.extend(plots.into_iter().chain(part).map(|plot| plot.file));
    files.extend(worst_run.files);
    files.extend(basis::data(&context));
    files.extend(local::files(&context, &layouts[0])?);
    // The FMU comes last, since its token follows all the other files.
    if let Some(fmi) = target.fmu {
        files.extend(fmu::averaging_files(&context, &layouts[0])?);
        files.extend(fmu::files(&context, fmi, validation, &files)?);
    }
    Ok(Crate { name, files, report: json, footprints })
}

fn report_json(
    context: &Context,
    report: &Report,
    footprints: &[(Projection, Footprint)],
) -> String {
    let name = &context.name;
    let fmu = context.target.fmu.map(|fmi| format!("../{}.fmu", fmi.identifier(name)));
    let full = FullReport { name, fmu, report, cost: footprints.iter().copied().collect() };
    serde_json::to_string_pretty(&full).expect("a report is plain data") + "\n"
}

/// The files of one projection's module.
fn projection_files(
    context: &Context,
    layout: &Layout,
    footprint: &Footprint,
) -> Result<[File; 4]> {
    let path = |name: &str| format!("src/{}/{name}.rs", layout.operator.projection.key());
    let equations = tables::name_terms(context, layout);
    let kernel = kernel::kernel(context, layout, &equations, &Signals::default())?;
    Ok([
        File::text(path("mod"), model::model(context, layout, footprint)?),
        File::text(path("kernel"), kernel),
        File::text(path("tables"), tables::tables(context, &equations)?),
        File::text(path("variation"), derivatives::variation(context, &equations)?),
    ])
}

/// How far the tables can differ between CPUs, relative to the largest number in each.
///
/// Streaming loses about 1e-14 of the energy, and the weakest mode feels that the most. Under
/// local bases, that is the weakest mode of the fine basis.
fn noise(model: &ReducedModel) -> f64 {
    let energy_ratios = model.space.basis.fields.iter().filter_map(|field| {
        let values = &field.singular_values;
        let strongest = values.iter().copied().reduce(f64::max)?;
        let weakest = values.get(field.range.len() - 1)?;
        Some((strongest / weakest).powi(2))
    });
    (1e-13 * energy_ratios.fold(0.0, f64::max)).clamp(1e-7, 1e-4)
}
