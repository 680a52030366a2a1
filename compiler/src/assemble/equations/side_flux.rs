//! Evaluates a flux on a side of the grid, where the boundary conditions give the normal slopes.

use super::lift::slope_of;
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Monomial, Polynomial};
use crate::error::Checked;
use crate::expr::{Difference, Expr, Form, Node, Operation, Symbol};
use crate::problem::{Boundary, Equations, Side};

/// A flux on a side, with the node's values and with the slopes that the conditions give.
pub fn flux_on_side(
    algebra: &mut Algebra,
    model: &Equations,
    flux: &Monomial,
    side: Side,
) -> Checked<Polynomial> {
    let mut product = Polynomial::number(1.0);
    for (atom, power) in &flux.0 {
        let factor = match atom {
            Atom::Derivative(by, _) if by.form == Form::Jump => Polynomial::default(),
            Atom::Derivative(by, inner) if *by == Difference::plain(side.axis, 1) => {
                slope_of_monomial(algebra, model, inner, side)?
            }
            Atom::Variable(k) if algebra.has_slope(*k, side.axis) => {
                let definition = &algebra.variables[*k].definition;
                algebra.expand(&with_side_slopes(algebra, model, definition, side)?)?
            }
            _ => {
                let unchanged = Monomial(vec![(atom.clone(), *power)]);
                product = product.map(|monomial| monomial.times(&unchanged));
                continue;
            }
        };
        for _ in 0..*power {
            product = product.times(&factor);
        }
    }
    Ok(product)
}

/// The derivative of a monomial across a side, by the chain rule.
fn slope_of_monomial(
    algebra: &mut Algebra,
    model: &Equations,
    monomial: &Monomial,
    side: Side,
) -> Checked<Polynomial> {
    let polynomial = Polynomial::term(monomial.clone(), 1.0);
    if algebra.is_sampling() && !algebra.is_affine(&polynomial) {
        let expr = algebra.expression(monomial, &|k| algebra.variables[k].definition.clone());
        return algebra.expand(&slope_of_expression(algebra, model, &expr, side)?);
    }
    let variables = polynomial.variables();
    let mut slopes = vec![Polynomial::default(); model.fields.len()];
    for (field, slope) in slopes.iter_mut().enumerate() {
        let holds_field =
            |k: &usize| algebra.variables[*k].definition.contains(Symbol::Field(field));
        if variables.iter().any(holds_field) {
            *slope = algebra.expand(&slope_of_field(algebra, model, field, side)?)?;
        }
    }
    Ok(slope_of(algebra, monomial, side.axis, &slopes))
}

/// A field's derivative across a side: that of its condition, or else a one-sided difference.
fn slope_of_field(algebra: &Algebra, model: &Equations, field: usize, side: Side) -> Checked<Expr> {
    let Side { axis, end } = side;
    if model.grid.axes[axis].is_centre(end) {
        return Ok(Expr::number(0.0));
    }
    match &model.fields[field].boundary[axis][end] {
        Some(Boundary::Neumann(slope)) => Ok(model.grid.on_boundary(slope, axis, end)),
        Some(_) => {
            let field = Expr::symbol(Symbol::Field(field));
            Ok(Expr::new(Node::Derivative(Difference::plain(axis, 1), field)))
        }
        None => Err(model.missing_boundary(algebra.names, field, side)),
    }
}

/// The derivative of any expression across a side, by the chain rule.
fn slope_of_expression(
    algebra: &Algebra,
    model: &Equations,
    of: &Expr,
    side: Side,
) -> Checked<Expr> {
    let mut sum = of.differentiate(Symbol::Axis(side.axis));
    for field in (0..model.fields.len()).filter(|field| of.contains(Symbol::Field(*field))) {
        let slope = slope_of_field(algebra, model, field, side)?;
        sum = sum.with(Operation::Add, &of.differentiate(Symbol::Field(field)).times(&slope));
    }
    Ok(sum)
}

/// Replaces a function's derivatives across a side by the slopes that the conditions give there.
fn with_side_slopes(
    algebra: &Algebra,
    model: &Equations,
    function: &Expr,
    side: Side,
) -> Checked<Expr> {
    match function.node() {
        Node::Derivative(by, _) if by.form == Form::Jump => return Ok(Expr::number(0.0)),
        Node::Derivative(by, of) if by.axis == side.axis => {
            return slope_of_expression(algebra, model, of, side);
        }
        _ => {}
    }
    let mut fault = None;
    let changed = function.map_children(|child| {
        with_side_slopes(algebra, model, child, side).unwrap_or_else(|error| {
            fault = Some(error);
            child.clone()
        })
    });
    match fault {
        Some(error) => Err(error),
        None => Ok(changed),
    }
}
