//! The trial space x ≈ offset + Φ x̂, with a block-diagonal Φ.

use std::ops::Range;

use faer::Mat;

use crate::assemble::{System, WeightedVector};
use crate::expr::{Expr, Names};
use crate::linalg;

/// The modes Φ of all fields, and the offset that they are added to.
#[derive(Clone, Debug)]
pub struct Basis {
    pub fields: Vec<FieldBasis>,
    /// The vectors whose sum is the offset. Each weight is a number, or one of the `frozen` values.
    pub offset: Vec<WeightedVector>,
    /// Expressions of the parameters, evaluated when a run starts and then appended to them. So the
    /// offset stays put, and the state keeps its meaning, when parameters change between steps.
    pub frozen: Vec<Expr>,
}

/// One field's block of Φ.
#[derive(Clone, Debug)]
pub struct FieldBasis {
    /// The field's place in the full state x.
    pub rows: Range<usize>,
    /// The field's place in the reduced state x̂.
    pub range: Range<usize>,
    pub modes: Mat<f64>,
    /// The product W Φ, if the inner product has a weight W. With a test basis Ψ, it is MᵀΨ.
    pub(super) weighted: Option<Mat<f64>>,
    /// The test basis Ψ of a Petrov–Galerkin projection, if it differs from the modes.
    pub test: Option<Mat<f64>>,
    pub singular_values: Vec<f64>,
    /// The usual norm of the field's part of x̂.
    pub typical: f64,
    /// Whether the first mode is the constant, so that the first equation is the field's balance.
    pub conserves_total: bool,
}

impl FieldBasis {
    pub fn is_weighted(&self) -> bool {
        self.weighted.is_some()
    }

    /// The dual basis, whose transpose maps a state to its coordinates.
    pub fn dual(&self) -> &Mat<f64> {
        self.weighted.as_ref().unwrap_or(&self.modes)
    }
}

impl Basis {
    /// The number of modes of all fields, n.
    pub fn len(&self) -> usize {
        self.fields.last().map_or(0, |field| field.range.end)
    }

    /// An entry of Φ.
    pub fn entry(&self, row: usize, mode: usize) -> f64 {
        let field = self
            .fields
            .iter()
            .find(|field| field.rows.contains(&row) && field.range.contains(&mode));
        field.map_or(0.0, |field| field.modes[(row - field.rows.start, mode - field.range.start)])
    }

    /// The number of modes of each field.
    pub fn sizes(&self) -> Vec<usize> {
        self.fields.iter().map(|field| field.range.len()).collect()
    }

    /// For each mode, one over its field's typical size.
    pub fn scales(&self) -> Vec<f64> {
        self.fields
            .iter()
            .flat_map(|field| field.range.clone().map(|_| 1.0 / field.typical))
            .collect()
    }

    /// The *extended parameters* of a run: its parameters, followed by the frozen values.
    pub fn extended_parameters(&self, parameters: &[f64]) -> Vec<f64> {
        let frozen = self.frozen.iter().map(|theta| theta.value(parameters, &[]));
        parameters.iter().copied().chain(frozen).collect()
    }

    /// Names for the extended parameters.
    pub fn extended_names(&self, names: &Names) -> Names {
        let frozen = self.frozen.iter().map(|theta| format!("initial({})", names.show(theta)));
        Names {
            parameters: names.parameters.iter().cloned().chain(frozen).collect(),
            ..names.clone()
        }
    }

    /// The offset, given the extended parameters.
    pub fn offset(&self, extended: &[f64]) -> Vec<f64> {
        let size = self.fields.last().map_or(0, |field| field.rows.end);
        WeightedVector::sum(&self.offset, size, extended)
    }

    /// The coordinates of a vector from which the offset has already been subtracted.
    pub fn coordinates(&self, vector: &[f64]) -> Vec<f64> {
        let parts = self.fields.iter().flat_map(|field| {
            let part = linalg::product(
                field.dual().transpose(),
                linalg::column(&vector[field.rows.clone()]),
            );
            part.col_as_slice(0).to_vec()
        });
        parts.collect()
    }

    /// The reduced initial state x̂(0).
    pub fn initial_state(&self, system: &System, parameters: &[f64]) -> Vec<f64> {
        self.nearest(parameters, system.initial_state(parameters))
    }

    /// The x̂ that is nearest to a state of the `original` fields.
    pub fn project(&self, system: &System, parameters: &[f64], original: &[f64]) -> Vec<f64> {
        let mut state = original.to_vec();
        state.resize(system.size(), 0.0);
        system.lift(&mut state, parameters);
        self.nearest(parameters, state)
    }

    /// The x̂ that is nearest to a state of all fields, auxiliary ones included.
    fn nearest(&self, parameters: &[f64], mut state: Vec<f64>) -> Vec<f64> {
        for (x, offset) in state.iter_mut().zip(self.offset(&self.extended_parameters(parameters)))
        {
            *x -= offset;
        }
        self.coordinates(&state)
    }

    /// The full state offset + Φ `reduced`, in a run with these parameters.
    pub fn reconstruct(&self, parameters: &[f64], reduced: &[f64]) -> Vec<f64> {
        let mut full = self.offset(&self.extended_parameters(parameters));
        self.add_modes(&mut full, reduced);
        full
    }

    /// Computes `full += Φ reduced`.
    pub(super) fn add_modes(&self, full: &mut [f64], reduced: &[f64]) {
        for field in &self.fields {
            let out = faer::MatMut::from_column_major_slice_mut(
                &mut full[field.rows.clone()],
                field.rows.len(),
                1,
            );
            linalg::add_product(
                out,
                1.0,
                field.modes.as_ref(),
                linalg::column(&reduced[field.range.clone()]),
            );
        }
    }
}
