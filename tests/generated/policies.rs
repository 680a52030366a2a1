//! The lean and the fixed solver, against the converged one.

use std::cell::Cell;

use romc::contest::distance;
use romc_runtime::internal::{Factor, Simd, Vector};
use romc_runtime::{Error, Real, Settings, Strategy};

use crate::{for_both, shock_fixed, shock_lean, valves_lean};

/// Each full state of a shock, with the evaluations and the factorisations of all steps.
macro_rules! run {
    ($model:ty, $settings:expr) => {{
        let mut model = <$model>::new([0.045].into(), &[3.0].into());
        model.set_settings($settings.unwrap_or(model.settings()));
        let mut states = Vec::new();
        let mut work = [0, 0];
        for _ in 0..500 {
            let info = model.step(&[3.0].into()).unwrap();
            work = [work[0] + info.evaluations, work[1] + info.factorisations];
            let mut full = [0.0; 128];
            model.reconstruct(&mut full);
            states.extend(full);
        }
        (states, work)
    }};
}

#[test]
fn a_lean_step_is_one_evaluation_and_stays_near_the_converged_one() {
    for_both!(shock_lean, Model, {
        assert_eq!(Model::new([0.05].into(), &[3.0].into()).settings().strategy, Strategy::Lean);
        let (lean, [evaluations, factorisations]) = run!(Model, None);
        let (converged, _) = run!(Model, Some(Settings::fast()));
        let gap = distance(&lean, &converged);
        assert!(0.0 < gap && gap < 3e-3, "{PROJECTION}: {gap:e}");
        assert!(evaluations < 600 && factorisations < 200, "{evaluations}, {factorisations}");
    });
}

#[test]
fn a_lean_step_notices_that_its_matrix_has_become_far_too_stiff() {
    let mut model = valves_lean::Galerkin::new([1.0, 0.0, 1.0, 1.0].into(), &[1.0; 6].into());
    let mut settings = model.settings();
    settings.strategy = Strategy::Lean;
    settings.tolerance = 1e-4;
    model.set_settings(settings);
    for _ in 0..40 {
        model.step(&[1e9, 1.0, 1.0, 1.0, 3.0, 1.0].into()).unwrap();
    }
    // With the first valve shut, a′ = 1 − a from a = 3.
    model.step(&[0.0, 1.0, 1.0, 1.0, 3.0, 1.0].into()).unwrap();
    assert!((model.state()[0] - 3.125 / 1.125).abs() < 1e-4, "{:?}", model.state());
}

/// Plain arithmetic that counts its multiply-adds.
#[derive(Clone, Copy)]
struct Counting<'a>(&'a Cell<u64>);

impl Simd for Counting<'_> {
    const VECTORS: bool = false;

    fn fused<T: Real, A: Vector<T>>(self, y: &mut A, _: Factor<T>, _: &A) -> usize {
        self.0.set(self.0.get() + y.as_ref().len() as u64);
        0
    }
}

#[test]
fn each_fixed_step_does_the_work_that_the_crate_states() {
    let mut model = shock_fixed::Galerkin::new([0.045].into(), &[3.0].into());
    model.step(&[3.0].into()).unwrap();
    let mut counts = Vec::new();
    let mut switches = 0;
    for level in 0..400 {
        let count = Cell::new(0);
        let basis = model.basis();
        let info = model.0.step_with(Counting(&count), &[[3.0, 2.5][level / 50 % 2]]).unwrap();
        assert_eq!([info.evaluations, info.factorisations], [model.settings().max_iterations; 2]);
        if model.basis() == basis { counts.push(count.get()) } else { switches += 1 }
    }
    counts.dedup();
    assert!(counts.len() == 1 && switches > 3, "{counts:?}, {switches}");
    // The counter sees the products with tables and matrices, but not the norms and updates.
    let share = shock_fixed::Galerkin::OPERATIONS as f64 / counts[0] as f64;
    assert!((1.0..1.1).contains(&share), "{share}");
}

#[test]
fn a_fixed_step_reports_a_correction_beyond_those_of_the_checks() {
    let mut model = shock_fixed::Galerkin::new([0.05].into(), &[3.0].into());
    assert!((0..100).all(|_| model.step(&[3.0].into()).unwrap().converged));
    let mut after = |inlet: f64| model.clone().step(&[inlet].into());
    assert!([60.0, 600.0, 6000.0].map(&mut after).iter().flatten().any(|info| !info.converged));
}

macro_rules! interface {
    ($test:ident, $module:ident) => {
        #[test]
        fn $test() {
            let mut model = $module::Galerkin::new([0.05].into(), &[3.0].into());
            for _ in 0..60 {
                let ahead = model.linearise(&[3.0].into()).unwrap().next;
                model.step(&[3.0].into()).unwrap();
                assert_eq!(ahead, model.state());
            }
            let before = (model.state(), model.time());
            for inflow in [f64::NAN, 1e300] {
                assert!(matches!(
                    model.step(&[inflow].into()),
                    Err(Error::NotFinite | Error::Singular)
                ));
                assert_eq!((model.state(), model.time()), before);
            }
            assert!(model.step(&[3.0].into()).unwrap().converged);
        }
    };
}

interface!(lean_steps_are_foreseen_and_a_failed_one_changes_nothing, shock_lean);
interface!(fixed_steps_are_foreseen_and_a_failed_one_changes_nothing, shock_fixed);
