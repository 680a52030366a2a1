//! NEON, which every hosted AArch64 target has.

use core::arch::aarch64::*;

use super::super::Real;
use super::{Factor, Simd, Task, Vector};

/// The token of the NEON instructions.
#[derive(Clone, Copy)]
struct Neon;

impl Simd for Neon {
    #[inline(always)]
    #[rustfmt::skip]
    fn fused<T: Real, A: Vector<T>>(self, y: &mut A, a: Factor<T>, x: &A) -> usize {
        let y = y.as_mut();
        let x = x.as_ref();
        let mut at = 0;
        if const { size_of::<T>() == 8 } {
            sweep!(y, a, x, at, f64, 2,
                vld1q_f64, vst1q_f64, vdupq_n_f64, |a, x, y| vfmaq_f64(y, a, x));
        } else {
            sweep!(y, a, x, at, f32, 4,
                vld1q_f32, vst1q_f32, vdupq_n_f32, |a, x, y| vfmaq_f32(y, a, x));
        }
        at
    }
}

#[inline(always)]
pub fn dispatch<K: Task>(task: K) -> K::Output {
    task.run(Neon)
}
