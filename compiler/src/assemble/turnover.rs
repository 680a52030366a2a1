//! Tells a quantity that is small from one that is only round-off, whatever its units.
//!
//! An unknown's *turnover* is how far one step would move it if none of the terms in its equation
//! cancelled. It has the unknown's own units. A value far below it is what cancellation has left,
//! as on a line of symmetry. Comparing one unknown with another could not tell that, since a
//! stroke in metres may be 1e-9 of a pressure in pascals.

use super::pointwise::Moment;
use super::system::System;
use super::tensor::{Entry, Tensor};

/// A value below this share of its turnover is round-off.
pub const ROUND_OFF: f64 = 1e-9;

impl System {
    /// The absolute value of each unknown, and then of each site.
    pub fn magnitudes(&self, at: Moment) -> Vec<f64> {
        let mut values = at.state.to_vec();
        values.resize(self.size() + self.sites().len(), 0.0);
        if let Some(pointwise) = &self.pointwise {
            pointwise.evaluate(at, &mut values[self.size()..]);
        }
        values.iter().map(|value| if value.is_finite() { value.abs() } else { 0.0 }).collect()
    }

    /// For each row, the sum of the absolute values of its terms. Sites that `magnitudes` leaves
    /// out count as zero.
    pub fn gross_rates(&self, magnitudes: &[f64], parameters: &[f64], inputs: &[f64]) -> Vec<f64> {
        let mut magnitudes = magnitudes.to_vec();
        magnitudes.resize(self.size() + self.sites().len(), 0.0);
        let mut sums = vec![0.0; self.size()];
        for term in &self.terms {
            let weight = term.coefficient.value(parameters, inputs).abs();
            for entry in &term.tensor.entries {
                let factors = entry.at[..term.tensor.degree].iter();
                let product: f64 = factors.map(|at| magnitudes[*at as usize]).product();
                sums[entry.row as usize] += weight * entry.value.abs() * product;
            }
        }
        sums
    }

    /// The turnover of each unknown in a time `step`, or zero where it cannot be told.
    pub fn turnover(
        &self,
        magnitudes: &[f64],
        parameters: &[f64],
        inputs: &[f64],
        step: f64,
    ) -> Vec<f64> {
        let jacobian = self.absolute_jacobian(magnitudes, parameters, inputs, step);
        let entry = |row: u32, column: u32| {
            let entries = jacobian.rows(&(row as usize..row as usize + 1));
            let place = entries.binary_search_by_key(&column, |entry| entry.at[0]);
            place.map_or(0.0, |place| entries[place].value)
        };
        let diagonal: Vec<f64> = (0..self.size() as u32).map(|row| entry(row, row)).collect();

        // An unknown is also held back through its neighbours, as a velocity is by a stiff spring.
        let mut stiffness = diagonal.clone();
        for Entry { row, at: [column, ..], value } in &jacobian.entries {
            let neighbour_diagonal = diagonal[*column as usize];
            if row != column && neighbour_diagonal > 0.0 {
                stiffness[*row as usize] += value * entry(*column, *row) / neighbour_diagonal;
            }
        }
        let rates = self.gross_rates(magnitudes, parameters, inputs);
        let moves = rates.iter().zip(stiffness).map(|(rate, stiffness)| step * rate / stiffness);
        moves.map(|distance| if distance.is_finite() { distance } else { 0.0 }).collect()
    }

    /// The matrix |M| + step · |∂f/∂x|, with no cancellation between terms and the sites held
    /// fixed.
    fn absolute_jacobian(
        &self,
        magnitudes: &[f64],
        parameters: &[f64],
        inputs: &[f64],
        step: f64,
    ) -> Tensor {
        let mut entries = self.mass_or_identity().entries.clone();
        for entry in &mut entries {
            entry.value = entry.value.abs();
        }
        let magnitude = |at: u32| magnitudes.get(at as usize).copied().unwrap_or(0.0);
        for term in &self.terms {
            let weight = step * term.coefficient.value(parameters, inputs).abs();
            for entry in &term.tensor.entries {
                let factors = &entry.at[..term.tensor.degree];
                for (place, column) in factors.iter().enumerate() {
                    if *column as usize >= self.size() {
                        continue;
                    }
                    let others = factors[..place].iter().chain(&factors[place + 1..]);
                    let product: f64 = others.map(|at| magnitude(*at)).product();
                    let value = weight * entry.value.abs() * product;
                    entries.push(Entry::new(entry.row as usize, &[*column as usize], value));
                }
            }
        }
        Tensor::new(1, entries)
    }
}
