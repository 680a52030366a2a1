//! The compiler's own solvers, lent to romc's benchmarks and tests. Not a stable interface.

use super::ecsw::Snapshots;
use super::literal::Literal;
use crate::assemble::{self, Assembly};
use crate::basis::Located;
use crate::error::Result;
use crate::fom::FullModel;
use crate::linalg::column;
use crate::problem::Run;
use crate::reduce::{
    Operator, Precise, ReducedModel, Reference, RowSample, Simulation, Trajectory, default_settings,
};
use crate::runtime::Settings;
use crate::validate::Report;
use crate::{Compiled, Error, Options, Precision, Problem, Projection};

/// An optional callback that is shown each state, from t = 0 on.
pub type Visit<'a> = Option<&'a mut dyn FnMut(&[f64])>;

/// One way to compute a whole trajectory.
pub struct Contender<'a>(Box<dyn FnMut(Visit) -> bool + 'a>);

impl<'a> Contender<'a> {
    /// Wraps a function that runs the trajectory, and returns false if it fails.
    pub fn new(run: impl FnMut(Visit) -> bool + 'a) -> Self {
        Self(Box::new(run))
    }

    /// Runs the trajectory without looking at the states. Returns false if it fails.
    pub fn run(&mut self) -> bool {
        self.0(None)
    }

    /// Runs the trajectory, and returns its states one after the other, or `None` if it fails.
    pub fn record(&mut self) -> Option<Vec<f64>> {
        let mut states = Vec::new();
        self.0(Some(&mut |state| states.extend_from_slice(state))).then_some(states)
    }
}

/// The relative error ‖`found` − `exact`‖ / ‖`exact`‖.
pub fn distance(found: &[f64], exact: &[f64]) -> f64 {
    (column(found) - column(exact)).norm_l2() / column(exact).norm_l2()
}

/// A strategy for Newton's method, with its tolerance.
#[derive(Clone, Copy, Debug)]
pub enum Solver {
    /// romc's default strategy.
    Fast(f64),
    /// Newton's method as the paper has it.
    Paper(f64),
}

impl Solver {
    fn settings(self) -> Settings<f64> {
        match self {
            Self::Fast(tolerance) => Settings { tolerance, ..Settings::fast() },
            Self::Paper(tolerance) => Settings { tolerance, ..Settings::paper() },
        }
    }
}

/// The size of one projection, without padding.
#[derive(Clone, Copy, Debug)]
pub struct Dimensions {
    /// The count of numbers in the projection's tables.
    pub coefficients: usize,
    /// The rows of the projection's residual.
    pub rows: usize,
    /// The number of reduced unknowns, n.
    pub modes: usize,
}

/// The rows that ECSW picks at one tolerance.
pub struct Sample {
    /// The tolerance of the least-squares problem for the weights.
    pub tolerance: f64,
    /// The number of rows that ECSW picked.
    pub rows: usize,
    mesh: RowSample,
}

/// The stored operators of the paper's formulas.
pub struct Formulas<'a>(Literal<'a>);

/// One reduced model at the first test point of its problem.
pub struct Contest {
    problem: Problem,
    assembly: Assembly,
    model: ReducedModel,
    report: Report,
    all_rows: RowSample,
    /// The inputs at each time level.
    pub inputs: Vec<Vec<f64>>,
}

impl Contest {
    /// Compiles the problem.
    pub fn new(problem: &Problem, options: &Options) -> Result<Self, Error> {
        let Compiled { model, report, .. } =
            crate::compile(problem, &options.clone().checks(false))?;
        let assembly = assemble::assemble(&options.plan(problem)?)?;
        let all_rows = RowSample::whole(&assembly.polynomial);
        let inputs = problem.test[0].inputs_by_level().collect();
        Ok(Self { problem: problem.clone(), assembly, model, report, all_rows, inputs })
    }

    fn run(&self) -> &Run {
        &self.problem.test[0]
    }

    fn operator(&self, projection: Projection) -> &Operator {
        self.model.operator(projection).expect("the options ask for this projection")
    }

    fn initial_state(&self) -> Vec<f64> {
        self.model.space.basis.initial_state(&self.assembly.polynomial, self.parameters())
    }

    /// The parameters of the test point.
    pub fn parameters(&self) -> &[f64] {
        &self.run().parameters
    }

    /// The squared relative error against the full model, unless the run fails.
    pub fn state_error(&self, projection: Projection) -> Option<f64> {
        *self.report.tests[0].state_error.get(&projection)?
    }

    /// The squared relative error of any states of the reduced model, as a crate gives them.
    pub fn error_of(&self, states: &[f64]) -> Result<f64, Error> {
        let space = &self.model.space;
        let full = FullModel::new(&self.problem, &self.assembly.original);
        let reference = Reference::new(&full, &space.basis, self.run(), |_| {})?;
        let mut trajectory = Trajectory::new(space.basis.len());
        for state in states.chunks(states.len() / self.inputs.len()) {
            let (coordinates, label) = state.split_at(space.modes());
            let basis = label.first().map_or(0, |label| *label as usize);
            trajectory.push_located(space, Located { basis, coordinates: coordinates.to_vec() });
        }
        Ok(reference.state_error(&space.basis, &trajectory).unwrap_or(f64::INFINITY))
    }

    /// The size of a projection.
    pub fn dimensions(&self, projection: Projection) -> Dimensions {
        let operator = self.operator(projection);
        let system = operator.linear_system();
        Dimensions { coefficients: operator.coefficients(), rows: system.rows, modes: system.modes }
    }

    /// The evaluations and the factorisations that validation takes, in that order.
    pub fn work(&self, projection: Projection, precision: Precision) -> [u32; 2] {
        match precision {
            Precision::F64 => self.work_in::<f64>(projection),
            Precision::F32 => self.work_in::<f32>(projection),
        }
    }

    fn work_in<T: Precise>(&self, projection: Projection) -> [u32; 2] {
        let operator = self.operator(projection);
        let settings = default_settings::<T>(&self.model.space);
        let mut simulation = self.model.simulation(&self.problem, operator, self.run(), settings);
        simulation.start(&self.initial_state(), &self.inputs[0]);
        let mut evaluations = 0;
        let mut factorisations = 0;
        for inputs in &self.inputs[1..] {
            if let Ok(step) = simulation.step(&inputs.iter().copied().map(T::narrow).collect()) {
                evaluations += step.evaluations;
                factorisations += step.factorisations;
            }
        }
        [evaluations, factorisations]
    }

    /// romc's full model.
    pub fn full(&self, solver: Solver) -> Result<Contender<'_>, Error> {
        let mut full = FullModel::new(&self.problem, &self.assembly.original);
        full.settings = solver.settings();
        Ok(Contender::new(move |mut visit| {
            let show = |state: &[f64]| {
                if let Some(visit) = &mut visit {
                    visit(state);
                }
                Ok(())
            };
            full.simulate(self.run(), show).is_ok()
        }))
    }

    /// The full model's outputs at each time level.
    pub fn full_outputs(&self) -> Result<Vec<Vec<f64>>, Error> {
        let mut levels: Vec<Vec<f64>> = Vec::new();
        FullModel::new(&self.problem, &self.assembly.original).simulate(self.run(), |state| {
            let inputs = &self.inputs[levels.len()];
            levels.push(self.assembly.outputs.evaluate(state, self.parameters(), inputs));
            Ok(())
        })?;
        Ok(levels)
    }

    /// The reduced model on the generic kernels, whose sizes are known only at run time.
    pub fn generic(&self, projection: Projection, solver: Solver) -> Contender<'_> {
        let operator = self.operator(projection);
        self.contender(self.model.simulation(
            &self.problem,
            operator,
            self.run(),
            solver.settings(),
        ))
    }

    /// Plain projection, which reconstructs the state and evaluates every row of the full model.
    pub fn plain(&self, projection: Projection, solver: Solver) -> Contender<'_> {
        self.on_rows(&self.all_rows, projection, solver)
    }

    /// ECSW's samples, at ever tighter tolerances.
    pub fn samples(&self, projection: Projection) -> Result<Vec<Sample>, Error> {
        let full = FullModel::new(&self.problem, &self.assembly.original);
        let basis = &self.model.space.basis;
        let tolerances = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-9, 1e-10, 1e-11, 1e-12];
        let meshes = Snapshots::draw(&full, basis, &|| {})?.meshes(basis, projection, tolerances);
        let samples = tolerances.into_iter().zip(meshes);
        Ok(samples
            .map(|(tolerance, mesh)| Sample { tolerance, rows: mesh.rows.len(), mesh })
            .collect())
    }

    /// ECSW on one of its samples.
    pub fn ecsw<'a>(
        &'a self,
        sample: &'a Sample,
        projection: Projection,
        solver: Solver,
    ) -> Contender<'a> {
        self.on_rows(&sample.mesh, projection, solver)
    }

    /// Forms each operator that the paper's formulas mark with an underbrace.
    pub fn formulas(&self, projection: Projection) -> Formulas<'_> {
        Formulas(Literal::new(
            &self.problem,
            &self.assembly.polynomial,
            &self.model.space.basis,
            projection,
        ))
    }

    /// The paper's formulas taken literally, with the paper's Newton method.
    pub fn literal<'a>(&'a self, formulas: &'a Formulas, tolerance: f64) -> Contender<'a> {
        let initial = self.initial_state();
        Contender::new(move |visit| {
            let trajectory = formulas.0.run(self.parameters(), &initial, &self.inputs, tolerance);
            let Some(trajectory) = trajectory else { return false };
            if let Some(visit) = visit {
                for level in 0..trajectory.levels() {
                    visit(trajectory.state(level));
                }
            }
            true
        })
    }

    /// The reduced model that evaluates the rows of `mesh`.
    fn on_rows<'a>(
        &'a self,
        mesh: &'a RowSample,
        projection: Projection,
        solver: Solver,
    ) -> Contender<'a> {
        let space = &self.model.space;
        self.contender(mesh.simulation(
            &self.problem,
            space,
            projection,
            self.run(),
            solver.settings(),
        ))
    }

    /// Wraps a simulation of the test run.
    fn contender<'a>(&'a self, mut simulation: Simulation<'a, f64>) -> Contender<'a> {
        let initial = self.initial_state();
        Contender::new(move |mut visit| {
            simulation.start(&initial, &self.inputs[0]);
            for (level, inputs) in self.inputs.iter().enumerate() {
                let converged = level == 0 || simulation.step(inputs).is_ok();
                if let Some(visit) = &mut visit {
                    visit(&self.model.space.labelled(simulation.state()));
                }
                if !converged {
                    return false;
                }
            }
            true
        })
    }
}
