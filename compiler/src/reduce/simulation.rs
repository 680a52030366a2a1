//! A reduced model in time, as generated code would run it.

use faer::Mat;

use super::dense::{DenseKernel, Precise, ReducedResidual, narrow};
use super::product::add_product;
use super::trajectory::{Failure, Trajectory};
use crate::basis::{Borders, Crossing, Located, Space};
use crate::problem::{Problem, Run, Stage};
use crate::runtime::internal::{Kernel, NEIGHBOURS, Portable, crossed_border, predictor_depth};
use crate::runtime::{self, Real, Settings, StepInfo, Strategy};
use crate::stepping::VecStepper;

/// A reduced equation with its time stepper, which also switches between local bases.
pub struct Simulation<'a, T: Real> {
    kernel: DenseKernel<'a, T>,
    stepper: VecStepper<T, { predictor_depth(size_of::<f64>()) }>,
    stages: Vec<Stage<T>>,
    settings: Settings<T>,
    space: &'a Space,
    /// The number of the basis in use.
    basis: usize,
    /// The normals of the [`Borders`] of the basis in use.
    normals: Vec<[T; NEIGHBOURS]>,
    /// The offsets of the [`Borders`] of the basis in use.
    from_centre: [T; NEIGHBOURS],
}

impl<'a, T: Precise> Simulation<'a, T> {
    pub fn new(
        equation: Box<dyn ReducedResidual<T> + 'a>,
        problem: &Problem,
        space: &'a Space,
        settings: Settings<T>,
    ) -> Self {
        let state = vec![T::ZERO; space.modes()];
        let inputs = vec![T::ZERO; problem.names.inputs.len()];
        Self {
            kernel: DenseKernel::new(equation, space),
            stepper: VecStepper::new(&state, &inputs),
            stages: problem.time.scheme.stages(problem.time.step, T::narrow),
            settings,
            space,
            basis: 0,
            normals: Vec::new(),
            from_centre: [T::ZERO; NEIGHBOURS],
        }
    }

    /// Starts a run from some coordinates in the space's `basis`.
    pub fn start(&mut self, fine: &[f64], inputs: &[f64]) {
        let Located { basis, coordinates } = self.space.locate(fine.to_vec());
        self.select(basis);
        self.stepper.restart(&narrow(&coordinates), &narrow(inputs));
        if self.kernel.equation.consistency().at_start {
            self.stepper.make_consistent(&mut self.kernel, &self.stages);
        }
    }

    /// Loads the tables and the borders of a local basis.
    fn select(&mut self, basis: usize) {
        let Some(local) = &self.space.local else { return };
        let Borders { normals, from_centre } = local.borders(basis);
        self.normals = normals.into_iter().map(|normal| normal.map(T::narrow)).collect();
        self.from_centre = from_centre.map(T::narrow);
        self.basis = basis;
        self.kernel.equation.select(basis);
    }

    /// Takes one time step, and changes basis if the state has crossed a border.
    pub fn step(&mut self, inputs: &Vec<T>) -> Result<StepInfo<T>, runtime::Error> {
        let info = self.stepper.step(&mut self.kernel, &self.stages, &self.settings, inputs)?;
        if let Some(local) = &self.space.local
            && let Some(border) =
                crossed_border(Portable, &self.normals, self.from_centre, self.stepper.state())
        {
            let frame = &local.frames[self.basis];
            let neighbour = frame.neighbours[border];
            self.cross(frame.crossing(&local.frames[neighbour]));
            self.select(neighbour);
        }
        Ok(info)
    }

    /// Maps the state and its history into another local basis.
    fn cross(&mut self, Crossing { columns, shift }: Crossing) {
        let columns = Mat::from_fn(shift.len(), shift.len(), |i, j| T::narrow(columns[(i, j)]));
        self.stepper.map_history(&narrow(&shift), |vector| {
            let old = std::mem::replace(vector, vec![T::ZERO; shift.len()]);
            add_product(vector, T::ONE, columns.as_ref(), &old);
        });
    }

    pub fn state(&self) -> Located {
        let coordinates = self.stepper.state().iter().map(|value| Into::<f64>::into(*value));
        Located { basis: self.basis, coordinates: coordinates.collect() }
    }

    /// Simulates a whole run, up to its end or to the first step that fails.
    pub fn run(&mut self, initial: &[f64], run: &Run) -> Trajectory {
        let mut trajectory = Trajectory::new(initial.len());
        self.start(initial, &run.inputs(0));
        trajectory.push_located(self.space, self.state());
        for level in 1..=run.steps {
            match self.step(&narrow(&run.inputs(level))) {
                Ok(info) => {
                    trajectory.evaluations += info.evaluations as usize;
                    trajectory.factorisations += info.factorisations as usize;
                    if self.settings.strategy == Strategy::Fixed {
                        let size: f64 = self.kernel.norm_squared(self.stepper.correction()).into();
                        trajectory.largest_correction =
                            trajectory.largest_correction.max(size.sqrt());
                    }
                }
                Err(error) => {
                    trajectory.failure = Some(Failure { time: run.time(level), error });
                    break;
                }
            }
            trajectory.push_located(self.space, self.state());
        }
        trajectory
    }
}
