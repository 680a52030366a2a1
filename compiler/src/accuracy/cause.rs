//! Why the best model of a search misses its accuracy. Each cause is tested before it is given.

use super::attempt::Attempt;
use super::score::Score;
use super::search::SearchEnd;
use crate::basis::Cutter;
use crate::findings::Advice;
use crate::limits;
use crate::plan::Source;
use crate::projection::Precision;
use crate::validate::{Exam, FaultKind, Trial};

/// Above this share of a swing, a gap between `f32` and `f64` shows a sensitive run, not round-off.
const ROUND_OFF: f64 = 1e-3;

/// The share of a swing that the modes below the round-off of training can hold.
const BASIS_ROUND_OFF: f64 = 1e-6;

/// What keeps the best model from the accuracy, and what to do. It is empty if the model passes.
pub fn advice(attempt: &Attempt) -> Vec<Advice> {
    let Attempt { exam, found, .. } = attempt;
    let (kind, excess) = match found.score {
        Score::Passes => return Vec::new(),
        Score::Unstable => return vec![end_of_search(attempt).unwrap_or(Advice::NoStableBasis)],
        Score::Drifts(excess) => (FaultKind::Drifts, excess),
        Score::Inaccurate(excess) => (FaultKind::Inaccurate, excess),
    };
    let grades: Vec<_> =
        found.model.operators.iter().map(|operator| exam.grade(&found.model, operator)).collect();
    let worst = grades.iter().filter_map(|grade| exam.worst(grade, kind));
    let worst = worst.max_by(|(_, a), (_, b)| a.judged.excess.total_cmp(&b.judged.excess));
    let mut advice = Vec::from_iter(worst.map(|(trial, _)| cause(attempt, trial)));
    let share = excess * exam.allowance.share;
    if share < 1.0 && !exam.allowance.has_tolerances() {
        advice.push(Advice::BestReached { share });
    }
    advice
}

/// The cause of the miss in one trial.
fn cause(attempt: &Attempt, trial: &Trial) -> Advice {
    let Attempt { exam, found, .. } = attempt;
    if !exam.problem.covers(&trial.planned.run.parameters) {
        return Advice::TestOutsideTraining;
    }
    let is_round_off = |operator| {
        let judged = |precision| {
            let trajectory = exam.trajectory(&found.model, operator, &trial.planned.run, precision);
            trial.outcome(&found.model, operator, &trajectory, &exam.allowance).judged
        };
        let single = judged(Precision::F32);
        let double = judged(Precision::F64);
        let is_too_noisy = single.share < ROUND_OFF && (single.excess - double.excess).abs() > 1.0;
        single.excess > 1.0 && (double.excess <= 1.0 || is_too_noisy)
    };
    if exam.plan.precision == Precision::F32 && found.model.operators.iter().any(is_round_off) {
        return Advice::SinglePrecision;
    }
    let fit = best_fit(attempt, trial);
    if let Some((modes, excess)) = fit
        && excess > 1.0
    {
        let is_covered = trial.also_trained || excess * exam.allowance.share < BASIS_ROUND_OFF;
        return Advice::NotInBasis { modes, excess, is_covered };
    }
    end_of_search(attempt).unwrap_or(match fit {
        Some((modes, _)) => Advice::ErrorsAmplified { modes },
        None => Advice::NoSizePasses,
    })
}

/// Why the search ended before it had tried all sizes, if it did.
fn end_of_search(Attempt { exam, found, .. }: &Attempt) -> Option<Advice> {
    match found.end {
        SearchEnd::TooLarge if exam.plan.max_bytes.is_some() => Some(Advice::OverByteCap),
        SearchEnd::TooLarge => Some(Advice::OverSizeLimits),
        SearchEnd::OutOfWork => Some(Advice::OutOfWork),
        SearchEnd::Completed if exam.runs_searched > 0 => Some(Advice::WorseRunsFound),
        SearchEnd::Completed | SearchEnd::Stalled(_) | SearchEnd::Outdone => None,
    }
}

/// The modes of the largest basis, and the excess of the full model's states once projected on it.
/// A balanced basis does not aim to hold the states, so it has no such figure.
fn best_fit(Attempt { exam, spectrum, .. }: &Attempt, trial: &Trial) -> Option<(usize, f64)> {
    let Exam { plan, assembly, .. } = exam;
    if plan.source == Source::Balanced {
        return None;
    }
    let cutter = Cutter::new(plan, &assembly.polynomial, spectrum, 1).ok()?;
    let mut ladder = cutter.ladder().into_iter();
    let sizes = ladder.rfind(|sizes| sizes.iter().sum::<usize>() <= limits::MODES)?;
    let basis = cutter.basis(&sizes).ok()?;
    Some((basis.len(), exam.excess_of_projection(&basis, trial)))
}
