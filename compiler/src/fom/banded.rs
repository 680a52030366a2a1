//! LU factorisations of narrow bands, which faer does not have.

use crate::runtime::internal::Singular;

/// A tridiagonal LU without pivoting.
#[derive(Default)]
pub struct Tridiagonal {
    /// For each row: its multiplier, the inverse of its pivot, and its upper entry over its pivot.
    rows: Vec<[f64; 3]>,
}

impl Tridiagonal {
    /// Takes the lower, main and upper diagonal in turn. False if the matrix needs pivoting.
    pub fn factorise(&mut self, diagonals: &[f64]) -> bool {
        let n = diagonals.len().div_ceil(3);
        let (lower, main, upper) =
            (&diagonals[..n - 1], &diagonals[n - 1..2 * n - 1], &diagonals[2 * n - 1..]);
        self.rows.resize(n, [0.0; 3]);
        let (mut pivot, mut multiplier, mut stable) = (main[0], 0.0, true);
        for (((row, lower), upper), main) in
            self.rows.iter_mut().zip(lower).zip(upper).zip(&main[1..])
        {
            let inverse = 1.0 / pivot;
            *row = [multiplier, inverse, upper * inverse];
            multiplier = lower * inverse;
            pivot = main - lower * upper / pivot;
            stable &= multiplier.abs() <= 100.0;
        }
        self.rows[n - 1] = [multiplier, 1.0 / pivot, 0.0];
        stable && pivot.is_normal()
    }

    pub fn solve(&self, right: &[f64], out: &mut [f64]) {
        let mut last = 0.0;
        for ((out, right), [multiplier, inverse, _]) in out.iter_mut().zip(right).zip(&self.rows) {
            last = right - multiplier * last;
            *out = last * inverse;
        }
        last = 0.0;
        for (out, [.., upper]) in out.iter_mut().zip(&self.rows).rev() {
            last = *out - upper * last;
            *out = last;
        }
    }
}

/// A banded LU with partial pivoting.
#[derive(Default)]
pub struct Band {
    lower: usize,
    /// Row i holds the columns from i − `lower` on, with room for what pivoting fills in.
    width: usize,
    entries: Vec<f64>,
    /// For each row, one past its last column that is not zero.
    ends: Vec<usize>,
    pivots: Vec<usize>,
    work: Vec<f64>,
}

impl Band {
    fn at(&self, row: usize, column: usize) -> usize {
        row * self.width + self.lower + column - row
    }

    pub fn factorise(
        &mut self,
        n: usize,
        lower: usize,
        upper: usize,
        places: &[(u32, u32)],
        values: &[f64],
    ) -> Result<(), Singular> {
        (self.lower, self.width) = (lower, 2 * lower + upper + 1);
        self.entries.clear();
        self.entries.resize(n * self.width, 0.0);
        self.ends.clear();
        self.ends.extend((0..n).map(|row| n.min(row + upper + 1)));
        self.pivots.clear();
        for ((row, column), value) in places.iter().zip(values) {
            let at = self.at(*row as usize, *column as usize);
            self.entries[at] = *value;
        }

        for k in 0..n {
            let below = k + 1..n.min(k + lower + 1);
            let size = |row: usize| self.entries[self.at(row, k)].abs();
            let best =
                below.clone().fold(k, |best, row| if size(row) > size(best) { row } else { best });
            if !size(best).is_normal() {
                return Err(Singular);
            }
            self.pivots.push(best);
            let diagonal = self.at(k, k);
            if best != k {
                let other = self.at(best, k);
                (0..self.ends[k].max(self.ends[best]) - k)
                    .for_each(|j| self.entries.swap(diagonal + j, other + j));
                self.ends.swap(k, best);
            }
            self.entries[diagonal] = 1.0 / self.entries[diagonal];
            let len = self.ends[k] - k;
            for row in below {
                let start = self.at(row, k);
                let (above, target) = self.entries.split_at_mut(start);
                let multiplier = target[0] * above[diagonal];
                target[0] = multiplier;
                if multiplier != 0.0 {
                    let pairs = target[1..len].iter_mut().zip(&above[diagonal + 1..]);
                    pairs.for_each(|(entry, pivot)| *entry -= multiplier * pivot);
                    self.ends[row] = self.ends[row].max(self.ends[k]);
                }
            }
        }
        Ok(())
    }

    /// Unknown i is row and column `rank[i]` of the band.
    pub fn solve(&mut self, rank: &[usize], right: &[f64], out: &mut [f64]) {
        let (n, mut x) = (rank.len(), std::mem::take(&mut self.work));
        x.resize(n, 0.0);
        rank.iter().zip(right).for_each(|(rank, value)| x[*rank] = *value);
        for k in 0..n {
            x.swap(k, self.pivots[k]);
            for row in k + 1..n.min(k + self.lower + 1) {
                x[row] -= self.entries[self.at(row, k)] * x[k];
            }
        }
        for k in (0..n).rev() {
            let row = &self.entries[self.at(k, k)..];
            let known: f64 =
                x[k + 1..self.ends[k]].iter().zip(&row[1..]).rev().map(|(x, a)| x * a).sum();
            x[k] = (x[k] - known) * row[0];
        }
        rank.iter().zip(out).for_each(|(rank, out)| *out = x[*rank]);
        self.work = x;
    }
}
