//! The signal within a range and its ramp that makes a weighted sum of its values greatest.

use crate::problem::{InputRange, Signal};

/// The number of intervals that a range is divided into.
const INTERVALS: usize = 32;

/// The most times that the signal changes course within one ramp.
const TURNS_PER_RAMP: f64 = 8.0;

/// The signal of so many `steps` that about maximises Σ gainₖ · uₖ over the levels k = 1, 2, ….
///
/// This is dynamic programming over a grid of values and of times.
pub fn best_signal(range: &InputRange, gains: &[f64], steps: usize) -> Signal {
    let stride = (range.ramp_steps() / TURNS_PER_RAMP).ceil() as usize;
    let reach = (INTERVALS as f64 * stride as f64 / range.ramp_steps()) as usize;
    let value = |point: usize| range.at_share(point as f64 / INTERVALS as f64);
    let best_near = |totals: &[f64], point: usize| {
        let near = point.saturating_sub(reach)..=(point + reach).min(INTERVALS);
        near.max_by(|a, b| totals[*a].total_cmp(&totals[*b])).expect("a point is near itself")
    };

    // For each stretch and each value in it, the most that this stretch and all later ones can give.
    let mut totals = vec![vec![0.0; INTERVALS + 1]];
    for stretch in gains.chunks(stride).rev() {
        let gain: f64 = stretch.iter().sum();
        let later = &totals[totals.len() - 1];
        let total = |point| gain * value(point) + later[best_near(later, point)];
        totals.push((0..=INTERVALS).map(total).collect());
    }

    let mut point = (range.start_share() * INTERVALS as f64).round() as usize;
    let mut course = Vec::new();
    for totals in totals[1..].iter().rev() {
        point = best_near(totals, point);
        course.push(value(point));
    }
    let last = course.last().copied().unwrap_or(range.start);
    range.following(steps, |level| course.get((level - 1) / stride).copied().unwrap_or(last))
}

#[test]
fn a_slow_input_is_steered_better_than_by_the_sign_of_its_gain() {
    let span = crate::error::Span::default();
    let range = InputRange { from: -1.0, to: 1.0, start: 0.0, ramp: 16.0, step: 1.0, span };
    let gains: Vec<f64> = (1..=200).map(|k| (0.2 * f64::from(k)).sin()).collect();
    let sum = |signal: Signal| -> f64 {
        (1..).zip(&gains).map(|(k, gain)| gain * signal.at(f64::from(k), &[])).sum()
    };
    let by_sign = sum(range.following(200, |level| gains[level - 1].signum()));
    let steered = sum(best_signal(&range, &gains, 200));
    // A triangle in phase with a sine gives 4/π² of its amplitude at each level.
    assert!(steered > 0.39 * 200.0 && steered > 2.0 * by_sign, "{steered}, {by_sign}");
}
