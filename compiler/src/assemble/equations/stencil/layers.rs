//! Conduction through materials that meet between two nodes. Along the flux they are in series, so
//! their conductivities have a harmonic mean. Across it they are side by side, and add up.

use std::collections::BTreeMap;

use super::differences::middle_of_three;
use super::materials::{Cuboid, Jumps, Piece};
use super::volumes::faces;
use super::{GridPlace, MeanFallback, Place, Stencil, add, constant};
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Discrete, Monomial, Polynomial};
use crate::assemble::system::Summand;
use crate::error::Checked;
use crate::expr::{Axes, Difference, Expr, Form, Operation, short};
use crate::problem::Discretisation;

/// Two products count as equal in a test of proportion if they differ by at most this share.
const PROPORTIONAL: f64 = 1e-12;

/// A polynomial in which the fluxes whose conductivity jumps are set apart from the smooth terms.
pub struct LayeredPolynomial {
    smooth: Polynomial,
    layered: Vec<(Conduction, Conductivity)>,
}

/// A term that holds a flux, without the flux's conductivity.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Conduction {
    /// The factors that multiply the whole term at the node.
    outside: Monomial,
    axis: usize,
    kind: Kind,
    /// What the conductivity multiplies to give the flux, such as a gradient.
    driving: Monomial,
}

/// How a flux enters a term.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    /// The difference across a volume of a flux that a gradient drives.
    Diffusive { curved: bool },
    /// The difference across a volume of a flux without a gradient, such as gravity's in Darcy's
    /// law.
    Drift { curved: bool },
    /// The flux itself, or the heat that it dissipates, at a node.
    AtNode,
}

/// A conductivity that varies in space.
#[derive(Default)]
struct Conductivity {
    /// The summands: each a monomial of parameters, inputs and fields, with its profile in space.
    parts: BTreeMap<Monomial, Expr>,
    jumps: Jumps,
    /// The axes along whose layers it differs.
    regional: Axes,
    /// The terms of the polynomial from which the conductivity was collected.
    terms: Vec<(Monomial, f64)>,
}

impl LayeredPolynomial {
    /// Collects the conductivity of each flux in a polynomial, and sets apart those that jump.
    pub fn new(algebra: &Algebra, rate: &Polynomial) -> Self {
        let mut others = Vec::new();
        let mut layered: BTreeMap<Conduction, Conductivity> = BTreeMap::new();
        for (monomial, value) in rate.terms() {
            let Some((conduction, factor)) = conduction(algebra, monomial) else {
                others.push((monomial.clone(), value));
                continue;
            };
            let (profile, rest) = factor.split(|atom| algebra.is_profile(atom));
            let profile = algebra.known_expression(&profile).times(&Expr::number(value));
            let conductivity = layered.entry(conduction).or_default();
            conductivity.jumps.add(&profile);
            conductivity.regional = conductivity.regional.union(profile.regional_axes());
            conductivity.terms.push((monomial.clone(), value));
            let sum = conductivity.parts.entry(rest).or_insert(Expr::number(0.0));
            *sum = sum.with(Operation::Add, &profile);
        }
        let mut diffusive_jumps = Vec::new();
        for (conduction, conductivity) in &layered {
            if matches!(conduction.kind, Kind::Diffusive { .. }) {
                diffusive_jumps.push(conductivity.jumps.clone());
            }
        }
        let mut jumping = Vec::new();
        for (conduction, conductivity) in layered {
            // A speed that jumps where no conductivity does has no harmonic mean.
            let is_advection = matches!(conduction.kind, Kind::Drift { .. })
                && !diffusive_jumps.contains(&conductivity.jumps);
            if conductivity.jumps.is_empty() || is_advection {
                others.extend(conductivity.terms);
            } else {
                jumping.push((conduction, conductivity));
            }
        }
        Self { smooth: others.into_iter().collect(), layered: jumping }
    }
}

/// Splits a monomial that holds a flux into its conduction and its factor of the conductivity.
fn conduction(algebra: &Algebra, monomial: &Monomial) -> Option<(Conduction, Monomial)> {
    // The materials of a mesh meet on its faces.
    if algebra.layout.mesh.is_some() {
        return None;
    }
    let mut derivatives = monomial.0.iter().filter_map(|(atom, power)| match atom {
        Atom::Derivative(by, inner) => Some((atom, *power, *by, inner)),
        _ => None,
    });
    let is_closed = |(_, _, by, _): &(_, _, Difference, _)| matches!(by.form, Form::Closed { .. });
    let (atom, power, by, inner) = derivatives.clone().find(is_closed).or(derivatives.next())?;
    let axis = by.axis;
    let whole = Monomial::atom(atom.clone()).power(power);
    let others = monomial.over(&whole)?;
    let Form::Closed { curved } = by.form else {
        let is_flux = algebra.layout.grid.discretisation() == Discretisation::Volumes
            && by.form == Form::Plain
            && power <= 2
            && derivatives.next().is_none();
        let (outside, factor) = others.split(|atom| matches!(atom, Atom::Discrete(_)));
        let is_inside = !outside
            .0
            .iter()
            .any(|(atom, _)| matches!(atom, Atom::Discrete(Discrete::Side { .. })));
        if !is_flux || !is_inside {
            return None;
        }
        return Some((Conduction { outside, axis, kind: Kind::AtNode, driving: whole }, factor));
    };
    let (outside, known) = others.split(|atom| algebra.is_spatial(atom));
    let (gradient, factor) = inner
        .split(|atom| matches!(atom, Atom::Derivative(by, _) if *by == Difference::plain(axis, 1)));
    let (kind, (driving, factor)) = match gradient.0[..] {
        [(_, 1)] => (Kind::Diffusive { curved }, (gradient, factor)),
        [] => (Kind::Drift { curved }, inner.split(|atom| !matches!(atom, Atom::Known(_)))),
        _ => return None,
    };
    Some((Conduction { outside, axis, kind, driving }, factor.times(&known)))
}

/// The harmonic mean 1 / Σ (share / value). Values of both signs have none, and get the arithmetic
/// mean.
fn harmonic(layers: &[Piece], values: &[f64]) -> f64 {
    let pairs = layers.iter().zip(values);
    if values.iter().any(|value| *value > 0.0) && values.iter().any(|value| *value < 0.0) {
        return pairs.map(|(layer, value)| layer.share * value).sum();
    }
    pairs.map(|(layer, value)| layer.share / value.abs()).sum::<f64>().recip()
        * values.iter().sum::<f64>().signum()
}

/// Whether some rows are all multiples of one.
fn are_proportional(rows: &[Vec<f64>]) -> bool {
    let Some(first) = rows.iter().find(|row| row.iter().any(|value| *value != 0.0)) else {
        return true;
    };
    let pairs = || (0..first.len()).flat_map(|p| (0..p).map(move |q| (p, q)));
    rows.iter().all(|row| {
        pairs().all(|(p, q)| {
            (row[p] * first[q] - row[q] * first[p]).abs()
                <= PROPORTIONAL * (row[p] * first[q]).abs()
        })
    })
}

/// A number rounded to twelve digits, so that the faces along one interface share a coefficient.
pub fn rounded(value: f64) -> Expr {
    Expr::number(short(value).parse().unwrap_or(value))
}

impl Stencil<'_> {
    /// A polynomial at a point, with a mean conductivity on each face where materials meet.
    pub fn layered(
        &mut self,
        polynomial: &LayeredPolynomial,
        node: Place,
    ) -> Checked<Vec<Summand>> {
        let mut sum = self.polynomial(&polynomial.smooth, node)?;
        let Place::Grid(node) = node else { return Ok(sum) };
        for (Conduction { outside, axis, kind, driving }, conductivity) in &polynomial.layered {
            let Some(faces) = self.weighted_faces(*kind, &conductivity.jumps, node, *axis) else {
                for (monomial, value) in &conductivity.terms {
                    add(&mut sum, *value, self.monomial(monomial, node.into())?);
                }
                continue;
            };
            let outside = self.monomial(outside, node.into())?;
            for (place, weight) in faces {
                let mut conductance = Vec::new();
                for (place, share) in place.in_each_layer(self.grid, conductivity.regional) {
                    add(&mut conductance, share, self.conductance(conductivity, place, *axis)?);
                }
                if conductance.is_empty() {
                    continue;
                }
                let driving = self.monomial(driving, place.into())?;
                let flux = self.multiply(&conductance, &driving)?;
                add(&mut sum, weight, self.multiply(&outside, &flux)?);
            }
        }
        Ok(sum)
    }

    /// The inner faces of a node, with the weights of their fluxes. `None` where the derivative at
    /// the node will do, because no interface lies between the nodes that it reads.
    fn weighted_faces(
        &self,
        kind: Kind,
        jumps: &Jumps,
        at: GridPlace,
        axis: usize,
    ) -> Option<Vec<(GridPlace, f64)>> {
        let grid = self.grid;
        if let Kind::Diffusive { curved } | Kind::Drift { curved } = kind {
            let inner = faces(grid, at, axis, curved).into_iter();
            return Some(inner.filter_map(|face| Some((face.place?, face.weight))).collect());
        }
        let along = &grid.axes[axis];
        let node = at.point[axis];
        let middle = middle_of_three(at.patch(grid), axis, node);
        let reach = [along.coordinate(middle - 1), along.coordinate(middle + 1)];
        let whole = Piece { position: grid.position(at.point), share: 1.0 };
        if jumps.cut(grid, axis, reach, whole, |[a, b]| b - a).len() == 1 {
            return None;
        }
        let ends = at.patch(grid).faces(axis, node);
        let shares = ends.map(|end| (end - along.coordinate(node)).abs() / (ends[1] - ends[0]));
        let pairs = faces(grid, at, axis, false).into_iter().zip(shares);
        Some(pairs.filter_map(|(face, share)| Some((face.place?, share))).collect())
    }

    /// A conductivity's mean over a face.
    fn conductance(
        &mut self,
        conductivity: &Conductivity,
        place: GridPlace,
        axis: usize,
    ) -> Checked<Vec<Summand>> {
        let grid = self.grid;
        let Conductivity { parts, jumps, .. } = conductivity;
        let cuboid = Cuboid::around(grid, place);
        let mut sum = Vec::new();
        for patch in jumps.pieces(grid, cuboid, Some(axis)) {
            let line = Piece { share: 1.0, ..patch };
            let layers = jumps.cut(grid, axis, cuboid.bounds[axis], line, |[a, b]| b - a);
            let values = parts.values().map(|profile| {
                layers
                    .iter()
                    .map(|layer| self.profile_at(profile, 1, layer.position, place.into()))
                    .collect()
            });
            let values: Vec<Vec<f64>> = values.collect::<Checked<_>>()?;
            let proportional = are_proportional(&values);
            if !proportional && let Some(coefficient) = self.in_series(parts, &layers, &values) {
                sum.push(Summand { coefficient, ..constant(patch.share) });
                continue;
            }
            if !proportional {
                let fallback =
                    if layers.len() > 2 { MeanFallback::Layer } else { MeanFallback::Interface };
                self.mean_fallback = self.mean_fallback.max(Some(fallback));
            }
            for (rest, values) in parts.keys().zip(&values) {
                let arithmetic =
                    || layers.iter().zip(values).map(|(layer, value)| layer.share * value).sum();
                let mean = if proportional { harmonic(&layers, values) } else { arithmetic() };
                if mean != 0.0 {
                    add(&mut sum, patch.share * mean, self.monomial(rest, place.into())?);
                }
            }
        }
        Ok(sum)
    }

    /// The number of a coefficient that is the harmonic mean of layers with different parameters.
    /// `None` if a conductivity depends on a field, or if there are too many such coefficients.
    fn in_series(
        &mut self,
        parts: &BTreeMap<Monomial, Expr>,
        layers: &[Piece],
        values: &[Vec<f64>],
    ) -> Option<usize> {
        if parts.keys().flat_map(|rest| &rest.0).any(|(atom, _)| self.algebra.is_spatial(atom)) {
            return None;
        }
        let mut resistance = Expr::number(0.0);
        for (k, layer) in layers.iter().enumerate() {
            let terms = parts.keys().zip(values).map(|(rest, values)| {
                rounded(values[k]).times(&self.algebra.known_expression(rest))
            });
            let conductivity =
                terms.fold(Expr::number(0.0), |sum, term| sum.with(Operation::Add, &term));
            if conductivity.as_number() == Some(0.0) {
                return self.coefficients.derive(conductivity);
            }
            resistance = resistance
                .with(Operation::Add, &rounded(layer.share).with(Operation::Divide, &conductivity));
        }
        self.coefficients.derive(Expr::number(1.0).with(Operation::Divide, &resistance))
    }
}
