//! Local bases: after a step, the state may cross a border into a neighbouring basis.
//!
//! The method is that of Amsallem, Zahr and Farhat, doi:10.1002/nme.4371.

use super::Real;
use super::dense::multiply;
use super::fixed::Operators;
use super::route::{Map, Route, Solver, Stepped};
use super::simd::{Aligned, Simd};
use super::sizes::{Blank, Count, InputValues, List, Sizes};

/// The most neighbours of a basis. Their borders are tested in one vector, whatever the number of
/// bases, and a state that is headed further away gets there through them.
pub const NEIGHBOURS: usize = 8;

/// How far a state x̂ lies beyond the border with each neighbour: `normals`·x̂ + `from_centre`.
#[repr(C)]
pub struct Borders<T: Real, Modes: Count> {
    /// The normals of the borders, as one column for each mode.
    pub normals: List<Modes, [T; NEIGHBOURS]>,
    /// How far the centre lies beyond each border. It is negative, also where there is no
    /// neighbour.
    pub from_centre: [T; NEIGHBOURS],
}

/// The coordinates in a neighbour's basis: `columns`·x̂ + `shift`.
#[repr(C)]
pub struct Crossing<T: Real, Modes: Count, Padded: Count> {
    /// The linear part of the map, as one column for each mode.
    pub columns: List<Modes, List<Padded, T>>,
    /// The old basis's centre, in the neighbour's coordinates.
    pub shift: List<Padded, T>,
    /// The neighbour's number.
    pub basis: usize,
}

type CrossingOf<Z> = Crossing<<Z as Sizes>::Real, <Z as Sizes>::Modes, <Z as Sizes>::PaddedModes>;

/// Operators that have tables for each of several bases.
pub trait LocalOperators: Operators {
    /// The number of bases.
    const BASES: usize;

    /// The number of the basis in use.
    fn basis(&self) -> usize;

    /// Goes over to the tables of another basis.
    fn select(&mut self, basis: usize);

    /// The borders of the basis in use.
    fn borders(&self) -> &'static Borders<Self::Real, Self::Modes>;

    /// The crossing of each border of the basis in use.
    fn crossings(&self) -> &'static [Aligned<CrossingOf<Self>>];
}

/// The border that `x` lies furthest beyond, if any. `beyond` starts as [`Borders::from_centre`].
#[inline(always)]
pub fn crossed_border<S: Simd, T: Real>(
    simd: S,
    normals: &impl AsRef<[[T; NEIGHBOURS]]>,
    mut beyond: [T; NEIGHBOURS],
    x: &[T],
) -> Option<usize> {
    multiply(simd, &mut beyond, normals, x);
    // Without a branch for each border, the usual answer is one comparison of vectors.
    if !beyond.iter().fold(false, |any, beyond| any | (*beyond > T::ZERO)) {
        return None;
    }
    let borders = beyond.into_iter().enumerate();
    Some(borders.reduce(|best, next| if next.1 > best.1 { next } else { best })?.0)
}

/// The basis that a state's last entry names, if it is near the number of one.
#[inline(always)]
pub fn basis_of<T: Real>(state: &[T], bases: usize) -> Option<usize> {
    let label = *state.last()?;
    let basis = (label + T::constant(0.5)).to_index();
    let near = (label - T::constant(basis as f32)).abs() < T::constant(0.25);
    (near && basis < bases).then_some(basis)
}

/// The route that runs Newton's method in the basis whose centre is nearest. A state's label is
/// that basis's number.
#[derive(Clone, Debug)]
pub struct Switching;

impl Blank for Switching {
    const BLANK: Self = Self;
}

impl<O: LocalOperators> Route<O> for Switching {
    #[inline(always)]
    fn step<S: Simd>(
        &mut self,
        simd: S,
        solver: &mut Solver<O>,
        inputs: &InputValues<O>,
    ) -> Stepped<O> {
        let info = solver.iterate(simd, inputs)?;
        Self::settle(simd, solver);
        Ok(info)
    }

    #[inline(always)]
    #[rustfmt::skip]
    fn settle<S: Simd>(simd: S, solver: &mut Solver<O>) -> Option<&'static Map<O>> {
        let Borders { normals, from_centre } = solver.operators.borders();
        let border = crossed_border(simd, normals, *from_centre, solver.stepper.state().as_ref())?;
        simd.outline(#[inline(always)] || cross(simd, solver, border))
    }

    fn label(operators: &O, state: &mut [O::Real]) {
        if let Some(label) = state.last_mut() {
            *label = O::Real::constant(operators.basis() as f32);
        }
    }

    fn adopt(operators: &mut O, state: &[O::Real]) -> bool {
        let Some(basis) = basis_of(state, O::BASES) else { return false };
        operators.select(basis);
        true
    }
}

/// Takes the state and its past across a border. Returns the linear part of that map.
#[inline(always)]
#[rustfmt::skip]
fn cross<S: Simd, O: LocalOperators>(
    simd: S,
    solver: &mut Solver<O>,
    border: usize,
) -> Option<&'static Map<O>> {
    let Aligned(Crossing { columns, shift, basis }) = solver.operators.crossings().get(border)?;
    solver.stepper.map_history(shift.as_ref(), #[inline(always)] |vector| {
        let old = core::mem::replace(&mut vector.0, Blank::BLANK);
        multiply(simd, &mut vector.0, columns, old.as_ref());
    });
    solver.operators.select(*basis);
    Some(columns)
}
