//! How an operator's rows are padded and cut into panels.

use std::ops::Range;

use super::Context;
use crate::expr::Expr;
use crate::problem::Stage;
use crate::projection::{Precision, Projection, Solver};
use crate::reduce::{Group, Operator, Role};
use crate::runtime::internal::predictor_depth;

/// `count` panels of `height` rows each, from one field's rows.
pub struct Segment<'a> {
    pub field: usize,
    pub groups: &'a [Group],
    /// The rows of the field's tables that the segment holds. The rest of it is padding.
    pub rows: Range<usize>,
    /// The segment's first row in the whole residual.
    pub first: usize,
    pub height: usize,
    pub count: usize,
}

/// The sizes of one projection's kernel, which become the runtime's `Sizes`, and its panels.
pub struct Layout<'a> {
    pub operator: &'a Operator,
    pub segments: Vec<Segment<'a>>,
    pub modes: usize,
    /// The modes, rounded up to whole vectors.
    pub padded: usize,
    /// The values of sampled functions, over all their points.
    pub samples: usize,
    /// The rows of the residual, with their padding.
    pub rows: usize,
    pub inputs: usize,
    /// The time levels of the scheme, the new one included.
    pub levels: usize,
    /// The backward differences that the predictor has room for.
    pub depth: usize,
    /// The scheme's stages, with its start-up.
    pub stages: Vec<Stage<f64>>,
    pub route: RouteKind<'a>,
}

/// Which of the runtime's routes takes the model's steps.
pub enum RouteKind<'a> {
    /// Newton's method in one basis.
    Iterated,
    /// Newton's method in local bases.
    Switching,
    /// One product, of the state and of the distinct `sources` of the constant terms.
    Direct { sources: Vec<(Role, &'a Expr)> },
}

impl<'a> RouteKind<'a> {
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
        // Forming the product's matrices would make one step far longer than the others.
        let is_fixed = context.plan.solver == Solver::Fixed;
        if needs_two || is_fixed || !operator.is_linear() {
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

/// Rounds up to whole vectors: 4 numbers, or a cache line of 8 doubles once that wastes little.
fn pad(rows: usize, context: &Context) -> usize {
    let precision = context.target.precision;
    let padded =
        rows.next_multiple_of(if precision == Precision::F64 && rows > 12 { 8 } else { 4 });
    // A lean step is for wide vectors, where a whole register costs no more than a part of one.
    let fills_registers = context.plan.solver == Solver::Lean
        && precision == Precision::F32
        && context.model.space.basis.fields.len() == 1
        && 3 * rows.next_multiple_of(16) <= 4 * padded;
    if fills_registers { rows.next_multiple_of(16) } else { padded }
}

/// The number of known levels whose rate a stage needs.
pub fn explicit_rates(stage: &Stage<f64>) -> usize {
    let levels = stage.beta.iter().enumerate();
    levels.filter(|(level, beta)| *level != stage.unknown && **beta != 0.0).count()
}

/// The bytes of a column of the tallest panel. The sums of a pair of fibres, and their factors,
/// then fit in the 16 registers of AVX2.
const PANEL_BYTES: usize = 128;

/// Cuts each field's rows into panels of the greatest height, and a shorter one for the rest.
/// Also returns the row at which the last panel ends.
fn cut_into_segments<'a>(context: &Context, operator: &'a Operator) -> (Vec<Segment<'a>>, usize) {
    let square = operator.projection == Projection::Galerkin;
    let tallest = PANEL_BYTES / context.target.precision.bytes();
    let mut segments = Vec::new();
    let mut field_start = 0;
    let mut end = 0;
    for (field, block) in operator.blocks.iter().enumerate() {
        let whole = block.rows / tallest * tallest;
        let rest = pad(block.rows, context) - whole;
        for (rows, height) in [(0..whole, tallest), (whole..block.rows, rest)] {
            if !rows.is_empty() {
                let count = rows.len().div_ceil(height);
                let first = field_start + rows.start;
                end = end.max(first + count * height);
                segments.push(Segment { field, groups: &block.groups, rows, first, height, count });
            }
        }
        // Galerkin's row i is mode i's, so padding overlaps the next field, and adds zeros to it.
        field_start = if square { field_start + block.rows } else { end };
    }
    (segments, end)
}

impl<'a> Layout<'a> {
    pub fn new(context: &Context, operator: &'a Operator) -> Self {
        let precision = context.target.precision;
        let space = &context.model.space;
        let square = operator.projection == Projection::Galerkin;
        let (segments, end) = cut_into_segments(context, operator);
        let modes = space.modes();
        let ends = (0..operator.blocks.len()).map(|field| space.range(field));
        let ends = ends.map(|range| range.start + pad(range.len(), context));
        // Both projections share the maps between local bases, and so Galerkin's padding.
        let padded = if square || context.is_local() { ends.max().unwrap_or(0) } else { modes };
        let levels = context.problem.time.scheme.levels();
        let rows = pad(end, context);
        Self {
            operator,
            segments,
            modes,
            padded: pad(padded, context),
            samples: space.points().iter().sum(),
            rows,
            inputs: context.problem.names.inputs.len(),
            levels,
            // A start-up of high order also keeps its backup among the differences.
            depth: predictor_depth(precision.bytes()).max(levels - 1),
            stages: context.problem.time.stages(),
            route: RouteKind::new(context, operator),
        }
    }

    /// The stages of each step of the start-up, and then of every later one.
    pub fn steps(&self) -> impl Iterator<Item = &[Stage<f64>]> {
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
}
