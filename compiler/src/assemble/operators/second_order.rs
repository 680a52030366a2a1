//! Writes a model of second order, M x″ = f(x, x′), as one of first order: x′ = v and M v′ = f. If
//! the acceleration is an output, it becomes x′ = v, v′ = a and M a = f.
//!
//! With one basis for x, v and a, projection gives the same form with ΦᵀMΦ.

use crate::assemble::system::{Block, Coefficient, EquationKind, System, Term};
use crate::assemble::tensor::{Entry, Tensor};
use crate::expr::{Expr, Names};
use crate::problem::{OutputKind, Problem};

/// How many times the state holds the model's unknowns: once each for x, and for any v and a.
pub fn copies(problem: &Problem) -> usize {
    let is_acceleration = |kind: &OutputKind| matches!(kind, OutputKind::Matrix { rate: 2, .. });
    let mut copies = 1;
    if problem.model.is_second_order() {
        copies += 1;
    }
    if problem.outputs.iter().any(|output| is_acceleration(&output.kind)) {
        copies += 1;
    }
    copies
}

/// Appends the blocks of the time derivatives to `blocks`, which have `size` unknowns in all.
pub fn with_rates(blocks: Vec<Block>, size: usize, copies: usize) -> Vec<Block> {
    let rate = |block: &Block| Block {
        name: Names::velocity(&block.name),
        range: block.range.start + size..block.range.end + size,
        ..block.clone()
    };
    let orders =
        std::iter::successors(Some(blocks), |blocks| Some(blocks.iter().map(rate).collect()));
    orders.take(copies).flatten().collect()
}

/// Adds the equations x′ = v, and any v′ = a. The system must have all its blocks, but only the
/// `size` rows of the forces f, which become its last rows.
pub fn complete(system: &mut System, size: usize) {
    let force_start = system.size() - size;
    if force_start == 0 {
        return;
    }
    for entry in system.terms.iter_mut().flat_map(|term| &mut term.tensor.entries) {
        entry.row += force_start as u32;
    }
    let inertia = system.mass.take().unwrap_or_else(|| Tensor::identity(size));
    let mut mass = Tensor::identity(force_start).entries;
    let mut kinematics = moved(&Tensor::identity(force_start), 0, size, 1.0);
    kinematics.retain(|entry| system.physics.fixed.binary_search(&(entry.row as usize)).is_err());
    if force_start == size {
        mass.extend(moved(&inertia, force_start, force_start, 1.0));
    } else {
        // The forces' rows have no mass: 0 = f − M a.
        kinematics.extend(moved(&inertia, force_start, force_start, -1.0));
    }
    let coefficient = Coefficient { theta: Expr::number(1.0), signal: Expr::number(1.0) };
    system.terms.push(Term {
        coefficient,
        tensor: Tensor::new(1, kinematics),
        kind: EquationKind::Differential,
    });
    system.mass = Some(Tensor::new(1, mass));

    let starts = (0..system.size()).step_by(size);
    system.physics.weight =
        Some(Tensor::new(1, starts.flat_map(|start| moved(&inertia, start, start, 1.0)).collect()));
    let fields = system.blocks.len() * size / system.size();
    system.physics.families =
        (0..fields).map(|field| (field..system.blocks.len()).step_by(fields).collect()).collect();
}

/// The entries of `scale` times a matrix, moved down by `rows` and right by `columns`.
fn moved(matrix: &Tensor, rows: usize, columns: usize, scale: f64) -> Vec<Entry> {
    let moved = |entry: &Entry| {
        let row = entry.row as usize + rows;
        let column = entry.at[0] as usize + columns;
        Entry::new(row, &[column], scale * entry.value)
    };
    matrix.entries.iter().map(moved).collect()
}
