//! The reduced operators against the full-space products that they stand for.

use faer::Mat;

use super::{COUPLED, assembled, largest_gap, problem};
use crate::formats::read_matrix;
use crate::projection::Projection;
use crate::reduce::{Generic, ReducedResidual, export};
use crate::runtime::internal::Weights;
use crate::study::contest::{Contest, Solver, distance};
use crate::{Options, compile, fom, linalg};

#[test]
fn the_generic_jacobian_matches_finite_differences() {
    let text = COUPLED.replace("modes: 3", "modes: 3, offset: Initial");
    let model = compile(&problem(&text), &Options::default()).unwrap().model;
    for operator in &model.operators {
        let mut equation =
            Generic::<f64>::new(&model, operator, model.space.basis.extended_parameters(&[0.2]));
        let x = [0.3, -0.8, 0.5, 1.1, 0.2, -0.4];
        let rows = equation.rows();
        let mut residual = |x: [f64; 6], jacobian: Option<&mut Mat<f64>>| {
            let mut residual = vec![0.0; rows];
            equation.evaluate(
                &x,
                &x.map(|x| 1.5 * x),
                Weights { alpha: 1.5, beta: 0.01, gamma: 0.01 },
                &[0.7],
                &mut residual,
                jacobian,
            );
            residual
        };
        let mut jacobian = Mat::zeros(rows, 6);
        assert!(largest_gap(&residual(x, Some(&mut jacobian)), &residual(x, None)) < 1e-13);
        for k in 0..6 {
            let moved = |step: f64| {
                let mut moved = x;
                moved[k] += step;
                moved
            };
            let ahead = residual(moved(1e-6), None);
            let behind = residual(moved(-1e-6), None);
            let quotients: Vec<f64> =
                ahead.iter().zip(behind).map(|(a, b)| (a - b) / 2e-6).collect();
            assert!(largest_gap(jacobian.col_as_slice(k), &quotients) < 1e-8);
        }
    }
}

#[test]
fn offsets_fold_into_the_operators_exactly() {
    for offset in ["Initial", "Mean"] {
        let problem = problem(&COUPLED.replace("modes: 3", &format!("modes: 3, offset: {offset}")));
        let contest = Contest::new(&problem, &Options::default()).unwrap();
        for projection in [Projection::Galerkin, Projection::Lspg] {
            let solver = Solver::Fast(1e-14);
            let generic = contest.generic(projection, solver).record().unwrap();
            let plain = contest.plain(projection, solver).record().unwrap();
            assert!(distance(&generic, &plain) < 1e-11, "{offset}, {projection}");
        }
    }
}

#[test]
fn exported_operators_give_the_projected_rate_and_its_square() {
    let text = COUPLED
        .replace("u*x*b", "x*b")
        .replace("u/2", "1")
        .replace("(\"u\")", "(1)")
        .replace("u^2", "u");
    let (problem, assembly) = assembled(&text, false);
    let model = compile(&problem, &Options::default()).unwrap().model;
    let file = tempfile::NamedTempFile::new().unwrap();
    export(file.as_file(), &model, &problem.names).unwrap();
    let read = |name: &str| {
        let matrix = read_matrix(file.path(), Some(name)).unwrap();
        let mut dense = Mat::zeros(matrix.rows, matrix.cols);
        for (i, j, value) in matrix.entries() {
            dense[(i, j)] = value;
        }
        dense
    };
    let header = crate::formats::read_npz_text(file.path(), "romc_operators").unwrap().unwrap();
    let header: serde_json::Value = serde_json::from_str(&header).unwrap();

    let x = linalg::column(&[0.3, -0.8, 0.5, 1.1, 0.2, -0.4]);
    let phi = read("basis");
    let sparsity = fom::Sparsity::new(&assembly.original);
    let mut rate = vec![0.0; phi.nrows()];
    fom::FullResidual::new(&sparsity, &[0.2]).add_rate(
        &mut rate,
        Weights::explicit(-1.0),
        (&phi * x).col_as_slice(0),
        &[0.7],
    );
    let terms = header["terms"].as_array().unwrap().iter().skip(1).map(|term| {
        let weight = match term["coefficient"].as_str().unwrap() {
            "k" => 0.2,
            "u" => 0.7,
            one => one.parse().unwrap(),
        };
        let z = (0..term["degree"].as_u64().unwrap())
            .fold(Mat::from_fn(1, 1, |_, _| weight), |z: Mat<f64>, _| z.kron(x));
        (term["name"].as_str().unwrap(), z)
    });
    let terms: Vec<_> = terms.collect();
    let galerkin = terms
        .iter()
        .fold(Mat::zeros(6, 1), |sum, (name, z)| sum + read(&format!("galerkin_{name}")) * z);
    assert!((galerkin - phi.transpose() * linalg::column(&rate)).norm_max() < 1e-10);
    let pairs = terms.iter().flat_map(|a| terms.iter().map(move |b| (a, b)));
    let square: f64 = pairs
        .map(|((a, y), (b, z))| (y.transpose() * read(&format!("lspg_{a}_{b}")) * z)[(0, 0)])
        .sum();
    assert!((square / linalg::column(&rate).squared_norm_l2() - 1.0).abs() < 1e-10);
}
