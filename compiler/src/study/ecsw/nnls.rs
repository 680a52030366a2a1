//! Non-negative least squares by the active-set method of Lawson and Hanson ("Solving Least
//! Squares Problems", chapter 23). ECSW stops it early, which is what keeps its weights sparse.

use faer::{Mat, MatRef};

use crate::linalg;
use crate::reduce::add_product;

/// A column is dependent if less than this share of it lies outside the span of the active ones.
const DEPENDENT: f64 = 1e-13;

/// A gain below this share of ‖d‖ is round-off.
const NEGLIGIBLE_GAIN: f64 = 1e-15;

/// Minimises ‖Cω − d‖ over ω ≥ 0, one column at a time.
pub struct Nnls<'a> {
    c: &'a Mat<f64>,
    d: &'a [f64],
    /// The norm of each column of C.
    norms: Vec<f64>,
    /// The columns of C that have a positive weight.
    active: Vec<usize>,
    /// The weight of each active column.
    values: Vec<f64>,
    /// The orthogonal factor Q of the active columns, stored by columns.
    q: Vec<f64>,
    /// The triangular factor R of the active columns, each column down to its diagonal.
    r: Vec<Vec<f64>>,
    /// The iterations that are left. Without a bound, round-off could make the method cycle.
    budget: usize,
}

fn norm(values: &[f64]) -> f64 {
    linalg::column(values).norm_l2()
}

impl<'a> Nnls<'a> {
    pub fn new(c: &'a Mat<f64>, d: &'a [f64]) -> Self {
        let norms = c.col_iter().map(|column| column.norm_l2()).collect();
        let budget = 10 * c.ncols().min(c.nrows()) + 10;
        Self {
            c,
            d,
            norms,
            active: Vec::new(),
            values: Vec::new(),
            q: Vec::new(),
            r: Vec::new(),
            budget,
        }
    }

    /// Goes on until ‖Cω − d‖ ≤ `tolerance`·‖d‖ or ω is optimal, and returns ω.
    pub fn solve(&mut self, tolerance: f64) -> Vec<f64> {
        while self.budget > 0 {
            let (_, residual) = self.orthogonalise(self.d);
            if norm(&residual) <= tolerance * norm(self.d) || !self.activate(&residual) {
                break;
            }
            self.budget -= 1;
            self.descend();
        }
        let mut weights = vec![0.0; self.c.ncols()];
        for (j, value) in self.active.iter().zip(&self.values) {
            weights[*j] = *value;
        }
        weights
    }

    /// A vector's coordinates in Q, and its remainder. Gram–Schmidt runs twice, so that even a
    /// small remainder is orthogonal.
    fn orthogonalise(&self, vector: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut rest = vector.to_vec();
        let q = MatRef::from_column_major_slice(&self.q, self.d.len(), self.active.len());
        let mut coordinates = vec![0.0; q.ncols()];
        for _ in 0..2 {
            let mut along = vec![0.0; q.ncols()];
            add_product(&mut along, 1.0, q.transpose(), &rest);
            add_product(&mut rest, -1.0, q, &along);
            for (coordinate, along) in coordinates.iter_mut().zip(along) {
                *coordinate += along;
            }
        }
        (coordinates, rest)
    }

    /// Activates the steepest column that is independent of the active ones. Returns false if no
    /// such column lowers the residual.
    fn activate(&mut self, residual: &[f64]) -> bool {
        let mut slopes = vec![0.0; self.c.ncols()];
        add_product(&mut slopes, 1.0, self.c.transpose(), residual);
        for j in &self.active {
            slopes[*j] = 0.0;
        }
        let mut candidates: Vec<usize> = (0..slopes.len()).filter(|j| slopes[*j] > 0.0).collect();
        candidates.sort_by(|a, b| {
            (slopes[*b] / self.norms[*b]).total_cmp(&(slopes[*a] / self.norms[*a]))
        });
        for j in candidates {
            let (mut above, rest) = self.orthogonalise(self.c.col_as_slice(j));
            let length = norm(&rest);
            let gain = rest.iter().zip(residual).map(|(a, b)| a * b).sum::<f64>() / length;
            if length > DEPENDENT * self.norms[j] && gain > NEGLIGIBLE_GAIN * norm(self.d) {
                above.push(length);
                self.r.push(above);
                self.q.extend(rest.iter().map(|value| value / length));
                self.active.push(j);
                self.values.push(0.0);
                return true;
            }
        }
        false
    }

    /// The unconstrained least-squares solution on the active columns, by back substitution in R.
    fn least_squares(&self) -> Vec<f64> {
        let (mut solution, _) = self.orthogonalise(self.d);
        for (k, column) in self.r.iter().enumerate().rev() {
            let value = solution[k] / column[k];
            for (entry, above) in solution.iter_mut().zip(column) {
                *entry -= value * above;
            }
            solution[k] = value;
        }
        solution
    }

    /// Moves to the least-squares solution on the active columns, dropping those that reach zero.
    fn descend(&mut self) {
        loop {
            let target = self.least_squares();
            // Each weight that would turn negative reaches zero at some share of the way.
            let blocked = (0..target.len())
                .filter(|k| target[*k] <= 0.0)
                .map(|k| (k, self.values[k] / (self.values[k] - target[k]).max(f64::MIN_POSITIVE)));
            let Some((first, share)) = blocked.min_by(|(_, a), (_, b)| a.total_cmp(b)) else {
                self.values = target;
                return;
            };
            for (value, to) in self.values.iter_mut().zip(target) {
                *value = (*value + share * (to - *value)).max(0.0);
            }
            self.deactivate(first);
        }
    }

    /// Removes an active column, and makes R triangular again by Givens rotations.
    fn deactivate(&mut self, place: usize) {
        let rows = self.d.len();
        self.active.remove(place);
        self.values.remove(place);
        self.r.remove(place);
        for k in place..self.r.len() {
            let length = self.r[k][k].hypot(self.r[k][k + 1]);
            let cos = self.r[k][k] / length;
            let sin = self.r[k][k + 1] / length;
            let rotate = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for column in &mut self.r[k..] {
                (column[k], column[k + 1]) = rotate(column[k], column[k + 1]);
            }
            self.r[k].pop();
            let (one, next) = self.q[k * rows..].split_at_mut(rows);
            for (a, b) in one.iter_mut().zip(next) {
                (*a, *b) = rotate(*a, *b);
            }
        }
        self.q.truncate(self.r.len() * rows);
    }
}

#[test]
fn the_result_meets_the_optimality_conditions() {
    for seed in 0..40 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let rows = rng.usize(1..30);
        let columns = rng.usize(1..30);
        let c = Mat::from_fn(rows, columns, |_, _| rng.f64() - 0.3);
        let d: Vec<f64> = (0..rows).map(|_| rng.f64() - 0.3).collect();
        let weights = Nnls::new(&c, &d).solve(0.0);
        let residual = linalg::column(&d) - &c * linalg::column(&weights);
        let slopes = c.transpose() * residual;
        for (weight, slope) in weights.iter().zip(slopes.col_as_slice(0)) {
            assert!(*weight >= 0.0 && *slope < 1e-10, "seed {seed}: {weight}, {slope}");
            assert!(*weight == 0.0 || slope.abs() < 1e-10, "seed {seed}: {weight}, {slope}");
        }
    }
}

#[test]
fn it_stops_at_the_tolerance_with_few_columns() {
    let c = Mat::from_fn(40, 300, |i, j| (i as f64 * 0.3 * j as f64 / 300.0).cos());
    let d: Vec<f64> = c.row_iter().map(|row| row.sum()).collect();
    let mut solver = Nnls::new(&c, &d);
    let counts = [1e-2, 1e-5, 1e-9].map(|tolerance| {
        let weights = solver.solve(tolerance);
        let residual = linalg::column(&d) - &c * linalg::column(&weights);
        assert!(residual.norm_l2() <= tolerance * norm(&d));
        weights.iter().filter(|weight| **weight > 0.0).count()
    });
    assert!(counts[0] < counts[2] && counts[2] < 20, "{counts:?}");
}
