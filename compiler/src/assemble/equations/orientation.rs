//! Finds the sign with which an `equation` is written. −div(k grad T) = q and div(k grad T) + q = 0
//! are one equation, and the same heat enters both through a `Flux` condition.

use crate::expr::Operation::{Add, Divide, Multiply, Subtract};
use crate::expr::{Expr, Form, Node, Symbol, Values, uses};

/// Reads signs as they are written, since a conductivity is positive wherever its model holds.
pub struct Orientation<'a> {
    /// The usual values of the parameters, at which a coefficient's sign is taken.
    pub parameters: &'a [f64],
}

impl Orientation<'_> {
    /// The sign of the diffusion term in a lowered equation: of that of `field`, or else of any.
    pub fn of(&self, equation: &Expr, field: usize) -> Option<f64> {
        self.diffusion(equation, false, &|of| of.contains(Symbol::Field(field)))
            .or_else(|| self.diffusion(equation, false, &|of| of.has(uses::FIELDS)))
    }

    /// The sign of the first derivative that stands within a flux, and whose operand is `wanted`.
    fn diffusion(&self, expr: &Expr, in_flux: bool, wanted: &dyn Fn(&Expr) -> bool) -> Option<f64> {
        let within = |part| self.diffusion(part, in_flux, wanted);
        match expr.node() {
            Node::Derivative(by, _) if by.form == Form::ThirdOrderBend => None,
            Node::Regional(regional) => regional.cases.iter().flatten().find_map(within),
            Node::Derivative(_, of) if in_flux => wanted(of).then(|| self.sign(of)),
            Node::Derivative(by, flux) if matches!(by.form, Form::Flux { .. }) => {
                self.diffusion(flux, true, wanted)
            }
            Node::Negate(a) => Some(-within(a)?),
            Node::Binary(Add, a, b) => within(a).or_else(|| within(b)),
            Node::Binary(Subtract, a, b) => within(a).or_else(|| Some(-within(b)?)),
            Node::Binary(Multiply, a, b) => within(b)
                .map(|sign| sign * self.sign(a))
                .or_else(|| Some(within(a)? * self.sign(b))),
            Node::Binary(Divide, a, b) => Some(within(a)? * self.sign(b)),
            _ => None,
        }
    }

    /// The sign of a coefficient. Any sum or function that varies counts as positive.
    fn sign(&self, expr: &Expr) -> f64 {
        match expr.node() {
            _ if !expr.has(!uses::PARAMETERS) => {
                let values = Values { parameters: self.parameters, ..Values::default() };
                if expr.evaluate(&values) < 0.0 { -1.0 } else { 1.0 }
            }
            Node::Negate(a) => -self.sign(a),
            Node::Regional(regional) => {
                let mut cases = regional.cases.iter().flatten();
                if cases.any(|case| self.sign(case) < 0.0) { -1.0 } else { 1.0 }
            }
            Node::Binary(Multiply | Divide, a, b) => self.sign(a) * self.sign(b),
            _ => 1.0,
        }
    }
}
