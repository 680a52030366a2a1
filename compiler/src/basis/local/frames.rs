//! Local bases. Each is an affine subspace of one fine basis, and is given in its coordinates.

use std::ops::Range;

use faer::Mat;

use crate::basis::subspace::{Basis, FieldBasis};
use crate::linalg::{column, product};
use crate::runtime::internal::NEIGHBOURS;

/// How far a state must pass a border, as a share of the distance between the two centres. It keeps
/// a state near the border from switching back and forth.
const HYSTERESIS: f64 = 0.02;

/// All the local bases of a reduced model.
#[derive(Clone, Debug)]
pub struct LocalBases {
    pub frames: Vec<Frame>,
    /// Each field's place in x̂, which is the same in every basis.
    pub ranges: Vec<Range<usize>>,
    /// For each fine mode, one over its field's typical size. Distances are scaled by these.
    pub scales: Vec<f64>,
    /// The share of the training's energy that the bases discard, in the field that loses least.
    pub discarded: f64,
}

/// One local basis: the fine coordinates are `centre` + `modes`·x̂.
#[derive(Clone, Debug)]
pub struct Frame {
    pub centre: Vec<f64>,
    /// Orthonormal columns, with a diagonal block for each field.
    pub modes: Mat<f64>,
    /// The bases that a state can go on to.
    pub neighbours: Vec<usize>,
    /// The least and the greatest value of each mode among the cluster's landmarks.
    pub extent: Vec<[f64; 2]>,
}

/// The hyperplanes between a basis and its neighbours, as in the runtime but sized at run time. A
/// state has crossed one where `normals`·x̂ + `from_centre` is positive.
pub struct Borders {
    pub normals: Vec<[f64; NEIGHBOURS]>,
    pub from_centre: [f64; NEIGHBOURS],
}

/// The coordinates in another basis: `columns`·x̂ + `shift`.
pub struct Crossing {
    pub columns: Mat<f64>,
    pub shift: Vec<f64>,
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

impl Frame {
    /// The x̂ that is nearest to some fine coordinates.
    pub fn project(&self, fine: &[f64]) -> Vec<f64> {
        let gap = difference(fine, &self.centre);
        product(self.modes.transpose(), column(&gap)).col_as_slice(0).to_vec()
    }

    /// The fine coordinates of a reduced state x̂.
    pub fn unfold(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut fine = self.centre.clone();
        for (mode, weight) in coordinates.iter().enumerate() {
            let entries = fine.iter_mut().zip(self.modes.col_as_slice(mode));
            for (sum, entry) in entries {
                *sum += weight * entry;
            }
        }
        fine
    }

    /// The map from this basis's coordinates to those of the basis `to`.
    pub fn crossing(&self, to: &Self) -> Crossing {
        let columns = product(to.modes.transpose(), self.modes.as_ref());
        Crossing { columns, shift: to.project(&self.centre) }
    }
}

impl LocalBases {
    fn squared_length(&self, fine: &[f64]) -> f64 {
        fine.iter().zip(&self.scales).map(|(value, scale)| (value * scale).powi(2)).sum()
    }

    /// The number of the basis whose centre is nearest to some fine coordinates.
    pub fn nearest(&self, fine: &[f64]) -> usize {
        let gaps = self.frames.iter().map(|frame| difference(fine, &frame.centre));
        let distances = gaps.map(|gap| self.squared_length(&gap)).enumerate();
        distances.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(basis, _)| basis)
    }

    /// The borders of one basis. Each is measured along the line from its centre to the
    /// neighbour's, whose length counts as one.
    pub fn borders(&self, basis: usize) -> Borders {
        let frame = &self.frames[basis];
        let mut normals = vec![[0.0; NEIGHBOURS]; frame.modes.ncols()];
        for (border, neighbour) in frame.neighbours.iter().enumerate() {
            let line = difference(&self.frames[*neighbour].centre, &frame.centre);
            let length = self.squared_length(&line).max(f64::MIN_POSITIVE);
            let along = line.iter().zip(&self.scales).map(|(gap, scale)| gap * scale * scale);
            let along: Vec<f64> = along.map(|entry| entry / length).collect();
            let normal = product(frame.modes.transpose(), column(&along));
            for (column, entry) in normals.iter_mut().zip(normal.col_as_slice(0)) {
                column[border] = *entry;
            }
        }
        Borders { normals, from_centre: [-0.5 - HYSTERESIS; NEIGHBOURS] }
    }

    /// The solver's default tolerance, about a thousandth of the bases' own error. More digits
    /// would be wasted, and each switch would cost further iterations.
    pub fn tolerance(&self) -> f64 {
        let decades = [1e-6, 1e-7, 1e-8].into_iter();
        let mut fine_enough = decades.filter(|tolerance| 1e3 * tolerance <= self.discarded.sqrt());
        fine_enough.next().unwrap_or(1e-9)
    }

    /// One local basis in the full space, and its centre less the fine basis's offset.
    pub fn in_full_space(&self, number: usize, fine: &Basis) -> (Basis, Vec<f64>) {
        let frame = &self.frames[number];
        let fields = fine.fields.iter().zip(&self.ranges).map(|(field, range)| {
            let block = frame.modes.get(field.range.clone(), range.clone());
            FieldBasis {
                rows: field.rows.clone(),
                range: range.clone(),
                modes: product(field.modes.as_ref(), block),
                weighted: field.weighted.as_ref().map(|weighted| product(weighted.as_ref(), block)),
                test: None,
                singular_values: Vec::new(),
                typical: field.typical,
                conserves_total: field.conserves_total,
            }
        });
        let basis = Basis {
            fields: fields.collect(),
            offset: fine.offset.clone(),
            frozen: fine.frozen.clone(),
        };
        let mut centre = vec![0.0; fine.fields.last().map_or(0, |field| field.rows.end)];
        fine.add_modes(&mut centre, &frame.centre);
        (basis, centre)
    }
}
