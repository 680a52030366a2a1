//! The Kalman filter, against a plain one and against the truth.

#![allow(
    clippy::field_reassign_with_default,
    reason = "outside its crate, that is how to make a `Tuning`"
)]

use std::array::from_fn;

use fastrand::Rng;
use romc::contest::{Contest, distance};
use romc::{Options, Problem};

/// A number that is close to normally distributed, with a variance of one.
pub fn noise(rng: &mut Rng) -> f64 {
    (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0
}

/// The tanks' two levels now, the same a step ago, and the leak.
type Vector = [f64; 5];
type Matrix = [Vector; 5];

/// The textbook's filter, on the scheme's own equations.
struct Plain {
    x: Vector,
    covariance: Matrix,
}

impl Plain {
    fn widen(&mut self, [a, b, leak]: [f64; 3]) {
        for column in [[a, 0.0, a, 0.0, 0.0], [0.0, b, 0.0, b, 0.0], [0.0, 0.0, 0.0, 0.0, leak]] {
            self.covariance =
                from_fn(|i| from_fn(|j| self.covariance[i][j] + column[i] * column[j]));
        }
    }

    fn step(&mut self, [new, present, past]: [f64; 3], feed: f64, feed_noise: f64) {
        let map = |x: Vector, feed: f64| {
            let a = (0.1 * (feed - x[4]) - present * x[0] - past * x[2]) / (new + 0.1);
            let b = (0.1 * a - present * x[1] - past * x[3]) / (new + 0.05);
            [a, b, x[0], x[1], x[4]]
        };
        self.x = map(self.x, feed);
        let half = self.covariance.map(|row| map(row, 0.0));
        self.covariance = from_fn(|j| map(from_fn(|i| half[i][j]), 0.0));
        let fed = map([0.0; 5], feed_noise);
        self.covariance = from_fn(|i| from_fn(|j| self.covariance[i][j] + fed[i] * fed[j]));
    }

    fn observe(&mut self, k: usize, reading: f64, noise: f64) -> f64 {
        let row = self.covariance[k];
        let (variance, innovation) = (row[k] + noise * noise, reading - self.x[k]);
        self.x = from_fn(|i| self.x[i] + row[i] * innovation / variance);
        self.covariance =
            from_fn(|i| from_fn(|j| self.covariance[i][j] - row[i] * row[j] / variance));
        innovation * innovation / variance
    }
}

#[test]
fn a_linear_model_under_bdf2_gets_the_textbook_filter() {
    compare_with_textbook(0.0);
    compare_with_textbook(0.3);
}

fn compare_with_textbook(feed_noise: f64) {
    use crate::tanks::{Filter, Galerkin, Tuning};
    let mut model = Galerkin::new([0.0].into(), &[1.0].into());
    let mut tuning = Tuning::default();
    tuning.measured = [true; 2].into();
    tuning.estimated.leak = true;
    tuning.input_noise.feed = feed_noise;
    // The readings below are not those of any plant.
    tuning.gate = f64::INFINITY;
    (tuning.least.leak, tuning.greatest.leak) = (f64::NEG_INFINITY, f64::INFINITY);
    let mut filter = Filter::new(&model, &tuning).unwrap();

    let [a, b]: [f64; 2] = filter.output_spread(&model).unwrap().into();
    let drift = tuning.state_drift / tuning.state_spread;
    let mut plain = Plain { x: [0.0; 5], covariance: [[0.0; 5]; 5] };
    plain.widen([a, b, tuning.parameter_spread.leak]);
    let mut rng = Rng::with_seed(1);
    for level in 1..200 {
        let feed = rng.f64();
        filter.step(&mut model, &[feed].into()).unwrap();
        plain.widen([drift * a, drift * b, tuning.parameter_drift.leak]);
        plain.step(if level == 1 { [1.0, -1.0, 0.0] } else { [1.5, -2.0, 0.5] }, feed, feed_noise);

        let readings: [f64; 2] =
            from_fn(|_| if rng.bool() { 1.0 + noise(&mut rng) / 9.0 } else { f64::NAN });
        let innovation = filter.update(&mut model, &readings.into()).unwrap();
        let present = (0..2).filter(|k| readings[*k].is_finite());
        assert_eq!(innovation.readings as usize, present.clone().count());
        let surprise: f64 =
            present.map(|k| plain.observe(k, readings[k], <[f64; 2]>::from(tuning.noise)[k])).sum();

        let (outputs, spread) = (model.outputs(), filter.output_spread(&model).unwrap());
        let pairs = [
            (outputs.upper, plain.x[0]),
            (outputs.lower, plain.x[1]),
            (model.parameters().leak, plain.x[4]),
            (spread.lower, plain.covariance[1][1].sqrt()),
            (filter.parameter_spread().leak, plain.covariance[4][4].sqrt()),
            (innovation.surprise, surprise),
        ];
        assert!(
            pairs.iter().all(|(a, b)| (a - b).abs() < 1e-7 * (1.0 + b.abs())),
            "level {level}: {pairs:?}"
        );
    }
}

/// The root mean square of the true errors, each over its spread: of each output, then of the film.
///
/// The plant is the full model. The filter gets noisy inputs, noisy readings and a wrong film.
fn errors_over_spreads(is_told_of_input_noise: bool) -> [f64; 4] {
    use crate::slab::{Filter, Galerkin, Inputs, Outputs, Tuning};
    const RUNS: u64 = 200;
    let problem = Problem::load("problems/slab.ron").unwrap();
    let plant = Contest::new(&problem, &Options::default().modes(1)).unwrap();
    let truth = plant.full_outputs().unwrap();
    let film = plant.parameters()[0];

    let input_noise = Inputs { heat: 500.0, air: 0.5 };
    let mut tuning = Tuning::default();
    tuning.measured.back = true;
    tuning.noise.back = 0.05;
    tuning.estimated.film = true;
    tuning.parameter_spread.film = 20.0;
    // The start is known, and nothing drifts.
    tuning.state_spread = 0.0;
    tuning.state_drift = 0.0;
    tuning.parameter_drift.film = 0.0;
    if is_told_of_input_noise {
        tuning.input_noise = input_noise;
    }

    let mut squares = [0.0; 4];
    for seed in 0..RUNS {
        let mut rng = Rng::with_seed(seed);
        let inputs = |level: usize, rng: &mut Rng| Inputs {
            heat: plant.inputs[level][0] + input_noise.heat * noise(rng),
            air: plant.inputs[level][1] + input_noise.air * noise(rng),
        };
        let guess = film + tuning.parameter_spread.film * noise(&mut rng);
        let mut twin = Galerkin::new([guess].into(), &inputs(0, &mut rng));
        let mut filter = Filter::new(&twin, &tuning).unwrap();
        for (level, exact) in truth.iter().enumerate().skip(1) {
            filter.step(&mut twin, &inputs(level, &mut rng)).unwrap();
            let back = exact[1] + tuning.noise.back * noise(&mut rng);
            filter.update(&mut twin, &Outputs { back, ..Outputs::MISSING }).unwrap();

            let found: [f64; 3] = twin.outputs().into();
            let spreads: [f64; 3] = filter.output_spread(&twin).unwrap().into();
            for row in 0..3 {
                squares[row] += ((found[row] - exact[row]) / spreads[row]).powi(2);
            }
            let film_error = twin.parameters().film - film;
            squares[3] += (film_error / filter.parameter_spread().film).powi(2);
        }
        assert_eq!(filter.rejected().back, 0);
    }
    squares.map(|sum| (sum / (RUNS as f64 * (truth.len() - 1) as f64)).sqrt())
}

#[test]
fn the_spreads_are_those_of_the_true_errors() {
    let told = errors_over_spreads(true);
    let untold = errors_over_spreads(false);
    println!("errors over spreads: {told:.2?} with `input_noise`, and {untold:.1?} without");
    assert!(told.iter().all(|ratio| (0.85..1.15).contains(ratio)));
    assert!(untold.iter().all(|ratio| *ratio > 2.0));
}

/// Follows a model from a wrong parameter, by noisy readings of its first few outputs.
macro_rules! follow {
    ($($name:ident: $module:ident, $sensors:literal, $right:literal for $wrong:literal, $steps:literal, |$t:ident| $inputs:expr;)*) => {$(
        #[test]
        #[allow(clippy::unnecessary_cast)]
        fn $name() {
            use crate::$module::{FULL_SIZE, Filter, Galerkin, Inputs, Outputs, Real, TIME_STEP, Tuning};
            let inputs = |level: usize| {
                let $t = level as Real * TIME_STEP;
                Inputs::from($inputs)
            };
            let mut truth = Galerkin::new([$right].into(), &inputs(0));
            let mut twin = truth.clone();
            twin.set_parameters([$wrong].into());
            let mut alone = twin.clone();
            let mut tuning = Tuning::default();
            tuning.measured = from_fn(|k| k < $sensors).into();
            tuning.estimated = [true].into();
            // The start is known.
            tuning.state_spread = 0.0;
            let mut filter = Filter::new(&twin, &tuning).unwrap();

            let flat = |outputs: Outputs| <[Real; _]>::from(outputs).to_vec();
            let mut rng = Rng::with_seed(2);
            for level in 1..=$steps {
                truth.step(&inputs(level)).unwrap();
                alone.step(&inputs(level)).unwrap();
                filter.step(&mut twin, &inputs(level)).unwrap();
                let (exact, deviations) = (flat(truth.outputs()), flat(tuning.noise));
                // The others are not marked, so what they hold must not count.
                let reading = |k: usize| if k < $sensors { exact[k] + deviations[k] * noise(&mut rng) as Real } else { 1e3 };
                filter.update(&mut twin, &from_fn(reading).into()).unwrap();
            }
            let [exact, followed, unfollowed] = [&truth, &twin, &alone].map(|model| {
                let mut full = [0.0; FULL_SIZE];
                model.reconstruct(&mut full);
                full.map(f64::from)
            });
            let errors = [followed, unfollowed].map(|own| distance(&own, &exact));
            assert!(errors[0] < errors[1] / 4.0, "the whole state: {errors:?}");
            let [found] = twin.parameters().into();
            assert!((found - $right as Real).abs() < 0.25 * ($wrong - $right as Real).abs(), "{found}");
        }
    )*};
}

follow! {
    a_sampled_model: kinks, 2, 0.9 for 0.5, 450, |t| [0.5 + 0.3 * (3.0 * t).sin(), 1.0 + (5.0 * t).sin() / 2.0];
    local_bases_in_f32: shock_local_f32, 1, 0.05 for 0.09, 450, |_t| [3.0];
    second_order: string, 1, 1.3 for 0.9, 300, |t| [5.0 * (4.0 * t).sin()];
}

#[test]
fn misuse_is_an_error_that_changes_nothing() {
    use crate::tanks::{Error, Filter, Galerkin, Outputs, Tuning};
    let inputs = [1.0].into();
    let mut model = Galerkin::new([0.0].into(), &inputs);
    assert_eq!(Filter::empty().step(&mut model, &inputs), Err(Error::NotStarted));
    let mut tuning = Tuning::default();
    assert_eq!(Filter::new(&model, &tuning).err(), Some(Error::InvalidTuning));
    tuning.measured.lower = true;
    tuning.gate = f64::INFINITY;
    let mut filter = Filter::new(&model, &tuning).unwrap();
    for value in [0.0, -1.0, f64::NAN] {
        let mut wrong = [tuning; 3];
        wrong[0].noise.lower = value;
        wrong[1].gate = value;
        wrong[2].input_noise.feed = value - 1.0;
        for tuning in wrong {
            assert_eq!(filter.reset(&model, &tuning), Err(Error::InvalidTuning));
        }
    }

    let before = (model.state(), filter.output_spread(&model));
    assert_eq!(filter.step(&mut model, &[f64::NAN].into()), Err(Error::NotFinite));
    assert_eq!(filter.update(&mut model, &[0.0, 1e300].into()), Err(Error::NotFinite));
    assert_eq!(filter.update(&mut model, &Outputs::MISSING).unwrap().readings, 0);
    assert_eq!((model.state(), filter.output_spread(&model)), before);

    model.step(&inputs).unwrap();
    assert_eq!(filter.update(&mut model, &[0.0; 2].into()), Err(Error::OutOfStep));
}
