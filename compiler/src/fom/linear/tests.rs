//! Each solver against a known solution, on seeded random stencils.

use fastrand::Rng;

use super::*;

const GENERAL: Traits = Traits { linear: false, saddle: false, mesh: false, anchors: None };

/// Diffusion on a cube, with a random weight for each link and a random scale for each row.
struct Cube {
    places: Vec<(u32, u32)>,
    slots: Vec<f64>,
    order: usize,
    scales: Vec<f64>,
}

impl Cube {
    /// A cube of `side`³ unknowns. `drift` makes it unsymmetric, and `shift` adds to its diagonal.
    fn new(side: usize, drift: f64, shift: f64) -> Self {
        let mut rng = Rng::with_seed(side as u64);
        let order = side.pow(3);
        let scales: Vec<f64> = (0..order).map(|_| 0.5 + rng.f64()).collect();
        let mut diagonal = vec![shift; order];
        let mut entries = Vec::new();
        for (i, stride) in (0..order).flat_map(|i| [1, side, side * side].map(|s| (i, s))) {
            if i / stride % side + 1 < side {
                let weight = 1.0 + 9.0 * rng.f64();
                for (row, column, value) in
                    [(i, i + stride, weight), (i + stride, i, weight + drift * rng.f64())]
                {
                    entries.push((row, column, -value));
                    diagonal[row] += value;
                }
            }
        }
        entries.extend(diagonal.into_iter().enumerate().map(|(i, value)| (i, i, value)));
        let entries =
            entries.into_iter().map(|(i, j, value)| ((i as u32, j as u32), scales[i] * value));
        let (places, slots) = entries.unzip();
        Self { places, slots, order, scales }
    }

    fn analysis(&self, traits: Traits) -> Analysis {
        Analysis::new(self.order, self.places.iter().copied(), traits)
    }

    /// Checks a solve with refinement, as Newton's method makes it, and returns what solved it.
    fn solved_by<'a>(&self, analysis: &'a Analysis) -> Prepared<'a> {
        let exact: Vec<f64> = (0..self.order).map(|i| 1.0 + (i as f64).sin()).collect();
        let norm = |v: &[f64]| crate::linalg::column(v).norm_l2();
        let accuracy = Accuracy { norm: &norm, tolerance: 1e-10 * norm(&exact) };
        let mut solver = LinearSolver::new(analysis);
        solver.load(&self.slots, |_| 0);
        solver.factorise(&self.slots).unwrap();
        let mut error = exact.clone();
        for _ in 0..3 {
            let mut right = vec![0.0; self.order];
            let mut product = vec![0.0; self.order];
            let mut correction = vec![0.0; self.order];
            for ((i, j), value) in self.places.iter().zip(&self.slots) {
                right[*i as usize] += value * error[*j as usize];
            }
            solver.add_product(&mut product, &error);
            assert!(
                solver.cost() == 0 || right.iter().zip(product).all(|(a, b)| (a - b).abs() < 1e-11)
            );
            solver.solve(&self.slots, &right, &mut correction, &accuracy);
            for (error, correction) in error.iter_mut().zip(correction) {
                *error -= correction;
            }
        }
        assert!(norm(&error) < 10.0 * accuracy.tolerance, "{:e}", norm(&error));
        solver.prepared
    }

    fn factors(&self, analysis: &Analysis) -> Arc<Factors> {
        let Prepared::Sparse(factors) = self.solved_by(analysis) else {
            panic!("it is not factorised")
        };
        factors
    }
}

#[test]
fn small_matrices_get_cholesky_only_if_their_rows_scale_to_a_positive_symmetric_one() {
    for (drift, shift, cholesky) in [(0.0, 1.0, true), (1.0, 1.0, false), (0.0, -3.0, false)] {
        let cube = Cube::new(9, drift, shift);
        let factors = cube.factors(&cube.analysis(GENERAL));
        assert_eq!(matches!(*factors, Factors::Cholesky { .. }), cholesky, "{drift}, {shift}");
    }
}

#[test]
fn large_matrices_are_iterated_on_unless_that_fails() {
    for (drift, shift, iterates) in [(0.0, 1e-3, true), (30.0, 1.0, true), (0.0, -25.0, false)] {
        let cube = Cube::new(22, drift, shift);
        let analysis = cube.analysis(GENERAL);
        let prepared = cube.solved_by(&analysis);
        assert_eq!(matches!(prepared, Prepared::Krylov { .. }), iterates, "{drift}, {shift}");
    }
}

#[test]
fn runs_of_a_linear_system_share_the_factors_of_equal_matrices_only() {
    let cube = Cube::new(9, 0.0, 1.0);
    let other = Cube::new(9, 0.0, 2.0);
    let analysis = cube.analysis(Traits { linear: true, ..GENERAL });
    let first = cube.factors(&analysis);
    let second = other.factors(&analysis);
    let third = cube.factors(&analysis);
    assert!(Arc::ptr_eq(&first, &third) && !Arc::ptr_eq(&first, &second));
}

#[test]
fn a_mesh_keeps_the_factors_of_its_symmetric_part_only_while_they_serve() {
    for (drift, serves) in [(0.02, true), (60.0, false)] {
        let mut cube = Cube::new(9, drift, 5.0);
        // A mesh's rows are weighted by their volumes already.
        for (slot, (row, _)) in cube.slots.iter_mut().zip(&cube.places) {
            *slot /= cube.scales[*row as usize];
        }
        let analysis = cube.analysis(Traits { mesh: true, ..GENERAL });
        let prepared = cube.solved_by(&analysis);
        assert_eq!(matches!(prepared, Prepared::SymmetricPart { .. }), serves, "{drift}");
    }
}
