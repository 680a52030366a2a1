//! The reduced equation by reconstruction and projection, on the rows of a sample.
//!
//! On the whole sample that is the paper's Galerkin-ROM or LSPG-ROM, and on a sample it is ECSW.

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

pub struct Sampled<'a> {
    equation: fom::FullResidual<'a>,
    fields: Vec<SampledField>,
    /// Each sampled row's place among the kept unknowns, and its factor.
    rows: Vec<(usize, f64)>,
    /// For each entry of the sparse Jacobian: its sample, its unknown, and that one's field.
    entries: Vec<[u32; 3]>,
    /// Φᵀ at the sampled rows, for Galerkin.
    test: Option<Mat<f64>>,
    /// MΦ, weighted and tested. It is constant, so it is formed once.
    mass: Mat<f64>,
    consistency: Consistency,
    offset: Vec<f64>,
    state: Vec<f64>,
    rates: Vec<f64>,
    sampled: Vec<f64>,
    /// (JΦ)ᵀ at the sampled rows.
    slopes: Mat<f64>,
}

/// A field's modes at its kept unknowns.
struct SampledField {
    unknowns: Range<usize>,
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
            present: Sampled::in_space(self, space, 0, projection, &run.parameters),
            sample: self,
            space,
            projection,
            parameters: run.parameters.clone(),
        };
        Simulation::new(Box::new(residual), problem, space, settings)
    }
}

/// The equation in whichever basis is in use.
struct Switching<'a> {
    present: Sampled<'a>,
    sample: &'a RowSample,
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
            Sampled::in_space(self.sample, self.space, basis, self.projection, &self.parameters);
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

impl<'a> Sampled<'a> {
    fn in_space(
        sample: &'a RowSample,
        space: &Space,
        number: usize,
        projection: Projection,
        parameters: &[f64],
    ) -> Self {
        let (basis, centre) = space.frame(number);
        let mut own = Self::new(sample, &basis, projection, parameters);
        if let Some(centre) = centre {
            own.offset
                .iter_mut()
                .zip(&sample.unknowns)
                .for_each(|(sum, unknown)| *sum += centre[*unknown]);
        }
        own
    }

    fn reconstruct(&mut self, x: &[f64]) {
        self.state.copy_from_slice(&self.offset);
        for SampledField { unknowns, range, modes, .. } in &self.fields {
            add_product(&mut self.state[unknowns.clone()], 1.0, modes.as_ref(), &x[range.clone()]);
        }
    }

    pub fn new(
        sample: &'a RowSample,
        basis: &Basis,
        projection: Projection,
        parameters: &[f64],
    ) -> Self {
        let sparsity = &sample.sparsity;
        let fields = basis.fields.iter().zip(&sparsity.system.blocks).map(|(field, block)| {
            let kept = &sample.unknowns[block.range.clone()];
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
        let rows: Vec<_> = sample
            .rows
            .iter()
            .map(|(row, weight)| (sample.unknowns.partition_point(|u| u < row), factor(*weight)))
            .collect();
        let entries = sparsity.pattern().map(|(row, column)| {
            let sample = rows.partition_point(|other| other.0 < row as usize);
            [sample as u32, column, sparsity.system.block_of(column) as u32]
        });

        let mass = Mat::from_fn(rows.len(), basis.len(), |s, k| {
            let entries = sample.mass.rows(&(sample.rows[s].0..sample.rows[s].0 + 1)).iter();
            rows[s].1
                * entries
                    .map(|entry| entry.value * basis.entry(entry.at[0] as usize, k))
                    .sum::<f64>()
        });
        let test = (projection == Projection::Galerkin).then(|| {
            Mat::from_fn(basis.len(), rows.len(), |k, s| basis.entry(sample.rows[s].0, k))
        });
        let offset = basis.offset(&basis.extend(parameters));
        Self {
            equation: fom::FullResidual::new(sparsity, parameters),
            fields: fields.collect(),
            entries: entries.collect(),
            mass: test
                .as_ref()
                .map(|test| linalg::product(test.as_ref(), mass.as_ref()))
                .unwrap_or(mass),
            test,
            consistency: sparsity.system.consistency(),
            offset: sample.unknowns.iter().map(|unknown| offset[*unknown]).collect(),
            state: vec![0.0; sample.unknowns.len()],
            rates: vec![0.0; sample.unknowns.len()],
            sampled: vec![0.0; rows.len()],
            slopes: Mat::zeros(basis.len(), rows.len()),
            rows,
        }
    }

    fn add_jacobian(&mut self, alpha: f64, jacobian: &mut Mat<f64>) {
        (0..self.rows.len()).for_each(|s| self.slopes.col_as_slice_mut(s).fill(0.0));
        for (entry, value) in self.entries.iter().zip(self.equation.jacobian(0.0)) {
            let [sample, unknown, field] = entry.map(|index| index as usize);
            let field = &self.fields[field];
            let value = value * self.rows[sample].1;
            let modes = field.transposed.col_as_slice(unknown - field.unknowns.start);
            let slopes = &mut self.slopes.col_as_slice_mut(sample)[field.range.clone()];
            slopes.iter_mut().zip(modes).for_each(|(slope, mode)| *slope += value * mode);
        }
        match &self.test {
            Some(test) => {
                linalg::add_product(jacobian.as_mut(), 1.0, test.as_ref(), self.slopes.transpose())
            }
            None => *jacobian += self.slopes.transpose(),
        }
        for k in 0..jacobian.ncols() {
            let pairs = jacobian.col_as_slice_mut(k).iter_mut().zip(self.mass.col_as_slice(k));
            pairs.for_each(|(entry, mass)| *entry += alpha * mass);
        }
    }
}

impl ReducedResidual<f64> for Sampled<'_> {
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
            None => residual.iter_mut().zip(&self.sampled).for_each(|(r, value)| *r += value),
        }
        add_product(residual, 1.0, self.mass.as_ref(), d);
        if let Some(jacobian) = jacobian {
            self.add_jacobian(weights.alpha, jacobian);
        }
    }
}
