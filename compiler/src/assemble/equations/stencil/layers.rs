//! Conduction through materials that meet between two nodes. Along the flux they are in series, so
//! their conductivities have a harmonic mean. Across it they are side by side, and add up.

use std::collections::BTreeMap;

use super::Plainly;
use super::materials::{Piece, Region, Switches};
use super::volumes::faces;
use super::{Place, Stencil, add, constant};
use crate::assemble::domain::Point;
use crate::assemble::symbolic::algebra::Algebra;
use crate::assemble::symbolic::polynomial::{Atom, Discrete, Monomial, Polynomial};
use crate::assemble::system::Summand;
use crate::error::Checked;
use crate::expr::{Difference, Expr, Form, Operation, short};
use crate::problem::Discretisation;

/// A rate, with the fluxes whose conductivity jumps set apart.
pub struct Row {
    smooth: Polynomial,
    layered: Vec<(Conduction, Conductivity)>,
}

/// `outside` times something made of a conductivity times what is `driving` the flux.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Conduction {
    outside: Monomial,
    axis: usize,
    kind: Kind,
    driving: Monomial,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    /// The flux's difference across a volume.
    Across { curved: bool },
    /// The same for a flux without a gradient, such as gravity's in Darcy's law.
    Beside { curved: bool },
    /// The flux itself, or the heat that it dissipates, at a node.
    AtNode,
}

/// The sum of each monomial of parameters, inputs and fields times its profile.
#[derive(Default)]
struct Conductivity {
    parts: BTreeMap<Monomial, Expr>,
    switches: Switches,
    /// The terms of the rate that it comes from.
    terms: Vec<(Monomial, f64)>,
}

impl Row {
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
            let own = layered.entry(conduction).or_default();
            own.switches.add(&profile);
            own.terms.push((monomial.clone(), value));
            let sum = own.parts.entry(rest).or_insert(Expr::number(0.0));
            *sum = sum.with(Operation::Add, &profile);
        }
        let conducted =
            layered.iter().filter(|(conduction, _)| matches!(conduction.kind, Kind::Across { .. }));
        let conducted: Vec<Switches> = conducted.map(|(_, own)| own.switches.clone()).collect();
        let (smooth, layered): (Vec<_>, Vec<_>) =
            layered.into_iter().partition(|(conduction, own)| {
                // A speed that jumps on its own has no harmonic mean.
                let is_advection = matches!(conduction.kind, Kind::Beside { .. })
                    && !conducted.contains(&own.switches);
                own.switches.is_empty() || is_advection
            });
        let smooth = smooth.into_iter().flat_map(|(_, own)| own.terms);
        Self { smooth: others.into_iter().chain(smooth).collect(), layered }
    }
}

/// A term as conduction, with its share of the conductivity.
fn conduction(algebra: &Algebra, monomial: &Monomial) -> Option<(Conduction, Monomial)> {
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
        let is_flux = algebra.grid.discretisation() == Discretisation::Volumes
            && by.form == Form::Plain
            && power <= 2
            && derivatives.next().is_none();
        let (outside, factor) = others.split(|atom| matches!(atom, Atom::Discrete(_)));
        let is_inside = !outside
            .0
            .iter()
            .any(|(atom, _)| matches!(atom, Atom::Discrete(Discrete::Side { .. })));
        return (is_flux && is_inside)
            .then_some((Conduction { outside, axis, kind: Kind::AtNode, driving: whole }, factor));
    };
    let (outside, known) = others.split(|atom| algebra.is_spatial(atom));
    let (gradient, factor) = inner
        .split(|atom| matches!(atom, Atom::Derivative(by, _) if *by == Difference::plain(axis, 1)));
    let (kind, (driving, factor)) = match gradient.0[..] {
        [(_, 1)] => (Kind::Across { curved }, (gradient, factor)),
        [] => (Kind::Beside { curved }, inner.split(|atom| !matches!(atom, Atom::Known(_)))),
        _ => return None,
    };
    Some((Conduction { outside, axis, kind, driving }, factor.times(&known)))
}

/// Σ share/value, inverted. With values of both signs there is no such mean, and it is the plain one.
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
            (row[p] * first[q] - row[q] * first[p]).abs() <= 1e-12 * (row[p] * first[q]).abs()
        })
    })
}

/// To twelve digits, so that the faces along one interface share one coefficient.
pub fn rounded(value: f64) -> Expr {
    Expr::number(short(value).parse().unwrap_or(value))
}

impl Stencil<'_> {
    pub fn row(&mut self, row: &Row, point: Point) -> Checked<Vec<Summand>> {
        let mut sum = self.polynomial(&row.smooth, point)?;
        for (Conduction { outside, axis, kind, driving }, conductivity) in &row.layered {
            let Some(faces) = self.weighted_faces(*kind, &conductivity.switches, point, *axis)
            else {
                for (monomial, value) in &conductivity.terms {
                    add(&mut sum, *value, self.monomial(monomial, point.into())?);
                }
                continue;
            };
            let outside = self.monomial(outside, point.into())?;
            for (place, weight) in faces {
                let conductance = self.conductance(conductivity, place, *axis)?;
                let driving = self.monomial(driving, place)?;
                let flux = self.multiply(&conductance, &driving)?;
                add(&mut sum, weight, self.multiply(&outside, &flux)?);
            }
        }
        Ok(sum)
    }

    /// What each inner face's flux counts for at a node. `None` where the node's own derivative will
    /// do, because no interface lies between the nodes that it is taken from.
    fn weighted_faces(
        &self,
        kind: Kind,
        switches: &Switches,
        point: Point,
        axis: usize,
    ) -> Option<Vec<(Place, f64)>> {
        let grid = self.algebra.grid;
        if let Kind::Across { curved } | Kind::Beside { curved } = kind {
            let inner = faces(grid, point, axis, curved).into_iter();
            return Some(inner.filter_map(|face| Some((face.place?, face.weight))).collect());
        }
        let along = &grid.axes[axis];
        let own = point[axis];
        let middle = if along.periodic { own } else { own.clamp(1, along.points as isize - 2) };
        let reach = [middle - 1, middle + 1].map(|node| along.coordinate(node));
        let whole = Piece { place: grid.position(point), share: 1.0 };
        if switches.cut(grid, axis, reach, whole, |[a, b]| b - a).len() == 1 {
            return None;
        }
        let ends = along.faces(own);
        let shares = ends.map(|end| (end - along.coordinate(own)).abs() / (ends[1] - ends[0]));
        let pairs = faces(grid, point, axis, false).into_iter().zip(shares);
        Some(pairs.filter_map(|(face, share)| Some((face.place?, share))).collect())
    }

    /// A conductivity's mean over a face.
    fn conductance(
        &mut self,
        conductivity: &Conductivity,
        place: Place,
        axis: usize,
    ) -> Checked<Vec<Summand>> {
        let grid = self.algebra.grid;
        let Conductivity { parts, switches, .. } = conductivity;
        let region = Region::face(grid, place.point, axis);
        let mut sum = Vec::new();
        for patch in switches.pieces(grid, region, Some(axis)) {
            let line = Piece { share: 1.0, ..patch };
            let layers = switches.cut(grid, axis, region.bounds[axis], line, |[a, b]| b - a);
            let values = parts.values().map(|profile| {
                layers.iter().map(|layer| self.profile_at(profile, 1, layer.place)).collect()
            });
            let values: Vec<Vec<f64>> = values.collect::<Checked<_>>()?;
            let proportional = are_proportional(&values);
            if !proportional && let Some(coefficient) = self.in_series(parts, &layers, &values) {
                sum.push(Summand { coefficient, ..constant(patch.share) });
                continue;
            }
            if !proportional {
                let plainly = if layers.len() > 2 { Plainly::Layer } else { Plainly::Interface };
                self.averaged_plainly = self.averaged_plainly.max(Some(plainly));
            }
            for (rest, values) in parts.keys().zip(&values) {
                let plain =
                    || layers.iter().zip(values).map(|(layer, value)| layer.share * value).sum();
                let mean = if proportional { harmonic(&layers, values) } else { plain() };
                if mean != 0.0 {
                    add(&mut sum, patch.share * mean, self.monomial(rest, place)?);
                }
            }
        }
        Ok(sum)
    }

    /// The harmonic mean as a coefficient of its own, where the layers have different parameters.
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
