//! The streaming POD against an SVD of all the snapshots.

use faer::Mat;

use super::{COUPLED, assembled, plan, problem, states};
use crate::basis::{Shard, Spectrum};
use crate::plan::{Landmarks, Plan};
use crate::{Problem, assemble, linalg};

#[test]
fn streaming_equals_the_exact_svd_for_both_shapes_and_each_offset() {
    for (points, offset) in
        [(10, "None"), (10, "Mean"), (400, "None"), (400, "Initial"), (400, "Mean")]
    {
        let text = COUPLED
            .replace("points: 24", &format!("points: {points}"))
            .replace("modes: 3", &format!("offset: {offset}"));
        let (mut problem, assembly) = assembled(&text, false);
        let plan = Plan { landmarks: Landmarks::Keep, ..plan(&problem) };
        let found = Spectrum::new(&plan, &assembly, Shard::WHOLE, &|_, _| {}).unwrap();

        let mut snapshots: Vec<Vec<f64>> = Vec::new();
        for run in problem.train.clone() {
            problem.test = vec![run];
            let states = states(&problem, &assembly.original);
            let origin = |i: usize| if offset == "Initial" { states[0][i] } else { 0.0 };
            snapshots.extend(
                states.iter().map(|state| (0..points).map(|i| state[i] - origin(i)).collect()),
            );
        }
        let mean = |i: usize| snapshots.iter().map(|s| s[i]).sum::<f64>() / snapshots.len() as f64;
        let centre: Vec<f64> =
            (0..points).map(|i| if offset == "Mean" { mean(i) } else { 0.0 }).collect();
        let x = Mat::from_fn(points, snapshots.len(), |i, j| snapshots[j][i] - centre[i]);
        let (mut modes, values) = linalg::left_singular(x.as_ref()).unwrap();
        linalg::fix_signs(modes.as_mut());

        let field = &found.fields[0];
        let n = field.modes_for(1e-8);
        let discarded =
            |n: usize| values[n..].iter().map(|s| s * s).sum::<f64>() / x.squared_norm_l2();
        assert!(discarded(n) < 1e-8 && discarded(n - 1) >= 1e-8, "{points}, {offset}");
        assert!(super::largest_gap(&field.singular_values[..n], &values) < 1e-8 * values[0]);
        assert!(
            (field.modes.subcols(0, n) - modes.subcols(0, n)).norm_max() < 1e-4,
            "{points}, {offset}"
        );
        // So few snapshots are all landmarks.
        let landmarks = &field.modes * &field.landmarks;
        assert!((landmarks - &x).norm_max() < 1e-6 * x.norm_max(), "{points}, {offset}");
        let rank = field.modes.ncols();
        assert!(
            (field.modes.transpose() * &field.modes - Mat::<f64>::identity(rank, rank)).norm_max()
                < 1e-13
        );
    }
}

/// The figures are those of a separate NumPy/SciPy solver with an exact SVD.
#[test]
fn burgers_has_the_reference_spectrum() {
    let problem = Problem::builtin("burgers").unwrap();
    let assembly = assemble::assemble(&plan(&problem)).unwrap();
    let field =
        &Spectrum::new(&plan(&problem), &assembly, Shard::WHOLE, &|_, _| {}).unwrap().fields[0];
    assert_eq!(
        [1, 2, 3, 4, 5, 6, 7, 8].map(|k| field.modes_for(10_f64.powi(-k))),
        [2, 5, 12, 23, 36, 50, 64, 78]
    );
    assert!(
        super::largest_gap(&field.singular_values, &[8331.741, 2726.247, 1483.575, 943.808]) < 1e-3
    );
}

#[test]
fn the_fingerprint_follows_what_decides_the_snapshots() {
    let fingerprint =
        |from: &str, to: &str| plan(&problem(&COUPLED.replace(from, to))).fingerprint().unwrap();
    let unchanged = fingerprint("", "");
    for (from, to) in [
        ("\"coupled\"", "\"other\""),
        ("modes: 3", "eps: 0.1"),
        ("[[0.2]]", "[[5]]"),
        ("k*dxx", "k * dxx"),
    ] {
        assert_eq!(fingerprint(from, to), unchanged, "{to}");
    }
    for (from, to) in [
        ("a^3", "a^2"),
        ("[0.3]", "[0.31]"),
        ("end: 0.4", "end: 0.5"),
        ("Neumann(0)", "Dirichlet(0)"),
        ("3*t", "4*t"),
    ] {
        assert_ne!(fingerprint(from, to), unchanged, "{to}");
    }
}
