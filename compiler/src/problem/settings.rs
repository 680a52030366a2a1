//! Checks the keys `time`, `pod` and `accuracy`.

use super::file::{self, Leaf};
use super::reader::Reader;
use super::{MatrixName, Model, Scheme, Stage};
use crate::error::{Checked, Span};
use crate::expr::short;
use crate::limits;

/// The steps of a steady model with inputs. Each step only visits new values of those.
const STEADY_STEPS: usize = 200;

/// The key `time`.
#[derive(Clone, Debug)]
pub struct Time {
    pub scheme: Scheme,
    /// Whether a flag has replaced the file's scheme with another.
    pub overridden: bool,
    pub step: f64,
    pub steps: usize,
}

/// The key `pod`, as the file gives it. The plan fills in what it leaves out.
#[derive(Clone, Debug)]
pub struct Pod {
    /// The key `eps` or `modes`, and where its value stands.
    pub size: Option<(Size, Span)>,
    /// The number of local bases.
    pub bases: Option<usize>,
    /// The most bytes that the tables of a projection may take.
    pub max_bytes: Option<usize>,
    pub offset: Stated<Offset>,
    pub weight: Stated<Weight>,
    /// The user's own states, in place of training.
    pub snapshots: Vec<MatrixName>,
    /// The user's own basis, in place of training.
    pub basis: Option<MatrixName>,
    /// Whether the files of `snapshots` or `basis` hold a state in each column or in each row.
    pub states_in: Option<Direction>,
    /// How many columns of labels come first in the files of `snapshots` or `basis`.
    pub labels: Option<usize>,
    /// Whether to use balanced truncation in place of POD.
    pub balanced: Option<bool>,
}

/// A key for which leaving it out is not the same as giving it as `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(from = "Option<T>")]
pub enum Stated<T> {
    #[default]
    Omitted,
    As(Option<T>),
}

impl<T> From<Option<T>> for Stated<T> {
    fn from(value: Option<T>) -> Self {
        Self::As(value)
    }
}

/// The matrix of the inner product in which the modes are orthonormal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
pub enum Weight {
    Mass,
}

/// How states lie in a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
pub enum Direction {
    Columns,
    Rows,
}

/// Refuses an accuracy that is not strictly between 0 and 1.
pub fn checked_accuracy(accuracy: f64, span: Span) -> Checked<f64> {
    if accuracy > 0.0 && accuracy < 1.0 {
        return Ok(accuracy);
    }
    let error =
        span.error(format!("the accuracy is {accuracy}, but must lie strictly between 0 and 1"));
    Err(error.help("it is a share of each output's swing: 0.01 is 1 %"))
}

/// How many modes each field gets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Size {
    /// The least n for which the discarded energy, 1 − Σᵢ≤ₙ σᵢ² / Σ σᵢ², is below this share.
    Eps(f64),
    Modes(usize),
}

/// The fixed state that the modes are added to: the initial state, or the snapshots' mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
pub enum Offset {
    Initial,
    Mean,
}

impl Time {
    /// The stages of the scheme's start-up, and then the scheme itself.
    pub fn stages(&self) -> Vec<Stage<f64>> {
        self.scheme.stages(self.step, |value| value)
    }
}

impl Size {
    pub const DEFAULT: Self = Self::Eps(1e-4);

    /// Refuses a size that is out of range.
    pub fn checked(self, span: Span) -> Checked<Self> {
        match self {
            Self::Eps(eps) if !(eps > 0.0 && eps < 1.0) => Err(span
                .error(format!("eps is {eps}, but must lie strictly between 0 and 1"))
                .help("it is the share of the snapshots' energy to discard, such as 1e-4")),
            Self::Modes(modes) if !(1..=limits::MODES).contains(&modes) => Err(span
                .error(format!("{modes} modes: the number must be from 1 to {}", limits::MODES))),
            _ => Ok(self),
        }
    }
}

impl<'a> Reader<'a> {
    pub(super) fn time(&self, file: &file::Problem<'a>, model: &Model) -> Checked<Time> {
        let Some(time) = &file.time else {
            if !model.is_steady() {
                let error = self.key("model").error("the key `time` is missing");
                return Err(error.help("add `time: (step: …, end: …)`"));
            }
            let steps = if file.inputs.0.is_empty() { 1 } else { STEADY_STEPS };
            return Ok(Time {
                scheme: Scheme::backward_euler(),
                overridden: false,
                step: 1.0,
                steps,
            });
        };
        let step = self.number(time.step, "the time step")?;
        if step <= 0.0 {
            let message = format!("the time step is {}, but must be positive", short(step));
            return Err(self.span(time.step).error(message));
        }
        let scheme = match time.scheme {
            Some(leaf) => self.scheme(leaf)?,
            None => Scheme::backward_euler(),
        };
        Ok(Time { scheme, overridden: false, step, steps: self.steps(time.end, step)? })
    }

    /// The number of steps up to `end`.
    pub(super) fn steps(&self, end: Leaf, step: f64) -> Checked<usize> {
        let span = self.span(end);
        let end = self.number(end, "the end time")?;
        let exact = end / step;
        let steps = exact.round();
        if end <= 0.0 {
            Err(span.error(format!("the end time is {}, but must be positive", short(end))))
        } else if steps > limits::STEPS as f64 {
            let message = format!("this takes {steps:e} steps; the limit is {}", limits::STEPS);
            Err(span.error(message).help("use a larger step or an earlier end"))
        } else if steps < 1.0 || (exact - steps).abs() > 1e-9 * steps {
            let near = steps.max(1.0);
            let end_text = short(end);
            let message =
                format!("the step {} does not divide the end time {end_text}", short(step));
            let help =
                format!("use `end: {}` or `step: \"{end_text}/{near}\"`", short(near * step));
            Err(span.error(message).help(help))
        } else {
            Ok(steps as usize)
        }
    }

    pub(super) fn scheme(&self, leaf: Leaf<'a>) -> Checked<Scheme> {
        let numbers = |leaves: Vec<Leaf>| -> Checked<Vec<f64>> {
            leaves.into_iter().map(|leaf| self.number(leaf, "a scheme's coefficient")).collect()
        };
        Ok(match self.nested(leaf)? {
            file::Scheme::BackwardEuler => Scheme::backward_euler(),
            file::Scheme::CrankNicolson => Scheme::crank_nicolson(),
            file::Scheme::Bdf2 => Scheme::bdf2(),
            file::Scheme::Bdf3 => Scheme::bdf3(),
            file::Scheme::ForwardEuler => Scheme::forward_euler(),
            file::Scheme::Multistep { alpha, beta } => {
                Scheme::multistep(numbers(alpha)?, numbers(beta)?, self.span(leaf))?
            }
        })
    }

    pub(super) fn accuracy(&self, leaf: Leaf) -> Checked<f64> {
        checked_accuracy(self.number(leaf, "the accuracy")?, self.span(leaf))
    }

    /// Checks the key `eps` or `modes`.
    fn size(&self, pod: &file::Pod<'a>) -> Checked<Option<(Size, Span)>> {
        let size = match (pod.eps, pod.modes) {
            (Some(_), Some(modes)) => {
                return Err(self.span(modes).error("give either `eps` or `modes`, not both"));
            }
            (Some(eps), None) => Some((Size::Eps(self.number(eps, "eps")?), self.span(eps))),
            (None, Some(modes)) => {
                let count = self.count(modes, "the number of modes", 1, limits::MODES)?;
                Some((Size::Modes(count), self.span(modes)))
            }
            (None, None) => None,
        };
        if let Some((size, span)) = size {
            size.checked(span)?;
        }
        Ok(size)
    }

    pub(super) fn pod(&self, pod: &file::Pod<'a>, model: &Model) -> Checked<Pod> {
        let size = self.size(pod)?;
        if let (Some(_), Some(basis)) = (pod.snapshots, pod.basis) {
            return Err(self.span(basis).error("give either `snapshots` or `basis`, not both"));
        }

        let constrained = matches!(model, Model::Operators(o) if o.constraint.is_some());
        if pod.offset == Stated::As(Some(Offset::Mean)) && (constrained || pod.basis.is_some()) {
            let reason = if constrained {
                "with a constraint, the offset is the initial state"
            } else {
                "a given basis has no snapshots to take the mean of"
            };
            return Err(self.key("offset").error(reason).help("use `offset: Initial`"));
        }
        let snapshots = pod.snapshots.map_or(Ok(Vec::new()), |leaf| self.one_or_more(leaf))?;
        let bases = pod.bases.map(|leaf| self.count(leaf, "the number of bases", 1, limits::BASES));
        let max_bytes =
            pod.max_bytes.map(|leaf| self.count(leaf, "max_bytes", 1, u32::MAX as usize));
        let labels = pod.labels.map(|leaf| self.count(leaf, "the number of labels", 0, 100));
        Ok(Pod {
            size,
            bases: bases.transpose()?,
            max_bytes: max_bytes.transpose()?,
            offset: pod.offset,
            weight: pod.weight,
            balanced: pod.balanced,
            states_in: pod.states_in,
            labels: labels.transpose()?,
            snapshots: snapshots
                .into_iter()
                .map(|leaf| self.matrix(leaf))
                .collect::<Checked<_>>()?,
            basis: pod.basis.map(|leaf| self.matrix(leaf)).transpose()?,
        })
    }
}
