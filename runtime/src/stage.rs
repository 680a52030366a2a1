//! The implicit equations that make up a time scheme, and a hook for watching them being solved.

use super::kernel::{Kernel, Weights};
use super::sizes::{Blank, Count, List};
use super::{Error, Real};

/// One equation Σⱼ αⱼ M xⱼ = Σⱼ βⱼ f(xⱼ, uⱼ), where j counts back from the new time level.
///
/// A scheme is a list of stages, sorted by `step`. The last is the scheme proper, and those before
/// it are its start-up.
#[derive(Clone, Debug)]
pub struct Stage<T: Real, Levels: Count> {
    /// The step that the stage belongs to, from 0. The last stage also takes every later step.
    pub step: usize,
    /// The level that the stage solves for. Only a high-order start-up revises a past one.
    pub unknown: usize,
    /// The weights of the states.
    pub alpha: List<Levels, T>,
    /// The weights of the rates, times the time step.
    pub beta: List<Levels, T>,
}

impl<T: Real, Levels: Count> Stage<T, Levels> {
    #[inline(always)]
    pub(super) fn backward_euler(step: T) -> Self {
        let mut stage = Self { step: 0, unknown: 0, alpha: Blank::BLANK, beta: Blank::BLANK };
        stage.alpha[0] = T::ONE;
        stage.alpha[1] = -T::ONE;
        stage.beta[0] = step;
        stage
    }

    /// A step of backward Euler in which no time passes. It keeps M x, and solves the rows without
    /// mass, which weigh `gamma`.
    #[inline(always)]
    pub(super) fn instant(gamma: T) -> (Self, Weights<T>) {
        let stage = Self::backward_euler(T::ZERO);
        let weights = Weights { gamma, ..stage.weights() };
        (stage, weights)
    }

    /// The weights at the level that the stage solves for. γ is the sum of the βs, so that the rows
    /// without mass weigh as much as the others.
    #[inline(always)]
    pub fn weights(&self) -> Weights<T> {
        let unknown = self.unknown.min(Levels::VALUE - 1);
        let gamma = self.beta.as_ref().iter().fold(T::ZERO, |sum, beta| sum + *beta);
        Weights { alpha: self.alpha[unknown], beta: self.beta[unknown], gamma }
    }
}

/// A stage that has just been solved, with the state and the inputs at each level.
pub struct Solution<'a, K: Kernel, Levels: Count> {
    pub stage: &'a Stage<K::Scalar, Levels>,
    pub states: &'a [K::Vector],
    pub inputs: &'a [K::Inputs],
}

/// An observer of each stage of a step, called while the kernel holds that stage's equation.
pub trait Watcher<K: Kernel, Levels: Count> {
    /// Whether the watcher is called at all. It may then replace the kernel's kept matrices.
    const LOOKS: bool = false;

    /// Observes a stage that has just been solved. An error fails the step.
    #[inline(always)]
    fn solved(&mut self, _kernel: &mut K, _solution: Solution<K, Levels>) -> Result<(), Error> {
        Ok(())
    }
}

/// The watcher of a plain step, which does nothing.
impl<K: Kernel, Levels: Count> Watcher<K, Levels> for () {}
