//! The full residual M d − β f(x, u) and its Jacobian.

use std::borrow::Cow;
use std::sync::Arc;

use super::pattern::{Pattern, Storage};
use super::strips::Strips;
use crate::assemble::{Entry, EquationKind, Moment, System, Tensor};
use crate::expr::Wanted;
use crate::runtime::internal::{Weights, usable};

/// A system, arranged for evaluation.
pub struct Sparsity {
    pub system: Arc<System>,
    /// The number of unknowns of a linear solve: the state, and then any Lagrange multipliers.
    pub order: usize,
    pattern: Pattern,
    /// The number of slots of the Jacobian proper. The later slots are derivatives by sites.
    len: usize,
    mass: Strips,
    /// For each unknown's row, one over its largest entry of M, or zero if it has none.
    pub(super) inverse_masses: Vec<f64>,
    terms: Vec<Strips>,
    /// The constant blocks that a constraint adds to the Jacobian.
    pub(super) saddle: Option<Saddle>,
    chain: Vec<Link>,
}

/// The blocks that a constraint J x = const adds to the matrix, which make it a saddle point.
pub(super) struct Saddle {
    /// J below the state's block, and Jᵀ beside it.
    pub corners: Strips,
    /// The identity on the multipliers, for regularisation.
    pub diagonal: Strips,
}

/// One step of the chain rule, from a derivative by a site to one by an unknown.
struct Link {
    /// The slot of the derivative by the site.
    from: u32,
    /// The slot of the derivative by the unknown.
    to: u32,
    /// The index of the argument's summand, counted over all sites.
    argument: u32,
}

impl Sparsity {
    pub fn new(system: &Arc<System>) -> Self {
        let size = system.size();
        let order = size + system.constraint.as_ref().map_or(0, |constraint| constraint.rows);
        let mass = system.mass_or_identity();
        let saddle =
            system.constraint.as_ref().map(|constraint| saddle(&constraint.matrix, size, order));

        // Sites follow the multipliers here, and not the state.
        let shifted = |tensor: &Tensor| {
            let moved = |at: u32| if at as usize >= size { at + (order - size) as u32 } else { at };
            let entries =
                tensor.entries.iter().map(|entry| Entry { at: entry.at.map(moved), ..*entry });
            Cow::Owned(Tensor { degree: tensor.degree, entries: entries.collect() })
        };
        let must_shift = order > size && system.pointwise.is_some();
        let terms = system.terms.iter().map(|term| &term.tensor);
        let terms: Vec<Cow<Tensor>> = terms
            .map(|tensor| if must_shift { shifted(tensor) } else { Cow::Borrowed(tensor) })
            .collect();

        let tensors = terms.iter().map(|term| &**term).chain([&*mass]);
        let places = tensors.chain(saddle.iter().flatten()).flat_map(|tensor| {
            tensor.entries.iter().flat_map(|e| e.at[..tensor.degree].iter().map(|at| (e.row, *at)))
        });
        let storage = if system.is_on_mesh() { Storage::Rows } else { Storage::Diagonals };
        let direct = Pattern::new(order, storage, places);

        let dependencies = site_dependencies(system, &direct, order);
        let reached = dependencies.iter().map(|dependency| (dependency.row, dependency.unknown));
        let pattern = Pattern::new(order, storage, direct.places().chain(reached));
        let chain = dependencies.iter().map(|dependency| Link {
            from: pattern.slot(dependency.row, dependency.site),
            to: pattern.slot(dependency.row, dependency.unknown),
            argument: dependency.argument,
        });

        let inverse_masses = (0..size).map(|row| {
            let entries = mass.rows(&(row..row + 1)).iter().map(|entry| entry.value.abs());
            entries.reduce(f64::max).map_or(0.0, f64::recip)
        });
        Self {
            system: system.clone(),
            inverse_masses: inverse_masses.collect(),
            order,
            len: pattern.places().take_while(|(_, column)| (*column as usize) < order).count(),
            mass: Strips::new(&mass, &pattern),
            terms: terms.iter().map(|term| Strips::new(term, &pattern)).collect(),
            saddle: saddle.map(|[corners, diagonal]| Saddle {
                corners: Strips::new(&corners, &pattern),
                diagonal: Strips::new(&diagonal, &pattern),
            }),
            chain: chain.collect(),
            pattern,
        }
    }

    /// The row and column of each entry of the Jacobian.
    pub fn pattern(&self) -> impl Iterator<Item = (u32, u32)> + Clone + '_ {
        self.pattern.places().take(self.len)
    }
}

/// A way in which a row depends on an unknown through a site.
struct SiteDependency {
    row: u32,
    /// The site's column in the pattern.
    site: u32,
    unknown: u32,
    /// The index of the argument's summand, counted over all sites.
    argument: u32,
}

/// Follows each derivative by a site in the `direct` pattern to the unknowns that the site reads.
fn site_dependencies(system: &System, direct: &Pattern, order: usize) -> Vec<SiteDependency> {
    let mut first_arguments = vec![0];
    for site in system.sites() {
        first_arguments.push(first_arguments[first_arguments.len() - 1] + site.arguments.len());
    }
    let to_sites = direct.places().filter(|(_, column)| *column as usize >= order);
    let found = to_sites.flat_map(|(row, site)| {
        let number = site as usize - order;
        let arguments = (first_arguments[number] as u32..).zip(&system.sites()[number].arguments);
        arguments.filter_map(move |(argument, (_, summand))| {
            Some(SiteDependency { row, site, unknown: summand.unknown?, argument })
        })
    });
    found.collect()
}

/// The corners and the diagonal of a [`Saddle`]. Each row of the constraint is scaled to a largest
/// entry of one.
fn saddle(constraint: &Tensor, size: usize, order: usize) -> [Tensor; 2] {
    let corners = constraint.entries.chunk_by(|a, b| a.row == b.row).flat_map(|row| {
        let largest = row.iter().fold(0.0, |largest: f64, entry| largest.max(entry.value.abs()));
        row.iter().flat_map(move |entry| {
            let i = size + entry.row as usize;
            let j = entry.at[0] as usize;
            let value = entry.value / largest;
            [Entry::new(i, &[j], value), Entry::new(j, &[i], value)]
        })
    });
    let diagonal = (size..order).map(|i| Entry::new(i, &[i], 1.0));
    [Tensor::new(1, corners.collect()), Tensor::new(1, diagonal.collect())]
}

/// The residual of one run.
pub struct FullResidual<'a> {
    sparsity: &'a Sparsity,
    parameters: Vec<f64>,
    /// Each term's coefficient θ(μ), at this run's parameters.
    thetas: Vec<f64>,
    /// The factor that multiplied each term's tensor in the last evaluation.
    weights: Vec<f64>,
    /// The inputs of the last evaluation.
    inputs: Vec<f64>,
    /// The state that decides the switches, while they are held.
    held: Option<Vec<f64>>,
    /// The state of the last evaluation, followed by the functions' values at their sites.
    x: Vec<f64>,
    /// The derivative of each site's value by each of the unknowns in its arguments.
    slopes: Vec<f64>,
    /// The value in each slot of the pattern.
    pub(super) jacobian: Vec<f64>,
}

impl<'a> FullResidual<'a> {
    pub fn new(sparsity: &'a Sparsity, parameters: &[f64]) -> Self {
        let system = &sparsity.system;
        Self {
            sparsity,
            parameters: parameters.to_vec(),
            thetas: system
                .terms
                .iter()
                .map(|t| t.coefficient.theta.value(parameters, &[]))
                .collect(),
            weights: vec![0.0; system.terms.len()],
            inputs: Vec::new(),
            held: None,
            x: vec![0.0; sparsity.order + system.sites().len()],
            slopes: Vec::new(),
            jacobian: vec![0.0; sparsity.pattern.len()],
        }
    }

    /// Computes `out += M d`.
    #[inline(always)]
    pub fn add_mass(&self, out: &mut [f64], d: &[f64]) {
        self.sparsity.mass.add_value(out, 1.0, d);
    }

    /// Computes `out −= β f(x, u) + γ g(x, u)`, where g holds the algebraic rows.
    #[inline(always)]
    pub fn add_rate(&mut self, out: &mut [f64], weights: Weights<f64>, x: &[f64], inputs: &[f64]) {
        let system = &self.sparsity.system;
        if weights.beta == 0.0 && weights.gamma == 0.0 {
            self.weights.fill(0.0);
            return;
        }
        self.x[..x.len()].copy_from_slice(x);
        if let Some(pointwise) = &system.pointwise {
            inputs.clone_into(&mut self.inputs);
            let deciding = self.held.as_deref().unwrap_or(x);
            let at = Moment { deciding, ..Moment::new(x, &self.parameters, inputs) };
            pointwise.evaluate(at, &mut self.x[self.sparsity.order..]);
        }
        for (k, (term, strips)) in system.terms.iter().zip(&self.sparsity.terms).enumerate() {
            let weight = match term.kind {
                EquationKind::Differential => weights.beta,
                EquationKind::Algebraic => weights.gamma,
            };
            self.weights[k] =
                -weight * self.thetas[k] * term.coefficient.signal.value(&self.parameters, inputs);
            if weight != 0.0 {
                strips.add_value(out, self.weights[k], &self.x);
            }
        }
    }

    /// The entries of α M − β ∂f/∂x, at the point of the last `add_rate`.
    #[inline(always)]
    pub fn jacobian(&mut self, alpha: f64) -> &[f64] {
        let sparsity = self.sparsity;
        self.jacobian.fill(0.0);
        sparsity.mass.add_derivative(&mut self.jacobian, alpha, &self.x);
        for (strips, weight) in sparsity.terms.iter().zip(&self.weights) {
            if *weight != 0.0 {
                strips.add_derivative(&mut self.jacobian, *weight, &self.x);
            }
        }
        if !sparsity.chain.is_empty() && self.weights.iter().any(|weight| *weight != 0.0) {
            self.apply_chain_rule();
        }
        &self.jacobian[..sparsity.len]
    }

    /// Lets a state decide the switches, or with `None` frees them. Returns whether there are
    /// switches that were free before.
    pub fn hold_jumps(&mut self, state: Option<&[f64]>) -> bool {
        let pointwise = self.sparsity.system.pointwise.as_ref();
        if !pointwise.is_some_and(|pointwise| pointwise.has_switches()) {
            return false;
        }
        let were_free = self.held.is_none();
        self.held = state.map(<[_]>::to_vec);
        were_free
    }

    /// The text of the first function that was not finite in the last evaluation.
    pub fn undefined(&self) -> Option<&str> {
        let pointwise = self.sparsity.system.pointwise.as_ref()?;
        let first = self.x.iter().position(|value| !value.is_finite())?;
        let site = &pointwise.sites[first.checked_sub(self.sparsity.order)?];
        Some(&pointwise.functions[site.function].text)
    }

    /// Adds the derivatives by sites to those by the unknowns that the sites read.
    fn apply_chain_rule(&mut self) {
        let Self { sparsity, slopes, x, parameters, inputs, held, .. } = self;
        let Some(pointwise) = &sparsity.system.pointwise else { return };
        slopes.clear();
        let at =
            Moment { deciding: held.as_deref().unwrap_or(x), ..Moment::new(x, parameters, inputs) };
        let weights = pointwise.weights(at);
        pointwise.run(at, Wanted::Slopes, |function, sites, registers| {
            for (point, site) in pointwise.sites[sites].iter().enumerate() {
                slopes.extend(site.arguments.iter().map(|(argument, summand)| {
                    let slope = usable(function.program.slopes(registers, *argument)[point]);
                    slope * weights[summand.coefficient] * summand.value
                }));
            }
        });
        for link in &sparsity.chain {
            self.jacobian[link.to as usize] +=
                self.jacobian[link.from as usize] * slopes[link.argument as usize];
        }
    }
}
