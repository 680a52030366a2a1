//! Under faults, a step converges or gives a typed error, and the model carries on.

use crate::for_both;
use crate::shock::{Error, Settings};

#[test]
fn values_that_are_not_finite_change_nothing() {
    for_both!(shock, Model, {
        assert_eq!(Model::empty().step(&[1.0].into()), Err(Error::NotStarted));
        let mut model = Model::new([0.05].into(), &[3.0].into());
        let mut undisturbed = model.clone();
        for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MAX] {
            let before = (model.state(), model.time());
            assert_eq!(model.step(&[bad].into()), Err(Error::NotFinite));
            model.set_parameters([bad].into());
            assert_eq!(model.step(&[3.0].into()), Err(Error::NotFinite));
            assert_eq!((model.state(), model.time()), before);
            model.set_parameters([0.05].into());
            model.step(&[3.0].into()).unwrap();
            undisturbed.step(&[3.0].into()).unwrap();
        }
        assert!(romc::contest::distance(&model.state(), &undisturbed.state()) < 1e-8);

        model.set_state(&[f64::NAN; 10]);
        assert_eq!(model.step(&[3.0].into()), Err(Error::NotFinite));
        model.set_state(&undisturbed.state());
        (0..20).for_each(|_| assert!(model.step(&[3.0].into()).unwrap().converged));
    });
}

#[test]
fn a_singular_or_unsolvable_step_is_reported() {
    let mut model = crate::growth::Galerkin::new([8.0].into(), &[0.1].into());
    assert_eq!(model.step(&[0.1].into()), Err(Error::Singular));
    model.set_parameters([-1.0].into());
    assert_eq!(model.step(&[1000.0].into()), Err(Error::NoConvergence));
    model.step(&[0.1].into()).unwrap();
    let y = model.state()[0];
    assert!((y - 0.125 * (y * y - y + 0.1)).abs() < 1e-12);
}

#[test]
fn a_million_random_jumps() {
    for_both!(shock, Model, {
        let (mut rng, mut failures) = (fastrand::Rng::with_seed(5), 0);
        let mut model = Model::new([0.05].into(), &[3.0].into());
        for step in 0..500_000 {
            let wild = if rng.u32(..2000) == 0 {
                10_f64.powi(rng.i32(..).rem_euclid(9)) * (rng.f64() - 0.3)
            } else {
                1.0
            };
            let inputs = [3.0 * rng.f64() * if rng.bool() { wild } else { 1.0 }].into();
            model.set_parameters([(0.03 + 0.1 * rng.f64()) * wild].into());
            let mut paper = model.clone();
            match model.step(&inputs) {
                Ok(info) => assert!(info.converged && model.state().iter().all(|x| x.is_finite())),
                Err(_) => {
                    assert_eq!(model.state(), paper.state());
                    paper.set_settings(Settings::paper());
                    assert!(
                        paper.step(&inputs).is_err(),
                        "{PROJECTION}: only the paper's Newton solves step {step}"
                    );
                    failures += 1;
                }
            }
            if model.state().iter().any(|x| x.abs() > 100.0) {
                model.reset([0.05].into(), &inputs);
            }
        }
        assert!(failures < 500, "{PROJECTION}: {failures}");
    });
}
