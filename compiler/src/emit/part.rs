//! Pictures of a meshed part: each field, and the reduced model's error in it.

use super::Context;
use super::file::{Content, File};
use super::plots::Plot;
use crate::assemble::Block;
use crate::expr::{rounded, short};
use crate::linalg::bounds;
use crate::raster::Palette;
use crate::scene::{self, Cells, Panel};
use crate::validate::Frame;

/// The most fields that get a picture.
const MOST_FIELDS: usize = 4;

pub fn pictures(context: &Context, frames: &[Frame]) -> Vec<Plot> {
    if context.problem.model.mesh().is_none() {
        return Vec::new();
    }
    let scenes = scene::scenes(&context.assembly.original);
    let fields = scenes.iter().flat_map(|scene| scene.fields.iter().map(move |f| (scene, f)));
    let plots = fields.take(MOST_FIELDS).enumerate().map(|(number, (scene, field))| {
        let content = Content::Illustration(picture(&scene.cells, field, frames));
        let path = format!("plots/part/field-{number}.svg");
        Plot { label: field.name.clone(), file: File { path, content } }
    });
    plots.collect()
}

/// A field when it varies most over the part, beside each point's greatest error in any frame.
fn picture(cells: &Cells, field: &Block, frames: &[Frame]) -> String {
    let rows = || field.range.clone();
    let spread = |frame: &Frame| {
        let [low, high] = bounds(frame.full[rows()].iter().copied());
        high - low
    };
    let widest = frames.iter().max_by(|a, b| spread(a).total_cmp(&spread(b)));
    let widest = widest.expect("a run has a start");
    let greatest_error = |row: usize| {
        frames.iter().map(|frame| (frame.reduced[row] - frame.full[row]).abs()).fold(0.0, f64::max)
    };
    let errors: Vec<f64> = rows().map(greatest_error).collect();
    let panels = [
        Panel {
            title: format!("{} at t = {}", field.name, short(rounded(widest.time, 6))),
            values: &widest.full[rows()],
            palette: Palette::Field,
        },
        Panel {
            title: "the reduced model's greatest error".into(),
            values: &errors,
            palette: Palette::Error,
        },
    ];
    scene::picture(cells, &panels)
}
