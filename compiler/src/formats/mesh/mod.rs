//! Meshes, as Gmsh, Abaqus and CalculiX save them.

mod abaqus;
mod gmsh;

use std::fs::File;
use std::path::{Path, PathBuf};

use super::binary::read_up_to;
use super::error::{Fault, FormatError};
use super::text;
use crate::limits;
use crate::mesh::MeshFile;

/// A mesh, with every file that it includes.
pub struct ReadMesh {
    pub file: MeshFile,
    pub included: Vec<PathBuf>,
}

/// Reads a mesh in any supported format.
pub fn read_mesh(path: &Path) -> Result<ReadMesh, FormatError> {
    let read = || read_up_to(File::open(path).map_err(Fault::Io)?, limits::MESH_BYTES + 1);
    parse_mesh(&read().map_err(|fault| FormatError::new(path, fault))?, path)
}

/// Reads the `bytes` of the mesh file at `path`.
pub fn parse_mesh(bytes: &[u8], path: &Path) -> Result<ReadMesh, FormatError> {
    let parse = || {
        if bytes.len() as u64 > limits::MESH_BYTES {
            return Err(Fault::TooLarge { limit: limits::MESH_BYTES });
        }
        let of_gmsh = |file| ReadMesh { file, included: Vec::new() };
        if gmsh::is_binary(bytes) {
            return gmsh::parse(bytes).map(of_gmsh);
        }
        let text = text::read_all(bytes, limits::MESH_BYTES).map_err(|fault| match fault {
            Fault::NotText => unknown_format(),
            other => other,
        })?;
        if text.lines().take(1000).any(|line| line.trim() == "$MeshFormat") {
            gmsh::parse(text.as_bytes()).map(of_gmsh)
        } else if text.lines().any(abaqus::starts_mesh) {
            abaqus::parse(&text, path)
        } else {
            Err(unknown_format())
        }
    };
    parse().map_err(|fault| FormatError::new(path, fault))
}

fn unknown_format() -> Fault {
    Fault::Foreign(
        "this is no mesh of Gmsh (.msh, version 2.2 or 4.1), Abaqus or CalculiX (.inp). \
         Gmsh meshes a geometry, and converts most other formats",
    )
}

/// Refuses to add so many `nodes` and `elements` to a mesh, if it would then be too large.
fn check_room(mesh: &MeshFile, nodes: usize, elements: usize) -> Result<(), Fault> {
    let sizes = [
        (mesh.nodes.len().saturating_add(nodes), limits::MESH_NODES, "nodes"),
        (mesh.elements.len().saturating_add(elements), limits::MESH_ELEMENTS, "elements"),
    ];
    match sizes.into_iter().find(|(count, most, _)| count > most) {
        Some((_, most, what)) => Err(Fault::Mesh(format!("the mesh has over {most} {what}"))),
        None => Ok(()),
    }
}

/// Counts the members of a mesh's sets, which a few lines can make very many.
#[derive(Default)]
struct Tally(usize);

impl Tally {
    fn add(&mut self, members: usize) -> Result<(), Fault> {
        self.0 = self.0.saturating_add(members);
        if self.0 > limits::MESH_MEMBERS {
            let most = limits::MESH_MEMBERS;
            return Err(Fault::Mesh(format!("the mesh's sets have over {most} members in all")));
        }
        Ok(())
    }
}
