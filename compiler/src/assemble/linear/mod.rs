//! Prepares a linear system for balanced truncation.

mod elimination;
mod feed_through;
mod scaled_lu;

pub use elimination::Elimination;
pub use scaled_lu::{ScaledLu, arbitrary_columns};

use super::outputs::Outputs;
use super::system::{Block, EquationKind, System};
use crate::error::{Checked, Diagnostic};
use crate::expr::uses;
use crate::plan::Plan;

/// Merges the blocks into one, since a balanced basis spans the whole state.
///
/// If there are equations without mass, it also moves their sources into the outputs, and returns
/// the system that is to be projected. That one lacks those equations, since every mode meets them.
pub fn prepare(plan: &Plan, system: &mut System, outputs: &mut Outputs) -> Checked<Option<System>> {
    check(plan, system, outputs)?;
    if system.blocks.len() > 1 {
        system.blocks = vec![Block::unplaced("state".into(), 0..system.size())];
    }
    system.physics.families.clear();
    system.physics.weight = None;

    let Some(elimination) = Elimination::new(system)? else { return Ok(None) };
    feed_through::separate(system, outputs, &elimination);
    let mut differential = system.clone();
    differential.terms.retain(|term| term.kind == EquationKind::Differential);
    differential.consistent_start = false;
    Ok(Some(differential))
}

/// Refuses a system that balanced truncation cannot reduce.
fn check(plan: &Plan, system: &System, outputs: &Outputs) -> Checked<()> {
    let pod = &plan.problem.pod;
    let is_bilinear = system
        .terms
        .iter()
        .any(|term| term.tensor.degree == 1 && !term.coefficient.signal.is_one());
    let reads_state =
        outputs.terms.iter().flat_map(|term| &term.entries).any(|entry| entry.unknown.is_some());
    // No fixed modes could meet such an equation at every value of the parameter.
    let has_varying_constraint = system.terms.iter().any(|term| {
        term.kind == EquationKind::Algebraic
            && term.tensor.degree == 1
            && term.coefficient.theta.has(uses::PARAMETERS)
    });
    let obstacles = [
        (!system.is_linear(), "a model that is not linear, or has sampled functions"),
        (!outputs.extremes.is_empty(), "`highest` or `lowest`"),
        (is_bilinear, "an input that multiplies the state"),
        (!reads_state, "a model without an output of its state"),
        (system.is_steady(), "a steady model, in which no equation has mass"),
        (
            has_varying_constraint,
            "a parameter that multiplies the state in an equation without mass, \
             or in an `Acceleration` output",
        ),
        (system.constraint.is_some(), "a `constraint`"),
        (
            !system.initial.unsplit.is_empty(),
            "an initial state that mixes position with parameters",
        ),
        (plan.bases.is_some_and(|bases| bases > 1), "local bases"),
        (pod.basis.is_some() || !pod.snapshots.is_empty(), "a given `basis` or `snapshots`"),
    ];
    if let Some((_, obstacle)) = obstacles.iter().find(|(applies, _)| *applies) {
        let message = format!("balanced truncation cannot be combined with {obstacle}");
        return Err(Diagnostic::new(message).help("leave out `balanced`: POD needs none of that"));
    }
    Ok(())
}
