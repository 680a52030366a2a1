//! What a projection costs in flash, in RAM and in multiply-adds, counted from its layout.

use super::functions::padded_points;
use super::layout::{Layout, RouteKind, explicit_rates};
use super::{Context, Footprint};
use crate::expr::Node;
use crate::reduce::{Group, Policy, monomials};
use crate::runtime::internal::{LinearSystem, MAX_SWEEPS, NEIGHBOURS};

/// The bytes of a cache line, to which the runtime aligns its arrays.
const CACHE_LINE: usize = 64;

/// The vectors that the runtime's Newton loop holds.
const NEWTON_VECTORS: usize = 6;

/// What a feature adds to the tables, and to the work.
#[derive(Default)]
struct Extra {
    numbers: usize,
    operations: usize,
}

impl Layout<'_> {
    pub fn footprint(&self, context: &Context) -> Footprint {
        let sampling = self.sampling(context);
        let switching = self.switching(context);
        let numbers = self.table_numbers(context) + sampling.numbers + switching.numbers;

        let linearisation = self.term_operations(context) + sampling.operations;
        let per_step = self.steps().map(|step| {
            step.iter().map(explicit_rates).sum::<usize>() * linearisation
                + step.len() * self.padded * (self.levels + 4 * self.depth)
        });
        let system =
            LinearSystem { modes: self.padded, rows: self.rows, ..self.operator.linear_system() };
        let evaluation = linearisation + (MAX_SWEEPS as usize + 2) * system.sweep_operations();
        let direct = self.direct_columns();
        let forming_direct = if direct > 0 { (direct + 1) * evaluation } else { 0 };
        Footprint {
            table_bytes: numbers * context.target.precision.bytes(),
            ram_bytes: self.ram_bytes(context),
            operations_per_step: per_step.max().unwrap_or(0) + switching.operations,
            operations_per_evaluation: evaluation,
            operations_per_factorisation: system.factorisation_operations() + forming_direct,
            operations_of_fixed_step: self.fixed_step(context, linearisation),
        }
    }

    /// The multiply-adds of a step of the fixed solver after the start-up, without a switch of basis.
    fn fixed_step(&self, context: &Context, linearisation: usize) -> Option<usize> {
        let Policy::Fixed { corrections, .. } = self.operator.policy else { return None };
        let Self { modes, padded, rows, .. } = *self;
        let is_least_squares = self.operator.linear_system().least_squares;
        let normal_equations = if is_least_squares { rows * modes * (modes + 3) / 2 } else { 0 };
        // The inverse and its product, and then the updates and the norms of vectors.
        let solve = padded * (modes + 1) * (modes + 2) + 6 * padded;
        let correction = linearisation + normal_equations + solve;
        let known_rates = self.stages.last().map_or(0, explicit_rates) * self.numbers(|_| 1);
        let guess_and_past = padded * (self.levels + 3);
        let borders = if context.is_local() { (modes + 1) * NEIGHBOURS } else { 0 };
        Some(corrections as usize * correction + known_rates + guess_and_past + borders)
    }

    /// The padded numbers of all groups' tables, each counted `times(group)`.
    fn numbers(&self, times: impl Fn(&Group) -> usize) -> usize {
        let mut numbers = 0;
        for segment in &self.segments {
            for group in segment.groups {
                numbers += times(group) * segment.count * segment.height * group.columns();
            }
        }
        numbers
    }

    /// The columns of a direct step's matrices, or zero under another route.
    fn direct_columns(&self) -> usize {
        match &self.route {
            RouteKind::Direct { sources } => self.modes + sources.len(),
            _ => 0,
        }
    }

    /// The numbers in the tables of the terms, outputs, scales, initial state and scheme.
    fn table_numbers(&self, context: &Context) -> usize {
        let space = &context.model.space;
        let terms = space.bases() * self.numbers(|group| group.parts.len());
        let outputs = context.model.outputs.iter().flat_map(|summand| summand.in_each_basis(space));
        let outputs = outputs.flat_map(|(_, tables)| tables);
        let outputs: usize = outputs.map(|table| table.nrows() * table.ncols()).sum();
        let scales = 2 * self.padded;
        let initial = space.basis.len() * (1 + context.assembly.polynomial.initial.terms.len());
        let scheme = self.stages.len() * (2 * self.levels + 4);
        terms + outputs + scales + initial + scheme
    }

    /// An upper bound on the bytes of one model, with every array on cache lines of its own.
    fn ram_bytes(&self, context: &Context) -> usize {
        let bytes = context.target.precision.bytes();
        let aligned = |numbers: usize| (numbers * bytes).next_multiple_of(CACHE_LINE);
        let groups = || self.segments.iter().flat_map(|segment| segment.groups);
        let is_folded = |group: &Group| group.parts.len() > 1;
        let folded = groups().filter(|group| is_folded(group)).count() * CACHE_LINE
            + self.numbers(|group| if is_folded(group) { 1 } else { 0 }) * bytes;
        let scalars = groups().count()
            + context.problem.names.parameters.len()
            + context.model.space.basis.frozen.len();
        let stepper = (self.levels + self.depth + NEWTON_VECTORS) * aligned(self.padded)
            + aligned(self.levels * self.inputs);
        let work_space = 2 * aligned(self.rows)
            + aligned(self.modes * self.rows)
            + aligned(self.modes * self.padded)
            + aligned(self.samples)
            + aligned(self.samples * self.rows);
        let direct = match self.direct_columns() {
            0 => 0,
            columns => aligned(columns * self.padded) + 2 * CACHE_LINE,
        };
        let settings_and_counters = 6 * CACHE_LINE;
        stepper + work_space + aligned(scalars) + folded + direct + settings_and_counters
    }

    /// The multiply-adds of the polynomial terms, in one evaluation with its Jacobian.
    fn term_operations(&self, context: &Context) -> usize {
        let mut operations = self.numbers(|group| if group.factors.len() == 1 { 3 } else { 2 });
        // Each fibre ends with one update of the residual, and one for each leading factor.
        for segment in &self.segments {
            for group in segment.groups {
                let leading = &group.factors[..group.factors.len().saturating_sub(1)];
                let fibres = monomials(&context.model.ranges(leading)).len();
                operations += segment.count * segment.height * fibres * (1 + leading.len());
            }
        }
        operations
    }

    /// What the sampled functions add. The work is that of one evaluation with its Jacobian.
    fn sampling(&self, context: &Context) -> Extra {
        let mut extra = Extra::default();
        for function in &context.model.functions {
            let columns: usize =
                function.tables.iter().map(|summand| summand.tables[0].ncols()).sum();
            let axes = context.assembly.original.dimensions();
            let padded = padded_points(function);
            extra.numbers += context.model.space.bases() * padded * (columns + axes);
            let mut curves = 0;
            function.function.formula.walk(&mut |part| {
                if let Node::Lookup(curve, ..) = part.node() {
                    curves += 2 * curve.points.len();
                }
            });
            extra.numbers += curves;
            extra.operations += (1 + function.function.arguments.len()) * function.cost()
                + padded * columns * (self.rows + 1);
        }
        extra
    }

    /// What local bases add. The work is that of a step that goes from one basis to another.
    fn switching(&self, context: &Context) -> Extra {
        let space = &context.model.space;
        let Some(local) = &space.local else { return Extra::default() };
        let borders = (self.modes + 1) * NEIGHBOURS;
        // The neighbour's number and the alignment take up to a cache line.
        let crossing =
            (self.modes + 1) * self.padded + CACHE_LINE / context.target.precision.bytes();
        let fields = space.basis.fields.iter().zip(&local.ranges);
        let frame: usize = fields.map(|(fine, modes)| fine.range.len() * (modes.len() + 1)).sum();
        let sums = self.numbers(|group| if group.parts.len() > 1 { group.parts.len() } else { 0 });
        Extra {
            numbers: space.bases()
                * (borders + local.frames[0].neighbours.len() * crossing + frame),
            operations: borders + (self.levels + self.depth) * crossing + sums,
        }
    }
}
