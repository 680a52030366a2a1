//! Closes a stencil at the boundary: a value there, in terms of values inside.

use super::place::{GridPlace, Place};
use crate::assemble::symbolic::polynomial::Polynomial;
use crate::error::Checked;
use crate::problem::{Patch, Point};

/// What gives a variable its value on one boundary.
#[derive(Clone, Debug)]
pub enum Rule {
    /// A Dirichlet condition: the value itself.
    Value(Polynomial),
    /// A Neumann condition: the derivative along the axis. For an auxiliary field, it may depend on
    /// the fields.
    Slope(Polynomial),
    /// No rule, as on finite volumes, where the value is an unknown and any condition is a term of
    /// the rate.
    Free,
}

/// A variable's rule at each end of each axis. An error counts only if a stencil reaches that end.
pub type Rules = Vec<[Checked<Rule>; 2]>;

/// A summand of a boundary value: `weight` times a polynomial at a place.
pub struct Share {
    pub weight: f64,
    pub polynomial: Polynomial,
    pub place: Place,
}

/// What gives a field its value at a node.
pub enum Value {
    /// The unknown of the point of this number.
    Unknown(usize),
    /// A boundary condition, with these summands.
    Given(Vec<Share>),
    /// Nothing, since the field does not live there.
    Outside,
}

/// What gives a variable its value at a point of a grid.
pub fn close(patch: Patch, rules: &Rules, variable: usize, point: Point) -> Checked<Value> {
    let grid = patch.grid;
    let at = |point| GridPlace { point, face: None, window: patch.window }.into();
    let mut first_slope = None;
    for side in patch.sides_at(point) {
        // At a corner, a value wins over a slope.
        match rules[side.axis][side.end].as_ref().map_err(Clone::clone)? {
            Rule::Value(value) => {
                return Ok(Value::Given(vec![Share {
                    weight: 1.0,
                    polynomial: value.clone(),
                    place: at(point),
                }]));
            }
            Rule::Slope(slope) => first_slope = first_slope.or(Some((side, slope))),
            Rule::Free => {}
        }
    }
    let Some((side, slope)) = first_slope else {
        return Ok(patch.number(point).map_or(Value::Outside, Value::Unknown));
    };

    // The one-sided difference of second order gives w₀ = (4w₁ − w₂ − 2hg)/3, with h inward.
    let first = grid.shifted(point, side.axis, side.inward());
    let second = grid.shifted(point, side.axis, 2 * side.inward());
    let inner = |weight, point| Share {
        weight,
        polynomial: Polynomial::variable(variable),
        place: at(point),
    };
    let mut shares = vec![inner(4.0 / 3.0, first), inner(-1.0 / 3.0, second)];
    let weight = -2.0 / 3.0 * side.inward() as f64 * grid.axes[side.axis].spacing();
    for (monomial, value) in slope.terms() {
        let share = |times: f64, point| {
            let polynomial = Polynomial::term(monomial.clone(), 1.0);
            Share { weight: times * weight * value, polynomial, place: at(point) }
        };
        if monomial.degree() == 0 {
            shares.push(share(1.0, point));
        } else {
            // Extrapolation errs by O(h²), which the factor h makes as small as the rule's error.
            shares.extend([share(2.0, first), share(-1.0, second)]);
        }
    }
    Ok(Value::Given(shares))
}
