//! The sizes of a mesh, from which a user sees a forgotten `scale` or a wrong name.

use serde::Serialize;

use super::Mesh;
use crate::expr::{Surface, rounded, short};

/// The most regions, and the most boundaries, that the lines show.
const MOST_SHOWN: usize = 24;

#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    /// The nodes and the elements, once any of second order are split.
    pub nodes: usize,
    pub elements: usize,
    /// The least and the greatest coordinate along each axis.
    pub extent: Vec<[f64; 2]>,
    pub volume: f64,
    /// The volume of each region.
    pub regions: Vec<Size>,
    /// The area of each boundary.
    pub boundaries: Vec<Size>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Size {
    pub name: String,
    pub size: f64,
}

impl Mesh {
    pub fn summary(&self) -> Summary {
        let mut is_used = vec![false; self.nodes.len()];
        let corners = self.elements.iter().flat_map(|element| element.corners());
        corners.for_each(|node| is_used[*node as usize] = true);
        let bounds = self.bounds();
        let volumes = self.volumes();
        let regions = self.regions.iter().filter(|region| region.is_shown).map(|region| Size {
            name: region.name.clone(),
            size: region.members.iter().map(|part| volumes[*part]).sum(),
        });
        let boundaries = self.boundaries.iter().enumerate().filter(|(_, named)| named.is_shown);
        let boundaries = boundaries.map(|(number, boundary)| Size {
            name: boundary.name.clone(),
            size: self.area(&Surface::Named(number), &self.all_parts()),
        });
        Summary {
            nodes: is_used.iter().filter(|is_used| **is_used).count(),
            elements: self.elements.len(),
            extent: (0..self.dimension).map(|axis| [bounds.low[axis], bounds.high[axis]]).collect(),
            volume: volumes.iter().sum(),
            regions: regions.collect(),
            boundaries: boundaries.collect(),
        }
    }
}

impl Summary {
    pub fn lines(&self) -> Vec<String> {
        let figure = |value: f64| short(rounded(value, 6));
        let extent = ["x", "y", "z"].iter().zip(&self.extent);
        let extent = extent.map(|(axis, [from, to])| {
            let end = |at: f64| figure(if at.abs() < 1e-9 * (to - from) { 0.0 } else { at });
            format!("{axis} from {} to {}", end(*from), end(*to))
        });
        let mut lines = vec![
            format!("mesh of {} nodes and {} elements", self.nodes, self.elements),
            format!("extent   {}", extent.collect::<Vec<_>>().join(", ")),
        ];
        let listed = |sizes: &[Size]| {
            let shown = sizes.iter().take(MOST_SHOWN);
            let shown = shown
                .map(|Size { name, size }| format!("{} {}", name.escape_debug(), figure(*size)));
            let more = (sizes.len() > MOST_SHOWN).then(|| "…".to_owned());
            shown.chain(more).collect::<Vec<_>>().join(", ")
        };
        let regions = if self.regions.is_empty() {
            String::new()
        } else {
            format!(": {}", listed(&self.regions))
        };
        lines.push(format!("volume   {} in all{regions}", figure(self.volume)));
        if !self.boundaries.is_empty() {
            lines.push(format!("areas    {}", listed(&self.boundaries)));
        }
        lines
    }
}
