//! The points at which one field is unknown: the nodes of its parts, and twice on its contacts.

use std::sync::Arc;

use super::dual::Dual;
use crate::expr::Layers;

/// Each point is made of one or more slots of a node. Points are in the order of the nodes.
#[derive(Debug)]
pub struct Points {
    pub dual: Arc<Dual>,
    parts: Layers,
    contacts: Vec<usize>,
    /// The point of each slot that is in the field's parts.
    of_slots: Vec<Option<u32>>,
    /// The slots of each point.
    slots: Vec<Vec<u32>>,
}

impl PartialEq for Points {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.dual, &other.dual)
            && self.parts == other.parts
            && self.contacts == other.contacts
    }
}

impl Points {
    /// The points of a field on some `parts`, which jumps across its own `contacts` alone.
    pub fn new(dual: &Arc<Dual>, parts: &Layers, contacts: &[usize]) -> Self {
        // Each slot names the first one that it is joined to.
        let mut firsts: Vec<usize> = (0..dual.slots.len()).collect();
        for (number, pair) in dual.slots.windows(2).enumerate() {
            if (pair[0].node, pair[0].side) == (pair[1].node, pair[1].side) {
                firsts[number + 1] = firsts[number];
            }
        }
        for other in dual.contacts.iter().filter(|contact| !contacts.contains(contact)) {
            for ([a, b], _) in dual.facing(*other) {
                let joined = [firsts[a], firsts[b]];
                for first in firsts[dual.at_node_of(a)].iter_mut().filter(|k| joined.contains(k)) {
                    *first = joined[0].min(joined[1]);
                }
            }
        }
        let mut of_firsts = vec![None; firsts.len()];
        let mut of_slots = vec![None; firsts.len()];
        let mut slots: Vec<Vec<u32>> = Vec::new();
        for slot in (0..firsts.len()).filter(|slot| parts.contains(&dual.slots[*slot].part)) {
            let point = *of_firsts[firsts[slot]].get_or_insert(slots.len());
            slots.resize(slots.len().max(point + 1), Vec::new());
            slots[point].push(slot as u32);
            of_slots[slot] = Some(point as u32);
        }
        Self {
            dual: dual.clone(),
            parts: parts.clone(),
            contacts: contacts.to_vec(),
            of_slots,
            slots,
        }
    }

    pub fn len(&self) -> usize {
        self.slots.len()
    }

    pub fn parts(&self) -> &Layers {
        &self.parts
    }

    pub fn slots(&self, point: usize) -> impl Iterator<Item = usize> + Clone {
        self.slots[point].iter().map(|slot| *slot as usize)
    }

    pub fn first_slot(&self, point: usize) -> usize {
        self.slots[point][0] as usize
    }

    pub fn volume(&self, point: usize) -> f64 {
        self.slots(point).map(|slot| self.dual.slots[slot].volume).sum()
    }

    /// The point of a slot. From a part beside the field's own, it is the field's at that node.
    pub fn of_slot(&self, slot: usize) -> Option<usize> {
        let beside = || self.dual.at_node_of(slot).find_map(|other| self.of_slots[other]);
        self.of_slots[slot].or_else(beside).map(|point| point as usize)
    }
}
