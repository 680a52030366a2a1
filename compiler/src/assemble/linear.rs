//! Prepares a linear system for balanced truncation.

use super::outputs::Outputs;
use super::system::{Block, EquationKind, System};
use crate::error::{Checked, Diagnostic};
use crate::plan::Plan;

/// Refuses a system that balanced truncation cannot reduce. Otherwise it merges the blocks into
/// one, since a balanced basis spans the whole state.
pub fn prepare(plan: &Plan, system: &mut System, outputs: &Outputs) -> Checked<()> {
    let pod = &plan.problem.pod;
    let is_bilinear = system
        .terms
        .iter()
        .any(|term| term.tensor.degree == 1 && !term.coefficient.signal.is_one());
    let reads_state =
        outputs.terms.iter().flat_map(|term| &term.entries).any(|entry| entry.unknown.is_some());
    let obstacles = [
        (!system.is_linear(), "a model that is not linear, or has sampled functions"),
        (is_bilinear, "an input that multiplies the state"),
        (!reads_state, "a model without an output of its state"),
        (
            system.terms.iter().any(|term| term.kind == EquationKind::Algebraic),
            "equations without mass, or an `Acceleration` output",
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
    if system.blocks.len() > 1 {
        system.blocks = vec![Block::unplaced("state".into(), 0..system.size())];
    }
    system.physics.families.clear();
    system.physics.weight = None;
    Ok(())
}
