//! The errors that a user cares about, and the verdict, in words.

use super::allowance::Quantity;
use super::discretisation::{self, DiscretisationErrors, Refinement};
use super::exam::{Exam, Grade};
use super::fault::FaultKind;
use super::outcome::{Miss, Outcome};
use super::report::{BoundReport, Horizon, Overview, Report, Verdict};
use crate::expr::short;
use crate::findings::{percent, rough};
use crate::projection::Projection;

/// The most outputs that get a row. If there are more, the worst ones are shown.
const MAX_OUTPUTS: usize = 12;

/// A number with its noun, such as "1 test" or "2 tests".
fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The greatest error and the greatest share of what `pick` takes from each run of the usual
/// length. They may come from different runs, since each has its own swing. Returns `None` if a run
/// fails.
pub fn worst_miss(
    exam: &Exam,
    grade: &Grade,
    pick: impl Fn(&Outcome) -> Option<Miss>,
) -> Option<Miss> {
    let mut misses = Vec::new();
    for (trial, outcome) in exam.trials.iter().zip(&grade.outcomes) {
        if FaultKind::of(trial) != FaultKind::Inaccurate {
            continue;
        }
        if outcome.failure.is_some() {
            return None;
        }
        misses.push(pick(outcome)?);
    }
    misses.into_iter().reduce(|a, b| Miss {
        error: a.error.max(b.error),
        share: a.share.max(b.share),
        excess: a.excess.max(b.excess),
        ..a
    })
}

pub fn overview(
    exam: &Exam,
    grades: &[Grade],
    full: &DiscretisationErrors,
    report: &Report,
) -> Overview {
    let shown = shown_outputs(exam, &grades[0]);
    let mut rows = vec![titles(grades, full)];
    for &row in &shown {
        rows.push(output_row(exam, grades, full, row));
    }
    rows.push(state_row(exam, grades, full));
    // Without the full model's own errors, no whole is known.
    if !shown.is_empty() && !full.estimates.is_empty() {
        lead_with_whole_errors(&mut rows, exam, grades, &shown, report);
    }
    Overview {
        rows,
        verdict: verdict(exam, report),
        bound: report.bound.as_ref().map(|bound| describe_bound(exam, &shown, bound)),
        horizon: report.horizon.as_ref().map(|times| horizon(exam, times)),
        conserved: conserved(grades, &report.invariants),
    }
}

/// Puts a column for each projection's whole error before the parts, for the `shown` output rows.
fn lead_with_whole_errors(
    rows: &mut [Vec<String>],
    exam: &Exam,
    grades: &[Grade],
    shown: &[usize],
    report: &Report,
) {
    let labels = exam.assembly.outputs.labels();
    for Grade { projection, .. } in grades.iter().rev() {
        let title =
            if grades.len() == 1 { "in all".into() } else { format!("{projection} in all") };
        let cells = shown.iter().map(|row| match &report.whole_error[projection] {
            Some(errors) => rough(errors[&labels[*row]]),
            None => "fails".to_owned(),
        });
        let column = [title].into_iter().chain(cells).chain(["–".to_owned()]);
        for (row, cell) in rows.iter_mut().zip(column) {
            row.insert(1, cell);
        }
    }
}

/// Gives the bound on each of the `shown` output rows that has one.
fn describe_bound(exam: &Exam, shown: &[usize], bound: &BoundReport) -> String {
    let labels = exam.assembly.outputs.labels();
    let of_projections = bound.output_error.iter().filter_map(|(projection, errors)| {
        let errors = errors.as_ref()?;
        let parts = shown.iter().filter_map(|row| {
            let error = rough(*errors.get(&labels[*row])?);
            Some(format!("{error} in {}", exam.name(Quantity::Output(*row))))
        });
        Some(format!("{projection} is off by at most {}", parts.collect::<Vec<_>>().join(", ")))
    });
    format!(
        "for any signals within the ranges, however fast, up to t = {}: {}",
        short(bound.until),
        of_projections.collect::<Vec<_>>().join("; ")
    )
}

fn verdict(exam: &Exam, report: &Report) -> String {
    let limit = exam.allowance.describe();
    let tests = count(report.tests.len(), "test");
    let checks = count(report.checks.len(), "check");
    match report.verdict {
        Verdict::Good => {
            let until = report.horizon.as_ref().and_then(Horizon::early_end);
            let until = until.map_or(String::new(), |time| format!(" up to t = {}", short(time)));
            let search = match exam.runs_searched {
                0 => String::new(),
                _ => format!(", the worst of {} runs tried among them", report.runs_tried),
            };
            format!("good{until}: within {limit} in {tests} and {checks}{search}")
        }
        Verdict::Unchecked => format!("within {limit} in {tests}, but not checked beyond"),
        Verdict::Doubtful => "do not rely on this model before you have read the warnings".into(),
        Verdict::Failed if exam.allowance.has_tolerances() => {
            "misses the accuracy that was asked for: see the warnings".into()
        }
        Verdict::Failed => format!("misses the accuracy of {limit}: see the warnings"),
    }
}

/// Says which totals the model keeps, if the full model has any.
fn conserved(grades: &[Grade], invariants: &[String]) -> Option<String> {
    if invariants.is_empty() {
        return None;
    }
    let totals = invariants.join("; ");
    let has = |projection| grades.iter().any(|grade| grade.projection == projection);
    Some(match (has(Projection::Galerkin), has(Projection::Lspg)) {
        (true, false) => format!("{totals}, but for sources and boundaries"),
        (true, true) => {
            format!("{totals}, but for sources and boundaries (under Galerkin, not LSPG)")
        }
        (false, _) => format!("nothing under LSPG; Galerkin would keep {totals}"),
    })
}

fn titles(grades: &[Grade], full: &DiscretisationErrors) -> Vec<String> {
    let mut titles = vec!["worst error (of swing)".to_owned()];
    titles.extend(grades.iter().map(|grade| grade.projection.to_string()));
    titles.extend(full.estimates.iter().map(|(refinement, _)| match refinement {
        Refinement::Grid => "the grid's own".to_owned(),
        Refinement::Step => "the step's own".to_owned(),
    }));
    titles
}

fn output_miss(exam: &Exam, grade: &Grade, row: usize) -> Option<Miss> {
    worst_miss(exam, grade, |outcome| Some(outcome.outputs[row]))
}

/// The output rows with the greatest shares in a grade, in the order of the outputs.
fn shown_outputs(exam: &Exam, grade: &Grade) -> Vec<usize> {
    let share = |row| output_miss(exam, grade, row).map_or(0.0, |miss| miss.excess);
    let mut shown: Vec<(usize, f64)> =
        (0..exam.assembly.outputs.labels().len()).map(|row| (row, share(row))).collect();
    shown.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    shown.truncate(MAX_OUTPUTS);
    shown.sort_by_key(|(row, _)| *row);
    shown.into_iter().map(|(row, _)| row).collect()
}

/// The errors of one output row: under each projection, and then in the full model.
fn output_row(
    exam: &Exam,
    grades: &[Grade],
    full: &DiscretisationErrors,
    row: usize,
) -> Vec<String> {
    let cell = |error: f64, share: f64| format!("{} ({})", rough(error), percent(share));
    let labels = exam.assembly.outputs.labels();
    let mut cells = vec![exam.name(Quantity::Output(row))];
    for grade in grades {
        let miss = output_miss(exam, grade, row);
        cells.push(miss.map_or("fails".into(), |miss| cell(miss.error, miss.share)));
    }
    for estimate in full.of_output(&labels[row]) {
        cells.push(estimate.map_or("–".into(), |found| cell(found.error, found.share)));
    }
    cells
}

/// The errors of the worst field: under each projection, and then in the full model.
fn state_row(exam: &Exam, grades: &[Grade], full: &DiscretisationErrors) -> Vec<String> {
    let labels = exam.assembly.outputs.labels();
    let mut state = vec!["the state (of variation)".to_owned()];
    state.extend(grades.iter().map(|grade| {
        let worst = worst_miss(exam, grade, Outcome::worst_field);
        worst.map_or("fails".into(), |miss| percent(miss.share))
    }));
    state.extend(full.estimates.iter().map(|(_, estimates)| {
        let probe = discretisation::worst(estimates).filter(|worst| !labels.contains(&worst.name));
        probe.map_or("–".into(), |probe| percent(probe.share))
    }));
    state
}

/// Says how long the model holds.
fn horizon(exam: &Exam, horizon: &Horizon) -> String {
    let Horizon { trained_until, checked_until, holds_until } = horizon;
    let trained = short(*trained_until);
    if horizon.early_end().is_none() {
        let is_limited = !exam.problem.operating.is_empty();
        let limits = if is_limited { " within the operating limits" } else { "" };
        return format!(
            "at least up to t = {}, the end of the checks{limits}; training ends at {trained}",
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
