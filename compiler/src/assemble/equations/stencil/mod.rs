//! Evaluates a polynomial at a point of the grid or the mesh, as a sum of products of unknowns.

mod boundary;
mod differences;
mod gathers;
mod layers;
mod links;
mod materials;
mod place;
mod profiles;
mod sites;
mod surfaces;
mod volumes;

pub use boundary::{Rule, Rules};
pub use differences::width;
pub use layers::LayeredPolynomial;
pub use links::{coefficient, slopes};
pub use place::{Pieces, Place};
pub use sites::FunctionTable;
pub use surfaces::SurfaceRule;

use std::collections::HashMap;

use super::capacity::Capacity;
use crate::assemble::domain::{Domain, padded};
use crate::assemble::pointwise::Site;
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Monomial, Polynomial};
use crate::assemble::system::{Block, Summand};
use crate::assemble::terms::Coefficients;
use crate::error::{Checked, Span};
use crate::expr::{Difference, Form, uses};
use crate::limits::DEGREE;
use crate::problem::{Discretisation, Grid, Point, Position};
use boundary::Value;
use materials::Cuboid;
use place::{GridPlace, MeshPlace};
use surfaces::Surfaces;

/// The most boundary values that one may be given through.
const MAX_CHAIN: usize = 100;

/// The equation of a variable whose values are unknowns of the system.
#[derive(Clone, Debug)]
pub struct FieldEquation {
    /// The variable's index in the algebra.
    pub variable: usize,
    /// The variable's time derivative or, if it has no capacity, the residual that must be zero.
    pub rate: Polynomial,
    pub rules: Rules,
    /// On a mesh, what holds on each of the variable's surfaces.
    pub surfaces: Vec<SurfaceRule>,
    pub capacity: Capacity,
    /// Where the file names the variable.
    pub span: Span,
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

/// Discretises polynomials, and collects the coefficients and sites that they need.
pub struct Stencil<'a> {
    algebra: &'a Algebra<'a>,
    grid: &'a Grid,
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
    /// The number of boundary values that are being evaluated, each for the one before.
    chain: usize,
    surfaces: Surfaces,
    /// The value of each gather of a mesh, by its index and by `is_affine`.
    gathered_numbers: HashMap<(usize, bool), Vec<Summand>>,
}

impl<'a> Stencil<'a> {
    pub fn new(algebra: &'a Algebra, equations: &'a [FieldEquation], blocks: &'a [Block]) -> Self {
        Self {
            algebra,
            grid: &algebra.layout.grid,
            chain: 0,
            surfaces: Surfaces::new(algebra.layout, equations, blocks),
            gathered_numbers: HashMap::new(),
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
                let Some(factor) = self.discrete(*factor, place)? else {
                    return Ok(Vec::new());
                };
                for _ in 0..*power {
                    product = self.multiply(&product, &[factor])?;
                }
            }
        }
        let place = match place {
            Place::Grid(place) => place,
            Place::Mesh(place) => return self.on_mesh(product, monomial, place),
        };
        let regional = self.algebra.regional_axes(monomial);
        // What crosses a volume's faces belongs to all of the volume, and not to one of its layers.
        if regional.is_empty() || monomial.0.iter().any(|(atom, _)| is_flux_difference(atom)) {
            product[0].value *= self.profiles(monomial, place.into())?;
            return self.times_other_factors(product, monomial, place.into());
        }
        let mut sum = Vec::new();
        for (place, share) in place.in_each_layer(self.grid, regional) {
            let mut product = product.clone();
            product[0].value *= share * self.profiles(monomial, place.into())?;
            sum.extend(self.times_other_factors(product, monomial, place.into())?);
        }
        Ok(sum)
    }

    /// Multiplies a `product` by the factors of a monomial that are neither discrete nor profiles.
    fn times_other_factors(
        &mut self,
        mut product: Vec<Summand>,
        monomial: &Monomial,
        place: Place,
    ) -> Checked<Vec<Summand>> {
        // One material's function, or its field, may have no value in another.
        if product[0].value == 0.0 && self.algebra.is_sampling() {
            return Ok(Vec::new());
        }
        for (atom, power) in &monomial.0 {
            let factor = match (atom, place) {
                (Atom::Known(_), _) if !self.algebra.is_spatial(atom) => {
                    let number = self.coefficients.number(Monomial(vec![(atom.clone(), *power)]));
                    product[0].coefficient =
                        self.coefficients.product(product[0].coefficient, number);
                    continue;
                }
                (Atom::Known(_) | Atom::Discrete(_), _) => continue,
                // A function of a difference sees the compact one across its face.
                (Atom::Variable(index), _)
                    if place.is_between()
                        && self.algebra.variables[*index].definition.has(uses::DERIVATIVES) =>
                {
                    self.function(*index, place)?
                }
                (_, Place::Grid(face @ GridPlace { face: Some(axis), .. })) => {
                    self.on_face(atom, face, axis)?
                }
                (_, Place::Mesh(MeshPlace { slot, far: Some(far), .. })) => {
                    self.on_link(atom, [slot, far])?
                }
                (Atom::Variable(index), _) => self.variable(*index, place)?,
                (Atom::Derivative(by, inner), Place::Grid(node)) => {
                    self.difference(*by, inner, node)?
                }
                (Atom::Derivative(by, inner), Place::Mesh(node)) => {
                    self.at_slot(*by, inner, node.slot)?
                }
                (Atom::Gather { index, .. }, _) => self.gather(*index, place)?,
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
        place: GridPlace,
    ) -> Checked<Vec<Summand>> {
        match self.grid.discretisation() {
            Discretisation::Volumes => self.at_node(by, inner, place),
            Discretisation::Differences => {
                self.at_points(inner, place, differences::taps(self.grid, by, place.point))
            }
        }
    }

    /// A weighted sum of a monomial's values at some points of a place's window.
    fn at_points(
        &mut self,
        monomial: &Monomial,
        place: GridPlace,
        taps: impl IntoIterator<Item = (Point, f64)>,
    ) -> Checked<Vec<Summand>> {
        let mut sum = Vec::new();
        for (point, weight) in taps.into_iter().filter(|(_, weight)| *weight != 0.0) {
            add(&mut sum, weight, self.monomial(monomial, place.moved_to(point).into())?);
        }
        Ok(sum)
    }

    /// A variable at a node, or on the boundary.
    fn variable(&mut self, variable: usize, place: Place) -> Checked<Vec<Summand>> {
        let Some(number) = self.equations.iter().position(|equation| equation.variable == variable)
        else {
            return self.function(variable, place);
        };
        let block = &self.blocks[number];
        let span = self.equations[number].span;
        let fault = |what: &str| span.error(format!("`{}` {what}", block.name));
        let shares = match self.value_of(number, place)? {
            Value::Unknown(point) => return Ok(vec![unknown(block.range.start + point)]),
            Value::Given(shares) => shares,
            Value::Outside => {
                let help = "in another field's equation, use only its value and its gradient";
                return Err(fault("is needed outside the region that it lives on").help(help));
            }
        };
        self.chain += 1;
        if self.chain > MAX_CHAIN {
            let error = fault("has a `Dirichlet` value that depends on itself, through others");
            return Err(error.help("give one of those sides a `Flux`"));
        }
        let mut sum = Vec::new();
        for share in shares {
            add(&mut sum, share.weight, self.polynomial(&share.polynomial, share.place)?);
        }
        self.chain -= 1;
        Ok(sum)
    }

    /// What gives the field of this `number` its value at a node.
    fn value_of(&self, number: usize, place: Place) -> Checked<Value> {
        let domain = &self.blocks[number].domain;
        match (domain.patch(), place) {
            (Some(patch), Place::Grid(node)) => boundary::close(
                patch,
                &self.equations[number].rules,
                self.equations[number].variable,
                node.point,
            ),
            (None, Place::Mesh(node)) => self.value_on_mesh(number, node.slot),
            // A lumped unknown has its one value all over a mesh.
            _ => Ok(Value::Unknown(0)),
        }
    }

    /// Whether a condition gives the value of a `point` of the field of this `number`.
    pub fn is_given(&self, number: usize, point: usize) -> bool {
        let (place, _) = Place::pieces(&self.blocks[number].domain, point, false)[0];
        !matches!(self.value_of(number, place), Ok(Value::Unknown(_)))
    }

    /// The pieces of the point of a `field` that a node is, or is one piece of.
    fn whole_point(&self, field: usize, node: Place) -> Pieces {
        if let (domain @ Domain::Mesh(points), Place::Mesh(node)) =
            (&self.blocks[field].domain, node)
            && let Some(point) = points.of_slot(node.slot)
        {
            return Place::pieces(domain, point, false);
        }
        vec![(node, 1.0)]
    }

    fn position(&self, place: Place) -> Position {
        match place {
            Place::Grid(face @ GridPlace { face: Some(_), .. }) => {
                Cuboid::around(self.grid, face).position
            }
            Place::Grid(node) => self.grid.position(node.point),
            Place::Mesh(MeshPlace { slot, far, .. }) => {
                let near = self.dual().position(slot);
                let far = self.dual().position(far.unwrap_or(slot));
                padded(std::array::from_fn(|axis| near[axis].midpoint(far[axis])))
            }
        }
    }

    /// A polynomial at a place.
    pub fn polynomial(&mut self, polynomial: &Polynomial, place: Place) -> Checked<Vec<Summand>> {
        let mut sum = Vec::new();
        for (monomial, value) in polynomial.terms() {
            add(&mut sum, value, self.monomial(monomial, place)?);
        }
        Ok(sum)
    }
}

/// Whether a factor is the difference of a flux across a volume.
fn is_flux_difference(atom: &Atom) -> bool {
    matches!(atom, Atom::Derivative(by, _) if by.form != Form::Plain && !by.form.is_of_face())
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
