//! `--vtk DIR`: writes fields for ParaView.

use std::path::{Path, PathBuf};

use crate::Compiled;
use crate::assemble::System;
use crate::error::{Diagnostic, Result};
use crate::expr::rounded;
use crate::install::{self, Replaceable};
use crate::problem::{Model, Problem};
use crate::scene::{self, Scene, VTK_HEADER};

const WRITTEN: Replaceable = Replaceable::Starting(VTK_HEADER);

/// Fails, before any work is done, if a problem's fields cannot be written to a `folder`.
pub fn check(problem: &Problem, folder: &Path) -> Result<()> {
    let has_places = match &problem.model {
        Model::Equations(model) => model.layout.fields.iter().any(|extent| !extent.is_lumped()),
        Model::Operators(_) => false,
    };
    if !has_places {
        return Err(Diagnostic::new("--vtk needs a field on a `grid` or on a `mesh`").into());
    }
    install::check_folder(folder)
}

/// The start of the names of a scene's files. Where there are several, each has its number.
fn stem(name: &str, scene: usize, scenes: usize) -> String {
    if scenes == 1 { name.to_owned() } else { format!("{name}-{}", scene + 1) }
}

/// Series in time, one for each domain. Each is a `.pvd` file, with a folder of its frames.
pub struct Series<'a> {
    folder: &'a Path,
    scenes: Vec<Scene<'a>>,
    stems: Vec<String>,
    times: Vec<f64>,
}

impl<'a> Series<'a> {
    pub fn new(folder: &'a Path, name: &str, system: &'a System) -> Result<Self> {
        let scenes = scene::scenes(system);
        let stems = (0..scenes.len()).map(|scene| stem(name, scene, scenes.len())).collect();
        let series = Self { folder, scenes, stems, times: Vec::new() };
        series.paths().try_for_each(|path| install::check_file(&path, WRITTEN))?;
        Ok(series)
    }

    fn paths(&self) -> impl Iterator<Item = PathBuf> {
        self.stems.iter().map(|stem| self.folder.join(format!("{stem}.pvd")))
    }

    fn frame_path(stem: &str, frame: usize) -> String {
        format!("{stem}/{frame:04}.vtu")
    }

    /// Writes a frame. Each of the `states` gives an array for each field, whose name gets a suffix.
    pub fn add(&mut self, time: f64, states: &[(&str, &[f64])]) -> Result<()> {
        for (scene, stem) in self.scenes.iter().zip(&self.stems) {
            let mut arrays = Vec::new();
            for field in &scene.fields {
                for (suffix, state) in states {
                    arrays.push((format!("{}{suffix}", field.name), &state[field.range.clone()]));
                }
            }
            let path = self.folder.join(Self::frame_path(stem, self.times.len()));
            install::replace_file(&path, WRITTEN, |out| {
                scene::write_piece(out, &scene.cells, &arrays)
            })?;
        }
        self.times.push(rounded(time, 12));
        Ok(())
    }

    /// Writes the files that list the frames, and returns their paths.
    pub fn finish(self) -> Result<Vec<PathBuf>> {
        for (path, stem) in self.paths().zip(&self.stems) {
            let frames = self.times.iter().enumerate();
            let frames: Vec<_> = frames.map(|(k, t)| (*t, Self::frame_path(stem, k))).collect();
            install::replace_file(&path, WRITTEN, |out| scene::write_collection(out, &frames))?;
        }
        Ok(self.paths().collect())
    }
}

/// Writes a model's modes, and both models' fields in the worst run. Returns the files to open.
pub fn write_compiled(compiled: &Compiled, folder: &Path) -> Result<Vec<PathBuf>> {
    let mut series = Series::new(folder, "worst-run", &compiled.assembly.original)?;
    let basis = &compiled.model.space.basis;
    let mut paths = Vec::new();
    for (number, scene) in series.scenes.iter().enumerate() {
        let mut arrays = Vec::new();
        for field in &scene.fields {
            // One basis may span several fields.
            let holding = basis.fields.iter().filter(|of| of.rows.contains(&field.range.start));
            for of in holding {
                let first = field.range.start - of.rows.start;
                for mode in 0..of.modes.ncols() {
                    let values = &of.modes.col_as_slice(mode)[first..][..field.range.len()];
                    arrays.push((format!("{} mode {:03}", field.name, mode + 1), values));
                }
            }
        }
        let path = folder.join(stem("modes", number, series.scenes.len()) + ".vtu");
        install::replace_file(&path, WRITTEN, |out| {
            scene::write_piece(out, &scene.cells, &arrays)
        })?;
        paths.push(path);
    }
    for frame in &compiled.frames {
        let difference = frame.difference();
        let states =
            [("", &frame.full), (" reduced", &frame.reduced), (" difference", &difference)];
        series.add(frame.time, &states.map(|(suffix, state)| (suffix, state.as_slice())))?;
    }
    paths.extend(series.finish()?);
    Ok(paths)
}

/// The line that tells the user which files to open.
pub fn announce(paths: &[PathBuf]) -> String {
    let names: Vec<String> = paths.iter().map(|path| path.display().to_string()).collect();
    format!("for ParaView: {}", names.join(", "))
}
