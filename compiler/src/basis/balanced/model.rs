//! A system as M x′ = A x + B u and y = C x, about its initial state.

use faer::Mat;

use crate::assemble::{Assembly, Coefficient, Elimination, Entry, ROUND_OFF, System, Tensor};
use crate::error::{Diagnostic, Result};
use crate::expr::{Expr, Symbol, uses};
use crate::linalg::{self, column};
use crate::plan::Plan;

/// An output whose response is below this share of the largest output's is scaled up.
const FAINT: f64 = 1e-6;

/// A column of B or a row of C, over all unknowns, with the factor that it is scaled by.
struct Channel {
    vector: Vec<f64>,
    scale: f64,
}

impl Channel {
    fn unscaled(vector: Vec<f64>) -> Self {
        Self { vector, scale: 1.0 }
    }
}

/// The matrices of a linear model in state-space form.
///
/// With an `elimination`, the states are the charges q = M x, and B and C refer to those. The
/// matrices M and A stay in x, where they are sparse.
pub struct StateSpace {
    /// The unknowns that M and A have. Those that a boundary condition fixes are left out, unless
    /// the elimination holds them.
    pub free: Vec<usize>,
    /// The solution of the equations without mass, if there are any.
    pub elimination: Option<Elimination>,
    /// The mass matrix M.
    pub mass: Tensor,
    /// The state matrix A.
    pub state: Tensor,
    /// The input matrix B.
    pub inputs: Mat<f64>,
    /// The transposed output matrix Cᵀ.
    pub outputs: Mat<f64>,
    /// The factor that turns an error bound for these scaled matrices into one in the user's units.
    /// It is `None` if parameters change the matrices.
    pub bound_scale: Option<f64>,
}

impl StateSpace {
    /// The matrices at the middle of the training box.
    pub fn new(plan: &Plan, assembly: &Assembly) -> Result<Self> {
        let system = &assembly.polynomial;
        let middle = plan.problem.training_box.as_ref().map(|ranges| {
            ranges.iter().map(|range| range.start().midpoint(*range.end())).collect()
        });
        let parameters: Vec<f64> = middle.unwrap_or_else(|| plan.problem.typical_parameters());
        let elimination = Elimination::new(&assembly.original)?;
        let mut free: Vec<usize> = (0..system.size()).collect();
        if elimination.is_none() {
            free.retain(|unknown| system.physics.fixed.binary_search(unknown).is_err());
        }
        let restricted = |entries: Vec<Entry>| {
            let place = |unknown: u32| free.binary_search(&(unknown as usize)).ok();
            let kept = entries.iter().filter_map(|entry| {
                Some(Entry::new(place(entry.row)?, &[place(entry.at[0])?], entry.value))
            });
            Tensor::new(1, kept.collect())
        };
        let linear = system.terms.iter().filter(|term| term.tensor.degree == 1);
        let state = linear.flat_map(|term| {
            let theta = term.coefficient.theta.value(&parameters, &[]);
            term.tensor
                .entries
                .iter()
                .map(move |entry| Entry { value: theta * entry.value, ..*entry })
        });
        let state = Tensor::new(1, state.collect());

        // An accuracy is a share of each output's swing, under inputs of any size.
        let is_scaled = plan.goal.accuracy().is_some();
        let mut sources = sources(plan, system, &state, &parameters);
        let mut sensors = sensors(assembly, &parameters, &plan.problem.test[0].inputs(0));
        for sensor in &mut sensors {
            sensor.scale = column(&sensor.vector).norm_l1().recip();
        }
        for channel in sources.iter_mut().chain(&mut sensors) {
            if !(is_scaled && channel.scale.is_normal()) {
                channel.scale = 1.0;
            }
        }
        let mut inputs = scaled_columns(&sources, &free);
        let mut outputs = scaled_columns(&sensors, &free);
        let mut mass = restricted(system.mass_or_identity().entries.clone());
        let mut state = restricted(state.entries);
        if let Some(elimination) = &elimination {
            inputs = elimination.restricted(inputs.as_ref());
            outputs = elimination.weights_of_charges(outputs.as_ref());
            mass = elimination.mass.clone();
            let rows = &elimination.differential;
            state.entries.retain(|entry| rows.binary_search(&(entry.row as usize)).is_ok());
            state.entries.extend(&elimination.constraints.entries);
            state = Tensor::new(1, state.entries);
        }
        if inputs.norm_max() == 0.0 || !inputs.is_all_finite() {
            return Err(Diagnostic::new(
                "nothing moves this model: no input drives its state, and it starts at rest",
            )
            .into());
        }

        let least_scale =
            |channels: &[Channel]| linalg::bounds(channels.iter().map(|channel| channel.scale))[0];
        let bound_scale = if depends_on_parameters(assembly) {
            None
        } else {
            Some(1.0 / (least_scale(&sources) * least_scale(&sensors)))
        };
        Ok(Self { free, elimination, mass, state, inputs, outputs, bound_scale })
    }

    /// The number of states.
    pub fn order(&self) -> usize {
        self.inputs.nrows()
    }

    /// The product LᵀM R of the Gramians' factors. The charges have the identity for their M.
    pub fn hankel(&self, observability: &Mat<f64>, controllability: &Mat<f64>) -> Mat<f64> {
        let weighted = match self.elimination {
            Some(_) => observability,
            None => &self.mass.transposed_times(observability.as_ref()),
        };
        linalg::product(weighted.transpose(), controllability.as_ref())
    }

    /// Scales up the outputs that move far less than another, as they do if the unknowns have mixed
    /// units. Their states would otherwise be lost in the round-off of the Hankel values. `factor`
    /// is the controllability Gramian's. Returns whether any output was scaled.
    pub fn raise_faint_outputs(&mut self, factor: &Mat<f64>) -> bool {
        let responses = linalg::product(self.outputs.transpose(), factor.as_ref());
        let sizes: Vec<f64> = responses.row_iter().map(|row| row.norm_l2()).collect();
        let largest = sizes.iter().copied().fold(0.0, f64::max);
        let mut has_scaled = false;
        for (mut output, size) in self.outputs.col_iter_mut().zip(sizes) {
            let parts = output.as_ref().iter().zip(factor.row_iter());
            let gross: f64 = parts.map(|(weight, row)| weight.abs() * row.norm_l2()).sum();
            if size < FAINT * largest && size > ROUND_OFF * gross {
                output *= largest / size;
                has_scaled = true;
            }
        }
        has_scaled
    }
}

/// The scaled channels as the columns of a matrix, with a row for each `free` unknown.
fn scaled_columns(channels: &[Channel], free: &[usize]) -> Mat<f64> {
    Mat::from_fn(free.len(), channels.len(), |i, j| channels[j].scale * channels[j].vector[free[i]])
}

/// Whether a parameter enters the equations, the outputs or the initial state.
fn depends_on_parameters(assembly: &Assembly) -> bool {
    let system = &assembly.polynomial;
    let terms = system.terms.iter().map(|term| &term.coefficient);
    let mut coefficients = terms.chain(assembly.outputs.terms.iter().map(|term| &term.coefficient));
    coefficients.any(|coefficient| coefficient.whole().has(uses::PARAMETERS))
        || system.initial.terms.iter().any(|part| part.weight.has(uses::PARAMETERS))
}

/// A coefficient, or one in place of zero. A term that happens to be switched off where it is
/// evaluated still needs its direction in the basis.
fn or_one(coefficient: f64) -> f64 {
    if coefficient == 0.0 { 1.0 } else { coefficient }
}

/// Computes `sum += scale · vector`.
fn add(sum: &mut [f64], scale: f64, vector: &[f64]) {
    for (sum, value) in sum.iter_mut().zip(vector) {
        *sum += scale * value;
    }
}

/// The columns of B, each with its usual size as its scale. There is one for each signal, one for
/// each source or initial shape that a parameter weights, and one for all that is constant.
fn sources(plan: &Plan, system: &System, state: &Tensor, parameters: &[f64]) -> Vec<Channel> {
    let run = plan.problem.train.first().unwrap_or(&plan.problem.test[0]);
    let zero = || vec![0.0; system.size()];
    let mut signals: Vec<(&Expr, Vec<f64>)> = Vec::new();
    let mut others = Vec::new();
    let mut constant = zero();
    state.add_to(&mut constant, 1.0, &system.initial_state(parameters));
    for term in system.terms.iter().filter(|term| term.tensor.degree == 0) {
        let Coefficient { theta, signal } = &term.coefficient;
        let mut source = zero();
        term.tensor.add_to(&mut source, or_one(theta.value(parameters, &[])), &[]);
        if theta.has(uses::PARAMETERS) && signal.is_one() {
            others.push(Channel::unscaled(source));
        } else if signal.is_one() {
            add(&mut constant, 1.0, &source);
        } else if let Some((_, sum)) = signals.iter_mut().find(|(known, _)| *known == signal) {
            add(sum, 1.0, &source);
        } else {
            signals.push((signal, source));
        }
    }
    for part in &system.initial.terms {
        if (0..parameters.len()).any(|k| part.weight.contains(Symbol::Parameter(k))) {
            let mut source = zero();
            state.add_to(&mut source, 1.0, &part.vector);
            others.push(Channel::unscaled(source));
        }
    }
    // Signals count from their first values, so that a model that starts at rest, say at 300 K,
    // has no constant source.
    let size = column(&constant).norm_l2();
    if size > 0.0 {
        for (signal, source) in &signals {
            add(&mut constant, signal.value(parameters, &run.inputs(0)), source);
        }
        if column(&constant).norm_l2() > 1e-10 * size {
            others.push(Channel::unscaled(constant));
        }
    }
    let signals = signals.into_iter().map(|(signal, vector)| {
        let values = run.inputs_by_level().map(|inputs| signal.value(parameters, &inputs));
        let [low, high] = linalg::bounds(values);
        Channel { vector, scale: if high > low { high - low } else { high.abs() } }
    });
    signals.chain(others).collect()
}

/// The rows of C, for the outputs that depend on the state.
fn sensors(assembly: &Assembly, parameters: &[f64], inputs: &[f64]) -> Vec<Channel> {
    let mut rows = vec![Vec::new(); assembly.outputs.width()];
    for term in &assembly.outputs.terms {
        let weight = or_one(term.coefficient.value(parameters, inputs));
        for entry in &term.entries {
            let Some(unknown) = entry.unknown else { continue };
            rows[entry.row].resize(assembly.polynomial.size(), 0.0);
            rows[entry.row][unknown as usize] += weight * entry.value;
        }
    }
    rows.into_iter().filter(|row| !row.is_empty()).map(Channel::unscaled).collect()
}
