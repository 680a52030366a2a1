//! Finds the cause of a fault by trying remedies, as far as that is cheap.

use rayon::prelude::*;

use super::exam::{CHEAP, Exam, Grade};
use super::fault::{Fault, FaultKind, percent};
use super::plan::Purpose;
use crate::basis::{self, Cutter, Landmarks, Shard, Spectrum};
use crate::error::Span;
use crate::problem::{Offset, Problem, Size};
use crate::reduce::{self, Projection, ReducedModel};

/// The most multiply-adds of the residual that trying one remedy on one kind of fault may take.
const TRIAL_WORK: f64 = 1.5e8;

/// A change to `pod`.
struct Remedy {
    adds_offset: bool,
    /// `None` keeps the present size.
    size: Option<Size>,
    /// Each kind of fault that it was tried on, with the worst share if it mends that.
    results: Vec<(FaultKind, Option<f64>)>,
}

impl Remedy {
    fn mends(&self, kind: FaultKind) -> Option<f64> {
        self.results.iter().find(|(own, _)| *own == kind)?.1
    }

    fn mends_all(&self) -> bool {
        self.results.iter().filter(|(_, share)| share.is_some()).count() == 3
    }

    fn advice(&self, kind: FaultKind) -> String {
        let size = self.size.map(|size| match size {
            Size::Eps(eps) => format!("eps: {eps:.0e}"),
            Size::Modes(modes) => format!("modes: {modes}"),
        });
        let keys: Vec<String> =
            size.into_iter().chain(self.adds_offset.then(|| "offset: Initial".into())).collect();
        let constant = "varies little about a large value, so it needs an offset";
        let cause = match (self.adds_offset, self.size) {
            (true, None) => format!("The state {constant}"),
            (true, Some(_)) => format!("The basis is too small, and the state {constant}"),
            (false, _) => "The basis is too small".into(),
        };
        let result = match (kind, self.mends(kind)) {
            (FaultKind::Unstable, _) | (_, None) => "the model is then stable".into(),
            (_, Some(share)) => format!("the error is then {}", percent(share)),
        };
        format!("{cause}. Use `pod: ({})`: romc tried that, and {result}", keys.join(", "))
    }
}

pub struct Adviser<'a> {
    exam: &'a Exam<'a>,
    model: &'a ReducedModel,
    grades: &'a [Grade],
    /// Those that were tried on the first projection that has a fault.
    remedies: Vec<Remedy>,
    tried_on: Projection,
}

impl<'a> Adviser<'a> {
    pub fn new(
        exam: &'a Exam,
        model: &'a ReducedModel,
        grades: &'a [Grade],
        spectrum: &Spectrum,
        size: Option<Size>,
        projection: Projection,
    ) -> Self {
        let mut adviser = Self { exam, model, grades, remedies: Vec::new(), tried_on: projection };
        let problem = exam.problem;
        let trained: usize = problem.train.iter().map(|run| run.steps).sum();
        let can_retrain =
            problem.pod.basis.is_none() && trained as f64 * exam.full.step_cost() < CHEAP / 2.0;
        if adviser.needs_offset() && can_retrain {
            let mut shifted = problem.clone();
            shifted.pod.offset = Some(Offset::Initial);
            let landmarks =
                if model.space.local.is_some() { Landmarks::Keep } else { Landmarks::Skip };
            let summary =
                basis::train(&shifted, exam.assembly, Shard::WHOLE, landmarks, &|_, _| {});
            if let Ok(spectrum) = summary
                .and_then(|summary| Spectrum::new(&shifted, &exam.assembly.polynomial, summary))
            {
                adviser.try_sizes(&shifted, &spectrum, size);
            }
        }
        adviser.try_sizes(problem, spectrum, size);
        adviser
    }

    /// Whether some field starts at a value that is large beside its variation.
    fn needs_offset(&self) -> bool {
        let trial = &self.exam.trials[0];
        let start = &trial.truth.snapshots[0].state;
        let mut fields = self.exam.assembly.original.blocks.iter().zip(&trial.yardstick.variations);
        self.exam.problem.pod.offset.is_none()
            && fields.any(|(block, variation)| {
                crate::linalg::column(&start[block.range.clone()]).norm_l2() > 4.0 * variation
            })
    }

    /// Tries ever larger bases, until one mends everything or is too costly.
    fn try_sizes(&mut self, problem: &Problem, spectrum: &Spectrum, present: Option<Size>) {
        let adds_offset = problem.pod.offset != self.exam.problem.pod.offset;
        let mut last = if adds_offset { Vec::new() } else { self.model.space.sizes() };
        let system = &self.exam.assembly.polynomial;
        let Ok(cutter) = Cutter::new(problem, system, spectrum, self.model.space.bases()) else {
            return;
        };
        for growth in 0..6 {
            let size = match present.unwrap_or(Size::DEFAULT) {
                Size::Eps(eps) => {
                    Size::Eps(format!("{:.0e}", eps / 100_f64.powi(growth)).parse().unwrap_or(eps))
                }
                Size::Modes(modes) => Size::Modes(modes << growth),
            };
            let size = Some(size).filter(|_| growth > 0);
            let Some(model) = self.reduce(&cutter, size.or(present), &mut last) else {
                continue;
            };
            self.remedies.push(Remedy { adds_offset, size, results: self.try_model(&model) });
        }
    }

    /// The model of a size, unless it is the `last` one again, or too costly to try.
    fn reduce(
        &self,
        cutter: &Cutter,
        size: Option<Size>,
        last: &mut Vec<usize>,
    ) -> Option<ReducedModel> {
        let Exam { assembly, precision, trials, .. } = self.exam;
        let system = &assembly.polynomial;
        let sizes = cutter.sizes(size.map(|size| (size, Span::default()))).ok()?;
        let rows = (cutter.bases * system.size() + trials[0].plan.run.steps) as f64;
        let costly = reduce::coefficients(system, &sizes) * rows > TRIAL_WORK;
        if costly
            || std::mem::replace(last, sizes.clone()) == sizes
            || self.remedies.iter().any(Remedy::mends_all)
        {
            return None;
        }
        reduce::choose_projections(system, &sizes, cutter.bases, &[self.tried_on]).ok()?;
        reduce::reduce(assembly, cutter.cut(&sizes).ok()?, &[self.tried_on], *precision).ok()
    }

    fn try_model(&self, model: &ReducedModel) -> Vec<(FaultKind, Option<f64>)> {
        let exam = self.exam;
        let operator = &model.operators[0];
        let mut results =
            vec![(FaultKind::Unstable, exam.instability(model, operator).is_none().then_some(0.0))];
        for kind in [FaultKind::Inaccurate, FaultKind::Drifts] {
            let trials: Vec<_> =
                exam.trials.iter().filter(|trial| FaultKind::of(trial) == kind).collect();
            let steps: usize = trials.iter().map(|trial| trial.plan.run.steps).sum();
            if (steps * operator.coefficients()) as f64 <= TRIAL_WORK {
                let shares = trials.par_iter().map(|trial| {
                    Some(exam.outcome(model, operator, trial).judged.share)
                        .filter(|share| *share <= exam.limit)
                });
                results.push((kind, shares.try_reduce(|| 0.0, |a, b| Some(a.max(b)))));
            }
        }
        results
    }

    /// The cause of a fault and what to do, in sentences without the last full stop.
    pub fn advice(&self, fault: &Fault) -> String {
        let exam = self.exam;
        if fault.trial.is_some_and(|trial| !exam.problem.covers(&trial.plan.run.parameters)) {
            return "These parameters are outside the training range: train nearer to them".into();
        }
        let sound = self.grades.iter().find(|grade| exam.faults(grade).is_empty());
        let use_other =
            sound.map(|grade| format!("The {} model passes: use that one", grade.projection));
        let remedies = || self.remedies.iter().filter(|_| fault.projection == self.tried_on);
        let remedy = remedies().find(|remedy| remedy.mends_all());
        let remedy =
            remedy.or_else(|| remedies().find(|remedy| remedy.mends(fault.kind).is_some()));
        let sentences =
            [self.in_step(fault), remedy.map(|remedy| remedy.advice(fault.kind)), use_other];
        let untried = (remedy.is_none() && sound.is_none()).then(|| self.untried(fault));
        sentences.into_iter().chain([untried]).flatten().collect::<Vec<_>>().join(". ")
    }

    fn in_step(&self, fault: &Fault) -> Option<String> {
        let Purpose::Alone(input) = fault.trial?.plan.purpose else { return None };
        let set = self.exam.inputs_in_step().into_iter().find(|set| set.contains(&input))?;
        Some(format!(
            "{}: give each as a `Range`, or signals that differ",
            self.exam.describe_in_step(&set)
        ))
    }

    /// What is likeliest to help, where no remedy was found.
    fn untried(&self, fault: &Fault) -> String {
        let Exam { problem, assembly, .. } = self.exam;
        let tried = self
            .remedies
            .iter()
            .any(|remedy| remedy.results.iter().any(|(kind, _)| *kind == fault.kind));
        let mut sentences = Vec::new();
        if self.model.space.local.is_some() && fault.kind == FaultKind::Inaccurate {
            sentences
                .push("Local bases that are too many fit only the training runs, so try fewer");
        }
        if assembly.is_lifted() {
            sentences.push(
                "Auxiliary fields can drift from their definitions, the more so with a large step",
            );
        }
        if fault.projection == Projection::Lspg && assembly.original.blocks.len() > 1 {
            sentences.push("LSPG needs units that give the fields similar sizes");
        }
        if self.needs_offset() && !self.remedies.iter().any(|remedy| remedy.adds_offset) {
            sentences.push(
                "The state varies little about a large value, so try `offset: Initial` under `pod`",
            );
        }
        if tried && fault.projection == self.tried_on {
            sentences.push("romc tried a larger basis, and that did not mend it");
        }
        sentences.push(match fault.kind {
            _ if problem.pod.is_balanced() => "Use more modes, or set an `accuracy`",
            _ if problem.train.is_empty() => "The given data may not cover this run",
            FaultKind::Drifts => "Training has not seen this: give `train` a later `end`, or set an `accuracy`",
            _ => "Set an `accuracy`, and romc searches for a basis and adds the training that it needs",
        });
        sentences.join(". ")
    }
}
