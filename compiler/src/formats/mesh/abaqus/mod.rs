//! The input files of Abaqus and CalculiX. Only the mesh is read, and no material or load.

mod cards;
mod kinds;
mod part;

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::path::{Path, PathBuf};

use super::{ReadMesh, Tally};
use crate::formats::error::{Fault, quote};
use crate::formats::text;
use crate::limits;
use crate::mesh::{Group, Members, MeshFile};
use cards::{Card, Row};
use part::{Part, Set, SetKind};

/// The keywords that make or move nodes and elements in ways that romc does not follow.
const UNREAD: [&str; 9] =
    ["NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "SYSTEM", "PARAMETER"];
/// The most files that are included, and the most that are open at once.
const MOST_INCLUDED: usize = 1000;
const DEEPEST: usize = 8;

/// Whether a line is one that a mesh starts with.
pub fn starts_mesh(line: &str) -> bool {
    cards::keyword(line).is_some_and(|keyword| ["NODE", "INCLUDE"].contains(&keyword.as_str()))
}

/// A part or an instance whose end has not come yet.
struct Open {
    name: String,
    part: Part,
    /// For an instance, the lines that move it.
    moves: Option<Vec<(usize, String)>>,
}

#[derive(Default)]
struct Reader {
    folder: PathBuf,
    model: Part,
    /// The parts, by their names in capitals.
    parts: HashMap<String, Part>,
    open: Option<Open>,
    included: Vec<PathBuf>,
    included_bytes: u64,
    depth: usize,
    tally: Tally,
}

pub fn parse(text: &str, path: &Path) -> Result<ReadMesh, Fault> {
    let folder = path.parent().unwrap_or(Path::new("")).to_owned();
    let mut reader = Reader { folder, ..Reader::default() };
    reader.read(text, None)?;
    if reader.open.is_some() {
        return Err(Fault::Truncated);
    }
    // A part that is exported alone has no assembly.
    if reader.model.mesh.elements.is_empty() && reader.parts.len() == 1 {
        reader.model = reader.parts.into_values().next().unwrap_or_default();
    }
    Ok(ReadMesh { file: with_groups(reader.model), included: reader.included })
}

impl Reader {
    /// Reads a text. Any data before its first keyword belong to the card that it `continues`.
    fn read(&mut self, text: &str, continues: Option<&Card>) -> Result<(), Fault> {
        let cards = Card::all(text);
        let mut last = continues;
        for card in &cards {
            if card.keyword == "INCLUDE" {
                self.include(card, last)?;
            } else if !card.keyword.is_empty() {
                last = Some(card);
                self.open_or_close(card)?;
                if card.get("INPUT").is_some() && ["NODE", "ELEMENT"].contains(&&*card.keyword) {
                    self.include(card, last)?;
                }
            }
            if let Some(owner) = last {
                self.read_data(owner, &card.data)?;
            }
        }
        Ok(())
    }

    /// Reads the file that a card names.
    fn include(&mut self, card: &Card, continues: Option<&Card>) -> Result<(), Fault> {
        let name = card.require("INPUT")?;
        if self.depth == DEEPEST || self.included.len() == MOST_INCLUDED {
            return Err(card.error("files include each other too deeply, or too often".into()));
        }
        let in_file = |fault| card.error(format!("{}: {fault}", quote(name)));
        let path = self.folder.join(name.replace('\\', "/"));
        if !path.is_file() {
            return Err(in_file(Fault::Foreign("there is no such file")));
        }
        let file = File::open(&path).map_err(|error| in_file(Fault::Io(error)))?;
        let room = limits::MESH_BYTES.saturating_sub(self.included_bytes);
        let text = text::read_all(file, room).map_err(in_file)?;
        self.included_bytes += text.len() as u64;
        self.included.push(path);
        self.depth += 1;
        self.read(&text, continues).map_err(in_file)?;
        self.depth -= 1;
        Ok(())
    }

    /// Follows a card that starts or ends a part or an instance.
    fn open_or_close(&mut self, card: &Card) -> Result<(), Fault> {
        let at_card = |fault: Fault| fault.at_line(card.line);
        match (card.keyword.as_str(), self.open.take()) {
            ("PART", None) => {
                let name = card.require("NAME")?.into();
                self.open = Some(Open { name, part: Part::default(), moves: None });
            }
            ("INSTANCE", None) => {
                let name = card.require("PART")?;
                let unknown = || card.error(format!("there is no part {}", quote(name)));
                let original = self.parts.get(&name.to_uppercase()).ok_or_else(unknown)?;
                let mut part = Part::default();
                part.add_copy(original, None, &mut self.tally).map_err(at_card)?;
                let moves = card.data.iter().map(|row| (row.line, row.text.to_owned())).collect();
                self.open =
                    Some(Open { name: card.require("NAME")?.into(), part, moves: Some(moves) });
            }
            ("ENDPART", Some(Open { name, part, moves: None })) => {
                self.parts.insert(name.to_uppercase(), part);
            }
            ("ENDINSTANCE", Some(Open { name, mut part, moves: Some(moves) })) => {
                let rows = moves.iter().map(|(line, text)| Row { line: *line, text });
                part.move_by(&rows.collect::<Vec<_>>())?;
                self.model.add_copy(&part, Some(&name), &mut self.tally).map_err(at_card)?;
            }
            ("PART" | "INSTANCE" | "ENDPART" | "ENDINSTANCE", _) => {
                return Err(card.error("parts and instances must each end before the next".into()));
            }
            (_, open) => self.open = open,
        }
        Ok(())
    }

    fn read_data(&mut self, card: &Card, rows: &[Row]) -> Result<(), Fault> {
        let part = self.open.as_mut().map_or(&mut self.model, |open| &mut open.part);
        let tally = &mut self.tally;
        match card.keyword.as_str() {
            "NODE" => part.read_nodes(card, rows, tally),
            "ELEMENT" => part.read_elements(card, rows, tally),
            "NSET" => part.read_set(card, SetKind::Nodes, rows, tally),
            "ELSET" => part.read_set(card, SetKind::Elements, rows, tally),
            "SURFACE" => part.read_surface(card, rows, tally),
            // Without data, it only goes back to the global coordinates.
            "SYSTEM" if rows.is_empty() => Ok(()),
            keyword if UNREAD.contains(&keyword) => Err(card.error(format!(
                "romc does not read *{keyword}; export the mesh with all its nodes and elements"
            ))),
            _ => Ok(()),
        }
    }
}

/// The mesh of a model, with its sets. That of an instance also serves without the instance's name,
/// together with those of other instances, unless the assembly has a set of that name.
fn with_groups(model: Part) -> MeshFile {
    let Part { mut mesh, sets, instances, .. } = model;
    let taken: HashSet<String> = sets.keys().map(|(_, name)| name.clone()).collect();
    let prefixes: HashSet<&str> = instances.iter().map(String::as_str).collect();
    for Set { name, is_internal, members } in sets.into_values() {
        let mut dots = name.match_indices('.').map(|(dot, _)| dot);
        let short = dots.find(|dot| prefixes.contains(&name[..*dot])).map(|dot| &name[dot + 1..]);
        let short = short.filter(|short| !taken.contains(&short.to_uppercase()));
        // Sets that only define a surface would cut the mesh into needless parts.
        if is_internal && matches!(members, Members::Elements(_)) && is_of_surface(&name) {
            continue;
        }
        if let Some(short) = short {
            let members = members.clone();
            mesh.groups.push(Group { name: short.into(), is_shown: !is_internal, members });
        }
        let is_shown = !is_internal && (short.is_none() || instances.len() > 1);
        mesh.groups.push(Group { name, is_shown, members });
    }
    mesh.may_have_shells = true;
    mesh
}

/// Whether a set is named as those are that Abaqus/CAE makes for one face of a surface: `_top_S3`.
fn is_of_surface(name: &str) -> bool {
    name.rsplit_once("_S").is_some_and(|(_, face)| face.starts_with(|c: char| c.is_ascii_digit()))
}
