//! LU factorisations of narrow bands, which faer does not have.

use crate::runtime::internal::Singular;

/// The largest multiplier with which elimination without pivoting counts as stable.
const MAX_MULTIPLIER: f64 = 100.0;

/// A tridiagonal LU without pivoting, in twisted form: it eliminates from both ends to the middle.
/// Each row waits for the one before, and the processor can overlap two such chains.
#[derive(Default)]
pub struct Tridiagonal {
    /// For each row i, with pivot p and inner neighbour k: `[A[k, i] / p, 1 / p, A[i, k] / p]`.
    rows: Vec<[f64; 3]>,
}

/// Pairs of a row above the middle one and a row below it, if one is left, from the ends inward.
fn inward(n: usize) -> impl DoubleEndedIterator<Item = (usize, Option<usize>)> {
    (0..n / 2).map(move |above| {
        let below = n - 1 - above;
        (above, if below > n / 2 { Some(below) } else { None })
    })
}

impl Tridiagonal {
    /// Factorises the matrix whose lower, main and upper `diagonals` follow one another. Returns
    /// false if the matrix needs pivoting.
    pub fn factorise(&mut self, diagonals: &[f64]) -> bool {
        let n = diagonals.len().div_ceil(3);
        let lower = &diagonals[..n - 1];
        let main = &diagonals[n - 1..2 * n - 1];
        let upper = &diagonals[2 * n - 1..];
        self.rows.resize(n, [0.0; 3]);
        let mut top = 0.0;
        let mut bottom = 0.0;
        let mut stable = true;
        // Eliminates row i, and returns what that takes off the next pivot inward.
        let mut eliminate = |i: usize, carried: f64, in_column: f64, in_row: f64| {
            let inverse = 1.0 / (main[i] - carried);
            self.rows[i] = [in_column * inverse, inverse, in_row * inverse];
            stable &= (in_column * inverse).abs() <= MAX_MULTIPLIER;
            in_column * in_row * inverse
        };
        for (i, j) in inward(n) {
            top = eliminate(i, top, lower[i], upper[i]);
            if let Some(j) = j {
                bottom = eliminate(j, bottom, upper[j - 1], lower[j - 1]);
            }
        }
        eliminate(n / 2, top + bottom, 0.0, 0.0);
        stable && self.rows[n / 2][1].is_normal()
    }

    pub fn solve(&self, right: &[f64], out: &mut [f64]) {
        let n = self.rows.len();
        let mut top = 0.0;
        let mut bottom = 0.0;
        let mut eliminate = |i: usize, carried: f64| {
            let value = right[i] - carried;
            let [multiplier, inverse, _] = self.rows[i];
            out[i] = value * inverse;
            multiplier * value
        };
        for (i, j) in inward(n) {
            top = eliminate(i, top);
            if let Some(j) = j {
                bottom = eliminate(j, bottom);
            }
        }
        eliminate(n / 2, top + bottom);

        top = out[n / 2];
        bottom = out[n / 2];
        let mut substitute = |i: usize, inner: f64| {
            out[i] -= self.rows[i][2] * inner;
            out[i]
        };
        for (i, j) in inward(n).rev() {
            top = substitute(i, top);
            if let Some(j) = j {
                bottom = substitute(j, bottom);
            }
        }
    }
}

/// A banded LU with partial pivoting.
#[derive(Default)]
pub struct Band {
    /// The number of diagonals below the main one.
    lower: usize,
    /// The stored length of a row. Row i holds the columns from i − `lower` on, with room for what
    /// pivoting fills in.
    width: usize,
    /// L and U, row by row. The diagonal holds one over each pivot.
    entries: Vec<f64>,
    /// For each row, one past its last column that is not zero.
    ends: Vec<usize>,
    /// The row that each step of the elimination swapped with its pivot row.
    pivots: Vec<usize>,
    work: Vec<f64>,
}

impl Band {
    /// The index of an entry in `entries`.
    fn at(&self, row: usize, column: usize) -> usize {
        row * self.width + self.lower + column - row
    }

    /// Factorises the matrix of order `n` that has these `values` at these `places`.
    pub fn factorise(
        &mut self,
        n: usize,
        lower: usize,
        upper: usize,
        places: &[(u32, u32)],
        values: &[f64],
    ) -> Result<(), Singular> {
        self.lower = lower;
        self.width = 2 * lower + upper + 1;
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
                for j in 0..self.ends[k].max(self.ends[best]) - k {
                    self.entries.swap(diagonal + j, other + j);
                }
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
                    for (entry, pivot) in pairs {
                        *entry -= multiplier * pivot;
                    }
                    self.ends[row] = self.ends[row].max(self.ends[k]);
                }
            }
        }
        Ok(())
    }

    /// Solves for `out`, where unknown i is row and column `rank[i]` of the band.
    pub fn solve(&mut self, rank: &[usize], right: &[f64], out: &mut [f64]) {
        let n = rank.len();
        let mut x = std::mem::take(&mut self.work);
        x.resize(n, 0.0);
        for (rank, value) in rank.iter().zip(right) {
            x[*rank] = *value;
        }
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
        for (rank, out) in rank.iter().zip(out) {
            *out = x[*rank];
        }
        self.work = x;
    }
}

#[test]
fn solutions_satisfy_their_equations() {
    let mut rng = fastrand::Rng::with_seed(2);
    for (n, width) in (2..30).flat_map(|n| [(n, 1), (n, 3)]) {
        // Diagonal by diagonal. The wide matrix has a zero main one, so it needs pivoting.
        let places = (-width..=width)
            .flat_map(|d: i32| (0..n).map(move |i| (i, i + d)).filter(|p| (0..n).contains(&p.1)));
        let places: Vec<(u32, u32)> = places.map(|(i, j)| (i as u32, j as u32)).collect();
        let main = if width == 1 { 3.0 } else { 0.0 };
        let entry = |(i, j): &(u32, u32)| if i == j { main } else { rng.f64() };
        let values: Vec<f64> = places.iter().map(entry).collect();
        let n = n as usize;
        let width = width as usize;
        let mut residual: Vec<f64> = (0..n).map(|_| rng.f64()).collect();
        let mut x = vec![0.0; n];
        if width == 1 {
            let mut factors = Tridiagonal::default();
            assert!(factors.factorise(&values));
            factors.solve(&residual, &mut x);
        } else {
            let mut factors = Band::default();
            factors.factorise(n, width, width, &places, &values).unwrap();
            factors.solve(&(0..n).collect::<Vec<_>>(), &residual, &mut x);
        }
        for ((i, j), a) in places.iter().zip(&values) {
            residual[*i as usize] -= a * x[*j as usize];
        }
        assert!(residual.iter().all(|r| r.abs() < 1e-10), "{n}, {width}: {residual:?}");
    }
}
