//! Solves the equations without mass of a linear system of index 1.
//!
//! The system is M x′ = A x + B u in its differential rows, and 0 = G x + H u in the others. Its
//! true state is q = M x, the charges of a circuit. The index is 1 if q and u determine x, that is
//! if the matrix S, which has the rows of M and of G, is regular. Then x = S⁻¹(q, −H u).

use faer::{Mat, MatRef};

use super::scaled_lu::ScaledLu;
use crate::assemble::{Entry, EquationKind, System, Tensor};
use crate::error::{Checked, Diagnostic};

/// The map from the charges q of a system to its unknowns x.
pub struct Elimination {
    /// The rows that have a charge of their own, in order.
    pub differential: Vec<usize>,
    /// The matrix G. It also has a row for each unknown that a boundary condition holds at zero.
    pub constraints: Tensor,
    /// The differential rows of M.
    pub mass: Tensor,
    /// The factors of S.
    factors: ScaledLu,
    size: usize,
}

impl Elimination {
    /// Returns `None` if every equation has mass. No parameter may enter G.
    pub fn new(system: &System) -> Checked<Option<Self>> {
        if system.terms.iter().all(|term| term.kind == EquationKind::Differential) {
            return Ok(None);
        }
        let size = system.size();
        let fixed = &system.physics.fixed;
        let mut has_charge = vec![true; size];
        let mut constraints = Vec::new();
        for row in fixed {
            has_charge[*row] = false;
            constraints.push(Entry::new(*row, &[*row], -1.0));
        }
        for term in system.terms.iter().filter(|term| term.kind == EquationKind::Algebraic) {
            for entry in &term.tensor.entries {
                let row = entry.row as usize;
                has_charge[row] = false;
                if term.tensor.degree == 1 && fixed.binary_search(&row).is_err() {
                    let value = term.coefficient.value(&[], &[]) * entry.value;
                    constraints.push(Entry { value, ..*entry });
                }
            }
        }
        // In a group of rows that add up to zero, the first row's charge follows from the others.
        let mut mass = system.mass_or_identity().into_owned();
        mass.entries.retain(|entry| has_charge[entry.row as usize]);
        let whole = Tensor::new(1, [&mass.entries[..], &constraints].concat());
        let factors =
            ScaledLu::new(&whole, size).filter(ScaledLu::is_regular).ok_or_else(higher_index)?;
        Ok(Some(Self {
            differential: (0..size).filter(|row| has_charge[*row]).collect(),
            constraints: Tensor::new(1, constraints),
            mass,
            factors,
            size,
        }))
    }

    /// The unknowns that have these `charges`, and G x = 0.
    pub fn unknowns(&self, charges: MatRef<f64>) -> Mat<f64> {
        self.factors.solve(self.padded(charges).as_ref())
    }

    /// Turns `weights` of the unknowns into weights of the charges. This is the transpose of
    /// [`Self::unknowns`].
    pub fn weights_of_charges(&self, weights: MatRef<f64>) -> Mat<f64> {
        self.restricted(self.factors.solve_transpose(weights).as_ref())
    }

    /// The unknowns that have no charge, and G x + `source` = 0.
    pub fn response(&self, source: &[f64]) -> Vec<f64> {
        let solution = self.factors.solve(crate::linalg::column(source));
        solution.col(0).iter().map(|value| -value).collect()
    }

    /// The differential rows of some columns.
    pub fn restricted(&self, columns: MatRef<f64>) -> Mat<f64> {
        let rows = &self.differential;
        Mat::from_fn(rows.len(), columns.ncols(), |i, j| columns[(rows[i], j)])
    }

    /// Columns of the differential rows, with zeros put in for the other rows.
    pub fn padded(&self, columns: MatRef<f64>) -> Mat<f64> {
        let mut padded = Mat::zeros(self.size, columns.ncols());
        for (row, values) in self.differential.iter().zip(columns.row_iter()) {
            padded.row_mut(*row).copy_from(values);
        }
        padded
    }
}

fn higher_index() -> Diagnostic {
    let message = "balanced truncation needs a model of index 1, and this one has a higher index \
                   or no unique solution: its equations without mass do not determine its \
                   unknowns without mass";
    Diagnostic::new(message).help(
        "a pressure, a multiplier, or a voltage source across capacitors does that: \
         eliminate it, give the source a resistance, or leave out `balanced`",
    )
}
