//! Lloyd's k-means from seeded k-means++ starts, so that the same points give the same clusters.

use faer::{Mat, MatRef};
use fastrand::Rng;

use crate::linalg;

/// The number of random starts, of which the best is kept.
const STARTS: u64 = 4;
/// The most iterations of Lloyd's algorithm from one start.
const ITERATIONS: usize = 60;

/// An assignment of points to `count` clusters, none of which is empty.
pub struct Partition {
    /// The cluster of each point.
    pub clusters: Vec<usize>,
    pub count: usize,
}

impl Partition {
    /// The mean of each cluster's columns.
    pub fn means(&self, points: MatRef<f64>) -> Mat<f64> {
        let mut sizes = vec![0.0; self.count];
        for cluster in &self.clusters {
            sizes[*cluster] += 1.0;
        }
        let shares = Mat::from_fn(points.ncols(), self.count, |point, cluster| {
            if self.clusters[point] == cluster { 1.0 / sizes[cluster] } else { 0.0 }
        });
        linalg::product(points, shares.as_ref())
    }

    fn has_empty_cluster(&self) -> bool {
        (0..self.count).any(|cluster| !self.clusters.contains(&cluster))
    }
}

/// The squared distances from each of the `centres`, with a column for each of the `points`.
pub fn distances(centres: MatRef<f64>, points: MatRef<f64>) -> Mat<f64> {
    let squares = |a: MatRef<f64>| a.col_iter().map(|v| v.squared_norm_l2()).collect::<Vec<_>>();
    let of_centres = squares(centres);
    let of_points = squares(points);
    let products = linalg::product(centres.transpose(), points);
    Mat::from_fn(centres.ncols(), points.ncols(), |k, j| {
        (of_centres[k] + of_points[j] - 2.0 * products[(k, j)]).max(0.0)
    })
}

/// The best partition from a few starts, or `None` if fewer than `count` points are distinct.
pub fn partition(points: MatRef<f64>, count: usize) -> Option<Partition> {
    let starts = (0..STARTS).filter_map(|seed| seeds(points, count, &mut Rng::with_seed(seed)));
    let results = starts.filter_map(|centres| lloyd(points, centres));
    // Round-off must not choose between two starts that end alike.
    let best = results.reduce(|best, next| if next.1 < 0.999 * best.1 { next } else { best });
    best.map(|(partition, _)| partition)
}

/// The k-means++ centres to start from. Each is a point, drawn in proportion to its squared
/// distance from the centres before it.
fn seeds(points: MatRef<f64>, count: usize, rng: &mut Rng) -> Option<Mat<f64>> {
    let largest = points.col_iter().map(|point| point.squared_norm_l2()).fold(0.0, f64::max);
    let mut centres = Mat::new();
    let mut gaps = vec![4.0 * largest; points.ncols()];
    for _ in 0..count {
        let mut left = rng.f64() * gaps.iter().sum::<f64>();
        let chosen = gaps.iter().position(|gap| {
            left -= gap;
            left < 0.0
        })?;
        let centre = points.subcols(chosen, 1);
        for (gap, distance) in gaps.iter_mut().zip(distances(centre, points).row(0).iter()) {
            *gap = if *distance > 1e-12 * largest { gap.min(*distance) } else { 0.0 };
        }
        linalg::append(&mut centres, centre);
    }
    Some(centres)
}

/// The partition that Lloyd's algorithm reaches from some centres, with its sum of squared
/// distances.
fn lloyd(points: MatRef<f64>, mut centres: Mat<f64>) -> Option<(Partition, f64)> {
    let mut best: Option<(Partition, f64)> = None;
    for _ in 0..ITERATIONS {
        let distances = distances(centres.as_ref(), points);
        let nearest = (0..points.ncols()).filter_map(|point| {
            let to_centres = distances.col_as_slice(point).iter().copied().enumerate();
            to_centres.min_by(|a, b| a.1.total_cmp(&b.1))
        });
        let (clusters, gaps): (Vec<usize>, Vec<f64>) = nearest.unzip();
        let partition = Partition { clusters, count: centres.ncols() };
        let settled = best.as_ref().is_some_and(|(last, _)| last.clusters == partition.clusters);
        if settled || partition.has_empty_cluster() {
            break;
        }
        centres = partition.means(points);
        best = Some((partition, gaps.iter().sum()));
    }
    best
}

#[test]
fn separate_clouds_are_found_and_too_few_places_are_refused() {
    let mut rng = Rng::with_seed(1);
    let cloud = |point: usize| point % 5;
    let points = Mat::from_fn(3, 200, |i, j| 10.0 * ((cloud(j) * (i + 1)) % 7) as f64 + rng.f64());
    let found = partition(points.as_ref(), 5).unwrap().clusters;
    for (a, b) in (0..200).flat_map(|a| (0..200).map(move |b| (a, b))) {
        assert_eq!(found[a] == found[b], cloud(a) == cloud(b));
    }
    let repeated = Mat::from_fn(2, 50, |i, j| (i + j % 3) as f64);
    assert!(partition(repeated.as_ref(), 3).is_some() && partition(repeated.as_ref(), 4).is_none());
}
