//! Assembles a model that is given as matrices in files.

mod dirichlet;
pub mod files;
mod network;
pub mod second_order;
mod size;
mod triangles;

use super::pointwise::Pointwise;
use super::symbolic::algebra::{Algebra, SAMPLE_IT};
use super::system::{Block, Constraint, Initial, System, Term, WeightedVector};
use super::tensor::{Entry, Tensor};
use super::terms::{Coefficients, Terms};
use super::{Assembly, Lifting, algebraic, check_work, sensors};
use crate::error::Checked;
use crate::expr::{Expr, Symbol};
use crate::findings::Note;
use crate::formats::Shape;
use crate::plan::{Nonlinearity, Plan};
use crate::problem::{Layout, MatrixReader, NamedBlock, OperatorTerm, Operators, TermKind};
use files::{read_entries, read_linear, read_vector};
use network::{Contribution, Network, SampledFunctions};
use triangles::Triangles;

/// Reads a model's matrices, and builds its system and outputs from them.
pub fn assemble(plan: &Plan, model: &Operators) -> Checked<Assembly> {
    let problem = plan.problem;
    let files = &mut MatrixReader::default();
    let size = size::of(files, model, problem.names.inputs.len())?;
    let copies = second_order::copies(problem);
    check_work(problem, copies * size)?;
    let mut triangles = Triangles::new(model);
    let mut mass = None;
    if let Some(name) = &model.mass {
        let (_, matrix) = read_linear(files, name, Shape::Exactly(size, size))?;
        mass = Some(triangles.check(name, matrix));
    }
    let layout = Layout::default();
    let mut algebra = Algebra::new(&problem.names, &layout);
    let (terms, pointwise) = read_terms(files, plan, model, size, &mut algebra, &mut triangles)?;

    // A fault in the initial state or the blocks is reported before one in the constraint.
    let constraint =
        model.constraint.as_ref().map(|name| read_linear(files, name, Shape::Columns(size)));
    let initial = read_initial(files, model, size, copies)?;
    let mut original = System {
        blocks: second_order::with_rates(blocks(model, size)?, size, copies),
        mass,
        terms,
        pointwise,
        constraint: constraint.transpose()?.map(|(rows, matrix)| Constraint { rows, matrix }),
        initial,
        consistent_start: false,
        physics: Default::default(),
    };
    let mut notes = dirichlet::eliminate(problem, &mut original, size);
    let is_unordered = |term: &OperatorTerm| term.kind == TermKind::Bilinear { order: None };
    if problem.names.inputs.len() > 1 && model.terms.iter().any(is_unordered) {
        notes.push(Note::BilinearOrder);
    }
    second_order::complete(&mut original, size);
    algebraic::separate(&mut original);
    check_constraint(model, &original)?;
    let outputs = sensors::assemble(problem, &original, &mut algebra, &[], files)?;
    let mut findings = std::mem::take(&mut files.findings);
    findings.extend(notes);
    findings.extend(triangles.warning());
    Assembly::new(plan, original, None, Lifting::default(), outputs, findings)
}

/// Reads the terms of the right-hand side, and the functions in them that are to be sampled.
fn read_terms(
    files: &mut MatrixReader,
    plan: &Plan,
    model: &Operators,
    size: usize,
    algebra: &mut Algebra,
    triangles: &mut Triangles,
) -> Checked<(Vec<Term>, Option<Pointwise>)> {
    let names = &plan.problem.names;
    let copies = second_order::copies(plan.problem);
    let is_lifted =
        matches!(plan.nonlinearity, Nonlinearity::Lifted | Nonlinearity::LiftedToQuadratic);
    let mut coefficients = Coefficients::new();
    let mut terms = Terms::default();
    let mut sampled = SampledFunctions::default();
    for term in &model.terms {
        if plan.nonlinearity == Nonlinearity::LiftedToQuadratic && term.kind == TermKind::Cubic {
            let error =
                term.matrix.span.error("--lift rewrites equations, and cannot lift a matrix");
            return Err(error.help("leave out --lift: a cubic operator compiles as it is"));
        }
        let contributions = match &term.kind {
            TermKind::Pointwise(pointwise) => {
                let network = Network::read(files, &term.matrix, pointwise, size, copies)?;
                network.assemble(names, copies * size, &mut sampled)?
            }
            TermKind::Linear | TermKind::Velocity => {
                let (_, lists) = read_entries(files, term, size, 0)?;
                let matrix = Tensor::new(1, lists.concat());
                let mut entries = triangles.check(&term.matrix, matrix).entries;
                if term.kind == TermKind::Velocity {
                    for entry in &mut entries {
                        entry.at[0] += size as u32;
                    }
                }
                vec![Contribution { coefficient: Expr::number(1.0), degree: 1, entries }]
            }
            _ => contributions(files, term, size, names.inputs.len())?,
        };
        if is_lifted && !sampled.functions.is_empty() {
            let message = "only `Equations` can be lifted, not a `Pointwise` term";
            return Err(term.matrix.span.error(message).help(SAMPLE_IT));
        }
        for Contribution { coefficient, degree, entries } in contributions {
            for (monomial, scale) in algebra.expand(&term.times.times(&coefficient))?.terms() {
                let scaled = entries.iter().map(|e| Entry { value: scale * e.value, ..*e });
                terms.entries(degree, coefficients.number(monomial.clone())).extend(scaled);
            }
        }
    }
    let (pointwise, _) =
        Pointwise::new(sampled.functions, sampled.sites, vec![Expr::number(1.0)], true);
    let pointwise = if pointwise.sites.is_empty() { None } else { Some(pointwise) };
    Ok((terms.finish(&coefficients.expressions(algebra)), pointwise))
}

/// Reads the initial values and the initial velocities. What is not given is zero.
fn read_initial(
    files: &mut MatrixReader,
    model: &Operators,
    size: usize,
    copies: usize,
) -> Checked<Initial> {
    if model.initial.is_none() && model.initial_rate.is_none() {
        return Ok(Initial::default());
    }
    let mut vector = vec![0.0; copies * size];
    if let Some(name) = &model.initial {
        vector[..size].copy_from_slice(&read_vector(files, name, size, None)?);
    }
    if let Some(name) = &model.initial_rate {
        vector[size..2 * size].copy_from_slice(&read_vector(files, name, size, None)?);
    }
    let terms = vec![WeightedVector { weight: Expr::number(1.0), vector }];
    Ok(Initial { terms, unsplit: Vec::new() })
}

/// Refuses a constraint that couples two blocks, since each block gets its own basis.
fn check_constraint(model: &Operators, system: &System) -> Checked<()> {
    let (Some(name), Some(constraint)) = (&model.constraint, &system.constraint) else {
        return Ok(());
    };
    let block = |entry: &Entry| system.block_of(entry.at[0]);
    for pair in constraint.matrix.entries.windows(2) {
        if pair[0].row == pair[1].row && block(&pair[0]) != block(&pair[1]) {
            let message = format!(
                "row {} of the constraint couples two blocks, \
                 so separate bases would not satisfy it",
                pair[0].row
            );
            let help = "put the unknowns that it couples in one block";
            return Err(name.span.error(message).help(help));
        }
    }
    Ok(())
}

/// Reads a polynomial term: as one contribution, or as one for each input that multiplies it.
fn contributions(
    files: &mut MatrixReader,
    term: &OperatorTerm,
    size: usize,
    inputs: usize,
) -> Checked<Vec<Contribution>> {
    let (degree, parts) = read_entries(files, term, size, inputs)?;
    let parts = parts.into_iter().enumerate().map(|(input, entries)| {
        let coefficient = match term.kind {
            TermKind::Input | TermKind::Bilinear { .. } => Expr::symbol(Symbol::Input(input)),
            _ => Expr::number(1.0),
        };
        Contribution { coefficient, degree, entries }
    });
    Ok(parts.collect())
}

/// The blocks that the model names, or else one block for the whole state.
fn blocks(model: &Operators, size: usize) -> Checked<Vec<Block>> {
    let Some(NamedBlock { span, .. }) = model.blocks.last() else {
        return Ok(vec![Block::unplaced("state".into(), 0..size)]);
    };
    let mut end = 0;
    let mut blocks = Vec::new();
    for block in &model.blocks {
        blocks.push(Block::unplaced(block.name.clone(), end..end + block.size));
        end += block.size;
    }
    if end != size {
        return Err(
            span.error(format!("the blocks have {end} unknowns in all, but the model has {size}"))
        );
    }
    Ok(blocks)
}
