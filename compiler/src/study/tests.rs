//! The study's methods against plain projection, which evaluates every row.

use std::sync::Arc;

use super::method::{Candidate, Engine, Family, Method, tight_settings};
use super::results::Row;
use super::{Scope, study};
use crate::plan::{Landmarks, Plan};
use crate::problem::Size;
use crate::projection::Projection;
use crate::reduce::RowSample;
use crate::tests::{COUPLED, assembled, problem};
use crate::{Options, Problem, compile};

fn rows(problem: &Problem, eps: &[f64]) -> Vec<Row> {
    let scope = Scope { eps: eps.to_vec(), ..Scope::default() };
    let plan = Plan { landmarks: Landmarks::Keep, ..crate::tests::plan(problem) };
    study(&plan, &scope, &|_, work| work(&|_, _| {})).unwrap().rows
}

#[test]
fn hrf_is_exact_and_ecsw_approaches_it() {
    let rows = rows(&problem(&COUPLED.replace("points: 24", "points: 150")), &[1e-4]);
    for projection in [Projection::Galerkin, Projection::Lspg] {
        let rows: Vec<&Row> =
            rows.iter().filter(|row| row.method.projection == projection).collect();
        let [_, hrf, _, loose, middle, tight] = rows[..] else { panic!("{rows:?}") };
        let error = |row: &Row| row.evaluation_error.unwrap();
        let hrf_error = error(hrf);
        let a = error(loose);
        let b = error(middle);
        let c = error(tight);
        assert!(hrf_error < 1e-20, "{projection}: {hrf_error:e}");
        assert!(a > b && b > c && c < 1e-10, "{projection}: {a:e}, {b:e}, {c:e}");
        assert!(loose.samples < tight.samples && tight.samples < Some(200));
    }
}

#[test]
fn ecsw_samples_functions_that_are_not_polynomial() {
    let text = COUPLED
        .replace("points: 24", "points: 100")
        .replace("a^3", "sin(a)")
        .replace("- a^2*b^2", "");
    let rows = rows(&problem(&text), &[1e-3]);
    for row in rows.iter().filter(|row| row.method.tolerance() == Some(1e-9)) {
        assert!(row.evaluation_error.unwrap() < 1e-9 && row.samples < Some(150), "{row:?}");
    }
}

#[test]
fn ecsw_with_all_weights_one_is_plain_projection() {
    let (problem, assembly) =
        assembled(&COUPLED.replace("modes: 3", "modes: 3, offset: Mean"), false);
    let basis = Arc::new(compile(&problem, &Options::default()).unwrap().model.space);
    let system = &assembly.original;
    for projection in [Projection::Galerkin, Projection::Lspg] {
        let run_on = |mesh: RowSample| {
            let method = Method { family: Family::Plain, projection };
            let engine = Engine::Rows(basis.clone(), Arc::new(mesh));
            let candidate = Candidate { method, size: Size::Modes(3), system, engine };
            candidate.run(&problem, &problem.test[0], tight_settings())
        };
        let plain = run_on(RowSample::whole(system));
        let sampled = run_on(RowSample::sample(system, &vec![1.0; system.size()]));
        assert!(plain.failure.is_none() && (plain.states() - sampled.states()).norm_max() < 1e-12);
    }
}

#[test]
fn a_sample_keeps_only_its_rows_and_their_neighbours() {
    let (_, assembly) = assembled(COUPLED, false);
    let weights: Vec<f64> = (0..48).map(|row| f64::from(row == 5)).collect();
    assert_eq!(RowSample::sample(&assembly.original, &weights).unknowns, [4, 5, 6, 29]);
}
