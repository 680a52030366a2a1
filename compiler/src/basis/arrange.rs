//! Rearranges a spectrum for what the physics asks of a basis.
//!
//! A field whose total is conserved gets the constant as its first mode, so that Galerkin's first
//! equation is its balance. A field and its velocity get the same modes, so that waves keep their
//! energy.

use std::borrow::Cow;

use faer::{Mat, MatRef};

use super::inner_product::{decompose, weighted};
use super::spectrum::{FINE_MODES, FieldSpectrum, Spectrum};
use crate::assemble::{Block, System};
use crate::error::Result;
use crate::linalg::{self, product};
use crate::plan::Plan;

/// A column that orthogonalising shrinks below this share of its length depends on the others.
const DEPENDENT: f64 = 1e-12;

/// A mode with a smaller share of a field is round-off, and need not be orthogonal to pinned modes.
const NEGLIGIBLE: f64 = 1e-9;

impl Spectrum {
    /// The spectrum with pinned and shared modes. Only one that comes from snapshots is changed.
    pub fn arranged(&self, plan: &Plan, system: &System) -> Result<Cow<'_, Self>> {
        if !plan.source.has_snapshots() {
            return Ok(Cow::Borrowed(self));
        }
        let physics = &system.physics;
        let alone = physics.conserved.iter().filter(|field| physics.family(**field).len() == 1);
        let groups =
            alone.map(std::slice::from_ref).chain(physics.families.iter().map(Vec::as_slice));
        let mut spectrum = Cow::Borrowed(self);
        for group in groups {
            let space = FieldSpace { plan, system, block: &system.blocks[group[0]] };
            let is_conserved = group.iter().any(|field| physics.conserved.contains(field));
            let pinned = if is_conserved {
                space.pinned_modes()
            } else {
                Mat::zeros(space.block.range.len(), 0)
            };
            let fields: Vec<&FieldSpectrum> =
                group.iter().map(|field| &self.fields[*field]).collect();
            for (number, field) in group.iter().zip(space.shared_modes(&fields, pinned)?) {
                spectrum.to_mut().fields[*number] = field;
            }
        }
        Ok(spectrum)
    }
}

/// One field's states, with POD's inner product.
struct FieldSpace<'a> {
    plan: &'a Plan<'a>,
    system: &'a System,
    block: &'a Block,
}

impl FieldSpace<'_> {
    /// The inner product of each column of `a` with each of `b`.
    fn inner(&self, a: MatRef<f64>, b: MatRef<f64>) -> Mat<f64> {
        let dual = weighted(self.plan, self.system, self.block, a);
        product(dual.as_ref().map_or(a, Mat::as_ref).transpose(), b)
    }

    /// Takes the parts along some orthonormal columns out of `vectors`.
    fn orthogonalise(&self, along: &Mat<f64>, vectors: &mut Mat<f64>) {
        let parts = self.inner(along.as_ref(), vectors.as_ref());
        linalg::add_product(vectors.as_mut(), -1.0, along.as_ref(), parts.as_ref());
    }

    /// The modes that conserve the field's total, orthonormal. The first is the constant.
    ///
    /// Unless the mass is the weight, projecting a state keeps its total only with a second mode:
    /// what each unknown counts for in that total.
    fn pinned_modes(&self) -> Mat<f64> {
        let rows = &self.block.range;
        let is_free =
            |i: usize| self.system.physics.fixed.binary_search(&(rows.start + i)).is_err();
        let ones = Mat::from_fn(rows.len(), 1, |i, _| if is_free(i) { 1.0 } else { 0.0 });
        let mut columns = vec![ones.clone()];
        if weighted(self.plan, self.system, self.block, ones.as_ref()).is_none() {
            let mut shares = Mat::zeros(rows.len(), 1);
            for entry in self.system.mass_or_identity().rows(rows) {
                shares[(entry.at[0] as usize - rows.start, 0)] +=
                    entry.value * ones[(entry.row as usize - rows.start, 0)];
            }
            columns.push(shares);
        }
        let mut pinned = Mat::zeros(rows.len(), 0);
        for mut column in columns {
            let length =
                |column: &Mat<f64>| self.inner(column.as_ref(), column.as_ref())[(0, 0)].sqrt();
            let before = length(&column);
            // A second pass of Gram–Schmidt removes the round-off of the first.
            self.orthogonalise(&pinned, &mut column);
            self.orthogonalise(&pinned, &mut column);
            if length(&column) > DEPENDENT * before {
                linalg::append(&mut pinned, (&column / length(&column)).as_ref());
            }
        }
        pinned
    }

    /// Gives some fields one set of modes, which starts with the `pinned` ones. Each field is
    /// normalised first, so that all count the same.
    fn shared_modes(
        &self,
        fields: &[&FieldSpectrum],
        pinned: Mat<f64>,
    ) -> Result<Vec<FieldSpectrum>> {
        let size = |field: &FieldSpectrum| linalg::column(&field.singular_values).norm_l2();
        let mut factor = Mat::zeros(pinned.nrows(), 0);
        for field in fields {
            let size = size(field);
            let scaled = |i, j: usize| field.modes[(i, j)] * field.singular_values[j] / size;
            linalg::append(
                &mut factor,
                Mat::from_fn(pinned.nrows(), field.rank(), scaled).as_ref(),
            );
        }
        let along = self.inner(pinned.as_ref(), factor.as_ref());
        self.orthogonalise(&pinned, &mut factor);
        let (others, mut values) = decompose(self.plan, self.system, self.block, factor.as_ref())?;
        values.retain(|value| *value > NEGLIGIBLE);
        let mut others = others.subcols(0, values.len()).to_owned();
        self.orthogonalise(&pinned, &mut others);
        values.splice(0..0, along.row_iter().map(|row| row.norm_l2()));
        let mut modes = pinned.clone();
        linalg::append(&mut modes, others.as_ref());

        let leading = modes.subcols(0, modes.ncols().min(FINE_MODES));
        let largest = fields.iter().map(|field| size(field)).fold(0.0, f64::max);
        let arranged = fields.iter().map(|field| {
            let change = self.inner(leading, field.modes.subcols(0, field.landmarks.nrows()));
            let size = if size(field) > 0.0 { size(field) } else { largest };
            let scale = size / (fields.len() as f64).sqrt();
            FieldSpectrum {
                modes: modes.clone(),
                singular_values: values.iter().map(|value| scale * value).collect(),
                mean: field.mean.clone(),
                landmarks: product(change.as_ref(), field.landmarks.as_ref()),
                pinned: pinned.ncols(),
                test: None,
            }
        });
        Ok(arranged.collect())
    }
}
