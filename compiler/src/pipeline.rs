//! The stages, one after the other.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use crate::assemble::{self, Assembly};
use crate::basis::{Shard, Spectrum};
use crate::emit::{self, Crate};
use crate::error::{Error, Result};
use crate::findings::{Findings, Warning};
use crate::plan::Plan;
use crate::problem::Problem;
use crate::progress::{Monitor, Unmonitored};
use crate::projection::Projection;
use crate::reduce::ReducedModel;
use crate::validate::{self, Frame, Report, Verdict};
use crate::{Options, accuracy, fom, install};

/// A reduced model that has been validated, with its source ready to be written.
#[derive(Debug)]
pub struct Compiled {
    pub(crate) assembly: Arc<Assembly>,
    pub(crate) model: ReducedModel,
    pub(crate) report: Report,
    pub(crate) source: Crate,
    /// The states in the worst run.
    pub(crate) frames: Vec<Frame>,
    /// Each stage's name, and the seconds that it took.
    pub(crate) timings: Vec<(&'static str, f64)>,
    /// How many times faster than the full model each projection's generic kernels ran.
    pub(crate) speedups: Vec<(Projection, f64)>,
    warnings: Vec<String>,
    runtime: Option<PathBuf>,
}

/// Receives the results of a compilation's first stages.
pub(crate) trait Observer: Sync {
    /// Receives the findings that follow from the problem alone, before any training.
    fn assembled(&self, _findings: &Findings) {}

    /// Receives the result of the training, before any later stage can fail.
    fn trained(&self, _assembly: &Assembly, _spectrum: &Spectrum) -> Result<()> {
        Ok(())
    }
}

struct Unobserved;

impl Observer for Unobserved {}

/// Trains, reduces and validates a problem, and generates its source. It writes nothing.
pub fn compile(problem: &Problem, options: &Options) -> Result<Compiled, Error> {
    let run = |plan| run_stages(&plan, options, &Unobserved, &Unmonitored);
    let compiled = options.plan(problem).and_then(run);
    compiled.map_err(|error| error.in_source(&problem.source))
}

/// Runs each stage from assembly to the generated source.
pub(crate) fn run_stages(
    plan: &Plan,
    options: &Options,
    observer: &dyn Observer,
    monitor: &dyn Monitor,
) -> Result<Compiled> {
    let mut clock = Stopwatch::start();
    let target = options.target(plan.problem);
    let table_bytes = |plan: &Plan, assembly: &Assembly, model: &ReducedModel| {
        emit::table_bytes(plan, assembly, model, &target)
    };

    let assembly = Arc::new(assemble::assemble(plan)?);
    accuracy::check_size(plan, &assembly)?;
    observer.assembled(&assembly.findings);
    let problem = &fom::confined_problem(plan.problem, &assembly)?;
    let plan = &Plan { problem, ..plan.clone() };
    clock.lap("assemble");

    monitor.begin("training");
    let progress = |done, total| monitor.advance(done, total);
    let spectrum = Spectrum::new(plan, &assembly, Shard::WHOLE, &progress)?;
    observer.trained(&assembly, &spectrum)?;
    clock.lap("train");

    let tools = accuracy::Tools { table_bytes: &table_bytes, monitor };
    let choice = accuracy::choose(plan, assembly, spectrum, tools)?;
    clock.lap("reduce");

    monitor.begin("validating");
    let assessment = validate::assess(&choice.exam, &choice.model);
    let provenance = choice.provenance(&assessment.grades);
    let validation = validate::conclude(&choice.exam, &choice.model, assessment, provenance);
    clock.lap("validate");

    monitor.begin("generating code");
    let exam = &choice.exam;
    let source = emit::emit(&exam.plan, &exam.assembly, &choice.model, &validation, &target)?;
    clock.lap("emit");

    Ok(Compiled {
        assembly: exam.assembly.clone(),
        frames: validation.frames,
        model: choice.model,
        warnings: validation.report.findings.warnings().map(Warning::to_string).collect(),
        report: validation.report,
        source,
        timings: clock.laps,
        speedups: validation.speedups,
        runtime: options.runtime.clone(),
    })
}

struct Stopwatch {
    lap_start: Instant,
    laps: Vec<(&'static str, f64)>,
}

impl Stopwatch {
    fn start() -> Self {
        Self { lap_start: Instant::now(), laps: Vec::new() }
    }

    fn lap(&mut self, stage: &'static str) {
        self.laps.push((stage, self.lap_start.elapsed().as_secs_f64()));
        self.lap_start = Instant::now();
    }
}

impl Compiled {
    /// The crate's name, such as `burgers_n12`.
    pub fn name(&self) -> &str {
        &self.source.name
    }

    /// The number of modes, over all fields.
    pub fn modes(&self) -> usize {
        self.report.modes
    }

    /// The number of local bases, or one.
    pub fn bases(&self) -> usize {
        self.report.bases
    }

    /// What the user should know before relying on the model, such as a failed test run.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// False if an accuracy was asked for, and this is only the best model that was found. The
    /// warnings then say what limits it.
    pub fn meets_accuracy(&self) -> bool {
        self.report.verdict != Verdict::Failed
    }

    /// The crate's `report.json`.
    pub fn report_json(&self) -> &str {
        &self.source.report
    }

    /// Writes the crate into `out`, with the runtime if it needs a copy, and returns its folder.
    /// A crate that is there already is replaced atomically, or left alone if it is fresh.
    pub fn write_crate(&self, out: impl AsRef<Path>) -> Result<PathBuf, Error> {
        install::write_crate(&self.source, out.as_ref(), self.runtime.as_deref())
    }

    /// Writes nothing, and fails with [`Error::Stale`] unless `out` holds this crate.
    pub fn check_crate(&self, out: impl AsRef<Path>) -> Result<PathBuf, Error> {
        install::check_crate(&self.source, out.as_ref(), self.runtime.as_deref())
    }

    /// Writes the model as a module, for a build script to put in its `OUT_DIR`.
    ///
    /// `include!(concat!(env!("OUT_DIR"), "/<name>.rs"))` then declares `pub mod <name>`. The crate
    /// that includes it must depend on `romc-runtime`.
    pub fn write_module(&self, out: impl AsRef<Path>, name: &str) -> Result<(), Error> {
        install::write_module(&self.source, out.as_ref(), name)
    }
}
