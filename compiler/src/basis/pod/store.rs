//! Saved bases and shards, which are one format: an `.npz` file that `docs/training.md` describes.

use std::collections::BTreeMap;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use faer::Mat;
use serde::{Deserialize, Serialize};

use super::accumulator::Accumulator;
use super::shard::Shard;
use super::summary::{Summary, offset_of};
use crate::assemble::{Block, System};
use crate::basis::spectrum::{FINE_MODES, Spectrum};
use crate::error::{Diagnostic, Error, Result};
use crate::formats::{self, NpzWriter};
use crate::linalg;
use crate::plan::{Hasher, Landmarks, Plan};
use crate::problem::Offset;

/// The entry that marks an `.npz` file as a saved basis.
pub const MARKER: &str = "romc_basis";

/// The version of the file format that is written, and the newest that is read.
const FORMAT: u32 = 1;

/// The JSON text in a file's [`MARKER`] entry.
#[derive(Serialize, Deserialize)]
struct Header {
    format: u32,
    problem: String,
    fingerprint: String,
    shard: Shard,
    snapshots: f64,
    fields: Vec<FieldHeader>,
    /// The run that each landmark is from, if the file has landmarks.
    #[serde(default)]
    landmark_runs: Option<Vec<usize>>,
}

#[derive(Serialize, Deserialize)]
struct FieldHeader {
    name: String,
    key: String,
}

/// The text that identifies a block in a file: its position for an original field, the hash of its
/// definition for an auxiliary one, and both for a sampled function.
fn key(system: &System, index: usize, block: &Block) -> String {
    let Some(definition) = &block.definition else { return index.to_string() };
    let mut hash = Hasher::new();
    hash.expr(definition);
    if system.is_of_state(block) {
        hash.finish()
    } else {
        format!("sampled {index} {}", hash.finish())
    }
}

/// Writes the spectrum of one shard, or of the whole training.
pub fn save(
    out: impl Write + Seek,
    plan: &Plan,
    fingerprint: String,
    system: &System,
    spectrum: &Spectrum,
    shard: Shard,
) -> io::Result<()> {
    let blocks = system.recorded_blocks();
    let fields = blocks.iter().enumerate();
    let fields = fields
        .map(|(k, block)| FieldHeader { name: block.name.clone(), key: key(system, k, block) });
    let header = Header {
        format: FORMAT,
        problem: plan.problem.name.clone(),
        fingerprint,
        shard,
        snapshots: spectrum.count,
        fields: fields.collect(),
        landmark_runs: spectrum.landmark_runs.clone(),
    };
    let mut npz = NpzWriter::new(out);
    npz.text(MARKER, &serde_json::to_string(&header)?)?;
    for (k, field) in spectrum.fields.iter().chain(&spectrum.functions).enumerate() {
        let (rows, rank) = field.modes.shape();
        npz.array(&format!("modes_{k}"), &[rows, rank], linalg::entries(field.modes.as_ref()))?;
        npz.array(&format!("singular_values_{k}"), &[rank], field.singular_values.iter().copied())?;
        if let Some(mean) = &field.mean {
            npz.array(&format!("mean_{k}"), &[rows], mean.iter().copied())?;
        }
        let (leading, count) = field.landmarks.shape();
        let landmarks = linalg::entries(field.landmarks.as_ref());
        npz.array(&format!("landmarks_{k}"), &[leading, count], landmarks)?;
    }
    npz.finish()?.flush()
}

/// Each saved file with its header, by its shard's index. It is an error unless the files are one
/// whole set of shards for this problem.
fn whole_set(paths: &[PathBuf], plan: &Plan) -> Result<BTreeMap<usize, (PathBuf, Header)>> {
    let fingerprint = plan.fingerprint()?;
    let mut shards: BTreeMap<usize, (PathBuf, Header)> = BTreeMap::new();
    for path in files(paths)? {
        let header = read_header(&path)?;
        let name = path.display();
        if header.fingerprint != fingerprint {
            let message =
                format!("{name} was trained on another problem, called `{}`", header.problem);
            let help = "the model, scheme, step, training runs, offset and weight \
                        must be the same: train again";
            return Err(Diagnostic::new(message).help(help).into());
        }
        let Shard { index, count } = header.shard;
        let clash = |(_, other): &&(PathBuf, Header)| {
            other.shard.count != count || other.shard.index == index
        };
        if let Some((other, Header { shard, .. })) = shards.values().find(clash) {
            let other = other.display();
            let i = shard.index;
            let k = shard.count;
            let message = format!(
                "{name} is shard {index}/{count}, which clashes with {other}, shard {i}/{k}"
            );
            return Err(Diagnostic::new(message).help("give each shard of one split once").into());
        }
        shards.insert(index, (path, header));
    }
    let count = shards.values().next().map_or(1, |(_, header)| header.shard.count);
    let missing = (0..count).filter(|index| !shards.contains_key(index)).take(20);
    let missing: Vec<String> = missing.map(|index| format!("{index}/{count}")).collect();
    if let Some(first) = missing.first() {
        return Err(Diagnostic::new(format!("missing shard {}", missing.join(", ")))
            .help(format!("run `romc train` with `--shard {first}`"))
            .into());
    }

    Ok(shards)
}

/// Merges saved files, or the `.npz` files in folders, once they prove to be one whole set.
pub fn load(paths: &[PathBuf], plan: &Plan, system: &System) -> Result<Summary> {
    let shards = whole_set(paths, plan)?;
    let mut summary = Summary::new(plan, system, Landmarks::Keep);
    for (path, header) in shards.values() {
        let blocks = system.recorded_blocks().into_iter().enumerate();
        let fields = blocks.map(|(k, block)| {
            read_field(
                path,
                header,
                &key(system, k, &block),
                &block,
                offset_of(plan, system, &block),
            )
        });
        let mut fields: Vec<Accumulator> = fields.collect::<Result<_, _>>()?;
        // A basis that 0.1.0 saved has values in the eliminated rows.
        for unknown in &system.physics.fixed {
            let field = system.block_of(*unknown as u32);
            fields[field].clear_row(unknown - system.blocks[field].range.start);
        }
        summary.merge(&Summary {
            fields,
            landmark_runs: header.landmark_runs.clone(),
            notes: Vec::new(),
        })?;
    }
    Ok(summary)
}

/// Whether the first of some saved files was trained on this problem.
pub fn matches_problem(paths: &[PathBuf], plan: &Plan) -> Result<bool> {
    let Some(first) = files(paths)?.into_iter().next() else { return Ok(false) };
    Ok(read_header(&first)?.fingerprint == plan.fingerprint()?)
}

/// The given paths, with each folder replaced by the saved bases and shards in it.
fn files(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        if !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        let entries = path.read_dir().map_err(Error::io(path))?.flatten().map(|entry| entry.path());
        let saved = |path: &PathBuf| !matches!(formats::read_npz_text(path, MARKER), Ok(None));
        let mut found: Vec<_> =
            entries.filter(|p| p.extension().is_some_and(|e| e == "npz") && saved(p)).collect();
        if found.is_empty() {
            return Err(Diagnostic::new(format!(
                "{} holds no saved basis or shard",
                path.display()
            ))
            .into());
        }
        found.sort();
        files.append(&mut found);
    }
    Ok(files)
}

fn read_header(path: &Path) -> Result<Header, Diagnostic> {
    let name = path.display();
    let text = formats::read_npz_text(path, MARKER)?.ok_or_else(|| {
        Diagnostic::new(format!("{name} is not a basis that romc saved"))
            .help("name a basis of your own in the problem file, as `pod: (basis: \"file\")`")
    })?;
    let damaged = |cause: String| Diagnostic::new(format!("{name} has a damaged header: {cause}"));
    let value: serde_json::Value =
        serde_json::from_str(&text).map_err(|e| damaged(e.to_string()))?;
    if let Some(format) = value["format"].as_u64().filter(|format| *format > FORMAT.into()) {
        let message = format!("{name} has format {format}, and this romc reads up to {FORMAT}");
        return Err(Diagnostic::new(message).help("use a newer romc"));
    }
    let header: Header = serde_json::from_value(value).map_err(|e| damaged(e.to_string()))?;
    if header.shard.index >= header.shard.count || header.snapshots < 0.0 {
        return Err(damaged("its shard or its count of snapshots is out of range".into()));
    }
    Ok(header)
}

/// Reads the arrays of the block with this `key`.
fn read_field(
    path: &Path,
    header: &Header,
    key: &str,
    block: &Block,
    offset: Option<Offset>,
) -> Result<Accumulator, Diagnostic> {
    let name = path.display();
    let k = header.fields.iter().position(|field| field.key == key).ok_or_else(|| {
        Diagnostic::new(format!(
            "{name} has no modes for the auxiliary field or function `{}`",
            block.name
        ))
        .help("train with the same --lift and `nonlinear` as you compile with")
    })?;
    let read = |array: &str, rows: Option<usize>, columns: Option<usize>| {
        let matrix = formats::read_matrix(path, Some(&format!("{array}_{k}")))?;
        if rows.is_some_and(|n| n != matrix.rows) || columns.is_some_and(|n| n != matrix.cols) {
            return Err(Diagnostic::new(format!(
                "{name} is damaged: `{array}_{k}` has the wrong shape"
            )));
        }
        Ok(matrix)
    };
    let rows = block.range.len();
    let modes = read("modes", Some(rows), None)?;
    let values = read("singular_values", Some(modes.cols), Some(1))?.column(0);
    let mean = if offset == Some(Offset::Mean) {
        Some(read("mean", Some(rows), Some(1))?.column(0))
    } else {
        None
    };
    let landmarks = match &header.landmark_runs {
        Some(runs) => {
            dense(&read("landmarks", Some(modes.cols.min(FINE_MODES)), Some(runs.len()))?)
        }
        None => Mat::new(),
    };
    let modes = dense(&modes);
    Ok(Accumulator::from_modes(modes.as_ref(), &values, landmarks.as_ref(), header.snapshots, mean))
}

fn dense(matrix: &formats::Matrix) -> Mat<f64> {
    let mut dense = Mat::zeros(matrix.rows, matrix.cols);
    for (i, j, value) in matrix.entries() {
        dense[(i, j)] = value;
    }
    dense
}
