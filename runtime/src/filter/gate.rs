//! The gate, which tells a sensor's bad readings from its sound ones.
//!
//! The textbook's gate rejects a reading that misses its estimate by too many standard deviations.
//! That locks out a filter that trusts itself too much, as one does with a poor tuning or after a
//! jump of the plant. So this gate also passes a miss that is small for its output or usual for its
//! sensor, and takes a long run of rejected readings for a jump.

use super::super::Real;
use super::super::saved::Archive;
use super::super::sizes::Blank;

/// The least standard deviation that the gate assumes, as a share of the output's range.
const LEAST_DEVIATION: f32 = 0.005;
/// The miss that counts as usual until a sensor has shown its own, as a share of the range.
const FIRST_USUAL_MISS: f32 = 0.03;
/// The share of the usual miss that is left after each reading.
const MEMORY: f32 = 0.95;
/// A reading that lies further than this share of the range from the last one is a leap.
const LEAP: f32 = 0.5;
/// Where the model expects a change since the last reading, it may be wrong by this many times it.
const ERROR_OF_A_CHANGE: f32 = 2.0;
/// A reading is plausible up to this many widths of the range outside it.
const PLAUSIBLE_WIDTHS: f32 = 2.0;
/// This many plausible readings in a row, all beyond the gate, prove a jump.
const READINGS_OF_A_JUMP: f32 = 16.0;

/// A reading, beside what the filter expected of it.
#[derive(Clone, Copy, Debug)]
pub struct Reading<T> {
    pub value: T,
    pub estimate: T,
    /// The standard deviation of the miss, from the estimate's spread and the sensor's noise.
    pub deviation: T,
}

impl<T: Real> Blank for Reading<T> {
    const BLANK: Self = Self { value: T::ZERO, estimate: T::ZERO, deviation: T::ZERO };
}

impl<T: Real> Reading<T> {
    /// The distance between the reading and its estimate.
    pub fn miss(&self) -> T {
        (self.value - self.estimate).abs()
    }
}

/// What the gate makes of a reading.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// There is no reading.
    Missing,
    Sound,
    Rejected,
    /// The reading is sound, and it is the estimate that is wrong.
    Jump,
}

impl Blank for Verdict {
    const BLANK: Self = Self::Missing;
}

impl Verdict {
    /// Whether the reading corrects the estimate.
    pub fn is_used(self) -> bool {
        matches!(self, Self::Sound | Self::Jump)
    }
}

/// What the gate remembers of one sensor.
#[derive(Clone, Debug)]
pub struct Sensor<T> {
    /// The low end of the range: of the output in training, and of the readings that were used
    /// before the last.
    low: T,
    /// The high end of the range.
    high: T,
    has_been_used: bool,
    last_used: T,
    last_rejected: T,
    /// The greatest recent miss of a sound reading.
    usual_miss: T,
    /// The readings that were rejected in a row, each weighted by its plausibility.
    evidence: T,
    /// The steps since the last reading, sound or not.
    silence: T,
    /// The readings that were rejected since the start.
    pub rejected: u32,
}

impl<T: Real> Blank for Sensor<T> {
    const BLANK: Self = Self {
        low: T::ZERO,
        high: T::ZERO,
        has_been_used: false,
        last_used: T::ZERO,
        last_rejected: T::ZERO,
        usual_miss: T::ZERO,
        evidence: T::ZERO,
        silence: T::ZERO,
        rejected: 0,
    };
}

impl<T: Real> Sensor<T> {
    /// A sensor of an output that had this range in training.
    pub fn new([low, high]: [T; 2]) -> Self {
        let usual_miss = T::constant(FIRST_USUAL_MISS) * (high - low);
        Self { low, high, usual_miss, ..Self::BLANK }
    }

    pub fn exchange(&mut self, archive: &mut impl Archive<T>) {
        let Self {
            low,
            high,
            has_been_used,
            last_used,
            last_rejected,
            usual_miss,
            evidence,
            silence,
            rejected,
        } = self;
        for number in [low, high, last_used, last_rejected, usual_miss, evidence, silence] {
            archive.number(number);
        }
        archive.flag(has_been_used);
        archive.count(rejected);
    }

    /// Notes that a step has passed since the last reading.
    pub fn count_step(&mut self) {
        self.silence += T::ONE;
    }

    /// The width of the range. It is never less than a reading can resolve.
    pub fn width(&self, reading: &Reading<T>) -> T {
        (self.high - self.low).at_least(reading.deviation)
    }

    /// How far a reading lies outside the range.
    fn excess(&self, reading: &Reading<T>) -> T {
        (self.low - reading.value).at_least(reading.value - self.high).at_least(T::ZERO)
    }

    /// The plausibility of a reading: one in or near the range, and falling to zero further out.
    fn plausibility(&self, reading: &Reading<T>) -> T {
        let reach = T::constant(PLAUSIBLE_WIDTHS) * self.width(reading);
        reach / self.excess(reading).at_least(reach)
    }

    /// Whether a reading passes the gate. No miss is squared, since that could overflow in `f32`.
    fn passes(&self, reading: &Reading<T>, gate: T) -> bool {
        let width = self.width(reading);
        let is_expected = reading.miss() <= gate * reading.deviation;
        let is_plausible = self.plausibility(reading) >= T::ONE;
        if !self.has_been_used {
            // The start may be further off than the tuning admits.
            return is_expected || is_plausible;
        }
        // While nothing is read, model and plant part as in a random walk.
        let divergence = self.silence.at_least(T::ONE).sqrt();
        let is_small = reading.miss() <= gate * T::constant(LEAST_DEVIATION) * width * divergence;
        let is_usual = reading.miss() <= gate * self.usual_miss;
        let is_leap = (reading.value - self.last_used).abs() > T::constant(LEAP) * width;
        // A wrong parameter shows all at once when an input that an output reads takes a step.
        let change = (reading.estimate - self.last_used).abs();
        let is_explained =
            self.evidence == T::ZERO && reading.miss() <= T::constant(ERROR_OF_A_CHANGE) * change;
        is_expected || (is_plausible && (is_small || is_explained)) || (is_usual && !is_leap)
    }

    /// The evidence for a jump, with that of one more reading beyond the gate.
    fn evidence_with(&self, reading: &Reading<T>) -> T {
        let is_repeat = self.evidence > T::ZERO && reading.value == self.last_rejected;
        let is_stuck = is_repeat && self.excess(reading) > T::ZERO;
        if is_stuck { self.evidence } else { self.evidence + self.plausibility(reading) }
    }

    /// Judges a reading that is not NaN, by a `gate` in standard deviations.
    #[inline(never)]
    pub fn judge(&self, reading: &Reading<T>, gate: T) -> Verdict {
        // The evidence of others must not carry an implausible reading through.
        let support = self.evidence_with(reading) * self.plausibility(reading);
        if !reading.value.is_finite() {
            Verdict::Rejected
        } else if self.passes(reading, gate) {
            Verdict::Sound
        } else if support >= T::constant(READINGS_OF_A_JUMP) {
            Verdict::Jump
        } else {
            Verdict::Rejected
        }
    }

    /// Remembers a reading, and what became of it.
    #[inline(never)]
    pub fn record(&mut self, reading: &Reading<T>, verdict: Verdict) {
        match verdict {
            Verdict::Missing => return,
            Verdict::Rejected => {
                self.evidence = self.evidence_with(reading);
                self.last_rejected = reading.value;
                self.rejected = self.rejected.saturating_add(1);
            }
            Verdict::Sound => {
                self.usual_miss = (T::constant(MEMORY) * self.usual_miss).at_least(reading.miss());
                self.record_use(reading.value);
            }
            // A jump is no usual miss: if the sensor jumps back, that must be seen too.
            Verdict::Jump => self.record_use(reading.value),
        }
        self.silence = T::ZERO;
    }

    /// Remembers a reading that was used. The range lags by a reading, so that a bad first one does
    /// not hide the leap to the second.
    fn record_use(&mut self, value: T) {
        if self.has_been_used {
            self.high = self.high.at_least(self.last_used);
            if self.last_used < self.low {
                self.low = self.last_used;
            }
        }
        self.has_been_used = true;
        self.last_used = value;
        self.evidence = T::ZERO;
    }
}
