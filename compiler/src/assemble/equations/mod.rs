//! Assembles a model that is given as equations.
//!
//! Each equation is multiplied out, and on finite volumes becomes a balance of `fluxes`. It is then
//! discretised as written, through a `stencil` at each point. If its functions are lifted (`lift`)
//! and not sampled, the polynomial form is discretised too.

mod capacity;
mod discretise;
mod fluxes;
mod hidden;
pub mod lift;
mod lint;
mod mesh_fluxes;
mod orientation;
mod side_flux;
pub mod stencil;

use super::symbolic::algebra::{Algebra, ChainRule, Parity, Treatment};
use super::symbolic::polynomial::{Monomial, Polynomial};
use super::symbolic::vectors;
use super::system::System;
use super::{Assembly, Lifting, check_work, sensors};
use crate::error::Checked;
use crate::expr::Side;
use crate::limits;
use crate::plan::{Nonlinearity, Plan, RowScaling};
use crate::problem::{Boundary, Discretisation, Equations, MatrixReader, Problem};
use discretise::discretise;
use fluxes::flux_balance;
use stencil::{FieldEquation, Rule, Rules};

/// The fields' equations, multiplied out.
struct Expansion<'a> {
    algebra: Algebra<'a>,
    fields: Vec<FieldEquation>,
}

/// The outcome of lifting a model.
struct LiftedModel {
    /// The lifted system, or `None` if the equations are reduced as they were written.
    lifted: Option<System>,
    lifting: Lifting,
}

impl LiftedModel {
    fn is_quadratic(&self) -> bool {
        self.lifted.as_ref().is_none_or(|system| system.degree() <= 2)
    }
}

/// Discretises a model, with its functions sampled or lifted as `nonlinearity` says.
pub fn assemble(plan: &Plan, model: &Equations, nonlinearity: Nonlinearity) -> Checked<Assembly> {
    let problem = plan.problem;
    check_work(problem, model.layout.unknowns())?;
    let (expansion, LiftedModel { lifted, mut lifting }) = match nonlinearity {
        Nonlinearity::Sampled { exact_degree } => {
            let expansion = expand(problem, model, Treatment::Sampled { above: exact_degree })?;
            (expansion, LiftedModel { lifted: None, lifting: Lifting::default() })
        }
        Nonlinearity::LiftedIfPossible => {
            return assemble(plan, model, Nonlinearity::Lifted)
                .or_else(|_| assemble(plan, model, Nonlinearity::SAMPLED));
        }
        Nonlinearity::Lifted | Nonlinearity::LiftedToQuadratic => {
            expand_and_lift(plan, model, nonlinearity)?
        }
    };
    if plan.rows == RowScaling::Weighted {
        // The printed equations would show neither the capacities nor the boundary's terms.
        lifting.equations.clear();
    }
    let Expansion { mut algebra, mut fields } = expansion;
    for (equation, field) in fields.iter_mut().zip(&model.fields) {
        equation.rate = within_degree(&mut algebra, &equation.rate);
        if equation.rate.degree() > limits::DEGREE {
            return Err(lift::too_high(&field.rate));
        }
    }
    let (mut original, grid_findings) =
        discretise(&mut algebra, plan, model, &fields, &problem.names.fields)?;
    // A function that cancels, as in b^2/b, gets no auxiliary field, but is still evaluated.
    if lifted.is_none() && original.sampled().is_empty() && !original.sites().is_empty() {
        return assemble(plan, model, Nonlinearity::SAMPLED);
    }
    hidden::guess(&mut original, model, problem);
    let mut files = MatrixReader::default();
    let outputs = sensors::assemble(problem, &original, &mut algebra, &fields, &mut files)?;
    let mut findings = files.findings;
    findings.extend(lifting.notes.clone());
    findings.extend(lint::findings(&problem.names, model));
    findings.extend(grid_findings);
    Assembly::new(plan, original, lifted, lifting, outputs, findings)
}

/// Multiplies the equations out, and lifts their functions.
fn expand_and_lift<'a>(
    plan: &Plan<'a>,
    model: &'a Equations,
    nonlinearity: Nonlinearity,
) -> Checked<(Expansion<'a>, LiftedModel)> {
    let problem = plan.problem;
    let mut expansion = expand(problem, model, Treatment::Lifted(Parity::Ignored))?;
    // Using parity changes n, and so the name of a crate. Only a model that needs it gets it.
    if lift::check_liftable(&expansion.algebra).is_err() {
        expansion = expand(problem, model, Treatment::Lifted(Parity::Used))?;
    }
    let form = polynomial_form(&expansion, plan, model, nonlinearity)?;
    Ok((expansion, form))
}

/// Multiplies out each field's rate, capacity and boundary conditions.
fn expand<'a>(
    problem: &'a Problem,
    model: &'a Equations,
    treatment: Treatment,
) -> Checked<Expansion<'a>> {
    let mut algebra = Algebra::new(&problem.names, &model.layout);
    algebra.treatment = treatment;
    let mut fields = Vec::new();
    for (variable, field) in model.fields.iter().enumerate() {
        let rate = match model.layout.discretisation() {
            Discretisation::Differences => algebra.expand(&field.rate)?,
            Discretisation::Volumes => {
                let lowered = vectors::lower(&field.rate, &model.layout)?;
                flux_balance(
                    &mut algebra,
                    model,
                    variable,
                    &lowered,
                    &problem.typical_parameters(),
                )?
            }
        };
        if model.layout.mesh.is_some() {
            mesh_fluxes::check_terms(&algebra, field, &rate)?;
        }
        let (capacity, inverse) = capacity::split(&mut algebra, field, variable, problem)?;
        algebra.expand(&field.initial)?;
        let rules = rules(&mut algebra, model, variable)?;
        let surfaces = mesh_fluxes::rules(&mut algebra, field)?;
        fields.push(FieldEquation {
            surfaces,
            variable,
            rate: rate.times(&inverse),
            rules,
            capacity,
            span: field.span,
        });
    }
    Ok(Expansion { algebra, fields })
}

/// In each term whose degree is too high, makes the products of variables pointwise functions.
fn within_degree(algebra: &mut Algebra, rate: &Polynomial) -> Polynomial {
    rate.map(|monomial| {
        if monomial.degree() <= limits::DEGREE {
            return monomial.clone();
        }
        monomial.map_products(&mut |product| {
            if product.degree() <= 1 {
                product.clone()
            } else {
                Monomial::variable(algebra.product(product))
            }
        })
    })
}

/// Lifts a model by the chain rule that suits it. The transported rule is the more stable, but it
/// can give a higher degree, and needs boundary values that may not exist.
fn polynomial_form(
    expansion: &Expansion,
    plan: &Plan,
    model: &Equations,
    nonlinearity: Nonlinearity,
) -> Checked<LiftedModel> {
    let form = |chain_rule: ChainRule| -> Checked<LiftedModel> {
        let mut algebra = expansion.algebra.clone();
        algebra.chain_rule = chain_rule;
        let mut lifting = Lifting::default();
        let fields = &expansion.fields;
        let Some(lifted) = lift::lift(&mut algebra, model, fields, nonlinearity, &mut lifting)?
        else {
            return Ok(LiftedModel { lifted: None, lifting });
        };
        let (system, _) = discretise(&mut algebra, plan, model, &lifted.equations, &lifted.names)?;
        Ok(LiftedModel { lifted: Some(system), lifting })
    };
    if expansion.algebra.variables.len() == expansion.fields.len()
        || model.layout.discretisation() == Discretisation::Volumes
    {
        return form(ChainRule::Plain);
    }
    match form(ChainRule::Transported) {
        Ok(stable) if nonlinearity == Nonlinearity::Lifted || stable.is_quadratic() => Ok(stable),
        Ok(stable) => {
            Ok(form(ChainRule::Plain).ok().filter(LiftedModel::is_quadratic).unwrap_or(stable))
        }
        Err(_) => form(ChainRule::Plain),
    }
}

/// The boundary rules of the field with this `index`. A fault in a condition's expression is
/// reported at once. A missing condition is kept as an error, for a stencil that reaches it.
fn rules(algebra: &mut Algebra, model: &Equations, index: usize) -> Checked<Rules> {
    let field = &model.fields[index];
    let names = algebra.names;
    let mut rule = |axis: usize, end: usize| -> Checked<Checked<Rule>> {
        let mut expand =
            |expr| algebra.expand(&model.layout.patch(index).on_side(expr, Side { axis, end }));
        Ok(match &field.boundary[axis][end] {
            Some(Boundary::Dirichlet(value)) => Ok(Rule::Value(expand(value)?)),
            Some(Boundary::Driven(value)) => {
                let name = &names.fields[index];
                let message =
                    format!("`{name}` is needed on this side, whose value has no known rate");
                let help = "drive this side by a force, with `Flux`, \
                    or keep the velocity out of derivatives";
                Err(value.span.error(message).help(help))
            }
            _ if model.layout.discretisation() == Discretisation::Volumes => Ok(Rule::Free),
            Some(Boundary::Neumann(slope)) => Ok(Rule::Slope(expand(slope)?)),
            _ => Err(model.missing_boundary(names, index, Side { axis, end })),
        })
    };
    (0..model.layout.grid.axes.len()).map(|axis| Ok([rule(axis, 0)?, rule(axis, 1)?])).collect()
}
