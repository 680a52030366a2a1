//! Finds the terms that no grid can discretise rightly, as they are written.

use crate::expr::{Expr, Function, Nabla, Names, Node, Operation, Symbol, uses};
use crate::findings::{Findings, Warning};
use crate::problem::Discretisation;
use crate::problem::Equations;

pub fn findings(names: &Names, model: &Equations) -> Findings {
    let mut findings = Findings::default();
    let has_volumes = model.grid.discretisation() == Discretisation::Volumes;
    let advice = model.grid.cells_advice(names);
    for (name, field) in names.fields.iter().zip(&model.fields) {
        if let Some(derivative) = jump(&field.rate, model) {
            findings.add(Warning::DerivativeOfJump {
                field: name.clone(),
                term: names.show(derivative),
                remedy: (!has_volumes).then(|| advice.clone()),
            });
        }
        if field.capacity.search(&has_peak).is_some() {
            findings.add(Warning::LatentHeat { field: name.clone() });
        }
        if !has_volumes && let Some(nested) = field.rate.search(&skips_points) {
            findings.add(Warning::SkippedPoints {
                field: name.clone(),
                term: names.show(nested),
                remedy: advice.clone(),
            });
        }
    }
    findings
}

/// The derivative of a coefficient that jumps. On finite volumes, one that stands alone is a sound flux.
fn jump<'a>(rate: &'a Expr, model: &Equations) -> Option<&'a Expr> {
    let jumps_along = |expr: &Expr, axis: usize| {
        let is_jump = |part: &Expr| matches!(part.node(), Node::Call(Function::Step, at) if at.contains(Symbol::Axis(axis)));
        !expr.has(uses::FIELDS) && expr.search(&is_jump).is_some()
    };
    let is_slope = |part: &Expr| match part.node() {
        Node::Derivative(by, inner) => jumps_along(inner, by.axis),
        Node::Nabla(Nabla::Grad, inner) => {
            (0..model.grid.axes.len()).any(|axis| jumps_along(inner, axis))
        }
        _ => false,
    };
    let in_product = |part: &Expr| {
        matches!(part.node(), Node::Binary(Operation::Multiply, ..))
            && part.has(uses::FIELDS)
            && part.factors(&is_slope)[0].has(uses::DERIVATIVES)
    };
    let within = if model.grid.discretisation() == Discretisation::Volumes {
        rate.search(&in_product)?
    } else {
        rate
    };
    within.search(&is_slope)
}

/// Whether it is a step of a field, or a table of one in which a row is over three times its neighbour.
fn has_peak(expr: &Expr) -> bool {
    expr.has(uses::FIELDS)
        && match expr.node() {
            Node::Call(function, _) => *function == Function::Step,
            Node::Lookup(curve, ..) => {
                curve.points.windows(3).any(|own| own[1][1] > 3.0 * own[0][1].min(own[2][1]))
            }
            _ => false,
        }
}

/// Whether it is a first difference of another along the same axis.
fn skips_points(expr: &Expr) -> bool {
    let Node::Derivative(outer, flux) = expr.node() else { return false };
    let is_same = |part: &Expr| matches!(part.node(), Node::Derivative(by, of) if by == outer && of.has(uses::FIELDS));
    outer.order == 1 && flux.search(&is_same).is_some()
}
