//! Writes M x″ = f(x, x′) as x′ = v and M v′ = f, or, if the acceleration is an output, as x′ = v,
//! v′ = a and M a = f. In one basis for all three, projection gives the same form with ΦᵀMΦ.

use crate::assemble::system::{Balance, Block, Coefficient, Entry, System, Tensor, Term};
use crate::expr::{Expr, Names};
use crate::problem::{OutputKind, Problem};

/// How many times the state holds the model's unknowns.
pub fn copies(problem: &Problem) -> usize {
    let is_acceleration = |kind: &OutputKind| matches!(kind, OutputKind::Matrix { rate: 2, .. });
    1 + usize::from(problem.model.is_second_order())
        + usize::from(problem.outputs.iter().any(|own| is_acceleration(&own.kind)))
}

/// Some blocks of `size` unknowns in all, and then those of their rates.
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

/// For a system that has all its blocks, but so far only `size` rows: those of the forces.
pub fn complete(system: &mut System, size: usize) {
    let last = system.size() - size;
    if last == 0 {
        return;
    }
    let moved = |tensor: &Tensor, rows: usize, columns: usize, scale: f64| -> Vec<Entry> {
        let entries = tensor.entries.iter();
        entries
            .map(|own| {
                Entry::new(
                    own.row as usize + rows,
                    &[own.at[0] as usize + columns],
                    scale * own.value,
                )
            })
            .collect()
    };
    system
        .terms
        .iter_mut()
        .flat_map(|term| &mut term.tensor.entries)
        .for_each(|entry| entry.row += last as u32);
    let inertia = system.mass.take().unwrap_or_else(|| Tensor::identity(size));
    let mut mass = Tensor::identity(last).entries;
    let mut links = moved(&Tensor::identity(last), 0, size, 1.0);
    links.retain(|entry| system.physics.fixed.binary_search(&(entry.row as usize)).is_err());
    if last == size {
        mass.extend(moved(&inertia, last, last, 1.0));
    } else {
        links.extend(moved(&inertia, last, last, -1.0));
    }
    let coefficient = Coefficient { theta: Expr::number(1.0), signal: Expr::number(1.0) };
    system.terms.push(Term {
        coefficient,
        tensor: Tensor::new(1, links),
        balance: Balance::Differential,
    });
    system.mass = Some(Tensor::new(1, mass));

    let firsts = (0..system.size()).step_by(size);
    system.physics.weight =
        Some(Tensor::new(1, firsts.flat_map(|first| moved(&inertia, first, first, 1.0)).collect()));
    let fields = system.blocks.len() * size / system.size();
    system.physics.families =
        (0..fields).map(|field| (field..system.blocks.len()).step_by(fields).collect()).collect();
}
