//! Points and directions in space. Those of a plane mesh have no z.

pub type Vector = [f64; 3];

pub fn minus(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

pub fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub fn length(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

/// The sum of some vectors, each times its weight.
pub fn combine(terms: impl IntoIterator<Item = (f64, Vector)>) -> Vector {
    terms.into_iter().fold([0.0; 3], |sum, (weight, vector)| {
        [sum[0] + weight * vector[0], sum[1] + weight * vector[1], sum[2] + weight * vector[2]]
    })
}

pub fn mean(points: impl ExactSizeIterator<Item = Vector>) -> Vector {
    let share = 1.0 / points.len() as f64;
    combine(points.map(|point| (share, point)))
}

/// The rows of the inverse of the matrix that has these columns, and its determinant.
pub fn inverse([a, b, c]: [Vector; 3]) -> ([Vector; 3], f64) {
    let rows = [cross(b, c), cross(c, a), cross(a, b)];
    let determinant = dot(a, rows[0]);
    (rows.map(|row| row.map(|entry| entry / determinant)), determinant)
}

/// The least box, along the axes, that holds some points.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub low: Vector,
    pub high: Vector,
}

impl Bounds {
    pub fn of(points: impl IntoIterator<Item = Vector>) -> Self {
        let mut bounds = Self { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3] };
        for point in points {
            bounds.low = std::array::from_fn(|k| bounds.low[k].min(point[k]));
            bounds.high = std::array::from_fn(|k| bounds.high[k].max(point[k]));
        }
        bounds
    }

    pub fn diagonal(&self) -> f64 {
        length(minus(self.high, self.low))
    }

    /// Whether a point is in the box, or beyond it by no more than a `margin`.
    pub fn holds(&self, point: Vector, margin: f64) -> bool {
        (0..3).all(|k| (self.low[k] - margin..=self.high[k] + margin).contains(&point[k]))
    }
}
