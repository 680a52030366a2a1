//! Trains once, and builds a candidate for each method and basis size.

use std::sync::Arc;

use rayon::prelude::*;

use super::Scope;
use super::ecsw::{SNAPSHOTS, Snapshots, TOLERANCES};
use super::forms::{Form, Forms};
use super::method::{Candidate, Engine, Family, Method};
use super::results::{FieldSizes, describe};
use super::sizes::sizes;
use crate::assemble::Assembly;
use crate::basis::{Basis, Cutter, Progress, Shard, Space, Spectrum};
use crate::error::{Error, Result, Span};
use crate::fom::FullModel;
use crate::plan::{Nonlinearity, Plan};
use crate::problem::Size;
use crate::projection::{Precision, Projection};
use crate::reduce::{self, RowSample};

/// The number of local bases, unless the problem or a flag gives one.
const LOCAL_BASES: usize = 8;

/// ECSW's reduced meshes for one basis and projection.
struct Meshes {
    /// The modes of each field, which identify the basis.
    sizes: Vec<usize>,
    projection: Projection,
    by_tolerance: [Arc<RowSample>; TOLERANCES.len()],
}

/// The result of training, from which every candidate is built.
pub struct Trained<'a> {
    plan: &'a Plan<'a>,
    forms: &'a Forms,
    /// Each form that could be trained, with its spectrum.
    spectra: Vec<(&'a Form, Spectrum)>,
    /// The sizes that are compared, from the smallest to the largest.
    pub sizes: Vec<Size>,
    /// The basis of the original fields at each size.
    spaces: Vec<Arc<Space>>,
    /// The spectrum of the original fields, without any that lifting adds.
    original: Spectrum,
}

impl<'a> Trained<'a> {
    pub fn new(
        plan: &'a Plan<'a>,
        scope: &Scope,
        forms: &'a Forms,
        notes: &mut Vec<String>,
        progress: Progress,
    ) -> Result<Self> {
        let first = &forms.asked().polynomial;
        let mut spectra: Vec<(_, Spectrum)> = Vec::new();
        for form in &forms.all {
            let system = &form.assembly.polynomial;
            // A form whose fields the first one has too needs no training of its own.
            let known = spectra.first().and_then(|(_, spectrum)| spectrum.select(first, system));
            let spectrum = match known {
                Some(spectrum) => Ok(spectrum),
                None => Spectrum::new(plan, &form.assembly, Shard::WHOLE, progress),
            };
            match spectrum {
                Err(Error::Input(_)) if !spectra.is_empty() => {
                    notes.push(
                        "one form of the functions is left out, since it cannot be trained".into(),
                    );
                }
                spectrum => spectra.push((form, spectrum?.arranged(plan, system)?.into_owned())),
            }
        }
        let original =
            spectra[0].1.select(first, forms.original()).expect("the original fields come first");
        let sizes = sizes(plan, &scope.eps, &original);
        let cutter = Cutter::new(plan, forms.original(), &original, 1)?;
        let spaces = sizes.iter().map(|size| cut(&cutter, *size).map(Arc::new));
        let spaces = spaces.collect::<Result<_>>()?;
        Ok(Self { plan, forms, spectra, spaces, sizes, original })
    }

    fn largest(&self) -> &Basis {
        &self.spaces[self.spaces.len() - 1].basis
    }

    /// The basis of the original fields that contains the basis of every candidate.
    pub fn covering_basis(&self, candidates: &[Candidate]) -> Result<Basis> {
        let mut sizes = self.largest().sizes();
        for candidate in candidates {
            for (size, needed) in sizes.iter_mut().zip(candidate.basis().sizes()) {
                *size = needed.max(*size);
            }
        }
        Basis::with_sizes(self.plan, self.forms.original(), &self.original, &sizes)
    }

    /// The singular values of each field, and its modes at each size.
    pub fn fields(&self) -> Vec<FieldSizes> {
        let blocks = &self.forms.asked().polynomial.blocks;
        let fields = blocks.iter().zip(&self.spectra[0].1.fields).map(|(block, field)| {
            let modes = self.sizes.iter().map(|size| match size {
                Size::Eps(eps) => field.modes_for(*eps).min(field.rank()).max(1),
                Size::Modes(modes) => *modes,
            });
            FieldSizes {
                name: block.name.clone(),
                singular_values: field.singular_values.clone(),
                modes: modes.collect(),
            }
        });
        fields.collect()
    }

    /// The plain and the hyper-reduction-free candidates.
    pub fn exact(&self, notes: &mut Vec<String>, progress: Progress) -> Result<Vec<Candidate<'a>>> {
        let mut candidates = Vec::new();
        let system = self.forms.original();
        let whole = Arc::new(RowSample::whole(system));
        for (&size, space) in self.sizes.iter().zip(&self.spaces) {
            for &projection in &self.forms.projections {
                let method = Method { family: Family::Plain, projection };
                let engine = Engine::Rows(space.clone(), whole.clone());
                candidates.push(Candidate { method, size, system, engine });
            }
            for (Form { nonlinearity, assembly }, spectrum) in self.spectra.iter().rev() {
                let cutter = Cutter::new(self.plan, &assembly.polynomial, spectrum, 1)?;
                let family = Family::Hrf(*nonlinearity);
                candidates.extend(self.compiled(family, assembly, &cutter, size, notes)?);
            }
            progress(1, self.sizes.len() as u64);
        }
        Ok(candidates)
    }

    /// The candidates with local bases, in the first form that is lifted no further than it must
    /// be.
    pub fn local(&self, notes: &mut Vec<String>) -> Result<Vec<Candidate<'a>>> {
        let bases = self.plan.bases.unwrap_or(LOCAL_BASES);
        if bases <= 1 {
            return Ok(Vec::new());
        }
        let least_lifted = self
            .spectra
            .iter()
            .find(|(form, _)| form.nonlinearity != Nonlinearity::LiftedToQuadratic);
        let Some((Form { nonlinearity, assembly }, spectrum)) = least_lifted else {
            return Ok(Vec::new());
        };
        let cutter = match Cutter::new(self.plan, &assembly.polynomial, spectrum, bases) {
            Err(Error::Input(_)) if self.plan.bases.is_none() => {
                notes.push(format!(
                    "local bases are left out: there are no {bases} clusters of snapshots"
                ));
                return Ok(Vec::new());
            }
            cutter => cutter?,
        };
        let mut candidates = Vec::new();
        for size in &self.sizes {
            let family = Family::Local { bases, nonlinearity: *nonlinearity };
            candidates.extend(self.compiled(family, assembly, &cutter, *size, notes)?);
        }
        Ok(candidates)
    }

    /// A candidate for each projection that fits romc's limits.
    fn compiled(
        &self,
        family: Family,
        assembly: &'a Assembly,
        cutter: &Cutter,
        size: Size,
        notes: &mut Vec<String>,
    ) -> Result<Vec<Candidate<'a>>> {
        let model = self.reduce(assembly, cutter, size)?;
        let mut candidates = Vec::new();
        for &projection in &self.forms.projections {
            let method = Method { family, projection };
            if let Some(model) = &model
                && model.operator(projection).is_some()
            {
                let engine = Engine::Tables(model.clone());
                candidates.push(Candidate { method, size, system: &assembly.polynomial, engine });
            } else {
                let name = method.name();
                let size = describe(size);
                notes.push(format!("{name} is left out at {size}: it is over the limits of size"));
            }
        }
        Ok(candidates)
    }

    /// The model with the projections that fit romc's limits, or `None` if none does.
    fn reduce(
        &self,
        assembly: &Assembly,
        cutter: &Cutter,
        size: Size,
    ) -> Result<Option<Arc<reduce::ReducedModel>>> {
        let space = match cut(cutter, size) {
            Err(Error::Input(_)) => return Ok(None),
            space => space?,
        };
        let mut projections = self.forms.projections.clone();
        projections.retain(|projection| {
            let system = &assembly.polynomial;
            reduce::choose_projections(system, &space.sizes(), cutter.bases, &[*projection]).is_ok()
        });
        if projections.is_empty() {
            return Ok(None);
        }
        let mut model = reduce::reduce(assembly, space, &projections, Precision::F64)?;
        model.drop_oversized(&[])?;
        Ok(Some(Arc::new(model)))
    }

    /// The ECSW candidates.
    pub fn ecsw(
        &self,
        full: &FullModel<'a>,
        notes: &mut Vec<String>,
        progress: Progress,
    ) -> Result<Vec<Candidate<'a>>> {
        if self.plan.problem.train.is_empty() {
            notes.push("ECSW is left out: it needs training runs for its residuals".into());
            return Ok(Vec::new());
        }
        let trained = self.train_ecsw(full, notes, progress)?;
        let system = self.forms.original();
        let mut candidates = Vec::new();
        for (&size, space) in self.sizes.iter().zip(&self.spaces) {
            for meshes in trained.iter().filter(|meshes| meshes.sizes == space.sizes()) {
                for (tolerance, mesh) in TOLERANCES.into_iter().zip(&meshes.by_tolerance) {
                    let family = Family::Ecsw { tolerance };
                    let method = Method { family, projection: meshes.projection };
                    let engine = Engine::Rows(space.clone(), mesh.clone());
                    candidates.push(Candidate { method, size, system, engine });
                }
            }
        }
        Ok(candidates)
    }

    /// Trains ECSW's weights for each distinct basis and each projection.
    fn train_ecsw(
        &self,
        full: &FullModel<'a>,
        notes: &mut Vec<String>,
        progress: Progress,
    ) -> Result<Vec<Meshes>> {
        // The largest bases go first, so that the threads end together.
        let mut bases: Vec<&Basis> = self.spaces.iter().rev().map(|space| &space.basis).collect();
        // Neighbouring sizes can give the same basis.
        bases.dedup_by_key(|basis| basis.sizes());
        let mut jobs = Vec::new();
        for basis in bases {
            jobs.extend(self.forms.projections.iter().map(|projection| (basis, *projection)));
        }
        let runs = self.plan.problem.train.len() as u64;
        let total = runs * (1 + jobs.iter().map(|(basis, _)| basis.len() as u64).sum::<u64>());
        let snapshots = Snapshots::draw(full, self.largest(), &|| progress(1, total))?;
        let least = snapshots.affordable(self.largest());
        if least < SNAPSHOTS {
            notes.push(format!(
                "to bound its memory and time, ECSW trains on as few as {least} residual snapshots"
            ));
        }
        // Each job holds a large matrix, so only two run at once.
        let mut meshes = Vec::new();
        for pair in jobs.chunks(2) {
            meshes.par_extend(pair.par_iter().map(|(basis, projection)| {
                let by_tolerance = snapshots.meshes(basis, *projection, TOLERANCES).map(Arc::new);
                progress(runs * basis.len() as u64, total);
                Meshes { sizes: basis.sizes(), projection: *projection, by_tolerance }
            }));
        }
        Ok(meshes)
    }
}

fn cut(cutter: &Cutter, size: Size) -> Result<Space> {
    cutter.cut(&cutter.sizes(Some((size, Span::default())))?)
}
