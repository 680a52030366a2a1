//! HDF5 files, and MATLAB's v7.3, which is HDF5 with attributes of its own.

mod bytes;
mod dataset;
mod lzf;
mod sparse;

use std::collections::BTreeSet;
use std::io::{Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

use hdf5_reader::group::Group;
use hdf5_reader::{Dataset, Hdf5File, OpenOptions, RangeRequestStorage};

use super::error::{Fault, printable};
use super::matrix::Matrix;
use super::variable::{MAX_NESTING, Variables, read_chosen};
use sparse::Compression;

pub const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";

/// Deflate shrinks nothing by more than this, so a larger array is mostly not in the file.
const GREATEST_RATIO: u64 = 1100;
/// At most this many variables are listed.
const MAX_LISTED: usize = 10_000;

impl From<hdf5_reader::error::Error> for Fault {
    fn from(error: hdf5_reader::error::Error) -> Self {
        let words = error.to_string();
        Self::Hdf5(words.split(' ').take(40).map(printable).collect::<Vec<_>>().join(" "))
    }
}

/// A matrix in the file.
enum Node {
    Dense(Box<Dataset>),
    Sparse(Group, Option<Compression>),
}

/// Reads a matrix. `wanted` is its path, with `/` between the parts or, as in MATLAB, dots.
pub fn read(
    file: impl Read + Seek + Send + 'static,
    wanted: Option<&str>,
) -> Result<Matrix, Fault> {
    let file = open(file)?;
    let root = file.root_group()?;
    let found = match wanted {
        Some(path) => ['/', '.'].into_iter().find_map(|mark| find(&root, path.split(mark))),
        None => find(&root, [].into_iter()),
    };
    let mut variables = Variables::new();
    match found {
        Some(node) => _ = variables.insert(wanted.unwrap_or("/").to_owned(), node),
        None => list(&root, "", &mut BTreeSet::new(), &mut variables)?,
    }
    read_chosen(&variables, wanted, |node| match node {
        Node::Dense(dataset) => dataset::matrix(&file, dataset),
        Node::Sparse(group, compression) => sparse::matrix(&file, group, *compression),
    })
}

/// Opens a file in such a way that links to other files are not followed.
fn open(mut file: impl Read + Seek + Send + 'static) -> Result<Hdf5File, Fault> {
    let length = file.seek(SeekFrom::End(0))?;
    let file = Mutex::new(file);
    let storage = RangeRequestStorage::new(length, move |offset, count| {
        let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
        let mut bytes = vec![0; count];
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut bytes)?;
        Ok(bytes)
    });
    let most = length.saturating_mul(GREATEST_RATIO).saturating_add(1 << 24);
    let most = usize::try_from(most).unwrap_or(usize::MAX);
    let options = OpenOptions::default()
        .with_max_read_bytes(most)
        .with_max_chunk_bytes(most)
        .with_filter_registry(lzf::filters())
        .with_chunk_cache_bytes(0);
    Ok(Hdf5File::from_storage_with_options(Arc::new(storage), options)?)
}

/// What `path` leads to, unless that is nothing or a plain group.
fn find<'a>(
    root: &Group,
    path: impl Iterator<Item = &'a str>,
) -> Option<Result<Node, &'static str>> {
    let mut path = path.filter(|part| !part.is_empty()).peekable();
    let mut group = root.clone();
    while let Some(part) = path.next() {
        group = match group.group(part) {
            Ok(inner) => inner,
            Err(_) if path.peek().is_some() => return None,
            Err(_) => match Compression::named(part) {
                Some(stated) if sparse::is_matrix(&group) => {
                    return Some(Ok(Node::Sparse(group, Some(stated))));
                }
                _ => return group.dataset(part).ok().map(dense),
            },
        };
    }
    if sparse::is_matrix(&group) { Some(Ok(Node::Sparse(group, None))) } else { None }
}

/// A dataset as a matrix, or else what it holds in place of numbers.
fn dense(dataset: Dataset) -> Result<Node, &'static str> {
    dataset::other_content(&dataset).map_or(Ok(Node::Dense(Box::new(dataset))), Err)
}

/// Adds what lies in `group`. Links may lead in circles, so each group is `seen` once.
fn list(
    group: &Group,
    prefix: &str,
    seen: &mut BTreeSet<u64>,
    variables: &mut Variables<Node>,
) -> Result<(), Fault> {
    if !seen.insert(group.address()) || prefix.matches(['/', '.']).count() > MAX_NESTING {
        return Ok(());
    }
    let (groups, datasets) = group.member_names()?;
    for name in datasets.iter().take(MAX_LISTED.saturating_sub(variables.len())) {
        let node = group.dataset(name).map_or(Err("data that cannot be read"), dense);
        variables.insert(format!("{prefix}{name}"), node);
    }
    // MATLAB keeps the contents of cells and objects in `#refs#` and `#subsystem#`.
    for name in groups.iter().filter(|name| !name.starts_with('#')) {
        if variables.len().max(seen.len()) >= MAX_LISTED {
            break;
        }
        let inner = group.group(name)?;
        if sparse::is_matrix(&inner) {
            variables.insert(format!("{prefix}{name}"), Ok(Node::Sparse(inner, None)));
        } else {
            let mark = if inner.attribute("MATLAB_class").is_ok() { '.' } else { '/' };
            list(&inner, &format!("{prefix}{name}{mark}"), seen, variables)?;
        }
    }
    Ok(())
}
