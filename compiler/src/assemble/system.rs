//! The full model: M x' = Σ θ(μ) · signal(u) · T(x, …, x).

use std::collections::BTreeMap;
use std::ops::Range;

use faer::{Mat, MatRef};

use super::domain::Domain;
use super::pointwise::{Affine, PointFunction, Pointwise, Site};
use crate::expr::{Expr, Symbol, Values};
use crate::limits::DEGREE;

/// A sum below this share of its terms is their round-off.
pub const CANCELLED: f64 = 1e-11;

#[derive(Clone, Debug)]
pub struct System {
    /// The fields, in the order of the state. Each gets its own basis.
    pub blocks: Vec<Block>,
    /// `None` is the identity.
    pub mass: Option<Tensor>,
    pub terms: Vec<Term>,
    /// What is not polynomial.
    pub pointwise: Option<Pointwise>,
    pub constraint: Option<Constraint>,
    pub initial: Initial,
    /// Whether a run starts by solving the algebraic rows.
    pub consistent_start: bool,
    pub physics: Physics,
}

/// When the algebraic rows are solved alone, with M x held.
#[derive(Clone, Copy, Debug, Default)]
pub struct Consistency {
    /// At t = 0.
    pub at_start: bool,
    /// To give a step its first guess, once an input has jumped.
    pub after_jumps: bool,
}

/// What `Equations` tell beyond their terms.
#[derive(Clone, Debug, Default)]
pub struct Physics {
    /// The volumes times the capacities, also for the fields without mass.
    pub weight: Option<Tensor>,
    /// What each field's rows have been divided by.
    pub units: Vec<f64>,
    /// The fields of `Equations`, which stay apart here even if one basis spans them all. The unknowns
    /// of each share a unit, which matrices do not say of theirs.
    pub fields: Vec<Block>,
    /// The unknowns that stay zero, since a boundary condition gives the value of their nodes.
    pub fixed: Vec<usize>,
    /// The fields that are known only up to a constant, and are held at zero in their first point.
    pub floating: Vec<usize>,
    /// Each field of second order, with its velocity and any acceleration. They share one basis.
    pub families: Vec<Vec<usize>>,
    /// What the unknowns of `Operators` lack of the user's own, once some rows are eliminated.
    pub shifts: BTreeMap<usize, Vec<(Expr, f64)>>,
    /// The fields whose totals the basis is to conserve.
    pub conserved: Vec<usize>,
}

impl Physics {
    /// The fields that share a field's basis, itself included.
    pub fn family(&self, field: usize) -> Vec<usize> {
        self.families.iter().find(|family| family.contains(&field)).cloned().unwrap_or(vec![field])
    }

    /// Whether a field is the rate of another. It then has no offset, so that it stays that rate exactly.
    pub fn is_rate(&self, field: usize) -> bool {
        self.family(field)[0] != field
    }
}

#[derive(Clone, Debug)]
pub struct Block {
    pub name: String,
    /// Its unknowns, one for each point of its domain.
    pub range: Range<usize>,
    pub domain: Domain,
    /// For an auxiliary field, the lifting map.
    pub definition: Option<Expr>,
}

impl Block {
    /// A block of unknowns whose places are not known.
    pub fn unplaced(name: String, range: Range<usize>) -> Self {
        Self { name, range, domain: Domain::Unknown, definition: None }
    }
}

#[derive(Clone, Debug)]
pub struct Term {
    pub coefficient: Coefficient,
    pub tensor: Tensor,
    pub balance: Balance,
}

/// The kind of equation that a term belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Balance {
    /// One with mass, which the scheme integrates.
    Differential,
    /// One without, which holds at each time level.
    Algebraic,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Coefficient {
    /// Of the parameters alone, so it is constant from step to step.
    pub theta: Expr,
    /// One, or an expression with inputs.
    pub signal: Expr,
}

/// A sparse polynomial map whose entries all have one degree.
#[derive(Clone, Debug)]
pub struct Tensor {
    pub degree: usize,
    /// Sorted by row and then by `at`, without repeats.
    pub entries: Vec<Entry>,
}

/// `value` · x[at₁] · … · x[at_degree] in one row. The indices ascend, and unused ones are zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    pub row: u32,
    pub at: [u32; DEGREE],
    pub value: f64,
}

/// An entry without a row, times one of a list of coefficients.
#[derive(Clone, Copy, Debug)]
pub struct Summand {
    pub coefficient: usize,
    pub degree: usize,
    pub at: [u32; DEGREE],
    pub value: f64,
}

impl Summand {
    pub fn affine(self) -> Option<Affine> {
        let Self { coefficient, degree, at, value } = self;
        (degree <= 1).then_some(Affine {
            coefficient,
            unknown: (degree == 1).then_some(at[0]),
            value,
        })
    }
}

/// J, of which J x stays constant.
#[derive(Clone, Debug)]
pub struct Constraint {
    pub rows: usize,
    pub matrix: Tensor,
}

#[derive(Clone, Debug, Default)]
pub struct Initial {
    /// x(0) is their sum …
    pub terms: Vec<WeightedVector>,
    /// … but for these blocks, whose expression of μ and position does not split.
    pub unsplit: Vec<(usize, Expr)>,
}

/// `weight`(μ) · `vector`.
#[derive(Clone, Debug)]
pub struct WeightedVector {
    pub weight: Expr,
    pub vector: Vec<f64>,
}

impl WeightedVector {
    /// The sum of some with `size` entries each.
    pub fn sum(parts: &[Self], size: usize, parameters: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; size];
        for Self { weight, vector } in parts {
            let weight = weight.value(parameters, &[]);
            sum.iter_mut().zip(vector).for_each(|(sum, value)| *sum += weight * value);
        }
        sum
    }
}

impl Coefficient {
    pub fn whole(&self) -> Expr {
        self.theta.times(&self.signal)
    }

    pub fn value(&self, parameters: &[f64], inputs: &[f64]) -> f64 {
        self.theta.value(parameters, &[]) * self.signal.value(parameters, inputs)
    }
}

impl Entry {
    pub fn new(row: usize, indices: &[usize], value: f64) -> Self {
        let at = std::array::from_fn(|k| indices.get(k).map_or(0, |i| *i as u32));
        Self { row: row as u32, at, value }
    }
}

impl Tensor {
    pub fn new(degree: usize, mut entries: Vec<Entry>) -> Self {
        entries.iter_mut().for_each(|entry| entry.at[..degree].sort_unstable());
        entries.sort_by_key(|entry| (entry.row, entry.at));
        entries.dedup_by(|next, kept| {
            let repeated = (next.row, next.at) == (kept.row, kept.at);
            if repeated {
                kept.value += next.value;
            }
            repeated
        });
        entries.retain(|entry| entry.value != 0.0);
        entries.shrink_to_fit();
        Self { degree, entries }
    }

    pub fn identity(size: usize) -> Self {
        Self { degree: 1, entries: (0..size).map(|i| Entry::new(i, &[i], 1.0)).collect() }
    }

    /// The entries of some rows.
    pub fn rows(&self, rows: &Range<usize>) -> &[Entry] {
        let from = |row: usize| self.entries.partition_point(|entry| (entry.row as usize) < row);
        &self.entries[from(rows.start)..from(rows.end)]
    }

    /// The sum of some rows, in the first of them. What cancels to round-off is left out.
    pub fn total(&self, rows: &Range<usize>) -> Self {
        let mut entries = self.rows(rows).to_vec();
        entries.sort_by_key(|entry| entry.at);
        let sums = entries.chunk_by(|a, b| a.at == b.at).filter_map(|same| {
            let value: f64 = same.iter().map(|entry| entry.value).sum();
            let size: f64 = same.iter().map(|entry| entry.value.abs()).sum();
            (value.abs() > CANCELLED * size).then(|| Entry {
                row: rows.start as u32,
                value,
                ..same[0]
            })
        });
        Self { degree: self.degree, entries: sums.collect() }
    }

    /// For a square matrix, its transpose times some columns.
    pub fn transposed_times(&self, columns: MatRef<f64>) -> Mat<f64> {
        let mut out = Mat::zeros(columns.nrows(), columns.ncols());
        for j in 0..columns.ncols() {
            self.entries.iter().for_each(|own| {
                out[(own.at[0] as usize, j)] += own.value * columns[(own.row as usize, j)]
            });
        }
        out
    }

    pub fn transposed(&self) -> Self {
        Self::new(
            1,
            self.entries
                .iter()
                .map(|own| Entry::new(own.at[0] as usize, &[own.row as usize], own.value))
                .collect(),
        )
    }

    /// `out += weight · T(x, …, x)`.
    pub fn add_to(&self, out: &mut [f64], weight: f64, x: &[f64]) {
        for entry in &self.entries {
            let product: f64 = entry.at[..self.degree].iter().map(|i| x[*i as usize]).product();
            out[entry.row as usize] += weight * entry.value * product;
        }
    }
}

impl System {
    pub fn size(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.range.end)
    }

    pub fn sites(&self) -> &[Site] {
        self.pointwise.as_ref().map_or(&[], |pointwise| &pointwise.sites)
    }

    /// The functions that the reduced model samples. They count as blocks after those of the state.
    pub fn sampled(&self) -> &[PointFunction] {
        self.pointwise.as_ref().filter(|own| own.is_sampled).map_or(&[], |own| &own.functions)
    }

    /// The blocks of the state, and then one for each sampled function.
    pub fn recorded_blocks(&self) -> Vec<Block> {
        let functions = self.sampled().iter().map(|function| Block {
            name: function.text.clone(),
            range: self.size() + function.sites.start..self.size() + function.sites.end,
            domain: Domain::Unknown,
            definition: Some(function.formula.clone()),
        });
        self.blocks.iter().cloned().chain(functions).collect()
    }

    pub fn is_of_state(&self, block: &Block) -> bool {
        block.range.start < self.size()
    }

    /// The most coordinates that a position has, in any of its domains.
    pub fn dimensions(&self) -> usize {
        self.blocks.iter().map(|block| block.domain.dimensions()).max().unwrap_or(0)
    }

    pub fn degree(&self) -> usize {
        self.terms.iter().map(|term| term.tensor.degree).max().unwrap_or(0)
    }

    /// A vector without the fields that take no offset.
    pub fn without_rates(&self, mut vector: Vec<f64>) -> Vec<f64> {
        let rates =
            self.blocks.iter().enumerate().filter(|(field, _)| self.physics.is_rate(*field));
        rates.for_each(|(_, block)| vector[block.range.clone()].fill(0.0));
        vector
    }

    pub fn is_steady(&self) -> bool {
        self.mass.as_ref().is_some_and(|mass| mass.entries.is_empty())
    }

    pub fn consistency(&self) -> Consistency {
        // A linear step needs no guess, and a steady one is the algebraic rows alone already.
        let needs_guess = self.consistent_start && !self.is_linear() && !self.is_steady();
        Consistency { at_start: self.consistent_start, after_jumps: needs_guess }
    }

    pub fn is_linear(&self) -> bool {
        self.pointwise.is_none() && self.degree() <= 1
    }

    /// The blocks that the user wrote, which come before the auxiliary ones.
    pub fn original_blocks(&self) -> &[Block] {
        &self.blocks[..self.blocks.partition_point(|block| block.definition.is_none())]
    }

    pub fn block_of(&self, index: u32) -> usize {
        let site = (index as usize).checked_sub(self.size());
        let function = site.and_then(|site| self.sites().get(site)).map_or(0, |site| site.function);
        self.blocks.partition_point(|block| block.range.end <= index as usize) + function
    }

    pub fn mass_or_identity(&self) -> std::borrow::Cow<'_, Tensor> {
        use std::borrow::Cow;
        self.mass.as_ref().map_or_else(|| Cow::Owned(Tensor::identity(self.size())), Cow::Borrowed)
    }

    pub fn initial_state(&self, parameters: &[f64]) -> Vec<f64> {
        let mut state = WeightedVector::sum(&self.initial.terms, self.size(), parameters);
        for (block, expr) in &self.initial.unsplit {
            self.fill(&mut state, *block, expr, parameters);
        }
        self.physics.fixed.iter().for_each(|row| state[*row] = 0.0);
        state
    }

    /// Computes the auxiliary fields of a state from its original ones, and clears its fixed unknowns.
    pub fn lift(&self, state: &mut [f64], parameters: &[f64]) {
        for (index, block) in self.blocks.iter().enumerate() {
            if let Some(definition) = &block.definition {
                self.fill(state, index, definition, parameters);
            }
        }
        self.physics.fixed.iter().for_each(|row| state[*row] = 0.0);
    }

    /// Gives a block the values of an expression. It may hold only fields on the block's own domain.
    fn fill(&self, state: &mut [f64], block: usize, expr: &Expr, parameters: &[f64]) {
        let Block { range, domain, .. } = &self.blocks[block];
        let originals = self.original_blocks();
        let is_used = |field: &usize| expr.contains(Symbol::Field(*field));
        let used: Vec<usize> = (0..originals.len()).filter(is_used).collect();
        let mut fields = vec![0.0; originals.len()];
        for (point, unknown) in range.clone().enumerate() {
            for &field in &used {
                fields[field] = state[originals[field].range.start + point];
            }
            let position = &domain.position(point);
            let values = Values { parameters, fields: &fields, position, ..Values::default() };
            state[unknown] = expr.evaluate(&values);
        }
    }
}
