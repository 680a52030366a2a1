//! The first guess of each hidden field, which no file gives.

use crate::assemble::pointwise::Moment;
use crate::assemble::system::{System, WeightedVector};
use crate::expr::Expr;
use crate::problem::{Equations, Problem};

/// Starts each hidden field at what it equals when a typical run starts. From zero, a function
/// of it, such as 1/mean(T), might have no value.
pub fn guess(system: &mut System, model: &Equations, problem: &Problem) {
    let Some(first) = model.fields.iter().position(|field| field.is_hidden) else { return };
    let run = problem.train.first().unwrap_or(&problem.test[0]);
    let inputs = run.inputs(0);
    let mut state = system.initial_state(&run.parameters);
    for block in &system.blocks[first..] {
        // Each row is affine in its own unknown, and holds no later hidden field.
        let at_zero = rates(system, Moment::new(&state, &run.parameters, &inputs));
        state[block.range.clone()].fill(1.0);
        let at_one = rates(system, Moment::new(&state, &run.parameters, &inputs));
        for row in block.range.clone() {
            let root = at_zero[row] / (at_zero[row] - at_one[row]);
            state[row] = if root.is_finite() { root } else { 0.0 };
        }
    }
    state[..system.blocks[first].range.start].fill(0.0);
    system.initial.terms.push(WeightedVector { weight: Expr::number(1.0), vector: state });
}

/// The right-hand side of every row.
fn rates(system: &System, at: Moment) -> Vec<f64> {
    let mut factors = at.state.to_vec();
    factors.resize(system.size() + system.sites().len(), 0.0);
    if let Some(pointwise) = &system.pointwise {
        pointwise.evaluate(at, &mut factors[system.size()..]);
    }
    let mut rates = vec![0.0; system.size()];
    for term in &system.terms {
        term.tensor.add_to(&mut rates, term.coefficient.value(at.parameters, at.inputs), &factors);
    }
    rates
}
