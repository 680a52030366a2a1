//! Looks for the runs that make each of several errors greatest: many are drawn, and then the worst
//! few are varied for some generations.

use rayon::prelude::*;

use super::probe::{Probe, Prober};
use crate::problem::Run;
use crate::progress::Monitor;

/// The number of times that the worst probes are varied. Together they take half of the runs.
const GENERATIONS: usize = 6;

/// The number of the worst probes for each error that are varied.
const PARENTS: usize = 2;

/// Errors within this share of each other count as equal, so that round-off, which differs between
/// CPUs, seldom changes which run is the worst.
const RESOLUTION: f64 = 1e-3;

/// The probes that were tried, each with its errors.
pub struct Climb {
    tried: Vec<(Probe, Vec<f64>)>,
    /// The number of runs, with those that showed nothing.
    pub runs: usize,
}

impl Climb {
    /// Tries up to `count` runs. For each, `measure` gives the errors, of which the first matters
    /// most, or `None` if the run shows nothing. The climb ends early once that error is `enough`.
    pub fn new(
        prober: &mut Prober,
        count: usize,
        resonant: &[f64],
        enough: f64,
        measure: impl Fn(&Run) -> Option<Vec<f64>> + Sync,
        monitor: &dyn Monitor,
    ) -> Self {
        let mut climb = Self { tried: Vec::new(), runs: 0 };
        let offspring = count / (2 * GENERATIONS);
        let drawn = prober.draw(count - GENERATIONS * offspring, resonant);
        let mut batches = drawn.chunks(drawn.len().div_ceil(2)).map(<[Probe]>::to_vec);
        for round in 0..2 + GENERATIONS {
            let probes = batches.next().unwrap_or_else(|| {
                let parents = climb.worst(PARENTS);
                let parents = parents.iter().cycle().skip(round * offspring).take(offspring);
                parents.map(|parent| prober.varied(parent)).collect()
            });
            climb.runs += probes.len();
            let measured = probes.into_par_iter().with_max_len(1).filter_map(|probe| {
                let errors = measure(&prober.run(&probe));
                monitor.advance(1, count as u64);
                Some((probe, errors?))
            });
            climb.tried.extend(measured.collect::<Vec<_>>());
            if climb.tried.iter().any(|(_, errors)| errors[0] > enough) {
                break;
            }
        }
        climb
    }

    /// The worst probe for each error, then the second worst, and so on to this `depth`. None comes
    /// twice.
    pub fn worst(&self, depth: usize) -> Vec<&Probe> {
        let errors = self.tried.first().map_or(0, |(_, errors)| errors.len());
        let rankings: Vec<Vec<usize>> = (0..errors).map(|error| self.ranking(error)).collect();
        let mut numbers = Vec::new();
        for rank in 0..depth {
            for number in rankings.iter().filter_map(|ranking| ranking.get(rank)) {
                if !numbers.contains(number) {
                    numbers.push(*number);
                }
            }
        }
        numbers.into_iter().map(|number| &self.tried[number].0).collect()
    }

    /// The numbers of the probes by one `error`, greatest first. Of equals, only the first counts.
    fn ranking(&self, error: usize) -> Vec<usize> {
        let rounded = |number: &usize| (self.tried[*number].1[error].ln() / RESOLUTION) as i64;
        let mut numbers: Vec<usize> = (0..self.tried.len()).collect();
        numbers.sort_by_key(|number| std::cmp::Reverse(rounded(number)));
        numbers.dedup_by_key(|number| rounded(number));
        numbers
    }
}
