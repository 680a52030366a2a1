//! What the eigenvalues of a reduced model show: an instability that the full model does not have,
//! and resonances.

use faer::linalg::solvers::Solve;
use faer::{Mat, MatRef};

use super::outcome::Trial;
use super::truth::Snapshot;
use crate::assemble::Assembly;
use crate::basis::Located;
use crate::expr::rounded;
use crate::linalg::product;
use crate::problem::Problem;
use crate::projection::Projection;
use crate::reduce::{Generic, Operator, ReducedModel, ReducedResidual};
use crate::runtime::internal::Weights;

/// Beyond this order of the scheme's companion matrix, the test would take too long.
const MAX_ORDER: usize = 600;

/// Beyond this order of the companion matrix, finding its eigenvalues would take too long.
const MAX_ORDER_FOR_PERIODS: usize = 250;

/// Below this damping ratio, an eigenvalue makes a resonance.
const LIGHT_DAMPING: f64 = 0.2;

/// A model has settled if its late movement is below this share of its movement in the whole run.
const SETTLED: f64 = 1e-2;

/// Below this ratio of its late to its early movement, a model is decaying.
const DECAYING: f64 = 0.9;

/// Below this ratio of its late to its early movement, a model is not clearly growing.
const NOT_GROWING: f64 = 1.5;

/// The rate at which a disturbance of the reduced model grows, if the `quiet` trial, whose inputs
/// end at rest, shows that none grows in the full model.
pub fn instability(
    problem: &Problem,
    assembly: &Assembly,
    model: &ReducedModel,
    operator: &Operator,
    quiet: &Trial,
) -> Option<f64> {
    let least_rate = least_unstable_rate(quiet, assembly.polynomial.is_linear())?;
    let step = companion_at_end(problem, assembly, model, operator, quiet)?;
    let rate = log_spectral_radius(step) / quiet.planned.run.step;
    if rate > least_rate { Some(rate) } else { None }
}

/// The periods of a model's lightly damped eigenvalues, in steps, with the longest first. They are
/// those at the end of a trial.
pub fn resonant_periods(
    problem: &Problem,
    assembly: &Assembly,
    model: &ReducedModel,
    trial: &Trial,
) -> Vec<f64> {
    let step = companion_at_end(problem, assembly, model, &model.operators[0], trial);
    let step = step.filter(|step| step.nrows() <= MAX_ORDER_FOR_PERIODS);
    let eigenvalues = step.and_then(|step| step.eigenvalues().ok()).unwrap_or_default();
    let mut periods = Vec::new();
    for eigenvalue in eigenvalues.into_iter().filter(|eigenvalue| eigenvalue.im > 0.0) {
        let turn = eigenvalue.im.atan2(eigenvalue.re);
        let decay = -eigenvalue.re.hypot(eigenvalue.im).ln();
        if decay < LIGHT_DAMPING * turn {
            // Four digits are the same on every CPU.
            let period = std::f64::consts::TAU / turn;
            periods.push(rounded(period, 4));
        }
    }
    periods.sort_by(|a, b| b.total_cmp(a));
    periods
}

/// The [`companion`] matrix at the state in which the full model ends a trial.
fn companion_at_end(
    problem: &Problem,
    assembly: &Assembly,
    model: &ReducedModel,
    operator: &Operator,
    trial: &Trial,
) -> Option<Mat<f64>> {
    let run = &trial.planned.run;
    let last = trial.truth.snapshots.last()?;
    let state = model.space.basis.project(&assembly.polynomial, &run.parameters, &last.state);
    let mut residual =
        Generic::new(model, operator, model.space.basis.extended_parameters(&run.parameters));
    let Located { basis, coordinates } = model.space.locate(state);
    residual.select(basis);
    companion(problem, &mut residual, operator.projection, &coordinates, &run.inputs(last.level))
}

/// The rate of growth above which the reduced model is to blame. Returns `None` if the `quiet`
/// trial does not show the full model to be stable.
fn least_unstable_rate(quiet: &Trial, is_linear: bool) -> Option<f64> {
    let run = &quiet.planned.run;
    let usual_steps = quiet.planned.usual_steps();
    let snapshots = &quiet.truth.snapshots;
    let resting = &snapshots[snapshots.partition_point(|s| s.level <= usual_steps)..];
    let (early, late) = resting.split_at(resting.len() / 2);
    let scales = &quiet.yardstick.unknown_swings;
    let late_movement = movement(late, scales)?;
    let has_settled = late_movement <= SETTLED * movement(snapshots, scales)?;
    let trend = late_movement / movement(early, scales)?;
    let is_at_rest = has_settled && (trend.is_nan() || trend < NOT_GROWING);
    // A Jacobian along a moving solution says nothing of stability, unless the model is linear.
    if is_at_rest || (is_linear && trend < DECAYING) {
        // This rate doubles an error within 100 runs of the usual length.
        Some(2.0_f64.ln() / (100.0 * run.time(usual_steps)))
    } else if is_linear && trend < NOT_GROWING {
        // The full model may be growing slowly too, so the reduced one must grow faster than that.
        // This rate triples an error within half of the time at rest.
        Some(3.0_f64.ln() / run.time(quiet.planned.full_steps - usual_steps) * 2.0)
    } else {
        None
    }
}

/// How far the states get from the last of them, with each unknown divided by its scale. Returns
/// `None` if there are too few to tell.
fn movement(snapshots: &[Snapshot], scales: &[f64]) -> Option<f64> {
    let (last, others) = snapshots.split_last()?;
    let distances = others.iter().map(|snapshot| {
        let gaps = snapshot.state.iter().zip(&last.state).map(|(a, b)| a - b);
        let shares = gaps.zip(scales).filter(|(_, scale)| **scale > 0.0);
        shares.map(|(gap, scale)| (gap / scale).powi(2)).sum::<f64>().sqrt()
    });
    distances.reduce(f64::max)
}

/// The companion matrix, which advances a disturbance of all the scheme's past levels by one step.
/// Returns `None` if it is too large or not finite.
fn companion(
    problem: &Problem,
    residual: &mut Generic<f64>,
    projection: Projection,
    state: &[f64],
    inputs: &[f64],
) -> Option<Mat<f64>> {
    let stage = problem.time.stages().pop()?;
    let modes = state.len();
    let order = modes * (problem.time.scheme.levels() - 1);
    if order > MAX_ORDER {
        return None;
    }
    let mut jacobian = |weights: Weights<f64>| {
        let mut jacobian = Mat::zeros(residual.rows(), modes);
        let mut values = vec![0.0; jacobian.nrows()];
        residual.evaluate(state, state, weights, inputs, &mut values, Some(&mut jacobian));
        jacobian
    };
    let newest = jacobian(stage.weights());
    let projected = |a: MatRef<f64>| match projection {
        Projection::Galerkin => a.to_owned(),
        Projection::Lspg => product(newest.transpose(), a),
    };
    let factors = projected(newest.as_ref()).partial_piv_lu();
    // The rows below the first block move each level one step into the past.
    let mut companion = Mat::from_fn(order, order, |i, j| f64::from(i == j + modes));
    for level in 1..problem.time.scheme.levels() {
        let past = jacobian(Weights {
            alpha: -stage.alpha[level],
            ..Weights::explicit(-stage.beta[level])
        });
        let block = factors.solve(projected(past.as_ref()));
        companion.as_mut().submatrix_mut(0, (level - 1) * modes, modes, modes).copy_from(block);
    }
    companion.is_all_finite().then_some(companion)
}

/// The logarithm of a matrix's spectral radius, by Gelfand's formula ρ = lim ‖Aᵏ‖^(1/k), with k
/// doubled thirty times.
fn log_spectral_radius(mut power: Mat<f64>) -> f64 {
    let mut logarithm = 0.0;
    for doublings in 0..=30 {
        let norm = power.norm_max();
        if norm == 0.0 {
            return f64::NEG_INFINITY;
        }
        logarithm += norm.ln() / f64::from(1 << doublings);
        power /= norm;
        power = product(power.as_ref(), power.as_ref());
    }
    logarithm
}

#[test]
fn the_spectral_radius_of_a_matrix_far_from_normal() {
    // A rotation times 0.9, coupled to the eigenvalue 1.001.
    let rows = [[0.54, -0.72, 1e4], [0.72, 0.54, -1e5], [0.0, 0.0, 1.001]];
    let of = |size: usize| log_spectral_radius(Mat::from_fn(size, size, |i, j| rows[i][j])).exp();
    assert!((of(2) - 0.9).abs() < 1e-8 && (of(3) - 1.001).abs() < 1e-7, "{}, {}", of(2), of(3));
}
