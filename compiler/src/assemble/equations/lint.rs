//! Finds the terms that no grid can discretise rightly, as they are written.

use crate::expr::{Expr, Function, Nabla, NablaKind, Names, Node, Operation, Symbol, uses};
use crate::findings::{Findings, Warning};
use crate::problem::{Discretisation, Equations};

/// A table has a peak where a value is over this many times the smaller of its neighbours.
const PEAK_RATIO: f64 = 3.0;

/// Warns of derivatives of jumps, of latent heat in a capacity, and of nested differences.
pub fn findings(names: &Names, model: &Equations) -> Findings {
    let mut findings = Findings::default();
    let has_volumes = model.layout.discretisation() == Discretisation::Volumes;
    let advice = model.layout.grid.cells_advice(names);
    for (name, field) in names.fields.iter().zip(&model.fields) {
        if let Some(derivative) = derivative_of_jump(&field.rate, model) {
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

/// Finds the derivative of a coefficient that jumps. On finite volumes, such a derivative is a
/// sound flux unless a field multiplies it.
fn derivative_of_jump<'a>(rate: &'a Expr, model: &Equations) -> Option<&'a Expr> {
    let jumps_along = |expr: &Expr, axis: usize| {
        let is_jump = |part: &Expr| match part.node() {
            Node::Call(Function::Step, at) => at.contains(Symbol::Axis(axis)),
            Node::Regional(regional) => regional.axis == axis,
            _ => false,
        };
        !expr.has(uses::FIELDS) && expr.search(&is_jump).is_some()
    };
    let is_slope = |part: &Expr| match part.node() {
        Node::Derivative(by, inner) => jumps_along(inner, by.axis),
        Node::Nabla(Nabla { kind: NablaKind::Grad, .. }, inner) => {
            (0..model.layout.coordinates()).any(|axis| jumps_along(inner, axis))
        }
        _ => false,
    };
    let in_product = |part: &Expr| {
        matches!(part.node(), Node::Binary(Operation::Multiply, ..))
            && part.has(uses::FIELDS)
            && part.factors(&is_slope)[0].has(uses::DERIVATIVES)
    };
    let within = if model.layout.discretisation() == Discretisation::Volumes {
        rate.search(&in_product)?
    } else {
        rate
    };
    within.search(&is_slope)
}

/// Whether an expression is a `step` of a field, or a table of a field that has a peak.
fn has_peak(expr: &Expr) -> bool {
    expr.has(uses::FIELDS)
        && match expr.node() {
            Node::Call(function, _) => *function == Function::Step,
            Node::Lookup(curve, ..) => {
                let is_peak =
                    |rows: &[[f64; 2]]| rows[1][1] > PEAK_RATIO * rows[0][1].min(rows[2][1]);
                curve.points.windows(3).any(is_peak)
            }
            _ => false,
        }
}

/// Whether an expression nests two first differences along one axis. The result skips every other
/// point, which decouples odd and even points.
fn skips_points(expr: &Expr) -> bool {
    let Node::Derivative(outer, flux) = expr.node() else { return false };
    let is_same = |part: &Expr| match part.node() {
        Node::Derivative(by, of) => by == outer && of.has(uses::FIELDS),
        _ => false,
    };
    outer.order == 1 && flux.search(&is_same).is_some()
}
