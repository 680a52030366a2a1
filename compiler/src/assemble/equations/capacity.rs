//! A field's capacity. Its profile in space becomes the mass matrix, and the rest divides the rate.

use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Discrete, Monomial, Polynomial};
use crate::error::Checked;
use crate::expr::{Expr, Operation, uses};
use crate::problem::{Field, FieldKind};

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
) -> Checked<(Capacity, Polynomial)> {
    let one = Polynomial::number(1.0);
    if field.kind == FieldKind::Equation {
        return Ok((Capacity::None, one));
    }
    let written = &field.capacity;
    let [profile, rest] = written.factors(&|factor| !factor.has(!uses::POSITION));
    let is_mixed = rest.has(uses::POSITION) && !rest.has(uses::FIELDS);
    let layers = if is_mixed { Some(algebra.expand(written)?) } else { None };
    let (capacity, inverse) = if let Some(polynomial) = layers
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
