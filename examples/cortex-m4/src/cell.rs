//! The drive cycle of the lithium-ion cell.

pub const CHARGE: f32 = 0.8;
pub const STEPS: usize = 600;

/// The time at which the current starts to change, and its new value in amperes.
const CHANGES: [(usize, f32); 5] = [(0, 7.0), (150, 2.0), (240, 10.0), (400, -4.0), (520, 0.0)];
/// The steps that a change takes.
const RAMP: usize = 9;

/// The current at a time level.
pub fn current(level: usize) -> f32 {
    CHANGES.iter().fold(0.0, |before, &(start, after)| {
        let share = level.saturating_sub(start).min(RAMP) as f32 / RAMP as f32;
        before + share * (after - before)
    })
}
