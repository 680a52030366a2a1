//! The generic kernels: an operator's tables, evaluated by faer with sizes known at run time.
//!
//! Each term is unpacked to its derivative, so its Jacobian is one matrix–vector product. A term of
//! degree k is then its Jacobian times x̂/k, by Euler's theorem on homogeneous functions.

use std::ops::Range;

use faer::{Mat, MatRef};

use super::dense::{Equation, Precise, add_product};
use super::monomials::monomials;
use super::{Group, Kind, Operator, Projection, ReducedModel};
use crate::expr::Expr;

pub struct Generic<T> {
    rows: usize,
    least_squares: bool,
    unit_mass: bool,
    parameters: Vec<f64>,
    terms: Vec<Derivative<T>>,
    inputs: Vec<f64>,
    monomials: Vec<T>,
    block: Vec<T>,
}

/// One term's derivative by one field. For a constant term, the term itself.
struct Derivative<T> {
    kind: Kind,
    signal: Expr,
    degree: usize,
    rows: Range<usize>,
    by: Range<usize>,
    /// The indices of each monomial of the other factors, one after the other.
    others: Vec<usize>,
    /// A column for each of those monomials, holding a block of the Jacobian.
    table: Mat<T>,
}

impl<T: Precise> Generic<T> {
    pub fn new(model: &ReducedModel, operator: &Operator, extended: Vec<f64>) -> Self {
        let (mut terms, mut row) = (Vec::new(), 0);
        for block in &operator.blocks {
            for group in &block.groups {
                terms.extend(derivatives(model, group, row..row + block.rows, &extended));
            }
            row += block.rows;
        }
        Self {
            rows: row,
            least_squares: operator.projection == Projection::Lspg,
            unit_mass: operator.unit_mass,
            parameters: extended,
            terms,
            inputs: Vec::new(),
            monomials: Vec::new(),
            block: Vec::new(),
        }
    }
}

fn derivatives<T: Precise>(
    model: &ReducedModel,
    group: &Group,
    rows: Range<usize>,
    extended: &[f64],
) -> Vec<Derivative<T>> {
    let (packed, ranges) = (group.fold(extended), model.ranges(&group.factors));
    let term = |by: Range<usize>, others: Vec<usize>, table: Mat<T>| {
        let (kind, signal, degree) = (group.kind, group.signal.clone(), ranges.len());
        Derivative { kind, signal, degree, rows: rows.clone(), by, others, table }
    };
    if ranges.is_empty() {
        return vec![term(
            0..0,
            Vec::new(),
            Mat::from_fn(rows.len(), 1, |i, _| T::narrow(packed[(i, 0)])),
        )];
    }
    let columns = monomials(&ranges);
    let distinct = (0..ranges.len()).filter(|k| *k == 0 || ranges[*k] != ranges[k - 1]);
    let terms = distinct.map(|k| {
        let others = monomials(&[&ranges[..k], &ranges[k + 1..]].concat());
        let mut table = Mat::zeros(rows.len() * ranges[k].len(), others.len());
        for (j, other) in others.iter().enumerate() {
            for (place, index) in ranges[k].clone().enumerate() {
                let mut whole = [&other[..], &[index]].concat();
                whole.sort_unstable();
                let power = whole.iter().filter(|i| **i == index).count() as f64;
                let column = packed.col(columns.partition_point(|column| *column < whole));
                for (i, value) in column.iter().enumerate() {
                    table[(place * rows.len() + i, j)] = T::narrow(power * value);
                }
            }
        }
        term(ranges[k].clone(), others.concat(), table)
    });
    terms.collect()
}

impl<T: Precise> Equation<T> for Generic<T> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn least_squares(&self) -> bool {
        self.least_squares
    }

    fn evaluate(
        &mut self,
        x: &[T],
        d: &[T],
        (alpha, beta): (T, T),
        inputs: &[T],
        residual: &mut [T],
        jacobian: &mut Mat<T>,
    ) {
        self.inputs.clear();
        self.inputs.extend(inputs.iter().map(|input| Into::<f64>::into(*input)));
        for term in &self.terms {
            let weight = -beta * T::narrow(term.signal.value(&self.parameters, &self.inputs));
            let residual = &mut residual[term.rows.clone()];
            let block = if term.degree > 1 {
                let products = term.others.chunks(term.degree - 1);
                self.monomials.clear();
                self.monomials
                    .extend(products.map(|m| m.iter().fold(T::ONE, |product, i| product * x[*i])));
                self.block.clear();
                self.block.resize(term.table.nrows(), T::ZERO);
                add_product(&mut self.block, T::ONE, term.table.as_ref(), &self.monomials);
                &self.block
            } else {
                term.table.col_as_slice(0)
            };
            if term.degree == 0 {
                residual.iter_mut().zip(block).for_each(|(r, c)| *r += weight * *c);
                continue;
            }
            let (slope, scale, v) = match term.kind {
                Kind::Mass => (alpha, T::ONE, d),
                Kind::Rate => (weight, weight / T::narrow(term.degree as f64), x),
            };
            let matrix = MatRef::from_column_major_slice(block, term.rows.len(), term.by.len());
            add_product(residual, scale, matrix, &v[term.by.clone()]);
            for (j, column) in term.by.clone().zip(block.chunks(term.rows.len())) {
                let target = &mut jacobian.col_as_slice_mut(j)[term.rows.clone()];
                target.iter_mut().zip(column).for_each(|(entry, value)| *entry += slope * *value);
            }
        }
        if self.unit_mass {
            for (i, d) in d.iter().enumerate() {
                residual[i] += *d;
                jacobian[(i, i)] += alpha;
            }
        }
    }
}
