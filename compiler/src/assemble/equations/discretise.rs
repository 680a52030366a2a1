//! Evaluates the fields' equations at each point of the grid, which gives a system.

use std::sync::Arc;

use super::capacity::{Capacity, initial_by_capacity};
use super::fluxes::{advects_at_nodes, has_flux};
use super::stencil::{
    FieldEquation, FunctionTable, LayeredPolynomial, MeanFallback, Place, Rule, Stencil, width,
};
use crate::assemble::algebraic;
use crate::assemble::domain::Domain;
use crate::assemble::pointwise::Pointwise;
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Monomial, Polynomial};
use crate::assemble::system::{
    Block, Coefficient, Initial, Physics, Summand, System, WeightedVector,
};
use crate::assemble::tensor::{Entry, Tensor};
use crate::assemble::terms::Terms;
use crate::error::Checked;
use crate::expr::{Expr, Symbol};
use crate::findings::{Findings, Note, Warning};
use crate::limits;
use crate::mesh::Points;
use crate::plan::{Plan, RowScaling};
use crate::problem::{Boundary, Equations, FieldKind, Grid, Problem};

/// Builds the system of some `equations`, whose fields have these `names`. Auxiliary fields follow
/// those of the model.
pub fn discretise(
    algebra: &mut Algebra,
    plan: &Plan,
    model: &Equations,
    equations: &[FieldEquation],
    names: &[String],
) -> Checked<(System, Findings)> {
    let problem = plan.problem;
    let is_weighted = plan.rows == RowScaling::Weighted;
    check_size(model, equations)?;
    let blocks = blocks(algebra, model, equations, names);
    let mut initial = initial(algebra, problem, model, &blocks)?;

    // A lifted system has a field for each function that it uses, so it evaluates none at sites.
    let first_function = if equations.len() > model.fields.len() {
        algebra.variables.len()
    } else {
        equations.len()
    };
    let function_table = FunctionTable::new(algebra, first_function)?;
    let mut stencil = Stencil::new(algebra, equations, &blocks);
    stencil.function_table = function_table;
    let mut terms = Terms::default();
    let mut physics = Physics { families: families(model), ..Physics::default() };
    let mut mass = Vec::new();
    let mut weight = Vec::new();
    for (field, (equation, block)) in equations.iter().zip(&blocks).enumerate() {
        let (sizes, unit) = match plan.rows {
            RowScaling::AsWritten => (vec![1.0; block.range.len()], 1.0),
            RowScaling::Weighted => row_weights(&stencil, block, &equation.capacity)?,
        };
        physics.units.push(unit);
        physics.fields.push(block.clone());
        let rate = LayeredPolynomial::new(algebra, &equation.rate);
        let is_balance = has_flux(&equation.rate);
        let mut held = Vec::new();
        for ((number, row), size) in block.range.clone().enumerate().zip(&sizes) {
            // A node whose value a condition gives keeps its unknown at zero.
            if stencil.is_given(field, number) {
                held.push(row);
                continue;
            }
            let mut summands = Vec::new();
            for (place, share) in Place::pieces(&block.domain, number, is_balance) {
                let of_piece = stencil.layered(&rate, place)?.into_iter();
                summands.extend(of_piece.map(|term| Summand { value: share * term.value, ..term }));
            }
            if matches!(block.domain, Domain::Mesh(_)) {
                Summand::merge(&mut summands);
            }
            terms.add(row, *size, &summands);
        }
        physics.fixed.extend(&held);

        let diagonal =
            block.range.clone().zip(sizes).map(|(row, size)| Entry::new(row, &[row], size));
        weight.extend(diagonal.clone());
        if !matches!(equation.capacity, Capacity::None) {
            mass.extend(diagonal);
            continue;
        }
        if is_floating(algebra, equations, field) {
            physics.floating.push(field);
            held.push(block.range.start);
        }
        // An algebraic equation can have any scale, so it is made to weigh like a row with mass.
        let size = problem.time.step.recip();
        terms.normalise(&block.range, size);
        terms.entries(1, 0).extend(held.into_iter().map(|row| Entry::new(row, &[row], -size)));
    }
    for part in &mut initial.terms {
        for row in &physics.fixed {
            part.vector[*row] = 0.0;
        }
    }
    let findings = findings(problem, model, equations, &physics, stencil.mean_fallback);
    physics.weight = is_weighted.then(|| Tensor::new(1, weight));

    let coefficients = stencil.coefficients.expressions(algebra);
    let functions =
        stencil.functions.iter().map(|variable| stencil.function_table.function(*variable).clone());
    let whole = coefficients.iter().map(Coefficient::whole).collect();
    let (pointwise, numbers) =
        Pointwise::new(functions.collect(), stencil.sites, whole, algebra.is_sampling());
    terms.renumber(blocks.last().map_or(0, |block| block.range.end), &numbers);
    let mut system = System {
        blocks,
        mass: is_weighted.then(|| Tensor::new(1, mass)),
        terms: terms.finish(&coefficients),
        pointwise: if pointwise.sites.is_empty() { None } else { Some(pointwise) },
        constraint: None,
        initial,
        consistent_start: false,
        physics,
    };
    algebraic::separate(&mut system);
    Ok((system, findings))
}

/// The written field whose domain a field has. Auxiliary fields exist only where all have the same.
fn written(model: &Equations, field: usize) -> usize {
    if field < model.fields.len() { field } else { 0 }
}

/// The domain of a field, and the number of its points.
fn domain(model: &Equations, grid: &Arc<Grid>, field: usize) -> (Domain, usize) {
    let field = written(model, field);
    let (Some(dual), Some(parts)) = (&model.layout.mesh, model.layout.fields[field].0.get(&0))
    else {
        let patch = model.layout.patch(field);
        return (Domain::Grid(grid.clone(), patch.window), patch.len());
    };
    // What a hidden field equals may jump wherever any field does.
    let of_field = &model.fields[field];
    let contacts = if of_field.is_hidden { dual.contacts.clone() } else { of_field.contacts() };
    let points = Points::new(dual, parts, &contacts);
    let count = points.len();
    (Domain::Mesh(Arc::new(points)), count)
}

/// A block for each field, one after the other.
fn blocks(
    algebra: &Algebra,
    model: &Equations,
    equations: &[FieldEquation],
    names: &[String],
) -> Vec<Block> {
    let grid = Arc::new(model.layout.grid.clone());
    let mut blocks: Vec<Block> = Vec::new();
    for (equation, name) in equations.iter().zip(names) {
        let start = blocks.last().map_or(0, |block| block.range.end);
        let (domain, points) = domain(model, &grid, blocks.len());
        let is_auxiliary = blocks.len() >= model.fields.len();
        blocks.push(Block {
            name: name.clone(),
            range: start..start + points,
            domain,
            definition: is_auxiliary
                .then(|| algebra.variables[equation.variable].definition.clone()),
        });
    }
    blocks
}

/// What the user should know of how the fields were discretised.
fn findings(
    problem: &Problem,
    model: &Equations,
    equations: &[FieldEquation],
    physics: &Physics,
    mean_fallback: Option<MeanFallback>,
) -> Findings {
    let names = &problem.names;
    let mut findings = Findings::default();
    for (number, (field, equation)) in model.fields.iter().zip(equations).enumerate() {
        let name = &names.fields[number];
        if physics.floating.contains(&number) {
            findings.add(Note::FloatingField { field: name.clone() });
        }
        for axis in 0..model.layout.coordinates() {
            let ends = field.boundary.get(axis).into_iter().flatten();
            let mut conditions = ends.chain(field.surfaces.iter().map(|(_, condition)| condition));
            if conditions.any(|condition| matches!(condition, Some(Boundary::Flux(_))))
                && advects_at_nodes(&equation.rate, number, axis)
            {
                let axis = names.axes[axis].clone();
                findings.add(Warning::AdvectionOutsideFlux { field: name.clone(), axis });
            }
        }
    }
    match mean_fallback {
        Some(MeanFallback::Layer) => findings.add(Warning::LostLayer),
        Some(MeanFallback::Interface) => findings.add(Note::PlainMeanAtInterface),
        None => {}
    }
    findings
}

/// Refuses equations whose operators would have too many entries.
fn check_size(model: &Equations, equations: &[FieldEquation]) -> Checked<()> {
    let of_fields = equations.iter().enumerate().map(|(field, equation)| {
        let per_point: f64 = equation.rate.0.keys().map(width).sum();
        per_point.max(1.0) * model.layout.points(written(model, field)) as f64
    });
    let entries: f64 = of_fields.sum();
    if entries <= limits::ENTRIES {
        return Ok(());
    }
    let limit = limits::ENTRIES;
    let message = format!("the operators would have {entries:.1e} entries; the limit is {limit:e}");
    Err(model.fields[0].rate.span.error(message).help("use fewer points, or fewer products"))
}

/// Each point's volume times its capacity, divided by their mean, which is also returned.
fn row_weights(stencil: &Stencil, block: &Block, capacity: &Capacity) -> Checked<(Vec<f64>, f64)> {
    let sizes = (0..block.range.len()).map(|point| {
        let pieces = Place::pieces(&block.domain, point, false);
        Ok(block.domain.volume(point) * stencil.mass(capacity, &pieces)?)
    });
    let sizes: Vec<f64> = sizes.collect::<Checked<_>>()?;
    let mean = sizes.iter().sum::<f64>() / sizes.len() as f64;
    Ok((sizes.into_iter().map(|size| size / mean).collect(), mean))
}

/// Each field of second order, paired with its velocity.
fn families(model: &Equations) -> Vec<Vec<usize>> {
    let pairs = model.fields.iter().enumerate().filter_map(|(position, field)| match field.kind {
        FieldKind::Position { velocity } => Some(vec![position, velocity]),
        _ => None,
    });
    pairs.collect()
}

/// Whether adding a constant to a field changes nothing, as for a potential without a ground.
fn is_floating(algebra: &Algebra, equations: &[FieldEquation], field: usize) -> bool {
    /// Whether a monomial depends on the field other than through the field's derivatives.
    fn reads_value(algebra: &Algebra, monomial: &Monomial, field: usize) -> bool {
        monomial.0.iter().any(|(atom, _)| match atom {
            Atom::Variable(index) => {
                algebra.variables[*index].definition.contains(Symbol::Field(field))
            }
            Atom::Gather { index, .. } => {
                let mut terms = algebra.gathers[*index].1.0.keys();
                terms.any(|monomial| reads_value(algebra, monomial, field))
            }
            Atom::Derivative(_, inner) => {
                *inner != Monomial::variable(field) && reads_value(algebra, inner, field)
            }
            _ => false,
        })
    }
    let mut sides = equations[field].rules.iter().flatten();
    let mut terms = equations.iter().flat_map(|equation| equation.rate.0.keys());
    algebra.layout.fields.get(field).is_some_and(|extent| !extent.is_lumped())
        && !sides.any(|rule| matches!(rule, Ok(Rule::Value(_))))
        && equations[field].surfaces.iter().all(|rule| rule.value.is_none())
        && !terms.any(|monomial| reads_value(algebra, monomial, field))
}

/// The initial state, as a sum of products f(parameters) · g(position) wherever it splits so.
fn initial(
    algebra: &mut Algebra,
    problem: &Problem,
    model: &Equations,
    blocks: &[Block],
) -> Checked<Initial> {
    let mut initial = Initial::default();
    let mut polynomials: Vec<Polynomial> = Vec::new();
    let mut divisors = Vec::new();
    for (index, block) in blocks.iter().enumerate() {
        let initial_value = |symbol| match symbol {
            Symbol::Field(field) => Some(model.fields[field].initial.clone()),
            _ => None,
        };
        let definition = block.definition.clone().unwrap_or(Expr::symbol(Symbol::Field(index)));
        let weighted =
            model.fields.get(index).and_then(|field| initial_by_capacity(field, problem));
        let [expr, divisor] =
            weighted.unwrap_or([definition.substitute(&initial_value), Expr::number(1.0)]);
        divisors.push(Capacity::Profile(divisor));
        match algebra.expand(&expr) {
            Ok(polynomial) if polynomial.degree() == 0 => polynomials.push(polynomial),
            _ if !expr.regional_axes().is_empty() || model.layout.mesh.is_some() => {
                let message =
                    "by regions or on a mesh, an initial state cannot mix position with parameters";
                let help = "write it as a sum of products f(parameters)*g(position)";
                return Err(expr.span.error(message).help(help));
            }
            _ => {
                initial.unsplit.push((index, expr));
                polynomials.push(Polynomial::default());
            }
        }
    }

    let mut stencil = Stencil::new(algebra, &[], &[]);
    let mut terms = Terms::default();
    for (field, (polynomial, block)) in polynomials.iter().zip(blocks).enumerate() {
        for (number, row) in block.range.clone().enumerate() {
            let pieces = Place::pieces(&block.domain, number, false);
            let divisor = stencil.mass(&divisors[field], &pieces)?;
            for (place, share) in pieces {
                terms.add(row, share / divisor, &stencil.polynomial(polynomial, place)?);
            }
        }
    }
    for term in terms.finish(&stencil.coefficients.expressions(algebra)) {
        let mut vector = vec![0.0; blocks.last().map_or(0, |block| block.range.end)];
        term.tensor.add_to(&mut vector, 1.0, &[]);
        initial.terms.push(WeightedVector { weight: term.coefficient.theta, vector });
    }
    Ok(initial)
}
