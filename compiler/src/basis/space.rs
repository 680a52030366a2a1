//! Where a reduced state lives: in one basis, or in one of several local ones.

use std::borrow::Cow;
use std::ops::Range;

use faer::Mat;

use super::deim::{self, Interpolation, Samples};
use super::local::clusters::Clusters;
use super::local::frames::LocalBases;
use super::spectrum::Spectrum;
use super::subspace::Basis;
use crate::assemble::System;
use crate::error::{Diagnostic, Result, Span};
use crate::plan::{Plan, Source};
use crate::problem::Size;
use crate::{limits, linalg};

/// All that a reduced model is projected on: its bases, and the DEIM points of its functions.
#[derive(Clone, Debug)]
pub struct Space {
    /// The only basis, or the fine one that holds all the local ones.
    pub basis: Basis,
    /// The local bases, if there are several.
    pub local: Option<LocalBases>,
    /// The points of each sampled function.
    pub samples: Vec<Samples>,
    /// For each extreme among the outputs, the candidates that are read.
    pub peaks: Vec<Vec<usize>>,
}

/// A reduced state x̂, with the number of the basis that its coordinates refer to.
#[derive(Clone, Debug, PartialEq)]
pub struct Located {
    pub basis: usize,
    pub coordinates: Vec<f64>,
}

impl Space {
    /// The number of bases, K.
    pub fn bases(&self) -> usize {
        self.local.as_ref().map_or(1, |local| local.frames.len())
    }

    /// A field's place in x̂. Numbers beyond the last field give the place of a function's samples.
    pub fn range(&self, field: usize) -> Range<usize> {
        if let Some(function) = field.checked_sub(self.basis.fields.len()) {
            return self.samples[function].range.clone();
        }
        match &self.local {
            Some(local) => local.ranges[field].clone(),
            None => self.basis.fields[field].range.clone(),
        }
    }

    /// The number of modes of each field.
    pub fn sizes(&self) -> Vec<usize> {
        (0..self.basis.fields.len()).map(|field| self.range(field).len()).collect()
    }

    /// The number of points of each sampled function.
    pub fn points(&self) -> Vec<usize> {
        self.samples.iter().map(|samples| samples.range.len()).collect()
    }

    /// The basis with this number in the full space, with its centre if it is a local one.
    pub fn frame(&self, number: usize) -> (Cow<'_, Basis>, Option<Vec<f64>>) {
        let Some(local) = &self.local else { return (Cow::Borrowed(&self.basis), None) };
        let (basis, centre) = local.in_full_space(number, &self.basis);
        (Cow::Owned(basis), Some(centre))
    }

    /// The number of unknowns of the reduced model, n.
    pub fn modes(&self) -> usize {
        self.sizes().iter().sum()
    }

    /// For each mode, one over its field's typical size.
    pub fn scales(&self) -> Vec<f64> {
        let fields = self.basis.fields.iter().zip(self.sizes());
        fields.flat_map(|(field, size)| vec![1.0 / field.typical; size]).collect()
    }

    /// The reduced state that is nearest to some coordinates in the space's `basis`.
    pub fn locate(&self, fine: Vec<f64>) -> Located {
        let Some(local) = &self.local else { return Located { basis: 0, coordinates: fine } };
        let basis = local.nearest(&fine);
        Located { basis, coordinates: local.frames[basis].project(&fine) }
    }

    /// The coordinates of a reduced state in the space's `basis`.
    pub fn unfold(&self, state: Located) -> Vec<f64> {
        match &self.local {
            Some(local) => local.frames[state.basis].unfold(&state.coordinates),
            None => state.coordinates,
        }
    }

    /// A state as a generated crate gives it: x̂, and then the basis's number if there are several.
    pub fn labelled(&self, state: Located) -> Vec<f64> {
        let mut values = state.coordinates;
        if self.local.is_some() {
            values.push(state.basis as f64);
        }
        values
    }
}

/// The leading modes of each field from which its typical size is estimated before clustering.
const MODES_FOR_TYPICAL_SIZE: usize = 8;

/// Cuts a spectrum to spaces of any size, all with one number of bases.
pub struct Cutter<'a> {
    plan: &'a Plan<'a>,
    system: &'a System,
    spectrum: Cow<'a, Spectrum>,
    clusters: Option<Clusters>,
    /// The number of bases in each space.
    pub bases: usize,
}

impl<'a> Cutter<'a> {
    pub fn new(
        plan: &'a Plan<'a>,
        system: &'a System,
        spectrum: &'a Spectrum,
        bases: usize,
    ) -> Result<Self> {
        let spectrum = spectrum.arranged(plan, system)?;
        let mut clusters = None;
        if bases > 1 {
            check_landmarks(plan, &spectrum)?;
            let sizes = vec![MODES_FOR_TYPICAL_SIZE; system.blocks.len()];
            let leading = Basis::with_sizes(plan, system, &spectrum, &sizes)?;
            let typical: Vec<f64> = leading.fields.iter().map(|field| field.typical).collect();
            clusters = Some(Clusters::new(system, &spectrum, &typical, bases)?);
        }
        Ok(Self { plan, system, spectrum, clusters, bases })
    }

    /// Adjusts sizes so that each field has its pinned modes, and as many modes as its velocity.
    fn feasible(&self, sizes: &[usize]) -> Vec<usize> {
        let sizes = self.spectrum.fields.iter().enumerate().map(|(k, field)| {
            let family = self.system.physics.family(k).into_iter();
            family.fold(sizes[k], |least, other| least.min(sizes[other])).max(field.pinned)
        });
        sizes.collect()
    }

    /// The most modes that a field can have.
    fn rank(&self, field: usize) -> usize {
        let of_clusters = self.clusters.as_ref().map(|clusters| clusters.rank(field));
        of_clusters.unwrap_or_else(|| self.spectrum.fields[field].rank())
    }

    /// The share of a field's energy that this many modes discard.
    fn discarded(&self, field: usize, modes: usize) -> f64 {
        let energy = |values: &[f64]| values.iter().map(|sigma| sigma * sigma).sum::<f64>();
        match (&self.clusters, &self.spectrum.fields[field].singular_values[..]) {
            (Some(clusters), _) => clusters.discarded(field, modes),
            // A given basis has only the order of its columns.
            (None, []) => 1.0 / modes as f64,
            (None, values) => energy(&values[modes..]) / energy(values),
        }
    }

    /// The number of modes that each field gets. A field that never moves still gets one.
    pub fn sizes(&self, size: Option<(Size, Span)>) -> Result<Vec<usize>, Diagnostic> {
        if self.clusters.is_none() {
            return Ok(self.feasible(&self.spectrum.sizes(size)?));
        }
        let sizes = (0..self.spectrum.fields.len()).map(|field| {
            let rank = self.rank(field);
            match size.map_or(Size::DEFAULT, |(size, _)| size) {
                Size::Modes(modes) => modes.min(rank),
                Size::Eps(eps) => {
                    (1..rank).find(|n| self.discarded(field, *n) < eps).unwrap_or(rank)
                }
            }
        });
        Ok(self.feasible(&sizes.collect::<Vec<_>>()))
    }

    /// The sizes to search, from one mode for each field up to its rank. Each has one more mode
    /// than the last, in the field that has the largest share of its energy left.
    pub fn ladder(&self) -> Vec<Vec<usize>> {
        let ranks: Vec<usize> = (0..self.spectrum.fields.len()).map(|k| self.rank(k)).collect();
        let least = self.feasible(&vec![1; ranks.len()]);
        let ladder = std::iter::successors(Some(least), |sizes| {
            let open = (0..sizes.len()).filter(|k| sizes[*k] < ranks[*k]);
            let shares = open.map(|k| (k, self.discarded(k, sizes[k])));
            let (next, _) = shares.max_by(|a, b| a.1.total_cmp(&b.1))?;
            let mut sizes = sizes.clone();
            for field in self.system.physics.family(next) {
                sizes[field] += 1;
            }
            Some(sizes)
        });
        ladder.take(limits::MODES + 1).collect()
    }

    /// The one basis with `sizes` modes for each field.
    pub fn basis(&self, sizes: &[usize]) -> Result<Basis> {
        Basis::with_sizes(self.plan, self.system, &self.spectrum, sizes)
    }

    /// The space with `sizes` modes for each field, and ample points for each function.
    pub fn cut(&self, sizes: &[usize]) -> Result<Space> {
        let sizes = &self.feasible(sizes);
        let modes: usize = sizes.iter().sum();
        if modes > limits::MODES {
            let message = format!("the basis has {modes} modes; the limit is {}", limits::MODES);
            return Err(Diagnostic::new(message).help("use a larger eps, or fewer modes").into());
        }
        let fine = self
            .clusters
            .as_ref()
            .map(|clusters| self.feasible(&clusters.fine_sizes(&self.spectrum, sizes)));
        let basis = self.basis(fine.as_ref().unwrap_or(sizes))?;
        let local =
            self.clusters.as_ref().map(|clusters| clusters.cut(&basis, sizes)).transpose()?;
        let space = Space { basis, local, samples: Vec::new(), peaks: self.spectrum.peaks.clone() };
        self.sample(space, ample_function_modes(modes))
    }

    /// Chooses the DEIM points of a space again, from up to this many `modes` of each function.
    /// With `usize::MAX`, a function with at most `limits::SAMPLES` sites is evaluated at all of
    /// them.
    pub fn sample(&self, mut space: Space, modes: usize) -> Result<Space> {
        space.samples.clear();
        let mut end = space.modes();
        for function in 0..self.system.sampled().len() {
            let interpolations =
                (0..self.bases).map(|basis| self.interpolation(function, basis, modes));
            let interpolations = interpolations.collect::<Result<Vec<_>, _>>()?;
            let range = end..end + interpolations[0].points.len();
            end = range.end;
            space.samples.push(Samples { range, interpolations });
        }
        Ok(space)
    }

    /// The DEIM interpolation of one function in one basis, from up to this many `modes`.
    fn interpolation(
        &self,
        function: usize,
        basis: usize,
        modes: usize,
    ) -> Result<Interpolation, Diagnostic> {
        let sampled = &self.system.sampled()[function];
        let sites = sampled.sites.len();
        let spectrum = self.spectrum.functions.get(function);
        // Nothing is known of the shapes of a function that was zero in all of the training.
        if sites <= limits::SAMPLES
            && (modes == usize::MAX || spectrum.is_none_or(|spectrum| spectrum.rank() == 0))
        {
            return Ok(Interpolation::everywhere(sites));
        }
        let Some(spectrum) = spectrum else {
            let message = format!(
                "a given basis has no modes for `{}`, which has {sites} points",
                sampled.text
            );
            return Err(sampled.formula.span.error(message).help("give `snapshots` in its place"));
        };
        // Modes beyond the rank are round-off, and fitting to them can blow a model up.
        let rotation = self.clusters.as_ref().map(|clusters| &clusters.functions[function][basis]);
        let rank = rotation.map_or(spectrum.rank(), Mat::ncols);
        let modes = modes.min(rank).min(limits::SAMPLES * 3 / 5);
        let count = deim::count(modes.max(1), sites);
        if count == sites {
            return Ok(Interpolation::everywhere(sites));
        }
        if modes == 0 {
            return Ok(Interpolation::new(Mat::full(sites, 1, 1.0).as_ref(), count));
        }
        let modes = match rotation {
            Some(rotation) => linalg::product(
                spectrum.modes.subcols(0, rotation.nrows()),
                rotation.subcols(0, modes),
            ),
            None => spectrum.modes.subcols(0, modes).to_owned(),
        };
        Ok(Interpolation::new(modes.as_ref(), count))
    }
}

/// The number of modes that each function gets beside a state with this many `modes`, until fewer
/// prove to be enough.
pub fn ample_function_modes(modes: usize) -> usize {
    2 * modes + 8
}

/// Refuses a spectrum without landmarks, since local bases are made by clustering them.
fn check_landmarks(plan: &Plan, spectrum: &Spectrum) -> Result<(), Diagnostic> {
    if spectrum.landmark_runs.is_some() {
        return Ok(());
    }
    match plan.source {
        Source::Given(name) => Err(name
            .span
            .error(
                "local bases cannot be made from a given basis, which has no snapshots to cluster",
            )
            .help("give `snapshots` in its place")),
        _ => Err(Diagnostic::new(
            "the saved basis has no landmarks, which local bases are made from",
        )
        .help("train again: this romc saves them")),
    }
}
