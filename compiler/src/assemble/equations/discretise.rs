//! Evaluates the fields' equations at each point of the grid, which gives a system.

use std::sync::Arc;

use super::balance::advects_at_nodes;
use super::capacity::Capacity;
use super::stencil::{FieldEquation, Meanings, Plainly, Row, Rule, Stencil, width};
use crate::assemble::algebraic;
use crate::assemble::domain::Domain;
use crate::assemble::pointwise::Pointwise;
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Monomial, Polynomial};
use crate::assemble::system::{
    Block, Coefficient, Entry, Initial, Physics, System, Tensor, WeightedVector,
};
use crate::assemble::terms::Terms;
use crate::error::Checked;
use crate::expr::{Expr, Symbol};
use crate::findings::{Findings, Note, Warning};
use crate::limits;
use crate::plan::{Plan, Rows};
use crate::problem::{Boundary, Equations, FieldKind, Problem, Side};

pub fn discretise(
    algebra: &mut Algebra,
    plan: &Plan,
    model: &Equations,
    states: &[FieldEquation],
    names: &[String],
) -> Checked<(System, Findings)> {
    let problem = plan.problem;
    let is_weighted = plan.rows == Rows::Weighted;
    check_size(model, states)?;
    let grid = &model.grid;
    let blocks = blocks(algebra, model, states, names);
    let mut initial = initial(algebra, model, &blocks)?;

    // A lifted system has a state for each function that it uses.
    let first =
        if states.len() > model.fields.len() { algebra.variables.len() } else { states.len() };
    let meanings = Meanings::new(algebra, first)?;
    let mut stencil = Stencil::new(algebra, states, &blocks);
    stencil.meanings = meanings;
    let mut terms = Terms::default();
    let mut physics = Physics { families: families(model), ..Physics::default() };
    let (mut mass, mut weight) = (Vec::new(), Vec::new());
    for (field, (state, block)) in states.iter().zip(&blocks).enumerate() {
        let (sizes, unit) = match plan.rows {
            Rows::AsWritten => (vec![1.0; block.range.len()], 1.0),
            Rows::Weighted => sizes(&stencil, model, block, &state.capacity)?,
        };
        physics.units.push(unit);
        physics.fields.push(block.clone());
        let rate = Row::new(algebra, &state.rate);
        let mut held = Vec::new();
        for ((number, row), size) in block.range.clone().enumerate().zip(&sizes) {
            // A node whose value a condition gives keeps its unknown at zero.
            let is_given =
                |side: &Side| !matches!(state.rules[side.axis][side.end], Ok(Rule::Free));
            if block.domain.boundaries_at(number).iter().any(is_given) {
                held.push(row);
            } else {
                terms.add(row, *size, &stencil.row(&rate, grid.point(number))?);
            }
        }
        physics.fixed.extend(&held);

        let diagonal =
            block.range.clone().zip(sizes).map(|(row, size)| Entry::new(row, &[row], size));
        weight.extend(diagonal.clone());
        if !matches!(state.capacity, Capacity::None) {
            mass.extend(diagonal);
            continue;
        }
        if floats(algebra, states, field) {
            physics.floating.push(field);
            held.push(block.range.start);
        }
        // An equation can be written at any scale. This one weighs as much as a row with mass.
        let size = problem.time.step.recip();
        terms.normalise(&block.range, size);
        terms.entries(1, 0).extend(held.into_iter().map(|row| Entry::new(row, &[row], -size)));
    }
    for part in &mut initial.terms {
        physics.fixed.iter().for_each(|row| part.vector[*row] = 0.0);
    }
    let findings = findings(problem, model, states, &physics, stencil.averaged_plainly);
    physics.weight = is_weighted.then(|| Tensor::new(1, weight));

    let coefficients = stencil.coefficients.expressions(algebra);
    let functions = stencil.functions.iter().map(|variable| stencil.meanings.0[variable].0.clone());
    let whole = coefficients.iter().map(Coefficient::whole).collect();
    let (pointwise, numbers) =
        Pointwise::new(functions.collect(), stencil.sites, whole, algebra.is_sampling());
    terms.renumber(blocks.last().map_or(0, |block| block.range.end), &numbers);
    let mut system = System {
        blocks,
        mass: is_weighted.then(|| Tensor::new(1, mass)),
        terms: terms.finish(&coefficients),
        pointwise: Some(pointwise).filter(|own| !own.sites.is_empty()),
        constraint: None,
        initial,
        consistent_start: false,
        physics,
    };
    algebraic::separate(&mut system);
    Ok((system, findings))
}

/// A block for each field, one after the other.
fn blocks(
    algebra: &Algebra,
    model: &Equations,
    states: &[FieldEquation],
    names: &[String],
) -> Vec<Block> {
    let grid = Arc::new(model.grid.clone());
    let mut blocks: Vec<Block> = Vec::new();
    for (state, name) in states.iter().zip(names) {
        let start = blocks.last().map_or(0, |block| block.range.end);
        let is_auxiliary = blocks.len() >= model.fields.len();
        blocks.push(Block {
            name: name.clone(),
            range: start..start + grid.len(),
            domain: Domain::Grid(grid.clone()),
            definition: is_auxiliary.then(|| algebra.variables[state.variable].definition.clone()),
        });
    }
    blocks
}

/// What the user should know of how the fields were discretised.
fn findings(
    problem: &Problem,
    model: &Equations,
    states: &[FieldEquation],
    physics: &Physics,
    averaged_plainly: Option<Plainly>,
) -> Findings {
    let names = &problem.names;
    let mut findings = Findings::default();
    for (number, (field, state)) in model.fields.iter().zip(states).enumerate() {
        let name = &names.fields[number];
        if physics.floating.contains(&number) {
            findings.add(Note::FloatingField { field: name.clone() });
        }
        for (axis, ends) in field.boundary.iter().enumerate() {
            let has_flux = ends.iter().any(|end| matches!(end, Some(Boundary::Flux(_))));
            if has_flux && advects_at_nodes(&state.rate, number, axis) {
                let axis = names.axes[axis].clone();
                findings.add(Warning::AdvectionOutsideFlux { field: name.clone(), axis });
            }
        }
    }
    match averaged_plainly {
        Some(Plainly::Layer) => findings.add(Warning::LostLayer),
        Some(Plainly::Interface) => findings.add(Note::PlainMeanAtInterface),
        None => {}
    }
    findings
}

fn check_size(model: &Equations, states: &[FieldEquation]) -> Checked<()> {
    let per_point: f64 = states.iter().flat_map(|state| state.rate.0.keys()).map(width).sum();
    let entries = per_point.max(states.len() as f64) * model.grid.len() as f64;
    if entries <= limits::ENTRIES {
        return Ok(());
    }
    let limit = limits::ENTRIES;
    let message = format!("the operators would have {entries:.1e} entries; the limit is {limit:e}");
    Err(model.fields[0].rate.span.error(message).help("use fewer points, or fewer products"))
}

/// Each point's volume times its capacity, over the mean of those. And that mean.
fn sizes(
    stencil: &Stencil,
    model: &Equations,
    block: &Block,
    capacity: &Capacity,
) -> Checked<(Vec<f64>, f64)> {
    let sizes = (0..block.range.len()).map(|point| {
        Ok(block.domain.volume(point) * stencil.mass(capacity, model.grid.point(point))?)
    });
    let sizes: Vec<f64> = sizes.collect::<Checked<_>>()?;
    let mean = sizes.iter().sum::<f64>() / sizes.len() as f64;
    Ok((sizes.into_iter().map(|size| size / mean).collect(), mean))
}

fn families(model: &Equations) -> Vec<Vec<usize>> {
    let pairs = model.fields.iter().enumerate().filter_map(|(position, field)| match field.kind {
        FieldKind::Position { velocity } => Some(vec![position, velocity]),
        _ => None,
    });
    pairs.collect()
}

/// Whether adding a constant to a field changes nothing, as for a potential without a ground.
fn floats(algebra: &Algebra, states: &[FieldEquation], field: usize) -> bool {
    fn feels(algebra: &Algebra, monomial: &Monomial, field: usize) -> bool {
        monomial.0.iter().any(|(atom, _)| match atom {
            Atom::Variable(index) => {
                algebra.variables[*index].definition.contains(Symbol::Field(field))
            }
            Atom::Derivative(_, inner) => {
                *inner != Monomial::variable(field) && feels(algebra, inner, field)
            }
            _ => false,
        })
    }
    let mut sides = states[field].rules.iter().flatten();
    let mut terms = states.iter().flat_map(|state| state.rate.0.keys());
    !algebra.grid.axes.is_empty()
        && !sides.any(|rule| matches!(rule, Ok(Rule::Value(_))))
        && !terms.any(|monomial| feels(algebra, monomial, field))
}

fn initial(algebra: &mut Algebra, model: &Equations, blocks: &[Block]) -> Checked<Initial> {
    let mut initial = Initial::default();
    let mut polynomials: Vec<Polynomial> = Vec::new();
    for (index, block) in blocks.iter().enumerate() {
        let of_fields = |symbol| match symbol {
            Symbol::Field(field) => Some(model.fields[field].initial.clone()),
            _ => None,
        };
        let own = block.definition.clone().unwrap_or(Expr::symbol(Symbol::Field(index)));
        let expr = own.substitute(&of_fields);
        let split = algebra.expand(&expr).ok().filter(|polynomial| polynomial.degree() == 0);
        initial.unsplit.extend(split.is_none().then_some((index, expr)));
        polynomials.push(split.unwrap_or_default());
    }

    let mut stencil = Stencil::new(algebra, &[], &[]);
    let mut terms = Terms::default();
    for (polynomial, block) in polynomials.iter().zip(blocks) {
        for (number, row) in block.range.clone().enumerate() {
            terms.add(row, 1.0, &stencil.polynomial(polynomial, model.grid.point(number))?);
        }
    }
    for term in terms.finish(&stencil.coefficients.expressions(algebra)) {
        let mut vector = vec![0.0; blocks.last().map_or(0, |block| block.range.end)];
        term.tensor.add_to(&mut vector, 1.0, &[]);
        initial.terms.push(WeightedVector { weight: term.coefficient.theta, vector });
    }
    Ok(initial)
}
