//! Exact derivatives of a step and of the outputs.
//!
//! All of it is generic, so a program that asks for none holds no code and no memory for them.

pub(super) mod dual;
pub(super) mod shape;
pub(super) mod tangents;
pub(super) mod variation;

use super::model::Model;
use super::route::Route;
use super::sizes::{Blank, Count, InputValues, Padded};
use super::{Error, Real};
use shape::{Shape, Variable};
use tangents::Tangents;
use variation::{Differentiable, Duals, Varied};

/// The derivatives of the next step and of the present outputs. Each matrix is a list of rows.
///
/// A multistep scheme looks back over `KNOWN` time levels, so it has that many matrices for the
/// state. A scheme of one step has `KNOWN` = 1, and `next_by_states[0]` is its A.
///
/// Under local bases, the last entry of a state is the number of its basis. Its derivatives are
/// zero.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Derivatives<
    T,
    const MODES: usize,
    const INPUTS: usize,
    const PARAMETERS: usize,
    const OUTPUTS: usize,
    const KNOWN: usize,
> {
    /// The state that the step leads to.
    pub next: [T; MODES],
    /// The next state's derivatives by the present state, and then by each earlier one.
    pub next_by_states: [[[T; MODES]; MODES]; KNOWN],
    /// The next state's derivatives by the inputs at the end of the step.
    pub next_by_inputs: [[T; INPUTS]; MODES],
    /// The next state's derivatives by the present inputs, and then by each earlier one. They are
    /// zero under backward Euler and BDF.
    pub next_by_known_inputs: [[[T; INPUTS]; MODES]; KNOWN],
    /// The next state's derivatives by the parameters, as `set_parameters` changes them.
    pub next_by_parameters: [[T; PARAMETERS]; MODES],
    /// How a change of a known state reads after the step. It is the identity, unless the step ends
    /// in another local basis.
    pub carry_over: [[T; MODES]; MODES],
    /// The outputs' derivatives by the present state.
    pub outputs_by_state: [[T; MODES]; OUTPUTS],
    /// The outputs' derivatives by the present inputs.
    pub outputs_by_inputs: [[T; INPUTS]; OUTPUTS],
    /// The outputs' derivatives by the parameters.
    pub outputs_by_parameters: [[T; PARAMETERS]; OUTPUTS],
    /// As in [`StepInfo`](super::StepInfo). If it is false, all is taken at the latest iterate.
    pub converged: bool,
}

/// Writes one column of a matrix that is a list of rows, if there is such a matrix.
fn set_column<T, const WIDTH: usize>(
    matrix: Option<&mut impl AsMut<[[T; WIDTH]]>>,
    column: usize,
    values: impl Iterator<Item = T>,
) {
    let Some(matrix) = matrix else { return };
    for (row, value) in matrix.as_mut().iter_mut().zip(values) {
        if let Some(entry) = row.get_mut(column) {
            *entry = value;
        }
    }
}

impl<
    T: Real,
    const MODES: usize,
    const INPUTS: usize,
    const PARAMETERS: usize,
    const OUTPUTS: usize,
    const KNOWN: usize,
> Derivatives<T, MODES, INPUTS, PARAMETERS, OUTPUTS, KNOWN>
{
    /// Finds the derivatives by stepping a copy of the model.
    #[doc(hidden)]
    pub fn of<O: Differentiable<Real = T> + Clone, R: Route<O>>(
        model: &Model<O, R>,
        inputs: &InputValues<O>,
    ) -> Result<Self, Error> {
        let mut ahead = model.clone();
        let mut tangents = Tangents::<O, <O::Shape as Shape>::Variables>::EMPTY;
        let info = tangents.step(&mut ahead, inputs)?;
        let mut derivatives = Self {
            next: ahead.state(),
            next_by_states: [[[T::ZERO; MODES]; MODES]; KNOWN],
            next_by_inputs: [[T::ZERO; INPUTS]; MODES],
            next_by_known_inputs: [[[T::ZERO; INPUTS]; MODES]; KNOWN],
            next_by_parameters: [[T::ZERO; PARAMETERS]; MODES],
            carry_over: [[T::ZERO; MODES]; MODES],
            outputs_by_state: [[T::ZERO; MODES]; OUTPUTS],
            outputs_by_inputs: [[T::ZERO; INPUTS]; OUTPUTS],
            outputs_by_parameters: [[T::ZERO; PARAMETERS]; OUTPUTS],
            converged: info.converged,
        };
        for number in 0..<O::Shape as Shape>::Variables::VALUE {
            let variable = Variable::numbered::<O::Shape>(number);
            if let Some(tangent) = tangents.of_level(0, number) {
                derivatives.set_next(variable, tangents.carry_over(tangent).as_ref());
            }
            derivatives.set_outputs(model, variable);
        }
        for mode in 0..O::Modes::VALUE {
            let mut unit = Padded::<O>::BLANK;
            unit[mode] = T::ONE;
            let carried = tangents.carry_over(unit);
            set_column(Some(&mut derivatives.carry_over), mode, carried.as_ref().iter().copied());
        }
        if derivatives.numbers().all(T::is_finite) {
            Ok(derivatives)
        } else {
            Err(Error::NotFinite)
        }
    }

    /// Stores the next state's derivative by one variable.
    fn set_next(&mut self, by: Variable, tangent: &[T]) {
        let values = tangent.iter().copied();
        match by {
            Variable::Mode { level, mode } => {
                set_column(self.next_by_states.get_mut(level.wrapping_sub(1)), mode, values);
            }
            Variable::Parameter(k) => set_column(Some(&mut self.next_by_parameters), k, values),
            Variable::Input { level: 0, input } => {
                set_column(Some(&mut self.next_by_inputs), input, values)
            }
            Variable::Input { level, input } => {
                set_column(self.next_by_known_inputs.get_mut(level - 1), input, values);
            }
        }
    }

    /// Finds and stores the outputs' derivative by one variable.
    fn set_outputs<O: Differentiable<Real = T>, R: Route<O>>(
        &mut self,
        model: &Model<O, R>,
        by: Variable,
    ) {
        let Some(outputs) = vary_outputs(model, by) else { return };
        let values = outputs.as_ref().iter().map(|output| output.slope);
        match by {
            Variable::Mode { mode, .. } => {
                set_column(Some(&mut self.outputs_by_state), mode, values)
            }
            Variable::Parameter(k) => set_column(Some(&mut self.outputs_by_parameters), k, values),
            Variable::Input { input, .. } => {
                set_column(Some(&mut self.outputs_by_inputs), input, values)
            }
        }
    }

    /// All numbers, in the order of the fields.
    #[doc(hidden)]
    pub fn numbers(&self) -> impl Iterator<Item = T> {
        let parts = [
            &self.next,
            self.next_by_states.as_flattened().as_flattened(),
            self.next_by_inputs.as_flattened(),
            self.next_by_known_inputs.as_flattened().as_flattened(),
            self.next_by_parameters.as_flattened(),
            self.carry_over.as_flattened(),
            self.outputs_by_state.as_flattened(),
            self.outputs_by_inputs.as_flattened(),
            self.outputs_by_parameters.as_flattened(),
        ];
        parts.into_iter().flatten().copied()
    }
}

/// The present outputs, with their derivatives by one variable. `None` if that variable belongs to
/// another time level.
#[inline(never)]
pub(super) fn vary_outputs<O: Differentiable, R: Route<O>>(
    model: &Model<O, R>,
    by: Variable,
) -> Option<Duals<O::Shape, <O::Shape as Shape>::Outputs>> {
    if let Variable::Mode { level, .. } | Variable::Input { level, .. } = by
        && level != 1
    {
        return None;
    }
    let operators = model.operators();
    let state = model.solver.stepper.state().as_ref();
    let at = Varied::new(state, operators.parameters().as_ref(), model.inputs().as_ref(), by);
    Some(operators.vary_outputs(&at))
}
