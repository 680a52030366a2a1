//! A linear model with a constant matrix, whose step is one product and needs no Newton.
//!
//! Let w = −Σⱼ αⱼ xⱼ / α be where the known levels alone would put the state. Then x = w − A⁺ r(w),
//! with the stage's matrix A. And r(w) is linear in a few sources and in one vector: the mean of w
//! and the known levels, weighted as their rates are. As an increment, it keeps slow modes in
//! `f32`.

use super::dense::multiply;
use super::fixed::{Fixed, Operators};
use super::kernel::{Jacobian, Kernel, Weights};
use super::newton::MAX_SWEEPS;
use super::panel::{Linearisation, Point};
use super::route::{Route, Solver, Stepped};
use super::saved::Archive;
use super::simd::{Aligned, Simd};
use super::sizes::{Blank, Count, InputValues, List, Padded, Sizes};
use super::stage::Stage;
use super::{Error, Real, StepInfo, Strategy};

/// Operators that are linear in the state. Their inputs enter only through `sources`.
///
/// If they have rows without mass, the scheme has two levels or no rates at known ones.
pub trait LinearOperators: Operators {
    /// The number of distinct signals in the constant terms.
    type Sources: Count;

    /// Each signal, times the weight of its rows.
    fn sources(&self, weights: Weights<Self::Real>, inputs: &InputValues<Self>) -> Sources<Self>;

    /// Evaluates as [`Operators::evaluate`] does, but with any values for the sources.
    fn evaluate_with<S: Simd, const JACOBIAN: bool>(
        &self,
        simd: S,
        at: Point<Self>,
        sources: &Sources<Self>,
        out: &mut Linearisation<Self>,
    );
}

type Sources<O> = List<<O as LinearOperators>::Sources, <O as Sizes>::Real>;

/// Whether the matrices of the direct step can be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Readiness {
    /// The matrices are not those of the present parameters.
    Stale,
    Ready,
    /// The stage's matrix A is too ill-conditioned for a direct step.
    Unfit,
}

/// The route that takes each step as one product. Newton's method takes the start-up, and the steps
/// just after a change of parameters.
#[derive(Clone, Debug)]
pub struct Direct<O: LinearOperators> {
    /// The increment for each mode: −A⁺ ∂r/∂x, without the mass.
    by_state: Aligned<List<O::Modes, Padded<O>>>,
    /// The increment for each source: −A⁺ ∂r/∂s.
    by_source: Aligned<List<O::Sources, Padded<O>>>,
    readiness: Readiness,
    /// Steps until stale matrices are formed again. That costs about n steps, which parameters
    /// that change all the time would never repay.
    wait: usize,
}

impl<O: LinearOperators + Clone + core::fmt::Debug + 'static> Blank for Direct<O> {
    const BLANK: Self = Self {
        by_state: Blank::BLANK,
        by_source: Blank::BLANK,
        readiness: Readiness::Stale,
        wait: 0,
    };
}

impl<T: Real, O: LinearOperators<Real = T>> Route<O> for Direct<O>
where
    Self: Blank,
{
    #[inline(always)]
    #[rustfmt::skip]
    fn step<S: Simd>(
        &mut self,
        simd: S,
        solver: &mut Solver<O>,
        inputs: &InputValues<O>,
    ) -> Stepped<O> {
        match O::SCHEME.last() {
            Some(stage) if self.readiness == Readiness::Ready && applies(solver) => {
                self.multiply(simd, solver, stage, inputs)
            }
            _ => simd.outline(#[inline(always)] move || self.iterate(simd, solver, inputs)),
        }
    }

    fn distrust(&mut self) {
        self.readiness = Readiness::Stale;
        self.wait = O::Modes::VALUE;
    }

    fn start(&mut self) {
        self.wait = 0;
    }

    fn exchange(&mut self, archive: &mut impl Archive<T>) {
        let Self { by_state, by_source, readiness, wait } = self;
        archive.vectors(by_state.0.as_mut());
        archive.vectors(by_source.0.as_mut());
        archive.count(wait);
        let mut number = *readiness as usize;
        archive.count(&mut number);
        let all = [Readiness::Stale, Readiness::Ready, Readiness::Unfit];
        *readiness = all.get(number).copied().unwrap_or(Readiness::Stale);
    }
}

/// Whether the strategy and the progress of the start-up allow a direct step.
#[inline(always)]
fn applies<O: Operators>(solver: &Solver<O>) -> bool {
    solver.settings.strategy != Strategy::Paper && solver.stepper.has_started_up(O::SCHEME)
}

impl<T: Real, O: LinearOperators<Real = T>> Direct<O> {
    /// A step as one product with the stored matrices.
    #[inline(always)]
    fn multiply<S: Simd>(
        &self,
        simd: S,
        solver: &mut Solver<O>,
        stage: &Stage<T, O::Levels>,
        inputs: &InputValues<O>,
    ) -> Stepped<O> {
        let Solver { operators, stepper, .. } = solver;
        let weights = stage.weights();
        let difference = |a: &Padded<O>, b: &Padded<O>| {
            let mut difference = a.clone();
            simd.axpy(&mut difference, -T::ONE, b);
            difference
        };
        let present = &stepper.state().0;
        let mut next = present.clone();
        for level in 2..O::Levels::VALUE {
            let share = -stage.alpha[level] / weights.alpha;
            simd.axpy(&mut next, share, &difference(&stepper.level(level).0.0, present));
        }
        let mut mean = next.clone();
        let mut sources = operators.sources(weights, inputs);
        for level in 1..O::Levels::VALUE {
            let beta = stage.beta[level];
            if beta != T::ZERO {
                let (state, inputs) = stepper.level(level);
                simd.axpy(&mut mean, beta / weights.gamma, &difference(&state.0, &next));
                let known = operators.sources(Weights::explicit(beta), inputs);
                sources.as_mut().iter_mut().zip(known.as_ref()).for_each(|(sum, s)| *sum += *s);
            }
        }

        let mut increment = Padded::<O>::BLANK;
        multiply(simd, &mut increment, &self.by_source.0, sources.as_ref());
        multiply(simd, &mut increment, &self.by_state.0, mean.as_ref());
        simd.axpy(&mut next, T::ONE, &increment);
        // One pass without branches vectorises.
        let finite = |values: &[T]| values.iter().fold(true, |all, value| all & value.is_finite());
        if !(finite(next.as_ref()) & finite(inputs.as_ref())) {
            return Err(Error::NotFinite);
        }
        stepper.advance_to(Aligned(next), inputs);
        Ok(StepInfo { iterations: 1, evaluations: 1, ..StepInfo::NO_WORK })
    }

    /// A step by Newton's method, after which the matrices are formed if they are due.
    #[inline(always)]
    fn iterate<S: Simd>(
        &mut self,
        simd: S,
        solver: &mut Solver<O>,
        inputs: &InputValues<O>,
    ) -> Stepped<O> {
        let mut info = solver.iterate(simd, inputs)?;
        self.wait = self.wait.saturating_sub(1);
        let budget = solver.settings.budget;
        let affordable = budget.is_none_or(|budget| info.factorisations < budget.factorisations);
        if self.readiness == Readiness::Stale && self.wait == 0 && affordable && applies(solver) {
            info.factorisations += 1;
            let formed = self.form(simd, solver);
            self.readiness = if formed.is_some() { Readiness::Ready } else { Readiness::Unfit };
            solver.stepper.forget_matrices();
        }
        Ok(info)
    }

    /// Forms `by_state` and `by_source`. `None` if A is singular or too ill-conditioned.
    #[inline(always)]
    fn form<S: Simd>(&mut self, simd: S, solver: &mut Solver<O>) -> Option<()> {
        let weights = O::SCHEME.last()?.weights();
        let mut kernel = Fixed::new(simd, &solver.operators, &mut solver.work);
        let zero = Aligned(Padded::<O>::BLANK);
        let mut right = zero.clone();
        kernel.begin(weights, solver.stepper.inputs());
        kernel.linearise(&zero, &zero, Jacobian::Fresh, &mut right);
        kernel.factorise().ok()?;

        let columns = self.by_state.0.as_mut().iter_mut().chain(self.by_source.0.as_mut());
        for (number, column) in columns.enumerate() {
            let mut x = zero.0.clone();
            let mut sources = Sources::<O>::BLANK;
            let mut variables = x.as_mut().iter_mut().take(O::Modes::VALUE).chain(sources.as_mut());
            *variables.nth(number)? = -T::ONE;
            let at = Point::new(&x, &zero.0, Weights { beta: weights.gamma, ..weights });
            solver.operators.evaluate_with::<S, false>(simd, at, &sources, kernel.clear_residual());
            *column = solve_to_round_off(&mut kernel)?;
        }
        Some(())
    }
}

/// A⁺ times the kernel's residual, by refinement from zero. `None` if that does not settle.
#[inline(always)]
fn solve_to_round_off<S: Simd, T: Real, O: Operators<Real = T>>(
    kernel: &mut Fixed<S, O>,
) -> Option<Padded<O>> {
    let mut solution = Aligned(Padded::<O>::BLANK);
    let mut defect = Aligned(Padded::<O>::BLANK);
    let mut update = Aligned(Padded::<O>::BLANK);
    let mut settled = false;
    for _ in 0..MAX_SWEEPS {
        kernel.defect(&solution, &mut defect);
        kernel.solve(&defect, &mut update);
        kernel.add(&mut solution, T::ONE, &update);
        let allowed = T::TOLERANCE * T::TOLERANCE * kernel.norm_squared(&solution);
        settled = kernel.norm_squared(&update) <= allowed;
        if settled {
            break;
        }
    }
    settled.then_some(solution.0)
}
