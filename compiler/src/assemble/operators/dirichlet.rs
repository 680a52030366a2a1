//! Eliminates the rows by which finite-element codes prescribe a value: a penalty on the diagonal,
//! or a row of the identity without mass. Left in, such a row swamps all others in a projection.
//!
//! A fixed unknown stays zero, and its value g becomes a *shift*, which is added where it is read.
//! Where the mass matrix couples it to its neighbours, their equations would need the rate of g.
//! Their unknowns then become z = x + M⁻¹M_b g, whose equations do not.

use std::collections::BTreeMap;

use faer::linalg::solvers::Solve;
use faer::sparse::{SparseColMat, Triplet};

use crate::assemble::numbering::index_or_push;
use crate::assemble::pointwise::Affine;
use crate::assemble::system::{Coefficient, System, Term};
use crate::assemble::tensor::{Entry, Tensor};
use crate::expr::{Expr, Operation, uses};
use crate::findings::Note;
use crate::linalg;
use crate::problem::Problem;

/// How far a diagonal must outweigh the rest of its row. Eliminating it errs by one over this.
const PENALTY: f64 = 1e7;

/// A neighbour's shift is dropped if it is no more than this share of the largest.
const NEGLIGIBLE_SHIFT: f64 = 1e-15;

/// What is added to an unknown to give the user's value: a sum of coefficients times numbers.
type Shift = Vec<(Coefficient, f64)>;

/// The shift of each unknown that has one.
type Shifts = BTreeMap<usize, Shift>;

/// The largest diagonal entry of a row.
#[derive(Clone, Copy)]
struct Diagonal<'a> {
    /// The entry's absolute value times that of its term's θ, at the usual parameters.
    weight: f64,
    term: &'a Term,
    value: f64,
}

/// A system whose Dirichlet rows are being eliminated.
struct Elimination<'a> {
    problem: &'a Problem,
    system: &'a mut System,
    /// The number of rows. Any columns for velocities follow as many for the unknowns.
    size: usize,
}

/// Eliminates the Dirichlet rows among the `size` rows of a system, and returns notes for the user.
pub fn eliminate(problem: &Problem, system: &mut System, size: usize) -> Vec<Note> {
    let mut elimination = Elimination { problem, system, size };
    let mut shifts = elimination.prescribed_values();
    if shifts.is_empty() || shifts.len() == size || elimination.system.constraint.is_some() {
        return Vec::new();
    }
    let mut notes = Vec::new();
    let neighbours = elimination.shift_neighbours(&shifts);
    if neighbours.is_none() {
        let driven: Vec<usize> =
            shifts.iter().filter(|(_, shift)| is_driven(shift)).map(|(row, _)| *row).collect();
        notes.push(Note::DrivenRowKept { row: driven[0] });
        shifts.retain(|row, _| !driven.contains(row));
    }
    let Some(first) = shifts.keys().next() else { return notes };
    notes.push(Note::RowsEliminated { count: shifts.len(), first: *first });
    elimination.system.physics.fixed = shifts.keys().copied().collect();
    shifts.extend(neighbours.unwrap_or_default());
    elimination.substitute_in_terms(&shifts);
    elimination.substitute_in_sites(&shifts);
    elimination.hold_at_zero();
    let as_expressions =
        |shift: Shift| shift.into_iter().map(|(weight, value)| (weight.whole(), value)).collect();
    system.physics.shifts =
        shifts.into_iter().map(|(unknown, shift)| (unknown, as_expressions(shift))).collect();
    notes
}

impl Elimination<'_> {
    /// The rows that one diagonal entry dominates, each with the value that it prescribes.
    fn prescribed_values(&self) -> Shifts {
        let parameters = self.problem.typical_parameters();
        // For each row, the weight of all entries but its largest diagonal one.
        let mut rest = self.mass_weights();
        let mut diagonals: Vec<Option<Diagonal>> = vec![None; self.size];
        for term in self.system.terms.iter().filter(|term| term.tensor.degree > 0) {
            // A term that these parameters switch off may be on at others.
            let theta = term.coefficient.theta.value(&parameters, &[]).abs();
            let theta = if theta.is_normal() { theta } else { 1.0 };
            for entry in &term.tensor.entries {
                let row = entry.row as usize;
                let column = entry.at[0] as usize;
                let weight = theta * entry.value.abs();
                let may_dominate =
                    term.tensor.degree == 1 && column == row && term.coefficient.signal.is_one();
                if may_dominate && diagonals[row].is_none_or(|largest| weight > largest.weight) {
                    if let Some(smaller) = diagonals[row] {
                        rest[row] += smaller.weight;
                    }
                    diagonals[row] = Some(Diagonal { weight, term, value: entry.value });
                } else if term.tensor.degree > 1 || column >= self.system.size() {
                    // Nothing is known of the size of a product or of a function.
                    rest[row] += weight * PENALTY;
                } else if column >= self.size {
                    // A velocity is about a displacement over one step.
                    rest[row] += weight / self.problem.time.step;
                } else {
                    rest[row] += weight;
                }
            }
        }
        // A stiff spring between two nodes has as large a diagonal, but also a large rest.
        let mut shifts = Shifts::new();
        for (row, diagonal) in diagonals.into_iter().enumerate() {
            if let Some(diagonal) = diagonal
                && diagonal.weight > PENALTY * rest[row]
            {
                shifts.insert(row, self.prescribed_value(row, diagonal));
            }
        }
        shifts
    }

    /// For each row, the weight that the mass matrix has in the equation of one step.
    fn mass_weights(&self) -> Vec<f64> {
        let order = if self.problem.model.is_second_order() { 2 } else { 1 };
        let inertia = self.problem.time.step.powi(-order);
        let Some(mass) = &self.system.mass else { return vec![inertia; self.size] };
        let mut weights = vec![0.0; self.size];
        for entry in &mass.entries {
            weights[entry.row as usize] += inertia * entry.value.abs();
        }
        weights
    }

    /// The value that a Dirichlet row gives its unknown: minus its sources over its diagonal.
    fn prescribed_value(&self, row: usize, diagonal: Diagonal) -> Shift {
        let divisor = &diagonal.term.coefficient.theta;
        let mut shift = Shift::new();
        for source in self.system.terms.iter().filter(|term| term.tensor.degree == 0) {
            let Coefficient { theta, signal } = &source.coefficient;
            let theta = if theta == divisor {
                Expr::number(1.0)
            } else {
                theta.with(Operation::Divide, divisor)
            };
            let weight = Coefficient { theta, signal: signal.clone() };
            for entry in source.tensor.rows(&(row..row + 1)) {
                shift.push((weight.clone(), -entry.value / diagonal.value));
            }
        }
        shift
    }

    /// Finds the shifts of the free unknowns that the mass matrix couples to driven ones, and moves
    /// the initial state to match. `None` if their equations would still need the rate of an input.
    fn shift_neighbours(&mut self, prescribed: &Shifts) -> Option<Shifts> {
        let size = self.size;
        let is_free = |index: u32| !prescribed.contains_key(&(index as usize));
        let has_input = |index: usize| prescribed.get(&index).is_some_and(|shift| is_driven(shift));
        let mass = self.system.mass.iter().flat_map(|mass| &mass.entries);
        let free_rows = mass.filter(|entry| is_free(entry.row));
        let coupling: Vec<&Entry> =
            free_rows.clone().filter(|entry| has_input(entry.at[0] as usize)).collect();
        if self.problem.model.is_second_order() {
            let mut entries = self.system.terms.iter().flat_map(|term| &term.tensor.entries);
            let is_driven_velocity =
                |at: &u32| (*at as usize).checked_sub(size).is_some_and(has_input);
            let reads_velocity =
                entries.any(|entry| is_free(entry.row) && entry.at.iter().any(is_driven_velocity));
            if reads_velocity || !coupling.is_empty() {
                return None;
            }
        }
        if coupling.is_empty() {
            return Some(Shifts::new());
        }

        let mut triplets = Vec::new();
        for entry in free_rows.filter(|entry| is_free(entry.at[0])) {
            triplets.push(Triplet::new(entry.row as usize, entry.at[0] as usize, entry.value));
        }
        triplets.extend(prescribed.keys().map(|row| Triplet::new(*row, *row, 1.0)));
        let factors =
            SparseColMat::try_new_from_triplets(size, size, &triplets).ok()?.sp_lu().ok()?;
        // M⁻¹M_b g, where `value` gives g in each driven row.
        let solve = |value: &dyn Fn(usize) -> f64| {
            let mut right = vec![0.0; size];
            for entry in &coupling {
                right[entry.row as usize] += entry.value * value(entry.at[0] as usize);
            }
            let solution = factors.solve(linalg::column(&right));
            if solution.is_all_finite() { Some(solution) } else { None }
        };
        let mut weights: Vec<&Coefficient> = Vec::new();
        for (weight, _) in prescribed.values().filter(|shift| is_driven(shift)).flatten() {
            if !weights.contains(&weight) {
                weights.push(weight);
            }
        }
        let mut shifts = Shifts::new();
        for weight in weights {
            let column = solve(&|row| {
                let parts = prescribed[&row].iter().filter(|(other, _)| other == weight);
                parts.map(|(_, value)| value).sum()
            })?;
            let floor = NEGLIGIBLE_SHIFT * column.norm_max();
            for (unknown, value) in linalg::entries(column.as_ref()).enumerate() {
                if value.abs() > floor {
                    shifts.entry(unknown).or_default().push((weight.clone(), -value));
                }
            }
        }
        for part in &mut self.system.initial.terms {
            let change = solve(&|row| part.vector[row])?;
            for (value, change) in part.vector.iter_mut().zip(linalg::entries(change.as_ref())) {
                *value += change;
            }
        }
        Some(shifts)
    }

    /// Whether an index is that of a fixed unknown, or of a time derivative of one.
    fn is_fixed(&self, unknown: u32) -> bool {
        let unknown = unknown as usize;
        unknown < self.system.size()
            && self.system.physics.fixed.binary_search(&(unknown % self.size)).is_ok()
    }

    /// Writes each term in the shifted unknowns, without the fixed rows.
    fn substitute_in_terms(&mut self, shifts: &Shifts) {
        let mut terms: Vec<Term> = Vec::new();
        for term in std::mem::take(&mut self.system.terms) {
            for entry in term.tensor.entries.iter().filter(|entry| !self.is_fixed(entry.row)) {
                let written = &entry.at[..term.tensor.degree];
                let products = self.multiply_out(&term.coefficient, written, shifts);
                for (coefficient, factors, value) in products {
                    let is_same = |other: &Term| {
                        other.tensor.degree == factors.len() && other.coefficient == coefficient
                    };
                    let index = terms.iter().position(is_same).unwrap_or(terms.len());
                    if index == terms.len() {
                        let tensor = Tensor::new(factors.len(), Vec::new());
                        terms.push(Term { coefficient, tensor, kind: term.kind });
                    }
                    let entry = Entry::new(entry.row as usize, &factors, value * entry.value);
                    terms[index].tensor.entries.push(entry);
                }
            }
        }
        let sorted = terms.into_iter().map(|term| Term {
            tensor: Tensor::new(term.tensor.degree, term.tensor.entries),
            ..term
        });
        self.system.terms = sorted.filter(|term| !term.tensor.entries.is_empty()).collect();
    }

    /// Writes the arguments of each pointwise function in the shifted unknowns.
    fn substitute_in_sites(&mut self, shifts: &Shifts) {
        let Some(mut pointwise) = self.system.pointwise.take() else { return };
        for site in &mut pointwise.sites {
            for (argument, summand) in std::mem::take(&mut site.arguments) {
                let unknown = summand.unknown.expect("a matrix has only unknowns");
                if !self.is_fixed(unknown) {
                    site.arguments.push((argument, summand));
                }
                for (weight, shift) in shifts.get(&(unknown as usize)).into_iter().flatten() {
                    let coefficient = index_or_push(&mut pointwise.coefficients, weight.whole());
                    let value = shift * summand.value;
                    site.arguments.push((argument, Affine { coefficient, unknown: None, value }));
                }
            }
        }
        self.system.pointwise = Some(pointwise);
    }

    /// Multiplies out a product of the user's unknowns, each of which is a new unknown plus its
    /// shift. Each summand of the result is a coefficient, a list of unknowns and a number.
    fn multiply_out(
        &self,
        coefficient: &Coefficient,
        factors: &[u32],
        shifts: &Shifts,
    ) -> Vec<(Coefficient, Vec<usize>, f64)> {
        let mut products = vec![(coefficient.clone(), Vec::new(), 1.0)];
        for &factor in factors {
            let mut longer = Vec::new();
            for (coefficient, mut unknowns, value) in products {
                for (weight, shift) in shifts.get(&(factor as usize)).into_iter().flatten() {
                    let theta = coefficient.theta.times(&weight.theta);
                    let signal = coefficient.signal.times(&weight.signal);
                    longer.push((Coefficient { theta, signal }, unknowns.clone(), value * shift));
                }
                if !self.is_fixed(factor) {
                    unknowns.push(factor as usize);
                    longer.push((coefficient, unknowns, value));
                }
            }
            products = longer;
        }
        products
    }

    /// Gives each fixed unknown an equation that keeps it at zero, and fixes its time derivatives.
    fn hold_at_zero(&mut self) {
        let fixed = self.system.physics.fixed.clone();
        let starts = (0..self.system.size()).step_by(self.size);
        let with_rates: Vec<usize> =
            starts.flat_map(|start| fixed.iter().map(move |row| start + row)).collect();
        for part in &mut self.system.initial.terms {
            for unknown in &with_rates {
                part.vector[*unknown] = 0.0;
            }
        }
        if let Some(mass) = self.system.mass.take() {
            let mut entries = mass.entries;
            entries.retain(|entry| !self.is_fixed(entry.row) && !self.is_fixed(entry.at[0]));
            let largest =
                entries.iter().map(|entry| entry.value.abs()).reduce(f64::max).unwrap_or(1.0);
            entries.extend(fixed.iter().map(|row| Entry::new(*row, &[*row], largest)));
            self.system.mass = Some(Tensor::new(1, entries));
        }
        self.system.physics.fixed = with_rates;
    }
}

/// Whether a shift depends on an input.
fn is_driven(shift: &[(Coefficient, f64)]) -> bool {
    shift.iter().any(|(weight, _)| weight.signal.has(uses::INPUTS))
}
