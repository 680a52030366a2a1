//! Closes a stencil at the boundary: a value there, in terms of values inside.

use crate::assemble::domain::{Point, shifted, sides};
use crate::assemble::symbolic::polynomial::Polynomial;
use crate::error::Checked;
use crate::problem::Grid;

/// What gives a variable its value on one boundary.
#[derive(Clone, Debug)]
pub enum Rule {
    Value(Polynomial),
    /// The derivative along the axis. That of an auxiliary field may depend on the fields.
    Slope(Polynomial),
    /// On finite volumes, where the value is an unknown and any condition is a term of the rate.
    Free,
}

/// For each axis and end. An error counts only if a stencil reaches that boundary.
pub type Rules = Vec<[Checked<Rule>; 2]>;

/// `weight` times a polynomial at a point.
pub struct Share {
    pub weight: f64,
    pub polynomial: Polynomial,
    pub point: Point,
}

/// What a variable's value at a point is the sum of. `None` if the point is an unknown.
pub fn close(
    grid: &Grid,
    rules: &Rules,
    variable: usize,
    point: Point,
) -> Checked<Option<Vec<Share>>> {
    let mut first_slope = None;
    for side in sides(grid, point) {
        // At a corner, a value wins over a slope.
        match rules[side.axis][side.end].as_ref().map_err(Clone::clone)? {
            Rule::Value(value) => {
                return Ok(Some(vec![Share { weight: 1.0, polynomial: value.clone(), point }]));
            }
            Rule::Slope(slope) => first_slope = first_slope.or(Some((side, slope))),
            Rule::Free => {}
        }
    }
    let Some((side, slope)) = first_slope else { return Ok(None) };

    // w₀ = (4w₁ − w₂ − 2hg)/3, with h pointing inward.
    let [first, second] =
        [1, 2].map(|steps| shifted(grid, point, side.axis, steps * side.inward()));
    let own = |weight, point| Share { weight, polynomial: Polynomial::variable(variable), point };
    let mut shares = vec![own(4.0 / 3.0, first), own(-1.0 / 3.0, second)];
    let weight = -2.0 / 3.0 * side.inward() as f64 * grid.axes[side.axis].spacing();
    for (monomial, value) in slope.terms() {
        let share = |times: f64, point| {
            let polynomial = Polynomial::term(monomial.clone(), 1.0);
            Share { weight: times * weight * value, polynomial, point }
        };
        if monomial.degree() == 0 {
            shares.push(share(1.0, point));
        } else {
            // Extrapolation errs by O(h²), which the factor h makes as small as the rule's error.
            shares.extend([share(2.0, first), share(-1.0, second)]);
        }
    }
    Ok(Some(shares))
}
