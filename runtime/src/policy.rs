//! The solver's tuning that depends on the model. Generated code and the compiler's own kernels
//! both take it from here, so a report's errors are those of the crate.

/// The squared size of a state, in typical sizes, below which accuracy turns absolute.
pub const FLOOR_SQUARED: f32 = 1e-6;

/// The value of [`FLOOR_SQUARED`] under local bases. Their coordinates count from a centre, so a
/// small x̂ is no small state.
pub const LOCAL_FLOOR_SQUARED: f32 = 1.0;

/// The backward differences that the predictor uses, for numbers of this many bytes. Round-off
/// doubles with each order of extrapolation, so `f32` gains nothing from more.
pub const fn predictor_depth(bytes: usize) -> usize {
    if bytes == 8 { 10 } else { 5 }
}

/// The small linear system of one Newton iteration.
#[derive(Clone, Copy, Debug)]
pub struct LinearSystem {
    /// The number of unknowns.
    pub modes: usize,
    /// The number of rows of the Jacobian.
    pub rows: usize,
    /// Whether the system is solved through the normal equations.
    pub least_squares: bool,
}

impl LinearSystem {
    /// The multiply-adds of one sweep of refinement.
    pub const fn sweep_operations(self) -> usize {
        let products = if self.least_squares { 2 } else { 1 };
        self.modes * (self.modes + products * self.rows + 4)
    }

    /// The multiply-adds of forming and inverting the system's matrix.
    pub const fn factorisation_operations(self) -> usize {
        let Self { modes, rows, least_squares } = self;
        let normal = if least_squares { rows * modes * (modes + 1) / 2 } else { 0 };
        normal + modes * modes * (2 * modes + 1)
    }

    /// A factorisation's cost in sweeps, which decides when it is renewed.
    pub const fn factorisation_cost(self) -> u32 {
        (4 + self.factorisation_operations() / self.sweep_operations() / 2) as u32
    }
}
