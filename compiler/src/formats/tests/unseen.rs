//! Features of signals that a time step is too long for.

use std::f64::consts::TAU;

use fastrand::Rng;

use super::super::tabular::{Polyline, Unseen};

fn find(points: &[(f64, f64)], step: f64) -> Option<Unseen> {
    let (times, values): (Vec<f64>, Vec<f64>) = points.iter().copied().unzip();
    let steps = (times[times.len() - 1] / step) as usize;
    Unseen::find(Polyline { times: &times, values: &values }, step, steps)
}

/// A signal over 100 s, with `rate` rows in a second.
fn sampled(rate: usize, mut signal: impl FnMut(f64) -> f64) -> Vec<(f64, f64)> {
    (0..=100 * rate).map(|row| row as f64 / rate as f64).map(|t| (t, signal(t))).collect()
}

fn normal(rng: &mut Rng) -> f64 {
    (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (TAU * rng.f64()).cos()
}

#[test]
fn a_short_pulse_is_measured_wherever_it_falls_and_in_any_unit() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..200 {
        let start = 10.0 + 80.0 * rng.f64();
        let width = 0.05 + 0.5 * rng.f64();
        let end = start + width;
        let unit = 10_f64.powi(rng.i32(-9..9)) * if rng.bool() { 1.0 } else { -1.0 };
        let base = [0.0, 300.0][rng.usize(..2)];
        let points = [(0.0, 0.0), (start, 0.0), (start, 8.0), (end, 8.0), (end, 0.0), (100.0, 0.0)];
        let points = points.map(|(time, value)| (time, unit * (base + value)));
        let unseen = find(&points, 1.0).unwrap();

        let seen = 8.0 * (end.floor() - start.floor());
        let error = unit.abs() * (seen - 8.0 * width).abs();
        assert!((unseen.error - error).abs() < 1e-6 * error, "{unseen:?}");
        assert!(unseen.count == 1 && unseen.worst.from < start && end < unseen.worst.to);
        assert!((width / 6.0..width).contains(&unseen.better_step), "{unseen:?}");
        assert!(find(&points, unseen.better_step).is_none());
    }
}

#[test]
fn pulses_and_waves_are_found_among_noise() {
    let mut rng = Rng::with_seed(2);
    let pulse = |t: f64| if (40.2..40.6).contains(&t) { 5.0 } else { 0.0 };
    let train = |t: f64| if (0.3..0.6).contains(&t.fract()) { 1.0 } else { 0.0 };
    let both_ways = |t: f64| pulse(t) - pulse(t - 1.0) + t / 50.0;
    let aliased = |t: f64| (TAU * 1.02 * t).sin();
    let signals: [&dyn Fn(f64) -> f64; 4] = [&pulse, &train, &both_ways, &aliased];
    for (number, signal) in signals.into_iter().enumerate() {
        let points = sampled(50, |t| signal(t) + 0.02 * normal(&mut rng));
        assert!(find(&points, 1.0).is_some(), "signal {number}");
    }
    let spikes = (0..100).flat_map(|k| [(0.2, 0.0), (0.3, 1.0), (0.4, 0.0)].map(|p| (k, p)));
    let spikes: Vec<_> = spikes.map(|(k, (t, value))| (f64::from(k) + t, value)).collect();
    assert!((find(&spikes, 1.0).unwrap().error - 9.9).abs() < 1e-9);
}

#[test]
fn noise_jumps_and_slow_peaks_are_no_features() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..30 {
        let rate = [1, 2, 3, 10, 40][rng.usize(..5)];
        let step = [0.5, 1.0, 2.0][rng.usize(..3)];
        let noise = [0.0, 0.003, 0.03][rng.usize(..3)];
        let edge = 20.0 + rng.f64();
        let jumps = |t: f64| if (edge..3.0 * edge).contains(&t) { 1.0 } else { 0.0 };
        let wave = |t: f64| (TAU * (t - edge) / 17.0).sin();
        let sawtooth = |t: f64| (t / edge).fract();
        let decay = |t: f64| if t < edge { 0.0 } else { ((edge - t) / 15.0).exp() };
        let signals: [&dyn Fn(f64) -> f64; 6] =
            [&jumps, &wave, &sawtooth, &decay, &|_| 0.0, &|_| 1.0];
        for (number, signal) in signals.into_iter().enumerate() {
            let mut slow = 0.0;
            let white = sampled(rate, |t| signal(t) + noise * normal(&mut rng));
            let relative = sampled(rate, |t| signal(t) * (1.0 + noise * normal(&mut rng)));
            let rounded =
                white.iter().map(|&(t, v)| (t, (20.0 * v).round() / 20.0 + 1.0)).collect();
            let filtered = sampled(rate, |t| {
                slow = 0.8 * slow + 0.6 * noise * normal(&mut rng);
                2.0 + signal(t) + slow
            });
            for (kind, points) in [white, relative, filtered, rounded].iter().enumerate() {
                let found = find(points, step);
                assert!(found.is_none(), "{number}, {kind}, {rate}, {step}, {noise}: {found:?}");
            }
        }
    }
}
