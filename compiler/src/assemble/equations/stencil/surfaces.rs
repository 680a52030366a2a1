//! The boundaries of a mesh: their areas, the values that they give, and what is gathered from them.

use std::collections::HashMap;

use super::boundary::{Share, Value};
use super::place::{MeshPlace, Pieces, Place};
use super::{FieldEquation, Stencil};
use crate::assemble::domain::Domain;
use crate::assemble::symbolic::polynomial::Polynomial;
use crate::assemble::system::Block;
use crate::error::{Checked, Diagnostic};
use crate::expr::{Gather, GatherKind, Over, Surface};
use crate::problem::Layout;

/// What holds on one surface of a field.
#[derive(Clone, Debug)]
pub struct SurfaceRule {
    pub surface: Surface,
    /// The value, if a condition gives it. Any other condition is a term of the rate.
    pub value: Option<Checked<Polynomial>>,
}

/// Some slots, each with an area.
type Areas = Vec<(usize, f64)>;

/// What is known of the fields' surfaces.
#[derive(Default)]
pub struct Surfaces {
    /// For each field and point that a condition gives: the number of that surface, and a slot on it.
    given: HashMap<(usize, usize), (usize, usize)>,
    /// The area of each slot, by field, surface, and the axis that it is seen along.
    areas: HashMap<(usize, usize, Option<usize>), Areas>,
    /// For each contact and each slot on it, the slots that face it, with the areas between.
    facing: HashMap<(usize, usize), Areas>,
}

impl Surfaces {
    pub fn new(layout: &Layout, equations: &[FieldEquation], blocks: &[Block]) -> Self {
        let mut surfaces = Self::default();
        let Some(dual) = &layout.mesh else { return surfaces };
        for (field, (equation, block)) in equations.iter().zip(blocks).enumerate() {
            let Domain::Mesh(points) = &block.domain else { continue };
            let rules = equation.surfaces.iter().enumerate();
            for (number, rule) in rules.filter(|(_, rule)| rule.value.is_some()) {
                for (slot, _) in dual.areas(&rule.surface, points.parts(), None) {
                    // Where two such surfaces meet, the first wins.
                    let point = points.of_slot(slot).expect("the slot is in the field's parts");
                    surfaces.given.entry((field, point)).or_insert((number, slot));
                }
            }
        }
        for contact in &dual.contacts {
            for ([a, b], area) in dual.facing(*contact) {
                surfaces.facing.entry((*contact, a)).or_default().push((b, area));
                surfaces.facing.entry((*contact, b)).or_default().push((a, area));
            }
        }
        surfaces
    }
}

impl Stencil<'_> {
    /// What gives the field of this `number` its value at a slot.
    pub(super) fn value_on_mesh(&self, number: usize, slot: usize) -> Checked<Value> {
        let Domain::Mesh(points) = &self.blocks[number].domain else { return Ok(Value::Outside) };
        let Some(point) = points.of_slot(slot) else { return Ok(Value::Outside) };
        let Some((surface, slot)) = self.surfaces.given.get(&(number, point)) else {
            return Ok(Value::Unknown(point));
        };
        let value = self.equations[number].surfaces[*surface].value.clone();
        let polynomial = value.expect("only a surface with a value gives one")?;
        Ok(Value::Given(vec![Share {
            weight: 1.0,
            polynomial,
            place: MeshPlace::node(*slot).into(),
        }]))
    }

    /// The area that a slot has on one of a field's surfaces, over its volume, unless it has none.
    pub(super) fn surface_share(
        &mut self,
        field: usize,
        surface: usize,
        seen_along: Option<usize>,
        slot: usize,
    ) -> Option<f64> {
        let dual = self.dual();
        let areas = self.surfaces.areas.entry((field, surface, seen_along)).or_insert_with(|| {
            let parts = &self.algebra.layout.fields[field].0[&0];
            dual.areas(&self.equations[field].surfaces[surface].surface, parts, seen_along)
        });
        let (_, area) = areas[areas.binary_search_by_key(&slot, |(slot, _)| *slot).ok()?];
        (area != 0.0).then(|| area / dual.slots[slot].volume)
    }

    /// The slots that a gather at `place` reads, with their weights before any mean is taken.
    pub(super) fn slots_of_mesh(&self, gather: &Gather, place: Place) -> Checked<Pieces> {
        let dual = self.dual();
        let parts = &gather.within.0[&0];
        let nodes = |slots: Vec<(usize, f64)>| {
            slots.into_iter().map(|(slot, weight)| (MeshPlace::node(slot).into(), weight)).collect()
        };
        Ok(match (&gather.over, place) {
            (Over::Field(field), _) => self.whole_point(*field, place),
            (Over::Surface(Surface::Named(contact)), Place::Mesh(node))
                if gather.kind == GatherKind::Across =>
            {
                nodes(self.surfaces.facing[&(*contact, node.slot)].clone())
            }
            (Over::Surface(surface), _) => nodes(dual.areas(surface, parts, None)),
            (Over::Point(_), _) => {
                let outside = || Diagnostic::new("a probe is outside the mesh");
                nodes(dual.interpolation(gather.position(), parts).ok_or_else(outside)?)
            }
            _ => {
                let slots =
                    dual.slots.iter().enumerate().filter(|(_, slot)| parts.contains(&slot.part));
                let is_integrated = !gather.is_extreme();
                let places = slots.map(|(slot, of)| {
                    (MeshPlace { slot, far: None, is_integrated }.into(), of.volume)
                });
                places.collect()
            }
        })
    }
}
