//! Steady states, and the past levels that a controller reads.

use super::*;

#[test]
fn a_slab_settles_on_its_exact_profile_and_stays_there() {
    let inputs = slab::Inputs { heat: 6e3, air: 290.0 };
    let mut model = slab::Galerkin::new([250.0].into(), &inputs);
    model.step(&inputs).unwrap();
    model.settle(&inputs).unwrap();
    let settled = model.outputs();
    // air + heat (1/film + depth/k).
    assert!((settled.front - (290.0 + 24.0 + 10.8)).abs() < 1e-2, "{settled:?}");
    assert_eq!(model.time(), slab::TIME_STEP);
    model.step(&inputs).unwrap();
    assert!((model.outputs().front - settled.front).abs() < 1e-7);

    let single = slab_f32::Inputs { heat: 6e3, air: 290.0 };
    let mut model = slab_f32::Galerkin::new([250.0].into(), &single);
    model.settle(&single).unwrap();
    assert!((f64::from(model.outputs().front) - settled.front).abs() < 1e-2);
}

#[test]
fn a_front_settles_where_a_long_run_ends() {
    macro_rules! compare {
        ($model:ty) => {
            let mut settled = <$model>::new([0.05].into(), &[3.0].into());
            let mut stepped = settled.clone();
            settled.settle(&[3.0].into()).unwrap();
            (0..20_000).for_each(|_| _ = stepped.step(&[3.0].into()).unwrap());
            let [found, expected] = [settled.outputs().middle, stepped.outputs().middle];
            assert!((found - expected).abs() < 1e-3, "{found}, {expected}");
        };
    }
    compare!(shock::Galerkin);
    compare!(shock_local::Galerkin);
    compare!(shock_fixed::Galerkin);
}

#[test]
fn without_a_steady_state_nothing_changes() {
    // y' = −y + y² + u comes to rest only for u ≤ 1/4.
    let mut model = growth::Galerkin::new([-1.0].into(), &[0.0].into());
    model.settle(&[0.21].into()).unwrap();
    let before = model.state();
    let mut full = [0.0];
    model.reconstruct(&mut full);
    assert!((full[0] - 0.3).abs() < 1e-9, "{full:?}");
    for input in [0.3, f64::NAN] {
        assert!(model.settle(&[input].into()).is_err());
        assert_eq!(model.state(), before);
    }
}

#[test]
fn the_past_levels_are_the_earlier_states_and_inputs() {
    let mut model = tanks::Galerkin::new([0.0].into(), &[1.0].into());
    assert_eq!(model.past_states(), [model.state(); 2]);
    for level in 1..9 {
        let before = model.state();
        model.step(&[f64::from(level + 1)].into()).unwrap();
        assert_eq!(model.past_states(), [model.state(), before]);
        assert_eq!(
            model.past_inputs().map(|inputs| inputs.feed),
            [level + 1, level].map(f64::from)
        );
    }
}
