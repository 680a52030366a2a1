//! How the residual and the outputs change when one variable does.
//!
//! Generated code walks the kernel's tables once more, in dual numbers. That gives what the
//! kernel's Jacobian cannot: derivatives by inputs and parameters, and the second derivatives that
//! LSPG needs.

use core::ops::Range;

use super::super::Real;
use super::super::dense::rows_mut;
use super::super::fixed::Operators;
use super::super::kernel::{Weights, copy};
use super::super::sampled::usable;
use super::super::sizes::{Blank, Count, List};
use super::dual::Dual;
use super::shape::{ByParameter, Shape, Variable};

/// `C` dual numbers of the model `Z`.
pub type Duals<Z, C> = List<C, Dual<<Z as Shape>::Real>>;

/// Operators whose derivatives are generated too.
pub trait Differentiable: Operators {
    /// The further sizes that derivatives need.
    type Shape: Shape<Real = Self::Real, Modes = Self::Modes, Inputs = Self::Inputs>;

    /// The present parameters.
    fn parameters(&self) -> ByParameter<Self::Shape>;

    /// Changes the parameters.
    fn set_parameters(&mut self, parameters: ByParameter<Self::Shape>);

    /// The weights of the offset, which keep the values that the parameters gave them at the start.
    fn frozen_weights(&mut self) -> &mut [Self::Real];

    /// Each mode's least and greatest value in training, in the basis that is in use.
    fn training_ranges(&self) -> &'static [[Self::Real; 2]];

    /// Adds each term of −β f(x, u) − γ g(x, u) to `out`.
    fn vary(
        &self,
        at: &Varied<Self::Shape>,
        weights: Weights<Self::Real>,
        out: &mut Variation<Self::Shape>,
    );

    /// The outputs at a point, with their rates of change.
    fn vary_outputs(
        &self,
        at: &Varied<Self::Shape>,
    ) -> Duals<Self::Shape, <Self::Shape as Shape>::Outputs>;
}

/// A point, of which one number changes at the rate of one.
pub struct Varied<Z: Shape> {
    /// The state.
    pub x: Duals<Z, Z::Modes>,
    /// The state that decides the steps of sampled functions.
    pub deciding: Duals<Z, Z::Modes>,
    /// The parameters.
    pub parameters: Duals<Z, Z::Parameters>,
    /// The inputs.
    pub inputs: Duals<Z, Z::Inputs>,
}

/// The `values`, of which only the one at `moving` changes.
fn duals<T: Real, C: Count>(values: &[T], moving: Option<usize>) -> List<C, Dual<T>> {
    let mut duals = List::<C, Dual<T>>::BLANK;
    for (place, (dual, value)) in duals.as_mut().iter_mut().zip(values).enumerate() {
        let slope = if moving == Some(place) { T::ONE } else { T::ZERO };
        *dual = Dual { value: *value, slope };
    }
    duals
}

impl<T: Real, Z: Shape<Real = T>> Varied<Z> {
    /// The point at which the variable `by` changes, whatever level that variable names.
    pub(in super::super) fn new(x: &[T], parameters: &[T], inputs: &[T], by: Variable) -> Self {
        let (mode, parameter, input) = match by {
            Variable::Mode { mode, .. } => (Some(mode), None, None),
            Variable::Parameter(parameter) => (None, Some(parameter), None),
            Variable::Input { input, .. } => (None, None, Some(input)),
        };
        Self {
            x: duals::<T, Z::Modes>(x, mode),
            deciding: duals::<T, Z::Modes>(x, None),
            parameters: duals::<T, Z::Parameters>(parameters, parameter),
            inputs: duals::<T, Z::Inputs>(inputs, input),
        }
    }

    /// Lets a known `state` decide each step function.
    pub(super) fn hold_jumps(&mut self, state: &[T]) {
        self.deciding = duals::<T, Z::Modes>(state, None);
    }
}

/// Collects the change of the residual r, and for LSPG that of Jᵀρ at a fixed ρ = r.
pub struct Variation<'a, Z: Shape> {
    /// The change of each row of the residual.
    change: &'a mut [Z::Real],
    /// The residual ρ, if the gradient is wanted.
    residual: Option<&'a [Z::Real]>,
    /// The modes, and then the samples.
    factors: Duals<Z, Z::Factors>,
    /// The derivative of ρ·r by each factor.
    pub(super) gradient: Duals<Z, Z::Factors>,
}

impl<'a, T: Real, Z: Shape<Real = T>> Variation<'a, Z> {
    pub(super) fn new(at: &Varied<Z>, change: &'a mut [T], residual: Option<&'a [T]>) -> Self {
        let mut factors = Duals::<Z, Z::Factors>::BLANK;
        copy(factors.as_mut(), at.x.as_ref());
        Self { change, residual, factors, gradient: Blank::BLANK }
    }

    /// Whether [`Self::chain`] has anything to do.
    pub fn wants_gradient(&self) -> bool {
        self.residual.is_some()
    }

    /// Gives a sample its value.
    pub fn set_sample(&mut self, sample: usize, value: Dual<T>) {
        if let Some(factor) = self.factors.as_mut().get_mut(Z::Modes::VALUE + sample) {
            *factor = value;
        }
    }

    /// Adds `weight` · `table` · monomials to the rows from `row` on. `ranges` holds each factor's
    /// modes.
    #[inline(never)]
    pub fn add_term<const DEGREE: usize, const HEIGHT: usize>(
        &mut self,
        row: usize,
        weight: Dual<T>,
        ranges: [Range<usize>; DEGREE],
        table: &[[T; HEIGHT]],
    ) {
        if weight.slope == T::ZERO && !ranges.iter().any(|range| self.matters(range)) {
            return;
        }
        let Some(change) = rows_mut::<T, HEIGHT>(self.change, row) else { return };
        let residual =
            self.residual.and_then(|residual| residual.get(row..)?.first_chunk::<HEIGHT>());
        let mut indices = [0; DEGREE];
        restart(&mut indices, &ranges, 0);
        for column in table {
            let product = |without: usize| {
                let others = indices.iter().enumerate().filter(|(place, _)| *place != without);
                let others = others.filter_map(|(_, index)| self.factors.as_ref().get(*index));
                others.fold(weight, |product, factor| product.times(*factor))
            };
            let slope = product(DEGREE).slope;
            if slope != T::ZERO {
                change.iter_mut().zip(column).for_each(|(sum, entry)| *sum += slope * *entry);
            }
            if let Some(residual) = residual {
                let share = residual.iter().zip(column).fold(T::ZERO, |sum, (a, b)| sum + *a * *b);
                for (place, index) in indices.iter().enumerate() {
                    if let Some(sum) = self.gradient.as_mut().get_mut(*index) {
                        *sum = sum.plus(product(place).scaled(share));
                    }
                }
            }
            advance(&mut indices, &ranges);
        }
    }

    /// Whether any of these factors changes, or is a sample whose gradient `chain` will need.
    fn matters(&self, range: &Range<usize>) -> bool {
        let factors = self.factors.as_ref().get(range.clone()).unwrap_or(&[]);
        self.wants_gradient() && range.start >= Z::Modes::VALUE
            || factors.iter().any(|factor| factor.slope != T::ZERO)
    }

    /// Applies the chain rule through one argument of the function whose samples start at
    /// `first_sample`.
    ///
    /// `slopes` are the function's derivatives by that argument at each point. The argument is
    /// `weight` · `columns` times the modes from `first_mode` on.
    pub fn chain<const POINTS: usize>(
        &mut self,
        first_sample: usize,
        slopes: &[Dual<T>; POINTS],
        weight: Dual<T>,
        first_mode: usize,
        columns: &[[T; POINTS]],
    ) {
        let split = self.gradient.as_mut().split_at_mut_checked(Z::Modes::VALUE + first_sample);
        let Some((by_modes, by_samples)) = split else { return };
        for (by_mode, column) in by_modes.iter_mut().skip(first_mode).zip(columns) {
            let mut sum = Dual::BLANK;
            for ((by_sample, slope), entry) in by_samples.iter().zip(slopes).zip(column) {
                let slope = Dual { value: usable(slope.value), slope: usable(slope.slope) };
                sum = sum.plus(by_sample.times(slope).scaled(*entry));
            }
            *by_mode = by_mode.plus(weight.times(sum));
        }
    }
}

/// Gives the indices from place `from` on their least ascending values.
fn restart(indices: &mut [usize], ranges: &[Range<usize>], from: usize) {
    let mut least = 0;
    for (place, (index, range)) in indices.iter_mut().zip(ranges).enumerate() {
        if place >= from {
            *index = range.start.max(least);
        }
        least = *index;
    }
}

/// Goes on to the next monomial, in the order of a table's columns.
fn advance(indices: &mut [usize], ranges: &[Range<usize>]) {
    let mut places = indices.iter_mut().zip(ranges).enumerate();
    if let Some((place, (index, _))) = places.rfind(|(_, (index, range))| **index + 1 < range.end) {
        *index += 1;
        restart(indices, ranges, place + 1);
    }
}
