//! How one reduced model did in one run.

use super::allowance::{Allowance, Quantity};
use super::checks::Planned;
use super::truth::{Truth, root_mean_square};
use super::yardstick::Yardstick;
use crate::linalg::{bounds, distance};
use crate::reduce::{Failure, Operator, ReducedModel, Reference, Trajectory};

/// The fewest points that a stretch of a long run needs to show a range. Fields have few.
const POINTS_PER_STRETCH: usize = 32;

/// A run, with the full model's answer.
pub struct Trial {
    pub planned: Planned,
    pub truth: Truth,
    pub yardstick: Yardstick,
    /// Whether training holds the same run.
    pub also_trained: bool,
    /// The full run in the basis, for the paper's state and projection errors. Only a test has it,
    /// once the basis is known.
    pub reference: Option<Reference>,
    /// The mean cost of the full model's steps, if it was counted.
    pub step_cost: Option<f64>,
}

/// An error, in a quantity's own units and as a share of its yardstick.
#[derive(Clone, Copy, Debug)]
pub struct Miss {
    pub quantity: Quantity,
    pub error: f64,
    pub share: f64,
    /// The error divided by what is allowed, so 1 or less passes.
    pub excess: f64,
}

/// The errors of a reduced model in one trial.
pub struct Outcome {
    pub failure: Option<Failure>,
    /// The greatest error of each output.
    pub outputs: Vec<Miss>,
    /// The root mean square error of each field.
    pub fields: Vec<Miss>,
    /// The worst miss, which the run is judged by. In a long run, it is the error in range and
    /// mean.
    pub judged: Miss,
    /// The last level before the error went over the limit.
    pub holds_until: usize,
    /// The least and the greatest value of each mode of each basis.
    pub extent: Vec<[f64; 2]>,
    /// The multiply-adds that the run took.
    pub work: f64,
}

/// One quantity in the full and the reduced model, at the same levels.
pub struct Curves {
    pub quantity: Quantity,
    pub levels: Vec<usize>,
    pub full: Vec<f64>,
    pub reduced: Vec<f64>,
    /// The error at each of the levels.
    pub errors: Vec<f64>,
    /// The swing or the variation that an error is a share of.
    pub yardstick: f64,
}

/// The miss with the larger excess. An excess that is not a number is the largest of all.
fn worse(a: Miss, b: Miss) -> Miss {
    if b.excess > a.excess || b.excess.is_nan() { b } else { a }
}

impl Outcome {
    pub fn passes(&self) -> bool {
        self.judged.excess <= 1.0
    }

    /// The miss of the field that is furthest off.
    pub fn worst_field(&self) -> Option<Miss> {
        self.fields.iter().copied().reduce(worse)
    }
}

impl Curves {
    fn miss(&self, error: f64, allowance: &Allowance) -> Miss {
        let Self { quantity, yardstick, .. } = *self;
        let error = if error.is_nan() { f64::INFINITY } else { error };
        let excess = error / allowance.error(quantity, yardstick);
        Miss { quantity, error, share: error / yardstick, excess }
    }

    fn greatest_error(&self) -> f64 {
        self.errors.iter().copied().fold(0.0, f64::max)
    }

    fn root_mean_square_error(&self) -> f64 {
        root_mean_square(self.errors.iter().copied())
    }

    /// The last level before the error is more than is allowed, or `None` if it never is.
    fn holds_until(&self, allowance: &Allowance) -> Option<usize> {
        let allowed = allowance.error(self.quantity, self.yardstick);
        let first_beyond = self.errors.iter().position(|error| *error > allowed)?;
        Some(self.levels[first_beyond.saturating_sub(1)])
    }

    /// The greatest gap in the least, the greatest or the mean value over each of some stretches.
    /// A cycle that slowly slips in phase has none, though its error at each moment is large.
    fn range_error(&self, stretches: usize) -> f64 {
        let length = self.full.len().div_ceil(stretches.max(1)).max(1);
        let range_and_mean = |values: &[f64]| {
            let [low, high] = bounds(values.iter().copied());
            [low, high, values.iter().sum::<f64>() / values.len() as f64]
        };
        let pairs = self.full.chunks(length).zip(self.reduced.chunks(length));
        let gaps = pairs.flat_map(|(full, reduced)| {
            range_and_mean(full).into_iter().zip(range_and_mean(reduced))
        });
        gaps.map(|(full, reduced)| (full - reduced).abs()).fold(0.0, f64::max)
    }
}

impl Trial {
    /// The curves of each output row, as far as both models got.
    pub fn output_curves(&self, model: &ReducedModel, trajectory: &Trajectory) -> Vec<Curves> {
        let rows = self.yardstick.swings.len();
        if rows == 0 {
            return Vec::new();
        }
        let run = &self.planned.run;
        let extended = model.space.basis.extended_parameters(&run.parameters);
        let levels =
            (0..trajectory.levels()).step_by(self.truth.stride).take(self.truth.outputs.len());
        let levels: Vec<usize> = levels.collect();
        let reduced = levels.iter().map(|level| {
            model.evaluate_outputs(rows, trajectory.state(*level), &extended, &run.inputs(*level))
        });
        let reduced: Vec<Vec<f64>> = reduced.collect();
        let curves = self.yardstick.swings.iter().enumerate().map(|(row, swing)| {
            let full: Vec<f64> = self.truth.output(row).take(levels.len()).collect();
            // A formula that has left its domain is as wrong as can be.
            let reduced = reduced.iter().map(|values| values[row]);
            let reduced: Vec<f64> =
                reduced.map(|value| if value.is_nan() { f64::INFINITY } else { value }).collect();
            let errors = full.iter().zip(&reduced).map(|(a, b)| (a - b).abs()).collect();
            let quantity = Quantity::Output(row);
            Curves { quantity, levels: levels.clone(), full, reduced, errors, yardstick: *swing }
        });
        curves.collect()
    }

    /// The curves of each field's distance from where it started.
    fn field_curves(&self, model: &ReducedModel, trajectory: &Trajectory) -> Vec<Curves> {
        let curves =
            self.yardstick.variations.iter().enumerate().map(|(field, variation)| Curves {
                quantity: Quantity::Field(field),
                levels: Vec::new(),
                full: Vec::new(),
                reduced: Vec::new(),
                errors: Vec::new(),
                yardstick: *variation,
            });
        let mut curves: Vec<Curves> = curves.collect();
        let start = &self.truth.snapshots[0].state;
        let basis = &model.space.basis;
        let parameters = &self.planned.run.parameters;
        for snapshot in self.truth.snapshots.iter().filter(|s| s.level < trajectory.levels()) {
            let state = basis.reconstruct(parameters, trajectory.state(snapshot.level));
            for (curve, field) in curves.iter_mut().zip(&basis.fields) {
                let start = &start[field.rows.clone()];
                let full = &snapshot.state[field.rows.clone()];
                let reduced = &state[field.rows.clone()];
                curve.levels.push(snapshot.level);
                curve.full.push(distance(full, start));
                curve.reduced.push(distance(reduced, start));
                curve.errors.push(distance(full, reduced));
            }
        }
        curves
    }

    /// The error that one quantity is judged by. A long run is forgiven one that is only in phase.
    fn judged_error(&self, curves: &Curves, miss: &Miss) -> f64 {
        if !self.planned.purpose.is_long() {
            return miss.error;
        }
        let usual_lengths = self.planned.full_steps / self.planned.usual_steps();
        let stretches = usual_lengths.min(curves.full.len() / POINTS_PER_STRETCH);
        curves.range_error(stretches).min(miss.error)
    }

    /// Compares a trajectory of one of a model's operators with the full model's.
    pub fn outcome(
        &self,
        model: &ReducedModel,
        operator: &Operator,
        trajectory: &Trajectory,
        allowance: &Allowance,
    ) -> Outcome {
        let output_curves = self.output_curves(model, trajectory);
        let field_curves = self.field_curves(model, trajectory);
        let greatest = |curves: &Curves| curves.miss(curves.greatest_error(), allowance);
        let typical = |curves: &Curves| curves.miss(curves.root_mean_square_error(), allowance);
        let outputs: Vec<Miss> = output_curves.iter().map(greatest).collect();
        let fields: Vec<Miss> = field_curves.iter().map(typical).collect();
        let (curves, misses) =
            if outputs.is_empty() { (&field_curves, &fields) } else { (&output_curves, &outputs) };

        let pairs = curves.iter().zip(misses);
        let judged =
            pairs.map(|(curves, miss)| curves.miss(self.judged_error(curves, miss), allowance));
        let mut judged = judged.reduce(worse).expect("a model has a field");
        if trajectory.failure.is_some() {
            judged.share = f64::INFINITY;
            judged.excess = f64::INFINITY;
        }
        let last_level = self.planned.full_steps.min(trajectory.levels() - 1);
        let holds_until = curves.iter().filter_map(|curves| curves.holds_until(allowance));
        Outcome {
            failure: trajectory.failure,
            holds_until: holds_until.fold(last_level, usize::min),
            outputs,
            fields,
            judged,
            extent: trajectory.extent(&model.space, trajectory.levels()),
            work: model.work(operator, trajectory),
        }
    }
}
