//! A system as M x′ = A x + B u and y = C x, about its initial state.

use faer::Mat;

use crate::assemble::{Assembly, Coefficient, Entry, ROUND_OFF, System, Tensor};
use crate::error::{Diagnostic, Result};
use crate::expr::{Expr, Symbol, uses};
use crate::linalg::{self, column};
use crate::plan::Plan;

/// The share of the largest output's response below which another's is scaled up.
const FAINT: f64 = 1e-6;

pub struct Linear {
    /// The unknowns that no boundary condition fixes. The matrices have only those.
    pub free: Vec<usize>,
    pub mass: Tensor,
    pub state: Tensor,
    pub inputs: Mat<f64>,
    /// Cᵀ.
    pub outputs: Mat<f64>,
    /// What turns a bound for these matrices into one in the user's units. `None` if parameters change them.
    pub bound_scale: Option<f64>,
}

impl Linear {
    /// At the middle of the training box.
    pub fn new(plan: &Plan, assembly: &Assembly) -> Result<Self> {
        let system = &assembly.polynomial;
        let middle = plan
            .problem
            .training_box
            .as_ref()
            .map(|ranges| ranges.iter().map(|own| own.start().midpoint(*own.end())).collect());
        let parameters: Vec<f64> = middle.unwrap_or_else(|| plan.problem.usual_parameters());
        let free: Vec<usize> =
            (0..system.size()).filter(|k| system.physics.fixed.binary_search(k).is_err()).collect();
        let restricted = |entries: Vec<Entry>| {
            let place = |unknown: u32| free.binary_search(&(unknown as usize)).ok();
            let kept = entries.iter().filter_map(|own| {
                Some(Entry::new(place(own.row)?, &[place(own.at[0])?], own.value))
            });
            Tensor::new(1, kept.collect())
        };
        let linear = system.terms.iter().filter(|term| term.tensor.degree == 1);
        let state = linear.flat_map(|term| {
            let theta = term.coefficient.theta.value(&parameters, &[]);
            term.tensor.entries.iter().map(move |own| Entry { value: theta * own.value, ..*own })
        });
        let state = Tensor::new(1, state.collect());

        // An accuracy is a share of each output's own swing, under inputs of any size.
        let is_scaled = plan.goal.accuracy().is_some();
        let mut sources = sources(plan, system, &state, &parameters);
        let mut sensors = sensors(assembly, &parameters, &plan.problem.test[0].inputs(0));
        sensors.iter_mut().for_each(|(row, scale)| *scale = column(row).norm_l1().recip());
        sources.iter_mut().chain(&mut sensors).for_each(|(_, scale)| {
            *scale = if is_scaled && scale.is_normal() { *scale } else { 1.0 }
        });
        let [inputs, outputs] = [&sources, &sensors]
            .map(|own| Mat::from_fn(free.len(), own.len(), |i, j| own[j].1 * own[j].0[free[i]]));
        if inputs.norm_max() == 0.0 || !inputs.is_all_finite() {
            return Err(Diagnostic::new(
                "nothing moves this model: it has no input, and starts at rest",
            )
            .into());
        }

        let [least_input, least_output] =
            [&sources, &sensors].map(|own| linalg::bounds(own.iter().map(|own| own.1))[0]);
        let terms = system.terms.iter().map(|term| &term.coefficient);
        let mut coefficients =
            terms.chain(assembly.outputs.terms.iter().map(|term| &term.coefficient));
        let varies = coefficients.any(|own| own.whole().has(uses::PARAMETERS))
            || system.initial.terms.iter().any(|part| part.weight.has(uses::PARAMETERS));
        Ok(Self {
            mass: restricted(system.mass_or_identity().entries.clone()),
            state: restricted(state.entries),
            bound_scale: (!varies).then_some(1.0 / (least_input * least_output)),
            free,
            inputs,
            outputs,
        })
    }

    /// Scales up the outputs that move far less than another, as they do if the unknowns have mixed
    /// units. Their states would otherwise be lost in the round-off of the Hankel values. `factor`
    /// is that of the controllability Gramian. Returns whether any output was scaled.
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

/// The columns of B, each with its usual size: one for each signal, and one for all that is constant.
fn sources(
    plan: &Plan,
    system: &System,
    state: &Tensor,
    parameters: &[f64],
) -> Vec<(Vec<f64>, f64)> {
    let run = plan.problem.train.first().unwrap_or(&plan.problem.test[0]);
    let zero = || vec![0.0; system.size()];
    let mut signals: Vec<(&Expr, Vec<f64>)> = Vec::new();
    let mut others = Vec::new();
    let mut rest = zero();
    state.add_to(&mut rest, 1.0, &system.initial_state(parameters));
    for term in system.terms.iter().filter(|term| term.tensor.degree == 0) {
        let Coefficient { theta, signal } = &term.coefficient;
        let mut own = zero();
        // One that the middle of the box switches off still needs its direction.
        term.tensor.add_to(
            &mut own,
            Some(theta.value(parameters, &[])).filter(|own| *own != 0.0).unwrap_or(1.0),
            &[],
        );
        if theta.has(uses::PARAMETERS) && signal.is_one() {
            others.push((own, 1.0));
        } else if signal.is_one() {
            rest.iter_mut().zip(own).for_each(|(sum, value)| *sum += value);
        } else if let Some((_, sum)) = signals.iter_mut().find(|(known, _)| *known == signal) {
            sum.iter_mut().zip(own).for_each(|(sum, value)| *sum += value);
        } else {
            signals.push((signal, own));
        }
    }
    for part in
        system.initial.terms.iter().filter(|part| {
            (0..parameters.len()).any(|k| part.weight.contains(Symbol::Parameter(k)))
        })
    {
        let mut own = zero();
        state.add_to(&mut own, 1.0, &part.vector);
        others.push((own, 1.0));
    }
    // Signals count from their first values, so a model that starts at rest in kelvin has no constant.
    let size = column(&rest).norm_l2();
    if size > 0.0 {
        for (signal, own) in &signals {
            let first = signal.value(parameters, &run.inputs(0));
            rest.iter_mut().zip(own).for_each(|(sum, value)| *sum += first * value);
        }
        others.extend((column(&rest).norm_l2() > 1e-10 * size).then_some((rest, 1.0)));
    }
    let signals = signals.into_iter().map(|(signal, own)| {
        let values = run.inputs_by_level().map(|inputs| signal.value(parameters, &inputs));
        let [low, high] = linalg::bounds(values);
        (own, if high > low { high - low } else { high.abs() })
    });
    signals.chain(others).collect()
}

/// The rows of C.
fn sensors(assembly: &Assembly, parameters: &[f64], inputs: &[f64]) -> Vec<(Vec<f64>, f64)> {
    let mut rows = vec![Vec::new(); assembly.outputs.rows()];
    for term in &assembly.outputs.terms {
        let weight = Some(term.coefficient.value(parameters, inputs))
            .filter(|own| *own != 0.0)
            .unwrap_or(1.0);
        for entry in &term.entries {
            let Some(unknown) = entry.unknown else { continue };
            rows[entry.row].resize(assembly.polynomial.size(), 0.0);
            rows[entry.row][unknown as usize] += weight * entry.value;
        }
    }
    rows.into_iter().filter(|row| !row.is_empty()).map(|row| (row, 1.0)).collect()
}
