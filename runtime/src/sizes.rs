//! A model's sizes, by name.
//!
//! Stable Rust cannot use a trait's constant as the length of an array. So each size is a type, a
//! [`Count`], that gives arrays of its length.

use core::fmt::Debug;
use core::ops::IndexMut;

use super::Real;

/// The sizes of one projection of a model.
pub trait Sizes {
    /// The floating-point type.
    type Real: Real;
    /// The unknowns of the reduced state.
    type Modes: Count;
    /// The modes, rounded up to whole vector registers.
    type PaddedModes: Count;
    /// The values of sampled functions, over all their points.
    type Samples: Count;
    /// The rows of the residual, with their padding.
    type Rows: Count;
    /// The inputs at one time.
    type Inputs: Count;
    /// The time levels of the scheme, the new one included.
    type Levels: Count;
    /// The backward differences that the predictor has room for.
    type Differences: Count;
}

/// `C` items of type `T`.
pub type List<C, T> = <C as Count>::Array<T>;
/// A reduced state as a program sees it.
pub type State<Z> = List<<Z as Sizes>::Modes, <Z as Sizes>::Real>;
/// A reduced state whose padding is zero.
pub type Padded<Z> = List<<Z as Sizes>::PaddedModes, <Z as Sizes>::Real>;
/// A residual, or a column of its Jacobian.
pub type Column<Z> = List<<Z as Sizes>::Rows, <Z as Sizes>::Real>;
/// The inputs at one time.
pub type InputValues<Z> = List<<Z as Sizes>::Inputs, <Z as Sizes>::Real>;

/// A number as a type.
pub trait Count: Clone + Debug + 'static {
    /// The number that the type stands for.
    const VALUE: usize;
    /// An array of `VALUE` items.
    type Array<T: Blank>: Blank + AsRef<[T]> + AsMut<[T]> + IndexMut<usize, Output = T>;
}

/// The count `N`.
#[derive(Clone, Copy, Debug)]
pub struct Exactly<const N: usize>;

impl<const N: usize> Count for Exactly<N> {
    const VALUE: usize = N;
    type Array<T: Blank> = [T; N];
}

/// A type with a constant value to start from. In a generated model, all its bytes are zero.
pub trait Blank: Clone + Debug + 'static {
    /// The value to start from.
    const BLANK: Self;
}

impl Blank for bool {
    const BLANK: Self = false;
}

impl Blank for usize {
    const BLANK: Self = 0;
}

impl<T: Blank, const N: usize> Blank for [T; N] {
    const BLANK: Self = [const { T::BLANK }; N];
}
