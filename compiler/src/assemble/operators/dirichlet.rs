//! Eliminates the rows by which finite-element codes prescribe a value: a penalty on the diagonal, or a
//! row of the identity without mass. Left in, such a row swamps all others in a projection.
//!
//! A held unknown stays zero, and its value g becomes a shift. Where the mass matrix couples it to its
//! neighbours, their equations would need the rate of g. Their unknowns then become z = x + M⁻¹M_b g,
//! whose equations do not.

use std::collections::BTreeMap;

use faer::linalg::solvers::Solve;
use faer::sparse::{SparseColMat, Triplet};

use crate::assemble::pointwise::Affine;
use crate::assemble::system::{Coefficient, Entry, System, Tensor, Term};
use crate::expr::{Expr, Operation, uses};
use crate::findings::Note;
use crate::linalg;
use crate::problem::Problem;

/// How far a diagonal must outweigh the rest of its row. Eliminating it errs by one over this.
const PENALTY: f64 = 1e7;

/// For each unknown, what its shift is the sum of.
type Shifts = BTreeMap<usize, Vec<(Coefficient, f64)>>;

/// A model's terms and mass matrix, with a row for each of `size` unknowns. Any columns for their
/// velocities follow those.
pub struct Rows<'a> {
    pub problem: &'a Problem,
    pub system: &'a mut System,
    pub size: usize,
}

impl Rows<'_> {
    /// Returns what to tell the user.
    pub fn eliminate(mut self) -> Vec<Note> {
        let mut shifts = self.held();
        if shifts.is_empty() || shifts.len() == self.size || self.system.constraint.is_some() {
            return Vec::new();
        }
        let mut notes = Vec::new();
        let neighbours = self.neighbours(&shifts).unwrap_or_else(|| {
            let driven: Vec<usize> =
                shifts.iter().filter(|(_, own)| is_driven(own)).map(|(row, _)| *row).collect();
            notes.push(Note::DrivenRowKept { row: driven[0] });
            shifts.retain(|row, _| !driven.contains(row));
            Shifts::new()
        });
        let Some(first) = shifts.keys().next() else { return notes };
        notes.push(Note::RowsEliminated { count: shifts.len(), first: *first });
        self.system.physics.fixed = shifts.keys().copied().collect();
        shifts.extend(neighbours);
        self.substitute(&shifts);
        self.hold();
        let whole = |own: Vec<(Coefficient, f64)>| {
            own.into_iter().map(|(weight, value)| (weight.whole(), value)).collect()
        };
        self.system.physics.shifts =
            shifts.into_iter().map(|(unknown, own)| (unknown, whole(own))).collect();
        notes
    }

    /// The rows that one diagonal entry rules, each with the value that it gives.
    fn held(&self) -> Shifts {
        let Self { problem, system, size } = self;
        let parameters = problem.usual_parameters();
        let step = problem.time.step;
        let mut sums = vec![0.0; *size];
        let inertia = step.powi(if problem.model.is_second_order() { -2 } else { -1 });
        match &system.mass {
            Some(mass) => mass
                .entries
                .iter()
                .for_each(|entry| sums[entry.row as usize] += inertia * entry.value.abs()),
            None => sums.fill(inertia),
        }
        let mut rulers: Vec<Option<(f64, &Term, f64)>> = vec![None; *size];
        for term in system.terms.iter().filter(|term| term.tensor.degree > 0) {
            // One that is switched off here may be on elsewhere.
            let theta = Some(term.coefficient.theta.value(&parameters, &[]).abs())
                .filter(|own| own.is_normal())
                .unwrap_or(1.0);
            for entry in &term.tensor.entries {
                let row = entry.row as usize;
                let mut weight = theta * entry.value.abs();
                let may_rule = term.tensor.degree == 1
                    && entry.at[0] == entry.row
                    && term.coefficient.signal.is_one();
                if may_rule && rulers[row].is_none_or(|(other, ..)| weight > other) {
                    weight = rulers[row]
                        .replace((weight, term, entry.value))
                        .map_or(0.0, |(other, ..)| other);
                } else if term.tensor.degree > 1 || entry.at[0] as usize >= system.size() {
                    // Nothing is known of the size of a product or of a function.
                    weight *= PENALTY;
                } else if entry.at[0] as usize >= *size {
                    weight /= step;
                }
                sums[row] += weight;
            }
        }
        // A stiff spring between two nodes has as large a diagonal, and fails on the rest of its row.
        let rows = rulers.into_iter().enumerate().filter_map(|(row, ruler)| {
            let (_, ruler, diagonal) =
                ruler.filter(|(weight, ..)| *weight > PENALTY * sums[row])?;
            let sources =
                system.terms.iter().filter(|term| term.tensor.degree == 0).flat_map(|term| {
                    let (own, other) = (&term.coefficient.theta, &ruler.coefficient.theta);
                    let theta = if own == other {
                        Expr::number(1.0)
                    } else {
                        own.with(Operation::Divide, other)
                    };
                    let weight = Coefficient { theta, signal: term.coefficient.signal.clone() };
                    term.tensor
                        .rows(&(row..row + 1))
                        .iter()
                        .map(move |entry| (weight.clone(), -entry.value / diagonal))
                });
            Some((row, sources.collect()))
        });
        rows.collect()
    }

    /// The shifts of the free unknowns. `None` if they would need the rate of an input.
    fn neighbours(&mut self, held: &Shifts) -> Option<Shifts> {
        let size = self.size;
        let is_free = |index: u32| !held.contains_key(&(index as usize));
        let driven = |index: usize| held.get(&index).filter(|own| is_driven(own));
        let mass = self
            .system
            .mass
            .iter()
            .flat_map(|mass| &mass.entries)
            .filter(|entry| is_free(entry.row));
        let coupling: Vec<&Entry> =
            mass.clone().filter(|entry| driven(entry.at[0] as usize).is_some()).collect();
        if self.problem.model.is_second_order() {
            let mut entries = self.system.terms.iter().flat_map(|term| &term.tensor.entries);
            let is_velocity =
                |at: &u32| (*at as usize).checked_sub(size).and_then(driven).is_some();
            let damps = entries.any(|entry| is_free(entry.row) && entry.at.iter().any(is_velocity));
            return (coupling.is_empty() && !damps).then(Shifts::new);
        } else if coupling.is_empty() {
            return Some(Shifts::new());
        }

        let inner = mass.filter(|entry| is_free(entry.at[0]));
        let inner =
            inner.map(|entry| Triplet::new(entry.row as usize, entry.at[0] as usize, entry.value));
        let triplets: Vec<_> =
            inner.chain(held.keys().map(|row| Triplet::new(*row, *row, 1.0))).collect();
        let factors =
            SparseColMat::try_new_from_triplets(size, size, &triplets).ok()?.sp_lu().ok()?;
        let spread = |value: &dyn Fn(usize) -> f64| {
            let mut right = vec![0.0; size];
            coupling.iter().for_each(|entry| {
                right[entry.row as usize] += entry.value * value(entry.at[0] as usize)
            });
            Some(factors.solve(linalg::column(&right))).filter(|own| own.is_all_finite())
        };
        let mut weights: Vec<&Coefficient> = Vec::new();
        for (weight, _) in held.values().filter(|own| is_driven(own)).flatten() {
            weights.extend((!weights.contains(&weight)).then_some(weight));
        }
        let mut shifts = Shifts::new();
        for weight in weights {
            let column = spread(&|row| {
                held[&row].iter().filter(|own| own.0 == *weight).map(|own| own.1).sum()
            })?;
            let floor = 1e-15 * column.norm_max();
            for (unknown, value) in linalg::entries(column.as_ref())
                .enumerate()
                .filter(|(_, value)| value.abs() > floor)
            {
                shifts.entry(unknown).or_default().push((weight.clone(), -value));
            }
        }
        for part in &mut self.system.initial.terms {
            let change = spread(&|row| part.vector[row])?;
            part.vector
                .iter_mut()
                .zip(linalg::entries(change.as_ref()))
                .for_each(|(value, change)| *value += change);
        }
        Some(shifts)
    }

    fn is_fixed(&self, unknown: u32) -> bool {
        let unknown = unknown as usize;
        unknown < self.system.size()
            && self.system.physics.fixed.binary_search(&(unknown % self.size)).is_ok()
    }

    /// Writes each term and each argument in the new unknowns.
    fn substitute(&mut self, shifts: &Shifts) {
        let mut terms: Vec<Term> = Vec::new();
        for term in std::mem::take(&mut self.system.terms) {
            for entry in term.tensor.entries.iter().filter(|entry| !self.is_fixed(entry.row)) {
                for (coefficient, factors, value) in
                    self.products(&term.coefficient, &entry.at[..term.tensor.degree], shifts)
                {
                    let is_same = |own: &Term| {
                        own.tensor.degree == factors.len() && own.coefficient == coefficient
                    };
                    let index = terms.iter().position(is_same).unwrap_or_else(|| {
                        terms.push(Term {
                            coefficient,
                            tensor: Tensor::new(factors.len(), Vec::new()),
                            balance: term.balance,
                        });
                        terms.len() - 1
                    });
                    terms[index].tensor.entries.push(Entry::new(
                        entry.row as usize,
                        &factors,
                        value * entry.value,
                    ));
                }
            }
        }
        let sorted = terms.into_iter().map(|term| Term {
            tensor: Tensor::new(term.tensor.degree, term.tensor.entries),
            ..term
        });
        self.system.terms = sorted.filter(|term| !term.tensor.entries.is_empty()).collect();

        let Some(mut pointwise) = self.system.pointwise.take() else { return };
        for site in &mut pointwise.sites {
            for (argument, summand) in std::mem::take(&mut site.arguments) {
                let unknown = summand.unknown.expect("a matrix has only unknowns");
                site.arguments.extend((!self.is_fixed(unknown)).then_some((argument, summand)));
                for (weight, value) in shifts.get(&(unknown as usize)).into_iter().flatten() {
                    let (known, weight) = (&mut pointwise.coefficients, weight.whole());
                    known.extend((!known.contains(&weight)).then(|| weight.clone()));
                    let coefficient = known.iter().position(|own| *own == weight).unwrap_or(0);
                    site.arguments.push((
                        argument,
                        Affine { coefficient, unknown: None, value: value * summand.value },
                    ));
                }
            }
        }
        self.system.pointwise = Some(pointwise);
    }

    /// A product of the user's unknowns, multiplied out.
    fn products(
        &self,
        coefficient: &Coefficient,
        factors: &[u32],
        shifts: &Shifts,
    ) -> Vec<(Coefficient, Vec<usize>, f64)> {
        factors.iter().fold(vec![(coefficient.clone(), Vec::new(), 1.0)], |products, factor| {
            let mut longer = Vec::new();
            for (own, unknowns, value) in products {
                for (weight, shift) in shifts.get(&(*factor as usize)).into_iter().flatten() {
                    let (theta, signal) =
                        (own.theta.times(&weight.theta), own.signal.times(&weight.signal));
                    longer.push((Coefficient { theta, signal }, unknowns.clone(), value * shift));
                }
                longer.extend(
                    (!self.is_fixed(*factor))
                        .then(|| (own, [&unknowns[..], &[*factor as usize]].concat(), value)),
                );
            }
            longer
        })
    }

    /// Gives each fixed unknown an equation that keeps it at zero.
    fn hold(&mut self) {
        let fixed = self.system.physics.fixed.clone();
        let copies = (0..self.system.size()).step_by(self.size);
        let all: Vec<usize> =
            copies.flat_map(|first| fixed.iter().map(move |row| first + row)).collect();
        for part in &mut self.system.initial.terms {
            all.iter().for_each(|unknown| part.vector[*unknown] = 0.0);
        }
        if let Some(mass) = self.system.mass.take() {
            let mut entries = mass.entries;
            entries.retain(|entry| !self.is_fixed(entry.row) && !self.is_fixed(entry.at[0]));
            let usual =
                entries.iter().map(|entry| entry.value.abs()).reduce(f64::max).unwrap_or(1.0);
            entries.extend(fixed.iter().map(|row| Entry::new(*row, &[*row], usual)));
            self.system.mass = Some(Tensor::new(1, entries));
        }
        self.system.physics.fixed = all;
    }
}

fn is_driven(shift: &[(Coefficient, f64)]) -> bool {
    shift.iter().any(|(weight, _)| weight.signal.has(uses::INPUTS))
}
