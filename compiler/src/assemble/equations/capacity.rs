//! A field's capacity. Its profile in space becomes the mass matrix, and the rest divides the rate.

use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Discrete, Monomial, Polynomial};
use crate::error::Checked;
use crate::expr::{Expr, Gather, GatherKind, Operation, Over, Symbol, uses};
use crate::problem::{Field, FieldKind, Model, Problem};

/// The factor of a field's time derivative, as far as it varies in space.
#[derive(Clone, Debug)]
pub enum Capacity {
    /// The field has an `equation`, and so no time derivative.
    None,
    /// The capacity is a function of position alone.
    Profile(Expr),
    /// The capacity is a sum of products, as that of layers is. Each pair is an expression of
    /// parameters and inputs, and its profile in space.
    Mixed(Vec<[Expr; 2]>),
}

impl Capacity {
    pub fn one() -> Self {
        Self::Profile(Expr::number(1.0))
    }
}

/// Splits a field's capacity into the part that varies in space, and the polynomial by which its
/// written rate is multiplied to give its time derivative.
pub fn split(
    algebra: &mut Algebra,
    field: &Field,
    number: usize,
    problem: &Problem,
) -> Checked<(Capacity, Polynomial)> {
    let one = Polynomial::number(1.0);
    if field.kind == FieldKind::Equation {
        return Ok((Capacity::None, one));
    }
    let written = &field.capacity;
    let [profile, rest] = written.factors(&|factor| !factor.has(!uses::POSITION));
    let is_mixed = rest.has(uses::POSITION) && !rest.has(uses::FIELDS);
    let layers = if is_mixed { Some(algebra.expand(written)?) } else { None };
    // The nodes between two materials of a mesh have too many different shares for a table each.
    let needs_shares = rest.has(uses::FIELDS) || algebra.layout.mesh.is_some();
    let (capacity, inverse) = if needs_shares && !rest.regional_axes().is_empty() {
        let usual = usual_profile(written, problem);
        let within = algebra.layout.fields[number].clone();
        let cell = &Gather { within, ..Gather::new(GatherKind::Cell, Over::Field(number)) };
        let ratio = shared(&usual, cell).with(Operation::Divide, &by_shares(written, cell));
        (Capacity::Profile(usual), algebra.expand(&ratio.at(written.span))?)
    } else if let Some(polynomial) = layers
        && polynomial.degree() == 0
    {
        let parts = polynomial.terms().map(|(monomial, value)| {
            let (spatial, known) = monomial.split(|atom| algebra.is_spatial(atom));
            let known = algebra.known_expression(&known);
            let spatial = algebra.known_expression(&spatial);
            [known, spatial.times(&Expr::number(value)).at(written.span)]
        });
        (Capacity::Mixed(parts.collect()), one.clone())
    } else {
        let inverse = Expr::number(1.0).with(Operation::Divide, &rest).at(written.span);
        (Capacity::Profile(profile.at(written.span)), algebra.expand(&inverse)?)
    };
    if matches!(field.kind, FieldKind::Position { .. }) {
        // A position has its velocity's mass, so that one basis serves both. Yet u′ = v, whatever
        // that mass is.
        return Ok((capacity, one));
    }
    let over = Monomial::atom(Atom::Discrete(Discrete::OverCapacity(number)));
    let inverse = match &capacity {
        Capacity::Profile(profile) if profile.is_one() => inverse,
        _ => inverse.map(|monomial| monomial.times(&over)),
    };
    Ok((capacity, inverse))
}

/// A capacity at the start of the first test, as a function of position alone.
fn usual_profile(capacity: &Expr, problem: &Problem) -> Expr {
    let run = &problem.test[0];
    let usual = |symbol| match (symbol, &problem.model) {
        (Symbol::Parameter(k), _) => Some(Expr::number(run.parameters[k])),
        (Symbol::Input(k), _) => Some(Expr::number(run.inputs(0)[k])),
        (Symbol::Field(k), Model::Equations(model)) => Some(model.fields[k].initial.clone()),
        _ => None,
    };
    // The second pass replaces the parameters of the initial states.
    let profile = capacity.substitute(&usual).substitute(&usual);
    if profile.has(!uses::POSITION) { Expr::number(1.0) } else { profile }
}

/// The mean of a profile over each node's volume, which `cell` gathers.
fn shared(profile: &Expr, cell: &Gather) -> Expr {
    if !profile.has(uses::POSITION) {
        return profile.clone();
    }
    Expr::gather(cell.clone(), profile.clone())
}

/// A capacity as the sum of each material's, times its share of the node's volume. Capacities add
/// up, so a node between two materials must not get the mean of their inverses.
fn by_shares(capacity: &Expr, cell: &Gather) -> Expr {
    fn materials(capacity: &Expr, inside: &Expr, cell: &Gather) -> Expr {
        let Some(whole) = capacity.by_region() else {
            return shared(inside, cell).times(capacity);
        };
        let parts = whole
            .distinct_cases()
            .into_iter()
            .map(|(case, layers)| materials(case, &inside.times(&whole.indicator(&layers)), cell));
        parts.fold(Expr::number(0.0), |sum, part| sum.with(Operation::Add, &part))
    }
    materials(capacity, &Expr::number(1.0), cell)
}

/// The initial state of a field. Where that differs by region, a node between two starts with the
/// heat of both, and so with their mean by capacity. This gives its dividend and its divisor.
pub fn initial_by_capacity(field: &Field, problem: &Problem) -> Option<[Expr; 2]> {
    if field.initial.regional_axes().is_empty() {
        return None;
    }
    let capacity = usual_profile(&field.capacity, problem);
    Some([capacity.times(&field.initial).at(field.initial.span), capacity])
}
