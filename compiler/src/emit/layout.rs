//! How an operator's rows are padded and cut into panels, and what that costs.

use std::ops::Range;

use super::functions::padded_points;
use super::{Context, Footprint};
use crate::expr::{Expr, Node};
use crate::problem::Stage;
use crate::projection::{Precision, Projection};
use crate::reduce::{Group, Operator, Role};
use crate::runtime::internal::{LinearSystem, MAX_SWEEPS, NEIGHBOURS, predictor_depth};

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

/// Its counts are those of the runtime's `Sizes`.
pub struct Layout<'a> {
    pub operator: &'a Operator,
    pub segments: Vec<Segment<'a>>,
    pub modes: usize,
    pub padded: usize,
    pub samples: usize,
    pub rows: usize,
    pub inputs: usize,
    pub levels: usize,
    pub depth: usize,
    /// The scheme's stages, with its start-up.
    pub stages: Vec<Stage<f64>>,
    pub route: Route<'a>,
}

/// How the runtime takes a step.
pub enum Route<'a> {
    Iterated,
    Switching,
    /// One product, of the state and of the distinct `sources` of the constant terms.
    Direct {
        sources: Vec<(Role, &'a Expr)>,
    },
}

impl<'a> Route<'a> {
    fn new(context: &Context, operator: &'a Operator) -> Self {
        if context.is_local() {
            return Self::Switching;
        }
        let groups = || operator.blocks.iter().flat_map(|block| &block.groups);
        let time = &context.problem.time;
        // Rows without mass see only the new level, so with rates at older ones they would need a
        // second product.
        let needs_two = time.scheme.levels() > 2
            && time.stages().last().is_some_and(|stage| explicit_rates(stage) > 0)
            && groups().any(|group| group.role == Role::Algebraic);
        if needs_two || !operator.is_linear() {
            return Self::Iterated;
        }
        let mut sources = Vec::new();
        for group in groups().filter(|group| group.factors.is_empty()) {
            if !sources.contains(&(group.role, &group.signal)) {
                sources.push((group.role, &group.signal));
            }
        }
        Self::Direct { sources }
    }
}

/// What a feature adds to the tables, and to the work.
#[derive(Default)]
struct Extra {
    numbers: usize,
    operations: usize,
}

/// Whole vectors: 4 numbers, or a cache line of 8 doubles once that wastes little.
fn pad(rows: usize, precision: Precision) -> usize {
    rows.next_multiple_of(if precision == Precision::F64 && rows > 12 { 8 } else { 4 })
}

/// The known levels whose rate a stage needs.
fn explicit_rates(stage: &Stage<f64>) -> usize {
    let levels = stage.beta.iter().enumerate();
    levels.filter(|(level, beta)| *level != stage.unknown && **beta != 0.0).count()
}

impl<'a> Layout<'a> {
    pub fn new(context: &Context, operator: &'a Operator) -> Self {
        let precision = context.target.precision;
        let space = &context.model.space;
        let square = operator.projection == Projection::Galerkin;
        let mut segments = Vec::new();
        let mut first = 0;
        let mut end = 0;
        // The sums of a pair of fibres, and their factors, fit in the 16 registers of AVX2.
        let tallest = 128 / precision.bytes();
        for (field, block) in operator.blocks.iter().enumerate() {
            let whole = block.rows / tallest * tallest;
            let rest = pad(block.rows, precision) - whole;
            for (rows, height) in [(0..whole, tallest), (whole..block.rows, rest)] {
                if !rows.is_empty() {
                    let count = rows.len().div_ceil(height);
                    let first = first + rows.start;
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
        let modes = space.modes();
        let ends = (0..operator.blocks.len()).map(|field| space.range(field));
        let ends = ends.map(|range| range.start + pad(range.len(), precision));
        // Both projections share the maps between local bases, and so Galerkin's padding.
        let padded = if square || context.is_local() { ends.max().unwrap_or(0) } else { modes };
        let levels = context.problem.time.scheme.levels();
        let rows = pad(end, precision);
        Self {
            operator,
            segments,
            modes,
            padded: pad(padded, precision),
            samples: space.points().iter().sum(),
            rows,
            inputs: context.problem.names.inputs.len(),
            levels,
            // A start-up of high order also keeps its backup among the differences.
            depth: predictor_depth(precision.bytes()).max(levels - 1),
            stages: context.problem.time.stages(),
            route: Route::new(context, operator),
        }
    }

    /// The stages of each step of the start-up, and then of every later one.
    fn steps(&self) -> impl Iterator<Item = &[Stage<f64>]> {
        self.stages.chunk_by(|a, b| a.step == b.step)
    }

    /// The most stages in one step.
    pub fn most_stages(&self) -> usize {
        self.steps().map(<[_]>::len).max().unwrap_or(1)
    }

    /// Whether any stage needs the rate at a known level.
    pub fn is_explicit(&self) -> bool {
        self.stages.iter().any(|stage| explicit_rates(stage) > 0)
    }

    /// The padded numbers of a segment's groups, each counted `times(group)`.
    fn numbers(&self, times: impl Fn(&Group) -> usize) -> usize {
        let groups =
            self.segments.iter().flat_map(|s| s.groups.iter().map(move |group| (s, group)));
        groups.map(|(s, group)| times(group) * s.count * s.height * group.columns()).sum()
    }

    /// The work is that of one evaluation with its Jacobian.
    fn sampling(&self, context: &Context) -> Extra {
        let mut extra = Extra::default();
        for function in &context.model.functions {
            let columns: usize = function.tables.iter().map(|own| own.tables[0].ncols()).sum();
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

    /// The work is that of a step that goes from one basis to another.
    fn switching(&self, context: &Context) -> Extra {
        let space = &context.model.space;
        let Some(local) = &space.local else { return Extra::default() };
        let borders = (self.modes + 1) * NEIGHBOURS;
        // The neighbour's number and the alignment take up to a cache line.
        let crossing = (self.modes + 1) * self.padded + 64 / context.target.precision.bytes();
        let fields = space.basis.fields.iter().zip(&local.ranges);
        let frame: usize = fields.map(|(fine, own)| fine.range.len() * (own.len() + 1)).sum();
        let sums = self.numbers(|group| if group.parts.len() > 1 { group.parts.len() } else { 0 });
        Extra {
            numbers: space.bases()
                * (borders + local.frames[0].neighbours.len() * crossing + frame),
            operations: borders + (self.levels + self.depth) * crossing + sums,
        }
    }

    pub fn footprint(&self, context: &Context) -> Footprint {
        let bytes = context.target.precision.bytes();
        let line = |numbers: usize| (numbers * bytes).next_multiple_of(64);
        let groups = || self.segments.iter().flat_map(|segment| segment.groups);
        let folded = groups().filter(|group| group.parts.len() > 1).count() * 64
            + self.numbers(|group| usize::from(group.parts.len() > 1)) * bytes;
        let scalars = groups().count()
            + context.problem.names.parameters.len()
            + context.model.space.basis.frozen.len();
        let space = &context.model.space;
        // The columns of a direct step's matrices.
        let direct = match &self.route {
            Route::Direct { sources } => self.modes + sources.len(),
            _ => 0,
        };
        let ram_bytes = (self.levels + self.depth + 6) * line(self.padded)
            + 2 * line(self.rows)
            + line(self.modes * self.rows)
            + line(self.modes * self.padded)
            + line(self.samples)
            + line(self.samples * self.rows)
            + line(self.levels * self.inputs)
            + line(scalars)
            + folded
            + if direct > 0 { line(direct * self.padded) + 2 * 64 } else { 0 }
            + 6 * 64;

        let sampling = self.sampling(context);
        // Each fibre ends with one update of the residual, and one for each leading factor.
        let ends = self.segments.iter().flat_map(|s| {
            s.groups.iter().map(move |group| {
                let leading = &group.factors[..group.factors.len().saturating_sub(1)];
                let fibres = crate::reduce::monomials(&context.model.ranges(leading)).len();
                s.count * s.height * fibres * (1 + leading.len())
            })
        });
        let evaluation = self.numbers(|group| if group.factors.len() == 1 { 3 } else { 2 })
            + ends.sum::<usize>()
            + sampling.operations;
        let per_step = self.steps().map(|step| {
            step.iter().map(explicit_rates).sum::<usize>() * evaluation
                + step.len() * self.padded * (self.levels + 4 * self.depth)
        });
        let outputs = context.model.outputs.iter().flat_map(|summand| summand.in_each_basis(space));
        let outputs = outputs.flat_map(|(_, tables)| tables);
        let switching = self.switching(context);
        let shared = outputs.map(|table| table.nrows() * table.ncols()).sum::<usize>()
            + 2 * self.padded
            + space.basis.len() * (1 + context.assembly.polynomial.initial.terms.len())
            + switching.numbers
            + sampling.numbers
            + self.stages.len() * (2 * self.levels + 4);
        let padded =
            LinearSystem { modes: self.padded, rows: self.rows, ..self.operator.linear_system() };
        let evaluation = evaluation + (MAX_SWEEPS as usize + 2) * padded.sweep_operations();
        Footprint {
            table_bytes: (space.bases() * self.numbers(|group| group.parts.len()) + shared) * bytes,
            ram_bytes,
            operations_per_step: per_step.max().unwrap_or(0) + switching.operations,
            operations_per_evaluation: evaluation,
            operations_per_factorisation: padded.factorisation_operations()
                + if direct > 0 { (direct + 1) * evaluation } else { 0 },
        }
    }
}
