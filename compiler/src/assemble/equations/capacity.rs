//! A field's capacity. Its profile in space becomes the mass matrix, and the rest divides the rate.

use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Discrete, Monomial, Polynomial};
use crate::error::Checked;
use crate::expr::{Expr, Operation, uses};
use crate::problem::{Field, FieldKind};

#[derive(Clone, Debug)]
pub enum Capacity {
    /// That of a field with an `equation`.
    None,
    /// Of position alone.
    Profile(Expr),
    /// The sum of each expression of parameters and inputs times its profile, as layers have.
    Mixed(Vec<[Expr; 2]>),
}

impl Capacity {
    pub fn one() -> Self {
        Self::Profile(Expr::number(1.0))
    }
}

/// A field's capacity, and the polynomial that makes its written rate the rate of change.
pub fn split(
    algebra: &mut Algebra,
    field: &Field,
    number: usize,
) -> Checked<(Capacity, Polynomial)> {
    let one = Polynomial::number(1.0);
    if field.kind == FieldKind::Equation {
        return Ok((Capacity::None, one));
    }
    let written = &field.capacity;
    let [profile, rest] = written.factors(&|factor| !factor.has(!uses::POSITION));
    let is_mixed = rest.has(uses::POSITION) && !rest.has(uses::FIELDS);
    let layers = is_mixed.then(|| algebra.expand(written)).transpose()?;
    let (capacity, inverse) = if let Some(polynomial) = layers.filter(|own| own.degree() == 0) {
        let parts = polynomial.terms().map(|(monomial, value)| {
            let (spatial, known) = monomial.split(|atom| algebra.is_spatial(atom));
            let [known, spatial] = [known, spatial].map(|part| algebra.known_expression(&part));
            [known, spatial.times(&Expr::number(value)).at(written.span)]
        });
        (Capacity::Mixed(parts.collect()), one.clone())
    } else {
        let inverse = Expr::number(1.0).with(Operation::Divide, &rest).at(written.span);
        (Capacity::Profile(profile.at(written.span)), algebra.expand(&inverse)?)
    };
    let over = Monomial::atom(Atom::Discrete(Discrete::OverCapacity(number)));
    let inverse = match &capacity {
        // It has its velocity's mass, so that one basis serves both, but u′ = v whatever that is.
        _ if matches!(field.kind, FieldKind::Position { .. }) => one,
        Capacity::Profile(profile) if profile.is_one() => inverse,
        _ => inverse.map(|monomial| monomial.times(&over)),
    };
    Ok((capacity, inverse))
}
