//! The fifth stage: a system and a basis become a [`ReducedModel`].
//!
//! The full residual is K z, where z holds monomials of x̂ times coefficients. `project` forms ΦᵀK
//! and a factor R of KᵀK, field by field, and `operator` turns them into the tables of the Galerkin
//! and the LSPG projection. The `generic` kernels run those tables, so a model is validated without
//! rustc.

mod dense;
mod export;
mod functions;
mod generic;
mod monomials;
mod operator;
mod outputs;
mod policy;
mod product;
mod project;
mod reference;
mod rows;
mod simulation;
mod size;
mod trajectory;
mod work;

pub use dense::{Precise, ReducedResidual};
pub use export::{MARKER, export};
pub use functions::{ArgumentTable, ReducedFunction};
pub use generic::Generic;
pub use monomials::{monomials, tuples};
pub use operator::{Group, Operator, Part, least_mass};
pub use outputs::OutputTable;
pub use policy::{Policy, default_settings};
pub use product::add_product;
pub use project::Role;
pub use reference::Reference;
pub use rows::{RowResidual, RowSample};
pub use simulation::Simulation;
pub use size::{choose_projections, coefficients};
pub use trajectory::{Failure, Trajectory};
pub use work::OVERHEAD;

use std::ops::Range;

use rayon::prelude::*;

use crate::assemble::{Assembly, Consistency, Formulas};
use crate::basis::{Basis, Space};
use crate::error::Result;
use crate::problem::{Problem, Run};
use crate::projection::{Precision, Projection};
use crate::runtime::Settings;
use project::{Projected, Projector};

/// The tables of a reduced model, with the space that they were projected on.
#[derive(Clone, Debug)]
pub struct ReducedModel {
    pub space: Space,
    /// The equations under each projection that was built.
    pub operators: Vec<Operator>,
    /// The summands of the outputs, in the coordinates of the space's `basis`.
    pub outputs: Vec<OutputTable>,
    /// The outputs' formulas, which are applied after the tables.
    pub formulas: Formulas,
    /// The number of rows of the outputs' tables, which have the readings after the outputs.
    pub output_width: usize,
    pub functions: Vec<ReducedFunction>,
    /// When the algebraic rows are solved alone.
    pub consistency: Consistency,
    /// What the tables are made from, for each basis and field.
    projected: Vec<Vec<Projected>>,
}

/// Projects a system on a space. The `precision` of the generated code sets how far LSPG's tables
/// are truncated.
pub fn reduce(
    assembly: &Assembly,
    space: Space,
    projections: &[Projection],
    precision: Precision,
) -> Result<ReducedModel> {
    let system = &assembly.polynomial;
    let mass = system.mass_or_identity();
    let projected = (0..space.bases()).into_par_iter().map(|number| {
        let (basis, centre) = &space.frame(number);
        let projector = Projector::new(system, basis, centre.as_deref(), &space.samples, number);
        let fields = basis.fields.par_iter();
        let mut projected: Vec<Projected> =
            fields.map(|field| projector.residual(&mass, field, projections)).collect();
        for block in &mut projected[system.original_blocks().len()..] {
            block.factor *= auxiliary_weight(basis, system.original_blocks().len(), block.field);
        }
        projected
    });
    let projected: Vec<_> = projected.collect();
    let operators = projections
        .iter()
        .map(|projection| Operator::new(*projection, &projected, precision.epsilon()));
    let outputs = assembly.outputs.with_candidates(&space.peaks);
    Ok(ReducedModel {
        operators: operators.collect::<Result<_>>()?,
        outputs: outputs::project(&outputs, system, &space.basis),
        output_width: outputs.width(),
        formulas: outputs.formulas,
        functions: functions::project(system, &space),
        space,
        consistency: system.consistency(),
        projected,
    })
}

/// The weight of an auxiliary field's rows in LSPG.
///
/// The user cannot choose such a field's units. So one that is far from the size of the
/// `originals`, such as T⁴ or exp(−E/T), is scaled to their geometric mean. Other fields keep the
/// paper's weight of one.
fn auxiliary_weight(basis: &Basis, originals: usize, field: usize) -> f64 {
    let logarithms = basis.fields[..originals].iter().map(|field| field.typical.ln());
    let weight = (logarithms.sum::<f64>() / originals as f64).exp() / basis.fields[field].typical;
    if (0.1..10.0).contains(&weight) { 1.0 } else { weight }
}

impl ReducedModel {
    pub fn projections(&self) -> Vec<Projection> {
        self.operators.iter().map(|operator| operator.projection).collect()
    }

    pub fn operator(&self, projection: Projection) -> Option<&Operator> {
        self.operators.iter().find(|operator| operator.projection == projection)
    }

    /// A projection's operator under the converged solver. LSPG's tables keep only the rows that
    /// change an entry of KᵀK by more than the share `epsilon`.
    pub fn truncated(&self, projection: Projection, epsilon: f64) -> Result<Operator> {
        Operator::new(projection, &self.projected, epsilon)
    }

    /// The outputs, which have this many `rows`, at a `state` in the coordinates of the space's
    /// `basis`. It takes the `extended` parameters.
    pub fn evaluate_outputs(
        &self,
        rows: usize,
        state: &[f64],
        extended: &[f64],
        inputs: &[f64],
    ) -> Vec<f64> {
        let mut values = vec![0.0; self.output_width];
        for OutputTable { weight, field, table } in &self.outputs {
            let factors = field
                .map_or(&[1.0][..], |field| &state[self.space.basis.fields[field].range.clone()]);
            add_product(&mut values, weight.value(extended, inputs), table.as_ref(), factors);
        }
        self.formulas.apply(&mut values, extended, inputs);
        values.truncate(rows);
        values
    }

    /// The place in x̂ of each factor of a term.
    pub fn ranges(&self, factors: &[usize]) -> Vec<Range<usize>> {
        factors.iter().map(|field| self.space.range(*field)).collect()
    }

    /// A run of one operator on the generic kernels.
    pub fn simulation<'a, T: Precise>(
        &'a self,
        problem: &Problem,
        operator: &'a Operator,
        run: &Run,
        settings: Settings<T>,
    ) -> Simulation<'a, T> {
        let equation =
            Generic::new(self, operator, self.space.basis.extended_parameters(&run.parameters));
        Simulation::new(Box::new(equation), problem, &self.space, settings)
    }

    /// Simulates one operator from the problem's start, with the settings of generated code.
    pub fn trajectory(
        &self,
        problem: &Problem,
        assembly: &Assembly,
        operator: &Operator,
        run: &Run,
        precision: Precision,
    ) -> Trajectory {
        let space = &self.space;
        let initial = space.basis.initial_state(&assembly.polynomial, &run.parameters);
        match precision {
            Precision::F64 => self
                .simulation::<f64>(problem, operator, run, operator.policy.settings(space))
                .run(&initial, run),
            Precision::F32 => self
                .simulation::<f32>(problem, operator, run, operator.policy.settings(space))
                .run(&initial, run),
        }
    }

    /// The outputs, which have this many `rows`, at each level of a run's `trajectory`.
    pub fn output_series(&self, rows: usize, run: &Run, trajectory: &Trajectory) -> Vec<Vec<f64>> {
        let extended = self.space.basis.extended_parameters(&run.parameters);
        let at = |level| {
            self.evaluate_outputs(rows, trajectory.state(level), &extended, &run.inputs(level))
        };
        (0..trajectory.levels()).map(at).collect()
    }
}
