//! A control loop that the firmware and the host both run.

use burgers_n12_f32::{Error, Galerkin, Inputs, Parameters, TIME_STEP};

pub const STEPS: usize = 1000;

/// A PI controller that steers the inflow to hold the middle of the domain at a target.
pub struct Loop<'a> {
    model: &'a mut Galerkin,
    integral: f32,
}

impl<'a> Loop<'a> {
    pub const TARGET: f32 = 2.0;

    pub fn start(model: &'a mut Galerkin) -> Self {
        model.reset(Parameters { mu1: Self::TARGET, mu2: 0.1 }, &Inputs { inflow: Self::TARGET });
        Self { model, integral: 0.0 }
    }

    /// One period. Returns the controlled output.
    #[inline(never)]
    pub fn step(&mut self) -> Result<f32, Error> {
        let error = Self::TARGET - self.model.outputs().middle;
        self.integral += TIME_STEP * error;
        let inflow = Self::TARGET + 0.15 * error + 0.1 * self.integral;
        self.model.step(&Inputs { inflow })?;
        Ok(self.model.outputs().middle)
    }
}
