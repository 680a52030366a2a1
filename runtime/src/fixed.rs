//! The kernel of fixed size, around generated operators.

use super::dense::{Pivoting, inner, invert, multiply};
use super::kernel::{Jacobian, Kernel, Singular, Weights, copy};
use super::panel::{Linearisation, Point};
use super::policy::FLOOR_SQUARED;
use super::saved::Archive;
use super::simd::{Aligned, Simd};
use super::sizes::{Blank, Column, Count, InputValues, List, Padded, Sizes};
use super::stage::Stage;
use super::{Real, Settings, Strategy};

/// What the compiler generates for one projection.
pub trait Operators: Sizes + Sized {
    /// The operators before any parameters are set, with all bytes zero.
    const EMPTY: Self;
    /// Whether the residual is minimised (LSPG), or square and driven to zero (Galerkin).
    const LEAST_SQUARES: bool;
    /// Whether the mass matrix is the identity, which `evaluate` then leaves out.
    const UNIT_MASS: bool;
    /// Whether any field's mass matrix is singular.
    const MASSLESS: bool;
    /// Whether a run starts by solving the rows without mass.
    const CONSISTENT_START: bool;
    /// The answer of [`Kernel::restarts_after_jumps`].
    const RESTARTS_AFTER_JUMPS: bool = false;
    /// Whether any stage needs the rate at a known level.
    const EXPLICIT: bool;
    /// The cost of a factorisation in sweeps, for [`Kernel::factorisation_cost`].
    const FACTORISATION_COST: u32;
    /// For each mode, one over its field's typical size.
    const STATE_SCALES: &'static Aligned<Padded<Self>>;
    /// For each mode, its state scale over the least mass of its field. Zero if the field has none.
    const RESIDUAL_SCALES: &'static Aligned<Padded<Self>>;
    /// The time scheme.
    const SCHEME: &'static [Stage<Self::Real, Self::Levels>];
    /// The strategy that a model starts with. Only that adds its code to the fast and the paper's.
    const STRATEGY: Strategy = Strategy::Fast;
    /// The most iterations that a model starts with.
    const ITERATIONS: u32 = Settings::<Self::Real>::fast().max_iterations;
    /// The tolerance that a model starts with.
    const TOLERANCE: Self::Real = <Self::Real as Real>::TOLERANCE;
    /// The squared norm below which a state counts as zero, for [`Kernel::floor_squared`].
    const FLOOR_SQUARED: f32 = FLOOR_SQUARED;
    /// Whether a sampled function has a step that [`Kernel::hold_jumps`] can hold.
    const JUMPS: bool = false;

    /// Adds M d − β f(x, u) − γ g(x, u) to `out`, with its Jacobian if `JACOBIAN`.
    fn evaluate<S: Simd, const JACOBIAN: bool>(
        &self,
        simd: S,
        at: Point<Self>,
        inputs: &InputValues<Self>,
        out: &mut Linearisation<Self>,
    );
}

/// What a kernel keeps from step to step.
#[derive(Clone, Debug)]
pub(super) struct Work<Z: Sizes> {
    linearisation: Linearisation<Z>,
    /// The sum of the explicit terms of the present stage.
    explicit: Aligned<Column<Z>>,
    /// The inverse of ΨᵀJ, which is this kernel's factorisation.
    inverse: Aligned<List<Z::Modes, Padded<Z>>>,
}

impl<Z: Sizes> Work<Z> {
    pub const EMPTY: Self =
        Self { linearisation: Linearisation::ZERO, explicit: Blank::BLANK, inverse: Blank::BLANK };

    pub fn exchange(&mut self, archive: &mut impl Archive<Z::Real>) {
        let Self { linearisation, explicit, inverse } = self;
        let Linearisation { residual, jacobian, samples, by_samples } = linearisation;
        archive.numbers(residual.0.as_mut());
        archive.vectors(jacobian.0.as_mut());
        archive.numbers(samples.0.as_mut());
        archive.vectors(by_samples.0.as_mut());
        archive.numbers(explicit.0.as_mut());
        archive.vectors(inverse.0.as_mut());
    }
}

/// The kernel of one step.
pub(super) struct Fixed<'a, S, O: Operators> {
    pub simd: S,
    pub operators: &'a O,
    work: &'a mut Work<O>,
    weights: Weights<O::Real>,
    inputs: InputValues<O>,
    /// The state that decides the steps of sampled functions, if they are held.
    pub held: Option<Padded<O>>,
}

impl<'a, S: Simd, T: Real, O: Operators<Real = T>> Fixed<'a, S, O> {
    #[inline(always)]
    pub fn new(simd: S, operators: &'a O, work: &'a mut Work<O>) -> Self {
        const {
            assert!(O::Modes::VALUE <= O::PaddedModes::VALUE);
            assert!(O::PaddedModes::VALUE.is_multiple_of(4) && O::Rows::VALUE.is_multiple_of(4));
            assert!(O::LEAST_SQUARES || O::PaddedModes::VALUE == O::Rows::VALUE);
        }
        Self { simd, operators, work, weights: Weights::ZERO, inputs: Blank::BLANK, held: None }
    }

    /// `e += a·v` if the mass matrix is the identity. The stored Jacobian leaves that out, because
    /// scalar stores to its diagonal would stall the vector loads that follow.
    #[inline(always)]
    fn add_unit_mass(simd: S, e: &mut Column<O>, a: T, v: &Padded<O>) {
        if const { O::UNIT_MASS } {
            simd.axpy(e, a, &same_length(v));
        }
    }

    /// Sets the residual to the explicit terms plus the terms at a point.
    #[inline(always)]
    #[rustfmt::skip]
    pub fn evaluate<const JACOBIAN: bool>(&mut self, at: Point<O>, inputs: InputValues<O>) {
        let Self { simd, operators, .. } = *self;
        let work = &mut *self.work;
        // The residual of a smooth Galerkin step is worth inlining, if it has only that caller.
        simd.outline_if(JACOBIAN || O::EXPLICIT || !S::VECTORS, #[inline(always)] move || {
            let out = &mut work.linearisation;
            out.residual.0 = if O::EXPLICIT { simd.copy(&work.explicit.0) } else { Blank::BLANK };
            if JACOBIAN {
                out.jacobian.0.as_mut().iter_mut().for_each(|column| *column = Blank::BLANK);
                out.by_samples.0.as_mut().iter_mut().for_each(|column| *column = Blank::BLANK);
            }
            operators.evaluate::<S, JACOBIAN>(simd, at, &inputs, out);
        });
    }

    /// Zeroes the residual, for the caller to add one that goes with the last Jacobian.
    #[inline(always)]
    pub fn clear_residual(&mut self) -> &mut Linearisation<O> {
        self.work.linearisation.residual.0 = Blank::BLANK;
        &mut self.work.linearisation
    }

    /// The residual of the last evaluation.
    #[inline(always)]
    pub fn residual(&self) -> &[T] {
        self.work.linearisation.residual.as_ref()
    }

    /// J v, for the last Jacobian.
    #[inline(always)]
    pub fn jacobian_times(&self, v: &Padded<O>) -> Column<O> {
        let mut product = Column::<O>::BLANK;
        multiply(self.simd, &mut product, &self.work.linearisation.jacobian.0, v.as_ref());
        Self::add_unit_mass(self.simd, &mut product, self.weights.alpha, v);
        product
    }

    /// Forms ΨᵀJ, in the place of its inverse.
    #[inline(always)]
    pub fn form(&mut self) {
        let jacobian = &self.work.linearisation.jacobian.0;
        let inverse = &mut self.work.inverse.0;
        inverse.as_mut().iter_mut().for_each(|column| *column = Blank::BLANK);
        for j in 0..O::Modes::VALUE {
            if const { O::LEAST_SQUARES } {
                for i in j..O::Modes::VALUE {
                    let entry = inner(self.simd, &jacobian[i], &jacobian[j]);
                    inverse[j][i] = entry;
                    inverse[i][j] = entry;
                }
            } else {
                inverse[j] = same_length(&jacobian[j]);
                inverse[j][j] += if O::UNIT_MASS { self.weights.alpha } else { T::ZERO };
            }
        }
    }

    /// Adds to one column of what `form` left.
    #[inline(always)]
    pub fn add_to_formed(&mut self, column: usize, entries: &Padded<O>) {
        if let Some(column) = self.work.inverse.0.as_mut().get_mut(column) {
            self.simd.axpy(column, T::ONE, entries);
        }
    }

    /// Inverts in place the matrix that `form` left.
    #[inline(always)]
    pub fn invert_formed(&mut self) -> Result<(), Singular> {
        self.invert_by(if O::LEAST_SQUARES { Pivoting::Diagonal } else { Pivoting::Largest })
    }

    #[inline(always)]
    fn invert_by(&mut self, pivoting: Pivoting) -> Result<(), Singular> {
        let inverse = &mut self.work.inverse.0;
        let mut swaps = List::<O::Modes, usize>::BLANK;
        invert(self.simd, inverse, &O::STATE_SCALES.0, pivoting, &mut swaps)
    }

    /// The size of one row of ΨᵀJ, for a scaled state.
    #[inline(always)]
    fn row_size(&self, row: usize) -> T {
        let jacobian = self.work.linearisation.jacobian.0.as_ref();
        let mut size = T::ZERO;
        for (mode, (column, scale)) in jacobian.iter().zip(O::STATE_SCALES.0.as_ref()).enumerate() {
            let entry = if !O::LEAST_SQUARES {
                column[row.min(O::Rows::VALUE - 1)].abs()
            } else if mode == row {
                inner(self.simd, column, column)
            } else {
                T::ZERO
            };
            size = size.at_least(entry / *scale);
        }
        size
    }

    /// Projects a residual `e` on the test basis: `out` = Ψᵀe.
    #[inline(always)]
    pub fn test(&self, e: &Column<O>, out: &mut Padded<O>) {
        if const { O::LEAST_SQUARES } {
            let jacobian = self.work.linearisation.jacobian.0.as_ref();
            for (out, column) in out.as_mut().iter_mut().zip(jacobian) {
                *out = inner(self.simd, column, e);
            }
        } else {
            *out = same_length(&self.simd.copy(e));
        }
    }

    /// Σ (vᵢ·scaleᵢ)².
    #[inline(always)]
    fn scaled_squares(&self, v: &Padded<O>, scales: &Padded<O>) -> T {
        let mut scaled = Blank::BLANK;
        self.simd.multiply_add(&mut scaled, v, scales);
        inner(self.simd, &scaled, &scaled)
    }
}

/// Copies between a state and a column, which under Galerkin have one length but two types.
#[inline(always)]
fn same_length<T: Real, To: Blank + AsMut<[T]>>(from: &impl AsRef<[T]>) -> To {
    let mut to = To::BLANK;
    let target = to.as_mut();
    let source = from.as_ref();
    if target.len() == source.len() {
        target.copy_from_slice(source);
    }
    to
}

impl<S: Simd, T: Real, O: Operators<Real = T>> Kernel for Fixed<'_, S, O> {
    type Scalar = T;
    type Vector = Aligned<Padded<O>>;
    type Inputs = InputValues<O>;

    #[inline(always)]
    fn begin(&mut self, weights: Weights<T>, inputs: &Self::Inputs) {
        self.weights = weights;
        self.held = None;
        copy(self.inputs.as_mut(), inputs.as_ref());
        if const { O::EXPLICIT } {
            self.work.explicit.0 = Blank::BLANK;
        }
    }

    #[inline(always)]
    fn add_explicit(&mut self, beta: T, x: &Self::Vector, inputs: &Self::Inputs) {
        if const { O::EXPLICIT } {
            let zero = Blank::BLANK;
            let at = Point::new(&x.0, &zero, Weights::explicit(beta));
            self.evaluate::<false>(at, inputs.clone());
            self.work.explicit.0 = self.simd.copy(&self.work.linearisation.residual.0);
        }
    }

    #[inline(always)]
    fn hold_jumps(&mut self, state: &Self::Vector) -> bool {
        if !O::JUMPS {
            return false;
        }
        let was_free = self.held.is_none();
        self.held = Some(state.0.clone());
        was_free
    }

    #[inline(always)]
    fn restarts_after_jumps(&self) -> bool {
        O::RESTARTS_AFTER_JUMPS
    }

    #[inline(always)]
    fn can_keep_jacobian(&self) -> bool {
        !O::LEAST_SQUARES && !O::MASSLESS
    }

    #[inline(always)]
    fn has_lean_step(&self) -> bool {
        matches!(O::STRATEGY, Strategy::Lean) && !O::MASSLESS
    }

    #[inline(always)]
    fn has_fixed_step(&self) -> bool {
        matches!(O::STRATEGY, Strategy::Fixed)
    }

    #[inline(always)]
    #[rustfmt::skip]
    fn beside_lean_step<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        if self.has_lean_step() { self.simd.outline(#[inline(always)] || work(self)) } else { work(self) }
    }

    #[inline(always)]
    fn linearise(
        &mut self,
        x: &Self::Vector,
        d: &Self::Vector,
        jacobian: Jacobian,
        out: &mut Self::Vector,
    ) {
        let held = if const { O::JUMPS } { self.held.clone() } else { None };
        let deciding = held.as_ref().unwrap_or(&x.0);
        let at = Point { deciding, ..Point::new(&x.0, &d.0, self.weights) };
        let may_keep = self.can_keep_jacobian() || self.has_lean_step();
        if jacobian == Jacobian::Fresh || !may_keep {
            self.evaluate::<true>(at, self.inputs.clone());
        } else {
            self.evaluate::<false>(at, self.inputs.clone());
        }
        Self::add_unit_mass(self.simd, &mut self.work.linearisation.residual.0, T::ONE, &d.0);
        self.test(&self.work.linearisation.residual.0, &mut out.0);
    }

    #[inline(always)]
    fn defect(&mut self, delta: &Self::Vector, out: &mut Self::Vector) {
        let Linearisation { residual, jacobian, .. } = &self.work.linearisation;
        let mut product = Aligned(Column::<O>::BLANK);
        let mut e = Aligned(self.simd.copy(&residual.0));
        Self::add_unit_mass(self.simd, &mut e.0, -self.weights.alpha, &delta.0);
        multiply(self.simd, &mut product.0, &jacobian.0, delta.0.as_ref());
        self.simd.axpy(&mut e.0, -T::ONE, &product.0);
        self.test(&e.0, &mut out.0);
    }

    #[inline(always)]
    #[rustfmt::skip]
    fn factorise(&mut self) -> Result<(), Singular> {
        self.simd.outline(#[inline(always)] || {
            // With the identity for a mass, the diagonal nearly always serves, and a search for
            // pivots would take longer than the elimination. A second attempt has no fixed cost.
            if S::VECTORS && O::UNIT_MASS && !self.has_fixed_step() {
                self.form();
                if self.invert_by(Pivoting::DiagonalIfSafe).is_ok() {
                    return Ok(());
                }
            }
            self.form();
            self.invert_formed()
        })
    }

    #[inline(always)]
    fn solve(&mut self, right: &Self::Vector, out: &mut Self::Vector) {
        out.0 = Blank::BLANK;
        multiply(self.simd, &mut out.0, &self.work.inverse.0, right.0.as_ref());
    }

    #[inline(always)]
    fn factorisation_cost(&self) -> u32 {
        O::FACTORISATION_COST
    }

    #[inline(always)]
    fn norm_squared(&self, v: &Self::Vector) -> T {
        self.scaled_squares(&v.0, &O::STATE_SCALES.0)
    }

    #[inline(always)]
    fn worst_error_squared(&mut self, r: &Self::Vector) -> T {
        let Weights { alpha, .. } = self.weights;
        let alpha = if O::LEAST_SQUARES { alpha * alpha } else { alpha };
        let mut sum = self.scaled_squares(&r.0, &O::RESIDUAL_SCALES.0) / (alpha * alpha);
        if const { O::MASSLESS } {
            for row in 0..O::Modes::VALUE {
                if O::RESIDUAL_SCALES.0[row] == T::ZERO {
                    let error = r.0[row] / self.row_size(row);
                    sum += error * error;
                }
            }
        }
        sum
    }

    #[inline(always)]
    fn floor_squared(&self) -> T {
        T::constant(O::FLOOR_SQUARED)
    }

    #[inline(always)]
    fn copy(&self, y: &mut Self::Vector, x: &Self::Vector) {
        y.0 = self.simd.copy(&x.0);
    }

    #[inline(always)]
    fn add(&self, y: &mut Self::Vector, a: T, x: &Self::Vector) {
        self.simd.axpy(&mut y.0, a, &x.0);
    }

    #[inline(always)]
    fn sum(&self, out: &mut Self::Vector, vectors: &[Self::Vector], count: usize) {
        let mut sum = Blank::BLANK;
        for (k, vector) in vectors.iter().enumerate() {
            if k < count {
                self.simd.axpy(&mut sum, T::ONE, &vector.0);
            }
        }
        out.0 = sum;
    }

    #[inline(always)]
    fn advance_differences(&self, differences: &mut [Self::Vector], new: &mut Self::Vector) {
        let mut new = self.simd.copy(&new.0);
        for difference in differences {
            let mut next = new.clone();
            self.simd.axpy(&mut next, -T::ONE, &difference.0);
            difference.0 = core::mem::replace(&mut new, next);
        }
    }

    #[inline(always)]
    fn age(&self, older: &mut Self::Vector, newer: &mut Self::Vector) {
        self.copy(older, newer);
    }

    #[inline(always)]
    fn length_squared(&self, v: &Self::Vector) -> T {
        inner(self.simd, &v.0, &v.0)
    }
}
