//! The factors that depend on the place alone: profiles, capacities and the boundary's area.

use super::layers::rounded;
use super::materials::{Cuboid, Jumps};
use super::volumes::faces;
use super::{GridPlace, Place, Stencil, constant};
use crate::assemble::equations::capacity::Capacity;
use crate::assemble::symbolic::polynomial::{Atom, Discrete, Monomial};
use crate::assemble::system::Summand;
use crate::error::Checked;
use crate::expr::{Axes, Expr, Operation, Values};
use crate::limits::AXES;
use crate::problem::{Discretisation, Position};

impl Stencil<'_> {
    /// A profile's value at a position in the layers of a `place`, raised to a power. It must be
    /// finite.
    pub(super) fn profile_at(
        &self,
        expr: &Expr,
        power: i32,
        position: Position,
        place: Place,
    ) -> Checked<f64> {
        let layers = &match place {
            Place::Grid(place) => place.layers(self.grid),
            Place::Mesh(place) => [self.dual().slots[place.slot].part; AXES],
        };
        let base = expr.evaluate(&Values { position: &position, layers, ..Values::default() });
        let value = if power == 1 { base } else { libm::pow(base, power.into()) };
        if value.is_finite() {
            return Ok(value);
        }
        let fault = if base.is_finite() { "divides by zero or overflows" } else { "is not finite" };
        let error = expr.span.error(format!("this {fault}{}", self.at_position(position, place)));
        if self.grid.discretisation() == Discretisation::Volumes {
            return Err(
                error.help("for a radius, give its axis a `geometry`, and write div(k*grad(T))")
            );
        }
        Err(error)
    }

    /// A position as the end of a message, such as " at x = 0.5".
    fn at_position(&self, position: Position, place: Place) -> String {
        let names = &self.algebra.names.axes;
        let axes: Axes = match place {
            Place::Grid(place) => place.patch(self.grid).axes().collect(),
            Place::Mesh(_) => (0..names.len()).collect(),
        };
        let axes = axes.iter();
        let place: Vec<_> = axes.map(|k| format!("{} = {}", names[k], position[k])).collect();
        if place.is_empty() { String::new() } else { format!(" at {}", place.join(", ")) }
    }

    /// The product of some profiles at a place, averaged over the layers of the `regional` axes.
    fn mean(&self, factors: &[(&Expr, i32)], regional: Axes, place: Place) -> Checked<f64> {
        let Place::Grid(place) = place else {
            return self.product(factors, self.position(place), place);
        };
        if regional.is_empty() {
            return self.mean_in_layer(factors, place);
        }
        let pieces = place.in_each_layer(self.grid, regional).into_iter();
        pieces.map(|(place, share)| Ok(share * self.mean_in_layer(factors, place)?)).sum()
    }

    /// The mean of one profile over the `pieces` of a node's volume.
    fn mean_of(&self, profile: &Expr, pieces: &[(Place, f64)]) -> Checked<f64> {
        let regional = profile.regional_axes();
        pieces
            .iter()
            .map(|(place, share)| Ok(share * self.mean(&[(profile, 1)], regional, *place)?))
            .sum()
    }

    /// The product of some profiles at one position.
    fn product(&self, factors: &[(&Expr, i32)], position: Position, place: Place) -> Checked<f64> {
        factors.iter().map(|(expr, power)| self.profile_at(expr, *power, position, place)).product()
    }

    /// The product of some profiles at a place. On finite volumes, it is averaged over any jumps.
    fn mean_in_layer(&self, factors: &[(&Expr, i32)], place: GridPlace) -> Checked<f64> {
        let grid = self.grid;
        let product = |position| self.product(factors, position, place.into());
        if grid.discretisation() == Discretisation::Differences {
            return product(grid.position(place.point));
        }
        let mut jumps = Jumps::default();
        for (expr, _) in factors {
            jumps.add(expr);
        }
        let pieces = jumps.pieces(grid, Cuboid::around(grid, place), None).into_iter();
        pieces.map(|piece| Ok(piece.share * product(piece.position)?)).sum()
    }

    /// The product of all profiles in a monomial, at a place.
    pub(super) fn profiles(&self, monomial: &Monomial, place: Place) -> Checked<f64> {
        let factors = monomial.0.iter().filter_map(|(atom, power)| match atom {
            Atom::Known(index) if self.algebra.is_spatial(atom) => {
                Some((&self.algebra.known[*index], *power))
            }
            _ => None,
        });
        let factors: Vec<_> = factors.collect();
        if factors.is_empty() {
            Ok(1.0)
        } else {
            self.mean(&factors, self.algebra.regional_axes(monomial), place)
        }
    }

    /// The part of a capacity that goes into the mass matrix.
    pub fn mass(&self, capacity: &Capacity, pieces: &[(Place, f64)]) -> Checked<f64> {
        let Capacity::Profile(profile) = capacity else { return Ok(1.0) };
        let mean = self.mean_of(profile, pieces)?;
        let (node, _) = pieces[0];
        if mean > 0.0 {
            return Ok(mean);
        }
        let message =
            format!("this capacity is {mean}{}", self.at_position(self.position(node), node));
        let help = "it must be positive; a field without one has an `equation`";
        Err(profile.span.error(message).help(help))
    }

    /// The value of a discrete factor at a point, or `None` where it is zero.
    pub(super) fn discrete(&mut self, factor: Discrete, node: Place) -> Checked<Option<Summand>> {
        let field = match (factor, node) {
            (Discrete::Side { side, curved }, Place::Grid(node)) => {
                if !node.patch(self.grid).touches(node.point, side) {
                    return Ok(None);
                }
                let face = &faces(self.grid, node, side.axis, curved)[side.end];
                return Ok(Some(constant(face.weight.abs())));
            }
            (Discrete::Surface { field, surface, seen_along }, Place::Mesh(node)) => {
                return Ok(self.surface_share(field, surface, seen_along, node.slot).map(constant));
            }
            (Discrete::OverCapacity(field), _) => field,
            _ => unreachable!(
                "a side is of a grid, a surface of a mesh, and the rest of a coefficient"
            ),
        };
        let capacity = &self.equations[field].capacity;
        let pieces = &self.whole_point(field, node);
        let Capacity::Mixed(parts) = capacity else {
            return Ok(Some(constant(self.mass(capacity, pieces)?.recip())));
        };
        let mut sum = Expr::number(0.0);
        for [known, profile] in parts {
            let mean = rounded(self.mean_of(profile, pieces)?);
            sum = sum.with(Operation::Add, &mean.times(known));
        }
        let inverse = Expr::number(1.0).with(Operation::Divide, &sum);
        let coefficient = self.coefficients.derive(inverse).ok_or_else(|| {
            let message = "this capacity mixes parameters with position in too many ways \
                to be compiled exactly";
            let help = "write it as one product, or as a few layers with `step`";
            let [_, profile] = &parts[0];
            profile.span.error(message).help(help)
        })?;
        Ok(Some(Summand { coefficient, ..constant(1.0) }))
    }
}
