//! The nodes, elements, sets and surfaces of a part, an instance, or the whole model.

use std::collections::{BTreeMap, HashMap};

use super::cards::{Card, Row};
use super::kinds::Kind;
use crate::formats::error::{Fault, quote};
use crate::formats::mesh::{Tally, check_room};
use crate::mesh::{Key, Members, MeshFile, Vector, cross, dot, length, minus};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum SetKind {
    Nodes,
    Elements,
    Surface,
}

/// A set, whose members are places in the mesh of the part that it was read into.
#[derive(Clone)]
pub struct Set {
    pub name: String,
    pub is_internal: bool,
    pub members: Members,
}

#[derive(Default)]
pub struct Part {
    pub mesh: MeshFile,
    /// The place of each node and each element, by its instance's name and its number.
    nodes: Labels,
    elements: Labels,
    /// The sets, by their kind and their name in capitals.
    pub sets: BTreeMap<(SetKind, String), Set>,
    /// The names of the instances in it.
    pub instances: Vec<String>,
}

/// The part's own numbers are under the empty name.
type Labels = HashMap<String, HashMap<u64, u32>>;

impl Members {
    fn len(&self) -> usize {
        match self {
            Self::Elements(places) | Self::Nodes(places) => places.len(),
            Self::Faces(faces) => faces.len(),
        }
    }

    /// Appends members of the same kind. Returns false if they are of another.
    fn append(&mut self, other: Self) -> bool {
        match (self, other) {
            (Self::Elements(all), Self::Elements(more)) | (Self::Nodes(all), Self::Nodes(more)) => {
                all.extend(more)
            }
            (Self::Faces(all), Self::Faces(more)) => all.extend(more),
            _ => return false,
        }
        true
    }
}

impl Part {
    fn add_to_set(&mut self, kind: SetKind, set: Set, tally: &mut Tally) -> Result<(), Fault> {
        tally.add(set.members.len() + 1)?;
        let key = (kind, set.name.to_uppercase());
        let Some(known) = self.sets.get_mut(&key) else {
            self.sets.insert(key, set);
            return Ok(());
        };
        if known.members.append(set.members) {
            return Ok(());
        }
        Err(Fault::Mesh(format!("the surface {} has both nodes and faces", quote(&set.name))))
    }

    /// Adds `members` to the set that a card names with one of its parameters, if it does.
    fn add_as_named(
        &mut self,
        card: &Card,
        kind: SetKind,
        members: Members,
        tally: &mut Tally,
    ) -> Result<(), Fault> {
        let parameter = match kind {
            SetKind::Nodes => "NSET",
            SetKind::Elements => "ELSET",
            SetKind::Surface => "NAME",
        };
        let Some(name) = card.get(parameter) else { return Ok(()) };
        let set = Set { name: name.into(), is_internal: card.get("INTERNAL").is_some(), members };
        self.add_to_set(kind, set, tally).map_err(|fault| fault.at_line(card.line))
    }

    pub fn read_nodes(
        &mut self,
        card: &Card,
        rows: &[Row],
        tally: &mut Tally,
    ) -> Result<(), Fault> {
        if card.get("SYSTEM").is_some_and(|system| !system.eq_ignore_ascii_case("R")) {
            return Err(card.error("romc reads only rectangular coordinates".into()));
        }
        let first = self.mesh.nodes.len() as u32;
        check_room(&self.mesh, rows.len(), 0).map_err(|fault| fault.at_line(card.line))?;
        let labels = self.nodes.entry(String::new()).or_default();
        for row in rows {
            let label = row.label(row.cells().next().unwrap_or_default())?;
            let numbers = row.numbers(1)?;
            if labels.insert(label, self.mesh.nodes.len() as u32).is_some() {
                return Err(row.error(format!("node {label} is listed twice")));
            }
            self.mesh.nodes.push(std::array::from_fn(|k| numbers.get(k).copied().unwrap_or(0.0)));
        }
        let members = Members::Nodes((first..self.mesh.nodes.len() as u32).collect());
        self.add_as_named(card, SetKind::Nodes, members, tally)
    }

    pub fn read_elements(
        &mut self,
        card: &Card,
        rows: &[Row],
        tally: &mut Tally,
    ) -> Result<(), Fault> {
        let name = card.require("TYPE")?;
        let kind = Kind::named(name).ok_or_else(|| {
            let advice = "give a solid a type such as DC3D8, and leave out any other element";
            card.error(format!("romc cannot use elements of type {}; {advice}", quote(name)))
        })?;
        self.mesh.is_axisymmetric |= kind.is_axisymmetric;
        let first = self.mesh.elements.len() as u32;
        let mut labels: Vec<u64> = Vec::new();
        for (number, row) in rows.iter().enumerate() {
            for cell in row.cells() {
                labels.push(row.label(cell)?);
            }
            // A long element goes on in the next line.
            if labels.len() <= kind.nodes && number + 1 < rows.len() {
                continue;
            }
            if labels.len() != kind.nodes + 1 {
                let message = format!("a {} has its number and {} nodes", quote(name), kind.nodes);
                return Err(row.error(message));
            }
            self.add_element(kind, &labels, first.into())
                .map_err(|fault| fault.at_line(row.line))?;
            labels.clear();
        }
        let members = Members::Elements((first..self.mesh.elements.len() as u32).collect());
        self.add_as_named(card, SetKind::Elements, members, tally)
    }

    /// Adds an element, given its number and then those of its nodes.
    fn add_element(&mut self, kind: Kind, labels: &[u64], sheet: i64) -> Result<(), Fault> {
        check_room(&self.mesh, 0, 1)?;
        let label = labels[0];
        let nodes = kind.reordered(&labels[1..]).into_iter();
        let nodes = nodes.map(|node| self.place(SetKind::Nodes, "", node));
        let nodes: Vec<u32> = nodes.collect::<Result<_, _>>()?;
        let place = self.mesh.elements.len() as u32;
        if self.elements.entry(String::new()).or_default().insert(label, place).is_some() {
            return Err(Fault::Mesh(format!("element {label} is listed twice")));
        }
        self.mesh.add_element(kind.shape, &nodes, label, sheet);
        Ok(())
    }

    /// The place of the node or the element that has a `label` in an `instance`.
    fn place(&self, kind: SetKind, instance: &str, label: u64) -> Result<u32, Fault> {
        let (labels, what) = match kind {
            SetKind::Nodes => (&self.nodes, "node"),
            _ => (&self.elements, "element"),
        };
        let place = labels.get(instance).and_then(|labels| labels.get(&label));
        place
            .copied()
            .ok_or_else(|| Fault::Mesh(format!("{what} {label} is not listed before this")))
    }

    /// The places that one cell names: a number, a set, or either after an instance and a dot.
    fn places(&self, kind: SetKind, instance: &str, cell: &str) -> Result<Vec<u32>, Fault> {
        let cell = cell.to_uppercase().replace('"', "");
        let (owner, label) = cell.rsplit_once('.').unwrap_or((instance, &cell));
        if let Ok(label) = label.parse() {
            return Ok(vec![self.place(kind, owner, label)?]);
        }
        let mut names = [format!("{instance}.{cell}"), cell.clone()].into_iter();
        match names.find_map(|name| self.sets.get(&(kind, name))).map(|set| &set.members) {
            Some(Members::Nodes(places) | Members::Elements(places)) => Ok(places.clone()),
            _ => Err(Fault::Mesh(format!("the set {} is not defined before this", quote(&cell)))),
        }
    }

    /// The places of a row `first, last, step`. Numbers in it that nothing has are left out.
    fn generated(
        &self,
        kind: SetKind,
        instance: &str,
        row: Row,
        tally: &mut Tally,
    ) -> Result<Vec<u32>, Fault> {
        let numbers: Vec<u64> =
            row.cells().map(|cell| row.label(cell)).collect::<Result<_, _>>()?;
        let (first, last, step) = match numbers[..] {
            [first, last] if first <= last => (first, last, 1),
            [first, last, step] if first <= last && step > 0 => (first, last, step),
            _ => return Err(row.error("expected the first number, the last and a step".into())),
        };
        tally.add(((last - first) / step) as usize).map_err(|fault| fault.at_line(row.line))?;
        let labels = (first..=last).step_by(step as usize);
        Ok(labels.filter_map(|label| self.place(kind, instance, label).ok()).collect())
    }

    /// Reads `*Nset` or `*Elset`.
    pub fn read_set(
        &mut self,
        card: &Card,
        kind: SetKind,
        rows: &[Row],
        tally: &mut Tally,
    ) -> Result<(), Fault> {
        card.require(if kind == SetKind::Nodes { "NSET" } else { "ELSET" })?;
        let instance = card.get("INSTANCE").unwrap_or_default().to_uppercase();
        let mut places = Vec::new();
        for row in rows {
            if card.get("GENERATE").is_some() {
                places.extend(self.generated(kind, &instance, *row, tally)?);
                continue;
            }
            for cell in row.cells() {
                let named = self.places(kind, &instance, cell).map_err(|f| f.at_line(row.line))?;
                tally.add(named.len()).map_err(|fault| fault.at_line(row.line))?;
                places.extend(named);
            }
        }
        if kind == SetKind::Elements {
            return self.add_as_named(card, kind, Members::Elements(places), tally);
        }
        if let Some(name) = card.get("ELSET") {
            let elements = self.places(SetKind::Elements, &instance, name);
            for element in elements.map_err(|fault| fault.at_line(card.line))? {
                places.extend(self.mesh.nodes_of(&self.mesh.elements[element as usize]));
            }
        }
        self.add_as_named(card, kind, Members::Nodes(places), tally)
    }

    pub fn read_surface(
        &mut self,
        card: &Card,
        rows: &[Row],
        tally: &mut Tally,
    ) -> Result<(), Fault> {
        card.require("NAME")?;
        let kind = card.get("TYPE").unwrap_or("ELEMENT").to_uppercase();
        if let Some(operation) = card.get("COMBINE") {
            return self.read_union(card, operation, rows, tally);
        }
        // Any other surface is a rigid tool.
        if !["ELEMENT", "NODE"].contains(&kind.as_str()) {
            return Ok(());
        }
        for row in rows {
            let cells: Vec<&str> = row.cells().collect();
            let Some(named) = cells.first() else { continue };
            let members = if kind == "NODE" {
                self.places(SetKind::Nodes, "", named).map(Members::Nodes)
            } else {
                // Finding exposed faces takes a pass over the whole mesh.
                tally.add(if cells.len() == 1 { self.mesh.elements.len() } else { 0 })?;
                let elements = self.places(SetKind::Elements, "", named);
                elements.and_then(|elements| self.faces(&elements, cells.get(1).copied()))
            };
            let members = members.map_err(|fault| fault.at_line(row.line))?;
            self.add_as_named(card, SetKind::Surface, members, tally)?;
        }
        Ok(())
    }

    /// Reads a surface that joins others. One that another `operation` makes is left out.
    fn read_union(
        &mut self,
        card: &Card,
        operation: &str,
        rows: &[Row],
        tally: &mut Tally,
    ) -> Result<(), Fault> {
        if !operation.eq_ignore_ascii_case("UNION") {
            return Ok(());
        }
        let of_name = |name: &str| {
            let key = (SetKind::Surface, name.to_uppercase().replace('"', ""));
            Some(self.sets.get(&key)?.members.clone())
        };
        let joined: Option<Vec<_>> = rows.iter().flat_map(|row| row.cells()).map(of_name).collect();
        for members in joined.into_iter().flatten() {
            self.add_as_named(card, SetKind::Surface, members, tally)?;
        }
        Ok(())
    }

    /// The face such as `S3` of some `elements`. Without one, it is all of their exposed faces.
    fn faces(&self, elements: &[u32], face: Option<&str>) -> Result<Members, Fault> {
        let number = face.and_then(|face| face.strip_prefix(['S', 's'])?.parse::<usize>().ok());
        let mut keys = Vec::new();
        for element in elements.iter().map(|place| &self.mesh.elements[*place as usize]) {
            let nodes = self.mesh.corners_of(element);
            let key = |corners: &&[usize]| Key::new(corners.iter().map(|corner| nodes[*corner]));
            let all = element.shape.faces();
            match (face, number.and_then(|number| all.get(number.wrapping_sub(1)))) {
                (None, _) => keys.extend(all.iter().map(key)),
                (_, Some(corners)) => keys.push(key(corners)),
                (Some(face), None) => {
                    let message = format!("element {} has no face {}", element.label, quote(face));
                    return Err(Fault::Mesh(message));
                }
            }
        }
        if face.is_none() {
            let mut owners: HashMap<Key, usize> = keys.iter().map(|key| (*key, 0)).collect();
            for element in &self.mesh.elements {
                let nodes = self.mesh.corners_of(element);
                for corners in element.shape.faces() {
                    let key = Key::new(corners.iter().map(|corner| nodes[*corner]));
                    owners.entry(key).and_modify(|count| *count += 1);
                }
            }
            keys.retain(|key| owners[key] == 1);
        }
        Ok(Members::Faces(keys))
    }

    /// Moves the part as the rows of `*Instance` say: by a shift, and then about an axis.
    pub fn move_by(&mut self, rows: &[Row]) -> Result<(), Fault> {
        let triple = |numbers: &[f64], first: usize| -> Vector {
            std::array::from_fn(|k| numbers.get(first + k).copied().unwrap_or(0.0))
        };
        if let Some(row) = rows.first() {
            let shift = triple(&row.numbers(0)?, 0);
            self.mesh
                .nodes
                .iter_mut()
                .for_each(|node| *node = std::array::from_fn(|k| node[k] + shift[k]));
        }
        let Some(row) = rows.get(1) else { return Ok(()) };
        let numbers = row.numbers(0)?;
        let origin = triple(&numbers, 0);
        let axis = minus(triple(&numbers, 3), origin);
        let Some(degrees) = numbers.get(6).filter(|_| length(axis).is_normal()) else {
            return Err(row.error("expected two points of an axis, and an angle".into()));
        };
        let axis = axis.map(|component| component / length(axis));
        let (sin, cos) = libm::sincos(degrees.to_radians());
        for node in &mut self.mesh.nodes {
            // Rodrigues's formula.
            let arm = minus(*node, origin);
            let across = cross(axis, arm);
            let along = dot(axis, arm) * (1.0 - cos);
            *node = std::array::from_fn(|k| {
                origin[k] + cos * arm[k] + sin * across[k] + along * axis[k]
            });
        }
        Ok(())
    }

    /// Adds a copy of another part. With the `name` of an instance, its numbers and its sets go
    /// under that name.
    pub fn add_copy(
        &mut self,
        other: &Self,
        name: Option<&str>,
        tally: &mut Tally,
    ) -> Result<(), Fault> {
        check_room(&self.mesh, other.mesh.nodes.len(), other.mesh.elements.len())?;
        let first_node = self.mesh.nodes.len() as u32;
        let first_element = self.mesh.elements.len() as u32;
        let shifted =
            |places: &[u32], by: u32| places.iter().map(|place| place + by).collect::<Vec<_>>();
        self.mesh.is_axisymmetric |= other.mesh.is_axisymmetric;
        self.mesh.nodes.extend(&other.mesh.nodes);
        for element in &other.mesh.elements {
            let nodes = shifted(other.mesh.nodes_of(element), first_node);
            let sheet = element.sheet + i64::from(first_element);
            self.mesh.add_element(element.shape, &nodes, element.label, sheet);
        }
        let owner = name.unwrap_or_default().to_uppercase();
        let lists = [
            (&mut self.nodes, &other.nodes, first_node),
            (&mut self.elements, &other.elements, first_element),
        ];
        for (labels, others, by) in lists {
            let others = others.get("").into_iter().flatten();
            labels
                .entry(owner.clone())
                .or_default()
                .extend(others.map(|(label, place)| (*label, place + by)));
        }
        for ((kind, _), set) in &other.sets {
            let members = match &set.members {
                Members::Nodes(nodes) => Members::Nodes(shifted(nodes, first_node)),
                Members::Elements(elements) => Members::Elements(shifted(elements, first_element)),
                Members::Faces(faces) => Members::Faces(
                    faces.iter().map(|key| Key::new(shifted(key.corners(), first_node))).collect(),
                ),
            };
            let name = name.map_or(set.name.clone(), |name| format!("{name}.{}", set.name));
            self.add_to_set(*kind, Set { name, members, ..*set }, tally)?;
        }
        let Some(name) = name else { return Ok(()) };
        self.instances.push(name.into());
        let members = Members::Elements((first_element..self.mesh.elements.len() as u32).collect());
        self.add_to_set(
            SetKind::Elements,
            Set { name: name.into(), is_internal: false, members },
            tally,
        )
    }
}
