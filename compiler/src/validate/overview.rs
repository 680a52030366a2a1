//! The errors that a user cares about, and the verdict, in words.

use super::discretisation::{self, Estimate, OwnErrors, Refinement};
use super::exam::{Exam, Grade};
use super::fault::FaultKind;
use super::outcome::{Miss, Outcome, Quantity, worse};
use super::report::{Horizon, Overview, Report, Verdict};
use crate::expr::short;
use crate::findings::{percent, rough};
use crate::projection::Projection;

/// The most outputs that get a row. Beyond that, it is the worst ones.
const SHOWN: usize = 12;

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The greatest error and the greatest share of what `pick` takes from each run of the usual length.
/// They may come from different runs, since each has its own swing. `None` if a run fails.
pub fn worst_miss(
    exam: &Exam,
    grade: &Grade,
    pick: impl Fn(&Outcome) -> Option<Miss>,
) -> Option<Miss> {
    let pairs = exam.trials.iter().zip(&grade.outcomes);
    let usual = pairs.filter(|(trial, _)| FaultKind::of(trial) == FaultKind::Inaccurate);
    let misses: Option<Vec<Miss>> =
        usual.map(|(_, outcome)| pick(outcome).filter(|_| outcome.failure.is_none())).collect();
    misses?.into_iter().reduce(|a, b| Miss { error: a.error.max(b.error), ..worse(a, b) })
}

pub fn overview(exam: &Exam, grades: &[Grade], full: &OwnErrors, report: &Report) -> Overview {
    let runs = format!(
        "{} and {}",
        count(report.tests.len(), "test"),
        count(report.checks.len(), "check")
    );
    let verdict = match report.verdict {
        Verdict::Good => {
            let until = report.horizon.as_ref().and_then(Horizon::early_end);
            let until = until.map_or(String::new(), |time| format!(" up to t = {}", short(time)));
            format!("good{until}: within {} in {runs}", percent(exam.limit))
        }
        Verdict::Unchecked => {
            format!(
                "within {} in {}, but not checked beyond",
                percent(exam.limit),
                count(report.tests.len(), "test")
            )
        }
        Verdict::Doubtful => "do not rely on this model before you have read the warnings".into(),
        Verdict::Failed => {
            format!("misses the accuracy of {}: see the warnings", percent(exam.limit))
        }
    };
    Overview {
        rows: rows(exam, grades, full),
        verdict,
        horizon: report.horizon.as_ref().map(horizon),
        conserved: conserved(grades, &report.invariants),
    }
}

fn conserved(grades: &[Grade], invariants: &[String]) -> Option<String> {
    let totals = Some(invariants.join("; ")).filter(|totals| !totals.is_empty())?;
    let has = |projection| grades.iter().any(|grade| grade.projection == projection);
    Some(match (has(Projection::Galerkin), has(Projection::Lspg)) {
        (true, false) => format!("{totals}, but for sources and boundaries"),
        (true, true) => {
            format!("{totals}, but for sources and boundaries (under Galerkin, not LSPG)")
        }
        (false, _) => format!("nothing under LSPG; Galerkin would keep {totals}"),
    })
}

fn rows(exam: &Exam, grades: &[Grade], full: &OwnErrors) -> Vec<Vec<String>> {
    let both = |error: f64, share: f64| format!("{} ({})", rough(error), percent(share));
    let mut titles = vec!["worst error (of swing)".to_owned()];
    titles.extend(grades.iter().map(|grade| grade.projection.to_string()));
    titles.extend(full.estimates.iter().map(|(refinement, _)| match refinement {
        Refinement::Grid => "the grid's own".to_owned(),
        Refinement::Step => "the step's own".to_owned(),
    }));

    let labels = exam.assembly.outputs.labels();
    let miss =
        |grade: &Grade, row: usize| worst_miss(exam, grade, |outcome| Some(outcome.outputs[row]));
    let mut shown: Vec<(usize, f64)> = (0..labels.len())
        .map(|row| (row, miss(&grades[0], row).map_or(0.0, |miss| miss.share)))
        .collect();
    shown.sort_by(|a, b| b.1.total_cmp(&a.1));
    shown.truncate(SHOWN);
    shown.sort_by_key(|(row, _)| *row);
    let outputs = shown.into_iter().map(|(row, _)| {
        let reduced = grades
            .iter()
            .map(|grade| miss(grade, row).map_or("fails".into(), |m| both(m.error, m.share)));
        let own = full.estimates.iter().map(|(_, estimates)| {
            let estimate = estimates.iter().find(|estimate| estimate.name == labels[row]);
            estimate.map_or("–".into(), |Estimate { error, share, .. }| both(*error, *share))
        });
        [exam.name(Quantity::Output(row))].into_iter().chain(reduced).chain(own).collect()
    });

    let mut state = vec!["the state (of variation)".to_owned()];
    state.extend(grades.iter().map(|grade| {
        let worst = worst_miss(exam, grade, |outcome| outcome.fields.iter().copied().reduce(worse));
        worst.map_or("fails".into(), |miss| percent(miss.share))
    }));
    state.extend(full.estimates.iter().map(|(_, estimates)| {
        let probe = discretisation::worst(estimates).filter(|worst| !labels.contains(&worst.name));
        probe.map_or("–".into(), |probe| percent(probe.share))
    }));
    [titles].into_iter().chain(outputs).chain([state]).collect()
}

fn horizon(horizon: &Horizon) -> String {
    let Horizon { trained_until, checked_until, holds_until } = horizon;
    let trained = short(*trained_until);
    if horizon.early_end().is_none() {
        return format!(
            "at least up to t = {}, the end of the checks; training ends at {trained}",
            short(*checked_until)
        );
    }
    let times = holds_until.iter().map(|(projection, time)| {
        if *time > 0.0 {
            format!("{projection} up to t = {}", short(*time))
        } else {
            format!("{projection} for no time that can be promised")
        }
    });
    format!(
        "{}; training ends at {trained}, and the checks at {}",
        times.collect::<Vec<_>>().join(", "),
        short(*checked_until)
    )
}
