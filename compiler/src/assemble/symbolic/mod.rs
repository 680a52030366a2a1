//! Multiplies expressions out into polynomials of known factors, fields and their derivatives.

pub mod algebra;
mod auxiliary;
mod expand;
mod functions;
pub mod polynomial;
pub mod vectors;
