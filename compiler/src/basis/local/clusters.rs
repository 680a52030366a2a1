//! Clusters the landmarks, and takes the POD of each cluster about its centre.

use std::ops::Range;

use faer::{Mat, MatRef};
use rayon::prelude::*;

use super::frames::{Frame, LocalBases};
use super::kmeans::{self, Partition};
use crate::assemble::System;
use crate::basis::spectrum::{FINE_MODES, FieldSpectrum, Spectrum};
use crate::basis::subspace::Basis;
use crate::error::{Diagnostic, Result};
use crate::linalg::{self, product};
use crate::runtime::internal::NEIGHBOURS;

/// A landmark has full weight in each cluster whose centre is at most this many times as far as the
/// nearest centre.
const OVERLAP: f64 = 1.15;

/// Beyond the overlap, a landmark's weight falls with this power of the distance. That tail fills a
/// basis's spare modes with the directions that lie next to its cluster.
const FADING: i32 = 16;

/// The most modes of a field that the clustering looks at.
const LEADING: usize = 32;

/// What the fine basis may discard, as a share of what the local ones do.
const FINE_LOSS: f64 = 3e-3;

/// The clustered landmarks, from which local bases of any size can be cut.
pub struct Clusters {
    partition: Partition,
    /// The weight of each landmark in each cluster, with a row for each cluster.
    weights: Mat<f64>,
    fields: Vec<FieldClusters>,
    /// The modes of each sampled function in each cluster, in terms of the function's leading
    /// modes.
    pub functions: Vec<Vec<Mat<f64>>>,
}

/// One field's part of the clusters. All vectors are coordinates in the field's leading modes.
struct FieldClusters {
    /// A column for each landmark.
    landmarks: Mat<f64>,
    /// A column for each cluster's centre.
    centres: Mat<f64>,
    /// Each cluster's weighted covariance matrix, as a share of the field's energy.
    covariances: Vec<Mat<f64>>,
    /// The number of first modes that every basis keeps as they are.
    pinned: usize,
    /// For each number of modes from zero on, the share of the field's energy that is discarded.
    discarded: Vec<f64>,
}

impl Clusters {
    /// Makes `count` clusters. Each field's distances are measured in its `typical` size.
    pub fn new(
        system: &System,
        spectrum: &Spectrum,
        typical: &[f64],
        count: usize,
    ) -> Result<Self> {
        let mut points = Mat::new();
        for (field, typical) in spectrum.fields.iter().zip(typical) {
            let leading = field.landmarks.subrows(0, field.modes_for(1e-8).min(LEADING));
            linalg::append(&mut points, (leading.transpose() / *typical).as_ref());
        }
        let points = points.transpose();
        let partition = kmeans::partition(points, count).ok_or_else(|| {
            Diagnostic::new(format!("the training has too few distinct states for {count} bases"))
                .help("use fewer bases, or train for longer")
        })?;
        let weights = weights(kmeans::distances(partition.means(points).as_ref(), points));
        let fields =
            spectrum.fields.iter().map(|field| FieldClusters::new(field, &partition, &weights));
        let mut fields: Vec<FieldClusters> = fields.collect();
        // The fields of a family share their modes, and so take the mean of their covariances.
        for family in &system.physics.families {
            let share = |field: &usize, cluster: usize| {
                &fields[*field].covariances[cluster] / family.len() as f64
            };
            let shared = (0..count).filter_map(|cluster| {
                family.iter().map(|field| share(field, cluster)).reduce(|a, b| a + b)
            });
            let shared: Vec<Mat<f64>> = shared.collect();
            for field in family {
                fields[*field].covariances = shared.clone();
            }
        }
        for field in &mut fields {
            field.find_discarded()?;
        }
        let functions =
            spectrum.functions.iter().map(|function| function_modes(function, &weights));
        Ok(Self { functions: functions.collect::<Result<_>>()?, fields, partition, weights })
    }

    /// The most modes that a field can have.
    pub fn rank(&self, field: usize) -> usize {
        self.fields[field].landmarks.nrows()
    }

    /// The share of a field's energy that bases of this many modes discard.
    pub fn discarded(&self, field: usize, modes: usize) -> f64 {
        self.fields[field].discarded.get(modes).copied().unwrap_or(0.0)
    }

    /// The number of modes of each field that the fine basis needs, for local bases of these sizes.
    pub fn fine_sizes(&self, spectrum: &Spectrum, sizes: &[usize]) -> Vec<usize> {
        let fields = spectrum.fields.iter().zip(sizes).enumerate();
        let fine = fields.map(|(k, (field, size))| {
            field.modes_for(FINE_LOSS * self.discarded(k, *size)).max(*size).min(self.rank(k))
        });
        fine.collect()
    }

    /// The local bases with `sizes` modes for each field, within the `fine` basis.
    pub fn cut(&self, fine: &Basis, sizes: &[usize]) -> Result<LocalBases> {
        let mut ranges: Vec<Range<usize>> = Vec::new();
        for (field, size) in fine.fields.iter().zip(sizes) {
            let start = ranges.last().map_or(0, |range| range.end);
            ranges.push(start..start + field.range.len().min(*size));
        }
        let clusters = (0..self.partition.count).into_par_iter();
        let frames = clusters.map(|cluster| self.frame(cluster, fine, &ranges));
        let frames = frames.collect::<Result<_>>()?;
        let moving = (0..ranges.len()).filter(|field| self.discarded(*field, 0) > 0.0);
        let discarded = moving.map(|field| self.discarded(field, ranges[field].len()));
        let discarded = discarded.fold(1.0, f64::min);
        Ok(LocalBases { frames, ranges, scales: fine.scales(), discarded })
    }

    /// One cluster's local basis, in which each field has its place in `ranges`.
    fn frame(&self, cluster: usize, fine: &Basis, ranges: &[Range<usize>]) -> Result<Frame> {
        let mut modes = Mat::zeros(fine.len(), ranges.last().map_or(0, |range| range.end));
        let mut centre = Vec::new();
        let mut extent = Vec::new();
        for ((clusters, field), range) in self.fields.iter().zip(&fine.fields).zip(ranges) {
            let rows = field.range.len();
            let (mut vectors, _) = clusters.principal_components(cluster, rows)?;
            linalg::fix_signs(vectors.as_mut());
            let vectors = vectors.subcols(0, range.len());
            modes.get_mut(field.range.clone(), range.clone()).copy_from(vectors);
            centre.extend(&clusters.centres.col_as_slice(cluster)[..rows]);

            let members = clusters.members(cluster, &self.weights, 1.0);
            let coordinates = product(vectors.transpose(), members.subrows(0, rows));
            extent.extend(coordinates.row_iter().map(|mode| linalg::bounds(mode.iter().copied())));
        }
        Ok(Frame { centre, modes, neighbours: self.neighbours(cluster), extent })
    }

    /// The other clusters whose landmarks count most for this one.
    fn neighbours(&self, cluster: usize) -> Vec<usize> {
        let mut overlaps = vec![0.0; self.partition.count];
        for (owner, weight) in self.partition.clusters.iter().zip(self.weights.row(cluster).iter())
        {
            overlaps[*owner] += weight;
        }
        let mut others: Vec<usize> = (0..overlaps.len()).filter(|k| *k != cluster).collect();
        others.sort_by(|a, b| overlaps[*b].total_cmp(&overlaps[*a]));
        others.truncate(NEIGHBOURS);
        others.sort_unstable();
        others
    }
}

/// A sampled function's modes in each cluster. They are not centred, since a function has no
/// offset.
fn function_modes(function: &FieldSpectrum, weights: &Mat<f64>) -> Result<Vec<Mat<f64>>> {
    let landmarks = function.landmarks.subrows(0, function.rank().min(FINE_MODES));
    let clusters = weights.row_iter().map(|weights| {
        // A small weight everywhere fills the modes that its own landmarks leave open.
        let entry = |i, j| landmarks[(i, j)] * (weights[j] + 1e-10).sqrt();
        let weighted = Mat::from_fn(landmarks.nrows(), landmarks.ncols(), entry);
        let (modes, _) = linalg::left_singular(weighted.as_ref())?;
        Ok(modes)
    });
    clusters.collect()
}

/// Turns the squared distances from the centres into weights, with a column for each landmark.
fn weights(mut distances: Mat<f64>) -> Mat<f64> {
    // A landmark that is its own centre would otherwise be infinitely far from every other.
    let floor = 1e-6 * distances.norm_max();
    for landmark in 0..distances.ncols() {
        let column = distances.col_as_slice_mut(landmark);
        let nearest = column.iter().copied().fold(f64::MAX, f64::min);
        let reach = OVERLAP.powi(2) * nearest.max(floor);
        for distance in column {
            *distance = (reach / *distance).min(1.0).powi(FADING / 2);
        }
    }
    distances
}

impl FieldClusters {
    fn new(field: &FieldSpectrum, partition: &Partition, weights: &Mat<f64>) -> Self {
        // A field that never moves still has one mode.
        let landmarks = match field.rank().min(FINE_MODES) {
            0 => Mat::zeros(1, weights.ncols()),
            rank => field.landmarks.subrows(0, rank).to_owned(),
        };
        let centres = partition.means(landmarks.as_ref());
        let mut clusters = Self {
            landmarks,
            centres,
            covariances: Vec::new(),
            pinned: field.pinned,
            discarded: Vec::new(),
        };
        let overlap = linalg::entries(weights.as_ref()).sum::<f64>() / weights.ncols() as f64;
        let energy = (overlap * clusters.landmarks.squared_norm_l2()).max(1e-300);
        let numbers = (0..partition.count).into_par_iter();
        clusters.covariances =
            numbers.map(|cluster| clusters.covariance(cluster, weights) / energy).collect();
        clusters
    }

    /// Finds what bases of each size discard.
    fn find_discarded(&mut self) -> Result<()> {
        let rank = self.landmarks.nrows();
        let clusters = (0..self.covariances.len()).into_par_iter();
        let spectra = clusters.map(|cluster| Ok(self.principal_components(cluster, rank)?.1));
        let spectra = spectra.collect::<Result<Vec<_>>>()?;
        let tail =
            |modes: usize| spectra.iter().flat_map(|energies| &energies[modes..]).sum::<f64>();
        self.discarded = (0..rank).map(|modes| tail(modes).max(0.0)).collect();
        Ok(())
    }

    /// A cluster's modes among the first `rows` fine ones, and the energy of each.
    fn principal_components(&self, cluster: usize, rows: usize) -> Result<(Mat<f64>, Vec<f64>)> {
        let covariance = &self.covariances[cluster];
        let free = self.pinned..rows;
        let mut vectors = Mat::identity(rows, rows);
        let mut energies: Vec<f64> = (0..self.pinned).map(|k| covariance[(k, k)]).collect();
        if !free.is_empty() {
            let (others, values) =
                linalg::symmetric_eigen(covariance.get(free.clone(), free.clone()))?;
            vectors.get_mut(free.clone(), free).copy_from(others);
            energies.extend(values);
        }
        Ok((vectors, energies))
    }

    /// The landmarks whose weight in a cluster is at `least` so much, less the cluster's centre and
    /// scaled by the root of their weight.
    fn members(&self, cluster: usize, weights: &Mat<f64>, least: f64) -> Mat<f64> {
        let members = weights.row(cluster).iter().enumerate().filter(|(_, w)| **w >= least);
        let members: Vec<(usize, f64)> = members.map(|(j, weight)| (j, weight.sqrt())).collect();
        Mat::from_fn(self.landmarks.nrows(), members.len(), |i, member| {
            let (landmark, weight) = members[member];
            weight * (self.landmarks[(i, landmark)] - self.centres[(i, cluster)])
        })
    }

    fn covariance(&self, cluster: usize, weights: &Mat<f64>) -> Mat<f64> {
        let members = self.members(cluster, weights, 1e-10);
        let mut covariance = product(members.as_ref(), members.transpose());
        // Modes that its landmarks leave open are then the leading fine ones, and not round-off.
        for (mode, energy) in energies(self.landmarks.as_ref()).enumerate() {
            covariance[(mode, mode)] += 1e-10 * energy;
        }
        covariance
    }
}

/// The energy of the landmarks in each mode.
fn energies(landmarks: MatRef<'_, f64>) -> impl Iterator<Item = f64> {
    landmarks.row_iter().map(|mode| mode.squared_norm_l2())
}
