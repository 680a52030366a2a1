//! Trains once, and builds a candidate for each method and basis size.

use std::sync::Arc;

use rayon::prelude::*;

use super::Scope;
use super::ecsw::{SNAPSHOTS, Snapshots, TOLERANCES};
use super::method::{Candidate, Engine, Family, Method};
use super::results::{FieldSizes, describe};
use crate::assemble::{self, Assembly, Outputs, System};
use crate::basis::Progress;
use crate::basis::{Basis, Cutter, Shard, Space, Spectrum};
use crate::error::{Error, Result, Span};
use crate::fom::FullModel;
use crate::plan::Nonlinearity;
use crate::plan::{Plan, Source};
use crate::problem::Size;
use crate::projection::{Precision, Projection};
use crate::reduce::RowSample;
use crate::reduce::{self};

/// The number of local bases, unless the problem or a flag gives one.
const LOCAL_BASES: usize = 8;

/// The forms in which romc can compile the problem, each with the lifting that gives it.
pub struct Forms {
    assemblies: Vec<(Nonlinearity, Assembly)>,
    projections: Vec<Projection>,
}

impl Forms {
    pub fn new(plan: &Plan, scope: &Scope, notes: &mut Vec<String>) -> Result<Self> {
        scope.eps.iter().try_for_each(|eps| Size::Eps(*eps).checked(Span::default()).map(drop))?;
        let asked = assemble::assemble(plan)?;
        let flag = scope.flag.unwrap_or(Nonlinearity::LiftedIfPossible);
        let is_sampled = |assembly: &Assembly| !assembly.polynomial.sampled().is_empty();
        let other = |lift: Nonlinearity| {
            Some((lift, assemble::assemble(&Plan { nonlinearity: lift, ..plan.clone() }).ok()?))
        };
        let can_train = plan.saved.is_empty() && plan.source.has_snapshots();
        let mut assemblies = Vec::new();
        if flag == Nonlinearity::LiftedToQuadratic && !asked.is_lifted() {
            notes.push("the model is quadratic already, so it has no lifted form".into());
        } else if flag == Nonlinearity::LiftedToQuadratic {
            // A degree above four compiles only when lifted.
            assemblies.extend(other(Nonlinearity::Lifted));
        } else if is_sampled(&asked) && can_train {
            assemblies.extend(other(Nonlinearity::Lifted).filter(|(_, own)| own.is_lifted()));
        }
        if asked.is_lifted() && can_train {
            assemblies.extend(other(Nonlinearity::SAMPLED).filter(|(_, own)| is_sampled(own)));
        }
        let lift = match flag {
            _ if is_sampled(&asked) => Nonlinearity::SAMPLED,
            lift if asked.is_lifted() => lift,
            _ => Nonlinearity::LiftedIfPossible,
        };
        assemblies.insert(0, (lift, asked));
        let system = &assemblies[0].1.polynomial;
        let (projections, left_out) = reduce::choose_projections(
            system,
            &vec![1; system.blocks.len()],
            1,
            &scope.projections,
        )?;
        notes.extend(left_out.iter().map(ToString::to_string));
        Ok(Self { assemblies, projections })
    }

    pub fn original(&self) -> &Arc<System> {
        &self.assemblies[0].1.original
    }

    pub fn outputs(&self) -> &Outputs {
        &self.assemblies[0].1.outputs
    }
}

pub struct Trained<'a> {
    plan: &'a Plan<'a>,
    forms: &'a Forms,
    /// For each form that could be trained.
    spectra: Vec<(&'a (Nonlinearity, Assembly), Spectrum)>,
    /// From the smallest to the largest, with the basis of the original fields for each.
    pub sizes: Vec<Size>,
    spaces: Vec<Arc<Space>>,
    /// The spectrum of those fields.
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
        let first = &forms.assemblies[0].1.polynomial;
        let mut spectra: Vec<(_, Spectrum)> = Vec::new();
        for form @ (_, assembly) in &forms.assemblies {
            let known = spectra
                .first()
                .and_then(|(_, spectrum)| spectrum.select(first, &assembly.polynomial));
            let train = || Spectrum::new(plan, assembly, Shard::WHOLE, progress);
            match known.map_or_else(train, Ok) {
                Err(Error::Input(_)) if !spectra.is_empty() => {
                    notes.push(
                        "one form of the functions is left out, since it cannot be trained".into(),
                    );
                }
                spectrum => spectra
                    .push((form, spectrum?.arranged(plan, &assembly.polynomial)?.into_owned())),
            }
        }
        let original =
            spectra[0].1.select(first, forms.original()).expect("the original fields come first");
        let sizes = sizes(plan, scope, &original);
        let cutter = Cutter::new(plan, forms.original(), &original, 1)?;
        let spaces = sizes.iter().map(|size| cut(&cutter, *size).map(Arc::new));
        let spaces = spaces.collect::<Result<_>>()?;
        Ok(Self { plan, forms, spectra, spaces, sizes, original })
    }

    fn largest(&self) -> &Basis {
        &self.spaces[self.spaces.len() - 1].basis
    }

    /// The basis of the original fields that holds that of every candidate.
    pub fn covering(&self, candidates: &[Candidate]) -> Result<Basis> {
        let mut sizes = self.largest().sizes();
        for candidate in candidates {
            let own = sizes.iter_mut().zip(candidate.basis().sizes());
            own.for_each(|(size, own)| *size = own.max(*size));
        }
        Basis::with_sizes(self.plan, self.forms.original(), &self.original, &sizes)
    }

    /// The singular values of each field, and its modes at each size.
    pub fn fields(&self) -> Vec<FieldSizes> {
        let blocks = &self.forms.assemblies[0].1.polynomial.blocks;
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
            for ((lift, assembly), spectrum) in self.spectra.iter().rev() {
                let cutter = Cutter::new(self.plan, &assembly.polynomial, spectrum, 1)?;
                candidates.extend(self.compiled(
                    Family::Hrf(*lift),
                    assembly,
                    &cutter,
                    size,
                    notes,
                )?);
            }
            progress(1, self.sizes.len() as u64);
        }
        Ok(candidates)
    }

    /// The candidates with local bases, in the first form that is not lifted further than it must be.
    pub fn local(&self, notes: &mut Vec<String>) -> Result<Vec<Candidate<'a>>> {
        let bases = self.plan.bases.unwrap_or(LOCAL_BASES);
        let unlifted =
            self.spectra.iter().find(|((lift, _), _)| *lift != Nonlinearity::LiftedToQuadratic);
        let Some(((lift, assembly), spectrum)) = unlifted.filter(|_| bases > 1) else {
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
            let family = Family::Local { bases, lift: *lift };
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
        let candidates = self.forms.projections.iter().filter_map(|&projection| {
            let method = Method { family, projection };
            let Some(model) = model.as_ref().filter(|model| model.operator(projection).is_some())
            else {
                let (name, size) = (method.name(), describe(size));
                notes.push(format!("{name} is left out at {size}: it is over the limits of size"));
                return None;
            };
            let engine = Engine::Tables(model.clone());
            Some(Candidate { method, size, system: &assembly.polynomial, engine })
        });
        Ok(candidates.collect())
    }

    /// The projections that fit romc's limits. `None` if none does.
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
    pub fn sampled(
        &self,
        full: &FullModel<'a>,
        notes: &mut Vec<String>,
        progress: Progress,
    ) -> Result<Vec<Candidate<'a>>> {
        if self.plan.problem.train.is_empty() {
            notes.push("ECSW is left out: it needs training runs for its residuals".into());
            return Ok(Vec::new());
        }
        // Neighbouring sizes can give one basis. The largest go first, so that the threads end together.
        let mut bases: Vec<&Basis> = self.spaces.iter().rev().map(|space| &space.basis).collect();
        bases.dedup_by_key(|basis| basis.sizes());
        let jobs: Vec<_> = bases
            .iter()
            .flat_map(|basis| self.forms.projections.iter().map(move |p| (*basis, *p)))
            .collect();
        let runs = self.plan.problem.train.len() as u64;
        let total = runs * (1 + jobs.iter().map(|job| job.0.len() as u64).sum::<u64>());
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
                let meshes = snapshots.meshes(basis, *projection, TOLERANCES).map(Arc::new);
                progress(runs * basis.len() as u64, total);
                (basis.sizes(), *projection, meshes)
            }));
        }

        let mut candidates = Vec::new();
        for (&size, space) in self.sizes.iter().zip(&self.spaces) {
            for (_, projection, meshes) in meshes.iter().filter(|job| job.0 == space.sizes()) {
                candidates.extend(TOLERANCES.into_iter().zip(meshes).map(|(tolerance, mesh)| {
                    Candidate {
                        method: Method {
                            family: Family::Ecsw { tolerance },
                            projection: *projection,
                        },
                        size,
                        system: self.forms.original(),
                        engine: Engine::Rows(space.clone(), mesh.clone()),
                    }
                }));
            }
        }
        Ok(candidates)
    }
}

fn cut(cutter: &Cutter, size: Size) -> Result<Space> {
    cutter.cut(&cutter.sizes(Some((size, Span::default())))?)
}

fn sizes(plan: &Plan, scope: &Scope, spectrum: &Spectrum) -> Vec<Size> {
    if matches!(plan.source, Source::Given(_)) && scope.eps.is_empty() {
        // A given basis has no singular values, so it is halved in place of cut at eps.
        let most = spectrum.fields.iter().map(|field| field.rank().max(1)).min().unwrap_or(1);
        let halved = std::iter::successors(Some(most), |modes| (*modes > 1).then_some(modes / 2));
        return halved.collect::<Vec<_>>().into_iter().rev().map(Size::Modes).collect();
    }
    let mut eps = scope.eps.clone();
    if eps.is_empty() {
        eps = vec![1e-1, 3.162e-2, 1e-2, 3.162e-3, 1e-3, 3.162e-4, 1e-4];
        // Whole decades follow, to one past the file's own.
        let beyond = own_eps(plan, spectrum).map_or(1.0, |own| own / 10.0);
        let decades = (5..=14).filter_map(|decade| format!("1e-{decade}").parse::<f64>().ok());
        eps.extend(decades.take_while(|eps| *eps > 0.11 * beyond));
    }
    eps.sort_by(|a, b| b.total_cmp(a));
    eps.dedup();
    eps.into_iter().map(Size::Eps).collect()
}

/// The eps that the file asks for, or that stands for its modes or its accuracy.
fn own_eps(plan: &Plan, spectrum: &Spectrum) -> Option<f64> {
    if let Some(accuracy) = plan.goal.accuracy() {
        // Energy is squared, and the greatest error is some ten times the mean.
        return Some((accuracy / 10.0).powi(2));
    }
    match plan.goal.size()?.0 {
        Size::Eps(eps) => Some(eps),
        Size::Modes(modes) => (1..=14).map(|decade| 0.1_f64.powi(decade)).find(|eps| {
            spectrum.fields.iter().all(|field| field.modes_for(*eps) >= modes.min(field.rank()))
        }),
    }
}
