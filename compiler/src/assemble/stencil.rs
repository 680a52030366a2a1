//! Second-order central differences: a monomial at a grid point, in terms of the unknowns.

use std::collections::HashMap;

use super::expand::Algebra;
use super::polynomial::{Atom, Monomial, Polynomial};
use super::system::{Piece, Site};
use super::terms::Coefficients;
use crate::error::{Diagnostic, Span};
use crate::expr::{Difference, Expr, Symbol, Values};
use crate::limits::DEGREE;

type Pieces = Result<Vec<Piece>, Diagnostic>;
type Point = [isize; 3];

/// What gives a variable its value on one boundary.
#[derive(Clone, Debug)]
pub enum Rule {
    Value(Polynomial),
    /// The derivative along the axis. That of an auxiliary field may depend on the fields.
    Slope(Polynomial),
}

/// A variable whose values are unknowns of the system.
#[derive(Clone, Debug)]
pub struct State {
    pub variable: usize,
    pub rate: Polynomial,
    /// For each axis and end. An error counts only if a stencil reaches that boundary.
    pub rules: Vec<[Result<Rule, Diagnostic>; 2]>,
}

pub struct Stencil<'a> {
    algebra: &'a Algebra<'a>,
    states: &'a [State],
    pub coefficients: Coefficients,
    /// The variables that are no states, and are computed from the fields instead.
    pub functions: Vec<usize>,
    pub sites: Vec<Site>,
    site_numbers: HashMap<(usize, Point), usize>,
}

impl<'a> Stencil<'a> {
    pub fn new(algebra: &'a Algebra, states: &'a [State]) -> Self {
        Self {
            algebra,
            states,
            coefficients: Coefficients::new(),
            functions: Vec::new(),
            sites: Vec::new(),
            site_numbers: HashMap::new(),
        }
    }

    /// How many entries a monomial makes at an inner point.
    pub fn width(monomial: &Monomial) -> f64 {
        let widths = monomial.0.iter().map(|(atom, power)| match atom {
            Atom::Derivative(by, inner) => {
                (f64::from(by.order + 1) * Self::width(inner)).powi(*power)
            }
            _ => 1.0,
        });
        widths.product()
    }

    pub fn monomial(&mut self, monomial: &Monomial, point: Point) -> Pieces {
        let mut product = vec![Piece { coefficient: 0, degree: 0, at: [0; DEGREE], value: 1.0 }];
        for (atom, power) in &monomial.0 {
            let factor = match atom {
                Atom::Known(index) if self.algebra.is_spatial(atom) => {
                    let value = self.profile(&self.algebra.known[*index], *power, point)?;
                    product.iter_mut().for_each(|piece| piece.value *= value);
                    continue;
                }
                Atom::Known(_) => {
                    let number = self.coefficients.number(Monomial(vec![(atom.clone(), *power)]));
                    for piece in &mut product {
                        piece.coefficient = self.coefficients.product(piece.coefficient, number);
                    }
                    continue;
                }
                Atom::Variable(index) => self.variable(*index, point)?,
                Atom::Derivative(by, inner) => self.difference(*by, inner, point)?,
            };
            for _ in 0..*power {
                product = self.multiply(&product, &factor)?;
            }
        }
        Ok(product)
    }

    /// The value of a function of position.
    fn profile(&self, expr: &Expr, power: i32, point: Point) -> Result<f64, Diagnostic> {
        let position = &self.algebra.grid.position(point);
        let base = expr.evaluate(&Values { position, ..Values::default() });
        let value = if power == 1 { base } else { libm::pow(base, power.into()) };
        if value.is_finite() {
            return Ok(value);
        }
        let axes = self.algebra.names.axes.iter().zip(position);
        let place: Vec<_> = axes.map(|(axis, at)| format!("{axis} = {at}")).collect();
        let fault = if base.is_finite() { "divides by zero or overflows" } else { "is not finite" };
        Err(expr.span.error(format!("this {fault} at {}", place.join(", "))))
    }

    fn multiply(&mut self, left: &[Piece], right: &[Piece]) -> Pieces {
        let mut product = Vec::with_capacity(left.len() * right.len());
        for (a, b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
            let (mut at, degree) = (a.at, a.degree + b.degree);
            if degree > DEGREE {
                let message =
                    format!("at a Neumann boundary, the lifted model has a degree above {DEGREE}");
                return Err(Span::default().error(message).help(
                    "take the nonlinearity out of its derivative, as in dx(exp(w)) = exp(w)*dx(w)",
                ));
            }
            at[a.degree..degree].copy_from_slice(&b.at[..b.degree]);
            let coefficient = self.coefficients.product(a.coefficient, b.coefficient);
            product.push(Piece { coefficient, degree, at, value: a.value * b.value });
        }
        Ok(product)
    }

    fn difference(&mut self, by: Difference, inner: &Monomial, point: Point) -> Pieces {
        let h = self.algebra.grid.axes[by.axis].spacing();
        let (taps, scale): (&[_], _) = match by.order {
            1 => (&[(-1, -1.0), (1, 1.0)], 0.5 / h),
            _ => (&[(-1, 1.0), (0, -2.0), (1, 1.0)], 1.0 / (h * h)),
        };
        let mut sum = Vec::new();
        for (shift, weight) in taps {
            let pieces = self.monomial(inner, self.shifted(point, by.axis, *shift))?;
            add(&mut sum, weight * scale, pieces);
        }
        Ok(sum)
    }

    pub fn shifted(&self, mut point: Point, axis: usize, by: isize) -> Point {
        let along = &self.algebra.grid.axes[axis];
        point[axis] += by;
        if along.periodic {
            point[axis] = point[axis].rem_euclid(along.points as isize);
        }
        point
    }

    /// A variable at a point of the grid or of its boundary.
    pub fn variable(&mut self, variable: usize, point: Point) -> Pieces {
        let (grid, states) = (self.algebra.grid, self.states);
        let unknown = |index: usize| {
            let at = std::array::from_fn(|k| if k == 0 { index as u32 } else { 0 });
            Ok(vec![Piece { coefficient: 0, degree: 1, at, value: 1.0 }])
        };
        let Some(block) = states.iter().position(|state| state.variable == variable) else {
            return unknown(states.len() * grid.len() + self.site(variable, point)?);
        };

        let mut slope = None;
        for (axis, along) in grid.axes.iter().enumerate() {
            if (0..along.points as isize).contains(&point[axis]) {
                continue;
            }
            let upper = point[axis] > 0;
            // At a corner, a value wins over a slope.
            match states[block].rules[axis][usize::from(upper)].as_ref().map_err(Clone::clone)? {
                Rule::Value(value) => return self.polynomial(value, point),
                Rule::Slope(rule) => {
                    slope = slope.or(Some((axis, if upper { -1 } else { 1 }, rule)))
                }
            }
        }
        let Some((axis, inward, slope)) = slope else {
            return unknown(block * grid.len() + grid.number(point));
        };

        // w₀ = (4w₁ − w₂ − 2hg)/3, with h pointing inward.
        let [first, second] = [1, 2].map(|steps| self.shifted(point, axis, steps * inward));
        let mut sum = Vec::new();
        add(&mut sum, 4.0 / 3.0, self.variable(variable, first)?);
        add(&mut sum, -1.0 / 3.0, self.variable(variable, second)?);
        let weight = -2.0 / 3.0 * inward as f64 * grid.axes[axis].spacing();
        for (monomial, value) in slope.terms() {
            if monomial.degree() == 0 {
                add(&mut sum, weight * value, self.monomial(monomial, point)?);
            } else {
                // Extrapolation errs by O(h²), which the factor h makes as small as the rule's error.
                add(&mut sum, 2.0 * weight * value, self.monomial(monomial, first)?);
                add(&mut sum, -weight * value, self.monomial(monomial, second)?);
            }
        }
        Ok(sum)
    }

    pub fn polynomial(&mut self, polynomial: &Polynomial, point: Point) -> Pieces {
        let mut sum = Vec::new();
        for (monomial, value) in polynomial.terms() {
            add(&mut sum, value, self.monomial(monomial, point)?);
        }
        Ok(sum)
    }

    fn site(&mut self, variable: usize, point: Point) -> Result<usize, Diagnostic> {
        if let Some(number) = self.site_numbers.get(&(variable, point)) {
            return Ok(*number);
        }
        let definition = &self.algebra.variables[variable].definition;
        let mut arguments = Vec::new();
        for field in (0..self.states.len()).filter(|i| definition.contains(Symbol::Field(*i))) {
            arguments.extend(self.variable(field, point)?.into_iter().map(|piece| (field, piece)));
        }
        let function = self.functions.iter().position(|v| *v == variable).unwrap_or_else(|| {
            self.functions.push(variable);
            self.functions.len() - 1
        });
        self.sites.push(Site { function, position: self.algebra.grid.position(point), arguments });
        self.site_numbers.insert((variable, point), self.sites.len() - 1);
        Ok(self.sites.len() - 1)
    }
}

fn add(sum: &mut Vec<Piece>, weight: f64, pieces: Vec<Piece>) {
    sum.extend(pieces.into_iter().map(|piece| Piece { value: weight * piece.value, ..piece }));
}
