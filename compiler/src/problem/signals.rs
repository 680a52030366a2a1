//! Inputs over time: formulas, measurements, and the signals that romc designs from a range.

use fastrand::Rng;

use crate::error::Span;
use crate::expr::{Expr, Values};

/// The fewest steps that a designed signal holds a level for.
const SHORTEST_HOLD: f64 = 5.0;

/// One input as a function of time.
#[derive(Clone, Debug)]
pub enum Signal {
    Formula(Expr),
    Table(Samples),
    /// A signal that romc has drawn from those that stay within a range.
    Designed(InputRange, Samples),
}

/// Values at rising times, joined by straight lines and held level beyond their ends. At a repeated
/// time they jump to the later value.
#[derive(Clone, Debug)]
pub struct Samples {
    pub times: Vec<f64>,
    pub values: Vec<f64>,
    pub span: Span,
}

/// An input that is known only by its bounds and by how fast it can move.
#[derive(Clone, Copy, Debug)]
pub struct InputRange {
    pub from: f64,
    pub to: f64,
    /// The input's value at t = 0.
    pub start: f64,
    /// The least time for a full swing.
    pub ramp: f64,
    /// The time step, which no change is quicker than.
    pub step: f64,
    pub span: Span,
}

impl Signal {
    pub fn span(&self) -> Span {
        match self {
            Self::Formula(expr) => expr.span,
            Self::Table(samples) | Self::Designed(_, samples) => samples.span,
        }
    }

    /// The range that the signal was designed from, if it was.
    pub fn range(&self) -> Option<&InputRange> {
        if let Self::Designed(range, _) = self { Some(range) } else { None }
    }

    /// A formula with this signal's value at t = 0, for code that must not carry a table.
    pub fn initial_formula(&self) -> Self {
        match self {
            Self::Formula(_) => self.clone(),
            _ => Self::Formula(Expr::number(self.at(0.0, &[]))),
        }
    }

    /// The signal's value at `time`.
    pub fn at(&self, time: f64, parameters: &[f64]) -> f64 {
        match self {
            Self::Formula(expr) => expr.evaluate(&Values { time, parameters, ..Values::default() }),
            Self::Table(samples) | Self::Designed(_, samples) => samples.at(time),
        }
    }
}

impl Samples {
    /// The number of the first sample after `time`. Most tables have equal steps, and need no search.
    fn first_after(&self, time: f64) -> usize {
        let times = &self.times;
        let guess = (time / times[1] + 0.5) as usize;
        match times.get(guess..guess.saturating_add(2)) {
            Some(&[before, after]) if before <= time && time < after => guess + 1,
            _ => times.partition_point(|t| *t <= time),
        }
    }

    fn at(&self, time: f64) -> f64 {
        let Self { times, values, .. } = self;
        let i = self.first_after(time).clamp(1, times.len() - 1);
        if times[i] == times[i - 1] {
            return if time < times[i] { values[i - 1] } else { values[i] };
        }
        let share = (time - times[i - 1]) / (times[i] - times[i - 1]);
        values[i - 1] + share.clamp(0.0, 1.0) * (values[i] - values[i - 1])
    }
}

/// A level that a signal moves to, and then holds.
#[derive(Clone, Copy)]
pub struct Hold {
    pub level: f64,
    pub time: f64,
}

impl InputRange {
    /// A signal through [`Self::random_holds`] that lasts until `end`.
    pub fn random(&self, rng: &mut Rng, length: f64, end: f64) -> Signal {
        self.through(self.random_holds(rng, length), end)
    }

    /// Endless random levels. Each is held for a time from five steps to half of `length`, drawn
    /// log-uniformly, so that the fast and the slow response are both seen.
    pub fn random_holds(&self, rng: &mut Rng, length: f64) -> impl Iterator<Item = Hold> {
        let shortest = SHORTEST_HOLD * self.step;
        let longest = (length / 2.0).max(shortest);
        std::iter::repeat_with(move || {
            // A third of the levels are at an end of the range, where a model is tried the hardest.
            let share = (1.5 * rng.f64() - 0.25).clamp(0.0, 1.0);
            let time = shortest * libm::pow(longest / shortest, rng.f64());
            Hold { level: self.at_share(share), time }
        })
    }

    /// The steps that a full swing takes, which are at least one.
    pub fn ramp_steps(&self) -> f64 {
        (self.ramp / self.step).max(1.0)
    }

    /// The signal that follows a `target` for each level, as closely as the range and ramp allow.
    pub fn following(&self, steps: usize, mut target: impl FnMut(usize) -> f64) -> Signal {
        let stride = (self.to - self.from) / self.ramp_steps();
        let mut values = vec![self.start];
        for level in 1..=steps {
            let last = values[level - 1];
            let reachable = target(level).clamp(last - stride, last + stride);
            values.push(reachable.clamp(self.from, self.to));
        }
        let times = (0..=steps).map(|level| level as f64 * self.step).collect();
        Signal::Designed(*self, Samples { times, values, span: self.span })
    }

    /// The value at a `share` of the way from the range's lower end to its upper one.
    pub fn at_share(&self, share: f64) -> f64 {
        self.from * (1.0 - share) + self.to * share
    }

    /// The share of its range at which the input starts.
    pub fn start_share(&self) -> f64 {
        (self.start - self.from) / (self.to - self.from)
    }

    /// The end of the range that is further from a `value`.
    pub fn far_end(&self, value: f64) -> f64 {
        if value < self.from.midpoint(self.to) { self.to } else { self.from }
    }

    /// The signal that goes through the `holds` as fast as it may, until they or the time run out.
    pub fn through(&self, holds: impl IntoIterator<Item = Hold>, end: f64) -> Signal {
        let mut samples = Samples { times: vec![0.0], values: vec![self.start], span: self.span };
        let whole_steps = |time: f64| (time / self.step - 1e-9).ceil().max(1.0);
        let mut steps = 0.0;
        let mut last = self.start;
        for Hold { level, time } in holds {
            let rise = self.ramp * (level - last).abs() / (self.to - self.from);
            for duration in [rise, time] {
                steps += whole_steps(duration);
                samples.times.push(steps * self.step);
                samples.values.push(level);
            }
            last = level;
            if steps * self.step >= end {
                break;
            }
        }
        Signal::Designed(*self, samples)
    }
}

#[test]
fn designed_signals_keep_to_their_range_and_their_ramp_and_use_them() {
    let range = InputRange {
        from: -2.0,
        to: 6.0,
        start: 1.0,
        ramp: 0.4,
        step: 0.01,
        span: Span::default(),
    };
    for seed in 0..50 {
        let signal = range.random(&mut Rng::with_seed(seed), 10.0, 100.0);
        let values: Vec<f64> = (0..=10_000).map(|k| signal.at(0.01 * f64::from(k), &[])).collect();
        let slope = values.windows(2).map(|v| (v[1] - v[0]).abs() / 0.01).fold(0.0, f64::max);
        assert!(values[0] == 1.0 && values.iter().all(|value| (-2.0..=6.0).contains(value)));
        assert!(values.contains(&-2.0) && values.contains(&6.0), "{seed}");
        assert!((19.0..20.0 + 1e-6).contains(&slope), "{seed}: {slope}");
    }
}
