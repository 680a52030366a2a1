//! The filter's gate: bad readings do no harm, and sound ones are not lost. All is in `f32`.

use fastrand::Rng;

use crate::filter::noise;
use crate::slab_f32::{FULL_SIZE, Filter, Galerkin, Inputs, Outputs, TIME_STEP, Tuning};

const STEPS: usize = 600;
const NOISE: f32 = 0.05;

fn inputs(level: usize) -> Inputs {
    let time = level as f32 * TIME_STEP;
    let air = if (level / 70).is_multiple_of(2) { 292.0 } else { 298.0 };
    Inputs { heat: 4e3 * (1.0 + (time / 15.0).sin()), air }
}

fn warm(model: &mut Galerkin, kelvin: f32) {
    let mut full = [0.0; FULL_SIZE];
    model.reconstruct(&mut full);
    model.set_state(&model.project(&full.map(|value| value + kelvin)));
}

/// A plant, and a twin that estimates its film coefficient from a sensor at the back.
#[derive(Clone)]
struct Trial {
    plant: Galerkin,
    twin: Galerkin,
    tuning: Tuning,
}

/// How a trial ended.
#[derive(Debug, PartialEq)]
struct End {
    /// The error of the front's temperature, at each level.
    errors: Vec<f32>,
    film: f32,
    spread: f32,
}

impl End {
    #[track_caller]
    fn assert_recovered_by(&self, level: usize) {
        let worst = self.errors[level..].iter().fold(0.0, |worst, error| error.abs().max(worst));
        assert!(worst < 0.3 && (self.film - 250.0).abs() < 10.0, "{worst} K, film {}", self.film);
    }
}

impl Trial {
    fn new() -> Self {
        let mut tuning = Tuning::default();
        tuning.measured.back = true;
        tuning.noise.back = NOISE;
        tuning.estimated.film = true;
        let model = |film| Galerkin::new([film].into(), &inputs(0));
        Self { plant: model(250.0), twin: model(350.0), tuning }
    }

    /// `disturb` may change the plant or the readings of each level. The counts are of rejections.
    fn run(
        mut self,
        mut disturb: impl FnMut(usize, &mut Galerkin, &mut Outputs),
    ) -> (End, [u32; 3]) {
        let mut filter = Filter::new(&self.twin, &self.tuning).unwrap();
        let mut rng = Rng::with_seed(3);
        let mut errors = Vec::new();
        let mut rejected = 0;
        for level in 0..STEPS {
            self.plant.step(&inputs(level + 1)).unwrap();
            filter.step(&mut self.twin, &inputs(level + 1)).unwrap();
            let mut readings = self.plant.outputs();
            readings.front += NOISE * noise(&mut rng) as f32;
            readings.back += NOISE * noise(&mut rng) as f32;
            disturb(level, &mut self.plant, &mut readings);
            rejected += filter.update(&mut self.twin, &readings).unwrap().rejected;
            errors.push(self.twin.outputs().front - self.plant.outputs().front);
        }
        let counts: [u32; 3] = filter.rejected().into();
        assert_eq!(counts.iter().sum::<u32>(), rejected);
        let spread = filter.output_spread(&self.twin).unwrap().front;
        (End { errors, film: self.twin.parameters().film, spread }, counts)
    }

    /// A run in which the sensor at the back gives `value` at some `levels`.
    fn with_fault(self, levels: &std::ops::Range<usize>, value: f32) -> (End, [u32; 3]) {
        self.run(|level, _, readings| {
            if levels.contains(&level) {
                readings.back = value;
            }
        })
    }
}

#[test]
fn absurd_readings_are_counted_and_act_as_missing_ones() {
    for has_second_sensor in [false, true] {
        let mut trial = Trial::new();
        trial.tuning.measured.front = has_second_sensor;
        for levels in [0..1, 0..40, 1..2, 300..301, 300..400, 200..STEPS] {
            let (expected, counts) = trial.clone().with_fault(&levels, f32::NAN);
            assert_eq!(counts, [0; 3]);
            for value in [0.0, 9.9e37, f32::MIN, f32::INFINITY] {
                let (end, counts) = trial.clone().with_fault(&levels, value);
                assert!(end == expected, "{value} at {levels:?}");
                assert_eq!(counts, [0, levels.len() as u32, 0]);
            }
        }
    }
}

#[test]
fn a_short_burst_of_plausible_readings_acts_as_missing_ones() {
    let levels = 300..315;
    let (expected, _) = Trial::new().with_fault(&levels, f32::NAN);
    assert_eq!(Trial::new().with_fault(&levels, 335.0), (expected, [0, 15, 0]));
}

#[test]
fn it_recovers_from_plausible_readings_that_it_believed() {
    for levels in [0..1, 200..260] {
        Trial::new().with_fault(&levels, 335.0).0.assert_recovered_by(levels.end + 200);
    }
}

#[test]
fn it_follows_a_jump_of_the_plant() {
    for kelvin in [-8.0, 20.0, 120.0] {
        let (end, [_, rejected, _]) = Trial::new().run(|level, plant, _| {
            if level == 200 {
                warm(plant, kelvin);
            }
        });
        assert!(rejected >= 15, "{kelvin} K");
        end.assert_recovered_by(400);
    }
}

#[test]
fn it_finds_a_plant_that_starts_far_outside_the_training() {
    let mut trial = Trial::new();
    warm(&mut trial.plant, 200.0);
    trial.run(|_, _, _| {}).0.assert_recovered_by(400);
}

#[test]
fn sound_readings_pass_under_a_poor_tuning_and_from_a_far_start() {
    let changes: [fn(&mut Trial); 6] = [
        |_| {},
        |trial| warm(&mut trial.twin, 200.0),
        |trial| warm(&mut trial.plant, 30.0),
        |trial| trial.tuning.noise.back = NOISE / 100.0,
        |trial| {
            warm(&mut trial.twin, -40.0);
            trial.tuning.state_spread = 0.0;
            trial.tuning.state_drift = 0.0;
        },
        |trial| {
            trial.tuning.measured.loss = true;
            trial.tuning.noise.loss = 1.0;
            trial.tuning.estimated.film = false;
        },
    ];
    for (number, change) in changes.iter().enumerate() {
        let mut gated = Trial::new();
        change(&mut gated);
        let mut open = gated.clone();
        open.tuning.gate = f32::INFINITY;
        assert!(gated.run(|_, _, _| {}) == open.run(|_, _, _| {}), "change {number}");
    }
}

#[test]
fn an_infinite_gate_lets_a_bad_reading_pass() {
    let mut trial = Trial::new();
    trial.tuning.gate = f32::INFINITY;
    let (end, counts) = trial.with_fault(&(300..301), 0.0);
    assert_eq!(counts, [0; 3]);
    assert!(end.errors[300] < -3.0, "{}", end.errors[300]);
}
