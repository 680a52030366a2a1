//! The signals that a search tries on one input, each described by a few numbers.

use std::f64::consts::TAU;

use fastrand::Rng;

use crate::problem::{InputRange, Signal};

/// The shortest period, in steps.
const SHORTEST_PERIOD: f64 = 2.0;

/// The least and the greatest share of a period that a pulse takes.
const DUTIES: [f64; 2] = [0.01, 0.99];

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// The first level is held.
    Hold,
    Sine,
    /// The first level is held for the `duty` of each period, and the second for the rest.
    Pulses,
    /// Random levels are drawn from this seed, and each is held for up to a period.
    Random(u64),
}

/// A signal that holds its `lead` level for a while, and then takes its shape. Every level is a
/// share of the input's range.
#[derive(Clone, Copy)]
pub struct Wave {
    lead: f64,
    /// The share of the run for which the `lead` level is held.
    delay: f64,
    shape: Shape,
    levels: [f64; 2],
    /// The period, in steps.
    period: f64,
    duty: f64,
}

/// A random period from the time of a ramp up to twice the run's `steps`, drawn log-uniformly.
pub fn random_period(rng: &mut Rng, range: &InputRange, steps: usize) -> f64 {
    let longest = 2.0 * steps as f64;
    let shortest = range.ramp_steps().min(longest / 4.0).max(SHORTEST_PERIOD);
    shortest * libm::pow(longest / shortest, rng.f64())
}

/// An end of the range or its start, where most faults show, and now and then any level.
fn random_level(rng: &mut Rng, range: &InputRange) -> f64 {
    match rng.u8(..6) {
        0 | 1 => 0.0,
        2 | 3 => 1.0,
        4 => range.start_share(),
        _ => rng.f64(),
    }
}

/// A random number of either sign up to 1. Small ones are likelier, to tune a resonance.
pub fn nudge(rng: &mut Rng) -> f64 {
    (2.0 * rng.f64() - 1.0) * libm::pow(10.0, -1.5 * rng.f64())
}

impl Wave {
    pub fn hold(level: f64) -> Self {
        Self { levels: [level, 1.0 - level], ..Self::periodic(Shape::Hold, SHORTEST_PERIOD) }
    }

    /// A wave that swings over the whole range from t = 0 on.
    pub fn periodic(shape: Shape, period: f64) -> Self {
        Self { lead: 0.0, delay: 0.0, shape, levels: [1.0, 0.0], period, duty: 0.5 }
    }

    pub fn random(rng: &mut Rng, range: &InputRange, period: f64) -> Self {
        let shape = match rng.u8(..8) {
            0 | 1 => Shape::Hold,
            2 => Shape::Sine,
            3..=5 => Shape::Pulses,
            _ => Shape::Random(rng.u64(..)),
        };
        let levels = match rng.u8(..3) {
            0 => [0.0, 1.0],
            1 => [1.0, 0.0],
            _ => [random_level(rng, range), random_level(rng, range)],
        };
        Self {
            lead: random_level(rng, range),
            delay: if rng.bool() { 0.0 } else { rng.f64() },
            shape,
            levels,
            period,
            duty: if rng.bool() { 0.5 } else { 0.5 * libm::pow(2.0 * DUTIES[0], rng.f64()) },
        }
    }

    /// The wave with one of its numbers changed, or else a new wave.
    pub fn varied(mut self, rng: &mut Rng, range: &InputRange, steps: usize) -> Self {
        let shifted = |value: f64, rng: &mut Rng| (value + nudge(rng)).clamp(0.0, 1.0);
        let is_periodic = self.shape != Shape::Hold;
        match rng.u8(..8) {
            0 | 1 if is_periodic => {
                self.period = (self.period * libm::exp(nudge(rng))).max(SHORTEST_PERIOD);
            }
            2 if self.shape == Shape::Pulses => {
                self.duty = shifted(self.duty, rng).clamp(DUTIES[0], DUTIES[1]);
            }
            2 if is_periodic => self.shape = Shape::Pulses,
            3 => self.delay = shifted(self.delay, rng),
            4 if self.delay > 0.0 => self.lead = random_level(rng, range),
            4 | 5 => {
                let level = &mut self.levels[usize::from(is_periodic && rng.bool())];
                *level = if rng.bool() { shifted(*level, rng) } else { random_level(rng, range) };
            }
            _ => {
                let period = random_period(rng, range, steps);
                return Self::random(rng, range, period);
            }
        }
        self
    }

    /// The signal that follows the wave for so many `steps`, within the range's ramp.
    pub fn signal(&self, range: &InputRange, steps: usize) -> Signal {
        let [first, second] = self.levels;
        let between = |share: f64| first + share * (second - first);
        let mut rng = Rng::with_seed(if let Shape::Random(seed) = self.shape { seed } else { 0 });
        let mut held = first;
        let mut held_until = 0.0;
        range.following(steps, |level| {
            let cycles = ((level - 1) as f64 - self.delay * steps as f64) / self.period;
            range.at_share(match self.shape {
                _ if cycles < 0.0 => self.lead,
                Shape::Hold => first,
                Shape::Sine => between(0.5 - 0.5 * libm::sin(TAU * cycles)),
                Shape::Pulses if cycles.fract() < self.duty => first,
                Shape::Pulses => second,
                Shape::Random(_) => {
                    if cycles >= held_until {
                        held = between((3.0 * rng.f64() - 1.0).clamp(0.0, 1.0));
                        held_until = cycles + rng.f64();
                    }
                    held
                }
            })
        })
    }
}

#[test]
fn waves_keep_to_their_range_and_their_ramp_however_they_vary() {
    let span = crate::error::Span::default();
    let range = InputRange { from: -2.0, to: 6.0, start: 1.0, ramp: 0.4, step: 0.1, span };
    let mut rng = Rng::with_seed(1);
    let mut wave = Wave::hold(1.0);
    let mut full_swings = 0;
    for _ in 0..500 {
        wave = wave.varied(&mut rng, &range, 200);
        let signal = wave.signal(&range, 200);
        let values: Vec<f64> = (0..=200).map(|k| signal.at(0.1 * f64::from(k), &[])).collect();
        assert!(values[0] == 1.0 && values.iter().all(|value| (-2.0..=6.0).contains(value)));
        assert!(values.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 2.0 + 1e-9));
        full_swings += usize::from(values.contains(&-2.0) && values.contains(&6.0));
    }
    assert!(full_swings > 100, "{full_swings}");
}
