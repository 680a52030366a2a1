//! A sample mesh: some of a system's rows, cut out with only the unknowns that those rows read.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::assemble::{
    Affine, Block, Domain, Entry, Initial, Pointwise, Site, System, Tensor, Term,
};
use crate::fom::Sparsity;

/// A sample mesh, with a weight for each of its rows.
pub struct RowSample {
    /// The sampled rows' rates, over the kept unknowns. It has no mass and no constraint.
    pub sparsity: Sparsity,
    /// The sampled rows of the mass matrix, in the full numbering.
    pub mass: Tensor,
    /// Each kept unknown's number in the full system, ascending.
    pub unknowns: Vec<usize>,
    /// Each sampled row's number in the full system, ascending, with its weight.
    pub rows: Vec<(usize, f64)>,
}

impl RowSample {
    /// The mesh of every row, each with weight one.
    pub fn whole(full: &System) -> Self {
        let mass = full.mass_or_identity().into_owned();
        let size = full.size();
        let system =
            System { mass: Some(Tensor::new(1, Vec::new())), constraint: None, ..full.clone() };
        Self {
            sparsity: Sparsity::new(&Arc::new(system)),
            mass,
            unknowns: (0..size).collect(),
            rows: (0..size).map(|row| (row, 1.0)).collect(),
        }
    }

    /// The mesh of the rows whose weight is positive.
    pub fn sample(full: &System, weights: &[f64]) -> Self {
        let rows: Vec<_> = weights.iter().copied().enumerate().filter(|row| row.1 > 0.0).collect();
        let sampled = |tensor: &Tensor| -> Vec<Entry> {
            rows.iter().flat_map(|(row, _)| tensor.rows(&(*row..row + 1))).copied().collect()
        };

        // Sites are numbered after the unknowns, so one ascending list renumbers both.
        let mut kept: BTreeSet<usize> = rows.iter().map(|row| row.0).collect();
        for Term { tensor, .. } in &full.terms {
            for entry in sampled(tensor) {
                kept.extend(entry.at[..tensor.degree].iter().map(|at| *at as usize));
            }
        }
        let sites: Vec<&Site> =
            kept.range(full.size()..).map(|k| &full.sites()[k - full.size()]).collect();
        let arguments = sites.iter().flat_map(|site| &site.arguments);
        kept.extend(arguments.filter_map(|(_, summand)| Some(summand.unknown? as usize)));
        let mut kept: Vec<usize> = kept.into_iter().collect();
        let place = |index: usize| kept.partition_point(|other| *other < index);
        let moved = |index: u32| place(index as usize) as u32;

        let terms = full.terms.iter().map(|Term { coefficient, tensor, kind }| {
            let entries = sampled(tensor).into_iter().map(|e| Entry {
                row: moved(e.row),
                at: e.at.map(moved),
                ..e
            });
            Term {
                coefficient: coefficient.clone(),
                tensor: Tensor::new(tensor.degree, entries.collect()),
                kind: *kind,
            }
        });
        let sites = sites.iter().map(|site| {
            let arguments = site.arguments.iter().map(|(field, summand)| {
                (*field, Affine { unknown: summand.unknown.map(moved), ..*summand })
            });
            Site { arguments: arguments.collect(), ..**site }
        });
        let blocks = full.blocks.iter().map(|block| Block {
            range: place(block.range.start)..place(block.range.end),
            domain: Domain::Unknown,
            ..block.clone()
        });
        let system = System {
            blocks: blocks.collect(),
            mass: Some(Tensor::new(1, Vec::new())),
            terms: terms.filter(|term| !term.tensor.entries.is_empty()).collect(),
            pointwise: full.pointwise.as_ref().map(
                |Pointwise { functions, coefficients, .. }| {
                    Pointwise::new(functions.clone(), sites.collect(), coefficients.clone(), false)
                        .0
                },
            ),
            constraint: None,
            initial: Initial::default(),
            consistent_start: full.consistent_start,
            physics: Default::default(),
        };
        kept.truncate(system.size());
        let mass = Tensor::new(1, sampled(&full.mass_or_identity()));
        Self { sparsity: Sparsity::new(&Arc::new(system)), mass, unknowns: kept, rows }
    }
}
