//! The rival that needs no reduction: Burgers' equation on fewer points.
//!
//! It has romc's tricks as far as they apply: single precision, an extrapolated guess, one Newton
//! correction, factors that are kept over several steps, and the widest vectors of the CPU.

use romc::contest::Visit;
use romc_runtime::internal::{Simd, Task, dispatch};

use crate::tridiagonal::Tridiagonal;
use crate::{FULL_POINTS, Point, STEPS};

const STEP: f64 = 1e-3;
/// The steps after the start, which have too little history for one correction to be enough.
const START_UP: usize = 4;
/// Added to each residual, it keeps the values ahead of the shock from being slow subnormals.
const FLOOR: f32 = 1e-15;

/// How a step's first guess continues the last states.
#[derive(Clone, Copy, PartialEq)]
pub enum Guess {
    /// It is less accurate, but stays stable under older factors.
    Line,
    Parabola,
}

/// What a user would tune.
#[derive(Clone, Copy)]
pub struct Tuning {
    /// An even number of interior points.
    pub points: usize,
    pub guess: Guess,
    /// The steps that one factorisation serves.
    pub keep: usize,
}

/// All that are tried.
pub fn tunings() -> Vec<Tuning> {
    let grids =
        [8, 12, 16, 24, 32, 40, 48, 64, 80, 96, 128, 160, 192, 256, 320, 384, 448, 512, 640, 768];
    let mut tunings = Vec::new();
    for points in grids.into_iter().chain([FULL_POINTS]) {
        for keep in [1, 2, 3, 4, 8, 32] {
            tunings.push(Tuning { points, guess: Guess::Parabola, keep });
        }
        for keep in [2, 4, 8, 16, STEPS] {
            tunings.push(Tuning { points, guess: Guess::Line, keep });
        }
    }
    tunings
}

pub struct Grid {
    tuning: Tuning,
    /// The present state, and the two before it. Each also holds the two boundary values.
    states: [Vec<f32>; 3],
    jacobian: Tridiagonal,
    correction: Vec<f32>,
}

/// The weights of the differences, times the time step.
#[derive(Clone, Copy)]
struct Weights {
    convection: f32,
    diffusion: f32,
}

impl Grid {
    pub fn new(tuning: Tuning) -> Self {
        let points = tuning.points;
        Self {
            tuning,
            states: std::array::from_fn(|_| vec![0.0; points + 2]),
            jacobian: Tridiagonal::new(points),
            correction: vec![0.0; points],
        }
    }

    /// Takes all steps, and shows the state after each on the full grid if asked.
    pub fn run(&mut self, point: Point, visit: Visit) {
        let Some(visit) = visit else {
            return dispatch(Run { grid: self, point, visit: |_: &[f32]| {} });
        };
        let refinement = Refinement::new(self.tuning.points);
        let show = |state: &[f32]| visit(&refinement.apply(state));
        dispatch(Run { grid: self, point, visit: show });
    }

    #[inline(always)]
    fn extrapolate(&mut self, step: usize) {
        let trend = f32::from(step >= START_UP - 1);
        let bend = trend * f32::from(self.tuning.guess == Guess::Parabola);
        self.states.rotate_right(1);
        // The oldest state gives its place to the new one.
        let [oldest, present, past] = &mut self.states;
        for ((oldest, present), past) in oldest.iter_mut().zip(&*present).zip(&*past) {
            let slope = present - past;
            *oldest = present + trend * slope + bend * (slope - (past - *oldest));
        }
    }

    #[inline(always)]
    fn factorise<S: Simd>(&mut self, Weights { convection, diffusion }: Weights) {
        let points = self.tuning.points;
        let (west, here, east) = neighbours(&self.states[0], points);
        let below = &mut self.jacobian.below[..points];
        let main = &mut self.jacobian.main[..points];
        let above = &mut self.jacobian.above[..points];
        for i in 0..points {
            below[i] = -convection * here[i] - diffusion;
            main[i] = 1.0 + 2.0 * diffusion + convection * (east[i] - west[i]);
            above[i] = convection * here[i] - diffusion;
        }
        self.jacobian.factorise::<S>();
    }

    #[inline(always)]
    fn correct<S: Simd>(&mut self, Weights { convection, diffusion }: Weights) {
        let points = self.tuning.points;
        let (west, here, east) = neighbours(&self.states[0], points);
        let old = &self.states[1][1..][..points];
        let scales = &self.jacobian.main[..points];
        let correction = &mut self.correction[..points];
        for i in 0..points {
            // Differences of neighbours come first, since they are exact where the state is smooth.
            let curvature = (east[i] - here[i]) - (here[i] - west[i]);
            let loss = convection * here[i] * (east[i] - west[i]) - diffusion * curvature;
            correction[i] = scales[i] * (here[i] - old[i] + loss + FLOOR);
        }
        self.jacobian.solve_scaled::<S>(correction);
        for (value, correction) in self.states[0][1..].iter_mut().zip(correction) {
            *value -= *correction;
        }
    }
}

/// The values west of each interior point, at it, and east of it.
#[inline(always)]
fn neighbours(state: &[f32], points: usize) -> (&[f32], &[f32], &[f32]) {
    (&state[..points], &state[1..][..points], &state[2..][..points])
}

struct Run<'a, V> {
    grid: &'a mut Grid,
    point: Point,
    visit: V,
}

impl<V: FnMut(&[f32])> Task for Run<'_, V> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, _: S) {
        let Self { grid, point, mut visit } = self;
        let cells = (grid.tuning.points + 1) as f64;
        let weights = Weights {
            convection: (STEP * cells / 2.0) as f32,
            diffusion: (STEP * point.viscosity * cells * cells) as f32,
        };
        for state in &mut grid.states {
            state.fill(0.0);
            state[0] = point.inflow as f32;
        }
        let mut steps_left = 0;
        for step in 0..STEPS {
            grid.extrapolate(step);
            for _ in 0..if step < START_UP { 3 } else { 1 } {
                // The Jacobian changes fastest while the shock forms.
                if steps_left == 0 || step < 2 * START_UP {
                    grid.factorise::<S>(weights);
                    steps_left = grid.tuning.keep;
                }
                grid.correct::<S>(weights);
            }
            steps_left -= 1;
            visit(&grid.states[0]);
        }
    }
}

/// Cubic interpolation to the full grid: for each of its points, four neighbours and their weights.
struct Refinement(Vec<(usize, [f64; 4])>);

impl Refinement {
    fn new(points: usize) -> Self {
        let stencils = (1..=FULL_POINTS).map(|point| {
            let place = (point * (points + 1)) as f64 / (FULL_POINTS + 1) as f64;
            let first = (place as usize).clamp(1, points - 1) - 1;
            let s = place - first as f64;
            let lagrange = [
                -(s - 1.0) * (s - 2.0) * (s - 3.0) / 6.0,
                s * (s - 2.0) * (s - 3.0) / 2.0,
                -s * (s - 1.0) * (s - 3.0) / 2.0,
                s * (s - 1.0) * (s - 2.0) / 6.0,
            ];
            (first, lagrange)
        });
        Self(stencils.collect())
    }

    fn apply(&self, state: &[f32]) -> Vec<f64> {
        let value = |(first, weights): &(usize, [f64; 4])| {
            let pairs = weights.iter().zip(&state[*first..][..4]);
            pairs.map(|(weight, value)| weight * f64::from(*value)).sum::<f64>()
        };
        self.0.iter().map(value).collect()
    }
}
