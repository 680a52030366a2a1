//! Assembles a model that is given as equations.
//!
//! Each equation is multiplied out, and on finite volumes becomes a `balance` of fluxes. It is then
//! discretised as written, through a `stencil` at each point. If its functions are lifted (`lift`)
//! and not sampled, the polynomial form is discretised too.

mod balance;
mod capacity;
mod discretise;
pub mod lift;
mod lint;
mod orientation;
pub mod stencil;

use super::symbolic::algebra::{Algebra, ChainRule, Functions, Mirrored};
use super::symbolic::polynomial::{Monomial, Polynomial};
use super::symbolic::vectors;
use super::system::System;
use super::{Assembly, Lifting, check_work, sensors};
use crate::error::Checked;
use crate::limits;
use crate::plan::{Nonlinearity, Plan, Rows};
use crate::problem::Discretisation;
use crate::problem::{Boundary, Equations, MatrixReader, Problem, Side};
use balance::balance;
use discretise::discretise;
use stencil::{FieldEquation, Rule, Rules};

/// The fields' equations, multiplied out.
struct Expansion<'a> {
    algebra: Algebra<'a>,
    fields: Vec<FieldEquation>,
}

/// The form that is reduced, if that is not the one that was written.
struct Form {
    lifted: Option<System>,
    lifting: Lifting,
}

impl Form {
    fn is_quadratic(&self) -> bool {
        self.lifted.as_ref().is_none_or(|system| system.degree() <= 2)
    }
}

pub fn assemble(plan: &Plan, model: &Equations, nonlinearity: Nonlinearity) -> Checked<Assembly> {
    let problem = plan.problem;
    check_work(problem, model.grid.len() * model.fields.len())?;
    let (expansion, Form { lifted, mut lifting }) = match nonlinearity {
        Nonlinearity::Sampled { exact_degree } => {
            let expansion = expand(problem, model, Functions::Sampled { above: exact_degree })?;
            (expansion, Form { lifted: None, lifting: Lifting::default() })
        }
        Nonlinearity::LiftedIfPossible => {
            return assemble(plan, model, Nonlinearity::Lifted)
                .or_else(|_| assemble(plan, model, Nonlinearity::SAMPLED));
        }
        Nonlinearity::Lifted | Nonlinearity::LiftedToQuadratic => {
            lifted(plan, model, nonlinearity)?
        }
    };
    if plan.rows == Rows::Weighted {
        // They would show neither the capacities nor the boundary's terms.
        lifting.equations.clear();
    }
    let Expansion { mut algebra, mut fields } = expansion;
    for (state, field) in fields.iter_mut().zip(&model.fields) {
        state.rate = within_degree(&mut algebra, &state.rate);
        if state.rate.degree() > limits::DEGREE {
            return Err(lift::too_high(&field.rate));
        }
    }
    let (original, of_discretising) =
        discretise(&mut algebra, plan, model, &fields, &problem.names.fields)?;
    let mut files = MatrixReader::default();
    let outputs = sensors::assemble(problem, &original, &mut algebra, &fields, &mut files)?;
    let mut findings = files.findings;
    findings.extend(lifting.notes.clone());
    findings.extend(lint::findings(&problem.names, model));
    findings.extend(of_discretising);
    Assembly::new(plan, original, lifted, lifting, outputs, findings)
}

fn lifted<'a>(
    plan: &Plan<'a>,
    model: &'a Equations,
    lift: Nonlinearity,
) -> Checked<(Expansion<'a>, Form)> {
    let problem = plan.problem;
    let mut expansion = expand(problem, model, Functions::Lifted(Mirrored::Apart))?;
    // Sharing changes n, and so the name of a crate. Only a model that needs it gets it.
    if lift::check_liftable(&expansion.algebra).is_err() {
        expansion = expand(problem, model, Functions::Lifted(Mirrored::Shared))?;
    }
    let form = polynomial_form(&expansion, plan, model, lift)?;
    Ok((expansion, form))
}

fn expand<'a>(
    problem: &'a Problem,
    model: &'a Equations,
    functions: Functions,
) -> Checked<Expansion<'a>> {
    let mut algebra = Algebra::new(&problem.names, &model.grid);
    algebra.functions = functions;
    let mut fields = Vec::new();
    for (variable, field) in model.fields.iter().enumerate() {
        let rate = match model.grid.discretisation() {
            Discretisation::Differences => algebra.expand(&field.rate)?,
            Discretisation::Volumes => {
                let lowered = vectors::lower(&field.rate, &model.grid)?;
                balance(&mut algebra, model, variable, &lowered, &problem.usual_parameters())?
            }
        };
        let (capacity, inverse) = capacity::split(&mut algebra, field, variable)?;
        algebra.expand(&field.initial)?;
        let rules = rules(&mut algebra, model, variable)?;
        fields.push(FieldEquation { variable, rate: rate.times(&inverse), rules, capacity });
    }
    Ok(Expansion { algebra, fields })
}

/// A product of too high a degree can be a pointwise function like any other.
fn within_degree(algebra: &mut Algebra, rate: &Polynomial) -> Polynomial {
    rate.map(|monomial| match monomial.degree() {
        ..=limits::DEGREE => monomial.clone(),
        _ => monomial.map_products(&mut |product| match product.degree() {
            ..=1 => product.clone(),
            _ => Monomial::variable(algebra.product(product)),
        }),
    })
}

/// The form with transport is the stabler, but can have a higher degree, and needs boundary values
/// that may not exist.
fn polynomial_form(
    expansion: &Expansion,
    plan: &Plan,
    model: &Equations,
    lift: Nonlinearity,
) -> Checked<Form> {
    let form = |chain_rule: ChainRule| -> Checked<Form> {
        let mut algebra = expansion.algebra.clone();
        algebra.chain_rule = chain_rule;
        let mut lifting = Lifting::default();
        let lifted = lift::lift(&mut algebra, model, &expansion.fields, lift, &mut lifting)?;
        let lifted = lifted
            .map(|lifted| discretise(&mut algebra, plan, model, &lifted.states, &lifted.names));
        Ok(Form { lifted: lifted.transpose()?.map(|(system, _)| system), lifting })
    };
    if expansion.algebra.variables.len() == expansion.fields.len()
        || model.grid.discretisation() == Discretisation::Volumes
    {
        return form(ChainRule::Plain);
    }
    match form(ChainRule::Transported) {
        Ok(stable) if lift == Nonlinearity::Lifted || stable.is_quadratic() => Ok(stable),
        Ok(stable) => Ok(form(ChainRule::Plain).ok().filter(Form::is_quadratic).unwrap_or(stable)),
        Err(_) => form(ChainRule::Plain),
    }
}

fn rules(algebra: &mut Algebra, model: &Equations, index: usize) -> Checked<Rules> {
    let field = &model.fields[index];
    let names = algebra.names;
    let mut rule = |axis: usize, end: usize| -> Checked<Checked<Rule>> {
        let mut expand = |expr| algebra.expand(&model.grid.on_boundary(expr, axis, end));
        Ok(match &field.boundary[axis][end] {
            Some(Boundary::Dirichlet(value)) => Ok(Rule::Value(expand(value)?)),
            Some(Boundary::Driven(value)) => {
                let name = &names.fields[index];
                let error = value
                    .span
                    .error(format!("`{name}` is needed on this side, but an input has no rate"));
                Err(error.help("drive this side by a force, with `Flux`, or keep the velocity out of derivatives"))
            }
            _ if model.grid.discretisation() == Discretisation::Volumes => Ok(Rule::Free),
            Some(Boundary::Neumann(slope)) => Ok(Rule::Slope(expand(slope)?)),
            _ => Err(model.missing_boundary(names, index, Side { axis, end })),
        })
    };
    (0..model.grid.axes.len()).map(|axis| Ok([rule(axis, 0)?, rule(axis, 1)?])).collect()
}
