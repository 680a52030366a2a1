//! The tuning of a filter, as plain arrays.

use super::super::Real;
use super::super::derivatives::shape::{ByOutput, ByParameter, Shape};
use super::super::saved::Archive;
use super::super::sizes::{Blank, Count, List};

/// What a filter assumes. A spread, a drift in one step and a noise are standard deviations.
#[derive(Clone, Debug)]
pub struct Assumptions<Z: Shape> {
    /// Whether an output has a sensor.
    pub measured: List<Z::Outputs, bool>,
    /// The noise of each sensor.
    pub noise: ByOutput<Z>,
    /// The standard deviations by which a reading may miss its estimate. Infinity lets all pass.
    pub gate: Z::Real,
    /// The noise of each input, which is independent from step to step.
    pub input_noise: List<Z::Inputs, Z::Real>,
    /// Whether a parameter is estimated.
    pub estimated: List<Z::Parameters, bool>,
    /// The spread of each parameter at the start.
    pub parameter_spread: ByParameter<Z>,
    /// The drift of each parameter.
    pub parameter_drift: ByParameter<Z>,
    /// The lower bound of each parameter's estimate.
    pub least: ByParameter<Z>,
    /// The upper bound of each parameter's estimate.
    pub greatest: ByParameter<Z>,
    /// The spread of each mode at the start, as a share of its range in training.
    pub state_spread: Z::Real,
    /// The drift of each mode, as a share of its range in training.
    pub state_drift: Z::Real,
}

impl<T: Real, Z: Shape<Real = T>> Assumptions<Z> {
    pub(super) const EMPTY: Self = Self {
        measured: Blank::BLANK,
        noise: Blank::BLANK,
        gate: T::ZERO,
        input_noise: Blank::BLANK,
        estimated: Blank::BLANK,
        parameter_spread: Blank::BLANK,
        parameter_drift: Blank::BLANK,
        least: Blank::BLANK,
        greatest: Blank::BLANK,
        state_spread: T::ZERO,
        state_drift: T::ZERO,
    };

    pub(super) fn exchange(&mut self, archive: &mut impl Archive<T>) {
        let Self {
            measured,
            noise,
            gate,
            input_noise,
            estimated,
            parameter_spread,
            parameter_drift,
            least,
            greatest,
            state_spread,
            state_drift,
        } = self;
        for mark in measured.as_mut().iter_mut().chain(estimated.as_mut()) {
            archive.flag(mark);
        }
        archive.numbers(noise.as_mut());
        archive.numbers(input_noise.as_mut());
        archive.vectors(&mut [parameter_spread, parameter_drift, least, greatest]);
        for number in [gate, state_spread, state_drift] {
            archive.number(number);
        }
    }

    pub(super) fn has_input_noise(&self) -> bool {
        self.input_noise.as_ref().iter().any(|noise| *noise > T::ZERO)
    }

    /// Whether some output is measured, and every number that the filter will use makes sense.
    pub(super) fn are_valid(&self) -> bool {
        let is_deviation = |value: T| value.is_finite() && value >= T::ZERO;
        let is_valid_sensor =
            |row: usize| is_deviation(self.noise[row]) && self.noise[row] > T::ZERO;
        let is_valid_parameter = |k: usize| {
            is_deviation(self.parameter_spread[k])
                && is_deviation(self.parameter_drift[k])
                && self.least[k] <= self.greatest[k]
        };
        self.measured.as_ref().contains(&true)
            && (0..Z::Outputs::VALUE).all(|row| !self.measured[row] || is_valid_sensor(row))
            && (0..Z::Parameters::VALUE).all(|k| !self.estimated[k] || is_valid_parameter(k))
            && self.gate > T::ZERO
            && self.input_noise.as_ref().iter().all(|noise| is_deviation(*noise))
            && is_deviation(self.state_spread)
            && is_deviation(self.state_drift)
    }
}
