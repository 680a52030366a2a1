//! The runs that a search can try: any parameters in the training box, and a wave on each input
//! that has a range.

use fastrand::Rng;

use super::wave::{Shape, Wave, nudge, random_period};
use crate::expr::rounded;
use crate::problem::{InputRange, Run};
use crate::validate::Exam;

/// One in so many probes with waves lies at a corner of the training box.
const CORNER_EVERY: usize = 3;

/// The most probes for each parameter, where no input has a range.
const PROBES_PER_PARAMETER: usize = 32;

/// A run, described by a few numbers that a search can vary.
#[derive(Clone)]
pub struct Probe {
    /// The number of the usual run that gives the signals of the inputs without a range.
    usual: usize,
    /// Each parameter, as a share of its range in the training.
    point: Vec<f64>,
    /// A wave for each input that has a range.
    waves: Vec<Wave>,
}

/// Draws and varies probes. Its seed follows from the runs so far, so each search tries new ones.
pub struct Prober<'a> {
    exam: &'a Exam<'a>,
    /// Each input that has a range, with its number.
    ranges: Vec<(usize, InputRange)>,
    /// The least and the greatest value of each parameter.
    bounds: Vec<[f64; 2]>,
    /// The steps of each run.
    pub steps: usize,
    rng: Rng,
}

impl<'a> Prober<'a> {
    pub fn new(exam: &'a Exam) -> Self {
        let problem = exam.problem;
        let bounds = match &problem.training_box {
            Some(ranges) => ranges.iter().map(|range| [*range.start(), *range.end()]).collect(),
            None => problem.test[0].parameters.iter().map(|value| [*value; 2]).collect(),
        };
        Self {
            exam,
            ranges: problem.input_ranges(),
            bounds,
            steps: exam.planner.pattern(0, &[]).steps,
            rng: Rng::with_seed(4 + exam.runs_searched as u64),
        }
    }

    pub fn has_waves(&self) -> bool {
        !self.ranges.is_empty()
    }

    /// The most probes that are worth trying, which is none if nothing can vary.
    pub fn most_probes(&self) -> usize {
        if self.has_waves() { usize::MAX } else { PROBES_PER_PARAMETER * self.free_parameters() }
    }

    fn free_parameters(&self) -> usize {
        self.bounds.iter().filter(|[low, high]| low < high).count()
    }

    /// So many probes: some that hold the inputs, some at the `resonant` periods, and random ones.
    pub fn draw(&mut self, count: usize, resonant: &[f64]) -> Vec<Probe> {
        let mut all_waves = self.holds(count.div_ceil(5));
        for &period in resonant.iter().take(count.div_ceil(4)) {
            all_waves.push(vec![Wave::periodic(Shape::Pulses, period); self.ranges.len()]);
        }
        while all_waves.len() < count {
            all_waves.push(self.random_waves());
        }
        let seed = self.rng.u32(1..);
        let probes = all_waves.into_iter().enumerate().map(|(number, waves)| Probe {
            usual: number,
            point: self.point(number, seed),
            waves,
        });
        probes.collect()
    }

    /// At most `most` ways to hold each input at its start or at an end. All inputs alike are first.
    fn holds(&mut self, most: usize) -> Vec<Vec<Wave>> {
        let mut holds: Vec<Vec<f64>> = Vec::new();
        for draw in 0..10 * most {
            let levels = self.ranges.iter().map(|(_, range)| {
                let choice = if draw < 3 { draw } else { self.rng.usize(..3) };
                [range.start_share(), 1.0, 0.0][choice]
            });
            let levels: Vec<f64> = levels.collect();
            if holds.len() < most && !holds.contains(&levels) {
                holds.push(levels);
            }
        }
        holds.into_iter().map(|levels| levels.into_iter().map(Wave::hold).collect()).collect()
    }

    /// Random waves, which half of the time have one period, so that the inputs act together.
    fn random_waves(&mut self) -> Vec<Wave> {
        let Self { ranges, steps, rng, .. } = self;
        let mut common = None;
        let in_step = rng.bool();
        let waves = ranges.iter().map(|(_, range)| {
            let fresh = random_period(rng, range, *steps);
            let period = if in_step { *common.get_or_insert(fresh) } else { fresh };
            Wave::random(rng, range, period)
        });
        waves.collect()
    }

    /// A point of a scrambled Sobol sequence, or now and then a corner. Without waves, a corner
    /// would only repeat a check.
    fn point(&mut self, number: usize, seed: u32) -> Vec<f64> {
        let is_corner = self.has_waves() && number % CORNER_EVERY == CORNER_EVERY - 1;
        let shares = (0..self.bounds.len() as u32).map(|parameter| {
            if is_corner {
                f64::from(self.rng.bool())
            } else if parameter < sobol_burley::NUM_DIMENSIONS {
                f64::from(sobol_burley::sample(number as u32, parameter, seed))
            } else {
                self.rng.f64()
            }
        });
        shares.collect()
    }

    /// A probe near to a given one.
    pub fn varied(&mut self, probe: &Probe) -> Probe {
        let mut probe = probe.clone();
        let moves_point =
            self.free_parameters() > 0 && (!self.has_waves() || self.rng.u8(..3) == 0);
        if moves_point {
            for share in &mut probe.point {
                *share = (*share + nudge(&mut self.rng)).clamp(0.0, 1.0);
            }
            return probe;
        }
        // With many inputs, a change to one of them would hardly show.
        for _ in 0..self.ranges.len().div_ceil(3) {
            let input = self.rng.usize(..self.ranges.len());
            let (_, range) = &self.ranges[input];
            probe.waves[input] = probe.waves[input].varied(&mut self.rng, range, self.steps);
        }
        probe
    }

    pub fn run(&self, probe: &Probe) -> Run {
        let parameters = self.bounds.iter().zip(&probe.point);
        let parameters = parameters.map(|(bounds, share)| parameter(*bounds, *share));
        let usual = self.exam.planner.pattern(probe.usual, &parameters.collect::<Vec<_>>());
        let mut signals = usual.signals.to_vec();
        for ((input, range), wave) in self.ranges.iter().zip(&probe.waves) {
            signals[*input] = wave.signal(range, usual.steps);
        }
        Run { signals: signals.into(), ..usual }
    }
}

/// The value at a `share` of the way between two bounds, with few enough digits to be typed.
fn parameter([low, high]: [f64; 2], share: f64) -> f64 {
    let value = low * (1.0 - share) + high * share;
    let decimals = (3.0 + (value.abs() / (high - low)).log10()).clamp(3.0, 16.0) as usize;
    rounded(value, decimals + 1).clamp(low, high)
}
