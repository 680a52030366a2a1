//! The generic kernels: an operator's tables, evaluated by faer with sizes known at run time.
//!
//! For the residual alone, a term is its packed table times its monomials. For the Jacobian it is
//! unpacked to its derivative, which is one matrix–vector product too. A term of degree k is then
//! its Jacobian times x̂/k, by Euler's theorem on homogeneous functions.

use std::ops::Range;

use faer::{Mat, MatRef};

use super::dense::{Precise, ReducedResidual};
use super::functions::{At, ReducedFunction};
use super::monomials::monomials;
use super::product::add_product;
use super::{Group, Operator, ReducedModel, Role};
use crate::assemble::Consistency;
use crate::expr::Registers;
use crate::projection::Projection;
use crate::runtime::internal::Weights;

/// One operator's residual at one run's parameters, in the precision `T`.
pub struct Generic<'a, T> {
    rows: usize,
    least_squares: bool,
    /// Whether the mass matrix is the identity, and so has no table.
    unit_mass: bool,
    masses: Vec<f64>,
    consistency: Consistency,
    /// The extended parameters.
    parameters: Vec<f64>,
    terms: Vec<FoldedTerm<'a, T>>,
    inputs: Vec<f64>,
    /// Scratch for a term's monomials.
    monomials: Vec<T>,
    /// Scratch for one block of a term's Jacobian.
    block: Vec<T>,
    functions: &'a [ReducedFunction],
    /// The number of the basis in use.
    basis: usize,
    /// The state that decides the switches, while they are held.
    held: Option<Vec<T>>,
    /// Scratch for the functions.
    registers: Registers,
}

/// A group of terms as one table, with the parameters folded in.
struct FoldedTerm<'a, T> {
    group: &'a Group,
    rows: Range<usize>,
    packed: PackedTable<T>,
    /// The derivative by each distinct field among the factors.
    derivatives: Vec<Derivative<T>>,
}

/// The derivative of a term by one field's modes.
struct Derivative<T> {
    /// The field's place in x̂.
    by: Range<usize>,
    /// The table whose product with the monomials of the other factors is a block of the Jacobian.
    unpacked: PackedTable<T>,
    /// For each column of each block in `unpacked`, the term's column that it comes from, and the
    /// exponent that differentiating brings down.
    sources: Vec<(usize, T)>,
}

/// A table times the monomials of some fields.
struct PackedTable<T> {
    factors: Vec<Range<usize>>,
    table: Mat<T>,
}

impl<T: Precise> PackedTable<T> {
    /// Computes `out += weight · table · monomials(x)`.
    fn add_to(&self, out: &mut [T], weight: T, x: &[T], scratch: &mut Vec<T>) {
        scratch.clear();
        products(scratch, &self.factors, x, 0, T::ONE);
        add_product(out, weight, self.table.as_ref(), scratch);
    }
}

/// Appends `scale` times each monomial whose indices ascend from `least`.
fn products<T: Precise>(
    out: &mut Vec<T>,
    factors: &[Range<usize>],
    x: &[T],
    least: usize,
    scale: T,
) {
    let range = |range: &Range<usize>| least.max(range.start)..range.end;
    match factors {
        [] => out.push(scale),
        [last] => out.extend(x[range(last)].iter().map(|x| scale * *x)),
        [first, rest @ ..] => {
            for i in range(first) {
                products(out, rest, x, i, scale * x[i]);
            }
        }
    }
}

impl<'a, T: Precise> Generic<'a, T> {
    /// Prepares an operator for the `extended` parameters, starting in the first basis.
    pub fn new(model: &'a ReducedModel, operator: &'a Operator, extended: Vec<f64>) -> Self {
        let mut terms = Vec::new();
        let mut row = 0;
        for block in &operator.blocks {
            let rows = row..row + block.rows;
            terms.extend(
                block.groups.iter().map(|group| FoldedTerm::new(model, group, rows.clone())),
            );
            row += block.rows;
        }
        for term in &mut terms {
            term.fill(0, &extended);
        }
        Self {
            rows: row,
            least_squares: operator.projection == Projection::Lspg,
            unit_mass: operator.unit_mass,
            masses: operator.masses.clone(),
            consistency: model.consistency,
            parameters: extended,
            terms,
            inputs: Vec::new(),
            monomials: Vec::new(),
            block: Vec::new(),
            functions: &model.functions,
            basis: 0,
            held: None,
            registers: Registers::default(),
        }
    }
}

impl<'a, T: Precise> FoldedTerm<'a, T> {
    /// Lays out a group's tables, and leaves them zero for `fill`.
    fn new(model: &ReducedModel, group: &'a Group, rows: Range<usize>) -> Self {
        let ranges = model.ranges(&group.factors);
        let columns = monomials(&ranges);
        let distinct = (0..ranges.len()).filter(|k| *k == 0 || ranges[*k] != ranges[k - 1]);
        let derivatives = distinct.map(|k| {
            let by = ranges[k].clone();
            let factors = [&ranges[..k], &ranges[k + 1..]].concat();
            let others = monomials(&factors);
            let pairs = others.iter().flat_map(|other| by.clone().map(move |index| (other, index)));
            let sources = pairs.map(|(other, index)| {
                let mut whole = [&other[..], &[index]].concat();
                whole.sort_unstable();
                let power = whole.iter().filter(|i| **i == index).count();
                (columns.partition_point(|column| *column < whole), T::narrow(power as f64))
            });
            let sources = sources.collect();
            let table = Mat::zeros(rows.len() * by.len(), others.len());
            Derivative { by, unpacked: PackedTable { factors, table }, sources }
        });
        let derivatives = derivatives.collect();
        let packed = PackedTable { factors: ranges, table: Mat::zeros(rows.len(), columns.len()) };
        Self { group, rows, packed, derivatives }
    }

    /// Computes the tables for one basis and one set of extended parameters.
    fn fill(&mut self, basis: usize, extended: &[f64]) {
        let folded = self.group.fold(basis, extended);
        let packed = &mut self.packed.table;
        for j in 0..packed.ncols() {
            let entries = packed.col_as_slice_mut(j).iter_mut().zip(folded.col_as_slice(j));
            for (entry, value) in entries {
                *entry = T::narrow(*value);
            }
        }
        for Derivative { by, unpacked, sources } in &mut self.derivatives {
            for (j, sources) in sources.chunks(by.len()).enumerate() {
                let block = unpacked.table.col_as_slice_mut(j).chunks_mut(self.rows.len());
                for (column, (source, power)) in block.zip(sources) {
                    let entries = column.iter_mut().zip(packed.col_as_slice(*source));
                    for (entry, value) in entries {
                        *entry = *power * *value;
                    }
                }
            }
        }
    }
}

impl<T: Precise> ReducedResidual<T> for Generic<'_, T> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn least_squares(&self) -> bool {
        self.least_squares
    }

    fn masses(&self) -> Vec<f64> {
        self.masses.clone()
    }

    fn consistency(&self) -> Consistency {
        self.consistency
    }

    fn hold_jumps(&mut self, state: Option<&[T]>) -> bool {
        let mut arguments = self.functions.iter().flat_map(|reduced| &reduced.function.arguments);
        if !arguments.any(|argument| argument.is_switch) {
            return false;
        }
        let were_free = self.held.is_none();
        self.held = state.map(<[_]>::to_vec);
        were_free
    }

    fn select(&mut self, basis: usize) {
        self.basis = basis;
        for term in &mut self.terms {
            term.fill(basis, &self.parameters);
        }
    }

    fn evaluate(
        &mut self,
        x: &[T],
        d: &[T],
        weights: Weights<T>,
        inputs: &[T],
        residual: &mut [T],
        jacobian: Option<&mut Mat<T>>,
    ) {
        self.inputs.clear();
        self.inputs.extend(inputs.iter().map(|input| Into::<f64>::into(*input)));
        if self.functions.is_empty() {
            return self.add_terms(x, d, weights, residual, jacobian);
        }
        let mut factors = x.to_vec();
        let mut slopes = vec![Vec::new(); self.functions.len()];
        let mut registers = std::mem::take(&mut self.registers);
        for (function, slopes) in self.functions.iter().zip(&mut slopes) {
            let slopes = if jacobian.is_some() { Some(slopes) } else { None };
            function.evaluate(&self.at(x), &mut factors, slopes, &mut registers);
        }
        self.registers = registers;
        let Some(jacobian) = jacobian else {
            return self.add_terms(&factors, d, weights, residual, None);
        };
        let mut by_factors = Mat::zeros(self.rows, factors.len());
        self.add_terms(&factors, d, weights, residual, Some(&mut by_factors));
        *jacobian += by_factors.subcols(0, x.len());
        for (function, slopes) in self.functions.iter().zip(&slopes) {
            function.chain(&self.at(x), slopes, &by_factors, jacobian);
        }
    }
}

impl<T: Precise> Generic<'_, T> {
    fn at<'a>(&'a self, x: &'a [T]) -> At<'a, T> {
        let deciding = self.held.as_deref().unwrap_or(x);
        At { basis: self.basis, x, deciding, parameters: &self.parameters, inputs: &self.inputs }
    }

    /// Adds every term to the residual and to any Jacobian. The factors `x` are x̂, followed by the
    /// samples of any functions.
    fn add_terms(
        &mut self,
        x: &[T],
        d: &[T],
        Weights { alpha, beta, gamma }: Weights<T>,
        residual: &mut [T],
        mut jacobian: Option<&mut Mat<T>>,
    ) {
        for term in &self.terms {
            let signal = T::narrow(term.group.signal.value(&self.parameters, &self.inputs));
            let (slope, weight, v) = match term.group.role {
                Role::Mass => (alpha, T::ONE, d),
                Role::Rate => (-beta * signal, -beta * signal, x),
                Role::Algebraic => (-gamma * signal, -gamma * signal, x),
            };
            let residual = &mut residual[term.rows.clone()];
            let degree = term.packed.factors.len();
            let jacobian = match &mut jacobian {
                Some(jacobian) if degree > 0 => jacobian,
                _ => {
                    term.packed.add_to(residual, weight, v, &mut self.monomials);
                    continue;
                }
            };
            for Derivative { by, unpacked: derivative, .. } in &term.derivatives {
                let block = if degree > 1 {
                    self.block.clear();
                    self.block.resize(derivative.table.nrows(), T::ZERO);
                    derivative.add_to(&mut self.block, T::ONE, x, &mut self.monomials);
                    &self.block
                } else {
                    derivative.table.col_as_slice(0)
                };
                let matrix = MatRef::from_column_major_slice(block, term.rows.len(), by.len());
                add_product(residual, weight / T::narrow(degree as f64), matrix, &v[by.clone()]);
                for (j, column) in by.clone().zip(block.chunks(term.rows.len())) {
                    let target = &mut jacobian.col_as_slice_mut(j)[term.rows.clone()];
                    for (entry, value) in target.iter_mut().zip(column) {
                        *entry += slope * *value;
                    }
                }
            }
        }
        if self.unit_mass {
            for (r, d) in residual.iter_mut().zip(d) {
                *r += *d;
            }
            if let Some(jacobian) = jacobian {
                for i in 0..d.len() {
                    jacobian[(i, i)] += alpha;
                }
            }
        }
    }
}
