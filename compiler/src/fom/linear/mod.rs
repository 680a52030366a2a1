//! The full model's linear solver: a narrow band, sparse factors, or a Krylov method where those
//! would be large. `docs/method.md` states the choice.

mod analysis;
mod banded;
mod border;
mod factors;
mod krylov;
mod preconditioner;
mod structure;
mod supernodes;
#[cfg(test)]
mod tests;

pub use analysis::{Analysis, Traits};
pub use krylov::Accuracy;

use std::sync::Arc;

use crate::runtime::internal::Singular;
use analysis::{Allowance, Bandwidth, SolverKind};
use banded::{Band, Tridiagonal};
use border::{Border, Complement};
use factors::Factors;
use krylov::Krylov;
use structure::{Sparse, Structure, gather};

/// The most Krylov iterations of one solve.
const MAX_ITERATIONS: f64 = 5000.0;

/// The factor by which each sweep with the factors of a matrix's symmetric part must shrink its
/// update, and the share of the solution at which that update is small enough.
const REQUIRED_CONTRACTION: f64 = 0.1;
const REFINED: f64 = 1e-9;

/// The solver of one run.
pub struct LinearSolver<'a> {
    analysis: &'a Analysis,
    /// The latest Jacobian, if its factors are worth keeping for later iterations.
    matrix: Option<Sparse<f64>>,
    prepared: Prepared<'a>,
    /// Whether the Krylov method has failed, with no factors to fall back on.
    pub gave_up: bool,
    /// Whether the factors of the matrix's symmetric part have served so far.
    is_nearly_symmetric: bool,
}

/// What the solver has ready for the next solve: the factors of a matrix, or a Krylov method.
enum Prepared<'a> {
    Nothing,
    Tridiagonal(Tridiagonal),
    Band(Band),
    Sparse(Arc<Factors>),
    /// The factors of the symmetric part. Newton's method takes the first solve with new factors for
    /// exact, so that one is refined here. Later ones it refines itself.
    SymmetricPart {
        factors: Box<Factors>,
        is_new: bool,
    },
    /// The solver of the interior, and what the border adds to it.
    Bordered(Box<LinearSolver<'a>>, Box<Complement>),
    Krylov {
        krylov: Box<Krylov<'a>>,
        allowance: Allowance,
        /// The iterations that may still be taken before factors would have been cheaper.
        credit: f64,
    },
}

impl<'a> LinearSolver<'a> {
    pub fn new(analysis: &'a Analysis) -> Self {
        let prepared = match (&analysis.kind, &analysis.structure) {
            (SolverKind::Sparse { iterative: Some(iterative), .. }, Some(structure)) => {
                let (splitting, allowance) = &**iterative;
                let krylov = Box::new(Krylov::new(structure, splitting));
                Prepared::Krylov { krylov, allowance: *allowance, credit: allowance.once }
            }
            _ => Prepared::Nothing,
        };
        let is_nearly_symmetric = analysis.is_nearly_symmetric;
        Self { analysis, matrix: None, prepared, gave_up: false, is_nearly_symmetric }
    }

    pub fn is_iterative(&self) -> bool {
        matches!(self.prepared, Prepared::Krylov { .. })
    }

    /// The cost of a factorisation, in solves. It is zero if factors are never worth keeping.
    pub fn cost(&self) -> u32 {
        if self.is_iterative() { 0 } else { self.analysis.factorisation_cost() }
    }

    /// Takes a new Jacobian, slot by slot. `field` gives the field of each unknown.
    pub fn load(&mut self, slots: &[f64], field: impl Fn(usize) -> usize) {
        match &mut self.prepared {
            Prepared::Krylov { krylov, .. } => krylov.load(slots, field),
            _ => self.load_matrix(slots),
        }
    }

    fn load_matrix(&mut self, slots: &[f64]) {
        let is_kept = self.analysis.factorisation_cost() > 0;
        if is_kept && let Some(Structure(numbers)) = &self.analysis.structure {
            let matrix = self.matrix.get_or_insert_with(|| numbers.map(|_| 0.0));
            gather(numbers.data(), slots, matrix.data_mut());
        }
    }

    /// Computes `out += J x`. It does nothing if `cost` is zero, since J is then not kept.
    pub fn add_product(&self, out: &mut [f64], x: &[f64]) {
        let Some(matrix) = &self.matrix else { return };
        for (out, ends) in out.iter_mut().zip(matrix.indptr().raw_storage().windows(2)) {
            let row = ends[0] as usize..ends[1] as usize;
            let entries = matrix.indices()[row.clone()].iter().zip(&matrix.data()[row]);
            *out = entries.fold(*out, |sum, (column, entry)| sum + entry * x[*column as usize]);
        }
    }

    /// Prepares to solve with the Jacobian that was loaded.
    pub fn factorise(&mut self, slots: &[f64]) -> Result<(), Singular> {
        if self.is_iterative() {
            return Ok(());
        }
        match &self.analysis.kind {
            SolverKind::Banded(band) => self.factorise_band(band, slots),
            SolverKind::Sparse { .. } => self.factorise_sparse(),
            SolverKind::Bordered(border, interior) => {
                self.factorise_bordered(border, interior, slots)
            }
        }
    }

    fn factorise_bordered(
        &mut self,
        border: &Border,
        interior: &'a Analysis,
        slots: &[f64],
    ) -> Result<(), Singular> {
        let mut solver = match std::mem::replace(&mut self.prepared, Prepared::Nothing) {
            Prepared::Bordered(solver, _) => solver,
            _ => Box::new(Self { is_nearly_symmetric: false, ..Self::new(interior) }),
        };
        let values = border.inner_values(slots);
        solver.load_matrix(&values);
        solver.factorise(&values)?;
        let complement = border.complement(slots, |right, out| solver.substitute(right, out))?;
        self.prepared = Prepared::Bordered(solver, Box::new(complement));
        Ok(())
    }

    fn factorise_band(&mut self, shape: &Bandwidth, slots: &[f64]) -> Result<(), Singular> {
        let Bandwidth { rank, places, lower, upper, tridiagonal } = shape;
        // The last factors' memory is used again.
        let previous = std::mem::replace(&mut self.prepared, Prepared::Nothing);
        let (mut narrow, mut band) = match previous {
            Prepared::Tridiagonal(narrow) => (narrow, Band::default()),
            Prepared::Band(band) => (Tridiagonal::default(), band),
            _ => Default::default(),
        };
        self.prepared = if *tridiagonal && narrow.factorise(&slots[..places.len()]) {
            Prepared::Tridiagonal(narrow)
        } else {
            band.factorise(rank.len(), *lower, *upper, places, slots)?;
            Prepared::Band(band)
        };
        Ok(())
    }

    fn factorise_sparse(&mut self) -> Result<(), Singular> {
        // The old factors are dropped first, to make room.
        self.prepared = Prepared::Nothing;
        if let SolverKind::Sparse { symbolic, .. } = &self.analysis.kind
            && let (Some(structure), Some(matrix)) = (&self.analysis.structure, &self.matrix)
        {
            if self.is_nearly_symmetric
                && let Some(factors) = symbolic.factorise_symmetric_part(structure, matrix.data())
            {
                self.prepared =
                    Prepared::SymmetricPart { factors: Box::new(factors), is_new: true };
                return Ok(());
            }
            self.is_nearly_symmetric = false;
            let factors = symbolic.factorise(structure, matrix.data());
            self.prepared = Prepared::Sparse(factors.ok_or(Singular)?);
        }
        Ok(())
    }

    /// Solves J `out` = `right` with the factors. Without any, `out` is not finite.
    fn substitute(&mut self, right: &[f64], out: &mut [f64]) {
        match (&mut self.prepared, &self.analysis.kind) {
            (Prepared::Tridiagonal(factors), _) => factors.solve(right, out),
            (Prepared::Band(factors), SolverKind::Banded(shape)) => {
                factors.solve(&shape.rank, right, out)
            }
            (Prepared::Sparse(factors), SolverKind::Sparse { symbolic, .. }) => {
                symbolic.solve(factors, right, out)
            }
            (Prepared::SymmetricPart { factors, .. }, SolverKind::Sparse { symbolic, .. }) => {
                symbolic.solve(factors, right, out)
            }
            (Prepared::Bordered(interior, complement), SolverKind::Bordered(border, _)) => {
                border.solve(complement, right, out, |right, out| interior.substitute(right, out))
            }
            _ => out.fill(f64::NAN),
        }
    }

    /// Solves J `out` = `right`. After a failure, `out` is not finite.
    ///
    /// Only the Krylov method needs the `slots` and the `accuracy`. If it runs out of iterations,
    /// the solver goes over to sparse factors for the rest of the run.
    pub fn solve(&mut self, slots: &[f64], right: &[f64], out: &mut [f64], accuracy: &Accuracy) {
        match &mut self.prepared {
            Prepared::Krylov { krylov, allowance, credit }
                if (accuracy.norm)(right).is_finite() =>
            {
                *credit += allowance.each_solve;
                let most = if allowance.can_factorise {
                    credit.min(MAX_ITERATIONS)
                } else {
                    MAX_ITERATIONS
                };
                match krylov.solve(right, out, accuracy, most as u32) {
                    Some(iterations) => *credit -= f64::from(iterations),
                    None if allowance.can_factorise => {
                        self.load_matrix(slots);
                        _ = self.factorise_sparse();
                        self.solve(slots, right, out, accuracy);
                    }
                    None => {
                        self.gave_up = true;
                        out.fill(f64::NAN);
                    }
                }
            }
            Prepared::SymmetricPart { is_new: is_new @ true, .. } => {
                *is_new = false;
                if !self.solve_by_refinement(right, out, accuracy) {
                    self.is_nearly_symmetric = false;
                    _ = self.factorise_sparse();
                    self.substitute(right, out);
                }
            }
            _ => self.substitute(right, out),
        }
    }

    /// Solves with the factors of a nearby matrix. Returns false if that converges too slowly.
    fn solve_by_refinement(&mut self, right: &[f64], out: &mut [f64], accuracy: &Accuracy) -> bool {
        self.substitute(right, out);
        let size = (accuracy.norm)(out);
        let mut previous = size;
        let mut update = vec![0.0; out.len()];
        while previous > REFINED * size {
            let mut excess: Vec<f64> = right.iter().map(|value| -value).collect();
            self.add_product(&mut excess, out);
            self.substitute(&excess, &mut update);
            out.iter_mut().zip(&update).for_each(|(out, update)| *out -= update);
            let latest = (accuracy.norm)(&update);
            let contracts = latest <= REQUIRED_CONTRACTION * previous;
            if !contracts {
                return false;
            }
            previous = latest;
        }
        true
    }
}
