//! Turns a file's groups into regions and boundaries.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::Named;
use super::element::Element;
use super::facets::{self, Facet};
use super::file::{Members, MeshFile};
use super::shape::Key;
use crate::expr::Layers;

/// The item that has a name. Abaqus ignores case, so that may differ if only one item then fits.
pub fn find_named<T>(items: &[T], name: &str, name_of: impl Fn(&T) -> &str) -> Option<usize> {
    items.iter().position(|item| name_of(item) == name).or_else(|| {
        let mut alike = (0..items.len()).filter(|k| name_of(&items[*k]).eq_ignore_ascii_case(name));
        alike.next().filter(|_| alike.next().is_none())
    })
}

/// Adds `members` to the item that has a `name`, which is made if it is new.
fn add<T>(
    list: &mut BTreeMap<String, (usize, Named<Vec<T>>)>,
    name: &str,
    is_shown: bool,
    members: Vec<T>,
) {
    if members.is_empty() {
        return;
    }
    let order = list.len();
    let new = || (order, Named { name: name.to_owned(), is_shown, members: Vec::new() });
    let (_, named) = list.entry(name.to_owned()).or_insert_with(new);
    named.is_shown |= is_shown;
    named.members.extend(members);
}

fn in_order<T>(list: BTreeMap<String, (usize, Named<T>)>) -> Vec<Named<T>> {
    let mut items: Vec<_> = list.into_values().collect();
    items.sort_by_key(|(order, _)| *order);
    items.into_iter().map(|(_, item)| item).collect()
}

/// Gives each of the `elements` its part, and returns the regions and the number of parts.
/// `numbers` has each listed element's place among the `elements`, if it has their dimension.
pub fn regions(
    file: &MeshFile,
    numbers: &[Option<u32>],
    elements: &mut [Element],
) -> (Vec<Named<Layers>>, usize) {
    let mut sets = BTreeMap::new();
    for group in &file.groups {
        if let Members::Elements(listed) = &group.members {
            let members = listed.iter().filter_map(|listed| numbers[*listed as usize]);
            add(&mut sets, &group.name, group.is_shown, members.collect());
        }
    }
    let sets = in_order(sets);
    // Each region moves its elements out of their parts, into new ones.
    let mut next_part = 1;
    for set in &sets {
        let first_new = next_part;
        let mut moved = HashMap::new();
        for element in &set.members {
            let part = &mut elements[*element as usize].part;
            if *part < first_new {
                *part = *moved.entry(*part).or_insert_with(|| {
                    next_part += 1;
                    next_part - 1
                });
            }
        }
    }
    let mut final_parts = HashMap::new();
    for element in &mut *elements {
        let next = final_parts.len();
        element.part = *final_parts.entry(element.part).or_insert(next);
    }
    let regions = sets.into_iter().map(|Named { name, is_shown, members }| {
        let members = members.iter().map(|element| elements[*element as usize].part).collect();
        Named { name, is_shown, members }
    });
    (regions.collect(), final_parts.len())
}

/// The faces of each group that lists faces, or elements of one dimension less than the mesh's.
pub fn listed_boundaries(file: &MeshFile, dimension: usize) -> Vec<Named<Vec<Key>>> {
    let mut sets = BTreeMap::new();
    for group in &file.groups {
        let faces = match &group.members {
            Members::Faces(faces) => faces.clone(),
            Members::Elements(listed) => {
                let listed = listed.iter().map(|listed| &file.elements[*listed as usize]);
                let faces = listed.filter(|element| element.shape.dimension() + 1 == dimension);
                faces.map(|face| Key::new(file.corners_of(face).iter().copied())).collect()
            }
            Members::Nodes(_) => continue,
        };
        add(&mut sets, &group.name, group.is_shown, faces);
    }
    in_order(sets)
}

/// The boundaries that sets of nodes stand for: the outer facets between the nodes or, where there
/// are none, those between two parts. A set that holds a whole region of its name is none.
pub fn boundaries_of_nodes(file: &MeshFile, facets: &[Facet]) -> Vec<Named<Vec<usize>>> {
    let mut node_sets = BTreeMap::new();
    for group in &file.groups {
        if let Members::Nodes(nodes) = &group.members {
            add(&mut node_sets, &group.name, group.is_shown, nodes.clone());
        }
    }
    let mut boundaries = Vec::new();
    for Named { name, is_shown, members } in in_order(node_sets) {
        let nodes: HashSet<u32> = members.into_iter().collect();
        let holds = |corners: &[u32]| corners.iter().all(|corner| nodes.contains(corner));
        let holds_element = |k: &u32| holds(file.corners_of(&file.elements[*k as usize]));
        let is_region = file.groups.iter().any(|group| match &group.members {
            Members::Elements(listed) => group.name == name && listed.iter().all(holds_element),
            _ => false,
        });
        if is_region || holds(&file.connections) {
            continue;
        }
        // The keys are sorted by their least corner.
        let mut between = Vec::new();
        for node in &nodes {
            let first = facets.partition_point(|facet| facet.key.corners()[0] < *node);
            let from_node =
                (first..facets.len()).take_while(|k| facets[*k].key.corners()[0] == *node);
            between.extend(from_node.filter(|k| holds(facets[*k].key.corners())));
        }
        between.sort_unstable();
        if between.iter().any(|facet| facets[*facet].second.is_none()) {
            between.retain(|facet| facets[*facet].second.is_none());
        }
        if !between.is_empty() {
            boundaries.push(Named { name, is_shown, members: between });
        }
    }
    boundaries
}

/// A boundary with the numbers of its facets in place of their keys. The error is a key that no
/// facet has.
pub fn numbered(boundary: &Named<Vec<Key>>, facets: &[Facet]) -> Result<Named<Vec<usize>>, Key> {
    let numbers = boundary.members.iter().map(|key| facets::position(facets, *key).ok_or(*key));
    let mut members: Vec<usize> = numbers.collect::<Result<_, _>>()?;
    members.sort_unstable();
    members.dedup();
    Ok(Named { name: boundary.name.clone(), is_shown: boundary.is_shown, members })
}
