//! Designs the runs that romc checks a model on without being asked.

use fastrand::Rng;

use crate::findings::Purpose;
use crate::plan::Plan;
use crate::problem::{Hold, Problem, Run, Samples, Signal, midpoints};

/// How many times longer than the training a long run is.
const LONG_RUN_FACTOR: usize = 10;

/// The most checks between training points.
const MAX_MIDPOINTS: usize = 4;

/// The most checks at corners of the training box.
const MAX_CORNERS: usize = 8;

/// The checks at midpoints and corners that are kept, however small the budget is.
const MIN_PARAMETER_CHECKS: usize = 3;

/// The most inputs that get a check in which they move alone.
const MAX_INPUTS_ALONE: usize = 32;

/// The share of the way to a random point of the training box that a varied parameter moves.
const PARAMETER_SHIFT: f64 = 0.1;

/// A test or a check that has not run yet.
#[derive(Clone, Debug)]
pub struct Planned {
    pub purpose: Purpose,
    pub run: Run,
    /// How many of the run's steps the full model takes. The reduced model takes them all.
    pub full_steps: usize,
    /// The run of the usual length and signals that `run` was made from.
    pattern: Run,
}

impl Planned {
    /// A run that both models take as it is.
    pub fn whole(purpose: Purpose, run: &Run) -> Self {
        Self { purpose, run: run.clone(), full_steps: run.steps, pattern: run.clone() }
    }

    /// The steps of the usual length, which a long run begins with.
    pub fn usual_steps(&self) -> usize {
        self.pattern.steps
    }
}

/// The designer of checks. Its seed is fixed, so a problem always gets the same ones.
pub struct Planner<'a> {
    problem: &'a Problem,
    /// Whether the model must meet an accuracy.
    has_accuracy: bool,
    rng: Rng,
    /// The steps of the full model that all checks together should take.
    budget: usize,
}

/// The least and the greatest value of one input in a run.
fn extent(run: &Run, input: usize) -> [f64; 2] {
    let values =
        (0..=run.steps).map(|level| run.signals[input].at(run.time(level), &run.parameters));
    values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
}

/// The inputs that change in a run, or that are given by a range.
fn moving_inputs(run: &Run) -> Vec<usize> {
    let moves = |input: &usize| {
        if run.signals[*input].range().is_some() {
            return true;
        }
        let [low, high] = extent(run, *input);
        low < high
    };
    (0..run.signals.len()).filter(moves).collect()
}

/// An input's value at rest: the start of its range, or else the nearest to zero that it comes.
fn rest_value(run: &Run, input: usize) -> f64 {
    let [low, high] = extent(run, input);
    run.signals[input].range().map_or(0.0_f64.max(low).min(high), |range| range.start)
}

/// A signal with a value for each of the levels up to `steps`.
fn tabulated(run: &Run, input: usize, steps: usize, value: impl Fn(usize) -> f64) -> Signal {
    let times = (0..=steps).map(|level| run.time(level)).collect();
    let span = run.signals[input].span();
    Signal::Table(Samples { times, values: (0..=steps).map(value).collect(), span })
}

/// At most `most` of the items, evenly spaced, with the first and the last.
pub fn evenly_spaced<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> {
    let count = items.len().min(most);
    (0..count).map(move |k| &items[k * (items.len() - 1) / (count - 1).max(1)])
}

impl<'a> Planner<'a> {
    pub fn new(plan: &Plan<'a>, budget: usize) -> Self {
        let has_accuracy = plan.goal.accuracy().is_some();
        Self { problem: plan.problem, has_accuracy, rng: Rng::with_seed(3), budget }
    }

    /// The runs that checks are modelled on.
    fn usual_runs(&self) -> &'a [Run] {
        if self.problem.train.is_empty() { &self.problem.test } else { &self.problem.train }
    }

    /// The usual run of this `number`, at other parameters. Under an accuracy, it lasts at least to
    /// the problem's end time.
    pub fn pattern(&self, number: usize, parameters: &[f64]) -> Run {
        let usual = &self.usual_runs()[number % self.usual_runs().len()];
        let mut pattern = Run { parameters: parameters.to_vec(), ..usual.clone() };
        // Operating limits may have ended the usual run early.
        if self.has_accuracy || !self.problem.operating.is_empty() {
            pattern.steps = pattern.steps.max(self.problem.time.steps);
        }
        pattern
    }

    /// Designs all of the problem's checks, with the long ones last.
    pub fn checks(&mut self) -> Vec<Planned> {
        let between = midpoints(self.usual_runs().iter().map(|run| &run.parameters));
        let between: Vec<Vec<f64>> = evenly_spaced(&between, MAX_MIDPOINTS).cloned().collect();
        let mut checks = self.parameter_checks(&between);

        let pattern = self.pattern_for_inputs(&between);
        let moving = moving_inputs(&pattern);
        if checks.is_empty() && pattern.parameters.is_empty() && !moving.is_empty() {
            checks.push(self.varied(Purpose::Between, &pattern));
        }
        if moving.len() > 1 {
            let count = moving.len().min(MAX_INPUTS_ALONE);
            let steps = (self.budget / 3 / count).clamp(pattern.steps.div_ceil(4), pattern.steps);
            let shorter = Run { steps, ..pattern.clone() };
            for &input in evenly_spaced(&moving, count) {
                checks.push(self.check(Purpose::Alone(input), shorter.clone()));
            }
        }
        if pattern.is_designed() {
            checks.push(self.check(Purpose::Extremes, pattern.clone()));
        }
        // A steady model has no memory for a long run to try.
        if self.problem.model.is_steady() {
            return checks;
        }
        if !moving.is_empty() {
            checks.push(self.check(Purpose::Rest, pattern.clone()));
        }
        checks.push(self.check(Purpose::Long, pattern));
        checks
    }

    /// The run that the checks of inputs and the long checks are made from. It is at the first
    /// test's point, unless more inputs move at one of the `between` points or in the training.
    fn pattern_for_inputs(&self, between: &[Vec<f64>]) -> Run {
        let mut points = Vec::new();
        let first_test = &self.problem.test[0].parameters;
        if self.problem.covers(first_test) {
            points.push(first_test);
        }
        points.extend(between);
        points.push(&self.usual_runs()[0].parameters);
        // Of equals, `max_by_key` takes the last, so the order is reversed.
        let patterns = points.into_iter().rev().map(|point| self.pattern(0, point));
        patterns.max_by_key(|run| moving_inputs(run).len()).expect("there is a point")
    }

    /// Checks at midpoints and corners in turn, for as long as a third of the budget lasts.
    fn parameter_checks(&mut self, between: &[Vec<f64>]) -> Vec<Planned> {
        let first = &self.usual_runs()[0];
        let corners = self.corners();
        let mut points = Vec::new();
        for k in 0..between.len().max(corners.len()) {
            if let Some(point) = between.get(k) {
                points.push((Purpose::Between, point));
            }
            if let Some(point) = corners.get(k) {
                points.push((Purpose::Corner, point));
            }
        }
        // Inputs that are given by a range get new random signals, even at the same point.
        while first.is_designed() && points.len() < MIN_PARAMETER_CHECKS {
            points.push((Purpose::Between, &first.parameters));
        }
        let steps = self.pattern(0, &first.parameters).steps;
        let affordable = (self.budget / 3 / steps).max(MIN_PARAMETER_CHECKS);
        let chosen = points.into_iter().take(affordable).enumerate();
        chosen.map(|(k, (purpose, point))| self.check(purpose, self.pattern(k, point))).collect()
    }

    /// Distinct corners of the training box: the lowest, the highest, and then random ones.
    fn corners(&mut self) -> Vec<Vec<f64>> {
        let bounds = self.problem.training_box.as_deref().unwrap_or_default();
        let mut corners: Vec<Vec<f64>> = Vec::new();
        for draw in 0..10 * MAX_CORNERS {
            let corner = bounds.iter().map(|range| {
                let is_high = match draw {
                    0 => false,
                    1 => true,
                    _ => self.rng.bool(),
                };
                if is_high { *range.end() } else { *range.start() }
            });
            let corner: Vec<f64> = corner.collect();
            if corners.len() < MAX_CORNERS && !corners.contains(&corner) {
                corners.push(corner);
            }
        }
        if corners.len() > 1 { corners } else { Vec::new() }
    }

    /// A fresh check of the same purpose as `old`, which has joined the training.
    pub fn replacement(&mut self, old: &Planned) -> Planned {
        self.varied(old.purpose, &old.pattern)
    }

    /// A check on a `usual` run, with slightly other parameters and signals where that can be.
    fn varied(&mut self, purpose: Purpose, usual: &Run) -> Planned {
        let mut pattern = usual.clone();
        if !pattern.is_designed() {
            let bounds = self.problem.training_box.iter().flatten();
            for (value, range) in pattern.parameters.iter_mut().zip(bounds) {
                let random = range.start() + self.rng.f64() * (range.end() - range.start());
                *value += PARAMETER_SHIFT * (random - *value);
            }
        }
        let moving = moving_inputs(&pattern);
        let signals = pattern.signals.iter().enumerate().map(|(input, signal)| {
            if signal.range().is_some() || !moving.contains(&input) {
                return signal.clone();
            }
            // A little slower and a little weaker, so that it stays within what the user wrote.
            let pace = 0.85 + 0.15 * self.rng.f64();
            let strength = 0.85 + 0.15 * self.rng.f64();
            let rest = rest_value(&pattern, input);
            tabulated(&pattern, input, pattern.steps, |level| {
                let value = signal.at(pace * pattern.time(level), &pattern.parameters);
                rest + strength * (value - rest)
            })
        });
        let varied = Run { signals: signals.collect(), ..pattern };
        Planned { pattern: usual.clone(), ..self.check(purpose, varied) }
    }

    /// The check that gives a `pattern` the length and the signals of its `purpose`.
    fn check(&mut self, purpose: Purpose, pattern: Run) -> Planned {
        let mut steps = pattern.steps;
        let mut full_steps = steps;
        if purpose.is_long() {
            let trained = self.usual_runs()[0].steps;
            let least = (2 * trained).max(self.problem.time.steps).max(pattern.steps + trained);
            steps = (LONG_RUN_FACTOR * trained).min(crate::limits::STEPS).max(least);
            full_steps = (self.budget / 4).clamp(least, steps);
        }
        let signals =
            (0..pattern.signals.len()).map(|input| self.signal(purpose, &pattern, input, steps));
        let run = Run { signals: signals.collect(), steps, ..pattern.clone() };
        Planned { purpose, run, full_steps, pattern }
    }

    /// The signal of one input in a check of so many `steps`.
    fn signal(&mut self, purpose: Purpose, pattern: &Run, input: usize, steps: usize) -> Signal {
        let usual = &pattern.signals[input];
        let length = pattern.end();
        let end = pattern.time(steps);
        if let Some(range) = usual.range() {
            let hold = |level: f64, time: f64| Hold { level, time };
            let random = range.random_holds(&mut self.rng, length);
            return match purpose {
                Purpose::Alone(other) if other != input => {
                    range.through([hold(range.start, end)], end)
                }
                Purpose::Alone(_) => {
                    let far_end = range.far_end(range.start);
                    range.through([hold(far_end, length / 2.0)].into_iter().chain(random), end)
                }
                Purpose::Extremes => {
                    range.through([hold(range.to, length / 2.0), hold(range.from, end)], end)
                }
                Purpose::Rest => {
                    let mut held = 0.0;
                    let busy = random.take_while(|next| {
                        held += next.time + range.ramp;
                        held < length
                    });
                    range.through(busy.chain([hold(range.start, end)]), end)
                }
                _ => range.through(random, end),
            };
        }

        let at = |level: usize| usual.at(pattern.time(level), &pattern.parameters);
        let [low, high] = extent(pattern, input);
        let rest = rest_value(pattern, input);
        match (purpose, usual) {
            (Purpose::Alone(other), _) if other != input => tabulated(pattern, input, 1, |_| rest),
            (Purpose::Rest, _) => tabulated(pattern, input, pattern.steps + 1, |level| {
                if level > pattern.steps { rest } else { at(level) }
            }),
            // A formula may grow for ever, which no model could be blamed for.
            (Purpose::Long, Signal::Formula(_)) => {
                tabulated(pattern, input, steps, |level| at(level).max(low).min(high))
            }
            (Purpose::Long, _) => {
                tabulated(pattern, input, steps, |level| at(level % (pattern.steps + 1)))
            }
            _ => usual.clone(),
        }
    }
}
