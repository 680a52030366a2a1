//! Every choice between methods and sizes.
//!
//! If the user gives a size, the basis is cut to it. For an accuracy, each method makes an `attempt`:
//! `learn` finds its cheapest model through a `search` over sizes, and does so again while the model's
//! worst run is a miss. [`choose`] compares the methods. Either way, `points` chooses where functions
//! are sampled, `solver` tunes a lean or a fixed one, and `diagnosis` explains any faults, with a `remedy` or a `cause`.

mod attempt;
mod cause;
mod diagnosis;
mod effort;
mod learn;
mod points;
mod remedy;
mod score;
mod scoring;
mod search;
mod solver;

pub use effort::Tools;

use std::sync::Arc;

use crate::assemble::{self, Assembly, EquationKind};
use crate::basis::{self, Cutter, Shard, Spectrum};
use crate::error::{Checked, Diagnostic, Result};
use crate::findings::{Findings, Note};
use crate::plan::{Checks, Goal, Nonlinearity, Plan, Source};
use crate::problem::{Model, Size};
use crate::reduce::{self, ReducedModel};
use crate::validate::{self, Balanced, Exam, Grade, Provenance, Sampling};
use attempt::Attempt;
use diagnosis::Origin;
use effort::Effort;
use search::{Aim, Search};

/// From this cost of a step on, sampling the terms of high degree is worth a try.
const WORTH_SAMPLING: f64 = 4.0 * reduce::OVERHEAD;

/// The share of the exact tables' cost that sampling must stay below, to be worth its error.
const SAMPLING_SAVES: f64 = 0.7;

/// The model that is to be written, with the exam of the plan that made it.
pub struct Choice<'a> {
    pub exam: Exam<'a>,
    pub model: ReducedModel,
    sampling: Option<Sampling>,
    balanced: Option<Balanced>,
    findings: Findings,
    origin: Origin,
}

/// Refuses, before any training, what will be too large or cannot apply.
pub fn check_size(plan: &Plan, assembly: &Assembly) -> Checked<()> {
    let system = &assembly.polynomial;
    let least = if let Some((Size::Modes(modes), _)) = plan.goal.size() { modes } else { 1 };
    let sizes: Vec<usize> =
        system.blocks.iter().map(|block| least.min(block.range.len())).collect();
    reduce::choose_projections(system, &sizes, plan.bases.unwrap_or(1), &plan.projections)?;
    Ok(())
}

/// The model that serves the plan's goal best.
pub fn choose<'a>(
    plan: &Plan<'a>,
    assembly: Arc<Assembly>,
    spectrum: Spectrum,
    tools: Tools,
) -> Result<Choice<'a>> {
    if !matches!(plan.goal, Goal::Accuracy(_)) {
        return Choice::cut(plan, &assembly, spectrum, tools);
    }
    // Where a model can be balanced, that is the likelier method, and POD need only try to match it.
    let balanced = balanced_plan(plan, &assembly).and_then(|plan| attempt_other(&plan, tools));
    let most_modes = match &balanced {
        Some(balanced) if balanced.passes() && !keeps_pod(balanced) => {
            balanced.found.model.space.modes()
        }
        _ => usize::MAX,
    };
    let mut first = Attempt::new(plan, &assembly, spectrum, most_modes, tools)?;
    let other = balanced.or_else(|| attempt_other(&sampled_plan(&first)?, tools));
    let best = match other {
        Some(other) => better_when_hardened(first, other, tools)?,
        None => {
            first.harden(tools)?;
            first
        }
    };
    Choice::searched(best, tools)
}

/// The plan with balanced truncation in place of POD, if that may give a cheaper model.
fn balanced_plan<'a>(plan: &Plan<'a>, assembly: &Assembly) -> Option<Plan<'a>> {
    let is_linear = assembly.polynomial.degree() <= 1;
    if is_linear && plan.alternatives.balancing && assembly.invariants.is_empty() {
        return plan.balanced().ok();
    }
    None
}

/// Whether a POD model that passes stays, however small the `balanced` one is. Release 0.1.1 could not
/// balance rows without mass, and a problem keeps its number of modes.
fn keeps_pod(balanced: &Attempt) -> bool {
    let mut terms = balanced.exam.assembly.original.terms.iter();
    terms.any(|term| term.kind == EquationKind::Algebraic)
}

/// The plan that samples the terms of high degree, if that may give a cheaper model than the `first`.
fn sampled_plan<'a>(first: &Attempt<'a>) -> Option<Plan<'a>> {
    let Exam { plan, assembly, .. } = &first.exam;
    let has_high_degree = assembly.polynomial.degree() >= 3;
    if has_high_degree && plan.alternatives.sampling && first.cost() > WORTH_SAMPLING {
        return plan.with_nonlinearity(Nonlinearity::Sampled { exact_degree: 2 }).ok();
    }
    None
}

/// The attempt of a method that the user did not ask for. Where it does not apply, there is none.
fn attempt_other<'a>(plan: &Plan<'a>, tools: Tools) -> Option<Attempt<'a>> {
    tools.monitor.begin(if plan.source == Source::Balanced { "balancing" } else { "training" });
    let assembly = Arc::new(assemble::assemble(plan).ok()?);
    check_size(plan, &assembly).ok()?;
    let progress = |done, total| tools.monitor.advance(done, total);
    let spectrum = Spectrum::new(plan, &assembly, Shard::WHOLE, &progress).ok()?;
    let attempt = Attempt::new(plan, &assembly, spectrum, usize::MAX, tools).ok()?;
    check_bytes(plan, (tools.table_bytes)(plan, &assembly, &attempt.found.model)).ok()?;
    Some(attempt)
}

/// Hardens the better of two attempts, and the other one too if the better one then falls behind.
fn better_when_hardened<'a>(
    mut first: Attempt<'a>,
    mut other: Attempt<'a>,
    tools: Tools,
) -> Result<Attempt<'a>> {
    if !beats(&other, &first) {
        // Balancing makes no guess at the signals, so it is the likelier to mend a miss. But it does
        // not keep the fields, which a user of `Equations` may reconstruct.
        first.challenge(tools)?;
        let has_fields = matches!(first.exam.problem.model, Model::Equations(_));
        if other.exam.plan.source != Source::Balanced || has_fields {
            first.harden(tools)?;
        }
    }
    if beats(&other, &first) {
        other.harden(tools)?;
    }
    if !(other.passes() && beats(&other, &first)) {
        first.harden(tools)?;
    }
    if !beats(&other, &first) {
        return Ok(first);
    }
    other.harden(tools)?;
    other.first_miss = first.first_miss.clone().or(other.first_miss);
    Ok(if beats(&other, &first) { other } else { first })
}

/// Whether the model of an `other` method should replace the `first` one.
fn beats(other: &Attempt, first: &Attempt) -> bool {
    if !other.passes() || !first.passes() {
        return other.found.score < first.found.score;
    }
    let is_cheaper = match other.exam.plan.source {
        Source::Balanced if keeps_pod(other) => false,
        Source::Balanced => other.found.model.space.modes() < first.found.model.space.modes(),
        _ => other.cost() < SAMPLING_SAVES * first.cost(),
    };
    let findings = |Attempt { exam, spectrum, .. }: &Attempt| {
        findings_of_method(&exam.plan, &exam.assembly, spectrum)
    };
    is_cheaper && !findings(other).warn_of_more_than(&findings(first))
}

impl<'a> Choice<'a> {
    /// The model of the size that the plan gives.
    fn cut(
        plan: &Plan<'a>,
        assembly: &Arc<Assembly>,
        spectrum: Spectrum,
        tools: Tools,
    ) -> Result<Self> {
        tools.monitor.begin("reducing");
        let system = &assembly.polynomial;
        let mut findings = findings_of_method(plan, assembly, &spectrum);
        let cutter = Cutter::new(plan, system, &spectrum, plan.bases.unwrap_or(1))?;
        let space = cutter.cut(&cutter.sizes(plan.goal.size())?)?;
        let (projections, left_out) =
            reduce::choose_projections(system, &space.sizes(), cutter.bases, &plan.projections)?;
        findings.extend(left_out);
        let mut model = reduce::reduce(assembly, space, &projections, plan.precision)?;
        findings.extend(model.drop_oversized(&plan.projections)?);
        // Fewer points may still bring a model with functions below the cap.
        if model.functions.is_empty() {
            check_bytes(plan, (tools.table_bytes)(plan, assembly, &model))?;
        }
        tools.monitor.begin("running the checks");
        let mut exam = Exam::new(plan, assembly, Some(&model.space.basis))?;
        let effort = Effort::new(&exam, f64::INFINITY, tools);
        let projections = model.projections();
        let (mut model, sampling) =
            Search::with_cutter(&exam, cutter, &projections, &effort, Aim::ANY_SIZE)
                .choose_points(model, None)?;
        check_bytes(plan, (tools.table_bytes)(plan, assembly, &model))?;

        solver::tune_and_search(&mut exam, &mut model, |exam, model| {
            if plan.checks == Checks::Off {
                return Ok(Vec::new());
            }
            // A projection that has a fault already needs no search for one.
            let operators = model.operators.iter();
            let sound: Vec<_> =
                operators.filter(|operator| exam.is_passed_by(model, operator)).collect();
            let larger = |exam: &Exam| attempt::larger_model(exam, &spectrum, model);
            exam.add_worst_runs(model, &sound, &larger, tools.monitor)
        })?;
        let balanced = error_bound(plan, &spectrum, &model);
        Ok(Self { exam, model, sampling, balanced, findings, origin: Origin::Cut(spectrum) })
    }

    /// The model of the attempt that won.
    fn searched(mut attempt: Attempt<'a>, tools: Tools) -> Result<Self> {
        // Only a model that passed had its worst run searched for, and its solver tuned.
        if !attempt.passes() {
            solver::tune(&attempt.exam, &mut attempt.found.model)?;
        }
        let advice = cause::advice(&attempt);
        let Attempt { mut exam, spectrum, found, first_miss, .. } = attempt;
        let Exam { plan, assembly, problem, training, .. } = &exam;
        check_bytes(plan, (tools.table_bytes)(plan, assembly, &found.model))?;
        let mut findings = findings_of_method(plan, assembly, &spectrum);
        findings.extend(first_miss);
        findings.extend(found.notes);
        if training.len() > problem.train.len() {
            findings
                .add(Note::ChecksJoinedTraining { count: training.len() - problem.train.len() });
        }
        let smaller =
            || attempt::resized_model(&exam, &spectrum, found.model.space.modes() * 3 / 4);
        findings.extend(validate::quiet_test(&exam, smaller));
        let balanced = error_bound(plan, &spectrum, &found.model);
        exam.refer_to(&found.model.space.basis)?;
        let origin = Origin::Searched { advice };
        Ok(Self { exam, model: found.model, sampling: found.sampling, balanced, findings, origin })
    }

    /// How the model was made, with a warning for each kind of fault in its `grades`.
    pub fn provenance(&self, grades: &[Grade]) -> Provenance {
        let mut findings = self.findings.clone();
        findings.extend(diagnosis::warnings(&self.exam, &self.model, grades, &self.origin));
        Provenance { sampling: self.sampling.clone(), balanced: self.balanced, findings }
    }
}

/// What the user should know of a method and its spectrum, whatever the size.
fn findings_of_method(plan: &Plan, assembly: &Assembly, spectrum: &Spectrum) -> Findings {
    let mut findings = Findings::default();
    findings.extend(spectrum.notes.clone());
    findings.extend(basis::rank_note(plan, &assembly.polynomial, spectrum));
    if let Nonlinearity::Sampled { exact_degree } = plan.nonlinearity
        && plan.nonlinearity != Nonlinearity::SAMPLED
    {
        findings.add(Note::HighDegreeSampled { above: exact_degree });
    }
    if let Goal::SizeOverAccuracy(_) = plan.goal {
        findings.add(Note::SizeOverridesAccuracy);
    }
    findings.extend(spectrum.dormant(&assembly.polynomial));
    findings
}

/// The report of balanced truncation, if that is the plan's method.
fn error_bound(plan: &Plan, spectrum: &Spectrum, model: &ReducedModel) -> Option<Balanced> {
    match plan.source {
        Source::Balanced => {
            Some(Balanced { error_bound: spectrum.error_bound(model.space.modes()) })
        }
        Source::Training | Source::Snapshots(_) | Source::Given(_) => None,
    }
}

/// Refuses tables that are over the user's cap.
fn check_bytes(plan: &Plan, bytes: usize) -> Checked<()> {
    match plan.max_bytes {
        Some(cap) if bytes > cap => {
            Err(Diagnostic::new(format!("the tables take {bytes} bytes, and the cap is {cap}"))
                .help("raise `max_bytes`, or use fewer modes or bases, f32, or Galerkin alone"))
        }
        _ => Ok(()),
    }
}
