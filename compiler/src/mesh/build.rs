//! Checks a mesh file, and makes a mesh of it. An error is a sentence that names the place.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::element::{Defect, Element};
use super::file::{Listed, MeshFile};
use super::shape::Key;
use super::split::Middles;
use super::vector::{self, Bounds};
use super::{Mesh, facets, names, show};
use crate::limits;

/// Coordinates that differ by less than this share of the mesh's size are the same.
const ROUND_OFF: f64 = 1e-7;

/// How a file's coordinates become those of the problem.
#[derive(Clone, Copy)]
pub struct Placement {
    pub scale: f64,
    pub is_axisymmetric: bool,
}

impl Mesh {
    pub fn new(mut file: MeshFile, placement: Placement) -> Result<Self, String> {
        let dimension = file.dimension();
        if dimension < 2 {
            return Err("it has no elements with an area or a volume. Gmsh saves only physical \
                        groups, if there are any, so give the surfaces or the volumes one"
                .into());
        }
        place_nodes(&mut file, placement)?;
        let (mut elements, numbers) = distinct_elements(&file, dimension);
        let (regions, parts) = names::regions(&file, &numbers, &mut elements);
        if parts > limits::REGIONS {
            let most = limits::REGIONS;
            return Err(format!(
                "its sets of elements cut it into over {most} pieces; remove some"
            ));
        }
        let mut mesh = Self {
            dimension,
            is_axisymmetric: placement.is_axisymmetric,
            nodes: std::mem::take(&mut file.nodes),
            elements,
            parts,
            regions,
            boundaries: Vec::new(),
            facets: Vec::new(),
            coarse: None,
        };
        let listed = file.elements.iter().zip(&numbers);
        let listed: Vec<_> =
            listed.filter_map(|(listed, k)| Some((listed, (*k)? as usize))).collect();
        let mut middles = Middles::default();
        for (listed, number) in &listed {
            middles.add(listed.shape, file.nodes_of(listed), *number);
        }
        if dimension == 2 {
            mesh.orient(&listed);
        }
        if middles.is_empty() {
            mesh.check_elements()?;
        }
        mesh.name_boundaries(&file)?;
        if middles.is_empty() {
            return Ok(mesh);
        }
        let mut fine = mesh.split(middles)?;
        if mesh.check_elements().is_ok() {
            fine.coarse = Some(Arc::new(mesh));
        }
        Ok(fine)
    }

    /// Turns each sheet of a plane mesh so that most of its elements run anticlockwise.
    fn orient(&mut self, listed: &[(&Listed, usize)]) {
        let mut sheets: Vec<(i64, usize)> = vec![(0, 0); self.elements.len()];
        let mut votes: HashMap<(i64, usize), f64> = HashMap::new();
        for (listed, number) in listed {
            let element = &self.elements[*number];
            sheets[*number] = (listed.sheet, element.part);
            *votes.entry(sheets[*number]).or_default() +=
                element.volume(&self.nodes, false).signum();
        }
        for (element, sheet) in self.elements.iter_mut().zip(sheets) {
            if votes[&sheet] < 0.0 {
                *element = element.flipped();
            }
        }
    }

    /// Refuses an element that is flat or inverted.
    pub(super) fn check_elements(&self) -> Result<(), String> {
        let defects = self.elements.iter().filter_map(|e| Some((e, e.defect(&self.nodes)?)));
        let defects: Vec<_> = defects.collect();
        let Some((element, defect)) = defects.first() else { return Ok(()) };
        let what =
            if *defect == Defect::Flat { "is flat" } else { "is inverted, or too distorted" };
        let labels: HashSet<u64> = defects.iter().map(|(element, _)| element.label).collect();
        let others = match labels.len() - 1 {
            0 => String::new(),
            count => format!(", and {count} more are flat or inverted"),
        };
        Err(format!("{} {what}{others}. Mesh that place again", self.describe(element)))
    }

    pub(super) fn describe(&self, element: &Element) -> String {
        format!("element {}, at {},", element.label, self.show(element.centre(&self.nodes)))
    }

    /// Finds the facets, with those that are `wanted`.
    pub(super) fn find_facets(&mut self, wanted: &HashSet<Key>) -> Result<(), String> {
        let found = facets::find(&self.nodes, &self.elements, self.is_axisymmetric, wanted);
        self.facets = found.map_err(|element| {
            format!("{} overlaps another: three elements have one face", self.describe(element))
        })?;
        Ok(())
    }

    fn name_boundaries(&mut self, file: &MeshFile) -> Result<(), String> {
        let listed = names::listed_boundaries(file, self.dimension);
        let mut wanted: HashSet<Key> = listed.iter().flat_map(|b| &b.members).copied().collect();
        let lower = file.elements.iter().filter(|listed| listed.shape.dimension() < self.dimension);
        let shells: Vec<&Listed> = if file.may_have_shells { lower.collect() } else { Vec::new() };
        let key_of = |shell: &Listed| Key::new(file.corners_of(shell).iter().copied());
        wanted.extend(shells.iter().map(|shell| key_of(shell)));
        self.find_facets(&wanted)?;

        let has_lines = shells.iter().any(|shell| shell.shape.dimension() + 1 < self.dimension);
        let edges = if has_lines { self.edges() } else { HashSet::new() };
        for shell in shells {
            let is_on_solid = if shell.shape.dimension() + 1 == self.dimension {
                facets::position(&self.facets, key_of(shell)).is_some()
            } else {
                edges.contains(&key_of(shell))
            };
            if !is_on_solid {
                return Err(format!(
                    "element {}, at {}, is a shell or a beam of its own. romc uses only solid \
                     elements, or only plane ones",
                    shell.label,
                    self.show_key(key_of(shell))
                ));
            }
        }
        for boundary in &listed {
            let numbered = names::numbered(boundary, &self.facets).map_err(|key| {
                format!(
                    "{:?} has a face at {} that belongs to no element. Give every solid a physical \
                     group, and fragment the geometry so that surfaces are shared",
                    boundary.name,
                    self.show_key(key)
                )
            })?;
            self.boundaries.push(numbered);
        }
        for boundary in names::boundaries_of_nodes(file, &self.facets) {
            if listed.iter().all(|known| known.name != boundary.name) {
                self.boundaries.push(boundary);
            }
        }
        Ok(())
    }

    fn edges(&self) -> HashSet<Key> {
        let mut edges = HashSet::new();
        for element in &self.elements {
            for face in element.shape.faces() {
                let ends = (0..face.len()).map(|k| [face[k], face[(k + 1) % face.len()]]);
                edges.extend(ends.map(|ends| element.key_of(&ends)));
            }
        }
        edges
    }

    fn show_key(&self, key: Key) -> String {
        self.show(vector::mean(key.corners().iter().map(|node| self.nodes[*node as usize])))
    }
}

/// Scales the nodes, and checks that those of a plane mesh lie in one plane, beside any axis.
fn place_nodes(file: &mut MeshFile, placement: Placement) -> Result<(), String> {
    let dimension = file.dimension();
    for node in &mut file.nodes {
        *node = node.map(|coordinate| coordinate * placement.scale);
    }
    let solids = file.elements.iter().filter(|element| element.shape.dimension() == dimension);
    let used = solids.flat_map(|element| file.nodes_of(element));
    let bounds = Bounds::of(used.map(|node| file.nodes[*node as usize]));
    let size = bounds.diagonal();
    if !(1e-30..1e30).contains(&size) {
        return Err(format!("with its `scale`, it is {size:e} across"));
    }
    if dimension == 3 {
        if placement.is_axisymmetric {
            return Err("it has volumes, and only a plane mesh can have a `geometry`".into());
        }
        return Ok(());
    }
    if bounds.high[2] - bounds.low[2] > ROUND_OFF * size {
        return Err(
            "it has no volumes, and its surfaces are not in a plane of x and y. Mesh it in \
                    three dimensions, and give its volumes a physical group"
                .into(),
        );
    }
    if placement.is_axisymmetric && bounds.low[0] < -ROUND_OFF * size {
        let corner = show(bounds.low, 1);
        return Err(format!("it reaches x = {corner}, but a cylinder's radius is not negative"));
    }
    for node in &mut file.nodes {
        let is_on_axis = placement.is_axisymmetric && node[0] < ROUND_OFF * size;
        *node = [if is_on_axis { 0.0 } else { node[0] }, node[1], 0.0];
    }
    Ok(())
}

/// The elements of the mesh's `dimension`, and each listed element's place among them. Gmsh's old
/// format lists an element once for each of its groups.
fn distinct_elements(file: &MeshFile, dimension: usize) -> (Vec<Element>, Vec<Option<u32>>) {
    let mut elements = Vec::new();
    let mut known: HashMap<[u32; 8], u32> = HashMap::new();
    let numbers = file.elements.iter().map(|listed| {
        if listed.shape.dimension() < dimension {
            return None;
        }
        let corners = file.corners_of(listed);
        let mut sorted = [u32::MAX; 8];
        sorted[..corners.len()].copy_from_slice(corners);
        sorted.sort_unstable();
        Some(*known.entry(sorted).or_insert_with(|| {
            let mut element = Element::new(listed.shape, corners.iter().copied());
            element.label = listed.label;
            elements.push(element);
            elements.len() as u32 - 1
        }))
    });
    let numbers = numbers.collect();
    (elements, numbers)
}
