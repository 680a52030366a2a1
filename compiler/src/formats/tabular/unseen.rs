//! Features of a signal that are shorter than a time step, and that the model therefore misjudges.
//!
//! A model sees a signal only at its time levels. Between two levels a signal is *unseen* where it
//! leaves the range of the two values, which a jump or a ramp never does. A pulse that happens to
//! cover one level is *overrated*, since the model takes it to last for a whole step.

use std::ops::Range;

/// Features are reported if their area is this share of the signal's area about its median.
const LEAST_AREA: f64 = 0.005;
/// This smaller share suffices if a feature is taller than half of the range that the model sees.
const LEAST_AREA_IF_TALL: f64 = 0.0005;

/// A feature must be taller than this share of the signal's range.
const LEAST_OF_RANGE: f64 = 0.05;
/// A feature must be taller than this share of the signal's greatest magnitude.
const LEAST_OF_MAGNITUDE: f64 = 0.01;

/// This multiple of the [`roughness`] of white noise is about eight standard deviations.
const NOISE_PEAK: f64 = 16.0;
/// Scatter that the time levels show too is noise, up to this share of the greatest magnitude.
const MOST_SCATTER: f64 = 0.25;
/// The noise about a feature is measured over this many rows, or levels, on each side.
const NOISE_WINDOW: usize = 25;

/// Values at times that never fall, joined by straight lines. A repeated time is a jump.
#[derive(Clone, Copy)]
pub struct Polyline<'a> {
    pub times: &'a [f64],
    pub values: &'a [f64],
}

/// A stretch of a signal whose area the model gets wrong.
#[derive(Clone, Copy, Debug)]
pub struct Feature {
    /// The time level before the feature.
    pub from: f64,
    /// The time level after the feature.
    pub to: f64,
    /// The value that the signal reaches.
    pub peak: f64,
    /// How far the peak lies beyond the values on both sides.
    pub height: f64,
    /// The feature's area over its height.
    pub width: f64,
    /// The area that the model misses, or adds.
    pub error: f64,
    /// Whether the model adds that area, since the feature covers a time level.
    pub is_overrated: bool,
}

/// What a time step misjudges of a signal.
#[derive(Debug)]
pub struct Unseen {
    /// The feature with the greatest error.
    pub worst: Feature,
    pub count: usize,
    /// The sum of the errors of all features.
    pub error: f64,
    /// A whole fraction of the step that follows the signal.
    pub better_step: f64,
}

impl Unseen {
    /// Examines a run of `steps` steps of length `step`. `None` means that nothing of note is lost.
    pub fn find(signal: Polyline, step: f64, steps: usize) -> Option<Self> {
        let end = step * steps as f64;
        let scale = Scale::new(signal, end)?;
        let features = Sampling { signal, step, end, scale }.features_of_note();
        let worst = *features.iter().max_by(|a, b| a.error.total_cmp(&b.error))?;
        let divisors = (0..9).flat_map(|power| [2.0, 5.0, 10.0].map(|n| n * 10_f64.powi(power)));
        let mut shorter = divisors.map(|divisor| step / divisor);
        let follows = |&step: &f64| {
            step <= 0.55 * worst.width
                && Sampling { signal, step, end, scale }.features_of_note().is_empty()
        };
        Some(Self {
            worst,
            count: features.len(),
            error: features.iter().map(|feature| feature.error).sum(),
            better_step: shorter.find(follows).unwrap_or(worst.width / 2.0),
        })
    }

    /// The warning about the input called `name`.
    pub fn describe(&self, name: &str) -> String {
        let Feature { from, to, peak, width, error, is_overrated, .. } = self.worst;
        let what_happens = if is_overrated {
            "the model takes that for a whole step, and so adds"
        } else {
            "no step falls there, and so the model misses"
        };
        let others = match self.count {
            1 => String::new(),
            count => format!(" In all, {count} such places make {}.", rounded(self.error, 3)),
        };
        format!(
            "`{name}` reaches {} for about {} between t = {} and {}; {what_happens} {} of its \
             integral over time.{others} A `step` of {} would follow it",
            rounded(peak, 4),
            rounded(width, 2),
            rounded(from, 10),
            rounded(to, 10),
            rounded(error, 3),
            rounded(self.better_step, 10)
        )
    }
}

/// Writes `value` with at most that many significant digits.
fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    let is_moderate = value == 0.0 || (1e-4..1e9).contains(&value.abs());
    if is_moderate { value.to_string() } else { format!("{value:e}") }
}

impl Polyline<'_> {
    /// The value at `time`. It is the later one at a jump, and level beyond the ends.
    pub fn at(&self, time: f64) -> f64 {
        let after = self.times.partition_point(|t| *t <= time);
        if after == 0 || after == self.times.len() {
            return self.values[after.saturating_sub(1)];
        }
        let before = after - 1;
        let share = (time - self.times[before]) / (self.times[after] - self.times[before]);
        self.values[before] + share * (self.values[after] - self.values[before])
    }

    /// The rows after `from`, up to and including `to`.
    fn rows(&self, from: f64, to: f64) -> Range<usize> {
        self.times.partition_point(|t| *t <= from)..self.times.partition_point(|t| *t <= to)
    }

    /// The straight pieces between two times, each as its duration and the values at its ends.
    fn pieces(&self, from: f64, to: f64) -> impl Iterator<Item = (f64, f64, f64)> {
        let corners = self.rows(from, to).map(|row| (self.times[row], self.values[row]));
        let mut previous = (from, self.at(from));
        let pieces = corners.chain([(to, self.at(to))]).map(move |(time, value)| {
            let piece = (time - previous.0, previous.1, value);
            previous = (time, value);
            piece
        });
        pieces.filter(|(duration, ..)| *duration > 0.0)
    }

    /// The height and the area of what lies above `base`, or below it if `sign` is −1.
    fn beyond(&self, from: f64, to: f64, base: f64, sign: f64) -> (f64, f64) {
        let mut height: f64 = 0.0;
        let mut area = 0.0;
        for (duration, first, last) in self.pieces(from, to) {
            let high = f64::max(sign * (first - base), sign * (last - base));
            let low = f64::min(sign * (first - base), sign * (last - base));
            height = height.max(high);
            if low >= 0.0 {
                area += duration * (high + low) / 2.0;
            } else if high > 0.0 {
                area += duration * high / (high - low) * high / 2.0;
            }
        }
        (height, area)
    }
}

/// The sizes of a whole signal, against which a feature is judged.
#[derive(Clone, Copy)]
struct Scale {
    /// The height that a feature must exceed.
    least_height: f64,
    magnitude: f64,
    /// The least change between two rows, which is what a sensor rounds to.
    last_digit: f64,
    /// The area between the signal and its median, which no offset of its unit changes.
    area: f64,
}

impl Scale {
    /// Measures `signal` up to `end`. `None` means that it is not finite, or that no time passes.
    fn new(signal: Polyline, end: f64) -> Option<Self> {
        if !signal.values.iter().all(|value| value.is_finite()) {
            return None;
        }
        let pieces = signal.pieces(0.0, end);
        let mut means: Vec<(f64, f64)> =
            pieces.map(|(duration, first, last)| ((first + last) / 2.0, duration)).collect();
        means.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut time_below = 0.0;
        let (median, _) = *means.iter().find(|(_, duration)| {
            time_below += duration;
            time_below >= end / 2.0
        })?;
        let (above, area_above) = signal.beyond(0.0, end, median, 1.0);
        let (below, area_below) = signal.beyond(0.0, end, median, -1.0);
        let magnitude = f64::max((median + above).abs(), (median - below).abs());
        let mut least_height =
            f64::max(LEAST_OF_RANGE * (above + below), LEAST_OF_MAGNITUDE * magnitude);
        // A sensor flickers in its last digit, which may be a little more than that.
        let changes = signal.values.windows(2).map(|pair| (pair[1] - pair[0]).abs());
        let last_digit = changes.filter(|change| *change > 0.0).fold(f64::INFINITY, f64::min);
        if last_digit < 1.5 * least_height {
            least_height = least_height.max(1.5 * last_digit);
        }
        Some(Self { least_height, magnitude, last_digit, area: area_above + area_below })
    }
}

/// A signal as a run with some time step sees it.
struct Sampling<'a> {
    signal: Polyline<'a>,
    step: f64,
    end: f64,
    scale: Scale,
}

impl Sampling<'_> {
    /// The time of a level. Levels beyond the run stand for its ends.
    fn time(&self, level: f64) -> f64 {
        (level * self.step).clamp(0.0, self.end)
    }

    fn seen(&self, level: f64) -> f64 {
        self.signal.at(self.time(level))
    }

    /// All features that stand out, or none if together they are too small to matter.
    fn features_of_note(&self) -> Vec<Feature> {
        // Only steps with a row in them are visited, so the work does not grow with the steps.
        let rows = self.signal.rows(0.0, self.end);
        let mut levels = Vec::new();
        for time in &self.signal.times[rows] {
            let before = (time / self.step).ceil() - 1.0;
            for level in [before, before + 1.0] {
                if levels.last().is_none_or(|last| *last < level) {
                    levels.push(level);
                }
            }
        }
        let mut features = Vec::new();
        let mut lowest = self.seen(0.0);
        let mut highest = lowest;
        for level in levels {
            lowest = lowest.min(self.seen(level));
            highest = highest.max(self.seen(level));
            for sign in [1.0, -1.0] {
                let found = [self.unseen_after(level, sign), self.overrated_at(level, sign)];
                features.extend(found.into_iter().flatten().filter(|f| self.stands_out(f, level)));
            }
        }
        let error: f64 = features.iter().map(|feature| feature.error).sum();
        let is_tall = features.iter().any(|feature| feature.height > (highest - lowest) / 2.0);
        let least = if is_tall { LEAST_AREA_IF_TALL } else { LEAST_AREA };
        if error > least * self.scale.area { features } else { Vec::new() }
    }

    /// What lies above both ends of the step after `level`, or below them if `sign` is −1.
    fn unseen_after(&self, level: f64, sign: f64) -> Option<Feature> {
        let from = self.time(level);
        let to = self.time(level + 1.0);
        let base = sign * f64::max(sign * self.seen(level), sign * self.seen(level + 1.0));
        let (height, area) = self.signal.beyond(from, to, base, sign);
        // The tip of a slower peak is no taller than the slopes beside it lead one to expect.
        let change_before = (self.seen(level) - self.seen(level - 1.0)).abs();
        let change_after = (self.seen(level + 2.0) - self.seen(level + 1.0)).abs();
        if height <= 1.5 * change_before.min(change_after) {
            return None;
        }
        // The tip of a jump has a slope on one side only.
        let jump = (self.seen(level + 1.0) - self.seen(level)).abs();
        if height <= jump.min(1.5 * change_before.max(change_after)) {
            return None;
        }
        let peak = base + sign * height;
        let width = area / height;
        Some(Feature { from, to, peak, height, width, error: area, is_overrated: false })
    }

    /// A pulse that covers `level` and lasts for well under a step. A `sign` of −1 finds a dip.
    fn overrated_at(&self, level: f64, sign: f64) -> Option<Feature> {
        let from = self.time(level - 1.0);
        let to = self.time(level + 1.0);
        let peak = self.seen(level);
        let base = sign * f64::max(sign * self.seen(level - 1.0), sign * self.seen(level + 1.0));
        let height = sign * (peak - base);
        // Beside a jump or a slope only the tip rises above the base, and a tip is always narrow.
        let tilt = (self.seen(level + 1.0) - self.seen(level - 1.0)).abs();
        if height <= tilt {
            return None;
        }
        let (_, area) = self.signal.beyond(from, to, base, sign);
        let width = area / height;
        if width > 0.6 * self.step {
            return None;
        }
        let error = height * self.step - area;
        Some(Feature { from, to, peak, height, width, error, is_overrated: true })
    }

    /// Whether a `feature` at `level` is too tall to be a ripple or noise.
    fn stands_out(&self, feature: &Feature, level: f64) -> bool {
        let Scale { least_height, magnitude, last_digit, .. } = self.scale;
        if feature.height <= least_height {
            return false;
        }
        let rows = self.signal.rows(feature.from, feature.to);
        let first = rows.start.saturating_sub(NOISE_WINDOW);
        let last = (rows.end + NOISE_WINDOW).min(self.signal.values.len());
        let in_rows = NOISE_PEAK * roughness(&self.signal.values[first..last]);

        let window = NOISE_WINDOW as i32;
        let levels = (-window..=window).map(|offset| level + f64::from(offset));
        let in_run = levels.filter(|level| (0.0..=self.end).contains(&(level * self.step)));
        let seen: Vec<f64> = in_run.map(|level| self.seen(level)).collect();
        let in_levels = NOISE_PEAK * roughness(&seen);

        // Rows that zigzag while the levels are smooth are a train of pulses, and no noise.
        let white_noise = in_rows.min(10.0 * in_levels);
        let slow_noise = in_levels.min(MOST_SCATTER * magnitude);
        let noise = white_noise.max(slow_noise);
        // Rounding hides some of the zigzag, and may lift a peak by a digit.
        feature.height > noise + last_digit.min(noise)
    }
}

/// How much `values` typically zigzag. It is zero for ramps, jumps, flat pulses and a lone spike.
fn roughness(values: &[f64]) -> f64 {
    let mut sum = 0.0;
    let mut greatest: f64 = 0.0;
    for triple in values.windows(3) {
        let before = triple[1] - triple[0];
        let after = triple[2] - triple[1];
        let zigzag = before.abs().min(after.abs()).min((after - before).abs() / 2.0);
        sum += zigzag;
        greatest = greatest.max(zigzag);
    }
    (sum - greatest) / values.len().saturating_sub(3).max(1) as f64
}
