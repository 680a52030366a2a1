//! The derivatives of one step, by the implicit function theorem.
//!
//! Each stage solves Ψᵀr = 0 for one level. So that level changes by −H⁻¹ (Ψᵀ dr + dΨᵀ r), where dr
//! comes from all that the stage took as known. Under Galerkin Ψ is constant and H = J. Under LSPG
//! Ψ = J, and H = JᵀJ + Σᵢ rᵢ∇²rᵢ: without that sum, the error would be as large as the residual.

use super::super::dense::multiply;
use super::super::fixed::{Fixed, Work};
use super::super::kernel::{Jacobian, Kernel, Weights, copy};
use super::super::model::Model;
use super::super::route::{Map, Route, Stepped};
use super::super::simd::{Aligned, Portable, Simd, Task, dispatch};
use super::super::sizes::{Blank, Column, Count, InputValues, List, Padded};
use super::super::stage::{Solution, Watcher};
use super::super::{Error, Real};
use super::shape::{Shape, Variable};
use super::variation::{Differentiable, Variation, Varied};

type Solved<O> = <<O as Differentiable>::Shape as Shape>::Solved;

/// The derivative of each time level by the first `By` variables.
pub(in super::super) struct Tangents<O: Differentiable, By: Count> {
    /// The derivatives of the levels that a stage may solve for. Each other level is itself a
    /// variable.
    solved: List<Solved<O>, List<By, Padded<O>>>,
    /// The map into another basis, if the step ended there.
    crossing: Option<&'static Map<O>>,
    /// The derivatives by the variables from this number on are not found.
    pub wanted: usize,
}

/// The derivative of a level that is still as it was before the step. `None` is zero.
fn initial_tangent<O: Differentiable>(level: usize, number: usize) -> Option<Padded<O>> {
    match Variable::numbered::<O::Shape>(number) {
        Variable::Mode { level: mode_level, mode } if mode_level == level => {
            let mut unit = Padded::<O>::BLANK;
            *unit.as_mut().get_mut(mode)? = O::Real::ONE;
            Some(unit)
        }
        _ => None,
    }
}

impl<T: Real, O: Differentiable<Real = T>, By: Count> Tangents<O, By> {
    pub const EMPTY: Self = Self { solved: Blank::BLANK, crossing: None, wanted: By::VALUE };

    /// Takes a step, and finds its derivatives. After an error, the model is unchanged.
    pub fn step<R: Route<O>>(
        &mut self,
        model: &mut Model<O, R>,
        inputs: &InputValues<O>,
    ) -> Stepped<O> {
        for (level, columns) in self.solved.as_mut().iter_mut().enumerate() {
            for (number, column) in columns.as_mut().iter_mut().enumerate() {
                *column = initial_tangent::<O>(level, number).unwrap_or(Blank::BLANK);
            }
        }
        dispatch(Step { tangents: self, model, inputs })
    }

    /// A level's derivative by one variable, in the basis that the step began in. `None` is zero.
    pub fn of_level(&self, level: usize, number: usize) -> Option<Padded<O>> {
        match self.solved.as_ref().get(level) {
            Some(columns) => columns.as_ref().get(number).cloned(),
            None => initial_tangent::<O>(level, number),
        }
    }

    /// How a level changes if the variables do by `changes`, in the basis that the step began in.
    pub fn change_of_level(&self, level: usize, changes: &[T]) -> Padded<O> {
        let mut change = Padded::<O>::BLANK;
        match self.solved.as_ref().get(level) {
            Some(columns) => multiply(Portable, &mut change, columns, changes),
            None => {
                let of_level = changes.chunks_exact(O::Modes::VALUE).nth(level.wrapping_sub(1));
                copy(change.as_mut(), of_level.unwrap_or(&[]));
            }
        }
        change
    }

    /// Puts a change of the state into the basis that the step ended in.
    pub fn carry_over(&self, change: Padded<O>) -> Padded<O> {
        let Some(columns) = self.crossing else { return change };
        let mut mapped = Padded::<O>::BLANK;
        multiply(Portable, &mut mapped, columns, change.as_ref());
        mapped
    }

    /// The stored derivative of a solved level by one variable.
    fn column(&mut self, level: usize, number: usize) -> Option<&mut Padded<O>> {
        self.solved.as_mut().get_mut(level)?.as_mut().get_mut(number)
    }

    /// Adds what a known `level`'s state does to Ψᵀr, given its weights in the stage.
    #[inline(always)]
    fn add_known_state<S: Simd>(
        &mut self,
        kernel: &Fixed<S, O>,
        solution: &Solution<Fixed<S, O>, O::Levels>,
        level: usize,
        weights: Weights<T>,
    ) -> Option<()> {
        let mut work = Work::EMPTY;
        let mut known = Fixed::new(kernel.simd, kernel.operators, &mut work);
        known.begin(weights, solution.inputs.get(level)?);
        // Without rates or a table for the mass, the stored part of the Jacobian is zero.
        if weights.beta != T::ZERO || !O::UNIT_MASS {
            let state = solution.states.get(level)?;
            known.linearise(state, state, Jacobian::Fresh, &mut state.clone());
        }
        for number in 0..self.wanted.min(By::VALUE) {
            if let Some(tangent) = self.of_level(level, number) {
                let mut tested = Padded::<O>::BLANK;
                kernel.test(&known.jacobian_times(&tangent), &mut tested);
                kernel.simd.axpy(self.column(solution.stage.unknown, number)?, T::ONE, &tested);
            }
        }
        Some(())
    }

    /// Adds what the parameters and a `level`'s inputs do to Ψᵀr through that level's rates.
    #[inline(always)]
    fn add_rates<S: Simd>(
        &mut self,
        kernel: &Fixed<S, O>,
        solution: &Solution<Fixed<S, O>, O::Levels>,
        level: usize,
        weights: Weights<T>,
    ) -> Option<()> {
        for number in 0..self.wanted.min(By::VALUE) {
            let variable = Variable::numbered::<O::Shape>(number);
            match variable {
                Variable::Parameter(_) => {}
                Variable::Input { level: input_level, .. } if input_level == level => {}
                _ => continue,
            }
            let Change { residual, gradient } = vary(kernel, solution, level, weights, variable)?;
            let mut tested = Padded::<O>::BLANK;
            kernel.test(&residual, &mut tested);
            kernel.simd.axpy(&mut tested, T::ONE, &gradient);
            kernel.simd.axpy(self.column(solution.stage.unknown, number)?, T::ONE, &tested);
        }
        Some(())
    }

    /// Finds the derivatives of the level that a stage has just solved for.
    #[inline(always)]
    fn differentiate<S: Simd>(
        &mut self,
        kernel: &mut Fixed<S, O>,
        solution: &Solution<Fixed<S, O>, O::Levels>,
    ) -> Result<(), Error> {
        let stage = solution.stage;
        factorise_at_solution(kernel, solution).ok_or(Error::Singular)?;
        let columns = self.solved.as_mut().get_mut(stage.unknown).ok_or(Error::Singular)?;
        columns.as_mut().fill(Blank::BLANK);

        for (level, (&alpha, &beta)) in
            stage.alpha.as_ref().iter().zip(stage.beta.as_ref()).enumerate()
        {
            let is_known = level != stage.unknown;
            let weights = if is_known {
                Weights { alpha, ..Weights::explicit(beta) }
            } else {
                stage.weights()
            };
            if is_known && (alpha != T::ZERO || beta != T::ZERO) {
                self.add_known_state(kernel, solution, level, weights);
            }
            if !is_known || beta != T::ZERO {
                self.add_rates(kernel, solution, level, weights);
            }
        }

        let mut finite = true;
        for number in 0..self.wanted.min(By::VALUE) {
            let Some(column) = self.column(stage.unknown, number) else { continue };
            let mut right = Aligned(Padded::<O>::BLANK);
            let mut solved = right.clone();
            kernel.simd.axpy(&mut right.0, -T::ONE, column);
            kernel.solve(&right, &mut solved);
            finite &= solved.0.as_ref().iter().all(|entry| entry.is_finite());
            *column = solved.0;
        }
        if finite { Ok(()) } else { Err(Error::NotFinite) }
    }
}

/// Forms the Jacobian anew where the stage ended, and inverts H.
#[inline(always)]
fn factorise_at_solution<S: Simd, O: Differentiable>(
    kernel: &mut Fixed<S, O>,
    solution: &Solution<Fixed<S, O>, O::Levels>,
) -> Option<()> {
    let stage = solution.stage;
    let mut d = Aligned(Padded::<O>::BLANK);
    for (alpha, state) in stage.alpha.as_ref().iter().zip(solution.states) {
        if *alpha != O::Real::ZERO {
            kernel.add(&mut d, *alpha, state);
        }
    }
    kernel.linearise(solution.states.get(stage.unknown)?, &d, Jacobian::Fresh, &mut d.clone());
    if const { !O::LEAST_SQUARES } {
        return kernel.factorise().ok();
    }
    kernel.form();
    for mode in 0..O::Modes::VALUE {
        let variable = Variable::Mode { level: stage.unknown, mode };
        let curvature = vary(kernel, solution, stage.unknown, stage.weights(), variable)?.gradient;
        kernel.add_to_formed(mode, &curvature);
    }
    kernel.invert_formed().ok()
}

/// What one variable does to a stage's equation.
struct Change<O: Differentiable> {
    /// The change dr of the residual.
    residual: Column<O>,
    /// The change dJᵀr that comes from the test basis, under LSPG.
    gradient: Padded<O>,
}

/// What one variable does through the rates of one level.
#[inline(never)]
fn vary<S: Simd, O: Differentiable>(
    kernel: &Fixed<S, O>,
    solution: &Solution<Fixed<S, O>, O::Levels>,
    level: usize,
    weights: Weights<O::Real>,
    variable: Variable,
) -> Option<Change<O>> {
    let state = solution.states.get(level)?.as_ref();
    let inputs = solution.inputs.get(level)?.as_ref();
    let mut at = Varied::new(state, kernel.operators.parameters().as_ref(), inputs, variable);
    let is_unknown = level == solution.stage.unknown;
    if is_unknown && let Some(held) = &kernel.held {
        at.hold_jumps(held.as_ref());
    }
    // Ψ depends on the unknown level alone.
    let residual = if O::LEAST_SQUARES && is_unknown { Some(kernel.residual()) } else { None };
    let mut change = Change::<O> { residual: Blank::BLANK, gradient: Blank::BLANK };
    let mut variation = Variation::new(&at, change.residual.as_mut(), residual);
    kernel.operators.vary(&at, weights, &mut variation);
    let by_modes = variation.gradient.as_ref().iter().take(O::Modes::VALUE);
    for (entry, by_mode) in change.gradient.as_mut().iter_mut().zip(by_modes) {
        *entry = by_mode.slope;
    }
    Some(change)
}

impl<'a, S: Simd, O: Differentiable, By: Count> Watcher<Fixed<'a, S, O>, O::Levels>
    for Tangents<O, By>
{
    const LOOKS: bool = true;

    #[inline(always)]
    #[rustfmt::skip]
    fn solved(
        &mut self,
        kernel: &mut Fixed<'a, S, O>,
        solution: Solution<Fixed<'a, S, O>, O::Levels>,
    ) -> Result<(), Error> {
        kernel.simd.outline(#[inline(always)] || self.differentiate(kernel, &solution))
    }
}

/// One step with its derivatives, as a task to compile for each instruction set.
struct Step<'a, O: Differentiable, By: Count, R> {
    tangents: &'a mut Tangents<O, By>,
    model: &'a mut Model<O, R>,
    inputs: &'a InputValues<O>,
}

impl<O: Differentiable, By: Count, R: Route<O>> Task for Step<'_, O, By, R> {
    type Output = Stepped<O>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Stepped<O> {
        let Self { tangents, model, inputs } = self;
        model.check_started()?;
        let info = model.solver.iterate_watched(simd, inputs, tangents)?;
        tangents.crossing = R::settle(simd, &mut model.solver);
        model.count_step();
        Ok(info)
    }
}
