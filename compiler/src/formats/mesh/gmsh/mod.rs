//! Gmsh's MSH format, in its versions 2.2 and 4.1, as text or binary.

mod cursor;
mod sections;

use std::collections::{BTreeMap, HashMap};

use super::{Tally, check_room};
use crate::formats::error::Fault;
use crate::mesh::{Group, Members, MeshFile, Shape, Vector};
use cursor::{Cursor, Encoding};

/// A dimension, and the number of an entity or a physical group of that dimension.
type Tag = (i64, i64);

#[derive(Clone, Copy, PartialEq)]
enum Version {
    Two,
    Four,
}

/// What has been read so far.
#[derive(Default)]
struct Reader {
    mesh: MeshFile,
    /// The place among the nodes of each node's tag.
    nodes: HashMap<u64, u32>,
    names: HashMap<Tag, String>,
    /// The physical groups of each entity.
    physical_tags: HashMap<Tag, Vec<i64>>,
    /// The elements of each physical group.
    physical: BTreeMap<Tag, Vec<u32>>,
    /// The elements of each entity.
    entities: BTreeMap<Tag, Vec<u32>>,
    tally: Tally,
}

/// Whether a file starts as a binary one of Gmsh does.
pub fn is_binary(bytes: &[u8]) -> bool {
    let mut cursor = Cursor::new(bytes);
    cursor.line().is_some_and(|line| line == "$MeshFormat")
        && cursor.word::<f64>("a version").is_ok()
        && cursor.word::<u8>("a type").is_ok_and(|kind| kind == 1)
}

pub fn parse(bytes: &[u8]) -> Result<MeshFile, Fault> {
    let mut cursor = Cursor::new(bytes);
    let mut reader = Reader::default();
    reader.sections(&mut cursor).map_err(|fault| cursor.locate(fault))?;
    if reader.physical.is_empty() && !reader.names.is_empty() {
        return Err(Fault::Foreign(
            "it names physical groups, but no element is in one. Gmsh writes that with `SaveAll` in \
             version 2.2: turn that off, or save as version 4.1",
        ));
    }
    Ok(reader.finish())
}

/// The shape and the number of nodes of a type of element. A point has no shape.
fn element_type(number: i64) -> Result<(Option<Shape>, usize), Fault> {
    let (shape, nodes) = match number {
        15 => return Ok((None, 1)),
        1 => (Shape::Line, 2),
        2 => (Shape::Triangle, 3),
        3 => (Shape::Quadrilateral, 4),
        4 => (Shape::Tetrahedron, 4),
        5 => (Shape::Hexahedron, 8),
        6 => (Shape::Wedge, 6),
        7 => (Shape::Pyramid, 5),
        8 => (Shape::Line, 3),
        9 => (Shape::Triangle, 6),
        10 => (Shape::Quadrilateral, 9),
        11 => (Shape::Tetrahedron, 10),
        12 => (Shape::Hexahedron, 27),
        13 => (Shape::Wedge, 18),
        14 => (Shape::Pyramid, 14),
        16 => (Shape::Quadrilateral, 8),
        17 => (Shape::Hexahedron, 20),
        18 => (Shape::Wedge, 15),
        19 => (Shape::Pyramid, 13),
        _ => {
            return Err(Fault::Mesh(format!(
                "romc cannot use elements of type {number}; mesh with an order of 1 or 2"
            )));
        }
    };
    Ok((Some(shape), nodes))
}

/// Reads the section `$MeshFormat`, and sets the cursor's encoding.
fn format(cursor: &mut Cursor) -> Result<Version, Fault> {
    let written: String = cursor.word("a version")?;
    let version = match written.as_str() {
        "2" | "2.0" | "2.1" | "2.2" => Version::Two,
        "4.1" => Version::Four,
        _ => {
            let found = crate::formats::error::quote(&written);
            let message = format!("this is version {found}; save the mesh as version 4.1 or 2.2");
            return Err(Fault::Mesh(message));
        }
    };
    let is_binary = cursor.word::<u8>("0 for text, or 1")? == 1;
    let size_bytes = cursor.word("the bytes of a number")?;
    if is_binary {
        cursor.rest_of_line();
        let is_big_endian = cursor.take()? == 1_i32.to_be_bytes();
        cursor.encoding = Encoding::Binary { is_big_endian, size_bytes };
    }
    Ok(version)
}

impl Reader {
    fn sections(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        let mut version = Version::Four;
        while let Some(line) = cursor.line() {
            // Gmsh itself ignores any text between sections.
            let Some(section) = line.strip_prefix('$') else { continue };
            let end = format!("$End{section}");
            match (section, version) {
                ("MeshFormat", _) => version = format(cursor)?,
                ("PhysicalNames", _) => self.physical_names(cursor)?,
                ("Entities", Version::Four) => self.entities(cursor)?,
                ("Nodes", Version::Four) => self.node_blocks(cursor)?,
                ("Elements", Version::Four) => self.element_blocks(cursor)?,
                ("Nodes", Version::Two) => self.node_list(cursor, false)?,
                ("ParametricNodes", Version::Two) => self.node_list(cursor, true)?,
                ("Elements", Version::Two) => self.element_list(cursor)?,
                ("PartitionedEntities", _) => {
                    return Err(Fault::Foreign("this mesh is partitioned; save it whole"));
                }
                _ => cursor.skip_to(&end)?,
            }
            let found = cursor.line().ok_or(Fault::Truncated)?;
            if found != end {
                return Err(Fault::syntax("the end of the section, as its count says", &found));
            }
        }
        Ok(())
    }

    fn add_node(&mut self, tag: u64, position: Vector) -> Result<(), Fault> {
        check_room(&self.mesh, 1, 0)?;
        if self.nodes.insert(tag, self.mesh.nodes.len() as u32).is_some() {
            return Err(Fault::Mesh(format!("node {tag} is listed twice")));
        }
        self.mesh.nodes.push(position);
        Ok(())
    }

    /// Adds an element of an `entity`, which is in some `physical` groups.
    fn add_element(
        &mut self,
        shape: Shape,
        label: u64,
        node_tags: &[u64],
        entity: i64,
        physical: &[i64],
    ) -> Result<(), Fault> {
        check_room(&self.mesh, 0, 1)?;
        self.tally.add(physical.len())?;
        let nodes = node_tags.iter().map(|tag| {
            let missing =
                || Fault::Mesh(format!("element {label} has node {tag}, which is not listed"));
            self.nodes.get(tag).copied().ok_or_else(missing)
        });
        let nodes: Vec<u32> = nodes.collect::<Result<_, _>>()?;
        let number = self.mesh.elements.len() as u32;
        let dimension = shape.dimension() as i64;
        self.mesh.add_element(shape, &nodes, label, entity);
        self.entities.entry((dimension, entity)).or_default().push(number);
        // A negative tag only turns the group's orientation, and zero is no group.
        for tag in physical.iter().filter(|tag| **tag != 0) {
            self.physical.entry((dimension, tag.saturating_abs())).or_default().push(number);
        }
        Ok(())
    }

    /// The mesh with its groups. Without any physical ones, the entities serve, by their numbers.
    fn finish(mut self) -> MeshFile {
        let groups = if self.physical.is_empty() { self.entities } else { self.physical };
        for (tag, elements) in groups {
            let name = self.names.remove(&tag).filter(|name| !name.is_empty());
            let members = Members::Elements(elements);
            let by_number = Group { name: tag.1.to_string(), is_shown: name.is_none(), members };
            if let Some(name) = name {
                self.mesh.groups.push(Group { name, is_shown: true, ..by_number.clone() });
            }
            self.mesh.groups.push(by_number);
        }
        // A number is no alias where another group has it as its name.
        let shown = self.mesh.groups.iter().filter(|group| group.is_shown);
        let taken: std::collections::HashSet<String> =
            shown.map(|group| group.name.clone()).collect();
        self.mesh.groups.retain(|group| group.is_shown || !taken.contains(&group.name));
        self.mesh
    }
}
