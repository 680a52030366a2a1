//! Assembles a model that is given as matrices in files.

mod dirichlet;
mod network;
pub mod second_order;
mod size;
mod triangles;

use super::pointwise::Pointwise;
use super::symbolic::algebra::{Algebra, SAMPLE_IT};
use super::system::{Block, Constraint, Entry, Initial, System, Tensor, WeightedVector};
use super::terms::{Coefficients, Terms};
use super::{Assembly, Lifting, algebraic, check_work, sensors};
use crate::error::Checked;
use crate::expr::{Expr, Symbol};
use crate::findings::Note;
use crate::formats::{Matrix, Shape};
use crate::limits;
use crate::plan::{Nonlinearity, Plan};
use crate::problem::{
    self, BilinearOrder, Grid, MatrixName, MatrixReader, NamedBlock, OperatorTerm, Operators,
    PackedOrder, TermKind,
};
use network::{Contribution, Functions, Network};
use triangles::Triangles;

pub fn assemble(plan: &Plan, model: &Operators) -> Checked<Assembly> {
    let problem = plan.problem;
    let lift = plan.nonlinearity;
    let files = &mut MatrixReader::default();
    let size = size::of(files, model, problem.names.inputs.len())?;
    let copies = second_order::copies(problem);
    check_work(problem, copies * size)?;
    let mut triangles = Triangles::new(model);
    let mass = model
        .mass
        .as_ref()
        .map(|name| Ok(triangles.check(name, linear(files, name, Shape::Exactly(size, size))?.1)));
    let mass = Checked::<_>::from(mass.transpose())?;
    let grid = Grid::default();
    let mut algebra = Algebra::new(&problem.names, &grid);
    let mut coefficients = Coefficients::new();
    let mut terms = Terms::default();
    let mut found = Functions::default();
    for term in &model.terms {
        if lift == Nonlinearity::LiftedToQuadratic && term.kind == TermKind::Cubic {
            let error =
                term.matrix.span.error("--lift rewrites equations, and cannot lift a matrix");
            return Err(error.help("leave out --lift: a cubic operator compiles as it is"));
        }
        let contributions = match &term.kind {
            TermKind::Pointwise(own) => network(files, term, own, size, copies)?.assemble(
                &problem.names,
                copies * size,
                &mut found,
            )?,
            TermKind::Linear | TermKind::Velocity => {
                let mut entries = entries(files, term, size, 0)?.1.concat();
                entries = triangles.check(&term.matrix, Tensor::new(1, entries)).entries;
                let first = if term.kind == TermKind::Velocity { size as u32 } else { 0 };
                entries.iter_mut().for_each(|entry| entry.at[0] += first);
                vec![Contribution { coefficient: Expr::number(1.0), degree: 1, entries }]
            }
            _ => contributions(files, term, size, problem.names.inputs.len())?,
        };
        if !found.functions.is_empty()
            && matches!(lift, Nonlinearity::Lifted | Nonlinearity::LiftedToQuadratic)
        {
            return Err(term
                .matrix
                .span
                .error("only `Equations` can be lifted, not a `Pointwise` term")
                .help(SAMPLE_IT));
        }
        for Contribution { coefficient, degree, entries } in contributions {
            for (monomial, scale) in algebra.expand(&term.times.times(&coefficient))?.terms() {
                let scaled = entries.iter().map(|e| Entry { value: scale * e.value, ..*e });
                terms.entries(degree, coefficients.number(monomial.clone())).extend(scaled);
            }
        }
    }
    let (pointwise, _) =
        Pointwise::new(found.functions, found.sites, vec![Expr::number(1.0)], true);

    let constraint =
        model.constraint.as_ref().map(|name| linear(files, name, Shape::Columns(size)));
    let mut initial = None;
    for (name, first) in [(&model.initial, 0), (&model.initial_rate, size)] {
        if let Some(name) = name {
            let whole = initial.get_or_insert_with(|| vec![0.0; copies * size]);
            whole[first..first + size].copy_from_slice(&vector(files, name, size, None)?);
        }
    }
    let mut original = System {
        blocks: second_order::with_rates(blocks(model, size)?, size, copies),
        mass,
        terms: terms.finish(&coefficients.expressions(&algebra)),
        pointwise: Some(pointwise).filter(|own| !own.sites.is_empty()),
        constraint: constraint.transpose()?.map(|(rows, matrix)| Constraint { rows, matrix }),
        initial: Initial {
            terms: Vec::from_iter(
                initial.map(|vector| WeightedVector { weight: Expr::number(1.0), vector }),
            ),
            unsplit: Vec::new(),
        },
        consistent_start: false,
        physics: Default::default(),
    };
    let mut notes = dirichlet::Rows { problem, system: &mut original, size }.eliminate();
    let is_unordered = |term: &OperatorTerm| term.kind == TermKind::Bilinear { order: None };
    if problem.names.inputs.len() > 1 && model.terms.iter().any(is_unordered) {
        notes.push(Note::BilinearOrder);
    }
    second_order::complete(&mut original, size);
    algebraic::separate(&mut original);
    if let (Some(name), Some(constraint)) = (&model.constraint, &original.constraint) {
        let block = |entry: &Entry| original.block_of(entry.at[0]);
        let pairs = constraint.matrix.entries.windows(2);
        if let Some(pair) =
            pairs.into_iter().find(|p| p[0].row == p[1].row && block(&p[0]) != block(&p[1]))
        {
            let message = format!(
                "row {} of the constraint couples two blocks, so separate bases would not satisfy it",
                pair[0].row
            );
            return Err(name
                .span
                .error(message)
                .help("put the unknowns that it couples in one block"));
        }
    }
    let outputs = sensors::assemble(problem, &original, &mut algebra, &[], files)?;
    let mut findings = std::mem::take(&mut files.findings);
    findings.extend(notes);
    findings.extend(triangles.warning());
    Assembly::new(plan, original, None, Lifting::default(), outputs, findings)
}

fn network<'a>(
    files: &mut MatrixReader,
    term: &OperatorTerm,
    own: &'a problem::Pointwise,
    size: usize,
    copies: usize,
) -> Checked<Network<'a>> {
    let matrix = upright(files, &term.matrix, Shape::Rows(size))?;
    if matrix.rows != size || !(1..=limits::UNKNOWNS).contains(&matrix.cols) {
        return Err(files.wrong_shape(&term.matrix, &matrix, &format!("one of {size} rows")));
    }
    let arguments = own.arguments.iter().map(|name| {
        // In a model of second order, an argument may go on with columns for the velocities.
        let has_velocities = copies > 1 && files.is_twice_as_wide(name, size)?;
        let width = if has_velocities { 2 * size } else { size };
        let argument = linear(files, name, Shape::Exactly(matrix.cols, width));
        Ok(argument.map_err(|error| error.help("it needs a row for each column of `matrix`"))?.1)
    });
    Ok(Network { term: own, arguments: arguments.collect::<Checked<_>>()?, matrix })
}

fn contributions(
    files: &mut MatrixReader,
    term: &OperatorTerm,
    size: usize,
    inputs: usize,
) -> Checked<Vec<Contribution>> {
    let (degree, parts) = entries(files, term, size, inputs)?;
    let parts = parts.into_iter().enumerate().map(|(input, entries)| {
        let coefficient = match term.kind {
            TermKind::Input | TermKind::Bilinear { .. } => Expr::symbol(Symbol::Input(input)),
            _ => Expr::number(1.0),
        };
        Contribution { coefficient, degree, entries }
    });
    Ok(parts.collect())
}

fn blocks(model: &Operators, size: usize) -> Checked<Vec<Block>> {
    let Some(NamedBlock { span, .. }) = model.blocks.last() else {
        return Ok(vec![Block::unplaced("state".into(), 0..size)]);
    };
    let mut end = 0;
    let blocks = model.blocks.iter().map(|NamedBlock { name, size, .. }| {
        end += size;
        Block::unplaced(name.clone(), end - size..end)
    });
    let blocks = blocks.collect();
    if end != size {
        return Err(
            span.error(format!("the blocks have {end} unknowns in all, but the model has {size}"))
        );
    }
    Ok(blocks)
}

/// A matrix that multiplies the state. A single row may be stored as a column.
fn linear(files: &mut MatrixReader, name: &MatrixName, shape: Shape) -> Checked<(usize, Tensor)> {
    let matrix = upright(files, name, shape)?;
    if !shape.is(matrix.size()) || matrix.rows > limits::UNKNOWNS {
        return Err(files.wrong_shape(name, &matrix, &shape.to_string()));
    }
    let entries = matrix.entries().map(|(i, j, value)| Entry::new(i, &[j], value));
    Ok((matrix.rows, Tensor::new(1, entries.collect())))
}

/// A matrix of that `shape`, where a vector may be stored either way.
fn upright(files: &mut MatrixReader, name: &MatrixName, shape: Shape) -> Checked<Matrix> {
    let matrix = files.read(name, shape)?;
    let is_turned = !shape.is(matrix.size()) && shape.holds(matrix.size());
    Ok(if is_turned { matrix.transposed() } else { matrix })
}

fn vector(
    files: &mut MatrixReader,
    name: &MatrixName,
    size: usize,
    column: Option<usize>,
) -> Checked<Vec<f64>> {
    let matrix =
        upright(files, name, column.map_or(Shape::Exactly(size, 1), |_| Shape::Rows(size)))?;
    match column {
        None if (matrix.rows, matrix.cols) == (size, 1) => Ok(matrix.column(0)),
        Some(column) if matrix.rows == size && column < matrix.cols => Ok(matrix.column(column)),
        None => Err(files.wrong_shape(name, &matrix, &format!("a vector of {size} values"))),
        Some(column) => Err(files
            .wrong_shape(name, &matrix, &format!("one of {size} rows that has a column {column}"))
            .help("columns are counted from 0")),
    }
}

/// A term's degree and entries: one list for each input if its columns run over the inputs.
fn entries(
    files: &mut MatrixReader,
    term: &OperatorTerm,
    n: usize,
    inputs: usize,
) -> Checked<(usize, Vec<Vec<Entry>>)> {
    let name = &term.matrix;
    let (degree, parts, shape) = match term.kind {
        TermKind::Constant { column } => {
            let entries = vector(files, name, n, column)?.into_iter().enumerate();
            return Ok((
                0,
                vec![entries.map(|(row, value)| Entry::new(row, &[], value)).collect()],
            ));
        }
        TermKind::Linear | TermKind::Velocity | TermKind::Pointwise(_) => (1, 1, "N × N"),
        TermKind::Quadratic { .. } => (2, 1, "N × N²"),
        TermKind::Cubic => (3, 1, "N × N³"),
        TermKind::Input => (0, inputs, "N × inputs"),
        TermKind::Bilinear { .. } => (1, inputs, "N × inputs·N"),
    };
    let width = (n as u128).pow(degree);
    let packed = n * (n + 1) / 2;
    let (columns, shape) = match term.kind {
        TermKind::Quadratic { order: Some(_) } => (packed as u128, "with an `order`, N × N(N+1)/2"),
        _ => (parts as u128 * width, shape),
    };
    let expected = Shape::Exactly(n, usize::try_from(columns).unwrap_or(usize::MAX));
    let matrix =
        if degree == 0 { upright(files, name, expected)? } else { files.read(name, expected)? };
    let order = match term.kind {
        TermKind::Quadratic { order: None }
            if n > 1 && (matrix.rows, matrix.cols) == (n, packed) =>
        {
            let message = format!(
                "{} has N(N+1)/2 = {packed} columns, and libraries order those differently",
                name.path.display()
            );
            return Err(name.span.error(message).help(
                "add `order: Upper` for x1x1, x1x2, …, x1xN, x2x2, …, \
                 or `order: Lower` for x1x1, x2x1, x2x2, x3x1, …",
            ));
        }
        TermKind::Quadratic { order } => order,
        _ => None,
    };
    if (matrix.rows, matrix.cols as u128) != (n, columns) {
        let declare =
            "the problem has no inputs: add them, as in `inputs: {\"u\": Range(from: 0, to: 1)}`";
        let error = files.wrong_shape(name, &matrix, &format!("{n} × {columns} ({shape})"));
        return Err(error.help_if((parts == 0).then_some(declare)));
    }

    let mut lists = vec![Vec::new(); parts];
    for (row, column, value) in matrix.entries() {
        let (part, rest) = match term.kind {
            TermKind::Bilinear { order: Some(BilinearOrder::StateFirst) } => {
                (column % parts, column / parts)
            }
            _ => (column / width as usize, column % width as usize),
        };
        let indices = match order {
            Some(order) => unpack(order, column, n),
            None => [rest % n, rest / n % n, rest / n / n],
        };
        lists[part].push(Entry::new(row, &indices[..degree as usize], value));
    }
    Ok((degree as usize, lists))
}

/// The two factors of a packed quadratic column.
fn unpack(order: PackedOrder, column: usize, n: usize) -> [usize; 3] {
    let lower = |column: usize| {
        let i = ((8 * column + 1).isqrt() - 1) / 2;
        [i, column - i * (i + 1) / 2, 0]
    };
    match order {
        PackedOrder::Lower => lower(column),
        // The upper order is the lower one read from its other end.
        PackedOrder::Upper => lower(n * (n + 1) / 2 - 1 - column).map(|i| n - 1 - i),
    }
}
