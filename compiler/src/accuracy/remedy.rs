//! Finds the cause of a fault by trying remedies, as far as that is cheap.

use rayon::prelude::*;

use crate::basis::{Cutter, Shard, Spectrum};
use crate::error::Span;
use crate::findings::{Advice, Purpose};
use crate::plan::{Plan, Source};
use crate::problem::{Offset, Size};
use crate::projection::Projection;
use crate::reduce::{self, ReducedModel};
use crate::validate::{CHEAP, Exam, FaultKind, Grade, Shortfall};

/// The most multiply-adds of the residual that trying one remedy on one kind of fault may take.
const TRIAL_WORK: f64 = 1.5e8;

/// How many sizes of the basis are tried, the present one included.
const SIZES_TRIED: i32 = 6;

/// An offset is likely to help a field whose start is this many times its variation.
const LARGE_START: f64 = 4.0;

/// A change to the key `pod` of the problem file, with what came of trying it.
struct Remedy {
    adds_offset: bool,
    /// The new size of the basis, or `None` to keep the present one.
    size: Option<Size>,
    /// Each kind of fault that the remedy was tried on, with the worst share if it mends that kind.
    results: Vec<(FaultKind, Option<f64>)>,
}

impl Remedy {
    /// The worst share that is left, if the remedy mends this kind of fault.
    fn mends(&self, kind: FaultKind) -> Option<f64> {
        let (_, share) = self.results.iter().find(|(tried, _)| *tried == kind)?;
        *share
    }

    fn mends_all(&self) -> bool {
        let kinds = [FaultKind::Unstable, FaultKind::Inaccurate, FaultKind::Drifts];
        kinds.into_iter().all(|kind| self.mends(kind).is_some())
    }

    fn advice(&self, kind: FaultKind) -> Advice {
        let size = self.size.map(|size| match size {
            Size::Eps(eps) => format!("eps: {eps:.0e}"),
            Size::Modes(modes) => format!("modes: {modes}"),
        });
        let share = if kind == FaultKind::Unstable { None } else { self.mends(kind) };
        Advice::TestedRemedy { size, adds_offset: self.adds_offset, share }
    }
}

/// A size after it has grown so many `times`. Each time doubles the modes, or divides eps by 100.
fn grown(size: Size, times: i32) -> Size {
    match size {
        Size::Eps(eps) => {
            // The advice shows one digit, so that is what is tried.
            let rounded = format!("{:.0e}", eps / 100_f64.powi(times));
            Size::Eps(rounded.parse().unwrap_or(eps))
        }
        Size::Modes(modes) => Size::Modes(modes << times),
    }
}

/// The source of advice on a model whose size the user gave.
pub struct Adviser<'a> {
    exam: &'a Exam<'a>,
    model: &'a ReducedModel,
    grades: &'a [Grade],
    /// The remedies that were tried, in order.
    remedies: Vec<Remedy>,
    /// The projection that the remedies were tried on, which is the first that has a fault.
    tried_on: Projection,
}

impl<'a> Adviser<'a> {
    /// Tries an offset, and then larger bases, on one `projection`.
    pub fn new(
        exam: &'a Exam,
        model: &'a ReducedModel,
        grades: &'a [Grade],
        spectrum: &Spectrum,
        projection: Projection,
    ) -> Self {
        let mut adviser = Self { exam, model, grades, remedies: Vec::new(), tried_on: projection };
        let trained: usize = exam.problem.train.iter().map(|run| run.steps).sum();
        let can_retrain = exam.plan.source.has_snapshots()
            && trained as f64 * exam.full.step_cost() < CHEAP / 2.0;
        if adviser.needs_offset() && can_retrain {
            let shifted =
                Plan { offset: Some(Offset::Initial), saved: Vec::new(), ..exam.plan.clone() };
            if let Ok(spectrum) = Spectrum::new(&shifted, &exam.assembly, Shard::WHOLE, &|_, _| {})
            {
                adviser.try_sizes(&shifted, &spectrum);
            }
        }
        adviser.try_sizes(&exam.plan, spectrum);
        adviser
    }

    /// Whether some field starts at a value that is large beside its variation.
    fn needs_offset(&self) -> bool {
        let trial = &self.exam.trials[0];
        let start = &trial.truth.snapshots[0].state;
        let mut fields = self.exam.assembly.original.blocks.iter().zip(&trial.yardstick.variations);
        self.exam.plan.offset.is_none()
            && fields.any(|(block, variation)| {
                crate::linalg::column(&start[block.range.clone()]).norm_l2()
                    > LARGE_START * variation
            })
    }

    /// Tries ever larger bases, until one mends everything or is too costly.
    fn try_sizes(&mut self, plan: &Plan, spectrum: &Spectrum) {
        let present = plan.goal.size().map(|(size, _)| size);
        let adds_offset = plan.offset != self.exam.plan.offset;
        let mut last_sizes = if adds_offset { Vec::new() } else { self.model.space.sizes() };
        let system = &self.exam.assembly.polynomial;
        let Ok(cutter) = Cutter::new(plan, system, spectrum, self.model.space.bases()) else {
            return;
        };
        for growth in 0..SIZES_TRIED {
            let size = if growth == 0 {
                None
            } else {
                Some(grown(present.unwrap_or(Size::DEFAULT), growth))
            };
            let Some(model) = self.reduce(&cutter, size.or(present), &mut last_sizes) else {
                continue;
            };
            self.remedies.push(Remedy { adds_offset, size, results: self.try_model(&model) });
        }
    }

    /// The model of a size, unless it is too costly to try, has the `last_sizes` again, or is not
    /// needed since a remedy mends everything.
    fn reduce(
        &self,
        cutter: &Cutter,
        size: Option<Size>,
        last_sizes: &mut Vec<usize>,
    ) -> Option<ReducedModel> {
        let Exam { assembly, plan, trials, .. } = self.exam;
        let system = &assembly.polynomial;
        let sizes = cutter.sizes(size.map(|size| (size, Span::default()))).ok()?;
        let rows = (cutter.bases * system.size() + trials[0].planned.run.steps) as f64;
        if reduce::coefficients(system, &sizes) * rows > TRIAL_WORK || *last_sizes == sizes {
            return None;
        }
        last_sizes.clone_from(&sizes);
        if self.remedies.iter().any(Remedy::mends_all) {
            return None;
        }
        reduce::choose_projections(system, &sizes, cutter.bases, &[self.tried_on]).ok()?;
        reduce::reduce(assembly, cutter.cut(&sizes).ok()?, &[self.tried_on], plan.precision).ok()
    }

    /// Tries a model on each kind of fault that is cheap to try, for [`Remedy::results`].
    fn try_model(&self, model: &ReducedModel) -> Vec<(FaultKind, Option<f64>)> {
        let exam = self.exam;
        let operator = &model.operators[0];
        let is_stable = exam.instability(model, operator).is_none();
        let mut results = vec![(FaultKind::Unstable, is_stable.then_some(0.0))];
        for kind in [FaultKind::Inaccurate, FaultKind::Drifts] {
            let trials: Vec<_> =
                exam.trials.iter().filter(|trial| FaultKind::of(trial) == kind).collect();
            let steps: usize = trials.iter().map(|trial| trial.planned.run.steps).sum();
            if (steps * operator.coefficients()) as f64 <= TRIAL_WORK {
                let shares = trials.par_iter().map(|trial| {
                    let outcome = exam.outcome(model, operator, trial);
                    if outcome.passes() { Some(outcome.judged.share) } else { None }
                });
                results.push((kind, shares.try_reduce(|| 0.0, |a, b| Some(a.max(b)))));
            }
        }
        results
    }

    /// The cause of a fault, and what to do.
    pub fn advice(&self, fault: &Shortfall) -> Vec<Advice> {
        let exam = self.exam;
        if fault.trial.is_some_and(|trial| !exam.problem.covers(&trial.planned.run.parameters)) {
            return vec![Advice::OutsideTraining];
        }
        let remedy = self.best_remedy(fault);
        let sound = self.grades.iter().find(|grade| exam.shortfalls(grade).is_empty());
        let mut advice = Vec::from_iter(self.inputs_in_step(fault));
        if let Some(remedy) = remedy {
            advice.push(remedy.advice(fault.kind));
        }
        if let Some(grade) = sound {
            advice.push(Advice::OtherProjection { projection: grade.projection });
        }
        if remedy.is_none() && sound.is_none() {
            advice.extend(self.guesses(fault));
        }
        advice
    }

    /// The first remedy that mends every fault, or else the first that mends this one.
    fn best_remedy(&self, fault: &Shortfall) -> Option<&Remedy> {
        if fault.projection != self.tried_on {
            return None;
        }
        let complete = self.remedies.iter().find(|remedy| remedy.mends_all());
        complete.or_else(|| self.remedies.iter().find(|remedy| remedy.mends(fault.kind).is_some()))
    }

    /// Advises separating inputs, if the fault shows where one moves alone that never did in the
    /// training.
    fn inputs_in_step(&self, fault: &Shortfall) -> Option<Advice> {
        let Purpose::Alone(input) = fault.trial?.planned.purpose else { return None };
        let set = self.exam.inputs_in_step().into_iter().find(|set| set.contains(&input))?;
        Some(Advice::SeparateInputs { inputs: self.exam.input_names(&set) })
    }

    /// What is likeliest to help, where no remedy was found.
    fn guesses(&self, fault: &Shortfall) -> Vec<Advice> {
        let Exam { plan, problem, assembly, .. } = self.exam;
        let tried = self
            .remedies
            .iter()
            .any(|remedy| remedy.results.iter().any(|(kind, _)| *kind == fault.kind));
        let mut advice = Vec::new();
        if self.model.space.local.is_some() && fault.kind == FaultKind::Inaccurate {
            advice.push(Advice::FewerLocalBases);
        }
        if assembly.is_lifted() {
            advice.push(Advice::AuxiliaryFieldsDrift);
        }
        if fault.projection == Projection::Lspg && assembly.original.blocks.len() > 1 {
            advice.push(Advice::SimilarUnits);
        }
        if self.needs_offset() && !self.remedies.iter().any(|remedy| remedy.adds_offset) {
            advice.push(Advice::TryOffset);
        }
        if tried && fault.projection == self.tried_on {
            advice.push(Advice::LargerBasisFailed);
        }
        advice.push(match (plan.source, fault.kind) {
            (Source::Balanced, _) => Advice::MoreModes,
            _ if problem.train.is_empty() => Advice::DataMayNotCover,
            (_, FaultKind::Drifts) => Advice::TrainLonger,
            _ => Advice::SetAccuracy,
        });
        advice
    }
}
