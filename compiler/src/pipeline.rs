//! The stages, one after the other.

use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::assemble::{self, Assembly, Lift};
use crate::basis::{self, Cutter, Landmarks, Shard, Spectrum};
use crate::emit::{self, Crate, Target};
use crate::error::{Diagnostic, Error, Result};
use crate::problem::{Model, Problem, Size};
use crate::reduce::{self, Projection, ReducedModel};
use crate::validate::{self, Balanced, Exam, Method, Origin, Report, Validation, Verdict};
use crate::{Options, accuracy, install};

/// Told the training steps done since its last call, and their total.
pub(crate) type Progress<'a> = &'a (dyn Fn(u64, u64) + Sync);

/// From this cost of a step on, the search also tries sampling the terms of high degree.
const WORTH_SAMPLING: f64 = 4.0 * accuracy::OVERHEAD;

/// A reduced model that has been validated, with its source ready to be written.
#[derive(Debug)]
pub struct Compiled {
    pub(crate) model: ReducedModel,
    pub(crate) report: Report,
    pub(crate) source: Crate,
    /// Seconds for each stage.
    pub(crate) timings: Vec<(&'static str, f64)>,
    /// How many times faster than the full model each projection's generic kernels ran.
    pub(crate) speedups: Vec<(Projection, f64)>,
    runtime: Option<PathBuf>,
    /// The multiply-adds of a step, if a search chose the model.
    cost: Option<f64>,
}

/// Trains, reduces and validates a problem, and generates its source. It writes nothing.
pub fn compile(problem: &Problem, options: &Options) -> Result<Compiled, Error> {
    let compiled = options
        .apply(problem)
        .and_then(|problem| compile_with(&problem, options, &|_, _| {}, |_, _| Ok(())));
    compiled.map_err(|error| error.in_source(&problem.source))
}

/// As [`compile`], for a problem that the options have been applied to. `trained` sees the spectrum before anything later can fail.
pub(crate) fn compile_with(
    problem: &Problem,
    options: &Options,
    progress: Progress,
    trained: impl FnOnce(&Assembly, &Spectrum) -> Result<()>,
) -> Result<Compiled> {
    let usual = run_stages(problem, options, progress, trained)?;
    let may_change = problem.may_change_method && options.basis.is_empty();
    let Some(cost) = usual.cost.filter(|_| may_change) else { return Ok(usual) };
    let may_sample = options.lift.or(problem.nonlinear) == Lift::Never
        && matches!(problem.model, Model::Equations(_));
    let may_balance = problem.pod.balanced.is_none() && usual.report.invariants.is_empty();
    let other = match usual.report.degree {
        3.. if may_sample && cost > WORTH_SAMPLING => {
            Problem { exact_degree: 2, ..problem.clone() }
        }
        ..=1 if may_balance => problem.clone().balanced(),
        _ => return Ok(usual),
    };
    // Where the other method does not apply, it says so before any work.
    let Ok(mut other) = run_stages(&other, options, progress, |_, _| Ok(())) else {
        return Ok(usual);
    };
    let is_cheaper = if usual.report.degree > 1 {
        other.cost < Some(0.7 * cost)
    } else {
        other.modes() < usual.modes()
    };
    let is_as_good = other.meets_accuracy() && other.warnings().len() <= usual.warnings().len();
    if is_as_good && (is_cheaper || !usual.meets_accuracy()) {
        other.timings.iter_mut().zip(&usual.timings).for_each(|(own, first)| own.1 += first.1);
        return Ok(other);
    }
    Ok(usual)
}

fn run_stages(
    problem: &Problem,
    options: &Options,
    progress: Progress,
    trained: impl FnOnce(&Assembly, &Spectrum) -> Result<()>,
) -> Result<Compiled> {
    let mut timings = Vec::new();
    let mut clock = Instant::now();
    let mut lap = |stage| {
        timings.push((stage, std::mem::replace(&mut clock, Instant::now()).elapsed().as_secs_f64()))
    };

    let size = options.size(problem)?;
    let asked = &projections(problem, options)?;
    let assembly = assemble::assemble(problem, options.lift)?;
    let system = &assembly.polynomial;
    // What will be too large or cannot apply is refused before the training.
    let least = if let Some((Size::Modes(modes), _)) = size { modes } else { 1 };
    let sizes: Vec<usize> = system.blocks.iter().map(|b| least.min(b.range.len())).collect();
    let bases = problem.pod.bases.unwrap_or(1);
    reduce::choose_projections(system, &sizes, bases, asked)?;
    lap("assemble");

    let may_be_local = problem.pod.bases.map_or(problem.accuracy.is_some(), |bases| bases > 1);
    let landmarks = if may_be_local { Landmarks::Keep } else { options.landmarks };
    let spectrum = spectrum(problem, &assembly, &options.basis, Shard::WHOLE, landmarks, progress)?;
    trained(&assembly, &spectrum)?;
    lap("train");

    let target = Target {
        precision: options.precision,
        c_api: options.c_api,
        python: options.python,
        fmu: options.fmu,
        command: options.command(problem),
    };
    let table_bytes = |model: &ReducedModel| emit::table_bytes(problem, &assembly, model, &target);
    let mut notes = Vec::from_iter(basis::rank_note(system, &spectrum, size));
    let exam_for = |basis| Exam::new(problem, &assembly, options.precision, options.checks, basis);
    if problem.exact_degree < crate::limits::DEGREE {
        notes.push(format!(
            "terms above degree {} are sampled, since that is cheaper than their tables and meets the \
             accuracy too; `nonlinear: Lifted` keeps them exact",
            problem.exact_degree
        ));
    }
    if problem.pod.serves_accuracy && problem.accuracy.is_none() {
        notes.push(
            "the size that is given overrides the accuracy, so the verdict's limit is 5 %".into(),
        );
    }
    let mut cost = None;
    let warnings = spectrum.dormant(system);
    let balanced = problem.pod.is_balanced().then(|| spectrum.clone());
    let (model, sampling, exam, origin) = if problem.accuracy.is_some() && size.is_none() {
        let mut exam = exam_for(None)?;
        let found = accuracy::search(&mut exam, spectrum, asked, &table_bytes)?;
        check_bytes(problem, table_bytes(&found.model))?;
        lap("reduce");
        exam.refer_to(&found.model.space.basis)?;
        notes.extend(found.notes);
        cost = Some(accuracy::cost(&exam, &found.model));
        (found.model, found.sampling, exam, Origin::Searched { limit: found.limit })
    } else {
        let cutter = Cutter::new(problem, system, &spectrum, bases)?;
        let space = cutter.cut(&cutter.sizes(size)?)?;
        let (projections, left_out) =
            reduce::choose_projections(system, &space.sizes(), bases, asked)?;
        let mut model = reduce::reduce(&assembly, space, &projections, options.precision)?;
        notes.extend([left_out, model.drop_oversized(asked)?].concat());
        if model.functions.is_empty() {
            check_bytes(problem, table_bytes(&model))?;
        }
        lap("reduce");
        let exam = exam_for(Some(&model.space.basis))?;
        let (model, sampling) = accuracy::choose_points(&exam, cutter, model, &table_bytes)?;
        check_bytes(problem, table_bytes(&model))?;
        (
            model,
            sampling,
            exam,
            Origin::Cut { spectrum: &spectrum, size: size.map(|(size, _)| size) },
        )
    };
    let balanced = balanced
        .map(|spectrum| Balanced { error_bound: spectrum.error_bound(model.space.modes()) });
    let validation = validate::validate(
        &exam,
        &model,
        &origin,
        options.lift,
        Method { sampling, balanced, notes, warnings },
    );
    drop(exam);
    lap("validate");

    let source = emit::emit(problem, &assembly, &model, &validation, &target)?;
    lap("emit");
    let Validation { report, speedups, .. } = validation;
    Ok(Compiled {
        model,
        report,
        source,
        timings,
        speedups,
        runtime: options.runtime.clone(),
        cost,
    })
}

/// Those that are asked for by name, or that the method leaves.
fn projections(problem: &Problem, options: &Options) -> Result<Vec<Projection>, Diagnostic> {
    if !problem.pod.is_balanced() {
        Ok(options.projections.clone())
    } else if options.projections.contains(&Projection::Lspg) {
        let error = Diagnostic::new("balanced truncation cannot be combined with LSPG");
        Err(error.help("it has test rows of its own, and its model is the crate's `Galerkin`"))
    } else {
        Ok(vec![Projection::Galerkin])
    }
}

fn check_bytes(problem: &Problem, bytes: usize) -> Result<(), Diagnostic> {
    match problem.pod.max_bytes.filter(|cap| bytes > *cap) {
        Some(cap) => {
            Err(Diagnostic::new(format!("the tables take {bytes} bytes, and the cap is {cap}"))
                .help("raise `max_bytes`, or use fewer modes or bases, f32, or Galerkin alone"))
        }
        None => Ok(()),
    }
}

/// The POD of a problem: from `saved` files, from the user's own basis, or by training.
pub(crate) fn spectrum(
    problem: &Problem,
    assembly: &Assembly,
    saved: &[PathBuf],
    shard: Shard,
    landmarks: Landmarks,
    progress: Progress,
) -> Result<Spectrum> {
    let system = &assembly.polynomial;
    match (&problem.pod.basis, saved) {
        (_, []) if problem.pod.is_balanced() => Spectrum::balanced(problem, assembly),
        _ if problem.pod.is_balanced() => {
            Err(Diagnostic::new("balanced truncation cannot be combined with --basis").into())
        }
        (Some(name), []) => Spectrum::given(problem, system, name),
        (None, []) => Spectrum::new(
            problem,
            system,
            basis::train(problem, assembly, shard, landmarks, progress)?,
        ),
        _ => Spectrum::new(problem, system, basis::load(saved, problem, system)?),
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
        &self.report.warnings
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
