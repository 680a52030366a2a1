//! Vector instructions, behind a few safe operations. All of the runtime's `unsafe` is in this
//! module, because `core` offers vector FMA only as intrinsics.

#[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
use self::neon as best;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
use self::x86 as best;
use super::Real;
use super::sizes::Blank;

/// Runs `y += a·x` over whole registers from entry `at` on, and moves `at` past them.
#[allow(unused_macros)]
macro_rules! sweep {
    ($y:ident, $a:ident, $x:ident, $at:ident, $type:ty, $lanes:literal,
     $load:ident, $store:ident, $splat:ident, $fma:expr) => {
        while $at + $lanes <= $a.within($y.len().min($x.len())) {
            // SAFETY: the caller has matched `$type` to T, which is sealed to f32 and f64. The
            // loop's condition keeps each access inside all three slices.
            // `self` is a token that exists only where the CPU has these instructions.
            unsafe {
                let a = match $a {
                    Factor::Scalar(a) => $splat(*core::ptr::from_ref(&a).cast::<$type>()),
                    Factor::Vector(a) => $load(a.as_ptr().add($at).cast()),
                };
                let x = $x.as_ptr().add($at);
                let y = $y.as_mut_ptr().add($at);
                $store(y.cast(), $fma(a, $load(x.cast()), $load(y.cast_const().cast())));
            }
            $at += $lanes;
        }
    };
}

#[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
mod neon;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod x86;

#[cfg(not(any(
    all(target_arch = "aarch64", target_feature = "neon"),
    all(target_arch = "x86_64", target_feature = "sse2")
)))]
mod best {
    #[inline(always)]
    pub fn dispatch<K: super::Task>(task: K) -> K::Output {
        task.run(super::Portable)
    }
}

/// A value on a cache line of its own, where vector loads care. Elsewhere that would waste RAM.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(target_arch = "x86_64", repr(align(64)))]
pub struct Aligned<A>(pub A);

impl<A: Blank> Blank for Aligned<A> {
    const BLANK: Self = Self(A::BLANK);
}

impl<T, A: AsRef<[T]>> AsRef<[T]> for Aligned<A> {
    #[inline(always)]
    fn as_ref(&self) -> &[T] {
        self.0.as_ref()
    }
}

impl<T, A: AsMut<[T]>> AsMut<[T]> for Aligned<A> {
    #[inline(always)]
    fn as_mut(&mut self) -> &mut [T] {
        self.0.as_mut()
    }
}

/// Numbers in a row. Code is compiled for each type, so an array's length is a constant in it.
pub trait Vector<T>: AsRef<[T]> + AsMut<[T]> {}

impl<T, A: AsRef<[T]> + AsMut<[T]>> Vector<T> for A {}

/// The first factor of a multiply-add.
#[derive(Clone, Copy)]
pub enum Factor<'a, T> {
    /// One factor for all entries.
    Scalar(T),
    /// A factor for each entry.
    Vector(&'a [T]),
}

impl<T> Factor<'_, T> {
    /// How many of the first `len` entries have a factor.
    #[allow(dead_code, reason = "a target without vectors has no use for it")]
    #[inline(always)]
    fn within(&self, len: usize) -> usize {
        if let Self::Vector(factors) = self { len.min(factors.len()) } else { len }
    }
}

/// An instruction set. Holding a value proves that the CPU has it.
pub trait Simd: Copy {
    /// Whether the set has vectors. Scalar code is several times as long, so less of it is inlined.
    const VECTORS: bool = true;

    /// `y += a·x` for the leading entries that fill whole registers. Returns how many that is.
    fn fused<T: Real, A: Vector<T>>(self, y: &mut A, a: Factor<T>, x: &A) -> usize;

    /// Runs `work`, which must be `#[inline(always)]`, in a function of its own that has these
    /// instructions. LLVM's time grows much faster than a function's size.
    #[inline(never)]
    fn outline<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    /// Runs `work` through `outline` if `condition` holds, and otherwise in place.
    #[inline(always)]
    fn outline_if(self, condition: bool, work: impl FnOnce()) {
        if condition { self.outline(work) } else { work() }
    }

    /// `y += a·x`.
    #[inline(always)]
    fn axpy<T: Real, A: Vector<T>>(self, y: &mut A, a: T, x: &A) {
        let done = self.fused(y, Factor::Scalar(a), x);
        let y = y.as_mut();
        let x = x.as_ref();
        for i in done..y.len().min(x.len()) {
            y[i] += a * x[i];
        }
    }

    /// A copy that is made in the registers that arithmetic uses. `memcpy` may take wider ones, and
    /// a load that spans two recent stores stalls until both are in the cache.
    #[inline(always)]
    fn copy<T: Real, A: Vector<T> + Blank>(self, x: &A) -> A {
        if !Self::VECTORS {
            return x.clone();
        }
        let mut copy = A::BLANK;
        self.axpy(&mut copy, T::ONE, x);
        copy
    }

    /// `yᵢ += aᵢ·xᵢ`.
    #[inline(always)]
    fn multiply_add<T: Real, A: Vector<T>>(self, y: &mut A, a: &A, x: &A) {
        let done = self.fused(y, Factor::Vector(a.as_ref()), x);
        let y = y.as_mut();
        let a = a.as_ref();
        let x = x.as_ref();
        for i in done..y.len().min(a.len()).min(x.len()) {
            y[i] += a[i] * x[i];
        }
    }
}

/// Plain arithmetic, for any target.
#[derive(Clone, Copy, Debug)]
pub struct Portable;

impl Simd for Portable {
    const VECTORS: bool = false;

    #[inline(always)]
    fn fused<T: Real, A: Vector<T>>(self, _: &mut A, _: Factor<T>, _: &A) -> usize {
        0
    }
}

/// Work to compile once for each instruction set. `run` and all that it calls must be inlined.
pub trait Task {
    /// The result of the work.
    type Output;
    /// Does the work.
    fn run<S: Simd>(self, simd: S) -> Self::Output;
}

/// Runs a task with the best instructions of the CPU at hand.
#[inline(always)]
pub fn dispatch<K: Task>(task: K) -> K::Output {
    best::dispatch(task)
}

/// The square root, for use among vector instructions.
#[inline(always)]
pub fn sqrt<T: Real>(x: T) -> T {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    return x86::sqrt(x);
    #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
    x.sqrt()
}
