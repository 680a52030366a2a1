//! Differences on a mesh. Its links take the place of a grid's faces.

use super::place::MeshPlace;
use super::{Stencil, add};
use crate::assemble::symbolic::polynomial::{Atom, Monomial};
use crate::assemble::system::Summand;
use crate::error::{Checked, Diagnostic};
use crate::expr::{Difference, Form};
use crate::mesh::{Coupling, Dual, dot, minus};

/// A factor that is a first derivative: its axis, and what it differentiates.
type Slope<'m> = (usize, &'m Monomial);

/// The derivatives among a monomial's factors, each as often as its power, if they are all plain.
pub fn slopes(monomial: &Monomial) -> Option<Vec<Slope<'_>>> {
    let mut slopes = Vec::new();
    for (atom, power) in &monomial.0 {
        match atom {
            Atom::Derivative(by, of) if by.form == Form::Plain => {
                slopes.extend((0..*power).map(|_| (by.axis, of)))
            }
            Atom::Derivative(..) => return None,
            _ => {}
        }
    }
    Some(slopes)
}

/// A monomial without its derivatives and its discrete factors.
pub fn coefficient(monomial: &Monomial) -> Monomial {
    monomial.split(|atom| !matches!(atom, Atom::Derivative(..) | Atom::Discrete(_))).0
}

impl<'a> Stencil<'a> {
    pub(super) fn dual(&self) -> &'a Dual {
        self.algebra.layout.mesh.as_ref().expect("a place of a mesh is on one")
    }

    /// Multiplies the `product` of a monomial's discrete factors by its others.
    pub(super) fn on_mesh(
        &mut self,
        mut product: Vec<Summand>,
        monomial: &Monomial,
        place: MeshPlace,
    ) -> Checked<Vec<Summand>> {
        // Joule's heat is summed link by link, so that it is exactly what the current delivers.
        if place.is_integrated
            && let Some([(axis, first), (other_axis, second)]) = slopes(monomial).as_deref()
            && axis == other_axis
        {
            let conductance = Coupling::Conductance(*axis, *axis);
            product[0].value /= 2.0;
            let sum =
                self.over_links(place.slot, conductance, &coefficient(monomial), &[first, second])?;
            return self.multiply(&product, &sum);
        }
        product[0].value *= self.profiles(monomial, place.into())?;
        self.times_other_factors(product, monomial, place.into())
    }

    /// The sum over a slot's links of their weights, times a `factor` there, times the rise of each
    /// of some `differences` along the link, all over the slot's volume.
    fn over_links(
        &mut self,
        slot: usize,
        coupling: Coupling,
        factor: &Monomial,
        differences: &[&Monomial],
    ) -> Checked<Vec<Summand>> {
        let dual = self.dual();
        let mut sum = Vec::new();
        for (far, weight) in dual.links(slot, coupling) {
            let link = MeshPlace { far: Some(far), ..MeshPlace::node(slot) };
            let mut product = self.monomial(factor, link.into())?;
            // Where the factor is zero, a field need not live.
            if product.is_empty() {
                continue;
            }
            for of in differences {
                let rise = self.at_slots(of, [(slot, -1.0), (far, 1.0)])?;
                product = self.multiply(&product, &rise)?;
            }
            add(&mut sum, weight / dual.slots[slot].volume, product);
        }
        Ok(sum)
    }

    /// A weighted sum of a monomial's values at some slots.
    fn at_slots(&mut self, monomial: &Monomial, taps: [(usize, f64); 2]) -> Checked<Vec<Summand>> {
        let mut sum = Vec::new();
        for (slot, weight) in taps {
            add(&mut sum, weight, self.monomial(monomial, MeshPlace::node(slot).into())?);
        }
        Ok(sum)
    }

    /// A difference at a slot.
    pub(super) fn at_slot(
        &mut self,
        by: Difference,
        inner: &Monomial,
        slot: usize,
    ) -> Checked<Vec<Summand>> {
        match by.form {
            Form::Closed { .. } => match slopes(inner).as_deref() {
                Some([(axis, of)]) => self.over_links(
                    slot,
                    Coupling::Conductance(by.axis, *axis),
                    &coefficient(inner),
                    &[of],
                ),
                _ => self.over_links(slot, Coupling::Area(by.axis), inner, &[]),
            },
            Form::Divergence if self.algebra.layout.is_radius(by.axis) => Err(Diagnostic::new(
                "on a mesh with `geometry: Cylinder`, a field cannot multiply a `div`",
            )),
            Form::Plain | Form::Divergence => {
                self.over_links(slot, Coupling::Slope(by.axis), &Monomial::default(), &[inner])
            }
            _ => Err(Diagnostic::new(
                "on a mesh, a second derivative can only be a term of an equation",
            )
            .help("give it a field with an `equation`")),
        }
    }

    /// A factor on a link: the mean of its two `ends`. A gradient's part along the link is the
    /// compact difference, which keeps neighbours from drifting apart.
    pub(super) fn on_link(&mut self, atom: &Atom, ends: [usize; 2]) -> Checked<Vec<Summand>> {
        let mean = ends.map(|slot| (slot, 0.5));
        let mut sum = self.at_slots(&Monomial::atom(atom.clone()), mean)?;
        let Atom::Derivative(by @ Difference { form: Form::Plain, .. }, of) = atom else {
            return Ok(sum);
        };
        let dual = self.dual();
        let edge = minus(dual.position(ends[1]), dual.position(ends[0]));
        let share = edge[by.axis] / dot(edge, edge);
        add(&mut sum, share, self.at_slots(of, [(ends[0], -1.0), (ends[1], 1.0)])?);
        for (axis, length) in edge.iter().enumerate().take(dual.mesh.dimension) {
            let slope = Monomial::atom(Atom::Derivative(Difference::plain(axis, 1), of.clone()));
            add(&mut sum, -share * length, self.at_slots(&slope, mean)?);
        }
        Ok(sum)
    }
}
