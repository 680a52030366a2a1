//! A tridiagonal solve whose factors can be kept.
//!
//! Each row waits for the one before, so two chains that meet in the middle take half as long.

use romc_runtime::internal::Simd;

/// A matrix of an even size, by its diagonals, which `factorise` replaces by the factors.
pub struct Tridiagonal {
    pub below: Vec<f32>,
    pub main: Vec<f32>,
    pub above: Vec<f32>,
}

/// a·b + c. Without the instruction, `mul_add` would call a slow library function.
#[inline(always)]
fn fused<S: Simd>(a: f32, b: f32, c: f32) -> f32 {
    if S::VECTORS { a.mul_add(b, c) } else { a * b + c }
}

impl Tridiagonal {
    pub fn new(size: usize) -> Self {
        Self { below: vec![0.0; size], main: vec![0.0; size], above: vec![0.0; size] }
    }

    /// Leaves one over each pivot in `main`, and the other diagonals divided by minus the pivot.
    #[inline(always)]
    pub fn factorise<S: Simd>(&mut self) {
        let size = self.main.len();
        let main = &mut self.main[..size];
        let below = &mut self.below[..size];
        let above = &mut self.above[..size];
        let mut from_top = 1.0 / main[0];
        let mut from_bottom = 1.0 / main[size - 1];
        main[0] = from_top;
        main[size - 1] = from_bottom;
        for top in 1..size / 2 {
            let bottom = size - 1 - top;
            let coupling = below[top] * above[top - 1];
            from_top = 1.0 / fused::<S>(-coupling, from_top, main[top]);
            main[top] = from_top;
            let coupling = above[bottom] * below[bottom + 1];
            from_bottom = 1.0 / fused::<S>(-coupling, from_bottom, main[bottom]);
            main[bottom] = from_bottom;
        }
        for row in 0..size {
            below[row] *= -main[row];
            above[row] *= -main[row];
        }
    }

    /// Replaces a right-hand side, whose rows have been multiplied by `main`, by the solution.
    #[inline(always)]
    pub fn solve_scaled<S: Simd>(&self, values: &mut [f32]) {
        let half = values.len() / 2;
        let (top, bottom) = values.split_at_mut(half);
        let (top_outer, bottom_inner) = self.below.split_at(half);
        let (top_inner, bottom_outer) = self.above.split_at(half);

        let mut on_top = 0.0;
        let mut on_bottom = 0.0;
        let downwards = top.iter_mut().zip(top_outer);
        let upwards = bottom.iter_mut().zip(bottom_outer).rev();
        for (upper, lower) in downwards.zip(upwards) {
            on_top = substitute::<S>(upper, on_top);
            on_bottom = substitute::<S>(lower, on_bottom);
        }

        // The two middle rows form a system of their own, and each needs the other's solution.
        let top_share = top_inner[half - 1];
        let bottom_share = bottom_inner[0];
        let top_middle =
            fused::<S>(top_share, on_bottom, on_top) / (1.0 - top_share * bottom_share);
        on_top = fused::<S>(bottom_share, top_middle, on_bottom);
        on_bottom = top_middle;
        let upwards = top.iter_mut().zip(top_inner).rev();
        let downwards = bottom.iter_mut().zip(bottom_inner);
        for (upper, lower) in upwards.zip(downwards) {
            on_top = substitute::<S>(upper, on_top);
            on_bottom = substitute::<S>(lower, on_bottom);
        }
    }
}

/// Adds its share of a neighbour's value to a row's, and returns the sum.
#[inline(always)]
fn substitute<S: Simd>((value, share): (&mut f32, &f32), neighbour: f32) -> f32 {
    *value = fused::<S>(*share, neighbour, *value);
    *value
}
