//! The paper's formulas as they are printed: Kronecker products, the matrices Gℓ and Hℓ, and one
//! stored operator for each underbrace. It shares no algebra and no solver with romc's own route,
//! so it serves as a check on that, and as a baseline.

use faer::linalg::solvers::Solve;
use faer::{Mat, MatRef};

use crate::assemble::{System, Tensor};
use crate::basis::Basis;
use crate::linalg;
use crate::problem::{Problem, Stage};
use crate::projection::Projection;
use crate::reduce::{Trajectory, add_product, tuples};

/// The most Newton corrections that a stage may take.
const MAX_CORRECTIONS: usize = 50;

/// The stored operators of one projection. Φ is the basis, and Ψ the test basis.
pub struct Literal<'a> {
    system: &'a System,
    stages: Vec<Stage<f64>>,
    /// Whether the projection is LSPG, whose Ψ is the Jacobian. Galerkin's is Φ.
    least_squares: bool,
    /// The parts of the Jacobian after MΦ: a term, and the indices ℓ of x̂ that multiply the part.
    parts: Vec<(usize, Vec<usize>)>,
    /// Ψᵀ times each part of the Jacobian, as columns. For LSPG, Ψ runs over the parts too.
    left: Mat<f64>,
    /// Ψᵀ times [MΦ, C, AΦ, F(Φ⊗Φ), …]. For LSPG, Ψ runs over the parts of the Jacobian.
    right: Mat<f64>,
}

/// A tensor applied to the basis in each of its factors, T(Φ ⊗ … ⊗ Φ).
fn applied(tensor: &Tensor, phi: MatRef<f64>) -> Mat<f64> {
    let sizes = vec![phi.ncols(); tensor.degree];
    let mut out = Mat::zeros(phi.nrows(), sizes.iter().product());
    for (column, modes) in tuples(&sizes).enumerate() {
        for entry in &tensor.entries {
            let factors = modes.iter().zip(entry.at).map(|(k, at)| phi[(at as usize, *k)]);
            out[(entry.row as usize, column)] += entry.value * factors.product::<f64>();
        }
    }
    out
}

/// The product e ⊗ … ⊗ I ⊗ … ⊗ e, with the identity at `place` among the unit vectors of the
/// indices `others`. For two factors that is Hℓ or Gℓ.
fn selector(n: usize, others: &[usize], place: usize) -> Mat<f64> {
    let unit = |index: &usize| Mat::from_fn(n, 1, |i, _| f64::from(i == *index));
    let mut factors: Vec<Mat<f64>> = others.iter().map(unit).collect();
    factors.insert(place, Mat::identity(n, n));
    factors.iter().fold(Mat::identity(1, 1), |product: Mat<f64>, factor| product.kron(factor))
}

fn kronecker(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().flat_map(|a| b.iter().map(move |b| a * b)).collect()
}

impl<'a> Literal<'a> {
    /// Forms the operators. As in the paper, the system must be polynomial, each row must have
    /// mass, and there must be no offset.
    pub fn new(
        problem: &Problem,
        system: &'a System,
        basis: &Basis,
        projection: Projection,
    ) -> Self {
        let n = basis.len();
        let phi = Mat::from_fn(system.size(), n, |i, k| basis.entry(i, k));
        let mut columns = applied(&system.mass_or_identity(), phi.as_ref());
        let mut slopes = columns.clone();
        let mut parts = Vec::new();
        for (number, term) in system.terms.iter().enumerate() {
            let operator = applied(&term.tensor, phi.as_ref());
            let degree = term.tensor.degree;
            for place in 0..degree {
                for others in tuples(&vec![n; degree - 1]) {
                    linalg::append(&mut slopes, (&operator * selector(n, &others, place)).as_ref());
                    parts.push((number, others));
                }
            }
            linalg::append(&mut columns, operator.as_ref());
        }

        let least_squares = projection == Projection::Lspg;
        let tests = if least_squares { &slopes } else { &phi };
        let left = tests.transpose() * &slopes;
        let right = tests.transpose() * &columns;
        let test_parts = tests.ncols() / n;
        let slope_parts = slopes.ncols() / n;
        let width = columns.ncols();
        // The blocks are rearranged, so that one product with their weights adds them up.
        let left = Mat::from_fn(n * n, test_parts * slope_parts, |i, j| {
            left[(j / slope_parts * n + i % n, j % slope_parts * n + i / n)]
        });
        let right =
            Mat::from_fn(n, test_parts * width, |i, j| right[(j / width * n + i, j % width)]);
        Self { system, stages: problem.time.stages(), least_squares, parts, left, right }
    }

    /// Runs the paper's Newton method from `initial`, given the inputs at each level. Returns
    /// `None` if it fails.
    pub fn run(
        &self,
        parameters: &[f64],
        initial: &[f64],
        inputs: &[Vec<f64>],
        tolerance: f64,
    ) -> Option<Trajectory> {
        let mut states = vec![initial.to_vec()];
        let mut trajectory = Trajectory::new(initial.len());
        trajectory.push(initial);
        for level in 1..inputs.len() {
            states.push(states[level - 1].clone());
            let step = (level - 1).min(self.stages.last()?.step);
            for stage in self.stages.iter().filter(|stage| stage.step == step) {
                let mut corrections = 0;
                while !self.iterate(stage, &mut states, parameters, inputs, tolerance) {
                    corrections += 1;
                    if corrections > MAX_CORRECTIONS {
                        return None;
                    }
                }
            }
            trajectory.push(&states[level]);
        }
        Some(trajectory)
    }

    /// The vector z that makes the full residual of a stage [MΦ, C, AΦ, F(Φ⊗Φ), …] z.
    fn residual_weights(
        &self,
        stage: &Stage<f64>,
        states: &[Vec<f64>],
        parameters: &[f64],
        inputs: &[Vec<f64>],
    ) -> Vec<f64> {
        let level = states.len() - 1;
        let n = states[0].len();
        let terms = &self.system.terms;
        let width: usize = terms.iter().map(|term| n.pow(term.tensor.degree as u32)).sum();
        let mut z = vec![0.0; n + width];
        let coefficients = stage.alpha.iter().zip(stage.beta).take(level + 1);
        for (back, (alpha, beta)) in coefficients.enumerate() {
            let x = &states[level - back];
            for (z, x) in z.iter_mut().zip(x) {
                *z += alpha * x;
            }
            if beta == 0.0 {
                continue;
            }
            let rates = terms.iter().flat_map(|term| {
                let weight = -beta * term.coefficient.value(parameters, &inputs[level - back]);
                (0..term.tensor.degree).fold(vec![weight], |power, _| kronecker(&power, x))
            });
            for (z, rate) in z[n..].iter_mut().zip(rates) {
                *z += rate;
            }
        }
        z
    }

    /// Applies one Newton correction, or returns true if none is needed.
    fn iterate(
        &self,
        stage: &Stage<f64>,
        states: &mut [Vec<f64>],
        parameters: &[f64],
        inputs: &[Vec<f64>],
        tolerance: f64,
    ) -> bool {
        let level = states.len() - 1;
        let n = states[0].len();
        let terms = &self.system.terms;
        let z = self.residual_weights(stage, states, parameters, inputs);

        let x = &mut states[level - stage.unknown];
        let inputs = &inputs[level - stage.unknown];
        let mut slopes = vec![stage.alpha[stage.unknown]];
        slopes.extend(self.parts.iter().map(|(term, others)| {
            let weight =
                -stage.beta[stage.unknown] * terms[*term].coefficient.value(parameters, inputs);
            others.iter().fold(weight, |product, index| product * x[*index])
        }));
        let tests: &[f64] = if self.least_squares { &slopes } else { &[1.0] };
        let mut left = vec![0.0; n * n];
        let mut right = vec![0.0; n];
        add_product(&mut right, 1.0, self.right.as_ref(), &kronecker(tests, &z));
        if linalg::column(&right).norm_l2() < tolerance {
            return true;
        }
        add_product(&mut left, 1.0, self.left.as_ref(), &kronecker(tests, &slopes));
        let delta = MatRef::from_column_major_slice(&left, n, n)
            .partial_piv_lu()
            .solve(linalg::column(&right));
        for (x, delta) in x.iter_mut().zip(delta.col_as_slice(0)) {
            *x -= delta;
        }
        false
    }
}
