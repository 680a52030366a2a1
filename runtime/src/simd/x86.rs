//! AVX2 and AVX-512 with FMA, chosen at run time unless the build already targets one.

use core::arch::x86_64::*;
use core::mem::{MaybeUninit, transmute_copy};

use super::super::Real;
use super::{Aligned, Factor, Portable, Simd, Task, Vector};

cpufeatures::new!(has_avx2, "avx2", "fma");
cpufeatures::new!(has_avx512, "avx2", "fma", "avx512f", "avx512vl");

/// A token that proves that the CPU has AVX2, or AVX-512 if `WIDE`.
#[derive(Clone, Copy)]
struct Avx<const WIDE: bool>(());

impl<const WIDE: bool> Simd for Avx<WIDE> {
    #[inline(always)]
    #[rustfmt::skip]
    fn fused<T: Real, A: Vector<T>>(self, y: &mut A, a: Factor<T>, x: &A) -> usize {
        let y = y.as_mut();
        let x = x.as_ref();
        let mut at = 0;
        // Columns that are not whole cache lines would make every other 512-bit access straddle
        // two.
        if const { size_of::<T>() == 8 && WIDE } && y.len().is_multiple_of(8) {
            sweep!(y, a, x, at, f64, 8,
                _mm512_loadu_pd, _mm512_storeu_pd, _mm512_set1_pd, _mm512_fmadd_pd);
        } else if const { size_of::<T>() == 8 } {
            sweep!(y, a, x, at, f64, 4,
                _mm256_loadu_pd, _mm256_storeu_pd, _mm256_set1_pd, _mm256_fmadd_pd);
        } else if const { WIDE } && y.len().is_multiple_of(16) {
            sweep!(y, a, x, at, f32, 16,
                _mm512_loadu_ps, _mm512_storeu_ps, _mm512_set1_ps, _mm512_fmadd_ps);
        } else {
            sweep!(y, a, x, at, f32, 8,
                _mm256_loadu_ps, _mm256_storeu_ps, _mm256_set1_ps, _mm256_fmadd_ps);
            sweep!(y, a, x, at, f32, 4,
                _mm_loadu_ps, _mm_storeu_ps, _mm_set1_ps, _mm_fmadd_ps);
        }
        at
    }

    #[inline(always)]
    fn outline<R>(self, work: impl FnOnce() -> R) -> R {
        // SAFETY: `dispatch` uses a token only once the CPU has reported its features.
        unsafe { if const { WIDE } { with_avx512(work) } else { with_avx2(work) } }
    }
}

/// The square root. That of libm is inline SSE assembly, which costs a hundred nanoseconds after
/// AVX instructions.
#[inline(always)]
pub fn sqrt<T: Real>(x: T) -> T {
    // SAFETY: this module is built only where SSE2 is on. T is the sealed type of its size.
    unsafe {
        if const { size_of::<T>() == 8 } {
            transmute_copy(&_mm_sqrt_pd(_mm_set1_pd(transmute_copy(&x))))
        } else {
            transmute_copy(&_mm_sqrt_ps(_mm_set1_ps(transmute_copy(&x))))
        }
    }
}

/// Aligns the caller's stack frame to a cache line.
///
/// LLVM spills vectors to a stack that is aligned to 16 bytes only, unless something asks for more.
/// In some processes a spill would then straddle two pages, and make each step twice as slow.
#[inline(always)]
fn align_stack() {
    core::hint::black_box(&MaybeUninit::<Aligned<u8>>::uninit());
}

#[target_feature(enable = "avx2,fma")]
#[inline(never)]
fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
    align_stack();
    work()
}

#[target_feature(enable = "avx2,fma,avx512f,avx512vl")]
#[inline(never)]
fn with_avx512<R>(work: impl FnOnce() -> R) -> R {
    align_stack();
    work()
}

#[inline(always)]
#[rustfmt::skip]
pub fn dispatch<K: Task>(task: K) -> K::Output {
    let wide = Avx::<true>(());
    let narrow = Avx::<false>(());
    if const { cfg!(target_feature = "avx512vl") } {
        task.run(wide)
    } else if const { cfg!(all(target_feature = "avx2", target_feature = "fma")) } {
        task.run(narrow)
    } else if has_avx512::get() {
        wide.outline(#[inline(always)] || task.run(wide))
    } else if has_avx2::get() {
        narrow.outline(#[inline(always)] || task.run(narrow))
    } else {
        task.run(Portable)
    }
}
