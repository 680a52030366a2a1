//! Evaluates a polynomial at a point of the grid, as a sum of products of unknowns.

mod boundary;
mod differences;
mod layers;
mod materials;
mod profiles;
mod sites;
mod volumes;

pub use boundary::{Rule, Rules};
pub use differences::width;
pub use layers::LayeredPolynomial;
pub use sites::FunctionTable;

use std::collections::HashMap;

use super::capacity::Capacity;
use crate::assemble::domain::Point;
use crate::assemble::pointwise::Site;
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Monomial, Polynomial};
use crate::assemble::system::{Block, Summand};
use crate::assemble::terms::Coefficients;
use crate::error::{Checked, Span};
use crate::expr::{Difference, uses};
use crate::limits::DEGREE;
use crate::problem::Discretisation;

/// The equation of a variable whose values are unknowns of the system.
#[derive(Clone, Debug)]
pub struct FieldEquation {
    /// The variable's index in the algebra.
    pub variable: usize,
    /// The variable's time derivative or, if it has no capacity, the residual that must be zero.
    pub rate: Polynomial,
    pub rules: Rules,
    pub capacity: Capacity,
}

/// What lies between two nodes whose face got the arithmetic mean of its materials, because the
/// harmonic mean could not be formed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum MeanFallback {
    /// One interface between two materials.
    Interface,
    /// A whole layer, which is then all but lost.
    Layer,
}

/// A point, or on finite volumes the face above it along an axis.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Place {
    point: Point,
    face: Option<usize>,
}

impl From<Point> for Place {
    fn from(point: Point) -> Self {
        Self { point, face: None }
    }
}

/// Discretises polynomials, and collects the coefficients and sites that they need.
pub struct Stencil<'a> {
    algebra: &'a Algebra<'a>,
    equations: &'a [FieldEquation],
    /// The unknowns of each equation.
    blocks: &'a [Block],
    pub coefficients: Coefficients,
    /// The variables that have sites, in the order of their function numbers.
    pub functions: Vec<usize>,
    pub sites: Vec<Site>,
    /// The worst case, if any, in which a face could not get the harmonic mean of its materials.
    pub mean_fallback: Option<MeanFallback>,
    /// The site of each variable at each place where it has been evaluated.
    site_numbers: HashMap<(usize, Place), usize>,
    pub function_table: FunctionTable,
    /// Whether an affine result is being formed. A function that holds no field then becomes a
    /// coefficient, and not a site.
    is_affine: bool,
}

impl<'a> Stencil<'a> {
    pub fn new(algebra: &'a Algebra, equations: &'a [FieldEquation], blocks: &'a [Block]) -> Self {
        Self {
            algebra,
            equations,
            blocks,
            coefficients: Coefficients::new(),
            functions: Vec::new(),
            sites: Vec::new(),
            mean_fallback: None,
            site_numbers: HashMap::new(),
            function_table: FunctionTable::default(),
            is_affine: false,
        }
    }

    /// A monomial at a place.
    fn monomial(&mut self, monomial: &Monomial, place: Place) -> Checked<Vec<Summand>> {
        let mut product = vec![constant(1.0)];
        // Discrete factors go first: most are zero, and the other factors may have no value there.
        for (atom, power) in &monomial.0 {
            if let Atom::Discrete(factor) = atom {
                let Some(factor) = self.discrete(*factor, place.point)? else {
                    return Ok(Vec::new());
                };
                for _ in 0..*power {
                    product = self.multiply(&product, &[factor])?;
                }
            }
        }
        product[0].value *= self.profiles(monomial, place)?;
        // One material's function may have no value in another.
        if product[0].value == 0.0 && self.algebra.is_sampling() {
            return Ok(Vec::new());
        }
        for (atom, power) in &monomial.0 {
            let factor = match (atom, place.face) {
                (Atom::Known(_), _) if !self.algebra.is_spatial(atom) => {
                    let number = self.coefficients.number(Monomial(vec![(atom.clone(), *power)]));
                    product[0].coefficient =
                        self.coefficients.product(product[0].coefficient, number);
                    continue;
                }
                (Atom::Known(_) | Atom::Discrete(_), _) => continue,
                // A function of a difference sees the compact one across its face.
                (Atom::Variable(index), Some(_))
                    if self.algebra.variables[*index].definition.has(uses::DERIVATIVES) =>
                {
                    self.function(*index, place)?
                }
                (_, Some(axis)) => self.on_face(atom, place.point, axis)?,
                (Atom::Variable(index), None) => self.variable(*index, place.point)?,
                (Atom::Derivative(by, inner), None) => self.difference(*by, inner, place.point)?,
            };
            for _ in 0..*power {
                product = self.multiply(&product, &factor)?;
            }
        }
        Ok(product)
    }

    /// The product of two sums, multiplied out.
    fn multiply(&mut self, left: &[Summand], right: &[Summand]) -> Checked<Vec<Summand>> {
        let mut product = Vec::with_capacity(left.len() * right.len());
        for (a, b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
            let mut at = a.at;
            let degree = a.degree + b.degree;
            if degree > DEGREE {
                let message =
                    format!("at a Neumann boundary, the lifted model has a degree above {DEGREE}");
                return Err(Span::default().error(message).help(
                    "take the nonlinearity out of its derivative, as in dx(exp(w)) = exp(w)*dx(w)",
                ));
            }
            at[a.degree..degree].copy_from_slice(&b.at[..b.degree]);
            let coefficient = self.coefficients.product(a.coefficient, b.coefficient);
            product.push(Summand { coefficient, degree, at, value: a.value * b.value });
        }
        Ok(product)
    }

    /// The difference of `inner` at a point, by the grid's kind of discretisation.
    fn difference(
        &mut self,
        by: Difference,
        inner: &Monomial,
        point: Point,
    ) -> Checked<Vec<Summand>> {
        let grid = self.algebra.grid;
        match grid.discretisation() {
            Discretisation::Volumes => self.at_node(by, inner, point),
            Discretisation::Differences => {
                let mut sum = Vec::new();
                for (point, weight) in differences::taps(grid, by, point) {
                    add(&mut sum, weight, self.monomial(inner, point.into())?);
                }
                Ok(sum)
            }
        }
    }

    /// A variable at a point of the grid or of its boundary.
    fn variable(&mut self, variable: usize, point: Point) -> Checked<Vec<Summand>> {
        let grid = self.algebra.grid;
        let Some(block) = self.equations.iter().position(|equation| equation.variable == variable)
        else {
            return self.function(variable, point.into());
        };
        let Some(shares) = boundary::close(grid, &self.equations[block].rules, variable, point)?
        else {
            return Ok(vec![unknown(self.blocks[block].range.start + grid.number(point))]);
        };
        let mut sum = Vec::new();
        for share in shares {
            add(&mut sum, share.weight, self.polynomial(&share.polynomial, share.point)?);
        }
        Ok(sum)
    }

    /// A polynomial at a place.
    pub fn polynomial(
        &mut self,
        polynomial: &Polynomial,
        place: impl Into<Place>,
    ) -> Checked<Vec<Summand>> {
        let place = place.into();
        let mut sum = Vec::new();
        for (monomial, value) in polynomial.terms() {
            add(&mut sum, value, self.monomial(monomial, place)?);
        }
        Ok(sum)
    }
}

/// The summand that is one entry of the state, or one site.
fn unknown(index: usize) -> Summand {
    let at = std::array::from_fn(|k| if k == 0 { index as u32 } else { 0 });
    Summand { coefficient: 0, degree: 1, at, value: 1.0 }
}

fn constant(value: f64) -> Summand {
    Summand { coefficient: 0, degree: 0, at: [0; DEGREE], value }
}

/// Appends `weight` times the `summands` to a sum.
fn add(sum: &mut Vec<Summand>, weight: f64, summands: Vec<Summand>) {
    sum.extend(
        summands.into_iter().map(|summand| Summand { value: weight * summand.value, ..summand }),
    );
}
