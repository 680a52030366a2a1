//! Non-negative least squares by the active-set method of Lawson and Hanson ("Solving Least Squares
//! Problems", chapter 23). ECSW stops it early, which is what keeps its weights sparse.

use faer::{Mat, MatRef};

use crate::linalg;
use crate::reduce::add_product;

/// Minimises ‖Cω − d‖ over ω ≥ 0, one column at a time.
pub struct Nnls<'a> {
    c: &'a Mat<f64>,
    d: &'a [f64],
    norms: Vec<f64>,
    /// The columns with a positive weight, their weights, and their factors Q and R by columns.
    active: Vec<usize>,
    values: Vec<f64>,
    q: Vec<f64>,
    r: Vec<Vec<f64>>,
    /// Bounds the iterations, since round-off could make the method cycle.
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
            let (_, residual) = self.split(self.d);
            if norm(&residual) <= tolerance * norm(self.d) || !self.enter(&residual) {
                break;
            }
            self.budget -= 1;
            self.descend();
        }
        let mut weights = vec![0.0; self.c.ncols()];
        self.active.iter().zip(&self.values).for_each(|(j, value)| weights[*j] = *value);
        weights
    }

    /// A vector's coordinates in Q, and its remainder. Two passes keep a small one orthogonal.
    fn split(&self, vector: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut rest = vector.to_vec();
        let q = MatRef::from_column_major_slice(&self.q, self.d.len(), self.active.len());
        let mut whole = vec![0.0; q.ncols()];
        for _ in 0..2 {
            let mut along = vec![0.0; q.ncols()];
            add_product(&mut along, 1.0, q.transpose(), &rest);
            add_product(&mut rest, -1.0, q, &along);
            whole.iter_mut().zip(along).for_each(|(whole, along)| *whole += along);
        }
        (whole, rest)
    }

    /// Activates the steepest column that is independent of the active ones, if any descends.
    fn enter(&mut self, residual: &[f64]) -> bool {
        let mut slopes = vec![0.0; self.c.ncols()];
        add_product(&mut slopes, 1.0, self.c.transpose(), residual);
        self.active.iter().for_each(|j| slopes[*j] = 0.0);
        let mut candidates: Vec<usize> = (0..slopes.len()).filter(|j| slopes[*j] > 0.0).collect();
        candidates.sort_by(|a, b| {
            (slopes[*b] / self.norms[*b]).total_cmp(&(slopes[*a] / self.norms[*a]))
        });
        for j in candidates {
            let (mut above, rest) = self.split(self.c.col_as_slice(j));
            let length = norm(&rest);
            let gain = rest.iter().zip(residual).map(|(a, b)| a * b).sum::<f64>() / length;
            if length > 1e-13 * self.norms[j] && gain > 1e-15 * norm(self.d) {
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

    /// Moves to the least-squares solution on the active columns, dropping those that reach zero.
    fn descend(&mut self) {
        loop {
            let (mut target, _) = self.split(self.d);
            for (k, column) in self.r.iter().enumerate().rev() {
                let value = target[k] / column[k];
                target.iter_mut().zip(column).for_each(|(entry, above)| *entry -= value * above);
                target[k] = value;
            }
            let blocked = (0..target.len()).filter(|k| target[*k] <= 0.0);
            let reach = |k: usize| {
                (k, self.values[k] / (self.values[k] - target[k]).max(f64::MIN_POSITIVE))
            };
            let Some((first, share)) = blocked.map(reach).min_by(|a, b| a.1.total_cmp(&b.1)) else {
                return self.values = target;
            };
            self.values
                .iter_mut()
                .zip(target)
                .for_each(|(value, to)| *value = (*value + share * (to - *value)).max(0.0));
            self.leave(first);
        }
    }

    /// Removes an active column, and makes R triangular again by Givens rotations.
    fn leave(&mut self, place: usize) {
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
            one.iter_mut().zip(next).for_each(|(a, b)| (*a, *b) = rotate(*a, *b));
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
