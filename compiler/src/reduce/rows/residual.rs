//! The reduced equation by reconstruction and projection, on the rows of a sample mesh.
//!
//! With every row, that is the paper's Galerkin-ROM or LSPG-ROM. With a few, it is ECSW.

use std::ops::Range;

use faer::Mat;

use super::sample::RowSample;
use crate::assemble::Consistency;
use crate::basis::{Basis, Space};
use crate::fom;
use crate::linalg;
use crate::problem::{Problem, Run};
use crate::projection::Projection;
use crate::reduce::{ReducedResidual, Simulation, add_product, least_mass};
use crate::runtime::Settings;
use crate::runtime::internal::Weights;

/// The reduced residual in one basis, evaluated on a sample mesh.
pub struct RowResidual<'a> {
    equation: fom::FullResidual<'a>,
    fields: Vec<SampledField>,
    /// Each sampled row's place among the kept unknowns, and the factor that weights it.
    rows: Vec<(usize, f64)>,
    /// For each entry of the sparse Jacobian: its sampled row, its unknown, and the unknown's
    /// field.
    entries: Vec<[u32; 3]>,
    /// The matrix Φᵀ at the sampled rows for Galerkin, or `None` for LSPG.
    test: Option<Mat<f64>>,
    /// The product MΦ, weighted and tested. It is constant, so it is formed once.
    mass: Mat<f64>,
    consistency: Consistency,
    /// The offset at the kept unknowns.
    offset: Vec<f64>,
    /// The reconstructed state at the kept unknowns.
    state: Vec<f64>,
    rates: Vec<f64>,
    /// The weighted rates at the sampled rows.
    sampled: Vec<f64>,
    /// The matrix (JΦ)ᵀ at the sampled rows.
    slopes: Mat<f64>,
}

/// A field's modes at its kept unknowns.
struct SampledField {
    /// The field's place among the kept unknowns.
    unknowns: Range<usize>,
    /// The field's place in x̂.
    range: Range<usize>,
    modes: Mat<f64>,
    transposed: Mat<f64>,
}

impl RowSample {
    /// A run of the reduced model on these rows, in any space.
    pub fn simulation<'a>(
        &'a self,
        problem: &Problem,
        space: &'a Space,
        projection: Projection,
        run: &Run,
        settings: Settings<f64>,
    ) -> Simulation<'a, f64> {
        let residual = Switching {
            present: RowResidual::in_space(self, space, 0, projection, &run.parameters),
            mesh: self,
            space,
            projection,
            parameters: run.parameters.clone(),
        };
        Simulation::new(Box::new(residual), problem, space, settings)
    }
}

/// The equation in whichever basis is in use.
struct Switching<'a> {
    present: RowResidual<'a>,
    mesh: &'a RowSample,
    space: &'a Space,
    projection: Projection,
    parameters: Vec<f64>,
}

impl ReducedResidual<f64> for Switching<'_> {
    fn rows(&self) -> usize {
        self.present.rows()
    }

    fn least_squares(&self) -> bool {
        self.present.least_squares()
    }

    fn masses(&self) -> Vec<f64> {
        self.present.masses()
    }

    fn consistency(&self) -> Consistency {
        self.present.consistency
    }

    fn select(&mut self, basis: usize) {
        self.present =
            RowResidual::in_space(self.mesh, self.space, basis, self.projection, &self.parameters);
    }

    fn hold_jumps(&mut self, state: Option<&[f64]>) -> bool {
        let Some(state) = state else { return self.present.equation.hold_jumps(None) };
        self.present.reconstruct(state);
        self.present.equation.hold_jumps(Some(&self.present.state))
    }

    fn evaluate(
        &mut self,
        x: &[f64],
        d: &[f64],
        weights: Weights<f64>,
        inputs: &[f64],
        residual: &mut [f64],
        jacobian: Option<&mut Mat<f64>>,
    ) {
        self.present.evaluate(x, d, weights, inputs, residual, jacobian);
    }
}

impl<'a> RowResidual<'a> {
    /// The residual in the basis of a space that has this `number`.
    fn in_space(
        mesh: &'a RowSample,
        space: &Space,
        number: usize,
        projection: Projection,
        parameters: &[f64],
    ) -> Self {
        let (basis, centre) = space.frame(number);
        let mut residual = Self::new(mesh, &basis, projection, parameters);
        if let Some(centre) = centre {
            for (sum, unknown) in residual.offset.iter_mut().zip(&mesh.unknowns) {
                *sum += centre[*unknown];
            }
        }
        residual
    }

    /// Sets `state` to offset + Φ `x`.
    fn reconstruct(&mut self, x: &[f64]) {
        self.state.copy_from_slice(&self.offset);
        for SampledField { unknowns, range, modes, .. } in &self.fields {
            add_product(&mut self.state[unknowns.clone()], 1.0, modes.as_ref(), &x[range.clone()]);
        }
    }

    pub fn new(
        mesh: &'a RowSample,
        basis: &Basis,
        projection: Projection,
        parameters: &[f64],
    ) -> Self {
        let sparsity = &mesh.sparsity;
        let fields = basis.fields.iter().zip(&sparsity.system.blocks).map(|(field, block)| {
            let kept = &mesh.unknowns[block.range.clone()];
            let modes = Mat::from_fn(kept.len(), field.range.len(), |i, k| {
                field.modes[(kept[i] - field.rows.start, k)]
            });
            SampledField {
                unknowns: block.range.clone(),
                range: field.range.clone(),
                transposed: modes.transpose().to_owned(),
                modes,
            }
        });
        // LSPG weights both factors of Jᵀr, and so each by the root.
        let factor =
            |weight: f64| if projection == Projection::Lspg { weight.sqrt() } else { weight };
        let rows: Vec<_> = mesh
            .rows
            .iter()
            .map(|(row, weight)| (mesh.unknowns.partition_point(|u| u < row), factor(*weight)))
            .collect();
        let entries = sparsity.pattern().map(|(row, column)| {
            let sampled_row = rows.partition_point(|other| other.0 < row as usize);
            [sampled_row as u32, column, sparsity.system.block_of(column) as u32]
        });

        let mass = Mat::from_fn(rows.len(), basis.len(), |s, k| {
            let (row, _) = mesh.rows[s];
            let (_, factor) = rows[s];
            let entries = mesh.mass.rows(&(row..row + 1)).iter();
            let products = entries.map(|entry| entry.value * basis.entry(entry.at[0] as usize, k));
            factor * products.sum::<f64>()
        });
        let test = (projection == Projection::Galerkin)
            .then(|| Mat::from_fn(basis.len(), rows.len(), |k, s| basis.entry(mesh.rows[s].0, k)));
        let offset = basis.offset(&basis.extended_parameters(parameters));
        Self {
            equation: fom::FullResidual::new(sparsity, parameters),
            fields: fields.collect(),
            entries: entries.collect(),
            mass: match &test {
                Some(test) => linalg::product(test.as_ref(), mass.as_ref()),
                None => mass,
            },
            test,
            consistency: sparsity.system.consistency(),
            offset: mesh.unknowns.iter().map(|unknown| offset[*unknown]).collect(),
            state: vec![0.0; mesh.unknowns.len()],
            rates: vec![0.0; mesh.unknowns.len()],
            sampled: vec![0.0; rows.len()],
            slopes: Mat::zeros(basis.len(), rows.len()),
            rows,
        }
    }

    /// Adds the reduced Jacobian at the state of the last evaluation.
    fn add_jacobian(&mut self, alpha: f64, jacobian: &mut Mat<f64>) {
        for row in 0..self.rows.len() {
            self.slopes.col_as_slice_mut(row).fill(0.0);
        }
        for (entry, value) in self.entries.iter().zip(self.equation.jacobian(0.0)) {
            let [row, unknown, field] = entry.map(|index| index as usize);
            let field = &self.fields[field];
            let value = value * self.rows[row].1;
            let modes = field.transposed.col_as_slice(unknown - field.unknowns.start);
            let slopes = &mut self.slopes.col_as_slice_mut(row)[field.range.clone()];
            for (slope, mode) in slopes.iter_mut().zip(modes) {
                *slope += value * mode;
            }
        }
        match &self.test {
            Some(test) => {
                linalg::add_product(jacobian.as_mut(), 1.0, test.as_ref(), self.slopes.transpose())
            }
            None => *jacobian += self.slopes.transpose(),
        }
        for k in 0..jacobian.ncols() {
            let pairs = jacobian.col_as_slice_mut(k).iter_mut().zip(self.mass.col_as_slice(k));
            for (entry, mass) in pairs {
                *entry += alpha * mass;
            }
        }
    }
}

impl ReducedResidual<f64> for RowResidual<'_> {
    fn rows(&self) -> usize {
        self.mass.nrows()
    }

    fn least_squares(&self) -> bool {
        self.test.is_none()
    }

    fn masses(&self) -> Vec<f64> {
        let projection = if self.least_squares() { Projection::Lspg } else { Projection::Galerkin };
        let fields = self.fields.iter().flat_map(|SampledField { range, .. }| {
            let least = least_mass(self.mass.subcols(range.start, range.len()), projection);
            std::iter::repeat_n(least, range.len())
        });
        fields.collect()
    }

    fn consistency(&self) -> Consistency {
        self.consistency
    }

    fn evaluate(
        &mut self,
        x: &[f64],
        d: &[f64],
        weights: Weights<f64>,
        inputs: &[f64],
        residual: &mut [f64],
        jacobian: Option<&mut Mat<f64>>,
    ) {
        self.reconstruct(x);
        self.rates.fill(0.0);
        self.equation.add_rate(&mut self.rates, weights, &self.state, inputs);
        for (value, (row, factor)) in self.sampled.iter_mut().zip(&self.rows) {
            *value = factor * self.rates[*row];
        }
        match &self.test {
            Some(test) => add_product(residual, 1.0, test.as_ref(), &self.sampled),
            None => {
                for (r, value) in residual.iter_mut().zip(&self.sampled) {
                    *r += value;
                }
            }
        }
        add_product(residual, 1.0, self.mass.as_ref(), d);
        if let Some(jacobian) = jacobian {
            self.add_jacobian(weights.alpha, jacobian);
        }
    }
}
