//! Fields that one can look at: in files for ParaView, and in pictures.

mod canvas;
mod cells;
mod picture;
mod vtk;

pub use cells::Cells;
pub use picture::{Panel, picture};
pub use vtk::{VTK_HEADER, write_collection, write_piece};

use crate::assemble::{Block, System};

/// The fields that lie on one domain, with its cells.
pub struct Scene<'a> {
    pub cells: Cells,
    pub fields: Vec<&'a Block>,
}

/// A scene for each domain that has a length, an area or a volume.
pub fn scenes(system: &System) -> Vec<Scene<'_>> {
    let mut scenes: Vec<Scene> = Vec::new();
    for field in &system.physics.fields {
        let shared = scenes.iter_mut().find(|scene| scene.fields[0].domain == field.domain);
        if let Some(scene) = shared {
            scene.fields.push(field);
        } else if let Some(cells) = Cells::of(&field.domain) {
            scenes.push(Scene { cells, fields: vec![field] });
        }
    }
    scenes
}
