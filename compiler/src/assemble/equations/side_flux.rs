//! Evaluates a flux on a side of a field's domain, where the conditions give the normal slopes.

use super::lift::slope_of;
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Monomial, Polynomial};
use crate::error::Checked;
use crate::expr::{Difference, Expr, Node, Operation, Side, Symbol};
use crate::problem::{Boundary, Equations, Patch};

/// One side of the patch that a field lives on.
#[derive(Clone, Copy)]
pub struct Edge<'a> {
    pub model: &'a Equations,
    pub patch: Patch<'a>,
    pub side: Side,
}

/// A flux on a side, with the node's values and with the slopes that the conditions give.
pub fn flux_on_side(algebra: &mut Algebra, edge: Edge, flux: &Monomial) -> Checked<Polynomial> {
    let axis = edge.side.axis;
    let mut product = Polynomial::number(1.0);
    for (atom, power) in &flux.0 {
        let factor = match atom {
            Atom::Derivative(by, _) if by.form.is_of_face() => Polynomial::default(),
            Atom::Derivative(by, inner) if *by == Difference::plain(axis, 1) => {
                slope_of_monomial(algebra, edge, inner)?
            }
            Atom::Variable(k) if algebra.has_slope(*k, axis) => {
                let definition = &algebra.variables[*k].definition;
                algebra.expand(&with_side_slopes(algebra, edge, definition)?)?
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
    edge: Edge,
    monomial: &Monomial,
) -> Checked<Polynomial> {
    let polynomial = Polynomial::term(monomial.clone(), 1.0);
    if algebra.is_sampling() && !algebra.is_affine(&polynomial) {
        let expr = algebra.expression(monomial, &|k| algebra.variables[k].definition.clone());
        return algebra.expand(&slope_of_expression(algebra, edge, &expr)?);
    }
    let variables = polynomial.variables();
    let mut slopes = vec![Polynomial::default(); edge.model.fields.len()];
    for (field, slope) in slopes.iter_mut().enumerate() {
        let holds_field =
            |k: &usize| algebra.variables[*k].definition.contains(Symbol::Field(field));
        if variables.iter().any(holds_field) {
            *slope = algebra.expand(&slope_of_field(algebra, edge, field)?)?;
        }
    }
    Ok(slope_of(algebra, monomial, edge.side.axis, &slopes))
}

/// A field's derivative across a side: that of its condition, or else a one-sided difference.
fn slope_of_field(algebra: &Algebra, edge: Edge, field: usize) -> Checked<Expr> {
    let Edge { model, patch, side } = edge;
    let of_field = model.layout.patch(field);
    if patch.is_centre(side) || !of_field.axes().any(|axis| axis == side.axis) {
        return Ok(Expr::number(0.0));
    }
    let ends_here = of_field.end(side) == patch.end(side);
    match &model.fields[field].boundary[side.axis][side.end] {
        Some(Boundary::Neumann(slope)) if ends_here => Ok(patch.on_side(slope, side)),
        None if ends_here && !model.fields[field].is_hidden => {
            Err(model.missing_boundary(algebra.names, field, side))
        }
        _ => {
            let field = Expr::symbol(Symbol::Field(field));
            Ok(Expr::new(Node::Derivative(Difference::plain(side.axis, 1), field)))
        }
    }
}

/// The derivative of any expression across a side, by the chain rule.
fn slope_of_expression(algebra: &Algebra, edge: Edge, of: &Expr) -> Checked<Expr> {
    if let Some(gather) = of.search(&|part| matches!(part.node(), Node::Gather(..))) {
        let error =
            gather.span.error("on a side, romc cannot take the slope of a function of this");
        return Err(error.help("give the field a `Flux` there, or this a field of its own"));
    }
    let mut sum = of.differentiate(Symbol::Axis(edge.side.axis));
    for field in (0..edge.model.fields.len()).filter(|field| of.contains(Symbol::Field(*field))) {
        let slope = slope_of_field(algebra, edge, field)?;
        sum = sum.with(Operation::Add, &of.differentiate(Symbol::Field(field)).times(&slope));
    }
    Ok(sum)
}

/// Replaces a function's derivatives across a side by the slopes that the conditions give there.
fn with_side_slopes(algebra: &Algebra, edge: Edge, function: &Expr) -> Checked<Expr> {
    match function.node() {
        Node::Derivative(by, _) if by.form.is_of_face() => Ok(Expr::number(0.0)),
        Node::Derivative(by, of) if by.axis == edge.side.axis => {
            slope_of_expression(algebra, edge, of)
        }
        Node::Gather(..) => Ok(function.clone()),
        _ => function.try_map_children(|child| with_side_slopes(algebra, edge, child)),
    }
}
