//! The full model: M x' = Σ θ(μ) · signal(u) · T(x, …, x).

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

use super::domain::Domain;
use super::pointwise::{Affine, PointFunction, Pointwise, Site};
use super::tensor::Tensor;
use crate::expr::{Expr, Symbol, Values};
use crate::limits::DEGREE;

/// A system of differential and algebraic equations in space-discrete form.
#[derive(Clone, Debug)]
pub struct System {
    /// The fields, in the order of the state. Each gets its own basis.
    pub blocks: Vec<Block>,
    /// The mass matrix M. `None` stands for the identity.
    pub mass: Option<Tensor>,
    /// The terms whose sum is the right-hand side.
    pub terms: Vec<Term>,
    /// The functions that are not polynomial, if there are any.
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
    /// Whether they are solved at t = 0, for a consistent initial state.
    pub at_start: bool,
    /// Whether they are solved after an input has jumped, to give the step its first guess.
    pub after_jumps: bool,
}

/// What is known of a model's structure beyond its terms.
#[derive(Clone, Debug, Default)]
pub struct Physics {
    /// The matrix of the physical inner product: volumes times capacities, also for the fields
    /// without mass.
    pub weight: Option<Tensor>,
    /// The number that each field's rows have been divided by.
    pub units: Vec<f64>,
    /// The fields of `Equations`, which stay apart here even if one basis spans them all. The
    /// unknowns of each share a physical unit, which is not known of a block of `Operators`.
    pub fields: Vec<Block>,
    /// The unknowns that stay zero, since a boundary condition gives the value of their nodes.
    pub fixed: Vec<usize>,
    /// The fields that are known only up to a constant, and are held at zero in their first point.
    pub floating: Vec<usize>,
    /// Each field of second order, with its velocity and any acceleration. They share one basis.
    pub families: Vec<Vec<usize>>,
    /// For `Operators` whose Dirichlet rows are eliminated, what must be added to an unknown to
    /// give the user's value: a sum of coefficients times numbers.
    pub shifts: BTreeMap<usize, Vec<(Expr, f64)>>,
    /// The fields whose totals the basis is to conserve.
    pub conserved: Vec<usize>,
}

impl Physics {
    /// The fields that share a field's basis, itself included.
    pub fn family(&self, field: usize) -> Vec<usize> {
        self.families.iter().find(|family| family.contains(&field)).cloned().unwrap_or(vec![field])
    }

    /// Whether a field is the time derivative of another. It then has no offset, so that the
    /// relation stays exact.
    pub fn is_rate(&self, field: usize) -> bool {
        self.family(field)[0] != field
    }
}

/// One field's part of the state.
#[derive(Clone, Debug)]
pub struct Block {
    pub name: String,
    /// The block's unknowns, one for each point of its domain.
    pub range: Range<usize>,
    pub domain: Domain,
    /// For an auxiliary field or a sampled function, the expression that defines it.
    pub definition: Option<Expr>,
}

impl Block {
    /// A block of unknowns whose places are not known.
    pub fn unplaced(name: String, range: Range<usize>) -> Self {
        Self { name, range, domain: Domain::Unknown, definition: None }
    }
}

/// One summand θ(μ) · signal(u) · T(x, …, x) of the right-hand side.
#[derive(Clone, Debug)]
pub struct Term {
    pub coefficient: Coefficient,
    pub tensor: Tensor,
    pub kind: EquationKind,
}

/// The kind of equation that a term belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EquationKind {
    /// An equation with mass, which the scheme integrates.
    Differential,
    /// An equation without mass, which holds at each time level.
    Algebraic,
}

/// The scalar factor θ(μ) · signal(u) of a term.
#[derive(Clone, Debug, PartialEq)]
pub struct Coefficient {
    /// The factor that depends on the parameters alone, and so is constant from step to step.
    pub theta: Expr,
    /// The factor that depends on inputs, or 1 if there is none.
    pub signal: Expr,
}

/// A tensor entry that has no row yet, times a coefficient that is given by its number.
#[derive(Clone, Copy, Debug)]
pub struct Summand {
    pub coefficient: usize,
    pub degree: usize,
    pub at: [u32; DEGREE],
    pub value: f64,
}

impl Summand {
    /// Adds up the summands that differ only in their values. A mesh gives each of them many times.
    pub fn merge(summands: &mut Vec<Self>) {
        summands.iter_mut().for_each(|summand| summand.at[..summand.degree].sort_unstable());
        let key = |summand: &Self| (summand.degree, summand.coefficient, summand.at);
        summands.sort_by_key(key);
        summands.dedup_by(|next, kept| {
            let is_same = key(next) == key(kept);
            if is_same {
                kept.value += next.value;
            }
            is_same
        });
    }

    /// The summand as an affine one, or `None` if its degree is above 1.
    pub fn affine(self) -> Option<Affine> {
        let unknown = match self.degree {
            0 => None,
            1 => Some(self.at[0]),
            _ => return None,
        };
        Some(Affine { coefficient: self.coefficient, unknown, value: self.value })
    }
}

/// A matrix J for which J x stays constant, such as a discrete divergence.
#[derive(Clone, Debug)]
pub struct Constraint {
    pub rows: usize,
    pub matrix: Tensor,
}

/// The initial state x(0), as a function of the parameters μ.
#[derive(Clone, Debug, Default)]
pub struct Initial {
    /// The vectors whose sum is x(0), outside the `unsplit` blocks.
    pub terms: Vec<WeightedVector>,
    /// The blocks whose initial value is no sum of products f(μ) · g(position), each with its
    /// expression.
    pub unsplit: Vec<(usize, Expr)>,
}

/// A fixed vector times a `weight` that depends on the parameters.
#[derive(Clone, Debug)]
pub struct WeightedVector {
    pub weight: Expr,
    pub vector: Vec<f64>,
}

impl WeightedVector {
    /// The sum of `parts`, which have `size` entries each, at the given parameters.
    pub fn sum(parts: &[Self], size: usize, parameters: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; size];
        for Self { weight, vector } in parts {
            let weight = weight.value(parameters, &[]);
            for (sum, value) in sum.iter_mut().zip(vector) {
                *sum += weight * value;
            }
        }
        sum
    }
}

impl Coefficient {
    /// The product θ · signal as one expression.
    pub fn whole(&self) -> Expr {
        self.theta.times(&self.signal)
    }

    pub fn value(&self, parameters: &[f64], inputs: &[f64]) -> f64 {
        self.theta.value(parameters, &[]) * self.signal.value(parameters, inputs)
    }
}

impl System {
    /// The number N of unknowns.
    pub fn size(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.range.end)
    }

    /// The places at which the pointwise functions are evaluated.
    pub fn sites(&self) -> &[Site] {
        self.pointwise.as_ref().map_or(&[], |pointwise| &pointwise.sites)
    }

    /// The functions that the reduced model samples. Their blocks follow those of the state.
    pub fn sampled(&self) -> &[PointFunction] {
        match &self.pointwise {
            Some(pointwise) if pointwise.is_sampled => &pointwise.functions,
            _ => &[],
        }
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

    /// Whether a block holds unknowns, and not the values of a sampled function.
    pub fn is_of_state(&self, block: &Block) -> bool {
        block.range.start < self.size()
    }

    /// The most coordinates that a position has in any block's domain.
    pub fn dimensions(&self) -> usize {
        self.blocks.iter().map(|block| block.domain.dimensions()).max().unwrap_or(0)
    }

    pub fn is_on_mesh(&self) -> bool {
        self.physics.fields.iter().any(|field| matches!(field.domain, Domain::Mesh(_)))
    }

    /// The highest degree of any term.
    pub fn degree(&self) -> usize {
        self.terms.iter().map(|term| term.tensor.degree).max().unwrap_or(0)
    }

    /// A vector with zeros in the fields that are time derivatives, which take no offset.
    pub fn without_rates(&self, mut vector: Vec<f64>) -> Vec<f64> {
        for (field, block) in self.blocks.iter().enumerate() {
            if self.physics.is_rate(field) {
                vector[block.range.clone()].fill(0.0);
            }
        }
        vector
    }

    /// Whether no equation has mass.
    pub fn is_steady(&self) -> bool {
        self.mass.as_ref().is_some_and(|mass| mass.entries.is_empty())
    }

    /// When a run has to solve the algebraic rows alone.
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

    /// The number of the block that holds an unknown or a site, among the recorded blocks.
    pub fn block_of(&self, index: u32) -> usize {
        let site = (index as usize).checked_sub(self.size());
        let function = site.and_then(|site| self.sites().get(site)).map_or(0, |site| site.function);
        self.blocks.partition_point(|block| block.range.end <= index as usize) + function
    }

    pub fn mass_or_identity(&self) -> Cow<'_, Tensor> {
        match &self.mass {
            Some(mass) => Cow::Borrowed(mass),
            None => Cow::Owned(Tensor::identity(self.size())),
        }
    }

    pub fn initial_state(&self, parameters: &[f64]) -> Vec<f64> {
        let mut state = WeightedVector::sum(&self.initial.terms, self.size(), parameters);
        for (block, expr) in &self.initial.unsplit {
            self.fill(&mut state, *block, expr, parameters);
        }
        self.clear_fixed(&mut state);
        state
    }

    /// The part of the initial state that can serve as an offset. What does not split into parts
    /// cannot be folded into operators.
    pub fn initial_offset(&self, parameters: &[f64]) -> Vec<f64> {
        let mut offset = self.without_rates(self.initial_state(parameters));
        for (block, _) in &self.initial.unsplit {
            offset[self.blocks[*block].range.clone()].fill(0.0);
        }
        offset
    }

    /// Computes a state's auxiliary fields from its original ones, and clears its fixed unknowns.
    pub fn lift(&self, state: &mut [f64], parameters: &[f64]) {
        for (index, block) in self.blocks.iter().enumerate() {
            if let Some(definition) = &block.definition {
                self.fill(state, index, definition, parameters);
            }
        }
        self.clear_fixed(state);
    }

    fn clear_fixed(&self, state: &mut [f64]) {
        for row in &self.physics.fixed {
            state[*row] = 0.0;
        }
    }

    /// Gives a block the values of an expression, whose fields must lie on the block's domain.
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
