//! Every choice between methods and sizes.
//!
//! If the user gives a size, the basis is cut to it. For an accuracy, `learn` finds the cheapest
//! model of one method, through a `search` over sizes, and [`choose`] compares that with any other
//! method that the plan allows. Either way, `points` chooses where functions are sampled, and
//! `diagnosis` explains any faults.

mod cost;
mod diagnosis;
mod learn;
mod points;
mod remedy;
mod search;

use std::sync::Arc;

use crate::assemble::{self, Assembly};
use crate::basis::{self, Cutter, Progress, Shard, Spectrum};
use crate::error::{Checked, Diagnostic, Result};
use crate::findings::{Findings, Note};
use crate::plan::{Goal, Nonlinearity, Plan, Source};
use crate::problem::Size;
use crate::reduce::{self, ReducedModel};
use crate::validate::{Balanced, Exam, Grade, Provenance, Sampling};
use diagnosis::Origin;
use search::TableBytes;

/// From this cost of a step on, sampling the terms of high degree is worth a try.
const WORTH_SAMPLING: f64 = 4.0 * cost::OVERHEAD;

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
    table_bytes: TableBytes,
    progress: Progress,
) -> Result<Choice<'a>> {
    if !matches!(plan.goal, Goal::Accuracy(_)) {
        return Choice::cut(plan, &assembly, spectrum, table_bytes);
    }
    let mut best = Choice::searched(plan, &assembly, spectrum, table_bytes)?;
    if let Some(other_plan) = best.alternative() {
        let try_other = || -> Result<Choice> {
            let assembly = Arc::new(assemble::assemble(&other_plan)?);
            check_size(&other_plan, &assembly)?;
            let spectrum = Spectrum::new(&other_plan, &assembly, Shard::WHOLE, progress)?;
            Choice::searched(&other_plan, &assembly, spectrum, table_bytes)
        };
        // Where the other method does not apply, it says so before any work.
        if let Ok(other) = try_other()
            && other.beats(&best)
        {
            best = other;
        }
    }
    best.exam.refer_to(&best.model.space.basis)?;
    Ok(best)
}

impl<'a> Choice<'a> {
    /// The model of the size that the plan gives.
    fn cut(
        plan: &Plan<'a>,
        assembly: &Arc<Assembly>,
        spectrum: Spectrum,
        table_bytes: TableBytes,
    ) -> Result<Self> {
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
            check_bytes(plan, table_bytes(plan, assembly, &model))?;
        }
        let exam = Exam::new(plan, assembly, Some(&model.space.basis))?;
        let (model, sampling) = learn::choose_points(&exam, cutter, model, table_bytes)?;
        check_bytes(plan, table_bytes(plan, assembly, &model))?;
        let balanced = error_bound(plan, &spectrum, &model);
        Ok(Self { exam, model, sampling, balanced, findings, origin: Origin::Cut(spectrum) })
    }

    /// The cheapest model of the plan's own method that meets its accuracy, or else the best.
    fn searched(
        plan: &Plan<'a>,
        assembly: &Arc<Assembly>,
        mut spectrum: Spectrum,
        table_bytes: TableBytes,
    ) -> Result<Self> {
        let mut findings = findings_of_method(plan, assembly, &spectrum);
        let mut exam = Exam::new(plan, assembly, None)?;
        let found = learn::search(&mut exam, &mut spectrum, table_bytes)?;
        check_bytes(plan, table_bytes(plan, assembly, &found.model))?;
        findings.extend(found.notes);
        Ok(Self {
            exam,
            balanced: error_bound(plan, &spectrum, &found.model),
            model: found.model,
            sampling: found.sampling,
            findings,
            origin: Origin::Searched { advice: found.advice },
        })
    }

    /// The plan of another method that may give a cheaper model.
    fn alternative(&self) -> Option<Plan<'a>> {
        let Exam { plan, assembly, .. } = &self.exam;
        match assembly.polynomial.degree() {
            3.. if plan.alternatives.sampling && self.cost() > WORTH_SAMPLING => {
                let nonlinearity = Nonlinearity::Sampled { exact_degree: 2 };
                Some(Plan { nonlinearity, ..plan.clone() })
            }
            ..=1 if plan.alternatives.balancing && assembly.invariants.is_empty() => {
                plan.balanced().ok()
            }
            _ => None,
        }
    }

    /// Whether this model, of an alternative method, should replace the `first` one.
    fn beats(&self, first: &Self) -> bool {
        if !self.origin.passes() {
            return false;
        }
        if !first.origin.passes() {
            return true;
        }
        let is_cheaper = match self.exam.plan.source {
            Source::Balanced => self.model.space.modes() < first.model.space.modes(),
            _ => self.cost() < SAMPLING_SAVES * first.cost(),
        };
        is_cheaper && !self.findings.warn_of_more_than(&first.findings)
    }

    /// The multiply-adds of one step of the model.
    fn cost(&self) -> f64 {
        cost::measured(&self.exam, &self.model)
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
