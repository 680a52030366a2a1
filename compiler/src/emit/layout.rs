//! How an operator's rows are padded and cut into panels, and what that costs.

use std::ops::Range;

use super::{Context, Footprint};
use crate::reduce::{Group, Operator, Precision, Projection};
use crate::runtime::internal::MAX_SWEEPS;

/// `count` panels of `height` rows each, from one field's rows.
pub struct Segment<'a> {
    pub field: usize,
    pub groups: &'a [Group],
    /// The rows of the field's tables that it holds. The rest of it is padding.
    pub rows: Range<usize>,
    /// Its first row in the whole residual.
    pub first: usize,
    pub height: usize,
    pub count: usize,
}

/// The sizes are the runtime's N, P, R, U, L and D.
pub struct Layout<'a> {
    pub operator: &'a Operator,
    pub segments: Vec<Segment<'a>>,
    pub modes: usize,
    pub padded: usize,
    pub rows: usize,
    pub inputs: usize,
    pub levels: usize,
    pub depth: usize,
}

/// Whole vectors: 4 numbers, or a cache line of 8 doubles once that wastes little.
fn pad(rows: usize, precision: Precision) -> usize {
    rows.next_multiple_of(if precision == Precision::F64 && rows > 12 { 8 } else { 4 })
}

impl<'a> Layout<'a> {
    pub fn new(context: &Context, operator: &'a Operator) -> Self {
        let (precision, square) =
            (context.target.precision, operator.projection == Projection::Galerkin);
        // The sums of a pair of runs, and their factors, fit in the 16 registers of AVX2.
        let tallest = 128 / precision.bytes();
        let (mut segments, mut first, mut end) = (Vec::new(), 0, 0);
        for (field, block) in operator.blocks.iter().enumerate() {
            let whole = block.rows / tallest * tallest;
            let rest = pad(block.rows, precision) - whole;
            for (rows, height) in [(0..whole, tallest), (whole..block.rows, rest)] {
                if !rows.is_empty() {
                    let (count, first) = (rows.len().div_ceil(height), first + rows.start);
                    end = end.max(first + count * height);
                    segments.push(Segment {
                        field,
                        groups: &block.groups,
                        rows,
                        first,
                        height,
                        count,
                    });
                }
            }
            // Galerkin's row i is mode i's, so padding overlaps the next field, and adds zeros to it.
            first = if square { first + block.rows } else { end };
        }
        let (modes, levels) = (context.model.basis.len(), context.problem.time.scheme.levels());
        let rows = pad(end, precision);
        Self {
            operator,
            segments,
            modes,
            padded: if square { rows } else { pad(modes, precision) },
            rows,
            inputs: context.problem.names.inputs.len(),
            levels,
            // Round-off doubles with each order of extrapolation, so f32 gains nothing from more.
            depth: (if precision == Precision::F64 { 10 } else { 5 }).max(levels - 1),
        }
    }

    fn least_squares(&self) -> bool {
        self.operator.projection == Projection::Lspg
    }

    /// The padded numbers of a segment's groups, each counted `times(group)`.
    fn numbers(&self, times: impl Fn(&Group) -> usize) -> usize {
        let groups =
            self.segments.iter().flat_map(|s| s.groups.iter().map(move |group| (s, group)));
        groups.map(|(s, group)| times(group) * s.count * s.height * group.parts[0].1.ncols()).sum()
    }

    fn sweep_operations(&self) -> usize {
        self.modes * (self.padded + self.rows * if self.least_squares() { 2 } else { 1 })
            + 4 * self.padded
    }

    fn factorisation_operations(&self) -> usize {
        let normal =
            if self.least_squares() { self.rows * self.modes * (self.modes + 1) / 2 } else { 0 };
        normal + 2 * self.modes * self.modes * self.padded + self.modes * self.padded
    }

    /// A factorisation's cost in sweeps, which decides when the runtime renews it.
    pub fn factorisation_cost(&self) -> usize {
        4 + self.factorisation_operations() / self.sweep_operations() / 2
    }

    pub fn footprint(&self, context: &Context) -> Footprint {
        let bytes = context.target.precision.bytes();
        let line = |numbers: usize| (numbers * bytes).next_multiple_of(64);
        let groups = || self.segments.iter().flat_map(|segment| segment.groups);
        let folded = groups().filter(|group| group.parts.len() > 1).count() * 64
            + self.numbers(|group| usize::from(group.parts.len() > 1)) * bytes;
        let scalars = groups().count()
            + context.problem.names.parameters.len()
            + context.model.basis.frozen.len();
        let ram_bytes = (self.levels + self.depth + 6) * line(self.padded)
            + 2 * line(self.rows)
            + line(self.modes * self.rows)
            + line(self.modes * self.padded)
            + line(self.levels * self.inputs)
            + line(scalars)
            + folded
            + 6 * 64;

        // Each run of columns ends with one update of the residual, and one for each leading factor.
        let ends = self.segments.iter().flat_map(|s| {
            s.groups.iter().map(move |group| {
                let leading = &group.factors[..group.factors.len().saturating_sub(1)];
                let runs = crate::reduce::monomials(&context.model.ranges(leading)).len();
                s.count * s.height * runs * (1 + leading.len())
            })
        });
        let evaluation = self.numbers(|group| if group.factors.len() == 1 { 3 } else { 2 })
            + ends.sum::<usize>();
        let stages = context.problem.time.scheme.stages(1.0, |value| value);
        let per_step = stages.chunk_by(|a, b| a.step == b.step).map(|step| {
            let explicit = step.iter().flat_map(|s| {
                s.beta.iter().enumerate().filter(|b| b.0 != s.unknown && *b.1 != 0.0)
            });
            explicit.count() * evaluation
                + step.len() * self.padded * (self.levels + 4 * self.depth)
        });
        let outputs = context.model.outputs.iter().flat_map(|group| &group.parts);
        let shared = outputs.map(|(_, table)| table.nrows() * table.ncols()).sum::<usize>()
            + self.padded
            + self.modes * (1 + context.assembly.polynomial().initial.terms.len())
            + stages.len() * (2 * self.levels + 4);
        Footprint {
            table_bytes: (self.numbers(|group| group.parts.len()) + shared) * bytes,
            ram_bytes,
            operations_per_step: per_step.max().unwrap_or(0),
            operations_per_evaluation: evaluation
                + (MAX_SWEEPS as usize + 2) * self.sweep_operations(),
            operations_per_factorisation: self.factorisation_operations(),
        }
    }
}
