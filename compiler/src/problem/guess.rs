//! A first guess for each algebraic field that has no `initial`.
//!
//! From zero, Newton's method finds no root of an equation with radiation, and may find one below
//! absolute zero where a conductivity depends on the temperature.

use super::{Boundary, Equations, Field, FieldKind, Run};
use crate::expr::{Expr, Symbol, Values, uses};

impl Equations {
    /// Sets the guesses from the start of a typical `run`. A linear equation needs no guess.
    pub(super) fn guess_algebraic_fields(&mut self, run: &Run) {
        let middle: Vec<f64> = match &self.layout.mesh {
            Some(dual) => dual.position(0).to_vec(),
            None => self.layout.grid.axes.iter().map(|axis| axis.from.midpoint(axis.to)).collect(),
        };
        let inputs = run.inputs(0);
        let values = Values {
            parameters: &run.parameters,
            inputs: &inputs,
            position: &middle,
            ..Values::default()
        };
        let field_count = self.fields.len();
        for (number, field) in self.fields.iter_mut().enumerate() {
            // A default has no place in the file.
            let is_given = field.initial.span.end > 0;
            if field.kind == FieldKind::Equation
                && !is_given
                && !field.is_hidden
                && !is_linear(field, number)
            {
                let guess = mean_on_boundary(field, &values)
                    .or_else(|| ambient(field, field_count, &values));
                field.initial =
                    Expr::number(guess.filter(|value| value.is_finite()).unwrap_or(0.0));
            }
        }
    }
}

/// The expressions of a field's `Flux` and `Neumann` conditions.
fn fluxes(field: &Field) -> impl Iterator<Item = &Expr> {
    field.conditions().filter_map(|side| match side {
        Boundary::Flux(expr) | Boundary::Neumann(expr) => Some(expr),
        _ => None,
    })
}

/// Whether the equation and the fluxes of field `number` are linear in that field itself.
fn is_linear(field: &Field, number: usize) -> bool {
    // Time stands in for the other fields, since it has degree zero and is not folded away.
    let frozen = |symbol| {
        matches!(symbol, Symbol::Field(other) if other != number)
            .then(|| Expr::symbol(Symbol::Time))
    };
    fluxes(field)
        .chain([&field.rate])
        .all(|expr| expr.substitute(&frozen).degree().is_some_and(|degree| degree <= 1))
}

/// The mean of a field's Dirichlet values, if it has any.
fn mean_on_boundary(field: &Field, values: &Values) -> Option<f64> {
    let given = field.conditions().filter_map(|side| match side {
        Boundary::Dirichlet(expr) if !expr.has(uses::FIELDS) => Some(expr.evaluate(values)),
        _ => None,
    });
    let given: Vec<f64> = given.collect();
    (!given.is_empty()).then(|| given.iter().sum::<f64>() / given.len() as f64)
}

/// Estimates the ambient value: the least positive one at which a boundary flux changes sign.
fn ambient(field: &Field, field_count: usize, values: &Values) -> Option<f64> {
    fluxes(field).find_map(|flux| {
        let enters = |value: f64| {
            flux.evaluate(&Values { fields: &vec![value; field_count], ..*values }) > 0.0
        };
        let mut candidates =
            std::iter::successors(Some(1e-6), |value| (*value < 1e9).then_some(value * 1.05));
        candidates.find(|value| enters(*value) != enters(0.0))
    })
}
