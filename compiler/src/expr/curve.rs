//! A measured curve, which an expression can call like a function.

use crate::runtime::internal::{interpolate, slope};

/// A piecewise linear function, which is constant beyond its ends.
#[derive(Debug)]
pub struct Curve {
    pub name: String,
    /// The points [x, y], by ascending x. There are at least two.
    pub points: Vec<[f64; 2]>,
}

/// What is read from a curve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CurvePart {
    Value,
    Slope,
}

/// A problem's curves have distinct names.
impl PartialEq for Curve {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Curve {
    pub fn read(&self, reading: CurvePart, x: f64) -> f64 {
        match reading {
            CurvePart::Value => interpolate(&self.points, x),
            CurvePart::Slope => slope(&self.points, x),
        }
    }

    /// The curve's first and last x.
    pub fn range(&self) -> [f64; 2] {
        [self.points[0][0], self.points[self.points.len() - 1][0]]
    }
}
