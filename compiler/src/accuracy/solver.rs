//! Tunes the lean and the fixed solver: the least work that the tests and the checks allow.

use rayon::prelude::*;

use crate::error::{Diagnostic, Result};
use crate::expr::rounded;
use crate::projection::{Projection, Solver};
use crate::reduce::{Operator, Policy, ReducedModel};
use crate::validate::{Exam, FaultKind};

/// The factor by which a lean solver may raise an error, and LSPG's fewer rows alone.
const ALLOWED_RISE: f64 = 1.1;
const RISE_FOR_ROWS: f64 = 1.04;

/// The lean solver's tolerances, from the loosest on.
const TOLERANCES: [f64; 15] =
    [1e-3, 5e-4, 3e-4, 2e-4, 1e-4, 5e-5, 3e-5, 2e-5, 1e-5, 5e-6, 2e-6, 1e-6, 3e-7, 1e-7, 1e-8];

/// The shares of an entry of KᵀK that LSPG's dropped rows may change it by, from the largest on.
const TRUNCATIONS: [f64; 7] = [1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 1e-4, 1e-5];

const MOST_CORRECTIONS: u32 = 12;

/// The room above the largest correction that the checks saw, for another CPU's round-off. It is a
/// factor, and a multiple of the machine epsilon.
const HEADROOM: f64 = 1.1;
const ROUND_OFF: f64 = 100.0;

/// The most searches for the worst run of one model, each after its solver was tuned again.
const MOST_SEARCHES: usize = 3;

/// What a projection's errors in one trial come to.
struct Measured {
    /// The excess that the trial is judged by, and the worst field's error as a share.
    errors: [f64; 2],
    largest_correction: f64,
}

impl Measured {
    fn passes(&self) -> bool {
        self.errors[0] <= 1.0
    }
}

/// One projection of a model, with its errors under the converged solver.
struct Tuner<'a> {
    exam: &'a Exam<'a>,
    model: &'a ReducedModel,
    converged: Operator,
    baseline: Vec<Measured>,
}

fn measure(exam: &Exam, model: &ReducedModel, operator: &Operator) -> Vec<Measured> {
    let measured = exam.trials.par_iter().with_max_len(1).map(|trial| {
        let trajectory = exam.trajectory(model, operator, &trial.planned.run, exam.plan.precision);
        let outcome = trial.outcome(model, operator, &trajectory, &exam.allowance);
        let of_field = outcome.worst_field().map_or(0.0, |miss| miss.share);
        let largest_correction = trajectory.largest_correction;
        Measured { errors: [outcome.judged.excess, of_field], largest_correction }
    });
    measured.collect()
}

/// The first of some `choices` that gives a result, given that all after it would too.
fn first_that_serves<C: Copy, T>(mut choices: &[C], attempt: impl Fn(C) -> Option<T>) -> Option<T> {
    let mut best = None;
    while let Some(choice) = choices.get(choices.len() / 2) {
        let (before, from_middle) = choices.split_at(choices.len() / 2);
        let result = attempt(*choice);
        choices = if result.is_some() { before } else { &from_middle[1..] };
        best = result.or(best);
    }
    best
}

impl<'a> Tuner<'a> {
    fn new(exam: &'a Exam, model: &'a ReducedModel, projection: Projection) -> Result<Self> {
        let converged = model.truncated(projection, exam.plan.precision.epsilon())?;
        Ok(Self { exam, model, baseline: measure(exam, model, &converged), converged })
    }

    /// Whether each trial that the converged solver passes is still passed.
    fn keeps_passing(&self, measured: &[Measured]) -> bool {
        self.baseline.iter().zip(measured).all(|(before, now)| now.passes() || !before.passes())
    }

    /// Whether both errors have risen by at most a `factor`, in the worst trial of the usual length
    /// and in the geometric mean. The worst alone would hide a rise in all the others.
    fn has_risen_at_most(&self, factor: f64, measured: &[Measured]) -> bool {
        let trials = self.exam.trials.iter().zip(&self.baseline).zip(measured);
        let usual = trials.filter(|((trial, _), _)| FaultKind::of(trial) == FaultKind::Inaccurate);
        (0..2).all(|kind| {
            let pairs =
                usual.clone().map(|((_, before), now)| [before, now].map(|m| m.errors[kind]));
            let pairs: Vec<[f64; 2]> = pairs.filter(|[before, _]| before.is_normal()).collect();
            let worst = |side: usize| pairs.iter().map(|pair| pair[side]).fold(0.0, f64::max);
            let logarithms: f64 =
                pairs.iter().map(|[before, now]| (now / before / factor).ln()).sum();
            worst(1) <= factor * worst(0) && logarithms <= 0.0
        })
    }

    /// The operator, if its errors stay within a `factor` of the converged ones.
    fn within(&self, factor: f64, operator: Operator) -> Option<Operator> {
        let measured = measure(self.exam, self.model, &operator);
        let serves = self.keeps_passing(&measured) && self.has_risen_at_most(factor, &measured);
        serves.then_some(operator)
    }

    fn lean(&self) -> Operator {
        let mut operator = self.converged.clone();
        // A linear step is one product already.
        if operator.is_linear() && self.model.space.local.is_none() {
            return operator;
        }
        if operator.projection == Projection::Lspg {
            let truncated = first_that_serves(&TRUNCATIONS, |epsilon| {
                self.within(RISE_FOR_ROWS, self.model.truncated(Projection::Lspg, epsilon).ok()?)
            });
            operator = truncated.unwrap_or(operator);
        }
        let least = self.exam.plan.precision.epsilon();
        let tolerances = &TOLERANCES[..TOLERANCES.partition_point(|tolerance| *tolerance > least)];
        let lean = first_that_serves(tolerances, |tolerance| {
            let policy = Policy::Lean { tolerance };
            self.within(ALLOWED_RISE, Operator { policy, ..operator.clone() })
        });
        lean.unwrap_or(operator)
    }

    /// The operator with so many corrections, if they are enough. Where the converged solver fails a
    /// check, so will any, and the error may then rise as far as under the lean solver.
    fn with_corrections(&self, corrections: u32) -> Option<Operator> {
        let policy = |largest_correction| Policy::Fixed { corrections, largest_correction };
        let operator = Operator { policy: policy(0.0), ..self.converged.clone() };
        let measured = measure(self.exam, self.model, &operator);
        let is_sound = self.baseline.iter().all(Measured::passes);
        let serves = self.keeps_passing(&measured)
            && (is_sound || self.has_risen_at_most(ALLOWED_RISE, &measured));
        let round_off = ROUND_OFF * self.exam.plan.precision.epsilon();
        let seen = measured.iter().map(|run| run.largest_correction).fold(round_off, f64::max);
        serves.then(|| Operator { policy: policy(rounded(HEADROOM * seen, 2)), ..operator })
    }

    fn fixed(&self) -> Result<Operator> {
        let found = (1..=MOST_CORRECTIONS).find_map(|count| self.with_corrections(count));
        found.ok_or_else(|| self.refusal().into())
    }

    /// Says which check no number of corrections passes.
    fn refusal(&self) -> Diagnostic {
        let policy = Policy::Fixed { corrections: MOST_CORRECTIONS, largest_correction: 0.0 };
        let measured =
            measure(self.exam, self.model, &Operator { policy, ..self.converged.clone() });
        let rise = |k: &usize| measured[*k].errors[0] / self.baseline[*k].errors[0];
        let worst = (0..measured.len()).max_by(|a, b| rise(a).total_cmp(&rise(b))).unwrap_or(0);
        let projection = self.converged.projection;
        let message = format!(
            "--solver fixed: with up to {MOST_CORRECTIONS} Newton corrections in a step, {projection} \
             is less accurate than under the converged solver, {}",
            self.exam.name_run(&self.exam.trials[worst].planned)
        );
        let other = if projection == Projection::Lspg { "--projection galerkin, " } else { "" };
        let help = format!(
            "use {other}a shorter `step`, slower `ramp`s, or the default solver under a budget"
        );
        Diagnostic::new(message).help(help)
    }
}

/// Gives each of a model's projections the plan's solver, tuned on the exam as it stands.
pub fn tune(exam: &Exam, model: &mut ReducedModel) -> Result<()> {
    if exam.plan.solver == Solver::Converged {
        return Ok(());
    }
    let tuned = model.projections().into_iter().map(|projection| {
        let tuner = Tuner::new(exam, model, projection)?;
        if exam.plan.solver == Solver::Lean { Ok(tuner.lean()) } else { tuner.fixed() }
    });
    model.operators = tuned.collect::<Result<_>>()?;
    Ok(())
}

/// Tunes a model's solver, and lets a `search` add the worst runs under it to the exam. If those ask
/// for another tuning, that one is searched too. Returns the searched trials that the model fails.
pub fn tune_and_search(
    exam: &mut Exam,
    model: &mut ReducedModel,
    search: impl Fn(&mut Exam, &ReducedModel) -> Result<Vec<usize>>,
) -> Result<Vec<usize>> {
    if exam.plan.solver == Solver::Converged {
        return search(exam, model);
    }
    let tuning = |model: &ReducedModel| -> Vec<(usize, Policy)> {
        let of_operator = |operator: &Operator| {
            let policy = match operator.policy {
                // The largest correction changes no state.
                Policy::Fixed { corrections, .. } => {
                    Policy::Fixed { corrections, largest_correction: 0.0 }
                }
                other => other,
            };
            (operator.linear_system().rows, policy)
        };
        model.operators.iter().map(of_operator).collect()
    };
    let known = exam.trials.len();
    tune(exam, model)?;
    for _ in 0..MOST_SEARCHES {
        let searched = tuning(model);
        let trials = exam.trials.len();
        search(exam, model)?;
        if exam.trials.len() > trials {
            tune(exam, model)?;
        }
        if tuning(model) == searched {
            break;
        }
    }
    let is_miss = |number: &usize| {
        let trial = &exam.trials[*number];
        model.operators.iter().any(|operator| !exam.outcome(model, operator, trial).passes())
    };
    Ok((known..exam.trials.len()).filter(is_miss).collect())
}
