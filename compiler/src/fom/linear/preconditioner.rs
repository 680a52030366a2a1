//! The relaxed diagonal incomplete LU factorisation (D + L) D⁻¹ (D + U), in which L and U are the
//! strict triangles of the matrix A itself.
//!
//! By Eisenstat's trick, one pass over A then applies both A and its preconditioner.

use super::structure::{Sparse, Structure, entry, gather};

/// The share of the dropped fill that D makes up for. It keeps smooth errors from lingering.
const COMPENSATION: f64 = 0.97;

/// The least share of its diagonal entry that a pivot may be.
const LEAST_PIVOT: f64 = 0.05;

/// On a mesh, D is the diagonal over this factor, which makes the method symmetric over-relaxation.
/// Flat elements give entries of the wrong sign, on which an incomplete factorisation all but breaks down.
const OVER_RELAXATION: f64 = 1.2;

/// The two triangles and the diagonal of a matrix, as the slot numbers of its [`Structure`].
pub struct Splitting {
    lower: TrianglePattern,
    upper: TrianglePattern,
    diagonal: Vec<u32>,
    is_on_mesh: bool,
}

/// The slot numbers of one strict triangle.
struct TrianglePattern {
    /// The entries next to the diagonal. They multiply the unknown that was solved for last, which
    /// can so stay in a register.
    adjacent: Vec<u32>,
    others: Sparse<u32>,
}

impl Splitting {
    pub fn new(structure: &Structure, is_on_mesh: bool) -> Self {
        let order = structure.order();
        let diagonal = |offset: isize| {
            let entry = |row: usize| {
                let column = row.checked_add_signed(offset).filter(|column| *column < order)?;
                structure.0.get(row, column).copied()
            };
            (0..order).map(|row| entry(row).unwrap_or(0)).collect()
        };
        let triangle = |side: isize| {
            let mut starts = vec![0];
            let mut columns = Vec::new();
            let mut slots = Vec::new();
            for row in 0..order {
                for (position, column) in structure.row(row) {
                    if side * (column as isize - row as isize) > 1 {
                        columns.push(column as u32);
                        slots.push(structure.0.data()[position]);
                    }
                }
                starts.push(columns.len() as u32);
            }
            let others = Sparse::new((order, order), starts, columns, slots);
            TrianglePattern { adjacent: diagonal(side), others }
        };
        Self { lower: triangle(-1), upper: triangle(1), diagonal: diagonal(0), is_on_mesh }
    }
}

/// A strict triangle. Only the adjacent entries are divided by their row's pivot.
struct Triangle<'a> {
    pattern: &'a TrianglePattern,
    adjacent: Vec<f64>,
    others: Vec<f64>,
}

impl<'a> Triangle<'a> {
    fn new(pattern: &'a TrianglePattern) -> Self {
        let adjacent = vec![0.0; pattern.adjacent.len()];
        let others = vec![0.0; pattern.others.nnz()];
        Self { pattern, adjacent, others }
    }

    fn load(&mut self, slots: &[f64], inverse_pivots: &[f64]) {
        gather(self.pattern.others.data(), slots, &mut self.others);
        gather(&self.pattern.adjacent, slots, &mut self.adjacent);
        for (entry, inverse) in self.adjacent.iter_mut().zip(inverse_pivots) {
            *entry *= inverse;
        }
    }

    /// Solves (D + T) x = D `scaled` for this triangle T, row by row in the given order.
    #[inline(always)]
    fn substitute(
        &self,
        rows: impl Iterator<Item = usize>,
        inverse_pivots: &[f64],
        x: &mut [f64],
        scaled: impl Fn(usize) -> f64,
    ) {
        let starts = self.pattern.others.indptr().into_raw_storage();
        let columns = self.pattern.others.indices();
        let mut last = 0.0;
        for row in rows {
            let entries = starts[row] as usize..starts[row + 1] as usize;
            // Most rows have one or two entries, for which a loop costs more than the arithmetic.
            let known = match (&columns[entries.clone()], &self.others[entries]) {
                ([i], [a]) => a * x[*i as usize],
                ([i, j], [a, b]) => a * x[*i as usize] + b * x[*j as usize],
                (columns, values) => {
                    columns.iter().zip(values).map(|(i, a)| a * x[*i as usize]).sum()
                }
            };
            last = scaled(row) - inverse_pivots[row] * known - self.adjacent[row] * last;
            x[row] = last;
        }
    }
}

/// The values of L, U and D for one run.
pub struct Preconditioner<'a> {
    lower: Triangle<'a>,
    upper: Triangle<'a>,
    diagonal: &'a [u32],
    is_on_mesh: bool,
    /// One over each entry of D.
    inverse_pivots: Vec<f64>,
    /// The diagonal of D⁻¹A − 2I, which is the remainder in Eisenstat's trick.
    excess: Vec<f64>,
}

impl<'a> Preconditioner<'a> {
    pub fn new(splitting: &'a Splitting) -> Self {
        Self {
            lower: Triangle::new(&splitting.lower),
            upper: Triangle::new(&splitting.upper),
            diagonal: &splitting.diagonal,
            is_on_mesh: splitting.is_on_mesh,
            inverse_pivots: Vec::new(),
            excess: vec![0.0; splitting.diagonal.len()],
        }
    }

    /// Computes D. It makes up for dropped fill only within a `field`, since units differ between
    /// fields.
    pub fn factorise(
        &mut self,
        structure: &Structure,
        slots: &[f64],
        field: impl Fn(usize) -> usize,
    ) {
        if self.is_on_mesh {
            let inverses = self.diagonal.iter().map(|slot| OVER_RELAXATION / entry(slots, *slot));
            self.inverse_pivots = inverses.collect();
            return;
        }
        let value = |position: usize| entry(slots, structure.0.data()[position]);
        let order = structure.order();
        let mirrors = structure.mirrors();
        // For each row, the sum of those entries of D⁻¹U that are negative, as diffusion's are.
        let mut upper_sums = vec![0.0; order];
        let pivots = &mut self.inverse_pivots;
        pivots.clear();
        for row in 0..order {
            let diagonal = entry(slots, self.diagonal[row]);
            let mut pivot = diagonal;
            let mut dropped = 0.0;
            for (position, column) in structure.row(row).take_while(|(_, column)| *column < row) {
                let multiplier = value(mirrors[position] as usize) * pivots[column];
                pivot -= value(position) * multiplier;
                if field(column) == field(row) && value(position) * diagonal < 0.0 {
                    dropped += value(position) * (upper_sums[column] - multiplier.min(0.0));
                }
            }
            let choices = [pivot - COMPENSATION * dropped, pivot, diagonal];
            let safe = choices.into_iter().find(|pivot| pivot / diagonal > LEAST_PIVOT);
            pivots.push(safe.unwrap_or(f64::NAN).recip());
            let upper = structure.row(row).filter(|(_, j)| *j > row && field(*j) == field(row));
            upper_sums[row] =
                upper.map(|(position, _)| (value(position) * pivots[row]).min(0.0)).sum();
        }
    }

    /// Takes L and U from a matrix. D may come from an earlier matrix.
    pub fn load(&mut self, slots: &[f64]) {
        self.lower.load(slots, &self.inverse_pivots);
        self.upper.load(slots, &self.inverse_pivots);
        gather(self.diagonal, slots, &mut self.excess);
        let rows = self.excess.iter_mut().zip(&self.inverse_pivots);
        for (excess, inverse) in rows {
            *excess = *excess * inverse - 2.0;
        }
    }

    /// Computes `out = (D + L)⁻¹ right`, which has the units of the state.
    pub fn solve_lower(&self, right: &[f64], out: &mut [f64]) {
        let pivots = &self.inverse_pivots;
        self.lower.substitute(0..right.len(), pivots, out, |row| pivots[row] * right[row]);
    }

    /// Computes `change = (D + U)⁻¹ D direction`, and `image = (D + L)⁻¹ A change`.
    pub fn apply(&self, direction: &[f64], change: &mut [f64], image: &mut [f64]) {
        let Self { lower, upper, inverse_pivots: pivots, excess, .. } = self;
        let rows = 0..direction.len();
        upper.substitute(rows.clone().rev(), pivots, change, |row| direction[row]);
        lower.substitute(rows, pivots, image, |row| direction[row] + excess[row] * change[row]);
        for (image, change) in image.iter_mut().zip(change) {
            *image += *change;
        }
    }
}
